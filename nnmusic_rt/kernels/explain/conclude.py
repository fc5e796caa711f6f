"""From the best explanation to the frame's lines and its verdict."""

from .. import status
from ..fit.model import STALE, reporting_work
from ..machine import ABANDONED, attempt, kernel
from ..meter import set_aside
from ..noise.model import make_white
from ..report.lines import allow_for_colour, find_lines
from ..report.misfit import find_misfit
from ..report.verdict import verdict
from ..screen.review import is_saturated
from ..select.start import memorise
from .fitter import Fitter


@attempt
def _examine(f: Fitter) -> int:
    code = (
        status.SATURATED if f.misfit.enabled and is_saturated(f.review) else find_misfit(f.misfit)
    )
    if f.chooser.adapts:
        allow_for_colour(f.lines, f.chooser.estimator)
    find_lines(f.lines, f.chooser.pursuit.left > 0.0, True)
    return verdict(f.chooser.pursuit, f.lines) if code == status.CONVERGED else code


@kernel
def conclude(f: Fitter) -> int:
    """Leave the lines in `lines`, and return a verdict. Without the work to examine the poles, each
    is a line."""
    model, meter = f.order.fit.model, f.screen.frame.meter
    memorise(f.memory, model)
    f.lines.coloured = False
    set_aside(meter, reporting_work(model))
    code = _examine(f)
    set_aside(meter, 0.0)
    if code != ABANDONED:
        return code
    if f.lines.coloured:
        make_white(model.noise)
    f.lines.coloured, model.holds = False, STALE
    find_lines(f.lines, True, False)
    return status.OUT_OF_WORK
