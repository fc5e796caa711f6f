"""Known lines in the result of a frame that could not be fitted."""

import math

import numpy as np

from .. import status
from ..machine import Space, Table, kernel
from . import record
from .record import Row, mode_start


class Absent(Space):
    def __init__(self, exponents: list[complex], channels: int, fs: float) -> None:
        self.count, self.channels, self._exponents = len(exponents), channels, exponents
        self.fs, self.hertz = float(fs), record.hertz(fs)
        self.s = Table(np.complex128, self.count)  # by rising frequency
        self.index = Table(np.int64, self.count)  # in the caller's list

    def fill(self) -> None:
        self.index[:] = order = np.argsort(np.imag(self._exponents), kind="stable")
        self.s[:] = np.array(self._exponents, complex)[order]


@kernel
def write_absent(absent: Absent, out: Row) -> None:
    """Into an empty result. Their amplitudes are 0 if the frame is constant, and else unknown."""
    out[record.COUNT] = absent.count
    size = 0.0 if out[record.VERDICT] == status.NO_SIGNAL else math.nan
    for i in range(absent.count):
        at, s = mode_start(absent.channels, i), absent.s[i]
        for j in range(record.MODE + 2 * absent.channels):
            out[at + j] = 0.0 if j < record.MODE else size
        out[at + record.LOG_R], out[at + record.DECAY_RATE] = s.real, 0.0 - s.real * absent.fs
        out[at + record.ANGLE], out[at + record.FREQUENCY] = s.imag, s.imag * absent.hertz
        out[at + record.TRACK], out[at + record.MARKS] = -1.0, record.KNOWN * (absent.index[i] + 1)
