"""Calling kernels from Python, and the NumPy twins that several test files need."""

import functools

import numpy as np

from nnmusic_rt.kernels.load.frame import Frame, condition, read
from nnmusic_rt.kernels.machine import Entry, Space, Table
from nnmusic_rt.kernels.subspace.hankel import Hankel, prepare

PRECISIONS = [np.complex64, np.complex128]

_entry = functools.cache(Entry)


def run(function, *arguments):
    """Call a kernel, or a test's function that calls kernels, on spaces, arrays and scalars.

    The disk cache is keyed by the kernels and the function's own file, so the function must take
    no code or constant from any other.
    """
    return _entry(function)(*arguments)


class Bench(Space):
    """An allocated space of these fields, for kernels that take tables. Arrays become tables."""

    def __init__(self, **fields):
        self._arrays = {name: x for name, x in fields.items() if isinstance(x, np.ndarray)}
        tables = {name: Table(x.dtype, *x.shape) for name, x in self._arrays.items()}
        vars(self).update(fields | tables)
        self.allocate()

    def fill(self):
        for name, values in self._arrays.items():
            getattr(self, name)[:] = values


def gaussian(rng, *shape, dtype=np.complex128):
    values = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def rounding(dtype):
    """A generous bound on the relative error of a short sum."""
    return 200 * float(np.finfo(dtype).eps)


def assert_close(found, expected, tolerance, scale=None):
    """Equal to within `tolerance` times `scale`, which defaults to the largest entry expected."""
    scale = np.max(np.abs(expected), initial=0.0) if scale is None else scale
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale, equal_nan=False)


def atoms(s, length):
    """exp(s t), a column for each exponent."""
    return np.exp(np.outer(np.arange(length), s))


def unit_atoms(s, length):
    columns = atoms(s, length)
    return columns / np.linalg.norm(columns, axis=0)


def polynomial(dual, s):
    """|Q^H a(s)|^2, for Q's columns in the rows of `dual`."""
    return np.sum(np.abs(dual.conj() @ unit_atoms(s, dual.shape[1])) ** 2, axis=0)


def subspace(s, length):
    """Orthonormal rows that span the atoms."""
    return np.linalg.qr(atoms(s, length))[0].T


def exponents(rng, count, length, real=False):
    """Modes that lie well apart, and from 0 and Nyquist, and last for much of the frame."""
    angles = (np.arange(count) + rng.uniform(0.4, 0.6, count)) / count
    return -rng.uniform(0.2, 2, count) / length + 1j * np.pi * (angles if real else 2 * angles - 1)


def block_hankel(y, rows):
    """H[i, (n, j)] = y[n, i + j]"""
    return np.hstack([np.lib.stride_tricks.sliding_window_view(row, rows).T for row in y])


def antidiagonal_sums(block):
    flipped = block[::-1]
    return np.array([flipped.trace(k) for k in range(1 - len(block), block.shape[1])])


def fill_hankel(matrix: Hankel, y):
    matrix.samples[:] = y
    run(prepare, matrix)


def frame_for(y, centred=False, holes=True):
    """A frame, not yet allocated, for samples of the shape (channels, length)."""
    return Frame(y.shape[1], len(y), not np.iscomplexobj(y), centred, holes, 1e-12)


def raw(y):
    return np.ascontiguousarray(y.T).reshape(-1).view(np.float64)


def fill_frame(frame, y, origin=0):
    run(read, frame, raw(y), origin)
    run(condition, frame)


def with_holes(rng, y, pattern, share=0.25):
    """A copy with NaN nowhere ("full"), in whole rows ("shared"), or anywhere ("scattered")."""
    y, lost = y.copy(), max(int(share * y.shape[1]), 1)
    if pattern == "shared":
        y[:, rng.permutation(y.shape[1])[:lost]] = np.nan
    elif pattern == "scattered":
        for row in y:
            row[rng.permutation(len(row))[:lost]] = np.nan
    return y
