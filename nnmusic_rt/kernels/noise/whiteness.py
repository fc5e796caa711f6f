"""Quick tests of whether innovations are what they should be: white, steady and unshared.

They are all that a clean frame pays for the noise model. One that fails only starts a proposal.
"""

import math

from ..algebra.vectors import dot
from ..load.frame import Frame
from ..machine import LANES, Table, abs2, conj, head, inline, kernel, load, real_row, splat, total

LISTENED = 8  # channels that are enough to tell the noise from
CLEARLY = 4.3  # standard deviations, which white noise passes once in 100,000 tries


@inline
def _lagged(row: Table, pairs: int) -> tuple[complex, complex, float]:
    """The sums of conj(x[t]) x[t + 1] and of conj(x[t]) x[t + 2] over t < pairs, and that of the
    first one's squares."""
    last = pairs & -LANES
    x = conj(head(load(row, last), pairs - last))
    one, two = x * load(row, last + 1), x * load(row, last + 2)
    squares = abs2(one)
    for t in range(0, last, LANES):
        x = conj(load(row, t))
        product = x * load(row, t + 1)
        one, two, squares = one + product, two + x * load(row, t + 2), squares + abs2(product)
    return complex(total(one)), complex(total(two)), total(squares)


@kernel
def is_correlated(frame: Frame, rows: Table, rss: Table, columns: int) -> tuple[bool, bool, float]:
    """Whether samples one or two apart resemble each other more than steady white noise would; and
    more than white noise of any changing level would. Also the larger of those correlations."""
    one, two, steady, changing, whole = 0j, 0j, 0.0, 0.0, 1e-300
    for i in range(min(frame.n_live, LISTENED)):
        n = frame.live[i]
        row, pairs = rows[n], max(frame.length - 2, 0)
        sums = _lagged(real_row(row), pairs) if frame.real else _lagged(row, pairs)
        one, two, changing = one + sums[0], two + sums[1], changing + sums[2]
        steady, whole = steady + rss[n] ** 2 / frame.length, whole + rss[n]
    # The fit itself leaves each of the two a bias of up to columns / samples.
    bias = columns * math.sqrt(min(frame.n_live, LISTENED) / frame.length)
    most = max(abs2(one), abs2(two)) / (CLEARLY + bias) ** 2
    return most > steady, most > max(steady, changing), math.sqrt(max(abs2(one), abs2(two))) / whole


@kernel
def quarter_share(frame: Frame, rows: Table, rss: Table, late: bool) -> tuple[float, float]:
    """The share of the rss in the first quarter or the `late` one, and the most that steady white
    noise would put there. That share is a beta variable."""
    start = (3 * frame.length // 4) & -LANES if late else 0
    stop = frame.length if late else (frame.length // 4) & -LANES
    part = seen = splat(rss, 0.0)
    whole, count = 1e-300, 1e-9
    for i in range(min(frame.n_live, LISTENED)):
        n = frame.live[i]
        for t in range(start, stop, LANES):
            part, seen = part + abs2(load(rows[n], t)), seen + load(frame.mask[n * frame.holes], t)
        whole, count = whole + rss[n], count + frame.observed[n]
    share = total(seen) / count
    variance = share * (1.0 - share) * (2.0 if frame.real else 1.0) / count
    return total(part) / whole, share + CLEARLY * math.sqrt(variance)


@kernel
def independent_channels(frame: Frame, rows: Table, rss: Table, dof: int) -> int:
    """N channels whose squared correlations average c count as N / (1 + (N - 1) c)."""
    pairs, excess = min(frame.n_live - 1, LISTENED), 0.0
    for i in range(pairs):
        a, b = frame.live[i], frame.live[i + 1]
        excess += abs2(dot(rows[a], rows[b], frame.length)) / (rss[a] * rss[b] + 1e-300)
    # By chance each term is a squared normal over the number of free samples.
    chance = pairs * frame.n_live / max(dof, 1)
    if pairs == 0 or not excess > chance * (1.0 + CLEARLY * math.sqrt(2.0 / pairs)) ** 2:
        return frame.n_live
    return max(int(frame.n_live / (1.0 + (frame.n_live - 1) * (excess - chance) / pairs)), 1)
