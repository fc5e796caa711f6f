import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import config

from nnmusic_rt.kernels import machine as m
from nnmusic_rt.kernels.machine import LANES, Space, Table, load, store

from ..support import PRECISIONS, Bench, assert_close, gaussian, rounding, run


def _operate(b, at, z):
    x, y, r, out = load(b.x, at), load(b.y, 0), load(b.r, 0), b.out
    store(out[0], 0, x + y)
    store(out[1], 0, r - x)
    store(out[2], 0, x * y)
    store(out[3], 0, x * r + z)
    store(out[4], 0, z * x / r)
    store(out[5], 0, m.conj(x))
    store(out[6], 0, m.times_i(x))
    store(out[7], 0, m.abs2(x))
    store(out[8], 0, m.magnitude(x))
    store(out[9], 0, m.larger(r, 0.25))
    store(out[10], 0, m.head(x, at))
    store(out[11], 0, m.ramp(b.x) * m.splat(b.x, z))
    store(out[12], 0, m.flip(x))
    return m.total(x), m.largest(r)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("at", range(LANES + 1))
@pytest.mark.usefixtures("each_way")
def test_operations_match_numpy_at_every_alignment(dtype, at):
    rng, z, lane = np.random.default_rng(at), 0.5 - 2j, np.arange(LANES)
    row, y = gaussian(rng, 2, 2 * LANES, dtype=dtype)
    r = rng.standard_normal(LANES).astype(row.real.dtype)
    bench = Bench(x=row, y=y, r=r, out=np.ones((13, LANES), dtype))
    total, largest = run(_operate, bench, at, z)
    x, y = row[at : at + LANES], y[:LANES]
    arithmetic = [x + y, r - x, x * y, x * r + z, z * x / r, x.conj(), 1j * x, abs(x) ** 2]
    choices = [np.maximum(abs(x.real), abs(x.imag)), np.maximum(r, 0.25), x * (lane < at), lane * z]
    for found, expected in zip(bench.out[:], [*arithmetic, *choices, x[::-1]], strict=True):
        assert_close(found, expected, rounding(dtype))
    assert_close(total, x.sum(), rounding(dtype), scale=1)
    assert largest == r.max()


def _drop_holes(b):
    seen = m.finite(load(b.x, 0))
    store(b.seen, 0, seen)
    store(b.x, 0, m.keep(load(b.x, 0), seen))


@pytest.mark.usefixtures("each_way")
def test_nan_and_infinity_survive_optimisation():
    x = np.array([1, np.nan, np.inf, -np.inf, complex(0, np.nan), complex(1, np.inf), 1e308, 0])
    bench = Bench(x=x, seen=np.zeros(LANES))
    run(_drop_holes, bench)
    assert np.array_equal(bench.seen[:], np.isfinite(x))
    assert np.array_equal(bench.x[:], np.where(np.isfinite(x), x, 0))


class _Counter(Space):
    def __init__(self):
        self.calls, self.sum, self.odd = 0, 0.5, False
        self.cube = Table(np.complex64, 2, 3, 5)


def _count(b, i, j, k):
    b.first.calls += 1
    b.second.sum += b.second.calls
    b.first.odd = not b.first.odd
    b.second.cube[i, j, k] = b.first.cube[i][j][k] + 1j


@pytest.mark.usefixtures("each_way")
def test_a_space_named_twice_is_one_piece_of_memory():
    counter = _Counter()
    bench, expected = Bench(first=counter, second=counter), np.zeros((2, 3, 5), complex)
    for index in [(1, 2, 4), (0, 1, 0), (1, 2, 4)]:
        run(_count, bench, *index)
        expected[index] += 1j
    assert [counter.read(name) for name in ("calls", "sum", "odd")] == [3, 6.5, True]
    assert np.array_equal(counter.cube[:], expected)


@m.kernel
def _touch(table, row, scalar, vector):
    table[row, scalar] = m.total(load(table[row], vector))


def _touch_from_a_caller(b, row, scalar, vector):
    _touch(b.x, row, scalar, vector)


def test_the_bounds_check_fires():
    if not config.BOUNDSCHECK:  # it is read at import, so run this test again in a new process
        command = [sys.executable, "-m", "pytest", "-q", f"{__file__}::test_the_bounds_check_fires"]
        env, root = os.environ | {"NUMBA_BOUNDSCHECK": "1"}, Path(__file__).parents[2]
        done = subprocess.run(command, env=env, cwd=root, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        return
    bench = Bench(x=np.ones((2, 5)))
    end = bench.x.pitch  # a row's padding is its own to use
    run(_touch_from_a_caller, bench, 1, end - 1, end - LANES)
    for indices in [(2, 0, 0), (-1, 0, 0), (0, end, 0), (0, -1, 0), (0, 0, end - LANES + 1)]:
        with pytest.raises(IndexError):
            run(_touch_from_a_caller, bench, *indices)
