"""The sections on dependability: jitter, cores, size and memory."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from .cases import HOLED, SHORT, SQUARE, Case
from .drift import LENGTH, drifting, frames_of, tracking
from .timing import Rows, duration, in_turns


def _spread(name: str, seconds: np.ndarray) -> list[str]:
    median, high = np.percentile(seconds, [50, 99])
    return [name, duration(median), duration(high), f"{high / median:.2f}"]


def jitter(count: int, rng: np.random.Generator) -> Rows:
    """Steady input"""
    yield ["Loop", "Median", "99th percentile", "Ratio"]
    signal, _ = drifting(20 * count, rng)
    estimator, fixed = nn.Estimator(LENGTH, n_modes=3), np.linspace(0, 1, 1000)
    loops: dict[str, Callable[[Any], Any]] = {
        "`process`": estimator.process,
        "`Stream.push`": tracking(estimator, signal),
        "The machine: `np.sin` of one array": lambda frame: np.sin(fixed),
    }
    frames = frames_of(signal)
    for name, timed in zip(loops, in_turns(list(loops.values()), frames, keep=False), strict=True):
        yield _spread(name, timed.seconds)


def _hash_twice(threads: int, data: bytes) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(hashlib.sha512, [data, data]))


def cores(count: int, rng: np.random.Generator) -> Rows:
    """`process_many` on one worker and on two, beside the machine's own gain"""
    yield ["Work", "One", "Two", "Speed-up"]
    jobs: dict[str, list[Callable[[], Any]]] = {}
    for case in (SHORT, HOLED):
        stack = np.stack(case.draw(4 * count, rng)[0])
        many = nn.Estimator(case.shape, **case.options).process_many
        jobs[f"{len(stack)} frames of {case}"] = [partial(many, stack, workers=n) for n in (1, 2)]
    jobs["The machine: SHA-512"] = [partial(_hash_twice, n, bytes(20_000 * count)) for n in (1, 2)]
    for name, pair in jobs.items():
        calls: list[Any] = [lambda _, job=job: job() for job in pair]
        rounds = [in_turns(calls, [None], keep=False) for _ in range(max(count // 25, 3))]
        one, two = np.transpose([[run.median for run in runs] for runs in rounds])
        gain = np.median(one / two)  # round by round: the machine's speed drifts between them
        yield [name, duration(np.median(one)), duration(np.median(two)), f"{gain:.2f}"]


def size(count: int, rng: np.random.Generator) -> Rows:
    """Growth with the frame"""
    yield ["Case", "`nbytes`", "Median"]
    for shape in ((50, 20), (500, 20), (5000, 20), (50, 200), (50, 2000)):
        case = Case(shape, 3, missing=0.2)
        estimator = nn.Estimator(shape, **case.options)
        (timed,) = in_turns([estimator.process], case.draw(max(count // 30, 3), rng)[0])
        yield [str(case), f"{estimator.nbytes:,}", duration(timed.median)]


def memory(count: int, rng: np.random.Generator) -> Rows:
    """`nbytes` in kB"""
    plans: dict[str, dict[str, Any]] = {
        "`n_modes=3`, `holes=False`": {"n_modes": 3, "holes": False},
        "`n_modes=3`": {"n_modes": 3},
        "`max_modes=4`": {"max_modes": 4},
        "Defaults": {},
    }
    yield ["Frame", "Itself", *plans]
    real = [Case(shape, 3, dtype="float64") for shape in ((256,), (4096,), (4096, 8), (1_000_000,))]
    for case in (SHORT, SQUARE, *real):
        sizes = [np.empty(case.shape, case.dtype).nbytes]
        sizes += [nn.Estimator(case.shape, case.dtype, **plan).nbytes for plan in plans.values()]
        name = f"{' x '.join(f'{n:,}' for n in case.shape)}, {'real' if case.real else 'complex'}"
        yield [name, *(f"{size / 1e3:,.0f}" for size in sizes)]
