"""The kernels in single precision on this processor, behind the Python interface.

The machine code comes from the same IR and the same rewrite as that of
`nnmusic export c --arithmetic single`, but serves every plan. So whole populations can be scored.
"""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import llvmlite.binding as llvm
import numpy as np
from numpy.random import Generator

import nnmusic_rt as nn
from nnmusic_rt._core import reuse
from nnmusic_rt._core.workspace import Workspace
from nnmusic_rt.export.backend import linked
from nnmusic_rt.export.narrowing import narrow
from nnmusic_rt.export.objects import RECIPE
from nnmusic_rt.kernels.machine import cache, single_precision
from nnmusic_rt.kernels.machine.entry import Form, compiler, listing_forms
from nnmusic_rt.kernels.machine.jit import passes
from nnmusic_rt.kernels.machine.jit.portable import portable

from . import population

_KINDS = ("clean", *population.LEADS, *population.BACKGROUNDS, *population.SAMPLES, "three")


@functools.cache
def _door(form: Form) -> tuple[Callable[[int], int], Any]:
    """The function, and what keeps its code alive."""
    compiler()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, 3, jit=True)
    file = cache.file_name("single", (form.symbol, cpu, features, RECIPE), "object")
    if not (code := cache.fetch(file)):
        text = linked(
            [portable(form, "door").bitcode], llvm.get_process_triple(), machine, ["door"]
        )
        module = llvm.parse_assembly(narrow(text))
        passes.optimise(module, machine, ["door"])
        cache.keep(file, code := machine.emit_object(module))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
    return prototype(engine.get_function_address("door")), engine


class _Single(Workspace):
    def __init__(self, *plan: Any, **options: Any) -> None:
        with single_precision(), listing_forms() as forms:
            super().__init__(*plan, **options)
        door, (length, channels) = _door(forms[0])[0], (*self.frame.shape, 1)[:2]

        def run(address: int, raw: Any, out: Any, origin: int, elapsed: int) -> None:
            with np.errstate(over="ignore"):
                frames, records = raw.astype(np.float32), np.zeros(out.size, np.float32)
            arrays = frames.ctypes.data, frames.size, records.ctypes.data, records.size
            words = np.array([0, address, *arrays, origin, elapsed], np.int64)
            if door(words.ctypes.data):
                raise RuntimeError("a kernel failed")
            out[:] = records
            for row in out.reshape(-1, self.record.size):  # as `Modes` reads the flags
                halves = row[-channels * -(-length // 16) :].reshape(channels, -1)
                halves = np.pad(halves, ((0, 0), (0, halves.shape[1] % 2)))
                row[-halves.size // 2 :] = (halves[:, ::2] + 65536 * halves[:, 1::2]).ravel()

        self.run = run


@contextlib.contextmanager
def in_single() -> Iterator[None]:
    """Every `Estimator` and `estimate` meanwhile computes in floats."""
    with (
        mock.patch("nnmusic_rt.estimator.Workspace", _Single),
        mock.patch.object(reuse._kept, "plans", []),
    ):
        yield


def right(cases: list[tuple[Any, population.Case]]) -> float:
    """In percent."""
    results = ((nn.estimate(y), case) for y, case in cases)
    good = [m.status is nn.Status.CONVERGED and case.judge(m) == "right" for m, case in results]
    return 100 * float(np.mean(good)) if good else np.nan


def rows(trials: int, rng: Generator) -> Iterator[list[str]]:
    """The same frames in both arithmetics, by their peak over the noise."""
    yield ["Kind", "To 60 dB: double", "Single", "60 to 80 dB: double", "Single"]
    table = []
    for kind in _KINDS:
        cases = [population.draw(rng, kind) for _ in range(trials)]
        parts = [[x for x in cases if (x[1].peak > 1e3 * x[1].sigma) == high] for high in (0, 1)]
        double = list(map(right, parts))
        with in_single():
            table.append(np.transpose([double, list(map(right, parts))]).ravel())
        yield [kind, *(f"{x:.1f}" for x in table[-1])]
    yield ["**Mean**", *(f"{x:.1f}" for x in np.mean(table, axis=0))]
