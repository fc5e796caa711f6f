"""Side bands: the false lines that clipping, and holes at regular times, cast from the true ones.

Holes multiply the record by a mask. If the mask has a line at a, with the share K of its power at
0 Hz, then a peak at f is repeated at f + a with K times its power. The peak may lie outside the
band, and short holes are bridged, so this is judged on samples at the record's own rate. So are
the sums and differences of the true frequencies, which clipping makes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.saved import LAST_INDEX, Exchange
from .clipping import restored
from .lines import hann
from .plan import Plan

_MOST_VALUES, _ROWS = 1 << 18, (1 << 12, 1 << 15)  # that are kept: in all, and of each channel
_GROUP = 64  # bins of the mask's spectrum, whose median is their floor
_LINE = 30.0  # times that floor, which holes at random reach in one bin of 1e9
_NARROWER = 20.0  # times the median of a broad line's bins, which none of them reaches
_PEAK = 3.0  # times its flanks, from which a band holds a line that can be repeated
_CLEARLY = 1.1  # times as strong, so that of two exact aliases neither is taken for the source
# Restored crests with so many times a line's power have made it. A true line gets as much only if
# over half of the samples are clipped.
_RESTORED = 2.0


class Holed:
    """The latest samples with holes or clipped ones among them, not yet bridged or filtered."""

    def __init__(self, plan: Plan) -> None:
        rows = min(max(_MOST_VALUES // plan.channels, _ROWS[0]), _ROWS[1])
        rows = min(rows, plan.memory.size * plan.memory.step)
        self._ring = np.zeros((plan.channels, rows), float if plan.real else complex)
        self.reset()

    @property
    def nbytes(self) -> int:
        return self._ring.nbytes

    def reset(self) -> None:
        self._at = self._count = 0  # the next place in the ring, and how many are filled
        self._holes_end = 0  # the end of the latest piece that had a hole

    def _samples(self) -> Array:
        return self._ring.take(np.arange(self._at - self._count, self._at), axis=1, mode="wrap")

    def _append(self, rows: Array) -> None:
        size = self._ring.shape[1]
        rows = rows[:, -size:]
        self._ring[:, (self._at + np.arange(rows.shape[1])) % size] = rows
        self._at = (self._at + rows.shape[1]) % size
        self._count = min(self._count + rows.shape[1], size)

    def exchange(self, exchange: Exchange) -> None:
        """A file without these names is that of a stream that has seen no hole."""
        samples, end = self._samples(), self._holes_end
        self.reset()
        if exchange.has("samples"):
            self._append(exchange("samples", samples, free=1))
            self._holes_end = exchange("end", end, (0, LAST_INDEX))

    def add(self, rows: Array, first: int, whole: bool) -> None:
        """(channels, samples) from the record's sample `first` on, with NaN in the holes."""
        if not whole:
            self._holes_end = first + rows.shape[1]
        # Holes that are farther apart than this give the mask no line that stands alone.
        if self._holes_end and first < self._holes_end + self._ring.shape[1] // 8:
            self._append(rows)

    def side_bands(self, start: int) -> "SideBands":
        """For the record from its sample `start` on."""
        return SideBands(self._samples() if self._holes_end > start else self._ring[:, :0])


def _sums(power: Array, reach: int) -> Array:
    """Of the bins within `reach` of each, around the circle."""
    running = np.cumsum(np.pad(power, (reach + 1, reach), "wrap"))
    return running[2 * reach + 1 :] - running[: len(power)]


def _as_broad(power: Array, reach: int) -> Array:
    """Less the lines that are far narrower than `reach`. A side band is as broad as its source."""
    groups = np.resize(power, (-(-len(power) // reach), reach))
    medians = np.sort(groups)[:, reach // 2]
    highest = np.maximum(np.maximum(np.roll(medians, 1), np.roll(medians, -1)), medians)
    return np.minimum(groups, _NARROWER * highest[:, None]).ravel()[: len(power)]


class _Spectra(NamedTuple):
    """Of one channel. The bins of a line add up to the square of its complex amplitude."""

    lines: Array  # the bins of the mask's
    shares: Array
    power: Array  # over the scale squared
    # If it clips: the power that restored crests cancel, as they do a product's, and their own.
    added: tuple[Array, Array] | None
    scale: float


def _flank(band: Array, at: Any, reach: int) -> Array:
    """Other side bands may stand beside a peak, so the lower flank is its floor."""
    return band.take(np.add.outer(3 * reach * np.array([-2, -1, 1, 2]), at), mode="wrap").min(0)


class SideBands:
    def __init__(self, samples: Array) -> None:
        self._samples = samples[:, samples.shape[1] % _GROUP :]
        self._size = self._samples.shape[1]
        self._known: dict[int, _Spectra] = {}

    def __bool__(self) -> bool:
        """Whether there can be any."""
        return self._size >= 8 * _GROUP

    def _spectra(self, channel: int) -> _Spectra:
        if channel not in self._known:
            row = self._samples[channel]
            seen = ~np.isnan(row)
            window = hann(self._size)
            mask = abs(np.fft.fft(seen * window)) ** 2
            mask /= mask[[-1, 0, 1]].sum() + 1e-300
            floor = np.sort(mask.reshape(-1, _GROUP))[:, _GROUP // 2] + 1e-12
            (lines,) = np.nonzero(mask > _LINE * np.repeat(floor, _GROUP))
            values = np.where(seen, row - np.sum(row[seen] / seen.sum()), 0.0)
            scale = abs(values).max() + 1e-300
            window /= math.sqrt(self._size * (window @ window)) * max(seen.mean(), 1 / self._size)
            spectrum, added = np.fft.fft(values / scale * window), None
            if (lost := np.nan_to_num(restored(row) - row) / scale).any():
                crests = np.fft.fft(lost * window)
                added = -(crests * spectrum.conj()).real, crests.real**2 + crests.imag**2
            power = spectrum.real**2 + spectrum.imag**2
            self._known[channel] = _Spectra(lines, mask[lines], power, added, scale)
        return self._known[channel]

    def share(self, frequency: float, width: float, channel: int, amplitude: float) -> float:
        """Of the power of a line of this half-width and complex amplitude, that was cast there."""
        if not self:
            return 0.0
        lines, shares, power, added, scale = self._spectra(channel)
        reach = min(math.ceil(1.5 * width * self._size) + 2, self._size // 16)
        apart = np.minimum(lines, self._size - lines) > reach
        if added is None and not apart.any():
            return 0.0
        band = _sums(_as_broad(power, reach), reach)
        at = round(frequency * self._size) % self._size
        sources = (at - lines[apart]) % self._size
        flank = _flank(band, sources, reach)
        # Nor is a source what this line would cast there, with a real one's mirror image.
        near = _sums(np.bincount(lines, shares, self._size), reach)
        back = near[sources - at] + np.isrealobj(self._samples) * near[(sources + at) % self._size]
        own = min(amplitude / scale, math.sqrt(band[at])) ** 2
        least = np.maximum(np.maximum(_PEAK * flank, _CLEARLY * back * band[at]), own)
        cast = shares[apart] @ ((band[sources] - flank) * (band[sources] > least))
        if added is not None:
            products, crests = (_sums(part, reach) for part in added)
            cast += max(products[at] - max(_flank(products, at, reach), 0.0), 0.0)
            if crests[at] - _flank(crests, at, reach) > _RESTORED * own:
                return 1.0
        return float(min(cast, own) / own) if own else float(cast > 0.0)
