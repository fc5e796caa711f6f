"""The sections on dependability: jitter, the worst frames, cores, size and real recordings."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from .. import recordings
from ..soak import BAD
from .cases import HOLED, SHORT, Case, drifting
from .peers import Rows
from .timing import duration, in_turns


def _spread(name: str, seconds: np.ndarray) -> list[str]:
    median, high = np.percentile(seconds, [50, 99])
    return [name, duration(median), duration(high), f"{high / median:.2f}"]


def jitter(count: int, rng: np.random.Generator) -> Rows:
    """Steady input"""
    yield ["Loop", "Median", "99th percentile", "Ratio"]
    length, hop = SHORT.shape[0], 64
    signal, _ = drifting(20 * count, length, hop, rng)
    estimator = nn.Estimator(length, n_modes=3)
    stream, fixed = nn.Stream(estimator, hop), np.linspace(0, 1, 1000)
    stream.push(signal[: length - hop])
    loops: dict[str, Callable[[Any], Any]] = {
        "`process`": estimator.process,
        "`Stream.push`": lambda frame: stream.push(frame[-hop:]),
        "The machine: `np.sin` of one array": lambda frame: np.sin(fixed)[0],
    }
    frames = [signal[i * hop : i * hop + length] for i in range(20 * count)]
    for name, timed in zip(loops, in_turns(list(loops.values()), frames), strict=True):
        yield _spread(name, timed.seconds)


def hostile(count: int, rng: np.random.Generator) -> Rows:
    """The slowest of the hostile frames; each counts with its best of three runs"""
    kinds = ("noise", "impulses", "clipping", "nearly all missing")
    yield ["Estimator", "A good frame", *kinds]
    for case in (SHORT, Case((50, 20), 3)):
        for options in ({"n_modes": 3}, {}, {"n_modes": 3, "max_iterations": 20}):
            process = nn.Estimator(case.shape, **options).process
            good, _ = case.draw(count // 2, rng)
            cells = [in_turns([process], good)[0].median]
            for kind in kinds:
                runs = in_turns([process] * 3, [BAD[kind](frame, rng) for frame in good])
                cells.append(np.min([run.seconds for run in runs], axis=0).max())
            words = ", ".join(f"`{name}={value}`" for name, value in options.items())
            shape = " x ".join(map(str, case.shape))
            yield [f"{shape}, {words or 'automatic order'}", *map(duration, cells)]


def cores(count: int, rng: np.random.Generator) -> Rows:
    """`process_many`, a frame"""
    yield ["Case", "Loop of `process`", "One worker", f"{os.cpu_count()} cores", "Speed-up"]
    for case in (SHORT, HOLED):
        stack = np.stack(case.draw(4 * count, rng)[0])
        estimator = nn.Estimator(case.shape, **case.options)
        calls = [
            lambda frames, process=estimator.process: list(map(process, frames)),
            partial(estimator.process_many, workers=1),
            estimator.process_many,
        ]
        rounds = [[run.median for run in in_turns(calls, [stack])] for _ in range(9)]  # type: ignore[arg-type]
        loop, one, many = np.median(rounds, axis=0) / len(stack)
        yield [str(case), *map(duration, (loop, one, many)), f"{one / many:.2f}"]


def size(count: int, rng: np.random.Generator) -> Rows:
    """Growth with the frame"""
    yield ["Case", "`nbytes`", "Median"]
    for shape in ((50, 20), (500, 20), (5000, 20), (50, 200), (50, 2000)):
        case = Case(shape, 3, missing=0.2)
        estimator = nn.Estimator(shape, **case.options)
        (timed,) = in_turns([estimator.process], case.draw(max(count // 30, 3), rng)[0])
        yield [str(case), f"{estimator.nbytes:,}", duration(timed.median)]


def measured(count: int, rng: np.random.Generator) -> Rows:
    """`estimate` on recordings, planning included"""
    yield ["Recording", "Frame", "Modes", "Slowest call"]
    for name in recordings.CALLS if recordings.FOLDER.is_dir() else ():
        calls = recordings.load(recordings.FOLDER, name)
        runs = [in_turns([partial(nn.estimate, **options)], [y] * 5)[0] for y, options in calls]
        found = " + ".join(str(len(run.results[0])) for run in runs)
        shape = " x ".join(map(str, calls[0][0].shape))
        yield [name, shape, found, duration(max(run.median for run in runs))]
