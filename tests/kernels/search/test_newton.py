import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from nnmusic_rt.kernels.algebra.vectors import spread
from nnmusic_rt.kernels.search.newton import Newton, climb, expand, fine_grid

from ..support import Bench, assert_close, exponents, gaussian, polynomial, run, subspace


def _expand(b, s):
    return expand(b.newton, b.dual, b.count, s)


def _climb(b, s):
    return climb(b.newton, b.dual, b.count, s)


def _fine_grid(b, s):
    return fine_grid(b.newton, b.dual, b.count, s)


def bench_for(dual, log_r=(-3.0, 0.2), steps=40, tolerance=1e-9):
    newton = Newton(dual.shape[1], dual.dtype, log_r, steps, tolerance)
    return Bench(newton=newton, dual=dual, count=len(dual))


@pytest.mark.parametrize("s", [0j, -0.1 + 2j, 0.02 - 1j])
@pytest.mark.parametrize(("length", "count"), [(2, 1), (8, 2), (9, 1), (50, 3), (131, 9)])
def test_the_expansion_matches_finite_differences(length, count, s):
    dual = gaussian(np.random.default_rng(length), count, length)
    bench = bench_for(dual)
    value = run(_expand, bench, s)
    (g, c), h = bench.newton.terms[:2], bench.newton.read("curvature")
    d = 1e-3 / length * np.exp(1j * np.arange(4))
    ahead, behind = polynomial(dual, s + d), polynomial(dual, s - d)
    assert_close(value, polynomial(dual, [s])[0], 1e-12)
    assert_close(2 * (g * d).real, (ahead - behind) / 2, 1e-5)
    assert_close(h * abs(d) ** 2 + (c * d * d).real, (ahead + behind) / 2 - value, 1e-4)


@pytest.mark.parametrize(("dtype", "accuracy"), [(np.complex64, 1e-4), (np.complex128, 1e-10)])
@pytest.mark.parametrize(("length", "count"), [(2, 1), (3, 1), (20, 2), (50, 3), (500, 10)])
def test_a_climb_ends_on_the_pole(dtype, accuracy, length, count):
    rng = np.random.default_rng(length)
    poles = exponents(rng, count, length)
    bench = bench_for(subspace(poles, length).astype(dtype), tolerance=accuracy)
    for s in poles:
        start = s + 0.5 * np.exp(2j * np.pi * rng.random()) / spread(s.real, length)
        assert abs(run(_climb, bench, start) - s) * length < 10 * accuracy
        assert_close(bench.newton.read("value"), 1.0, accuracy)


def test_a_climb_crosses_nyquist():
    s = -0.01 - 3.13j
    assert abs(run(_climb, bench_for(subspace([s], 50)), 3.13j) - s) < 1e-10


@pytest.mark.parametrize(("log_r", "edge"), [((0.0, 0.0), 0.0), ((-1.0, -0.08), -0.08)])
def test_a_climb_follows_the_edge_of_the_range(log_r, edge):
    dual = subspace([-0.03 + 1j, -0.02 + 1.5j], 50)
    best = minimize_scalar(lambda f: -polynomial(dual, [edge + 1j * f])[0], (0.98, 1.0, 1.03))
    assert abs(run(_climb, bench_for(dual, log_r), edge + 1.03j) - (edge + 1j * best.x)) < 1e-6


@pytest.mark.parametrize("steps", [0, 1, 3, 40])
def test_a_climb_never_loses_height(steps):
    rng = np.random.default_rng(steps)
    dual = np.linalg.qr(gaussian(rng, 30, 3))[0].T
    bench = bench_for(dual, steps=steps)
    for start in rng.uniform(-0.3, 0.1, 30) + 1j * rng.uniform(-3, 3, 30):
        before, after = polynomial(dual, [start, run(_climb, bench, start)])
        assert after >= before - 1e-12
        assert_close(bench.newton.read("value"), after, 1e-7)


def test_the_fine_grid_moves_towards_the_pole():
    s = -0.03 + 1j
    dual = subspace([s], 50)
    bench = bench_for(dual)
    assert run(_fine_grid, bench, s) == s
    for start in s + 0.03 * np.exp(1j * np.arange(6)):
        before, after = polynomial(dual, [start, run(_fine_grid, bench, start)])
        assert after > before
