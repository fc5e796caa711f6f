"""A line's shape in a spectrum of correlations: the transform of counts[t] * z^t, at a few bins.

Lane l takes the lags t = 8 m + l, so eight short transforms over m make the long one. Unless the
length is a power of two, each is a convolution with a chirp, as by Bluestein.
"""

import numpy as np
from numpy.typing import NDArray

from ..algebra.fft import Fft, forward, inverse, power_of_two
from ..algebra.vectors import TAU, clear, write_atom
from ..machine import LANES, Space, Table, kernel, load, ramp, store, total

MOST_BINS = 328


class Shapes(Space):
    def __init__(self, lags: int) -> None:
        self.lags, self.chirped = lags, lags != power_of_two(lags)
        size = power_of_two(lags / LANES + MOST_BINS) if self.chirped else lags // LANES
        self.fft = Fft(size, np.complex128)
        self.counts = Table(np.complex128, lags)  # times the chirp
        self.response = Table(np.complex128, size * self.chirped)  # of the convolution
        self.place = Table(np.int64, MOST_BINS)  # of each bin in the short transforms
        self.delay = Table(np.complex128, MOST_BINS * LANES)  # of each lane, at each bin
        self.work = Table(np.complex128, size * LANES)

    def _chirp(self, m: NDArray[np.int64]) -> NDArray[np.complex128]:
        return np.exp(-1j * np.pi * LANES / self.lags * m * m * self.chirped)

    def fill(self) -> None:
        size, k = self.fft.size, np.arange(MOST_BINS)
        self.place[:] = k if self.chirped else np.argsort(self.fft.bin[:])[k % size]
        turns = np.outer(k, np.arange(LANES)) / self.lags
        self.delay[:] = (np.exp(-1j * TAU * turns) * self._chirp(k)[:, None]).ravel()
        self._factors = self._chirp(np.arange(self.lags) // LANES)
        if self.chirped:
            apart = np.roll(np.arange(MOST_BINS - size, MOST_BINS), MOST_BINS)
            self.response[:] = np.fft.fft(self._chirp(apart).conj())[self.fft.bin[:]] / size

    def weigh(self, counts: NDArray[np.complex128]) -> None:
        """What multiplies each lag of a correlation: the window's and the holes' own."""
        self.counts[:] = counts * self._factors


@kernel
def write_shape(
    shapes: Shapes, width: float, centre: float, slope: bool, out: Table, bins: int
) -> None:
    """From bin 0 on, for a residue of 1; or its `slope` by -width + 1j * centre."""
    work, size, unit = shapes.work, shapes.fft.size, TAU / shapes.lags
    write_atom(work, complex(-width * unit, centre * unit), shapes.lags)
    for t in range(0, shapes.lags, LANES):
        decay = load(work, t) * load(shapes.counts, t)
        store(work, t, decay * ((ramp(work) + float(t)) * unit) if slope else decay)
    for t in range((shapes.lags + LANES - 1) & -LANES, size * LANES, LANES):
        store(work, t, 0.0)
    forward(shapes.fft, work, size)
    if shapes.chirped:
        for m in range(size):
            store(work, m * LANES, load(work, m * LANES) * shapes.response[m])
        inverse(shapes.fft, work, size)
    clear(out, bins)
    for k in range(bins):
        out[k] = total(load(work, shapes.place[k] * LANES) * load(shapes.delay, k * LANES))
