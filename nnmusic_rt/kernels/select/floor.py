"""The noise floor: how much of the residual lies around each pole.

It is white until the residual proves otherwise. Then it is a running robust mean of the
residual's periodogram, as in a radar's constant-false-alarm-rate detector, with narrower windows
near 0 Hz, where drift is steep.
"""

import math

import numpy as np

from ..algebra.periodogram import Periodogram, add_power, sort_power, taper
from ..algebra.vectors import TAU, add_scaled, clear, dot, energy, whole
from ..fit.varpro import Model, is_exact, unexplained, write_residual, write_residuals
from ..load.frame import FULL
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    kernel,
    larger,
    load,
    splat,
    total,
)
from .baseline import DRIFT_BINS

_NEAR_ZERO = (2.5, 5.0, 10.0, DRIFT_BINS)  # the centres of the narrow windows, in bins
_HOP, _MOST_HOPS = 32, 64  # bins between the other centres, and their greatest number
_LEAST_LENGTH = 32  # a shorter frame has no spectrum to speak of
_CLEARLY = 4.3  # standard deviations, which white noise passes once in 100,000 tries
_WINSOR = 4.0  # times the mean, at which a bin is cut. That loses 2 % of the noise, and any line
_KEPT = 0.75  # the share of a window's bins that are independent under the taper
_LISTENED = 8  # channels that are enough to hear colour in
_HALVINGS = 8
_FEW = 4.0  # bins. What a crowd of holes spreads is as uncertain: clipping gives it lines
_USUAL_END = 4.0  # times the mean power: an end sample whose leakage the thresholds allow for
_STALE = 0.02  # the change in the rss that calls for a new look


class Floor(Space):
    def __init__(self, model: Model, enabled: bool) -> None:
        length = model.frame.length
        self.model = model
        self.enabled = enabled and length >= _LEAST_LENGTH
        self.spectrum = Periodogram(length if self.enabled else 0)
        hop = max(_HOP, length / _MOST_HOPS)
        centres = [c for c in _NEAR_ZERO if c < length / 4]
        while centres and centres[-1] < length / 2 - hop / 2 - (hop == _HOP and length < 4 * hop):
            centres.append(min(centres[-1] + min(centres[-1], hop), length / 2 - 1))
        self._centres = np.array([*(-c for c in reversed(centres)), *centres]) * TAU / length
        self._reach = np.clip(0.6 * abs(self._centres), 2 * TAU / length, hop * TAU / length)
        self.nodes = len(self._centres)
        self.centre = Table(np.float64, self.nodes)  # of each window, as an angle
        self.reach = Table(np.float64, self.nodes)
        self.width = Table(np.float64, self.nodes)  # of the arc that is nearest to it
        self.level = Table(np.float64, self.nodes)  # the variance that white noise would need
        self.gaps = Table(np.float64, _HALVINGS)  # in the frame, its first half, quarter, ...
        self.kept = _KEPT  # or less, with holes
        self.coloured = False
        self.steady = False  # coloured, and as strong late in the frame as early: true noise
        self.ends = 1.0  # how many times more than usual the frame's ends leak of that noise
        self.wander = 0.0  # the variance of a step of the random walk that the floor rises like
        self.channels = 1  # independent ones, which is fewer if they share noise
        self.shared = False
        self.heard, self.measured = 0.0, False  # the rss at the last look; that took the spectrum
        self.beam = Table(np.complex128, length if enabled and model.frame.channels > 1 else 0)
        self.hears_sharing = enabled

    def fill(self) -> None:
        if self.nodes:
            between = (self._centres[1:] + self._centres[:-1]) / 2
            self.centre[:], self.reach[:] = self._centres, self._reach
            self.width[:] = np.diff([-np.pi, *between, np.pi])


@kernel
def write_first_residuals(model: Model) -> int:
    """Of the channels that are listened to, or of all if they are few. Return their number."""
    frame = model.frame
    if model.has_residuals or frame.n_live <= 2 * _LISTENED:
        write_residuals(model)
        return frame.n_live
    for i in range(_LISTENED + 1):
        write_residual(model, frame.live[i])
    return _LISTENED + 1


@kernel
def _is_correlated(model: Model) -> bool:
    """Whether samples one or two apart resemble each other more than chance allows."""
    frame = model.frame
    one = two = splat(model.residual, 0j)
    variance = 0.0
    for i in range(min(frame.n_live, _LISTENED)):
        n = frame.live[i]
        row = model.residual[n]
        for t in range(0, frame.length - 2, LANES):
            x = conj(head(load(row, t), frame.length - 2 - t))
            one, two = one + x * load(row, t + 1), two + x * load(row, t + 2)
        variance += model.channel_rss[n] ** 2 / frame.length
    # The fit itself leaves each of the two a bias of up to columns / samples.
    bias = model.columns * math.sqrt(min(frame.n_live, _LISTENED) / frame.length)
    return max(abs2(total(one)), abs2(total(two))) > (_CLEARLY + bias) ** 2 * variance


@kernel
def _is_fading(floor: Floor) -> bool:
    """Whether the frame's first quarter holds more of the rss than steady noise would give it."""
    model, frame, early, seen = floor.model, floor.model.frame, 0.0, 0.0
    quarter = whole(frame.length // 4)
    for i in range(frame.n_live):
        n = frame.live[i]
        early += energy(model.residual[n], quarter)
        seen += quarter if frame.pattern == FULL else energy(frame.mask[n], quarter)
    mean, square = 0.0, 1e-300
    for j in range(floor.nodes):
        mean += floor.width[j] * floor.level[j]
        square += floor.width[j] * floor.level[j] ** 2
    # Colour leaves so many independent samples (Satterthwaite), and the share is a beta variable.
    free = mean * mean / (TAU * square) * frame.n_observed * floor.channels / frame.n_live
    share = seen / frame.n_observed
    deviation = math.sqrt(share * (1.0 - share) * (2.0 if frame.real else 1.0) / free)
    return early / model.rss > share + min(3.0 * deviation, 0.25)


@kernel
def _end_leakage(floor: Floor) -> float:
    """The frame cuts the noise off, and the two steps spread over all frequencies. The taper hides
    them from the floor, but not from the atoms."""
    model, frame, first, last, mean = floor.model, floor.model.frame, 0.0, 0.0, 1e-300
    for i in range(frame.n_live):
        row = model.residual[frame.live[i]]
        first, last = first + abs2(row[0]), last + abs2(row[frame.length - 1])
    for j in range(floor.nodes):
        mean += floor.width[j] * floor.level[j] / TAU
    return max((first + last) / (_USUAL_END * mean * frame.n_live), 1.0)


@kernel
def _count_channels(floor: Floor) -> None:
    """N channels whose squared correlations average c count as N / (1 + (N - 1) c)."""
    model, frame = floor.model, floor.model.frame
    pairs, excess = min(frame.n_live - 1, _LISTENED), 0.0
    for i in range(pairs):
        a, b = frame.live[i], frame.live[i + 1]
        overlap = abs2(dot(model.residual[a], model.residual[b], frame.length))
        excess += overlap / (model.channel_rss[a] * model.channel_rss[b] + 1e-300)
    # By chance each term is a squared normal over the number of free samples.
    chance = pairs * frame.n_live / max(model.dof, 1)
    floor.shared = pairs > 0 and excess > chance * (1.0 + _CLEARLY * math.sqrt(2.0 / pairs)) ** 2
    floor.channels = frame.n_live
    if floor.shared:
        floor.channels = int(frame.n_live / (1.0 + (frame.n_live - 1) * (excess - chance) / pairs))
        floor.channels = max(floor.channels, 1)


@kernel
def _robust_mean(power: Table, first: int, count: int) -> float:
    mean = math.inf
    for _ in range(24):  # a line 10^12 times the floor has left by then
        sums = splat(power, 0.0)
        for k in range(0, count, LANES):
            sums -= head(larger(0.0 - load(power, first + k), -_WINSOR * mean), count - k)
        last, mean = mean, total(sums) / count
        if mean > 0.97 * last:
            break
    return mean


@kernel
def _observe_taper(floor: Floor) -> float:
    """Set `kept`, and return the taper's mean power on the observed samples. A burst of holes may
    take the very part that it keeps."""
    frame = floor.model.frame
    if frame.pattern == FULL:
        floor.kept = _KEPT
        return 1.0
    squares = fourths = splat(frame.mask, 0.0)
    for i in range(frame.n_live):
        mask = frame.mask[frame.live[i]]
        for t in range(0, frame.length, LANES):
            square = abs2(taper(mask, t, frame.length)) * load(mask, t)
            squares, fourths = squares + square, fourths + square * square
    power = total(squares) + 1e-9
    floor.kept = min(power * power / (total(fourths) + 1e-9) / frame.n_observed, _KEPT)
    return power / frame.n_observed


@kernel
def _measure(floor: Floor, tapered: bool) -> None:
    """The taper keeps out decays that are not yet fitted, which live at the start. Without it, the
    levels only rise, to what such decays add."""
    model, frame, spectrum = floor.model, floor.model.frame, floor.spectrum
    write_residuals(model)
    gain = (model.rss * (_observe_taper(floor) if tapered else 1.0)) ** -0.5
    for i in range(frame.n_live):
        add_power(spectrum, model.residual[frame.live[i]], frame.length, gain, tapered)
    sort_power(spectrum)
    floor.coloured, half = not tapered, spectrum.size // 2
    for j in range(floor.nodes):
        first = max(int((floor.centre[j] - floor.reach[j]) / TAU * spectrum.size + half) + 1, 0)
        last = min(
            int((floor.centre[j] + floor.reach[j]) / TAU * spectrum.size + half), 2 * half - 1
        )
        ratio = _robust_mean(spectrum.power, first, last + 1 - first) + 1e-14
        least = 0.0 if tapered else floor.level[j]
        floor.level[j] = max(ratio * model.rss / max(model.dof, 1), least)
        # The cube root of a mean of m exponentials is normal (Wilson and Hilferty). A narrow window
        # may be low only because the fit has emptied it.
        m = floor.kept * floor.reach[j] / math.pi * frame.n_observed * floor.channels / frame.n_live
        score = (ratio ** (1.0 / 3.0) - 1.0) * 3.0 * math.sqrt(m)
        emptied = 2.0 * model.columns > floor.reach[j] / TAU * frame.length
        floor.coloured |= score > _CLEARLY or (score < -_CLEARLY and not emptied)


@kernel
def _count_gaps(floor: Floor) -> None:
    """Runs of holes, for each sample: it is their edges that spread a spectrum."""
    frame = floor.model.frame
    for k in range(_HALVINGS):
        span, runs = min(max(frame.length >> k, _LEAST_LENGTH), frame.length - 1), 0.0
        for i in range(0 if frame.pattern == FULL else frame.n_live):
            mask, edges = frame.mask[frame.live[i]], splat(frame.mask, 0.0)
            for t in range(0, span, LANES):
                edges += head(abs2(load(mask, t + 1) - load(mask, t)), span - t)
            runs += 0.5 * total(edges)
        floor.gaps[k] = runs / (span * frame.n_live)


@kernel
def _wander(floor: Floor) -> float:
    """From the rise of the floor towards 0 Hz, in windows that slow poles cannot have emptied."""
    middle, wander = floor.nodes // 2, 0.0
    for j in range(middle + 2, min(middle + len(_NEAR_ZERO), floor.nodes - 2)):
        mirror = floor.nodes - 1 - j
        near = min(floor.level[j], floor.level[mirror])
        far = max(floor.level[j + 2], floor.level[mirror - 2])
        wander = max(wander, (near - 2.0 * far) * floor.centre[j] ** 2)
    return wander


@kernel
def drift(floor: Floor, s: complex) -> float:
    """The variance that a slow atom meets in a wandering baseline.

    It cannot be measured there, since slow poles take it out of the residual. So it is
    extrapolated, as that of a random walk or of steps: 1 / f^2.
    """
    unit = TAU / floor.model.frame.length
    if not floor.coloured or abs(s.imag) > DRIFT_BINS * unit:
        return 0.0
    return floor.wander / (max(abs(s.real), 0.5 * unit) * 0.5 * unit + s.imag * s.imag)


@kernel
def listen(floor: Floor, closely: bool) -> None:
    """Bring the floor up to date. Unless asked to look `closely`, a cheap test comes first."""
    model = floor.model
    if is_exact(model) or model.dof < 1 or not floor.hears_sharing:
        floor.coloured, floor.shared, floor.channels = False, False, model.frame.n_live
        floor.heard, floor.steady = 0.0, False
        return
    if abs(model.rss - floor.heard) < _STALE * model.rss and (floor.measured or not closely):
        return
    write_first_residuals(model)
    _count_channels(floor)
    floor.heard = model.rss
    floor.measured = closely or floor.coloured or _is_correlated(model)
    if floor.measured and floor.enabled:
        _measure(floor, True)
    floor.wander = _wander(floor) if floor.coloured else 0.0
    if floor.coloured:
        _count_gaps(floor)
    floor.steady = floor.coloured and not _is_fading(floor)
    floor.ends = _end_leakage(floor) if floor.steady else 1.0


@kernel
def entropy(floor: Floor) -> float:
    """The residual's negative log likelihood, but for a constant (Whittle)."""
    model, frame = floor.model, floor.model.frame
    mean = 0.0 if floor.coloured else math.log(unexplained(model) / max(model.dof, 1))
    for j in range(floor.nodes if floor.coloured else 0):
        mean += floor.width[j] / TAU * math.log(floor.level[j])
    return mean * frame.n_observed


@kernel
def include_misfit(floor: Floor) -> None:
    """Raise the floor to all that disturbs an estimate, be it noise or not."""
    if floor.coloured:
        _measure(floor, False)
        floor.heard, floor.ends = 0.0, 1.0


@kernel
def _node_below(floor: Floor, angle: float) -> int:
    low, high = 0, floor.nodes - 1
    for _ in range(8):  # a bisection, of fewer than 256
        middle = (low + high) >> 1
        low, high = (middle, high) if floor.centre[middle] <= angle else (low, middle)
    return low


@inline
def _spread_by_holes(floor: Floor, s: complex, met: float) -> float:
    """Holes whiten their share of the noise, and a fast decay may live where they are many."""
    model = floor.model
    if model.frame.pattern == FULL:
        return 0.0
    k = min(int(math.log2(max(-2.0 * s.real * model.frame.length, 1.0))), _HALVINGS - 1)
    return max(floor.gaps[k] - floor.gaps[0], 0.0) * max(model.rss / max(model.dof, 1) - met, 0.0)


@kernel
def level(floor: Floor, s: complex) -> float:
    """The noise variance that the atom exp(s t) meets: the floor, under the atom's Lorentzian."""
    if not floor.coloured:
        return unexplained(floor.model) / max(floor.model.dof, 1)
    j = _node_below(floor, s.imag)
    part = min(max((s.imag - floor.centre[j]) / (floor.centre[j + 1] - floor.centre[j]), 0.0), 1.0)
    here = floor.level[j] * (floor.level[j + 1] / floor.level[j]) ** part
    half = math.hypot(s.real, 1.0 / floor.model.frame.length)  # the frame's ends leak as well
    tails, weight = splat(floor.level, 0.0), splat(floor.level, 0.0)
    for k in range(0, floor.nodes, LANES):
        width, apart = load(floor.width, k), load(floor.centre, k) - s.imag
        apart = larger(apart, 0.0 - apart)
        apart = 0.0 - larger(0.0 - apart, apart - TAU)  # around the circle
        mass = (
            width
            * (half / math.pi)
            / (apart * apart + width * width * 0.25 + (half * half + 1e-300))
        )
        tails, weight = tails + mass * load(floor.level, k), weight + mass
    met = total(tails) / max(total(weight), 1.0) + here * max(1.0 - total(weight), 0.0)
    met += (floor.ends - 1.0) * max(met - here, 0.0)
    return met + _spread_by_holes(floor, s, met)


@kernel
def cells(floor: Floor, s: complex) -> float:
    """The independent samples from which `level` is known there."""
    frame = floor.model.frame
    j = _node_below(floor, s.imag)
    arc = floor.reach[j] + floor.reach[j + 1] + abs(s.real)
    bins = floor.kept * arc / TAU * frame.n_observed / frame.n_live
    here = max(floor.level[j], floor.level[j + 1])
    spread = _spread_by_holes(floor, s, here)
    bins = (here + spread) / (here / max(bins, _FEW) + spread / _FEW)
    return min(bins * floor.channels * (2.0 if frame.real else 1.0), floor.model.dof)


@kernel
def along(floor: Floor, amplitude: Table) -> float:
    """The noise along a mode's shape, over the channels' mean. It is 1 unless they share noise."""
    if not floor.shared:
        return 1.0
    model, frame, norm = floor.model, floor.model.frame, 1e-300
    write_residuals(model)
    clear(floor.beam, frame.length)
    for i in range(frame.n_live):
        n = frame.live[i]
        add_scaled(floor.beam, amplitude[n].conjugate(), model.residual[n], frame.length)
        norm += abs2(amplitude[n])
    return energy(floor.beam, frame.length) / norm * frame.n_live / model.rss
