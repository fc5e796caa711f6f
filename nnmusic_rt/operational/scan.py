"""Peaks that the seeds may have missed: wherever some mix of channels stands over its flanks.

The log-determinant adds up all shapes, so there two modes a few widths apart can pass for one broad
one. Each is still a peak in the mix that cancels the other.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_NEAR, _FAR = 3, 6  # the flanks, in cells from the peak's
_WIDEST = 32  # bins in a cell
_SHOULDER = 2.0  # the edge of a flat band stands at most so high over the mean of its two flanks


def _cells(cells: Array, circular: bool) -> Array:
    """With `_FAR` more at each end: those of the circle, or else mirrored."""
    ends = (
        (cells[-_FAR:], cells[:_FAR])
        if circular
        else (cells[_FAR:0:-1], cells[-2 : -_FAR - 2 : -1])
    )
    return np.concatenate([ends[0], cells, ends[1]])


def _largest(matrices: Array) -> Array:
    """Nearly each one's largest eigenvalue, from the traces of its fourth and eighth powers."""
    size = np.einsum("kii->k", matrices).real
    square = matrices / size[:, None, None]
    square = square @ square
    fourth = square @ square
    ratio = np.einsum("kij,kji->k", fourth, fourth) / np.einsum("kii->k", fourth)
    return size * abs(ratio) ** 0.25


def peaks(matrices: Array, averages: float, circular: bool) -> list[tuple[float, float]]:
    """The (centre, half-width) in bins of each, the narrowest first.

    `matrices` are the channels' cross-spectra at consecutive bins, each the mean of `averages`.
    """
    found: list[tuple[float, float]] = []
    cells, size, channels = matrices, 1, matrices.shape[1]
    while len(cells) > 2 * _FAR and size <= _WIDEST:
        count, padded = len(cells), _cells(cells, circular)
        pairs = padded[:-1] + padded[1:]
        peak = (pairs[_FAR - 1 :][:count] + pairs[_FAR:][:count]) / 4
        fours = pairs[:-2] + pairs[2:]
        flanks = (fours[:count] + fours[_FAR + _NEAR :][:count]) / 8
        ratio = np.linalg.solve(flanks, peak)
        # The sum of the eigenvalues' squares is cheap, and is large only if one of them is.
        height = np.einsum("kij,kji->k", ratio, ratio).real
        edge = (1 + math.sqrt(channels / (2 * size * averages))) ** 2  # Marchenko and Pastur's
        least = max(_SHOULDER, edge**1.5)
        tops = (height > least**2) & (height >= np.roll(height, 1)) & (height > np.roll(height, -1))
        (at,) = np.nonzero(tops)
        largest = _largest(ratio[at])
        at = at[np.argsort(-largest)[: np.count_nonzero(largest > least)]]
        found += [(size * (k + 0.5) - 0.5, 0.8 * size) for k in at.tolist()]
        cells, size = cells[: count - 1 : 2] + cells[1::2], 2 * size
    return found
