"""A frame allocates nothing, by three witnesses: the code, Numba's runtime and Python's heap."""

import tracemalloc

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import nnmusic_rt as nn
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.pipeline import ENTRIES
from nnmusic_rt.kernels.subspace.svt import COMPLETE

from .machine_code import reachable_externals

# Functions of the C library that compute on scalars and nothing more.
MATHEMATICS = {"sqrt", "cbrt", "hypot", "pow", "exp", "expm1", "log", "log1p", "log2", "log10"}
MATHEMATICS |= {"erf", "erfc", "lgamma", "fmod", "ldexp", "atan2", "sin", "cos", "tan"}
MATHEMATICS |= {"asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}

# Frames are several times this size, so one temporary copy of a frame or a mask would show.
SMALL_OBJECTS = 2048  # bytes

CASES = {  # shape, dtype, share missing, options
    "fit": ((256, 16), complex, 0.0, {"n_modes": 3}),
    "fit, real, automatic order": ((4096,), float, 0.0, {}),
    "fit, holes": ((256, 16), complex, 0.2, {"n_modes": 3}),
    "fit, single precision": ((256, 16), np.complex64, 0.0, {"n_modes": 3}),
    "fit, band": ((4096,), complex, 0.0, {"band": (0.09, 0.11)}),
    "music": ((256, 16), complex, 0.0, {"n_modes": 3, "method": "music"}),
    "music, holes": ((64, 64), complex, 0.1, {"n_modes": 3, "method": "music", "window": 64}),
}
cases = pytest.mark.parametrize("name", CASES)


def case(name):
    shape, dtype, missing, options = CASES[name]
    amplitudes = nn.signals.random_amplitudes(3, *shape[1:], rng=0)
    poles = nn.signals.poles(0.995, [0.1, 0.2, 0.35])
    frame = nn.signals.synthesize(poles, amplitudes, shape[0], real=dtype is float).astype(dtype)
    frame[~nn.signals.random_mask(shape, missing, rng=1)] = np.nan
    return nn.Estimator(shape, dtype, **options), frame


def completer_case():
    frame = case("music, holes")[1]
    return nn.Completer(frame.shape), frame


def _allocate(n):
    return np.empty(n)


def foreign(compiled):
    """LLVM's intrinsics become instructions, or calls to the mathematics library or memcpy."""
    return {x for x in reachable_externals(compiled) - MATHEMATICS if not x.startswith("llvm.")}


def runtime_allocations(call):
    enabled = _nrt_python.memsys_stats_enabled()
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats().alloc
        call()
        return rtsys.get_allocation_stats().alloc - before
    finally:
        if not enabled:
            _nrt_python.memsys_disable_stats()


def heap_use(call, repeats=20):
    """In bytes: what the calls keep, and the most that they hold at once."""
    tracemalloc.start()
    try:
        call()
        before = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        for _ in range(repeats):
            call()
        after, peak = tracemalloc.get_traced_memory()
        return after - before, peak - before
    finally:
        tracemalloc.stop()


def test_each_witness_sees_an_allocation():
    allocate = numba.njit(_allocate)
    allocate(1)
    assert any("alloc" in name for name in foreign(*allocate.overloads.values()))
    assert runtime_allocations(lambda: allocate(1)) > 0
    assert heap_use(lambda: allocate(SMALL_OBJECTS))[1] > SMALL_OBJECTS


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises(numba.NumbaError, match="empty"):
        Entry(_allocate, cache=False)(1)


@pytest.mark.parametrize("name", ["fit", "music", "complete"])
def test_the_machine_code_reaches_no_allocator(name):
    """Holes, bands and streams are branches of these entries, so this covers every input."""
    if name == "complete":
        completer_case()
    else:
        nn.Stream(case(name)[0])
    overloads = (ENTRIES | {"complete": COMPLETE})[name].dispatcher.overloads
    assert overloads
    for compiled in overloads.values():
        assert foreign(compiled) == set()


@cases
def test_process_with_out_allocates_nothing(name):
    estimator, frame = case(name)
    modes = estimator.process(frame)
    assert len(modes) == (1 if "band" in name else 3)
    assert runtime_allocations(lambda: estimator.process(frame, out=modes)) == 0
    kept, peak = heap_use(lambda: estimator.process(frame, out=modes))
    assert kept < 128  # the measurement's own integers
    assert peak < SMALL_OBJECTS < frame.size


@cases
def test_a_stream_allocates_only_its_results(name):
    estimator, frame = case(name)
    stream = nn.Stream(estimator)
    (modes,) = stream.push(frame)
    assert runtime_allocations(lambda: stream.push(frame)) == 0
    kept, peak = heap_use(lambda: stream.push(frame))
    assert kept < 256  # those, and the stream's position
    assert peak < modes._record.nbytes + SMALL_OBJECTS


def test_a_completer_allocates_only_its_results():
    completer, frame = completer_case()
    done = completer.process(frame)
    assert done.iterations > 1
    assert runtime_allocations(lambda: completer.process(frame)) == 0
    kept, peak = heap_use(lambda: completer.process(frame))
    assert kept < SMALL_OBJECTS
    assert peak < done.matrix.nbytes + done.dual.nbytes + done.frame.nbytes + 2 * SMALL_OBJECTS


@pytest.mark.parametrize("options", [{"n_modes": 3}, {}, {"method": "music"}])
def test_nbytes_is_what_construction_takes(options):
    nn.Estimator((500, 20), **options)  # compiled
    tracemalloc.start()
    try:
        estimator = nn.Estimator((500, 20), **options)
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        held = sum(
            trace.size for trace in tracemalloc.take_snapshot().filter_traces([arrays]).traces
        )
    finally:
        tracemalloc.stop()
    assert 0 <= held - estimator.nbytes < 4096  # the list of the block's pointers


def test_memory_grows_no_faster_than_the_frame():
    small, long, wide = (
        nn.Estimator(s, n_modes=3).nbytes for s in [(500, 20), (5000, 20), (500, 200)]
    )
    assert long / small < 13
    assert wide / small < 13
