"""ESPRIT as one would write it with SciPy for speed. Each recipe returns the poles."""

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, svds

from .cases import Array

_PROJECTIONS = 10


def _shift_invariance(basis: Array) -> Array:
    head = basis[:-1].conj().T
    return np.linalg.eigvals(np.linalg.solve(head @ basis[:-1], head @ basis[1:]))


def _leading(matrix: Array, rank: int) -> Array:
    top = [len(matrix) - rank, len(matrix) - 1]
    return linalg.eigh(matrix @ matrix.conj().T, subset_by_index=top, check_finite=False)[1]


def gram_esprit(frame: Array, rank: int) -> Array:
    """On `eigh` of the Gram matrix, for the top vectors only."""
    return _shift_invariance(_leading(frame, rank))


def projected_esprit(frame: Array, rank: int) -> Array:
    """The same after filling the holes by alternating projections."""
    holes, filled = np.isnan(frame), np.nan_to_num(frame)
    for _ in range(_PROJECTIONS):
        basis = _leading(filled, rank)
        filled = np.where(holes, basis @ (basis.conj().T @ filled), frame)
    return _shift_invariance(basis)


def propack_esprit(frame: Array, rank: int) -> Array:
    """On PROPACK's SVD of a Hankel matrix of half the frame's length, applied by FFT."""
    length, rows = len(frame), len(frame) // 2
    columns = length + 1 - rows
    forward, backward = (fft.rfft, fft.irfft) if np.isrealobj(frame) else (fft.fft, fft.ifft)
    spectrum, conjugate = forward(frame), forward(frame.conj())

    def product(v: Array) -> Array:
        return backward(spectrum * forward(v.ravel()[::-1], length), length)[columns - 1 :]

    def adjoint(u: Array) -> Array:
        return backward(conjugate * forward(u.ravel()[::-1], length), length)[rows - 1 :]

    hankel = LinearOperator((rows, columns), product, adjoint, dtype=frame.dtype)
    basis = svds(hankel, rank, solver="propack", return_singular_vectors="u", random_state=0)[0]
    return _shift_invariance(basis)
