"""Clipped samples and filled dropouts, by the detectors of the frame estimator.

A dropout becomes a hole. A clipped sample does not: holes that follow the signal's own peaks would
distort it more than the rails do.
"""

import numpy as np

from .._core.hints import Array
from .._core.intake import rounding
from ..kernels.ambient.faults import FLAG_FAULTS
from ..kernels.load.frame import Frame
from ..kernels.screen.mask import CLIPPED, FILL, LEAST_LENGTH, Screen

# A signal passes through the outer eighth of its range on its way to a rail, and a link jumps to
# its filling. These are the samples there for each one on the rail, at the least. Noise that is
# clipped at 0.4 deviations has the first share. A zero, the usual filling, needs that of 1.1.
_APPROACHED, _APPROACHED_ZERO = 0.1, 0.5


def _on_rails(part: Array, suspect: Array) -> Array:
    """Which of a real row's suspects are clipped, and not filled with a value that recurs."""
    low, high = np.fmin.reduce(part), np.fmax.reduce(part)
    ends = [suspect & (part == rail) for rail in (low, high)]
    counts = [np.count_nonzero(end) for end in ends]
    if min(counts) and 2 * sum(counts) > np.count_nonzero(part == part):  # nearly a square wave
        return ends[0] | ends[1]
    for rail, end, count in zip((low, high), ends, counts, strict=True):
        near = np.count_nonzero(abs(part - rail) < (high - low) / 8) - count
        end &= near > count * (_APPROACHED if rail else _APPROACHED_ZERO)
    return ends[0] | ends[1]


def _dropouts(row: Array, flags: Array) -> Array:
    """From the detectors' flags, which leave the middle of a run and a few zeros to a fit."""
    fresh, t = np.append(True, row[1:] != row[:-1]), np.arange(1, len(row) + 1)
    if 2 * np.count_nonzero(fresh[:-1] & ~fresh[1:]) > np.count_nonzero(fresh & (row == row)):
        flags = flags * (flags & FILL == 0)  # most values repeat: it is read faster than it changes
    spoiled = np.maximum.accumulate(t * (flags != 0)) >= np.maximum.accumulate(t * fresh)
    zeros = row == 0.0
    return spoiled | zeros if 2 * np.count_nonzero(spoiled & zeros) > zeros.sum() else spoiled


class Detector:
    def __init__(self, length: int, channels: int, real: bool) -> None:
        """For up to so many samples at a time."""
        self._raw = np.zeros((length, channels), float if real else complex)
        self._doubles = self._raw.view(float).ravel()
        frame = Frame(length, channels, real, True, True, rounding(self._raw.dtype))
        self._screen = Screen(frame, True).allocate()
        self._flag = FLAG_FAULTS.compile(self._screen, self._doubles)

    @property
    def nbytes(self) -> int:
        return self._raw.nbytes + self._screen.nbytes

    def __call__(self, rows: Array, dropouts: Array) -> Array:
        """Flag the `dropouts` of (channels, samples), whose holes are NaN. Say which clip."""
        parts = (rows,) if np.isrealobj(rows) else (rows.real, rows.imag)
        low, high = np.array([[end.reduce(x, 1) for x in parts] for end in (np.fmin, np.fmax)])
        for n in np.flatnonzero((low == high).all(axis=0)):  # the detectors pass over a dead one
            seen = rows[n] == rows[n]
            dropouts[n] |= seen & (seen.sum() > LEAST_LENGTH)
        # The channels' units may differ by any factor, and a power of two rounds nothing.
        exponents = np.frexp(np.fmax(high, -low).max(axis=0).clip(1e-300))[1]
        count, clipped = rows.shape[1], np.zeros(len(rows), bool)
        np.multiply(rows, np.ldexp(1.0, -exponents)[:, None], out=self._raw[:count].T)
        self._raw[count:] = np.nan
        if not self._flag(self._screen.address, self._doubles):
            return clipped
        flags = self._screen.flags.memory[:, :count]
        for n in np.flatnonzero(flags.any(axis=1)):
            rails = suspect = flags[n] & CLIPPED != 0
            if suspect.any():
                rails = np.any([_on_rails(part[n], suspect) for part in parts], axis=0)
            dropouts[n] |= _dropouts(rows[n], flags[n] * ~rails)
            clipped[n] = rails.any()
        return clipped
