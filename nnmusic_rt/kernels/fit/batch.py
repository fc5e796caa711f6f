"""Eight channels with holes of their own, fitted at once: a channel in each lane.

With few atoms a channel's normal equations are too small to fill a vector. Here each entry of

    [[G0, G1, A^T x], [., G2, A^T T x], [., ., |x|^2]]

is a vector over channels, and sweeping out G0 leaves its inverse, the amplitudes, the rss and the
projected derivatives. The numbers are real: a term h a has the columns a and i a, for the two parts
of h, and on a real frame only their real parts count.
"""

from typing import Any

import numpy as np

from ..algebra.cholesky import DEPENDENT
from ..algebra.rounding import in_digits
from ..algebra.vectors import clear
from ..load.frame import Frame
from ..machine import (
    LANES,
    Space,
    Table,
    conj,
    inline,
    keep,
    kernel,
    larger,
    largest,
    load,
    real_part,
    splat,
    store,
    times_i,
    total,
)
from .atoms import Atoms, block_length, project
from .normal import DIED_UNSEEN, SEPARABLE, cancelled_share

_MOST_ATOMS = 6  # with more, one channel's rows fill the vectors well enough
_LEAST_CHANNELS = 5
_SHORT = 128  # samples, up to which a batch is quicker however few the holes are


class Batch(Space):
    def __init__(self, frame: Frame, atoms: Atoms) -> None:
        used = frame.holes and frame.channels >= _LEAST_CHANNELS
        self.frame, self.atoms = frame, atoms
        self.most = min(atoms.poles.shape[0], _MOST_ATOMS) if used else 0
        size = 4 * self.most + 1
        self.matrix = Table(np.float64, size, size * LANES)  # its upper triangle
        self.column = Table(np.float64, size * LANES)  # the pivot's
        self.energy = Table(np.float64, self.most * LANES)  # of each atom's two columns
        self.mask = Table(np.float64, frame.length * LANES * used)
        self.product = Table(np.complex128, atoms.first.shape[1] * used)  # of two atoms


@inline
def is_worthwhile(batch: Batch) -> bool:
    """A batch sums over all samples, and a channel alone only over its holes."""
    frame = batch.frame
    holes = frame.length - frame.n_observed // frame.n_live
    few = 0 < batch.atoms.count <= batch.most
    return few and frame.n_live >= _LEAST_CHANNELS and frame.length < _SHORT + LANES * holes


@inline
def _at(batch: Batch, i: int, j: int) -> Any:
    return load(batch.matrix[min(i, j)], max(i, j) * LANES)


@inline
def _add_block(m: Table, i: int, j: int, sums: Any, sign: float) -> None:
    """Of a_k^H a_l, or with a sign of -1, of a_k^H conj(a_l)."""
    real, imag, j = real_part(sums), real_part(times_i(conj(sums))), j * LANES
    store(m[i], j, load(m[i], j) + real)
    store(m[i], j + LANES, load(m[i], j + LANES) - imag * sign)
    store(m[i + 1], j, load(m[i + 1], j) + imag)
    store(m[i + 1], j + LANES, load(m[i + 1], j + LANES) + real * sign)


@kernel
def _add_moments(batch: Batch, k: int, j: int, mirrored: bool) -> None:
    """Summed from the end, a sum of sums weighs by t, and a sum of those by t (t - 1) / 2."""
    atoms, product, m, size = batch.atoms, batch.product, batch.matrix, 2 * batch.atoms.count
    share, sign = 0.5 if batch.frame.real else 1.0, -1.0 if mirrored else 1.0
    block = block_length()
    for t in range(0, min(atoms.length, block), LANES):
        other = conj(load(atoms.first[j], t)) if mirrored else load(atoms.first[j], t)
        store(product, t, conj(load(atoms.first[k], t)) * other * share)
    leap = atoms.leap[k].conjugate() * (atoms.leap[j].conjugate() if mirrored else atoms.leap[j])
    end = min(atoms.life[k], atoms.life[j])
    sum0 = sum1 = sum2 = splat(product, 0j)
    for start in range((end - 1) & -block, -1, -block):
        for t in range(min(end - start, block) - 1, -1, -1):
            sum2 += sum1
            sum1 += sum0
            sum0 += load(batch.mask, (start + t) * LANES) * product[t]
        if start > 0:
            sum0, sum1, sum2 = sum0 * leap, sum1 * leap, sum2 * leap
    _add_block(m, 2 * k, 2 * j, sum0, sign)
    _add_block(m, 2 * k, size + 2 * j, sum1, sign)
    _add_block(m, size + 2 * k, size + 2 * j, sum2 * 2.0 + sum1, sign)
    if j != k:
        _add_block(m, 2 * j, size + 2 * k, sum1 if mirrored else conj(sum1), sign)


@kernel
def _write_matrix(batch: Batch, first: int, channels: int) -> None:
    """Spare lanes repeat the last channel's holes, with no signal."""
    frame, atoms, m, size = batch.frame, batch.atoms, batch.matrix, 2 * batch.atoms.count
    for i in range(2 * size + 1):
        for j in range(i & -2, 2 * size + 1):
            store(m[i], j * LANES, 0.0)
    for lane in range(LANES):
        mask = frame.mask[frame.live[first + min(lane, channels - 1)]]
        for t in range(frame.length):
            batch.mask[t * LANES + lane] = mask[t]
    for lane in range(channels):
        n, side = frame.live[first + lane], 2 * size * LANES + lane
        m[2 * size, side] = frame.energy[n]
        for p in range(atoms.count):
            if frame.real:
                plain, timed = project(atoms, p, frame.samples[n], True)
            else:
                plain, timed = project(atoms, p, frame.samples[n], False)
            m[2 * p, side], m[2 * p + 1, side] = plain.real, plain.imag
            m[size + 2 * p, side], m[size + 2 * p + 1, side] = timed.real, timed.imag
    for k in range(atoms.count):
        for j in range(k, atoms.count):
            _add_moments(batch, k, j, False)
            if frame.real:
                _add_moments(batch, k, j, True)
        store(batch.energy, k * LANES, _at(batch, 2 * k, 2 * k) + _at(batch, 2 * k + 1, 2 * k + 1))


@kernel
def _sweep(batch: Batch, p: int, size: int) -> None:
    """Goodnight's sweep operator. A dependent column is left out."""
    m, column, energy = batch.matrix, batch.column, load(batch.energy, (p >> 1) * LANES)
    for i in range(size):
        store(column, i * LANES, _at(batch, i, p))
    pivot = load(column, p * LANES)
    inverse = keep(keep(1.0 / pivot, pivot - energy * in_digits(DEPENDENT)), energy - DIED_UNSEEN)
    for i in range(size):
        row, factor = m[i], load(column, i * LANES) * inverse
        for j in range(i * LANES, size * LANES if i != p else 0, LANES):
            store(row, j, load(row, j) - load(column, j) * factor)
        store(m[min(i, p)], max(i, p) * LANES, factor)
    store(m[p], p * LANES, 0.0 - inverse)


@kernel
def fit_batch(batch: Batch, first: int, channels: int) -> bool:
    """Fit so many live channels. False if an rss has cancelled, and needs a more careful fit."""
    size = 2 * batch.atoms.count
    _write_matrix(batch, first, channels)
    energy, inflation = _at(batch, 2 * size, 2 * size), splat(batch.energy, 1.0)
    for p in range(size):
        _sweep(batch, p, 2 * size + 1)
    for p in range(size):
        own = _at(batch, p, p) * load(batch.energy, (p >> 1) * LANES) * -0.5
        inflation = larger(inflation, own)
    spare = _at(batch, 2 * size, 2 * size) - energy * inflation * cancelled_share(
        batch.frame.length
    )
    return total(keep(splat(batch.energy, 1.0), spare)) == channels


@kernel
def read_channels(batch: Batch, first: int, channels: int, amplitude: Table, rss: Table) -> None:
    atoms, m, size = batch.atoms, batch.matrix, 2 * batch.atoms.count
    for lane in range(channels):
        n, side = batch.frame.live[first + lane], 2 * size * LANES + lane
        rss[n] = m[2 * size, side]
        clear(amplitude[n], atoms.count)
        for p in range(atoms.count):
            amplitude[n, p] = complex(m[2 * p, side], m[2 * p + 1, side]) * (1.0 / atoms.twice[p])


@kernel
def add_derivatives(batch: Batch, first: int, slope: Table, hessian: Table) -> None:
    """For the atoms from `first` on. Those of h a are t h a and i t h a."""
    size = 2 * batch.atoms.count
    for i in range(2 * first, size, 2):
        a, b = _at(batch, i, 2 * size), _at(batch, i + 1, 2 * size)
        u, v = _at(batch, size + i, 2 * size), _at(batch, size + i + 1, 2 * size)
        slope[i >> 1] += complex(total(a * u + b * v), total(a * v - b * u))
        for j in range(i, size, 2):
            c, d = _at(batch, j, 2 * size), _at(batch, j + 1, 2 * size)
            for axis in range(2):
                x, y = (0.0 - b, a) if axis else (a, b)
                u = x * _at(batch, size + i, size + j) + y * _at(batch, size + i + 1, size + j)
                v = x * _at(batch, size + i, size + j + 1)
                v += y * _at(batch, size + i + 1, size + j + 1)
                row = hessian[i - 2 * first + axis]
                row[j - 2 * first] += total(u * c + v * d)
                row[j - 2 * first + 1] += total(v * c - u * d)


@kernel
def batch_gain(batch: Batch, p: int) -> tuple[float, float]:
    """What the rss would rise by without atom p, and its least variance inflation."""
    i, side = 2 * p, 4 * batch.atoms.count
    a, b = _at(batch, i, side), _at(batch, i + 1, side)
    uu, uv, vv = 0.0 - _at(batch, i, i), 0.0 - _at(batch, i, i + 1), 0.0 - _at(batch, i + 1, i + 1)
    own, determinant, ones = uu + vv, uu * vv - uv * uv, splat(batch.energy, 1.0)
    both = keep(ones, determinant - own * own * in_digits(SEPARABLE))
    gain = keep((vv * a * a - uv * a * b * 2.0 + uu * b * b) / determinant, both)
    gain += keep((a * a + b * b) / own, own * (ones - both))
    inflation = own * load(batch.energy, p * LANES) * (ones - keep(ones, uu * vv) * 0.75)
    clearest = largest(keep(1.0 / inflation, inflation))
    return total(gain), 1.0 / clearest if clearest > 0.0 else 0.0
