"""Rows at uneven times, read from a file: false modes, and the time beside evenly spaced rows."""

import io
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

import nnmusic_rt as nn

from .benchmark.timing import Rows, duration
from .long_records import Reals

_STEP = 0.01  # seconds between rows, in the mean
STEPS: dict[str, Callable[[Generator, int], Reals]] = {
    "2 to 18 ms": lambda rng, rows: _STEP * rng.uniform(0.2, 1.8, rows),
    "Exponential": lambda rng, rows: rng.exponential(_STEP, rows),
    "10 or 11 ms": lambda rng, rows: _STEP * rng.choice([1.0, 1.1], rows),
}


def _file(steps: Reals, hz: float, noise: float, rng: Generator) -> bytes:
    """One mode, which falls from 1 to a twentieth."""
    t, file = steps.cumsum(), io.BytesIO()
    ring = 0.05 ** (t / t[-1]) * np.cos(2 * np.pi * (hz * t + rng.random()))
    np.savez(file, time_s=t, y=nn.signals.add_noise(ring, noise, rng))
    return file.getvalue()


def _analyse(file: bytes) -> nn.Modes:
    recording = nn.read(io.BytesIO(file))
    return nn.estimate(recording.samples, fs=recording.fs or 1.0)


def rows(trials: int, rng: Generator) -> Iterator[list[str]]:
    """The percentage of records with the true mode as their only reliable one."""
    yield ["Steps", "Rows", "Right in noise of 0.01, %", "In noise of 0.0001, %"]
    for name, steps in STEPS.items():
        for count in (1000, 10_000):
            right = np.zeros(2)
            for _ in range(trials):
                for k, noise in enumerate((0.01, 0.0001)):
                    hz = rng.uniform(2, 40)
                    modes = _analyse(_file(steps(rng, count), hz, noise, rng))
                    found = modes.frequency[modes.reliable]
                    right[k] += len(found) == 1 and abs(found[0] - hz) < 0.01
            yield [name, str(count), *(f"{100 * x / trials:.0f}" for x in right)]


def uneven(count: int, rng: Generator) -> Rows:
    """Reading and estimating rows at uneven times, in CPU time"""

    def seconds(steps: Reals) -> float:
        file = _file(steps, rng.uniform(2, 40), 0.01, rng)
        start = time.process_time()
        _analyse(file)
        return time.process_time() - start

    yield ["Rows", "Evenly spaced", *STEPS]
    for size in (1000, 10_000, 100_000):
        times = [
            [seconds(np.full(size, _STEP)), *(seconds(each(rng, size)) for each in STEPS.values())]
            for _ in range(max(count // 100, 3))
        ]
        yield [str(size), *map(duration, np.median(times, axis=0))]
