"""Levenberg-Marquardt on the poles, with the amplitudes projected out (Golub and Pereyra).

The unknowns are real, log r and the angle of each mode, so that either can be held: the angle
of a real pole, a radius at the edge of `r_range`, or what the caller knows of a line.

Each pole is also restrained: its curvature is raised by its gradient over its line width. That
holds its step to about a width whatever the others do, and vanishes at the minimum. It stands for
the curvature that Gauss-Newton leaves out, which goes with the residual, and so it fades with that.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.cholesky import DEPENDENT, back_substitute, factor, inverse_diagonal
from ..algebra.rounding import in_digits
from ..algebra.vectors import clear, divide, set_scaled, spread, whole, wrap
from ..machine import Space, Table, abs2, inline, kernel
from ..meter import charge
from ..plan import Box
from .known import Known, confine, is_blocked
from .model import AXIS, PAIR, Model, ModeList, copy_modes
from .varpro import evaluate, evaluate_again

# How far to descend: not at all; until modes can be compared; until the tolerance is met.
STAY, ROUGHLY, FULLY = 0, 1, 2
_ROUGH_SHARE, _ROUGH_VARIANCES = 1e-3, 4.0  # what a rough descent may leave of the rss
_ROUGH_PROGRESS = 5e-3  # or it ends when two steps gain less than this share
_STALLED = 0.4  # any descent ends when two steps gain less than this share times tolerance^2,
_HOPEFUL = 0.2  # unless it promises this share: then it is in the long valley of a close pair
_LEG = 16  # steps, in which a hopeful descent must gain that share
_OPTIMISM = 3.0  # how many times its promise a descent may yet gain
_PATIENCE = 3  # steps after which a trial is judged by its pace as well
_REACH = 1.0  # the longest step, in line widths
_ROOT_STEPS = 20
_PARTNERED = 10.0  # the variance inflation of two poles a third of a line width apart
# The fit goes on to this share of the rounding floor: the floor is generous, to keep rounding
# errors from being taken for modes, and must not limit the accuracy.
_BELOW_FLOOR = 1e-4


class Fit(Space):
    def __init__(
        self,
        model: Model,
        log_r: tuple[float, float],
        steps: int,
        tol: float,
        known: tuple[Box, ...] = (),
    ) -> None:
        unknowns = 2 * model.capacity
        self.model, self.known = model, Known(known)
        self.lowest, self.highest = log_r
        self.tolerance = tol**2  # on the step that remains, in standard deviations
        self.system = Table(np.float64, unknowns, unknowns)  # J^T J, upper triangle
        self.gradient = Table(np.float64, unknowns)  # J^T residual
        self.size = 0  # of that system
        self.factor = Table(np.float64, unknowns, unknowns + 1)  # of [damped system | gradient]
        self.push = Table(np.float64, model.capacity)  # each gradient over its line width
        self.damped = False  # the factor is not that of the system itself
        self.scratch = Table(np.float64, unknowns)
        self.step = Table(np.float64, unknowns)
        self.before = ModeList(model.capacity)
        self.inflation = Table(np.float64, model.capacity)  # of those
        self.moves = Table(np.complex128, model.capacity)
        self.close = Table(np.int32, model.capacity)
        self.converged = False
        self.steps = 0  # of this frame, over all descents
        self.budget = steps  # the cap on those
        self.progress = 0.0  # of the rss: two steps that gain less end a descent
        self.tracking = False  # its inexact lines come from a stream's last frame


@inline
def is_spent(fit: Fit) -> bool:
    return fit.steps >= fit.budget


@inline
def _is_held(fit: Fit, i: int) -> bool:
    k, modes = i >> 1, fit.model.modes
    if k < fit.known.pinned:
        return is_blocked(fit.known, k, modes.s[k], (i & 1) == 1, fit.gradient[i])
    if i & 1:
        return modes.kind[k] == AXIS
    log_r, push = modes.s[k].real, fit.gradient[i]
    return (log_r <= fit.lowest and push <= 0.0) or (log_r >= fit.highest and push >= 0.0)


@kernel
def pull(fit: Fit, k: int) -> float:
    """About what the rss would fall by if mode k's radius were let go; 0 unless it is held."""
    model = fit.model
    if not _is_held(fit, 2 * k):
        return 0.0
    return fit.gradient[2 * k] ** 2 / (model.hessian[2 * k, 2 * k] + 1e-300)


@kernel
def linearise(fit: Fit) -> None:
    """Take the model's system, without the unknowns that are held."""
    model, system = fit.model, fit.system
    size = fit.size = 2 * model.modes.count
    for k in range(model.modes.count):
        slope = model.slope[model.column[k]]
        fit.gradient[2 * k], fit.gradient[2 * k + 1] = slope.real, slope.imag
        radial = 0.0 if _is_held(fit, 2 * k) else slope.real
        push = math.sqrt(radial * radial + slope.imag * slope.imag)
        fit.push[k] = push * spread(model.modes.s[k].real, model.frame.length)
    for i in range(size):
        set_scaled(system[i], 1.0, model.hessian[i], size)
    for i in range(size):
        if _is_held(fit, i):
            clear(system[i], size)
            for j in range(i):
                system[j, i] = 0.0


@inline
def solving_work(size: int) -> float:
    """Of a step with so many unknowns."""
    return 60.0 + size * (25.0 + size * (1.0 + 0.025 * size))


@kernel
def solve(fit: Fit, restraint: float, damping: float) -> float:
    """The step, and the fall in rss that it promises. With 0 and 0, it is Gauss-Newton's."""
    size, promise, fit.damped = fit.size, 0.0, restraint + damping > 0.0
    charge(fit.model.frame.meter, solving_work(size))
    for i in range(size):
        row, diagonal = fit.factor[i], fit.system[i, i]
        if diagonal > 0.0:
            diagonal += damping * diagonal + restraint * fit.push[i >> 1]
        set_scaled(row, 1.0, fit.system[i], size + 1)
        row[i], row[size], fit.scratch[i] = (
            diagonal,
            fit.gradient[i],
            in_digits(DEPENDENT) * abs(diagonal),
        )
    factor(fit.factor, size, whole(size + 1), False, fit.scratch, True)
    back_substitute(fit.factor, size, size, fit.step)
    for i in range(size):
        promise += fit.factor[i, size] ** 2
    return promise


@kernel
def variance_of(fit: Fit, i: int) -> float:
    """Of unknown i, in unit noise. It is 0 if that is held, or if the data cannot tell it."""
    if fit.damped:
        solve(fit, 0.0, 0.0)
    return inverse_diagonal(fit.factor, fit.size, i, fit.scratch)


@inline
def _clipped(step: complex, s: complex, length: int) -> complex:
    return step * min(1.0, _REACH / (math.sqrt(abs2(step) + 1e-300) * spread(s.real, length)))


@kernel
def _bend(fit: Fit, count: int) -> None:
    """Correct the `moves` of the first `count` modes in `close`, which have close partners.

    Such poles enter the model through the coefficients of p(s) = prod (s - s_k), so a straight
    step d in the poles can only creep along a curved valley. Taken in the coefficients, the same
    step leads to the roots of p(s) (1 - sum d_k / (s - s_k)), which Weierstrass's iteration finds.
    """
    s, moves, length = fit.before.s, fit.moves, fit.model.frame.length
    for _ in range(_ROOT_STEPS):
        change = 0.0
        charge(fit.model.frame.meter, count * (15.0 + 6.0 * count))
        for a in range(count):
            k, ratio, secular = fit.close[a], 1.0 + 0j, 1.0 + 0j
            for b in range(count):
                j = fit.close[b]
                if j != k:
                    gap = complex(s[k].real - s[j].real, wrap(s[k].imag - s[j].imag)) + moves[k]
                    ratio *= divide(gap, gap - moves[j])
                    secular -= divide(complex(fit.step[2 * j], fit.step[2 * j + 1]), gap)
            error = ratio * (moves[k] * secular - complex(fit.step[2 * k], fit.step[2 * k + 1]))
            if abs2(error) < math.inf:
                moves[k] -= _clipped(error, s[k], length)
                change = max(change, abs2(error) / (abs2(moves[k]) + 1e-300))
        if change < in_digits(1e-8):  # it converges quadratically, so the next would be rounding
            return


@kernel
def _move(fit: Fit) -> None:
    modes, length, close = fit.model.modes, fit.model.frame.length, 0
    for k in range(modes.count):
        step = complex(fit.step[2 * k], fit.step[2 * k + 1])
        fit.moves[k] = _clipped(step, fit.before.s[k], length)
        if (
            fit.inflation[k] > _PARTNERED
            and fit.system[2 * k, 2 * k] * fit.system[2 * k + 1, 2 * k + 1] > 0.0
        ):
            fit.close[close], close = k, close + 1
    if close > 1:
        _bend(fit, close)
    for k in range(modes.count):
        s = fit.before.s[k] + _clipped(fit.moves[k], fit.before.s[k], length)
        angle = s.imag if modes.kind[k] == AXIS else wrap(s.imag)
        log_r = min(max(s.real, fit.lowest), fit.highest)
        modes.s[k] = complex(log_r, abs(angle) if modes.kind[k] == PAIR else angle)
        if k < fit.known.pinned:
            modes.s[k] = confine(fit.known, k, s)


@kernel
def _relinearise(fit: Fit) -> None:
    """Start a step from the model as it stands."""
    model = fit.model
    linearise(fit)
    copy_modes(model.modes, fit.before)
    for k in range(model.modes.count):
        fit.inflation[k] = model.inflation[k]


@kernel
def _halving(fit: Fit, promise: float) -> float:
    """The damping that would about halve the step: the system's Rayleigh quotient along it."""
    size = 1e-300
    for i in range(2 * fit.before.count):
        size += fit.system[i, i] * fit.step[i] ** 2
    return promise / size


@kernel
def _descend(fit: Fit, effort: int, target: float) -> None:
    model = fit.model
    rss = start = milestone = model.rss
    damping, hope, moved, creeping = 0.0, 0.0, True, False
    earlier = last = math.inf  # the rss two good steps ago, and one
    fit.converged = False
    for step in range(fit.budget + 1):
        if moved:
            _relinearise(fit)
        level = rss / max(model.dof, 1)
        enough = max(fit.tolerance * level, _BELOW_FLOOR * model.frame.floor)
        restraint = 0.0 if effort == STAY else math.sqrt(rss / (start + 1e-300))
        promise = solve(fit, restraint, damping)
        hopeless = damping == 0.0 and rss - _OPTIMISM * promise > target
        if (hopeless or not promise > enough) and moved and fit.damped:  # it may hide a valley
            damping, promise = 0.0, solve(fit, 0.0, 0.0)
        fit.converged = not promise > enough
        hope = promise if damping == 0.0 else hope
        if step > 0 and step % _LEG == 0:
            creeping, milestone = rss > (1.0 - _HOPEFUL) * milestone, rss
        hope = 0.0 if creeping else hope
        if hope < _HOPEFUL * rss:  # with a large residual, a promise can last while the rss stays
            fit.converged |= earlier - rss < max(_STALLED * fit.tolerance, fit.progress) * rss
            if effort == ROUGHLY and earlier - rss < _ROUGH_PROGRESS * rss:
                break
        if fit.progress > 0.0 and step >= tuning.INEXACT_STEPS and effort == ROUGHLY:
            break
        fit.converged |= fit.tracking and step >= tuning.TRACKING_STEPS
        if fit.converged or effort == STAY or is_spent(fit):
            break
        if effort == ROUGHLY and promise < min(_ROUGH_SHARE * rss, _ROUGH_VARIANCES * level):
            break
        if rss - _OPTIMISM * promise > target and moved and damping == 0.0:
            break
        pace = (earlier if earlier < math.inf else start) - rss
        if step >= _PATIENCE and hope < _HOPEFUL * rss and rss - _OPTIMISM * pace > target:
            break
        fit.steps += 1
        halving = _halving(fit, promise)
        _move(fit)
        evaluate_again(model)
        moved = model.rss < rss
        if moved:
            earlier, last, rss = last, rss, model.rss
            damping = 0.2 * damping if damping > 0.1 * halving else 0.0
        else:
            damping = max(4.0 * damping, halving)
    if not moved:
        copy_modes(fit.before, model.modes)
        evaluate_again(model)
        fit.damped = True  # an evaluation may use the factor's memory


@inline
def descend(fit: Fit, effort: int) -> None:
    """Descend from an evaluated model, which is left evaluated and linearised."""
    _descend(fit, effort, math.inf)


@inline
def refit(fit: Fit, effort: int) -> None:
    """Descend after a change to the list of modes or to the frame."""
    evaluate(fit.model)
    _descend(fit, effort, math.inf)


@inline
def reaches(fit: Fit, target: float) -> bool:
    """Whether an evaluated model descends to under this rss. It gives up early on no hope."""
    _descend(fit, ROUGHLY, target)
    return fit.model.rss < target
