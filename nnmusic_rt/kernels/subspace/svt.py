"""Nuclear-norm completion by singular value thresholding, in Douglas-Rachford form.

    minimise |X|_*  subject to  X = Y on the observed set,  or with lam > 0,
    minimise lam |X|_* + |Y - X on the observed set|^2 / 2,

where X is the frame's block Hankel matrix (the data matrix itself, with one shift). The step is

    X = svt(Z, tau),    Z <- Z + prox(2 X - Z) - X,

and at its fixed point Q = (Z - X) / tau is the dual. A matrix is stored a column to a row.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .. import status
from ..algebra.vectors import clear, dot, orthogonalise, set_scaled, trim, whole
from ..load.frame import Frame, condition, read
from ..machine import (
    LANES,
    Entry,
    Space,
    Table,
    abs2,
    attempt,
    head,
    kernel,
    load,
    splat,
    store,
    total,
)
from ..meter import affords, charge, restart
from .anderson import Anderson, accelerate
from .hankel import Hankel, prepare, shares
from .lanczos import Lanczos, polish, start_from_columns, start_from_last, truncated_svd

# tau, as a share of the zero-filled matrix's largest singular value: at first, and at least.
_PENALTY, _LEAST_PENALTY = 0.25, 1e-3
_REBALANCE = 20  # steps between changes of tau
_SVD_ACCURACY = 1e-2  # of a step's singular vectors, as a share of the last step's length
_AFTERWARDS = 0.5  # of the work so far: a cap must leave this for the dual's peaks
_NOVELTY = 0.03
_LOOK = 8  # steps between searches for a new singular value
_VERIFIED = 16  # Lanczos steps past the rank, which as a rule prove that there is none
_LEAST_LAM = 1e-10  # of |Y|: under this, the dual (Y - X) / lam would be mostly rounding


class Completer(Space):
    def __init__(
        self, frame: Frame, rows: int, rank: int, lam: float, steps: int, tolerance: float
    ) -> None:
        """With no rows it takes no memory, and must not be run."""
        self.frame, self.rows = frame, rows
        self.shifts = frame.length - rows + 1 if rows else 0
        self.columns = frame.channels * self.shifts
        self.lam, self.max_steps, self.tolerance = lam, steps, tolerance
        rank = min(rank, rows, self.columns)
        point = Hankel(rows, self.columns, rows, np.complex128, meter=frame.meter)  # Z
        self.svd = Lanczos(point, rank, min(2 * rank + 16, self.columns + 4))
        self.anderson = Anderson(self.columns * whole(rows))
        self.matrix = Table(np.complex128, self.columns, rows)  # X
        self.dual = Table(np.complex128, self.columns, rows)  # Q
        self.right = Table(np.complex128, rank, self.columns)  # u^H Z, or a multiple
        self.filled = Table(np.complex128, frame.channels, frame.length if rows else 0)
        self.share = Table(np.float64, frame.length if rows else 0)
        self.steps, self.tau = 0, 0.0
        self.misfit = 0.0  # the part of |T(Z) - Z|^2 that is X's distance from the constraint
        self.verify = False  # the SVD must be certain of its rank

    def fill(self) -> None:
        if self.rows:
            self.share[:] = shares(self.frame.length, self.rows)


@kernel
def _expand(c: Completer, out: Table) -> None:
    """out = U right"""
    left, count, rows = c.svd.left, min(c.svd.rank, c.svd.most), c.rows
    for j in range(c.columns):
        if count & 1:
            a = c.right[0, j]
            for t in range(0, rows, LANES):
                store(out[j], t, load(left[0], t) * a)
        else:
            clear(out[j], rows)
        for k in range(count & 1, count, 2):  # two at a time, for half the stores
            a, b = c.right[k, j], c.right[k + 1, j]
            for t in range(0, rows, LANES):
                store(
                    out[j], t, load(out[j], t) + (load(left[k], t) * a + load(left[k + 1], t) * b)
                )


@kernel
def _decompose(c: Completer, floor: float, tolerance: float) -> None:
    """Z's singular vectors above `floor`, from the start that the caller has set."""
    svd = c.svd
    svd.floor, svd.tolerance = floor * floor, tolerance
    # A check costs as much as a few steps, so the first comes a little before the last success.
    spare = max(svd.steps - svd.rank - svd.beyond, 0)
    svd.first_check, svd.certain = max(svd.steps - 1 - spare // 4, 4), c.verify
    if c.verify:
        svd.first_check = svd.rank + _VERIFIED if svd.steps else svd.max_steps
    truncated_svd(svd)


@kernel
def _threshold(c: Completer) -> None:
    """X = U (1 - tau / sigma) U^H Z"""
    svd = c.svd
    for k in range(min(svd.rank, svd.most)):
        kept = 1.0 - c.tau / math.sqrt(svd.values[k])
        for j in range(c.columns):
            c.right[k, j] = dot(svd.left[k], svd.matrix.samples[j], c.rows) * kept
    _expand(c, c.matrix)


@kernel
def _average(c: Completer, n: int, of_x: float, of_z: float) -> None:
    """filled[n] = the means along the anti-diagonals of channel n's part of of_x X + of_z Z"""
    row, z = c.filled[n], c.svd.matrix.samples
    if c.shifts == 1:
        for t in range(0, c.rows, LANES):
            store(row, t, load(c.matrix[n], t) * of_x + load(z[n], t) * of_z)
        return
    clear(row, c.frame.length + LANES)
    for shift in range(c.shifts):
        j = n * c.shifts + shift
        for t in range(0, c.rows, LANES):
            term = load(c.matrix[j], t) * of_x + load(z[j], t) * of_z
            store(row, shift + t, load(row, shift + t) + term)
    for t in range(0, c.frame.length, LANES):
        store(row, t, load(row, t) * load(c.share, t))


@kernel
def _step(c: Completer, trust: float) -> float:
    """Hand T(Z) to the accelerator; return |T(Z) - Z|^2. `trust` is 1 for the equality."""
    frame, z, a = c.frame, c.svd.matrix.samples, c.anderson
    size = misfit = splat(z, 0.0)
    at = 0
    for n in range(frame.channels):
        _average(c, n, 2.0, -1.0)
        row, mask = c.filled[n], frame.mask[n]
        for t in range(0, frame.length, LANES):
            x = load(row, t)
            store(row, t, x + (load(frame.samples[n], t) - x) * (load(mask, t) * trust))
        for shift in range(c.shifts):
            j = n * c.shifts + shift
            for t in range(0, c.rows, LANES):
                move = head(load(row, shift + t), c.rows - t) - load(c.matrix[j], t)
                store(a.residual, at, move)
                store(a.image, at, load(z[j], t) + move)
                size, misfit = size + abs2(move), misfit + abs2(move) * load(mask, shift + t)
                at += LANES
    c.misfit = total(misfit)
    return total(size)


@kernel
def _rescale(c: Completer, tau: float) -> None:
    """Change tau and keep X and Q, since Z = X + tau Q."""
    z = c.svd.matrix.samples
    for j in range(c.columns):
        for t in range(0, c.rows, LANES):
            x = load(c.matrix[j], t)
            store(z[j], t, x + (load(z[j], t) - x) * (tau / c.tau))
    c.tau, c.anderson.stored = tau, -1


@kernel
def _advance(c: Completer, size: float) -> None:
    z, pitch = c.svd.matrix.samples, whole(c.rows)
    accelerate(c.anderson, size)
    for j in range(c.columns):
        for t in range(0, c.rows, LANES):
            store(z[j], t, load(c.anderson.image, j * pitch + t))


@kernel
def _iterate(c: Completer, lam: float, largest: float) -> bool:
    """A smaller tau enforces the constraint sooner, and a larger one settles the dual sooner.

    So it follows the balance of those two residuals.
    """
    svd = c.svd
    c.tau, c.anderson.stored = _PENALTY * largest, -1
    if lam > 0.0:  # it pulls tau to its own size
        c.tau = max(math.sqrt(c.tau * lam), _LEAST_PENALTY * largest)
    change, balance = 1.0, 0.0  # change bounds the relative errors of X and Q
    for step in range(c.max_steps):
        # The subspace moves as little as Z does. Only now and then is a new direction sought.
        curious = c.verify or step % _LOOK == 0
        svd.beyond = 3 if curious else 1
        start_from_last(svd, _NOVELTY if curious else min(_NOVELTY, change))
        _decompose(c, c.tau, _SVD_ACCURACY * min(change, 0.1) * _PENALTY)
        charge(c.frame.meter, c.columns * c.rows * (4.0 + 0.5 * min(svd.rank, svd.most)))
        _threshold(c)
        size = _step(c, c.tau / (c.tau + lam))
        rest, c.steps = max(size - c.misfit, 1e-300), step + 1
        change = math.sqrt(max(c.misfit / (_PENALTY * largest) ** 2, rest / (c.tau * c.tau)))
        if change <= c.tolerance and c.verify:
            return svd.converged
        if not affords(c.frame.meter, _AFTERWARDS * c.frame.meter.spent):
            return False
        if change <= c.tolerance or c.steps == c.max_steps:
            c.verify = True  # a warm start could have missed a value just over tau: look again
            continue
        c.verify = False
        balance += 0.5 * math.log(rest / (c.misfit + 1e-300)) / _REBALANCE
        tau = c.tau
        if c.steps % _REBALANCE == 0:
            if abs(balance) > math.log(2.0):
                tau *= min(max(math.exp(balance), 0.25), 4.0)
                tau = min(max(tau, _LEAST_PENALTY * largest), largest)
            balance = 0.0
        if tau != c.tau:
            _rescale(c, tau)
        else:
            _advance(c, size)
        prepare(svd.matrix)
    return False


@kernel
def _polar(c: Completer) -> None:
    """Nothing to complete or denoise: X = Y and Q = U V^H."""
    svd, z = c.svd, c.svd.matrix.samples
    count = min(svd.rank, svd.most)
    polish(svd, count)
    for k in range(count):
        for j in range(c.columns):
            c.right[k, j] = dot(svd.left[k], z[j], c.rows)
        orthogonalise(c.right[k], c.right, k, c.columns)
        norm = orthogonalise(c.right[k], c.right, k, c.columns)
        set_scaled(c.right[k], 1.0 / norm, c.right[k], c.columns)
    _expand(c, c.dual)
    for j in range(c.columns):
        set_scaled(c.matrix[j], 1.0, z[j], c.rows)


@kernel
def _write_dual(c: Completer, masked: bool) -> None:
    """In the plain data matrix's holes Q is within the tolerance of 0; `masked` makes it 0."""
    z = c.svd.matrix.samples
    for j in range(c.columns):
        for t in range(0, c.rows, LANES):
            q = (load(z[j], t) - load(c.matrix[j], t)) * (1.0 / c.tau)
            store(c.dual[j], t, q * load(c.frame.mask[j], t) if masked else q)


@kernel
def complete(c: Completer, lam: float) -> int:
    """Solve for the conditioned frame; `lam` is in its units. Returns a status."""
    frame, svd, h = c.frame, c.svd, c.svd.matrix
    for j in range(c.columns):
        for t in range(0, c.rows, LANES):
            store(h.samples[j], t, load(frame.samples[j // c.shifts], j % c.shifts + t))
        trim(h.samples[j], c.rows)
    prepare(h)
    start_from_columns(svd)
    full = True  # unlike `frame.pattern`, this counts the holes of dead channels too
    for n in range(frame.channels):
        full &= frame.observed[n] == frame.length
    full |= not frame.holes
    c.verify, c.steps, svd.steps, svd.beyond = full, 1, 0, 3
    if full:
        c.tau = lam if lam > _LEAST_LAM * math.sqrt(h.energy) else 0.0
        _decompose(c, c.tau, svd.rounding)
        converged = svd.converged
        if c.tau > 0.0:
            _threshold(c)
        else:
            _polar(c)
    else:
        _decompose(c, 0.5 * math.sqrt(h.energy), 0.1)  # only for the largest value
        converged = _iterate(c, lam, math.sqrt(max(svd.values[0], 1e-200)))
    if c.tau > 0.0:
        _write_dual(c, c.shifts == 1 and not full)
    for n in range(frame.channels):
        _average(c, n, 1.0, 0.0)
    if svd.rank > svd.most:
        return status.RANK_LIMIT
    return status.CONVERGED if converged else status.ITERATION_LIMIT


@attempt
def _solve(c: Completer, raw: NDArray[np.float64]) -> int:
    restart(c.frame.meter)
    read(c.frame, raw, 0)
    condition(c.frame)
    return complete(c, c.lam * c.frame.gain[0])


def complete_frame(c: Completer, raw: NDArray[np.float64]) -> int:
    """The status, or ABANDONED if it was halted."""
    return _solve(c, raw)


COMPLETE = Entry(complete_frame)
