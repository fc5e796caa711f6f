"""The budget, and the test of a setting against it on frames that the search never saw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Estimator, Settings, Status

from .deadline import least_cap
from .scoring import Case, Score, score
from .timing import Clock, race, slowest
from .units import show_bytes, show_time

_ROUNDS = 7  # a frame's median survives three interruptions
OVERRUN = 1.25  # of the time, for the slowest hostile frame: the machine's own speed varies
FRAMES_PER_SPARE = 100  # the time is for 99 % of frames, so its cap may cut the others short

Hostile = Sequence[tuple[str, NDArray[Any]]]  # frames, each with its kind


@dataclass(frozen=True)
class Budget:
    seconds: float | None = None  # for a frame, met by 99 % of them
    nbytes: int | None = None
    error_ratio: float = 1.1  # to the error of the defaults

    def __post_init__(self) -> None:
        if not all(limit is None or 0 < limit < math.inf for limit in (self.seconds, self.nbytes)):
            raise ValueError("--time and --memory must be above 0")
        if not 1.0 <= self.error_ratio < math.inf:
            raise ValueError(
                f"--error-ratio must be at least 1, such as 1.1, not {self.error_ratio:g}"
            )

    def excess_bytes(self, nbytes: int) -> int:
        return max(nbytes - (self.nbytes or nbytes), 0)


class Measured(NamedTuple):
    settings: Settings
    score: Score
    nbytes: int
    median: float  # seconds a frame
    slow: float  # the 99th percentile


class Worst(NamedTuple):
    """The tuned setting's slowest hostile frame."""

    kind: str
    seconds: float
    frames: int  # that were tried
    least_cap: int


class Verdict(NamedTuple):
    defaults: Measured
    tuned: Measured
    frames: int
    worst: Worst | None

    @property
    def cuts(self) -> int:
        """The frames that end at a cap, beyond those that do under the defaults."""
        return (self.tuned.score.capped - self.defaults.score.capped)[Status.ITERATION_LIMIT]

    @property
    def at_least_cap(self) -> bool:
        return self.worst is not None and self.tuned.settings.max_work == self.worst.least_cap

    def misses(self, budget: Budget, margin: float = 0.0, spare: int = 0) -> list[str]:
        """Each way in which the tuned setting breaks the budget."""
        tuned = self.tuned
        misses = inaccuracies(tuned.score, self.defaults.score, budget.error_ratio, spare)
        if budget.seconds:
            misses += self._delays(budget.seconds, margin)
        if budget.nbytes and tuned.nbytes > budget.nbytes:
            misses.append(f"memory: {show_bytes(tuned.nbytes)} is over {show_bytes(budget.nbytes)}")
        return misses

    def _delays(self, seconds: float, margin: float) -> list[str]:
        def padded(taken: float) -> str:
            more = f" ({show_time(taken * (1 + margin))} with the margin)" if margin else ""
            return show_time(taken) + more

        delays, slow, worst = [], self.tuned.slow, self.worst
        if slow * (1 + margin) > seconds:
            delays.append(f"time: {padded(slow)} is over {show_time(seconds)}")
        if worst and worst.seconds * (1 + margin) > OVERRUN * seconds:
            delays.append(
                f"hostile frames: {padded(worst.seconds)} is over {OVERRUN:g} times "
                f"{show_time(seconds)}"
            )
        return delays


def inaccuracies(tuned: Score, defaults: Score, error_ratio: float, spare: int = 0) -> list[str]:
    found = tuned.faults(defaults, spare)
    if tuned.lost == tuned.modes:
        found.append("it finds none of the modes")
    elif tuned.error > error_ratio * defaults.error:
        found.append(f"error: {tuned.error:.2f} is over {error_ratio * defaults.error:.2f}")
    return found


def build(settings: Settings, cases: Sequence[Case]) -> Estimator:
    return Estimator(cases[0].frame.shape, cases[0].frame.dtype, settings=settings)


def assess(estimator: Estimator, cases: Sequence[Case]) -> Score:
    return score([estimator.process(case.frame) for case in cases], cases)


def compare(
    defaults: Settings, tuned: Settings, cases: Sequence[Case], hostile: Hostile, clock: Clock
) -> Verdict:
    estimators = [build(settings, cases) for settings in dict.fromkeys((defaults, tuned))]
    by_frame = np.median(race(estimators, [case.frame for case in cases], _ROUNDS, clock), axis=1)
    rows = [
        Measured(e.settings, assess(e, cases), e.nbytes, *np.quantile(t, (0.5, 0.99)).tolist())
        for e, t in zip(estimators, by_frame, strict=True)
    ]
    worst = None
    if hostile:
        kinds, frames = zip(*hostile, strict=True)
        which, seconds = slowest(estimators[-1], frames, clock)
        worst = Worst(kinds[which], seconds, len(frames), least_cap(tuned, frames[0]))
    return Verdict(rows[0], rows[-1], len(cases), worst)
