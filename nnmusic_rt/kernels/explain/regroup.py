"""With `n_modes`: the slots go to resonances, and not to the poles with the most energy.

The plain fit of so many poles is kept unless one of them is a twin, a tone or a transient. Then the
frame is explained as with automatic order, and that is kept if enough of its lines ring.
"""

from ..algebra.vectors import coherence
from ..fit.descent import ROUGHLY
from ..machine import kernel
from ..noise.model import make_white
from ..report.lines import Lines, find_lines
from ..report.standing import RINGING, Standing, grade_lines, is_undamped
from ..screen.mask import Raw
from ..select.choice import choose
from ..select.chooser import recall, remember
from ..select.escape import is_sparse
from ..select.order import bar, is_inexact, update
from ..select.pursuit import UNRESOLVED
from .fitter import Fitter, direct
from .settle import polish

_SHARE = 0.5  # of the allowance


@kernel
def _is_twin(lines: Lines, k: int) -> bool:
    twin, length = False, lines.order.fit.model.frame.length
    for j in range(lines.count):
        if lines.energy[j] > lines.energy[k]:
            twin |= coherence(lines.s[j], lines.s[k], length) > UNRESOLVED
    return twin


@kernel
def _count_ringing(f: Fitter, standing: Standing, raw: Raw, zoomed: bool) -> tuple[int, int]:
    """The lines that ring, and those that may hold a slot in vain."""
    lines, ringing, tones = f.lines, 0, 0
    lines.coloured = False
    find_lines(lines, True, True)
    grade_lines(standing, lines, raw, zoomed, True)
    for k in range(lines.count):
        twin = not lines.merge and _is_twin(lines, k)
        lasts = is_undamped(standing, k) or lines.s[k].real > 0.0
        rings = standing.grade[k] == RINGING and not (twin or lasts)
        ringing, tones = ringing + rings, tones + lasts
    # Without any ringing, tones are what the caller is after.
    return ringing, lines.count - ringing - (tones if ringing == 0 else 0)


@kernel
def regroup(f: Fitter, standing: Standing, raw: Raw, zoomed: bool) -> None:
    c, order, fit = f.chooser, f.order, f.order.fit
    if is_sparse(order) or not (is_inexact(order) or c.pursuit.left > bar(order)):
        return
    if _count_ringing(f, standing, raw, zoomed)[1] == 0:
        return
    remember(c, f.ungrouped, 0.0)
    direct(f, False)
    steps, fit.budget = fit.steps, fit.steps + f.max_steps
    fit.allowance = fit.model.frame.meter.spent + _SHARE * fit.model.frame.meter.allowance
    make_white(fit.model.noise)
    update(order, ROUGHLY)
    choose(c, False)
    fit.steps, c.pursuit.capped = steps, False
    polish(f)
    better = fit.converged and _count_ringing(f, standing, raw, zoomed)[0] >= f.wanted
    direct(f, True)
    f.lines.merge = better
    if not better:
        fit.steps = steps
        recall(c, f.ungrouped)
