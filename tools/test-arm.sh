#!/usr/bin/env bash
# Test the ordinary install on aarch64: under QEMU, or directly on a machine that is one.
#
#   tools/test-arm.sh               kernels, estimator, NEON check and the saved cvxpy answers
#   tools/test-arm.sh --quick       the short set for CI
#   tools/test-arm.sh ARGUMENTS...  pytest with those arguments
#
# QEMU_CPU chooses the processor to emulate (default cortex-a72).
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ${1-} == -h || ${1-} == --help ]]; then
    sed -n '2,/^set /s/^# \{0,1\}//p' "tools/${0##*/}"
    exit 0
fi

if [[ $(uname -m) == aarch64 || $(uname -m) == arm64 ]]; then
    make --silent .venv/.installed
    python=.venv/bin/python
else
    tools/system-packages.sh
    tools/arm-setup.sh numba
    python=.cache/arm/numba/bin/python
fi

export NNMUSIC_CACHE_DIR=$PWD/.cache/arm/kernels OPENBLAS_NUM_THREADS=1
pytest=("$python" -m pytest -q -o cache_dir=.cache/arm/pytest)
echo "Testing on aarch64. With a cold cache, compiling takes minutes under emulation." >&2

if (($# == 0)); then
    "${pytest[@]}" tests/kernels tests/compiled/test_vector_code.py \
        tests/estimator/test_{estimator,holes}.py tests/stream/test_stream.py
    "$python" -m tools.validate --check tests/data/reference_v1.npz
elif [[ $1 == --quick ]]; then
    # One compile of a whole estimator would take all the time that CI has.
    "${pytest[@]}" tests/kernels/{algebra/test_fft,fit/test_gram}.py "${@:2}"
else
    "${pytest[@]}" "$@"
fi
