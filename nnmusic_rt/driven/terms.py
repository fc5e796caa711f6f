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
_EDGES = 4  # smooth terms of a record in motion, for its first and last samples and its drift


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
        return (len(self.poles) + _EDGES) * self.moving

    def terms_of(self, hits: int) -> Array:
        """(poles, 1 or 1 + hits): the terms that each pole has."""
        firsts = np.r_[0, self.shared + self.own * np.arange(hits * self.moving)]
        return np.arange(len(self.poles))[:, None] + firsts


def columns_of(terms: Array) -> Array:
    return (2 * terms[..., None] + np.arange(2)).reshape(*terms.shape[:-1], 2 * terms.shape[-1])


def kernels(poles: Array, angle: Array, sampled: bool) -> tuple[Array, Array]:
    """B and dB/ds, (2, poles, lines): for each pole, and for its mirror image."""
    both = np.stack([poles, poles.conj()])[..., None]
    if not sampled:
        kernel = 1 / (1j * angle - both)
        return kernel, kernel * kernel
    kernel = 1 / (1 - np.exp(both) * np.exp(-1j * angle))
    return kernel, kernel * (kernel - 1)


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


def _ends(spectra: Spectra, poles: Array, hit: int) -> Array:
    """How each pole rings at the end of a hit from rest, and its derivative by the pole."""
    assert spectra.record is not None
    forces = spectra.record.values[[hit] if spectra.mix is None else slice(None)]
    left = spectra.length - (at := np.flatnonzero(forces.any(axis=0)))
    remains, pushes = leftover(poles, left), forces[:, at].T / np.sqrt(spectra.length)
    ends = np.stack([remains @ pushes, remains @ (left[:, None] * pushes)])
    return ends if spectra.mix is None else ends @ spectra.mix


def columns(spectra: Spectra, model: Model) -> list[Array]:
    """For each hit, (columns, lines): the shared terms, its own, and the poles' derivatives."""
    angle, poles, length = spectra.angle, model.poles, spectra.length
    kernel, slope = kernels(poles, angle, length > 0)
    curves = smooth(max(model.smooth, _EDGES), angle, angle[0], angle[-1])
    count, shared, linear = 2 * len(poles), 2 * model.shared, 2 * (model.shared + model.own)
    hits = []
    for hit, force in enumerate(spectra.force):
        rows = np.empty((linear + count * (1 + model.moving), len(angle)), complex)
        if spectra.record is None or model.moving:
            paired(kernel * force, rows[:count])
            paired(slope * force, rows[linear : linear + count])
        else:
            ends, slopes = _ends(spectra, poles, hit)
            paired(kernel * (net := force - ends), rows[:count])
            paired(slope * net - kernel * slopes, rows[linear:])
        rows[count:shared:2] = curves[: model.smooth] * force
        rows[count + 1 : shared : 2] = 1j * rows[count:shared:2]
        if model.moving:
            paired(kernel, rows[shared : shared + count])
            rows[shared + count : linear : 2] = curves[:_EDGES]
            rows[shared + count + 1 : linear : 2] = 1j * curves[:_EDGES]
            paired(slope, rows[linear + count :])
        hits.append(rows)
    return hits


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
        direct, mirror = kernels(self.poles, angle, self.sampled)[0]
        amplitude, rest = self.coefficients[:, :count], self.coefficients[:, count:]
        ringing = (amplitude @ direct + amplitude.conj() @ mirror) / 2
        return ringing + rest @ smooth(rest.shape[1], angle, self.low, self.high)
