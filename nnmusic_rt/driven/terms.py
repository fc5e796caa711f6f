"""The model's columns. On each line, with z = exp(j angle) and p = exp(s),

    response = force * (sum_k a_k B(s_k) + smooth terms) + sum_k b_k B(s_k)

B is 1 / (1 - p / z) for a record, and 1 / (j angle - s) for an FRF, in either case averaged with
its mirror image, so that a_k is the amplitude in the real impulse response. The last sum is exact
for whatever rang before the record began and rings on after its end, so no window is needed.
From rest b_k follows from the force, b_k = -a_k sum_n force[n] p^(N - n). In motion it is free.

The smooth terms stand for modes outside the band, filters, and small delays. Each term has a
complex coefficient, and so a pair of columns with real ones.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from ..kernels.forced.fractions import FILL_COLUMNS, FILL_PAIRS
from .spectra import Spectra

LEAST_SMOOTH = 3  # a parabola
EDGES = 4  # smooth terms of a record in motion, for its first and last samples
_CHUNK = 1 << 14  # lines times poles that are evaluated at once, which the processor's cache holds


class Model(NamedTuple):
    poles: Array
    smooth: int
    moving: bool  # whether the records start in motion

    @property
    def shared(self) -> int:
        """The terms of the FRF. They come first, and then each hit's own."""
        return len(self.poles) + self.smooth

    @property
    def own(self) -> int:
        return (len(self.poles) + EDGES) * self.moving

    def terms_of(self, hits: int) -> Array:
        """(poles, 1 or 1 + hits): the terms that each pole has."""
        firsts = np.r_[0, self.shared + self.own * np.arange(hits * self.moving)]
        return np.arange(len(self.poles))[:, None] + firsts


def columns_of(terms: Array) -> Array:
    return (2 * terms[..., None] + np.arange(2)).reshape(*terms.shape[:-1], 2 * terms.shape[-1])


def prepare_fractions() -> tuple[Callable[..., None], Callable[..., None]]:
    """The machine code for pairs and for columns. It takes C-ordered complex arrays, unchecked."""
    row, rows = np.zeros(0, complex), np.zeros((0, 0, 0), complex)
    pairs = FILL_PAIRS.compile(row, row, row, rows)
    return pairs, FILL_COLUMNS.compile(row, row, 1, row, rows, rows, rows)


_fill_pairs = functools.cache(lambda: prepare_fractions()[0])


def _points(poles: Array, angle: Array, sampled: bool) -> tuple[Array, Array]:
    return (np.exp(poles + 0j), np.exp(1j * angle)) if sampled else (poles + 0j, 1j * angle)


def kernels(poles: Array, angle: Array, sampled: bool) -> Array:
    """(2 poles, lines): the columns of B, for the real and the imaginary part of each a."""
    (roots, at), pairs = (
        _points(poles, angle, sampled),
        np.empty((len(poles), 2, len(angle)), complex),
    )
    _fill_pairs()(roots, at, at if sampled else np.ones_like(at), pairs)
    return pairs.reshape(-1, len(angle))


def smooth(count: int, angle: Array, low: float, high: float) -> Array:
    """(count, lines): Chebyshev polynomials over the band, held at their last value outside it.

    A band that reaches towards 0 Hz also has 1 / f and 1 / f^2, the mass line of a free body.
    """
    angle = np.clip(angle, low, high)
    x = (2 * angle - low - high) / (high - low)
    rows = list(np.polynomial.chebyshev.chebvander(x, count - 1).T)
    if 4 * low < high:
        rows[LEAST_SMOOTH:LEAST_SMOOTH] = [low / angle, (low / angle) ** 2]
    return np.array(rows[:count])


def _ends(spectra: Spectra, poles: Array) -> Array:
    """(2, poles, hits): how each pole rings at the end of a hit from rest, and its derivative."""
    assert spectra.record is not None
    at, pushes = spectra.pushes
    left = spectra.length - at
    coarse, fine = np.divmod(left, 32)  # two short tables of powers stand for a long one
    levels, level = np.unique(coarse, return_inverse=True)
    remains = np.exp(np.outer(poles, 32 * levels))[:, level]
    remains *= np.exp(np.outer(poles, np.arange(32)))[:, fine]
    return np.stack([remains @ pushes, remains @ (left[:, None] * pushes)])


def columns(spectra: Spectra, model: Model, angle: Array, force: Array, carrier: Array) -> Array:
    """(blocks, columns, cells): the shared terms, a block's own, and the poles' derivatives.

    `force` is (blocks, cells), and `carrier` (hits, cells) is what a free decay's B is scaled by.
    """
    poles, sampled = model.poles, spectra.length > 0
    roots, at = _points(poles, angle, sampled)
    curves = smooth(max(model.smooth, EDGES), angle, spectra.angle[0], spectra.angle[-1])
    count, linear = len(poles), model.shared + model.own
    pairs = np.empty((len(force), linear + count * (1 + model.moving), 2, len(angle)), complex)
    flat = curves[:, None] * np.array([[1], [1j]])
    ends = np.zeros((4, 0, len(angle)), complex)
    if sampled and not model.moving:
        left = -_ends(spectra, poles)
        parts = np.stack([left.real, left.imag], axis=1).reshape(4, count, len(carrier))
        ends = (parts @ carrier.view(float)).view(complex)
    for rows, drive, free in zip(pairs, force, carrier, strict=False):
        FILL_COLUMNS(
            roots, at, int(sampled), drive, ends, rows[:count], rows[linear : linear + count]
        )
        np.multiply(flat[: model.smooth], drive, out=rows[count : model.shared])
        if model.moving:
            FILL_COLUMNS(roots, at, 1, free, ends, rows[model.shared :], rows[linear + count :])
            np.multiply(flat[:EDGES], free, out=rows[model.shared + count : linear])
    return pairs.reshape(len(force), -1, len(angle))


def _ringing(poles: Array, amplitude: Array, angle: Array, sampled: bool) -> Array:
    """(..., lines), from amplitudes that are (..., poles)."""
    heard = amplitude.any(axis=tuple(range(amplitude.ndim - 1)))
    poles, amplitude = poles[heard], amplitude[..., heard]
    if not len(poles):
        return np.zeros((*amplitude.shape[:-1], len(angle)), complex)
    rows = np.ascontiguousarray(amplitude.reshape(-1, len(poles))).view(float)
    total = np.empty((len(rows), len(angle)), complex)
    for first in range(0, len(angle), size := _CHUNK // len(poles) + 1):
        pairs = kernels(poles, angle[first : first + size], sampled)
        total[:, first : first + size] = (rows @ pairs.view(float)).view(complex)
    return total.reshape(*amplitude.shape[:-1], -1)


def evaluate(
    spectra: Spectra, model: Model, coefficients: Array, angle: Array
) -> tuple[Array, Array]:
    """The FRF, (channels, lines), and each hit's free decays, (hits, channels, lines)."""
    values, count, hits = coefficients.view(complex), len(model.poles), len(spectra.force)
    curves = smooth(max(model.smooth, EDGES), angle, spectra.angle[0], spectra.angle[-1])
    own = values[:, model.shared :].reshape(len(values), hits, model.own).swapaxes(0, 1)
    amplitude = values[None, :, :count]
    if model.moving:
        amplitude = np.concatenate([amplitude, own[..., :count]])
    elif spectra.length:
        ends = _ends(spectra, model.poles)[0].T[:, None]
        amplitude = np.concatenate([amplitude, -amplitude * ends])
    ringing = _ringing(model.poles, amplitude, angle, spectra.length > 0)
    frf = ringing[0] + values[:, count : model.shared] @ curves[: model.smooth]
    free = ringing[1:] if spectra.length else np.zeros((1, 1, 1))
    return frf, free + own[..., count:] @ curves[:EDGES] if model.moving else free


class Curve(NamedTuple):
    """A fitted FRF."""

    poles: Array
    coefficients: Array  # (channels, poles + smooth terms)
    low: float
    high: float
    sampled: bool

    def at(self, angle: Array) -> Array:
        """(channels, lines)"""
        count = len(self.poles)
        amplitude, rest = self.coefficients[:, :count], self.coefficients[:, count:]
        ringing = _ringing(self.poles, amplitude, angle, self.sampled)
        return ringing + rest @ smooth(rest.shape[1], angle, self.low, self.high)
