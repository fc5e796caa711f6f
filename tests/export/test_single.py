"""The kernels in single precision, as an export rewrites them, against the truth and doubles."""

import numpy as np
import pytest

import nnmusic_rt as nn
from tools import measured, population
from tools.single import in_single, right


@pytest.mark.parametrize("kind", ["clean", "late", "drift", "red", "fading", "holes", "spikes"])
def test_frames_of_up_to_60_db_are_right_as_often_as_in_doubles(kind):
    rng = np.random.default_rng(list(kind.encode()))
    cases = [population.draw(rng, kind) for _ in range(70)]
    cases = [(y, case) for y, case in cases if case.peak < 1e3 * case.sigma]
    double = right(cases)
    with in_single():
        assert right(cases) >= double - 100 / len(cases)


def test_the_end_of_a_drive_is_found_in_long_frames():
    """The sweep takes an rss as a difference, which needs a long atom's energy to many digits."""
    rng = np.random.default_rng(0)
    cases = [population.draw(rng, "driven") for _ in range(400)]
    cases = [(y, case) for y, case in cases if case.peak < 1e3 * case.sigma and len(y) > 1000]
    double = right(cases)
    with in_single():
        assert right(cases) >= double - 8


def test_the_short_recordings_give_their_lines_as_in_doubles(recordings):
    def scores():
        rng, names = np.random.default_rng(0), measured.GROUPS["Short"]
        each = [measured.score(measured.Recording(x, recordings), 25, rng) for x in names]
        return np.mean(each, axis=0)  # found, once and stable, in percent

    double = scores()
    with in_single():
        assert np.all(scores() > double - [2, 2, 4])


def test_without_noise_the_error_bars_hold_the_rounding_and_no_false_mode_stands():
    rng, sigmas, false = np.random.default_rng(0), [], 0
    with in_single():
        for _ in range(60):
            case = population.draw(rng, "clean")[1]
            modes = nn.estimate(case.clean)
            errors = np.log(modes.pole[modes.reliable, None]) - case.s
            false += (abs(errors) > 0.4 * case.width).all(axis=1).any()
            bars = 2 * np.pi * modes.frequency_std[modes.reliable]
            sigmas += list(abs(errors.imag).min(axis=1) / bars)
    assert false == 0 and len(sigmas) > 150 and np.mean(np.array(sigmas) < 1.96) > 0.9


def test_the_samples_that_are_set_aside_are_named():
    rng = np.random.default_rng(1)
    length = int(rng.integers(300, 3000))
    t, at = np.arange(length)[:, None], np.sort(rng.choice(np.arange(20, length), 9, replace=False))
    y = np.exp(-2 * t / length) * np.cos(0.7 * t + [0, 1]) + 0.01 * rng.normal(size=(length, 2))
    y[at, 1] += 20
    with in_single():
        assert np.argwhere(nn.estimate(y).rejected).tolist() == [[t, 1] for t in at]
