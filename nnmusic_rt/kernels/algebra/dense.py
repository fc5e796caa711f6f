"""Small dense positive semidefinite systems, by Gauss-Jordan elimination."""

from ..machine import LANES, Table, head, inline, keep, kernel, load, splat, store
from .rounding import in_digits
from .vectors import add_scaled, set_scaled

# A pivot this far under its diagonal entry is rounding: the column depends on earlier ones.
_DEPENDENT = 1e-13


@inline
def _take(row: Table, p: int, q: int, fill: float) -> None:
    """Set entries p to q, of one vector. A scalar store would stall the next vector load."""
    at, ones = p & -LANES, splat(row, 1.0)
    chosen = head(ones, q + 1 - at) - head(ones, p - at)
    store(row, at, keep(load(row, at), ones - chosen) + chosen * fill)


@inline
def _pivot(matrix: Table, p: int, partner: int, width: int, diagonal: Table) -> None:
    """Divide row p by its pivot, and clear that column in the partner row."""
    row, other, pivot = matrix[p], matrix[partner], matrix[p, p].real
    inverse = 1.0 / pivot if pivot > in_digits(_DEPENDENT) * diagonal[p] + 1e-280 else 0.0
    _take(row, p, p, 1.0)
    set_scaled(row, inverse, row, width)
    if partner != p:
        factor = other[p]
        _take(other, p, p, 0.0)
        add_scaled(other, -factor, row, width)


@kernel
def eliminate(matrix: Table, pivots: int, rows: int, width: int, diagonal: Table) -> None:
    """Gauss-Jordan on the first `pivots` rows of a positive semidefinite matrix, in place.

    A dependent or zero column is left out: its row and column of the inverse are zero.
    `diagonal` receives the diagonal as it was. Pivots go in twos, which halves the memory traffic.
    """
    for p in range(pivots):
        diagonal[p] = matrix[p, p].real
    for p in range(0, pivots, 2):
        q = min(p + 1, pivots - 1)
        _pivot(matrix, p, q, width, diagonal)
        if q != p:
            _pivot(matrix, q, p, width, diagonal)
        upper, lower = matrix[p], matrix[q]
        for i in range(rows):
            row = matrix[i]
            first, second = row[p], row[q] if q != p else 0.0
            if i != p and i != q and (first != 0.0 or second != 0.0):
                _take(row, p, q, 0.0)
                for j in range(0 if i < pivots else p & -LANES, width, LANES):
                    store(row, j, load(row, j) - load(upper, j) * first - load(lower, j) * second)
