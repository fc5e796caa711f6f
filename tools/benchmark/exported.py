"""The sections on what `nnmusic export` writes: the wheel beside the ordinary install, and C."""

import importlib.util
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.export.library import export_library
from nnmusic_rt.export.plan import Plan
from nnmusic_rt.export.targets import TARGETS, Target, choose
from nnmusic_rt.export.wheel import export_wheel
from nnmusic_rt.kernels.machine import Entry, prebuilt
from nnmusic_rt.kernels.machine.entry import Form, kind_of

from .. import device
from .cases import HOLED, LONG, SHORT, SQUARE, Case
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


class Build(NamedTuple):
    """A C library for a case's frames."""

    target: str
    case: Case
    options: Mapping[str, Any] = {}  # besides the case's
    level: str | None = None
    fast: bool = False
    double: bool = False  # on a core that has no unit for them

    @property
    def settings(self) -> nn.Settings:
        return nn.Settings(**self.case.options, **self.options)

    @property
    def plan(self) -> Plan:
        return Plan(self.case.shape, self.case.dtype, self.settings, self.chosen.single)

    @property
    def chosen(self) -> Target:
        target = choose(self.target, level=self.level, fast=self.fast)
        return target._replace(single=target.single and not self.double)

    def cells(self) -> list[str]:
        target = [self.target, *[f"{self.level}"] * bool(self.level), *["`--fast`"] * self.fast]
        target += ["`--arithmetic double`"] * self.double
        case = self.case
        plan = [" x ".join(map(str, case.shape)) + (" real" if case.real else " complex")]
        plan += [f"`{name}={value}`" for name, value in {**case.options, **self.options}.items()]
        return [", ".join(target), ", ".join(plan)]


LEAST = Case((64,), 1), {"screen": False}
DEFAULT = Case((256,), 3, dtype="float64", automatic=True)
NODE = Case((2048, 3), 5, dtype="float64")  # three axes of an accelerometer
BUILDS = [
    *(Build(target, DEFAULT) for target in TARGETS),
    Build("x86_64", DEFAULT, level="avx2"),
    Build("cortex-m7", DEFAULT, fast=True),
    Build("cortex-m4", DEFAULT, fast=True),
    Build("cortex-m4", DEFAULT, double=True),
    Build("cortex-m4", DEFAULT._replace(automatic=False)),
    *(Build(target, *LEAST) for target in ("cortex-m7", "cortex-m33")),
    *(Build(target, NODE) for target in ("cortex-m7", "cortex-m4")),
]


def library(count: int, rng: np.random.Generator) -> Rows:
    """Bytes in the C library"""
    yield ["Target", "Plan", "Code", "Tables", "Stack", "Workspace", "A stream's"]
    for build in BUILDS:
        plan = build.plan
        with tempfile.TemporaryDirectory() as folder:
            _, *sizes = export_library(build.chosen, plan, Path(folder))
        sizes += [plan.workspace_bytes, plan.stream_bytes]
        yield [*build.cells(), *(f"{size:,}" for size in sizes)]
