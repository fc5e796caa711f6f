"""Ways out of the local minima that a frame with many holes has, and when to doubt them."""

import math

from ..fit.descent import ROUGHLY, STAY, refit
from ..fit.varpro import freedom, remove
from ..load.frame import SHARED, Frame
from ..machine import kernel
from .lookalikes import hop
from .order import columns_asked, improves, restore, save, settle, threshold, unexplained, weakest
from .pursuit import Pursuit, leaves_a_line, pursue

_STRAINED = 30.0  # a variance inflation that hints at more modes than the samples can bear
_NEARLY_ALL = 0.9  # with so much observed, look-alikes are too faint to take a line's place
_ROUNDS = 3  # of hops, each followed by a search
_SPENT = 0.75  # of the steps: the rest are needed to finish with
# Samples left over for each column asked. With fewer, which on one channel is four observed numbers
# for each unknown, a line's aliases rival it and the search often stops short.
_AMPLE = 6


@kernel
def _has_many_holes(frame: Frame) -> bool:
    return frame.n_observed < _NEARLY_ALL * frame.n_live * frame.length


@kernel
def _overshoot(pursuit: Pursuit) -> None:
    """Grow past the count asked, and prune back to it.

    A pole caught on an alias gives way only when the true one and its helpers enter together.
    """
    order, model = pursuit.order, pursuit.order.fit.model
    save(order, pursuit.fallback)
    rss = unexplained(model)
    order.slots += pursuit.spare
    pursue(pursuit, 0.0)
    order.slots -= pursuit.spare
    if unexplained(model) < rss:
        settle(order)
        if not improves(order, rss, model.modes.count - pursuit.fallback.count):
            restore(order, pursuit.fallback)


@kernel
def _undershoot(pursuit: Pursuit) -> None:
    """Where samples are few, false modes can hold true ones out of place.

    Drop the weakest one after another, and keep any smaller model that fits as well.
    """
    order, model = pursuit.order, pursuit.order.fit.model
    entangled = False
    for k in range(model.modes.count):
        entangled |= model.inflation[k] > _STRAINED
    if not entangled:
        return
    save(order, pursuit.fallback)
    rss = unexplained(model)
    for _ in range(model.modes.count - 1):
        k, inside = weakest(order, True)
        if inside < 2 or order.fit.steps > _SPENT * order.fit.budget:
            break
        remove(model.modes, k)
        refit(order.fit, ROUGHLY)
        if model.rss < rss or model.rss < unexplained(model):
            save(order, pursuit.fallback)
            rss = unexplained(model)
    restore(order, pursuit.fallback)


@kernel
def _start_over(pursuit: Pursuit) -> None:
    """Build the model again from the residual search alone, and keep the better one.

    In a zero-filled frame look-alikes are lines like any other, so the subspace seeds them all,
    and together they can fit as well as the true line. The search takes the best one first.
    """
    order, model = pursuit.order, pursuit.order.fit.model
    save(order, pursuit.fallback)
    rss, budget = unexplained(model), order.fit.budget
    model.modes.count, order.lost, order.fit.budget = 0, 0, int(_SPENT * budget)
    refit(order.fit, STAY)
    pursue(pursuit, 0.0)
    order.fit.budget = budget
    price = threshold(order) * order.colour * (model.modes.count - pursuit.fallback.count)
    if pursuit.capped or not model.dof * math.log(rss / unexplained(model)) > price:
        restore(order, pursuit.fallback)
        pursuit.capped, order.owed = False, True


@kernel
def escape(pursuit: Pursuit) -> None:
    """Try each way out for which the settled model gives a reason."""
    order, model, looks = pursuit.order, pursuit.order.fit.model, pursuit.lookalikes
    for _ in range(_ROUNDS if looks.count else 0):
        if not (leaves_a_line(pursuit) and hop(looks, order)):
            break
        settle(order)
        pursue(pursuit, 0.0)
    whole_rows = looks.count > 0 or (model.frame.pattern == SHARED and _has_many_holes(model.frame))
    room = order.guards > 0 or not order.fixed  # for several look-alikes in a line's place
    if whole_rows and room and model.modes.count > 1 and not pursuit.capped:
        _start_over(pursuit)
    if order.fixed:
        _overshoot(pursuit)
    else:
        _undershoot(pursuit)


@kernel
def may_be_trapped(pursuit: Pursuit) -> bool:
    """Whether modes that were asked for are absent, where samples are too few to rule them out."""
    order, model = pursuit.order, pursuit.order.fit.model
    if not order.fixed or weakest(order, True)[1] >= order.wanted or model.rss < unexplained(model):
        return False
    asked = columns_asked(order)
    return _has_many_holes(model.frame) and freedom(model, asked) < _AMPLE * asked
