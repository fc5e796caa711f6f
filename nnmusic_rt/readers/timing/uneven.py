"""Times that no one clock made: which even grid the rows are brought to, and what to say."""

import math
from functools import partial

import numpy as np

from ..errors import option
from .axis import Axis, Column, row_step
from .clock import Follower, Grid, Loose, Unusable
from .rates import Rate, round_up, roundest
from .resample import resampled
from .search import EVEN, resolution

# Points to a row on the fine grid. Moving a sample to the nearest changes a tone at a tenth of the
# rows' rate by 0.6 % of its height, rms, and at random: it adds noise, and no bias.
_FINER = 32
_STRETCH = 128  # rows, over which a rate counts as kept up
_FASTER = 1.5  # times the usual rate, from which a stretch was sampled at another rate


def _pace(column: Column) -> tuple[float, float]:
    """The mean step, and that of the fastest stretch if it is surely faster; else 0."""
    size, usual = int(np.clip(len(column.head) // 4, 8, _STRETCH)), row_step(column.times)
    held, surest, fastest = np.empty(0), math.inf, 0.0
    total = busy = count = 0.0
    for times in column.stamps():
        new, held = max(len(held) - 1, 0), np.concatenate([held, times])
        steps = np.diff(held)
        total, count = total + steps[new:].sum(), count + len(steps[new:])
        busy += (row_step(held[new:]) or usual) * len(steps[new:])
        whole = len(steps) // size * size
        stretches, held = steps[:whole].reshape(-1, size), held[whole:]
        bounds = stretches.mean(axis=1) + 4 * stretches.std(axis=1) / math.sqrt(size)
        bounds[~(bounds > 0)] = math.inf
        if bounds.min(initial=math.inf) < surest:
            surest, fastest = bounds.min(), stretches[bounds.argmin()].mean()
    # Long pauses are missing samples, and do not lower the rate.
    mean = (total if total < 1.1 * busy else busy) / count
    return (mean if mean > 0 else usual), fastest * (_FASTER * surest < mean)


def _check(seen: Follower) -> None:
    if 4 * seen.shared > seen.rows:
        raise Unusable(f"{seen.shared} of {seen.rows} rows repeat a time, at no steady rate")


def _fine(column: Column, seconds: float, mean: float) -> Axis:
    """Each row as it is, at its true time: on the grid of the stamps' last digit, or a fine one."""
    times, steps = column.times, [1 / round_up(_FINER / mean / seconds) / seconds]
    if (unit := resolution(times)) > steps[0] and (len(times) > 32 or not column.live):
        steps.insert(0, roundest(unit, 1e-4))
    for step in steps:
        grid = column.survey(Grid(step, column.index, mean))
        if grid.stray < 5 * EVEN:
            break
    _check(grid)
    notes = [
        f"for a band above half that rate they stand at their times on a finer grid, with the "
        f"samples between them missing, so a frame needs {mean / step:.3g} samples for each row"
    ]
    if grid.shared:
        notes.append(f"{grid.shared} rows are averaged with one of the same time")
    rate = Rate(roundest(1 / step / seconds, 1e-9), f"the time in {column.title}")
    return Axis(lambda: Grid(step, column.index, mean), grid.samples, rate, notes)


@np.errstate(all="ignore")
def uneven(column: Column, seconds: float, stated: Rate | None, highest: float) -> Axis:
    """Even samples at the rows' own rate, unless frequencies up to `highest` Hz need more."""
    mean, fastest = _pace(column)
    # The grid is no faster than the rows, and a fast stretch that is even keeps its own points.
    hertz = (
        roundest(1 / fastest / seconds, 1e-4) if fastest else roundest(0.999 / mean / seconds, 1e-3)
    )
    if highest > hertz / 2:
        axis = _fine(column, seconds, max(fastest, mean / 4) if fastest else mean)
    else:
        follower = partial(Loose, 1 / hertz / seconds, column.index)
        _check(seen := column.survey(follower()))
        which = "the rate of their fastest part" if fastest else "that rate"
        note = (
            f"they are interpolated to even times at {which}, so a mode above {hertz / 2:.6g} Hz "
            f"needs a {option('band')}"
        )
        axis = Axis(follower, seen.samples, Rate(hertz, f"the time in {column.title}"), [note])
        axis.fill = fastest / mean if fastest else 1.0
        axis.onto_ticks = partial(resampled, live=column.live)
    axis.notes.insert(0, f"the rows were taken at uneven times, {1 / mean / seconds:.4g} a second")
    if stated and abs(stated.hertz * mean * seconds - 1) > 0.1 + stated.error:
        axis.notes.append(f"{stated.origin} disagrees, with {stated.hertz:.10g} Hz")
    return axis
