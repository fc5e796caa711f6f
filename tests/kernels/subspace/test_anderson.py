import numpy as np
import pytest

from nnmusic_rt.kernels.subspace.anderson import _RIDGE, MEMORY, Anderson, accelerate

from ..support import assert_close, gaussian, rounding, run


def step(anderson, image, residual):
    anderson.image[:], anderson.residual[:] = image, residual
    run(accelerate, anderson, float(np.sum(abs(residual) ** 2)))
    return anderson.image[:]


@pytest.mark.parametrize("size", [8, 9, 50])
def test_the_next_point_is_the_least_squares_mix_of_the_last_few(size):
    rng, anderson, count = np.random.default_rng(size), Anderson(size).allocate(), 3 * MEMORY
    images, residuals = gaussian(rng, 2, count, size)
    residuals *= (0.9 ** np.arange(count) / np.linalg.norm(residuals, axis=1))[:, None]
    for k in range(count):
        recent = slice(max(k - MEMORY, 0), k + 1)
        steps = np.diff(residuals[recent], axis=0).view(float)
        ridge = np.diag(_RIDGE**0.5 * np.linalg.norm(steps, axis=1))
        wanted = np.pad(residuals[k].view(float), (0, len(steps)))
        weights = np.linalg.lstsq(np.vstack([steps.T, ridge]), wanted, None)[0]
        expected = images[k] - weights @ np.diff(images[recent], axis=0)
        assert_close(step(anderson, images[k], residuals[k]), expected, rounding(np.complex64))


@pytest.mark.parametrize("size", [1, 3, 40])
def test_a_slow_contraction_is_solved_in_a_few_steps(size):
    rates = np.resize([0.99, 0.9, 0.5], size)
    fixed = gaussian(np.random.default_rng(size), size)
    anderson, z = Anderson(size).allocate(), np.zeros(size, complex)
    for _ in range(12):  # plain steps would leave 0.99**12 of the error
        image = fixed + rates * (z - fixed)
        z = step(anderson, image, image - z)
    assert_close(z, fixed, 1e-8)


@pytest.mark.parametrize("growth", [2.0, np.nan])
def test_an_extrapolation_that_does_harm_is_undone(growth):
    images, residuals = gaussian(np.random.default_rng(0), 2, 3, 20)
    anderson = Anderson(20).allocate()
    step(anderson, images[0], residuals[0])
    step(anderson, images[1], 0.1 * residuals[1])
    assert np.array_equal(step(anderson, images[2], growth * residuals[2]), images[1])
