"""A rival explanation, with another onset or a break: it is fitted, and the score decides."""

import math

from .. import tuning
from ..fit.descent import ROUGHLY
from ..fit.model import copy_modes
from ..load.frame import largest_gain
from ..machine import inline, kernel
from ..noise.breaks import copy_breaks
from ..noise.model import is_white, make_white
from ..score.changepoint import shares_poles
from ..score.description import cost_but_for_lead
from ..screen.backwards import run_backwards
from ..screen.mask import Raw, rounding_variance, save_screening
from ..screen.pilot import has_lead_like_pole
from ..select.colour import propose_noise
from ..select.elimination import eliminate_poles
from ..select.order import bar, update
from ..select.pursuit import add_poles, copy_search, grow
from ..select.seed import seed
from .engine import Engine, keep, note, reopen, residual_share, return_to
from .leads import NO_DECAY, explain_lead
from .onset import refit_from, run_back
from .proposal import choose_poles


@kernel
def _total_cost(e: Engine, raw: Raw) -> float:
    """The score of the evaluated explanation, in the noise that suits its residual. It leaves
    neither the frame loaded nor the model evaluated."""
    model, screen = e.order.fit.model, e.screen
    unwhitened = is_white(model.noise) and e.order.structured
    if unwhitened:
        model.rss, model.determinant = propose_noise(e.order, e.estimator)
    cost = cost_but_for_lead(e.score, screen, raw, unwhitened)
    if screen.onset == 0 or model.modes.count == 0:
        return cost if screen.onset == 0 else NO_DECAY
    run_backwards(e.backwards, raw)
    return cost + explain_lead(
        e.leads, raw, e.backwards.abrupt, unwhitened and e.kept_search.shaped
    )


@kernel
def _fit_rival(e: Engine, raw: Raw, onset: int, most: int) -> bool:
    """The decay from about there on, from the `start` poles or else from seeds. It grows no larger
    than the kept model, or `most` poles. False if it has too few samples, or is only that model
    again."""
    order, model, kept = e.order, e.order.fit.model, e.kept.modes.count
    copy_modes(e.start, model.modes)
    copy_breaks(e.start_breaks, model.breaks)
    model.baseline = e.kept.baseline
    make_white(model.noise)
    if not refit_from(e, raw, onset):
        return False
    if e.start.count == 0:
        seed(e.seeder, model)
        update(order, ROUGHLY)
        grow(e.pursuit, True, e.pursuit.searches, e.pursuit.slots)
        eliminate_poles(order, False)
    for _ in range(tuning.RIVAL_ROUNDS):
        run_back(e, raw, 1)
        rss, room = model.rss, model.modes.count < max(kept, most)
        if not (room and add_poles(e.pursuit, False, True) and model.rss < tuning.COLLAPSE * rss):
            break
    if not order.structured:
        eliminate_poles(order, False)
    broken = model.breaks.count > e.kept.breaks.count
    return broken or e.screen.onset > e.screening.onset or model.modes.count < kept


@inline
def _note_rival(e: Engine) -> None:
    note(e, e.rival)
    save_screening(e.screen, e.rival_screening)


@kernel
def _is_promising(e: Engine, left: float) -> bool:
    """Whether the rival is exact, or does with clearly fewer poles, or leaves clearly less than the
    kept model has `left` of the same samples, in the caller's units. A new break must have the same
    poles on both sides. The lines of a rival that is far better are left in `exact`."""
    model = e.order.fit.model
    fewer = model.modes.count / max(e.kept.modes.count, 1)
    rss = model.rss / largest_gain(model.frame) ** 2
    better = not e.order.structured or rss < tuning.FAR_BETTER * left
    if better and residual_share(e) < tuning.NEARLY_EXACT:
        e.exact.count, apart = 0, tuning.UNRESOLVED if e.order.structured else 1.0
        choose_poles(model, e.exact, tuning.SWEPT_POLES, apart)
    if model.breaks.count > e.kept.breaks.count and not shares_poles(model, bar(e.order)):
        return False
    return not e.order.structured or rss * fewer**3 < tuning.PROMISING * left


@kernel
def try_rival(
    e: Engine, raw: Raw, onsets: tuple[int, int], left: float, shaped: bool, most: int
) -> float:
    """The score of the rival, which is noted; or infinity unless it is worth scoring.

    A decay can be extended backwards but not cut short. So if it seems to hold the end of the lead,
    it is fitted from the second of the `onsets` too, and the better is taken.
    """
    if not _fit_rival(e, raw, onsets[0], most):
        return math.inf
    early = not shaped if e.order.structured else has_lead_like_pole(e.order.fit.model)
    count, cost = e.order.fit.model.modes.count, math.inf
    if _is_promising(e, left):
        _note_rival(e)
        cost = _total_cost(e, raw)
    simpler = (
        early
        and onsets[1] > onsets[0]
        and _fit_rival(e, raw, onsets[1], most)
        and e.order.fit.model.modes.count < count
    )
    if simpler and _is_promising(e, left):
        later = _total_cost(e, raw)
        if later < cost and _fit_rival(e, raw, onsets[1], most):
            _note_rival(e)
            cost = later
    return cost


@kernel
def _kept_cost(e: Engine, raw: Raw) -> float:
    return_to(e, raw, e.screening, e.kept)
    return _total_cost(e, raw)


@kernel
def begin_trial(e: Engine) -> None:
    """Keep the explanation at hand, with its samples and the state of its search."""
    keep(e)
    save_screening(e.screen, e.screening)
    copy_search(e.pursuit.search, e.kept_search)
    copy_breaks(e.kept.breaks, e.start_breaks)
    e.on_trial, e.estimator.least = True, rounding_variance(e.screen)


@kernel
def end_trial(e: Engine, raw: Raw, cost: float) -> bool:
    """Go on with the noted rival if this score of it wins, and otherwise with the kept model."""
    wins = cost < NO_DECAY and cost < _kept_cost(e, raw) - 1.0
    if wins:
        return_to(e, raw, e.rival_screening, e.rival)
        reopen(e)
        e.tried.extension, e.sweep.poles.count = 0.0, 0
    else:
        return_to(e, raw, e.screening, e.kept)
        copy_search(e.kept_search, e.pursuit.search)
    e.on_trial = False
    return wins
