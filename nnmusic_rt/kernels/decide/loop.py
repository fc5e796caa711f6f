"""The loop that explains a frame. Each round makes the first move that changes anything."""

from .. import tuning
from ..fit.descent import FULLY, STAY, descend
from ..machine import attempt, kernel
from ..noise.model import make_white
from ..screen.mask import Raw, reload, restore_screening
from ..select.order import ANALYSED, INSIDE, admit, prune, update, weigh
from ..select.slots import has_spare_poles
from .background import adapt_background, resume_noise, weigh_channels
from .cut import move_onset
from .engine import Engine, keep, recall, reopen
from .onset import extend_decay
from .peel import peel_guards, weigh_leakage
from .pieces import add_break
from .poles import is_runaway, prepare_search, search_poles
from .samples import fit_pilot, review_samples


@kernel
def explain(e: Engine, raw: Raw, warm: bool) -> int:
    """Leave the loaded frame's best explanation in the screen and the model, or give a status."""
    code = fit_pilot(e, raw, warm)
    if code != ANALYSED:
        return code
    reopen(e)
    prepare_search(e)
    if e.memory.familiar and e.screen.onset == 0:
        e.tried.breaks = 0.0
        resume_noise(e)
        e.pursuit.search.slow = int(tuning.SLOW_ROUNDS * e.pursuit.patience) * e.order.fit.tracking
    for _ in range(tuning.ROUNDS + e.pursuit.searches * (1 + tuning.PEELS * (e.order.guards > 0))):
        keep(e)
        moved = (
            add_break(e, raw)
            or (is_runaway(e) and move_onset(e, raw))
            or search_poles(e)
            or weigh_channels(e)
            or review_samples(e, raw)
            or move_onset(e, raw)
            or adapt_background(e)
            or extend_decay(e, raw)
            or peel_guards(e, raw)
        )
        code = admit(e.order)
        if code != ANALYSED:
            return code
        if not moved:
            break
    weigh_leakage(e)
    converge(e)
    return ANALYSED


@kernel
def converge(e: Engine) -> None:
    """Keep the `n_modes` strongest poles, unless others are parts of their lines or could bias
    known ones. Then descend fully. That may leave a pole idle, and dropping it calls for another
    descent."""
    order, fit = e.order, e.order.fit
    surplus = order.fixed and order.count[INSIDE] > order.wanted and fit.known.count == 0
    if surplus and not has_spare_poles(order):
        make_white(fit.model.noise)
        update(order, STAY)
        prune(order, 0.0, order.wanted)
    for _ in range(tuning.LAST_DESCENTS):
        if fit.converged:
            break
        descend(fit, FULLY)
        weigh(order)
        prune(order, 1.0, fit.model.capacity)
    keep(e)


@attempt
def salvage(e: Engine, raw: Raw) -> int:
    """Return to the kept model, after the work was abandoned anywhere. It may give a status."""
    fit, screen = e.order.fit, e.screen
    fit.lowest, fit.highest, e.order.share = e.lines.lowest, e.lines.highest, 1.0
    screen.mended = False
    if e.on_trial:
        restore_screening(screen, e.screening, raw)
    elif screen.examined or screen.peeled:
        reload(screen, raw)
    code = admit(e.order)
    if code == ANALYSED:
        recall(e, e.kept)
    return code
