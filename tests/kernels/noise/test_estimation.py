import numpy as np
import pytest
from scipy import signal

from nnmusic_rt.kernels.noise.estimation import NoiseEstimator, fit_levels, fit_predictor
from nnmusic_rt.kernels.noise.model import Noise

from ..support import Bench, fill_frame, frame_for, gaussian, run, with_holes
from .dense import polynomial


def _colour(b):
    fit_predictor(b.estimator, b.estimator.frame.samples, 1.0)


def _levels(b):
    fit_levels(b.estimator, b.estimator.frame.samples, 1.0)


def fitted(function, y):
    estimator = NoiseEstimator(frame_for(y), Noise(), True)
    bench = Bench(estimator=estimator)
    fill_frame(estimator.frame, y)
    run(function, bench)
    return estimator.noise


@pytest.mark.parametrize("pattern", ["full", "scattered"])
@pytest.mark.parametrize("k", [[0.9], [0.6, -0.7, 0.3], [0.5j, 0.4 - 0.3j]], ids=str)
def test_burgs_method_finds_the_reflection_coefficients(k, pattern):
    rng = np.random.default_rng(0)
    y = signal.lfilter([1], polynomial(k), gaussian(rng, 2, 3000, dtype=np.array(k).dtype))
    noise = fitted(_colour, with_holes(rng, y, pattern, 0.05))
    assert noise.read("order") == len(k)
    np.testing.assert_allclose(noise.reflection[: len(k)], k, atol=0.04)


@pytest.mark.parametrize("dtype", [float, complex])
def test_levels_follow_a_falling_noise(dtype):
    deviation = np.exp(-np.arange(2000) / 500)
    noise = fitted(_levels, gaussian(np.random.default_rng(1), 1, 2000, dtype=dtype) * deviation)
    steps = noise.read("steps")
    flat = deviation * np.repeat(noise.weight[:steps], np.diff(noise.end[:steps], prepend=0))
    assert np.std(np.log(flat)) < 0.2


@pytest.mark.parametrize("dtype", [float, complex])
def test_white_steady_noise_gets_no_model(dtype):
    rng = np.random.default_rng(2)
    for _ in range(40):
        y = gaussian(rng, int(rng.integers(1, 4)), int(rng.integers(30, 900)), dtype=dtype)
        assert fitted(_colour, y).read("order") == fitted(_levels, y).read("steps") == 0
