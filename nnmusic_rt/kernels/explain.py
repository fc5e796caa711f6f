"""method="fit": explanations of a frame are proposed and scored, and the best is kept.

An explanation is an onset, the samples set aside, and the model of the rest. `settle` finds the
best one with a given onset. `explain` proposes onsets, unless the first explanation is beyond doubt.
"""

import math

import numpy as np

from . import status
from .fit.descent import FULLY, ROUGHLY, descend, is_spent
from .fit.model import copy_modes, freedom, is_exact, own_energy, remove, variance
from .fit.varpro import evaluate
from .load.frame import reweigh
from .machine import Space, Table, inline, kernel
from .noise.model import is_white, make_steady, make_white
from .plan import Plan
from .report.lines import Lines
from .report.misfit import Misfit
from .score.description import cost_but_for_lead, wanders
from .screen.backwards import Backwards, run_backwards
from .screen.mask import (
    LEAST_LENGTH,
    Raw,
    Screen,
    Screening,
    forget_review,
    reload,
    restore_screening,
    rounding_variance,
    save_screening,
)
from .screen.onset import skip_quiet
from .screen.pilot import drop_doubted, is_incomplete, is_sound, lead_like, may_hide_a_fault
from .screen.review import REFIT, RESEED, SETTLED, Review, has_outliers, review_frame
from .screen.suspects import examine
from .select.choice import Choice, Chooser, choose, copy_choice, recall, remember, trace
from .select.colour import is_misfit
from .select.elimination import eliminate_poles
from .select.escape import escape, is_sparse
from .select.leads import NO_DECAY, Leads, explain_lead
from .select.order import INSIDE, Order, prune, restore, save, update, weigh
from .select.pursuit import add_poles, grow
from .select.seed import seed
from .select.start import Memory, warm_start

ANALYSED = -1  # not yet a status
_REVIEWS = 8  # rounds of fit and review. Frames with every fault at once were seen to need five
_STOPS = 20  # onsets on one march
_LOSSES = 3  # in a row, after which a march has passed the true onset
_LATER = 4  # marches from behind a doubtful pole
_ROW = 3  # doubtful poles that suggest a long lead
_SUDDEN = 3.0  # a fall in the noise's deviation from one level to the next, which may end a lead
_ANCHOR = 0.75  # of the frame: the latest onset that is sought
_FIRST, _EACH, _ALL = 0.35, 0.06, 0.75  # of the fit's steps: for the first onset, another, and all
# The work after which no further onset is proposed: for a frame of no size, and as much again for
# one of so many samples. It grows as their root, since a long frame has few steps to spare.
_WORK, _SAMPLES = 4e7, 500
_POLISHES = 4  # a last descent may leave a pole idle, and dropping it calls for another


class Explanation(Space):
    def __init__(self, screen: Screen, capacity: int) -> None:
        self.screening, self.choice = Screening(screen), Choice(capacity)
        self.gain = Table(np.float64, screen.frame.channels)  # with the channels' weights
        self.exact = False  # it leaves only rounding, which no likelihood can compare
        self.fits = False  # its decay leaves white, steady innovations
        self.sound = False  # nothing in its decay hints at a later onset


class Fitter(Space):
    def __init__(self, screen: Screen, plan: Plan) -> None:
        self.screen, self.chooser = screen, Chooser(screen.frame, plan)
        self.order = self.chooser.order
        model = self.order.fit.model
        self.review, self.backwards = Review(screen, model), Backwards(screen, model)
        self.leads, self.memory = Leads(self.chooser, screen), Memory(model.capacity)
        self.best = Explanation(screen, model.capacity)
        self.lines = Lines(self.order, plan, unfitted=False)
        self.misfit = Misfit(self.order, self.lines.resonances, plan.screen or plan.colour)
        self.max_steps = plan.fit_steps
        self.allowance = _WORK * (
            1.0 + math.sqrt(screen.frame.size * screen.frame.channels / _SAMPLES)
        )
        self.whole = True  # or only the screening is wanted, for a band's filter
        self.adapted = False  # the poles at hand were chosen in coloured or unsteady noise
        self.cost = 0.0  # of the last explanation that was scored


@kernel
def admit(order: Order) -> int:
    """A status if the frame as it is loaded cannot be analysed."""
    model, frame = order.fit.model, order.fit.model.frame
    if frame.n_live == 0:
        for n in range(frame.channels):
            if frame.observed[n] > 1:
                return status.NO_SIGNAL
        return status.TOO_FEW_SAMPLES
    return ANALYSED if freedom(model, model.baseline + 1) > 0 else status.TOO_FEW_SAMPLES


@kernel
def _place_poles(f: Fitter, task: int, first: bool, warm: bool) -> None:
    """Poles to start a round with. New seeds are dear, so the clear lines are tried first."""
    order, model, pilot, screen = f.order, f.order.fit.model, f.review.pilot, f.screen
    make_steady(model.noise)
    if task == RESEED:
        make_white(model.noise)
        f.adapted = False
    order.heard, pilot.rough = 0.0, pilot.rough or task == RESEED
    f.chooser.seeder.hasty = screen.rejected > 0 and not order.fixed
    kept = not (first and task == RESEED) and freedom(model, model.columns) > 0
    if kept:
        evaluate(model)
        if task == RESEED:
            drop_doubted(pilot)
            kept = is_sound(model)
    if not kept:
        make_white(model.noise)
        f.memory.warm = warm and f.memory.last.count > 0 and warm_start(f.memory, order)
        if not f.memory.warm:
            seed(f.chooser.seeder, model)
            evaluate(model)
    if pilot.rough and (screen.rejected or screen.levelled):
        drop_doubted(pilot)
    descend(order.fit, ROUGHLY)
    weigh(order)


@kernel
def _complete_pilot(f: Fitter) -> None:
    """Search once for a strong line that the seeds missed, since it would blind the review."""
    model, pursuit = f.order.fit.model, f.chooser.pursuit
    if f.screen.active and f.review.pilot.rough and is_incomplete(model):
        if f.screen.rejected or has_outliers(model):
            pursuit.lookalikes.count = 0
            add_poles(pursuit, False, pursuit.searches > 0)
            drop_doubted(f.review.pilot)
            weigh(f.order)


@kernel
def _probe(f: Fitter, raw: Raw) -> int:
    """Review the samples without a crowd of minor poles, which come back if nothing is found."""
    save(f.order, f.chooser.trial)
    f.review.pilot.probing, f.review.rss = True, 0.0
    drop_doubted(f.review.pilot)
    update(f.order, ROUGHLY)
    task = review_frame(f.review, raw, f.order.structured)
    f.review.pilot.probing = False
    if task == SETTLED:
        restore(f.order, f.chooser.trial)
    return task


@kernel
def _settle(f: Fitter, raw: Raw, task: int, warm: bool) -> int:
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
        if task == SETTLED and first and screen.active and may_hide_a_fault(model):
            task = SETTLED if f.order.fixed else _probe(f, raw)
        if task == SETTLED and f.whole:
            f.chooser.estimator.least = rounding_variance(screen)
            choose(f.chooser, f.adapted)
            f.adapted = not is_white(model.noise)
            if review.pilot.rough and screen.rejected:
                review.rss = 0.0  # only now can samples return
            review.pilot.rough = False
            task = review_frame(review, raw, not is_white(model.noise)) if left else SETTLED
        if task == SETTLED:
            break
        reload(screen, raw)
        if task == RESEED and f.best.choice.cost == math.inf and screen.onset == 0:
            skip_quiet(screen, raw)  # spikes may have hidden the lead
    return ANALYSED


@kernel
def _settle_at(f: Fitter, raw: Raw, onset: int, task: int) -> bool:
    """False if there are too few samples from there on, or too few steps left."""
    fit = f.order.fit
    winning = f.best.screening.onset == f.screen.onset > onset  # a march is not left half way
    if fit.steps >= _ALL * f.max_steps > 0 or f.screen.frame.work >= f.allowance * (1 + winning):
        return False
    fit.allowance = f.screen.frame.work + 2.0 * _EACH * f.allowance
    fit.budget = min(fit.steps + int(_EACH * f.max_steps), f.max_steps)
    f.screen.onset = onset
    if not f.screen.examined:
        examine(f.screen, raw, False)
    reload(f.screen, raw)
    return _settle(f, raw, task, False) == ANALYSED


@kernel
def _fits(f: Fitter) -> bool:
    """Whether the decay leaves only noise, and none that a lead could pass for."""
    noise = f.order.fit.model.noise
    for j in range(1, noise.steps):
        if noise.weight[j] > _SUDDEN * noise.weight[j - 1]:
            return False
    return not is_misfit(f.order)


@inline
def _is_sound(f: Fitter) -> bool:
    return _fits(f) and lead_like(f.order.fit.model)[1] == 0


@kernel
def _score_and_keep(f: Fitter, raw: Raw) -> bool:
    """Score the settled explanation, and keep it if it is the best. True if it is beyond doubt.

    The frame may be left holding the lead, and the model's poles are kept for the next onset.
    """
    c, best, screen, model = f.chooser, f.best, f.screen, f.order.fit.model
    fits = _fits(f) and lead_like(model)[1] < _ROW
    sound, exact, explained = _is_sound(f), is_exact(model), True
    c.pursuit.capped |= is_spent(f.order.fit)
    f.cost = cost_but_for_lead(c.score, screen, raw)
    remember(c, c.best, f.cost)
    if screen.onset > 0 and model.modes.count == 0:
        f.cost = NO_DECAY
    elif screen.onset > 0:
        f.cost += explain_lead(f.leads, raw, f.backwards.abrupt)
        explained = f.leads.explained
        copy_modes(c.best.modes, model.modes)
        model.baseline = c.best.baseline
    trace(c, 2.0, f.cost, float(screen.onset), float(screen.rejected))  # TRACE
    better = (
        screen.onset < best.screening.onset if exact and best.exact else f.cost < best.choice.cost
    )
    if better or best.choice.cost == math.inf:
        copy_choice(c.best, best.choice)
        save_screening(screen, best.screening)
        best.choice.cost, best.exact, best.sound, best.fits = f.cost, exact, sound, fits
        for n in range(screen.frame.channels):
            best.gain[n] = screen.frame.gain[n]
    return better and sound and explained


@kernel
def _restore_best(f: Fitter, raw: Raw) -> None:
    frame, factors, same = f.screen.frame, f.chooser.factors, True
    restore_screening(f.screen, f.best.screening, raw)
    for i in range(frame.n_live):
        n = frame.live[i]
        factors[n] = f.best.gain[n] / frame.gain[n]
        same &= factors[n] == 1.0
    if not same:
        reweigh(frame, factors)
    recall(f.chooser, f.best.choice)
    f.adapted = not is_white(f.best.choice.noise)


@kernel
def _march(f: Fitter, raw: Raw, local: bool) -> bool:
    """Move the onset back for as long as the decay holds, and score each place where it stops.

    It may have stopped at a mode that had died out by then, or for want of samples to extrapolate
    from. So the march steps past, further each time, until it only loses. A `local` one takes short
    steps. True if it ends on an explanation beyond doubt.
    """
    back, stride, losses, least, crept, cornered = f.backwards, 2, 0, math.inf, False, local
    for left in range(_STOPS - 1, -1, -1):
        onset, length = f.screen.onset, f.screen.frame.length
        run_backwards(back, raw)
        earlier = back.earliest
        trace(f.chooser, 3.0, float(onset), float(earlier), float(back.corner))  # TRACE
        near = onset - earlier <= 2 + length // 16
        stopped = earlier == onset or (near and crept)
        if near or cornered or not left:
            if _score_and_keep(f, raw) and stopped:
                return True
            gains, least = f.cost <= least, min(least, f.cost)
            losses = 0 if gains else losses + stopped
            stride = min(stride, 2 if local or back.abrupt else length // 6) if gains else stride
        if onset == 0 or losses == _LOSSES - local:
            break
        if stopped:
            earlier, stride = max(min(back.beyond, onset - stride), 0), 4 * stride
        crept, cornered = near and not (stopped or cornered), earlier < back.corner < onset
        cornered &= not stopped
        if not (left and _settle_at(f, raw, back.corner if cornered else earlier, REFIT)):
            break
    return False


@kernel
def _try_later(f: Fitter, raw: Raw) -> None:
    """March back from where the best explanation's most doubtful pole has died away."""
    model, size = f.order.fit.model, f.screen.frame.size
    _restore_best(f, raw)
    k, onset = lead_like(model)[0], f.screen.onset
    if k < 0:
        return
    e_foldings = math.log(max(own_energy(model, k) / variance(model), 3.0))
    life = 0.5 * e_foldings / (abs(model.modes.s[k].real) + 1.0 / size)
    later = min(onset + int(life) + 1, int(_ANCHOR * size), size - LEAST_LENGTH)
    remove(model.modes, k)
    if later > onset and _settle_at(f, raw, later, REFIT):
        _march(f, raw, True)


@kernel
def _start_afresh(f: Fitter, raw: Raw, onset: int) -> bool:
    forget_review(f.screen)
    return _settle_at(f, raw, onset, RESEED)


@kernel
def _propose(f: Fitter, raw: Raw) -> None:
    """Other explanations than the settled one, the likeliest first, until one is beyond doubt."""
    screen, best, size, first = f.screen, f.best, f.screen.frame.size, f.screen.onset
    certain = _march(f, raw, True)
    if best.screening.levelled:  # the same without jumps
        screen.levels = False
        if _start_afresh(f, raw, best.screening.onset):
            run_backwards(f.backwards, raw)
            _score_and_keep(f, raw)
        screen.levels = best.screening.levelled
    if certain or best.sound:
        return
    anchor = min(first + int(_ANCHOR * (size - first)), size - LEAST_LENGTH)
    if not best.fits and anchor > first and _start_afresh(f, raw, anchor) and _march(f, raw, False):
        return
    for _ in range(_LATER):
        cost = best.choice.cost
        if not best.sound:
            _try_later(f, raw)
        if not best.choice.cost < cost - 1.0:
            break
    if first > 0 and not best.sound and _start_afresh(f, raw, 0):  # the plain explanation
        _score_and_keep(f, raw)


@kernel
def _polish(f: Fitter) -> None:
    """Converge, with no more poles than `n_modes`. Those are the strongest in white noise."""
    order, fit, model = f.order, f.order.fit, f.order.fit.model
    spare = order.wanted - order.count[INSIDE]
    if order.fixed and (spare < 0 or (spare > 0 and model.noise.order > 0 and not wanders(model))):
        make_white(model.noise)
        model.baseline = model.baseline if spare < 0 else int(model.frame.centred)
        update(order, ROUGHLY)
        eliminate_poles(order, True)
        grow(f.chooser.pursuit, False, f.chooser.pursuit.searches, order.wanted)
        eliminate_poles(order, True)
        escape(f.chooser.pursuit, f.chooser.seeder)
    for _ in range(_POLISHES):
        if fit.converged:
            break
        descend(fit, FULLY)
        weigh(order)
        prune(order, 1.0, order.wanted if order.fixed else model.capacity)


@kernel
def explain(f: Fitter, raw: Raw, warm: bool, whole: bool) -> int:
    """Leave the best explanation of the loaded frame in the screen and the model, or give a status.
    Unless the `whole` of it is wanted, the poles are only good enough to screen by."""
    fit, screen = f.order.fit, f.screen
    seeks = screen.active and not is_sparse(f.order)
    fit.steps, fit.budget = 0, int(_FIRST * f.max_steps) if seeks else f.max_steps
    fit.allowance = _FIRST * f.allowance if seeks else math.inf
    fit.lowest, fit.highest, f.whole = f.lines.lowest, f.lines.highest, whole
    f.best.choice.cost, f.best.exact, f.chooser.score.has_idle = math.inf, False, False
    code = _settle(f, raw, RESEED, warm)
    if code != ANALYSED:
        return code
    if not whole:
        run_backwards(f.backwards, raw)
        if f.backwards.earliest < screen.onset and not _settle_at(
            f, raw, f.backwards.earliest, REFIT
        ):
            return status.TOO_FEW_SAMPLES
        return ANALYSED
    capped = f.chooser.pursuit.capped or is_spent(fit)
    if screen.onset > 0 or screen.levelled or (seeks and not _is_sound(f)):
        _propose(f, raw)
        _restore_best(f, raw)
        capped = f.chooser.pursuit.capped
    fit.budget, fit.allowance = f.max_steps, math.inf
    if capped and seeks:  # it had only a share of the steps
        choose(f.chooser, not is_white(fit.model.noise))
    _polish(f)
    return ANALYSED
