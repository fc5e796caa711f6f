"""The `max_work` that a time pays for on this machine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Estimator, Settings
from nnmusic_rt._core.work import least_work

from .timing import Clock, slowest

UNLIMITED = 1 << 50  # days of work
_PASSES = 3
_SETTLED = 0.1  # a cap within this share of the last one has the same slowest frames


def least_cap(settings: Settings, frame: NDArray[Any]) -> int:
    return least_work(settings, len(frame), frame[0].size, frame.dtype.kind != "c")


class Pace(NamedTuple):
    """A frame takes at most `call + rate * work` seconds."""

    call: float
    rate: float

    def seconds(self, work: int) -> float:
        return self.call + self.rate * work

    def work(self, seconds: float) -> int:
        if seconds >= self.seconds(UNLIMITED):
            return UNLIMITED
        return int((seconds - self.call) / self.rate) if seconds > self.call else 0


def pace(settings: Settings, frames: Sequence[NDArray[Any]], clock: Clock) -> Pace:
    """The time of a silent frame, and the slowest rate among `frames` beyond that."""
    first = frames[0]
    estimator = Estimator(first.shape, first.dtype, settings=settings)
    _, call = slowest(estimator, [np.zeros_like(first)], clock)
    least = least_cap(settings, first)  # the rate over less work is mostly the timer's noise
    _, rate = slowest(estimator, frames, clock, lambda t, work: (t - call) / max(work, least))
    return Pace(call, max(rate, 0.0))


def affordable(
    settings: Settings, frames: Sequence[NDArray[Any]], seconds: float, clock: Clock
) -> int:
    """The cap under which a frame takes at most `seconds`, or the least cap if there is none.

    The rate depends on the stages that a cap lets a frame reach, so it is measured again under
    the cap that it gives.
    """
    cap = least = least_cap(settings, frames[0])
    for _ in range(_PASSES):
        cap, last = (
            max(pace(settings.replace(max_work=cap), frames, clock).work(seconds), least),
            cap,
        )
        if abs(cap - last) <= _SETTLED * last:
            break
    return cap
