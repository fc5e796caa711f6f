"""The Kalman filter that turns a row of noise into independent samples, its innovations.

It starts from the stationary covariance and predicts across holes, so the likelihood is exact. (A
predictor that was spared its first samples would swallow any decay for nothing.) Once `order`
samples in a row are observed, it is the plain predictor. Such rows are called regular.
"""

import math

import numpy as np

from ..algebra.vectors import clear, pole, trim, whole, wrap
from ..load.frame import Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    kernel,
    load,
    real_row,
    splat,
    store,
    total,
)
from ..meter import charge
from .breaks import Breaks, piece_start
from .model import ORDER, Noise

_RESONANT, _FLANK = 4.0, 0.4  # a peak falls so many times within this share of its frequency
_ANGLES = 128  # between 0 and pi, at which one is sought


class Whitener(Space):
    def __init__(self, frame: Frame, enabled: bool) -> None:
        order = ORDER if enabled else 0
        self.frame, self.noise, self.breaks = frame, Noise(), Breaks()
        self.predictor = Table(np.complex128, order)
        self.lagged = Table(np.complex128, order + 1)  # the autocovariance
        self.covariance = Table(np.complex128, order, order)  # of the errors in `past`
        self.gain = Table(np.complex128, order + 1)  # Kalman's
        self.past = Table(np.complex128, order)  # the latest samples, or their estimates
        self.unknown = 0  # a bit for each of those that was not observed. The rest have no error
        self.step = 0  # the level in use
        self.determinant = 0.0  # the sum of the innovations' log variances


@kernel
def _step_up(w: Whitener) -> None:
    """The predictor and the autocovariance, by Levinson's recursion."""
    noise, a, lagged, error = w.noise, w.predictor, w.lagged, 1.0
    clear(a, noise.order)
    for m in range(noise.order):
        error /= 1.0 - abs2(noise.reflection[m])
    lagged[0] = error
    for m in range(noise.order):
        k = noise.reflection[m]
        value = k * error
        for j in range(m):
            value += a[j] * lagged[m - j]
        for j in range((m + 1) // 2):
            near, far = a[j], a[m - 1 - j]
            a[j], a[m - 1 - j] = near - k * far.conjugate(), far - k * near.conjugate()
        a[m], lagged[m + 1], error = k, value, error * (1.0 - abs2(k))


@kernel
def restart(w: Whitener) -> None:
    """Before a row's first sample."""
    order = w.noise.order
    _step_up(w)
    w.unknown, w.step = (1 << order) - 1, 0
    for i in range(order):
        clear(w.covariance[i], order)
        for j in range(order):
            w.covariance[i, j] = w.lagged[j - i] if j >= i else w.lagged[i - j].conjugate()


@inline
def is_observed(frame: Frame, n: int, t: int) -> bool:
    return frame.observed[n] == frame.length or frame.mask[n, t] > 0.0


@kernel
def look_ahead(w: Whitener, n: int, t: int, stop: int) -> tuple[int, float]:
    """How many rows of channel n from t to `stop` are regular and share a level, and its
    weight. Without a predictor, holes are no matter."""
    noise, frame, weight = w.noise, w.frame, 1.0
    if noise.steps:
        while w.step + 1 < noise.steps and noise.end[w.step] <= t:
            w.step += 1
        weight = noise.weight[w.step]
        stop = min(noise.end[w.step], stop) if w.step + 1 < noise.steps else stop
    if w.unknown:
        return 0, weight
    for u in range(t, t if frame.observed[n] == frame.length or noise.order == 0 else stop):
        if frame.mask[n, u] == 0.0:
            return u - t, weight
    return stop - t, weight


@kernel
def advance(w: Whitener, observed: bool) -> float:
    """Move on by a row. Leave its `gain`, and return the variance of its innovation."""
    order, p, gain, unknown = w.noise.order, w.covariance, w.gain, w.unknown
    w.unknown = (2 * unknown + (0 if observed else 1)) & ((1 << order) - 1)
    spread = splat(gain, 0j)
    for j in range(0, order, LANES):  # the prediction's covariance with the past
        cross = splat(gain, 0j)
        for i in range(order):
            if unknown >> i & 1:
                cross += load(p[i], j) * w.predictor[i]
        store(gain, j + 1, cross)
        spread += cross * conj(load(w.predictor, j))
    variance = 1.0 + max(total(spread).real, 0.0)
    gain[0], share = variance, 1.0 / variance if observed else 0.0
    for i in range(order - 1, 0, -1):
        if w.unknown >> i & 1:
            own = gain[i].conjugate()
            for j in range(0, order, LANES):
                store(p[i], j + 1, load(p[i - 1], j) - load(gain, j + 1) * (own * share))
            p[i, 0] = 0j if observed else own
    for j in range(0, order, LANES):
        store(p[0], j, load(gain, j))
        store(gain, j, conj(load(gain, j)) * share)
    return variance


@kernel
def _whiten_one(w: Whitener, x: complex, observed: bool) -> complex:
    order, past, predicted = w.noise.order, w.past, 0j
    variance = advance(w, observed)
    charge(w.frame.meter, 35.0 + 4.0 * order)
    for j in range(order):
        predicted += w.predictor[j] * past[j]
    for j in range(order - 1, -1, -1):
        past[j] = (past[j - 1] if j else predicted) + w.gain[j] * (x - predicted)
    if not observed:
        return 0j
    w.determinant += math.log(variance)
    return (x - predicted) * (1.0 / math.sqrt(variance))


@inline
def _filter(a: Table, order: int, x: Table, t: int, rows: int, weight: float, out: Table) -> None:
    """The innovations of regular rows. What spills over is written again later."""
    for u in range(t, t + rows, LANES):
        even, odd = load(x, u), load(x, u) * 0.0  # two sums, so that neither waits
        for j in range(0, order - 1, 2):
            even, odd = even - load(x, u - 1 - j) * a[j], odd - load(x, u - 2 - j) * a[j + 1]
        if order & 1:
            even -= load(x, u - order) * a[order - 1]
        store(out, u, (even + odd) * weight)


@kernel
def _whiten_piece(w: Whitener, n: int, x: Table, t: int, stop: int, out: Table) -> None:
    order = w.noise.order
    restart(w)
    clear(w.past, order)
    while t < stop:
        rows, weight = look_ahead(w, n, t, stop)
        if rows == 0:
            observed = is_observed(w.frame, n, t)
            out[t] = _whiten_one(w, x[t], observed) * weight
            w.determinant -= 2.0 * math.log(weight) if observed and weight != 1.0 else 0.0
            t += 1
            continue
        if w.frame.real:
            _filter(real_row(w.predictor), order, real_row(x), t, rows, weight, out)
        else:
            _filter(w.predictor, order, x, t, rows, weight, out)
        seen = splat(w.frame.mask, 0.0)
        for u in range(t, t + rows if weight != 1.0 else t, LANES):
            seen += head(load(w.frame.mask[n * w.frame.holes], u), t + rows - u)
        t += rows
        for j in range(order):
            w.past[j] = x[t - 1 - j]
        w.determinant -= 2.0 * total(seen) * math.log(weight)


@kernel
def whiten(w: Whitener, n: int, x: Table, out: Table) -> None:
    """out = the innovations of x, with channel n's holes. They add to `determinant`. The filter
    starts afresh after each break."""
    length, breaks = w.frame.length, w.breaks
    charge(w.frame.meter, length * (1.0 + (0.1 if w.frame.real else 0.3) * w.noise.order))
    for piece in range(breaks.count + 1):
        stop = piece_start(breaks, length, piece + 1)
        _whiten_piece(w, n, x, piece_start(breaks, length, piece), stop, out)
    trim(out, length)
    store(out, whole(length), 0.0)


@inline
def _transfer(w: Whitener, z: complex) -> float:
    """The filter's power gain, where a delay is z."""
    value = 0j
    for j in range(w.noise.order - 1, -1, -1):
        value = (value + w.predictor[j]) * z
    return abs2(1.0 - value)


@kernel
def spectrum(w: Whitener, angle: float) -> float:
    """The noise's density at this angle, over that of its innovations. It follows a `restart`."""
    return 1.0 / _transfer(w, pole(complex(0.0, -angle)))


@kernel
def rings_at(w: Whitener, angle: float) -> bool:
    """Whether the spectrum has a peak around this angle. It follows a `restart`."""
    flank, apart = spectrum(w, angle) / _RESONANT, min(_FLANK * abs(angle), 0.5)
    return spectrum(w, angle - apart) < flank and spectrum(w, angle + apart) < flank


@kernel
def rings(w: Whitener, centre: float, reach: float) -> bool:
    """The same for any peak within `reach` of `centre`. The angles tried lie closer together near
    0 Hz: the i-th is pi (i / _ANGLES)^2, so that its phasor follows from two products."""
    if w.noise.order == 0:
        return False
    restart(w)
    sides = 1 if w.frame.real else 2
    for side in range(sides if w.noise.order * sides > 1 else 0):  # one real pole makes no peak
        charge(w.frame.meter, _ANGLES * (4.0 + 1.5 * w.noise.order))
        unit = math.pi / _ANGLES**2 * (1 - 2 * side)
        z, turn, bend = 1.0 + 0j, pole(complex(0.0, -unit)), pole(complex(0.0, -2.0 * unit))
        before = last = 0.0
        for i in range(_ANGLES + 1):
            now, angle = _transfer(w, z) if i < _ANGLES else math.inf, unit * (i - 1) ** 2
            dips = last < before and last <= now and abs(wrap(angle - centre)) <= reach
            if dips and rings_at(w, angle):
                return True
            before, last, z, turn = last, now, z * turn, turn * bend
    return False
