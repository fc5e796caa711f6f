"""The amplitudes in the modes' rows of a record: their values at any time, and their errors."""

import contextlib
import math

import numpy as np

from ..kernels.report import record
from .hints import Complexes, Reals


def exponents(rows: Reals) -> Complexes:
    """The poles' logarithms."""
    return rows[:, record.LOG_R] + 1j * rows[:, record.ANGLE]


def carried(rows: Reals, elapsed: float = 0.0) -> Complexes:
    """The amplitudes, (modes, channels), so many samples after the onset."""
    stored = rows[:, record.MODE :].copy().view(np.complex128)
    if not elapsed:
        return stored
    exponent = rows[:, : record.ANGLE + 1].copy().view(np.complex128) * elapsed
    with np.errstate(over="raise", invalid="raise"), contextlib.suppress(FloatingPointError):
        return stored * np.exp(exponent)
    with np.errstate(over="ignore", invalid="ignore"):
        moved = stored * np.exp(1j * exponent.imag)
        for part in (moved.real, moved.imag):  # apart, so that an overflow makes no NaN
            np.multiply(part, np.exp(exponent.real), out=part, where=part != 0)
    return moved


def variances(rows: Reals, noise: Reals, real: bool, elapsed: float) -> tuple[Reals, Reals]:
    """Of their logarithms at that time, by real and imaginary part; see `record`."""
    size = abs(carried(rows))
    with np.errstate(all="ignore"):
        heard = np.where(noise > 0, size / noise, 0.0)
        heard = np.where(heard.any(axis=1, keepdims=True), heard, size > 0)
        heard /= heard.max(axis=1, keepdims=True)
        own = np.sum(heard**2, axis=1, keepdims=True) / heard**2 / rows[:, [record.SNR]]
        own *= 1.0 if real else 0.5
        lever = (rows[:, record.CENTRE] - elapsed) ** 2 + rows[:, record.LEVER]
        moved = lever[:, None] * rows[:, [record.LOG_R_STD, record.ANGLE_STD]] ** 2
    turns = ~(real & np.isin(rows[:, [record.ANGLE]], (0.0, math.pi)))
    return own + moved[:, :1], np.where(turns, own + moved[:, 1:], 0.0)
