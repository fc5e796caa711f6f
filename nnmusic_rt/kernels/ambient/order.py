"""Which lines a stretch of a power spectrum shows. Evidence is a log-likelihood ratio."""

import math

import numpy as np

from ..algebra.vectors import add_scaled, clear, energy, set_scaled
from ..machine import LANES, Entry, Space, Table, inline, kernel, load, real_row, store
from .shapes import MOST_BINS, write_shape
from .whittle import (
    CENTRE,
    FLOOR,
    IMAG,
    MOST_SEEDS,
    MOST_TERMS,
    REAL,
    WIDTH,
    Whittle,
    cost_of,
    descend,
    lift,
    linearise,
    place_lines,
    product,
    start,
    terms,
)

_KEPT, PROVEN = 7.0, 11.0  # the evidence from which a line stays in a fit, and is a mode
_MOST_LINES = 8  # up to which lines are added
_WIDTHS, _SHIFTS = (0.0, 0.0, 1.5, 5.0, 15.0), (0.0, 0.5, 0.0, 0.0, 0.0)  # of those that are tried
# Neighbouring bins and segments overlap, so one bin scatters less than its share of a sum does.
_ONE_BIN = 1.67


class Lines(Space):
    def __init__(self, lags: int) -> None:
        self.whittle = Whittle(lags)
        self.fit, self.rival, self.fresh = (Table(np.float64, MOST_TERMS) for _ in range(3))
        self.proofs = Table(np.float64, MOST_SEEDS)  # the evidence for each line
        self.waiting = Table(np.float64, MOST_SEEDS)  # the same, until it is tried without
        self.tried = Table(np.float64, 2, len(_WIDTHS))
        self.template = Table(np.float64, 2 * MOST_BINS)  # a shape, as far as the stretch each way
        self.square = Table(np.float64, 2 * MOST_BINS)

    def fill(self) -> None:
        self.tried[:] = _WIDTHS, _SHIFTS


@inline
def _evidence(w: Whittle, count: int, cost: float, simpler: float) -> float:
    """For a fit of so many lines. If the bins scatter more about it than their averages would let
    them, they count as fewer."""
    freedom = max(w.bins - terms(count), 1)
    return min(w.averages, freedom / (_ONE_BIN * 2.0 * cost + 1e-300)) * (simpler - cost)


@kernel
def _prepare_scores(w: Whittle, size: int) -> None:
    """Make the slopes orthonormal and take them from the residual. Then weigh all once more, so
    that a product with a plain shape is one with its slope."""
    for i in range(size + 1):
        row, before = w.slopes[i], energy(w.slopes[i], w.bins)
        for j in range(i):
            add_scaled(row, -product(row, w.slopes[j], 0, w.bins), w.slopes[j], w.bins)
        if i < size:
            left = energy(row, w.bins)
            set_scaled(row, 1.0 / math.sqrt(left) if left > 1e-20 * before else 0.0, row, w.bins)
    for t in range(0, w.bins, LANES):
        weight = load(w.weight, t)
        store(w.weight, t, weight * weight)
        for i in range(size + 1):
            store(w.slopes[i], t, load(w.slopes[i], t) * weight)


@kernel
def _write_template(lines: Lines, width: float, shift: float) -> None:
    w = lines.whittle
    clear(lines.template, 2 * w.bins + LANES)
    clear(lines.square, 2 * w.bins + LANES)
    for first in (0, w.bins):
        write_shape(w.transform, width, shift + w.bins - first, False, w.row, w.bins)
        for k in range(w.bins):
            lines.template[first + k], lines.square[first + k] = w.row[k].real, w.row[k].real ** 2


@kernel
def _propose(lines: Lines, count: int) -> bool:
    """Give the rival the line that Rao's score test likes best, if that promises enough."""
    w, rival, size, best = lines.whittle, lines.rival, terms(count), 0.0
    place_lines(w, lines.fit, count)
    cost_of(w, lines.fit, count)
    linearise(w, lines.fit, count, -1)
    _prepare_scores(w, size)
    set_scaled(rival, 1.0, lines.fit, size)
    for kind in range(len(_WIDTHS)):
        width, shift = lines.tried[0, kind], lines.tried[1, kind]
        _write_template(lines, width, shift)
        for at in range(0, w.bins, max(int(width / 2.0), 1)):
            pull = product(w.slopes[size], lines.template, w.bins - at, w.bins)
            if not pull > 0.0:
                continue
            whole = product(w.weight, lines.square, w.bins - at, w.bins)
            own = whole * (1.0 + 1e-4)
            for i in range(size):
                own -= product(w.slopes[i], lines.template, w.bins - at, w.bins) ** 2
            if pull * pull > best * own > -1.0:
                best = pull * pull / own
                rival[size + REAL], rival[size + IMAG] = pull / math.sqrt(own * whole), 0.0
                rival[size + WIDTH], rival[size + CENTRE] = width, at + shift
    return 0.5 * w.averages * best > 0.7 * _KEPT


@kernel
def _weigh(lines: Lines, count: int, cost: float) -> None:
    """The evidence for each line, if the other poles stay where they are."""
    w, rival = lines.whittle, lines.rival
    place_lines(w, lines.fit, count)
    for k in range(count):
        set_scaled(rival, 1.0, lines.fit, terms(count))
        mean = rival[terms(k) + REAL] * product(w.basis[0], real_row(w.shapes[k]), 0, w.bins)
        rival[terms(k) + REAL] = rival[terms(k) + IMAG] = 0.0
        lift(w, rival, count, max(mean / w.bins, w.low))
        proof = _evidence(w, count, cost, descend(w, rival, count, k))
        lines.proofs[k] = lines.waiting[k] = proof


@kernel
def _without(lines: Lines, count: int, k: int) -> float:
    """Fit the rival without this line, from the better of two starts."""
    w, rival, size = lines.whittle, lines.rival, terms(count - 1)
    for i in range(size):
        rival[i] = lines.fresh[i] = lines.fit[i if i < terms(k) else i + 4]
    fresh = start(w, lines.fresh, count - 1)
    place_lines(w, rival, count - 1)
    if not cost_of(w, rival, count - 1) < fresh:
        set_scaled(rival, 1.0, lines.fresh, size)
        place_lines(w, rival, count - 1)
    return descend(w, rival, count - 1, -1)


@kernel
def _touches_another(fit: Table, count: int, k: int) -> bool:
    """Then it may be half of that line, and the other would take over."""
    own, touching = terms(k), 0
    for at in range(FLOOR, terms(count), 4):
        reach = 2.0 * (max(fit[at + WIDTH], 0.0) + max(fit[own + WIDTH], 0.0)) + 2.0
        touching += abs(fit[at + CENTRE] - fit[own + CENTRE]) < reach
    return touching > 1


@kernel
def _drop_one(lines: Lines, count: int, cost: float) -> float:
    """The weakest that is needless. Gives the cost of the rival without it, or else -1."""
    _weigh(lines, count, cost)
    for _ in range(count):
        k = 0
        for other in range(count):
            k = other if lines.waiting[other] < lines.waiting[k] else k
        lines.waiting[k], touches = math.inf, _touches_another(lines.fit, count, k)
        if touches or lines.proofs[k] < _KEPT:
            fewer = _without(lines, count, k)
            if _evidence(lines.whittle, count, cost, fewer) < (PROVEN if touches else _KEPT):
                return fewer
    return -1.0


def choose_lines(lines: Lines, count: int) -> int:
    """From the widths and centres of so many in `fit`. Gives the count, and leaves their `proofs`,
    shapes, model and slopes."""
    w, fit = lines.whittle, lines.fit
    start(w, fit, count)
    cost = descend(w, fit, count, -1)
    while count < min(_MOST_LINES, w.bins // 8) and _propose(lines, count):
        place_lines(w, lines.rival, count + 1)
        more = descend(w, lines.rival, count + 1, -1)
        if not _evidence(w, count + 1, more, cost) >= _KEPT:
            break
        count, cost = count + 1, more
        set_scaled(fit, 1.0, lines.rival, terms(count))
    for _ in range(count):
        cost = _drop_one(lines, count, cost)
        if cost < 0.0:
            break
        count -= 1
        set_scaled(fit, 1.0, lines.rival, terms(count))
    place_lines(w, fit, count)
    cost_of(w, fit, count)
    linearise(w, fit, count, -1)
    return count


CHOOSE_LINES = Entry(choose_lines)
