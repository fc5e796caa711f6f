"""The compiled fit of lines to a stretch of one power spectrum, and what follows from it.

Frequencies and half-widths are in bins.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.reuse import reuse
from ..kernels.ambient.order import CHOOSE_LINES, Lines
from ..kernels.ambient.whittle import CENTRE, FLOOR, MOST_SEEDS, WIDTH


def powers(exponents: Array, size: int) -> Array:
    """exp(exponent * t) for each, and so many t; as an outer product, which is far cheaper."""
    s, step = exponents[:, None], math.isqrt(size)
    near, far = np.exp(s * np.arange(step)), np.exp(s * np.arange(0, size, step))
    return (far[:, :, None] * near[:, None]).reshape(len(s), -1)[:, :size]


def hann(size: int) -> Array:
    """The window sin(pi (t + 0.5) / size)^2."""
    turn = 2j * np.pi / size
    return 0.5 - 0.5 * (powers(np.array([turn]), size)[0] * np.exp(0.5 * turn)).real


def middle(values: Array) -> float:
    """The median, or the value above it, at a tenth of `numpy.median`'s cost for a few."""
    return np.sort(values)[len(values) // 2]


def transform(counts: Array, widths: Array, centres: Array) -> Array:
    """(lines, bins): each line's shape in the spectrum, where `counts` multiply its lags."""
    exponents = (1j * centres - widths) * (2 * np.pi / len(counts))
    return np.fft.fft(powers(exponents, len(counts)) * counts).real


class Stretch(NamedTuple):
    bins: Array  # consecutive
    power: Array
    counts: Array  # that multiply the lags
    averages: float  # the power is as steady as the mean of so many periodograms


class Fit(NamedTuple):
    lines: Array  # (lines, 4)
    proofs: Array  # the evidence for each
    shapes: Array  # (lines, bins), complex, for a residue of 1
    model: Array
    slopes: Array  # (parameters, bins): the model's derivatives over the model; the floor's first

    @property
    def parts(self) -> Array:
        """Each line's share of the model."""
        return self.lines[:, :1] * self.shapes.real - self.lines[:, 1:2] * self.shapes.imag


@lru_cache(maxsize=64)
def floor_terms(bins: int) -> Array:
    return np.vander(np.linspace(-1.0, 1.0, bins), FLOOR, True).T


def choose_lines(stretch: Stretch, seeds: list[tuple[float, float]]) -> Fit:
    """From these (centre, width), the lines that the spectrum shows."""
    lags, size, first = len(stretch.counts), len(stretch.bins), stretch.bins[0]
    space: Lines = reuse(("lines", lags), lambda: Lines(lags).allocate())
    whittle, lines = space.whittle, space.fit.memory[FLOOR:][: 4 * MOST_SEEDS].reshape(-1, 4)
    whittle.transform.weigh(stretch.counts)
    whittle.write("bins", size)
    whittle.write("averages", stretch.averages)
    whittle.write("low", np.sort(stretch.power)[size // 8])
    for table, values in ((whittle.power, stretch.power), (whittle.basis, floor_terms(size))):
        table.memory[..., :size], table.memory[..., size:] = values, 0.0
    for line, (centre, width) in zip(lines, seeds, strict=False):
        line[WIDTH], line[CENTRE] = width, centre - first
    count = CHOOSE_LINES(space, min(len(seeds), MOST_SEEDS))
    lines[:count, CENTRE] += first
    real, imaginary = whittle.shapes.memory[:count, :, :size].transpose(1, 0, 2)
    parts = real + 1j * imaginary, whittle.model[:size], whittle.slopes[: FLOOR + 4 * count, :size]
    return Fit(lines[:count].copy(), space.proofs[:count], *parts)


def influence(slopes: Array) -> Array:
    """(..., parameters, bins): how each least-squares parameter moves with each bin."""
    normal = slopes @ slopes.swapaxes(-1, -2)
    norms = np.sqrt(normal.diagonal(0, -2, -1)) + 1e-150
    scales = norms[..., None] * norms[..., None, :]
    return (np.linalg.inv(normal / scales + 1e-12 * np.eye(slopes.shape[-2])) / scales) @ slopes
