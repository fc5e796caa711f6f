"""Samples that look spoiled before there is any model: clipped, stuck, or spikes.

They are only suspects. Those that the model turns out to explain come back.
"""

import math

from ..algebra.robust import SHARE, count_above, follow_run, quantile, size_at_share
from ..algebra.rounding import in_digits
from ..algebra.vectors import clear
from ..machine import (
    LANES,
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
    store,
    total,
)
from ..meter import charge
from .fills import flag_filled_rows, flag_fills
from .mask import (
    ASIDE,
    BLOCK,
    CLIPPED,
    STUCK,
    SUSPECT,
    Raw,
    Screen,
    read_channel,
    size_of,
)
from .triage import longest_run

_PILED = 2.5  # a converter's top code holds at most 2.4 times the next one's share of a sine
_SPIKE = 5.0  # standard deviations
FREQUENT = 0.02  # the share of spikes from which they are expected anywhere
_RIFE = 0.07  # and from which they spoil a first fit even where the signal is louder
_LEAST_LIKELY, _MOST_LIKELY = 1.7, 5.0  # median sizes, between which such spikes are cut off
_LEAST_SEEN = 16  # samples of a block, for its scale to be known
_CORNER, _BESIDE = 3.5, 4  # a second difference of so many steps, within so many samples of an end
_PROBES = 21  # samples whose median is a channel's level


@inline
def _part(screen: Screen, t: int, imaginary: int) -> float:
    return screen.row[t].imag if imaginary else screen.row[t].real


@inline
def _is_at(screen: Screen, t: int, rail: float) -> bool:
    return abs(screen.row[t].real) == abs(rail) or abs(screen.row[t].imag) == abs(rail)


@kernel
def _count_at(screen: Screen, rail: float) -> float:
    """The samples of which a part has this size."""
    real, imaginary, size = real_row(screen.row), imaginary_row(screen.row), screen.frame.size
    ones, count = splat(real, 1.0), splat(real, 0.0)
    for t in range(0, size, LANES):
        one, other = magnitude(load(real, t)) - abs(rail), magnitude(load(imaginary, t)) - abs(rail)
        count += head(keep(ones, 1e-300 - magnitude(one * other)), size - t)
    return total(count)


@kernel
def _flag_rail(screen: Screen, n: int, imaginary: int, rail: float, least: float) -> None:
    """A value is a rail if it recurs far more often than those next to it, and than `least`.

    A converter's two signs and two parts often share their limit, and then count together.
    """
    if _count_at(screen, rail) <= _PILED * least:
        return
    below, above, count, alike, under, over = -math.inf, math.inf, 0, 0, 0, 0
    near = in_digits(1e-9) * abs(
        rail
    )  # so near, and it is a periodic signal with its rounding errors
    for t in range(screen.frame.size):
        x = _part(screen, t, imaginary)
        count, alike = count + (x == rail), alike + _is_at(screen, t, rail)
        if x == rail:
            continue
        if abs(x - rail) < near:
            return
        if below - near <= x < rail:
            below, under = (x, 1) if x > below + near else (below, under + 1)
        elif rail < x <= above + near:
            above, over = (x, 1) if x < above - near else (above, over + 1)
    shared = max(under, over) <= 1 and rail != 0.0  # values do not repeat by chance
    count = alike if shared else count
    usual = least if shared else max(under, over, least)
    for t in range(screen.frame.size if count > _PILED * usual else 0):
        if _part(screen, t, imaginary) == rail or (shared and _is_at(screen, t, rail)):
            screen.flags[n, t] = CLIPPED | ASIDE


@kernel
def _flag_clipping(screen: Screen, n: int, imaginary: int) -> None:
    """The rails are the extremes, or if spikes came after, the extremes of the repeated values."""
    size, unit = screen.frame.size, 1e9 * screen.frame.gain[n]
    low, high, least, most, lows, highs = math.inf, -math.inf, math.inf, -math.inf, 0, 0
    others = 0  # repeats between those: with none, no value recurs by chance
    met, last_slot = screen.seen, (1 << int(math.log2(size))) - 1  # a hash table of values
    for slot in range(0, size, LANES):
        store(met, slot, math.inf)
    for t in range(size):
        x = _part(screen, t, imaginary)
        if x <= low:
            low, lows = x, lows + 1 if x == low else 1
        if x >= high:
            high, highs = x, highs + 1 if x == high else 1
        slot = int(x * unit) & last_slot if abs(x * unit) < 1e18 else 0
        if met[slot] == x:
            least, most = min(least, x), max(most, x)
            others += least < x < most
        met[slot] = x
    for rail, count, repeated in ((low, lows, least), (high, highs, most)):
        if count > _PILED and low < high:
            _flag_rail(screen, n, imaginary, rail, 1.0)
        elif least <= most and low < high and repeated != 0.0:
            _flag_rail(screen, n, imaginary, repeated, 2.0 if others else 0.0)


@kernel
def _has_corner(screen: Screen, n: int, start: int, stop: int) -> bool:
    """Whether the signal bends sharply at either end of a run. One that is smooth and finely
    sampled stays within a converter's step of a straight line by nature."""
    row, bend = screen.row, 0.0
    for end in (start, stop):
        for t in range(max(end - _BESIDE, 1), min(end + _BESIDE, screen.frame.size - 1)):
            bend = max(bend, size_of(row[t - 1] + row[t + 1] - 2.0 * row[t]))
    return bend > _CORNER * screen.quantum[n]


@kernel
def _flag_stuck(screen: Screen, n: int) -> None:
    """Runs of one value that are too long for the rate at which this channel repeats itself."""
    row, flags, size = screen.row, screen.flags[n], screen.frame.size
    pairs, repeats, quantum, lattice = 2, 0, math.inf, False
    for t in range(1, size):
        if row[t] == row[t - 1]:
            pairs, repeats = pairs + (flags[t] == 0), repeats + (flags[t] == 0)
        elif size_of(row[t] - row[t - 1]) > 0.0:
            step = size_of(row[t] - row[t - 1])
            if step < 1.001 * quantum:  # the least step is a converter's only if it recurs
                lattice = step > 0.999 * quantum
            pairs, quantum = pairs + 1, min(quantum, step)
    screen.quantum[n] = quantum if lattice else 0.0
    if repeats < 2:
        return
    longest, start = longest_run(float(repeats), float(pairs)), 0
    for t in range(1, size + 1):
        if t == size or row[t] != row[start]:
            stuck = t - start > longest and flags[start] == 0
            for u in range(
                start, t if stuck and (start == 0 or _has_corner(screen, n, start, t)) else start
            ):
                flags[u] = STUCK | ASIDE
            start = t


@inline
def _is_straight(screen: Screen, t: int, step: float) -> bool:
    """Whether sample t lies on a slope between its neighbours, to within their rounding."""
    before, at, after = screen.row[t - 1], screen.row[t], screen.row[t + 1]
    rounding = max(4.0 * screen.frame.epsilon * max(size_of(before), size_of(after)), step)
    return 0.0 < size_of(before + after - 2.0 * at) <= rounding < size_of(after - before)


@kernel
def _count_straight(screen: Screen, step: float) -> tuple[float, bool]:
    """Such samples, and whether half a vector of them occurs."""
    row, size, most = screen.row, screen.frame.size, 0.0
    ones, count, steps = splat(screen.sizes, 1.0), 0.0, splat(screen.sizes, step)
    for t in range(0, size - 2, LANES):
        before, at, after = load(row, t), load(row, t + 1), load(row, t + 2)
        sizes = larger(magnitude(before), magnitude(after))
        rounding = larger(sizes * (4.0 * screen.frame.epsilon), steps)
        straight = keep(ones, rounding + 1e-300 - magnitude(before + after - at * 2.0))
        found = total(head(keep(straight, magnitude(after - before) - rounding), size - 2 - t))
        count, most = count + found, max(most, found)
    return count, most >= 2.0


@kernel
def _flag_interpolated(screen: Screen, n: int) -> None:
    """Runs on a straight line that are too long for the rate at which this channel makes them."""
    size, start, step = screen.frame.size, 1, 1.01 * screen.quantum[n]
    straight, paired = _count_straight(screen, step)
    if straight < 2:
        return
    longest = longest_run(straight, float(size)) - 1.0
    for t in range(1, size if paired or longest < 3.0 else 0):
        if t == size - 1 or not _is_straight(screen, t, step):
            drawn = t - start > longest and _has_corner(screen, n, start, t)
            for u in range(start, t if drawn else start):
                screen.flags[n, u] = screen.flags[n, u] or STUCK | ASIDE
            start = t + 1


@kernel
def _level(screen: Screen, imaginary: int) -> float:
    """The median of a few samples, spread over the frame."""
    size, probes, count = screen.frame.size, screen.sizes, 0
    for i in range(_PROBES):
        for t in range(i * size // _PROBES, (i + 1) * size // _PROBES):
            x, place = _part(screen, t, imaginary), count
            if x == x:
                while place > 0 and probes[place - 1] > x:
                    probes[place], place = probes[place - 1], place - 1
                probes[place], count = x, count + 1
                break
    return probes[count // 2] if count else 0.0


@kernel
def _block_scale(screen: Screen, n: int, b: int, share: float, highest: float) -> float:
    """This quantile of a block's sizes, and at least half a converter's step."""
    size = screen.frame.size
    count = BLOCK if b < size // BLOCK - 1 else size - b * BLOCK
    usual = quantile(screen.sizes, b * BLOCK, count, share, highest)
    known = count_above(screen.sizes, b * BLOCK, count, 0.0) >= _LEAST_SEEN
    return max(usual if known else highest, 0.5 * screen.quantum[n])


@kernel
def _flag_large(screen: Screen, n: int, highest: float) -> float:
    """Flag the samples far outside the scale of their own block and of its neighbours. Leave their
    sizes in `seen`, and return their share."""
    size, sizes, passed, found = screen.frame.size, screen.sizes, 0, 0
    blocks, factor = max(size // BLOCK, 1), _SPIKE / size_at_share(screen.frame.real)
    clear(screen.seen, size)
    for b in range(blocks):
        stop, usual, top = (b + 1) * BLOCK if b < blocks - 1 else size, 0.0, splat(sizes, 0.0)
        for t in range(b * BLOCK, stop, LANES):
            top = larger(top, head(load(sizes, t), stop - t))
        if count_above(sizes, b * BLOCK, stop - b * BLOCK, largest(top) / factor) > (
            1.0 - SHARE
        ) * (stop - b * BLOCK):
            continue  # even its largest sample is within the block's own scale
        for near in range(max(b - 1, 0), min(b + 2, blocks)):
            usual = max(usual, _block_scale(screen, n, near, SHARE, highest))
        limit = factor * usual
        for t in range(b * BLOCK, stop):
            if sizes[t] > limit and t >= passed:
                end, faded, abrupt = follow_run(sizes, t, min(t + 2 * BLOCK, size), limit)
                if not abrupt and (faded or t == 0):  # a strike that dies fast
                    passed = end
                else:
                    screen.flags[n, t] |= ASIDE
                    screen.seen[t], found = sizes[t], found + 1
    return found / size


@kernel
def _flag_likely(screen: Screen, n: int, highest: float, spoiled: float) -> None:
    """Where spikes are frequent, a sample of their size is likelier to be one than not, even where
    the signal is loud. Their size is known from where it is quiet."""
    size, scale = screen.frame.size, screen.scale
    spike = 0.7 * quantile(screen.seen, 0, size, 0.15, highest)
    blocks = max(size // BLOCK, 1)
    for b in range(blocks):
        scale[b] = _block_scale(screen, n, b, 0.5 * (1.0 - spoiled), highest)
    for b in range(blocks):
        before, after = scale[max(b - 1, 0)], scale[min(b + 1, blocks - 1)]
        median = max(min(before, after), min(max(before, after), scale[b]))
        limit = min(max(spike, _LEAST_LIKELY * median), _MOST_LIKELY * median)
        for t in range(b * BLOCK, (b + 1) * BLOCK if b < blocks - 1 else size):
            if screen.sizes[t] > limit:
                screen.flags[n, t] |= ASIDE


@kernel
def _flag_spikes(screen: Screen, n: int) -> None:
    highest, level = 1e-280, complex(_level(screen, 0), _level(screen, 1))
    for t in range(screen.frame.size):
        screen.sizes[t] = size_of(screen.row[t] - level)
        highest = max(highest, screen.sizes[t])
    spoiled = _flag_large(screen, n, highest)
    if spoiled > _RIFE:
        _flag_likely(screen, n, highest, spoiled)
    screen.impulsive |= spoiled > FREQUENT


@kernel
def examine(screen: Screen, raw: Raw, spiky: bool) -> bool:
    """Set the flags afresh, with spikes if it looks `spiky`. True if any is set."""
    frame, found = screen.frame, 0
    charge(frame.meter, (32.0 if spiky else 22.0) * frame.size * frame.channels)
    for n in range(frame.channels):
        flags = screen.flags[n]
        for t in range(frame.size):
            flags[t] = 0
        read_channel(screen, raw, n, 0, screen.row)
        for imaginary in range(1 if frame.real else 2):
            _flag_clipping(screen, n, imaginary)
        _flag_stuck(screen, n)
        flag_fills(screen, n, False)
        flag_fills(screen, n, True)
        _flag_interpolated(screen, n)
        if spiky:
            _flag_spikes(screen, n)
        for t in range(frame.size):
            flags[t] |= SUSPECT if flags[t] else 0
            found |= flags[t]
    flag_filled_rows(screen, raw)
    screen.examined, screen.sifted = True, spiky
    return found != 0
