#!/usr/bin/env bash
# Build .cache/arm/bin/python: an aarch64 Python under QEMU, with the project's dependencies.
#
# The packages come from the host's own apt sources and pip index, and are only unpacked, so this
# needs no root and changes nothing outside .cache/arm and .venv. It returns at once if all is there.
set -euo pipefail
cd "$(dirname "$0")/.."
home=$PWD/.cache/arm

fail() {
    echo "arm-setup: $*" >&2
    exit 1
}

recipe=$({ echo "$home" && cat tools/arm-setup.sh pyproject.toml; } | sha256sum)
if [[ -f $home/recipe && $(<"$home/recipe") == "$recipe" ]]; then
    exit 0
fi
command -v apt-get >/dev/null || fail "this needs apt; run it in a Debian 12 or later container"

echo "Fetching QEMU and an aarch64 Python into .cache/arm" >&2
for part in recipe apt sysroot emulator bin lib; do
    rm -rf "${home:?}/$part"
done
mkdir -p "$home"/{apt/lists/partial,apt/archives/partial,sysroot,emulator,bin}
native=$(dpkg --print-architecture)

# An apt of our own. Its empty status file makes it fetch every dependency, down to the C library.
: >"$home/apt/status"
cat >"$home/apt/config" <<CONFIG
#clear APT::Update;
#clear APT::Architectures;
#clear DPkg;
APT { Architecture "arm64"; Architectures { "arm64"; "$native"; }; Install-Recommends "false"; };
APT::Sandbox::User "$(id -un)";
Acquire { Languages "none"; Retries "3"; };
Dir { State "$home/apt"; State::status "$home/apt/status"; Cache "$home/apt"; Log "$home/apt"; };
CONFIG
apt=(apt-get --config-file "$home/apt/config" --quiet=2)
"${apt[@]}" update --error-on=any || fail "the apt sources must serve arm64 too, as Debian's do"
"${apt[@]}" install --download-only python3 libstdc++6 libgomp1
for package in "$home"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$home/sysroot"
done
[[ -e $home/sysroot/lib ]] || ln -s usr/lib "$home/sysroot/lib" # a merged /usr

# Debian 13 moved the static emulators to qemu-user.
for package in qemu-user-static qemu-user; do
    (cd "$home/apt" && "${apt[@]}" download "$package:$native")
    dpkg-deb --extract "$home/apt/${package}_"*.deb "$home/apt/$package"
    emulator=$(find "$home/apt/$package/usr/bin" -type f -name 'qemu-aarch64*' ! -name '*_be*' || true)
    [[ -z $emulator ]] || break
done
[[ -n $emulator ]] || fail "apt offers no qemu-aarch64"
mv "$emulator" "$home/emulator/qemu"

python=$(readlink "$home/sysroot/usr/bin/python3") # such as python3.11
glibc=$(dpkg-deb --field "$home"/apt/archives/libc6_*.deb Version | sed -E 's/^2\.([0-9]+).*/\1/')
wheels=(--only-binary :all: --python-version "${python#python}" --platform manylinux2014_aarch64)
for ((minor = 17; minor <= glibc; minor++)); do
    wheels+=(--platform "manylinux_2_${minor}_aarch64")
done
make --silent .venv/bin/python
.venv/bin/python - >"$home/apt/requirements" <<'PYTHON'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
print(*project["dependencies"], "pytest", "threadpoolctl", sep="\n")
PYTHON
PIP_ROOT_USER_ACTION=ignore .venv/bin/python -m pip install --quiet --disable-pip-version-check \
    --no-compile --no-warn-conflicts "${wheels[@]}" --requirement "$home/apt/requirements" \
    --target "$home/lib/$python/site-packages"
# Bytecode is the same on every processor, and the host writes it far faster than the emulator.
.venv/bin/python -m compileall -qq -x '/tests?/' "$home/lib" "$home/sysroot/usr/lib/$python" || true

# As a virtual environment it ignores the host's packages. With argv[0] set to the launcher,
# sys.executable starts child processes in the emulator as well.
echo "home = $home/sysroot/usr/bin" >"$home/pyvenv.cfg"
echo "include-system-site-packages = false" >>"$home/pyvenv.cfg"
cat >"$home/bin/python" <<LAUNCHER
#!/usr/bin/env bash
home=$(printf %q "$home")
# These would name the host's processor.
unset NUMBA_CPU_FEATURES OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
exec "\$home/emulator/qemu" -cpu "\${QEMU_CPU:-cortex-a72}" -L "\$home/sysroot" \\
    -0 "\$home/bin/python" "\$home/sysroot/usr/bin/$python" "\$@"
LAUNCHER
chmod +x "$home/bin/python"
"$home/bin/python" -c 'import platform, llvmlite.binding; assert platform.machine() == "aarch64"'
rm -rf "${home:?}/apt"
echo "$recipe" >"$home/recipe"
