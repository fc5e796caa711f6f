"""The residual search: add the best atoms of what is left, refit all, and repeat."""

import math

from ..algebra.vectors import separation, spread
from ..fit.descent import ROUGHLY, refit
from ..fit.varpro import ModeList, append_pole, freedom, write_residual
from ..load.frame import SCATTERED, SHARED, Frame
from ..machine import Space, kernel
from ..plan import Plan
from ..search.grid import Grid, add_row, find_peaks, mean_score, reset, restrict
from .lookalikes import Lookalikes, hop
from .order import (
    Order,
    bar,
    improves,
    is_inside,
    restore,
    save,
    settle,
    unexplained,
    weakest,
)

_BATCH = 16  # peaks taken from one scan
# A lower peak than these shares of the highest may be its side lobe, and waits for the next scan.
_SIDE_LOBE, _SIDE_LOBE_WITH_HOLES = 0.08, 0.5
_APART = 2.5  # line widths between peaks that enter together
# A score understates the gain, most of all beside a fitted mode. So a peak is tried at this
# share of the bar, and at this share of the weakest mode whose slot it would take.
_WORTH_TRYING, _WORTH_SWAPPING = 0.6, 0.25
_WORTH_DISPLACING = 4.0  # the weakest of the spare slots or guards matters less
# In a short frame the modes not yet found pass for noise and hide the first. So while a peak
# holds this share of the residual the search goes on, a few modes deep, and is judged as a whole.
_PROMISING, _LOOK_AHEAD = 0.1, 4
_SPARE = 4  # slots in which a wrong choice among aliases can be outgrown


class Pursuit(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.spare = _SPARE if plan.fixed and frame.holes else 0
        # Two more wait to be swapped in, one on each side of the band's edge.
        capacity = min(plan.slots + self.spare + plan.guards + 2, frame.length)
        self.order = Order(frame, plan, capacity, plan.fit_steps)
        self.grid = Grid(frame.length, plan.grid_log_r, plan.density, _BATCH)
        self.lookalikes = Lookalikes()
        self.searches = plan.searches
        self.accepted = ModeList(capacity)
        self.fallback = ModeList(capacity)
        self.may_swap, self.swapping = True, False
        self.top = 0.0  # the highest peak in play, as a share of the rss
        self.capped = False  # the searches ran out


@kernel
def scan(pursuit: Pursuit) -> None:
    """Score each atom by the share of the rss that it would explain."""
    model, grid = pursuit.order.fit.model, pursuit.grid
    frame = model.frame
    gain = math.sqrt((2.0 if frame.real else 1.0) / model.rss)  # a pair explains twice as much
    reset(grid)
    for i in range(frame.n_live):
        n = frame.live[i]
        write_residual(model, n)
        if frame.pattern == SCATTERED or (frame.pattern == SHARED and i == 0):
            restrict(grid, frame.mask[n])
        add_row(grid, model.residual[n], gain)


@kernel
def leaves_a_line(pursuit: Pursuit) -> bool:
    """Whether the residual holds a peak that noise would not make, in the band or outside it."""
    order, model = pursuit.order, pursuit.order.fit.model
    if model.rss < unexplained(model):  # only rounding is left
        return False
    scan(pursuit)
    return find_peaks(pursuit.grid, 1, order.widening * bar(order) / model.rss, 0.0, math.pi) > 0


@kernel
def _is_near(s: complex, other: complex, length: int) -> bool:
    width = 1.0 / spread(min(s.real, other.real), length)
    return separation(s, other) < (_APART * width) ** 2


@kernel
def _is_apart(modes: ModeList, first: int, s: complex, length: int) -> bool:
    """From the peaks entered so far, which start at `first`. A misfit shows on both sides of a
    fitted mode, so two peaks beside the same one are not apart."""
    for k in range(first, modes.count):
        if _is_near(s, modes.s[k], length):
            return False
        for j in range(first):
            if _is_near(s, modes.s[j], length) and _is_near(modes.s[k], modes.s[j], length):
                return False
    return True


@kernel
def _enter(pursuit: Pursuit, inside: bool, first: int, free: int, rival: float) -> None:
    """Append peaks from one side of the band's edge. `rival` is the weakest gain there."""
    order, grid = pursuit.order, pursuit.grid
    model = order.fit.model
    frame, modes = model.frame, model.modes
    centre, reach = (0.5 * math.pi, 0.5 * math.pi) if frame.real else (0.0, math.pi)
    if inside and order.guards > 0:
        centre, reach = order.centre, order.reach
    least = bar(order) / model.rss * (order.colour if inside else 1.0)
    trial = min(_WORTH_TRYING * least, _PROMISING) if inside else least
    if free <= 0:
        if not pursuit.may_swap:
            return
        share = _WORTH_SWAPPING if inside and order.fixed else _WORTH_DISPLACING
        trial = max(least, share * rival / model.rss)
    elif inside and order.fixed and free > order.slots - order.wanted:  # one is still owed
        trial *= 0.25
    holed = frame.n_observed <= 0.9 * frame.n_live * frame.length
    lobe = _SIDE_LOBE_WITH_HOLES if holed else _SIDE_LOBE
    entered = 0
    for i in range(find_peaks(grid, _BATCH, trial, centre, reach)):
        s, height = grid.peak[i], grid.height[i]
        pursuit.top = max(pursuit.top, height)
        columns = model.columns + (modes.count - first + 1) * (2 if frame.real else 1)
        if entered >= max(free, 1) or modes.count == model.capacity or freedom(model, columns) < 1:
            return
        if modes.count > first and (height < least or height < lobe * pursuit.top):
            return
        belongs = order.guards == 0 or is_inside(order, s, height * model.rss) == inside
        if belongs and _is_apart(modes, first, s, frame.length):
            append_pole(model, complex(s.real, abs(s.imag)) if frame.real else s)
            pursuit.swapping |= free <= 0
            entered += 1


@kernel
def _add_candidates(pursuit: Pursuit, least_rss: float) -> bool:
    order = pursuit.order
    model = order.fit.model
    inner, inside = weakest(order, True)
    outer, outside = weakest(order, False)
    rival = model.gain[inner] if inside else 0.0
    if model.rss < unexplained(model):
        return False
    if order.guards == 0 and inside >= order.slots and model.rss - least_rss < 0.5 * rival:
        return False  # nothing left could take a slot
    scan(pursuit)
    first, pursuit.top, pursuit.swapping = model.modes.count, 0.0, False
    if order.guards > 0:
        order.colour = 1.0
        if outside >= order.guards:  # lines without a slot are in the rss, but are not noise
            local = mean_score(pursuit.grid, order.centre, order.reach) * model.dof
            order.colour = min(local / (model.frame.n_live * (1 + int(model.frame.real))), 1.0)
        _enter(pursuit, False, first, order.guards - outside, model.gain[max(outer, 0)])
    _enter(pursuit, True, first, order.slots - inside, rival)
    return model.modes.count > first


@kernel
def pursue(pursuit: Pursuit, least_rss: float) -> None:
    """Grow a settled model until the residual holds nothing more that has a slot."""
    order, accepted = pursuit.order, pursuit.accepted
    fit, model = order.fit, order.fit.model
    save(order, accepted)
    rss, ahead = unexplained(model), 0
    pursuit.may_swap, pursuit.capped = True, False
    for search in range(pursuit.searches + 1):
        if not _add_candidates(pursuit, least_rss):
            break
        ahead += 1
        if search == pursuit.searches or fit.steps >= fit.budget:
            pursuit.capped = True
            break
        refit(fit, ROUGHLY)
        hop(pursuit.lookalikes, order)
        if improves(order, rss, 1 if pursuit.swapping else model.modes.count - accepted.count):
            settle(order)
            if improves(order, rss, model.modes.count - accepted.count):
                save(order, accepted)
                rss, ahead = unexplained(model), 0
                continue
        elif pursuit.top > _PROMISING and not pursuit.swapping:
            owed = order.fixed and model.modes.count < order.slots
            if ahead < _LOOK_AHEAD or owed:
                continue
        if not pursuit.swapping or order.guards == 0:
            break
        restore(order, accepted)  # the other side of the band's edge may still have room
        pursuit.may_swap, ahead = False, 0
    if ahead:
        restore(order, accepted)
