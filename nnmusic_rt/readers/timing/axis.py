"""Read a column of stamps or row numbers: how to place the rows, at what rate, and what to say."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .clock import Clock, Counter, Follower, Uneven, Unusable, check_stamps
from .gaps import Placed
from .rates import Rate, reconcile
from .rounding import Digits, unbroken
from .search import EVEN, follow_the_lags, read_stamps

WINDOW = 8192  # rows: a crystal drifts by far less than a step in so many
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

    def stamps(self) -> Iterator[np.ndarray]:
        with np.errstate(all="ignore"):
            return (block[:, self.index].real.astype(float) for block in self.rows())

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
    # What brings the samples to their ticks, if the follower leaves them in between.
    onto_ticks: Callable[[Iterable[Placed]], Iterator[Placed]] = iter
    fill: float = 1.0  # the rows' mean rate as a share of the samples', if it is much lower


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


def _rounded(column: Column, seconds: float | None, stated: Rate | None) -> Axis | None:
    """Consecutive rows, if the stamps are those of one clock but for their last digit."""
    if column.live or not (found := unbroken(column.stamps)):
        return None
    step, error, count = found
    axis = Axis(None, count, stated, ["the stamps are those of an even clock, rounded"])
    if seconds:
        rate = Rate(1 / step / seconds, f"the time in {column.title}", error)
        axis.rate = reconcile(rate, stated, axis.notes)
    return axis


def even(column: Column, seconds: float | None, stated: Rate | None, expected: float) -> Axis:
    """One clock for all the stamps, or `Uneven`. `expected` is a step that was stated, or 0."""
    times = column.times
    check_stamps(times, 0, row_step(times) / 2)
    if not 1e-200 < row_step(times) * (seconds or 1) < 1e200:
        raise Unusable("time does not advance")
    try:
        axis, stray = _fitted(column, seconds, stated, expected, WINDOW)
    except Unusable:
        if rounded := _rounded(column, seconds, stated):
            return rounded
        # Stamps that grow coarser may still show their clock while they are fine.
        digits = Digits().add(times)
        worth = digits.worth(times) / row_step(times)
        fine = next(
            (n for most in (2 * EVEN, 0.25) if (n := int(np.argmax(worth > most))) > 255), 0
        )
        if column.live or not digits.finer or not fine:
            raise
        return _fitted(column, seconds, stated, expected, fine * 7 // 8)[0]
    doubtful = (axis.follower or stray > 5 * EVEN) and Digits().add(times).finer
    return (_rounded(column, seconds, stated) if doubtful else None) or axis


def _fitted(
    column: Column, seconds: float | None, stated: Rate | None, expected: float, window: int
) -> tuple[Axis, float]:
    """And the width of the band that the stamps keep to, in steps."""
    times = column.times[:window]
    reading = read_stamps(times, stated=expected)
    values = np.delete(column.head[:window], column.index, axis=1)
    if not reading or not reading.even or follow_the_lags(values, reading.line):
        raise Uneven("the times are uneven")
    step, window = reading.line.step, int(np.clip(2**21 // column.head.shape[1], 256, window))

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
    if clock.jumps > clock.rows / 10:
        axis.fill = clock.rows / clock.samples
    return axis, clock.stray
