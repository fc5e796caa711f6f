"""The sections on Cortex-M cores, from their C libraries. They give counts, and not timings."""

from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nnmusic_rt as nn
from nnmusic_rt.export.library import export_library
from nnmusic_rt.export.targets import choose
from nnmusic_rt.export.toolchain import workshop

from .. import measured, recordings
from . import exported
from .cases import Case
from .replay import Program, Recording, Replayer
from .timing import Rows, Unavailable

_MOST_FRAMES = 20
_DRIVER = Path(__file__).parent / "c" / "frames.c"


def _count(build: exported.Build, frames: NDArray[Any]) -> tuple[float, NDArray[np.float64]]:
    """The instructions in a mean frame, and each frame's first frequency."""
    with workshop(Path(gettempdir())) as shop:
        export_library(build.chosen, build.plan, shop.folder / "out")
        program = Program(shop, build.chosen, "out/libnnmusic.a", "-Iout", str(_DRIVER))
        runs, found = program.count(frames.tobytes())
        runs -= program.count(b"")[0]  # the set-up
    return runs.total() / len(frames), np.frombuffer(found)


def bare(count: int, rng: np.random.Generator) -> Rows:
    """Thousands of a C library's instructions in a clean frame, counted under QEMU"""
    yield ["Target", "Plan", "Instructions"]
    count, seed = min(count, _MOST_FRAMES), rng.integers(1 << 32)
    for build in (build for build in exported.BUILDS if build.chosen.board):
        case = build.case
        frames = np.array(case.draw(count, np.random.default_rng(seed))[0])
        instructions, found = _count(build, frames)
        estimator = nn.Estimator(case.shape, case.dtype, settings=build.settings)
        expected = [estimator.process(frame).frequency[0] for frame in frames]
        if not np.allclose(found, expected, atol=1e-5):
            raise RuntimeError(f"{build.target} gives other results for {case}")
        yield [*build.cells(), f"{instructions / 1e3:,.0f}"]


def recorded(count: int, rng: np.random.Generator) -> Rows:
    """Millions of instructions in a short recording: of aarch64's wheel, and of an M4's library"""
    if not recordings.FOLDER.exists():
        raise Unavailable(f"there are no recordings in {recordings.FOLDER}")
    yield ["Recording", "Samples", "aarch64", "cortex-m4", "The M4's workspace"]
    table = []
    with workshop(Path(gettempdir())) as shop:
        replayer = Replayer(shop, choose("aarch64"))
        for name in measured.GROUPS["Short"][:count]:
            frame = measured.Recording(name).samples
            frame, calls = frame.astype(np.result_type(frame, float)), Recording()
            with calls.listening():
                nn.Estimator(frame.shape, frame.dtype).process(frame)
            case = Case(frame.shape, 0, dtype=frame.dtype.name, automatic=True)
            build = exported.Build("cortex-m4", case)
            table.append([replayer.run(calls)[0].total(), _count(build, frame[None])[0]])
            cells = [f"`{name}`", " x ".join(map(str, frame.shape))]
            cells += [f"{instructions / 1e6:.1f}" for instructions in table[-1]]
            yield [*cells, f"{build.plan.workspace_bytes:,}"]
    means = np.exp(np.log(table).mean(axis=0)) / 1e6
    yield ["**Geometric mean**", "", *(f"{mean:.1f}" for mean in means), ""]
