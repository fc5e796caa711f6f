"""The times of a record that was written in segments, each with a start and a step of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Segment(NamedTuple):
    first: int  # its first row
    start: float  # seconds
    step: float


def doubt(surpluses: Sequence[float] | np.ndarray, rounding: float = 0.5) -> float:
    """The steps by which a segment must start late, if samples are to count as lost before it.

    Starts are often stamped by software. One that comes early shows by how much they scatter.
    """
    early = -min(surpluses, default=0.0)
    return max(rounding, 2 * early) if early >= rounding else rounding


class Times:
    """Each row's time, sliced as an array is, so that the clock is fitted as it is to stamps."""

    def __init__(self, segments: Sequence[Segment], count: int, notes: list[str]) -> None:
        self.shape = (count,)
        self._firsts, starts, self._steps = map(np.array, zip(*segments, strict=True))
        rows, steps = np.diff(self._firsts), self._steps[:-1]
        late = np.diff(starts) / steps - rows
        restarts = late < -rows - 0.5  # These stay, for the clock fit to refuse.
        least = doubt(late[~restarts])
        if least > 0.5:
            notes.append(
                f"the segments' starts scatter, which hides gaps under {least:.3g} samples"
            )
        late[(late < least) & ~restarts] = 0
        self._starts = np.r_[0, np.cumsum((rows + late) * steps)]
        self.plain = not late.any() and not np.ptp(self._steps)  # one step, and no gap

    def __getitem__(self, index: Any) -> np.ndarray:
        rows = np.arange(*index[0].indices(self.shape[0]))
        which = np.searchsorted(self._firsts, rows, "right") - 1
        return self._starts[which] + (rows - self._firsts[which]) * self._steps[which]
