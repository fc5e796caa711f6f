"""`band=`: a band-pass filter and decimation, which keep every exponential an exponential.

    y[m] = sum_j h[j] x[m D + j]    turns    c z^t    into    c H(z) (z^D)^m,

provided that only outputs whose taps all lie on observed samples are used.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..algebra.vectors import pole, wrap
from ..machine import LANES, Space, Table, kernel, load, splat, total
from ..meter import charge
from .frame import DEAD, FULL, Frame, condition, reset_weights, shorten

_SURVIVING = 0.8  # the least share of the observed samples' worth that the outputs must keep
_LEAST_LENGTH = 16  # of outputs after a late onset
_STOP_BAND = 2e-7  # what the filter lets through, in amplitude, with a margin


class Zoom(Space):
    def __init__(
        self, wide: Frame, narrow: Frame, taps: NDArray[np.complex128], step: int, centre: float
    ) -> None:
        self.wide, self.narrow = wide, narrow
        self.step, self.centre = step, centre  # D, and the filter's centre as an angle
        self.n_taps, self._taps = len(taps), taps
        self.taps = Table(np.complex128, len(taps), constant=True)  # unit energy keeps noise level
        self.leak = 0.0  # the energy of the narrow frame that may have come through the stop band

    def fill(self) -> None:
        self.taps[:] = self._taps


@kernel
def _filter(zoom: Zoom, n: int) -> int:
    """One channel's outputs, NaN where a tap meets a hole; how many are left."""
    wide, narrow, kept = zoom.wide, zoom.narrow, 0
    x, hole, checked = wide.samples[n], -1, 0
    for m in range(narrow.length):
        start = m * zoom.step
        if wide.observed[n] < wide.length:
            for t in range(checked, start + zoom.n_taps):
                if not wide.holes or wide.mask[n, t] == 0.0:
                    hole = t
            checked = start + zoom.n_taps
        if hole >= start:
            narrow.samples[n, m] = math.nan
            continue
        sums = splat(x, 0j)
        for j in range(0, zoom.n_taps, LANES):
            sums += load(x, start + j) * load(zoom.taps, j)
        narrow.samples[n, m] = total(sums)
        kept += 1
    return kept


@kernel
def decimate(zoom: Zoom) -> bool:
    """Fill the narrow frame. False if the holes cost it too much, as scattered ones do."""
    wide, narrow, kept = zoom.wide, zoom.narrow, 0
    length = narrow.size - (wide.size - wide.length + zoom.step - 1) // zoom.step
    if length < min(narrow.size, _LEAST_LENGTH):
        return False
    charge(wide.meter, wide.channels * (0.3 * length * zoom.n_taps + wide.length))
    if length != narrow.length:
        shorten(narrow, length)
    for n in range(wide.channels):
        outputs = _filter(zoom, n)
        kept += outputs if wide.source[n] == n else 0
        power = wide.energy[n] / max(wide.observed[n], 1) * zoom.step
        narrow.leak[n] = math.sqrt(max(wide.rounding[n], _STOP_BAND**2 * power))
        if wide.source[n] == DEAD:
            narrow.leak[n] *= 100.0
    if wide.pattern != FULL and kept * wide.length < _SURVIVING * wide.n_observed * narrow.length:
        return False
    reset_weights(narrow)
    condition(narrow)
    zoom.leak = wide.total_energy * (_STOP_BAND * narrow.gain[0]) ** 2
    return True


@kernel
def widen(zoom: Zoom, s: complex) -> complex:
    """A narrow frame's exponent at the full rate."""
    turn = wrap(s.imag - zoom.centre * zoom.step)
    return complex(s.real / zoom.step, zoom.centre + turn / zoom.step)


@kernel
def response(zoom: Zoom, s: complex) -> complex:
    """H(z) at z = exp(s), by Horner's rule."""
    z, value = pole(s), 0j
    for j in range(zoom.n_taps - 1, -1, -1):
        value = value * z + zoom.taps[j]
    return value
