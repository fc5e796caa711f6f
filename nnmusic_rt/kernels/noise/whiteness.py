"""Quick tests of whether innovations are what they should be: white, steady and unshared.

They are all that a clean frame pays for the noise model. One that fails only starts a proposal.
"""

import math

from ..algebra.vectors import dot, energy
from ..load.frame import FULL, Frame
from ..machine import LANES, Table, abs2, conj, head, kernel, load, splat, total

LISTENED = 8  # channels that are enough to tell the noise from
_CLEARLY = 4.3  # standard deviations, which white noise passes once in 100,000 tries


@kernel
def is_correlated(frame: Frame, rows: Table, rss: Table, columns: int) -> bool:
    """Whether samples one or two apart resemble each other more than chance allows."""
    one = two = splat(rows, 0j)
    variance = 0.0
    for i in range(min(frame.n_live, LISTENED)):
        n = frame.live[i]
        row = rows[n]
        for t in range(0, frame.length - 2, LANES):
            x = conj(head(load(row, t), frame.length - 2 - t))
            one, two = one + x * load(row, t + 1), two + x * load(row, t + 2)
        variance += rss[n] ** 2 / frame.length
    # The fit itself leaves each of the two a bias of up to columns / samples.
    bias = columns * math.sqrt(min(frame.n_live, LISTENED) / frame.length)
    return max(abs2(total(one)), abs2(total(two))) > (_CLEARLY + bias) ** 2 * variance


@kernel
def is_fading(frame: Frame, rows: Table, rss: Table) -> bool:
    """Whether the first quarter holds more of the rss than steady noise would give it. That share
    is a beta variable."""
    quarter, early, seen, whole, count = frame.length // 4 & -LANES, 0.0, 0.0, 1e-300, 1e-9
    for i in range(min(frame.n_live, LISTENED)):
        n = frame.live[i]
        early += energy(rows[n], quarter)
        seen += quarter if frame.pattern == FULL else energy(frame.mask[n], quarter)
        whole, count = whole + rss[n], count + frame.observed[n]
    share = seen / count
    variance = share * (1.0 - share) * (2.0 if frame.real else 1.0) / count
    return early / whole > share + _CLEARLY * math.sqrt(variance)


@kernel
def independent_channels(frame: Frame, rows: Table, rss: Table, dof: int) -> int:
    """N channels whose squared correlations average c count as N / (1 + (N - 1) c)."""
    pairs, excess = min(frame.n_live - 1, LISTENED), 0.0
    for i in range(pairs):
        a, b = frame.live[i], frame.live[i + 1]
        excess += abs2(dot(rows[a], rows[b], frame.length)) / (rss[a] * rss[b] + 1e-300)
    # By chance each term is a squared normal over the number of free samples.
    chance = pairs * frame.n_live / max(dof, 1)
    if pairs == 0 or not excess > chance * (1.0 + _CLEARLY * math.sqrt(2.0 / pairs)) ** 2:
        return frame.n_live
    return max(int(frame.n_live / (1.0 + (frame.n_live - 1) * (excess - chance) / pairs)), 1)
