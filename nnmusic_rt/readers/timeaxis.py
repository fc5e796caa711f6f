"""From time stamps or row numbers to a step, a rate and gaps."""

from collections.abc import Iterator

import numpy as np

from .errors import ReadError, option

# Beyond this many missing values a jump is a clock reset or a damaged digit, not a dropout.
_FREE_GAP = 10_000_000
_FREE_SAMPLES = 1_000_000
_GAP_PER_ROW = 20


class Uneven(ReadError):
    """The stamps fit no grid, which a stated rate can settle."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; give {option('fs')} to take the rows as evenly spaced")


def check_gaps(missing: float, rows: int, channels: int, advice: str) -> None:
    if missing > min(_FREE_SAMPLES, _FREE_GAP // channels) + _GAP_PER_ROW * rows:
        raise ReadError(
            f"a jump in time would put {missing:.3g} missing samples among {rows} measured ones; "
            f"split the file there, or {advice} to ignore the jump"
        )


def blank(count: int, channels: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """`count` missing samples, in blocks of bounded size."""
    step = max((1 << 16) // channels, 1)
    for at in range(0, count, step):
        yield np.full((min(step, count - at), channels), np.nan, dtype)


def _hugs_line(times: np.ndarray, width: float) -> bool:
    """Whether the stamps stay within `width` steps of a straight line over the row number."""
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    slope = rows @ (times - times[0]) / (rows @ rows)
    return bool(np.ptp(times - times[0] - slope * rows) <= width * slope)


@np.errstate(all="ignore")
def find_step(times: np.ndarray, stated: float | None = None) -> float:
    """The step of the grid that the stamps lie on, give or take jitter and dropped rows.

    `stated` is the step that the caller or the header expects.
    """
    steps = np.diff(times)
    if not np.isfinite(steps).all():
        raise Uneven(f"data row {np.argmin(np.isfinite(times)) + 1} has no usable time")
    if steps.min() <= 0:
        raise Uneven(f"time does not advance at data row {np.argmax(steps <= 0) + 2}")
    mean = float(steps.mean())
    if len(steps) > 3 and steps.max() < 1.49 * mean and _hugs_line(times, 0.75):
        return mean
    # The usual step is the median, unless most rows were dropped; then it is the least.
    for guess, tolerance in ((np.sort(steps)[(len(steps) - 1) // 2], 0.3), (steps.min(), 0.1)):
        step = float(steps[np.abs(steps / guess - 1) < 0.45].mean())
        counts = np.rint(steps / step)
        off = np.abs(steps / step - counts) > tolerance
        # A pause may end anywhere between two grid points, but only a few do.
        if counts.min() < 1 or off.sum() > max(0.05 * len(steps), (counts > 2).any()):
            continue
        # Stamps in whole milliseconds at 800 Hz look like 1000 Hz without every fifth row.
        confirmed = stated is not None and abs(stated / step - 1) < 1e-3
        if (counts > 1).sum() >= 4 and _hugs_line(times, 1.05) and not confirmed:
            raise Uneven("the times are rounded too coarsely to tell the rate from dropped rows")
        return step
    raise Uneven(f"the time steps are uneven, from {steps.min():.4g} to {steps.max():.4g}")


def looks_like_axis(values: np.ndarray) -> bool:
    """Whether a column that nothing else marks as time rises as evenly as only time does."""
    short = len(values) < 32
    try:
        step = find_step(values)
    except Uneven:
        # Rounded stamps are still an axis; a rising signal does not keep so close to a line.
        line = np.linspace(values[0], values[-1], len(values))
        near = np.abs(values - line).max() < 0.02 * (values[-1] - values[0])
        return bool(not short and near and (np.diff(values) >= 0).all())
    counts = np.diff(values) / step
    # A few samples of any slow signal are nearly even, so a short column must be exact.
    exact = np.abs(counts - np.rint(counts)).max() < 1e-4
    return bool(len(values) >= 4 and counts.mean() < 2 and (exact or not short))


class Clock:
    """Follows the stamps block by block, in constant memory."""

    def __init__(self, step: float, channels: int) -> None:
        self._step, self._channels = step, channels
        self._last: float | None = None
        self._span = self._slots = self._jitter = 0.0
        self.rows = self.missing = self.jumps = 0

    @np.errstate(all="ignore")
    def advance(self, times: np.ndarray) -> np.ndarray:
        """The number of samples missing before each of these rows."""
        first = self._last is None
        steps = np.diff(times) if self._last is None else np.diff(times, prepend=self._last)
        counts = np.rint(steps / self._step)
        bad = ~(np.isfinite(counts) & (counts >= 1))
        if bad.any():
            row = self.rows + int(bad.argmax()) + 1 + first
            raise Uneven(f"the time of data row {row} is absent, repeated or too early")
        self._last = float(times[-1])
        self.rows += len(times)
        advice = f"pick the channels and give 'none' as {option('time_column')}"
        check_gaps(self.missing + (counts - 1).sum(), self.rows, self._channels, advice)
        gaps = counts.astype(np.int64) - 1
        self.missing += int(gaps.sum())
        self.jumps += int(np.count_nonzero(gaps))
        # A pause that ends off the grid says nothing about the rate.
        error = np.abs(steps - counts * self._step)
        usable = (counts == 1) | (error <= 2 * error[counts == 1].max(initial=1e-9 * self._step))
        self._span += float(steps[usable].sum())
        self._slots += float(counts[usable].sum())
        self._jitter = max(self._jitter, float(error[usable].max(initial=0)))
        return np.concatenate([[0], gaps]) if first else gaps

    @property
    def jitter(self) -> float:
        """The largest error of a step, as a share of the step."""
        return self._jitter / self._step

    def rate(self, seconds: float) -> float:
        """The roundest rate that the stamps allow, so that 1000 Hz is not 999.9999997."""
        if not 1e-200 < self._span * seconds < 1e200:
            raise Uneven("the times give no usable rate")
        rate = self._slots / self._span / seconds
        slack = min(max(self._jitter / self._span, 1e-13), 1e-3)
        rounded = (float(f"{rate:.{digits}e}") for digits in range(17))
        return next(value for value in rounded if abs(value / rate - 1) <= slack)


def spread(block: np.ndarray, gaps: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of `block`, with `gaps[i]` missing samples before row i."""
    done = 0
    for row in np.flatnonzero(gaps):
        yield block[done:row]
        yield from blank(int(gaps[row]), block.shape[1], block.dtype)
        done = int(row)
    yield block[done:]
