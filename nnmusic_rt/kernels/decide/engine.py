"""All that method="fit" holds for frames at one sample rate, and the model to fall back on."""

import math

import numpy as np

from .. import tuning
from ..fit.descent import solving_work
from ..fit.model import ModeList, reporting_work
from ..machine import Space, Table, inline, kernel
from ..meter import charge, set_aside
from ..noise.breaks import Breaks, copy_breaks
from ..noise.estimation import NoiseEstimator
from ..noise.model import Noise, copy_noise, make_white
from ..plan import Plan
from ..report.lines import Lines
from ..report.misfit import Misfit
from ..score.changepoint import Changepoint
from ..score.description import Score
from ..score.drive import Drive
from ..score.sweep import Sweep
from ..screen.backwards import Backwards
from ..screen.mask import Raw, Screen, Screening, restore_screening
from ..screen.review import Review
from ..search.grid import scanning_work
from ..select.order import is_inexact, restore, save
from ..select.pursuit import Pursuit, Search, begin_search
from ..select.seed import Seeder
from .leads import Leads
from .start import Memory

_GROUPING = 500.0  # the work of grouping inexact lines, for each pair of poles
_MATCHING = 1e4  # of finding the best exponential within `r_range`, for each pole
_KNOWN = 4e3  # of reporting a known line
_RINGING = 2e4  # of looking for peaks in a coloured noise, three times
_RELOADING = 6.0  # the work, for each sample


class Choice(Space):
    """A model, as far as it is needed to evaluate it again."""

    def __init__(self, capacity: int) -> None:
        self.modes, self.noise, self.baseline = ModeList(capacity), Noise(), 0
        self.breaks, self.pinned = Breaks(), 0


class Tried(Space):
    """The share of the frame that was left when each move last found nothing. It is not tried again
    until that has clearly fallen."""

    def __init__(self) -> None:
        self.extension = self.search = self.sweep = self.background = self.breaks = math.inf
        self.weights = math.inf  # which are tried again after any change


class Engine(Space):
    def __init__(self, screen: Screen, plan: Plan) -> None:
        frame = screen.frame
        self.screen, self.pursuit = screen, Pursuit(frame, plan)
        self.order = self.pursuit.order
        self.seeder = Seeder(self.order.fit, plan)
        model = self.order.fit.model
        self.score = Score(model, self.order.thresholds)
        self.estimator = NoiseEstimator(frame, model.noise, True)
        self.review, self.backwards = Review(screen, model), Backwards(screen, model)
        self.sweep = Sweep(self.score, screen.enabled)
        self.changepoint, self.drive = Changepoint(model), Drive(self.score, screen.enabled)
        self.leads = Leads(self.order.fit, self.score, screen, plan.free_log_r)
        self.memory = Memory(model.capacity)
        self.lines = Lines(self.order, plan, unfitted=False)
        self.misfit = Misfit(self.order, self.lines.resonances)
        self.adapts = plan.colour  # a slope and noise that is not white may be proposed
        self.estimate_weights, self.max_steps = plan.estimate_weights, plan.fit_steps
        self.factors = Table(np.float64, frame.channels)  # by which the weights are changed
        self.tried, self.searches, self.reviews, self.peels = Tried(), 0, 0, 0
        self.kept, self.rival = Choice(model.capacity), Choice(model.capacity)
        self.clear = ModeList(model.capacity)  # the poles before the search became slow
        self.start, self.start_breaks = ModeList(model.capacity), Breaks()  # of the rival
        self.exact = ModeList(model.capacity)  # the lines of a rival that left far less
        self.kept_search = Search()
        self.on_trial = False  # a rival onset is loaded, and the kept model's is in `screening`
        self.screening, self.rival_screening = Screening(screen), Screening(screen)


@kernel
def forget(e: Engine) -> None:
    """There is no explanation yet but the empty one."""
    fit, kept, pursuit = e.order.fit, e.kept, e.pursuit
    kept.modes.count, kept.baseline = 0, int(e.screen.frame.centred)
    make_white(kept.noise)
    fit.model.modes.count, fit.model.columns, fit.steps, fit.progress = 0, 0, 0, 0.0
    fit.lowest, fit.highest, fit.budget = e.lines.lowest, e.lines.highest, e.max_steps
    pursuit.lookalikes.count, pursuit.capped = 0, False
    pursuit.search.left, pursuit.search.shaped = 0.0, False
    e.order.share, e.review.rss, e.searches, e.sweep.poles.count = 1.0, 0.0, 0, 0
    e.reviews, e.tried.search, e.clear.count = 0, math.inf, 0
    kept.breaks.count = fit.model.breaks.count = e.peels = kept.pinned = fit.known.pinned = 0
    e.tried.breaks = e.tried.weights = math.inf
    fit.tracking = e.memory.familiar = False
    e.on_trial = e.score.has_idle = e.order.structured = e.order.rings_down = False


@kernel
def reopen(e: Engine) -> None:
    """Every move may succeed again, since the samples or their noise have changed."""
    tried = e.tried
    tried.extension = tried.search = tried.background = math.inf
    tried.sweep = 0.0 if e.memory.familiar and e.screen.onset == 0 else math.inf
    begin_search(e.pursuit)


@inline
def residual_share(e: Engine) -> float:
    return e.order.fit.model.rss / e.screen.frame.total_energy


@kernel
def note(e: Engine, choice: Choice) -> None:
    save(e.order, choice.modes)
    copy_noise(e.order.fit.model.noise, choice.noise)
    copy_breaks(e.order.fit.model.breaks, choice.breaks)
    choice.baseline, choice.pinned = e.order.fit.model.baseline, e.order.fit.known.pinned


@kernel
def recall(e: Engine, choice: Choice) -> None:
    model = e.order.fit.model
    copy_noise(choice.noise, model.noise)
    copy_breaks(choice.breaks, model.breaks)
    model.baseline, e.order.heard = choice.baseline, 0.0
    e.order.fit.known.pinned = choice.pinned
    restore(e.order, choice.modes)


@kernel
def return_to(e: Engine, raw: Raw, screening: Screening, choice: Choice) -> None:
    restore_screening(e.screen, screening, raw)
    recall(e, choice)


@kernel
def report_reserve(e: Engine) -> float:
    """The work to write the model out. Poles that have left `r_range` must be brought back."""
    model = e.order.fit.model
    work = reporting_work(model)
    for k in range(model.modes.count):
        work += 0.0 if e.lines.lowest <= model.modes.s[k].real <= e.lines.highest else _MATCHING
    return work


@kernel
def keep(e: Engine) -> None:
    """Fall back on the evaluated model from here on. So reserve the work to load the frame again,
    and to evaluate, check and report it."""
    model, meter = e.order.fit.model, e.screen.frame.meter
    work = _RELOADING * model.frame.size * model.frame.channels + model.work
    work += solving_work(2 * model.modes.count) + report_reserve(e)
    work += (model.work + _RINGING) * (model.noise.order > 0)
    searched = e.tried.search < math.inf and is_inexact(e.order)
    if searched or model.modes.count > tuning.MANY_LINES:
        work += scanning_work(e.pursuit.grid, model.frame.n_live) + _GROUPING * model.modes.count**2
    due = e.order.fit.known.count - e.order.fit.known.pinned
    if due:  # the known lines are still to be put in, and then all that is reserved again
        work *= 3.0 * ((model.modes.count + due + 2.0) / (model.modes.count + 2.0)) ** 1.5
        work = max(work + _KNOWN * due, 0.5 * meter.least)
    set_aside(meter, work)
    charge(meter, 0.0)
    note(e, e.kept)
