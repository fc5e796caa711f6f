"""The normal matrix of the atoms A and their derivatives T A, where T = diag(t):

    [[G0, G1], [G1, G2]],    Gp = A^H T^p A over the observed rows,

which `eliminate` turns into [[G0^-1, G0^-1 G1], [junk, G2 - G1 G0^-1 G1]].
With P atoms, the lower blocks start at row P and the right ones at column whole(P).
"""

from typing import Any

import numpy as np

from ..algebra.vectors import whole
from ..machine import LANES, Space, Table, head, inline, keep, kernel, load, magnitude, splat, store
from .atoms import BLOCK, Atoms

_CHUNK = 32  # listed times whose terms are summed in registers
_NEGLIGIBLE = 1e-30  # a power is cut to 0 here, long before a product could be subnormal


@kernel
def full_moments(normal: Table, poles: Table, count: int, length: int) -> None:
    """Gp[k, l] = sum of t^p q^t over t < length, with q = conj(z_k) z_l.

    The closed forms cancel near q = 1. Doubling the range, one bit of `length` at a time, is
    nearly as cheap and has no such case.
    """
    right, top = whole(count), 1
    while 2 * top <= length:
        top *= 2
    for k in range(count):
        for j in range(0, count, LANES):
            q = load(poles, j) * poles[k].conjugate()
            power, n, bit = q, 1.0, top >> 1  # power = q^n
            sum0, sum1, sum2 = splat(poles, 1.0 + 0j), splat(poles, 0j), splat(poles, 0j)
            while bit > 0:
                shifted = sum1 + sum0 * n
                sum2 += power * (sum2 + (sum1 + shifted) * n)
                sum1 += power * shifted
                sum0 += power * sum0
                power, n = power * power, 2.0 * n
                if length & bit:
                    sum0, sum1, sum2 = sum0 + power, sum1 + power * n, sum2 + power * (n * n)
                    power, n = power * q, n + 1.0
                bit >>= 1
            store(normal[k], j, sum0)
            store(normal[k], right + j, sum1)
            store(normal[count + k], j, sum1)
            store(normal[count + k], right + j, sum2)


class Sampler(Space):
    """Sums over listed times. The vectors run across the poles, so any time can be skipped."""

    def __init__(self, atoms: Atoms, holes: bool) -> None:
        most, block = atoms.first.shape
        self.atoms = atoms
        self.powers = Table(np.complex128, block if holes else 0, most)  # z^t in the first block
        self.carry = Table(np.complex128, most)  # z^t at a block's start
        self.rows = Table(np.complex128, _CHUNK if holes else 0, most)  # z^t at listed times
        self.time = Table(np.float64, _CHUNK)


@kernel
def write_powers(sampler: Sampler) -> None:
    """Call this after any change to the atoms."""
    atoms, powers = sampler.atoms, sampler.powers
    for j in range(0, atoms.count, LANES):
        z = load(atoms.poles, j)
        square = z * z  # two chains of products, so that neither waits
        even, odd = head(splat(powers, 1.0 + 0j), atoms.count - j), z
        for t in range(0, min(atoms.length, BLOCK) - 1, 2):
            store(powers[t], j, even)
            store(powers[t + 1], j, odd)
            even, odd = _flushed(even * square), _flushed(odd * square)
        if min(atoms.length, BLOCK) & 1:
            store(powers[atoms.length - 1], j, even)


@inline
def _flushed(x: Any) -> Any:
    return keep(x, magnitude(x) - _NEGLIGIBLE)


@inline
def _add_chunk(sampler: Sampler, normal: Table, size: int, sign: float) -> None:
    rows, count = sampler.rows, sampler.atoms.count
    right = whole(count)
    for k in range(count):
        for j in range(0, count, LANES):
            sum0 = sum1 = sum2 = splat(rows, 0j)
            for i in range(size):
                term, t = load(rows[i], j) * rows[i, k].conjugate(), sampler.time[i]
                sum0, sum1, sum2 = sum0 + term, sum1 + term * t, sum2 + term * (t * t)
            sum1 = load(normal[k], right + j) + sum1 * sign
            store(normal[k], j, load(normal[k], j) + sum0 * sign)
            store(normal[k], right + j, sum1)
            store(normal[count + k], j, sum1)
            store(normal[count + k], right + j, load(normal[count + k], right + j) + sum2 * sign)


@kernel
def add_moments(
    sampler: Sampler, normal: Table, times: Table, first: int, n: int, step: int
) -> None:
    """Add the terms of the n rising times at times[first], times[first + 1], ... With a `step` of
    -1, go the other way through the list, and subtract."""
    atoms, carry, start = sampler.atoms, sampler.carry, 0
    for j in range(0, atoms.count, LANES):
        store(carry, j, 1.0)
    for done in range(0, n, _CHUNK):
        size = min(n - done, _CHUNK)
        for i in range(size):
            t = times[first + step * (done + i)]
            for _ in range((t - start) // BLOCK):
                start += BLOCK
                for j in range(0, atoms.count, LANES):
                    store(carry, j, _flushed(load(carry, j) * load(atoms.leap, j)))
            sampler.time[i] = t
            for j in range(0, atoms.count, LANES):
                store(sampler.rows[i], j, load(sampler.powers[t - start], j) * load(carry, j))
        _add_chunk(sampler, normal, size, float(step))
