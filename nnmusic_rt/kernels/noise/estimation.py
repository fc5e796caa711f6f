"""Noise models proposed from a residual: a predictor by Burg's method, and monotone levels.

Each is the one whose gain in likelihood most exceeds its price, or none.
"""

import math

import numpy as np

from ..algebra.rounding import in_digits
from ..algebra.vectors import set_scaled, trim, whole
from ..load.frame import FULL, Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    keep,
    kernel,
    load,
    real_row,
    splat,
    store,
    total,
)
from ..meter import charge
from .model import ORDER, STEPS, Noise, make_steady, weigh_by_level
from .whiteness import LISTENED

_ENTRY = 9.0  # nats for any noise but white, so that chance rarely pays for one
_STEP_PRICE = 2.5  # nats for a level and its end
_PATIENCE = 4  # orders that do not pay, after which no later one is tried
_ROWS = 8  # samples that each coefficient needs, and the length of the first level
_INTACT = 0.5  # of the rows, the least that holes may leave to a longer predictor
_RANGE = 1e-11  # the least innovation variance, over the noise's: the filter's arithmetic bears it
_LEVELS_RANGE = 1e-8  # and the least level, over the highest


class NoiseEstimator(Space):
    def __init__(self, frame: Frame, noise: Noise, enabled: bool) -> None:
        self.frame, self.noise = frame, noise
        rows = min(frame.channels, LISTENED)
        self.backward = Table(np.complex128, rows, frame.length * enabled, real=frame.real)
        self.energy = Table(np.float64, STEPS)  # of the innovations, by level
        self.count = Table(np.float64, STEPS)
        self.least = 0.0  # the variance of a converter's rounding, under which no level falls


@inline
def _cross(ahead: Table, behind: Table, length: int, holed: bool) -> tuple[complex, float, float]:
    """The sums of b^* f and of |f|^2 + |b|^2, and their rows. An error of just 0 marks a hole."""
    ones, cross = splat(ahead, 1.0), splat(ahead, behind[0] * 0.0)  # of the rows' own type
    power = rows = splat(ahead, 0.0)
    for t in range(0, length, LANES):
        f, b = load(ahead, t + 1), load(behind, t)
        both = ones
        if holed or t + LANES > length:
            f, b = head(f, length - t), head(b, length - t)
            both = keep(ones, abs2(f) * abs2(b))
        cross, power, rows = cross + conj(b) * f, power + (abs2(f) + abs2(b)) * both, rows + both
    return complex(total(cross)), total(power), total(rows)


@inline
def _lattice(ahead: Table, behind: Table, length: int, k: complex, holed: bool) -> None:
    for t in range(0, length, LANES):
        f, b = load(ahead, t + 1), load(behind, t)
        forward, backward = f - b * k, b - f * k.conjugate()
        if holed or t + LANES > length:
            both = head(abs2(f) * abs2(b), length - t)
            forward, backward = keep(forward, both), keep(backward, both)
        store(ahead, t, forward)
        store(behind, t, backward)


@kernel
def _reflection(e: NoiseEstimator, forward: Table, length: int) -> tuple[complex, float]:
    """Burg's coefficient, and the rows that it rests on."""
    cross, power, rows, holed = 0j, 1e-300, 0.0, e.frame.pattern != FULL
    for i in range(min(e.frame.n_live, LISTENED)):
        ahead, behind = forward[e.frame.live[i]], e.backward[i]
        if e.frame.real:
            sums = _cross(real_row(ahead), real_row(behind), length, holed)
        else:
            sums = _cross(ahead, behind, length, holed)
        cross, power, rows = cross + sums[0], power + sums[1], rows + sums[2]
    return cross * (2.0 / power), rows


@kernel
def _lattice_step(e: NoiseEstimator, forward: Table, length: int, k: complex) -> None:
    holed = e.frame.pattern != FULL
    for i in range(min(e.frame.n_live, LISTENED)):
        ahead, behind = forward[e.frame.live[i]], e.backward[i]
        if e.frame.real:
            _lattice(real_row(ahead), real_row(behind), length, k.real, holed)
        else:
            _lattice(ahead, behind, length, k, holed)


@kernel
def fit_predictor(e: NoiseEstimator, residual: Table, independent: float) -> None:
    """From the residual, which is overwritten. `independent` is the share of its channels that
    bring noise of their own."""
    frame, noise, half = e.frame, e.noise, 0.5 if e.frame.real else 1.0
    for i in range(min(frame.n_live, LISTENED)):
        row = residual[frame.live[i]]
        weigh_by_level(noise, row)  # so that the loud start does not outvote the rest
        set_scaled(e.backward[i], 1.0, row, frame.length)
        trim(e.backward[i], frame.length)
    noise.order, noise.colour_price = 0, 0.0
    gain, price, best, error, most = 0.0, _ENTRY, 0.0, 1.0, 0.0
    effort = (0.5 if frame.real else 1.0) * (1.0 if frame.pattern == FULL else 1.5)
    for m in range(min(ORDER, frame.length // 4)):
        k, rows = _reflection(e, residual, frame.length - 1 - m)
        charge(frame.meter, effort * frame.length * min(frame.n_live, LISTENED))
        error *= 1.0 - abs2(k)
        most = rows if m == 0 else most
        if (
            rows < max(_ROWS * (m + 1), _INTACT * most)
            or not error > in_digits(_RANGE)
            or m >= max(2 * noise.order, 1) + _PATIENCE
        ):
            break
        own = -rows * independent * math.log(1.0 - abs2(k))
        gain, price = gain + half * own, price + half * (1.0 + math.log1p(own))
        noise.reflection[m] = k
        if gain - price > best:
            noise.order, noise.colour_price, best = m + 1, price, gain - price
        _lattice_step(e, residual, frame.length - 1 - m, k)


@kernel
def _sum_blocks(e: NoiseEstimator, innovations: Table) -> None:
    """Blocks grow by half their start, since a level falls fastest at first."""
    frame, noise, start = e.frame, e.noise, 0
    noise.steps = 0
    while start < frame.length:
        stop = start + whole(max(min(start // 2, frame.length // 12), _ROWS))
        stop = frame.length if stop + _ROWS > frame.length or noise.steps == STEPS - 1 else stop
        power = seen = splat(e.energy, 0.0)
        for i in range(frame.n_live):
            n = frame.live[i]
            for t in range(start, stop, LANES):
                power += abs2(load(innovations[n], t))
                seen += load(frame.mask[0 if frame.pattern == FULL else n], t)
        count = float((stop - start) * frame.n_live) if frame.pattern == FULL else total(seen)
        noise.end[noise.steps], e.count[noise.steps] = stop, count + 1e-9
        e.energy[noise.steps] = max(total(power), max(e.least, frame.floor) * (count + 1e-9))
        noise.steps, start = noise.steps + 1, stop


@kernel
def _rises(e: NoiseEstimator) -> bool:
    """Whether the log level grows with time, by its covariance with it."""
    along, length = 0.0, e.frame.length
    for j in range(e.noise.steps):
        start, stop = e.noise.end[j - 1] if j else 0, e.noise.end[j]
        along += (stop - start) * (start + stop - length) * math.log(e.energy[j] / e.count[j])
    return along > 0.0


@kernel
def _pooling_loss(e: NoiseEstimator, j: int, rising: bool) -> float:
    """The log likelihood that levels j and j + 1 lose by being one. It is negative if they go
    against the trend."""
    a, b = e.energy[j] / e.count[j], e.energy[j + 1] / e.count[j + 1]
    if (a <= b) != rising:
        return min(a, b) / max(a, b) - 1.0
    pooled = (e.energy[j] + e.energy[j + 1]) / (e.count[j] + e.count[j + 1])
    return e.count[j] * math.log(pooled / a) + e.count[j + 1] * math.log(pooled / b)


@kernel
def fit_levels(e: NoiseEstimator, innovations: Table, independent: float) -> tuple[float, float]:
    """Pool adjacent blocks that go against the trend, and then those too alike to pay for a step.
    Return the energy of the weighted innovations, and the weights' log determinant."""
    noise, worth = e.noise, (0.5 if e.frame.real else 1.0) * independent
    charge(e.frame.meter, 1000.0 + 0.3 * e.frame.length * e.frame.n_live)
    _sum_blocks(e, innovations)
    rising = _rises(e)
    while noise.steps > 1:
        at, least = 0, math.inf
        for j in range(noise.steps - 1):
            loss = _pooling_loss(e, j, rising)
            at, least = (j, loss) if loss < least else (at, least)
        if worth * least > _STEP_PRICE:
            break
        e.energy[at + 1] += e.energy[at]
        e.count[at + 1] += e.count[at]
        noise.steps -= 1
        for j in range(at, noise.steps):
            e.energy[j], e.count[j], noise.end[j] = (
                e.energy[j + 1],
                e.count[j + 1],
                noise.end[j + 1],
            )
    energy, count, logs, last = 0.0, 0.0, 0.0, noise.steps - 1
    ends = e.energy[0] / e.count[0], e.energy[last] / e.count[last]
    lowest = max(min(ends[0], ends[1]), _LEVELS_RANGE * max(ends[0], ends[1]))
    for j in range(noise.steps):
        level = max(e.energy[j] / e.count[j], lowest)
        energy, count = energy + level * e.count[j], count + e.count[j]
        logs, noise.weight[j] = logs + e.count[j] * math.log(level), math.sqrt(lowest / level)
    noise.level_price = _ENTRY + _STEP_PRICE * last
    if not worth * (count * math.log(energy / count) - logs) > noise.level_price:
        make_steady(noise)
        return energy, 0.0
    return lowest * count, logs - count * math.log(lowest)
