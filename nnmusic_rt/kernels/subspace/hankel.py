"""Products with the block Hankel matrix H[i, (n, j)] = y[n, i + j], which is never formed.

With one shift j it is the plain data matrix. H^H u and H v are both correlations with y. Few
shifts are summed directly. Many go through polyphase FFTs: with t = 8 i + l, transform over i
in the lanes l, and the correlation becomes an 8 x 8 Hankel product at each frequency.
"""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..algebra.fft import Fft, forward, inverse, power_of_two
from ..algebra.vectors import clear, set_scaled, trim, whole
from ..load.frame import Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    inline,
    kernel,
    larger,
    load,
    ramp,
    splat,
    store,
    total,
)

_DIRECT_SHIFTS = 16  # past this the FFT is the cheaper
# Adding and subtracting this rounds to 1e-18, so that a dying tail has no subnormal squares.
_FLUSH = 0.01 + 0.01j


class Hankel(Space):
    def __init__(self, length: int, channels: int, rows: int, dtype: DTypeLike) -> None:
        self.length, self.channels, self.rows = length, channels, rows
        self.shifts = length - rows + 1
        self.by_fft = self.shifts > _DIRECT_SHIFTS
        size = power_of_two(length / LANES) if self.by_fft else 0
        self.fft = Fft(size, dtype)
        self.samples = Table(dtype, channels, length)  # y; call `prepare` after a change
        self.spectrum = Table(dtype, channels, 2 * LANES * size)  # of y[8 i + l], l < 16
        self.right = Table(dtype, self.shifts)  # one channel's part of conj(H^H u)
        self.weights = Table(dtype, channels)  # one shift's part of H^H u
        self.work = Table(dtype, LANES * size)
        self.other = Table(dtype, LANES * size)
        self.window = Table(dtype, 2 * LANES)  # one frequency's 16 phases
        self.energy = 0.0  # the squared Frobenius norm of H


def shares(length: int, rows: int) -> NDArray[np.float64]:
    """One over the number of entries of H that hold each sample."""
    t = np.arange(length)
    return 1.0 / np.minimum(np.minimum(t + 1, length - t), min(rows, length - rows + 1))


@kernel
def _transform(plan: Fft, x: Table, n: int, out: Table) -> None:
    set_scaled(out, 1.0, x, n)
    for t in range(whole(n), plan.size * LANES, LANES):
        store(out, t, 0.0)
    forward(plan, out)


@kernel
def prepare(h: Hankel) -> None:
    """Bring the energy and the spectra up to date with the samples."""
    plan, work, most = h.fft, h.work, min(h.rows, h.shifts)
    sums = splat(h.samples, 0.0)
    for t in range(0, h.length, LANES):
        power = splat(h.samples, 0.0)
        for n in range(h.channels):
            power += abs2(load(h.samples[n], t))
        rising = ramp(h.samples) + (t + 1.0)
        sums -= power * larger(larger(0.0 - rising, rising - (h.length + 1.0)), -most)
    h.energy = total(sums)
    for n in range(h.channels if h.by_fft else 0):
        _transform(plan, h.samples[n], h.length, work)
        for k in range(plan.size):
            phases = load(work, k * LANES) * (1.0 / plan.size)
            store(h.spectrum[n], 2 * k * LANES, phases)
            # Phases 8 to 15 are phases 0 to 7, one step of i ahead.
            advance = plan.twiddle[plan.bin[k]].conjugate()
            store(h.spectrum[n], (2 * k + 1) * LANES, phases * advance)


@kernel
def load_rows(h: Hankel, frame: Frame, rows: Table, energy: float) -> None:
    """Take the rows of the frame's live channels, which hold this energy, scaled to 1."""
    gain = 1.0 / math.sqrt(energy)
    for n in range(h.channels):
        own = gain if frame.source[n] == n else 0.0
        for t in range(0, h.length, LANES):
            store(h.samples[n], t, (load(rows[n], t) * own + _FLUSH) - _FLUSH)
    prepare(h)


@inline
def load_frame(h: Hankel, frame: Frame) -> None:
    load_rows(h, frame, frame.samples, frame.total_energy)


@kernel
def _correlate(h: Hankel, n: int, x: Table, length: int) -> None:
    """work[i] = sum_j y[n, i + j] conj(x[j])"""
    work, spectrum = h.work, h.spectrum[n]
    _transform(h.fft, x, length, work)
    for k in range(0, h.fft.size * LANES, LANES):
        sums = splat(work, 0j)
        for j in range(LANES):
            sums += load(spectrum, 2 * k + j) * work[k + j].conjugate()
        store(work, k, sums)
    inverse(h.fft, work)


@inline
def _column_product(y: Table, shift: int, u: Table, rows: int) -> complex:
    sums = splat(y, 0j)
    for t in range(0, rows, LANES):
        sums += load(y, shift + t) * conj(load(u, t))
    return total(sums)


@kernel
def _correlate_left(h: Hankel, n: int, u: Table) -> None:
    """right = channel n's part of u^H H, by FFT."""
    _correlate(h, n, u, h.rows)
    set_scaled(h.right, 1.0, h.work, h.shifts)
    trim(h.right, h.shifts)


@kernel
def gram_product(h: Hankel, u: Table, out: Table) -> None:
    """out = H H^H u"""
    rows = h.rows
    clear(out, rows)
    if h.by_fft:
        for n in range(h.channels):
            _correlate_left(h, n, u)
            _correlate(h, n, h.right, h.shifts)
            for t in range(0, rows, LANES):
                store(out, t, load(out, t) + load(h.work, t))
    else:
        # All dot products first: they do not wait for each other.
        for j in range(h.shifts):
            for n in range(h.channels):
                h.weights[n] = _column_product(h.samples[n], j, u, rows).conjugate()
            for t in range(0, rows, LANES):
                sums = load(out, t)
                for n in range(h.channels):
                    sums += load(h.samples[n], j + t) * h.weights[n]
                store(out, t, sums)
    trim(out, rows)


@kernel
def add_projection(h: Hankel, n: int, u: Table, factor: float, out: Table) -> None:
    """out += factor * (the anti-diagonal sums of channel n's block of u u^H H)"""
    if not h.by_fft:
        for j in range(h.shifts):
            weight = factor * _column_product(h.samples[n], j, u, h.rows)
            for t in range(0, h.rows, LANES):
                store(out, j + t, load(out, j + t) + load(u, t) * weight)
        return
    plan, work, other, window = h.fft, h.work, h.other, h.window
    _correlate_left(h, n, u)
    _transform(plan, h.right, h.shifts, work)
    _transform(plan, u, h.rows, other)
    for k in range(plan.size):  # a convolution: phases -8 to 7 of u
        phases = load(other, k * LANES)
        store(window, 0, phases * plan.twiddle[plan.bin[k]])
        store(window, LANES, phases)
        sums = splat(work, 0j)
        for j in range(LANES):
            sums += load(window, LANES - j) * work[k * LANES + j]
        store(work, k * LANES, sums)
    inverse(plan, work)
    for t in range(0, h.length, LANES):
        store(out, t, load(out, t) + load(work, t) * (factor / plan.size))
