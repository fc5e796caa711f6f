"""The move that cuts the frame into pieces at a break: lost or repeated samples, or a new gain."""

import math

from .. import tuning
from ..fit.descent import ROUGHLY
from ..fit.model import copy_modes
from ..load.frame import largest_gain
from ..machine import kernel
from ..noise.breaks import BREAKS, copy_breaks, insert_break, piece_start
from ..noise.model import is_white
from ..score.changepoint import find_break, is_struck, move_break
from ..screen.mask import LEAST_LENGTH, Raw, forget_review
from ..select.order import bar, update
from .cut import end_drive, may_have_lead
from .engine import Engine, residual_share, return_to
from .leads import mean_power
from .onset import may_move_onset, refit_from
from .proposal import choose_poles
from .rival import begin_trial, end_trial, try_rival


@kernel
def _first_jump(e: Engine) -> int:
    """Of the baseline, in the loaded frame; or 0. It may have been taken off where a break is."""
    screen, found = e.screen, 0
    for n in range(screen.frame.channels):
        found = int(screen.jump_at[n, 0]) - screen.onset if screen.jumps[n] and not found else found
    inside = max(LEAST_LENGTH, tuning.EARLIEST_BREAK * screen.frame.length) < found
    return found if inside and found < screen.frame.length - LEAST_LENGTH else 0


@kernel
def _is_strike(e: Engine, piece: int) -> bool:
    """Whether the lines rise at the start of this piece, and the samples' power with them."""
    model, frame = e.order.fit.model, e.screen.frame
    at = piece_start(model.breaks, frame.length, piece)
    rows = min(at, frame.length - at, frame.length // tuning.POWER_WINDOW)
    louder = mean_power(frame, at, at + rows) > tuning.LOUDER_AFTER * mean_power(
        frame, at - rows, at
    )
    return louder and is_struck(model, piece, bar(e.order))


@kernel
def _try_break(e: Engine, raw: Raw, at: int) -> tuple[float, int]:
    """The score of the `start` poles with a break near there, or infinity if it is no break; and
    its place in the caller's frame."""
    screen, order, model, first = e.screen, e.order, e.order.fit.model, e.screen.onset
    left = tuning.BREAK_SHARE / tuning.PROMISING * model.rss / largest_gain(screen.frame) ** 2
    forget_review(screen, False)  # the break may have passed for spikes, or for a jump
    copy_modes(e.start, model.modes)
    piece, sharp = insert_break(model.breaks, screen.frame.length - at), False
    if not refit_from(e, raw, first):
        return math.inf, 0
    for _ in range(tuning.BREAK_MOVES):
        moved, sharp = move_break(e.changepoint, piece)
        if not moved:
            break
        update(order, ROUGHLY)
    if not sharp or _is_strike(e, piece):
        return math.inf, 0
    copy_modes(model.modes, e.start)
    copy_breaks(model.breaks, e.start_breaks)
    at = first + piece_start(model.breaks, screen.frame.length, piece)
    return try_rival(e, raw, (first, first), left, True, 0), at


@kernel
def _try_drive(e: Engine, raw: Raw, corner: int) -> bool:
    """True if a drive that ends there scores better. It starts from the poles that follow."""
    model = e.order.fit.model
    begin_trial(e)
    e.start.count = 0
    if refit_from(e, raw, corner):
        choose_poles(model, e.start, tuning.SWEPT_POLES, tuning.UNRESOLVED)
    return_to(e, raw, e.screening, e.kept)
    ends = e.start.count > 0 and end_drive(e, raw, corner - e.screen.onset)
    return ends or end_trial(e, raw, math.inf)


@kernel
def add_break(e: Engine, raw: Raw) -> bool:
    """True if a break scores better, or a drive that ends there: its corner is much like one."""
    order, model = e.order, e.order.fit.model
    due = residual_share(e) < tuning.SWEEP_AGAIN * e.tried.breaks and model.breaks.count < BREAKS
    due &= e.searches <= tuning.BREAK_ROUNDS or model.modes.count <= tuning.BREAK_POLES
    due &= order.structured and is_white(model.noise)
    if not (due and may_move_onset(e) and may_have_lead(e)):
        return False
    e.tried.breaks, e.start.count = residual_share(e), 0
    choose_poles(model, e.start, model.capacity, tuning.UNRESOLVED)
    least = max(
        tuning.NOTABLE_BREAK * order.colour * model.rss, (1.0 + tuning.BREAK_PRICE) * bar(order)
    )
    at = find_break(e.changepoint, e.start, least) or _first_jump(e)
    if at == 0:
        return False
    begin_trial(e)
    e.exact.count = 0
    cost, at = _try_break(e, raw, at)
    far_better, wins = e.exact.count > 0, end_trial(e, raw, cost)
    if wins:
        e.tried.breaks, e.searches = math.inf, 0
    return ((wins or far_better) and at > e.screen.onset and _try_drive(e, raw, at)) or wins
