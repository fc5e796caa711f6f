"""The correlations of a record, block by block, in memory that does not grow with it.

They are kept as their transforms: sums of periodograms of segments that overlap by half, under a
sine window whose squares add up to 1. So each sample counts alike, and the record's ends fade in
and out, without which a knock near an end would pass for damping. Holes are zeros, and the same
sums of the mask say how many products each lag holds.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.saved import LAST_INDEX, Exchange
from ..kernels.ambient.welch import ADD_PERIODOGRAM, CUT_SEGMENTS, DECIMATE
from .plan import MOST_REFERENCES, Rate

_PHASES = 32  # taps of the decimating filter for each output: 100 dB from 0.6 of the new rate
DELAY = _PHASES // 2  # outputs by which that filter starts late
_HEADROOM = 2.0**20  # over a channel's scale, before the single-precision sums are rescaled
_AT_ONCE = 1 << 16  # values of segments that are transformed at a time: they stay in the cache


@lru_cache(maxsize=4)
def _taps(step: int) -> Array:
    t = np.arange(step * _PHASES) - (step * _PHASES - 1) / 2
    taps = np.sinc(t / step) * np.kaiser(len(t), 10.0)
    return taps / taps.sum()


@lru_cache(maxsize=8)
def _window(lags: int) -> tuple[Array, Array]:
    """The sine window, and its linear correlation."""
    window = np.sin(np.pi * (np.arange(lags) + 0.5) / lags)
    return window, np.fft.irfft(abs(np.fft.rfft(window, 2 * lags)) ** 2)[:lags]


def _by_row(write: Callable[[int, Array, Array], None], rows: Array, *shape: int) -> Array:
    """What a linear kernel writes for each row, given its number. A complex one takes two calls."""
    if rows.dtype.kind == "c":
        return _by_row(write, rows.real, *shape) + 1j * _by_row(write, rows.imag, *shape)
    out = np.empty((len(rows), *shape))
    for n, row in enumerate(rows):
        write(n, np.ascontiguousarray(row), out[n])
    return out


class Decimator:
    """A low-pass filter that computes every `step`-th output, for rows that come in pieces."""

    def __init__(self, step: int, empty: Array) -> None:
        self._step, self._taps = step, _taps(step)
        self._decimate = DECIMATE.compile(self._taps, self._taps, step, self._taps)
        self.held = empty  # the inputs that later outputs need

    def __call__(self, rows: Array) -> Array:
        step = self._step
        rows = np.concatenate([self.held, rows], axis=1)
        count = max(rows.shape[1] // step - _PHASES + 1, 0)
        self.held = rows[:, count * step :].copy()
        if not count:
            return rows[:, :0]
        if (rows == 1.0).all():  # the weights of a stretch without holes
            return np.ones((len(rows), count), rows.dtype)
        return _by_row(lambda _, row, out: self._decimate(row, self._taps, step, out), rows, count)


class Spectra(NamedTuple):
    """What a `Correlator` holds. Its channels are reordered, with the references first."""

    blocks: Array  # (blocks, rows, references, bins), packed
    slots: Array  # those of the blocks that count
    total: Array  # (bins, channels, references): sum of X[channel] conj(X[reference])
    counts: Array  # (channels, references, lags): the products that each lag holds
    own: Array  # (bins, channels): sum of |X[channel]|^2
    own_counts: Array  # and the samples in that
    ends: Array  # (2, 2, channels, lags / 2): the first and last values, and how far they were seen
    order: Array  # the record's channel in each place
    scale: Array  # by which each was divided
    group: int  # segments in a block
    holed: bool


def _sum(blocks: Array, slots: Array) -> Array:
    total = np.zeros(blocks.shape[1:])
    for slot in slots:
        total += blocks[slot]
    return total


def _choose_references(segment: Array) -> Array:
    """Greedily, the channels that explain most of what the ones before them leave of the rest."""
    steps = np.diff(segment)  # so that drift does not decide
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    chosen: list[int] = []
    for _ in range(MOST_REFERENCES):
        own = np.sum(abs(steps) ** 2, axis=1)
        gain = np.sum(abs(steps @ steps.conj().T) ** 2, axis=1) / (own + 1e-9)
        gain[chosen] = -1.0
        chosen.append(best := int(np.argmax(gain)))
        steps -= np.outer(steps @ steps[best].conj(), steps[best]) / (own[best] + 1e-9)
    return np.sort(chosen)


class Correlator:
    """For one sample rate. A whole record's blocks merge in pairs when there is no room for
    another; a sliding span's are a ring."""

    def __init__(
        self, rate: Rate, channels: int, real: bool, detrend: bool, chosen: tuple[int, ...] | None
    ) -> None:
        self.rate, self._real, self._detrend, self._chosen = rate, real, detrend, chosen
        self._references = min(channels, MOST_REFERENCES) if chosen is None else len(chosen)
        self._channels, lags = channels, rate.lags
        rows = 2 * channels - self._references  # as `add_periodogram` packs them
        bins = lags // 2 + 1
        self._sums = np.zeros((rate.blocks, rows, self._references, bins if real else lags), "f4")
        self._masks = np.zeros(
            (rate.blocks if rate.group else 1, *self._sums.shape[1:3], bins), "f4"
        )
        self._whole = np.zeros(len(self._masks))  # segments without a hole, which `_masks` omits
        # The power spectra of the channels that are no references, and every channel's samples.
        self._own = np.zeros((len(self._masks), channels - self._references, self._sums.shape[3]))
        self._seen = np.zeros((len(self._masks), channels))
        # Each block's first half segment, and after them the latest one.
        kind = "f4" if real else "c8"
        self._ends = np.zeros((len(self._masks) + 1, 2, channels, lags // 2), kind)
        self._window, self._linear = window, _ = _window(lags)
        self._cut = CUT_SEGMENTS.compile(window, window, window, 0, window[None])
        self._add = ADD_PERIODOGRAM.compile(self._sums[0], self._sums[0])
        self._segments, self._group = 0, rate.group or 1
        self._scale = np.zeros(channels)
        self._order: Array | None = None
        self._held = np.zeros((2, channels, 0), float if real else complex)

    @property
    def nbytes(self) -> int:
        held = 2 * self._channels * self.rate.lags * (8 if self._real else 16)
        return self._sums.nbytes + self._masks.nbytes + self._own.nbytes + self._ends.nbytes + held

    def _clear(self, slot: int) -> None:
        for sums in (self._sums, self._masks, self._whole, self._own, self._seen, self._ends):
            sums[slot] = 0.0

    def exchange(self, exchange: Exchange) -> None:
        """Save or restore those of a sliding span. Block b is in row b % blocks."""
        self._segments = exchange("segments", self._segments, (0, LAST_INDEX))
        self._scale = exchange("scale", self._scale)
        order = np.zeros(0, np.int64) if self._order is None else self._order
        order = exchange("order", order, free=0)
        if len(order) and sorted(order) != list(range(self._channels)):
            raise ValueError("the channels are in no order")
        self._order = order if len(order) else None
        self._held = exchange("waiting", self._held, free=2)
        self._sums = exchange("cross_spectra", self._sums)
        self._masks = exchange("mask_spectra", self._masks)
        self._whole = exchange("whole_segments", self._whole)
        self._own = exchange("power_spectra", self._own)
        self._seen = exchange("observed", self._seen)
        self._ends = exchange("ends", self._ends)

    def add(self, values: Array, seen: Array) -> None:
        """(channels, samples) of values with 0 in the holes, and of how far each was observed."""
        half, pieces = self.rate.lags // 2, zip(self._held, (values, seen), strict=True)
        values, seen = (np.concatenate(both, axis=1) for both in pieces)
        count = max(values.shape[1] // half - 1, 0)
        self._held = np.array([values[:, count * half :], seen[:, count * half :]])
        most = max(_AT_ONCE // (self._channels * self.rate.lags), 1)
        for at in range(0, count, most):
            part = np.s_[:, at * half : (min(at + most, count) + 1) * half]
            self._add_segments(values[part], np.ascontiguousarray(seen[part].real))

    def _windowed(self, rows: Array, seen: Array, level: bool) -> Array:
        """(channels, segments, lags)"""

        def cut(n: int, row: Array, out: Array) -> None:
            self._cut(row, seen[n], self._window, int(level), out)

        return _by_row(cut, rows, 2 * rows.shape[1] // self.rate.lags - 1, self.rate.lags)

    def _arrange(self, values: Array) -> Array:
        chosen: Any = self._chosen
        if chosen is None:
            many = self._channels > MOST_REFERENCES
            chosen = _choose_references(values) if many else np.arange(self._channels)
        return np.concatenate([chosen, np.delete(np.arange(self._channels), chosen)])

    def _rescale(self, peaks: Array) -> None:
        grown = peaks > _HEADROOM * self._scale
        if not grown.any():
            return
        scale = np.where(grown, peaks, self._scale)
        if self._order is not None and self._scale[grown].any():
            ratio = np.where(grown, self._scale / np.maximum(scale, 1e-300), 1.0)[self._order]
            rows = np.concatenate([ratio, ratio[self._references :]])
            self._sums *= np.outer(rows, ratio[: self._references])[..., None].astype("f4")
            self._ends[:, 0] *= ratio[:, None]
            self._own *= ratio[self._references :, None] ** 2
        self._scale = scale

    def _transform(self, segments: Array, scale: Array, order: Array) -> Array:
        """Each one's (2, channels, bins) parts, in the channels' order and over their scale."""
        spectra = (np.fft.fft if segments.dtype.kind == "c" else np.fft.rfft)(segments)
        parts = np.empty((segments.shape[1], 2, len(segments), spectra.shape[2]), "f4")
        spectra.view(float)[...] /= scale[:, None, None]
        parts[:, 0], parts[:, 1] = spectra.real.swapaxes(0, 1), spectra.imag.swapaxes(0, 1)
        return parts.take(order, axis=2)

    def _add_segments(self, values: Array, seen: Array) -> None:
        """Of rows that hold a whole number of half segments."""
        segments, half = self._windowed(values, seen, self._detrend), self.rate.lags // 2
        self._rescale(peaks := abs(segments).max(axis=(1, 2)))
        scale = np.where(self._scale > 0.0, self._scale, 1.0)
        if self._order is None and peaks.any():
            fullest = np.argmax(np.count_nonzero(segments.any(axis=2), axis=0))
            self._order = self._arrange(segments[:, fullest] / scale[:, None])
        if (order := self._order) is None:
            self.skip(segments.shape[1])
            return

        def end(n: int, first: int) -> tuple[Array, Array]:
            part, at = slice(first, first + half), n * half + first
            plain = segments[:, n, part] / scale[:, None] / self._window[part]
            return plain[order], seen[order, at : at + half]

        self._ends[-1] = end(segments.shape[1] - 1, half)
        masks, counts = None, np.full(segments.shape[1], half)
        if seen.min() <= 1.0 - 1e-9:
            masks = self._windowed(seen, seen, False)
            counts = np.sum(masks**2, axis=2)[order].T
            masks = self._transform(masks, np.ones(len(scale)), order)
        for n, parts in enumerate(self._transform(segments, scale, order)):
            opens = not (self._segments % self._group if self.rate.group else self._segments)
            slot = self._next_slot()
            self._add(parts, self._sums[slot])
            slot %= len(self._masks)
            if opens:
                self._ends[slot] = end(n, 0)
            if self._channels > self._references:
                self._own[slot] += np.sum(parts[:, self._references :] ** 2, axis=0)
            self._seen[slot] += counts[n]
            if masks is None:
                self._whole[slot] += 1
            else:
                self._add(masks[n], self._masks[slot])

    def _next_slot(self) -> int:
        blocks, sums = self.rate.blocks, self._sums
        if not self.rate.group and self._segments == blocks * self._group:
            for n in range(blocks // 2):
                sums[n] = sums[2 * n] + sums[2 * n + 1]
            sums[blocks // 2 :], self._group = 0.0, 2 * self._group
        block, within = divmod(self._segments, self._group)
        self._segments += 1
        slot = block % blocks
        if self.rate.group and not within:
            self._clear(slot)
        return slot

    def skip(self, segments: int) -> None:
        """Pass over segments that hold no sample."""
        ring = self.rate.blocks * self._group
        turns = max(segments // ring - 1, 0) if self.rate.group else 0
        self._segments += turns * ring
        for _ in range(segments - turns * ring):
            self._next_slot()

    def _unpack(self, packed: Array) -> Array:
        r, others = self._references, self._channels - self._references
        square, mirrored = packed[:r], packed[:r].transpose(1, 0, 2)
        top = 0.5 * (square + mirrored) + 0.5j * (square - mirrored)
        return np.concatenate([top, packed[r : r + others] + 1j * packed[r + others :]])

    def spectra(self, start: int) -> Spectra | None:
        """Of the blocks that begin at or after the record's sample `start`."""
        lags, group = self.rate.lags, self._group
        stop = -(-self._segments // group)
        first = max(
            math.ceil(start / (self.rate.step * group * lags // 2)), stop - self.rate.blocks
        )
        first = first if self.rate.group else 0
        if self._order is None or first >= stop:
            return None
        slots = np.arange(first, stop) % self.rate.blocks
        kept = slots if self.rate.group else slots[:1]
        total = self._unpack(_sum(self._sums, slots)).transpose(2, 0, 1)
        # The mask's correlation is circular. Its ratio to that of no holes changes slowly, so the
        # ratio at a lag is taken for that of the linear one.
        linear = self._linear
        counts = np.broadcast_to(self._whole[kept].sum() * linear, (*total.shape[1:], lags))
        masks = _sum(self._masks, kept)
        if holed := bool(masks.any()):
            circular = linear + np.append(0.0, linear[:0:-1])
            counts = counts + np.fft.irfft(self._unpack(masks), lags) * (linear / circular)
        r, own, own_counts = self._references, _sum(self._own, kept), _sum(self._seen, kept)
        own = np.concatenate([np.einsum("kii->ki", total[:, :r]).real, own.T], axis=1)
        scale, ends = self._scale[self._order], self._ends[[kept[0], -1]]
        channels = own, own_counts, ends, self._order, scale
        return Spectra(self._sums, slots, total, counts, *channels, group, holed)
