"""How a fitted frame ended."""

from .. import status
from ..fit.model import is_exact
from ..load.frame import FULL
from ..machine import kernel
from ..select.escape import is_clear, is_sparse
from ..select.order import GUARD, INSIDE, is_starved
from ..select.pursuit import Pursuit, leaves_a_line
from .lines import Lines

_FAINT = 3.0  # a margin under which a line of a sparse frame is as often false as true


@kernel
def verdict(pursuit: Pursuit, lines: Lines) -> int:
    order = pursuit.order
    fit, model = order.fit, order.fit.model
    if is_starved(order):
        return status.TOO_FEW_SAMPLES
    if not fit.converged or pursuit.capped or fit.steps >= fit.budget > 0:
        return status.ITERATION_LIMIT
    # Holes spread the lines that met neither the band's filter nor a guard.
    unfiltered = order.leak == 0.0 and model.frame.pattern != FULL
    if unfiltered and order.count[GUARD] >= order.guards > 0 and leaves_a_line(pursuit):
        return status.FLOODED
    full = lines.count >= order.wanted or order.count[INSIDE] >= pursuit.slots
    if not order.fixed and (lines.count > order.wanted or (full and pursuit.left > 0.0)):
        return status.MODE_LIMIT
    if lines.outside:
        return status.AT_EDGE
    if is_sparse(order) and not is_exact(model) and not is_clear(order):
        faint = False
        for k in range(lines.count):
            faint |= lines.margin[k] < _FAINT
        if faint or (order.fixed and order.count[INSIDE] < order.wanted):
            return status.TOO_SPARSE
    return status.CONVERGED
