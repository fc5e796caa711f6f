"""Starting poles for the fit: the peaks of the signal subspace's dual polynomial."""

import math

from ..algebra.vectors import separation, spread
from ..fit.compress import Compressor, prefit
from ..fit.varpro import Model, append_pole, freedom, from_axis
from ..load.frame import FULL, SCATTERED, Frame
from ..machine import Space, kernel
from ..plan import Plan
from ..search.grid import Grid
from ..search.newton import Newton
from ..search.peaks import Peaks, search
from ..subspace.hankel import Hankel, load_frame
from ..subspace.impute import Imputer, impute
from ..subspace.lanczos import Lanczos, start_from_columns, start_from_last, truncated_svd
from .false_alarm import singular_edge

# The fit restores accuracy, so a seed need only lie well within a line width of its mode.
_SUBSPACE_TOLERANCE = 3e-2
_PEAK_TOLERANCE = 0.1


class Seeder(Space):
    def __init__(self, frame: Frame, plan: Plan) -> None:
        matrix = Hankel(frame.length, frame.channels, plan.rows, plan.dtype)
        svd = self.svd = Lanczos(matrix, plan.rank, plan.lanczos_steps)
        svd.tolerance = _SUBSPACE_TOLERANCE
        svd.noise_edge = singular_edge(frame.length, frame.channels, plan.rows, 0.5)
        svd.first_check = svd.most + 1 if plan.fixed and not plan.guards else 6
        self.imputer = Imputer(svd, frame.holes)
        self.compressor = Compressor(frame, svd, plan)
        self.steps = plan.seed_steps
        grid = Grid(plan.rows, plan.grid_log_r, plan.density, svd.most + 2)
        newton = Newton(plan.rows, plan.dtype, plan.fit_log_r, plan.newton_steps, _PEAK_TOLERANCE)
        self.peaks = Peaks(grid, newton, svd.most + 2, svd.most, thorough=False)
        if frame.real:  # the other half mirrors this one
            self.peaks.centre = self.peaks.reach = 0.5 * math.pi
        self.least_rss = 0.0  # no model of this rank leaves less


@kernel
def adopt(model: Model, peaks: Peaks) -> None:
    """Make modes of the peaks, but for the offset's own and a real frame's mirror images."""
    modes, real = model.modes, model.frame.real
    modes.count = 0
    offset = -1
    if model.has_offset:
        nearest = (0.25 / peaks.grid.length) ** 2
        for i in range(peaks.count):
            if separation(peaks.s[i], 0j) < nearest:
                offset, nearest = i, separation(peaks.s[i], 0j)
    for i in range(peaks.count):
        s = complex(peaks.s[i].real, abs(peaks.s[i].imag)) if real else peaks.s[i]
        columns = int(model.has_offset) + (modes.count + 1) * (2 if real else 1)
        if modes.count == model.capacity or freedom(model, columns - int(real)) < 1:
            return
        twin = False
        for j in range(i if real else 0):  # a mirror image, to within what Newton left
            near = min(1e-2 / spread(s.real, peaks.grid.length), from_axis(s))
            twin |= separation(peaks.s[i], peaks.s[j].conjugate()) < near * near
        if i != offset and not twin:
            append_pole(model, s)


@kernel
def find_subspace(seeder: Seeder, frame: Frame) -> None:
    svd, h = seeder.svd, seeder.svd.matrix
    load_frame(h, frame)
    start_from_columns(svd)
    truncated_svd(svd)
    # A row lost on every channel of the plain data matrix cannot be completed.
    if frame.pattern == SCATTERED or (frame.pattern != FULL and h.shifts > 1):
        for step in range(seeder.steps):
            if svd.rank == 0:
                break
            gain = frame.n_live * frame.length / frame.n_observed if step == 0 else 1.0
            impute(seeder.imputer, frame, gain)
            start_from_last(svd, 0.03)
            truncated_svd(svd)


@kernel
def seed(seeder: Seeder, model: Model) -> None:
    svd, peaks, frame = seeder.svd, seeder.peaks, model.frame
    find_subspace(seeder, frame)
    h, rank = svd.matrix, min(svd.rank, svd.most)
    seeder.least_rss = 0.0
    if frame.pattern == FULL and h.shifts == 1 and rank == svd.most:  # Eckart and Young
        seeder.least_rss = frame.total_energy
        for k in range(rank):
            seeder.least_rss -= svd.values[k] * frame.total_energy
    peaks.count = 0
    if rank > 0:
        search(peaks, svd.left, rank, rank)
    adopt(model, peaks)
    prefit(seeder.compressor, svd, model)
