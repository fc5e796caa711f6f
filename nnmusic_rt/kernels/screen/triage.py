"""A quick look for signs of spoiled samples. It is all that a clean frame pays before its fit.

What it misses, the review of the residual finds later, at the price of a second fit.
"""

import math

from ..algebra.rounding import in_digits
from ..load.frame import Frame
from ..machine import (
    LANES,
    Table,
    abs2,
    head,
    imaginary_row,
    inline,
    keep,
    kernel,
    larger,
    largest,
    load,
    magnitude,
    real_row,
    splat,
    total,
)
from ..meter import charge
from .mask import BLOCK

WATCHED = 8  # channels in which faults that would show in all of them are sought
_CREST = 30.0  # times the mean power, which Gaussian noise passes in 4 samples of 10^8
_LOCAL_CREST = 7.0  # times the mean size of its block, which it passes in a sample of 10^7
# A tone's sample is at most 3 times the larger of the next two. Gaussian noise, of any colour,
# passes this many times with at most the chance below.
_LONE, _LONE_BY_CHANCE = 8.0, 0.01
_CHANCE = 1e-3  # that a frame holds a run of equal samples which is taken for a stuck sensor
FILLED = 0.002  # of the samples: fewer zeros or repeats are left to the review, as spikes
_MOVING = 1e-4  # of the mean power, in the step after a repeat
_RUN = 16  # samples of a run that are compared here


@kernel
def longest_run(repeats: float, pairs: float) -> float:
    """Of equal samples, that chance explains where so many pairs of neighbours are equal."""
    return 1.0 + math.log(_CHANCE / pairs) / math.log(repeats / pairs)


@kernel
def _extremes_recur(part: Table, length: int) -> bool:
    """Whether a real row reaches its two extremes more than once each, as at a rail."""
    high = low = count = splat(part, 0.0)
    for t in range(0, length, LANES):
        high, low = larger(high, load(part, t)), larger(low, load(part, t) * -1.0)
    top, bottom = largest(high) * (1.0 - in_digits(1e-15)), largest(low) * (1.0 - in_digits(1e-15))
    for t in range(0, length, LANES):
        count += keep(splat(part, 1.0), larger(load(part, t) - top, -bottom - load(part, t)))
    return total(count) > 3.0


@inline
def _count_signs(
    row: Table, mask: Table, length: int, rounding: float
) -> tuple[float, float, float]:
    """The samples that tie with the next, start a straight line, or far exceed the next two."""
    ties = straight = lone = splat(mask, 0.0)
    for t in range(0, length - 2, LANES):
        first, second, third = load(row, t), load(row, t + 1), load(row, t + 2)
        x, y, z = magnitude(first), magnitude(second), magnitude(third)
        there = load(mask, t + 1) * load(mask, t + 2)
        ties += keep(there, 1e-300 - abs2(x - y))
        straight += keep(there, rounding - abs2(first + third - second * 2.0)) * load(mask, t)
        lone += keep(there, x - larger(y, z) * _LONE)
    return total(ties), total(straight), total(lone)


@kernel
def _count_zeros(frame: Frame, n: int) -> float:
    """The samples that were 0 before the mean was taken out."""
    row, zero, count = frame.samples[n], -frame.mean[n] * frame.gain[n], splat(frame.mask, 0.0)
    for t in range(0, frame.length, LANES):
        count += keep(
            load(frame.mask[n], t), 1e-30 * abs2(zero) + 1e-300 - abs2(load(row, t) - zero)
        )
    return total(count)


@kernel
def _has_run(frame: Frame, n: int) -> bool:
    """Whether one value lasts longer than the repeats of a converter's codes explain, or values
    repeat where the signal is on the move."""
    row, mask = frame.samples[n], frame.mask[n]
    repeats = moving = runs = splat(mask, 0.0)
    usual = _MOVING * frame.energy[n] / frame.observed[n]
    for t in range(0, frame.length, LANES):
        tied = keep(
            load(mask, t) * load(mask, t + 1), 1e-300 - abs2(load(row, t + 1) - load(row, t))
        )
        repeats, moving = (
            repeats + tied,
            moving + keep(tied, abs2(load(row, t + 2) - load(row, t)) - usual),
        )
    if total(repeats) < 2.0 or total(moving) > 1.0 + FILLED * frame.length:
        return total(repeats) >= 2.0
    run = min(int(longest_run(total(repeats), frame.observed[n] + 1.0)), _RUN)
    for t in range(0, frame.length - run, LANES):
        change = splat(mask, 0.0)
        for k in range(1, run + 1):
            change += abs2(load(row, t + k) - load(row, t))
        runs += keep(head(load(mask, t), frame.length - run - t), 1e-300 - change)
    return total(runs) > 0.0


@kernel
def _has_crest(frame: Frame) -> bool:
    """Whether a sample stands out of its channel. In the first eighth a fast decay does too, so
    there it must hold much of the energy."""
    excess, late = splat(frame.mask, 0.0), (frame.length // 8 + LANES - 1) & -LANES
    for i in range(frame.n_live):
        n = frame.live[i]
        row, energy = frame.samples[n], frame.energy[n]
        limit = energy * _CREST / frame.observed[n]
        early = max(0.4 * energy, limit)
        for t in range(0, frame.length if frame.peak[n] > limit else 0, LANES):
            excess = larger(excess, abs2(load(row, t)) - (early if t < late else limit))
    return largest(excess) > 0.0


@kernel
def _has_local_crest(frame: Frame, n: int) -> bool:
    row = frame.samples[n]
    for start in range(0, frame.length, BLOCK):
        sums = top = seen = splat(frame.mask, 0.0)
        for t in range(start, min(start + BLOCK, frame.length), LANES):
            size = magnitude(load(row, t))
            sums, top, seen = sums + size, larger(top, size), seen + load(frame.mask[n], t)
        if largest(top) * total(seen) > _LOCAL_CREST * total(sums):
            return True
    return False


@kernel
def triage(frame: Frame, closely: bool) -> tuple[bool, bool]:
    """Whether there may be clipped, stuck or interpolated samples, and whether there may be spikes.

    Look `closely` if no review will follow.
    """
    charge(
        frame.meter, 1.0 * frame.length * (frame.n_live if closely else min(frame.n_live, WATCHED))
    )
    step = 1 if closely else (frame.n_live + WATCHED - 1) // WATCHED
    repeats, spiky, seen, lone = False, _has_crest(frame), 0.0, 0.0
    for i in range(0, frame.n_live, max(step, 1)):
        n = frame.live[i]
        row, mask, rounding = frame.samples[n], frame.mask[n], 16.0 * frame.rounding[n]
        if frame.real:
            ties, straight, alone = _count_signs(real_row(row), mask, frame.length, rounding)
        else:
            ties, straight, alone = _count_signs(row, mask, frame.length, rounding)
            repeats = repeats or _extremes_recur(imaginary_row(row), frame.length)
        repeats = repeats or _extremes_recur(real_row(row), frame.length)
        repeats = repeats or (ties > 0.0 and _has_run(frame, n))
        repeats = repeats or _count_zeros(frame, n) > 1.0 + FILLED * frame.length
        repeats, lone = repeats or 2.0 < straight < 0.25 * frame.observed[n], lone + alone
        spiky = spiky or (closely and _has_local_crest(frame, n))
        seen += frame.observed[n]
    chance = _LONE_BY_CHANCE * seen * (1.0 if frame.real else 0.1)
    return repeats, spiky or lone > chance + 4.0 * math.sqrt(chance) + 2.0
