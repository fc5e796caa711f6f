"""Growing the fit: add the best atoms of the residual, refit all, and repeat.

The search is generous, since lines not yet found pass for noise. The test comes after it.
"""

import math

from ..algebra.vectors import TAU, coherence, separation, spread
from ..fit.descent import ROUGHLY, refit
from ..fit.varpro import (
    Model,
    ModeList,
    append_pole,
    freedom,
    is_exact,
    own_energy,
    write_residuals,
)
from ..load.frame import SCATTERED, SHARED, Frame
from ..machine import Space, Table, inline, kernel
from ..plan import Plan
from ..search.grid import Grid, add_row, reset, resize, restrict, scale_ring
from ..search.lags import Lags, add_rows
from ..search.maxima import find_peaks
from .lookalikes import Lookalikes, hop
from .order import (
    GUARD,
    INSIDE,
    NUISANCE,
    Order,
    bar,
    be_lenient,
    drift_bar,
    improves,
    is_inside,
    part_of_bar,
    prune,
    weakest,
    weigh,
    white_bar,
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
        capacity = min(plan.slots + plan.guards + 1, most)
        self.order = Order(frame, plan, capacity, plan.fit_steps)
        self.grid = Grid(frame.length, plan.grid_log_r, plan.density, _BATCH, frame.real)
        self.lags = Lags(self.grid, frame.channels)
        self.scales = Table("float64", self.order.floor.nodes)  # of one ring's scores
        self.strength = Table("float64", capacity)
        self.lookalikes = Lookalikes()
        self.searches = plan.searches
        self.best = ModeList(capacity)
        self.seen = 0  # peaks of this scan so far, whose side lobes later ones may be
        self.seen_s = Table("complex128", 2 * _BATCH + 1)
        self.seen_gain = Table("float64", 2 * _BATCH + 1)
        self.flat = -1.0  # what `_flatten` was given; negative if the scores are still shares

        # What the last search left.
        self.capped = False  # its searches or steps ran out
        self.left = 0.0  # the gain of the highest line in the band that it did not take
        self.clustered = False  # a few peaks hold most of a residual that passes for coloured noise


@kernel
def scan(pursuit: Pursuit) -> None:
    """Score each atom by the share of the rss that it would explain."""
    model, grid = pursuit.order.fit.model, pursuit.grid
    frame = model.frame
    gain = math.sqrt((2.0 if frame.real else 1.0) / model.rss)  # a pair explains twice as much
    resize(grid, frame.length)
    reset(grid)
    write_residuals(model)
    if frame.pattern == SHARED:
        restrict(grid, frame.mask[frame.live[0]])
    if pursuit.lags.pays and frame.pattern != SCATTERED:
        add_rows(pursuit.lags, model.residual, frame.live, frame.n_live, gain)
        return
    for i in range(frame.n_live):
        if frame.pattern == SCATTERED:
            restrict(grid, frame.mask[frame.live[i]])
        add_row(grid, model.residual[frame.live[i]], gain)


@kernel
def leaves_a_line(pursuit: Pursuit) -> bool:
    """Whether the residual holds a peak that white noise would not make, in the band or outside."""
    order, model = pursuit.order, pursuit.order.fit.model
    if is_exact(model):
        return False
    scan(pursuit)
    least = order.widening * white_bar(order) / model.rss
    return find_peaks(pursuit.grid, 1, least, 0.0, math.pi) > 0


@kernel
def _is_clustered(pursuit: Pursuit, centre: float, reach: float) -> bool:
    """Whether the highest peaks hold most of the rss, as a crowd of lines would. Those near
    0 Hz do not count: any drift has those."""
    grid, length, share = pursuit.grid, pursuit.grid.length, 0.0
    for i in range(find_peaks(grid, _BATCH, 0.0, centre, reach)):
        s = grid.peak[i]
        if abs(s.imag) * length > _BATCH * TAU:
            share += grid.height[i]
    return share > 0.7


@kernel
def _flatten(pursuit: Pursuit, least: float) -> None:
    """Turn each score into a margin: its gain over the bar there, or over `least` if higher."""
    order, grid, floor = pursuit.order, pursuit.grid, pursuit.order.floor
    first = floor.nodes // 2 - 1 if grid.real else 0  # the last node under 0 Hz
    for ring in range(grid.rings):
        for j in range(first, floor.nodes):
            here = bar(order, complex(grid.log_r[ring], floor.centre[j]))
            pursuit.scales[j] = order.fit.model.rss / max(here, least)
        scale_ring(grid, ring, floor.centre, pursuit.scales, floor.nodes)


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
    frame, modes, flat = model.frame, model.modes, pursuit.flat
    centre, reach = (0.5 * math.pi, 0.5 * math.pi) if frame.real else (0.0, math.pi)
    if role == INSIDE and order.guards > 0:
        centre, reach = order.centre, order.reach
    holed = frame.n_observed <= 0.9 * frame.n_live * frame.length
    generous, highest = share < part_of_bar(order, _WORTH_TRYING) and not holed, 0.0
    unit = model.rss if flat < 0.0 else 0.0
    shared = order.floor.shared and not order.floor.coloured
    plain = bar(order, 0j) if shared else white_bar(order)
    for i in range(
        find_peaks(grid, _BATCH, share * (plain / unit if unit else 0.5), centre, reach)
    ):
        s = grid.peak[i]
        here = plain if unit else bar(order, s)
        gain = grid.height[i] * (unit if unit else max(here, flat))
        if is_inside(order, s, gain) != (role == INSIDE) or gain < share * drift_bar(order, s):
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
def _take_highest(pursuit: Pursuit) -> None:
    """In coloured noise the highest peak may fail its bar. Its side lobes count all the same, and
    if it lies outside the band and is much of the rss, it is fitted, line or not."""
    order, grid, model = pursuit.order, pursuit.grid, pursuit.order.fit.model
    half = 0.5 * math.pi if model.frame.real else 0.0
    if find_peaks(grid, 1, 0.0, half, math.pi - half) == 0:
        return
    s, gain = grid.peak[0], grid.height[0] * model.rss
    if order.floor.steady:
        _note(pursuit, s, gain)
    room = order.count[GUARD] < order.guards and model.modes.count < model.capacity
    large = gain > max(NUISANCE * model.rss, white_bar(order))
    if room and large and not is_inside(order, s, gain) and freedom(model, model.columns + 2) > 0:
        append_pole(model, s)


@kernel
def _propose(pursuit: Pursuit, bold: bool) -> bool:
    """Append the residual's best peaks to a weighed model. False if there are none."""
    order, model = pursuit.order, pursuit.order.fit.model
    rival, first = _WORTH_SWAPPING * _rival(pursuit), model.modes.count
    if bold and model.frame.pattern == SCATTERED:  # among few samples a score says too little
        rival = 0.0
    pursuit.left, pursuit.clustered, pursuit.seen, pursuit.flat = 0.0, False, 0, -1.0
    if is_exact(model) or (order.fixed and order.guards == 0 and model.rss < rival):
        return False
    scan(pursuit)
    if order.floor.coloured:
        _take_highest(pursuit)
    if order.floor.steady and not bold:
        half = 0.5 * math.pi if model.frame.real else 0.0
        pursuit.clustered = rival == 0.0 and _is_clustered(pursuit, half, math.pi - half)
        pursuit.flat = 0.0 if order.guards else rival
        _flatten(pursuit, pursuit.flat)
    if order.guards > 0:
        room, least = order.guards - order.count[GUARD], 0.0
        if room <= 0:  # one that matters clearly more may displace the weakest
            room, least = 1, model.gain[weakest(order, GUARD)] / _WORTH_SWAPPING
        _enter(pursuit, GUARD, first, room, 1.0, least)
    slots = order.wanted if order.fixed and not bold else pursuit.slots
    owed = order.fixed and order.count[INSIDE] < order.wanted
    share = _WORTH_TRYING * (_WORTH_SWAPPING if owed else 1.0)
    share = _BOLD if bold else part_of_bar(order, share)
    pursuit.left = _enter(pursuit, INSIDE, first, slots - order.count[INSIDE], share, rival)
    return model.modes.count > first


@kernel
def grow(pursuit: Pursuit, bold: bool, searches: int) -> None:
    """Grow a weighed model until the residual holds nothing more that has a slot.

    A `bold` search takes the best peaks however low they are, until the rss has collapsed.
    """
    order, fit, model = pursuit.order, pursuit.order.fit, pursuit.order.fit.model
    start, pursuit.capped = model.rss, False
    be_lenient(order, True)
    for search in range(searches + 1):
        count, rss = model.modes.count, model.rss
        if not _propose(pursuit, bold):
            return
        if search == searches or fit.steps >= fit.budget:
            model.modes.count, pursuit.capped = count, True
            return
        refit(fit, ROUGHLY)
        hop(pursuit.lookalikes, order)
        weigh(order)
        prune(order, _BOLD if bold else part_of_bar(order, 0.5 * _WORTH_TRYING), pursuit.slots)
        bold = bold and model.rss > _BOLD * start
        stuck = model.modes.count <= count and not improves(order, rss, 1)
        # More poles leave more only where rounding has taken over.
        if stuck or model.rss > rss:
            return
