"""`band=`: the modes inside it, in the frame's own terms, whatever lies outside."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals

from ..support import METHODS, assert_poles, made, mostly

FS, BAND = 1000.0, (190.0, 215.0)
INSIDE = signals.poles([0.9995, 0.999], [0.1971, 0.2083])
AMPLITUDE = np.array([[1.0, 0.5j], [-0.7j, 2.0]])


def crowded(samples, real, seed=0, outside=12):
    """The two modes among stronger ones, some just past the band's edges."""
    rng = np.random.default_rng(seed)
    far = rng.uniform(0.23, 0.49, outside - 2) - rng.choice([0, 0.22], outside - 2) * 0.9
    far = np.where(abs(far - 0.2025) < 0.02, far + 0.05, far)
    others = signals.poles(0.9993, [0.186, 0.219, *far])
    strong = 30 * signals.random_amplitudes(outside, 2, rng)
    return signals.synthesize([*INSIDE, *others], [*AMPLITUDE, *strong], samples, real=real)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_modes", [2, None])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("samples", [512, 8192])
def test_lines_outside_take_no_slot_and_cause_no_bias(samples, real, n_modes, method):
    for seed in range(3):
        frame = crowded(samples, real, seed)
        modes = nn.estimate(frame, fs=FS, band=BAND, n_modes=n_modes, method=method)
        assert_poles(modes, INSIDE, 1e-7)
        np.testing.assert_allclose(modes.amplitude, AMPLITUDE, atol=1e-3)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", ["scattered", "burst", "one"])
def test_a_band_with_holes(pattern, real):
    frame = signals.add_noise(crowded(8192, real, outside=5), 0.01, 1)
    observed = {
        "scattered": signals.random_mask(frame.shape, 0.3, 1),
        "burst": signals.burst_mask(frame.shape, 2000, 700),
        "one": signals.burst_mask(frame.shape, 5000, 1),
    }[pattern]
    bound = signals.cramer_rao(INSIDE, AMPLITUDE, 8192, 0.01, observed=observed, real=real)
    modes = nn.estimate(frame, observed, fs=FS, band=BAND)
    assert_poles(modes, INSIDE, 4 * bound.pole_std.max())
    np.testing.assert_allclose(modes.frequency_std, FS * bound.frequency_std, rtol=0.3)
    assert modes.noise_std == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("n_modes", [2, None])
def test_just_enough_guards_are_not_reported(n_modes):
    clean, converged = crowded(2048, real=False, outside=4), 0
    estimator = nn.Estimator(clean.shape, fs=FS, band=BAND, n_modes=n_modes, guard_modes=4)
    for seed in range(100):
        frame = signals.add_noise(clean, 0.01, seed)
        modes = estimator.process(frame, signals.random_mask(frame.shape, 0.3, seed))
        assert signals.pole_error(modes.pole, INSIDE).max() < 1e-4
        converged += modes.status is nn.Status.CONVERGED
    assert converged >= 97  # noise passes for a line in one frame of a hundred


def test_look_alikes_do_not_settle_in_the_guards():
    low, high = 0.1, 0.3
    estimator, right = nn.Estimator(256, float, n_modes=6, band=(low, high)), []
    for seed in range(300):
        frame, pole, _ = made(6, 256, seed, 0.02, True, r_range=(0.99, 1.0), separation=0.015)
        f = np.angle(pole) / (2 * np.pi)
        inside = pole[(low < f) & (f < high)]
        if len(inside) and abs(f[:, None] - [low, high]).min() > 1 / 256:
            modes = estimator.process(frame, (np.arange(256) + seed) % 16 >= 8)
            error = signals.pole_error(modes.pole, inside).max()
            right.append(len(modes) == len(inside) and error < 1 / 256)
    assert np.mean(right) > 0.94


@pytest.mark.parametrize("n_modes", [2, None])
def test_holes_need_no_guard_for_each_line_outside_the_band(n_modes):
    frame = signals.add_noise(crowded(2048, real=False), 0.01, 1)
    observed = signals.random_mask(frame.shape, 0.3, 1)
    options = {"fs": FS, "band": BAND, "n_modes": n_modes}
    assert_poles(nn.estimate(frame, observed, guard_modes=4, **options), INSIDE, 1e-4)
    assert_poles(nn.estimate(frame, observed, **options), INSIDE, 1e-4)


@pytest.mark.parametrize(
    ("real", "band", "f"),
    [
        (True, (0, 10), 0.004),
        (True, (490, 500), 0.4961),
        (True, (0, 500), 0.3),
        (False, (-5, 5), -0.001),
        (False, (-500, -490), -0.4987),
        (False, (-220, -210), -0.2153),
    ],
)
def test_bands_at_the_edges(real, band, f):
    pole = signals.poles(0.9996, f)
    frame = signals.synthesize(pole, 2j, 10_000, real=real) + 7.0
    modes = nn.estimate(frame, fs=FS, band=band, offset=True)
    assert_poles(modes, pole, 1e-8)
    np.testing.assert_allclose(modes.amplitude, [[2j]], atol=1e-5)
    np.testing.assert_allclose(modes.offset, [7.0], atol=1e-5)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("real", [False, True])
def test_an_empty_band_has_no_modes(real, noise):
    frame = signals.add_noise(signals.synthesize(INSIDE, AMPLITUDE, 8192, real=real), noise, 2)
    for band in ((20, 40), (225, 245), (400, 410)):
        modes = nn.estimate(frame, fs=FS, band=band)
        assert (len(modes), modes.status) == (0, nn.Status.NO_SIGNAL), modes


def test_a_narrow_band_of_a_long_record_needs_little_memory():
    narrow = nn.Estimator(200_000, fs=FS, band=(199, 201), holes=False)
    assert narrow.nbytes < 3.5 * 200_000 * np.dtype(complex).itemsize


def test_a_wide_line_is_found_in_a_band_that_holds_it():
    pole = signals.poles(0.7, 0.2)
    frame = signals.add_noise(signals.synthesize(pole, 1.0, 4000, real=True), 1e-3, 3)
    assert_poles(nn.estimate(frame, fs=FS, band=(100, 300)), pole, 0.01)


@mostly(40, 0.35)  # the others are taken for silence
def test_a_line_wider_than_the_band_is_sometimes_told_so(seed):
    clean = signals.synthesize(signals.poles(0.7, 0.2), 1.0, 4000, real=True)
    modes = nn.estimate(signals.add_noise(clean, 1e-3, seed), fs=FS, band=(190, 210))
    assert modes.status is nn.Status.UNRELIABLE
