"""Where a clean frame's time goes.

A stage's time is the difference between running the pipeline through it and up to it.
"""

from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.kernels.decide.engine import Engine
from nnmusic_rt.kernels.decide.loop import explain
from nnmusic_rt.kernels.decide.samples import fit_pilot
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.pipeline import Pipeline, load_input
from nnmusic_rt.kernels.screen.onset import propose_screening, skip_quiet

from .cases import HOLED, LONG, SHORT, SINGLE, SQUARE, Array
from .timing import Rows, duration, in_turns, with_reads

_STAGES = ("load", "detectors", "first fit", "choice", "report", "Python")
_PARTIAL = 4  # of those, which end inside the kernel


def _through(stage: int, pipeline: Pipeline[Engine], raw: Array) -> None:
    load_input(pipeline, raw, 0)
    if stage > 0:
        propose_screening(pipeline.screen, raw, False)
        skip_quiet(pipeline.screen, raw)
    if stage == 2:
        fit_pilot(pipeline.wide, raw, False)
    elif stage == 3:
        explain(pipeline.wide, raw, False)


_THROUGH = Entry(_through)


def stages(count: int, rng: np.random.Generator) -> Rows:
    """Time by stage"""
    yield ["Case", *_STAGES]
    for case in (SINGLE, SHORT, LONG, SQUARE, SQUARE._replace(automatic=True), HOLED):
        frames, _ = case.draw(count, rng)
        estimator = nn.Estimator(case.shape, **case.options)
        space = estimator._workspace
        run = _THROUGH.compile(0, space.pipeline, space.raw)

        def through(stage: int, frame: Array, space: Any = space, run: Any = run) -> None:
            space.frame[...] = frame
            if stage < _PARTIAL:
                run(stage, space.address, space.raw)
            else:
                space.run(space.address, space.raw, space.record, 0, 0)

        calls = [partial(through, stage) for stage in range(_PARTIAL + 1)]
        timed = in_turns([*calls, with_reads(estimator.process)], frames, keep=False)
        seconds = np.median(np.diff([each.seconds for each in timed], axis=0, prepend=0), axis=1)
        yield [str(case), *(duration(max(each, 0.0)) for each in seconds)]
