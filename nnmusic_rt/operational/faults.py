"""Clipped samples and filled dropouts, by the detectors of the frame estimator.

A dropout becomes a hole. A clipped sample does not: holes that follow the signal's own peaks would
distort it more than the rails do.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.intake import rounding
from ..kernels.ambient.faults import FLAG_FAULTS
from ..kernels.load.frame import Frame
from ..kernels.screen.mask import CLIPPED, LEAST_LENGTH, Screen

Array = NDArray[Any]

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


def _whole_runs(row: Array, flags: Array) -> Array:
    """With each run of equal samples flagged as a whole, if any of it is."""
    run = np.cumsum(np.append(False, row[1:] != row[:-1]))
    return np.bincount(run, flags)[run] > 0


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
            spoiled = flags[n] != 0
            if (suspect := flags[n] & CLIPPED != 0).any():
                rails = np.any([_on_rails(part[n], suspect) for part in parts], axis=0)
                spoiled, clipped[n] = spoiled & ~rails, rails.any()
            spoiled[0] |= rows[n, 0] in rows[n, spoiled]  # a filling is judged by the one before it
            dropouts[n] |= _whole_runs(rows[n], spoiled)
        return clipped
