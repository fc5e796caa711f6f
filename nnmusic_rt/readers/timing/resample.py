"""Rows that were taken at uneven times, to the points of an even grid.

Each point takes the row that is nearest to it, plus what the signal changes by between the two
times. That change comes from a band-limited Gaussian process through the rows around, whose band
and noise are those that make the rows likeliest. So a sample keeps the noise of its row: nothing
is smoothed, and a point that no row is near stays missing.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .gaps import Placed

_CORE, _SIDE = 24, 10  # rows that one solution serves, and those on each side that support it
# In cycles a step. Those that leave out the low frequencies are more exact near half the rate.
_BANDS = [(0.0, high) for high in (0.03, 0.08, 0.15, 0.23, 0.32, 0.41, 0.5)]
_BANDS += [(0.17, 0.33), (0.26, 0.41), (0.34, 0.46)]
_WIDE = (0.0, 0.41)
_BENEFIT = 6.0  # twice the nats by which a process with power outside its band must win
_NOISES = 10.0 ** np.arange(-8, 3)  # as shares of the signal's power
_TAPER = 10.0  # steps, over which the kernel fades, so that a strike disturbs few points
# The kernel is looked up in a table, for times rounded to so many parts of a step. That changes
# a tone at a tenth of the rate by 0.006 % of its height, rms. The rounding is dithered: stamps of
# few digits would make its errors periodic, and those would be lines.
_PARTS, _REACH = 4096, 64
# The errors of the changes follow the signal, and in a very clean record they would pass for lines.
# White noise of this share of the largest change, which is about their size, covers them.
_MASK = 2e-4
_AT_ONCE = 16  # windows: their matrices stay in the cache
_SUDDEN = 3.0  # times the steps in value before it, from which a step is a strike
_TRIALS = 2  # the loudest windows of a stretch choose the process for all of it


class _Rule(NamedTuple):
    """A point is missing unless a row is `near`, in steps, and the variance of its change is under
    the larger of these shares of the noise's and of the signal's."""

    near: float
    of_noise: float
    of_signal: float


# As few holes as can be. A row may then serve two points, which colours the noise a little.
_FILLING = _Rule(0.95, 9.0, 1e-3)
# Coloured noise is slow to fit in a long frame with holes all through. So if there are such holes
# anyway, a row serves one point. That loses little, since its second point told nothing new.
_WHITE = _Rule(0.5, 1.0, 1e-5)
_LONG, _HOLED = 4096, 0.05  # from so many rows on, with a hole after this share of them


@cache
def _kernel(band: tuple[float, float]) -> np.ndarray:
    """The covariance of two samples by the parts between them, with 1 for an unknown offset."""
    (low, high), apart = band, np.arange(_REACH * _PARTS + 1) / _PARTS
    shape = np.sinc((high - low) * apart) * np.cos(np.pi * (high + low) * apart)
    return 1 + shape * np.exp(-0.5 * (apart / _TAPER) ** 2)


class _Process(NamedTuple):
    band: tuple[float, float]
    beside: float = 0.0  # the power that is spread over _WIDE, as a share of that in the band
    noise: float = 0.0

    def between(self, parts: np.ndarray) -> np.ndarray:
        """The covariance of samples that are so many parts apart, without the noise."""
        shared = _kernel(self.band).take(parts, mode="clip")
        if self.beside:
            shared += self.beside * _kernel(_WIDE).take(parts, mode="clip")
        return shared


def _pieces(values: np.ndarray) -> np.ndarray:
    """Each row's piece. A strike begins a new one, about which the rows before it say nothing."""
    steps = np.abs(np.diff(values, axis=0))
    steps = np.linalg.norm(steps / np.maximum(steps.max(axis=0, initial=0), 1e-300), axis=1)
    padded = np.r_[np.full(_SIDE, np.inf), steps]
    before = sliding_window_view(padded, len(steps))[:-1].max(axis=0)
    return np.r_[0, np.cumsum(steps > _SUDDEN * before)]


def _costs(covariance: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(noises, channels): twice the negative log likelihood of these windows, at the best power."""
    powers, axes = np.linalg.eigh(covariance)
    spread = np.maximum(powers, 0)[:, None, :] + _NOISES[:, None]
    misfit = (1 / spread) @ np.abs(axes.transpose(0, 2, 1) @ values) ** 2
    cost = values.shape[1] * np.log(misfit + 1e-300) + np.log(spread).sum(axis=2)[..., None]
    return cost.sum(axis=0)


def _likeliest(apart: np.ndarray, values: np.ndarray) -> dict[_Process, list[int]]:
    """The processes that best explain these windows, each with its channels."""
    costs = np.concatenate([_costs(_Process(band).between(apart), values) for band in _BANDS])
    best, found = costs.argmin(axis=0), dict[_Process, list[int]]()
    for choice in np.unique(best):
        band, noise = _BANDS[choice // len(_NOISES)], _NOISES[choice % len(_NOISES)]
        # What passes for noise may be a weaker line outside the band, which must be moved too.
        wider = _costs(_Process(band, noise).between(apart), values)[noise / 30 > _NOISES]
        for channel in np.flatnonzero(best == choice):
            process = _Process(band, 0.0, noise)
            if wider[:, channel].min(initial=np.inf) + _BENEFIT < costs[choice, channel]:
                process = _Process(band, noise, _NOISES[wider[:, channel].argmin()])
            found.setdefault(process, []).append(int(channel))
    return found


def _changes(
    apart: np.ndarray,
    toward: np.ndarray,
    own: np.ndarray,
    x: np.ndarray,
    process: _Process,
    rule: _Rule,
) -> np.ndarray:
    """By how much the signal at each point of each window differs from that at its `own` row.

    `apart` is the distance between the rows of each window, and `toward` that from each point to
    the rows of its window.
    """
    (low, high), beside, noise = process
    among, change = process.between(apart), process.between(toward)
    windows = np.arange(len(own))[:, None]
    prior = 2 * among[0, 0, 0] - 2 * change[windows, np.arange(own.shape[1]), own]
    change -= among[windows, own]
    np.einsum("wii->wi", among)[...] += noise
    bridged = (
        high - low < 0.2 and not beside and apart.diagonal(1, 1, 2).max(initial=0) < 2 * _PARTS
    )
    if bridged or noise >= 0.1:  # Doubt is then rare, and dear to find.
        return change @ np.linalg.solve(among, x)
    weights = np.linalg.solve(among, change.transpose(0, 2, 1)).transpose(0, 2, 1)
    changes, doubt = weights @ x, prior - np.einsum("wpr,wpr->wp", weights, change)
    changes[doubt > max(rule.of_noise * noise, rule.of_signal)] = np.nan
    return changes


def _at(ticks: np.ndarray, times: np.ndarray, values: np.ndarray, long: bool) -> np.ndarray:
    """(ticks, channels) from `values` that are all there, at `times` that are given in steps."""
    result = np.full((len(ticks), values.shape[1]), np.nan, values.dtype)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, ticks)
    holed = np.count_nonzero(np.diff(times) > 2 * _FILLING.near) > _HOLED * len(times)
    rule = _WHITE if long and holed else _FILLING
    (near,) = np.nonzero(np.abs(ticks - times[nearest]) < rule.near)
    if not len(near):
        return result
    ticks, nearest = ticks[near], nearest[near]
    cores, counts = np.unique((nearest - nearest[0]) // _CORE, return_counts=True)
    size = min(_CORE + 2 * _SIDE, len(times))
    firsts = np.clip(nearest[0] + cores * _CORE - _SIDE, 0, len(times) - size)
    rows = firsts[:, None] + np.arange(size)
    later = _pieces(values) * 2.0 * _REACH  # which puts the pieces out of each other's reach
    dither = np.random.default_rng(int(abs(ticks[0])))
    parts = np.floor((times + later) * _PARTS + dither.random(len(times))).astype(np.int64)[rows]
    points = np.rint((ticks + later[nearest]) * _PARTS).astype(np.int64)
    x = values[rows] - values[rows].mean(axis=1, keepdims=True)
    scale = np.maximum(np.abs(x).max(axis=(0, 1)), 1e-300)
    x /= scale
    loudest = np.argsort((np.abs(x) ** 2).sum(axis=(1, 2)))[-_TRIALS:]
    chosen = _likeliest(np.abs(parts[loudest, :, None] - parts[loudest, None]), x[loudest])
    # Each window's points, with the last repeated to fill its line.
    ends = np.cumsum(counts)[:, None]
    served = np.minimum(ends - counts[:, None] + np.arange(counts.max()), ends - 1)
    own, moved = nearest[served] - firsts[:, None], np.empty((*served.shape, len(scale)), x.dtype)
    for first in range(0, len(rows), _AT_ONCE):
        batch = slice(first, first + _AT_ONCE)
        used = batch, slice(counts[batch].max())
        apart = np.abs(parts[batch, :, None] - parts[batch, None])
        toward = np.abs(points[served[used], None] - parts[batch, None])
        for process, channels in chosen.items():
            some = x[batch][:, :, channels]
            moved[used][:, :, channels] = _changes(apart, toward, own[used], some, process, rule)
    changes = moved[np.arange(counts.max()) < counts[:, None]]
    largest = np.nan_to_num(np.abs(changes)).max(axis=0)
    changes += _MASK * largest * dither.standard_normal(changes.shape)
    result[near] = values[nearest] + scale * changes
    return result


@np.errstate(all="ignore")
def _stretch(rows: np.ndarray, times: np.ndarray, begin: float, end: float, long: bool) -> Placed:
    """The points from `begin` to before `end`. Channels that lack the same rows go together."""
    ticks = np.sort(np.r_[np.floor(times), np.floor(times) + 1], kind="stable")
    ticks = ticks[(ticks >= begin) & (ticks < end) & (np.diff(ticks, prepend=-np.inf) > 0)]
    samples = np.full((len(ticks), rows.shape[1]), np.nan, rows.dtype)
    there, alike = np.isfinite(rows), dict[bytes, list[int]]()
    for channel in np.flatnonzero(there.any(axis=0)):
        alike.setdefault(there[:, channel].tobytes(), []).append(int(channel))
    for channels in alike.values():
        kept = there[:, channels[0]]
        values = rows[kept][:, channels].astype(np.result_type(rows, float))
        samples[:, channels] = _at(ticks, times[kept], values, long)
    return samples, ticks.astype(np.int64)


def resampled(placed: Iterable[Placed], live: bool) -> Iterator[Placed]:
    """From rows with their times in steps, to samples with their ticks.

    The stretches are of a fixed length, so how the rows arrive changes nothing.
    """
    length, done = _CORE * (2 if live else 384), 0
    rows = times = np.empty(0)
    for block, more in placed:
        rows = np.concatenate([rows, block]) if len(rows) else block
        times = np.concatenate([times, more])
        while len(rows) > (end := done + length) + _SIDE:
            samples, ticks = _stretch(
                rows[: end + _SIDE], times[: end + _SIDE], times[done], times[end], not live
            )
            if len(ticks):
                yield samples, ticks
            rows, times, done = rows[end - _SIDE :], times[end - _SIDE :], _SIDE
    long = not live and (done > 0 or len(rows) >= _LONG)
    samples, ticks = _stretch(rows, times, times[done], np.rint(times[-1]) + 0.5, long)
    if len(ticks):
        yield samples, ticks
