"""Lines on a smooth floor, fitted to a stretch of one power spectrum by Whittle's likelihood.

    spectrum[k] = floor[k] + sum over lines of Re(residue * FFT(counts[t] * z^t)[k])

That is the transform of a correlation that is a sum of decays, where `counts` holds the window and
the holes. The errors of a correlation's lags hang together, but those of the bins do not, and each
is in proportion to its bin. So the weights are known, and the error in decay comes close to its
bound of sqrt(decay / duration).

A fit is a row of parameters: the floor's, and then each line's. Frequencies and half-widths are in
bins, from the stretch's first.
"""

import math

import numpy as np

from ..algebra.cholesky import back_substitute, factor
from ..algebra.vectors import add_scaled, clear, set_scaled
from ..machine import (
    LANES,
    Space,
    Table,
    head,
    imaginary_row,
    inline,
    kernel,
    load,
    real_row,
    splat,
    store,
    total,
)
from .shapes import MOST_BINS, Shapes, write_shape

REAL, IMAG, WIDTH, CENTRE = range(4)  # a line's parameters
FLOOR = 3  # terms of the floor's polynomial
MOST_SEEDS = 28
MOST_TERMS = FLOOR + 4 * MOST_SEEDS
_MOST_STEPS = 40
_SETTLED = 0.01  # the gain in log-likelihood under which a step is not taken
_LEAST_WIDTH = -0.2  # a tone's estimate scatters to both sides of 0


class Whittle(Space):
    def __init__(self, lags: int) -> None:
        self.transform = Shapes(lags)
        self.bins, self.averages = 0, 1.0  # the power is as steady as a mean of so many
        self.low = 0.0  # a power that the floor is not far above
        self.power = Table(np.float64, MOST_BINS)
        self.basis = Table(np.float64, FLOOR, MOST_BINS)
        # Of the fit that was last evaluated.
        self.shapes = Table(np.complex128, MOST_SEEDS, MOST_BINS)
        self.model = Table(np.float64, MOST_BINS)
        self.weight = Table(np.float64, MOST_BINS)  # 1 / model
        self.slopes = Table(np.float64, MOST_TERMS + 1, MOST_BINS)  # and last, the residual
        # Scratch.
        self.row = Table(np.complex128, MOST_BINS)
        self.normal = Table(np.float64, MOST_TERMS, MOST_TERMS + 1)
        self.damped = Table(np.float64, MOST_TERMS, MOST_TERMS + 1)
        self.step, self.trial, self.zeros = (Table(np.float64, MOST_TERMS) for _ in range(3))


@inline
def terms(count: int) -> int:
    """The parameters of so many lines, which is also where those of line `count` begin."""
    return FLOOR + 4 * count


@inline
def product(a: Table, b: Table, first: int, n: int) -> float:
    """Of a real row, and of n values of another from `first` on."""
    sums = splat(a, 0.0)
    for t in range(0, n, LANES):
        sums += load(a, t) * load(b, first + t)
    return total(sums)


@kernel
def place_lines(w: Whittle, fit: Table, count: int) -> None:
    for k in range(count):
        width, centre = fit[terms(k) + WIDTH], fit[terms(k) + CENTRE]
        write_shape(w.transform, width, centre, False, w.shapes[k], w.bins)


@kernel
def cost_of(w: Whittle, fit: Table, count: int) -> float:
    """Minus the log-likelihood of one average, over a perfect fit's, for lines that are placed."""
    clear(w.model, w.bins)
    for i in range(FLOOR):
        add_scaled(w.model, fit[i], w.basis[i], w.bins)
    for k in range(count):
        add_scaled(w.model, fit[terms(k) + REAL], real_row(w.shapes[k]), w.bins)
        add_scaled(w.model, -fit[terms(k) + IMAG], imaginary_row(w.shapes[k]), w.bins)
    cost = 0.0
    for k in range(w.bins):
        ratio = w.power[k] / w.model[k]
        if not 0.0 < ratio < math.inf:
            return math.inf
        cost += ratio - math.log(ratio) - 1.0
    return cost


@kernel
def lift(w: Whittle, fit: Table, count: int, level: float) -> float:
    """Raise the floor by this level, and by as much as the model falls under 0. Gives the cost."""
    cost_of(w, fit, count)
    lowest = 0.0
    for k in range(w.bins):
        lowest = min(lowest, w.model[k])
    fit[0] += level - lowest
    return cost_of(w, fit, count)


@kernel
def start(w: Whittle, fit: Table, count: int) -> float:
    """Give lines of these widths and centres heights that are roughly right."""
    for i in range(FLOOR):
        fit[i] = 0.0
    for at in range(FLOOR, terms(count), 4):
        fit[at + WIDTH] = max(fit[at + WIDTH], 0.0)
    place_lines(w, fit, count)
    for k in range(count):
        seen = own = splat(w.power, 0.0)
        for t in range(0, w.bins, LANES):
            shape = load(real_row(w.shapes[k]), t)
            seen, own = seen + shape * shape * load(w.power, t), own + shape * shape * shape
        fit[terms(k) + REAL], fit[terms(k) + IMAG] = total(seen) / total(own), 0.0
    return lift(w, fit, count, w.low)


@kernel
def linearise(w: Whittle, fit: Table, count: int, absent: int) -> None:
    """The model's derivatives and the residual, over the model. If a line is `absent`, its own are
    0 and no pole moves."""
    for t in range(0, w.bins, LANES):
        weight = head(splat(w.model, 1.0) / load(w.model, t), w.bins - t)
        store(w.weight, t, weight)
        store(w.slopes[terms(count)], t, (load(w.power, t) - load(w.model, t)) * weight)
        for i in range(FLOOR):
            store(w.slopes[i], t, load(w.basis[i], t) * weight)
    clear(w.row, w.bins)
    for k in range(count):
        at, there = terms(k), 0.0 if k == absent else 1.0
        if absent < 0:
            write_shape(w.transform, fit[at + WIDTH], fit[at + CENTRE], True, w.row, w.bins)
        for t in range(0, w.bins, LANES):
            weight = load(w.weight, t) * there
            store(w.row, t, load(w.row, t) * complex(-fit[at + REAL], -fit[at + IMAG]))
            store(w.slopes[at + REAL], t, load(real_row(w.shapes[k]), t) * weight)
            store(w.slopes[at + IMAG], t, load(imaginary_row(w.shapes[k]), t) * weight * -1.0)
            store(w.slopes[at + WIDTH], t, load(real_row(w.row), t) * weight)
            store(w.slopes[at + CENTRE], t, load(imaginary_row(w.row), t) * weight)


@kernel
def _solve(w: Whittle, size: int, damping: float) -> float:
    """The step, and the gain in log-likelihood that it promises."""
    for i in range(size):
        set_scaled(w.damped[i], 1.0, w.normal[i], size + 1)
        w.damped[i, i] *= 1.0 + damping
    factor(w.damped, size, size + 1, False, w.zeros, False)
    back_substitute(w.damped, size, size, w.step)
    gain = 0.0
    for i in range(size):
        gain += w.step[i] * w.normal[i, size]
    return 0.5 * w.averages * gain


@kernel
def descend(w: Whittle, fit: Table, count: int, absent: int) -> float:
    """Fisher's scoring, damped as by Levenberg and Marquardt, from lines that are placed. Unless
    one is `absent`, they must be placed again afterwards. Gives the cost."""
    size, cost, damping, fresh = terms(count), cost_of(w, fit, count), 1e-6, True
    if cost == math.inf and absent < 0:
        cost = start(w, fit, count)
    for _ in range(_MOST_STEPS):
        if fresh:
            linearise(w, fit, count, absent)
            for i in range(size):
                clear(w.normal[i], size + 1)
                for j in range(i, size + 1):
                    w.normal[i, j] = product(w.slopes[i], w.slopes[j], 0, w.bins)
        if not _solve(w, size, damping) > _SETTLED:
            break
        for i in range(size):
            w.trial[i] = fit[i] + w.step[i]
        for at in range(FLOOR + WIDTH, size, 4):
            w.trial[at] = min(max(w.trial[at], _LEAST_WIDTH), float(w.bins))
        place_lines(w, w.trial, count if absent < 0 else 0)
        lower = cost_of(w, w.trial, count)
        fresh = lower < cost
        if fresh:
            set_scaled(fit, 1.0, w.trial, size)
            cost, damping = lower, max(damping / 10.0, 1e-9)
        else:
            damping = max(10.0 * damping, 1e-2)
    return cost
