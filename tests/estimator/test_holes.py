"""Missing samples, in the patterns that sensors make."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools import dropouts

from ..support import METHODS, assert_poles, made, mostly, same_bits

both_methods = pytest.mark.parametrize("method", METHODS)


@both_methods
def test_every_way_to_mark_a_hole_gives_the_same_bits(method):
    frame, pole, _ = made(3, (50, 20), 0, separation=0.1)
    observed = signals.random_mask(frame.shape, 0.2, 0)
    estimator = nn.Estimator(frame.shape, n_modes=3, method=method, window=50)
    expected = estimator.process(np.where(observed, frame, np.nan))
    assert_poles(expected, pole, 1e-6)
    np.testing.assert_array_equal(expected.n_observed, observed.sum(axis=0))
    for junk in (0.0, 1e308, np.nan):
        spoiled = np.where(observed, frame, junk)
        assert same_bits(estimator.process(spoiled, observed), expected)
        assert same_bits(estimator.process(np.ma.array(spoiled, mask=~observed)), expected)
    for hole in (np.inf, -np.inf, complex(1, np.nan)):
        assert same_bits(estimator.process(np.where(observed, frame, hole)), expected)


@pytest.mark.parametrize(
    ("options", "missing", "least"),
    [
        ({}, 0.2, 100),
        ({}, 0.6, 99),
        ({}, 0.8, 95),
        ({"method": "music", "window": 50}, 0.2, 96),
    ],
)
def test_the_papers_table(options, missing, least):
    estimator, rng = nn.Estimator((50, 20), n_modes=3, **options), np.random.default_rng(1)
    successes = 0
    for _ in range(100):
        frame, pole, _ = signals.paper_frame(50, 20, rng)
        modes = estimator.process(frame, signals.random_mask(frame.shape, missing, rng))
        successes += signals.pole_error(modes.pole, pole).max() < 1e-5
    assert successes >= least


def test_md_music_finds_exact_poles_from_an_inexact_matrix():
    rng, seen = np.random.default_rng(2), 0
    for _ in range(30):
        frame, pole, _ = signals.paper_frame(50, 50, rng)
        observed = signals.random_mask(frame.shape, 0.4, rng)
        error = np.linalg.norm(nn.complete(frame, observed).matrix - frame)
        if error > 1e-3 * np.linalg.norm(frame):
            modes = nn.estimate(frame, observed, n_modes=3, method="music", window=50)
            seen += signals.pole_error(modes.pole, pole).max() < 1e-6
    assert seen >= 2


@pytest.mark.parametrize("n_modes", [5, None])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", dropouts.PATTERNS)
def test_look_alikes_are_not_taken_for_modes(pattern, real, n_modes):
    least = 0.955 if pattern == "a burst of 128" else 0.97  # it has 0.987 to 0.995
    rng = np.random.default_rng(3)
    assert dropouts.found(dropouts.PATTERNS[pattern], 150, rng, real, n_modes=n_modes) > least


def test_look_alikes_of_a_burst_near_the_edge_do_not_stand_in_for_a_line():
    rng = np.random.default_rng(4)
    assert dropouts.found(dropouts.PATTERNS["a burst of 128"], 600, rng, real=True) > 0.986


def is_exact(modes, pole):
    return len(modes) == len(pole) and signals.pole_error(modes.pole, pole).max() < 1e-6


@mostly(1000, 0.989)
def test_six_modes_are_exact_across_a_burst_of_over_half_the_frame(seed):
    """In a few of these frames, a settled model has to leave a look-alike."""
    frame, pole, _ = made(6, 256, seed, real=True, r_range=(0.99, 1.0), separation=0.015)
    assert is_exact(nn.estimate(frame, signals.burst_mask(256, seed % 100, 140), n_modes=6), pole)


@pytest.mark.parametrize("n_modes", [3, None])
def test_channels_with_fewer_samples_than_amplitudes_do_no_harm(n_modes):
    estimator, right = nn.Estimator((50, 20), float, n_modes=n_modes), 0
    for seed in range(100):
        frame, pole, _ = made(3, (50, 20), seed, real=True)
        right += is_exact(estimator.process(frame, signals.random_mask((50, 20), 0.82, seed)), pole)
    assert right >= 95


@mostly(600, 0.9996)
def test_a_false_pole_gives_up_its_slot_where_four_samples_in_five_are_missing(seed):
    frame, pole, _ = signals.paper_frame(50, 20, seed)
    modes = nn.estimate(frame, signals.random_mask(frame.shape, 0.8, seed), n_modes=3)
    assert signals.pole_error(modes.pole, pole).max() < 1e-5


def test_a_pole_that_dies_in_a_leading_gap_explains_nothing():
    observed = np.arange(256) % 64 >= 32
    for seed in range(30):
        frame, _, _ = made(5, 256, seed, noise=0.02, real=True, r_range=(0.99, 1.0))
        assert nn.estimate(frame, observed).noise_std > 0.01


@pytest.mark.parametrize("real", [False, True])
def test_no_cycle_slips_across_a_long_gap(real):
    for seed in range(40):
        frame, pole, _ = made(4, (512, 2), seed, real=real, r_range=(0.992, 1.0), separation=0.01)
        observed = signals.burst_mask(frame.shape, 80 + 2 * seed, 280)
        assert_poles(nn.estimate(frame, observed, n_modes=4), pole, 1e-8)


@pytest.mark.parametrize("n_modes", [3, None])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", ["half", "burst", "rows", "start", "schedule"])
def test_dropouts(pattern, real, n_modes):
    shape = 256 if pattern in ("half", "schedule") else (256, 4)
    for seed in range(10):
        frame, pole, _ = made(3, shape, seed, real=real, r_range=(0.98, 1.0))
        observed = {
            "half": signals.random_mask(shape, 0.5, seed),
            "burst": signals.burst_mask(shape, 15 * seed + 10, 80),
            "rows": signals.random_mask(shape, 0.6, seed, rows=True),
            "start": signals.burst_mask(shape, 0, 60),
            "schedule": np.random.default_rng(seed).random(256) < np.exp(-np.arange(256) / 80),
        }[pattern]
        modes = nn.estimate(frame, observed, n_modes=n_modes)
        assert_poles(modes, pole, 1e-6)
        np.testing.assert_allclose(modes.reconstruct(), frame, atol=1e-5)


@pytest.mark.parametrize("shape", [96, (48, 3)])
def test_music_crosses_lost_rows_through_its_hankel_window(shape):
    frame, pole, _ = made(2, shape, 3, separation=0.1)
    observed = signals.random_mask(shape, 0.2, 3, rows=True)
    assert_poles(nn.estimate(frame, observed, n_modes=2, method="music"), pole, 1e-6)


def test_music_says_that_the_data_matrix_cannot_recover_a_lost_row():
    frame, _, _ = made(2, (50, 20), 4)
    modes = nn.estimate(frame, signals.burst_mask(50, 7, 1), method="music", window=50)
    assert (len(modes), modes.status) == (0, nn.Status.TOO_FEW_SAMPLES)


@both_methods
@pytest.mark.parametrize("real", [False, True])
def test_dead_channels(real, method):
    frame, pole, amplitude = made(3, (64, 5), 5, real=real, separation=0.05)
    frame[:, 1], frame[:, 2], amplitude[:, 1:3] = np.nan, 0.0, 0.0
    modes = nn.estimate(frame, method=method)
    assert_poles(modes, pole, 1e-6)
    np.testing.assert_allclose(modes.amplitude, amplitude, atol=1e-6)
    assert modes.n_observed.tolist() == [64, 0, 64, 64, 64]


def test_a_duplicate_channel_adds_no_confidence():
    frame, _, _ = made(2, 128, 6, noise=0.2)
    alone, copied = (
        nn.estimate(y, tolerance=1e-3) for y in (frame, np.outer(frame, [1, 1, -0.5, 1]))
    )
    assert_poles(copied, alone.pole, 1e-5)
    np.testing.assert_allclose(copied.frequency_std, alone.frequency_std, rtol=1e-2)
    np.testing.assert_allclose(copied.amplitude, alone.amplitude * [1, 1, -0.5, 1], atol=1e-3)


@both_methods
def test_too_few_samples_give_a_status_and_no_modes(method):
    frame, _, _ = made(3, 64, 7, noise=0.01)
    estimator = nn.Estimator(64, n_modes=3, method=method)
    for kept in (0, 1, 2, 4, 6):
        modes = estimator.process(frame, np.arange(64) < kept)
        assert (len(modes), modes.status) == (0, nn.Status.TOO_FEW_SAMPLES)


@pytest.mark.parametrize("real", [False, True])
def test_modes_that_a_sparse_frame_may_hide_make_it_unreliable(real):
    missing = 1 - (34 if real else 17) / 256  # two observed numbers for each unknown
    estimator, short = nn.Estimator(256, float if real else complex, n_modes=4), 0
    for seed in range(60):
        frame, _, _ = made(4, 256, seed, noise=0.02, real=real, r_range=(0.99, 1.0))
        modes = estimator.process(frame, signals.random_mask(256, missing, seed))
        short += len(modes) < 4
        assert len(modes) == 4 or modes.status is not nn.Status.CONVERGED
        assert modes.status is not nn.Status.NO_SIGNAL
    assert 5 < short < 55


@pytest.mark.parametrize(
    ("samples", "missing", "noise"), [(256, 0.9, 0.0), (256, 0.5, 0.02), (24, 0.05, 0.02)]
)
def test_fewer_modes_than_asked_stand_if_exact_or_well_observed(samples, missing, noise):
    frame, pole, _ = made(1, samples, 0, noise=noise, r_range=(0.99, 1.0))
    modes = nn.estimate(frame, signals.random_mask(samples, missing, 0), n_modes=4)
    assert_poles(modes, pole, 1e-8 + noise / 10)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("f", "band"), [(0.4, (0.35, 0.45)), (0.27, (0.2, 0.3)), (0.1, (0, 0.15))])
def test_a_regular_schedule_is_reported_as_aliased_unless_a_band_settles_it(f, band, real):
    pole, every_third = signals.poles(0.99, f), np.arange(200) % 3 == 0
    frame = signals.synthesize(pole, 1.0, 200, real=real)
    assert nn.estimate(frame, every_third).status is nn.Status.ALIASED
    modes = nn.estimate(frame, every_third, band=band)
    assert_poles(modes, pole, 1e-8)
    np.testing.assert_allclose(modes.amplitude, [[1.0]], atol=1e-6)


@pytest.mark.parametrize(("extra", "aliased"), [(45, True), (46, False)])
def test_one_sample_off_the_lattice_ends_the_aliasing(extra, aliased):
    frame = signals.synthesize(signals.poles(0.99, 0.1), 1.0, 48)
    modes = nn.estimate(frame, np.isin(np.arange(48), [0, 6, 9, 21, 24, 33, extra]), n_modes=1)
    assert (modes.status is nn.Status.ALIASED) == aliased


def test_a_plan_without_holes_is_smaller_and_says_when_it_meets_one():
    frame, pole, _ = made(3, (50, 20), 8)
    lean = nn.Estimator(frame.shape, n_modes=3, holes=False)
    assert lean.nbytes < nn.Estimator(frame.shape, n_modes=3).nbytes < 2_000_000
    assert_poles(lean.process(frame), pole, 1e-8)
    frame[3, 3] = np.nan
    modes = lean.process(frame)
    assert (len(modes), modes.status) == (0, nn.Status.MISSING_SAMPLES)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("channels", "options"), [(1, {}), (1, {"n_modes": 3}), (4, {"lam": 1.5})])
@mostly(4, lambda options, **_: 0.998 if options else 0.94)
def test_music_on_noise_and_holes(channels, options, real, seed):
    frame, pole, _ = made(3, (48, channels), seed, noise=0.05, real=real, separation=0.07)
    observed = signals.random_mask(frame.shape, 0.2, seed)
    modes = nn.estimate(frame, observed, method="music", svt_tolerance=1e-5, **options)
    assert_poles(modes, pole, 0.01)
