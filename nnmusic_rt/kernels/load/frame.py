"""Loading a frame: find its holes, scale it to unit size, and take out its mean."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..algebra.vectors import dot, set_scaled, whole
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    finite,
    head,
    inline,
    keep,
    kernel,
    larger,
    largest,
    load,
    load_pairs,
    load_strided,
    magnitude,
    ramp,
    splat,
    store,
    total,
)
from ..meter import Meter, charge

# Where the holes are.
FULL, SHARED, SCATTERED = 0, 1, 2  # nowhere; the same rows of every channel; anywhere

DEAD = -1  # the source of a channel that is empty or constant
# Past these sizes a double leaves no room for arithmetic: a sample counts as infinite, or as 0.
LARGEST, _SMALLEST = 1e304, 1e-304
_LOAD = 1.5
_COPY_REACH = 64  # channels back in which an original is sought, so that the cost stays linear


class Frame(Space):
    def __init__(
        self,
        length: int,
        channels: int,
        real: bool,
        centred: bool,
        holes: bool,
        epsilon: float,
        meter: Meter | None = None,
    ) -> None:
        self.meter = meter or Meter()
        self.size, self.channels = length, channels
        self.length = length  # of this frame: a late onset or a filter makes it less than `size`
        self.real, self.centred, self.holes = real, centred, holes
        self.epsilon = epsilon  # the relative rounding error of a sample
        self.weights = Table(np.float64, channels)  # the caller's, at most 1
        self.balance = Table(np.float64, channels)  # and those estimated from this frame
        self.leak = Table(np.float64, channels)  # an error that the samples came in with

        # samples = gain * (the caller's frame - mean), and zero in the holes
        self.samples = Table(np.complex128, channels, length, real=real)
        self.mask = Table(np.float64, channels if holes else 1, length)  # 1 where observed
        self.times = Table(np.int32, channels if holes else 0, length)  # observed, then missing
        self.gain = Table(np.float64, channels)
        self.mean = Table(np.complex128, channels)
        self.observed = Table(np.int32, channels)
        self.energy = Table(np.float64, channels)
        self.peak = Table(np.float64, channels)  # the largest squared sample, as conditioned
        self.rounding = Table(np.float64, channels)  # the variance that rounding may explain
        self.live = Table(np.int32, channels)  # the channels that hold more than that
        self.centroid = Table(np.float64, channels)  # of the energy in time: copies share it
        self.source = Table(np.int32, channels)  # the live channel that this one is, or copies
        self.factor = Table(np.complex128, channels)  # samples = factor * the source's
        self.n_live, self.n_observed, self.pattern = 0, 0, FULL
        self.total_energy, self.floor = 0.0, 0.0  # floor: the largest of `rounding`
        self._weights: ArrayLike = 1.0

    def weigh(self, weights: ArrayLike) -> None:
        """Call this before `allocate`."""
        self._weights = weights

    def fill(self) -> None:
        self.weights[:], self.balance[:] = self._weights, 1.0


@kernel
def _transpose(frame: Frame, raw: NDArray[np.float64], source: int, start: int, stop: int) -> None:
    """Times `start` to `stop`, from row `source` on. A few rows at a time, to read in order."""
    width = 1 if frame.real else 2
    stride, block = width * frame.channels, LANES if frame.channels > LANES else 32 * LANES
    end = stop - (stop - start) % LANES
    for first in range(start, end, block):
        for n in range(frame.channels):
            row, at = frame.samples[n], (source - start) * stride + width * n
            for t in range(first, min(first + block, end), LANES):
                if frame.real:
                    store(row, t, load_strided(raw, at + t * stride, stride))
                else:
                    store(row, t, load_pairs(raw, at + t * stride, stride))
    for t in range(end, stop):
        for n in range(frame.channels):
            i = np.uint64((source + t - start) * stride + width * n)
            frame.samples[n, t] = complex(raw[i], 0.0 if frame.real else raw[i + np.uint64(1)])


@kernel
def read(frame: Frame, raw: NDArray[np.float64], origin: int) -> None:
    """Transpose C-ordered samples into rows. `raw` is a ring that starts at row `origin`."""
    if frame.length != frame.size:
        shorten(frame, frame.size)
    _transpose(frame, raw, origin, 0, frame.length - origin)
    _transpose(frame, raw, 0, frame.length - origin, frame.length)


@kernel
def _find_holes(frame: Frame, n: int) -> float:
    """Zero what is NaN or infinite, mark the rest as observed, and return its largest size."""
    row, mask = frame.samples[n], frame.mask[n if frame.holes else 0]
    if frame.holes and frame.observed[n] == frame.length:  # the last mask may still hold
        power = top = splat(row, 0.0)
        for t in range(0, frame.length, LANES):
            power, top = power + abs2(load(row, t)), larger(top, magnitude(load(row, t)))
        if total(power) < math.inf:
            return largest(top)
    count = peak = splat(row, 0.0)
    for t in range(0, frame.length, LANES):
        seen = head(finite(load(row, t)), frame.length - t)
        seen = keep(seen, LARGEST - magnitude(load(row, t)))
        x = keep(load(row, t), seen)
        store(row, t, x)
        store(mask, t, seen)
        count, peak = count + seen, larger(peak, magnitude(x))
    frame.observed[n] = int(total(count))
    return largest(peak)


@kernel
def _normalise(frame: Frame, n: int) -> None:
    row, mask, gain = frame.samples[n], frame.mask[n if frame.holes else 0], frame.gain[n]
    mean = 0j
    if frame.centred and frame.observed[n] > 0:
        sums = splat(row, 0j)
        for t in range(0, frame.length, LANES):
            sums += load(row, t) * gain
        mean = total(sums) * (1.0 / frame.observed[n])
    power = later = peak = splat(row, 0.0)
    for t in range(whole(frame.length) - LANES, -1, -LANES):  # a sum of sums then weighs by t
        x = load(row, t) * gain - load(mask, t) * mean if frame.centred else load(row, t) * gain
        store(row, t, x)
        power, later, peak = power + abs2(x), later + power, larger(peak, abs2(x))
    frame.mean[n] = complex(mean.real / gain, mean.imag / gain) if frame.centred else 0j
    frame.energy[n], frame.peak[n] = total(power), largest(peak)
    frame.centroid[n] = total(later * LANES + power * ramp(row)) / frame.energy[n]


@kernel
def _is_copy(frame: Frame, n: int, other: int) -> bool:
    """Whether channel n is a multiple of the live channel `other`, holes and all."""
    if frame.source[other] != other or frame.observed[other] != frame.observed[n]:
        return False
    row, original = frame.samples[n], frame.samples[other]
    factor = dot(original, row, frame.length) * (1.0 / frame.energy[other])
    error = splat(row, 0.0)
    for t in range(0, frame.length, LANES):
        error += abs2(load(row, t) - load(original, t) * factor)
    if total(error) > frame.rounding[n] * frame.observed[n]:
        return False
    frame.source[n], frame.factor[n] = other, factor
    return True


@inline
def _has_original(frame: Frame, n: int) -> bool:
    """A copy brings no new noise. Counted as a channel, it would make chance look like signal."""
    centroid, near = frame.centroid, (64.0 * frame.epsilon * frame.length) ** 2
    start, nearness = max(n - _COPY_REACH, 0), splat(centroid, 0.0)
    for first in range(start, n, LANES):
        nearness = larger(
            nearness, head(near - abs2(load(centroid, first) - centroid[n]), n - first)
        )
    for other in range(start, n if largest(nearness) > 0.0 else 0):
        if (centroid[other] - centroid[n]) ** 2 < near and _is_copy(frame, n, other):
            return True
    return False


@kernel
def _pattern(frame: Frame) -> int:
    if frame.n_observed == frame.n_live * frame.length:
        return FULL
    if not frame.holes:
        return SCATTERED
    first = frame.mask[frame.live[0]]
    for i in range(1, frame.n_live):
        for t in range(0, frame.length, LANES):
            if largest(abs2(load(frame.mask[frame.live[i]], t) - load(first, t))) > 0.0:
                return SCATTERED
    return SHARED


@kernel
def _list_times(frame: Frame, n: int) -> None:
    """The observed times rise from the row's start, and the missing ones from its end back."""
    times, mask, seen = frame.times[n], frame.mask[n], 0
    for t in range(frame.length):  # without a branch, which random holes would defeat
        times[seen] = times[frame.length - 1 - t + seen] = t
        seen += int(mask[t])


@kernel
def _sum_up(frame: Frame) -> None:
    frame.n_observed, frame.total_energy, frame.floor = 0, 0.0, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        frame.n_observed += frame.observed[n]
        frame.total_energy += frame.energy[n]
        frame.floor = max(frame.floor, frame.rounding[n])


@kernel
def recount(frame: Frame) -> None:
    """Bring all that follows from the live channels' masks up to date."""
    _sum_up(frame)
    frame.pattern = _pattern(frame)
    if frame.holes and frame.pattern != FULL:
        for i in range(1 if frame.pattern == SHARED else frame.n_live):
            _list_times(frame, frame.live[i])


@inline
def loading_work(frame: Frame) -> float:
    return (_LOAD * frame.length + 60.0) * frame.channels


@kernel
def condition(frame: Frame) -> None:
    """Turn the samples as read into what the other kernels expect."""
    peak = 0.0
    charge(frame.meter, loading_work(frame))
    for n in range(frame.channels):
        frame.rounding[n] = _find_holes(frame, n) * frame.weights[n] * frame.balance[n]
        peak = max(peak, frame.rounding[n])
    scale = 1.0 / peak if peak > _SMALLEST else 1.0
    frame.n_live = 0
    for n in range(frame.channels):
        frame.gain[n] = frame.weights[n] * frame.balance[n] * scale
        error = max(frame.rounding[n] * scale * frame.epsilon, frame.leak[n] * frame.gain[n])
        frame.rounding[n] = max(error * error, 1e-200)
        _normalise(frame, n)
        frame.source[n], frame.factor[n] = n, 1.0
        if frame.energy[n] <= frame.rounding[n] * frame.observed[n] * 1e-2:
            frame.source[n], frame.centroid[n] = DEAD, -1.0
        elif not _has_original(frame, n):
            frame.live[frame.n_live] = n
            frame.n_live += 1
    recount(frame)


@kernel
def shorten(frame: Frame, length: int) -> None:
    """Give the frame this length, before it is filled anew."""
    for n in range(frame.channels):
        frame.observed[n] = -1  # the last mask no longer holds
        for t in range(length & -LANES, frame.length, LANES):
            store(frame.samples[n], t, 0.0)
            store(frame.mask[n if frame.holes else 0], t, 0.0)
    frame.length = length


@kernel
def reweigh(frame: Frame, factors: Table) -> None:
    """Scale each live channel, and its copies, until the weights are reset."""
    most = 0.0
    for n in range(frame.channels):
        if frame.source[n] != DEAD:
            factor = factors[frame.source[n]]
            set_scaled(frame.samples[n], factor, frame.samples[n], frame.length)
            frame.gain[n] *= factor
            frame.energy[n] *= factor * factor
            frame.rounding[n] *= factor * factor
            frame.balance[n] *= factor
        most = max(most, frame.balance[n])
    for n in range(frame.channels):
        frame.balance[n] = max(frame.balance[n] / most, 1e-200)
    _sum_up(frame)


@inline
def reset_weights(frame: Frame) -> None:
    for n in range(frame.channels):
        frame.balance[n] = 1.0


@kernel
def largest_gain(frame: Frame) -> float:
    gain = 0.0
    for n in range(frame.channels):
        gain = max(gain, frame.gain[n])
    return gain
