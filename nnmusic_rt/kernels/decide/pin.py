"""The last move: the caller's known lines take their places in the fit.

The frame is first explained without them, so that a wrong one cannot mislead the onset or the
noise. Each then replaces the pole that lies in its box, or else is added.
"""

from .. import status, tuning
from ..algebra.rounding import in_digits
from ..algebra.vectors import coherence
from ..fit.descent import ROUGHLY, STAY
from ..fit.known import CENTRE, REACH, confine
from ..fit.model import AXIS, PAIR, SINGLE, append, copy_modes, freedom, from_axis, own_energy
from ..machine import attempt, kernel
from ..select.elimination import eliminate_poles
from ..select.order import ANALYSED, Order, update
from .engine import Engine, keep
from .loop import converge


@kernel
def _take_over(order: Order, i: int) -> complex:
    """The start for known line i: the strongest pole in or near its box, whose `strength` is then
    cleared. Without one, it is inside the box, and apart from other lines with the same box."""
    model, known, found, most = order.fit.model, order.fit.known, -1, 0.0
    for k in range(model.modes.count):
        s = model.modes.s[k]
        near = coherence(s, confine(known, i, s), model.frame.length)
        if near > tuning.UNRESOLVED and near * order.strength[k] > most:
            found, most = k, near * order.strength[k]
    if found >= 0:
        order.strength[found] = 0.0
        return confine(known, i, model.modes.s[found])
    bin_ = 1.0 / model.frame.length
    return confine(
        known, i, complex((-1.0 - 0.1 * i) * bin_, known.box[i, CENTRE] + 0.1 * i * bin_)
    )


@kernel
def _pin(order: Order) -> None:
    """List the known lines, and after them the other poles for as far as the samples allow."""
    model, known, poles = order.fit.model, order.fit.known, order.saved
    for k in range(model.modes.count):
        order.strength[k] = own_energy(model, k)
    poles.count, each = 0, 2 if model.frame.real else 1
    for i in range(known.count):
        s = _take_over(order, i)
        on_axis = known.box[i, REACH] == 0.0 and from_axis(s) < in_digits(tuning.ROUNDED)
        append(poles, s, (AXIS if on_axis else PAIR) if model.frame.real else SINGLE)
    for k in range(model.modes.count):
        room = freedom(model, model.baseline + each * (poles.count + 1)) > 0
        if order.strength[k] > 0.0 and room and poles.count < model.capacity:
            append(poles, model.modes.s[k], model.modes.kind[k])
    copy_modes(poles, model.modes)
    known.pinned = known.count


@attempt
def pin_known(e: Engine) -> int:
    """Into the evaluated model. It may give a status."""
    order, model = e.order, e.order.fit.model
    if freedom(model, model.baseline + order.fit.known.count * (2 if model.frame.real else 1)) < 1:
        return status.TOO_FEW_SAMPLES
    _pin(order)
    update(order, STAY)
    keep(e)
    update(order, ROUGHLY)
    eliminate_poles(order, False)
    converge(e)
    return ANALYSED
