"""The budget, and the test of a setting against it on frames that the search never saw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nnmusic_rt import Estimator, Settings

from .scoring import Case, Score, score
from .timing import Clock, race
from .units import show_bytes, show_time

_ROUNDS = 7  # a frame's median survives three interruptions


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


class Verdict(NamedTuple):
    defaults: Measured
    tuned: Measured
    frames: int

    def misses(self, budget: Budget, margin: float = 0.0, spare: int = 0) -> list[str]:
        """Each way in which the tuned setting breaks the budget."""
        tuned = self.tuned
        misses = inaccuracies(tuned.score, self.defaults.score, budget.error_ratio, spare)
        if budget.seconds and tuned.slow * (1 + margin) > budget.seconds:
            padded = f" ({show_time(tuned.slow * (1 + margin))} with the margin)" if margin else ""
            misses.append(
                f"time: {show_time(tuned.slow)}{padded} is over {show_time(budget.seconds)}"
            )
        if budget.nbytes and tuned.nbytes > budget.nbytes:
            misses.append(f"memory: {show_bytes(tuned.nbytes)} is over {show_bytes(budget.nbytes)}")
        return misses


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


def compare(defaults: Settings, tuned: Settings, cases: Sequence[Case], clock: Clock) -> Verdict:
    estimators = [build(settings, cases) for settings in dict.fromkeys((defaults, tuned))]
    by_frame = np.median(race(estimators, [case.frame for case in cases], _ROUNDS, clock), axis=1)
    rows = [
        Measured(e.settings, assess(e, cases), e.nbytes, *np.quantile(t, (0.5, 0.99)).tolist())
        for e, t in zip(estimators, by_frame, strict=True)
    ]
    return Verdict(rows[0], rows[-1], len(cases))
