"""Moves for a band with holes, which cannot be filtered.

Holes spread every line outside a band into it, so all strong ones must be fitted, however many.
When their slots are full, they are taken off the samples, as in CLEAN.
"""

import math

from .. import tuning
from ..algebra.vectors import clear
from ..fit.atoms import subtract_span
from ..fit.descent import FULLY, ROUGHLY, descend
from ..fit.model import remove, write_residuals
from ..load.frame import DEAD, FULL
from ..machine import inline, kernel
from ..meter import charge
from ..noise.estimation import fit_levels
from ..noise.model import is_white
from ..screen.mask import Raw, reload
from ..select.elimination import eliminate_poles
from ..select.order import GUARD, Order, update
from ..select.pursuit import add_poles, begin_search, leaves_a_line
from .engine import Engine, note


@kernel
def _take_off_guards(e: Engine, n: int) -> None:
    model, screen, frame, own = e.order.fit.model, e.screen, e.screen.frame, e.changepoint.amplitude
    clear(own, model.atoms.count)
    for k in range(model.modes.count):
        if e.order.role[k] == GUARD:
            c = model.amplitude[frame.source[n], model.column[k]]
            own[model.column[k]] = c * frame.factor[n] * (1.0 / frame.gain[n])
    subtract_span(model.atoms, own, frame.real, screen.added[n], screen.onset, frame.length)
    # The samples that are left keep the rounding errors of those that were there.
    frame.leak[n] = math.sqrt(frame.rounding[n]) / frame.gain[n]


@inline
def _leaks(order: Order) -> bool:
    return order.guards > 0 and order.leak == 0.0 and order.fit.model.frame.pattern != FULL


@kernel
def weigh_leakage(e: Engine) -> None:
    """What is still unfitted leaks as white noise that dies away. Weigh the samples by that,
    and look for the lines that it hid."""
    order, model = e.order, e.order.fit.model
    if e.adapts and _leaks(order) and order.rings_down and is_white(model.noise):
        write_residuals(model)
        fit_levels(e.estimator, model.residual, 1.0)
        order.heard = 0.0
        update(order, ROUGHLY)
        begin_search(e.pursuit)
        order.structured, e.pursuit.search.resolving = True, False  # only new lines that stand out
        add_poles(e.pursuit, False, True)
        eliminate_poles(order, False)
        e.pursuit.search.shaped = True


@kernel
def peel_guards(e: Engine, raw: Raw) -> bool:
    """True if their slots were full, with a line still left."""
    order, model, screen, frame = e.order, e.order.fit.model, e.screen, e.screen.frame
    spread = _leaks(order) and model.breaks.count == 0
    if not (spread and order.count[GUARD] >= order.guards and e.peels < tuning.PEELS):
        return False
    if not leaves_a_line(e.pursuit):
        return False
    descend(order.fit, FULLY)
    charge(frame.meter, (0.5 * order.guards + 12.0) * frame.length * frame.channels)
    for n in range(frame.channels):
        clear(screen.added[n], 0 if screen.peeled else frame.size)
        if frame.source[n] != DEAD:
            _take_off_guards(e, n)
    for k in range(model.modes.count - 1, -1, -1):
        if order.role[k] == GUARD:
            remove(model.modes, k)
    note(e, e.kept)
    screen.peeled, e.peels, e.searches = True, e.peels + 1, 0
    reload(screen, raw)
    update(order, ROUGHLY)
    begin_search(e.pursuit)
    e.tried.search = math.inf
    return True
