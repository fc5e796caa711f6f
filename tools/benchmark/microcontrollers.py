"""The section on Cortex-M cores, from their C libraries. It gives counts, and not timings."""

from pathlib import Path
from tempfile import gettempdir

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.export.library import export_library
from nnmusic_rt.export.toolchain import workshop

from . import exported
from .replay import Program
from .timing import Rows

_MOST_FRAMES = 20
_DRIVER = Path(__file__).parent / "c" / "frames.c"


def bare(count: int, rng: np.random.Generator) -> Rows:
    """Thousands of a C library's instructions in a clean frame, counted under QEMU"""
    yield ["Target", "Plan", "Instructions"]
    count, seed = min(count, _MOST_FRAMES), rng.integers(1 << 32)
    for build in (build for build in exported.BUILDS if build.chosen.board):
        case = build.case
        frames = np.array(case.draw(count, np.random.default_rng(seed))[0])
        with workshop(Path(gettempdir())) as shop:
            export_library(build.chosen, build.plan, shop.folder / "out")
            program = Program(shop, build.chosen, "out/libnnmusic.a", "-Iout", str(_DRIVER))
            runs, found = program.count(frames.tobytes())
            runs -= program.count(b"")[0]  # the set-up
        estimator = nn.Estimator(case.shape, case.dtype, settings=build.settings)
        expected = [estimator.process(frame).frequency[0] for frame in frames]
        if not np.allclose(np.frombuffer(found), expected, atol=1e-5):
            raise RuntimeError(f"{build.target} gives other results for {case}")
        yield [*build.cells(), f"{runs.total() / count / 1e3:,.0f}"]
