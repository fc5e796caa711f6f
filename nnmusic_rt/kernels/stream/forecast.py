"""A running linear forecast of each column of a signal, and how much a sample surprises it.

The predictor is autoregressive, x[t] - mean = sum_j a[j] (x[t - ORDER + j] - mean) + noise, and is
refitted to the latest samples by Burg's method. So it follows ringing, hum, drift and the noise's
colour and level. A sample that is missing or out of reach gives way to its forecast, and a Kalman
filter carries the doubt that this leaves into the next forecasts.
"""

import math

import numpy as np

from ..algebra.vectors import clear
from ..machine import LANES, Space, Table, head, inline, kernel, load, splat, store, total

ORDER = 16  # eight lines, or noise of any ordinary colour
REACH = 16.0  # four deviations, squared: a sample that is farther off is not believed
_LARGEST = 1e304  # as in a frame, a larger sample is missing
_PER_TERM = 6  # samples that each term of the predictor needs
_FEW = 50.0  # a variance from n samples may be far too low, and is raised by (_FEW / n)^2
# No structure rings as an exact sum of decays. An error under this share of the signal's present
# size is taken for such a flaw.
_FLAW = 0.03
# Forecasts from forecasts err together, so one chance excursion of coloured noise would surprise
# again and again. Their share of the variance counts this many times.
_CAUTION = 2.0
# Between fits, a slow swing leaves errors of one sign. This share of each goes into the forecasts.
_FOLLOWING = 0.125


class Forecast(Space):
    def __init__(self, columns: int, window: int) -> None:
        self.columns = columns
        self.window = window  # the most samples that a predictor is fitted to
        size = ORDER + window + window // 4
        self.history = Table(np.float64, columns, size)  # oldest first, from index ORDER
        self.believed = Table(np.float64, columns, size)  # 1 for a sample, 0 for a forecast
        self.count = Table(np.int64, columns)  # of those
        self.due = Table(np.int64, columns)  # the count at which to fit again
        self.terms = Table(np.float64, columns, ORDER)  # a
        self.mean = Table(np.float64, columns)
        self.bias = Table(np.float64, columns)  # of the latest forecasts
        self.noise = Table(np.float64, columns)  # the deviation of one step; 0 until the first fit
        self.slack = Table(np.float64, columns)  # what is no surprise either, in variances of that
        # The covariance of the errors in the last ORDER values, in the same units.
        self.doubt = Table(np.float64, columns, ORDER, ORDER)
        self.unsure = Table(np.int64, columns)  # steps until it is 0 again
        self.last = Table(np.float64, columns)
        self.quantum = Table(np.float64, columns)  # the least step so far: a converter's last bit
        self.gain = Table(np.float64, ORDER)
        self.forward = Table(np.float64, size)
        self.backward = Table(np.float64, size)


@kernel
def restart(forecast: Forecast, n: int, wait: int) -> None:
    """Forget column n's past. The next `wait` samples are only learnt from."""
    forecast.count[n], forecast.due[n], forecast.unsure[n], forecast.noise[n] = 0, wait, 0, 0.0
    for i in range(ORDER):
        clear(forecast.doubt[n, i], ORDER)


@kernel
def _burg(forecast: Forecast, terms: Table, count: int, order: int) -> None:
    """Fit the samples in `forward`, and leave there the count - order errors of prediction."""
    f, b, old = forecast.forward, forecast.backward, forecast.gain
    clear(terms, ORDER)
    for m in range(1, order + 1):
        cross = power = splat(f, 0.0)
        for t in range(0, count - m, LANES):
            ahead, behind = head(load(f, t + 1), count - m - t), head(load(b, t), count - m - t)
            cross, power = cross + ahead * behind, power + ahead * ahead + behind * behind
        k = 2.0 * total(cross) / (total(power) + 1e-300)  # the reflection coefficient
        for t in range(0, count - m, LANES):
            ahead, behind = load(f, t + 1), load(b, t)
            store(f, t, ahead - behind * k)
            store(b, t, behind - ahead * k)
        for j in range(1, m):  # Levinson's step; lag j's term is at ORDER - j
            old[j] = terms[ORDER - j]
        for j in range(1, m):
            terms[ORDER - j] = old[j] - k * old[m - j]
        terms[ORDER - m] = k


@inline
def _sum(row: Table, first: int, stop: int, squared: bool) -> float:
    sums = splat(row, 0.0)
    for t in range(first, stop, LANES):
        x = head(load(row, t), stop - t)
        sums += x * x if squared else x
    return total(sums)


@kernel
def _refit(forecast: Forecast, n: int) -> None:
    row, believed, f = forecast.history[n], forecast.believed[n], forecast.forward
    count = min(forecast.count[n], forecast.window)
    old = forecast.count[n] - count
    for t in range(ORDER, ORDER + count if old else 0, LANES):
        store(row, t, load(row, t + old))
        store(believed, t, load(believed, t + old))
    forecast.count[n], forecast.due[n] = count, count + min(count // 2, forecast.window // 4)
    known = _sum(believed, ORDER, ORDER + count, False)
    order = min(int(known) // _PER_TERM, ORDER)
    late = min(count - order, forecast.window // 2)  # the errors that say how large the next are
    share = _sum(believed, ORDER + count - late, ORDER + count, False) / late
    if not share > 0.25:  # mostly forecasts: keep the predictor that made them
        return
    mean, peak = 0.0, 1e-300
    for t in range(ORDER, ORDER + count):
        mean += row[t]
    mean /= count
    for t in range(ORDER, ORDER + count):
        peak = max(peak, abs(row[t] - mean))
    for t in range(0, count, LANES):
        x = head((load(row, ORDER + t) - mean) * (1.0 / peak), count - t)
        store(f, t, x)
        store(forecast.backward, t, x)
    recent = min(count, forecast.window // 4)
    power = _sum(f, count - recent, count, True) / recent
    _burg(forecast, forecast.terms[n], count, order)
    variance = _sum(f, count - order - late, count - order, True) / (late * share)
    # Akaike's final prediction error: the fit has taken out some of the noise.
    variance *= (known + order) / (known - order) * (1.0 + (_FEW / known) ** 2)
    variance = max(variance, 1e-6 * _FLAW**2 * power)
    step = forecast.quantum[n] if forecast.quantum[n] < math.inf else 0.0
    forecast.mean[n], forecast.bias[n] = mean, 0.0
    forecast.noise[n] = max(math.sqrt(variance) * peak, 0.5 * step, 1e-12 * abs(mean), 1e-300)
    forecast.slack[n] = (_FLAW * peak / forecast.noise[n]) ** 2 * power


@kernel
def _spread(forecast: Forecast, n: int) -> float:
    """The variance of the next forecast. `gain` becomes its covariance with the last values."""
    doubt, terms, gain = forecast.doubt[n], forecast.terms[n], forecast.gain
    sums = splat(gain, 0.0)
    for j in range(0, ORDER, LANES):
        column = splat(gain, 0.0)
        for i in range(ORDER):
            column += load(doubt[i], j) * terms[i]
        store(gain, j, column)
        sums += column * load(terms, j)
    return 1.0 + max(total(sums), 0.0)


@kernel
def _correct(forecast: Forecast, n: int, error: float, variance: float, believed: bool) -> None:
    """Kalman's update of the last values and their doubt, which then moves on by a sample."""
    doubt, gain, row = forecast.doubt[n], forecast.gain, forecast.history[n]
    weight, at = 1.0 / variance if believed else 0.0, forecast.count[n]
    for j in range(0, ORDER if believed else 0, LANES):
        store(row, at + j, load(row, at + j) + load(gain, j) * (error * weight))
    for i in range(ORDER - 1):
        for j in range(0, ORDER, LANES):
            rest = load(doubt[i + 1], j + 1) - load(gain, j + 1) * (gain[i + 1] * weight)
            store(doubt[i], j, rest)
    for i in range(ORDER - 1):
        doubt[i, ORDER - 1] = doubt[ORDER - 1, i] = 0.0 if believed else gain[i + 1]
    doubt[ORDER - 1, ORDER - 1] = 0.0 if believed else variance
    forecast.unsure[n] = forecast.unsure[n] - 1 if believed else ORDER


@inline
def is_sample(x: float) -> bool:
    return abs(x) < _LARGEST


@inline
def surprise(forecast: Forecast, n: int, x: float) -> float:
    """Take column n's next sample; return its squared error over the variance that was expected.

    That is at most REACH, and is negative for a missing sample or before the first fit.
    """
    row, at, believed, score = forecast.history[n], forecast.count[n], is_sample(x), -1.0
    if believed:
        step, forecast.last[n] = abs(x - forecast.last[n]), x
        if 0.0 < step < forecast.quantum[n]:
            forecast.quantum[n] = step
    if forecast.noise[n] > 0.0:
        sums, mean = splat(row, 0.0), forecast.mean[n]
        for j in range(0, ORDER, LANES):
            sums += (load(row, at + j) - mean) * load(forecast.terms[n], j)
        expected = mean + total(sums) + forecast.bias[n]
        variance = _spread(forecast, n) if forecast.unsure[n] else 1.0
        if believed:
            allowed = 1.0 + _CAUTION * (variance - 1.0) + forecast.slack[n]
            score = ((x - expected) / forecast.noise[n]) ** 2 / allowed
            believed = score < REACH
            score = score if believed else REACH
            forecast.bias[n] += _FOLLOWING * (x - expected) / variance if believed else 0.0
        if forecast.unsure[n] or not believed:
            if not forecast.unsure[n]:
                clear(forecast.gain, ORDER)
            _correct(forecast, n, x - expected, variance, believed)
        x = x if believed else expected
    elif not believed:
        if at == 0:
            return score
        x = row[ORDER + at - 1]
    row[ORDER + at], forecast.believed[n, ORDER + at] = x, 1.0 if believed else 0.0
    forecast.count[n] = at + 1
    if at + 1 >= forecast.due[n]:
        _refit(forecast, n)
    return score
