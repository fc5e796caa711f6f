"""Eigenvalues and eigenvectors of a real symmetric tridiagonal matrix, by implicit QL."""

import math

import numpy as np

from ..machine import LANES, Space, Table, kernel, load, store
from .vectors import clear

_SWEEPS = 40  # per eigenvalue; two or three are usual


class Tridiagonal(Space):
    def __init__(self, size: int, epsilon: float) -> None:
        self.epsilon = epsilon  # couplings this small, relative to the diagonal, count as zero
        self.values = Table(np.float64, size)  # in: the diagonal. Out: eigenvalues, unsorted
        self.coupling = Table(np.float64, size)  # in: entry (i, i + 1). Destroyed
        self.vectors = Table(np.float64, size, size)  # out: one eigenvector a row
        self.order = Table(np.int32, size)  # out: positions by falling eigenvalue


@kernel
def _sweep(tri: Tridiagonal, low: int, high: int, size: int) -> None:
    """Chase one Wilkinson-shifted bulge from `high` up to `low` with Givens rotations."""
    d, e = tri.values, tri.coupling
    g = (d[low + 1] - d[low]) / (2.0 * e[low])
    g = d[high] - d[low] + e[low] / (g + math.copysign(math.sqrt(g * g + 1.0), g))
    sine, cosine, shift = 1.0, 1.0, 0.0
    for i in range(high - 1, low - 1, -1):
        f, b = sine * e[i], cosine * e[i]
        r = math.sqrt(f * f + g * g)
        e[i + 1] = r
        if r == 0.0:  # the matrix split on the way
            d[i + 1] -= shift
            e[high] = 0.0
            return
        sine, cosine = f / r, g / r
        g = d[i + 1] - shift
        r = (d[i] - g) * sine + 2.0 * cosine * b
        shift = sine * r
        d[i + 1] = g + shift
        g = cosine * r - b
        upper, lower = tri.vectors[i], tri.vectors[i + 1]
        for j in range(0, size, LANES):
            x, y = load(upper, j), load(lower, j)
            store(upper, j, x * cosine - y * sine)
            store(lower, j, x * sine + y * cosine)
    d[low] -= shift
    e[low] = g
    e[high] = 0.0


@kernel
def diagonalise(tri: Tridiagonal, size: int) -> None:
    d, e, order = tri.values, tri.coupling, tri.order
    for i in range(size):
        clear(tri.vectors[i], size)
        tri.vectors[i, i] = 1.0
    for low in range(size):
        for _ in range(_SWEEPS):
            high = low
            while high < size - 1 and abs(e[high]) > tri.epsilon * (
                abs(d[high]) + abs(d[high + 1])
            ):
                high += 1
            if high == low:
                break
            _sweep(tri, low, high, size)
    for i in range(size):
        j = i
        while j > 0 and d[order[j - 1]] < d[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i
