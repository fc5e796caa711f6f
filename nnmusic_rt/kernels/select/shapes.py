"""Whether lines are *shaped*: no single exponentials, as hardly any measured line is.

What such lines leave is not noise, and no model of noise is fitted to it.
"""

from .. import tuning
from ..algebra.vectors import TAU, coherence
from ..fit.model import Model, own_energy
from ..machine import kernel
from ..search.floor import floor_around, mean_around, nearest_ring
from ..search.grid import Grid


@kernel
def _rings(model: Model, k: int) -> bool:
    """Whether pole k makes a peak that is well apart from 0 Hz, or in a complex frame dies out."""
    s, length = model.modes.s[k], model.frame.length
    rings = abs(s.imag) > max(6.0 * abs(s.real), tuning.WALK_CYCLES * TAU / length)
    return rings or (not model.frame.real and abs(s.real) * length > 10.0)


@kernel
def _level(model: Model, grid: Grid, s: complex) -> float:
    """The gain that noise gives an atom at s. Slow poles that grow have taken up a random walk,
    which falls as 1 / f^2."""
    length, walk = model.frame.length, 0.0
    for k in range(model.modes.count):
        pole = model.modes.s[k]
        if pole.real > 0.0 and abs(pole.imag) * length < tuning.WALK_CYCLES * TAU:
            walk = max(walk, tuning.WALK_SHARE * model.gain[k])
    walk /= 1.0 + (s.imag * length / (tuning.WALK_CYCLES * TAU)) ** 2
    return max(floor_around(grid, nearest_ring(grid, s.real), s.imag) * model.rss, walk)


@kernel
def _is_shaped(model: Model, grid: Grid, k: int, level: float) -> bool:
    """Whether the residual peaks at pole k, or another pole is only a part of its line."""
    s, least = model.modes.s[k], tuning.SLIGHTEST_SHAPE * model.gain[k] / model.frame.length
    misfit = mean_around(grid, nearest_ring(grid, s.real), s.imag, 2, 1.0) * model.rss
    found = misfit > max(tuning.SHAPE_PEAK * level, least)
    for j in range(model.modes.count):
        near, gain = coherence(s, model.modes.s[j], model.frame.length), model.gain[j]
        part = gain < 10.0 * tuning.CLEAR_LINE * level or near > tuning.SAME_LINE
        clear = gain > max(0.1 * tuning.CLEAR_LINE * level, least)
        found |= j != k and near > tuning.DISTINCT and part and clear
    return found


@kernel
def has_shaped_lines(model: Model, grid: Grid) -> bool:
    """By the grid's scan: the strongest ringing line is shaped, or there are many."""
    found, clear, strongest, largest = False, 0, 0.0, 0.0
    for k in range(model.modes.count):
        strongest = max(strongest, model.gain[k] * _rings(model, k))
        largest = max(largest, own_energy(model, k) * _rings(model, k))
    largest *= model.modes.count > tuning.MANY_LINES  # split in two, it has little gain
    for k in range(model.modes.count):
        level = _level(model, grid, model.modes.s[k])
        if _rings(model, k) and own_energy(model, k) > tuning.CLEAR_LINE * level:
            clear += 1
            main = model.gain[k] == strongest or own_energy(model, k) == largest
            found |= main and _is_shaped(model, grid, k, level)
    return found or clear > tuning.MANY_LINES
