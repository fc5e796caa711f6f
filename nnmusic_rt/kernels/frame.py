"""Loading a frame: find its holes, scale it to unit size, and take out its mean."""

import math

import numpy as np

from .machine import (
    LANES,
    Space,
    Table,
    abs2,
    finite,
    head,
    keep,
    kernel,
    larger,
    largest,
    load,
    magnitude,
    splat,
    store,
    total,
)
from .vectors import set_scaled

# Where the holes are.
FULL, SHARED, SCATTERED = 0, 1, 2  # nowhere; the same rows of every channel; anywhere


class Frame(Space):
    def __init__(
        self, length: int, channels: int, real: bool, centred: bool, holes: bool, epsilon: float
    ) -> None:
        self.length, self.channels = length, channels
        self.real, self.centred, self.holes = real, centred, holes
        self.epsilon = epsilon  # the relative rounding error of a sample
        self.weights = Table(np.float64, channels)  # the caller's, at most 1

        # samples = gain * (the caller's frame - mean), and zero in the holes
        self.samples = Table(np.complex128, channels, length)
        self.mask = Table(np.float64, channels if holes else 1, length)  # 1 where observed
        self.gain = Table(np.float64, channels)
        self.mean = Table(np.complex128, channels)
        self.observed = Table(np.int64, channels)
        self.energy = Table(np.float64, channels)
        self.rounding = Table(np.float64, channels)  # the variance that rounding may explain
        self.live = Table(np.int64, channels)  # the channels that hold more than that
        self.n_live, self.n_observed, self.pattern = 0, 0, FULL
        self.total_energy, self.floor = 0.0, 0.0  # floor: the largest of `rounding`

    def fill(self) -> None:
        self.weights[:] = 1.0


@kernel
def read(frame: Frame, raw: Table, origin: int) -> None:
    """Transpose C-ordered samples into rows. `raw` is a ring that starts at row `origin`."""
    width = 1 if frame.real else 2
    stride = width * frame.channels
    for n in range(frame.channels):
        row, t = frame.samples[n], 0
        for start, stop in ((origin, frame.length), (0, origin)):
            for at in range(start * stride + width * n, stop * stride, stride):
                row[t] = complex(raw[at], 0.0 if frame.real else raw[at + 1])
                t += 1


@kernel
def _find_holes(frame: Frame, n: int) -> float:
    """Zero what is NaN or infinite, mark the rest as observed, and return its largest size."""
    row, mask = frame.samples[n], frame.mask[n if frame.holes else 0]
    count = peak = splat(row, 0.0)
    for t in range(0, frame.length, LANES):
        seen = head(finite(load(row, t)), frame.length - t)
        x = keep(load(row, t), seen)
        store(row, t, x)
        store(mask, t, seen)
        count, peak = count + seen, larger(peak, magnitude(x))
    frame.observed[n] = int(total(count))
    return largest(peak)


@kernel
def _normalise(frame: Frame, n: int) -> None:
    row, mask, gain = frame.samples[n], frame.mask[n if frame.holes else 0], frame.gain[n]
    mean = 0j
    if frame.centred and frame.observed[n] > 0:
        sums = splat(row, 0j)
        for t in range(0, frame.length, LANES):
            sums += load(row, t) * gain
        mean = total(sums) * (1.0 / frame.observed[n])
    power = splat(row, 0.0)
    for t in range(0, frame.length, LANES):
        x = load(row, t) * gain - load(mask, t) * mean
        store(row, t, x)
        power += abs2(x)
    frame.mean[n] = complex(mean.real / gain, mean.imag / gain)
    frame.energy[n] = total(power)


@kernel
def _pattern(frame: Frame) -> int:
    if frame.n_observed == frame.n_live * frame.length:
        return FULL
    if not frame.holes:
        return SCATTERED
    first = frame.mask[frame.live[0]]
    for i in range(1, frame.n_live):
        for t in range(0, frame.length, LANES):
            if largest(abs2(load(frame.mask[frame.live[i]], t) - load(first, t))) > 0.0:
                return SCATTERED
    return SHARED


@kernel
def _sum_up(frame: Frame) -> None:
    frame.n_observed, frame.total_energy, frame.floor = 0, 0.0, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        frame.n_observed += frame.observed[n]
        frame.total_energy += frame.energy[n]
        frame.floor = max(frame.floor, frame.rounding[n])


@kernel
def condition(frame: Frame) -> None:
    """Turn the samples as read into what the other kernels expect."""
    peak = 1e-300  # so that its reciprocal is finite
    for n in range(frame.channels):
        frame.rounding[n] = _find_holes(frame, n) * frame.weights[n]
        peak = max(peak, frame.rounding[n])
    scale = 1.0 / min(peak, 1e300)
    frame.n_live = 0
    for n in range(frame.channels):
        frame.gain[n] = frame.weights[n] * scale
        frame.rounding[n] = max((frame.rounding[n] * scale * frame.epsilon) ** 2, 1e-200)
        _normalise(frame, n)
        if frame.energy[n] > frame.rounding[n] * frame.observed[n] * 1e-2:
            frame.live[frame.n_live] = n
            frame.n_live += 1
    _sum_up(frame)
    frame.pattern = _pattern(frame)


@kernel
def reweigh(frame: Frame, factors: Table) -> None:
    """Scale each live channel."""
    for i in range(frame.n_live):
        n = frame.live[i]
        set_scaled(frame.samples[n], factors[n], frame.samples[n], frame.length)
        frame.gain[n] *= factors[n]
        frame.energy[n] *= factors[n] ** 2
        frame.rounding[n] *= factors[n] ** 2
    _sum_up(frame)


@kernel
def is_aliased(frame: Frame) -> bool:
    """Whether samples survive only on every d-th row, so that f and f + 1/d look alike."""
    if frame.pattern == FULL:
        return False
    step = 0
    for i in range(frame.n_live):
        mask, last = frame.mask[frame.live[i]], -1
        for t in range(frame.length):
            if mask[t] > 0.0:
                if last >= 0:
                    step = math.gcd(step, t - last)
                if step == 1:
                    return False
                last = t
    return step > 1


@kernel
def has_twins(frame: Frame) -> bool:
    """Whether two channels look like copies, so that their noise is not independent."""
    for i in range(1, frame.n_live):
        n = frame.live[i]
        for other in range(0, n, LANES):
            gap = abs2(load(frame.energy, other) - frame.energy[n])
            if largest(head(1e-26 * frame.energy[n] ** 2 - gap, n - other)) > 0.0:
                return True
    return False
