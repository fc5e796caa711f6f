"""Starting poles for the fit: the peaks of the signal subspace's dual polynomial."""

from ..algebra.vectors import separation, spread
from ..fit.compress import Compressor, prefit
from ..fit.descent import Fit
from ..fit.model import Model, append_pole, freedom, from_axis
from ..load.frame import FULL, SCATTERED, SHARED, Frame
from ..machine import Space, Table, inline, kernel
from ..plan import Plan
from ..score.false_alarm import singular_edge
from ..search.grid import Grid, resize
from ..search.newton import Newton
from ..search.peaks import Peaks, find_sole_peak, search, split_pairs
from ..subspace.hankel import Hankel, load_frame
from ..subspace.impute import Imputer, hard_threshold, hole_noise, impute
from ..subspace.lanczos import (
    BEYOND,
    Lanczos,
    leading_vector,
    start_from_columns,
    start_from_last,
    truncated_svd,
)

# The fit restores accuracy, so a seed need only lie well within a line width of its mode.
_SUBSPACE_TOLERANCE = 3e-2
_PEAK_TOLERANCE = 0.1
_MOST = 0.75  # of the rows
# Among so few samples, a few equal lines pass for noise, in the search and among the singular
# values found so far. So Lanczos cuts no tail, and goes on for the steps that six real lines take.
_SHORT, _FURTHER = 96, 12  # real numbers; steps
_HARD_STEPS = 60
_STRONG, _STRONGEST = 0.005, 0.02  # shares of the largest squared singular value; see `Lanczos`


class Seeder(Space):
    def __init__(self, fit: Fit, plan: Plan) -> None:
        frame = fit.model.frame
        matrix = Hankel(
            plan.span, frame.channels, plan.rows, plan.dtype, plan.rank > 1, frame.meter, frame.real
        )
        self.single = plan.rank == 1 and matrix.by_fft  # one vector, which takes no iteration
        self.counts = not plan.fixed or plan.guards > 0  # the rank is to be found
        svd = self.svd = Lanczos(matrix, plan.rank, plan.lanczos_steps)
        svd.tolerance = _SUBSPACE_TOLERANCE
        self.noise_edge = singular_edge(plan.span, frame.channels, plan.rows, 0.5)
        svd.first_check = 6 if self.counts else svd.most + 1
        self.strongest_only = False  # only the strongest lines are wanted, and holes stay empty
        self.imputer = Imputer(svd, plan.holes)
        self.compressor = Compressor(fit, svd, plan)
        self.steps, self.imputes = plan.seed_steps, plan.holes
        self.size, self.rows = plan.span, plan.rows  # as planned
        grid = Grid(plan.rows, plan.grid_log_r, plan.density, svd.most + 2, frame.real)
        newton = Newton(
            plan.rows, plan.dtype, plan.fit_log_r, plan.newton_steps, _PEAK_TOLERANCE, frame.meter
        )
        self.peaks = Peaks(grid, newton, svd.most + 2, svd.most, thorough=False)
        self._finding = [svd.basis, svd.ritz.vectors, self.imputer.sums, self.imputer.last]
        self._finding += matrix.scratch()
        self._searching = [newton.atom, newton.unit, *grid.scratch()]
        self.overlay(self._finding, self._searching)

    def scratch(self) -> list[Table]:
        """What holds nothing from one seeding to the next."""
        return [self.svd.left, *self._finding, *self._searching]


@kernel
def adopt(model: Model, peaks: Peaks) -> None:
    """Make modes of the peaks, but for the offset's own and a real frame's mirror images."""
    modes, real = model.modes, model.frame.real
    modes.count = 0
    offset = -1
    if model.baseline:
        nearest = (0.25 / peaks.grid.length) ** 2
        for i in range(peaks.count):
            if separation(peaks.s[i], 0j) < nearest:
                offset, nearest = i, separation(peaks.s[i], 0j)
    for i in range(peaks.count):
        s = complex(peaks.s[i].real, abs(peaks.s[i].imag)) if real else peaks.s[i]
        columns = model.baseline + (modes.count + 1) * (2 if real else 1)
        if modes.count == model.capacity or freedom(model, columns - int(real)) < 1:
            return
        twin = False
        for j in range(i if real else 0):  # a mirror image, to within what Newton left
            near = min(1e-2 / spread(s.real, peaks.grid.length), from_axis(s))
            twin |= separation(peaks.s[i], peaks.s[j].conjugate()) < near * near
        if i != offset and not twin:
            append_pole(model, s)


@kernel
def _resize(seeder: Seeder, length: int) -> None:
    """Shrink the Hankel matrix with the frame, keeping its proportions."""
    h, peaks = seeder.svd.matrix, seeder.peaks
    shifts = seeder.size + 1 - seeder.rows
    h.shifts = min(max(shifts * length // seeder.size, 2), shifts, length - 1)
    h.length, h.rows = length, min(length + 1 - h.shifts, seeder.rows)
    h.shifts = length + 1 - h.rows
    peaks.newton.length = h.rows
    resize(peaks.grid, h.rows)


@kernel
def _load(seeder: Seeder, frame: Frame) -> None:
    _resize(seeder, min(frame.length, seeder.size))
    load_frame(seeder.svd.matrix, frame)
    start_from_columns(seeder.svd)


@inline
def lacks_few_rows(frame: Frame) -> bool:
    """Such holes give the singular values a long tail, and the search does better without it."""
    return frame.pattern == SHARED and frame.n_observed > _MOST * frame.n_live * frame.length


@inline
def can_impute(seeder: Seeder, frame: Frame) -> bool:
    """A row lost on every channel of the plain data matrix cannot be completed."""
    shifted = frame.pattern != FULL and seeder.svd.matrix.shifts > 1
    return seeder.imputes and (frame.pattern == SCATTERED or shifted)


@kernel
def find_subspace(seeder: Seeder, frame: Frame) -> None:
    svd = seeder.svd
    svd.noise_edge = seeder.noise_edge
    _load(seeder, frame)
    if seeder.single and frame.pattern == FULL:
        leading_vector(svd)
        return
    steps = seeder.steps if can_impute(seeder, frame) and not seeder.strongest_only else 0
    lost = 1.0 - frame.n_observed / (frame.n_live * frame.length)  # its aliases make a tail
    svd.share = (_STRONGEST + 0.4 * lost) * seeder.strongest_only
    short = seeder.counts and frame.n_observed * (1 if frame.real else 2) <= _SHORT
    svd.strong = 0.0 if short else _STRONG * seeder.counts
    # The last singular values of noise fall steeply, and would pass for a gap. So stop well short.
    room = min(svd.matrix.rows, svd.matrix.shifts * frame.n_live) - _FURTHER
    svd.beyond = min(max(room, BEYOND), _FURTHER) if short else BEYOND
    # The errors in scattered holes would pass for lines. Those of a pattern are no such noise.
    wary = seeder.counts and steps > 0 and frame.pattern == SCATTERED
    svd.floor = hole_noise(seeder.imputer, frame, False) if wary else 0.0
    truncated_svd(svd)
    for step in range(steps):
        count = min(svd.rank, svd.most)
        if count == 0:
            break
        gain = frame.n_live * frame.length / frame.n_observed if step == 0 else 1.0
        # Soft thresholding, at the first singular value that was not kept.
        impute(seeder.imputer, frame, gain, svd.values[count] if count < svd.steps else 0.0, 0.0)
        svd.floor = hole_noise(seeder.imputer, frame, True) if wary else 0.0
        start_from_last(svd, 0.03)
        truncated_svd(svd)


@kernel
def _seed_from_subspace(seeder: Seeder, model: Model) -> None:
    svd, peaks = seeder.svd, seeder.peaks
    rank, peaks.count = min(svd.rank, svd.most), 0
    if rank > 1 or (rank == 1 and not find_sole_peak(peaks, svd.left)):
        search(peaks, svd.left, rank, rank)
        split_pairs(peaks, svd.left, rank, (rank + 1) // 2 if model.frame.real else rank)
    adopt(model, peaks)


@kernel
def seed(seeder: Seeder, model: Model) -> None:
    find_subspace(seeder, model.frame)
    _seed_from_subspace(seeder, model)
    prefit(seeder.compressor, seeder.svd, model)


@kernel
def seed_from_completion(seeder: Seeder, model: Model, rank: int) -> None:
    """For a sparse frame, whose lines do not stand out until its holes are well filled."""
    svd = seeder.svd
    svd.noise_edge = svd.floor = svd.share = svd.strong = 0.0
    _load(seeder, model.frame)
    truncated_svd(svd)
    hard_threshold(seeder.imputer, model.frame, min(rank, svd.rank), _HARD_STEPS)
    _seed_from_subspace(seeder, model)
