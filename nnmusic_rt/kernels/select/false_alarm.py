"""How high noise alone reaches. These run once, when a workspace is planned."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainccinv


def peak_quantile(cells: float, channels: ArrayLike, chance: float) -> NDArray[np.float64]:
    """The score u, in noise variances, that the best atom passes with this chance.

    One atom's score is Gamma(channels). Over r and f, a field of `cells` DFT bins has about
    cells * u / 2 independent tries at height u (the Euler characteristic of its excursion set).
    """
    u = np.asarray(channels, np.float64)
    for _ in range(6):  # a contraction: u changes the tries only inside a logarithm
        u = gammainccinv(channels, chance / np.maximum(0.5 * cells * u, 1.0))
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
