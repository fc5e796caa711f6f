"""Growing the fit: add the best atoms of the residual, refit all, and repeat.

In white noise the search is generous, since lines not yet found pass for noise, and the test comes
after it. Any other residual has no end of peaks, so there it takes only those that stand out.
"""

import math

from .. import tuning
from ..algebra.vectors import coherence
from ..fit.descent import ROUGHLY, descend, is_spent, refit
from ..fit.model import (
    Model,
    ModeList,
    append_pole,
    freedom,
    is_exact,
    write_innovations,
)
from ..load.frame import SCATTERED, SHARED, Frame
from ..machine import Space, Table, inline, kernel
from ..meter import charge
from ..plan import Plan
from ..search.grid import Grid, add_row, reset, resize, restrict, scanning_work
from ..search.lags import Lags, add_rows
from ..search.maxima import find_clear_peaks, find_peaks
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
)
from .shapes import has_shaped_lines
from .slots import weakest_reported


class Search(Space):
    """How the search has gone since the samples or their noise last changed."""

    def __init__(self) -> None:
        self.lines_only = True  # no line has been given a second pole
        self.resolving = True  # second poles have so far taken most of what was left
        self.collapsed = True  # the last round did
        self.idle = 0  # rounds that did not
        self.slow = 0  # rounds that did not take nearly all
        self.shaped = False  # see `shapes`
        self.left = 0.0  # the gain of the highest line in the band that it did not take


class Pursuit(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.slots = plan.slots
        # A pole takes one sample of each channel for its amplitude, and one more for itself.
        most = frame.length * frame.channels // (frame.channels + 1) // (2 if frame.real else 1) + 2
        capacity = min(plan.slots + plan.guards + len(plan.known) + 1, most)
        batch = self.batch = max(16, plan.wanted + plan.wanted // 2)  # peaks taken from one scan
        self.order = Order(frame, plan, capacity, plan.fit_steps)
        self.grid = Grid(frame.length, plan.grid_log_r, plan.density, batch, frame.real)
        self.lags = Lags(self.grid, frame.channels)
        self.lookalikes = Lookalikes()
        self.searches = plan.searches
        self.best = ModeList(capacity)
        self.seen = 0  # peaks of this scan so far, whose side lobes later ones may be
        self.seen_s = Table("complex128", 2 * batch + 1)
        self.seen_gain = Table("float64", 2 * batch + 1)
        # A caller who asks for more modes, or for a band, is after weaker and closer lines.
        self.patience = max(plan.wanted / tuning.USUAL_MODES, 2.0 if plan.guards else 1.0)
        self.search = Search()
        self.capped = False  # its searches or steps ran out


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


@inline
def begin_search(pursuit: Pursuit) -> None:
    """For other samples, or in other noise."""
    search = pursuit.search
    search.lines_only = search.resolving = search.collapsed = True
    search.idle = search.slow = 0


@inline
def copy_search(source: Search, target: Search) -> None:
    target.lines_only, target.resolving = source.lines_only, source.resolving
    target.collapsed, target.idle, target.slow = source.collapsed, source.idle, source.slow
    target.shaped, target.left = source.shaped, source.left


@kernel
def _is_near(s: complex, other: complex, length: int) -> bool:
    return coherence(s, other, length) > tuning.NEAR_PEAK


@kernel
def _is_apart(model: Model, first: int, s: complex) -> bool:
    """From the peaks entered so far, which start at `first`. A misfit shows on both sides of a
    fitted pole or close pair, so two peaks beside the same one are not apart, unless both are far
    narrower: the lines of a multiplet under one pole."""
    poles, length = model.modes.s, model.frame.length
    for k in range(first, model.modes.count):
        if _is_near(s, poles[k], length):
            return False
        for j in range(first):
            inside = max(-s.real, -poles[k].real, 2.5 / length) < -tuning.MULTIPLET * poles[j].real
            for i in range(first if _is_near(s, poles[j], length) and not inside else 0):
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
    peak as one over the distance squared, and most of all that of a misfit, which lives there.
    Holes give it aliases anywhere, of at most the amplitude lost / observed."""
    frame, highest = pursuit.order.fit.model.frame, 0.0
    alias = 2.0 * (frame.n_live * frame.length / frame.n_observed - 1.0) ** 2
    for i in range(pursuit.seen):
        share = min(10.0 * coherence(s, pursuit.seen_s[i], frame.length), 2.0)
        share = min(max(share, alias), tuning.SIDE_LOBE_WITH_HOLES if holed else math.inf)
        highest = max(highest, share * pursuit.seen_gain[i])
    return highest


@kernel
def _is_new(model: Model, count: int, s: complex, most: float) -> bool:
    """Whether s has less than the `most` coherence with each of the first `count` poles."""
    new = True
    for k in range(count):
        new &= coherence(s, model.modes.s[k], model.frame.length) < most
    return new


@inline
def _beside_a_pole(order: Order, share: float) -> float:
    """What is asked there in place of this share of the bar. Noise's own part of it stays."""
    return share - (1.0 - tuning.BESIDE_A_POLE) * max(share - part_of_bar(order, 0.0), 0.0)


@kernel
def _find(pursuit: Pursuit, role: int, share: float, sure: float) -> int:
    """The scan's peaks that may have this role, and reach `share` of the bar. Under the share
    `sure` of the rss, they must stand out of their surroundings too."""
    order, frame = pursuit.order, pursuit.order.fit.model.frame
    centre, reach = (0.5 * math.pi, 0.5 * math.pi) if frame.real else (0.0, math.pi)
    if role == INSIDE and order.guards > 0:
        centre, reach = order.centre, order.reach
    charge(frame.meter, 0.3 * pursuit.grid.cells)
    floor = _beside_a_pole(order, share) * bar(order) / order.fit.model.rss
    contrast = tuning.CONTRAST / math.sqrt(pursuit.patience)
    if (
        pursuit.search.shaped
        and order.guards > 0
        and order.fit.model.modes.count <= tuning.FEW_POLES
    ):
        contrast *= tuning.SHAPE_CONTRAST
    return find_clear_peaks(pursuit.grid, pursuit.batch, floor, centre, reach, sure, contrast)


@kernel
def _enter(
    pursuit: Pursuit,
    peaks: int,
    role: int,
    first: int,
    room: int,
    share: float,
    least: float,
    sure: float,
    lines: bool,
) -> float:
    """Append up to `room` peaks of one role that reach `share` of the bar, and the gain `least`.
    With `lines`, only new lines enter. Otherwise a peak must reach the share `sure` of the rss.

    Return the highest gain among the peaks that pass the bar, whether or not they entered.
    """
    order, grid, model = pursuit.order, pursuit.grid, pursuit.order.fit.model
    frame, modes, here, seen = model.frame, model.modes, bar(order), pursuit.seen
    holed = frame.n_observed <= 0.9 * frame.n_live * frame.length
    generous, highest = share < part_of_bar(order, tuning.WORTH_TRYING) and not holed, 0.0
    for i in range(peaks):
        s, gain = grid.peak[i], grid.height[i] * model.rss
        if is_inside(order, s, gain) != (role == INSIDE):
            continue
        lobe = pursuit.seen > seen and gain <= _side_lobes(pursuit, s, holed)
        _note(pursuit, s, gain)
        large = grid.height[i] >= sure or first <= tuning.FEW_POLES
        if not (_is_new(model, first, s, tuning.UNRESOLVED) if lines else large):
            continue
        unseated = order.fixed and room <= 0  # it may deserve a slot that a false pole holds
        highest = max(highest, gain if (gain > here or unseated) and not lobe else 0.0)
        columns = model.columns + (modes.count - first + 1) * (2 if frame.real else 1)
        if room <= 0 or modes.count == model.capacity or freedom(model, columns) < 1:
            continue
        beside = not _is_new(model, first, s, tuning.NEAR_PEAK)
        needed = here * (_beside_a_pole(order, share) if beside else share)
        needed = needed if generous or modes.count == first else here
        if gain > max(needed, least) and not lobe and _is_apart(model, first, s):
            append_pole(model, complex(s.real, abs(s.imag)) if frame.real else s)
            room -= 1
    return highest


@kernel
def _enter_guards(pursuit: Pursuit, sure: float) -> None:
    order, model = pursuit.order, pursuit.order.fit.model
    room, least = order.guards - order.count[GUARD], 0.0
    if room <= 0:  # one that matters clearly more may displace the weakest
        room, least = 1, model.gain[weakest(order, GUARD)] / tuning.WORTH_SWAPPING
    peaks = _find(pursuit, GUARD, 1.0, sure)
    _enter(pursuit, peaks, GUARD, model.modes.count, room, 1.0, least, 0.0, False)


@kernel
def _enter_inside(
    pursuit: Pursuit, bold: bool, first: int, room: int, least: float, sure: float
) -> bool:
    """Unless the residual is white, every line gets a pole before any gets a second. True if it was
    the turn of second poles."""
    order, model, search = pursuit.order, pursuit.order.fit.model, pursuit.search
    owed = order.fixed and order.count[INSIDE] < order.wanted
    share = (
        tuning.BOLD
        if bold
        else part_of_bar(order, tuning.WORTH_TRYING * (tuning.WORTH_SWAPPING if owed else 1.0))
    )
    peaks, seen, before = _find(pursuit, INSIDE, share, sure), pursuit.seen, model.modes.count
    if sure == 0.0:
        search.left = _enter(pursuit, peaks, INSIDE, first, room, share, least, sure, False)
        return False
    patient = search.collapsed or search.idle <= pursuit.patience
    search.left = _enter(pursuit, peaks, INSIDE, first, room * patient, share, least, sure, True)
    if model.modes.count > before or not search.resolving:
        return False
    pursuit.seen = seen
    _enter(pursuit, peaks, INSIDE, first, room, share, least, sure, False)
    return True


@kernel
def _propose(pursuit: Pursuit, bold: bool, slots: int) -> bool:
    """Append the residual's best peaks to a weighed model. True if they are second poles."""
    order, model, search = pursuit.order, pursuit.order.fit.model, pursuit.search
    least, first = tuning.WORTH_SWAPPING * weakest_reported(order), model.modes.count
    if bold and model.frame.pattern == SCATTERED:  # among few samples a score says too little
        least = 0.0
    search.left, pursuit.seen = 0.0, 0
    search.shaped &= first > tuning.MANY_LINES  # so many poles may leave white noise of shapes too
    if is_exact(model) or (order.fixed and order.guards == 0 and model.rss < least):
        return False
    _scan(pursuit)
    sure = 0.0
    if order.structured:
        search.shaped = (
            order.rings_down and (order.coloured or first > tuning.MANY_LINES)
        ) or has_shaped_lines(model, pursuit.grid)
    endless = order.structured or order.fit.tracking
    if endless and not bold and search.slow > tuning.SLOW_ROUNDS * pursuit.patience:
        return False
    if order.structured and not bold:
        sure = tuning.LARGE_PEAK * (0.5 if order.rings_down else 1.0) / math.sqrt(pursuit.patience)
    if order.guards > 0:
        _enter_guards(pursuit, sure)
    return _enter_inside(pursuit, bold, first, slots - order.count[INSIDE], least, sure)


@kernel
def _refit(pursuit: Pursuit) -> None:
    order, fit = pursuit.order, pursuit.order.fit
    refit(fit, ROUGHLY)
    if not pursuit.search.shaped:  # their misfit would put every weak line in doubt
        hop(pursuit.lookalikes, order)
    hurried = fit.progress > 0.0
    weigh(order)
    if hurried and fit.progress == 0.0:  # the lines are exact after all
        descend(fit, ROUGHLY)
        weigh(order)


@kernel
def _add_poles(pursuit: Pursuit, bold: bool, allowed: bool, slots: int) -> bool:
    order, model, search = pursuit.order, pursuit.order.fit.model, pursuit.search
    count, rss, pursuit.capped = model.modes.count, model.rss, False
    be_lenient(order, True)
    second = _propose(pursuit, bold, slots)
    search.lines_only &= not second
    if model.modes.count == count:
        return False
    if not allowed or is_spent(order.fit):
        model.modes.count, pursuit.capped = count, True
        return False
    _refit(pursuit)
    prune(
        order, tuning.BOLD if bold else part_of_bar(order, 0.5 * tuning.WORTH_TRYING), pursuit.slots
    )
    search.collapsed = model.rss < tuning.COLLAPSE * rss
    search.resolving = search.collapsed or (search.resolving and not second)
    search.idle += not search.collapsed
    search.slow += model.rss > tuning.DECISIVE * rss
    if order.fit.tracking and rss - model.rss > tuning.NOTABLE * model.energy:
        order.fit.tracking, search.slow = False, 0  # the signal has changed
    stuck = model.modes.count <= count and not improves(order, rss, 1)
    return not stuck and model.rss <= rss  # more poles leave more only where rounding rules


@inline
def add_poles(pursuit: Pursuit, bold: bool, allowed: bool) -> bool:
    """One round of the search, on a weighed model. False if another would be of no use. If the
    round is not `allowed`, it only finds out whether it was needed."""
    return _add_poles(pursuit, bold, allowed, pursuit.slots)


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
        bold = bold and model.rss > tuning.BOLD * start
