"""Autoregressive noise in NumPy, by its full covariance matrix: the twin of the Kalman filter."""

import numpy as np
from scipy import linalg, signal

from ..support import gaussian


def random_noise(rng, order, steps, length, real):
    """Reflection coefficients, and the ends and weights of the levels."""
    k = gaussian(rng, order, dtype=float if real else complex)
    ends = [*np.sort(rng.choice(np.arange(1, length), max(steps - 1, 0), replace=False)), length]
    return 0.7 * k / (1 + abs(k)), ends[:steps], np.linspace(0.2, 1, steps)


def set_noise(noise, k, ends, weights):
    noise.reflection[: len(k)], noise.end[: len(ends)], noise.weight[: len(ends)] = k, ends, weights
    noise.write("order", len(k))
    noise.write("steps", len(ends))


def polynomial(k):
    a = np.ones(1)
    for each in k:
        a = np.r_[a, 0] - each * np.r_[0, a[::-1].conj()]
    return a


def whitening(k, ends, weights, observed):
    """The matrix that takes the observed samples to their innovations."""
    response = signal.lfilter([1], polynomial(k), np.r_[1, np.zeros(20000)])
    lags = [np.vdot(response[: len(response) - m], response[m:]) for m in range(len(observed))]
    covariance = linalg.toeplitz(lags)[observed][:, observed]
    level = np.repeat(weights, np.diff(ends, prepend=0)) if len(ends) else np.ones(len(observed))
    return level[observed, None] * np.linalg.inv(np.linalg.cholesky(covariance))
