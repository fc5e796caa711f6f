"""The noise on each line, and the weights that follow from it.

    variance = floor(frequency) + share * |FRF|^2 * force power

The floor is the sensor's. The second part is an error in proportion to the response: noise on the
force, a force that was not measured, hits that differ, or a structure that is not quite linear.
Each part stays only if it pays its price, so white noise is fitted as white.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .spectra import Spectra

_BLOCK = 48  # lines that give one level of the floor
_WIDEST = 4.0  # times as many, where neighbouring lines are tied
_PRICE, _STEP_PRICE = 9.0, 2.5  # in nats: for colour or a share, and for each level
_ENOUGH, _LEAST = 8192, 1536  # values, and lines, that show the noise: beyond, every nth is taken
_OUTLIER = 10.0  # variances: a line beyond this is a mode not yet fitted, or a tone
_QUIETEST = 1e-12  # of the response's mean power: the normal equations resolve no less


class Noise(NamedTuple):
    """Each array is (channels, lines)."""

    variance: Array
    weight: Array  # its inverse, and 0 for a line that is missing
    relative: Array | None  # the part of the variance that follows the response
    white: bool


def _noise(spectra: Spectra, variance: Array, relative: Array | None = None) -> Noise:
    whole = np.broadcast_to(variance, spectra.usable.shape)
    return Noise(whole, spectra.usable / variance, relative, variance.shape[1] == 1)


def _mean(usable: Array, power: Array) -> Array:
    """(channels, 1)"""
    total = np.sum(power * usable, axis=1, keepdims=True)
    return np.maximum(total / np.maximum(usable.sum(axis=1, keepdims=True), 1), _QUIETEST)


def flat(spectra: Spectra, power: Array) -> Noise:
    return _noise(spectra, _mean(spectra.usable, power))


class _Floor:
    """Levels that follow the median of each block of lines, which a resonance hardly moves."""

    def __init__(self, spectra: Spectra, usable: Array, tied: float) -> None:
        count = usable.shape[1]
        edges = np.linspace(0, count, max(count // int(_BLOCK * min(tied, _WIDEST)), 1) + 1)
        if spectra.angle[0] < _BLOCK * spectra.spacing[0] and count >= 2 * _BLOCK:
            edges = np.r_[0, edges[1] / 6, edges[1] / 2, edges[1:]]
        self._picks = np.linspace(edges[:-1], edges[1:], _BLOCK, endpoint=False).T.astype(int)
        self._centres, self._lines = (edges[1:] + edges[:-1] - 1) / 2, np.arange(count)
        self._usable = usable[:, self._picks]
        self._median = (1 - 1 / (9 * len(spectra.force))) ** 3  # of a mean of exponentials
        self.price = _PRICE + _STEP_PRICE * len(self._centres) * len(spectra.usable)

    def of(self, power: Array) -> Array:
        blocks = np.sort(np.where(self._usable, power[:, self._picks], np.inf), axis=-1)
        middle = self._usable.sum(axis=-1, keepdims=True) // 2
        levels = np.take_along_axis(blocks, middle, axis=-1)[..., 0] / self._median
        logs = np.log(np.maximum(levels, _QUIETEST))
        known = np.isfinite(logs)
        known[~known.any(axis=1)] = True
        rows = zip(np.where(np.isfinite(logs), logs, 0.0), known, strict=True)
        return np.exp([np.interp(self._lines, self._centres[k], row[k]) for row, k in rows])


def _with_share(
    usable: Array, power: Array, signal: Array, floor: Array, level: Callable[[Array], Array]
) -> tuple[Array, float]:
    """The floor and the share, by turns. Both updates stand still at the likeliest."""
    loud = signal * (signal >= np.mean(signal, axis=1, keepdims=True))
    share = np.sum(power * (loud > 0)) / (loud.sum() + 1e-300)
    for turn in range(6):
        variance = floor + share * signal
        ratio, part = np.minimum(power / variance, _OUTLIER), usable * signal / variance
        share *= np.sum(ratio * part) / (part.sum() + 1e-300)
        if turn % 2 == 0:
            floor = level(power * floor / variance)
    return floor, share


def tied_lines(residual: Array) -> float:
    """How many neighbouring lines make one independent value: 1, unless a window ties them.

    It comes from the correlation r of their phases, as (1 + r^2) / (1 - r^2).
    """
    stride = residual.size // _ENOUGH + 1
    turn = residual[..., 1::stride] * residual[..., :-1:stride].conj()
    near = abs(np.mean(turn / np.maximum(abs(turn), 1e-300))) ** 2
    return float((1 + near) / (1.001 - near)) if near > 9 / turn.size else 1.0


def estimate(spectra: Spectra, power: Array, signal: Array, tied: float) -> Noise:
    """From the residual's and the fit's mean power over the hits, each (channels, lines)."""
    if spectra.riddled:  # the residual's spectrum is then largely that of the holes
        return flat(spectra, power)
    lines, whole = np.arange(power.shape[1]), signal
    stride = max(min(power.size // _ENOUGH, len(lines) // _LEAST), 1)
    at = np.r_[lines[: 2 * _BLOCK], lines[2 * _BLOCK :: stride]]  # drift is steep near 0 Hz
    usable, power, signal = (x.take(at, axis=1) for x in (spectra.usable, power, signal))
    tied = max(tied / stride, 1.0)
    hits, blocks = len(spectra.force) / min(tied, _WIDEST**2), _Floor(spectra, usable, tied)

    def score(variance: Array) -> float:
        """Outliers count as the logarithm of their size, as under a heavy tail."""
        ratio = power / variance
        capped = np.minimum(ratio, _OUTLIER)
        return hits * float(
            np.sum(usable * (np.log(variance * (ratio + 1e-300) / (capped + 1e-300)) + capped))
        )

    def plain(values: Array) -> Array:
        return _mean(usable, np.minimum(values, _OUTLIER * _mean(usable, values)))

    choices: list[tuple[float, Array, float]] = []
    for level, price in ((plain, 0.0), (blocks.of, blocks.price)):
        floor = level(power)
        choices.append((score(floor) + price, floor, 0.0))
        # The score's slope at a share of 0, with the loudest lines taken as equals.
        part = usable * np.minimum(signal / floor, np.quantile(signal / floor, 0.98))
        if np.sum(part * (power / floor - 1)) > 2 * np.sqrt(np.sum(part**2) / hits):
            floor, share = _with_share(usable, power, signal, floor, level)
            choices.append((score(floor + share * signal) + price + _PRICE, floor, share))
    _, floor, share = min(choices, key=lambda choice: choice[0])
    if floor.shape[1] > 1:
        floor = np.repeat(floor, np.diff(at, append=len(lines)), axis=1)
    return (
        _noise(spectra, floor + share * whole, share * whole) if share else _noise(spectra, floor)
    )
