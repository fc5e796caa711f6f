"""From the best explanation to the frame's lines and its verdict."""

from .. import status
from ..fit.model import STALE, raw_rss, unexplained
from ..machine import ABANDONED, attempt, kernel
from ..meter import commit, set_aside
from ..noise.model import is_white, make_white
from ..report.lines import find_lines, measure_surroundings
from ..report.misfit import find_misfit
from ..report.verdict import verdict
from ..screen.review import is_saturated
from .engine import Engine, report_reserve
from .start import memorise


@attempt
def _find_fault(e: Engine) -> int:
    measure_surroundings(e.lines, e.pursuit)
    return status.SATURATED if is_saturated(e.review) else find_misfit(e.misfit)


@attempt
def _group(e: Engine, fault: int) -> int:
    find_lines(e.lines, e.pursuit.search.left > 0.0, True)
    return verdict(e.pursuit, e.lines) if fault == status.CONVERGED else fault


@kernel
def conclude(e: Engine) -> int:
    """Leave the lines in `lines`, and return a verdict. Without the work to look for a misfit, none
    will stand; and without the work to group the poles, each is a line."""
    model, meter, lines = e.order.fit.model, e.screen.frame.meter, e.lines
    share = max(raw_rss(model), unexplained(model)) / model.frame.total_energy
    white = is_white(model.noise)
    set_aside(meter, report_reserve(e))
    lines.resonances.carriers_only = False
    fault = _find_fault(e)
    lines.checked = fault != ABANDONED
    code = _group(e, fault) if lines.checked else ABANDONED
    set_aside(meter, 0.0)
    if code == ABANDONED:
        if white:
            make_white(model.noise)
        lines.local, model.holds = lines.local and lines.checked, STALE
        find_lines(lines, True, False)
        code = fault if fault > status.CONVERGED else status.OUT_OF_WORK
    sound = code % status.STATUSES != status.MISFIT or code == status.FORCED
    sound &= code != status.OUT_OF_WORK and e.screen.onset == 0 and model.breaks.count == 0
    commit(meter)
    memorise(e.memory, lines, share, sound)
    return code
