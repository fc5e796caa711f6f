"""One resonance is one mode.

A measured resonance is never exactly an exponential, and at high SNR a noise test buys the
difference with satellite poles. Overlapping poles are merged when one pole explains all but a
small share of their energy, and only where something shows that the model is not exact:
a close pair in white noise, or any cluster that fits to rounding, is left as it is.
"""

import math

from .colour import Colour, drop_buried
from .fit import descend
from .machine import Space, kernel
from .model import Model, copy_modes, remove
from .order import TRIAL_STEPS, Order, in_band, restore, unexplained, weakest
from .vectors import separation, spread, wrap

_DISTORTION = 0.01  # the share of its energy by which a resonance may differ from an exponential
_OVERLAP = 0.15  # the squared coherence of two atoms past which they may be one resonance
_SERIES = 3  # so many poles doing the work of one are a series expansion, not lines


class Resonances(Space):
    def __init__(self, order: Order, merge: bool) -> None:
        self.order, self.merge = order, merge
        self.colour = Colour(order, 0 if order.fixed else order.fit.model.frame.length)


@kernel
def _overlap(model: Model, k: int, j: int) -> bool:
    """For long frames the coherence is 4 a b / ((a + b)^2 + w^2), with decays a and b."""
    s, other, length = model.modes.s[k], model.modes.s[j], model.frame.length
    a, b = 0.5 / spread(s.real, length), 0.5 / spread(other.real, length)
    return 4.0 * a * b > _OVERLAP * ((a + b) ** 2 + wrap(s.imag - other.imag) ** 2)


@kernel
def _count_around(model: Model, k: int) -> int:
    count = 0
    for j in range(model.modes.count):
        count += _overlap(model, k, j)
    return count


@kernel
def _next(order: Order, strongest: bool) -> int:
    """The strongest or weakest mode not yet tried."""
    model, found = order.fit.model, -1
    for k in range(model.modes.count):
        better = found < 0 or (model.gain[k] > model.gain[found]) == strongest
        if better and not order.tried[k] and in_band(order, k):
            found = k
    return found


@kernel
def _try(order: Order, k: int, collapse: bool) -> None:
    """Drop mode k, or with `collapse` all around it, if what remains takes over the work."""
    model, modes = order.fit.model, order.fit.model.modes
    s, rss = modes.s[k], model.rss
    copy_modes(modes, order.saved)
    for j in range(modes.count):
        gone = (j != k and _overlap(model, k, j)) if collapse else j == k
        order.tried[j] += 2 * gone
    for j in range(modes.count - 1, -1, -1):
        if order.tried[j] >= 2:
            remove(modes, j)
    descend(order.fit, TRIAL_STEPS)
    heir, nearest = 0, math.inf
    for j in range(modes.count):
        if separation(s, modes.s[j]) < nearest:
            heir, nearest = j, separation(s, modes.s[j])
    merged, place = model.rss - rss < _DISTORTION * model.gain[heir], 0
    for j in range(order.saved.count):
        if order.tried[j] < 2 or not merged:
            order.tried[place] = order.tried[j] & 1
            place += 1
    if not merged:
        restore(order, order.saved)


@kernel
def _sweep(order: Order, collapse: bool, least: int) -> None:
    model = order.fit.model
    for k in range(model.modes.count):
        order.tried[k] = 0
    for _ in range(model.modes.count):
        k = _next(order, collapse)
        if k < 0:
            return
        order.tried[k] = 1
        if _count_around(model, k) >= least:
            _try(order, k, collapse)


@kernel
def simplify(resonances: Resonances) -> bool:
    """Clean up after a search with automatic order. True if that search ran out of slots."""
    order, model = resonances.order, resonances.order.fit.model
    crowded = weakest(order, True)[1] >= order.slots
    if model.rss < unexplained(model):
        return crowded
    drop_buried(resonances.colour)
    if resonances.merge:
        inexact = crowded or resonances.colour.seen or order.colour < 1.0
        _sweep(order, True, 2 if inexact else _SERIES)
        if inexact:
            _sweep(order, False, 2)
    return crowded
