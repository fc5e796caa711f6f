"""method="music": the paper's NN-MUSIC on a full frame, and its MD-MUSIC on one with holes.

The poles are peaks of the dual polynomial and are never moved by a fit. Least squares only
removes false peaks, as in the paper, and gives the amplitudes.
"""

import math

import numpy as np

from . import status
from .algebra.vectors import spread
from .fit.descent import STAY
from .fit.model import remove, unexplained, write_residuals
from .load.frame import FULL, Frame
from .machine import Space, Table, kernel
from .meter import Meter
from .plan import Plan
from .report.lines import Lines, find_lines
from .score.false_alarm import singular_edge
from .search.grid import Grid
from .search.newton import Newton
from .search.peaks import Peaks, admit, search, split
from .select.order import INSIDE, Order, improves, is_starved, prune, restore, save, update, weakest
from .select.seed import adopt
from .subspace.hankel import Hankel, load_rows
from .subspace.lanczos import Lanczos, polish, start_from_columns, truncated_svd
from .subspace.svt import Completer, complete

_TRUSTED = 0.25  # line widths between a peak and the least-squares pole, past which it is suspect
_NOTABLE = 0.01  # the share of the energy that a residual must hold to be looked into
_CLEARLY = 1.5  # times the largest squared singular value that noise would give


def _peaks(rows: int, dtype: str, plan: Plan, meter: Meter) -> Peaks:
    most = 2 * plan.rank + 4  # with room for false ones
    grid = Grid(rows, plan.grid_log_r, plan.density, most)
    tolerance = math.sqrt(np.finfo(dtype).eps)  # Newton squares the last step's error
    newton = Newton(rows, dtype, plan.fit_log_r, plan.newton_steps, tolerance, meter)
    return Peaks(grid, newton, most, plan.rank, thorough=True)


class Music(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        matrix = Hankel(frame.length, frame.channels, plan.rows, plan.dtype, meter=frame.meter)
        self.svd = Lanczos(matrix, plan.rank, plan.lanczos_steps)
        chance = 0.5 if plan.fixed else plan.false_alarm
        self.svd.noise_edge = singular_edge(frame.length, frame.channels, plan.rows, chance)
        self.svd.first_check, self.svd.spare = min(self.svd.most + 2, 8), 3
        self.peaks = _peaks(plan.rows, plan.dtype, plan, frame.meter)
        rows = plan.hole_rows if frame.holes or plan.lam > 0.0 else 0
        self.completer = Completer(
            frame, rows, plan.svt_rank, plan.lam, plan.svt_steps, plan.svt_tolerance
        )
        self.dual_peaks = _peaks(rows, "complex128", plan, frame.meter)
        self.starts = Table(np.complex128, self.dual_peaks.most)
        self.order = Order(frame, plan, min(self.peaks.most, frame.length), steps=0)
        self.slots = plan.slots
        self.lines = Lines(self.order, plan, unfitted=True)


@kernel
def _subspace_peaks(peaks: Peaks, basis: Table, rank: int) -> None:
    peaks.count = 0
    if rank > 0:
        search(peaks, basis, rank, peaks.most)
        split(peaks, basis, rank)


@kernel
def _nn_music(music: Music, rows: Table) -> int:
    """Q = U V^H, so |Q^H a| = |U^H a|."""
    svd, model = music.svd, music.order.fit.model
    load_rows(svd.matrix, model.frame, rows, model.frame.total_energy)
    start_from_columns(svd)
    truncated_svd(svd)
    rank = min(svd.rank, svd.most)
    polish(svd, rank)
    _subspace_peaks(music.peaks, svd.left, rank)
    adopt(model, music.peaks)
    return status.CONVERGED if svd.converged else status.ITERATION_LIMIT


@kernel
def _has_empty_row(frame: Frame, shifts: int) -> bool:
    """The nuclear norm fills a row of which nothing is known with zeros."""
    run = 0
    for t in range(frame.length):
        run += 1
        for i in range(frame.n_live):
            if frame.mask[frame.live[i], t] > 0.0:
                run = 0
                break
        if run >= min(shifts, frame.length - shifts + 1):
            return True
    return False


@kernel
def _md_music(music: Music, lam: float) -> int:
    """Peaks of the completion's dual. X's own subspace only suggests where to start climbing."""
    completer, peaks, model = music.completer, music.dual_peaks, music.order.fit.model
    code = complete(completer, lam)
    rank = min(completer.svd.rank, completer.svd.most, music.svd.most)
    _subspace_peaks(peaks, completer.svd.left, rank)
    starts, peaks.count = peaks.count, 0
    for i in range(starts):
        music.starts[i] = peaks.s[i]
    for i in range(starts):
        admit(peaks, completer.dual, completer.columns, music.starts[i])
    search(peaks, completer.dual, completer.columns, peaks.most)
    adopt(model, peaks)
    return code


@kernel
def _remove_false_peaks(order: Order, slots: int) -> None:
    """Those that fail the noise test, or pass it only by mending a true peak's small error."""
    fit, model = order.fit, order.fit.model
    update(order, STAY)
    prune(order, 1.0, slots)
    for _ in range(model.modes.count):
        mendable = 0.0
        for i in range(2 * model.modes.count):
            mendable += fit.step[i] * fit.gradient[i]
        k, count = weakest(order, INSIDE), order.count[INSIDE]
        if count < 2 or mendable < 0.5 * model.rss or model.gain[k] > 100.0 * mendable:
            return
        remove(model.modes, k)
        update(order, STAY)


@kernel
def _truncate_dual(music: Music) -> None:
    """Noise that the program must reproduce gives Q full rank, and a polynomial near 1 everywhere.

    Then only Q's part on X's leading singular vectors tells the poles, as in a noisy full frame.
    """
    order, model = music.order, music.order.fit.model
    save(order, order.saved)
    rss = unexplained(model)
    _nn_music(music, music.completer.filled)
    _remove_false_peaks(order, music.slots)
    if not improves(order, rss, max(model.modes.count - order.saved.count, 1)):
        restore(order, order.saved)


@kernel
def _is_suspect(music: Music) -> bool:
    order = music.order
    fit, model = order.fit, order.fit.model
    for k in range(model.modes.count):
        step = math.hypot(fit.step[2 * k], fit.step[2 * k + 1])
        if (
            order.role[k] == INSIDE
            and step * spread(model.modes.s[k].real, model.frame.length) > _TRUSTED
        ):
            return True
    return False


@kernel
def _missed_a_mode(music: Music) -> bool:
    """Whether a slot is free while the residual is large and clearly more than noise."""
    order, svd, model = music.order, music.svd, music.order.fit.model
    frame, h = model.frame, svd.matrix
    if order.guards > 0 or model.modes.count >= order.wanted:
        return False
    if model.rss < _NOTABLE * frame.total_energy:
        return False
    write_residuals(model)
    load_rows(h, frame, model.residual, model.rss)
    start_from_columns(svd)
    truncated_svd(svd)
    return svd.values[0] * h.rows * frame.n_live * h.shifts > _CLEARLY * svd.noise_edge * h.energy


@kernel
def music_frame(music: Music, scale: float) -> int:
    """Leave the frame's modes in the model. `scale` takes the caller's units to the frame's."""
    order, model = music.order, music.order.fit.model
    frame, lam = model.frame, music.completer.lam * scale
    if frame.pattern == FULL and lam == 0.0:
        code = _nn_music(music, frame.samples)
    elif frame.pattern != FULL and _has_empty_row(frame, music.completer.shifts):
        return status.TOO_FEW_SAMPLES
    else:
        code = _md_music(music, lam)
    _remove_false_peaks(order, music.slots)
    if frame.pattern != FULL and model.rss > _NOTABLE * frame.total_energy:
        _truncate_dual(music)
    if is_starved(order):
        return status.TOO_FEW_SAMPLES
    find_lines(music.lines, False, False)
    if music.lines.count > order.wanted:
        return status.MODE_LIMIT
    if code == status.CONVERGED and (_is_suspect(music) or _missed_a_mode(music)):
        return status.PEAKS_MISFIT
    return code
