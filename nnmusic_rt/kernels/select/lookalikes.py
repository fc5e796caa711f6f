"""Bursts and regular dropouts give each line look-alikes, and a descent can end on one.

They lie at the side lobes of the mask's spectrum, at the same offsets from every line: a cycle
more or less across a gap, or a multiple of the rate of the dropouts.
"""

import math

import numpy as np

from .. import tuning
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


class Lookalikes(Space):
    def __init__(self) -> None:
        self.count = 0
        self.offset = Table(np.float64, tuning.LOBES)  # in radians a sample, to either side
        self.budget = 0  # the frame's fit steps that hops may still take
        self.least_rss = 0.0  # the least rss of a model in which no mode would move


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
    for i in range(find_lobes(grid, tuning.LOBES + 1, tuning.LIKENESS)):
        offset = abs(grid.peak[i].imag)
        if offset * frame.length > math.pi and looks.count < tuning.LOBES:  # not the main lobe
            looks.offset[looks.count] = offset
            looks.count += 1


@kernel
def _hop_one(looks: Lookalikes, order: Order, k: int) -> bool:
    fit, model, modes = order.fit, order.fit.model, order.fit.model.modes
    target = (1.0 - tuning.HOP_PROGRESS) * model.rss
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
    if abs(model.rss - looks.least_rss) < tuning.SAME_MINIMUM * model.rss:
        return False
    for k in range(fit.known.pinned, model.modes.count if looks.count else 0):
        for _ in range(0 if model.modes.kind[k] == AXIS else tuning.HOPS):
            if looks.budget <= 0 or model.rss < tuning.UNDOUBTED * model.gain[k]:
                break
            steps = fit.steps
            better = _hop_one(looks, order, k)
            looks.budget -= fit.steps - steps + 2 * looks.count  # a start costs as much as a step
            if not better:
                break
            moved = True
    if not moved and (looks.least_rss == 0.0 or model.rss < looks.least_rss):
        looks.least_rss = model.rss
    return moved
