"""Signals as found in the field: unknown order, error bars, unequal channels, inexact modes."""

import numpy as np
import pytest
from scipy.signal import lfilter

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.accuracy import SCENES, Scene, efficiency, right_order

from ..support import assert_poles, made, mostly


@pytest.mark.parametrize("scene", SCENES, ids=str)
def test_errors_reach_the_bound_and_error_bars_cover(scene):
    measured = efficiency(scene, 250, np.random.default_rng(1), n_modes=3)
    assert measured.lost == 0 and 0.85 < measured.ratio < 1.15
    assert 0.92 <= measured.frequency_cover <= 0.98
    assert 0.92 <= measured.decay_cover <= 0.98
    assert measured.noise == pytest.approx(1.0, abs=0.03)


@pytest.mark.parametrize("modes", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "method"),
    [({}, "fit"), ({"real": True}, "fit"), ({"missing": 0.4}, "fit"), ({}, "music")],
)
def test_the_order_is_right(kind, method, modes):
    scene, rng = Scene((256,), 0.1, modes, **kind), np.random.default_rng(modes)
    assert right_order(scene, 100, rng, method=method) >= 0.97


@pytest.mark.parametrize("shape", [(32,), (256,), (50, 20)])
@pytest.mark.parametrize("kind", [{}, {"real": True}, {"missing": 0.4}])
def test_noise_alone_gives_modes_at_about_the_rate_asked(kind, shape):
    scene, rng = Scene(shape, 1.0, 0, **kind), np.random.default_rng(2)
    assert 1 - right_order(scene, 1000, rng) <= 0.01
    assert 0.03 < 1 - right_order(scene, 1000, rng, false_alarm=0.1) < 0.25


def test_coloured_noise_does_not_fill_the_slots():
    rng, estimator = np.random.default_rng(3), nn.Estimator(2048, float)
    pole, counts = signals.poles(0.9995, 0.3), []
    for _ in range(30):
        noise = 0.1 * lfilter([1], [1, -0.7], rng.normal(size=2048))
        modes = estimator.process(signals.synthesize(pole, 1.0, 2048, real=True) + noise)
        assert signals.pole_error(modes.pole, pole) < 1e-4
        counts.append(len(modes))
    assert np.mean(counts) < 1.5


@pytest.mark.parametrize("method", ["fit", "music"])
def test_at_the_cap_the_strongest_modes_come_back(method):
    _, pole, amplitude = made(7, 512, 4, r_range=(0.999, 0.999), separation=0.05)
    heights = np.array([1, 8, 1.5, 6, 2, 10, 1])
    frame = signals.add_noise(signals.synthesize(pole, amplitude * heights, 512), 0.05, 4)
    modes = nn.estimate(frame, max_modes=3, method=method)
    assert_poles(modes, pole[[1, 3, 5]], 1e-4, nn.Status.MODE_LIMIT)
    assert nn.estimate(frame, max_modes=7, method=method).status is nn.Status.CONVERGED


@pytest.mark.parametrize("fault", ["amplitude-dependent damping", "glide", "chirp"])
def test_one_inexact_resonance_is_one_mode(fault):
    t = np.arange(2048) / 2048
    exponent = {
        "amplitude-dependent damping": -2 * t - 0.3 * (1 - np.exp(-4 * t)),
        "glide": -2 * t + 0.4j * np.exp(-4 * t),
        "chirp": -0.2 * t + 0.5j * t**2,
    }[fault]
    for noise in (1e-4, 1e-5, 1e-6, 1e-8):  # with more, two true lines fit as well
        frame = signals.add_noise(np.exp(exponent + 2j * np.pi * 300.3 * t).real, noise, 5)
        modes = nn.estimate(frame, fs=2048)
        assert np.sum(abs(modes.frequency - 300.3) < 5) == 1, modes
    assert len(nn.estimate(frame, merge=False)) > 1


@pytest.mark.parametrize(("bins", "height"), [(0.3, 1.0), (0.5, 0.2), (1.0, 0.02), (2.0, 0.003)])
@mostly(30, 0.998)
def test_close_lines_that_are_really_there_stay_apart(bins, height, seed):
    rng = np.random.default_rng(seed)
    pole = signals.poles(0.998, [0.2, 0.2 + bins / 512])
    amplitude = signals.random_amplitudes(2, None, rng) * [1, height]
    frame = signals.add_noise(signals.synthesize(pole, amplitude, 512), 1e-3, rng)
    bound = signals.cramer_rao(pole, amplitude, 512, 1e-3).pole_std
    assert_poles(nn.estimate(frame), pole, 5 * bound.max())


@pytest.mark.parametrize("noise", [1e-3, 1e-6])
def test_weak_lines_on_the_flanks_of_a_strong_one_stay(noise):
    pole = signals.poles(0.98, [0.192, 0.2, 0.209])
    frame = signals.add_noise(signals.synthesize(pole, [0.08, 1, 0.05j], 256), noise, 6)
    assert_poles(nn.estimate(frame), pole, 3 * noise)


@pytest.mark.parametrize("n_modes", [2, None])
@pytest.mark.parametrize("weights", ["auto", (1 / 30, 1e3, 1e4)])
def test_volts_beside_amperes(weights, n_modes):
    """The second mode shows only in the small channels, under the large one's noise."""
    rng, noise = np.random.default_rng(7), np.array([30.0, 1e-3, 1e-4])
    pole, amplitude = signals.poles(0.995, [0.05, 0.21]), [[325, 0.1, 0.01], [0, 0.01, 0.002j]]
    estimator, errors = nn.Estimator((256, 3), float, n_modes=n_modes, weights=weights), []
    for _ in range(100):
        frame = signals.add_noise(signals.synthesize(pole, amplitude, 256, real=True), noise, rng)
        modes = estimator.process(frame)
        errors.append(signals.pole_error(modes.pole, pole))
    bound = signals.cramer_rao(pole, amplitude, 256, noise, real=True).pole_std
    assert np.all(np.sqrt(np.mean(np.square(errors), axis=0)) < 1.2 * bound)
    np.testing.assert_allclose(modes.channel_noise_std, noise, rtol=0.2)


def test_a_small_signal_on_a_large_offset():
    frame, pole, amplitude = made(2, 256, 8, real=True)
    modes = nn.estimate(frame + 1e4)
    assert_poles(modes, pole, 1e-9)
    np.testing.assert_allclose(modes.amplitude[:, 0], amplitude, atol=1e-6)
    np.testing.assert_allclose(modes.offset, 1e4, atol=1e-6)


def test_snr_is_the_modes_energy_over_the_noise_variance():
    clean, _, _ = made(1, 4096, 9, r_range=(0.9995, 0.9995))
    modes = nn.estimate(signals.add_noise(clean, 0.1, 9))
    assert modes.snr_db[0] == pytest.approx(10 * np.log10(np.sum(abs(clean) ** 2) / 0.01), abs=0.3)


@pytest.mark.parametrize("noise", [0.05, 0.01, 0.001])
@pytest.mark.parametrize("bins", [0.1, 0.2, 0.4, 0.8])
def test_a_drifting_tone_does_not_pass_for_a_growing_mode(bins, noise):
    t = np.arange(9000) / 600  # in frames
    signal = signals.add_noise(np.cos(2 * np.pi * (8 * t + bins * t * t / 2)), noise, 10)
    results = nn.Stream(nn.Estimator(600, float), 150).push(signal)
    assert np.mean([len(modes) == 1 for modes in results]) > 0.95
