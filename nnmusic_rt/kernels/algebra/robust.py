"""Scales that outliers do not move. A row of sizes holds 0 where there is no sample."""

import math

from ..machine import LANES, Table, head, inline, keep, kernel, load, splat, total

SHARE = 0.35  # scales start from this quantile, which outliers reach only when two in three
_RANGE = 1e18  # under the highest size, in which a quantile is sought
_GAP = 4  # samples under the limit that do not end a run: an oscillation passes through 0
_ABRUPT = 7.0  # a fall in one sample that no decay is expected to make
_SUSTAINED = 0.3  # of its peak: a run that ends above this has not faded


@inline
def size_at_share(real: bool) -> float:
    """That quantile of the sizes of Gaussian noise, in standard deviations of a part."""
    return 0.454 if real else 0.827


@inline
def mean_size(real: bool) -> float:
    return 0.798 if real else 1.128


@inline
def count_above(sizes: Table, first: int, count: int, limit: float) -> float:
    ones, above = splat(sizes, 1.0), splat(sizes, 0.0)
    for t in range(0, count, LANES):
        above += head(keep(ones, load(sizes, first + t) - limit), count - t)
    return total(above)


@kernel
def quantile(sizes: Table, first: int, count: int, share: float, highest: float) -> float:
    """The size that this share of the samples lie under, to 4 %, by bisecting its logarithm."""
    above = (1.0 - share) * count_above(sizes, first, count, 0.0)
    factor = math.sqrt(_RANGE)
    value = highest / factor
    for _ in range(9):
        factor = math.sqrt(factor)
        value *= factor if count_above(sizes, first, count, value) > above else 1.0 / factor
    return value


@kernel
def trimmed_mean(sizes: Table, count: int, limit: float) -> float:
    """Of the sizes under the limit."""
    ones, sums, kept = splat(sizes, 1.0), splat(sizes, 0.0), splat(sizes, 0.0)
    for t in range(0, count, LANES):
        size = head(keep(load(sizes, t), limit - load(sizes, t)), count - t)
        sums, kept = sums + size, kept + keep(ones, size)
    return total(sums) / max(total(kept), 1.0)


@kernel
def follow_run(sizes: Table, start: int, length: int, limit: float) -> tuple[int, bool, bool]:
    """Where the run of sizes over the limit ends, whether it has faded from its peak by then,
    and whether it ends abruptly. A fast decay fades into the noise, and a glitch stops."""
    last, peak, after, seen = start, 0.0, 0.0, 0
    for t in range(start, length):
        if sizes[t] > limit:
            last, peak, after, seen = t, max(peak, sizes[t]), 0.0, 0
        elif t - last > _GAP:
            break
        elif sizes[t] > 0.0 and seen < 2:
            after, seen = max(after, sizes[t]), seen + 1
    return last + 1, sizes[last] < _SUSTAINED * peak, sizes[last] > _ABRUPT * after > 0.0
