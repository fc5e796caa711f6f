import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.tridiagonal import Tridiagonal, diagonalise

from ..support import assert_close, run

MATRICES = {  # the diagonal and the coupling
    "random": lambda rng, n: rng.standard_normal((2, n)),
    "zero": lambda rng, n: np.zeros((2, n)),
    "hollow": lambda rng, n: (np.zeros(n), np.ones(n)),
    "repeated": lambda rng, n: (np.ones(n), np.arange(n) % 2.0),
    "graded": lambda rng, n: rng.uniform(0.5, 1, (2, n)) * 0.3 ** np.arange(n),
    "wilkinson": lambda rng, n: (abs(np.arange(n) - n // 2), np.ones(n)),  # nearly equal pairs
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("size", [1, 2, 3, 8, 9, 21, 40])
def test_eigenpairs_match_eigh(kind, size):
    rng = np.random.default_rng(size)
    tri = Tridiagonal(size + 3, float(np.finfo(float).eps)).allocate()
    for n in (size + 3, size):  # a smaller problem after a larger one
        d, e = MATRICES[kind](rng, n)
        tri.values[:n], tri.coupling[:n] = d, e
        run(diagonalise, tri, n)
        matrix = np.diag(d) + np.diag(e[:-1], 1) + np.diag(e[:-1], -1)
        values, vectors = tri.values[:n], tri.vectors[:n, :n]
        assert_close(values[tri.order[:n]], np.linalg.eigvalsh(matrix)[::-1], 1e-13)
        assert_close(vectors @ vectors.T, np.eye(n), 1e-13)
        assert_close(vectors.T @ np.diag(values) @ vectors, matrix, 1e-13)
