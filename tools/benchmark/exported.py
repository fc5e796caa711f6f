"""The sections on what `nnmusic export` writes: the wheel beside the ordinary install, and C."""

import importlib.util
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.export.library import export_library
from nnmusic_rt.export.plan import Plan
from nnmusic_rt.export.targets import TARGETS, choose
from nnmusic_rt.export.wheel import export_wheel
from nnmusic_rt.kernels.machine import Entry, prebuilt
from nnmusic_rt.kernels.machine.entry import Form, kind_of

from .. import device
from .cases import HOLED, LONG, SHORT, SQUARE
from .timing import Rows, duration, in_turns

_STARTS = 9


def _compile_from(environment: Path) -> Callable[..., Any]:
    """A stand-in for `Entry.compile` that takes the wheel's code, so that both share a process."""
    (path,) = environment.glob(f"lib/**/{prebuilt.MODULE}.abi3.so")
    spec: Any = importlib.util.spec_from_file_location(prebuilt.MODULE, path)
    native = importlib.util.module_from_spec(spec)
    functions = native.functions(next(name for name, runs in native.levels().items() if runs))
    return lambda entry, *examples: functions[Form(entry, tuple(map(kind_of, examples))).symbol]


def _times(name: str, ours: float, theirs: float) -> list[str]:
    return [name, duration(ours), duration(theirs), f"{ours / theirs:.2f}"]


def wheel(count: int, rng: np.random.Generator) -> Rows:
    """The host's wheel, in an environment with NumPy alone"""
    yield ["Measure", "Wheel", "Peer", "Ratio"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        built = export_wheel(choose("host"), folder)
        python = device.install(built, folder / "device")
        yield ["Size of the file", f"{built.stat().st_size / 1e6:.2f} MB", "", ""]

        bare, first = [python, "-c", "import numpy"], [python, "-c", device.FIRST_RESULT]
        ordinary = [sys.executable, *first[1:]]
        calls = [lambda _, x=command: device.run(x) for command in (first, bare, ordinary)]
        rounds = [[run.median for run in in_turns(calls, [None])] for _ in range(_STARTS)]  # type: ignore[arg-type]
        start, numpy, compiled = np.median(rounds, axis=0)
        yield _times("First result, against `import numpy`", start, numpy)
        yield _times("First result, against the ordinary install", start, compiled)
        held = [device.resident_bytes(x, device.FIRST_RESULT) for x in (python, sys.executable)]
        megabytes = [f"{size / 1e6:.0f} MB" for size in held]
        yield ["Resident memory, against the same", *megabytes, f"{held[0] / held[1]:.2f}"]

        built_in = _compile_from(folder / "device")
        for case in (SQUARE, SHORT, LONG, HOLED):
            build = partial(nn.Estimator, case.shape, **case.options)
            with mock.patch.object(Entry, "compile", built_in):
                exported = build()
            ours, theirs = in_turns([exported.process, build().process], case.draw(count, rng)[0])
            yield _times(f"A frame of {case}", ours.median, theirs.median)


def library(count: int, rng: np.random.Generator) -> Rows:
    """Bytes in the C library for 256 complex samples and 3 modes"""
    yield ["Target", "Code", "Tables", "Stack", "Workspace", "A stream's"]
    plan = Plan(SHORT.shape, SHORT.dtype, nn.Settings(**SHORT.options))
    targets = {"x86_64, avx2": choose("x86_64", level="avx2"), **TARGETS}
    for name, target in sorted(targets.items()):
        with tempfile.TemporaryDirectory() as folder:
            _, *sizes = export_library(target, plan, Path(folder))
        yield [name, *(f"{size:,}" for size in (*sizes, plan.workspace_bytes, plan.stream_bytes))]
