"""The modes of a record as they run through their frame."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.report import record
from .amplitudes import carried, exponents
from .hints import Complexes, Reals
from .layout import Layout

_POINTS = 200
_SIGHT = 3.0  # it ends where the rest of the mode would measure its decay to one part in so many


class Backbone(NamedTuple):
    """One mode from the onset until it fades into the noise. All four arrays have one length."""

    time: Reals  # in seconds from the frame's first sample
    amplitude: Reals  # the envelope, in the channel where the mode is largest
    frequency: Reals  # in Hz
    decay_rate: Reals  # in 1/s


def _terms(numbers: Reals, layout: Layout, k: int) -> tuple[Complexes, Complexes]:
    """The exponents of mode k's poles, and their amplitudes at the onset over the mode's."""
    terms = layout.terms(numbers)
    s, c = terms[terms[:, record.OWNER] == k, record.TERM_LOG_R :].copy().view(complex).T
    return (s, c) if len(s) else (exponents(layout.modes(numbers))[[k]], np.ones(1, complex))


def decays(numbers: Reals, layout: Layout, length: int) -> NDArray[Any]:
    """(length, channels): all modes, with one pole each, from the onset on."""
    rows, onset = layout.modes(numbers), int(numbers[record.ONSET])
    signal = np.zeros((length, layout.channels), np.complex128)
    signal[onset:] = np.exp(np.arange(length - onset)[:, None] * exponents(rows)) @ carried(rows)
    return signal.real if layout.real else signal


def component(
    numbers: Reals, layout: Layout, chosen: list[int], steady: NDArray[np.bool_]
) -> NDArray[Any]:
    """Some modes, with all their poles. A steady one keeps its height back to the frame's start."""
    rows, onset = layout.modes(numbers), int(numbers[record.ONSET])
    signal, shapes = np.zeros((layout.shape[0], layout.channels), np.complex128), carried(rows)
    for k in chosen:
        first, (s, c) = 0 if steady[k] else onset, _terms(numbers, layout, k)
        elapsed = np.arange(first, len(signal))[:, None] - onset
        wave = np.exp(np.maximum(elapsed, 0) * s) @ c
        wave[: onset - first] = np.exp(1j * elapsed[: onset - first, 0] * rows[k, record.ANGLE])
        signal[first:] += np.outer(wave, shapes[k])
    return (signal.real.copy() if layout.real else signal).reshape(layout.shape)


def backbone(numbers: Reals, layout: Layout, k: int) -> Backbone:
    """Mode k's waveform w = sum c exp(s t) has the envelope |w| and the exponent w' / w."""
    rows, onset, fs = layout.modes(numbers), int(numbers[record.ONSET]), layout.fs
    s, c = _terms(numbers, layout, k)
    height, snr = abs(carried(rows)[k]).max(), rows[k, record.SNR]
    main = s[np.argmax(abs(c))]
    t = np.linspace(0.0, layout.shape[0] - 1.0 - onset, _POINTS)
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
    return Backbone((t + onset) / fs, height * abs(wave), frequency, 0.0 - exponent.real * fs)
