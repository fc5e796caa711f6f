"""The move to a later onset. One sweep proposes it, and a drive or a rival is fitted there."""

import math

from .. import tuning
from ..fit.model import copy_modes
from ..load.frame import largest_gain
from ..machine import kernel
from ..noise.model import is_white, make_white
from ..score.description import decay_cost
from ..score.drive import fit_drive
from ..screen.mask import LEAST_LENGTH, Raw, forget_review
from ..screen.pilot import has_lead_like_pole
from ..select.colour import propose_noise
from ..select.slots import holds_only_tones
from .engine import Engine, reopen, residual_share
from .onset import may_move_onset, refit_from
from .proposal import choose_poles, is_exact_after, propose_onset
from .rival import begin_trial, end_trial, try_rival


@kernel
def may_have_lead(e: Engine) -> bool:
    """Whether the poles leave more than noise, or one of them may only shape the frame's start."""
    suspect = e.order.structured or has_lead_like_pole(e.order.fit.model)
    return suspect and not holds_only_tones(e.order)


@kernel
def _propose(e: Engine) -> tuple[int, int, float, bool]:
    """As `propose_onset`, with the rival's poles in `start`."""
    order, model, length = e.order, e.order.fit.model, e.screen.frame.length
    e.sweep.poles.count *= order.structured
    apart = tuning.DISTINCT if order.structured else tuning.ALIKE
    choose_poles(model, e.sweep.poles, tuning.SWEPT_POLES, apart)
    inexact = order.structured or model.noise.order > 0
    onset, later, left, burst = propose_onset(e.sweep, inexact, e.start)
    if tuning.ROWS_A_COLUMN * model.columns > length > 2 * LEAST_LENGTH:
        # So many poles fit anything, and tell nothing of the last decay.
        onset = later = max(2 * length // 3, onset)
        e.start.count, burst = 0, False
    elif burst and model.modes.count > tuning.SWEPT_POLES and onset < tuning.BRIEF_LEAD * length:
        e.start.count = 0
        choose_poles(model, e.start, model.capacity, 1.0)
    return onset, later, left / largest_gain(model.frame) ** 2, burst


@kernel
def end_drive(e: Engine, raw: Raw, corner: int) -> bool:
    """True if a drive of the `start` poles scores better. The onset then moves to its end."""
    model, unwhitened = e.order.fit.model, is_white(e.order.fit.model.noise) and e.order.structured
    if -e.start.s[0].real * model.frame.length < tuning.DECAYING:
        return False
    if unwhitened:
        model.rss, model.determinant = propose_noise(e.order, e.estimator)
    onset = fit_drive(e.drive, e.start, corner, decay_cost(e.score, unwhitened))
    if onset == 0:
        return False
    copy_modes(e.drive.poles, model.modes)
    make_white(model.noise)
    model.breaks.count = 0
    if not refit_from(e, raw, e.screen.onset + onset):
        return False
    reopen(e)
    e.tried.extension, e.sweep.poles.count, e.on_trial = 0.0, 0, False
    return True


@kernel
def move_onset(e: Engine, raw: Raw) -> bool:
    """True if the onset that the sweep proposes scores better."""
    order, first = e.order, e.screen.onset
    due = residual_share(e) < tuning.SWEEP_AGAIN * e.tried.sweep
    if not (due and may_move_onset(e) and may_have_lead(e)):
        return False
    e.tried.sweep = residual_share(e)
    onset, later, left, burst = _propose(e)
    exact = onset > 0 and not burst and is_exact_after(e.sweep, later)
    if onset == 0 or not (exact or burst or order.structured or e.start.count == 0):
        return False
    shaped = e.pursuit.search.shaped and order.structured
    begin_trial(e)
    if e.start.count == 0:
        forget_review(e.screen, True)
    elif exact and residual_share(e) < tuning.NEARLY_EXACT and end_drive(e, raw, onset):
        return True
    onsets, left = (first + onset, first + later), math.inf if burst else left
    e.exact.count = 0
    if end_trial(e, raw, try_rival(e, raw, onsets, left, shaped, tuning.SWEPT_POLES)):
        return True
    if not exact or not 0 < e.exact.count < e.kept.modes.count - 1:
        return False
    begin_trial(e)  # the rival's poles are a better start than the kept ones were
    copy_modes(e.exact, e.start)
    return end_drive(e, raw, onset) or end_trial(e, raw, math.inf)
