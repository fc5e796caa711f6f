"""Leaving local minima: start afresh in several ways, search boldly, and keep the best model."""

from .. import tuning
from ..fit.descent import ROUGHLY, is_spent
from ..fit.model import freedom, is_exact, remove, unexplained
from ..load.frame import Frame
from ..machine import kernel
from .aliases import is_ambiguous
from .elimination import eliminate_poles
from .lookalikes import hop
from .order import (
    INSIDE,
    Order,
    columns_asked,
    improves,
    restore,
    save,
    threshold,
    update,
    weakest,
    weigh,
    worth,
)
from .pursuit import Pursuit, grow
from .seed import Seeder, can_impute, seed_from_completion

# The ways to start: from the model as it is, from the completed frame, from no pole at all, and
# from the stronger half of the poles.
_ONWARD, _COMPLETED, _EMPTY, _HALVED, _WAYS = range(5)
_ROUNDS = 3 * _WAYS


@kernel
def has_many_holes(frame: Frame) -> bool:
    return frame.n_observed < tuning.NEARLY_ALL * frame.n_live * frame.length


@kernel
def is_sparse(order: Order) -> bool:
    """Whether the samples are so few that the lines sought could hide each other."""
    model, asked = order.fit.model, columns_asked(order)
    if order.fixed:
        ample = max(tuning.AMPLE * asked, threshold(order))
        return has_many_holes(model.frame) and freedom(model, asked) < ample
    # The highest of m equal lines has about 3 / m of their energy.
    return has_many_holes(model.frame) and 3.0 * freedom(model, 0) < threshold(order) * order.wanted


@kernel
def is_clear(order: Order) -> bool:
    """Whether the residual is too small to hide a line like the weakest, and none is strained."""
    model, k = order.fit.model, weakest(order, INSIDE)
    strained = False
    for j in range(model.modes.count):
        strained |= model.inflation[j] > tuning.STRAINED
    if is_exact(model):
        return order.fixed or not strained
    owed = order.fixed and order.count[INSIDE] < order.wanted
    return (
        k >= 0 and not owed and not strained and model.rss < tuning.CLEAR_RESIDUAL * model.gain[k]
    )


@kernel
def _leaves_no_trace(pursuit: Pursuit) -> bool:
    """Whether every pole is so strong that on a look-alike it would have left a peak."""
    order, model = pursuit.order, pursuit.order.fit.model
    traceless = model.modes.count > 0 and pursuit.search.left == 0.0 and not order.structured
    for k in range(model.modes.count):
        traceless &= (
            tuning.UNDOUBTED * order.margin[k] > 1.0 and model.inflation[k] < tuning.STRAINED
        )
    return traceless and not (order.fixed and order.count[INSIDE] < order.wanted)


@kernel
def _ways(pursuit: Pursuit) -> int:
    """How many of the ways to start are worth trying."""
    order, model = pursuit.order, pursuit.order.fit.model
    lost = 1.0 - model.frame.n_observed / (model.frame.n_live * model.frame.length)
    aliased = order.structured and lost > tuning.HARMLESS_HOLES and is_ambiguous(model.frame)
    aliased &= model.rss > tuning.HARMLESS_RESIDUAL * model.energy
    misled = pursuit.lookalikes.count > 0 or aliased
    misled &= not _leaves_no_trace(pursuit)
    if (misled or is_sparse(order)) and not is_clear(order):
        return _WAYS
    # Lines that are left out pass for coloured or shared noise, and then the rss stands for them.
    left = (
        model.rss
        if order.structured or order.channels < model.frame.n_live
        else pursuit.search.left
    )
    for k in range(model.modes.count if order.fixed else 0):
        if order.role[k] == INSIDE and left > 0.25 * worth(order, k):
            return 1
    owed = order.fixed and order.count[INSIDE] < order.wanted
    return int(owed and left > 0.0)


@kernel
def _restart(pursuit: Pursuit, seeder: Seeder, way: int) -> None:
    order, model = pursuit.order, pursuit.order.fit.model
    if way == _ONWARD:
        if hop(pursuit.lookalikes, order):
            weigh(order)
        return
    if way == _COMPLETED and can_impute(seeder, model.frame):
        rank = min(columns_asked(order), max(model.frame.n_observed // 4, 1))
        seed_from_completion(seeder, model, rank)
    elif way == _HALVED:
        for _ in range((order.count[INSIDE] + 1) // 2):
            k = weakest(order, INSIDE)
            remove(model.modes, k)
            for j in range(k, model.modes.count):
                model.gain[j], order.role[j] = model.gain[j + 1], order.role[j + 1]
    else:
        model.modes.count = 0
    update(order, ROUGHLY)


@kernel
def multistart(pursuit: Pursuit, seeder: Seeder) -> None:
    """While a judged model is in doubt, try the next way, until all have failed in a row."""
    order, fit, model = pursuit.order, pursuit.order.fit, pursuit.order.fit.model
    budget, capped, failed = fit.budget, pursuit.capped, 0
    fit.budget = fit.steps + int(tuning.MULTISTART_STEPS * (budget - fit.steps))
    for attempt in range(_ROUNDS):
        ways = _ways(pursuit)
        if failed >= ways or is_spent(fit):
            break
        save(order, pursuit.best)
        rss, left = unexplained(model), pursuit.search.left
        _restart(pursuit, seeder, attempt % ways)
        # A false pole in the last of the slots is shown up only by going past them.
        bold = ways == 1 or (order.fixed and attempt % ways == _ONWARD)
        slots = order.wanted if order.fixed else pursuit.slots
        grow(pursuit, bold or is_sparse(order) or order.structured, pursuit.searches, slots)
        eliminate_poles(order, True)
        added = model.modes.count - pursuit.best.count
        # Each way is one more chance for noise to pass as a pole (Bonferroni).
        halves = 2.0 if model.frame.real else 1.0  # a real sample is half a complex one
        rss *= float(ways) ** (-halves / max(model.dof, 1)) if added > 0 else 1.0
        failed = 0 if improves(order, rss, added) else failed + 1
        if failed:
            restore(order, pursuit.best)
            pursuit.search.left = left
    fit.budget, pursuit.capped = budget, capped
