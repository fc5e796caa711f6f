"""The peaks of a dual polynomial: coarse grid, fine grid, Newton, and deflation."""

import cmath
import math

import numpy as np

from ..algebra.vectors import (
    dot,
    orthogonalise,
    pole,
    separation,
    set_scaled,
    spread,
)
from ..machine import LANES, Space, Table, abs2, conj, head, kernel, load, splat, store, total
from ..meter import charge
from .grid import Grid, add_row, reset, scanning_work
from .maxima import find_peaks
from .newton import Newton, climb, fine_grid, flatness, twin_poles, write_unit_atom

# An atom with under half its energy in the signal subspace is a side lobe, not a mode.
LEAST_HEIGHT = 0.5
# A second pole within so many line widths makes a peak about so flat.
_NEIGHBOUR, _FLAT = 3.5, 0.35
_CLIMBED = 1.2  # line widths, past which a pair has two peaks and a quadratic misses the second
_MOST_OF_IT = 0.9  # of a vector's energy


class Peaks(Space):
    def __init__(self, grid: Grid, newton: Newton, most: int, vectors: int, thorough: bool) -> None:
        self.grid, self.newton = grid, newton
        self.most = most  # the grid must hold as many
        self.thorough = thorough  # use the fine grid; a seed for the fit does not need it
        self.count = 0
        self.s = Table(np.complex128, most)  # by falling height
        self.height = Table(np.float64, most)
        self.flatness = Table(np.float64, most)
        self.deflated = Table(newton.unit.dtype, vectors if thorough else 0, grid.length)


@kernel
def admit(peaks: Peaks, dual: Table, count: int, start: complex) -> bool:
    """Climb from `start`, and list the peak if it is high and new."""
    newton = peaks.newton
    s = climb(newton, dual, count, start)
    if not newton.value > LEAST_HEIGHT:
        return False
    # Two climbs to one peak end within a few of their last steps of each other.
    same = (max(5.0 * newton.tolerance, 1e-4) / spread(s.real, newton.length)) ** 2
    for k in range(peaks.count):
        if separation(s, peaks.s[k]) < same:
            return False
    if peaks.count == peaks.most and peaks.height[peaks.most - 1] >= newton.value:
        return False
    peaks.count = min(peaks.count + 1, peaks.most)
    place = peaks.count - 1
    while place > 0 and peaks.height[place - 1] < newton.value:
        peaks.s[place], peaks.height[place] = peaks.s[place - 1], peaks.height[place - 1]
        peaks.flatness[place] = peaks.flatness[place - 1]
        place -= 1
    peaks.s[place], peaks.height[place], peaks.flatness[place] = s, newton.value, flatness(newton)
    return True


@kernel
def _scan(peaks: Peaks, dual: Table, count: int) -> int:
    charge(peaks.newton.meter, scanning_work(peaks.grid, count))
    reset(peaks.grid)
    for k in range(count):
        add_row(peaks.grid, dual[k], 1.0)
    # Between cells a peak can show at two thirds of its height.
    return find_peaks(peaks.grid, peaks.most, 0.66 * LEAST_HEIGHT, 0.0, math.pi)


@kernel
def search(peaks: Peaks, dual: Table, count: int, enough: int) -> None:
    """Add the grid's peaks to the list, highest first, until it holds `enough`."""
    peaks.newton.length = peaks.grid.length
    for i in range(_scan(peaks, dual, count)):
        if peaks.count >= enough:
            break
        start = peaks.grid.peak[i]
        if peaks.thorough:
            start = fine_grid(peaks.newton, dual, count, start)
        admit(peaks, dual, count, start)


@kernel
def find_sole_peak(peaks: Peaks, dual: Table) -> bool:
    """Of a single unit vector u, by climbing from the ratio of u[t + 1] to u[t]. A peak that holds
    most of u is its highest, and then no grid is needed."""
    u, newton = dual[0], peaks.newton
    newton.length = peaks.grid.length
    lagged = splat(u, 0j)
    for t in range(0, newton.length - 1, LANES):
        lagged += head(conj(load(u, t)) * load(u, t + 1), newton.length - 1 - t)
    z = total(lagged) * (1.0 / max(1.0 - abs2(u[newton.length - 1]), 1e-6))
    start = complex(0.5 * math.log(abs2(z) + 1e-30), cmath.phase(z))
    peaks.count = int(admit(peaks, dual, 1, start) and newton.value > _MOST_OF_IT)
    return peaks.count > 0


@kernel
def _flattest(peaks: Peaks) -> int:
    """The listed peak that most looks like two, with no neighbour to account for that; or -1."""
    found, most = -1, _FLAT
    for k in range(peaks.count):
        if peaks.flatness[k] > most:
            s = peaks.s[k]
            near = (_NEIGHBOUR / spread(s.real, peaks.newton.length)) ** 2
            alone = not (peaks.grid.real and separation(s, s.conjugate()) < near)
            for j in range(peaks.count):
                alone &= j == k or separation(s, peaks.s[j]) > near
            if alone:
                found, most = k, peaks.flatness[k]
    return found


@kernel
def split_pairs(peaks: Peaks, basis: Table, rank: int, enough: int) -> None:
    """Turn flat peaks into two poles each, until the list holds `enough`. Rougher than `split`,
    and it needs no scan. The list is no longer by height."""
    for _ in range(peaks.count):
        k = _flattest(peaks) if peaks.count < min(enough, peaks.most) else -1
        if k < 0:
            return
        peaks.flatness[k] = 0.0
        near, far = twin_poles(peaks.newton, basis, rank, peaks.s[k])
        apart = math.sqrt(separation(near, far)) * spread(peaks.s[k].real, peaks.newton.length)
        if apart > _CLIMBED:
            admit(peaks, basis, rank, far)
        elif apart > 0.0:
            new, peaks.count = peaks.count, peaks.count + 1
            peaks.s[k], peaks.s[new] = near, far
            peaks.height[new], peaks.flatness[new] = peaks.height[k], 0.0


@kernel
def _deflate(peaks: Peaks, count: int, s: complex) -> None:
    """Take the pole z = exp(s) out of the subspace in `deflated`, which loses one dimension.

    The filter u[t + 1] - z u[t] annihilates z's atom and keeps every other an atom, however
    close. It costs the last sample.
    """
    rows, newton, length = peaks.deflated, peaks.newton, peaks.newton.length
    z, lost, least = pole(s), 0, -1.0
    charge(newton.meter, count * (count + 2) * (8.0 + 0.25 * length))
    write_unit_atom(newton, s)
    for k in range(count):  # drop the row that the atom leans on most
        share = abs2(dot(rows[k], newton.unit, length))
        if share > least:
            lost, least = k, share
    set_scaled(rows[lost], 1.0, rows[count - 1], length)
    for k in range(count - 1):
        for t in range(0, length, LANES):
            store(rows[k], t, load(rows[k], t + 1) - load(rows[k], t) * z)
        rows[k, length - 1] = 0.0
        norm = orthogonalise(rows[k], rows, k, length)
        set_scaled(rows[k], 1.0 / max(norm, 1e-30), rows[k], length)
    newton.length -= 1


@kernel
def split(peaks: Peaks, basis: Table, rank: int) -> None:
    """Find the peaks that share a grid cell with a listed one, in an orthonormal `basis`."""
    rows, newton, length = peaks.deflated, peaks.newton, peaks.grid.length
    for _ in range(rank):
        if peaks.count == 0 or peaks.count >= rank:
            return
        for k in range(rank):
            set_scaled(rows[k], 1.0, basis[k], length)
        for k in range(peaks.count):
            _deflate(peaks, rank - k, peaks.s[k])
        left = rank - peaks.count
        found = _scan(peaks, rows, left)
        for i in range(found):
            peaks.grid.peak[i] = climb(newton, rows, left, peaks.grid.peak[i])
        newton.length = length
        before = peaks.count
        for i in range(found):
            admit(peaks, basis, rank, peaks.grid.peak[i])
        if peaks.count == before:
            return
