"""A quick look for signs of spoiled samples. It is all that a clean frame pays before its fit.

What it misses, the review of the residual finds later, at the price of a second fit.
"""

import math

from ..load.frame import Frame
from ..machine import (
    LANES,
    abs2,
    head,
    keep,
    kernel,
    larger,
    largest,
    load,
    magnitude,
    real_part,
    splat,
    times_i,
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
_RUN = 16  # samples of a run that are compared here


@kernel
def longest_run(repeats: float, pairs: float) -> float:
    """Of equal samples, that chance explains where so many pairs of neighbours are equal."""
    return 1.0 + math.log(_CHANCE / pairs) / math.log(repeats / pairs)


@kernel
def _extremes_recur(frame: Frame, n: int) -> bool:
    """Whether a part reaches its two extremes more than once each, as at a rail."""
    row, ones, recur = frame.samples[n], splat(frame.samples, 1.0), False
    for imaginary in range(1 if frame.real else 2):
        high = low = count = splat(row, 0.0)
        for t in range(0, frame.length, LANES):
            x = real_part(times_i(load(row, t))) if imaginary else real_part(load(row, t))
            high, low = larger(high, x), larger(low, x * -1.0)
        top, bottom = largest(high) * (1.0 - 1e-15), largest(low) * (1.0 - 1e-15)
        for t in range(0, frame.length, LANES):
            x = real_part(times_i(load(row, t))) if imaginary else real_part(load(row, t))
            count += keep(ones, larger(x - top, x * -1.0 - bottom))
        recur |= total(count) > 3.0
    return recur


@kernel
def _has_run(frame: Frame, n: int) -> bool:
    """Whether one value lasts longer than the repeats of a converter's codes explain."""
    row, mask = frame.samples[n], frame.mask[n]
    repeats = runs = splat(mask, 0.0)
    for t in range(0, frame.length, LANES):
        pairs = load(mask, t) * load(mask, t + 1)
        repeats += keep(pairs, 1e-300 - abs2(load(row, t + 1) - load(row, t)))
    if total(repeats) < 2.0:
        return False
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
        for t in range(0, frame.length, LANES):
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
    repeats, spiky, seen = False, _has_crest(frame), 0.0
    lone = splat(frame.mask, 0.0)
    for i in range(0, frame.n_live, max(step, 1)):
        n = frame.live[i]
        row, mask, rounding = frame.samples[n], frame.mask[n], 16.0 * frame.rounding[n]
        ties = straight = splat(frame.mask, 0.0)
        for t in range(0, frame.length - 2, LANES):
            x = magnitude(load(row, t))
            y, z = magnitude(load(row, t + 1)), magnitude(load(row, t + 2))
            there = load(mask, t + 1) * load(mask, t + 2)
            ties += keep(there, 1e-300 - abs2(x - y))
            bend = abs2(load(row, t) + load(row, t + 2) - load(row, t + 1) * 2.0)
            straight += keep(there, rounding - bend) * load(mask, t)
            lone += keep(there, x - larger(y, z) * _LONE)
        repeats = repeats or _extremes_recur(frame, n) or (total(ties) > 0.0 and _has_run(frame, n))
        repeats = repeats or 2.0 < total(straight) < 0.25 * frame.observed[n]
        spiky = spiky or (closely and _has_local_crest(frame, n))
        seen += frame.observed[n]
    chance = _LONE_BY_CHANCE * seen * (1.0 if frame.real else 0.1)
    return repeats, spiky or total(lone) > chance + 4.0 * math.sqrt(chance) + 2.0
