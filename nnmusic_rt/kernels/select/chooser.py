"""All that choosing a model holds, and the copies of a model that it can return to."""

import math

import numpy as np

from ..fit.descent import solving_work
from ..fit.model import ModeList, copy_modes, reporting_work
from ..load.frame import Frame
from ..machine import Space, Table, inline, kernel
from ..meter import charge, set_aside
from ..noise.estimation import NoiseEstimator
from ..noise.model import Noise, copy_noise, is_same_noise
from ..plan import Plan
from ..score.description import Score
from .order import restore, save
from .pursuit import Pursuit
from .seed import Seeder

_RELOADING = 6.0  # the work, for each sample
_CHECKING = 0.07  # of the cap, which is kept for grouping the poles and checking the result


class Choice(Space):
    """A model, as far as it is needed to evaluate it again."""

    def __init__(self, capacity: int) -> None:
        self.modes, self.noise, self.baseline = ModeList(capacity), Noise(), 0
        self.cost = math.inf  # as at a frame's start, so that an export can find it constant
        self.capped, self.left = False, 0.0  # as the search left them


class Chooser(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.seeder, self.pursuit = Seeder(frame, plan), Pursuit(frame, plan)
        self.order = self.pursuit.order
        model = self.order.fit.model
        self.score = Score(model, self.order.thresholds)
        self.estimator = NoiseEstimator(frame, model.noise, True)
        self.adapts = plan.colour  # a slope and noise that is not white may be proposed
        self.adapting = plan.colour  # and are, for these samples
        self.best, self.trial = Choice(model.capacity), ModeList(model.capacity)
        self.free_lowest, self.free_highest = plan.free_log_r
        self.estimate_weights = plan.estimate_weights
        self.factors = Table(np.float64, frame.channels)


@kernel
def reserve(c: Chooser) -> None:
    """Keep enough of the cap to load the frame again, and to evaluate and report this model."""
    model, meter = c.order.fit.model, c.order.fit.model.frame.meter
    work = _RELOADING * model.frame.size * model.frame.channels + _CHECKING * meter.cap
    work += model.work + solving_work(2 * model.modes.count) + reporting_work(model)
    set_aside(meter, max(work, meter.reserve))
    charge(meter, 0.0)


@inline
def note_draft(c: Chooser) -> None:
    """The evaluated model is the one to fall back on, until one has been scored."""
    remember(c, c.best, math.inf)


@kernel
def remember(c: Chooser, choice: Choice, cost: float) -> None:
    model = c.order.fit.model
    reserve(c)
    save(c.order, choice.modes)
    copy_noise(model.noise, choice.noise)
    choice.baseline, choice.cost = model.baseline, cost
    choice.capped, choice.left = c.pursuit.capped, c.pursuit.left


@kernel
def copy_choice(source: Choice, target: Choice) -> None:
    copy_modes(source.modes, target.modes)
    copy_noise(source.noise, target.noise)
    target.modes.converged, target.baseline = source.modes.converged, source.baseline
    target.capped, target.left = source.capped, source.left


@kernel
def recall(c: Chooser, choice: Choice) -> None:
    model = c.order.fit.model
    copy_noise(choice.noise, model.noise)
    model.baseline, c.order.heard = choice.baseline, 0.0
    c.pursuit.capped, c.pursuit.left = choice.capped, choice.left
    restore(c.order, choice.modes)


@kernel
def return_to_best(c: Chooser) -> None:
    """From an evaluated model, which often is the best already."""
    model, best = c.order.fit.model, c.best
    same = model.baseline == best.baseline and model.modes.count == best.modes.count
    for k in range(model.modes.count if same else 0):
        same &= model.modes.s[k] == best.modes.s[k]
    if same and is_same_noise(model.noise, best.noise):
        c.pursuit.capped, c.pursuit.left = best.capped, best.left
    else:
        recall(c, best)
