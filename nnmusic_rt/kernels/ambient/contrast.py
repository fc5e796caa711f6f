"""The cross-spectral matrix at a peak, whitened by that of its flanks. Its eigenvectors are the
mixes of channels in which the peak stands highest."""

import math

import numpy as np
from numpy.typing import NDArray

from ..machine import Entry, kernel

Matrices = NDArray[np.complex128]
Doubles = NDArray[np.float64]

# What `whiten_peak` leaves: the whitener W, W peak W^H, the peak's mean matrix and its first
# moment in bins. The last is given: what the known modes add to the floor.
WHITE, CONTRAST, PEAK, MOMENT, _FLOOR, KNOWN = range(6)
# A mix cancels no deeper than this. Under a few knocks it could else cancel the mode's own flanks.
LOADING = 1e-3


@kernel
def _average(matrices: Matrices, weights: Doubles, total: float, out: Matrices) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            entry = 0j
            for k in range(len(weights)):
                entry += matrices[k, i, j] * weights[k]
            out[i, j], out[j, i] = entry * (1.0 / total), entry.conjugate() * (1.0 / total)


@kernel
def _invert_root(floor: Matrices, white: Matrices) -> None:
    """L^-1, where floor = L L^H. Its lower triangle becomes L."""
    for i in range(len(floor)):
        least = 1e-12 * floor[i, i].real
        for j in range(i + 1):
            rest = floor[i, j]
            for k in range(j):
                rest -= floor[i, k] * floor[j, k].conjugate()
            root = math.sqrt(max(rest.real, least)) if j == i else floor[j, j].real
            floor[i, j] = complex(root, 0.0) if j == i else rest * (1.0 / root)
        for j in range(len(floor)):
            rest = complex(1.0 if j == i else 0.0, 0.0)
            for k in range(j, i):
                rest -= floor[i, k] * white[k, j]
            white[i, j] = rest * (1.0 / floor[i, i].real)


@kernel
def _multiply(a: Matrices, b: Matrices, out: Matrices) -> None:
    """a b^H"""
    for i in range(len(out)):
        for j in range(len(out)):
            entry = 0j
            for k in range(len(out)):
                entry += a[i, k] * b[j, k].conjugate()
            out[i, j] = entry


def whiten_peak(matrices: Matrices, weights: Doubles, out: Matrices) -> None:
    """Of (bins, channels, channels). The rows of `weights` are the peak's, which add up to 1, those
    times the bins from its centre, and 1 on the flanks."""
    floor, white, inverse, flanks = out[_FLOOR], out[WHITE], out[CONTRAST], weights[2]
    size = len(floor)
    _average(matrices, flanks, 1.0, floor)
    for _ in range(2):  # as in Tyler's estimate, so that other peaks do not pass for floor
        _invert_root(floor, white)
        for i in range(size):
            for j in range(size):
                floor[i, j] = white[j, i].conjugate()
        _multiply(floor, floor, inverse)
        total = 0.0
        for k in range(len(flanks)):
            trace = 0.0
            for i in range(size if flanks[k] else 0):
                for j in range(size):
                    trace += (inverse[i, j] * matrices[k, j, i]).real
            flanks[k] = 1.0 / trace if trace else 0.0
            total += flanks[k]
        _average(matrices, flanks, total, floor)
    for i in range(size):
        for j in range(size):
            floor[i, j] = (floor[i, j] + out[KNOWN, i, j]) * (1.0 + LOADING * (i == j))
    _invert_root(floor, white)
    _average(matrices, weights[0], 1.0, out[PEAK])
    _average(matrices, weights[1], 1.0, out[MOMENT])
    _multiply(white, out[PEAK], floor)
    _multiply(floor, white, out[CONTRAST])


WHITEN_PEAK = Entry(whiten_peak)
