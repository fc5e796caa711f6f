"""Growing the fit: add the best atoms of the residual, refit all, and repeat.

The search is generous, since lines not yet found pass for noise. The test comes after it.
"""

import math

from ..algebra.vectors import coherence, separation, spread
from ..fit.descent import ROUGHLY, is_spent, refit
from ..fit.model import (
    Model,
    ModeList,
    append_pole,
    freedom,
    is_exact,
    own_energy,
    write_innovations,
)
from ..load.frame import SCATTERED, SHARED, Frame
from ..machine import Space, Table, inline, kernel
from ..meter import charge
from ..plan import Plan
from ..search.grid import Grid, add_row, reset, resize, restrict, scanning_work
from ..search.lags import Lags, add_rows
from ..search.maxima import find_peaks
from .lookalikes import Lookalikes, hop
from .order import (
    GUARD,
    INSIDE,
    Order,
    bar,
    be_lenient,
    improves,
    is_inside,
    part_of_bar,
    prune,
    weakest,
    weigh,
    worth,
)

_BATCH = 16  # peaks taken from one scan
# With many holes, a peak lower than this share of the highest may be its side lobe, anywhere.
_SIDE_LOBE_WITH_HOLES = 0.5
_APART = 2.5  # line widths between peaks that enter together
# A score understates the gain, most of all beside a fitted pole. So a peak is tried at this share
# of the bar, and at this share of the weakest line whose slot it would take.
_WORTH_TRYING, _WORTH_SWAPPING = 0.6, 0.25
_BOLD = 0.02  # the share of the bar that is asked for by a bold search
UNRESOLVED = 0.5  # the coherence of two equal lines a line width apart, which show as one peak


class Pursuit(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.slots = plan.slots
        # A pole takes one sample of each channel for its amplitude, and one more for itself.
        most = frame.length * frame.channels // (frame.channels + 1) // (2 if frame.real else 1) + 2
        capacity = min(max(plan.slots, plan.grouping_slots) + plan.guards + 1, most)
        self.order = Order(frame, plan, capacity, plan.fit_steps)
        self.grid = Grid(frame.length, plan.grid_log_r, plan.density, _BATCH, frame.real)
        self.lags = Lags(self.grid, frame.channels)
        self.strength = Table("float64", capacity)
        self.lookalikes = Lookalikes()
        self.searches = plan.searches
        self.best = ModeList(capacity)
        self.seen = 0  # peaks of this scan so far, whose side lobes later ones may be
        self.seen_s = Table("complex128", 2 * _BATCH + 1)
        self.seen_gain = Table("float64", 2 * _BATCH + 1)

        # What the last search left.
        self.capped = False  # its searches or steps ran out
        self.left = 0.0  # the gain of the highest line in the band that it did not take


@kernel
def score_atoms(pursuit: Pursuit, rss: float) -> None:
    """Score each atom by the share that it would explain of the model's `residual`, of this rss."""
    model, grid = pursuit.order.fit.model, pursuit.grid
    frame = model.frame
    gain = math.sqrt((2.0 if frame.real else 1.0) / rss)  # a pair explains twice as much
    charge(frame.meter, scanning_work(grid, frame.n_live))
    resize(grid, frame.length)
    reset(grid)
    if frame.pattern == SHARED:
        restrict(grid, frame.mask[frame.live[0]])
    if pursuit.lags.pays and frame.pattern != SCATTERED:
        add_rows(pursuit.lags, model.residual, frame.live, frame.n_live, gain)
        return
    for i in range(frame.n_live):
        if frame.pattern == SCATTERED:
            restrict(grid, frame.mask[frame.live[i]])
        add_row(grid, model.residual[frame.live[i]], gain)


@inline
def _scan(pursuit: Pursuit) -> None:
    write_innovations(pursuit.order.fit.model)
    score_atoms(pursuit, pursuit.order.fit.model.rss)


@kernel
def leaves_a_line(pursuit: Pursuit) -> bool:
    """Whether the residual holds a peak that white noise would not make, in the band or outside."""
    order, model = pursuit.order, pursuit.order.fit.model
    if is_exact(model):
        return False
    _scan(pursuit)
    least = order.widening * bar(order) / model.rss
    return find_peaks(pursuit.grid, 1, least, 0.0, math.pi) > 0


@kernel
def _rival(pursuit: Pursuit) -> float:
    """The gain of the weakest line that would be reported, or 0 while there is room for more.

    With automatic order, a pole that lies within a stronger one is part of that line.
    """
    order, model, lines = pursuit.order, pursuit.order.fit.model, 0
    s, strength = model.modes.s, pursuit.strength
    for k in range(model.modes.count if order.count[INSIDE] >= order.wanted else 0):
        counts = order.role[k] == INSIDE
        for j in range(0 if order.fixed else model.modes.count):
            if own_energy(model, j) > own_energy(model, k):
                counts &= coherence(s[k], s[j], model.frame.length) < UNRESOLVED
        if counts:
            place, lines = lines, lines + 1
            gain = worth(order, k) if order.fixed else model.gain[k]
            while place > 0 and strength[place - 1] < gain:
                strength[place], place = strength[place - 1], place - 1
            strength[place] = gain
    return strength[order.wanted - 1] if lines >= order.wanted else 0.0


@kernel
def _is_near(s: complex, other: complex, length: int) -> bool:
    width = 1.0 / spread(min(s.real, other.real), length)
    return separation(s, other) < (_APART * width) ** 2


@kernel
def _is_apart(model: Model, first: int, s: complex) -> bool:
    """From the peaks entered so far, which start at `first`. A misfit shows on both sides of a
    fitted pole or close pair, so two peaks beside the same one are not apart."""
    poles, length = model.modes.s, model.frame.length
    for k in range(first, model.modes.count):
        if _is_near(s, poles[k], length):
            return False
        for j in range(first):
            for i in range(first if _is_near(s, poles[j], length) else 0):
                if _is_near(poles[i], poles[j], length) and _is_near(poles[k], poles[i], length):
                    return False
    return True


@inline
def _note(pursuit: Pursuit, s: complex, gain: float) -> None:
    pursuit.seen_s[pursuit.seen], pursuit.seen_gain[pursuit.seen] = s, gain
    pursuit.seen += 1


@kernel
def _side_lobes(pursuit: Pursuit, s: complex, holed: bool) -> float:
    """The gain that the scan's earlier peaks may lend to an atom at s. A frame's ends spread a
    peak as one over the distance squared, and most of all that of a misfit, which lives there."""
    length, highest = pursuit.order.fit.model.frame.length, 0.0
    for i in range(pursuit.seen):
        other = pursuit.seen_s[i]
        near = (_APART / spread(min(s.real, other.real), length)) ** 2
        share = _SIDE_LOBE_WITH_HOLES if holed else 2.0 * near / max(separation(s, other), near)
        highest = max(highest, share * pursuit.seen_gain[i])
    return highest


@kernel
def _enter(pursuit: Pursuit, role: int, first: int, room: int, share: float, least: float) -> float:
    """Append up to `room` peaks of one role that reach `share` of the bar, and the gain `least`.

    Return the highest gain among the peaks that pass the bar, whether or not they entered.
    """
    order, grid, model = pursuit.order, pursuit.grid, pursuit.order.fit.model
    frame, modes, here = model.frame, model.modes, bar(order)
    centre, reach = (0.5 * math.pi, 0.5 * math.pi) if frame.real else (0.0, math.pi)
    if role == INSIDE and order.guards > 0:
        centre, reach = order.centre, order.reach
    charge(frame.meter, 0.3 * grid.cells)
    holed = frame.n_observed <= 0.9 * frame.n_live * frame.length
    generous, highest = share < part_of_bar(order, _WORTH_TRYING) and not holed, 0.0
    for i in range(find_peaks(grid, _BATCH, share * here / model.rss, centre, reach)):
        s, gain = grid.peak[i], grid.height[i] * model.rss
        if is_inside(order, s, gain) != (role == INSIDE):
            continue
        unseated = order.fixed and room <= 0  # it may deserve a slot that a false pole holds
        highest = max(highest, gain if gain > here or unseated else 0.0)
        columns = model.columns + (modes.count - first + 1) * (2 if frame.real else 1)
        if room <= 0 or modes.count == model.capacity or freedom(model, columns) < 1:
            break
        needed = 0.0 if generous else (share * here if modes.count == first else here)
        if modes.count > first:  # all but the first must be sure
            needed = max(needed, _side_lobes(pursuit, s, holed))
        if gain > max(needed, least) and _is_apart(model, first, s):
            append_pole(model, complex(s.real, abs(s.imag)) if frame.real else s)
            room -= 1
        _note(pursuit, s, gain)
    return highest


@kernel
def _propose(pursuit: Pursuit, bold: bool, slots: int) -> bool:
    """Append the residual's best peaks to a weighed model. False if there are none."""
    order, model = pursuit.order, pursuit.order.fit.model
    rival, first = _WORTH_SWAPPING * _rival(pursuit), model.modes.count
    if bold and model.frame.pattern == SCATTERED:  # among few samples a score says too little
        rival = 0.0
    pursuit.left, pursuit.seen = 0.0, 0
    if is_exact(model) or (order.fixed and order.guards == 0 and model.rss < rival):
        return False
    _scan(pursuit)
    if order.guards > 0:
        room, least = order.guards - order.count[GUARD], 0.0
        if room <= 0:  # one that matters clearly more may displace the weakest
            room, least = 1, model.gain[weakest(order, GUARD)] / _WORTH_SWAPPING
        _enter(pursuit, GUARD, first, room, 1.0, least)
    owed = order.fixed and order.count[INSIDE] < order.wanted
    share = _WORTH_TRYING * (_WORTH_SWAPPING if owed else 1.0)
    share = _BOLD if bold else part_of_bar(order, share)
    pursuit.left = _enter(pursuit, INSIDE, first, slots - order.count[INSIDE], share, rival)
    return model.modes.count > first


@kernel
def _add_poles(pursuit: Pursuit, bold: bool, allowed: bool, slots: int) -> bool:
    order, fit, model = pursuit.order, pursuit.order.fit, pursuit.order.fit.model
    count, rss, pursuit.capped = model.modes.count, model.rss, False
    be_lenient(order, True)
    if not _propose(pursuit, bold, slots):
        return False
    if not allowed or is_spent(fit):
        model.modes.count, pursuit.capped = count, True
        return False
    refit(fit, ROUGHLY)
    hop(pursuit.lookalikes, order)
    weigh(order)
    prune(order, _BOLD if bold else part_of_bar(order, 0.5 * _WORTH_TRYING), pursuit.slots)
    stuck = model.modes.count <= count and not improves(order, rss, 1)
    return not stuck and model.rss <= rss  # more poles leave more only where rounding rules


@inline
def add_poles(pursuit: Pursuit, bold: bool, allowed: bool) -> bool:
    """One round of the search, on a weighed model. False if another would be of no use. If the
    round is not `allowed`, it only finds out whether it was needed."""
    slots = pursuit.order.wanted if pursuit.order.fixed and not bold else pursuit.slots
    return _add_poles(pursuit, bold, allowed, slots)


@kernel
def grow(pursuit: Pursuit, bold: bool, searches: int, slots: int) -> None:
    """Grow a weighed model until the residual holds nothing more that has one of the `slots`.

    A `bold` search takes the best peaks however low they are, until the rss has collapsed.
    """
    model = pursuit.order.fit.model
    start = model.rss
    for search in range(searches + 1):
        if not _add_poles(pursuit, bold, search < searches, pursuit.slots if bold else slots):
            return
        bold = bold and model.rss > _BOLD * start
