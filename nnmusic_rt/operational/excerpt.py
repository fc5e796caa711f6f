"""`Excerpt`: the transform of the samples in memory, at the full resolution of their length.

Frequencies are in its bins: cycles in the length of the transform.
"""

import copy
import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from .lines import hann

FLANK = 16  # cells on each side of a peak, whose median is its floor
# A cell of so many bins is a peak from this height on. Gaussian noise gets there less than once in
# 1e9 cells, and the rest allows for the scatter of the floor.
_HEIGHTS = {1: 30.0, 4: 16.0, 16: 8.0, 64: 8.0, 256: 8.0}
_BESIDE = np.arange(-2, 3)[:, None]  # the cells among which a peak is the highest
ROUNDING = 1e-14  # of the highest bin, under which a made signal has lines of its arithmetic
_CAST = 0.3  # of a peak's power: if the holes cast so much there from other peaks, it is no line
_STRETCHES = 256  # in which a window is taken as level, for the shape of its main lobe
_LEVELS = 64  # stretches whose means fill the holes


class Peak(NamedTuple):
    bin: int
    cell: int  # the bins over which it was averaged
    channel: int  # in which it stands highest
    power: float  # in a bin of `Excerpt.power`
    floor: float


def _fast_length(least: int) -> int:
    odd = [3**a * 5**b for a in range(6) for b in range(5)]
    return min(n << (-(-least // n) - 1).bit_length() for n in odd)


@lru_cache(maxsize=64)
def _offsets(count: int) -> Array:
    """From 0, in the order of a transform's bins."""
    return (np.arange(count) + count // 2) % count - count // 2


def levelled(values: Array, weights: Array) -> Array:
    """Less the mean, with the holes at the level around them, so that a wander leaves no steps."""
    mean = weights * (values.sum(axis=1) / np.maximum(weights.sum(axis=1), 1.0))[:, None]
    values = np.subtract(values, mean, out=mean)
    t = np.arange(values.shape[1])
    starts = t[:: -(-len(t) // _LEVELS)]
    for n in np.flatnonzero(weights.min(axis=1) < 0.999):
        count, total = (np.add.reduceat(row[n], starts) for row in (weights, values))
        if (seen := count > 0.25 * starts[1]).any():
            level = np.interp(t, starts[seen] + starts[1] / 2, total[seen] / count[seen])
            values[n] += (1.0 - weights[n]) * level
    return values


class Excerpt:
    def __init__(self, values: Array, weights: Array, step: int, centre: float) -> None:
        """Every `step`-th sample of a record, in which the frequency `centre` was moved to 0."""
        self.real, self.length = values.dtype.kind != "c", values.shape[1]
        self.size, self.step, self.centre = _fast_length(self.length), step, centre
        self.bin = 1.0 / (self.size * step)  # in cycles per sample of the record
        values = levelled(values, weights)
        self.scale = abs(values).max(axis=1) + 1e-300
        self.weights, self.holed = weights, bool(weights.min() < 0.999)
        self.window = hann(self.length)
        values /= self.scale[:, None]
        self._take(values)
        self._least = ROUNDING * self.power.max(axis=1)[:, None] + 1e-300
        # What the bins of a line add up to, if its complex amplitude is 1.
        self.gain = (
            np.maximum(np.einsum("nt,nt,t->n", weights, weights, self.window**2), 1.0) * self.size
        )

    def _take(self, values: Array) -> None:
        self.values, self.tapered = values, self._transform(values * self.window)
        self.power = self.tapered.real**2 + self.tapered.imag**2

    def of(self, values: Array) -> "Excerpt":
        """The same for other values, over the same `scale`."""
        other = copy.copy(self)
        vars(other).pop("plain", None)
        other._take(values)
        return other

    def _transform(self, rows: Array) -> Array:
        return (np.fft.rfft if self.real else np.fft.fft)(rows, self.size)

    @cached_property
    def plain(self) -> Array:
        return self._transform(self.values)

    @cached_property
    def _seen(self) -> Array:
        """The weights' running sums."""
        return np.pad(np.cumsum(self.weights, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def tapers(self) -> tuple[Array, Array]:
        """Each channel's weights under the window, summed over a few stretches; and the angle
        that a bin turns up to the middle of each."""
        count = min(_STRETCHES, self.length)
        edges = np.arange(count + 1) * self.length // count
        sums = np.add.reduceat(self.window * self.weights, edges[:-1], axis=1)
        return sums, (edges[:-1] + edges[1:] - 1) * (np.pi / self.size)

    def bin_of(self, frequency: float) -> float:
        return math.remainder(frequency - self.centre, 1.0) / self.bin

    def around(self, spectra: Array, centre: int, count: int) -> Array:
        """So many bins about `centre`, which comes first, as an inverse transform takes them."""
        bins = centre + _offsets(count)
        if not self.real or count < centre < self.size / 2 - count:
            return spectra.take(bins, axis=-1, mode="wrap")
        return spectra.take(bins, axis=-1, mode="clip") * ((bins > 0) & (bins < self.size / 2))

    def baseband(
        self, centre: int, count: int, rows: Any = slice(None), taper: Any = 1.0
    ) -> tuple[Array, Array]:
        """So many samples of the band about `centre`, and how far each was observed."""
        values = np.fft.ifft(self.around(self.plain[rows], centre, count) * taper)
        edges = ((np.arange(count + 1) - 0.5) * (self.size / count)).round().astype(int)
        seen = np.minimum(np.maximum(edges, 0), self.length)
        seen = self._seen[rows][..., seen] if self.holed else seen
        seen = (seen[..., 1:] - seen[..., :-1]) / np.maximum(edges[1:] - edges[:-1], 1)
        return values * (count / self.size), seen + np.zeros(values.shape)

    def peaks(self, low: float, high: float, most: int) -> list[Peak]:
        """Between these bins, the lines that stand far over both flanks; the highest first."""
        peaks = sorted(self._peaks(), key=lambda peak: -peak.power / peak.floor)
        wanted = [peak for peak in peaks if low <= peak.bin <= high][:most]
        masks = {
            n: abs(np.fft.fft(self.weights[n] * self.window, self.size))
            for n in {peak.channel for peak in wanted}
            if self.weights[n].min() < 0.999
        }
        return [
            peak
            for peak in wanted
            if peak.channel not in masks
            or not self._is_cast(peak, peaks[:most], masks[peak.channel])
        ]

    def _is_cast(self, peak: Peak, others: list[Peak], mask: Array) -> bool:
        """Holes modulate a line, and so give it side bands of the shape of their own transform."""
        bins, cells = np.array([(other.bin, other.cell) for other in others]).T
        heights = self.power[peak.channel, bins]
        stronger = (cells <= peak.cell) & (heights > peak.power)
        stronger &= abs(bins - peak.bin) > 2 * peak.cell + 2
        bins, first = np.unique(bins[stronger], return_index=True)
        away = peak.bin - np.outer([1, -1] if self.real else [1], bins)
        near = mask[(away[..., None] + np.arange(-peak.cell, peak.cell + 1)) % self.size]
        cast = near.max(axis=2) ** 2 @ heights[stronger][first] / mask[0] ** 2
        return bool(cast.sum() > _CAST * peak.power)

    def _peaks(self) -> list[Peak]:
        first = 0 if self.real else -(self.size // 2)
        cells = self.power if self.real else np.fft.fftshift(self.power, axes=1)
        least, size, found = self._least, 1, []
        for cell, height in _HEIGHTS.items():
            while size < cell:
                cells, size = 0.5 * (cells[:, :-1:2] + cells[:, 1::2]), 2 * size
            if (groups := cells.shape[1] // FLANK) < 3:
                break
            medians = np.sort(cells[:, : groups * FLANK].reshape(len(cells), groups, FLANK))
            medians = medians[:, [1, *range(groups), -2, -3], FLANK // 2]
            # The median of single bins is ln 2 of their mean.
            floors = np.maximum(medians[:, :-2], medians[:, 2:]) / (1.0 - 0.31 / cell) + least
            limits = np.repeat(height * floors, FLANK, axis=1)[:, : cells.shape[1]]
            if not len(k := np.flatnonzero((cells > limits).any(axis=0))):
                continue
            n, at = (cells[:, k] / limits[:, k]).argmax(axis=0), first + k * cell + cell // 2
            near = np.minimum(np.maximum(k + _BESIDE, 0), cells.shape[1] - 1)
            tops = cells[n, k] == cells[n, near].max(axis=0)
            # Drift makes a floor steep near 0 Hz, so both flanks must be clear of that.
            tops &= (abs(at) >= FLANK * cell) | bool(self.centre)
            columns = (x[tops].tolist() for x in (at, n, cells[n, k], floors[n, k // FLANK]))
            found += [Peak(at, cell, *rest) for at, *rest in zip(*columns, strict=True)]
        return found
