"""The normal equations in coloured or unsteady noise: generalised least squares.

The atoms z^t and their derivatives t z^t go through the whitening filter, a row at a time. Over a
run of regular rows they stay u z^t and (d + u t) z^t, so its sums have the white closed form. Only
the first rows, and those after a hole, are added one by one.
"""

import math
from typing import Any

import numpy as np

from ..algebra.vectors import clear, whole
from ..machine import LANES, Space, Table, conj, head, inline, kernel, load, real_row, splat, store
from ..meter import charge
from ..noise.breaks import piece_start
from ..noise.model import ORDER
from ..noise.whitening import Whitener, advance, is_observed, look_ahead, restart
from .atoms import Atoms, project_span
from .gram import flushed, power, power_sums

_RUN = 8  # fewer regular rows are quicker one by one


class Generalised(Space):
    def __init__(self, atoms: Atoms, whitener: Whitener, enabled: bool) -> None:
        most = atoms.poles.shape[0] if enabled else 0
        self.atoms, self.whitener = atoms, whitener
        # The leading axis of 2 is for the atoms and for their derivatives.
        self.past = Table(np.complex128, 2, ORDER * enabled, most)  # the filter's state
        self.row = Table(np.complex128, 2, most)  # u and d
        self.now = Table(np.complex128, most)  # z^t
        self.leap = Table(np.complex128, most)  # z^(rows - 1)
        self.sides = Table(np.complex128, whitener.frame.channels * enabled, 2, most)


@kernel
def _innovate(g: Generalised, t: int, scale: float) -> None:
    """Row t of the whitened columns, and the filter's state after it."""
    w, order = g.whitener, g.whitener.noise.order
    for timed in range(2):
        past = g.past[timed]
        for j in range(0, g.atoms.count, LANES):
            predicted = splat(past, 0j)
            for i in range(order):
                predicted += load(past[i], j) * w.predictor[i]
            error = load(g.now, j) * (float(t) if timed else 1.0) - predicted
            for i in range(order - 1, 0, -1):
                store(past[i], j, load(past[i - 1], j) + error * w.gain[i])
            store(past[0], j, flushed(predicted + error * w.gain[0]))
            store(g.row[timed], j, flushed(error * scale))


@inline
def _at(row: Table, j: int, span: int) -> Any:
    """Past `span`, the columns are the conjugates of the first ones."""
    return load(row, j) if j < span else conj(load(row, j - span))


@kernel
def _add_rows(g: Generalised, gram: Table, rows: int, real: bool) -> None:
    poles, span = g.atoms.poles, whole(g.atoms.count)
    for j in range(0, 2 * span if real else span, LANES):
        u, d, z = _at(g.row[0], j, span), _at(g.row[1], j, span), _at(poles, j, span)
        end = _at(g.leap, j, span) * z
        for k in range(g.atoms.count):
            a, b = g.row[0, k].conjugate(), g.row[1, k].conjugate()
            plain, timed, last = u, d, d * b
            if rows > 1:
                q, ends = z * poles[k].conjugate(), end * (g.leap[k] * poles[k]).conjugate()
                sum0, sum1, sum2 = power_sums(q, ends, poles, rows)
                plain, timed = u * sum0, d * sum0 + u * sum1
                last = timed * b + (d * sum1 + u * sum2) * a
            store(gram[0, k], j, load(gram[0, k], j) + plain * a)
            store(gram[1, k], j, load(gram[1, k], j) + timed * a)
            store(gram[2, k], j, load(gram[2, k], j) + last)


@kernel
def _add_sides(g: Generalised, sides: Table, x: Table, t: int, rows: int) -> None:
    for j in range(0, g.atoms.count if rows == 1 else 0, LANES):
        for timed in range(2):
            store(sides[timed], j, load(sides[timed], j) + conj(load(g.row[timed], j)) * x[t])
    for k in range(g.atoms.count if rows > 1 else 0):
        a, b = g.row[0, k].conjugate(), g.row[1, k].conjugate()
        if a != 0.0 or b != 0.0:
            if g.whitener.frame.real:
                plain, later = project_span(g.atoms, k, real_row(x), t, rows)
            else:
                plain, later = project_span(g.atoms, k, x, t, rows)
            sides[0, k] += a * plain
            sides[1, k] += b * plain + a * later


@kernel
def _move_on(g: Generalised, rows: int) -> None:
    """From the state after a run's first row to that after its last."""
    for j in range(0, g.atoms.count, LANES):
        leap = load(g.leap, j)
        for i in range(g.whitener.noise.order if rows > 1 else 0):
            u = load(g.past[0, i], j)
            store(g.past[1, i], j, flushed((load(g.past[1, i], j) + u * (rows - 1.0)) * leap))
            store(g.past[0, i], j, flushed(u * leap))
        store(g.now, j, flushed(load(g.now, j) * leap * load(g.atoms.poles, j)))


@kernel
def whitened_products(
    g: Generalised, gram: Table, x: Table, first: int, channels: int, piece: int
) -> None:
    """The Gram matrices of one piece, and in `sides` the products with the whitened rows x of so
    many live channels, which share their holes. The atoms start with the piece. Without a
    predictor, the Gram matrices include the holes."""
    w, frame, count = g.whitener, g.whitener.frame, g.atoms.count
    t = start = piece_start(w.breaks, frame.length, piece)
    stop = piece_start(w.breaks, frame.length, piece + 1)
    for j in range(0, count, LANES):
        store(g.now, j, head(splat(g.now, 1.0), count - j))
    for timed in range(2):
        for i in range(w.noise.order):
            clear(g.past[timed, i], count)
        for i in range(channels):
            clear(g.sides[i, timed], count)
    for moment in range(3):
        for k in range(count):
            clear(gram[moment, k], whole(count) * (2 if frame.real else 1))
    restart(w)
    while t < stop and count > 0:
        rows, weight = look_ahead(w, frame.live[first], t, stop)
        rows, observed = rows if rows >= _RUN else 1, is_observed(frame, frame.live[first], t)
        observed |= w.noise.order == 0
        _innovate(g, t - start, weight / math.sqrt(advance(w, observed)))
        for j in range(0, count, LANES):
            store(g.leap, j, power(load(g.atoms.poles, j), g.leap, rows - 1))
        if observed:
            _add_rows(g, gram, rows, frame.real)
            for i in range(channels):
                _add_sides(g, g.sides[i], x[frame.live[first + i]], t, rows)
        _move_on(g, rows)
        products = count * (2.0 if frame.real else 1.0) * (1.0 if rows == 1 else 5.0)
        charge(frame.meter, 50.0 + whole(count) * (products + 1.3 * w.noise.order))
        t += rows
