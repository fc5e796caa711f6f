"""The coarse (r, f) grid: sum_k |a(r, f)^H x_k|^2 over unit atoms a.

A *ring* holds the atoms of one radius, and is an FFT of r^t x[t]. A short-lived atom has a broad
line, so its ring has few cells. Lane l of the FFT takes the cells 8 k + l: the row is turned by l
cells, and folded to an eighth of the ring's length.

The score of real rows is symmetric. Their cells lie half a step off 0 Hz, where lanes 0 to 7 of
every 16 cells mirror the other eight, and only those from 0 to pi are kept.

Single precision is enough, since the grid only says where Newton's method or the fit should start.
"""

import functools
import math
from typing import Any

import numpy as np

from ..algebra.fft import Fft, forward, power_of_two
from ..algebra.vectors import TAU, clear, set_scaled, trim, whole
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    flip,
    head,
    inline,
    kernel,
    load,
    real_part,
    splat,
    store,
    total,
)

# Rings are evenly spaced in asinh(-log r * length / _KNEE), which counts half line widths: evenly
# in r where the frame's length sets the width, and geometrically in -log r where the decay does.
_KNEE = math.sqrt(3.0)
_RING_STEP = 2.8  # over the density, at most. At 2, a peak between rings loses under 13 %
_RESOLVED = 2.5  # e-foldings of an atom that count as its length. At 2, cells then lose under 9 %
_LIFE = 7.0  # e-foldings after which an atom is cut, with 1e-6 of its energy to come
_FAINT = 1e-7  # and so is a rising one under this, before its square can be subnormal
_BLOCK = 32  # z^t is the product of two tables' entries, for t // _BLOCK and for t % _BLOCK
_AT_ONCE = 4  # times that are folded together


class Grid(Space):
    def __init__(
        self,
        length: int,
        log_r: tuple[float, float],
        density: float,
        peaks: int,
        real: bool = False,
    ) -> None:
        self.size = length  # for which the rings were placed
        self.length = length  # of the rows; see `resize`
        self.real = real
        self.outer, inner = (math.asinh(-each * length / _KNEE) for each in reversed(log_r))
        steps = math.ceil((inner - self.outer) * min(max(density, 2.0), 4.0) / _RING_STEP)
        self.rings = steps + 1 if length else 0
        self.ring_step = (inner - self.outer) / max(steps, 1)
        self._log_r = -np.sinh(self.outer + self.ring_step * np.arange(self.rings)) * _KNEE
        self._log_r /= max(length, 1)
        lasts = 1.0 / np.maximum(-self._log_r, 1e-300)
        lanes = LANES * (2 if real else 1)
        cells = [power_of_two(density * min(length, _RESOLVED * each)) for each in lasts]
        self._points = np.maximum(np.array(cells, int) // lanes, LANES)
        self._folds = np.ceil(np.minimum(length, _LIFE * lasts) / self._points).astype(int)
        self._blocks = self._folds * self._points // np.minimum(self._points, _BLOCK)
        most = int(self._points.max(initial=0))

        # By ring.
        constant = functools.partial(Table, constant=True)
        self.log_r = constant(np.float64, self.rings)
        self.points = constant(np.int64, self.rings)  # of its FFT, with LANES cells to a point
        self.halvings = constant(np.int64, self.rings)  # from the largest FFT to that
        self.life = constant(np.int64, self.rings)  # the samples of an atom: a multiple of that
        self.first_cell = constant(np.int64, self.rings)  # in `score`, between spare vectors
        self.first_block = constant(np.int64, self.rings)  # in `far`
        self.near = constant(np.complex64, self.rings, min(most, _BLOCK) * LANES)  # conj(z)^t
        self.square = constant(np.float32, self.rings, min(most, _BLOCK))  # |z^t|^2
        self.far = constant(np.complex64, int(self._blocks.sum()) * LANES)  # at a block's start
        self.plain = Table(np.float64, self.rings)  # 1 / |atom|^2 on the rows in use
        self.weight = Table(np.float64, self.rings)  # and on those observed
        self.weighed = 0  # the length that `plain` is for

        self.fft = Fft(most, np.complex64)
        self.row = Table(np.complex64, int((self._folds * self._points).max(initial=0)))
        self.padded = self.row.shape[0]
        self.work = Table(np.complex64, most * LANES)
        self.score = Table(np.float32, int((self._points + 2).sum()) * LANES)
        self.cells = self.score.shape[0]
        self.peak = Table(np.complex128, peaks)  # s = log r + 2j pi f, by falling height
        self.height = Table(np.float64, peaks)
        self.ring = Table(np.int32, peaks)

    def fill(self) -> None:
        points, blocks = self._points, self._blocks
        self.log_r[:], self.points[:], self.life[:] = self._log_r, points, self._folds * points
        self.halvings[:] = np.log2(self.fft.size // points)
        self.first_cell[:] = (np.cumsum(points + 2) - points - 1) * LANES
        self.first_block[:] = first = (np.cumsum(blocks) - blocks) * LANES
        turns = (np.arange(LANES) + 0.5) / 2 if self.real else np.arange(LANES)
        for ring, log_r in enumerate(self._log_r):
            block = min(points[ring], _BLOCK)
            s = log_r - 1j * TAU * turns / (points[ring] * LANES)
            near = self._powers(s, np.arange(block), max(log_r, 0.0) * (min(block, self.size) - 1))
            self.near[ring, : near.size], self.square[ring, :block] = (
                near.ravel(),
                abs(near[:, 0]) ** 2,
            )
            # A rising atom ends at 1, and its last block may be cut short.
            last = (self.size - 1) // block * block
            top = max(log_r, 0.0) * last - min(
                max(log_r, 0.0) * (min(block, self.size) + last - self.size), -math.log(_FAINT)
            )
            far = self._powers(s, block * np.arange(blocks[ring]), top)
            self.far[first[ring] : first[ring] + far.size] = far.ravel()

    def _powers(self, s: Any, times: Any, top: float) -> Any:
        """exp(s t - top), and 0 past the rows' end."""
        powers = np.exp(np.where(times[:, None] < self.size, np.outer(times, s) - top, -np.inf))
        return np.where(abs(powers) < _FAINT, 0.0, powers)

    def ring_exponents(self) -> Any:
        """log r of each ring, before there is memory for it."""
        return self._log_r

    def scratch(self) -> list[Table]:
        """What holds nothing that is needed at a `reset`."""
        return [self.row, self.work, self.score]


@inline
def scanning_work(grid: Grid, rows: int) -> float:
    """Of scoring so many rows, and finding the peaks."""
    return 200.0 + grid.cells * (1.0 + (1.6 if grid.real else 1.2) * rows)


@inline
def resize(grid: Grid, length: int) -> None:
    """Take rows of this length from the next `reset` on. It is at most the one planned."""
    grid.length = length


@inline
def ring_log_r(grid: Grid, ring: float) -> float:
    return -math.sinh(grid.outer + grid.ring_step * ring) * _KNEE / grid.size


@inline
def cell_width(grid: Grid, ring: int) -> float:
    """In radians."""
    return (math.pi if grid.real else TAU) / (grid.points[ring] * LANES)


@inline
def cell_offset(grid: Grid) -> float:
    """Cell k lies at k plus this, times the width."""
    return 0.5 if grid.real else 0.0


@inline
def _atom_energy(grid: Grid, ring: int, mask: Table, masked: bool) -> float:
    block, end = min(grid.points[ring], _BLOCK), min(grid.life[ring], grid.length)
    sums, at = splat(grid.square, 0.0), grid.first_block[ring]
    for start in range(0, end, block):
        level = abs2(grid.far[at])
        for t in range(0, min(block, end - start), LANES):
            power = load(grid.square[ring], t) * level
            sums += head(power * load(mask, start + t) if masked else power, end - start - t)
        at += LANES
    return total(sums)


@kernel
def reset(grid: Grid) -> None:
    clear(grid.score, grid.cells)
    for t in range(whole(grid.length), grid.padded, LANES):
        store(grid.row, t, 0.0)
    for ring in range(grid.rings):
        if grid.weighed != grid.length:
            grid.plain[ring] = 1.0 / (_atom_energy(grid, ring, grid.plain, False) + 1e-12)
        grid.weight[ring] = grid.plain[ring]
    grid.weighed = grid.length


@kernel
def restrict(grid: Grid, mask: Table) -> None:
    """Normalise the atoms on the observed rows alone, for the rows added next."""
    for ring in range(grid.rings):
        # The floor discounts an atom that lives almost wholly inside a hole.
        grid.weight[ring] = 1.0 / (_atom_energy(grid, ring, mask, True) + 1e-6)


@inline
def _term(power: Any, x: complex, real: bool) -> Any:
    return power * x.real if real else power * x


@inline
def _fold(grid: Grid, ring: int, real: bool) -> None:
    """work[t] = sum_m conj(z)^(t + m points) row[t + m points], for the z of each lane"""
    row, work, near, points = grid.row, grid.work, grid.near[ring], grid.points[ring]
    life, shift = grid.life[ring], 3 if points == 8 else 4 if points == 16 else 5
    for t in range(0, points, _AT_ONCE):
        a = b = c = d = splat(work, 0j)
        i = t
        while i < life:
            far = load(grid.far, grid.first_block[ring] + (i >> shift) * LANES)
            a, b = a + _term(far, row[i], real), b + _term(far, row[i + 1], real)
            c, d = c + _term(far, row[i + 2], real), d + _term(far, row[i + 3], real)
            i += points
        at = (t & (_BLOCK - 1)) * LANES
        store(work, t * LANES, a * load(near, at))
        store(work, (t + 1) * LANES, b * load(near, at + LANES))
        store(work, (t + 2) * LANES, c * load(near, at + 2 * LANES))
        store(work, (t + 3) * LANES, d * load(near, at + 3 * LANES))


@inline
def _power(grid: Grid, k: int, lagged: bool) -> Any:
    output = load(grid.work, k * LANES)
    return real_part(output) if lagged else abs2(output)


@inline
def _add_outputs(grid: Grid, ring: int, lagged: bool) -> None:
    score, bins, shift = grid.score, grid.fft.bin, grid.halvings[ring]
    first, points, weight = grid.first_cell[ring], grid.points[ring], grid.weight[ring]
    if grid.real:  # every second output lies past pi, and is mirrored
        for k in range(0, points, 2):
            at = first + (bins[k] >> shift) * 2 * LANES
            store(score, at, load(score, at) + _power(grid, k, lagged) * weight)
            at = first + (points - (bins[k + 1] >> shift)) * 2 * LANES - LANES
            store(score, at, load(score, at) + flip(_power(grid, k + 1, lagged)) * weight)
    else:
        for k in range(points):
            at = first + (bins[k] >> shift) * LANES
            store(score, at, load(score, at) + _power(grid, k, lagged) * weight)


@kernel
def transform_ring(grid: Grid, ring: int) -> None:
    """work = a^H row for each of the ring's atoms, in the FFT's order"""
    if grid.real:
        _fold(grid, ring, True)
    else:
        _fold(grid, ring, False)
    forward(grid.fft, grid.work, grid.points[ring])


@inline
def _take(grid: Grid, x: Table, gain: float) -> None:
    length = min(grid.length, grid.padded)
    set_scaled(grid.row, gain, x, length)
    trim(grid.row, length)


@kernel
def add_row(grid: Grid, x: Table, gain: float) -> None:
    """Add |a^H (gain x)|^2 to the score. The gain should bring x's norm near 1."""
    _take(grid, x, gain)
    for ring in range(grid.rings):
        transform_ring(grid, ring)
        _add_outputs(grid, ring, False)


@kernel
def add_lagged(grid: Grid, ring: int, products: Table) -> None:
    """Add Re a^H products to one ring's score; see `lags`."""
    _take(grid, products, 1.0)
    transform_ring(grid, ring)
    _add_outputs(grid, ring, True)
