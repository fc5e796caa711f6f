"""The Gram matrices of the atoms A and their derivatives T A, where T = diag(t):

    gram[p] = A^H T^p A over the observed rows, for p = 0, 1, 2.

A real frame also needs A^H T^p conj(A). With P atoms, that follows from column whole(P) on.
"""

import math
from typing import Any

import numpy as np

from ..algebra.vectors import whole
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    keep,
    kernel,
    largest,
    load,
    magnitude,
    splat,
    store,
)
from ..meter import Meter, heed
from .atoms import Atoms, block_length

_CHUNK = 32  # listed times whose terms are summed in registers
_NEGLIGIBLE = 1e-30  # a power is cut to 0 here, long before a product could be subnormal
_CANCELLING = 0.5  # |1 - q| times the length, under which the closed forms lose over a digit


@inline
def flushed(x: Any) -> Any:
    return keep(x, magnitude(x) - _NEGLIGIBLE)


@inline
def _top_bit(length: int) -> int:
    top = 1
    while 2 * top <= length:
        top *= 2
    return top


@inline
def _doubled(q: Any, like: Table, length: int) -> tuple[Any, Any, Any]:
    """The sums by doubling their range, one bit of `length` at a time, which never cancels."""
    power, n, bit = q, 1.0, _top_bit(length) >> 1  # power = q^n
    sum0, sum1, sum2 = splat(like, 1.0 + 0j), splat(like, 0j), splat(like, 0j)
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
    return sum0, sum1, sum2


@inline
def power(z: Any, like: Table, n: int) -> Any:
    """z^n, by squaring."""
    value, bit = z if n > 0 else splat(like, 1.0 + 0j), _top_bit(n) >> 1
    while bit > 0:
        value = flushed(value * value * z if n & bit else value * value)
        bit >>= 1
    return value


@inline
def power_sums(q: Any, last: Any, like: Table, length: int) -> tuple[Any, Any, Any]:
    """S_p, the sum of t^p q^t over t < n, where `last` is q^n. Summed by parts,

    (1 - q) S_0 = 1 - q^n,   (1 - q) S_1 = q S_0 - n q^n,   (1 - q) S_2 = q (2 S_1 + S_0) - n^2 q^n.
    """
    gap, n = abs2(1.0 - q), float(length)
    if largest((_CANCELLING / n) ** 2 - gap) > 0.0:
        return _doubled(q, like, length)
    inverse = conj(1.0 - q) * (1.0 / gap)
    sum0 = (1.0 - last) * inverse
    sum1 = (q * sum0 - last * n) * inverse
    return sum0, sum1, (q * (sum1 * 2.0 + sum0) - last * (n * n)) * inverse


@kernel
def own_moments(gram: Table, atoms: Atoms, exponents: Table) -> None:
    """The diagonals again, doubled as in `_doubled` but from q^n - 1. A float q near 1 has too few
    digits for the energy of a long atom. This suits only atoms that lie apart."""
    for k in range(atoms.count):
        fall = less = math.expm1(2.0 * exponents[k].real)
        sum0, sum1, sum2, n, bit = 1.0, 0.0, 0.0, 1.0, _top_bit(atoms.length) >> 1
        while bit > 0:
            shifted, power = sum1 + sum0 * n, 1.0 + less
            sum2 += power * (sum2 + (sum1 + shifted) * n)
            sum0, sum1 = sum0 + power * sum0, sum1 + power * shifted
            less, n = less * (2.0 + less), 2.0 * n
            if atoms.length & bit:
                power = 1.0 + less
                sum0, sum1, sum2 = sum0 + power, sum1 + power * n, sum2 + power * n * n
                less, n = less + fall * power, n + 1.0
            bit >>= 1
        gram[0, k, k], gram[1, k, k], gram[2, k, k] = sum0, sum1, sum2


@kernel
def full_moments(gram: Table, atoms: Atoms, real: bool) -> None:
    """gram[p, k, l] = S_p, with q = conj(z_k) z_l."""
    poles, ends, span, length = atoms.poles, atoms.ends, whole(atoms.count), atoms.length
    for j in range(0, span, LANES):
        store(ends, j, power(load(poles, j), ends, length))
    for j in range(0, 2 * span if real else span, LANES):
        z, end = load(poles, j % span), load(ends, j % span)
        if j >= span:
            z, end = conj(z), conj(end)
        for k in range(atoms.count):
            q, last = z * poles[k].conjugate(), end * ends[k].conjugate()
            sum0, sum1, sum2 = power_sums(q, last, poles, length)
            store(gram[0, k], j, sum0)
            store(gram[1, k], j, sum1)
            store(gram[2, k], j, sum2)


@kernel
def make_ramp(gram: Table, count: int, real: bool) -> None:
    """Turn atom 1, a copy of the offset, into the ramp t, which is the offset's derivative."""
    span = whole(count)
    for j in range(0, 2 * span if real else span, LANES):
        store(gram[1, 1], j, load(gram[2, 0], j))
    for k in range(count):
        product = gram[1, k, 0]
        gram[0, k, 1], gram[0, 1, k] = product, product.conjugate()
        if real:
            gram[0, k, span + 1] = gram[0, 1, span + k] = product


class Sampler(Space):
    """Sums over listed times. The vectors run across the poles, so any time can be skipped."""

    def __init__(self, atoms: Atoms, holes: bool) -> None:
        most, block = atoms.first.shape
        self.atoms = atoms
        # z^t in the first block, at a block's start, and at the listed times.
        self.powers = Table(np.complex128, block * holes, whole(most), padded=False)
        self.carry = Table(np.complex128, most)
        self.rows = Table(np.complex128, _CHUNK * holes, whole(most), padded=False)
        self.time = Table(np.float64, _CHUNK)


@kernel
def write_powers(sampler: Sampler) -> None:
    """Call this after any change to the atoms."""
    atoms, powers = sampler.atoms, sampler.powers
    for j in range(0, atoms.count, LANES):
        z = load(atoms.poles, j)
        square = z * z  # two chains of products, so that neither waits
        even, odd = head(splat(powers, 1.0 + 0j), atoms.count - j), z
        for t in range(0, min(atoms.length, block_length()) - 1, 2):
            store(powers[t], j, even)
            store(powers[t + 1], j, odd)
            even, odd = flushed(even * square), flushed(odd * square)
        if min(atoms.length, block_length()) & 1:
            store(powers[atoms.length - 1], j, even)


@inline
def _add_chunk(sampler: Sampler, gram: Table, size: int, sign: float, mirrored: bool) -> None:
    rows, count = sampler.rows, sampler.atoms.count
    for k in range(count):
        for j in range(0, count, LANES):
            sum0 = sum1 = sum2 = splat(rows, 0j)
            for i in range(size):
                z, t = conj(load(rows[i], j)) if mirrored else load(rows[i], j), sampler.time[i]
                term = z * rows[i, k].conjugate()
                sum0, sum1, sum2 = sum0 + term, sum1 + term * t, sum2 + term * (t * t)
            at = j + whole(count) if mirrored else j
            store(gram[0, k], at, load(gram[0, k], at) + sum0 * sign)
            store(gram[1, k], at, load(gram[1, k], at) + sum1 * sign)
            store(gram[2, k], at, load(gram[2, k], at) + sum2 * sign)


@kernel
def add_moments(
    sampler: Sampler,
    gram: Table,
    times: Table,
    first: int,
    n: int,
    step: int,
    origin: int,
    weight: float,
    real: bool,
    meter: Meter,
) -> None:
    """Add `weight` times the terms of the n rising times at times[first], times[first + step], ...
    They count from the `origin`."""
    atoms, carry, start = sampler.atoms, sampler.carry, 0
    for j in range(0, atoms.count, LANES):
        store(carry, j, 1.0)
    for done in range(0, n, _CHUNK):
        heed(meter)
        size = min(n - done, _CHUNK)
        for i in range(size):
            t = times[first + step * (done + i)] - origin
            while start + block_length() <= t:
                start += block_length()
                for j in range(0, atoms.count, LANES):
                    store(carry, j, flushed(load(carry, j) * load(atoms.leap, j)))
            sampler.time[i] = t
            for j in range(0, atoms.count, LANES):
                store(sampler.rows[i], j, load(sampler.powers[t - start], j) * load(carry, j))
        _add_chunk(sampler, gram, size, weight, False)
        if real:
            _add_chunk(sampler, gram, size, weight, True)
