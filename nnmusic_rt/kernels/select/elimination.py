"""Backward elimination: the simplest model that the data cannot tell from the grown one."""

from .. import tuning
from ..algebra.rounding import in_digits
from ..algebra.vectors import spread
from ..fit.descent import reaches
from ..fit.model import AXIS, PAIR, append, freedom, from_axis, is_exact, remove, unexplained
from ..fit.varpro import evaluate
from ..load.frame import FULL
from ..machine import kernel
from .order import GUARD, Order, bar, be_lenient, is_inexact, prune, restore, save, weigh


@kernel
def _trial(order: Order, target: float) -> bool:
    """Keep the changed list of poles if it refits to under this rss, or else the saved one."""
    evaluate(order.fit.model)
    if reaches(order.fit, target):
        weigh(order)
        return True
    restore(order, order.saved)
    return False


@kernel
def _drop_entangled(order: Order) -> None:
    """Two poles astride one line each look needed, until the other is free to move. Holes let
    any pole lean on the others so."""
    model, lost, tried = order.fit.model, 0, 0.0
    for _ in range(model.modes.count + tuning.LOST_TRIALS):
        k, least = -1, tuning.ENTANGLED_SLACK
        for j in range(order.fit.known.pinned, model.modes.count):
            hope = order.margin[j] / model.inflation[j]
            # Where the fit is inexact anyway, a spare pole only joins a resonance.
            hope *= tuning.ENTANGLED_SLACK if is_inexact(order) else 1.0 / model.inflation[j]
            weak = model.frame.pattern != FULL and order.margin[j] < tuning.RELIABLE_MARGIN
            doubted = (weak or model.inflation[j] > tuning.ENTANGLED) and order.role[j] != GUARD
            if is_exact(model) and model.gain[j] < in_digits(tuning.ROUNDED) * model.energy:
                doubted, hope = (
                    True,
                    1.0 + model.gain[j] / (in_digits(tuning.ROUNDED) * model.energy),
                )
            if doubted and tried < hope < least:
                k, least = j, hope
        if k < 0 or lost == tuning.LOST_TRIALS or model.modes.count < 2:
            return
        target = unexplained(model) + model.gain[k] / order.margin[k]
        save(order, order.saved)
        remove(model.modes, k)
        if not _trial(order, target):
            lost, tried = lost + 1, least * 1.001


@kernel
def _choose_kinds(order: Order) -> None:
    """Near 0 and Nyquist, let the data choose between a real pole and a slow oscillation."""
    model, modes = order.fit.model, order.fit.model.modes
    for k in range(modes.count - 1, order.fit.known.pinned - 1, -1):
        s, kind = modes.s[k], modes.kind[k]
        width = 1.0 / spread(s.real, model.frame.length)
        if from_axis(s) > 0.5 * width:
            continue
        if kind == AXIS and (is_exact(model) or freedom(model, model.columns + 1) < 1):
            continue
        # A pair has half a mode's unknowns more.
        price = 0.5 * bar(order)
        rss = unexplained(model)
        target = rss * rss / (rss + price) if kind == AXIS else rss + price
        save(order, order.saved)
        remove(modes, k)
        if kind == AXIS:
            append(modes, complex(s.real, abs(s.imag - min(0.3 * width, 0.5))), PAIR)
        else:
            append(modes, s, AXIS)
        _trial(order, target)


@kernel
def eliminate_poles(order: Order, capped: bool) -> None:
    """Leave a weighed model only the poles that it needs, and if `capped` at most `n_modes`."""
    capacity = order.fit.model.capacity
    be_lenient(order, False)
    prune(order, 1.0, capacity)
    if order.fit.model.frame.real and not order.structured:
        _choose_kinds(order)
    if not order.structured:
        _drop_entangled(order)
    prune(order, 1.0, order.wanted if order.fixed and capped else capacity)
