"""A drive that keeps each mode at a steady amplitude, until a time of the mode's own: its corner.

    a(t) = exp(1j angle t) min(1, exp(log_r (t - corner)))

The poles and the corners are fitted to the whole frame by Gauss-Newton steps, with each channel's
amplitudes and baseline projected out. The unknowns are real, so a complex sample makes two rows.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.cholesky import back_substitute, factor, inverse_diagonal, subtract_products
from ..algebra.rounding import in_digits, is_single
from ..algebra.vectors import clear, pole, spread, whole
from ..fit.gram import flushed
from ..fit.model import AXIS, ModeList, append, copy_modes, remove
from ..machine import (
    LANES,
    Space,
    Table,
    head,
    keep,
    kernel,
    larger,
    load,
    real_part,
    splat,
    store,
    times_i,
    total,
)
from ..meter import charge
from .description import Score, likelihood_cost, nats, pole_price

_ROWS = 16  # that are written before their products are summed
_BASELINE = 4  # columns: an offset and a slope, for each part of a sample
_DEPENDENT = 1e-11  # of a column's energy: a smaller pivot is rounding
_HIGHEST = 300.0, 70.0  # e-foldings up to a corner, so that no double, or no float, overflows


class Drive(Space):
    def __init__(self, score: Score, enabled: bool) -> None:
        most = min(score.model.capacity, LANES) * enabled
        self.score, size = score, _BASELINE + 5 * most + 1
        self.poles, self.before = ModeList(most), ModeList(most)
        self.corner = Table(np.float64, 2, LANES)  # now, and before the last step
        self.amplitude = Table(np.complex128, score.model.frame.channels * enabled, LANES)
        self.gain = Table(np.float64, LANES)  # about what the rss would rise by without each atom
        self.energy = Table(np.float64, LANES)  # and what it holds
        self.rss = 0.0
        # In turn: a tone's step, an envelope's step, its first value, and log r.
        self.lanes = Table(np.complex128, 4, LANES, padded=False)
        # The columns are the baseline, the atoms' two parts, what they leave of the sample, and the
        # derivatives by log r, by the angle and by the corner.
        self.rows = Table(np.float64, _ROWS * enabled, size)
        self.normal = Table(np.float64, size * enabled, size)
        self.system = Table(np.float64, 3 * most, 3 * most + 1)
        self.spare = Table(np.float64, size)
        self.gradient = Table(np.float64, 3 * most)  # and then the step
        self.least, self.step = Table(np.float64, size), Table(np.float64, size)

    def scratch(self) -> list[Table]:
        return [table for table in vars(self).values() if isinstance(table, Table)]


@kernel
def _prepare(d: Drive) -> None:
    for j in range(4):
        store(d.lanes[j], 0, 0.0)
    for k in range(d.poles.count):
        rate = min(
            max(d.poles.s[k].real, -_HIGHEST[int(is_single())] / d.corner[0, k], -1.0), -1e-12
        )
        d.poles.s[k] = complex(rate, d.poles.s[k].imag)
        d.lanes[0, k], d.lanes[1, k] = pole(complex(0.0, d.poles.s[k].imag)), math.exp(rate)
        d.lanes[2, k], d.lanes[3, k] = math.exp(-rate * d.corner[0, k]), rate


@kernel
def _sum_products(d: Drive, n: int, size: int) -> None:
    """Of the first `size` columns over channel n, in `normal`."""
    frame, count, filled = d.score.model.frame, d.poles.count, 0
    parts, side = 1 if frame.real else 2, _BASELINE + 2 * count
    charge(frame.meter, frame.observed[n] * parts * (14.0 + size * (size + LANES) / 16.0))
    for i in range(size):
        clear(d.normal[i], size)
    tone, envelope = head(splat(d.lanes, 1.0 + 0j), count), real_part(load(d.lanes[2], 0))
    corner, rate, c = load(d.corner[0], 0), real_part(load(d.lanes[3], 0)), load(d.amplitude[n], 0)
    for t in range(frame.length):
        atom, x, since = (
            tone * (larger(envelope * -1.0, -1.0) * -1.0),
            frame.samples[n, t],
            t - corner,
        )
        for part in range(parts if frame.mask[n, t] > 0.0 else 0):
            row = d.rows[filled]
            store(row, 0, 0.0)
            row[2 * part], row[2 * part + 1] = 1.0, t / frame.length
            store(row, _BASELINE, real_part(atom))
            store(row, _BASELINE + count, real_part(times_i(atom)))
            row[side] = x.real - total(real_part(atom * c))
            store(row, side + 1, keep(real_part(atom * c) * since, since))
            store(row, side + 1 + count, real_part(times_i(atom * c)) * since)
            store(row, side + 1 + 2 * count, keep(real_part(atom * c) * rate, since * -1.0))
            atom, x, filled = times_i(atom), x * 1j, filled + 1
        if filled == _ROWS or t == frame.length - 1:
            subtract_products(d.normal, size, size, d.rows, filled, 0, 0, True)
            filled = 0
        tone, envelope = (
            tone * load(d.lanes[0], 0),
            flushed(envelope * real_part(load(d.lanes[1], 0))),
        )
    for i in range(size):
        for j in range(i & -LANES, size, LANES):
            store(d.normal[i], j, load(d.normal[i], j) * -1.0)
        d.least[i] = in_digits(_DEPENDENT) * max(d.normal[i, i], 1.0)
    factor(d.normal, side, whole(size), False, d.least, True)


@kernel
def _evaluate(d: Drive) -> None:
    """The amplitudes, the gains and the rss."""
    frame, count, side = d.score.model.frame, d.poles.count, _BASELINE + 2 * d.poles.count
    _prepare(d)
    clear(d.gain, LANES)
    clear(d.energy, LANES)
    d.rss = 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        store(d.amplitude[n], 0, 0.0)
        for _ in range(1 + is_single()):  # floats need the second pass to win their digits back
            _sum_products(d, n, side + 1)
            back_substitute(d.normal, side, side, d.step)
            for k in range(count):
                u, v = _BASELINE + k, _BASELINE + count + k
                d.amplitude[n, k] += complex(d.step[u], d.step[v])
                d.step[u], d.step[v] = d.amplitude[n, k].real, d.amplitude[n, k].imag
        d.rss += d.normal[side, side]
        for p in range(side):
            d.rss -= d.normal[p, side] ** 2
        for k in range(count):
            for p in (_BASELINE + k, _BASELINE + count + k):
                doubt = inverse_diagonal(d.normal, side, p, d.spare)
                d.gain[k] += d.step[p] ** 2 / (doubt + 1e-300)
                d.energy[k] += d.step[p] ** 2 * d.least[p] / in_digits(_DEPENDENT)
    d.rss = max(d.rss, _DEPENDENT * frame.total_energy, frame.floor * frame.n_observed)


@kernel
def _variance(d: Drive) -> float:
    frame = d.score.model.frame
    each = 2 + d.poles.count * (2 if frame.real else 1)
    return d.rss / max(frame.n_observed - each * frame.n_live - 3 * d.poles.count, 1e-9)


@kernel
def _linearise(d: Drive) -> float:
    """Leave the Gauss-Newton step, and return the fall in rss that it promises. A corner is taken
    to lie within about its own time of where it is, which holds that of an undamped mode."""
    frame, count, side = d.score.model.frame, d.poles.count, _BASELINE + 2 * d.poles.count
    size, first, normal = 3 * count, side + 1, d.normal
    for a in range(size):
        clear(d.system[a], size + 1)
    for i in range(frame.n_live):
        _sum_products(d, frame.live[i], first + size)
        subtract_products(d.system, size, size, normal, side, first, first, True)
        for a in range(size):
            for b in range(a, size):
                d.system[a, b] += normal[first + a, first + b]
            d.gradient[a] = normal[side, first + a] + (d.gradient[a] if i else 0.0)
            for p in range(side):
                d.gradient[a] -= normal[p, side] * normal[p, first + a]
    for a in range(size):
        if a >= 2 * count:
            d.system[a, a] += _variance(d) / (d.corner[0, a - 2 * count] + 1.0) ** 2
        d.system[a, size], d.least[a] = d.gradient[a], in_digits(_DEPENDENT) * abs(d.system[a, a])
    factor(d.system, size, whole(size + 1), False, d.least, True)
    back_substitute(d.system, size, size, d.gradient)
    promise = 0.0
    for a in range(size):
        promise += d.system[a, size] ** 2
    return promise


@kernel
def _move(d: Drive, share: float) -> None:
    """So far along the step. A pole moves by at most its width, and a corner by about its time."""
    length, count, step = d.score.model.frame.length, d.poles.count, d.gradient
    for k in range(count):
        s, corner = d.before.s[k], d.corner[1, k]
        life = spread(s.real, length)
        move = complex(step[k], 0.0 if d.poles.kind[k] == AXIS else step[count + k]) * share
        d.poles.s[k] = s + move * min(1.0, 1.0 / (abs(move) * life + 1e-300))
        corner += min(max(step[2 * count + k] * share, -0.5 * corner), corner + 2.0 * life)
        d.corner[0, k] = min(max(corner, 0.5), tuning.LATEST_ONSET * length)
    _evaluate(d)


@kernel
def _drop_needless(d: Drive) -> None:
    """The poles that hold too little to pay, and the one that gains least if that is too little."""
    count, weakest = d.poles.count, 0
    least = d.score.thresholds[d.score.model.frame.n_live - 1] * _variance(d)
    for k in range(count):
        weakest = k if d.gain[k] < d.gain[weakest] else weakest
    for k in range(count - 1, -1, -1):
        if (d.gain[k] if k == weakest else d.energy[k]) < least and d.poles.count > 1:
            remove(d.poles, k)
            for j in range(k, d.poles.count):
                d.corner[0, j] = d.corner[0, j + 1]
    if d.poles.count < count:
        _evaluate(d)


@kernel
def _cost(d: Drive) -> float:
    """The score, but for the corners."""
    frame, variance = d.score.model.frame, _variance(d)
    cost = likelihood_cost(frame, variance)
    for k in range(d.poles.count):
        cost += pole_price(d.score, nats(frame) * math.sqrt(d.gain[k] * d.energy[k]) / variance)
    return cost


@kernel
def _descend(d: Drive, target: float) -> bool:
    """False if the score has no hope of passing the target. Otherwise `system` is factored."""
    frame = d.score.model.frame
    for _ in range(tuning.DRIVE_STEPS):
        count = d.poles.count
        _drop_needless(d)
        rss, excess = d.rss, _cost(d) - target
        promise, settled = _linearise(d), d.poles.count == count
        if settled and promise < _variance(d):
            break
        left = max(1.0 - tuning.DRIVE_HOPE * promise / rss, _DEPENDENT)
        if settled and excess + nats(frame) * frame.n_observed * math.log(left) > 0.0:
            return False
        copy_modes(d.poles, d.before)
        store(d.corner[1], 0, load(d.corner[0], 0))
        for share in (1.0, 0.3, 0.0):
            _move(d, share)
            if d.rss < rss:
                break
        if settled and not d.rss < rss:
            break
        if _cost(d) - target > max(tuning.DRIVE_PACE * excess, 0.0):
            return False
    return True


@kernel
def _rings_on(d: Drive, onset: float) -> bool:
    """Whether the modes are still there at this onset, and do not work by cancelling."""
    frame, apart, left = d.score.model.frame, 0.0, 0.0
    for k in range(d.poles.count):
        apart += d.energy[k]
        left += d.energy[k] * math.exp(2.0 * d.poles.s[k].real * max(onset - d.corner[0, k], 0.0))
    return left > tuning.LEFT_OF_DRIVE * apart and apart < tuning.CANCELLING * frame.total_energy


@kernel
def fit_drive(d: Drive, poles: ModeList, corner: int, target: float) -> int:
    """From the first of these poles, and this corner. If the frame then scores under the target,
    return the onset from which no mode is clearly driven, and otherwise 0."""
    d.poles.count = 0
    for k in range(min(poles.count, LANES)):
        append(d.poles, poles.s[k], poles.kind[k])
    store(d.corner[0], 0, float(corner))
    _evaluate(d)
    if not _descend(d, target):
        return 0
    count, onset, cost = d.poles.count, 0.0, _cost(d)
    unit = 0.5 * _variance(d) / nats(d.score.model.frame)  # the variance of a real part
    for k in range(count):
        doubt = math.sqrt(unit * inverse_diagonal(d.system, 3 * count, 2 * count + k, d.step))
        if d.corner[0, k] > tuning.SIGMAS * doubt > 0.0:
            onset = max(onset, d.corner[0, k] - doubt)
        cost += math.log1p(d.corner[0, k] / (doubt + 1e-3))
    return math.ceil(onset) if cost + tuning.LEAD_PRICE < target and _rings_on(d, onset) else 0
