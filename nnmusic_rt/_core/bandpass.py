"""Design of the filter behind `band=`."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# In units of the decimated rate, the band lies within ±edge and the filter stops from 1 - edge
# on, so what folds over lands outside the band. Half power at 1/2 keeps the folded noise white.
_GENTLE_EDGE, _SHARP_EDGE = 0.2, 0.4
_ATTENUATION_DB = 140.0
# The filter costs its own length in samples: at this share, under 7 % in error.
_LONGEST = 1 / 24
# A sharp filter delays more, which costs a decaying mode, so it is used only to shorten frames
# that would still be longer than this.
_CHEAP_LENGTH = 1024


class Bandpass(NamedTuple):
    step: int  # the decimation factor; 1 for no filter
    centre: float  # of the filter, as an angle
    real: bool  # the output is real
    length: int  # of the output
    n_taps: int = 0


def choose(length: int, real: bool, low: float, high: float) -> Bandpass:
    """The decimation for a band given in cycles per sample."""
    centre, reach, stays_real = (low + high) / 2, (high - low) / 2, False
    if real and low < reach:  # the band's mirror image would lie in the filter's skirt
        centre, reach, stays_real = 0.0, high, True
    elif real and 0.5 - high < reach:
        centre, reach, stays_real = 0.5, 0.5 - low, True
    step, count = 1, 0
    for trial in range(2, int(min(_SHARP_EDGE / reach, length * _LONGEST)) + 1):
        edge = max(reach * trial, _GENTLE_EDGE)
        # Kaiser's estimate, and a fifth more for the cut-off's shift to half power.
        width = 2 * math.pi * (1 - 2 * edge) / trial
        taps = math.ceil(1.2 * (_ATTENUATION_DB - 7.95) / (2.285 * width)) | 1
        if taps > length * _LONGEST or (edge > _GENTLE_EDGE and length < trial * _CHEAP_LENGTH):
            break
        step, count = trial, taps
    if step == 1:
        return Bandpass(1, 0.0, real, length)
    return Bandpass(step, 2 * math.pi * centre, stays_real, (length - count) // step + 1, count)


@functools.lru_cache(maxsize=16)
def _lowpass(step: int, count: int) -> NDArray[np.float64]:
    """A Kaiser low-pass in minimum phase: it weighs early samples, where a decay has its energy."""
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
    lowpass = _lowpass(bandpass.step, bandpass.n_taps)
    turn = np.exp(-1j * bandpass.centre * np.arange(len(lowpass)))
    return lowpass * (turn.real if bandpass.real else turn) + 0j
