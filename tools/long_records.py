"""Made long records, of strikes and of ambient vibration, with their truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


class Struck(NamedTuple):
    samples: Reals
    onsets: NDArray[np.int64]
    frequency: Reals  # in cycles per sample


def struck(
    rng: np.random.Generator,
    frame: int = 512,
    channels: int = 1,
    *,
    strikes: int = 30,
    sizes: float = 10.0,
    spacing: tuple[float, float] = (0.6, 3.0),
    noise: float = 0.02,
) -> Struck:
    """Three modes that lose 2 to 6 e-foldings a frame, on an offset, in white noise.

    The strikes' heights span a factor of `sizes` about 1, and `spacing` is in frames.
    """
    onsets = np.cumsum(rng.integers(round(frame * spacing[0]), round(frame * spacing[1]), strikes))
    frequency = np.array([0.06, 0.19, 0.33]) + rng.uniform(-0.04, 0.04, 3)
    exponent = 2j * np.pi * frequency - rng.uniform(2.0, 6.0, 3) / frame
    shapes = np.column_stack([np.ones(3), rng.normal(size=(3, channels - 1))])
    samples = 5.0 + noise * rng.normal(size=(onsets[-1] + 2 * frame, channels))
    for onset in onsets:
        t = np.arange(min(len(samples) - onset, 20 * frame))[:, None]
        ring = np.exp(t * exponent + 2j * np.pi * rng.random(3)).real @ shapes
        samples[onset : onset + len(t)] += sizes ** rng.uniform(-0.5, 0.5) * ring
    return Struck(samples, onsets, frequency)


class Forced(NamedTuple):
    samples: Reals
    frequency: Reals  # in Hz
    decay_rate: Reals  # in 1/s
    shapes: Reals  # (modes, channels)


def forced(
    rng: np.random.Generator,
    seconds: float = 600.0,
    channels: int = 6,
    *,
    fs: float = 50.0,
    near: Sequence[float] = (1.2, 2.9, 3.3, 6.4, 11.0),
    damping: tuple[float, float] = (0.01, 0.02),
    noise: float = 0.3,
    jitter: float = 0.02,
) -> Forced:
    """Modes of equal strength and random shapes, each driven by its own white force.

    `noise` is the sensors', as a share of each channel's rms. Each frequency is off `near` by up
    to the share `jitter`.
    """
    frequency = np.array(near) * rng.uniform(1 - jitter, 1 + jitter, len(near))
    decay = 2 * np.pi * frequency * rng.uniform(*damping, len(near))
    count, settling = round(seconds * fs), round(8 * fs / decay.min())
    size = 1 << (count + settling).bit_length()
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size))[:, None]
    pole = np.exp((2j * np.pi * frequency - decay) / fs)
    force = np.fft.rfft(rng.normal(size=(size, len(near))), axis=0)
    response = np.fft.irfft(force / ((1 - pole * delay) * (1 - pole.conj() * delay)), axis=0)
    shapes = rng.normal(size=(len(near), channels))
    clean = (response / response.std(axis=0))[:count] @ shapes
    samples = clean + noise * clean.std(axis=0) * rng.normal(size=clean.shape)
    return Forced(samples, frequency, decay, shapes)


def hum(rng: np.random.Generator, hertz: Reals, seconds: float, fs: float) -> Reals:
    """Sines of amplitude 1 and random phases."""
    t = np.arange(round(seconds * fs)) / fs
    return np.sum([np.cos(2 * np.pi * (hz * t + rng.random())) for hz in hertz], axis=0)


def stepped(rng: np.random.Generator, size: float = 100.0, steps: int = 3) -> tuple[Forced, Reals]:
    """Ten minutes of a grid at 30 Hz, and the samples at which it steps by `size` times its rms.

    A step overshoots and settles as a system of 0.2 to 1.5 Hz with 15 to 60 % damping does.
    """
    made = forced(rng, 600, 2, fs=30.0, near=(0.4, 0.8), damping=(0.04, 0.04))
    count, rms = len(made.samples), made.samples.std(axis=0)
    onsets = np.sort(rng.uniform(0.02, 0.98, steps) * count).round()
    for onset in onsets:
        t, damping = np.maximum(np.arange(count) - onset, 0.0) / 30.0, rng.uniform(0.15, 0.6)
        pole = 2 * np.pi * rng.uniform(0.2, 1.5) * (1j * np.sqrt(1 - damping**2) - damping)
        rise = 1.0 - (np.exp(pole * t) * (1 + 1j * pole.real / pole.imag)).real
        made.samples[:] += size * np.outer(rise, rms * rng.choice([-1, 1], 2))
    return made, onsets
