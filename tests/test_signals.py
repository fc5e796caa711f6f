"""The test signals and the Cramer-Rao bound."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from nnmusic_rt import signals


def test_the_bound_for_one_tone_is_rife_and_boorstyns():
    n, noise = 200, 0.3
    bound = signals.cramer_rao(signals.poles(1.0, 0.2), 2.0, n, noise, fs=10.0)
    angle = np.sqrt(6 * noise**2 / (4 * n * (n * n - 1)))
    np.testing.assert_allclose(bound.frequency_std, 10 * angle / (2 * np.pi))
    np.testing.assert_allclose(bound.decay_rate_std, 10 * angle)


@pytest.mark.parametrize("real", [False, True])
def test_the_bound_inverts_a_numerical_fisher_matrix(real):
    rng = np.random.default_rng(0)
    pole, amplitude = signals.poles([0.95, 0.9], [0.1, 0.13]), rng.normal(size=(2, 3)) + 1j
    observed, noise = signals.random_mask((40, 3), 0.3, rng), np.array([0.1, 0.2, 1.0])

    def whitened(x):
        s, c = np.split(x.view(complex), [2])
        frame = signals.synthesize(np.exp(s), c.reshape(2, 3), 40, real=real) / noise
        return frame[observed].view(float) * (1 if real else np.sqrt(2))

    x = np.r_[np.log(pole), amplitude.ravel()].view(float)
    slopes = np.array([whitened(x + h) - whitened(x - h) for h in 1e-6 * np.eye(len(x))]) / 2e-6
    std = np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))
    bound = signals.cramer_rao(
        pole, amplitude, 40, noise, observed=observed, real=real, offset=False
    )
    np.testing.assert_allclose(bound.decay_rate_std, std[[0, 2]], rtol=1e-6)
    np.testing.assert_allclose(bound.frequency_std * 2 * np.pi, std[[1, 3]], rtol=1e-6)


@pytest.mark.parametrize("dtype", [float, complex])
def test_noise_has_the_power_asked(dtype):
    noisy = signals.add_noise(np.zeros(100_000, dtype), 0.5, 1)
    assert np.mean(abs(noisy) ** 2) == pytest.approx(0.25, rel=0.02)


def test_masks_lose_what_they_say():
    assert np.sum(~signals.random_mask((50, 20), 0.4, 2)) == 400
    assert sorted(signals.random_mask((10, 3), 0.2, 2, rows=True).sum(1)) == [0] * 2 + [3] * 8
    assert np.flatnonzero(~signals.burst_mask(10, 3, 2)).tolist() == [3, 4]


def test_random_poles_keep_their_distance_around_the_circle():
    for seed in range(20):
        f = np.angle(signals.random_poles(9, seed, separation=0.1)) / (2 * np.pi)
        assert np.diff(np.r_[f, f[0] + 1]).min() >= 0.1


def test_pole_error_pairs_each_pole_once():
    assert signals.pole_error([1.0, 0.5j], [0.4j, 1.0]) == pytest.approx([0.1, 0.0])
    assert signals.pole_error([1.0], [1.0, 0.9]).tolist() == [0.0, np.inf]


@pytest.mark.parametrize("seed", range(4))
def test_poles_are_paired_as_scipy_pairs_them(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        found, true = (rng.normal(size=(n, 2)) @ [1, 1j] for n in rng.integers(0, 12, 2))
        distance, expected = abs(true[:, None] - found), np.full(len(true), np.inf)
        rows, columns = linear_sum_assignment(distance)
        expected[rows] = distance[rows, columns]
        assert np.array_equal(signals.pole_error(found, true), expected)


def test_a_pole_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        signals.pole_error([np.nan], [1.0])
