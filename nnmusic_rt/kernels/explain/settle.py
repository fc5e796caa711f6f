"""The best explanation with a given onset: its poles and its screening, fitted to each other."""

import math

from ..fit.descent import FULLY, ROUGHLY, descend, is_spent
from ..fit.model import freedom
from ..fit.varpro import evaluate
from ..machine import kernel
from ..noise.model import is_white, make_steady, make_white
from ..score.description import wanders
from ..screen.mask import Raw, reload, rounding_variance
from ..screen.onset import load_from, skip_quiet
from ..screen.pilot import drop_doubted, is_sound
from ..screen.review import RESEED, SETTLED, has_outliers, review_frame
from ..select.choice import choose
from ..select.chooser import note_draft, reserve
from ..select.colour import peaks_at_a_line
from ..select.elimination import eliminate_poles
from ..select.escape import escape, is_sparse
from ..select.order import INSIDE, prune, update, weigh
from ..select.pursuit import add_poles, grow
from ..select.seed import lacks_few_rows, seed
from ..select.start import is_worth_a_scan, scan_start, warm_start
from .fitter import ANALYSED, Fitter, admit
from .keep import forget

_REVIEWS = 8  # rounds of fit and review. Frames with every fault at once were seen to need five
_FIRST, _EACH, _ALL = 0.35, 0.06, 0.75  # of the fit's steps: for the first onset, another, and all
_MISSED = 0.05  # of the energy: a line with less hides only small faults
_POLISHES = 4  # a last descent may leave a pole idle, and dropping it calls for another


@kernel
def _place_poles(f: Fitter, task: int, first: bool, warm: bool) -> None:
    """Poles to start a round with. New seeds are dear, so the clear lines are tried first."""
    order, model, pilot, screen = f.order, f.order.fit.model, f.review.pilot, f.screen
    make_steady(model.noise)
    if task == RESEED:
        make_white(model.noise)
        f.adapted = False
    order.heard, pilot.rough = 0.0, pilot.rough or task == RESEED
    holed = screen.rejected > 0 or lacks_few_rows(screen.frame)
    f.chooser.seeder.hasty = holed and not order.fixed
    kept = not (first and task == RESEED) and freedom(model, model.columns) > 0
    if kept:
        evaluate(model)
        if task == RESEED:
            drop_doubted(pilot)
            kept = is_sound(model)
    if not kept:
        make_white(model.noise)
        f.memory.warm = warm and f.memory.last.count > 0 and warm_start(f.memory, order)
        scans = not f.memory.warm and is_worth_a_scan(f.chooser.seeder, order)
        if not (f.memory.warm or (scans and scan_start(f.chooser.pursuit))):
            seed(f.chooser.seeder, model)
            evaluate(model)
    if pilot.rough and (screen.rejected or screen.levelled):
        drop_doubted(pilot)
    note_draft(f.chooser)
    descend(order.fit, ROUGHLY)
    weigh(order)
    note_draft(f.chooser)


@kernel
def _complete_pilot(f: Fitter) -> None:
    """Search once for a strong line that the seeds missed, since it would blind the review."""
    model, pursuit = f.order.fit.model, f.chooser.pursuit
    wanting = f.screen.active and f.review.pilot.rough and model.rss > _MISSED * model.energy
    if wanting and (f.screen.rejected or has_outliers(model)):
        pursuit.lookalikes.count = 0
        add_poles(pursuit, False, pursuit.searches > 0)
        drop_doubted(f.review.pilot)
        weigh(f.order)


@kernel
def settle(f: Fitter, raw: Raw, task: int, warm: bool) -> int:
    """Fit the loaded frame and review its samples, until neither changes the other.

    The rough fit is reviewed before the search, which on spoiled samples would breed false poles.
    """
    review, screen, model = f.review, f.screen, f.order.fit.model
    for left in range(_REVIEWS - 1, -1, -1):
        if task == RESEED:
            model.baseline = int(screen.frame.centred)
        code, first, review.rss = admit(f.order), left == _REVIEWS - 1, 0.0
        if code != ANALYSED:
            return code
        _place_poles(f, task, first, warm)
        _complete_pilot(f)
        task = review_frame(review, raw, f.order.structured) if left else SETTLED
        if task == SETTLED and f.whole:
            f.chooser.estimator.least = rounding_variance(screen)
            choose(f.chooser, f.adapted)
            note_draft(f.chooser)
            f.adapted = not is_white(model.noise)
            if review.pilot.rough and screen.rejected:
                review.rss = 0.0  # only now can samples return
            review.pilot.rough = False
            task = review_frame(review, raw, not is_white(model.noise)) if left else SETTLED
        if task == SETTLED:
            break
        reload(screen, raw)
        if task == RESEED and f.best.choice.cost == math.inf:
            skip_quiet(screen, raw)  # spikes may have hidden the lead, or passed for its end
    return ANALYSED


@kernel
def settle_at(f: Fitter, raw: Raw, onset: int, task: int) -> bool:
    """False if there are too few samples from there on, or too few steps left."""
    fit, meter = f.order.fit, f.screen.frame.meter
    winning = f.best.screening.onset == f.screen.onset > onset  # a march is not left half way
    if fit.steps >= _ALL * f.max_steps > 0 or meter.spent >= meter.allowance * (1 + winning):
        return False
    fit.allowance = meter.spent + 2.0 * _EACH * meter.allowance
    fit.budget = min(fit.steps + int(_EACH * f.max_steps), f.max_steps)
    load_from(f.screen, raw, onset)
    return settle(f, raw, task, False) == ANALYSED


@kernel
def polish(f: Fitter) -> None:
    """Converge, with no more poles than `n_modes`. Those are the strongest in white noise."""
    order, fit, model = f.order, f.order.fit, f.order.fit.model
    fit.budget, fit.allowance = f.max_steps, math.inf
    if f.chooser.pursuit.capped and f.seeks:  # it had only a share of the steps
        choose(f.chooser, not is_white(model.noise))
    spare = order.wanted - order.count[INSIDE]
    if order.fixed and (spare < 0 or (spare > 0 and model.noise.order > 0 and not wanders(model))):
        make_white(model.noise)
        model.baseline = model.baseline if spare < 0 else int(model.frame.centred)
        update(order, ROUGHLY)
        eliminate_poles(order, True)
        grow(f.chooser.pursuit, False, f.chooser.pursuit.searches, order.wanted)
        eliminate_poles(order, True)
        escape(f.chooser.pursuit, f.chooser.seeder)
    elif order.fixed and peaks_at_a_line(model):  # whitening it would notch the line itself
        make_white(model.noise)
        update(order, ROUGHLY)
    for _ in range(_POLISHES):
        if fit.converged:
            break
        descend(fit, FULLY)
        weigh(order)
        prune(order, 1.0, order.wanted if order.fixed else model.capacity)
    reserve(f.chooser)


@kernel
def settle_first(f: Fitter, raw: Raw, warm: bool, whole: bool) -> int:
    """The explanation that the detectors propose, which is the plain one if they saw nothing.
    Unless the `whole` of it is wanted, its poles are only good enough to screen by."""
    fit = f.order.fit
    alive = f.screen.frame.n_live > 0
    f.seeks, f.whole = f.screen.active and alive and not is_sparse(f.order), whole
    fit.steps, fit.budget = 0, int(_FIRST * f.max_steps) if f.seeks else f.max_steps
    fit.allowance = _FIRST * f.screen.frame.meter.allowance if f.seeks else math.inf
    fit.lowest, fit.highest = f.lines.lowest, f.lines.highest
    forget(f)
    f.chooser.score.has_idle = False
    code = settle(f, raw, RESEED, warm)
    f.chooser.pursuit.capped |= f.seeks and is_spent(fit)
    return code
