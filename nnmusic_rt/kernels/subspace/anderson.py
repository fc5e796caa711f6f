"""Guarded Anderson acceleration of a nonexpansive map z -> T(z).

The next point is T(z) - dT w, where w minimises |g - dG w|, g = T(z) - z, and dT and dG hold
the last few differences. Plain steps never raise |g|, so an extrapolation that does is undone.

The differences are kept in single precision. That rounds a step, and never the point itself.
"""

import numpy as np

from ..algebra.dense import eliminate
from ..algebra.vectors import set_scaled
from ..machine import LANES, Space, Table, conj, kernel, load, splat, store, total

MEMORY = LANES
_RIDGE = 1e-6  # over rounding: it keeps nearly parallel differences from giving wild weights


class Anderson(Space):
    def __init__(self, size: int) -> None:
        self.size = size
        self.image = Table(np.complex128, size)  # in: T(z). Out: the next point
        self.residual = Table(np.complex128, size)  # in: T(z) - z
        self.last = Table(np.complex128, 2, size)  # both, at the last accepted point
        self.image_steps = Table(np.complex64, MEMORY, size)
        self.residual_steps = Table(np.complex64, MEMORY, size)
        self.rounded = Table(np.complex64, size)  # the residual
        self.gram = Table(np.float64, MEMORY, MEMORY)  # real: T is not complex-analytic
        self.inverse = Table(np.float64, MEMORY, MEMORY)
        self.overlap = Table(np.float64, MEMORY)  # dG^T g
        self.weights = Table(np.float64, MEMORY)
        self.stored = -1  # differences since the last restart; -1 before the first point
        self.last_size = 0.0  # |g|^2 at the last accepted point


@kernel
def _remember(a: Anderson, count: int) -> None:
    """Also move `last` on to the new point."""
    slot = a.stored % MEMORY
    newest = a.residual_steps[slot]
    for t in range(0, a.size, LANES):
        image, residual = load(a.image, t), load(a.residual, t)
        store(a.image_steps[slot], t, image - load(a.last[0], t))
        store(newest, t, residual - load(a.last[1], t))
        store(a.last[0], t, image)
        store(a.last[1], t, residual)
        store(a.rounded, t, residual)
    for k in range(0, count, 2):  # two at a time share the loads; an odd one out is taken twice
        j = min(k + 1, count - 1)
        k_newest = k_residual = j_newest = j_residual = splat(newest, 0j)
        for t in range(0, a.size, LANES):
            step, residual = load(newest, t), load(a.rounded, t)
            of_k, of_j = conj(load(a.residual_steps[k], t)), conj(load(a.residual_steps[j], t))
            k_newest, k_residual = k_newest + of_k * step, k_residual + of_k * residual
            j_newest, j_residual = j_newest + of_j * step, j_residual + of_j * residual
        a.gram[k, slot] = a.gram[slot, k] = total(k_newest).real
        a.gram[j, slot] = a.gram[slot, j] = total(j_newest).real
        a.overlap[k], a.overlap[j] = total(k_residual).real, total(j_residual).real


@kernel
def _weigh(a: Anderson, count: int) -> None:
    for k in range(count):
        set_scaled(a.inverse[k], 1.0, a.gram[k], count)
        a.inverse[k, k] *= 1.0 + _RIDGE
    eliminate(a.inverse, count, count, count, a.weights)
    for k in range(count):
        a.weights[k] = 0.0
        for j in range(count):
            a.weights[k] += a.inverse[k, j] * a.overlap[j]


@kernel
def accelerate(a: Anderson, size: float) -> None:
    """Turn `image` into the next point. `size` is |residual|^2."""
    if a.stored > 0 and not size <= a.last_size:
        set_scaled(a.image, 1.0, a.last[0], a.size)
        a.stored = 0
        return
    count = min(a.stored + 1, MEMORY)
    if count > 0:
        _remember(a, count)
        _weigh(a, count)
    else:
        set_scaled(a.last[0], 1.0, a.image, a.size)
        set_scaled(a.last[1], 1.0, a.residual, a.size)
    a.stored, a.last_size = a.stored + 1, size
    for t in range(0, a.size, LANES):
        step = splat(a.image_steps, 0j)
        for k in range(count):
            step += load(a.image_steps[k], t) * a.weights[k]
        store(a.image, t, load(a.image, t) - step)
