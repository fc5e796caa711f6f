"""The kernels in plain Python give the answers of their machine code."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.kernels.machine import LANES, kernel, load, splat, store
from nnmusic_rt.kernels.machine.entry import runs_plain
from tests.support import made

from ..support import Bench, run


@pytest.fixture
def both(monkeypatch):
    """What a function returns compiled, and then in plain Python."""

    def call(function):
        for switch in (0, 1):
            monkeypatch.setenv("NUMBA_DISABLE_JIT", str(switch))
            assert runs_plain() == switch
            yield function()

    return lambda function: list(call(function))


def frame_of(kind, real):
    frame = made(2, (96, 2), seed=len(kind), noise=0.01, real=real, r_range=(0.97, 0.99))[0]
    if kind == "spoiled":
        frame[20, 0] += 5
        frame = np.concatenate([np.zeros((8, 2)), frame])
    if kind == "holed":
        frame[~nn.signals.random_mask(frame.shape, 0.15, rng=0)] = np.nan
    return frame


def assert_same(compiled, plain):
    """The same decisions, and numbers that differ by a small part of their error bars."""
    assert (plain.status, plain.onset) == (compiled.status, compiled.onset)
    assert len(plain) == len(compiled) > 0
    assert np.array_equal(plain.rejected, compiled.rejected)
    assert np.array_equal(plain.reliable, compiled.reliable)
    np.testing.assert_allclose(plain.pole, compiled.pole, rtol=0, atol=1e-8)
    for name in ("amplitude", "frequency_std", "noise_std", "residual", "work"):
        np.testing.assert_allclose(getattr(plain, name), getattr(compiled, name), rtol=1e-5)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("kind", ["clean", "spoiled", "holed"])
def test_a_frame_gives_the_same_modes(both, kind, real):
    frame = frame_of(kind, real)
    compiled, plain = both(lambda: nn.Estimator(frame.shape, frame.dtype).process(frame))
    assert_same(compiled, plain)
    assert compiled.rejected[28, 0] == (kind == "spoiled")


def test_a_frame_is_cut_at_the_same_place(both):
    frame = made(8, 128, seed=0, noise=0.01, real=True, r_range=(0.97, 0.99))[0]
    cap = int(0.35 * nn.Estimator(frame.shape, float).process(frame).work)
    compiled, plain = both(lambda: nn.Estimator(frame.shape, float, max_work=cap).process(frame))
    assert compiled.status is nn.Status.ITERATION_LIMIT
    assert_same(compiled, plain)


def test_music_gives_the_same_modes(both):
    frame = frame_of("clean", real=False)
    assert_same(*both(lambda: nn.Estimator(frame.shape, method="music").process(frame)))


def test_a_completion_is_the_same(both):
    whole = made(1, (12, 4), seed=0)[0]
    frame = np.where(nn.signals.random_mask(whole.shape, 0.1, rng=0), whole, np.nan)
    compiled, plain = both(lambda: nn.Completer(frame.shape).process(frame))
    assert plain.rank == compiled.rank == 1
    np.testing.assert_allclose(plain.matrix, compiled.matrix, rtol=0, atol=1e-5)


@kernel
def _edges(x, n):
    y = 1.0
    y /= x
    powers = x**2, x**1.5, math.exp(x), math.expm1(x), math.sinh(x), abs(complex(x, x))
    roots = math.sqrt(x), math.log(x), math.log1p(x), math.sin(x)
    return (y, n / n, 7 // n, 7 % n, *roots, *powers)


def _with_a_count(x, n):
    return _edges(x, n), (x / 2 > 0) + (math.sqrt(x) > 0) + (n // 1 > 0)


@pytest.mark.parametrize("x", [0.0, -1.0, 2.5, 1.5e308, math.inf, math.nan])
@pytest.mark.parametrize("n", [0, -2, 3])
def test_arithmetic_raises_nothing(both, x, n):
    compiled, plain = both(lambda: np.hstack(run(_with_a_count, x, n)))
    np.testing.assert_allclose(plain, compiled, rtol=1e-14, equal_nan=True)


def _accumulate(b):
    first = second = splat(b.x, 1.0)
    first += 1j * load(b.x, 0)
    store(b.x, 0, second)
    b.n[0] = 2.9 * b.x[0]


@pytest.mark.usefixtures("each_way")
def test_a_vector_is_a_value_and_a_store_converts():
    bench = Bench(x=np.arange(8.0), n=np.zeros(1, np.int64))
    run(_accumulate, bench)
    assert bench.x[:].tolist() == [1.0] * LANES and bench.n[0] == 2


def _touch(b, row, scalar, vector):
    store(b.x[row], vector, b.x[row, scalar])


@pytest.mark.parametrize("at", [(2, 0, 0), (-1, 0, 0), (0, 16, 0), (0, -1, 0), (0, 0, 9)])
def test_every_index_is_checked(monkeypatch, at):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    bench = Bench(x=np.ones((2, 5)))
    run(_touch, bench, 1, 15, 8)  # the padding is the row's own
    with pytest.raises(IndexError):
        run(_touch, bench, *at)


def test_pdb_stops_in_a_kernel_and_sees_its_workspace_without_numba():
    script = """if True:
        import pdb, sys
        sys.modules["numba"] = None
        import nnmusic_rt as nn
        from nnmusic_rt.kernels.load.frame import condition
        nn.estimate([0.0] * 16)  # reading the kernels is slow while pdb traces
        pdb.run("nn.estimate([0.0] * 16)")
    """
    commands = "break condition\ncontinue\np 'length', frame.length + 1\nup\nquit"
    env = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(Path(nn.__file__).parents[1])}
    python = [sys.executable, "-c", script]
    done = subprocess.run(python, input=commands, env=env, capture_output=True, text=True)
    assert "('length', 17)" in done.stdout, done.stdout + done.stderr
    assert "load_input()\n-> condition(frame)" in done.stdout
