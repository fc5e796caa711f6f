"""Frames as sensors deliver them, and clean frames that only look so."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.accuracy import Scene
from tools.spoiled import CASES, Frame, score

from ..support import assert_poles, made, mostly

TOGETHER = "Onset, ramp, clipping, spikes and holes"
SET_ASIDE = [name for name in CASES if name.startswith(("An onset", "One", "Spikes", "Clip", "40"))]
NOISY = [name for name in CASES if name.startswith(("AR", "Pink", "Low", "A ra", "A step"))]


@pytest.mark.parametrize("name", SET_ASIDE)
def test_spoiled_samples_cost_no_more_than_missing_ones(name):
    result = score(CASES[name], 50, np.random.default_rng(1))
    assert result.right >= 0.94
    assert result.misled <= 0.04
    assert 0.9 < result.covered < 0.99
    assert result.error < 1.2


@pytest.mark.parametrize("name", [*NOISY, TOGETHER])
def test_colour_and_drift_are_no_modes(name):
    result = score(CASES[name], 60, np.random.default_rng(2))
    assert result.right >= (0.82 if name == TOGETHER else 0.88)  # that one has 0.914
    assert result.misled <= 0.07
    assert 0.9 < result.covered < 0.99


@pytest.mark.parametrize(
    "kind", [{"length": 256}, {"length": 3000}, {"channels": 3}, {"real": False}]
)
def test_other_shapes(kind):
    rng = np.random.default_rng(3)
    names = [name for name in SET_ASIDE if "40 %" not in name]
    assert np.mean([score(CASES[name], 5, rng, **kind).right for name in names]) > 0.95


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: f.noisy().ramp(1).clipped(1.5),
        lambda f: f.noisy().ramp(1).holes(0.05),
        lambda f: f.noisy().ramp(2).stuck(40, False),
        lambda f: f.filtered(1, [1, -0.95], 0.03).holes(0.05),
        lambda f: f.filtered(1, [1, -0.95], 0.03).spikes(0.01),
        lambda f: f.noisy().step(0.3).clipped(1.5),
    ],
)
def test_mixtures(spoil):
    assert score(lambda rng: spoil(Frame(rng)), 20, np.random.default_rng(4)).right >= 0.85


@pytest.mark.parametrize("name", ["Onset, AR(1) noise and clipping", "A blow of 10 samples"])
def test_the_start_of_a_strike_adds_no_mode(name):
    assert score(CASES[name], 40, np.random.default_rng(4)).right >= 0.9


@pytest.mark.parametrize("name", [*NOISY, TOGETHER, "A second strike"])
def test_a_row_of_poles_does_not_hide_a_fault_in_a_short_frame(name):
    assert score(CASES[name], 60, np.random.default_rng(2), length=256).misled <= 0.1


@pytest.mark.parametrize("length", [256, 1024])
def test_small_spikes_in_a_fifth_of_the_samples(length):
    def make(rng):
        return Frame(rng, length).noisy().spikes(0.2, 0.5)

    assert score(make, 30, np.random.default_rng(5)).right >= 0.9


@mostly(40, 0.997)
def test_a_spike_in_any_of_many_channels(seed):
    frame, _, _ = made(3, (50, 40), seed, noise=0.02)
    frame[30, seed] += 0.25
    assert np.argwhere(nn.estimate(frame, n_modes=3).rejected).tolist() == [[30, seed]]


def test_crowded_tones_with_holes_are_not_coloured_noise():
    rng, estimator = np.random.default_rng(0), nn.Estimator(128)
    for _ in range(1000):
        pole = signals.random_poles(6, rng, r_range=(1, 1), f_range=(0.03, 0.31), separation=0.025)
        frame = signals.synthesize(pole, signals.random_amplitudes(6, None, rng), 128)
        modes = estimator.process(signals.add_noise(frame, 0.02, rng), rng.random(128) > 0.05)
        assert signals.pole_error(modes.pole, pole).max() < 1e-3


def test_a_frame_that_is_mostly_clipped_says_so():
    modes = nn.estimate(Frame(np.random.default_rng(0)).noisy().clipped(0.03).samples)
    assert modes.status is nn.Status.MISFIT and "gain" in modes.advice


def test_a_sparse_frame_keeps_its_samples():
    estimator = nn.Estimator((50, 20), n_modes=3)
    for seed in range(130):
        frame = signals.paper_frame(50, 20, seed)[0]
        observed = signals.random_mask(frame.shape, 0.8, seed)
        assert not estimator.process(frame, observed).rejected.any()


def test_the_onset_and_the_samples_are_reported():
    frame = CASES["An onset at sample 100"](np.random.default_rng(5))
    clean = frame.samples.copy()
    frame.samples[[300, 700]] += 4.0
    modes = nn.estimate(frame.samples)
    assert modes.onset == 100
    assert np.array_equal(np.flatnonzero(modes.rejected), [*range(100), 300, 700])
    assert abs(modes.amplitude_at(100)) == pytest.approx(1.0, abs=0.02)
    assert np.std(modes.reconstruct()[100:] - clean[100:]) < 0.022


def test_a_second_strike_is_not_passed_off_as_a_decay():
    assert score(CASES["A second strike"], 60, np.random.default_rng(6)).misled <= 0.05


def test_a_band_is_screened_before_its_filter():
    for seed in range(5):
        frame = Frame(np.random.default_rng(seed), length=8192, onset=500).noisy().spikes(0.002, 50)
        f = np.angle(frame.pole[1]) / (2 * np.pi)
        modes = nn.estimate(frame.samples, band=(f - 0.005, f + 0.005))
        assert abs(modes.onset - 500) <= 1
        assert_poles(modes, frame.pole[1:2], 2e-5)


def test_a_stream_screens_each_frame():
    t = np.arange(4000)
    signal = signals.add_noise(np.cos(0.7 * t) + np.cos(1.9 * t), 0.02, 0)
    signal[123::311] += 30.0
    for modes in nn.Stream(nn.Estimator(512, float), 200).push(signal):
        assert_poles(modes, np.exp([0.7j, 1.9j]), 1e-4)
        assert 1 <= modes.rejected.sum() <= 2


def test_tones_that_join_a_stream_are_not_taken_for_drift():
    """The frame before leaves as much unexplained, so its one pole seems to fit still."""
    rng, t = np.random.default_rng(0), np.arange(128)[:, None]
    for _ in range(100):
        f = np.array([0.035, 0.065, 0.4]) + rng.uniform(0, 0.03)
        tones = np.cos(2 * np.pi * (f * t + rng.random(3)))
        stream = nn.Stream(nn.Estimator(128, float))
        stream.push(signals.add_noise(tones[:, 2], 0.7, rng))
        (modes,) = stream.push(signals.add_noise(tones.sum(axis=1), 0.02, rng))
        assert signals.pole_error(modes.pole, signals.poles(1.0, f)).max() < 1e-3


def test_clean_frames_lose_nothing():
    screened, plain = nn.Estimator(512, float), nn.Estimator(512, float, screen=False)
    same = 0
    for seed in range(200):
        frame, _, _ = made(3, 512, seed, noise=0.05, real=True)
        modes = screened.process(frame)
        same += not modes.rejected.any() and np.array_equal(modes.pole, plain.process(frame).pole)
    assert same >= 198


T = np.arange(512.0)
LOOK_SPOILED = {
    "growth out of the noise": ([1.015 * np.exp(0.9j)], [1e-3]),
    "a beat that starts at zero": ([0.998 * np.exp(1j), 0.998 * np.exp(1.03j)], [1.0, -1.0]),
    "a period of eight samples": ([np.exp(0.25j * np.pi)], [1.0]),
}


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("name", LOOK_SPOILED)
def test_clean_frames_that_look_spoiled(name, noise):
    pole, amplitude = map(np.array, LOOK_SPOILED[name])
    frame = signals.add_noise((amplitude * pole ** T[:, None]).real.sum(axis=1), noise, 7)
    modes = nn.estimate(frame)
    assert (modes.status, modes.onset, modes.rejected.sum()) == (nn.Status.CONVERGED, 0, 0)
    assert_poles(modes, pole, 1e-6 + noise)


def test_a_mode_that_dies_in_three_samples_is_rarely_taken_for_a_glitch():
    rng, estimator, right = np.random.default_rng(10), nn.Estimator(512, float), 0
    for _ in range(100):
        pole = [0.995, 0.5] * np.exp(1j * rng.uniform([0.3, 1.2], [0.8, 2.5]))
        amplitude = [1, rng.uniform(2, 10)] * np.exp(2j * np.pi * rng.random(2))
        frame = signals.add_noise((amplitude * pole ** T[:, None]).real.sum(axis=1), 0.01, rng)
        modes = estimator.process(frame)
        right += len(modes) == 2 and not modes.rejected.any()
    assert right >= 90


def test_a_coarse_converters_tail_is_not_stuck():
    pole = 0.985 * np.exp(0.8j)
    modes = nn.estimate(np.round(100 * (pole**T).real))
    assert modes.rejected.sum() == 0
    assert_poles(modes, np.array([pole]), 1e-3)


def test_a_line_of_a_few_cycles_is_not_drift():
    scene, rng = Scene((256,), 0.5, real=True), np.random.default_rng(1)
    estimator = scene.estimator()
    assert sum(len(estimator.process(scene.draw(rng)[0])) < 3 for _ in range(3000)) <= 1


def test_a_curve_is_a_mode_and_a_line_is_not():
    tone = signals.add_noise(np.cos(T) * 0.996**T, 0.02, 8)
    assert len(nn.estimate(tone + T / 512)) == 1
    assert_poles(
        nn.estimate(tone + 1 - np.exp(-T / 120)), np.exp([-1 / 120, 1j + np.log(0.996)]), 1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_fast_chirp_is_a_misfit(seed):
    t = np.arange(1024)
    modes = nn.estimate(
        signals.add_noise(np.cos(0.4 * t + 0.0004 * (1 + seed) * t * t), 0.02, seed)
    )
    assert modes.status is nn.Status.MISFIT
    assert "sweeps" in modes.advice


@pytest.mark.parametrize("shape", [(50, 20), (2048,)])
@pytest.mark.parametrize("real", [False, True])
def test_a_line_that_n_modes_leaves_out_is_no_chirp(shape, real):
    scene, rng = Scene(shape, 0.3, real=real), np.random.default_rng(0)
    estimator = scene.estimator(n_modes=2)
    for _ in range(50):
        assert estimator.process(scene.draw(rng)[0]).status is nn.Status.CONVERGED


def test_the_plain_estimator_sets_nothing_aside():
    frame = CASES["Spikes of 5 in 1 %"](np.random.default_rng(9)).samples
    assert nn.estimate(frame).rejected.any()
    for options in ({"screen": False, "noise": "white"}, {"holes": False}):
        assert not nn.estimate(frame, **options).rejected.any()


def test_zeros_among_counts_are_not_clipping():
    rng, aside = np.random.default_rng(8), []
    for _ in range(20):
        t = np.linspace(0, 10, int(600 * 5 ** rng.random()))
        counts = rng.poisson(rng.uniform(100, 400) * np.exp(-t) + 0.1)
        aside.append(nn.estimate(counts).rejected[counts == 0].mean())
    assert np.mean(aside) < 0.1


def test_a_smooth_signal_on_a_coarse_converter_is_not_interpolated():
    rng = np.random.default_rng(9)
    for _ in range(10):
        t = np.linspace(0, 1, int(1000 * 4 ** rng.random()))
        swing = (1 - 0.8 * t) * np.cos(2 * np.pi * (rng.uniform(5, 9) * t + rng.random()))
        assert nn.estimate(np.round(rng.uniform(200, 600) * swing)).rejected.mean() < 0.02
