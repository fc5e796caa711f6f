"""The coarse (r, f) grid: sum_k |a(r, f)^H x_k|^2 over unit atoms a, and its peaks.

Each lane is a ring of one radius, and a ring is an FFT of r^t x[t]. Single precision is enough,
since the grid only says where Newton's method or the fit should start.
"""

import math

import numpy as np

from ..algebra.fft import Fft, forward, power_of_two
from ..algebra.vectors import TAU, clear, wrap
from ..machine import LANES, Space, Table, abs2, inline, kernel, larger, largest, load, splat, store

_LEAST_SIZE = 64
# Rings are evenly spaced in asinh(-log r * length / _KNEE): evenly in r where the frame's length
# sets the line width, and geometrically in -log r where the decay does.
_KNEE = 3.0
_FAINT = 1e-7  # an envelope is cut here, before its square can be subnormal


class Grid(Space):
    def __init__(self, length: int, log_r: tuple[float, float], density: float, peaks: int) -> None:
        size = power_of_two(max(density * length, _LEAST_SIZE)) if length else 0
        self.size = length  # for which the rings were placed
        self.length = length  # of the rows; see `resize`
        self.rings = LANES if log_r[0] < log_r[1] else 1
        self.outer = math.asinh(-log_r[1] * length / _KNEE)
        self.ring_step = (math.asinh(-log_r[0] * length / _KNEE) - self.outer) / (LANES - 1)
        self.fft = Fft(size, np.complex64)
        self.envelope = Table(np.float32, length * LANES)  # r^t, at most 1
        # 1 / |atom|^2: on the rows in use, on those observed, on those planned.
        self.weight, self.planned = Table(np.float32, 3 * LANES), self.length
        self.work = Table(np.complex64, size * LANES)
        self.score = Table(np.float32, size * LANES)
        self.peak = Table(np.complex128, peaks)  # s = log r + 2j pi f, by falling height
        self.height = Table(np.float64, peaks)
        self.cell = Table(np.int64, peaks)

    def fill(self) -> None:
        if self.length:
            log_r = -np.sinh(self.outer + self.ring_step * np.arange(LANES)) * _KNEE / self.length
            exponent = np.arange(self.length)[:, None] * log_r
            envelope = np.exp(exponent - exponent.max(axis=0))
            envelope[envelope < _FAINT] = 0.0
            self.envelope[:] = envelope.ravel()
            self.weight[:] = np.tile(1.0 / np.sum(envelope**2, axis=0), 3)


@kernel
def resize(grid: Grid, length: int) -> None:
    """Take rows of this length from now on, which is at most the one planned."""
    if length != grid.length:
        sums = splat(grid.envelope, 1e-12)
        for t in range(length):
            sums += abs2(load(grid.envelope, t * LANES))
        store(grid.weight, 0, 1.0 / sums)
        if length == grid.planned:  # to the bit, so that a short frame leaves no trace
            store(grid.weight, 0, load(grid.weight, 2 * LANES))
        grid.length = length


@inline
def ring_log_r(grid: Grid, ring: float) -> float:
    return -math.sinh(grid.outer + grid.ring_step * ring) * _KNEE / grid.size


@kernel
def reset(grid: Grid) -> None:
    clear(grid.score, grid.fft.size * LANES)
    store(grid.weight, LANES, load(grid.weight, 0))


@kernel
def restrict(grid: Grid, mask: Table) -> None:
    """Normalise the atoms on the observed rows alone, for the rows added next."""
    # The floor discounts an atom that lives almost wholly inside a hole.
    sums = splat(grid.envelope, 1e-6)
    for t in range(grid.length):
        sums += abs2(load(grid.envelope, t * LANES)) * mask[t]
    store(grid.weight, LANES, 1.0 / sums)


@kernel
def add_row(grid: Grid, x: Table, gain: float) -> None:
    """Add |a^H (gain x)|^2 to the score. The gain should bring x's norm near 1."""
    work, score, size = grid.work, grid.score, grid.fft.size
    for t in range(grid.length):
        store(work, t * LANES, load(grid.envelope, t * LANES) * (x[t] * gain))
    for t in range(grid.length, size):
        store(work, t * LANES, 0.0)
    forward(grid.fft, work)
    weight = load(grid.weight, LANES)
    for k in range(size):
        at = grid.fft.bin[k] * LANES
        store(score, at, load(score, at) + abs2(load(work, k * LANES)) * weight)


@kernel
def _is_peak(grid: Grid, k: int, ring: int) -> bool:
    """No neighbour is higher. Frequency wraps around; an edge ring has neighbours on one side."""
    value = grid.score[k * LANES + ring]
    for column in range(k - 1, k + 2):
        at = (column & (grid.fft.size - 1)) * LANES
        for other in range(max(ring - 1, 0), min(ring + 2, grid.rings)):
            if grid.score[at + other] > value:
                return False
    return True


@kernel
def _vertex(before: float, at: float, after: float) -> float:
    """Where a peak lies between cells. One over a Lorentzian is a parabola."""
    curvature = at * (before + after) - 2.0 * before * after
    return 0.5 * at * (after - before) / curvature if curvature > 0.0 else 0.0


@kernel
def _position(grid: Grid, cell: int) -> complex:
    score, last = grid.score, grid.fft.size * LANES - 1
    ring = cell & (LANES - 1)
    shift = _vertex(score[(cell - LANES) & last], score[cell], score[(cell + LANES) & last])
    between = float(ring)
    if 0 < ring < grid.rings - 1:
        between += _vertex(score[cell - 1], score[cell], score[cell + 1])
    return complex(ring_log_r(grid, between), wrap(TAU * (cell // LANES + shift) / grid.fft.size))


@kernel
def find_peaks(grid: Grid, most: int, floor: float, centre: float, reach: float) -> int:
    """The `most` highest peaks above `floor` within `reach` radians of `centre`; their count."""
    score, size = grid.score, grid.fft.size
    first = math.floor((centre - reach) / TAU * size)
    count = 0
    for column in range(first, min(math.ceil((centre + reach) / TAU * size) + 1, first + size)):
        k = column & (size - 1)
        before = load(score, ((k - 1) & (size - 1)) * LANES)
        after = load(score, ((k + 1) & (size - 1)) * LANES)
        if largest(load(score, k * LANES) - larger(larger(before, after), floor)) < 0.0:
            continue
        for ring in range(grid.rings):
            value = score[k * LANES + ring]
            if value > floor and _is_peak(grid, k, ring):
                count = min(count + 1, most)
                place = count - 1
                while place > 0 and grid.height[place - 1] < value:
                    grid.height[place] = grid.height[place - 1]
                    grid.cell[place] = grid.cell[place - 1]
                    place -= 1
                grid.height[place], grid.cell[place] = value, k * LANES + ring
                if count == most:
                    floor = grid.height[most - 1]
    for i in range(count):
        grid.peak[i] = _position(grid, grid.cell[i])
    return count
