"""Jumps of the baseline: found in the residual, and then taken off the samples that follow.

Smooth poles cannot follow a jump, so it shows even where they have taken most of its energy. A
spike goes up and comes back; a jump stays.
"""

import math

from ..fit.model import Model, write_residuals
from ..load.frame import FULL
from ..machine import LANES, abs2, head, kernel, larger, largest, load, splat, total
from ..meter import charge
from .mask import JUMPS, Screen

_SUDDEN = 4.0  # rms differences. Noise passes it twice over in a sample of 10^9
_AROUND = 8  # differences on either side, which must be far smaller
_CALM = 5.0  # times the usual square, the most that those may have. After a strike they are large
_WATCHED = 32  # samples on either side
_SWING = 0.35  # of a jump: twice the 18 % by which a smooth fit overshoots it (Gibbs)
_AGREED = 3.5  # standard deviations within which a wider window repeats a narrower one's height


@kernel
def _differences(model: Model, n: int) -> tuple[float, float]:
    """The mean and the largest square of the residual's changes between neighbours."""
    frame, row = model.frame, model.residual[n]
    ones = splat(row, 1.0)
    sums = pairs = most = splat(row, 0.0)
    for t in range(0, frame.length - 1, LANES):
        both = head(ones, frame.length - 1 - t)
        if frame.pattern != FULL:
            both *= load(frame.mask[n], t) * load(frame.mask[n], t + 1)
        square = abs2(load(row, t + 1) - load(row, t)) * both
        sums, pairs, most = sums + square, pairs + both, larger(most, square)
    return total(sums) / max(total(pairs), 1.0), largest(most)


@kernel
def _gather(screen: Screen, model: Model, n: int) -> int:
    """The observed residuals in `row`, with their times in `seen`. Return their number."""
    frame, count = model.frame, 0
    for t in range(frame.length):
        screen.row[count], screen.seen[count] = model.residual[n, t], t + screen.onset
        count += frame.pattern == FULL or frame.mask[n, t] > 0.0
    return count


@kernel
def _jumps_at(screen: Screen, i: int, usual: float) -> bool:
    row, around = screen.row, 0.0
    step = row[i] - row[i - 1]
    for k in range(1, 3):
        if not ((row[i + k] - row[i - 1 - k]) * step.conjugate()).real > 0.4 * abs2(step):
            return False
    for k in range(1, _AROUND):
        around += abs2(row[i + k] - row[i + k - 1]) + abs2(row[i - k] - row[i - k - 1])
    calm = around < min(0.25 * abs2(step), 2.0 * _CALM * usual) * _AROUND
    usual = max(usual, 0.5 * around / _AROUND)  # the noise may be louder here
    return calm and abs2(row[i + 1] - row[i - 2]) > _SUDDEN**2 * usual


@kernel
def _stays(screen: Screen, i: int, count: int) -> bool:
    """Whether samples at equal distances on either side keep their order. Slow poles can close the
    gap between them, but only a strike swings them far the other way."""
    row, step, back = screen.row, screen.row[i] - screen.row[i - 1], 0
    for k in range(min(_WATCHED, count - i)):
        gap = row[i + k] - row[max(i - 1 - k, 0)]
        back += (gap * step.conjugate()).real < -_SWING * abs2(step)
    return back < 3


@kernel
def _height(screen: Screen, i: int, count: int, variance: float) -> tuple[complex, float]:
    """The mean after sample i less that before, and its variance. The windows double for as long
    as the answer stays the same (Lepski)."""
    row, after, before, height, doubt = screen.row, 0j, 0j, 0j, math.inf
    for width in range(1, max(i, count - i) + 1):
        after += row[i + width - 1] if i + width <= count else 0j
        before += row[i - width] if width <= i else 0j
        if width > 1 and width & (width - 1) == 0:
            late, early = 1.0 / min(width, count - i), 1.0 / min(width, i)
            wider, less = after * late - before * early, variance * (late + early)
            if abs2(wider - height) > _AGREED**2 * (doubt - less):
                break
            height, doubt = wider, less
    return height, doubt


@kernel
def _level_channel(screen: Screen, model: Model, n: int) -> tuple[int, int]:
    usual, most = _differences(model, n)
    known, limit, moved = screen.jumps[n], _SUDDEN**2 * usual, 0
    if known == 0 and not most > limit:
        return 0, 0
    charge(model.frame.meter, 4.0 * model.frame.length)
    count = _gather(screen, model, n)
    for i in range(_AROUND, count - _AROUND):
        j = screen.jumps[n]
        for k in range(known):
            j = k if screen.seen[i - 1] < screen.jump_at[n, k] <= screen.seen[i] else j
        sudden = abs2(screen.row[i] - screen.row[i - 1]) > limit
        sudden &= screen.seen[i + 2] - screen.seen[i - 3] < _AROUND  # anything fits in a long hole
        sudden = sudden and _jumps_at(screen, i, usual) and _stays(screen, i, count)
        if j < known or (sudden and j < JUMPS):
            height, doubt = _height(screen, i, count, 0.5 * usual)
            if j >= known:
                screen.jumps[n], screen.jump_at[n, j], screen.jump[n, j] = j + 1, screen.seen[i], 0j
            if abs2(height) > doubt:
                screen.jump[n, j] += height * (1.0 / model.frame.gain[n])
                moved += 1
    return screen.jumps[n] - known, moved


@kernel
def level_jumps(screen: Screen, model: Model) -> tuple[int, int]:
    """Note the evaluated model's jumps. Return how many are new, and how many heights changed."""
    found, moved = 0, 0
    write_residuals(model)
    for i in range(model.frame.n_live):
        new, changed = _level_channel(screen, model, model.frame.live[i])
        found, moved = found + new, moved + changed
    screen.levelled |= found > 0
    return found, moved
