"""Autoregressive noise whose level may fall or rise in steps. White and steady is the simplest.

    e[t] = sum_j predictor[j] e[t - 1 - j] + w[t] / weight(t),    with w white.

It is stated by its reflection coefficients, any of which inside the unit circle are stable.
"""

import numpy as np

from ..machine import LANES, Space, Table, head, inline, kernel, load, store

ORDER = 16  # the longest predictor
STEPS = 48  # the most levels


class Noise(Space):
    def __init__(self) -> None:
        self.order = 0
        self.reflection = Table(np.complex128, ORDER)
        self.steps = 0  # none if the level is steady
        self.end = Table(np.int32, STEPS)  # the time at which each level ends
        self.weight = Table(np.float64, STEPS)  # one over its deviation. The largest is 1
        self.colour_price, self.level_price = 0.0, 0.0  # of stating them, in nats


@inline
def is_white(noise: Noise) -> bool:
    return noise.order == 0 and noise.steps == 0


@inline
def is_rising(noise: Noise) -> bool:
    return noise.steps > 0 and noise.weight[noise.steps - 1] < noise.weight[0]


@inline
def make_steady(noise: Noise) -> None:
    noise.steps, noise.level_price = 0, 0.0


@inline
def make_white(noise: Noise) -> None:
    noise.order, noise.colour_price = 0, 0.0
    make_steady(noise)


@kernel
def copy_noise(source: Noise, target: Noise) -> None:
    target.order, target.steps = source.order, source.steps
    target.colour_price, target.level_price = source.colour_price, source.level_price
    for j in range(source.order):
        target.reflection[j] = source.reflection[j]
    for j in range(source.steps):
        target.end[j], target.weight[j] = source.end[j], source.weight[j]


@kernel
def weigh_by_level(noise: Noise, row: Table) -> None:
    """row[t] *= weight(t)"""
    start = 0
    for j in range(noise.steps):
        for t in range(start, noise.end[j], LANES):
            x = load(row, t)
            store(row, t, x + head(x, noise.end[j] - t) * (noise.weight[j] - 1.0))
        start = noise.end[j]
