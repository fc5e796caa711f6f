"""The level of the grid's score around a line: the noise, and whatever else is not fitted there."""

import math

from ..algebra.vectors import TAU, spread
from ..machine import LANES, inline, kernel
from .grid import Grid, cell_offset, cell_width

_BESIDE = 8  # places on either side
_SPACING = 3.0  # line widths between them, at which their noise is nearly independent
# An exponential variable's geometric mean over its mean, exp(-Euler's constant).
_GEOMETRIC = 0.5615


@kernel
def nearest_ring(grid: Grid, log_r: float) -> int:
    found, own = 0, math.asinh(log_r * grid.length)
    for ring in range(grid.rings):
        if abs(math.asinh(grid.log_r[ring] * grid.length) - own) < abs(
            math.asinh(grid.log_r[found] * grid.length) - own
        ):
            found = ring
    return found


@inline
def _mean_pair(grid: Grid, ring: int, angle: float, apart: int) -> tuple[float, float]:
    """The scores so many cells to either side of an angle."""
    circle = grid.points[ring] * LANES * (2 if grid.real else 1)
    centre = math.floor(angle / cell_width(grid, ring) - cell_offset(grid) + 0.5)
    low, high = (centre - apart) & (circle - 1), (centre + apart) & (circle - 1)
    if grid.real:
        low, high = min(low, circle - 1 - low), min(high, circle - 1 - high)
    first = grid.first_cell[ring]
    return grid.score[first + low] + 1e-18, grid.score[first + high] + 1e-18


@inline
def _line_width(grid: Grid, ring: int) -> float:
    """In cells, but so few that all places fit around the circle."""
    width = cell_width(grid, ring)
    own = 1.0 / spread(grid.log_r[ring], grid.length)
    return min(own, TAU / (_SPACING * (2 * _BESIDE + 1))) / width


@kernel
def floor_around(grid: Grid, ring: int, angle: float) -> float:
    """The ring's level beside this angle, by a geometric mean, which a few lines hardly raise."""
    step, product = max(int(_SPACING * _line_width(grid, ring) + 0.5), 1), 1.0
    unit = 1.0
    for place in range(1, _BESIDE + 1):
        low, high = _mean_pair(grid, ring, angle, place * step)
        unit = 2.0 / (low + high) if place == 1 else unit  # so that a float can hold the product
        product *= (low * unit) * (high * unit)
    for _ in range(4):  # the sixteenth root
        product = math.sqrt(product)
    return product / (unit * _GEOMETRIC)


@kernel
def mean_around(grid: Grid, ring: int, angle: float, places: int, spacing: float) -> float:
    """The plain mean over so many places on either side, `spacing` line widths apart."""
    step, mean = spacing * _line_width(grid, ring), 0.0
    for place in range(1, places + 1):
        low, high = _mean_pair(grid, ring, angle, max(int(place * step + 0.5), 1))
        mean += low + high
    return mean / (2 * places)
