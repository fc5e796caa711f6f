"""Whatever a sensor sends: a status, finite numbers, and no trace in the next frame."""

import json

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.soak import BAD, GOOD, SPOILED

from ..support import METHODS, made, same_bits

DAMAGE = {
    **GOOD,
    **SPOILED,
    **BAD,
    "first sample": lambda y, rng: y * (np.indices(y.shape)[0] == 0),
    "last sample": lambda y, rng: y * (np.indices(y.shape)[0] == len(y) - 1),
    "ramp": lambda y, rng: np.zeros_like(y) + np.indices(y.shape)[0],
    "step": lambda y, rng: np.zeros_like(y) + (np.indices(y.shape)[0] > len(y) // 2),
    "explosion": lambda y, rng: y * 10.0 ** (300 * np.indices(y.shape)[0] / len(y)),
    "wild scales": lambda y, rng: y * 10.0 ** rng.integers(-300, 300, y.shape[1:]),
}


def random_plan(rng, method):
    long = rng.random() < 0.25 and method == "fit"
    samples = int(rng.integers(900, 2500) if long else rng.choice([2, 3, 5, 8, 9, 17, 33, 64]))
    shape = (samples, int(rng.choice([1, 1, 2, 3] if long else [1, 1, 2, 9, 20])))
    options = {"method": method, "max_svt_steps": 30, "max_modes": int(rng.integers(1, 7))}
    low = rng.uniform(0, 0.45)
    choices = {
        "n_modes": int(rng.integers(1, 9)),
        "window": int(rng.integers(2, samples + 1)),
        "r_range": [(1, 1), (0.0, 2.0), (0.5, 0.6), (1.01, 1.02)][rng.integers(4)],
        "band": (low, low + 0.04),
        "offset": bool(rng.integers(2)),
        "holes": False,
        "weights": tuple(10 ** rng.uniform(-6, 6, shape[1])),
        "max_iterations": int(rng.integers(3)),
        "max_searches": int(rng.integers(2)),
        "max_lanczos_steps": 1,
        "guard_modes": 1,
        "lam": 0.5 * (method == "music"),
    }
    options |= {name: value for name, value in choices.items() if rng.random() < 0.25}
    return shape, options | ({"band": choices["band"], "guard_modes": 3} if long else {})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(60))
def test_no_frame_raises_or_leaves_a_trace(seed, method):
    rng = np.random.default_rng(seed)
    shape, options = random_plan(rng, method)
    good, _, _ = made(2, shape, seed, noise=0.05, real=bool(seed % 2))
    estimator = nn.Estimator(shape, good.dtype, **options)
    stream = nn.Stream(estimator)
    expected = estimator.process(good)
    for name, damage in DAMAGE.items():
        frame = damage(good, rng)
        for modes in (estimator.process(frame), *stream.push(frame)):
            context = (name, shape, options, modes)
            assert len(modes) <= (options.get("n_modes") or options["max_modes"]), context
            assert np.isfinite(modes.pole).all(), context
            assert not np.isnan(modes.amplitude).any(), context
            assert np.isfinite(modes.residual), context
            json.dumps(modes.to_dict(), allow_nan=False)
        assert same_bits(estimator.process(good), expected), (name, shape, options)


@pytest.mark.parametrize("cap", ["max_iterations", "max_searches"])
def test_a_capped_frame_says_so_and_keeps_its_best_answer(cap):
    pole = signals.poles([0.99, 0.99, 0.99], [0.1, 0.102, 0.3])
    heights = [1.0, 0.02, 1.0]  # the seeds miss the weak one of the pair
    frame = signals.add_noise(signals.synthesize(pole, heights, 256), 0.01, 0)
    assert nn.estimate(frame, n_modes=3).status is nn.Status.CONVERGED
    modes = nn.estimate(frame, n_modes=3, **{cap: 0})
    assert modes.status is nn.Status.ITERATION_LIMIT
    assert signals.pole_error(modes.pole, pole[2]) < 1e-2
