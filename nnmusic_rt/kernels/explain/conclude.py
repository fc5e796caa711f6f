"""From the best explanation to the frame's lines and its verdict."""

from .. import status
from ..fit.model import STALE, reporting_work
from ..machine import ABANDONED, attempt, kernel
from ..meter import set_aside
from ..noise.model import is_white, make_white
from ..report.lines import allow_for_colour, find_lines
from ..report.misfit import find_misfit
from ..report.verdict import verdict
from ..screen.review import is_saturated
from ..select.start import memorise
from .fitter import Fitter


@attempt
def _find_fault(f: Fitter) -> int:
    resonant = allow_for_colour(f.lines, f.chooser.estimator, f.chooser.adapts)
    return status.SATURATED if is_saturated(f.review) else find_misfit(f.misfit, resonant)


@attempt
def _group(f: Fitter, fault: int) -> int:
    find_lines(f.lines, f.chooser.pursuit.left > 0.0, True)
    return verdict(f.chooser.pursuit, f.lines) if fault == status.CONVERGED else fault


@kernel
def conclude(f: Fitter) -> int:
    """Leave the lines in `lines`, and return a verdict. Without the work to look for a misfit, none
    will stand; and without the work to group the poles, each is a line."""
    model, meter, lines = f.order.fit.model, f.screen.frame.meter, f.lines
    memorise(f.memory, model)
    white = is_white(model.noise)
    set_aside(meter, reporting_work(model))
    fault = _find_fault(f)
    lines.checked = fault != ABANDONED
    code = _group(f, fault) if lines.checked else ABANDONED
    set_aside(meter, 0.0)
    if code != ABANDONED:
        return code
    if white:
        make_white(model.noise)
    lines.coloured, model.holds = lines.coloured and lines.checked, STALE
    find_lines(lines, True, False)
    return fault if fault > status.CONVERGED else status.OUT_OF_WORK
