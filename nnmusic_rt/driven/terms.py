"""The model's columns. On each line, with z = exp(j angle) and p = exp(s),

    response = force * (sum_k a_k B(s_k) + smooth terms) + sum_k b_k B(s_k)

B is 1 / (1 - p / z) for a record, and 1 / (j angle - s) for an FRF, in either case averaged with
its mirror image, so that a_k is the amplitude in the real impulse response. The last sum is exact
for whatever rang before the record began and rings on after its end, so no window is needed.
From rest b_k follows from the force, b_k = -a_k sum_n force[n] p^(N - n). In motion it is free.

The smooth terms stand for modes outside the band, filters, and small delays. Each term has a
complex coefficient, and so a pair of columns with real ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spectra import Spectra

Array = NDArray[Any]

LEAST_SMOOTH = 3  # a parabola
EDGES = 4  # smooth terms of a record in motion, for its first and last samples
_CHUNK = 1 << 15  # lines times poles that are evaluated at once, which the processor's cache holds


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


def kernels(poles: Array, angle: Array, sampled: bool) -> Array:
    """B, (2, poles, lines): for each pole, and for its mirror image."""
    both = np.stack([poles, poles.conj()])[..., None]
    return np.reciprocal(1 - np.exp(both) * np.exp(-1j * angle) if sampled else 1j * angle - both)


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


def paired(both: Array, out: Array) -> Array:
    """The columns for the real and the imaginary part of a, in (a B + conj(a) mirror) / 2."""
    np.add(both[0], both[1], out=out[0::2])
    np.subtract(both[0], both[1], out=out[1::2])
    out[0::2] *= 0.5
    out[1::2] *= 0.5j
    return out


def leftover(poles: Array, left: Array) -> Array:
    """(2, poles, samples): what is left of a unit ringing after so many samples."""
    remains = np.exp(poles[:, None] * left)
    return np.stack([remains, remains.conj()])


def _ends(spectra: Spectra, poles: Array) -> Array:
    """(2, 2, poles, hits): how each pole and its mirror image ring at the end of a hit from rest,
    and the derivatives of that by the pole."""
    assert spectra.record is not None
    forces = spectra.record.values
    left = spectra.length - (at := np.flatnonzero(forces.any(axis=0)))
    remains, pushes = leftover(poles, left), forces[:, at].T / np.sqrt(spectra.length)
    return np.stack([remains @ pushes, remains @ (left[:, None] * pushes)])


def columns(spectra: Spectra, model: Model, angle: Array, force: Array, carrier: Array) -> Array:
    """(blocks, columns, cells): the shared terms, a block's own, and the poles' derivatives.

    `force` is (blocks, cells), and `carrier` (hits, cells) is what a free decay's B is scaled by.
    """
    poles, sampled = model.poles, spectra.length > 0
    kernel = kernels(poles, angle, sampled)
    slope = kernel * (kernel - 1 if sampled else kernel)
    curves = smooth(max(model.smooth, EDGES), angle, spectra.angle[0], spectra.angle[-1])
    count, shared, linear = 2 * len(poles), 2 * model.shared, 2 * (model.shared + model.own)
    blocks = np.empty((len(force), linear + count * (1 + model.moving), len(angle)), complex)
    for rows, drive, free in zip(blocks, force, carrier, strict=False):
        if not sampled or model.moving:
            paired(kernel * drive, rows[:count])
            paired(slope * drive, rows[linear : linear + count])
        else:
            ends, slopes = _ends(spectra, poles) @ carrier
            paired(kernel * (net := drive - ends), rows[:count])
            paired(slope * net - kernel * slopes, rows[linear:])
        rows[count:shared:2] = curves[: model.smooth] * drive
        rows[count + 1 : shared : 2] = 1j * rows[count:shared:2]
        if model.moving:
            paired(kernel * free, rows[shared : shared + count])
            rows[shared + count : linear : 2] = curves[:EDGES] * free
            rows[shared + count + 1 : linear : 2] = 1j * rows[shared + count : linear : 2]
            paired(slope * free, rows[linear + count :])
    return blocks


def _ringing(poles: Array, amplitude: Array, angle: Array, sampled: bool) -> Array:
    """(..., lines), from amplitudes that are (..., poles)."""
    if not len(poles):
        return np.zeros((*amplitude.shape[:-1], len(angle)), complex)
    rows = amplitude.reshape(-1, len(poles)) / 2
    rows, total = np.c_[rows, rows.conj()], np.empty((len(rows), len(angle)), complex)
    for first in range(0, len(angle), size := _CHUNK // len(poles)):
        kernel = kernels(poles, angle[first : first + size], sampled)
        total[:, first : first + size] = rows @ kernel.reshape(2 * len(poles), -1)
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
        ends = _ends(spectra, model.poles)[0, 0].T[:, None]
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
