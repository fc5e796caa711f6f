import numpy as np
import pytest

from nnmusic_rt.kernels.search.grid import Grid
from nnmusic_rt.kernels.search.newton import Newton
from nnmusic_rt.kernels.search.peaks import Peaks, find_sole_peak, search, split, split_pairs
from nnmusic_rt.signals import pole_error

from ..support import Bench, assert_close, exponents, gaussian, polynomial, run, subspace


def _find(b, enough, deflate):
    search(b.peaks, b.dual, b.count, enough)
    if deflate:
        split(b.peaks, b.dual, b.count)


def find(dual, enough=None, deflate=False, repeats=1):
    count, length = dual.shape
    grid = Grid(length, (-0.7, 2.5 / length), 2.0, count + 2)
    newton = Newton(length, dual.dtype, (-3.0, 20 / length), 40, 1e-9)
    peaks = Peaks(grid, newton, count + 2, count, thorough=True)
    bench = Bench(peaks=peaks, dual=dual, count=count)
    for _ in range(repeats):
        run(_find, bench, enough or count + 2, deflate)
    return peaks.s[: peaks.read("count")], peaks.height[: peaks.read("count")]


def assert_poles(found, expected, accuracy):
    assert len(found) == len(expected)
    assert pole_error(np.exp(found), np.exp(expected)).max() < accuracy


@pytest.mark.parametrize(("length", "count"), [(2, 1), (3, 1), (9, 2), (50, 3), (300, 12)])
@pytest.mark.parametrize("seed", range(3))
def test_each_pole_is_listed_once_however_often_it_is_sought(length, count, seed):
    poles = exponents(np.random.default_rng(seed), count, length)
    assert_poles(find(subspace(poles, length), repeats=2)[0], poles, 1e-9)


def _sole(b):
    return find_sole_peak(b.peaks, b.dual)


@pytest.mark.parametrize("seed", range(20))
def test_a_sole_peak_is_the_one_that_the_grid_finds_and_two_lines_have_none(seed):
    rng = np.random.default_rng(seed)
    length = int(np.exp(rng.uniform(np.log(16), np.log(1000))))
    rows, noise = subspace(exponents(rng, 2, length), length), gaussian(rng, length)
    for second, sole in ((0.0, True), (1.0, False)):
        u = rows[0] + second * rows[1] + noise * (0.2 / length)
        dual = u[None] / np.linalg.norm(u)
        grid = Grid(length, (-0.7, 2.5 / length), 2.0, 3)
        peaks = Peaks(grid, Newton(length, u.dtype, (-3.0, 20 / length), 40, 1e-9), 3, 1, False)
        assert run(_sole, Bench(peaks=peaks, dual=dual)) == sole == peaks.read("count")
        if sole:
            assert_poles(peaks.s[:1], find(dual)[0], 1e-7)


def test_peaks_come_by_falling_height_and_side_lobes_do_not():
    poles = np.array([-0.01 + 1j, -0.02 - 2j, -0.03 + 2.5j, -0.01 - 0.5j])
    dual = subspace(poles, 80) * np.sqrt([[0.7], [1.0], [0.85], [0.3]])
    found, heights = find(dual)
    assert_close(found, poles[[1, 2, 0]], 2e-3, scale=1)
    assert_close(heights, polynomial(dual, found), 1e-9)
    assert_close(find(dual, enough=1)[0], found[:1], 1e-9)


def test_a_random_subspace_has_no_peak():
    dual = np.linalg.qr(gaussian(np.random.default_rng(0), 100, 2))[0].T
    assert len(find(dual, deflate=True)[0]) == 0


@pytest.mark.parametrize("apart", [0.006j, 0.03j, -0.02])
def test_deflation_splits_poles_in_one_cell(apart):
    poles = np.array([-0.05 + 1j, -0.05 + 1j + apart, -0.02 - 2j])
    dual = subspace(poles, 20)
    assert len(find(dual)[0]) < 3
    assert_poles(find(dual, deflate=True)[0], poles, 1e-7)


def _seed(b):
    search(b.peaks, b.dual, b.count, b.count)
    split_pairs(b.peaks, b.dual, b.count, b.count)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("apart", [0.005j, 0.02j, 0.05j, 0.12j, -0.02, -0.01 + 0.02j])
def test_a_flat_peak_gives_rough_seeds_for_both_of_its_poles(apart, dtype):
    poles = np.array([-0.01 + 1j, -0.01 + 1j + apart, -0.02 - 2j])
    grid = Grid(64, (-0.7, 0.04), 2.0, 5)
    peaks = Peaks(grid, Newton(64, dtype, (-3.0, 0.3), 40, 0.1), 5, 3, thorough=False)
    run(_seed, Bench(peaks=peaks, dual=subspace(poles, 64).astype(dtype), count=3))
    assert_poles(peaks.s[: peaks.read("count")], poles, abs(apart) / 3)
