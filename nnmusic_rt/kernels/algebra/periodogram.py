"""|DFT|^2 of a row. With t = 8 i + l, transform over i in the lanes l, then across the lanes."""

from typing import Any

import numpy as np

from ..machine import LANES, Space, Table, abs2, inline, kernel, larger, load, ramp, splat, store
from .fft import Fft, forward, power_of_two
from .vectors import whole

_TAPER_GAIN = (35 / 24) ** 0.5  # which keeps the level of stationary noise


class Periodogram(Space):
    def __init__(self, length: int) -> None:
        self.size = power_of_two(max(length, LANES)) if length else 0
        self.fft = Fft(self.size // LANES, np.complex64)
        self.turn = Table(np.complex64, self.size)  # exp(-2j pi k l / size), in the FFT's order
        self.across = Table(np.complex64, LANES * LANES)  # the DFT of eight points
        self.work = Table(np.complex64, self.size)
        self.sums = Table(np.float32, self.size)  # in the FFT's order
        self.power = Table(np.float32, self.size)  # from minus Nyquist up

    def fill(self) -> None:
        lane = np.arange(LANES)
        angle = -2 * np.pi / max(self.size, 1) * np.outer(self.fft.bin[:], lane).ravel()
        self.turn[:] = np.exp(1j * angle)
        self.across[:] = np.exp(-2j * np.pi / LANES * np.outer(lane, lane + LANES // 2)).ravel()


@inline
def taper(like: Table, t: int, length: int) -> Any:
    """The vector of weights from sample t on. They fade the first and last quarters smoothly."""
    place = (ramp(like) + (t + 0.5)) * (4.0 / length)
    edge = larger(0.0 - larger(larger(0.0 - place, place - 4.0), -1.0), 0.0)
    return edge * edge * (3.0 - edge * 2.0) * _TAPER_GAIN


@kernel
def add_power(plan: Periodogram, x: Table, length: int, gain: float, tapered: bool) -> None:
    """sums += |DFT of gain x|^2."""
    work = plan.work
    for t in range(0, length, LANES):
        value = load(x, t) * gain
        if tapered:
            value *= taper(x, t, length)
        store(work, t, value)
    for t in range(whole(length), plan.size, LANES):
        store(work, t, 0.0)
    forward(plan.fft, work, plan.fft.size)
    for k in range(0, plan.size, LANES):
        store(work, k, load(work, k) * load(plan.turn, k))
    for k in range(0, plan.size, LANES):
        bins = splat(work, 0j)
        for lane in range(LANES):
            bins += load(plan.across, lane * LANES) * work[k + lane]
        store(plan.sums, k, load(plan.sums, k) + abs2(bins))


@kernel
def sort_power(plan: Periodogram) -> None:
    """Move the sums to `power`, and leave them cleared."""
    for k in range(plan.fft.size):
        for lane in range(LANES):
            plan.power[plan.fft.bin[k] + lane * plan.fft.size] = plan.sums[k * LANES + lane]
        store(plan.sums, k * LANES, 0.0)
