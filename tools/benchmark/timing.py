"""Taking turns, so that other load on the machine hits every contender alike."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

TURN = 10  # frames: enough to warm the caches, as a frame loop does

Rows = Iterator[list[str]]  # what a section gives; the first is the header


class Unavailable(Exception):
    """This machine lacks something that a section needs."""


class Timed(NamedTuple):
    seconds: NDArray[np.float64]  # for each input
    results: list[Any]

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))


def with_reads(process: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The call as a loop makes it, with the four fields that it then reads."""

    def call(frame: Any) -> Any:
        modes = process(frame)
        _ = modes.status, modes.frequency, modes.decay_rate, modes.amplitude
        return modes

    return call


def in_turns(
    contenders: Sequence[Callable[[Any], Any]],
    inputs: Sequence[Any],
    keep: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> list[Timed]:
    """Each contender gets each input once, in order. Without `keep`, results are let go."""
    timed = [Timed(np.zeros(len(inputs)), []) for _ in contenders]
    for first in range(0, len(inputs), TURN):
        for call, (seconds, results) in zip(contenders, timed, strict=True):
            for i in range(first, min(first + TURN, len(inputs))):
                value, start = inputs[i], clock()
                result = call(value)
                seconds[i] = clock() - start
                results.append(result if keep else None)
    return timed


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= 0.9995 * scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
