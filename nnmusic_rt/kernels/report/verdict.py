"""How a fitted frame ended."""

from .. import status, tuning
from ..algebra.vectors import TAU
from ..fit.model import is_exact, raw_rss
from ..machine import kernel
from ..noise.model import is_white
from ..noise.whitening import rings
from ..search.maxima import find_peaks
from ..select.multistart import is_clear, is_sparse
from ..select.order import INSIDE, bar, is_starved
from ..select.pursuit import Pursuit, score_atoms
from .lines import Lines, is_known


@kernel
def is_trusted(code: int) -> bool:
    """Whether a frame that ended so may have reliable modes."""
    aliased = code % status.STATUSES == status.ALIASED
    return not aliased and code != status.SATURATED and code != status.TOO_SPARSE


@kernel
def _leaves_a_mode(pursuit: Pursuit) -> bool:
    """Whether one more pole would explain much of what is left, whatever the noise was taken for.
    One of under three cycles does not count: any drift has those."""
    order, model, grid = pursuit.order, pursuit.order.fit.model, pursuit.grid
    if is_white(model.noise):
        return pursuit.search.left > max(
            tuning.LINE_LEFT * model.rss, tuning.SPARSE_MARGIN * bar(order)
        ) and not is_exact(model)
    rss = raw_rss(model)
    if model.noise.order == 0 or rss < tuning.NOTABLE * model.frame.total_energy:
        return False
    score_atoms(pursuit, rss)
    for i in range(find_peaks(grid, 2, tuning.LINE_LEFT, order.centre, order.reach)):
        s = grid.peak[i]
        if abs(s.imag) * model.frame.length > 3.0 * TAU:
            return True
    return False


@kernel
def verdict(pursuit: Pursuit, lines: Lines) -> int:
    order = pursuit.order
    fit, model = order.fit, order.fit.model
    if is_starved(order):
        return status.TOO_FEW_SAMPLES
    cut = model.frame.meter.cut
    if cut or not fit.converged or pursuit.capped or fit.steps >= fit.budget > 0:
        if lines.count > order.wanted and not order.fixed:  # more work would not bring them in
            return status.MODE_LIMIT
        return status.OUT_OF_WORK if cut else status.ITERATION_LIMIT
    full = lines.count >= order.wanted or order.count[INSIDE] >= pursuit.slots
    more = full and (pursuit.search.left > 0.0 or rings(model.whitener, order.centre, order.reach))
    if not order.fixed and more:
        return status.MODE_LIMIT
    if not (order.fixed and full) and _leaves_a_mode(pursuit):
        return status.LINE_LEFT
    if lines.outside:
        return status.AT_EDGE
    if is_sparse(order) and not is_exact(model) and not is_clear(order):
        faint = False
        for k in range(lines.count):
            faint |= lines.margin[k] < tuning.SPARSE_MARGIN and not is_known(lines, k)
        if faint or (order.fixed and order.count[INSIDE] < order.wanted):
            return status.TOO_SPARSE
    return status.CONVERGED
