"""Many sinusoids in an excerpt at once: their joint fit, and the samples without them.

A wave over t = m * step + n is the product of one over m and one over n. So all of them are summed,
or projected on, by one product of matrices.
"""

import math

import numpy as np

from .._core.hints import Array
from .excerpt import Excerpt
from .lines import powers

_SWEEPS = 2, 5  # of the joint fit: without holes, and with them, which couple the sinusoids


def _factors(centres: Array, excerpt: Excerpt) -> tuple[Array, Array]:
    turns, step = 2j * np.pi * centres / excerpt.size, math.isqrt(excerpt.length) + 1
    return powers(turns * step, step), powers(turns, step)


def _residual(excerpt: Excerpt, centres: Array, amplitudes: Array) -> Array:
    (far, near), left = _factors(centres, excerpt), excerpt.values.copy()
    for row, weights, own in zip(left, excerpt.weights, amplitudes.T, strict=True):
        hum = ((far.T * own) @ near).ravel()[: len(row)]
        row -= (2.0 * hum.real if excerpt.real else hum) * weights
    return left


def _project(row: Array, far: Array, near: Array) -> Array:
    square = np.pad(row, (0, far.shape[1] ** 2 - len(row))).reshape(far.shape[1], -1)
    return np.sum(far.conj() * (near.conj() @ square.T), axis=1)


def take_out(
    excerpt: Excerpt, centres: Array, amplitudes: Array, channels: Array
) -> tuple[Array, Array, Array]:
    """The values without these sinusoids, and their refitted centres and amplitudes.

    Each sweep takes Gauss and Newton's step for each of them on what all of them leave. The
    frequency is that in its own channel, and turns about the middle of what was seen there.
    """
    t, seen = 2 * np.pi / excerpt.size * np.arange(excerpt.length), excerpt.weights * excerpt.window
    total = np.maximum(seen.sum(axis=1), 1.0)
    middle = seen @ t / total
    spread = seen @ t**2 - total * middle**2
    for _ in range(_SWEEPS[excerpt.holed]):
        left, waves = _residual(excerpt, centres, amplitudes), _factors(centres, excerpt)
        left *= excerpt.window
        steps = np.zeros(len(centres))
        for n in np.unique(channels):
            own = channels == n
            pull = _project(left[n] * (t - middle[n]), *(part[own] for part in waves))
            steps[own] = np.clip((pull / amplitudes[own, n]).imag / spread[n], -0.25, 0.25)
        amplitudes = amplitudes + np.transpose([_project(row, *waves) for row in left]) / total
        centres, amplitudes = centres + steps, amplitudes * np.exp(-1j * np.outer(steps, middle))
    return _residual(excerpt, centres, amplitudes), centres, amplitudes
