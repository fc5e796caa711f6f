"""The crests that clipping has cut off, restored from the signal's own spectrum.

Each round predicts every sample from all the others, by the inverse of the spectrum. A clipped one
becomes the mean of that prediction beyond its rail. The spectrum's floor is raised at first and
falls from round to round, so that the strongest lines shape the crests before their products can.
"""

import numpy as np

from .._core.hints import Array
from .lines import middle

_RAISED = np.linspace(0.75, -0.25, 16).clip(0.0)  # that floor's way to the peak, in dB
_SMOOTHED = 15  # bins of the periodogram
_CHANCE = 2.0  # times their median, under which peaks are not followed: the rounds would raise them
_MOMENTUM = 0.6  # of the last step, which about halves the rounds that are needed


def _rail(extreme: Array, next_to_it: Array) -> Array:
    """1 at an extreme that recurs more often than the value next to it, and otherwise 0."""
    return extreme * float(extreme.sum() > max(next_to_it.sum(), 2))


def restored(row: Array) -> Array:
    """With NaN in the holes, before and after."""
    if np.iscomplexobj(row):
        return restored(row.real) + 1j * restored(row.imag)
    low, high, seen = np.fmin.reduce(row), np.fmax.reduce(row), row == row
    between = row[(low < row) & (row < high)]
    if len(between) < 2 * _SMOOTHED:  # as in a square wave, which tells nothing of its crests
        return row
    side = _rail(row == high, between == between.max()) - _rail(
        row == low, between == between.min()
    )
    if not side.any():
        return row
    x = (row - low) / (high - low)
    x = np.where(seen, x - x[seen].mean(), 0.0)
    (at,) = np.nonzero((side != 0.0) | ~seen)
    side, rail, last = side[at], x[at], x[at]
    for raised in _RAISED:
        spectrum = np.fft.rfft(x)
        power = np.convolve(spectrum.real**2 + spectrum.imag**2, np.ones(_SMOOTHED), "same")
        floor = _CHANCE * middle(power) + 1e-30
        inverse = 1.0 / np.maximum(power, floor * (power.max() / floor) ** raised)
        mean = x[at] - np.fft.irfft(spectrum * (inverse / inverse.mean()), len(x))[at]
        variance = min(1.0 / inverse.mean(), floor) / (_SMOOTHED * len(x))
        # The mean of a Gaussian's tail, by a bound on Mills' ratio that is exact at the rail.
        beyond = 0.5 * (mean - rail + side * np.sqrt((mean - rail) ** 2 + 8 / np.pi * variance))
        new = np.where(side != 0.0, rail + beyond, mean)
        x[at], last = new + _MOMENTUM * (new - last), new
    row = row.copy()
    row[at] += (last - rail) * (high - low)
    return row
