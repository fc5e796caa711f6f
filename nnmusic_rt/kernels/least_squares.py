"""method="fit": seed, grow, judge, and group the poles into lines."""

import numpy as np

from . import status
from .algebra.vectors import spread
from .fit.descent import FULLY, ROUGHLY, descend, pull
from .fit.varpro import ModeList, copy_modes, evaluate, freedom, is_exact, unexplained
from .fit.weights import equalise
from .load.frame import FULL, Frame
from .machine import Space, Table, kernel
from .plan import Plan
from .report.lines import Lines, find_lines
from .report.misfit import Misfit, find_misfit
from .select.aliases import fold_into_band, is_ambiguous
from .select.elimination import eliminate_poles
from .select.escape import escape, has_many_holes, is_clear, is_sparse
from .select.lookalikes import find_lookalikes
from .select.order import (
    GUARD,
    INSIDE,
    bar,
    be_lenient,
    is_starved,
    part_of_bar,
    prune,
    update,
    weigh,
)
from .select.pilot import thin_poles, thin_seeds, try_slope, try_slow_line
from .select.pursuit import Pursuit, grow, leaves_a_line
from .select.seed import Seeder, seed

_SLICE = 3  # searches between two looks for a misfit
_REWEIGHINGS = 3
_POLISHES = 4  # a last descent may leave a pole idle, and dropping it calls for another
# A warm start is given up when it leaves this many times the last frame's share unexplained.
_CHANGED = 4.0
_MUFFLED = 0.2  # or this share as coloured noise, which may be new lines that only seeds will find
_FAINT = 3.0  # a margin under which a line of a sparse frame is as often false as true
_STEADY = 0.3  # line widths a hop, past which a move is a jump and will not go on


class Fitter(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.seeder = Seeder(frame, plan)
        self.pursuit = Pursuit(frame, plan)
        self.order = self.pursuit.order
        self.lines = Lines(self.order, plan, unfitted=False)
        self.misfit = Misfit(self.order, self.lines.resonances, plan.screen or plan.colour)
        self.verdict = status.CONVERGED  # unless a misfit is found
        self.warm = False  # the fit started from the last frame's poles
        self.estimate_weights = plan.estimate_weights
        self.factors = Table(np.float64, frame.channels)
        self.free_lowest, self.free_highest = plan.free_log_r
        self.max_steps = plan.fit_steps
        self.last = ModeList(self.order.fit.model.capacity)  # a stream's previous frame
        self.drift = Table(np.float64, self.order.fit.model.capacity)  # of their angles, a hop
        self.last_share = 0.0  # of its energy that those left


@kernel
def _warm_start(fitter: Fitter) -> bool:
    """Fit from the last frame's poles; say whether they still describe the signal."""
    order, model = fitter.order, fitter.order.fit.model
    copy_modes(fitter.last, model.modes)
    for k in range(model.modes.count):
        s = model.modes.s[k]
        log_r = min(max(s.real, order.fit.lowest), order.fit.highest)
        model.modes.s[k] = complex(log_r, s.imag + fitter.drift[k])
    update(order, ROUGHLY)
    share = model.rss / model.frame.total_energy
    if model.dof < 1 or not share < min(_CHANGED * fitter.last_share, 0.99):
        return False
    if order.floor.coloured and share > _MUFFLED:
        return False
    prune(order, 1.0, model.capacity)
    return model.modes.count == fitter.last.count


@kernel
def _remember(fitter: Fitter, warm: bool) -> None:
    """Keep the poles for the next frame, and their drift: starting ahead saves a step."""
    model, last = fitter.order.fit.model, fitter.last
    modes = model.modes
    for k in range(modes.count):
        moved = modes.s[k].imag - last.s[k].imag
        same = warm and modes.count == last.count and modes.kind[k] == last.kind[k]
        steady = same and abs(moved) * spread(modes.s[k].real, model.frame.length) < _STEADY
        fitter.drift[k] = moved if steady else 0.0
    copy_modes(modes, last)
    fitter.last_share = unexplained(model) / model.frame.total_energy


@kernel
def _free_the_edges(fitter: Fitter) -> bool:
    """Let poles leave `r_range` if one clearly wants to. Held, it would breed false neighbours."""
    order, fit, pulled = fitter.order, fitter.order.fit, False
    if fit.lowest == fitter.free_lowest and fit.highest == fitter.free_highest:
        return False
    for k in range(fit.model.modes.count):
        pulled |= pull(fit, k) > 0.5 * bar(order, fit.model.modes.s[k])
    if pulled:
        fit.lowest, fit.highest = fitter.free_lowest, fitter.free_highest
        update(order, ROUGHLY)
    return pulled


@kernel
def _reweigh(fitter: Fitter) -> bool:
    """Give the channels one noise level, if they clearly differ. Every test assumes it."""
    order = fitter.order
    if not (fitter.estimate_weights and equalise(order.fit.model, fitter.factors)):
        return False
    order.floor.heard = 0.0
    update(order, ROUGHLY)
    return True


@kernel
def _grow(fitter: Fitter) -> None:
    """A long search stops now and then, to ask whether the frame is worth it."""
    pursuit, fit = fitter.pursuit, fitter.order.fit
    for done in range(0, pursuit.searches + 1, _SLICE):
        grow(pursuit, False, min(pursuit.searches - done, _SLICE))
        if not pursuit.capped or fit.steps >= fit.budget:
            return
        # With look-alikes or few samples, a poor fit is to be expected until the escape.
        if pursuit.lookalikes.count == 0 and not is_sparse(fitter.order):
            fitter.verdict = find_misfit(fitter.misfit)
        if fitter.verdict != status.CONVERGED:
            return


@kernel
def _search(fitter: Fitter) -> None:
    """Search first, and judge last."""
    order, pursuit = fitter.order, fitter.pursuit
    pursuit.lookalikes.settled = 0.0
    _free_the_edges(fitter)
    be_lenient(order, True)
    prune(order, part_of_bar(order, 0.3), pursuit.slots)
    _grow(fitter)
    if _free_the_edges(fitter):
        _grow(fitter)
    if fitter.verdict != status.CONVERGED:
        order.fit.budget = order.fit.steps  # no more are worth taking
    eliminate_poles(order)
    escape(pursuit, fitter.seeder)
    fold_into_band(order)


@kernel
def _verdict(fitter: Fitter) -> int:
    order, pursuit, lines = fitter.order, fitter.pursuit, fitter.lines
    fit, model = order.fit, order.fit.model
    if is_starved(order):
        return status.TOO_FEW_SAMPLES
    if not fit.converged or pursuit.capped or fit.steps >= fit.budget > 0:
        return status.ITERATION_LIMIT
    # Holes spread the lines that met neither the band's filter nor a guard.
    unfiltered = order.leak == 0.0 and model.frame.pattern != FULL
    if unfiltered and order.count[GUARD] >= order.guards > 0 and leaves_a_line(pursuit):
        return status.FLOODED
    full = lines.count >= order.wanted or order.count[INSIDE] >= pursuit.slots
    if not order.fixed and (lines.count > order.wanted or (full and pursuit.left > 0.0)):
        return status.MODE_LIMIT
    if lines.outside:
        return status.AT_EDGE
    if is_sparse(order) and not is_exact(model) and not is_clear(order):
        k = lines.rank[max(lines.count - 1, 0)]
        faint = lines.count > 0 and lines.gain[k] < _FAINT * bar(order, lines.s[k])
        if faint or (order.fixed and order.count[INSIDE] < order.wanted):
            return status.TOO_SPARSE
    return status.CONVERGED


@kernel
def place_poles(fitter: Fitter, first: bool, warm: bool, keep: bool) -> None:
    """Starting poles for the frame as it is loaded: the model's own if they are to `keep`, the
    last frame's if `warm`, or else the subspace's. The model is left evaluated."""
    order, fit = fitter.order, fitter.order.fit
    fit.steps, fit.budget = 0 if first else fit.steps, fitter.max_steps
    fit.lowest, fit.highest = fitter.lines.lowest, fitter.lines.highest
    order.floor.heard, order.floor.coloured = 0.0, False
    fitter.verdict = status.CONVERGED
    if not (keep and freedom(fit.model, fit.model.columns) > 0):
        fitter.warm = warm and fitter.last.count > 0 and _warm_start(fitter)
        if fitter.warm:
            return
        seed(fitter.seeder, fit.model)
        evaluate(fit.model)
        thin_seeds(order, fitter.pursuit.best, fitter.pursuit.strength)
        return
    evaluate(fit.model)


@kernel
def fit_roughly(fitter: Fitter) -> None:
    descend(fitter.order.fit, ROUGHLY)
    weigh(fitter.order)
    try_slope(fitter.order)


@kernel
def choose_poles(fitter: Fitter) -> None:
    """From a rough fit to the converged one, with all the poles that the data need."""
    order, pursuit = fitter.order, fitter.pursuit
    fit, model, looks = order.fit, order.fit.model, pursuit.lookalikes
    looks.count, looks.budget = 0, fit.budget // 4
    if is_ambiguous(model.frame):
        find_lookalikes(looks, pursuit.grid, model.frame)
    try_slow_line(pursuit)
    unfitted = order.floor.shared or (order.floor.coloured and not order.floor.steady)
    if not (unfitted or has_many_holes(model.frame)):
        _reweigh(fitter)  # the residual is noise already, and the loudest would breed false poles
    _search(fitter)
    if fitter.verdict == status.CONVERGED and thin_poles(order, pursuit.best, pursuit.strength):
        _search(fitter)
    for _ in range(_REWEIGHINGS):
        if fitter.verdict != status.CONVERGED or not _reweigh(fitter):
            break
        _search(fitter)
    for _ in range(_POLISHES):
        if fitter.verdict == status.CONVERGED:
            fitter.verdict = find_misfit(fitter.misfit)
        if fit.converged or fitter.verdict != status.CONVERGED:
            break
        descend(fit, FULLY)
        weigh(order)
        prune(order, 1.0, order.wanted if order.fixed else model.capacity)


@kernel
def conclude(fitter: Fitter) -> int:
    """Leave the frame's lines in `lines`, and return a verdict."""
    _remember(fitter, fitter.warm)
    find_lines(fitter.lines, fitter.pursuit.left > 0.0)
    return _verdict(fitter) if fitter.verdict == status.CONVERGED else fitter.verdict
