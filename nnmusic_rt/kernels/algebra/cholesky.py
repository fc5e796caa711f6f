"""Small dense positive semidefinite systems, real or complex: G = U^H U.

Every operation takes multiples of earlier rows from a later one, so the vectors run along the rows.
A real row alone would wait for its own sum, so where `fours` is set, four are done at once.
"""

import math
from typing import Any

from ..machine import LANES, Table, inline, kernel, load, splat, store, total
from .vectors import clear

# A pivot this far under its diagonal entry is rounding: the column depends on earlier ones.
DEPENDENT = 1e-13


@inline
def _less(value: Any, m: Table, left: int, right: int, first: int, last: int) -> Any:
    """value - sum of conj(m[k, left]) m[k, right:] over the rows k from `first` to `last`."""
    for k in range(first, last):
        value -= load(m[k], right) * m[k, left].conjugate()
    return value


@inline
def _four_less(
    out: Table, i: int, j: int, m: Table, left: int, right: int, first: int, last: int
) -> None:
    """The same for the vectors at j of the four rows from i, in place."""
    a, b, c, d = load(out[i], j), load(out[i + 1], j), load(out[i + 2], j), load(out[i + 3], j)
    for k in range(first, last):
        row = m[k]
        x = load(row, right)
        a, b = a - x * row[left].conjugate(), b - x * row[left + 1].conjugate()
        c, d = c - x * row[left + 2].conjugate(), d - x * row[left + 3].conjugate()
    store(out[i], j, a)
    store(out[i + 1], j, b)
    store(out[i + 2], j, c)
    store(out[i + 3], j, d)


@kernel
def factor(m: Table, size: int, width: int, inverts: bool, least: Table, fours: bool) -> None:
    """Turn the rows [G | B], of this width, into [U | U^-H B]. Only G's upper triangle is read.

    If it `inverts`, an identity follows them, and becomes U^-H. A column whose pivot is not over
    its entry in `least` is left out: its row becomes zero.
    """
    done = 0  # rows that have been taken from this one already
    for i in range(size):
        row, at = m[i], i & -LANES
        if fours and i & 3 == 0:
            done = i if i + 4 <= size else 0
            for j in range(at, width + (i if inverts else 0) if done else 0, LANES):
                _four_less(m, i, j, m, i, j, max(j - width, 0), i)
        leading = _less(load(row, at), m, i, at, done, i)
        store(row, at, leading)
        pivot = row[i].real
        scale = math.sqrt(pivot) * (1.0 / pivot) if pivot > least[i] + 1e-280 else 0.0
        store(row, at, leading * scale)
        for j in range(at + LANES, width + (i + 1 if inverts else 0), LANES):
            store(row, j, _less(load(row, j), m, i, j, max(j - width, done), i) * scale)


@kernel
def subtract_products(
    out: Table, rows: int, width: int, m: Table, depth: int, left: int, right: int, fours: bool
) -> None:
    """out -= X^H Y, where X and Y are the columns from `left` and from `right` of m's first
    `depth` rows. If those are the same, only the upper triangle is done."""
    grouped = rows & -4 if fours else 0
    for i in range(0, grouped, 4):
        for j in range(i & -LANES if left == right else 0, width, LANES):
            _four_less(out, i, j, m, left + i, right + j, 0, depth)
    for i in range(grouped, rows):
        for j in range(i & -LANES if left == right else 0, width, LANES):
            store(out[i], j, _less(load(out[i], j), m, left + i, right + j, 0, depth))


@kernel
def back_substitute(m: Table, size: int, column: int, out: Table) -> None:
    """out = U^-1 times that column of a real, factored matrix."""
    clear(out, size)
    for i in range(size - 1, -1, -1):
        row, at = m[i], i & -LANES
        later = splat(row, 0.0)
        for j in range(at + LANES, size, LANES):
            later += load(row, j) * load(out, j)
        rest = row[column] - total(later)
        for j in range(min(at + LANES, size) - 1, i, -1):  # just stored: a vector load would stall
            rest -= row[j] * out[j]
        out[i] = rest * (1.0 / row[i]) if row[i] > 0.0 else 0.0


@kernel
def inverse_diagonal(m: Table, size: int, i: int, work: Table) -> float:
    """Entry (i, i) of G^-1, from a real factor; 0 if the column was left out."""
    clear(work, size)
    entry = 0.0
    for k in range(i, size):  # |y|^2, where U^T y is the i-th unit vector
        y = ((k == i) + work[k]) / m[k, k] if m[k, k] > 0.0 else 0.0
        entry += y * y
        for j in range(k & -LANES, size, LANES):
            store(work, j, load(work, j) - load(m[k], j) * y)
    return entry
