"""The leading left singular vectors of H: Lanczos on H H^H, fully reorthogonalised."""

import math

import numpy as np

from ..algebra.tridiagonal import Tridiagonal, diagonalise
from ..algebra.vectors import add_scaled, clear, dot, energy, orthogonalise, set_scaled, trim
from ..machine import LANES, Space, Table, inline, kernel, load, store
from ..meter import affords, charge
from .hankel import Hankel, first_column, gram_product, product_work

_SURFACED = 45.0  # e-foldings from under the rounding of a double to 1
_AFTERWARDS = 2.0  # the work of finding the peaks and fitting them, over that of their subspace
BEYOND = 3  # steps
_FEW = 8.0  # steps
_PATIENCE = 6  # steps
_GAP = 3.0  # between two squared singular values. A tail falls by less, even as 1 / k^2


class Lanczos(Space):
    def __init__(self, matrix: Hankel, most: int, steps: int) -> None:
        """The vectors of a real matrix are real."""
        dtype, rows, real = matrix.samples.dtype, matrix.rows, matrix.samples.real
        self.matrix = matrix
        self.most = min(most, rows)  # singular vectors wanted
        self.max_steps = min(max(steps, self.most), rows)
        epsilon = float(np.finfo(dtype).eps)
        self.rounding = 32.0 * epsilon  # of a product, relative to the largest value

        # What to converge to. Values are squared singular values throughout.
        self.tolerance = self.rounding  # on a Ritz pair's residual, relative to its value
        self.floor = 0.0  # values under this are not wanted
        self.noise_edge = 0.0  # nor are those under this many times the noise variance
        self.share = 0.0  # nor those under this share of the largest
        self.strong = 0.0  # and those under this share only while they converge as lines do
        self.spare = 0  # steps past the count found, in which a repeated value can surface
        self.beyond = BEYOND  # the same, while the count wanted is not reached
        self.certain = False  # go on until no value can be hiding above the floor
        self.first_check = 1

        self.basis = Table(dtype, self.max_steps + 1, rows, real=real)  # row 0 is the start
        self.alpha = Table(np.float64, self.max_steps)
        self.beta = Table(np.float64, self.max_steps)
        self.ritz = Tridiagonal(self.max_steps, epsilon)
        count = max(rows, matrix.channels) + self.max_steps + LANES
        self.random = Table(dtype, count, real=real, constant=True)

        self.left = Table(dtype, self.most, rows, real=real)
        self.values = Table(np.float64, self.max_steps)  # falling
        self.rank = 0  # how many values stand above the floor and the noise; may pass `most`
        self.steps = 0
        self.converged = False

    def fill(self) -> None:
        # Quadratic phases are as good as random here, and the same on every machine.
        k = np.arange(1, self.random.shape[0] + 1, dtype=np.float64)
        random = np.exp(2j * np.pi * (k * k * math.sqrt(0.5) % 1.0))
        self.random[:] = math.sqrt(2.0) * random.real if self.random.real else random


@kernel
def start_from_columns(svd: Lanczos) -> None:
    """Start inside the range of H, which saves a step."""
    h, start = svd.matrix, svd.basis[0]
    clear(start, h.rows)
    for n in range(h.channels):
        add_scaled(start, svd.random[n], h.samples[n], h.rows)
    trim(start, h.rows)


@kernel
def start_from_last(svd: Lanczos, novelty: float) -> None:
    """Start from the last answer, with a share of something else for what has changed."""
    rows, start = svd.matrix.rows, svd.basis[0]
    set_scaled(start, novelty / math.sqrt(rows), svd.random, rows)
    trim(start, rows)
    for k in range(min(svd.rank, svd.most)):
        add_scaled(start, 1.0 + 0j, svd.left[k], rows)


@kernel
def _restart(svd: Lanczos, step: int) -> None:
    """Go on from a fresh direction, orthogonal to the invariant subspace found so far."""
    rows, vector = svd.matrix.rows, svd.basis[step]
    for t in range(0, rows, LANES):
        store(vector, t, load(svd.random, step + t))
    trim(vector, rows)
    for _ in range(2):  # twice is enough (Kahan)
        norm = orthogonalise(vector, svd.basis, step, rows)
        set_scaled(vector, 1.0 / max(norm, svd.rounding), vector, rows)


@inline
def _residual(svd: Lanczos, k: int, steps: int) -> float:
    """|H H^H u - value u| for the k-th Ritz pair."""
    return svd.beta[steps - 1] * abs(svd.ritz.vectors[svd.ritz.order[k], steps - 1])


@kernel
def _cut_tail(svd: Lanczos, steps: int, settled: int) -> bool:
    """Give up on weak values that lag behind the steps, of which `settled` have converged.

    Lines of unlike strength converge at about one a step. Coloured noise, or a frame that is no sum
    of decays, has a long and smooth tail that does not. The rank is then that of its last gap.
    """
    values, strong = svd.values, 0
    while strong < steps and values[strong] >= svd.strong * values[0]:
        strong += 1
    if settled < strong or steps < max(2 * strong, settled + settled // 4) + _PATIENCE:
        return False
    svd.rank = strong
    for k in range(strong, settled):
        svd.rank = k + 1 if values[k] > _GAP * values[k + 1] else svd.rank
    return True


@inline
def _would_have_surfaced(rest: float, steps: int) -> bool:
    """A value at the floor, over others up to `rest` times it, of which the start held only
    rounding. Each step lifts it over them at least as a Chebyshev polynomial would."""
    if not rest < 1.0:
        return False
    lift = (1.0 + math.sqrt(1.0 - rest)) ** 2 / max(rest, 1e-3)
    return steps * math.log(lift) > _SURFACED


@inline
def _checking_work(steps: int) -> float:
    return steps * steps * (20.0 + 0.2 * steps)


@kernel
def _check(svd: Lanczos, steps: int) -> bool:
    """Solve the small problem, count the values that matter, and test their residuals."""
    h, ritz = svd.matrix, svd.ritz
    charge(h.meter, _checking_work(steps))
    for i in range(steps):
        ritz.values[i], ritz.coupling[i] = svd.alpha[i], svd.beta[i]
    diagonalise(ritz, steps)
    rounding = svd.rounding * ritz.values[ritz.order[0]]
    floor = max(svd.floor, rounding, svd.share * ritz.values[ritz.order[0]])
    rest, columns = h.energy, h.channels * h.shifts
    svd.rank = 0
    for k in range(steps):
        value = svd.values[k] = ritz.values[ritz.order[k]]
        rest -= value
        # A rank-(k + 1) fit leaves this many entries of noise.
        free = (h.rows - k - 1) * (columns - k - 1)
        above_noise = value * free > svd.noise_edge * rest or svd.noise_edge == 0.0
        if value > floor and (above_noise or rest <= rounding):
            svd.rank = k + 1
    found = min(svd.rank, svd.most)
    for k in range(found):
        if _residual(svd, k, steps) > svd.tolerance * svd.values[k] + rounding:
            return _cut_tail(svd, steps, k)
    # A repeated value is still hidden if the next one is about to jump, or if values like it
    # could not hold the energy that is left.
    if found < min(svd.most, steps):
        like = 4.0 * max(svd.values[found], floor)
        if _residual(svd, found, steps) > like or rest > like * min(h.rows, columns):
            return False
    svd.converged = True
    if svd.certain:
        return found < steps and _would_have_surfaced(svd.values[found] / floor, steps - found)
    # Short of the count wanted, look a little further before believing that no more is there.
    return steps >= found + (svd.spare if found == svd.most else svd.beyond)


@kernel
def _step(svd: Lanczos, j: int) -> None:
    """The three-term recurrence, then a full pass to mend what rounding left."""
    rows, vector, following = svd.matrix.rows, svd.basis[j], svd.basis[j + 1]
    charge(svd.matrix.meter, (j + 3) * (8.0 + 0.25 * rows))
    gram_product(svd.matrix, vector, following)
    svd.alpha[j] = dot(vector, following, rows).real
    add_scaled(following, complex(-svd.alpha[j]), vector, rows)
    if j > 0:
        add_scaled(following, complex(-svd.beta[j - 1]), svd.basis[j - 1], rows)
    svd.beta[j] = orthogonalise(following, svd.basis, j + 1, rows)


@inline
def _is_dear(svd: Lanczos, steps: int) -> bool:
    """Whether more steps would leave too little of a cap to make use of the vectors."""
    so_far = steps * product_work(svd.matrix) + _checking_work(steps)
    so_far *= max(steps / _FEW, 1.0)  # more vectors make more poles, whose fit costs their square
    return steps > 1 and not affords(svd.matrix.meter, _AFTERWARDS * so_far)


@kernel
def truncated_svd(svd: Lanczos) -> None:
    """Fill `values`, `rank` and the first min(rank, most) rows of `left`."""
    rows, basis = svd.matrix.rows, svd.basis
    norm = math.sqrt(energy(basis[0], rows))
    fresh = not norm > 1e-15
    if fresh:
        _restart(svd, 0)
    else:
        set_scaled(basis[0], 1.0 / norm, basis[0], rows)
    size, check = 0.0, svd.first_check
    for j in range(svd.max_steps):
        _step(svd, j)
        steps = svd.steps = j + 1
        size = max(size, svd.alpha[j])
        breakdown = svd.beta[j] <= svd.rounding * size
        # A fresh direction that H^H annihilates shows that the whole range has been found.
        exhausted = steps == rows or (breakdown and fresh and svd.alpha[j] <= svd.rounding * size)
        if breakdown or exhausted:
            svd.beta[j] = 0.0
        # A breakdown may hide a repeated value, unless the direction was fresh: then all that is
        # left, noise too, is as small as rounding.
        last = steps == svd.max_steps or _is_dear(svd, steps)
        if exhausted or last or (steps >= check and (fresh or not breakdown)):
            svd.converged = False
            if _check(svd, steps) or exhausted or last:
                break
            check = steps + 1 + steps // 6
        fresh = breakdown
        if breakdown:
            _restart(svd, steps)
        else:
            set_scaled(basis[steps], 1.0 / svd.beta[j], basis[steps], rows)
    charge(svd.matrix.meter, 0.1 * min(svd.rank, svd.most) * svd.steps * rows)
    for k in range(min(svd.rank, svd.most)):
        weights = svd.ritz.vectors[svd.ritz.order[k]]
        for t in range(0, rows, LANES):
            sums = load(basis[0], t) * weights[0]
            for j in range(1, svd.steps):
                sums += load(basis[j], t) * weights[j]
            store(svd.left[k], t, sums)


@kernel
def leading_vector(svd: Lanczos) -> None:
    """A rough first vector of a matrix that goes `by_fft`, for half the cost of one product."""
    rows, vector = svd.matrix.rows, svd.left[0]
    first_column(svd.matrix, vector)
    norm = math.sqrt(energy(vector, rows))
    set_scaled(vector, 1.0 / max(norm, 1e-15), vector, rows)
    svd.rank, svd.steps = int(norm > 1e-15), 0


@kernel
def power_step(svd: Lanczos, count: int) -> None:
    """left = H H^H left, made orthonormal again."""
    rows, work = svd.matrix.rows, svd.basis[0]
    for k in range(count):
        gram_product(svd.matrix, svd.left[k], work)
        norm = orthogonalise(work, svd.left, k, rows)
        set_scaled(svd.left[k], 1.0 / max(norm, 1e-20), work, rows)


@kernel
def polish(svd: Lanczos, count: int) -> None:
    """One power step. H H^H squares the condition number; this wins the digits back."""
    rows, work = svd.matrix.rows, svd.basis[0]
    for k in range(count):
        gram_product(svd.matrix, svd.left[k], work)
        orthogonalise(work, svd.left, k, rows)
        set_scaled(svd.left[k], 1.0 / orthogonalise(work, svd.left, k, rows), work, rows)
