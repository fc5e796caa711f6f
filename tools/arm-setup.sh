#!/usr/bin/env bash
# Build .cache/arm/TARGET/bin/python: Debian's Python and NumPy for ARM, under QEMU.
#
#   tools/arm-setup.sh aarch64|armv7    as on a device that gets an exported wheel
#   tools/arm-setup.sh numba            aarch64, with the ordinary install's dependencies
#
# The packages come from the host's own apt sources and pip index, and are only unpacked, so this
# needs no root and changes nothing outside .cache/arm and .venv. It returns at once if all is there.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "arm-setup: $*" >&2
    exit 1
}

target=${1-}
packages=(python3 python3-numpy)
case $target in
aarch64) debian=arm64 emulator=qemu-aarch64 cpu=cortex-a53 ;;
armv7) debian=armhf emulator=qemu-arm cpu=cortex-a8 ;;
numba) debian=arm64 emulator=qemu-aarch64 cpu=cortex-a72 packages=(python3 libstdc++6 libgomp1) ;;
*) fail "give aarch64, armv7 or numba" ;;
esac
home=$PWD/.cache/arm/$target
command -v "$emulator" >/dev/null || fail "this needs QEMU: apt-get install qemu-user"

recipe=$({ echo "$home" && cat tools/arm-setup.sh && grep '^dependencies' pyproject.toml; } | sha256sum)
if [[ -f $home/recipe && $(<"$home/recipe") == "$recipe" ]]; then
    exit 0
fi
command -v apt-get >/dev/null || fail "this needs apt; run it in a Debian 12 or later container"

echo "Fetching a Python for $debian into .cache/arm/$target" >&2
rm -rf "${home:?}"
mkdir -p "$home"/{apt/lists/partial,apt/archives/partial,sysroot,bin}

# An apt of our own. Its empty status file makes it fetch every dependency, down to the C library.
: >"$home/apt/status"
cat >"$home/apt/config" <<CONFIG
#clear APT::Update;
#clear APT::Architectures;
#clear DPkg;
APT { Architecture "$debian"; Architectures { "$debian"; }; Install-Recommends "false"; };
APT::Sandbox::User "$(id -un)";
Acquire { Languages "none"; Retries "3"; };
Dir { State "$home/apt"; State::status "$home/apt/status"; Cache "$home/apt"; Log "$home/apt"; };
CONFIG
apt=(apt-get --config-file "$home/apt/config" --quiet=2)
"${apt[@]}" update --error-on=any || fail "the apt sources must serve $debian too, as Debian's do"
"${apt[@]}" install --download-only "${packages[@]}"
for package in "$home"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$home/sysroot"
done
[[ -e $home/sysroot/lib ]] || ln -s usr/lib "$home/sysroot/lib" # a merged /usr
for library in "$home"/sysroot/usr/lib/*/{blas,lapack}/lib*.so.3; do # as their packages' scripts do
    [[ ! -e $library ]] || ln -sr "$library" "${library%/*/*}"
done

python=$(readlink "$home/sysroot/usr/bin/python3") # such as python3.11
site=$home/lib/$python/site-packages
mkdir -p "$site"
make --silent .venv/bin/python
if [[ $target == numba ]]; then
    glibc=$(dpkg-deb --field "$home"/apt/archives/libc6_*.deb Version | sed -E 's/^2\.([0-9]+).*/\1/')
    wheels=(--only-binary :all: --python-version "${python#python}" --platform manylinux2014_aarch64)
    for ((minor = 17; minor <= glibc; minor++)); do
        wheels+=(--platform "manylinux_2_${minor}_aarch64")
    done
    .venv/bin/python - >"$home/apt/requirements" <<'PYTHON'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
print(*project["dependencies"], "pytest", "threadpoolctl", sep="\n")
PYTHON
    PIP_ROOT_USER_ACTION=ignore .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        --no-compile --no-warn-conflicts "${wheels[@]}" --requirement "$home/apt/requirements" \
        --target "$site"
else
    echo "$home/sysroot/usr/lib/python3/dist-packages" >"$site/debian.pth"
fi
# Bytecode is the same on every processor, and the host writes it far faster than the emulator.
.venv/bin/python -m compileall -qq -x '/tests?/' "$site" "$home"/sysroot/usr/lib/python3* || true

# As a virtual environment it ignores the host's packages. With argv[0] set to the launcher,
# sys.executable starts child processes in the emulator as well.
echo "home = $home/sysroot/usr/bin" >"$home/pyvenv.cfg"
echo "include-system-site-packages = false" >>"$home/pyvenv.cfg"
cat >"$home/bin/python" <<LAUNCHER
#!/usr/bin/env bash
home=$(printf %q "$home")
# These would name the host's processor.
unset NUMBA_CPU_FEATURES OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
exec $emulator -cpu "\${QEMU_CPU:-$cpu}" -L "\$home/sysroot" \\
    -0 "\$home/bin/python" "\$home/sysroot/usr/bin/$python" "\$@"
LAUNCHER
chmod +x "$home/bin/python"
"$home/bin/python" -c 'import numpy, platform; assert platform.machine().startswith(("aarch64", "arm"))'
rm -rf "${home:?}/apt"
echo "$recipe" >"$home/recipe"
