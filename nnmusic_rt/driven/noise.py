"""The noise on each line, and the weights that follow from it.

    variance = floor(frequency) + share * |FRF|^2 * force power

The floor is the sensor's. The second part is an error in proportion to the response: noise on the
force, a force that was not measured, hits that differ, or a structure that is not quite linear.
Each part stays only if it pays its price, so white noise is fitted as white.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spectra import Spectra

Array = NDArray[Any]

_BLOCK = 48  # lines that give one level of the floor
_WIDEST = 4.0  # times as many, where neighbouring lines are tied
_PRICE, _STEP_PRICE = 9.0, 2.5  # in nats: for colour or a share, and for each level
_OUTLIER = 10.0  # variances: a line beyond this is a mode not yet fitted, or a tone
_QUIETEST = 1e-12  # of the response's mean power: the normal equations resolve no less


class Noise(NamedTuple):
    """Each array is (channels, lines)."""

    variance: Array
    weight: Array  # its inverse, and 0 for a line that is missing
    relative: Array | None  # the part of the variance that follows the response
    white: bool


def _noise(spectra: Spectra, variance: Array, relative: Array | None = None) -> Noise:
    flat = bool((variance == variance[:, :1]).all())
    return Noise(variance, spectra.usable / variance, relative, flat)


def white(spectra: Spectra, power: Array) -> Array:
    """(channels, lines): each channel's mean power."""
    mean = np.sum(power * spectra.usable, axis=1) / spectra.usable.sum(axis=1)
    return np.repeat(np.maximum(mean, _QUIETEST)[:, None], power.shape[1], axis=1)


def flat(spectra: Spectra, power: Array) -> Noise:
    return _noise(spectra, white(spectra, power))


class _Floor:
    """Levels that follow the median of each block of lines, which a resonance hardly moves."""

    def __init__(self, spectra: Spectra, tied: float) -> None:
        count = len(spectra.angle)
        edges = np.linspace(0, count, max(count // int(_BLOCK * min(tied, _WIDEST)), 1) + 1)
        if spectra.angle[0] < _BLOCK * spectra.spacing[0] and count >= 2 * _BLOCK:
            edges = np.r_[0, edges[1] / 6, edges[1] / 2, edges[1:]]  # drift is steep near 0 Hz
        self._picks = np.linspace(edges[:-1], edges[1:], _BLOCK, endpoint=False).T.astype(int)
        self._centres, self._lines = (edges[1:] + edges[:-1] - 1) / 2, np.arange(count)
        self._usable = spectra.usable[:, self._picks]
        self._median = (1 - 1 / (9 * len(spectra.force))) ** 3  # of a mean of exponentials
        self.price = _PRICE + _STEP_PRICE * len(self._centres) * len(spectra.usable)

    def of(self, power: Array) -> Array:
        blocks = np.sort(np.where(self._usable, power[:, self._picks], np.inf), axis=-1)
        middle = self._usable.sum(axis=-1, keepdims=True) // 2
        levels = np.take_along_axis(blocks, middle, axis=-1)[..., 0] / self._median
        logs = np.log(np.maximum(levels, _QUIETEST))
        known = np.isfinite(logs)
        rows = zip(logs, known, strict=True)
        return np.exp([np.interp(self._lines, self._centres[k], row[k]) for row, k in rows])


def _with_share(
    spectra: Spectra, power: Array, signal: Array, floor: Array, level: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The floor and the relative part, by turns. Both updates stand still at the likeliest."""
    loud = signal * (signal >= np.mean(signal, axis=1, keepdims=True))
    share = np.sum(power * (loud > 0)) / (loud.sum() + 1e-300)
    for turn in range(6):
        variance = floor + share * signal
        ratio, part = np.minimum(power / variance, _OUTLIER), spectra.usable * signal / variance
        share *= np.sum(ratio * part) / (part.sum() + 1e-300)
        if turn % 2 == 0:
            floor = level(power * floor / variance)
    return floor, share * signal


def tied_lines(residual: Array) -> float:
    """How many neighbouring lines make one independent value: 1, unless a window ties them.

    It comes from the correlation r of their phases, as (1 + r^2) / (1 - r^2).
    """
    phase = residual / np.maximum(abs(residual), 1e-300)
    near = abs(np.mean(phase[..., 1:] * phase[..., :-1].conj())) ** 2
    return float((1 + near) / (1.001 - near)) if near > 9 / phase.size else 1.0


def estimate(spectra: Spectra, power: Array, signal: Array, tied: float) -> Noise:
    """From the residual's and the fit's mean power over the hits, each (channels, lines)."""
    hits = len(spectra.force) / min(tied, _WIDEST**2)
    usable, blocks = spectra.usable, _Floor(spectra, tied)
    if spectra.riddled:  # the residual's spectrum is then largely that of the holes
        return flat(spectra, power)

    def score(variance: Array) -> float:
        """Outliers count as the logarithm of their size, as under a heavy tail."""
        ratio = power / variance
        capped = np.minimum(ratio, _OUTLIER)
        return hits * float(
            np.sum(usable * (np.log(variance * (ratio + 1e-300) / (capped + 1e-300)) + capped))
        )

    def plain(values: Array) -> Array:
        return white(spectra, np.minimum(values, _OUTLIER * white(spectra, values)))

    choices: list[tuple[float, Array, Array | None]] = []
    for level, price in ((plain, 0.0), (blocks.of, blocks.price)):
        floor = level(power)
        choices.append((score(floor) + price, floor, None))
        # The score's slope at a share of 0, with the loudest lines taken as equals.
        part = usable * np.minimum(signal / floor, np.quantile(signal / floor, 0.98))
        if np.sum(part * (power / floor - 1)) > 2 * np.sqrt(np.sum(part**2) / hits):
            floor, relative = _with_share(spectra, power, signal, floor, level)
            choices.append((score(floor + relative) + price + _PRICE, floor + relative, relative))
    return _noise(spectra, *min(choices, key=lambda choice: choice[0])[1:])
