"""Products with the block Hankel matrix H[i, (n, j)] = y[n, i + j], which is never formed.

With one shift j it is the plain data matrix. H^H u and H v are both correlations with y. Few
shifts are summed directly, and many go through FFTs as long as the frame.

A wide H has a shorter way. Let its columns run on around the frame's end, until there is one for
each sample. That adds the columns W, which hold only the frame's two ends, and makes the Gram
matrix T the Toeplitz matrix of the cyclic autocorrelation. So H H^H = T - W W^H, and the FFTs
need only span twice the rows. Its rounding error is that of the largest squared singular value.
"""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..algebra.fft import forward, inverse, power_of_two
from ..algebra.vectors import add_scaled, clear, set_scaled, trim, whole
from ..load.frame import Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    flip,
    inline,
    kernel,
    larger,
    load,
    ramp,
    splat,
    store,
    total,
)
from ..meter import Meter, charge
from .polyphase import Polyphase, convolve, correlate, cut_and_transform, transform, write_spectrum

_DIRECT_SHIFTS = 16  # past this the FFT is the cheaper
# Adding and subtracting this rounds to 1e-18, so that a dying tail has no subnormal squares.
_FLUSH = 0.01 + 0.01j


class Hankel(Space):
    def __init__(
        self,
        length: int,
        channels: int,
        rows: int,
        dtype: DTypeLike,
        rough: bool = False,
        meter: Meter | None = None,
        real: bool = False,
    ) -> None:
        """`rough` allows the shorter way."""
        self.meter = meter or Meter()
        self.length, self.channels, self.rows = length, channels, rows
        self.shifts = length - rows + 1
        self.by_fft = self.shifts > _DIRECT_SHIFTS
        size = self.size = power_of_two(length / LANES) if self.by_fft else 0  # in vectors
        wide = rough and rows > 1
        self.gram_size = min(power_of_two(2 * whole(rows) / LANES), size) if wide else size
        self.wraps = self.gram_size < size  # the shorter way is taken
        self.phases = Polyphase(size, dtype)
        self.samples = Table(dtype, channels, length, real=real)  # y; `prepare` after a change
        # The shorter way seldom needs a channel's own spectrum, and keeps that of one.
        self.spectrum = Table(dtype, 1 if self.wraps else channels, 2 * LANES * size)
        self.held = -1  # that channel
        short = LANES * self.gram_size if self.wraps else 0
        self.ends = Table(dtype, channels if short else 0, 2 * short)  # the spectra of W
        self.lags = Table(dtype, 2 * short)  # and that of -T
        self.vector = Table(dtype, LANES * size)  # u, transformed
        self.work = Table(dtype, LANES * size)
        self.sums = Table(dtype, LANES * self.gram_size)
        self.window = Table(dtype, 2 * LANES)  # one frequency's 16 phases
        self.energy = 0.0  # the squared Frobenius norm of H

    def scratch(self) -> list[Table]:
        return [
            self.samples,
            self.spectrum,
            self.ends,
            self.lags,
            self.vector,
            self.work,
            self.sums,
        ]


def shares(length: int, rows: int) -> NDArray[np.float64]:
    """One over the number of entries of H that hold each sample."""
    t = np.arange(length)
    return 1.0 / np.minimum(np.minimum(t + 1, length - t), min(rows, length - rows + 1))


@inline
def transform_work(size: int) -> float:
    """Of an FFT of so many vectors, and a product with a spectrum."""
    return 30.0 + size * (6.0 + 1.0 * math.log2(size + 1.0))


@inline
def product_work(h: Hankel) -> float:
    if h.by_fft:
        return 2.0 * (h.channels + 1) * transform_work(h.gram_size)
    return h.channels * h.shifts * (4.0 + 0.25 * h.rows)


@kernel
def _write_spectrum(h: Hankel, n: int, out: Table) -> None:
    transform(h.phases, h.samples[n], h.length, h.vector, h.size)
    write_spectrum(h.phases, h.vector, out, h.size, False)
    h.held = n


@inline
def _spectrum(h: Hankel, n: int) -> Table:
    """Of channel n. This may overwrite `vector`."""
    if h.wraps and h.held != n:
        _write_spectrum(h, n, h.spectrum[0])
    return h.spectrum[0 if h.wraps else n]


@kernel
def first_column(h: Hankel, out: Table) -> None:
    """Of H H^H, by FFT: the samples' correlation with their first `shifts`."""
    charge(h.meter, (h.channels + 1) * transform_work(h.size))
    for n in range(h.channels):
        spectrum = _spectrum(h, n)
        transform(h.phases, h.samples[n], h.shifts, h.vector, h.size)
        correlate(spectrum, h.vector, h.work, h.size, n > 0)
    inverse(h.phases.fft, h.work, h.size)
    set_scaled(out, 1.0, h.work, h.rows)
    trim(out, h.rows)


@kernel
def _wrap_channel(h: Hankel, n: int) -> None:
    """Write channel n's spectrum of W, and add the first column of its W W^H to `sums`."""
    plan, y, work, other, short = h.phases, h.samples[n], h.work, h.vector, h.gram_size
    columns = h.rows - 1
    for t in range(0, columns, LANES):
        store(work, t, load(y, h.shifts + t))
    for t in range(0, columns, LANES):
        store(work, columns + t, load(y, t))
    transform(plan, work, columns, other, short)
    cut_and_transform(plan, work, 2 * columns, short)
    write_spectrum(plan, work, h.ends[n], short, False)
    correlate(h.ends[n], other, work, short, False)
    inverse(plan.fft, work, short)
    add_scaled(h.sums, 1.0, work, h.rows)


@kernel
def _wrap(h: Hankel) -> None:
    lags, work, end = h.sums, h.work, h.gram_size * LANES
    clear(lags, end)
    first_column(h, lags)
    for n in range(h.channels):
        _wrap_channel(h, n)
    trim(lags, h.rows)
    set_scaled(work, -1.0, lags, end)
    for t in range(0, h.rows, LANES):  # T is Hermitian
        store(work, end - LANES - t, 0.0 - conj(flip(load(lags, t + 1))))
    forward(h.phases.fft, work, h.gram_size)
    write_spectrum(h.phases, work, h.lags, h.gram_size, True)


@kernel
def prepare(h: Hankel) -> None:
    """Bring the energy and the spectra up to date with the samples."""
    most, transforms = min(h.rows, h.shifts), transform_work(h.size) * h.by_fft
    transforms += 4.0 * transform_work(h.gram_size) * h.wraps
    charge(h.meter, h.channels * (0.5 * h.length + transforms))
    sums = splat(h.samples, 0.0)
    for t in range(0, h.length, LANES):
        power = splat(h.samples, 0.0)
        for n in range(h.channels):
            power += abs2(load(h.samples[n], t))
        rising = ramp(h.samples) + (t + 1.0)
        sums -= power * larger(larger(0.0 - rising, rising - (h.length + 1.0)), -most)
    h.energy, h.held = total(sums), -1
    for n in range(h.channels if h.by_fft and not h.wraps else 0):
        _write_spectrum(h, n, h.spectrum[n])
    if h.wraps:
        _wrap(h)


@kernel
def load_rows(h: Hankel, frame: Frame, rows: Table, energy: float) -> None:
    """Take the rows of the frame's live channels, which hold this energy, scaled to 1."""
    gain = 1.0 / math.sqrt(energy)
    for n in range(h.channels):
        own = gain if frame.source[n] == n else 0.0
        for t in range(0, h.length, LANES):
            store(h.samples[n], t, (load(rows[n], t) * own + _FLUSH) - _FLUSH)
        store(h.samples[n], whole(h.length), 0.0)  # a shifted column reads into it
    prepare(h)


@inline
def load_frame(h: Hankel, frame: Frame) -> None:
    load_rows(h, frame, frame.samples, frame.total_energy)


@inline
def _column_product(y: Table, shift: int, u: Table, rows: int) -> complex:
    sums = splat(y, 0j)
    for t in range(0, rows, LANES):
        sums += load(y, shift + t) * conj(load(u, t))
    return total(sums)


@kernel
def _right_product(h: Hankel, spectrum: Table, columns: int, size: int) -> None:
    """work = u^H M, transformed, for the Hankel matrix M of this spectrum."""
    correlate(spectrum, h.vector, h.work, size, False)
    inverse(h.phases.fft, h.work, size)
    cut_and_transform(h.phases, h.work, columns, size)


@kernel
def _gram_by_fft(h: Hankel, u: Table, out: Table) -> None:
    size = h.gram_size
    transform(h.phases, u, h.rows, h.vector, size)
    if h.wraps:
        convolve(h.lags, h.vector, h.sums, size)
    for n in range(h.channels):
        spectrum = h.ends[n] if h.wraps else h.spectrum[n]
        _right_product(h, spectrum, h.rows - 1 if h.wraps else h.shifts, size)
        correlate(spectrum, h.work, h.sums, size, h.wraps or n > 0)
    inverse(h.phases.fft, h.sums, size)
    set_scaled(out, -1.0 if h.wraps else 1.0, h.sums, h.rows)


@inline
def _add_four(h: Hankel, first: int, j: int, u: Table, out: Table) -> None:
    """out += y y^H u, for the columns y of shift j in four channels, which share the loads."""
    a, b, c, d = h.samples[first], h.samples[first + 1], h.samples[first + 2], h.samples[first + 3]
    p = q = r = s = splat(u, 0j)
    for t in range(0, h.rows, LANES):
        x = load(u, t)
        p, q = p + conj(load(a, j + t)) * x, q + conj(load(b, j + t)) * x
        r, s = r + conj(load(c, j + t)) * x, s + conj(load(d, j + t)) * x
    wa, wb, wc, wd = total(p), total(q), total(r), total(s)
    for t in range(0, h.rows, LANES):
        sums = load(out, t) + load(a, j + t) * wa + load(b, j + t) * wb
        store(out, t, sums + load(c, j + t) * wc + load(d, j + t) * wd)


@kernel
def gram_product(h: Hankel, u: Table, out: Table) -> None:
    """out = H H^H u"""
    rows = h.rows
    charge(h.meter, product_work(h))
    if h.by_fft:
        _gram_by_fft(h, u, out)
    else:
        clear(out, rows)
        for j in range(h.shifts):
            for first in range(0, h.channels - 3, 4):
                _add_four(h, first, j, u, out)
            for n in range(h.channels & -4, h.channels):
                weight = _column_product(h.samples[n], j, u, rows).conjugate()
                for t in range(0, rows, LANES):
                    store(out, t, load(out, t) + load(h.samples[n], j + t) * weight)
    trim(out, rows)


@kernel
def add_projection(h: Hankel, n: int, u: Table, factor: float, out: Table) -> None:
    """out += factor * (the anti-diagonal sums of channel n's block of u u^H H)"""
    charge(h.meter, 4.0 * transform_work(h.size) if h.by_fft else product_work(h) / h.channels)
    if not h.by_fft:
        for j in range(h.shifts):
            weight = factor * _column_product(h.samples[n], j, u, h.rows)
            for t in range(0, h.rows, LANES):
                store(out, j + t, load(out, j + t) + load(u, t) * weight)
        return
    plan, work, window, spectrum = h.phases, h.work, h.window, _spectrum(h, n)
    transform(plan, u, h.rows, h.vector, h.size)
    _right_product(h, spectrum, h.shifts, h.size)
    for k in range(h.size):  # `convolve`, without the memory for u's spectrum
        phases = load(h.vector, k * LANES)
        store(window, 0, phases * plan.delay[k])
        store(window, LANES, phases)
        sums = splat(work, 0j)
        for j in range(LANES):
            sums += load(window, LANES - j) * work[k * LANES + j]
        store(work, k * LANES, sums)
    inverse(plan.fft, work, h.size)
    add_scaled(out, factor / h.size, work, h.length)
