"""Read a column of stamps or row numbers: how to place the rows, at what rate, and what to say."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .clock import Clock, Counter, Follower, Grid, Uneven, Unusable, check_stamps
from .rates import Rate, reconcile, round_up, roundest
from .search import EVEN, follow_the_lags, read_stamps, resolution

WINDOW = 8192  # rows: a crystal drifts by far less than a step in so many
# Grid points to a row. Moving a sample to the nearest changes a tone at a tenth of the rows' rate
# by 0.6 % of its height, rms, and at random: it adds noise, and no bias.
_FINER = 32
_LIVE_ROWS = 512  # the most that a pipe's rate is waited for

Pass = Callable[[], Iterator[np.ndarray]]


@dataclass
class Column:
    """`rows` passes over all that is known of the table: of a `live` one, only its `head`."""

    index: int
    title: str
    head: np.ndarray
    rows: Pass
    live: bool

    @property
    def times(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.head[:WINDOW, self.index].real.astype(float)

    def survey(self, follower: Follower) -> Follower:
        for _ in follower.place(self.rows()):
            pass
        return follower


@dataclass
class Axis:
    follower: Callable[[], Follower] | None  # None if the rows are consecutive
    samples: int
    rate: Rate | None
    notes: list[str] = field(default_factory=list)


def row_step(times: np.ndarray) -> float:
    """The time that a row usually takes, pauses aside; 0 if time does not advance."""
    with np.errstate(all="ignore"):
        steps = np.diff(times[np.isfinite(times)])
        if not (steps > 0).any():
            return 0.0
        return max(float(steps[steps <= 8 * np.quantile(steps[steps > 0], 0.9)].mean()), 0.0)


def enough(times: np.ndarray) -> bool:
    """Whether a pipe's first stamps are so exact, or so many, that more would add little."""
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        return len(times) >= _LIVE_ROWS or not np.ptp(steps) > 1e-5 * steps.sum()


def _gaps(follower: Follower, column: Column) -> list[str]:
    if column.live or not follower.missing:
        return []
    jumps = f"{follower.jumps} jump{'s' * (follower.jumps != 1)} in {column.title}"
    return [f"{follower.missing} sample{'s' * (follower.missing != 1)} missing at {jumps}"]


def counted(column: Column, stated: Rate | None) -> Axis:
    numbers = column.times
    check_stamps(numbers, 0, np.inf)
    steps = np.diff(numbers)
    step = float(np.gcd.reduce(steps[(steps > 0) & (steps < 2**53)].astype(np.int64))) or 1.0
    seen = column.survey(Counter(step, column.index))
    rate = stated and Rate(stated.hertz / step, stated.origin, stated.error)
    notes = [f"{column.title} is an index", *_gaps(seen, column)]
    return Axis(lambda: Counter(step, column.index), seen.samples, rate, notes)


def _summed_in_single(times: np.ndarray) -> bool:
    """Stamps in single precision may be sums of steps, each of which added a rounding error."""
    with np.errstate(all="ignore"):
        return bool((times.astype(np.float32) == times).all() and (times % 1).any())


def even(column: Column, seconds: float | None, stated: Rate | None, expected: float) -> Axis:
    """One clock for all the stamps, or `Uneven`. `expected` is a step that was stated, or 0."""
    times = column.times
    check_stamps(times, 0, row_step(times) / 2)
    if not 1e-200 < row_step(times) * (seconds or 1) < 1e200:
        raise Unusable("time does not advance")
    reading = read_stamps(times, stated=expected)
    values = np.delete(column.head[:WINDOW], column.index, axis=1)
    if not reading or not reading.even or follow_the_lags(values, reading.line):
        raise Uneven("the times are uneven")
    step, window = reading.line.step, int(np.clip(2**21 // column.head.shape[1], 256, WINDOW))

    def follower() -> Clock:
        return Clock(step, column.index, window, column.live)

    clock = follower()
    column.survey(clock)
    fitted, error = clock.fitted()
    if clock.stray > 1 and error > 0.05:
        raise Unusable("the times are too coarse to give a rate")
    axis = Axis(follower if column.live or clock.missing else None, clock.samples, stated)
    if seconds:
        rate = Rate(1 / fitted / seconds, f"the time in {column.title}", error)
        if stated and _summed_in_single(times) and abs(stated.hertz / rate.hertz - 1) < 1e-3:
            rate = replace(rate, error=max(error, clock.rows * 2.0**-24))
        axis.rate = reconcile(rate, stated, axis.notes)
    if clock.stray > 5 * EVEN:
        axis.notes.append(f"the stamps keep to that clock within {clock.stray:.2g} steps")
    if clock.stray > 1:
        axis.notes.append("a lost sample can be placed no closer than that")
    if clock.slip:
        axis.notes.append(
            f"after a pause the clock resumes {clock.slip:.2g} steps off its grid, "
            "which shifts the phases in a frame that spans it"
        )
    axis.notes += _gaps(clock, column)
    return axis


def uneven(column: Column, seconds: float, stated: Rate | None) -> Axis:
    """Each row at its true time: on the grid of the stamps' last digit, or on a fine one."""
    times = column.times
    usual = row_step(times)
    shortest = min(row_step(block[:, column.index].real) or usual for block in column.rows())
    steps = [1 / round_up(_FINER / max(shortest, usual / 4) / seconds) / seconds]
    if (unit := resolution(times)) > steps[0] and (len(times) > 32 or not column.live):
        steps.insert(0, roundest(unit, 1e-4))
    for step in steps:
        grid = column.survey(Grid(step, column.index, usual))
        if grid.stray < 5 * EVEN:
            break
    if 4 * grid.shared > grid.rows:
        raise Unusable(f"{grid.shared} of {grid.rows} rows repeat a time, at no steady rate")
    hertz = roundest(1 / step / seconds, 1e-9)
    mean = (grid.rows - 1) / (grid.samples - 1) * hertz
    notes = [
        f"the rows were taken at uneven times, {mean:.4g} a second, and stand at those times on "
        f"that finer grid with the samples between them missing, so a frame needs "
        f"{hertz / mean:.3g} samples for each row"
    ]
    if grid.shared:
        notes.append(f"{grid.shared} rows are averaged with one of the same time")
    if stated and abs(stated.hertz / mean - 1) > 0.1 + stated.error:
        notes.append(f"{stated.origin} disagrees, with {stated.hertz:.10g} Hz")
    rate = Rate(hertz, f"the time in {column.title}")
    return Axis(lambda: Grid(step, column.index, usual), grid.samples, rate, notes)
