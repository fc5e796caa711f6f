"""Bursts and regular dropouts give each line look-alikes, and a descent can end on one.

They lie at the side lobes of the mask's spectrum, at the same offsets from every line: a cycle
more or less across a gap, or a multiple of the rate of the dropouts.
"""

import math

import numpy as np

from ..algebra.vectors import wrap
from ..fit.descent import reaches
from ..fit.model import AXIS, PAIR, copy_modes
from ..fit.varpro import evaluate
from ..load.frame import SHARED, Frame
from ..machine import Space, Table, kernel
from ..meter import charge
from ..search.grid import Grid, add_row, reset, resize, restrict, scanning_work
from ..search.maxima import find_lobes
from .order import Order, restore, save

_LOBES = 3
_LIKENESS = 0.12  # the least share of a line's energy that a look-alike must explain
UNDOUBTED = 0.02  # a mode on a look-alike would leave an rss of more than this share of its gain
_PROGRESS = 0.01  # of the rss: less may only be the same minimum, reached again
_SAME = 2e-3  # of the rss: two rough descents to one minimum differ by less
_HOPS = 3  # of one mode in a row


class Lookalikes(Space):
    def __init__(self) -> None:
        self.count = 0
        self.offset = Table(np.float64, _LOBES)  # in radians a sample, to either side
        self.budget = 0  # the frame's fit steps that hops may still take
        self.settled = 0.0  # the least rss of a model in which no mode would move


@kernel
def find_lookalikes(looks: Lookalikes, grid: Grid, frame: Frame) -> None:
    channels = 1 if frame.pattern == SHARED else frame.n_live
    charge(frame.meter, scanning_work(grid, channels))
    resize(grid, frame.length)
    reset(grid)
    for i in range(channels):
        n = frame.live[i]
        restrict(grid, frame.mask[n])
        add_row(grid, frame.mask[n], 1.0 / math.sqrt(channels * frame.observed[n]))
    looks.count = 0
    for i in range(find_lobes(grid, _LOBES + 1, _LIKENESS)):
        offset = abs(grid.peak[i].imag)
        if offset * frame.length > math.pi and looks.count < _LOBES:  # not the main lobe
            looks.offset[looks.count] = offset
            looks.count += 1


@kernel
def _hop_one(looks: Lookalikes, order: Order, k: int) -> bool:
    fit, model, modes = order.fit, order.fit.model, order.fit.model.modes
    target = (1.0 - _PROGRESS) * model.rss
    save(order, order.saved)
    for i in range(2 * looks.count):
        copy_modes(order.saved, modes)
        angle = wrap(modes.s[k].imag + (-1.0 if i & 1 else 1.0) * looks.offset[i >> 1])
        modes.s[k] = complex(modes.s[k].real, abs(angle) if modes.kind[k] == PAIR else angle)
        evaluate(model)
        if reaches(fit, target):
            return True
    restore(order, order.saved)
    return False


@kernel
def hop(looks: Lookalikes, order: Order) -> bool:
    """Move each mode to a look-alike that fits better. True if any has moved."""
    fit, model, moved = order.fit, order.fit.model, False
    if abs(model.rss - looks.settled) < _SAME * model.rss:
        return False
    for k in range(model.modes.count if looks.count else 0):
        for _ in range(0 if model.modes.kind[k] == AXIS else _HOPS):
            if looks.budget <= 0 or model.rss < UNDOUBTED * model.gain[k]:
                break
            steps = fit.steps
            better = _hop_one(looks, order, k)
            looks.budget -= fit.steps - steps + 2 * looks.count  # a start costs as much as a step
            if not better:
                break
            moved = True
    if not moved and (looks.settled == 0.0 or model.rss < looks.settled):
        looks.settled = model.rss
    return moved
