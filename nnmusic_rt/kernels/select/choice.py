"""The poles, the baseline and the noise of the loaded frame, chosen by the score.

Lines that are not yet fitted look like coloured noise, and coloured noise can be fitted by lines.
So the search first takes the noise to be white. If that leaves a white residual and clear poles, it
is done. Otherwise the best model on its way is given a noise of its own, and is thinned and grown.
"""

import math

from ..fit.descent import ROUGHLY, STAY, descend, is_spent, pull
from ..fit.model import (
    RESIDUALS,
    SLOPED,
    STALE,
    Model,
    append_pole,
    freedom,
    is_exact,
    is_slow,
    is_tone,
    remove,
)
from ..fit.weights import equalise
from ..load.frame import FULL
from ..machine import kernel
from ..noise.model import is_white, make_white
from ..score.description import decay_cost, may_be_drift, wanders
from .aliases import fold_into_band, is_ambiguous
from .chooser import Chooser, note_draft, remember, return_to_best
from .colour import fit_noise, may_hide_lines, propose_noise
from .elimination import eliminate_poles
from .escape import escape, has_many_holes, is_sparse
from .lookalikes import find_lookalikes
from .order import Order, bar, be_lenient, part_of_bar, prune, restore, save, update, weigh
from .pursuit import add_poles, grow

_PATIENCE = 2  # rounds of the white search that the score does not reward
_COLLAPSE = 0.25  # a round that leaves this share of the rss has found lines, whatever the score
_WEAK = 10.0  # a row of poles that fits coloured noise ends in some with less margin than this
_SURE = 30.0  # and once the noise has its colour, none of them has more than this
_LITTLE = 0.02  # of the frame's energy
_ROUNDS = 4  # of fitting the noise and the poles in turn
_SETTLED = 1.0  # nats: a round that gains less is the last


@kernel
def _keep(c: Chooser) -> bool:
    """Whether the evaluated model is the best so far, which it then becomes."""
    cost = decay_cost(c.score)
    if not cost < c.best.cost:
        return False
    gained = c.best.cost - cost
    remember(c, c.best, cost)
    return gained > _SETTLED


@kernel
def _adapt(c: Chooser) -> None:
    """Fit the noise and the poles in turn, and drop those that no longer pay."""
    order = c.order
    be_lenient(order, False)
    for _ in range(_ROUNDS):
        before = decay_cost(c.score)
        fit_noise(c.order, c.estimator)
        descend(order.fit, ROUGHLY)
        weigh(order)
        prune(order, 1.0, c.pursuit.slots)
        if not decay_cost(c.score) < before - _SETTLED or is_spent(order.fit):
            return


@kernel
def _free_the_edges(c: Chooser) -> bool:
    """Let poles leave `r_range` if one clearly wants to. Held, it would breed false neighbours."""
    order, fit, pulled = c.order, c.order.fit, False
    if fit.lowest == c.free_lowest and fit.highest == c.free_highest:
        return False
    for k in range(fit.model.modes.count):
        pulled |= pull(fit, k) > 0.5 * bar(order)
    if pulled:
        fit.lowest, fit.highest = c.free_lowest, c.free_highest
        update(order, ROUGHLY)
    return pulled


@kernel
def _drop_slow(model: Model) -> bool:
    count, wandering = model.modes.count, wanders(model)
    for k in range(count - 1, -1, -1):
        if may_be_drift(model, k, wandering):
            remove(model.modes, k)
    return model.modes.count < count


@kernel
def _try_slope(c: Chooser) -> None:
    """In white noise: a straight line in place of the slow poles, if it scores better."""
    order, model = c.order, c.order.fit.model
    cost, baseline = decay_cost(c.score), model.baseline
    if baseline == SLOPED or freedom(model, model.columns + SLOPED) < 1:
        return
    save(order, c.trial)
    if not _drop_slow(model):
        return
    model.baseline = SLOPED
    update(order, ROUGHLY)
    if not decay_cost(c.score) < cost:
        model.baseline = baseline
        restore(order, c.trial)


@kernel
def _score_in_own_noise(c: Chooser) -> tuple[bool, bool]:
    """Whether a white model is the best so far once it has its own noise, and whether that noise
    may hide lines. The model is left as it was."""
    model = c.order.fit.model
    if model.frame.pattern != FULL:
        return _estimate_in_own_noise(c)
    fit_noise(c.order, c.estimator)
    pays, hides = _keep(c), may_hide_lines(model)
    if not is_white(model.noise):
        make_white(model.noise)
        update(c.order, STAY)
    return pays, hides


@kernel
def _estimate_in_own_noise(c: Chooser) -> tuple[bool, bool]:
    """The same with the white fit's amplitudes, since holes make the exact ones dear."""
    model = c.order.fit.model
    rss, work, spent = model.rss, model.work, model.frame.meter.spent
    if not is_exact(model):
        model.rss, model.determinant = propose_noise(c.order, c.estimator)
    c.score.unwhitened = not is_white(model.noise)
    model.work += 2.0 * (model.frame.meter.spent - spent) * c.score.unwhitened
    pays, hides = _keep(c), may_hide_lines(model)
    make_white(model.noise)
    model.rss, model.determinant, model.work, c.score.unwhitened = rss, 0.0, work, False
    model.holds = RESIDUALS if model.holds == RESIDUALS else STALE
    return pays, hides


@kernel
def _grow_in_white(c: Chooser) -> bool:
    """False if it gave up, on a residual that poles will not make white."""
    order, pursuit, model, idle, rss = c.order, c.pursuit, c.order.fit.model, 0, math.inf
    for search in range(pursuit.searches + 1):
        if c.adapting and order.structured and not is_sparse(order):
            pays, hides = _score_in_own_noise(c)
            idle = 0 if pays or model.rss < _COLLAPSE * rss else idle + 1
            if idle >= _PATIENCE * (3 if hides else 1):
                return False
        rss = model.rss
        if c.best.cost == math.inf:
            note_draft(c)
        if not add_poles(pursuit, False, search < pursuit.searches):
            break
    return True


@kernel
def _search_in_white(c: Chooser) -> bool:
    """Search first, and judge last. False if the search gave up."""
    order, pursuit = c.order, c.pursuit
    pursuit.lookalikes.settled = 0.0
    _free_the_edges(c)
    be_lenient(order, True)
    prune(order, part_of_bar(order, 0.3), pursuit.slots)
    if c.adapting and order.structured:
        _try_slope(c)
    if not _grow_in_white(c) or (_free_the_edges(c) and not _grow_in_white(c)):
        return False
    eliminate_poles(order, True)
    if not (c.adapting and order.structured) or is_sparse(order) or order.fixed:
        escape(pursuit, c.seeder)
    return True


@kernel
def _least_margin(order: Order) -> float:
    least = math.inf
    for k in range(order.fit.model.modes.count):
        least = min(least, order.margin[k])
    return least


@kernel
def _is_plain(c: Chooser) -> bool:
    """Whether the residual is white, and no pole may stand for a slope or for colour. Without an
    offset, a slope takes two poles, or one that grows."""
    order, model, slow = c.order, c.order.fit.model, c.order.fit.model.baseline
    for k in range(model.modes.count):
        slow += is_slow(model, k) * (1 if model.modes.s[k].real < 0.0 else 2)
    weak = not order.fixed and _least_margin(order) < _WEAK
    return not (order.structured or weak or slow >= SLOPED)


@kernel
def _regrow(c: Chooser) -> bool:
    """Search in the model's own noise, and keep the outcome if it is the best."""
    count = c.order.fit.model.modes.count
    grow(c.pursuit, False, c.pursuit.searches, c.pursuit.slots)
    eliminate_poles(c.order, False)
    if c.order.fit.model.modes.count != count:
        _adapt(c)
    c.best.capped = c.pursuit.capped
    c.best.cost += 0.01 * _SETTLED  # the same model is kept, with what the search found of it
    return _keep(c)


@kernel
def _thin(c: Chooser, least: float) -> bool:
    """Try the best model without the poles of less margin, and their energy as noise."""
    order, model = c.order, c.order.fit.model
    for k in range(model.modes.count - 1, -1, -1):
        if order.margin[k] <= least:
            remove(model.modes, k)
    update(order, ROUGHLY)
    _adapt(c)
    if is_white(model.noise) and is_white(c.best.noise):  # that was judged already
        return False
    return _keep(c) | _regrow(c)


@kernel
def _toggle_slope(c: Chooser) -> None:
    """Try the best model with a slope in place of its slow poles, or without its slope."""
    order, model = c.order, c.order.fit.model
    if _drop_slow(model):
        model.baseline = SLOPED
    elif model.baseline == SLOPED:
        model.baseline = int(model.frame.centred)
        if model.modes.count < model.capacity and not wanders(model):
            append_pole(model, complex(-1.0 / model.frame.length, 0.0))
    elif wanders(model):
        model.baseline = SLOPED
    else:
        return
    update(order, ROUGHLY)
    if model.dof > 0:
        _adapt(c)
        if _keep(c):
            _regrow(c)


@kernel
def _has_slow(model: Model) -> bool:
    slow = False
    for k in range(model.modes.count):
        slow |= is_slow(model, k)
    return slow


@kernel
def _search_in_any_noise(c: Chooser) -> None:
    order, model = c.order, c.order.fit.model
    return_to_best(c)
    c.best.cost = decay_cost(c.score)
    if not (is_white(model.noise) and not order.structured):
        _adapt(c)
        _keep(c)
        _regrow(c)
    for _ in range(_ROUNDS):
        return_to_best(c)
        least = _least_margin(order)
        if not least < _SURE or is_spent(order.fit):
            break
        if not _thin(c, _SURE):
            return_to_best(c)
            if is_white(model.noise) or not (least < _WEAK and _thin(c, least)):
                break
    return_to_best(c)
    if is_spent(order.fit):
        return
    if model.baseline == SLOPED and _has_slow(model):  # it may have taken part of a slow mode
        model.baseline = int(model.frame.centred)
        update(order, ROUGHLY)
        _adapt(c)
        _keep(c)
        return_to_best(c)
    _toggle_slope(c)
    return_to_best(c)
    if c.pursuit.lookalikes.count > 0 and not is_white(model.noise):
        escape(c.pursuit, c.seeder)
        _adapt(c)
        _keep(c)
        return_to_best(c)


@kernel
def _reweigh(c: Chooser) -> bool:
    """Give the channels one noise level, if they clearly differ. Every test assumes it."""
    if not (c.estimate_weights and equalise(c.order.fit.model, c.factors)):
        return False
    c.order.heard = 0.0
    update(c.order, ROUGHLY)
    return True


@kernel
def _holds_its_tones(order: Order) -> bool:
    """Whether the `n_modes` poles are undamped and leave little. That little is their wandering,
    which is no noise to be modelled; the error bars allow for it."""
    model = order.fit.model
    tones = order.fixed and model.modes.count == order.wanted and model.rss < _LITTLE * model.energy
    for k in range(model.modes.count if tones else 0):
        tones &= is_tone(model, k) and not is_slow(model, k) and order.margin[k] > _SURE
    return tones


@kernel
def choose(c: Chooser, adapted: bool) -> None:
    """From a rough fit in white noise to the best model of these samples, roughly fitted.

    A model that was `adapted` to the noise of nearly these samples only needs to be so again.
    """
    order, pursuit = c.order, c.pursuit
    fit, model, looks = order.fit, order.fit.model, pursuit.lookalikes
    looks.count, looks.budget = 0, (fit.budget - fit.steps) // 4
    if is_ambiguous(model.frame):
        find_lookalikes(looks, pursuit.grid, model.frame)
    c.best.cost, pursuit.capped = math.inf, False
    c.adapting = c.adapts and (adapted or not _holds_its_tones(order))
    if adapted:
        _adapt(c)
        _keep(c)
        if c.best.cost < math.inf:
            _regrow(c)
            return_to_best(c)
        if not (is_white(model.noise) or may_hide_lines(model)):
            return
        make_white(model.noise)
        update(order, ROUGHLY)
    elif not (
        order.structured or order.channels < model.frame.n_live or has_many_holes(model.frame)
    ):
        _reweigh(c)  # the residual is noise already, and the loudest would breed false poles
    for left in range(_ROUNDS - 1, -1, -1):
        finished = _search_in_white(c)
        if c.adapting and not (finished and _is_plain(c)):
            if finished and order.structured:
                _score_in_own_noise(c)
            _keep(c)
            if c.best.cost < math.inf:
                _search_in_any_noise(c)
        fold_into_band(order)
        if not (left and _reweigh(c)):
            return
        c.best.cost = math.inf
        if not is_white(model.noise):
            make_white(model.noise)
            update(order, ROUGHLY)
