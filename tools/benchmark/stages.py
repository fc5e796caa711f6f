"""Where a frame's time goes, beside what each stage's arithmetic would take at peak speed.

A stage's time is the difference between running the pipeline through it and up to it.
"""

import math
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.kernels.explain.fitter import Fitter
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.pipeline import Pipeline, explain, load_input
from nnmusic_rt.kernels.select.seed import find_subspace, seed

from .cases import HOLED, LONG, SHORT, SQUARE, Array, Case
from .timing import Rows, duration, in_turns

_STAGES = ("load", "subspace", "search", "fit", "report, Python")
_PRODUCT = 8  # real operations in a complex multiply-add


def _through(stage: int, pipeline: Pipeline[Fitter], raw: Array) -> None:
    fitter = pipeline.wide
    load_input(pipeline, raw, 0)
    if stage == 1:
        find_subspace(fitter.chooser.seeder, pipeline.zoom.wide)
    elif stage == 2:
        seed(fitter.chooser.seeder, fitter.order.fit.model)
    elif stage == 3:
        explain(fitter, raw, False)


_THROUGH = Entry(_through)


def _peak(dtype: type) -> float:
    """Operations a second, from BLAS on one thread."""
    square: Array = np.ones((600, 600), dtype)
    (timed,) = in_turns([partial(np.matmul, square)], [square] * 10, keep=False)
    return 2 * 600**3 / timed.seconds.min()


def _fft(size: int) -> float:
    """Of the eight transforms that the kernels take at once."""
    return 8 * 5 * size * math.log2(max(size, 1))


def _operations(case: Case, fitter: Fitter) -> list[float]:
    """The leading terms for the frame just processed, by stage."""
    svd, grid, modes = fitter.chooser.seeder.svd, fitter.chooser.seeder.peaks.grid, case.modes
    h, steps = svd.matrix, svd.read("steps")
    samples = h.length * h.channels
    product: float = _PRODUCT * h.rows * h.shifts
    if h.by_fft:
        product = 2 * _fft(h.gram_size) + _PRODUCT * 64 * h.gram_size * (1.5 if h.wraps else 1)
    lanczos = steps * (2 * h.channels * product + _PRODUCT * h.rows * steps)
    rings = sum(_fft(points) + 4 * 8 * _PRODUCT * points for points in grid.points[:])
    search = modes * (rings + 2 * 3 * _PRODUCT * modes * h.rows)
    normal = 4 * _PRODUCT * modes**3
    if case.missing:
        normal = h.channels * normal + _PRODUCT * samples * modes * (modes + 1)
    evaluation = 1.5 * _PRODUCT * samples * modes + normal
    fit = (fitter.order.fit.read("steps") + 1) * evaluation
    return [12 * samples, lanczos * (2 if case.missing else 1), search, fit]


def stages(count: int, rng: np.random.Generator) -> Rows:
    """Time by stage, and in brackets its arithmetic at this core's peak"""
    yield ["Case", *_STAGES]
    single, double = _peak(np.float32), _peak(np.float64)
    for case in (SQUARE, SHORT, LONG, HOLED):
        frames, _ = case.draw(count, rng)
        estimator = nn.Estimator(case.shape, **case.options)
        space = estimator._workspace
        run = _THROUGH.compile(0, space.pipeline, space.raw)

        def through(stage: int, frame: Array, space: Any = space, run: Any = run) -> None:
            space.frame[...] = frame
            run(stage, space.address, space.raw)

        calls = [partial(through, stage) for stage in range(4)]
        timed = in_turns([*calls, estimator.process], frames, keep=False)
        seconds = np.median(np.diff([each.seconds for each in timed], axis=0, prepend=0), axis=1)
        counts = []
        for frame in frames[:20]:
            estimator.process(frame)
            counts.append(_operations(case, space.pipeline.wide))
        least = np.median(counts, axis=0) / [double, single, single, double]
        cells = [f"{duration(a)} ({1e6 * b:.2g})" for a, b in zip(seconds, least, strict=False)]
        yield [str(case), *cells, duration(seconds[-1])]
    yield [
        f"Peak: {double / 1e9:.0f} GFLOP/s, and {single / 1e9:.0f} in single precision",
        *[""] * 5,
    ]
