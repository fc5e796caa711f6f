import numpy as np
import pytest

from nnmusic_rt.kernels.gram import eliminate, full_moments, masked_moments
from nnmusic_rt.kernels.vectors import whole

from .support import Bench, assert_close, atoms, exponents, gaussian, run


def _moments(b, count, length, masked):
    if masked:
        masked_moments(b.normal, b.atoms, count, b.mask, length)
    else:
        full_moments(b.normal, b.poles, count, length)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("count", [1, 2, 8, 9])
@pytest.mark.parametrize("length", [1, 2, 3, 8, 50, 255, 1024])
def test_moments_match_the_sums(length, count, masked):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length)
    s[:3] = [0, 1e-9j, 1 / length + 1j][:count]  # where closed forms cancel, and a growing mode
    a, t, right = atoms(s, length), np.arange(length), whole(count)
    mask = (rng.random(length) < 0.7) * 1.0 if masked else np.ones(length)
    normal = np.ones((2 * count, 2 * right), complex)
    bench = Bench(normal=normal, atoms=a.T, poles=np.exp(s), mask=mask)
    run(_moments, bench, count, length, masked)
    for i, j in np.ndindex(2, 2):
        found = bench.normal[i * count : (i + 1) * count, j * right : j * right + count]
        assert_close(found, a.conj().T * (mask * t ** (i + j)) @ a, 1e-12)


def _eliminate(b, pivots, size):
    eliminate(b.matrix, pivots, size, size, b.diagonal)


def eliminated(columns, pivots):
    matrix = columns.conj().T @ columns
    bench = Bench(matrix=matrix, diagonal=np.zeros(pivots))
    run(_eliminate, bench, pivots, len(matrix))
    assert np.array_equal(bench.diagonal[:], np.diag(matrix).real[:pivots])
    return matrix, bench.matrix[:]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("size", "p"), [(1, 1), (2, 1), (8, 8), (9, 4), (20, 10), (17, 17)])
def test_elimination_gives_the_inverse_and_the_schur_complement(dtype, size, p):
    g, found = eliminated(gaussian(np.random.default_rng(size), 40, size, dtype=dtype), p)
    inverse, upper, lower = np.linalg.inv(g[:p, :p]), g[:p, p:], g[p:, :p]
    schur = g[p:, p:] - lower @ inverse @ upper
    assert_close(found[:p], np.hstack([inverse, inverse @ upper]), 1e-13)
    assert_close(found[p:, p:], schur, 1e-13)


def test_dependent_and_zero_columns_are_left_out():
    columns = gaussian(np.random.default_rng(0), 20, 5)
    columns[:, 2], columns[:, 3] = columns[:, 0] - 2j * columns[:, 1], 0
    g, found = eliminated(columns, 5)
    kept, expected = np.ix_([0, 1, 4], [0, 1, 4]), np.zeros_like(g)
    expected[kept] = np.linalg.inv(g[kept])
    assert_close(found, expected, 1e-13)
