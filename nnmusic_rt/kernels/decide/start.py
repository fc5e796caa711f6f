"""The poles that a fit starts from: the frame's own peaks, or those of a stream's last frame.

Either is given up for the subspace's seeds unless it explains the frame.
"""

import numpy as np

from .. import tuning
from ..algebra.vectors import spread
from ..fit.descent import ROUGHLY
from ..fit.model import SLOPED, ModeList, copy_modes, freedom
from ..fit.varpro import evaluate
from ..load.frame import Frame, largest_gain
from ..machine import Space, Table, inline, kernel
from ..noise.model import Noise, copy_noise, is_white, make_steady
from ..report.lines import Lines
from ..select.multistart import has_many_holes
from ..select.order import GUARD, INSIDE, Order, prune, threshold, update
from ..select.pursuit import Pursuit, add_poles
from ..select.seed import Seeder

PLAIN, UNMODELLED, MODELLED = range(3)  # white noise; shapes or more; a model of it


class Memory(Space):
    """What a stream's frame leaves to the next."""

    def __init__(self, capacity: int) -> None:
        self.last = ModeList(capacity)
        self.drift = Table(np.float64, capacity)  # of their angles, a hop
        self.last_share = 0.0  # of its energy that they left
        self.last_power = 0.0  # of a sample, in the caller's units; 0 unless it was sound
        self.background = PLAIN  # what lay under its lines
        self.noise, self.sloped = Noise(), False
        self.warm = False  # this frame started from those poles
        self.familiar = False  # and is no louder, so what was decided for the last one holds


@inline
def _is_ample(order: Order, share: float) -> bool:
    """The highest of m equal lines has 1 / m of their energy, and must pass the threshold. Whether
    it would, for this share of the modes wanted."""
    return freedom(order.fit.model, 0) > threshold(order) * order.wanted * share


@inline
def is_worth_a_scan(seeder: Seeder, order: Order) -> bool:
    """Whether the frame's own peaks are cheaper than its subspace, and may be no less telling. With
    many holes they tell more, since the subspace also holds each line's aliases."""
    dear = seeder.svd.matrix.by_fft and not seeder.single and order.guards == 0
    if has_many_holes(order.fit.model.frame):
        return _is_ample(order, 1.0) or not order.fixed
    return dear and _is_ample(order, 1.0 if order.fixed else tuning.FAINT_CROWD)


@inline
def has_told(order: Order) -> bool:
    """Whether a scan can have missed no crowd of equal lines, which would pass for noise."""
    model = order.fit.model
    little = model.rss < tuning.START_ENOUGH * model.energy
    return little or _is_ample(order, 1.0) or has_many_holes(model.frame)


@kernel
def scan_start(pursuit: Pursuit) -> None:
    """Fit the frame's own peaks on the grid, for as long as they take most of what is left."""
    order, model = pursuit.order, pursuit.order.fit.model
    model.modes.count = 0
    evaluate(model)
    order.structured, order.channels, order.heard = True, model.frame.n_live, 0.0
    order.count[INSIDE] = order.count[GUARD] = 0
    for _ in range(tuning.START_SCANS):
        rss = model.rss
        more = add_poles(pursuit, False, True) and order.structured
        if not (more and tuning.START_ENOUGH * model.energy < model.rss < tuning.START_FALL * rss):
            break


@inline
def _power(frame: Frame) -> float:
    return frame.total_energy / frame.n_observed / largest_gain(frame) ** 2


@inline
def is_no_louder(memory: Memory, frame: Frame) -> bool:
    """Than a stream's last frame, which was one decay from its start. So nothing has struck it."""
    return memory.last_power > 0.0 and _power(frame) < tuning.LOUDER_AFTER * memory.last_power


@kernel
def warm_start(memory: Memory, order: Order) -> bool:
    """Fit from the last frame's poles; say whether they still describe the signal."""
    model = order.fit.model
    copy_modes(memory.last, model.modes)
    for k in range(model.modes.count):
        s = model.modes.s[k]
        log_r = min(max(s.real, order.fit.lowest), order.fit.highest)
        model.modes.s[k] = complex(log_r, s.imag + memory.drift[k])
    model.baseline = SLOPED if memory.sloped else model.baseline
    order.fit.tracking = memory.background != PLAIN and memory.last_power > 0.0
    update(order, ROUGHLY)
    share = model.rss / model.frame.total_energy
    holds = model.dof > 0 and share < min(tuning.WARM_CHANGE * memory.last_share, 0.99)
    if holds and not order.fit.tracking:  # any change may be new lines that only seeds find
        prune(order, 1.0, model.capacity)
        holds = model.modes.count == memory.last.count
        holds &= not (order.structured and share > tuning.WARM_COLOUR)
    model.baseline = model.baseline if holds else int(model.frame.centred)
    order.fit.tracking &= holds
    return holds


@kernel
def _is_worth_keeping(lines: Lines, k: int) -> bool:
    """Whether pole k is a clear line or takes up much. The rest of an inexact fit is made anew in
    each frame, or else it would pile up."""
    order, model = lines.order, lines.order.fit.model
    worth = model.gain[k] > tuning.LARGE_PEAK * model.rss
    for i in range(lines.count):
        worth |= lines.host[i] == k and lines.margin[i] > tuning.RELIABLE_MARGIN
    return worth or order.role[k] == GUARD


@kernel
def memorise(memory: Memory, lines: Lines, share: float, sound: bool) -> None:
    """Keep the poles for the next frame, and their drift: starting ahead saves a step. They left
    this `share` of the frame, which is `sound` if they describe it from its start to its end."""
    order, model = lines.order, lines.order.fit.model
    modes, last, count = model.modes, memory.last, order.count[INSIDE]
    memory.background = UNMODELLED if order.structured or lines.count < count else PLAIN
    memory.background = memory.background if is_white(model.noise) else MODELLED
    exact, count = memory.background == PLAIN, 0
    for k in range(modes.count):
        moved = modes.s[k].imag - last.s[k].imag
        same = memory.warm and modes.count == last.count and modes.kind[k] == last.kind[k]
        same &= abs(moved) * spread(modes.s[k].real, model.frame.length) < tuning.STEADY_DRIFT
        if (exact and k >= order.fit.known.pinned) or _is_worth_keeping(lines, k):
            last.s[count], last.kind[count] = modes.s[k], modes.kind[k]
            memory.drift[count], count = moved if same and exact else 0.0, count + 1
    last.count = count
    memory.last_share = share
    memory.last_power = _power(model.frame) if lines.runs_on and sound else 0.0
    copy_noise(model.noise, memory.noise)
    make_steady(memory.noise)
    memory.sloped = model.baseline == SLOPED
