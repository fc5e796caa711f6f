"""Timing on a machine that is busy with other things too."""

import gc
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Estimator

Clock = Callable[[], float]

_TURN = 8  # frames: enough to run from a warm cache, too few for the machine's load to change
_RUNS = 7


def slowest(
    estimator: Estimator,
    frames: Sequence[NDArray[Any]],
    clock: Clock,
    figure: Callable[[float, int], float] = lambda seconds, work: seconds,
) -> tuple[int, float]:
    """The frame with the greatest `figure` of its time and its work, and that figure.

    A frame counts with the best of its runs, since other load only adds time. A further run can
    only lower a figure, so just the frames in the lead are run again.
    """
    best, runs = np.full(len(frames), np.inf), np.zeros(len(frames), int)
    due = np.arange(len(frames))
    while runs[best.argmax()] < _RUNS:
        for i in due[runs[due] < _RUNS]:
            began = clock()
            modes = estimator.process(frames[i])
            best[i] = min(best[i], figure(clock() - began, modes.work))
            runs[i] += 1
        due = np.argsort(-best, kind="stable")[:_TURN]
    return int(best.argmax()), float(best.max())


def race(
    estimators: Sequence[Estimator], frames: Sequence[NDArray[Any]], rounds: int, clock: Clock
) -> NDArray[np.float64]:
    """Seconds by (estimator, round, frame). They take turns, so a slow spell hits all alike."""
    seconds = np.empty((len(estimators), rounds, len(frames)))
    collecting = gc.isenabled()
    gc.disable()
    try:
        for lap in range(rounds):
            for first in range(0, len(frames), _TURN):
                for which in np.roll(range(len(estimators)), lap + first // _TURN):
                    process = estimators[which].process
                    process(frames[first - 1])  # brings its workspace back into the cache
                    for i, frame in enumerate(frames[first : first + _TURN], first):
                        began = clock()
                        process(frame)
                        seconds[which, lap, i] = clock() - began
    finally:
        if collecting:
            gc.enable()
    return seconds
