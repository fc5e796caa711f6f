"""Timing on a machine that is busy with other things too."""

import gc
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Estimator

Clock = Callable[[], float]

_TURN = 8  # frames: enough to run from a warm cache, too few for the machine's load to change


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
