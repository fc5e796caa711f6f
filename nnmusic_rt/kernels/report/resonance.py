"""One resonance is one mode.

A measured resonance is never exactly an exponential, and at high SNR a noise test buys the
difference with satellite poles. Overlapping poles are merged when one pole explains all but a
small share of their energy, and only where something shows that the model is not exact:
a close pair in white noise, or any cluster that fits to rounding, is left as it is.
Poles are also merged when one pole that drifts in frequency explains the data as well as they do.
"""

from ..algebra.vectors import coherence, separation, spread, wrap
from ..fit.descent import FULLY, STAY, descend, reaches
from ..fit.varpro import Model, evaluate, remove
from ..machine import Space, inline, kernel
from ..select.cfar import Colour, drop_buried
from ..select.order import Order, in_band, restore, save, threshold, unexplained, weakest
from .drift import drift_doubt, drift_gain

_DISTORTION = 0.01  # the share of its energy by which a resonance may differ from an exponential
_OVERLAP = 0.15  # the squared coherence of two atoms past which they may be one resonance
# More is allowed for a pole inside a stronger line that shows no peak of its own: one within
# the line's half-width, or one with under a tenth of its gain.
_INSIDE, _MINOR, _MINOR_DISTORTION = 0.4, 0.1, 0.05
_SERIES = 3  # so many poles doing the work of one are a series expansion, not lines
_FAST_DRIFT = 0.1  # the share of a mode's energy up to which a drift is nearly linear
_GONE = 2  # added to `tried` for the modes that a trial leaves out


class Resonances(Space):
    def __init__(self, order: Order, merge: bool) -> None:
        self.order, self.merge = order, merge
        self.colour = Colour(order, 0 if order.fixed else order.fit.model.frame.length)


@inline
def _coherence(model: Model, k: int, j: int) -> float:
    return coherence(model.modes.s[k], model.modes.s[j], model.frame.length)


@kernel
def _is_minor(model: Model, k: int) -> bool:
    s = model.modes.s
    for j in range(model.modes.count):
        if model.gain[k] < model.gain[j] and _coherence(model, k, j) > _INSIDE:
            time = spread(max(s[k].real, s[j].real), model.frame.length)
            hidden = abs(wrap(s[k].imag - s[j].imag)) * time < 0.5
            if hidden or model.gain[k] < _MINOR * model.gain[j]:
                return True
    return False


@kernel
def _count_around(model: Model, k: int) -> int:
    count = 0
    for j in range(model.modes.count):
        count += _coherence(model, k, j) > _OVERLAP
    return count


@kernel
def _is_series(model: Model, k: int) -> bool:
    """The terms of an expansion share one frequency, to within their half-widths."""
    s, terms = model.modes.s, 0
    for j in range(model.modes.count):
        time = spread(min(s[k].real, s[j].real), model.frame.length)
        terms += (
            _coherence(model, k, j) > _OVERLAP and abs(wrap(s[k].imag - s[j].imag)) * time < 0.5
        )
    return terms >= _SERIES


@kernel
def _is_drift(order: Order, k: int, lost: float) -> bool:
    """Whether a drift of mode k would win back the rss lost, to within the noise."""
    model = order.fit.model
    gain = drift_gain(model, k)
    neglected = gain * min(gain / model.gain[k] + drift_doubt(model, k), _FAST_DRIFT)
    noise = (model.rss - lost) / max(model.dof, 1)
    return lost - gain < threshold(order) * noise + neglected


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
def _heir(model: Model, s: complex) -> int:
    """The mode that takes over from a pole at s: the strongest that it lies in, or the nearest."""
    modes, nearest, host = model.modes, 0, -1
    for j in range(modes.count):
        if separation(s, modes.s[j]) < separation(s, modes.s[nearest]):
            nearest = j
        inside = coherence(s, modes.s[j], model.frame.length) > _INSIDE
        if inside and (host < 0 or model.gain[j] > model.gain[host]):
            host = j
    return nearest if host < 0 else host


@kernel
def _try(order: Order, k: int, collapse: bool, distorted: bool) -> None:
    """Drop mode k, or with `collapse` all around it, if what remains takes over the work."""
    model, modes = order.fit.model, order.fit.model.modes
    s, rss, allowed = modes.s[k], model.rss, _MINOR_DISTORTION
    save(order, order.saved)
    for j in range(modes.count):
        if (j != k and _coherence(model, k, j) > _OVERLAP) if collapse else j == k:
            order.tried[j] += _GONE
            allowed = allowed if _is_minor(model, j) else _DISTORTION
    for j in range(modes.count - 1, -1, -1):
        if order.tried[j] >= _GONE:
            remove(modes, j)
    # Were all modes free, a weak one from elsewhere would slide in to mend what is now left over.
    order.fit.local, order.fit.focus[0] = True, s
    evaluate(model)
    allowed *= distorted
    most = max(allowed, _FAST_DRIFT * collapse) * model.gain[_heir(model, s)]
    reaches(order.fit, rss + 2.0 * most)  # the heir's gain grows as it moves into place
    heir, place = _heir(model, s), 0
    merged = model.rss - rss < allowed * model.gain[heir]
    if collapse and not merged and drift_gain(model, heir) > 0.25 * (model.rss - rss):
        descend(order.fit, FULLY)
        merged = _is_drift(order, heir, model.rss - rss)
    for j in range(order.saved.count):
        if order.tried[j] < _GONE or not merged:
            order.tried[place] = order.tried[j] % _GONE
            place += 1
    if merged:
        descend(order.fit, FULLY)
    order.fit.local = False
    if not merged:
        restore(order, order.saved)


@kernel
def _sweep(order: Order, collapse: bool, inexact: bool) -> None:
    model = order.fit.model
    for k in range(model.modes.count):
        order.tried[k] = 0
    for _ in range(model.modes.count):
        k = _next(order, collapse)
        if k < 0 or order.fit.steps >= order.fit.budget:
            return
        order.tried[k] = 1
        if _count_around(model, k) > 1:
            _try(order, k, collapse, inexact or _is_series(model, k))


@kernel
def simplify(resonances: Resonances) -> bool:
    """Clean up after a search with automatic order. True if that search ran out of slots."""
    order, model = resonances.order, resonances.order.fit.model
    crowded = weakest(order, True)[1] >= order.slots
    if model.rss < unexplained(model):
        return crowded
    resonances.colour.seen = False
    drop_buried(resonances.colour)
    if resonances.merge:
        inexact = crowded or resonances.colour.seen or order.colour < 1.0
        _sweep(order, True, inexact)
        if inexact:
            _sweep(order, False, True)
        drop_buried(resonances.colour)  # some were shielded by a partner
        descend(order.fit, STAY)  # for error bars in which every pole is free
    return crowded
