"""The section on Cortex-M cores, from their C libraries. It gives counts, and not timings."""

import re
from collections import Counter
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
# Zig's routines for arithmetic on doubles, and those of them that the rest of a program calls.
_SOFTWARE = re.compile(r"compiler_rt\..*(f3|comparef|float|f2)|__aeabi_(d|\w+2d)")
_CALL = re.compile(r"(?:bl|b\.w) 0x([0-9a-f]+)")


def _in_software(program: Program, runs: Counter[int]) -> tuple[int, int]:
    """The instructions that compute with doubles in software, and the operations that they do."""
    inside = {at for at, each in program.code.items() if _SOFTWARE.match(each.function)}
    calls = {at: _CALL.match(program.code[at].text) for at in runs.keys() - inside}
    entering = (at for at, call in calls.items() if call and int(call[1], 16) in inside)
    return sum(runs[at] for at in inside), sum(runs[at] for at in entering)


def bare(count: int, rng: np.random.Generator) -> Rows:
    """Thousands of a C library's instructions in a clean frame, counted under QEMU"""
    yield [
        "Target",
        "Plan",
        "Instructions",
        "In software doubles",
        "Operations there",
        "At one each",
    ]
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
        total, (software, operations) = runs.total(), _in_software(program, runs)
        counts = [total, software, operations, total - software]  # a call stands for one
        cells = [f"{each / count / 1e3:,.0f}" for each in counts]
        yield [*build.cells(), cells[0], *(cells[1:] if 100 * software > total else [""] * 3)]
