import numpy as np
import pytest
from scipy.optimize import least_squares

from nnmusic_rt.kernels.fit.descent import FULLY, Fit, refit
from nnmusic_rt.kernels.fit.model import Model

from ..support import assert_close, exponents, fill_frame, frame_for, gaussian, run, with_holes
from .projection import project, rss, set_modes, signal

patterns = pytest.mark.parametrize("pattern", ["full", "shared", "scattered"])
both_kinds = pytest.mark.parametrize("real", [False, True])


def fitted(y, start, budget=1000, log_r=(-3.0, 0.2)):
    model = Model(frame_for(y, centred=not np.iscomplexobj(y)), len(start))
    fit = Fit(model, log_r, budget, 1e-4).allocate()
    fill_frame(model.frame, y)
    set_modes(model, start)
    run(refit, fit, FULLY)
    return fit, model.modes.s[:]


def case(length, channels, count, pattern, real, noise):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length, real)
    y = with_holes(rng, signal(rng, s, channels, length, real, noise), pattern)
    return y, s, s + 0.5 * np.exp(2j * np.pi * rng.random(count)) / length


def minimum(frame, start, exponent):
    """SciPy's least-squares poles, over real unknowns that `exponent` turns into exponents."""

    def residual(x):
        return project(frame, exponent(x))[1].ravel().view(float)

    return exponent(least_squares(residual, start, xtol=1e-13, ftol=1e-13, gtol=1e-13).x)


@both_kinds
@patterns
@pytest.mark.parametrize("shape", [(8, 1, 1), (17, 2, 2), (50, 20, 3), (64, 2, 4), (200, 1, 9)])
def test_clean_poles_come_back(shape, pattern, real):
    y, s, start = case(*shape, pattern, real, 0.0)
    fit, found = fitted(y, start)
    assert fit.read("converged")
    assert_close(found, s, 1e-10, scale=1)


@both_kinds
@patterns
@pytest.mark.parametrize("shape", [(12, 2, 1), (50, 4, 3)])
def test_noisy_poles_are_scipys(shape, pattern, real):
    y, s, start = case(*shape, pattern, real, 0.05)
    fit, found = fitted(y, start)
    expected = minimum(fit.model.frame, s.view(float), lambda x: x[::2] + 1j * x[1::2])
    assert fit.read("converged")
    assert_close(found, expected, 1e-3, scale=abs(expected - s).max())


@pytest.mark.parametrize(("log_r", "edge"), [((0.0, 0.0), 0.0), ((-1.0, -0.05), -0.05)])
def test_a_radius_is_held_at_the_edge_of_its_range(log_r, edge):
    y, s, _ = case(50, 2, 2, "full", False, 0.01)
    fit, found = fitted(y, edge + 1j * (s.imag + 0.01), log_r=log_r)
    assert np.all(found.real == edge)
    assert_close(found, minimum(fit.model.frame, s.imag, lambda x: edge + 1j * x), 1e-5, scale=1)


def test_real_poles_stay_on_the_axis():
    s = np.array([-0.1, -0.02 + 1j, -0.05 + np.pi * 1j])
    _, found = fitted(signal(np.random.default_rng(0), s, 2, 60, True, 0.0), s - 0.01)
    assert found.imag[[0, 2]].tolist() == [0, np.pi]
    assert_close(found, s, 1e-10, scale=1)


def test_a_pole_crosses_nyquist():
    s = np.array([-0.01 - 3.135j])
    _, found = fitted(signal(np.random.default_rng(0), s, 1, 50, False, 0.0), np.array([3.13j]))
    assert_close(found, s, 1e-10)


def test_a_cap_stops_the_fit_and_is_reported():
    y, _, start = case(50, 2, 3, "full", False, 0.0)
    fit, _ = fitted(y, start, budget=1)
    assert (fit.read("steps"), fit.read("converged")) == (1, False)


@both_kinds
@pytest.mark.parametrize("most", [0, 1, 2, 5, 30])
def test_on_noise_the_fit_never_gets_worse_and_leaves_the_model_evaluated(real, most):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        start = exponents(rng, 3, 40, real)
        fit, found = fitted(gaussian(rng, 2, 40, dtype=float if real else complex), start, most)
        left = rss(fit.model.frame, found)
        assert left <= rss(fit.model.frame, start) * (1 + 1e-12)
        assert_close(fit.model.read("rss"), left, 1e-6)
