"""Frames that nobody listed. The floors lie some three deviations under the shares measured."""

import numpy as np
import pytest

import nnmusic_rt as nn
from tools import population, situations

BROKEN = [*population.DROPOUTS, *population.BREAKS]
HARDER = ("three", "glide", "converter", *BROKEN)
ONE_FAULT = [kind for kind in population.KINDS if kind not in HARDER]


class Quick(population.Case):
    LONGEST = 1500


class QuickAndWide(population.Wide):
    LONGEST = 1500


def scores(kinds, trials, case):
    rngs = (np.random.default_rng(seed) for seed in range(len(kinds)))
    found = zip(kinds, rngs, strict=True)
    return np.array([population.score(nn.estimate, rng, kind, trials, case) for kind, rng in found])


def test_every_kind_with_one_fault_is_right():
    right, misled, _ = scores(ONE_FAULT, 40, Quick).T
    assert right.min() >= 90, dict(zip(ONE_FAULT, right, strict=True))
    assert right.mean() >= 97.5 and misled.mean() <= 2


def test_wider_ranges_are_right_too():
    right, misled, _ = scores(ONE_FAULT, 30, QuickAndWide).T
    assert right.mean() >= 95 and misled.mean() <= 4


def test_dropouts_and_breaks_are_right():
    right, misled, _ = scores(BROKEN, 50, Quick).T
    assert right.min() >= 86, dict(zip(BROKEN, right, strict=True))
    assert right.mean() >= 95 and misled.mean() <= 3


@pytest.mark.parametrize(("kind", "least"), [("three", 78), ("glide", 80), ("converter", 85)])
def test_the_reliable_modes_are_the_true_ones(kind, least):
    assert scores([kind], 40, Quick)[0, 0] >= least


@pytest.mark.parametrize(
    "situation",
    situations.ALL,
    ids=lambda situation: situation.__name__,
)
def test_situations(situation):
    least = 20 if situation in situations.EXACT else 16
    assert situations.score(nn.estimate, np.random.default_rng(0), situation, 20)["right"] >= least


@pytest.mark.parametrize("kind", ["clean", "fading"])
def test_error_bars_cover_and_true_modes_are_reliable(kind):
    rng, covered, reliable = np.random.default_rng(1), [], []
    for _ in range(200):
        frame, case = population.draw(rng, kind, Quick)
        modes = nn.estimate(frame)
        if case.judge(modes) == "right":
            k = abs(np.log(modes.pole)[:, None] - case.s).argmin(axis=0)
            off, found = np.log(modes.pole[k]) - case.s, modes.amplitude[k]
            errors = (
                off.imag / (2 * np.pi),
                off.real,
                abs(found) - abs(case.a),
                np.angle(found / case.a),
            )
            bars = modes.frequency_std, modes.decay_rate_std, modes.amplitude_std, modes.phase_std
            covered.append(
                [np.mean(abs(e) < 1.96 * b[k]) for e, b in zip(errors, bars, strict=True)]
            )
            reliable.extend(modes.reliable)
    assert len(covered) > 190 and np.mean(reliable) > 0.98
    assert np.all((np.mean(covered, axis=0) > 0.9) & (np.mean(covered, axis=0) < 0.98))
