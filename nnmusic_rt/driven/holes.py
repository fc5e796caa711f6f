"""A channel's missing samples, as further unknowns.

They explain whatever part of a weighted residual falls on them in time. Their normal equations R
are rows of a circulant matrix, so they take |T t|^2 off the cost, where t is that part and
T^T T = R^-1 / 2.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._core.hints import Array
from .residual import Residual

_RIDGE = 1e-8
# Of a change in the model, the share that the holes leave to the fit. It exceeds what the cells'
# steps leave, so a term that lies wholly in the holes stays where it is, and gains this much.
SLACK = 1e-3


class Summed(Protocol):
    """A residual whose lines are summed into cells."""

    rest: Residual
    weight: Array  # (channels, cells)

    def to_lines(self, rows: Array, hit: int) -> Array: ...
    def impulses(self, hit: int, at: Array) -> Array: ...


class Gap(NamedTuple):
    at: Array
    part: Callable[[Array], Array]  # T t, from (any, cells)
    left: Array  # T t of the residual that the cells were made from
    samples: Callable[[Array], Array]  # from T t: the samples that explain it


def gap(cells: Summed, hit: int, channel: int, weight: Array) -> Gap:
    """`weight` is that of each line."""
    spectra, cell_weight = cells.rest.spectra, cells.weight[channel]
    at, length = spectra.holes[hit, channel], spectra.length
    left = spectra.to_samples(weight * cells.rest.values[hit, channel])[at]
    if spectra.riddled:
        # All lines are then fitted, with one weight. R is the identity but for the line at 0 Hz.
        more = np.sqrt(length / max(length - len(at), 1)) - 1

        def whitened(t: Array) -> Array:
            return (t + more * t.mean(axis=-1, keepdims=True)) / np.sqrt(
                2 * weight[0] / (1 - SLACK)
            )

        def part(rows: Array) -> Array:
            lines = (cells.to_lines(row * cell_weight, hit) for row in rows)
            return whitened(np.array([spectra.to_samples(x)[at] for x in lines]))

        return Gap(at, part, whitened(left), lambda u: whitened(u) * 2 / (1 - SLACK))
    row = spectra.to_samples(weight) / np.sqrt(length)
    equations = row[abs(at[:, None] - at)] + _RIDGE * row[0] * np.eye(len(at))
    factor = np.linalg.inv(np.linalg.cholesky(equations * 2 / (1 - SLACK)))
    taking = 2 * factor @ (cells.impulses(hit, at) * cell_weight).view(float)
    return Gap(
        at,
        lambda rows: rows.view(float) @ taking.T,
        factor @ left,
        lambda u: u @ factor * 2 / (1 - SLACK),
    )
