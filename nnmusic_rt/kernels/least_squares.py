"""method="fit": subspace seeds, least squares, and a search of the residual for the rest."""

import numpy as np

from . import status
from .algebra.vectors import spread
from .fit.descent import FULLY, ROUGHLY, descend, refit
from .fit.varpro import ModeList, copy_modes
from .fit.weights import equalise
from .load.frame import FULL, Frame
from .machine import Space, Table, kernel
from .plan import Plan
from .report.resonance import Resonances, simplify
from .select.aliases import fold_into_band, is_ambiguous
from .select.escape import escape, may_be_trapped
from .select.lookalikes import find_lookalikes
from .select.order import is_starved, keep_strongest, settle, unexplained, weakest
from .select.pursuit import Pursuit, leaves_a_line, pursue
from .select.seed import Seeder, seed

_REWEIGHINGS = 3
_POLISHES = 4  # a last descent may leave a mode idle, and dropping it calls for another
# A warm start is given up when it leaves this many times the last frame's share unexplained.
_CHANGED = 4.0
_STEADY = 0.3  # line widths a hop, past which a move is a jump and will not go on


class Fitter(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.seeder = Seeder(frame, plan)
        self.pursuit = Pursuit(frame, plan)
        self.order = self.pursuit.order
        self.resonances = Resonances(self.order, plan.merge)
        self.estimate_weights = plan.estimate_weights
        self.factors = Table(np.float64, frame.channels)
        self.last = ModeList(self.order.fit.model.capacity)  # a stream's previous frame
        self.drift = Table(np.float64, self.order.fit.model.capacity)  # of their angles, a hop
        self.max_steps = plan.fit_steps
        self.last_share = 0.0  # of its energy that those left


@kernel
def _warm_start(fitter: Fitter) -> bool:
    """Fit from the last frame's poles; say whether they still describe the signal."""
    fit, model = fitter.order.fit, fitter.order.fit.model
    copy_modes(fitter.last, model.modes)
    for k in range(model.modes.count):
        model.modes.s[k] += complex(0.0, fitter.drift[k])
    refit(fit, ROUGHLY)
    share = model.rss / model.frame.total_energy
    if model.dof < 1 or not share < min(_CHANGED * fitter.last_share, 0.99):
        return False
    settle(fitter.order)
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


@kernel
def _is_flooded(pursuit: Pursuit) -> bool:
    """Whether lines outside the band met neither the filter nor a guard. Holes spread them."""
    order = pursuit.order
    unfiltered = order.leak == 0.0 and order.fit.model.frame.pattern != FULL
    return unfiltered and weakest(order, False)[1] >= order.guards > 0 and leaves_a_line(pursuit)


@kernel
def fit_frame(fitter: Fitter, warm: bool) -> int:
    """Leave the frame's modes in the model, and return a status."""
    order, pursuit = fitter.order, fitter.pursuit
    fit, model = order.fit, order.fit.model
    fit.steps, order.lost, order.colour, least_rss = 0, 0, 1.0, 0.0
    # With automatic order, a third of the steps is kept for merging what the search has split.
    fit.budget = fitter.max_steps - (0 if order.fixed else fitter.max_steps // 3)
    ambiguous, looks = is_ambiguous(model.frame), pursuit.lookalikes
    looks.count, looks.budget = 0, fit.budget // 4
    if ambiguous:
        find_lookalikes(looks, pursuit.grid, model.frame)
    warm = warm and fitter.last.count > 0 and _warm_start(fitter)
    if not warm:
        seed(fitter.seeder, model)
        refit(fit, ROUGHLY)
        settle(order)
        least_rss = fitter.seeder.least_rss
    pursue(pursuit, least_rss)
    if ambiguous:
        escape(pursuit)
    fold_into_band(order)
    fitter.last_share = unexplained(model) / model.frame.total_energy
    for _ in range(_REWEIGHINGS if fitter.estimate_weights else 0):
        if not equalise(model, fitter.factors):
            break
        refit(fit, ROUGHLY)
        settle(order)
        pursue(pursuit, 0.0)
    if order.owed:
        order.lost = 0
        settle(order)
    for _ in range(_POLISHES):
        if fit.converged:
            break
        descend(fit, FULLY)
        settle(order)
    _remember(fitter, warm)
    if is_starved(order):
        return status.TOO_FEW_SAMPLES
    finished = fit.converged and not pursuit.capped and not fit.steps >= fit.budget > 0
    crowded, fit.budget = _is_flooded(pursuit), fitter.max_steps
    if not order.fixed:
        crowded |= simplify(fitter.resonances) and weakest(order, True)[1] >= order.wanted
        crowded |= keep_strongest(order)
    if not finished or fit.steps >= fit.budget > 0:
        return status.ITERATION_LIMIT
    if crowded:
        return status.MODE_LIMIT
    return status.TOO_SPARSE if may_be_trapped(pursuit) else status.CONVERGED
