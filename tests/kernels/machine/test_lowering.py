"""The arithmetic and the loops that we lower ourselves, against Python running the same source."""

import math

import numpy as np
import pytest

from nnmusic_rt.kernels.machine import kernel
from tests.kernels.support import run


@kernel
def _loops(start, stop, step):
    a, b, last = 1, 2, -7
    for i in range(start, stop, step):
        a, b, last = b, (a + 3 * b + i) % 1009, i  # the swap must read both before it writes
        if i % 5 == 0:
            continue
        for j in range(i, start, -2):
            stop += 1  # a range keeps the bounds that it was made with
            if j == 3:
                break
    return a, b, last, stop


@kernel
def _extremes(x, y, n):
    return min(x, y), max(x, y), max(y, n, x), min(n, 2), int(x > y) + int(-2.7), n**2, x**2


@kernel
def _complex(z, w, x, n):
    z *= w
    return z * x - n, x - w, n + z * w.conjugate(), complex(x), complex(z.imag, n), complex(w)


@pytest.mark.parametrize("seed", range(20))
def test_loops_run_as_in_python(seed):
    rng = np.random.default_rng(seed)
    start, stop = map(int, rng.integers(-40, 40, 2))
    for step in (1, -1, int(rng.integers(2, 9)), -int(rng.integers(2, 9))):
        assert run(_loops, start, stop, step) == _loops(start, stop, step)


@pytest.mark.parametrize("x", [-1.5, 4.0, math.nan, math.inf])
@pytest.mark.parametrize("y", [-3.0, 4.0, math.nan, -math.inf])
def test_extremes_treat_nan_as_python_does(x, y):
    np.testing.assert_array_equal(run(_extremes, x, y, 3), _extremes(x, y, 3))


@pytest.mark.parametrize("seed", range(5))
def test_complex_and_real_operands_mix_as_in_python(seed):
    rng = np.random.default_rng(seed)
    z, w = (complex(*rng.normal(size=2)) for _ in range(2))
    arguments = z, w, float(rng.normal()), int(rng.integers(-9, 9))
    np.testing.assert_allclose(run(_complex, *arguments), _complex(*arguments), rtol=1e-14)
