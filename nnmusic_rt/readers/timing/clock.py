"""Give each row of a long record its tick, in constant memory."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import ReadError
from .gaps import Placed, check_gaps
from .line import Line
from .rounding import Digits
from .search import EVEN, Reading, continued, read_stamps

_COUNTERS = (2.0**8, 2.0**16, 2.0**32)  # where a counter starts again
_LIVE_ROWS = 16  # that a pipe must send after a doubtful stamp
_LIVE_CONTEXT = 1024


class Unusable(ReadError):
    """The stamps say nothing that can be trusted of when the rows were taken."""


class Uneven(Unusable):
    """No one clock made the stamps, but they may be the times of uneven sampling."""


class Restart(Unusable):
    """Time goes back and runs on from there, as where two records were put in one file."""


def check_stamps(times: np.ndarray, before: int, tolerance: float) -> None:
    """`before` rows come before these. A stamp may be `tolerance` earlier than the last."""
    if not np.isfinite(times).all():
        raise Unusable(f"data row {before + np.argmin(np.isfinite(times)) + 1} has no usable time")
    if (back := np.diff(times) < -tolerance).any():
        at = int(back.argmax())
        restarts = len(times) > at + 4 and (times[at + 1 : at + 5] < times[max(at - 1, 0)]).all()
        fault = Restart if restarts else Unusable
        raise fault(f"time runs backwards at data row {before + at + 2}")


class Follower:
    """One pass over the rows. The counts grow as they are placed."""

    def __init__(self, step: float, column: int) -> None:
        self.step, self._column = step, column
        self.rows = self.samples = self.jumps = self.shared = 0
        self.stray = 0.0  # steps
        self._row_step = step  # the time that a row usually takes

    def place(self, blocks: Iterable[np.ndarray]) -> Iterator[Placed]:
        """The same rows in other blocks, each with the ticks of its rows."""
        raise NotImplementedError

    @property
    def missing(self) -> int:
        return self.samples - self.rows + self.shared

    def _times(self, rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return rows[:, self._column].real.astype(float)

    def _count(self, rows: np.ndarray, ticks: np.ndarray) -> Placed:
        self.rows += len(rows)
        span = ticks[-1] * self.step / self._row_step
        check_gaps(span - self.rows, self.rows, rows.shape[1])
        steps = np.diff(ticks, prepend=self.samples - 1)
        self.jumps += int((steps > 1).sum())
        self.shared += int((steps == 0).sum())
        self.samples = int(ticks[-1]) + 1
        return rows, ticks.astype(np.int64)


class Counter(Follower):
    """Row numbers, which are exact, and may wrap at 8, 16 or 32 bits."""

    @np.errstate(all="ignore")
    def _ticks(self, numbers: np.ndarray) -> np.ndarray:
        check_stamps(numbers, self.rows - bool(self.rows), math.inf)
        steps = np.diff(numbers)
        for size in _COUNTERS:
            wraps = (steps < -size * 0.75) & (steps > -size) & (np.abs(numbers[:-1]) < size)
            steps[wraps] += size
        steps /= self.step
        if (bad := (steps < 1) | (steps != np.rint(steps))).any():
            row = max(self.rows, 1) + bad.argmax() + 1
            raise Unusable(f"the count does not go on at data row {row}")
        return np.cumsum(steps)

    def place(self, blocks: Iterable[np.ndarray]) -> Iterator[Placed]:
        last = np.empty(0)
        for rows in blocks:
            numbers = np.concatenate([last, self._times(rows)])
            ticks = self._ticks(numbers)
            yield self._count(rows, ticks + self.samples - 1 if self.rows else np.r_[0, ticks])
            last = numbers[-1:]


class Grid(Follower):
    """True times, each put on the nearest point of a grid that is finer than the rows."""

    def __init__(self, step: float, column: int, row_step: float) -> None:
        super().__init__(step, column)
        self._row_step = max(row_step, step)

    def place(self, blocks: Iterable[np.ndarray]) -> Iterator[Placed]:
        held, origin = None, None
        for block in blocks:
            rows = block if held is None else np.concatenate([held, block])
            times = self._times(rows)
            check_stamps(times, self.rows, 0.0)
            origin = times[0] if origin is None else origin
            with np.errstate(all="ignore"):
                exact = (times - origin) / self.step
                ticks = np.rint(exact)
                self.stray = max(self.stray, float(np.abs(exact - ticks).max()))
            # The next row may share the last tick.
            whole = int(np.searchsorted(ticks, ticks[-1]))
            if whole:
                yield self._count(rows[:whole], ticks[:whole])
            held, last = rows[whole:], ticks[whole:]
            if len(held) > 1000:
                raise Unusable(f"time stands still from data row {self.rows + 1}")
        if held is not None:
            yield self._count(held, last)


class Loose(Follower):
    """True times in steps, between the ticks, for `resample` to move to the ticks."""

    def place(self, blocks: Iterable[np.ndarray]) -> Iterator[Placed]:
        last, origin = np.empty(0), None
        for rows in blocks:
            times = np.concatenate([last, self._times(rows)])
            check_stamps(times, self.rows - len(last), 0.0)
            origin = times[0] if origin is None else origin
            with np.errstate(all="ignore"):
                exact = (times[len(last) :] - origin) / self.step
            self.rows += len(rows)
            check_gaps(exact[-1] - self.rows, self.rows, rows.shape[1])
            self.shared += int((np.diff(times) == 0).sum())
            self.samples, last = int(np.rint(exact[-1])) + 1, times[-1:]
            yield rows, exact


class Clock(Follower):
    """An even clock, fitted to windows of stamps that overlap, and at last to all of them.

    A pipe's rows pass at once while they keep to the clock, and wait for a few more if not.
    """

    def __init__(self, step: float, column: int, window: int, live: bool) -> None:
        super().__init__(step, column)
        self._window, self._live = window, live
        self._times_before, self._ticks_before = np.empty(0), np.empty(0)
        self._line: Line | None = None
        self._origin = 0.0  # the time of tick 0, by the latest line
        self._start = np.zeros(2)  # the tick and the time at which the open run began
        self._open = np.zeros(6)  # its sums of 1, x, y, xx, xy and yy
        self._closed = np.zeros(3)  # xx, xy and yy of earlier runs, about their means
        self._digits = Digits()
        self.slip = 0.0  # the most steps by which the clock resumed off its grid

    def place(self, blocks: Iterable[np.ndarray]) -> Iterator[Placed]:
        need, margin = (
            (_LIVE_ROWS, _LIVE_ROWS // 2) if self._live else (self._window, self._window // 16)
        )
        held: list[np.ndarray] = []
        for block in blocks:
            held.append(block)
            if not self._live and sum(map(len, held)) < need + margin:
                continue
            all_rows = rows = np.concatenate(held)
            ticks = []
            while len(rows):
                if count := self._on_time(rows):
                    ticks.append(self._pass(rows[:count])[1])
                elif len(rows) >= need + margin or (self._live and not self.rows):
                    window = rows[: self._window + margin]
                    count = len(window) - margin * (len(window) >= need + margin)
                    ticks.append(self._fit(window, count)[1])
                else:
                    break
                rows = rows[count:]
            held = [rows]
            if ticks:
                yield all_rows[: len(all_rows) - len(rows)], np.concatenate(ticks)
        if count := sum(map(len, held)):
            yield self._fit(np.concatenate(held), count)

    @np.errstate(all="ignore")
    def _on_time(self, rows: np.ndarray) -> int:
        """How many of a pipe's next rows lie in the band of those before them."""
        if not self._live or (line := self._line) is None:
            return 0
        lag = (self._times(rows) - self._origin) / line.step - self.samples - np.arange(len(rows))
        fits = (line.lag.min() - 0.05 < lag) & (lag < line.lag.max() + 0.05)
        return len(rows) if fits.all() else int(fits.argmin())

    def _pass(self, rows: np.ndarray) -> Placed:
        ticks = self.samples + np.arange(len(rows), dtype=float)
        return self._keep(rows, ticks, np.zeros(len(rows), int))

    @np.errstate(all="ignore")
    def _rounded(self, times: np.ndarray, known: np.ndarray) -> Reading | None:
        """The clock carried on into stamps that have grown coarser, if their rounding explains all.

        A sample is lost only where a stamp is later than its last digit allows.
        """
        count, x, y = self._open[:3]
        if not (self._digits.add(times).finer and len(known) and count > 100):
            return None
        step, rows = self.fitted()[0], np.arange(len(times))
        centre = self._start + np.array([x, (x + y) * self.step]) / count
        ahead = (times - centre[1]) / step + centre[0] - known[0] - rows
        room = self._digits.worth(times) / step / 2 + 0.2
        lost = np.maximum(np.maximum.accumulate(np.ceil(ahead - room)), 0)
        if room.max() < 0.2 + EVEN or not (lost - ahead <= room).all() or lost[-1] > len(times):
            return None
        # The step is known better than these stamps could tell it.
        line = Line(rows + lost, step, ahead - lost, np.zeros(len(times), int), np.zeros(1))
        return Reading(line, True)

    def _fit(self, rows: np.ndarray, count: int) -> Placed:
        """Place the first `count` of these rows."""
        context = _LIVE_CONTEXT if self._live else max(self._window - len(rows), self._window // 8)
        known = self._ticks_before[-context:]
        times = np.concatenate([self._times_before[-context:], self._times(rows)])
        check_stamps(times, self.rows - len(known), self.step / 2)
        last = self._line
        reading = self._rounded(times, known)
        if not reading and last and not self._live:
            reading = continued(times, known, last)
        reading = reading or read_stamps(times, near=last.step if last else self.step)
        if reading is None or not (reading.even or self._live):
            raise Uneven(f"the rate changes after data row {max(self.rows, 1)}")
        line, new = reading.line, slice(len(known), len(known) + count)
        if not self._live and abs(line.step / self.step - 1) > 0.002 + line.stray / len(times):
            raise Uneven(f"the rate changes after data row {max(self.rows, 1)}")
        ticks = line.ticks[new]
        if len(known):
            ticks = ticks + np.rint(np.median((known - line.ticks[: len(known)])[-64:]))
            order = np.arange(count)
            ticks = order + np.maximum(ticks - order, self.samples)
        self._line, self.stray = line, max(self.stray, line.stray)
        self._origin = times[new.stop - 1] - (ticks[-1] + line.lag[new.stop - 1]) * line.step
        # Only a pause after which the phase has truly moved begins a new run.
        sizes = np.bincount(line.run)
        moved = np.abs((np.diff(line.phase) + 0.5) % 1 - 0.5)
        moved[moved < EVEN + 4 * line.lag.std() * np.sqrt(1 / sizes[1:] + 1 / sizes[:-1])] = 0
        self.slip = max(self.slip, float(moved.max(initial=0)))
        long = np.diff(line.ticks)[np.diff(line.run) > 0] > len(times)  # its ticks are a guess
        run = np.r_[0, np.cumsum((moved > 0) | long)][line.run]
        return self._keep(rows[:count], ticks, run[new] - run[max(len(known) - 1, 0)])

    def _keep(self, rows: np.ndarray, ticks: np.ndarray, run: np.ndarray) -> Placed:
        times = self._times(rows)
        if not self.rows:
            self._start = np.array([ticks[0], times[0]])
        placed = self._count(rows, ticks)
        self._times_before = np.concatenate([self._times_before, times])[-self._window :]
        self._ticks_before = np.concatenate([self._ticks_before, ticks])[-self._window :]
        firsts = np.searchsorted(run, np.arange(1, run[-1] + 1))
        starts = np.vstack([self._start, np.c_[ticks[firsts], times[firsts]]])
        x = ticks - starts[run, 0]
        y = (times - starts[run, 1]) / self.step - x
        sums = np.array([np.bincount(run, v) for v in (x**0, x, y, x * x, x * y, y * y)], float)
        sums[:, 0] += self._open
        self._closed += _about_means(sums[:, :-1]).sum(axis=1)
        self._start, self._open = starts[-1], sums[:, -1]
        return placed

    def fitted(self) -> tuple[float, float]:
        """The step that fits all the stamps so far, and the share by which it may be off."""
        xx, xy, yy = self._closed + _about_means(self._open)
        if not xx > 0:
            return self.step, 1.0
        lag = math.sqrt(max(yy - xy * xy / xx, 0) / max(self.rows - 2, 1))
        # Rows of one batch err together, and rounding errors follow a pattern.
        error = max(4 * lag * math.sqrt(max(self.stray, 1) / xx), lag / 2 / self.samples, 1e-13)
        return self.step * (1 + xy / xx), error


def _about_means(sums: np.ndarray) -> np.ndarray:
    n, x, y, xx, xy, yy = sums
    n = np.maximum(n, 1)
    return np.array([xx - x * x / n, xy - x * y / n, yy - y * y / n])
