"""The signal for streams: three tones that wander by up to a twentieth of a bin a frame."""

from collections.abc import Callable
from functools import partial

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

from .cases import NOISE, Array

LENGTH, HOP = 256, 64
_SWING, _RATE = 0.01, 0.05 / LENGTH**2  # in cycles per sample, and per sample squared


def drifting(hops: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The samples, and the poles at the middle of each frame."""
    t = np.arange(LENGTH + (hops - 1) * HOP)[:, None]
    centre = np.angle(signals.random_poles(3, rng, separation=0.05)) / (2 * np.pi)
    f = centre + _SWING * np.sin(_RATE / _SWING * t + rng.uniform(0, 2 * np.pi, 3))
    signal = np.exp(2j * np.pi * np.cumsum(f, axis=0)) @ signals.random_amplitudes(3, None, rng)
    return signals.add_noise(signal, NOISE, rng), signals.poles(1.0, f[LENGTH // 2 :: HOP][:hops])


def frames_of(signal: Array) -> list[Array]:
    return [signal[start : start + LENGTH] for start in range(0, len(signal) - LENGTH + 1, HOP)]


def tracking(estimator: nn.Estimator, signal: Array) -> Callable[[Array], list[nn.Modes]]:
    """A call for each of `frames_of` in turn, which pushes the hop that ends that frame."""
    stream = nn.Stream(estimator, HOP)
    stream.push(signal[: LENGTH - HOP])
    hops = list(signal[LENGTH - HOP :].reshape(-1, HOP))
    return partial(next, map(stream.push, hops))  # the frame is only the default of `next`
