"""The first poles, and the move that reviews which samples count."""

import math

from .. import tuning
from ..fit.descent import ROUGHLY, descend, is_spent, refit
from ..fit.model import freedom
from ..fit.varpro import evaluate
from ..load.frame import largest_gain
from ..machine import kernel
from ..noise.breaks import keep_last_breaks
from ..noise.model import is_white, make_white
from ..screen.backwards import end_of_rest
from ..screen.mask import LEAST_LENGTH, Raw, forget_jumps, reload
from ..screen.onset import load_from, skip_quiet
from ..screen.pilot import drop_doubted, is_sound
from ..screen.review import REFIT, RESEED, UNCHANGED, review_frame
from ..select.order import ANALYSED, admit, is_inexact, weigh
from ..select.pursuit import begin_search
from ..select.seed import lacks_few_rows, seed
from .engine import Engine, forget, keep, reopen
from .start import has_told, is_no_louder, is_worth_a_scan, scan_start, warm_start


@kernel
def _seed(e: Engine, warm: bool) -> None:
    order, model, screen = e.order, e.order.fit.model, e.screen
    holed = screen.rejected > 0 or lacks_few_rows(screen.frame)
    e.seeder.strongest_only = holed and not order.fixed
    begin_search(e.pursuit)
    order.fit.tracking = False
    e.memory.warm = warm and e.memory.last.count > 0 and warm_start(e.memory, order)
    e.memory.familiar = e.memory.warm and is_no_louder(e.memory, screen.frame)
    if e.memory.warm:
        return
    scans = e.pursuit.searches > 0 and not is_spent(order.fit) and is_worth_a_scan(e.seeder, order)
    if scans:
        scan_start(e.pursuit)
    if not (scans and has_told(order)):
        begin_search(e.pursuit)
        seed(e.seeder, model)
        evaluate(model)
        keep(e)


@kernel
def _place_poles(e: Engine, afresh: bool, warm: bool) -> None:
    """Fit the loaded frame from the listed poles, or `afresh` from those that are clear lines. New
    seeds are dear, so they are sought only if those will not do."""
    order, model, pilot, screen = e.order, e.order.fit.model, e.review.pilot, e.screen
    if afresh:
        make_white(model.noise)
        keep_last_breaks(model.breaks, screen.frame.length - LEAST_LENGTH)
        begin_search(e.pursuit)
        model.baseline, pilot.rough = int(screen.frame.centred), True
    order.heard = 0.0
    if admit(order) != ANALYSED:
        return
    usable = (model.modes.count > 0 or not afresh) and freedom(model, model.columns) > 0
    if usable:
        evaluate(model)
    if usable and afresh:
        drop_doubted(pilot)
    if not usable or (afresh and not is_sound(model)):
        _seed(e, warm)
    if pilot.rough and (screen.rejected or screen.levelled):
        begin_search(e.pursuit)
        drop_doubted(pilot)
    descend(order.fit, ROUGHLY)
    weigh(order)
    keep(e)


@kernel
def _review(e: Engine, raw: Raw) -> bool:
    """Whether the model sets other samples aside, in which case it is fitted again."""
    screen, model, review = e.screen, e.order.fit.model, e.review
    levelled, rejected, rough = screen.levelled, screen.rejected, review.pilot.rough
    rss = model.rss / largest_gain(screen.frame) ** 2
    task = review_frame(
        review, raw, is_inexact(e.order), e.order.structured and is_white(model.noise)
    )
    if task == UNCHANGED:
        return False
    reload(screen, raw)
    if screen.levelled and not levelled and admit(e.order) == ANALYSED:  # a new jump must pay
        refit(e.order.fit, ROUGHLY)
        if model.rss > tuning.JUMP_GAIN * rss * largest_gain(screen.frame) ** 2:
            forget_jumps(screen)
            reload(screen, raw)
            task, review.rss = REFIT, 0.0
    if task == RESEED:
        review.rss = 0.0
        if rough and screen.rejected > rejected:
            skip_quiet(screen, raw)  # spikes may have hidden the lead, or passed for its end
        elif not (rough and screen.levelled) and admit(e.order) == ANALYSED:
            evaluate(model)
            task = RESEED if model.rss < 0.5 * rss * largest_gain(screen.frame) ** 2 else REFIT
    _place_poles(e, task == RESEED, False)
    return True


@kernel
def fit_pilot(e: Engine, raw: Raw, warm: bool) -> int:
    """Fit the clear lines, and review the samples by those. On spoiled samples, a search would
    breed false poles. It may give a status."""
    screen, order = e.screen, e.order
    unsought = e.memory.familiar
    forget(e)
    _place_poles(e, True, warm)
    if unsought and not e.memory.familiar:  # the signal has changed after all
        skip_quiet(screen, raw)
        if screen.onset > 0:
            _place_poles(e, True, False)
    if screen.active and order.structured and admit(order) == ANALYSED:
        rest = end_of_rest(screen, order.fit.model)
        if rest > 0:
            load_from(screen, raw, screen.onset + rest)
            _place_poles(e, True, False)
    for _ in range(tuning.PILOT_REVIEWS):
        if admit(order) != ANALYSED or not _review(e, raw):
            break
    return admit(order)


@kernel
def review_samples(e: Engine, raw: Raw) -> bool:
    """True if the searched model sets other samples aside than its pilot, or its last review."""
    review = e.review
    if e.reviews == tuning.REVIEWS:
        return False
    if review.pilot.rough and e.screen.rejected:
        review.rss = 0.0  # only now can samples return
    review.pilot.rough = False
    changed = _review(e, raw)
    e.reviews += changed
    e.tried.extension = math.inf if changed and not e.order.structured else e.tried.extension
    if review.pilot.rough:  # the poles were placed afresh
        reopen(e)
    return changed
