"""Levenberg-Marquardt on the poles, with the amplitudes projected out (Golub and Pereyra).

The unknowns are real, log r and the angle of each mode, so that either can be held: the angle
of a real pole, or a radius at the edge of `r_range`.
"""

import cmath
import math

import numpy as np

from ..algebra.dense import eliminate
from ..algebra.vectors import clear, coherence, separation, set_scaled, spread, wrap
from ..machine import LANES, Space, Table, abs2, inline, kernel, load, splat, store, total
from .varpro import AXIS, PAIR, Model, ModeList, copy_modes, evaluate

# How far to descend: not at all; until modes can be compared; until the tolerance is met.
STAY, ROUGHLY, FULLY = 0, 1, 2
_ROUGH_SHARE, _ROUGH_VARIANCES = 1e-3, 4.0  # what a rough descent may leave of the rss
_ROUGH_PROGRESS = 5e-3  # or it ends when two steps gain less than this share
_STALLED = 0.4  # any descent ends when two steps gain less than this share times tolerance^2,
_HOPEFUL = 0.2  # unless it promises this share: then it is in the long valley of a close pair
_OPTIMISM = 3.0  # how many times its promise a descent may yet gain
_PATIENCE = 3  # steps after which a trial is judged by its pace as well
_REACH = 1.0  # the longest step, in line widths
_FIRST_DAMPING = 0.1
_NEIGHBOUR = 0.03  # the least coherence of one
_PARTNERED = 10.0  # the variance inflation of two poles a third of a line width apart
# The fit goes on to this share of the rounding floor: the floor is generous, to keep rounding
# errors from being taken for modes, and must not limit the accuracy.
_BELOW_FLOOR = 1e-4


class Fit(Space):
    def __init__(self, model: Model, log_r: tuple[float, float], steps: int, tol: float) -> None:
        unknowns = 2 * model.capacity
        self.model = model
        self.lowest, self.highest = log_r
        self.tolerance = tol**2  # on the step that remains, in standard deviations
        self.system = Table(np.float64, unknowns, unknowns)  # J^T J
        self.gradient = Table(np.float64, unknowns)  # J^T residual
        self.inverse = Table(np.float64, unknowns, unknowns)  # of the damped system
        self.diagonal = Table(np.float64, unknowns)
        self.step = Table(np.float64, unknowns)
        self.before = ModeList(model.capacity)
        self.inflation = Table(np.float64, model.capacity)  # of those
        self.local = False  # only the neighbours of `focus` move
        self.focus = Table(np.complex128, 1)
        self.converged = False
        self.steps = 0  # of this frame, over all descents
        self.budget = steps  # the cap on those


@inline
def _is_held(fit: Fit, i: int) -> bool:
    k, modes = i >> 1, fit.model.modes
    if fit.local and coherence(fit.focus[0], modes.s[k], fit.model.frame.length) < _NEIGHBOUR:
        return True
    if i & 1:
        return modes.kind[k] == AXIS
    log_r, push = modes.s[k].real, fit.gradient[i]
    return (log_r <= fit.lowest and push <= 0.0) or (log_r >= fit.highest and push >= 0.0)


@kernel
def linearise(fit: Fit) -> None:
    """The real system, from the model's complex one. A pair moves as (d, conj(d))."""
    model, system, modes = fit.model, fit.system, fit.model.modes
    size = 2 * modes.count
    store(fit.gradient, size, 0.0)
    for k in range(modes.count):
        p = model.column[k]
        twice = 2.0 if modes.kind[k] == PAIR else 1.0  # the conjugate's row is the same again
        fit.gradient[2 * k] = twice * model.slope[p].real
        fit.gradient[2 * k + 1] = twice * model.slope[p].imag
        store(system[2 * k], size, 0.0)
        store(system[2 * k + 1], size, 0.0)
        for j in range(modes.count):
            direct = model.hessian[p, model.column[j]]
            mirror = model.hessian[p, model.column[j] + 1] if modes.kind[j] == PAIR else 0j
            radial, angular = twice * (direct + mirror), twice * (direct - mirror)
            system[2 * k, 2 * j], system[2 * k + 1, 2 * j] = radial.real, radial.imag
            system[2 * k, 2 * j + 1], system[2 * k + 1, 2 * j + 1] = -angular.imag, angular.real
    for i in range(size):
        if _is_held(fit, i):
            clear(system[i], size)
            for j in range(size):
                system[j, i] = 0.0


@kernel
def solve(fit: Fit, damping: float) -> float:
    """The step, and the fall in rss that it promises."""
    size = 2 * fit.model.modes.count
    for i in range(size):
        set_scaled(fit.inverse[i], 1.0, fit.system[i], size)
        fit.inverse[i, i] *= 1.0 + damping
    eliminate(fit.inverse, size, size, size, fit.diagonal)
    promise = splat(fit.step, 0.0)
    for j in range(0, size, LANES):
        step = splat(fit.step, 0.0)
        for i in range(size):
            step += load(fit.inverse[i], j) * fit.gradient[i]
        store(fit.step, j, step)
        promise += step * load(fit.gradient, j)
    return total(promise)


@kernel
def _nearest(modes: ModeList, k: int) -> int:
    found, least = k, math.inf
    for j in range(modes.count):
        if j != k and separation(modes.s[j], modes.s[k]) < least:
            found, least = j, separation(modes.s[j], modes.s[k])
    return found


@kernel
def _step_of(fit: Fit, k: int) -> complex:
    """Mode k's step, bent if it has a close partner.

    Poles at centre +- d enter the model through d^2, so a straight step in d can only creep
    into the saddle at d = 0. Taken in d^2, the same step goes round it.
    """
    modes, step = fit.before, complex(fit.step[2 * k], fit.step[2 * k + 1])
    if fit.inflation[k] < _PARTNERED:
        return step
    j = _nearest(modes, k)
    if j == k or _nearest(modes, j) != k or AXIS in (modes.kind[k], modes.kind[j]):
        return step
    gap = modes.s[k] - modes.s[j]
    d = 0.5 * complex(gap.real, wrap(gap.imag))
    apart = 0.5 * (step - complex(fit.step[2 * j], fit.step[2 * j + 1]))
    root = cmath.sqrt(d * (d + 2.0 * apart))
    return step - apart + (root if (root * d.conjugate()).real >= 0.0 else -root) - d


@kernel
def _move(fit: Fit) -> None:
    modes, length = fit.model.modes, fit.model.frame.length
    for k in range(modes.count):
        s, step = fit.before.s[k], _step_of(fit, k)
        s += step * min(1.0, _REACH / (math.sqrt(abs2(step) + 1e-300) * spread(s.real, length)))
        angle = s.imag if modes.kind[k] == AXIS else wrap(s.imag)
        log_r = min(max(s.real, fit.lowest), fit.highest)
        modes.s[k] = complex(log_r, abs(angle) if modes.kind[k] == PAIR else angle)


@kernel
def _relinearise(fit: Fit) -> float:
    """Start a step from the model as it stands; return the least damping worth applying."""
    model, worst = fit.model, 1.0
    linearise(fit)
    copy_modes(model.modes, fit.before)
    for k in range(model.modes.count):
        fit.inflation[k] = model.inflation[k]
        worst = max(worst, model.inflation[k])
    # The curvature along the split of two close poles is about one over their inflation.
    return _FIRST_DAMPING / worst


@kernel
def _descend(fit: Fit, effort: int, target: float) -> None:
    model = fit.model
    rss = start = model.rss
    damping, least, hope, moved = 0.0, 0.0, 0.0, True
    earlier = last = math.inf  # the rss two good steps ago, and one
    fit.converged = False
    for step in range(fit.budget + 1):
        if moved:
            least = _relinearise(fit)
        level = rss / max(model.dof, 1)
        enough = max(fit.tolerance * level, _BELOW_FLOOR * model.frame.floor)
        promise = solve(fit, damping)
        if not promise > enough and moved and damping > 0.0:  # it may hide a long, shallow valley
            damping, promise = 0.0, solve(fit, 0.0)
        fit.converged = not promise > enough
        hope = promise if damping == 0.0 else hope
        if hope < _HOPEFUL * rss:  # with a large residual, a promise can last while the rss stays
            fit.converged |= earlier - rss < _STALLED * fit.tolerance * rss
            if effort == ROUGHLY and earlier - rss < _ROUGH_PROGRESS * rss:
                break
        if fit.converged or effort == STAY or fit.steps >= fit.budget:
            break
        if effort == ROUGHLY and promise < min(_ROUGH_SHARE * rss, _ROUGH_VARIANCES * level):
            break
        if rss - _OPTIMISM * promise > target and moved and damping == 0.0:
            break
        pace = (earlier if earlier < math.inf else start) - rss
        if step >= _PATIENCE and hope < _HOPEFUL * rss and rss - _OPTIMISM * pace > target:
            break
        fit.steps += 1
        _move(fit)
        evaluate(model)
        moved = model.rss < rss
        if moved:
            earlier, last, rss = last, rss, model.rss
            damping = 0.2 * damping if damping > 0.1 * least else 0.0
        else:
            damping = max(6.0 * damping, least)
    if not moved:
        copy_modes(fit.before, model.modes)
        evaluate(model)
    if damping > 0.0:  # error bars need the undamped inverse
        solve(fit, 0.0)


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
