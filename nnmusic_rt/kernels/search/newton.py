"""Refinement of one peak of the dual polynomial, P(s) = |Q^H a(s)|^2 with a a unit atom.

Time is measured from the atom's centre of energy, tau = t - mean(t), so that |a| is stationary
and r = 1 is no special case. With p_j = Q^H (tau^j a) and v = |tau a|^2,

    P(s + d) = P + 2 Re(g d) + h |d|^2 + Re(c d^2) + ...
    g = p_0^H p_1,    h = |p_1|^2 - P v,    c = p_0^H p_2 - P v.

Steps follow g, which keeps its digits where 1 - P has cancelled.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from ..algebra.vectors import lifetime, set_scaled, spread, wrap, write_atom
from ..machine import LANES, Space, Table, abs2, conj, inline, kernel, load, ramp, splat, total
from ..meter import Meter, charge

_REACH = 0.7  # the longest step, in line widths
_BENT = 0.05  # |n_2|^2 / v^2 is 0.8 to 4 on a pair, and near 0 on three poles or more


class Newton(Space):
    def __init__(
        self,
        length: int,
        dtype: DTypeLike,
        log_r: tuple[float, float],
        steps: int,
        tol: float,
        meter: Meter | None = None,
    ) -> None:
        self.meter = meter or Meter()
        self.length, self.max_steps = length, steps
        self.lowest, self.highest = log_r
        self.tolerance = tol  # on the last step, in line widths
        self.rounding = 100.0 * float(np.finfo(dtype).eps)
        self.atom = Table(np.complex128, length)
        self.unit = Table(dtype, length)  # a
        self.terms = Table(np.complex128, 4)  # g, c, p_2^H p_1, |p_2|^2
        self.centre = 0.0
        self.value, self.curvature, self.variance = 0.0, 0.0, 0.0  # P, h, v


@kernel
def write_unit_atom(newton: Newton, s: complex) -> None:
    """Also its centre and variance in time."""
    atom, length = newton.atom, newton.length
    write_atom(atom, s, length)
    sum0 = sum1 = sum2 = splat(atom, 0.0)
    time = ramp(atom)
    for t in range(0, length, LANES):
        power = abs2(load(atom, t))
        sum0, sum1, sum2 = sum0 + power, sum1 + power * time, sum2 + power * time * time
        time += float(LANES)
    norm = total(sum0)
    centre = newton.centre = total(sum1) / norm
    newton.variance = max(total(sum2) / norm - centre * centre, 1e-6)
    set_scaled(newton.unit, 1.0 / math.sqrt(norm), atom, length)


@kernel
def expand(newton: Newton, dual: Table, count: int, s: complex) -> float:
    """P and its derivatives at s, for Q's columns in the first `count` rows of `dual`."""
    charge(newton.meter, 100.0 + newton.length * 0.6 + count * (12.0 + 0.2 * newton.length))
    write_unit_atom(newton, s)
    centre, alive = newton.centre, lifetime(s.real, newton.length)
    origin = np.floor(centre)  # times from a whole number are exact, in single precision too
    late = centre - origin
    value, curvature, slope, twist, skew, bend = 0.0, 0.0, 0j, 0j, 0j, 0.0
    for k in range(count):
        sum0 = sum1 = sum2 = splat(dual, 0j)
        time = ramp(dual) - origin
        for t in range(0, alive, LANES):
            term = conj(load(dual[k], t)) * load(newton.unit, t)
            sum0, sum1, sum2 = sum0 + term, sum1 + term * time, sum2 + term * (time * time)
            time += float(LANES)
        p0, first = total(sum0), total(sum1)
        p1 = first - late * p0
        p2 = total(sum2) - late * (first + p1)
        value += abs2(p0)
        curvature += abs2(p1)
        slope += p0.conjugate() * p1
        twist += p0.conjugate() * p2
        skew, bend = skew + p2.conjugate() * p1, bend + abs2(p2)
    newton.terms[2], newton.terms[3] = skew, bend
    newton.value, newton.curvature = value, curvature - value * newton.variance
    newton.terms[0], newton.terms[1] = slope, twist - value * newton.variance
    return value


@inline
def _halfway(z: complex) -> complex:
    """A unit number with half z's angle, or its negative. Neither sum can cancel."""
    size = math.sqrt(abs2(z)) + 1e-150
    bisector = z + size if z.real >= 0.0 else (z - size) * 1j
    return bisector * (1.0 / math.sqrt(abs2(bisector)))


@kernel
def _step(newton: Newton, s: complex) -> complex:
    """Newton's step, with each curvature made negative so that it always climbs."""
    g, c, h = newton.terms[0], newton.terms[1], newton.curvature
    size, least = math.sqrt(abs2(c)), newton.rounding * newton.variance
    # The curvatures are h + |c| along `axis` and h - |c| across it.
    axis = _halfway(c).conjugate()
    along = (g * axis).real / max(abs(h + size), least)
    if h + size > least:  # a saddle between two close peaks: leave it
        along += math.copysign(0.02 / math.sqrt(newton.variance), along)
    step = axis * complex(along, -(g * axis).imag / max(abs(h - size), least))
    if (s.real <= newton.lowest and step.real < 0) or (s.real >= newton.highest and step.real > 0):
        step = complex(0.0, -g.imag / max(abs(h - c.real), least))  # along the edge of r_range
    return step * min(1.0, _REACH / math.sqrt(abs2(step) * newton.variance + 1e-300))


@kernel
def _confine(newton: Newton, s: complex) -> complex:
    return complex(min(max(s.real, newton.lowest), newton.highest), wrap(s.imag))


@kernel
def climb(newton: Newton, dual: Table, count: int, start: complex) -> complex:
    """The peak above `start`. Its height is left in `newton.value`."""
    s = _confine(newton, start)
    best = expand(newton, dual, count, s)
    step = _step(newton, s)
    for _ in range(newton.max_steps):
        trial = _confine(newton, s + step)
        if abs2(step) * newton.variance < newton.tolerance**2:
            s = trial
            break
        if expand(newton, dual, count, trial) >= best - newton.rounding:
            s, best = trial, newton.value
            step = _step(newton, s)
        else:
            step *= 0.25
    newton.value = best
    return s


@inline
def flatness(newton: Newton) -> float:
    """The share of tau a that lay in Q's span at the last expansion: near 1 on a close pair."""
    return newton.curvature / newton.variance + newton.value


@kernel
def twin_poles(newton: Newton, basis: Table, count: int, s: complex) -> tuple[complex, complex]:
    """The two poles that a flat peak at s stands for, the nearer first; or s twice.

    The part of a(s + d) outside the basis is n_0 + d n_1 + d^2 n_2 / 2, and is 0 at both poles.
    As in root-MUSIC, solve for that, along n_2.
    """
    expand(newton, basis, count, s)
    third = fourth = splat(newton.atom, 0.0)
    for t in range(0, newton.length, LANES):
        tau = ramp(newton.atom) + (t - newton.centre)
        term = abs2(load(newton.unit, t)) * tau * tau * tau
        third, fourth = third + term, fourth + term * tau
    v = newton.variance
    a, b = total(fourth) - newton.terms[3].real, total(third) - newton.terms[2]
    c = v * (1.0 - newton.value) - newton.terms[1].conjugate()
    if not a > _BENT * v * v:
        return s, s
    square = b * b - 2.0 * a * c
    root = _halfway(square) * math.sqrt(math.sqrt(abs2(square)))
    root *= math.copysign(1.0, (root * b.conjugate()).real)
    return _confine(newton, s + (root - b) * (1.0 / a)), _confine(
        newton, s - (root + b) * (1.0 / a)
    )


@kernel
def fine_grid(newton: Newton, dual: Table, count: int, s: complex) -> complex:
    """The highest point of a 3 x 3 patch around s, a quarter of a line width apart."""
    pitch = 0.25 / spread(s.real, newton.length)
    best, where = -1.0, s
    for cell in range(9):
        trial = _confine(newton, s + complex(cell // 3 - 1, cell % 3 - 1) * pitch)
        value = expand(newton, dual, count, trial)
        if value > best:
            best, where = value, trial
    return where
