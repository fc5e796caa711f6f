#!/usr/bin/env bash
# Install the build tools, emulators and checkers that the tests use, if any is missing.
set -euo pipefail

missing=()
for pair in make:make cc:gcc qemu-arm:qemu-user qemu-system-arm:qemu-system-arm valgrind:valgrind \
    llvm-mca:llvm; do
    command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
done
"${PYTHON:-python3}" -c "import ensurepip" 2>/dev/null || missing+=(python3-venv)
((${#missing[@]})) || exit 0

if ! command -v apt-get >/dev/null || ((EUID != 0)); then
    echo "Install these first, by their Debian names: ${missing[*]}" >&2
    exit 1
fi
echo "Installing ${missing[*]}" >&2
export DEBIAN_FRONTEND=noninteractive
apt-get update --quiet=2
apt-get install --quiet=2 --no-install-recommends "${missing[@]}" libc6-dev >/dev/null
