"""Frames on which the choice of poles is hard. Each share is a little under the one measured."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools import faults

LEAST = {faults.triplet: 0.79, faults.quarter_cycle: 0.83}  # 0.885 and 0.918 were measured


@pytest.mark.parametrize("name", faults.CASES)
def test_hard_frames(name):
    trial = faults.CASES[name]
    trials = 20 if trial is faults.beside_a_giant else 80
    assert faults.share(trial, trials, np.random.default_rng(11)) >= LEAST.get(trial, 0.9)


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ((4, 20), 0.85),
        ((8, 32), 0.7),
        ((16, 64), 0.9),
        ((24, 90), 0.9),
        ((16, 64, 0.01), 0.85),
        ((8, 40, 0.0, False), 0.9),
    ],
    ids=str,
)
def test_sparse_frames(case, least):
    assert faults.share(faults.sparse(*case), 80, np.random.default_rng(12)) >= least


def test_the_fit_is_exact_wherever_music_is():
    rng, exact = np.random.default_rng(13), 0
    fit, music = (nn.Estimator(128, n_modes=15, method=method) for method in ("fit", "music"))
    for _ in range(100):
        pole = signals.poles(rng.uniform(0.95, 1.0, 15), rng.random(15))
        frame = signals.synthesize(pole, signals.random_amplitudes(15, None, rng), 128)
        if signals.pole_error(music.process(frame).pole, pole).max() < 1e-6:
            assert signals.pole_error(fit.process(frame).pole, pole).max() < 1e-6
            exact += 1
    assert exact > 80


@pytest.mark.parametrize("real", [False, True])
def test_equal_lines_do_not_hide_each_other_beside_a_strong_one(real):
    """In a short frame they leave a residual that looks white, with no peak that stands out."""
    rng, right = np.random.default_rng(14), 0
    for _ in range(60):
        length, count = int(48 * 12 ** rng.random()), int(rng.integers(3, 7))
        ranges = {"r_range": (np.exp(-1 / length), 1.0), "f_range": (0.03, 0.47)}
        pole = signals.random_poles(count, rng, separation=1.5 / length, **ranges)
        heights = signals.random_amplitudes(count, None, rng) * np.r_[30.0, np.ones(count - 1)]
        frame = signals.add_noise(signals.synthesize(pole, heights, length, real=real), 0.01, rng)
        found = nn.estimate(frame).pole
        right += len(found) == count and signals.pole_error(found, pole).max() < 0.3 / length
    assert right >= 58


def mean_work(length, seed, most=3, **options):
    """Of clean complex frames with up to so many modes."""
    rng, estimator = np.random.default_rng(seed), nn.Estimator(length, **options)
    works = []
    for count in rng.integers(1, most + 1, 60):
        ranges = {"r_range": (np.exp(-2 / length), 1.0), "separation": 2 / length}
        pole = signals.random_poles(int(count), rng, **ranges)
        clean = signals.synthesize(pole, signals.random_amplitudes(int(count), None, rng), length)
        works.append(estimator.process(signals.add_noise(clean, 0.02, rng)).work)
    return np.mean(works)


def test_the_noise_of_a_tiny_frame_is_not_seeded_as_lines():
    assert mean_work(28, 15) < mean_work(128, 15)


def test_the_search_adds_little_to_the_work_of_a_clean_frame():
    """Without a search, the subspace is the only start. The ratio is 1.03, give or take 0.03."""
    assert mean_work(2048, 16, 8) < 1.12 * mean_work(2048, 16, 8, max_searches=0)


def test_noise_on_many_channels_is_seldom_tried_as_a_pole():
    """Its peaks lie close under the bar, and a trial would cost two more fits."""
    rng, tried = np.random.default_rng(0), []
    for _ in range(60):
        length, channels = rng.integers(40, 120), rng.integers(30, 100)
        pole = nn.signals.random_poles(3, rng, r_range=(0.95, 0.995), separation=4 / length)
        clean = nn.signals.synthesize(pole, nn.signals.random_amplitudes(3, channels, rng), length)
        estimator = nn.Estimator(clean.shape, complex)
        assert len(estimator.process(nn.signals.add_noise(clean, 0.02, rng))) == 3
        tried.append(estimator._workspace.pipeline.wide.order.fit.model.modes.s[3] != 0)
    assert np.mean(tried) < 0.5
