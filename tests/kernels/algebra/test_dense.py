import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.dense import eliminate

from ..support import Bench, assert_close, gaussian, run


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
