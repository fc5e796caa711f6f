"""The atoms z^t of a list of poles, and their products with a row of samples.

Only the first block of samples of each is stored. A later block is that one times a power of
z^block, so the atoms take the same small memory for any frame, and stay in the cache.
"""

from typing import Any

import numpy as np

from ..algebra.rounding import is_single
from ..algebra.vectors import lifetime, trim, whole, write_atom
from ..machine import (
    LANES,
    Space,
    Table,
    conj,
    head,
    inline,
    kernel,
    load,
    ramp,
    real_part,
    real_type,
    splat,
    store,
    total,
)

_BLOCK = 128, 32  # in doubles; in floats, whose processors have the least memory


@inline
def block_length() -> int:
    """A constant, so that the loops over a block can be unrolled."""
    return _BLOCK[int(is_single())]


class Atoms(Space):
    def __init__(self, most: int, length: int) -> None:
        self.count, self.length = 0, 0
        self.sloped = False  # atom 1 is not 1^t but t
        self.poles = Table(np.complex128, most)
        block = _BLOCK[real_type() == np.float32]
        self.first = Table(np.complex128, most, whole(min(length, block)), padded=False)
        self.leap = Table(np.complex128, most)  # z^block
        self.life = Table(np.int32, most)  # samples, after which the atom counts as 0
        self.twice = Table(np.float64, most)  # 2 if its conjugate is in the sum too, or else 1
        self.alive = Table(np.int32, most)  # the atoms that have not died by a block
        self.scaled = Table(np.complex128, most)  # amplitudes, carried from block to block
        self.ends = Table(np.complex128, most)  # z^length, for the Gram matrices


@inline
def add_atom(atoms: Atoms, s: complex, paired: bool) -> None:
    """Append exp(s t). If it is `paired` with its conjugate, its term is 2 Re(c exp(s t))."""
    p, length, block = atoms.count, atoms.length, block_length()
    z, life, leap = write_atom(atoms.first[p], s, min(length, block)), lifetime(s.real, length), 0j
    if life > block:
        leap = atoms.first[p, block - 1] * z
    atoms.poles[p], atoms.leap[p], atoms.life[p] = z, leap, life
    atoms.twice[p], atoms.count = 2.0 if paired else 1.0, p + 1


@inline
def _block_sums(atom: Table, x: Table, start: int, count: int, real: bool) -> tuple[Any, Any]:
    """Of a block, in lanes. Summed from the end, a sum of sums weighs by t."""
    own = timed = splat(x, 0j)
    if real:
        for t in range(count - LANES, -1, -LANES):
            own, timed = own + conj(load(atom, t)) * real_part(load(x, start + t)), timed + own
    else:
        for t in range(count - LANES, -1, -LANES):
            own, timed = own + conj(load(atom, t)) * load(x, start + t), timed + own
    return own, timed


@inline
def project(atoms: Atoms, p: int, x: Table, real: bool) -> tuple[complex, complex]:
    """a^H x and a^H T x. Each block has sums of its own, so that the processor can work on several
    at once, and all but the last have a constant length."""
    atom, end, block = atoms.first[p], whole(atoms.life[p]), block_length()
    last = (end - 1) & -block
    sums, later = _block_sums(atom, x, last, end - last, real)
    for start in range(last - block, -1, -block):
        (own, timed), leap = _block_sums(atom, x, start, block, real), atoms.leap[p].conjugate()
        sums, later = own + sums * leap, timed + (later + sums * (block / LANES)) * leap
    return total(sums), total(later * LANES + sums * ramp(x))


@kernel
def project_span(atoms: Atoms, p: int, x: Table, origin: int, n: int) -> tuple[complex, complex]:
    """The same for the n samples from x[origin] on."""
    atom, leap, end = atoms.first[p], atoms.leap[p].conjugate(), min(atoms.life[p], n)
    block, sums, later = block_length(), splat(x, 0j), splat(x, 0j)
    for start in range((end - 1) & -block, -1, -block):
        last = min(whole(end) - start, block) - LANES
        term = head(conj(load(atom, last)) * load(x, origin + start + last), end - start - last)
        sums, later = sums + term, later + sums
        for t in range(last - LANES, -1, -LANES):
            sums, later = sums + conj(load(atom, t)) * load(x, origin + start + t), later + sums
        if start > 0:
            sums, later = sums * leap, later * leap
    return total(sums), total(later * LANES + sums * ramp(x))


@kernel
def subtract(atoms: Atoms, amplitude: Table, x: Table, real: bool, out: Table) -> None:
    """out = x - A amplitude"""
    scaled, alive, count, first = atoms.scaled, atoms.alive, atoms.count, atoms.first
    block = block_length()
    for p in range(count):
        scaled[p], alive[p] = amplitude[p] * atoms.twice[p], p
    for start in range(0, atoms.length, block):
        for t in range(0, min(atoms.length - start, block), LANES):
            rest = load(x, start + t)
            if real:
                part = real_part(rest)
                for i in range(count):
                    part -= real_part(load(first[alive[i]], t) * scaled[i])
                store(out, start + t, part)
            else:
                for i in range(count):
                    rest -= load(first[alive[i]], t) * scaled[i]
                store(out, start + t, rest)
        kept = 0
        for i in range(count):
            p = alive[i]
            scaled[kept], alive[kept] = scaled[i] * atoms.leap[p], p
            kept += start + block < atoms.life[p]
        count = kept
    for t in range(0, atoms.length if atoms.sloped else 0, LANES):
        store(out, t, load(out, t) - (ramp(out) + (t - 1.0)) * amplitude[1])
    trim(out, atoms.length)


@kernel
def subtract_span(
    atoms: Atoms, amplitude: Table, real: bool, row: Table, origin: int, n: int
) -> None:
    """The same in place, for the n samples from row[origin] on."""
    block = block_length()
    for p in range(atoms.count):
        c, end = amplitude[p] * atoms.twice[p], min(atoms.life[p], n)
        for start in range(0, end, block):
            for t in range(start, min(start + block, end), LANES):
                term = load(atoms.first[p], t - start) * c
                term = term * (ramp(row) + t) if p == 1 and atoms.sloped else term
                term = (term + conj(term)) * 0.5 if real else term
                store(row, origin + t, load(row, origin + t) - head(term, end - t))
            c *= atoms.leap[p]
