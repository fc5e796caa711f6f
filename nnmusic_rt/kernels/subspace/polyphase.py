"""Correlations and convolutions of single rows, with the FFT that takes eight at once.

With t = 8 i + l, transform over i in the lanes l, which are the row's phases. At each frequency
a correlation is then an 8 x 8 Hankel product, and a convolution a Toeplitz one. One factor is
kept as a *spectrum* of 16 phases a frequency, so that each column of that matrix is one load.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..algebra.fft import Fft, forward
from ..algebra.vectors import set_scaled, trim, whole
from ..machine import LANES, Space, Table, inline, kernel, load, store


class Polyphase(Space):
    def __init__(self, size: int, dtype: DTypeLike) -> None:
        """For rows of up to `size` vectors, and each power of two under that."""
        self.fft = Fft(size, dtype)
        self.delay = Table(dtype, size, constant=True)  # by one step of i, in the FFT's order

    def fill(self) -> None:
        self.delay[:] = np.exp(-2j * np.pi * self.fft.bin[:] / max(self.fft.size, 1))


@kernel
def cut_and_transform(plan: Polyphase, x: Table, n: int, size: int) -> None:
    """Of x's first n entries, in place."""
    trim(x, n)
    for t in range(whole(n), size * LANES, LANES):
        store(x, t, 0.0)
    forward(plan.fft, x, size)


@inline
def transform(plan: Polyphase, x: Table, n: int, out: Table, size: int) -> None:
    set_scaled(out, 1.0, x, n)
    cut_and_transform(plan, out, n, size)


@kernel
def write_spectrum(plan: Polyphase, x: Table, out: Table, size: int, behind: bool) -> None:
    """Phases 0 to 15 of a transformed row, to correlate; or -8 to 7, `behind`, to convolve."""
    for k in range(size):
        phases, at = load(x, k * LANES) * (1.0 / size), 2 * k * LANES
        if behind:
            store(out, at, phases * plan.delay[k])
            store(out, at + LANES, phases)
        else:
            store(out, at, phases)
            store(out, at + LANES, phases * plan.delay[k].conjugate())


@inline
def _hankel_product(spectrum: Table, x: Table, k: int) -> Any:
    sums = load(spectrum, 2 * k) * x[k].conjugate()
    for j in range(1, LANES):
        sums += load(spectrum, 2 * k + j) * x[k + j].conjugate()
    return sums


@kernel
def correlate(spectrum: Table, x: Table, out: Table, size: int, add: bool) -> None:
    """out[i] = sum_j y[i + j] conj(x[j]), cyclic and on transformed rows; or `add` that."""
    for k in range(0, size * LANES, LANES):
        sums = _hankel_product(spectrum, x, k)
        store(out, k, sums + load(out, k) if add else sums)


@kernel
def convolve(spectrum: Table, x: Table, out: Table, size: int) -> None:
    """out[i] = sum_j y[i - j] x[j], likewise."""
    for k in range(0, size * LANES, LANES):
        sums = load(spectrum, 2 * k + LANES) * x[k]
        for j in range(1, LANES):
            sums += load(spectrum, 2 * k + LANES - j) * x[k + j]
        store(out, k, sums)
