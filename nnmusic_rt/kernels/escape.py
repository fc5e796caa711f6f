"""Ways out of the local minima that a frame with many holes has."""

from .fit import ROUGHLY, refit
from .machine import kernel
from .model import remove
from .order import improves, restore, save, settle, unexplained, weakest
from .pursuit import Pursuit, pursue

_STRAINED = 30.0  # a variance inflation that hints at more modes than the samples can bear


@kernel
def overshoot(pursuit: Pursuit) -> None:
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
def undershoot(pursuit: Pursuit) -> None:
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
        if inside < 2 or order.fit.steps > 0.75 * order.fit.budget:  # leave steps to finish with
            break
        remove(model.modes, k)
        refit(order.fit, ROUGHLY)
        if model.rss < rss or model.rss < unexplained(model):
            save(order, pursuit.fallback)
            rss = unexplained(model)
    restore(order, pursuit.fallback)
