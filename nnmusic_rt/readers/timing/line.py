"""A clock through a window of stamps: time = origin + step * tick, with the ticks rising.

A row's tick is its number plus the samples lost before it. Its lag is what the line leaves over.
"""

from dataclasses import dataclass, replace

import numpy as np

_PHASES = np.arange(16)[:, None] / 16  # closer than the tenth of a step that lags may leave free
_EARLY = 0.02  # steps by which a stamp may precede all others before it counts as a late one


@dataclass(frozen=True)
class Line:
    """Rows of one `run` share an origin; after a pause the clock may resume at any phase."""

    ticks: np.ndarray
    step: float
    lag: np.ndarray  # in steps, about the mean of the run
    run: np.ndarray
    phase: np.ndarray  # of each run, in steps off the longest one's grid

    @property
    def gaps(self) -> np.ndarray:
        """The samples lost between neighbours, pauses aside."""
        return np.diff(self.ticks)[np.diff(self.run) == 0] - 1

    @property
    def stray(self) -> float:
        """The width of the band that the lags lie in."""
        return float(np.ptp(self.lag))


def runs(pauses: np.ndarray) -> np.ndarray:
    """Each row's run, from a flag for each step."""
    return np.concatenate([[0], np.cumsum(pauses)])


def centred(values: np.ndarray, run: np.ndarray) -> np.ndarray:
    return values - (np.bincount(run, values) / np.bincount(run))[run]


def through(times: np.ndarray, ticks: np.ndarray, run: np.ndarray) -> Line:
    """The least-squares line. Only the ticks within each run need be right."""
    counts = np.bincount(run)
    x, y = centred(ticks, run), centred(times, run)
    step = float(x @ y / (x @ x))
    origins = np.bincount(run, times / step - ticks) / counts
    origins -= origins[counts.argmax()]
    whole = np.rint(origins)
    ticks = ticks + whole[run]
    return Line(ticks - ticks[0], step, y / step - x, run, origins - whole)


def levelled(line: Line) -> Line:
    """The line through most of the stamps, which a few late ones do not tilt."""
    lag, slope = line.lag, 0.0
    for reach in (1, 8, 64):
        same = line.run[reach:] == line.run[:-reach]
        if 2 * same.sum() > len(lag):
            rises = (lag[reach:] - lag[:-reach]) / (line.ticks[reach:] - line.ticks[:-reach])
            slope = float(np.median(rises[same]))
    lag = (lag - slope * line.ticks) / (1 + slope)
    counts = np.bincount(line.run)
    medians = lag[np.lexsort((lag, line.run))][np.cumsum(counts) - (counts + 1) // 2]
    lag = centred(lag - medians[line.run], np.zeros_like(line.run))
    return replace(line, step=line.step * (1 + slope), lag=lag)


def losses(ahead: np.ndarray, phase: np.ndarray | float = 0.0) -> np.ndarray:
    """The samples lost before each row, whose stamp is `ahead - phase` steps past its number.

    No stamp precedes its tick, and a lost sample delays every later row. So the count is the
    least over all rows to come, and a stamp that is merely late leaves no trace.
    """
    return np.floor(np.minimum.accumulate(ahead[..., ::-1], axis=-1)[..., ::-1] - phase)


def refit(times: np.ndarray, step: float, run: np.ndarray) -> Line:
    """The line near `step`, each run at the phase that leaves it the least lag."""
    rows = np.arange(len(times))
    firsts, counts = np.flatnonzero(np.diff(run, prepend=-1)), np.bincount(run)
    for _ in range(3):
        ahead = times / step - rows
        lost = losses(ahead, _PHASES)
        lag = ahead - lost
        sums, squares = (np.add.reduceat(part, firsts, axis=1) for part in (lag, lag * lag))
        best = (squares - sums * sums / counts).argmin(axis=0)
        line = through(times, rows + lost[best[run], rows], run)
        moved, step = abs(line.step / step - 1) * counts.max(), line.step
        if not moved > _EARLY:
            break
    return settle(times, line)


def settle(times: np.ndarray, line: Line) -> Line:
    """Decide the rows beside a gap or an end, from the band that the other rows' lags lie in."""
    unbroken = np.diff(line.ticks) == 1
    sure = line.lag[1:-1][unbroken[:-1] & unbroken[1:]]
    if len(sure) < 8 or not np.isfinite(sure).all():
        return line
    settled = _within(times, line, sure, sure.min())
    # Several stamps in a row that are nearly a step late may have passed for early ones.
    if settled.stray > 1 - 2 * _EARLY:
        other = _within(times, line, sure, np.quantile(sure, 0.05))
        settled = other if other.stray < settled.stray - _EARLY else settled
    return settled


def _within(times: np.ndarray, line: Line, sure: np.ndarray, low: float) -> Line:
    high = sure.max()
    # A band with a sharp floor is one of late stamps, and all the room goes above it.
    room = np.clip((1 - high + low) / 2, _EARLY / 4, np.median(sure) - low + _EARLY)
    rows = np.arange(len(times))
    ahead = line.ticks - rows + line.lag
    lost = losses(ahead - (low - room))
    # The last rows have no later ones to show that they are only late.
    last = line.run == line.run[-1]
    needed = np.ceil(ahead[last] - max(high + room, low - room + 1)).max()
    lost = np.minimum(lost, max(needed, lost[last][0]))
    settled = through(times, rows + lost, line.run)
    return settled if settled.ticks[-1] <= line.ticks[-1] else line
