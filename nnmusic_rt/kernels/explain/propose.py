"""Further explanations: with other onsets, without jumps, and with nothing set aside."""

import math

from ..fit.model import own_energy, remove, variance
from ..machine import ABANDONED, abandon, attempt, kernel
from ..meter import set_aside
from ..screen.backwards import run_backwards
from ..screen.mask import LEAST_LENGTH, Raw, clear_screen, forget_review, is_mostly_aside
from ..screen.pilot import count_fleeting, lead_like
from ..screen.review import REFIT, RESEED
from .fitter import ANALYSED, Fitter
from .keep import restore_best, score_and_keep
from .settle import settle, settle_at

_STOPS = 20  # onsets on one march
_LOSSES = 3  # in a row, after which a march has passed the true onset
_LATER = 4  # marches from behind a doubtful pole
_OVERRUN = 1.4  # of the allowance
_ANCHOR = 0.75  # of the frame: the latest onset that is sought


@kernel
def _march(f: Fitter, raw: Raw, local: bool) -> bool:
    """Move the onset back for as long as the decay holds, and score each place where it stops.

    It may have stopped at a mode that had died out by then, or for want of samples to extrapolate
    from. So the march steps past, further each time, until it only loses. A `local` one takes short
    steps. True if it ends on an explanation beyond doubt.
    """
    back, stride, losses, least, crept, cornered = f.backwards, 2, 0, math.inf, False, local
    fleeting = count_fleeting(f.order.fit.model)
    for left in range(_STOPS - 1, -1, -1):
        onset, length = f.screen.onset, f.screen.frame.length
        run_backwards(back, raw)
        before, fleeting = fleeting, count_fleeting(f.order.fit.model)
        earlier = back.earliest
        near = onset - earlier <= 2 + length // 16
        stopped = earlier == onset or (near and crept)
        if near or cornered or not left:
            if score_and_keep(f, raw) and stopped:
                return True
            gains, least = f.cost <= least, min(least, f.cost)
            losses = 0 if gains else losses + stopped
            stride = min(stride, 2 if local or back.abrupt else length // 6) if gains else stride
        if stopped and fleeting > before:  # the new pole is no mode, or it would hold further back
            break
        if onset == 0 or losses == _LOSSES - local:
            break
        if stopped:
            earlier, stride = max(min(back.beyond, onset - stride), 0), 4 * stride
        crept, cornered = near and not (stopped or cornered), earlier < back.corner < onset
        cornered &= not stopped
        if not (left and settle_at(f, raw, back.corner if cornered else earlier, REFIT)):
            break
    return False


@kernel
def _try_later(f: Fitter, raw: Raw) -> None:
    """March back from where the best explanation's most doubtful pole has died away."""
    model, size = f.order.fit.model, f.screen.frame.size
    restore_best(f, raw)
    k, onset = lead_like(model)[0], f.screen.onset
    if k < 0:
        return
    e_foldings = math.log(max(own_energy(model, k) / variance(model), 3.0))
    life = 0.5 * e_foldings / (abs(model.modes.s[k].real) + 1.0 / size)
    later = min(onset + int(life) + 1, int(_ANCHOR * size), size - LEAST_LENGTH)
    remove(model.modes, k)
    if later > onset and settle_at(f, raw, later, REFIT):
        _march(f, raw, True)


@kernel
def _start_afresh(f: Fitter, raw: Raw, onset: int) -> bool:
    forget_review(f.screen)
    return settle_at(f, raw, onset, RESEED)


@kernel
def _propose(f: Fitter, raw: Raw) -> None:
    """Other explanations than the settled one, the likeliest first, until one is beyond doubt."""
    screen, best, size, first = f.screen, f.best, f.screen.frame.size, f.screen.onset
    certain = _march(f, raw, True)
    if best.screening.levelled and not certain:  # the same without jumps
        screen.levels = False
        if _start_afresh(f, raw, best.screening.onset):
            run_backwards(f.backwards, raw)
            score_and_keep(f, raw)
        screen.levels = best.screening.levelled
    if is_mostly_aside(screen) and best.choice.modes.count == 0:  # or with nothing set aside
        clear_screen(screen, raw)
        if settle(f, raw, RESEED, False) == ANALYSED:
            score_and_keep(f, raw)
        screen.active = True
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
        score_and_keep(f, raw)


@attempt
def _attempt(f: Fitter, raw: Raw) -> int:
    _propose(f, raw)
    return ANALYSED


@kernel
def propose(f: Fitter, raw: Raw) -> None:
    """The same, but one that runs far past the allowance is dropped, so that the best can still be
    finished."""
    fit, meter = f.order.fit, f.screen.frame.meter
    cap, lowest, highest = meter.cap, fit.lowest, fit.highest
    meter.cap = min(cap, max(_OVERRUN * meter.allowance, meter.spent + 2.0 * meter.reserve))
    set_aside(meter, meter.reserve)
    dropped = _attempt(f, raw) == ABANDONED
    meter.cut, meter.cap = dropped and (meter.cap == cap or f.best.choice.cost == math.inf), cap
    set_aside(meter, meter.reserve)
    if meter.cut:
        abandon()
    if dropped:
        fit.lowest, fit.highest, f.screen.active = lowest, highest, f.screen.enabled
