"""Moves of what lies under the modes: the channels' weights, the noise and the baseline.

Lines that are not yet fitted look like coloured noise, so the noise is white until they are in.
"""

import math

from .. import tuning
from ..algebra.vectors import TAU, coherence
from ..fit.descent import ROUGHLY, STAY, descend
from ..fit.model import (
    SLOPED,
    Model,
    append_pole,
    copy_modes,
    is_exact,
    is_slow,
    own_energy,
    remove,
    strongest,
    term_energy,
)
from ..fit.varpro import evaluate
from ..fit.weights import equalise
from ..machine import kernel
from ..noise.model import ORDER, Noise, copy_noise, is_white, make_white
from ..noise.whitening import spectrum
from ..score.description import decay_cost, may_be_drift, wanders
from ..screen.mask import rounding_variance
from ..select.colour import propose_noise
from ..select.multistart import is_sparse
from ..select.order import Order, prune, threshold, update, weigh
from ..select.slots import holds_only_tones
from .engine import Engine, keep, recall, reopen, residual_share
from .start import MODELLED, PLAIN


@kernel
def weigh_channels(e: Engine) -> bool:
    """Give the channels one noise level, if they clearly differ. Every test assumes it."""
    share, tried = residual_share(e), e.tried
    if share == tried.weights or not (
        e.estimate_weights and equalise(e.order.fit.model, e.factors)
    ):
        tried.weights = share
        return False
    e.order.heard = 0.0
    update(e.order, ROUGHLY)
    reopen(e)
    return True


@kernel
def _least_margin(order: Order) -> float:
    least = math.inf
    for k in range(order.fit.model.modes.count):
        least = min(least, order.margin[k])
    return least


@kernel
def _is_plain(order: Order) -> bool:
    """Whether the residual is white, and no pole may stand for a slope or for colour. Without an
    offset, a slope takes two poles, or one that grows."""
    model, slow = order.fit.model, order.fit.model.baseline
    for k in range(model.modes.count):
        slow += may_be_drift(model, k) * (1 if model.modes.s[k].real < 0.0 else 2)
    weak = not order.fixed and _least_margin(order) < tuning.WEAK_MARGIN
    return is_white(model.noise) and not (order.structured or weak or slow >= SLOPED)


@kernel
def _shows_dominant_line(order: Order) -> bool:
    """Whether one ringing line holds much of the frame, and stands out of the noise."""
    model, found = order.fit.model, False
    for k in range(model.modes.count):
        s, share = model.modes.s[k], term_energy(model, k) / model.frame.total_energy
        rings = abs(s.imag) > -3.0 * s.real > 3.0 / model.frame.length
        rings &= abs(s.imag) * model.frame.length > tuning.WALK_CYCLES * TAU
        found |= rings and share > tuning.DOMINANT and order.margin[k] > tuning.RELIABLE_MARGIN
    return found


@kernel
def _dies_away(noise: Noise) -> bool:
    """Whether coloured noise is far louder at first than at the end, past its start-up."""
    weight = 1.0
    for j in range(noise.steps - 1, -1, -1):
        weight = noise.weight[j] if noise.end[j] > ORDER else weight
    return noise.order > 0 and weight < tuning.FADED


@kernel
def _drop_noise_poles(e: Engine) -> None:
    """From a white fit, those that its residual's own spectrum would hide. A fit in coloured noise
    is dear, and this spares it most poles that stand for the noise."""
    order, model = e.order, e.order.fit.model
    for _ in range(tuning.NOISE_ROUNDS):
        count, rss = model.modes.count, propose_noise(order, e.estimator)[0]
        least = tuning.COLOURED_DOUBT * threshold(order) * rss / model.dof
        for k in range(count - 1 if model.noise.order else -1, -1, -1):
            if own_energy(model, k) < least * spectrum(model.whitener, model.modes.s[k].imag):
                remove(model.modes, k)
        make_white(model.noise)
        evaluate(model)
        if model.modes.count == count:
            return


@kernel
def _fit_in_turns(e: Engine) -> float:
    """Fit the noise and the poles in turn, and return their cost. Noise that is coloured and dies
    away is only what the poles miss of the lines, so it is refused."""
    order, model, cost = e.order, e.order.fit.model, math.inf
    for _ in range(tuning.NOISE_ROUNDS if model.dof > 0 else 0):
        if not is_exact(model):
            propose_noise(order, e.estimator)
        if _dies_away(model.noise):
            return math.inf
        order.heard = 0.0
        evaluate(model)
        descend(order.fit, ROUGHLY)
        weigh(order)
        count = model.modes.count
        prune(order, 1.0, e.pursuit.slots)
        cost = decay_cost(e.score, False)
        if model.modes.count == count:
            break
    return cost


@kernel
def _try(e: Engine, cost: float, dominant: bool) -> tuple[float, bool]:
    """Keep the changed model if it beats this cost of the kept one, or else return to that. Return
    the cost that then holds, and whether the noise was refused. It may not swallow a `dominant`
    line."""
    own = _fit_in_turns(e)
    refused = own == math.inf or (dominant and not _shows_dominant_line(e.order))
    if own < cost and not refused:
        keep(e)
        return own, False
    recall(e, e.kept)
    return cost, refused


@kernel
def _is_sideband(order: Order, k: int, main: int) -> bool:
    """Whether pole k is a clear tone beside the carrier `main`, and beyond its skirt."""
    model, s = order.fit.model, order.fit.model.modes.s
    lasts = max(abs(s[k].real), abs(s[main].real)) * model.frame.length < tuning.SIDEBAND
    near = tuning.SIDEBAND_REACH < coherence(s[k], s[main], model.frame.length) < tuning.SKIRT
    return lasts and near and order.margin[k] > tuning.WEAK_MARGIN and not is_slow(model, main)


@kernel
def _thin(e: Engine, least: float) -> None:
    """Take the noise from what is left without the poles of less margin, and test them in that. A
    row of false poles has eaten the noise that would expose it."""
    order, model = e.order, e.order.fit.model
    main = strongest(model)
    for k in range(model.modes.count):
        order.strength[k] = math.inf if _is_sideband(order, k, main) else order.margin[k]
    for k in range(model.modes.count - 1, -1, -1):
        if order.strength[k] <= least and (k != main or is_slow(model, k)):
            remove(model.modes, k)
    update(order, ROUGHLY)
    propose_noise(order, e.estimator)
    copy_modes(e.kept.modes, model.modes)
    order.heard = 0.0
    update(order, STAY)
    prune(order, 1.0, e.pursuit.slots)


@kernel
def _toggle_slope(model: Model) -> bool:
    """Put a slope in place of the slow poles, or a slow pole in place of the slope. False if there
    is neither, and no noise that wanders."""
    count, wandering = model.modes.count, wanders(model)
    for slower in (not wandering, False):  # a mode of one cycle may lie on the slope
        for k in range(count - 1 if model.modes.count == count else -1, -1, -1):
            if is_slow(model, k) if slower else may_be_drift(model, k):
                remove(model.modes, k)
    if model.modes.count < count or (wandering and model.baseline != SLOPED):
        model.baseline = SLOPED
    elif model.baseline == SLOPED:
        model.baseline = int(model.frame.centred)
        if count < model.capacity and not wandering:
            append_pole(model, complex(-1.0 / model.frame.length, 0.0))
    else:
        return False
    return True


@kernel
def resume_noise(e: Engine) -> None:
    """Search a stream's frame in the last one's noise. A new model of it would absorb new lines.
    Noise that is much of the frame may hold lines itself, so there the search starts in white."""
    if e.memory.noise.order > 0 and residual_share(e) < tuning.WARM_COLOUR:
        copy_noise(e.memory.noise, e.order.fit.model.noise)
        e.order.heard = 0.0
        update(e.order, STAY)


@kernel
def adapt_background(e: Engine) -> bool:
    """True if other noise or another baseline scores clearly better."""
    order, model = e.order, e.order.fit.model
    tried = residual_share(e) > tuning.SEARCH_AGAIN * e.tried.background
    if tried or not e.adapts or e.pursuit.search.shaped or is_sparse(order) or e.screen.peeled:
        return False
    if e.memory.familiar and e.memory.background != PLAIN:  # only bring its noise up to date
        if e.memory.background == MODELLED:
            keep(e)
            e.estimator.least = rounding_variance(e.screen)
            _try(e, math.inf, False)
        e.tried.background = 0.0
        return False
    grown = 0 < e.clear.count < model.modes.count and e.pursuit.search.slow > 0
    if (_is_plain(order) and not grown) or holds_only_tones(order):
        return False
    keep(e)
    e.estimator.least, e.tried.background = rounding_variance(e.screen), residual_share(e)
    cost = first = decay_cost(e.score, False)
    dominant, baseline = _shows_dominant_line(order), model.baseline
    if order.coloured and is_white(model.noise) and model.modes.count > tuning.FEW_POLES:
        _drop_noise_poles(e)
    if order.structured or not is_white(model.noise):
        cost, refused = _try(e, cost, dominant)
        if refused:
            return False
    if grown and e.clear.count < model.modes.count:  # its later poles may all be the noise
        copy_modes(e.clear, model.modes)
        make_white(model.noise)
        update(order, ROUGHLY)
        cost = _try(e, cost, dominant)[0]
    e.clear.count = 0
    for _ in range(tuning.NOISE_ROUNDS):
        before = model.modes.count
        if _least_margin(order) < tuning.SURE_MARGIN:
            _thin(e, tuning.SURE_MARGIN)
            cost = _try(e, cost, dominant)[0]
        if model.modes.count >= before:
            break
    if _toggle_slope(model):
        update(order, ROUGHLY)
        cost = _try(e, cost, dominant)[0]
    if not abs(cost - first) > tuning.BETTER_BACKGROUND:
        return False
    extension = e.tried.extension
    reopen(e)
    e.tried.extension = extension
    e.tried.background = math.inf if model.baseline != baseline else residual_share(e)
    return True
