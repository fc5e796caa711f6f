"""How high noise alone reaches. These run once, when a workspace is planned."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]

# A double-exponential rule for integrals over s > 0 that have fallen by 1/e near s = 1.
_STEP = 1 / 16
_TAU = np.arange(-3.5, 4.0, _STEP)
_NODES = np.exp(_TAU - np.exp(-_TAU))
_WEIGHTS = _STEP * _NODES * (1.0 + np.exp(-_TAU))


def _gamma_quantile(shape: Reals, log_gamma: Reals, chance: Reals, x: Reals) -> Reals:
    """The height that a Gamma(shape) variable passes with this chance, by Newton's method from x.

    That chance is x^shape exp(-x) I / Gamma(shape), with I the integral of exp(shape s -
    x (e^s - 1)) over s > 0. Its logarithm is concave in log x, with the slope -1 / I.
    """
    for _ in range(50):
        width = 1.0 / (np.maximum(x - shape, 0.0) + np.sqrt(x + 1.0))
        s = width[..., None] * _NODES
        integral = width * (np.exp(shape[..., None] * s - x[..., None] * np.expm1(s)) @ _WEIGHTS)
        step = integral * (shape * np.log(x) - x - log_gamma + np.log(integral) - np.log(chance))
        x = x * np.exp(np.minimum(step, 1.0))
        if abs(step).max(initial=0.0) < 1e-7:  # the error left is its square
            break
    return x


def peak_quantile(cells: float, channels: ArrayLike, chance: float) -> Reals:
    """The score u, in noise variances, that the best atom passes with this chance.

    One atom's score is Gamma(channels). Over r and f, a field of `cells` DFT bins has about
    cells (u - channels + 1)^2 / 2u independent tries at height u (the Euler characteristic of its
    excursion set).
    """
    counts = np.asarray(channels)
    return np.reshape(_peak_quantiles(cells, tuple(counts.flat), chance), counts.shape).copy()


@functools.lru_cache(maxsize=64)  # a plan asks for the same ones several times
def _peak_quantiles(cells: float, channels: tuple[int, ...], chance: float) -> Reals:
    shape = np.array(channels, np.float64)
    log_gamma = np.array([math.lgamma(x) for x in channels])
    # Start from Laurent and Massart's upper bound.
    u = shape + np.sqrt(2.0 * shape * np.log(cells / chance + 1.0)) + np.log(cells / chance + 1.0)
    for _ in range(50):  # a contraction: u changes the tries only inside a logarithm
        tries = np.maximum(0.5 * cells * (u - shape + 1.0) ** 2 / u, 1.0)
        last, u = u, _gamma_quantile(shape, log_gamma, chance / tries, u)
        if np.all(abs(u - last) < 1e-7 * u):
            break
    return u


def singular_edge(length: int, channels: int, rows: int, chance: float) -> float:
    """About the largest squared singular value of a block Hankel matrix of unit noise."""
    shifts = length - rows + 1
    # Marchenko and Pastur's edge for independent entries, with the Gaussian tail past it.
    tail = 0.5 * math.sqrt(-math.log(chance))
    independent = (math.sqrt(rows) + math.sqrt(channels * shifts) + tail) ** 2
    # Shifted copies add up in phase at the periodogram's highest peak.
    short = min(rows, shifts)
    overlap = short * (1.0 - (short - 1.0 / short) / (3.0 * max(rows, shifts)))
    return max(independent, overlap * float(peak_quantile(length / 8, channels, chance)))
