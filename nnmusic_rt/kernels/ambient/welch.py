"""The loops of Welch's method that NumPy would run through large temporary arrays."""

import numpy as np
from numpy.typing import NDArray

from ..machine import LANES, Entry, load_strided, total

Doubles = NDArray[np.float64]


def decimate(row: Doubles, taps: Doubles, step: int, out: Doubles) -> None:
    """out[m] = sum of taps[t] * row[m * step + t], for taps that fill an even count of vectors."""
    for m in range(len(out)):
        even = odd = load_strided(taps, 0, 1) * 0.0
        for t in range(0, len(taps), 2 * LANES):
            even += load_strided(taps, t, 1) * load_strided(row, m * step + t, 1)
            odd += load_strided(taps, t + LANES, 1) * load_strided(row, m * step + t + LANES, 1)
        out[m] = total(even + odd)


def cut_segments(row: Doubles, seen: Doubles, window: Doubles, level: int, out: Doubles) -> None:
    """The row's (segments, lags), which overlap by half, under the window. To be `level`, each
    loses the straight line that fits it best, as far as its samples were `seen`."""
    lags = len(window)
    for n in range(len(out)):
        values, weights = row[n * (lags // 2) :], seen[n * (lags // 2) :]
        count = first = second = sums = moment = 0.0
        for t in range(lags if level else 0):
            x, weight, time = values[t], weights[t], t * (1.0 / lags)
            count, first, second = count + weight, first + weight * time, second + weight * time**2
            sums, moment = sums + x, moment + x * time
        mean, middle = sums / max(count, 1e-3), first / max(count, 1e-3)
        slope = (moment - middle * sums) / max(second - middle * first, 1e-3)
        for t in range(lags):
            line = mean + slope * (t * (1.0 / lags) - middle)
            out[n, t] = (values[t] - weights[t] * line) * window[t]


def add_periodogram(parts: NDArray[np.float32], sums: NDArray[np.float32]) -> None:
    """Add X[i] conj(X[j]) to (rows, references, bins), from the (2, channels, bins) parts of X.

    The references come first. Their Hermitian matrix is packed as its real plus its imaginary part.
    The other channels' real parts follow, and then their imaginary parts.
    """
    channels, references = parts.shape[1], sums.shape[1]
    for row in range(len(sums)):
        i = row if row < channels else row - channels + references
        real, imaginary = np.float32(row < channels), np.float32(not references <= row < channels)
        for j in range(references):
            for k in range(sums.shape[2]):
                a, b, c, d = parts[0, i, k], parts[1, i, k], parts[0, j, k], parts[1, j, k]
                sums[row, j, k] += real * (a * c + b * d) + imaginary * (b * c - a * d)


DECIMATE, CUT_SEGMENTS = Entry(decimate), Entry(cut_segments)
ADD_PERIODOGRAM = Entry(add_periodogram)
