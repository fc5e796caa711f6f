"""A mode through its frame, from the poles that the fit spent on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_POINTS = 200
_SIGHT = 3.0  # it ends where the rest of the mode would measure its decay to one part in so many


class Backbone(NamedTuple):
    """One mode from the onset until it fades into the noise. All four arrays have one length."""

    time: Reals  # in seconds from the frame's first sample
    amplitude: Reals  # the envelope, in the channel where the mode is largest
    frequency: Reals  # in Hz
    decay_rate: Reals  # in 1/s


def trace(
    s: NDArray[np.complex128],
    c: NDArray[np.complex128],
    onset: int,
    end: int,
    snr: float,
    fs: float,
) -> Backbone:
    """The waveform w = sum c exp(s t) has the envelope |w| and the exponent w' / w.

    Args:
        s, c: The poles' exponents per sample, and their amplitudes at the onset.
        snr: The mode's energy over the noise variance.
    """
    main = s[np.argmax(abs(c))]
    t = np.linspace(0.0, end - 1.0 - onset, _POINTS)
    for _ in range(2):  # the second time, over the stretch that stands above the noise
        power = abs(np.exp(t[:, None] * s) @ c) ** 2
        left = np.cumsum(power[::-1])[::-1] / (power.sum() + 1e-300)
        seen = np.count_nonzero(left * snr > 4 * _SIGHT**2)
        t = np.linspace(0.0, t[np.clip(seen, 1, _POINTS - 1)], _POINTS)
    s = s + 2j * np.pi * np.round((main.imag - s.imag) / (2 * np.pi))  # one side of Nyquist
    terms = np.exp(t[:, None] * s) * c
    with np.errstate(all="ignore"):
        wave = terms.sum(axis=1)
        exponent = terms @ s / wave
    frequency = exponent.imag * fs / (2 * np.pi)
    return Backbone((t + onset) / fs, abs(wave), frequency, 0.0 - exponent.real * fs)
