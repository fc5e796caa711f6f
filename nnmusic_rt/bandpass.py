"""Design of the filter behind `band=`."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Frequencies in units of the decimated rate. The band lies within ±PASS and the filter stops
# from 1 - PASS on, so what folds over lands outside the band. Half power at 1/2 keeps the folded
# noise white.
_PASS = 0.2
_ATTENUATION_DB = 140.0
_TAPS_PER_STEP = (_ATTENUATION_DB - 7.95) / (2.285 * 2 * math.pi * (1 - 2 * _PASS)) * 1.1  # Kaiser
# The filter costs its own length in samples: with this many left, under 7 % in error.
_LEAST_LENGTH = 400


class Bandpass(NamedTuple):
    step: int  # the decimation factor; 1 for no filter
    centre: float  # of the filter, as an angle
    real: bool  # the output is real
    length: int  # of the output


def choose(length: int, real: bool, low: float, high: float) -> Bandpass:
    """The decimation for a band given in cycles per sample."""
    centre, reach, stays_real = (low + high) / 2, (high - low) / 2, False
    if real and low < reach:  # the band's mirror image would lie in the filter's skirt
        centre, reach, stays_real = 0.0, high, True
    elif real and 0.5 - high < reach:
        centre, reach, stays_real = 0.5, 0.5 - low, True
    step = int(min(_PASS / reach, length / _LEAST_LENGTH))
    if step < 2:
        return Bandpass(1, 0.0, real, length)
    outputs = (length - _count(step)) // step + 1
    return Bandpass(step, 2 * math.pi * centre, stays_real, outputs)


def _count(step: int) -> int:
    return math.ceil(_TAPS_PER_STEP * step) | 1


@functools.lru_cache(maxsize=16)
def _lowpass(step: int) -> NDArray[np.float64]:
    """A Kaiser low-pass in minimum phase: it weighs early samples, where a decay has its energy."""
    count = _count(step)
    t = np.arange(count) - count // 2
    window = np.kaiser(count, 0.1102 * (_ATTENUATION_DB - 8.7))
    probe, low, high = np.cos(np.pi * t / step), 0.5, 0.8
    for _ in range(20):  # bisect the cut-off for half power at half the decimated rate
        cut = (low + high) / 2
        linear = np.sinc(2 * cut * t / step) * window
        low, high = (cut, high) if linear @ probe < math.sqrt(0.5) * linear.sum() else (low, cut)
    # Fold the cepstrum of the log magnitude. The floor keeps the stop band's zeros finite.
    size = 1 << (16 * count).bit_length()
    power = np.abs(np.fft.rfft(linear / linear.sum(), size)) ** 2
    cepstrum = np.fft.irfft(0.5 * np.log(power + 10 ** (-(_ATTENUATION_DB + 6) / 10)))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    taps = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:count]
    return taps / np.linalg.norm(taps)


def taps(bandpass: Bandpass) -> NDArray[np.complex128]:
    if bandpass.step == 1:
        return np.zeros(0, np.complex128)
    lowpass = _lowpass(bandpass.step)
    turn = np.exp(-1j * bandpass.centre * np.arange(len(lowpass)))
    return lowpass * (turn.real if bandpass.real else turn) + 0j
