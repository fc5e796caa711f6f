import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.cholesky import (
    DEPENDENT,
    back_substitute,
    factor,
    inverse_diagonal,
    subtract_products,
)

from ..support import Bench, assert_close, gaussian, run

SIZES = [1, 2, 4, 7, 8, 9, 20, 35]
fours = pytest.mark.parametrize("fours", [False, True])
dtypes = pytest.mark.parametrize("dtype", [float, complex])


def _factor(b, size, width, fours):
    factor(b.m, size, width, True, b.least, fours)


def _products(b, rows, width, depth, left, right, fours):
    subtract_products(b.out, rows, width, b.m, depth, left, right, fours)


def _solve(b, size, width):
    factor(b.m, size, width, False, b.least, True)
    back_substitute(b.m, size, size, b.x)
    for i in range(size):
        b.diagonal[i] = inverse_diagonal(b.m, size, i, b.least)


def bench_for(gram, sides):
    size, width = len(gram), -(-(len(gram) + sides.shape[1]) // 8) * 8
    m = np.zeros((size, width + size), gram.dtype)
    m[:, :size], m[:, size : size + sides.shape[1]] = np.triu(gram), sides
    m[:, width:] = np.eye(size)
    least = DEPENDENT * np.diag(gram).real
    return Bench(m=m, least=least, x=np.zeros(size), diagonal=np.zeros(size)), width


@dtypes
@fours
@pytest.mark.parametrize("size", SIZES)
def test_the_factor_and_its_inverse_are_numpys(size, fours, dtype):
    rng = np.random.default_rng(size)
    a, sides = gaussian(rng, 80, size, dtype=dtype), gaussian(rng, size, 11, dtype=dtype)
    bench, width = bench_for(a.conj().T @ a, sides)
    run(_factor, bench, size, width, fours)
    lower = np.linalg.cholesky(a.conj().T @ a)
    assert_close(np.triu(bench.m[:, :size]), lower.conj().T, 1e-13)
    assert_close(bench.m[:, size : size + 11], np.linalg.solve(lower, sides), 1e-13)
    assert_close(bench.m[:, width:], np.linalg.inv(lower), 1e-13)


@dtypes
@fours
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("right", [3, 40])
def test_products_of_columns(size, right, fours, dtype):
    rng = np.random.default_rng(size)
    m, out = gaussian(rng, 6, 80, dtype=dtype), gaussian(rng, size, size, dtype=dtype)
    bench = Bench(m=m, out=out)
    run(_products, bench, size, size, 5, 3, right, fours)
    error = bench.out[:] - out + m[:5, 3 : 3 + size].conj().T @ m[:5, right : right + size]
    assert abs(np.triu(error) if right == 3 else error).max() < 1e-13


@pytest.mark.parametrize("size", SIZES)
def test_a_system_is_solved_without_its_dependent_and_zero_columns(size):
    rng, kept = np.random.default_rng(size), np.ones(size, bool)
    a, side = rng.standard_normal((80, size)), rng.standard_normal((size, 1))
    if size > 3:
        a[:, 2], a[:, 3], kept[2:4] = a[:, 0] - 2 * a[:, 1], 0, False
    bench, width = bench_for(a.T @ a, side)
    run(_solve, bench, size, width)
    inverse = np.zeros((size, size))
    inverse[np.ix_(kept, kept)] = np.linalg.inv(a[:, kept].T @ a[:, kept])
    assert_close(bench.x[:], inverse @ side[:, 0], 1e-12)
    assert_close(bench.diagonal[:], np.diag(inverse), 1e-12)
