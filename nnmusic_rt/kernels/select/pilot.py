"""What the subspace gets wrong about noise and baselines is put right before the search.

It takes all that stands above white noise for lines, and a row of poles can empty a whole stretch
of the spectrum. And it can lose a slope, which is a double pole, beside the offset.
"""

import math

from ..algebra.vectors import TAU
from ..fit.descent import ROUGHLY, STAY
from ..fit.varpro import (
    Model,
    ModeList,
    append,
    append_pole,
    copy_modes,
    evaluate,
    freedom,
    is_exact,
    own_energy,
)
from ..machine import Table, inline, kernel
from ..search.maxima import find_peaks
from .baseline import DRIFT_BINS, is_low, is_slow
from .escape import has_many_holes
from .floor import entropy, listen
from .order import Order, bar, restore, save, threshold, update, weigh
from .pursuit import Pursuit, scan

_MANY = 6  # seeds. Fewer cannot empty a window of the floor, other than those at 0 Hz
_ROW, _WEAK = 3, 5.0  # so many poles near 0 Hz or under this margin can do so
_LINE = 0.15  # of the rss: a line with less hardly colours it
_LEFT = 0.7  # the most of the rss that a slope may leave. A lesser one can pass as noise
_SOUND = 0.3  # of the energy: the most that poles worth keeping leave
_MISSED = 0.05  # of the energy: a line with less hides only small faults
_PROPPED = 10.0  # the variance inflation of poles that lean on each other to fit something else


@kernel
def is_sound(model: Model) -> bool:
    """Whether the evaluated poles are separate lines that explain most of the frame."""
    sound = model.rss < _SOUND * model.frame.total_energy
    for k in range(model.modes.count):
        sound &= model.inflation[k] < _PROPPED or is_slow(model, k)
    return sound


@inline
def is_incomplete(order: Order) -> bool:
    """Whether the weighed model leaves enough for a strong line, and not as steady noise."""
    model = order.fit.model
    return model.rss > _MISSED * model.frame.total_energy and not order.floor.steady


@inline
def _may_thin(order: Order) -> bool:
    """With many holes, the data's spectrum is mostly aliases of its lines."""
    model = order.fit.model
    free = order.floor.enabled and not order.fixed
    return free and not is_exact(model) and not has_many_holes(model.frame)


@kernel
def _thin(order: Order, poles: ModeList, energy: Table) -> bool:
    """Keep only the poles that stand out of the frame's own spectrum, if they leave steady noise,
    and the others made it no likelier than a choice among its peaks would."""
    model, floor = order.fit.model, order.floor
    copy_modes(model.modes, poles)
    with_all = entropy(floor)
    for k in range(poles.count):
        energy[k] = own_energy(model, k) / max(model.inflation[k], 1.0) ** 0.5
    model.modes.count = 0
    evaluate(model)
    listen(floor, True)
    floor.wander = 0.0
    for k in range(poles.count if floor.coloured else 0):
        if energy[k] > bar(order, poles.s[k]):
            append(model.modes, poles.s[k], poles.kind[k])
    if floor.coloured and model.modes.count < poles.count - 1:
        update(order, ROUGHLY)
        price = (poles.count - model.modes.count) * threshold(order)
        if floor.steady and entropy(floor) - with_all < price:
            return True
    copy_modes(poles, model.modes)
    evaluate(model)
    floor.heard, floor.coloured = 0.0, False
    return False


@kernel
def thin_seeds(order: Order, seeds: ModeList, energy: Table) -> None:
    """Of an evaluated model, which is left so."""
    floor = order.floor
    if order.fit.model.modes.count >= _MANY and _may_thin(order):
        listen(floor, False)
        if floor.steady:  # or else the seeds leave white noise, or their own errors
            _thin(order, seeds, energy)
        else:
            floor.heard, floor.coloured = 0.0, False


@kernel
def thin_poles(order: Order, poles: ModeList, energy: Table) -> bool:
    """Whether a row of poles had made coloured noise look white. The model is left weighed."""
    model, low, weak = order.fit.model, 0, 0
    for k in range(model.modes.count):
        low, weak = low + is_low(model, k), weak + (order.margin[k] < _WEAK)
    if weak == 0 or max(low, weak) < _ROW or not _may_thin(order):
        return False
    converged = order.fit.converged
    if _thin(order, poles, energy):
        return True
    update(order, STAY)
    order.fit.converged |= converged
    return False


@kernel
def try_slope(order: Order) -> None:
    """Give a weighed model a sloping baseline, if that is much of the colour in its residual."""
    model = order.fit.model
    count, rss, lacking = model.modes.count, model.rss, 2 - model.has_offset
    for k in range(count):
        lacking -= is_slow(model, k)
    if not order.floor.coloured or not 0 < lacking <= model.capacity - count:
        return
    for i in range(lacking):
        append_pole(model, complex(-(0.3 + 0.5 * i) / model.frame.length, 0.0))
    evaluate(model)
    if model.rss < _LEFT * rss:
        update(order, ROUGHLY)
    else:
        model.modes.count = count
        evaluate(model)
        weigh(order)


@kernel
def try_slow_line(pursuit: Pursuit) -> None:
    """Add a line of a few cycles to a weighed model, if it is all the colour in the residual. The
    search would take it for drift."""
    order, model, grid = pursuit.order, pursuit.order.fit.model, pursuit.grid
    count, cycle = model.modes.count, TAU / model.frame.length
    room = count < model.capacity and freedom(model, model.columns + 2) > 0
    if not (order.floor.coloured and order.floor.steady and room) or order.guards or order.fixed:
        return
    scan(pursuit)
    if find_peaks(grid, 1, _LINE, 0.0, min(DRIFT_BINS * cycle, math.pi)) == 0:
        return
    s = grid.peak[0]
    if abs(s.imag) < 1.5 * cycle:
        return
    save(order, pursuit.best)
    append_pole(model, complex(s.real, abs(s.imag)) if model.frame.real else s)
    update(order, ROUGHLY)
    if order.floor.coloured:
        restore(order, pursuit.best)
