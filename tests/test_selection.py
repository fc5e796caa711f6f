"""Frames on which the choice of poles is hard. Each share is a little under the one measured."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools import faults

LEAST = {faults.triplet: 0.85, faults.quarter_cycle: 0.85}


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
