"""Events: steps and pulses, which are no response to the usual forcing and would drown it.

A knock is as loud, but it is the structure's own ringing, and stays. The two differ at any time
scale in that ringing swings both ways: with a damping ratio z, its sum is tanh(pi z / 2) of the sum
of its sizes, and that of a step or a pulse is all of it.
"""

from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .lines import middle

_CELL = 32  # samples whose mean and deviation are taken together
_ONES = np.ones(_CELL)
_LOUD, _SETTLED = 6.0, 2.0  # a burst's swing over the median one: at its height, and at its ends
_FAR = 10.0  # median swings by which it leaves its level. A smaller step hides no resonance
_ONE_SIDED = 0.5  # ringing with under 35 % damping falls short of this
_BESIDE = 4  # cells on each side that give the level there
_RARE = 16, 4096  # more than so many, and than one in so many samples, are the forcing itself


class Event(NamedTuple):
    first: int
    stop: int
    shift: Array  # of each channel's level


def _cells(values: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each cell's mean, its samples less that, and whether it was seen. If not, the last mean
    is held."""
    count = values.shape[1] // _CELL
    values, weights = (
        rows[:, : count * _CELL].reshape(len(rows), count, _CELL) for rows in (values, weights)
    )
    total = weights @ _ONES  # a sum over so short an axis takes longer
    seen, mean = total > _CELL / 4, values @ _ONES / np.maximum(total, 1.0)
    latest = np.maximum.accumulate(seen * np.arange(count), axis=1)
    latest = np.maximum(latest, seen.argmax(axis=1)[:, None])
    rest = mean[..., None] * weights
    return np.take_along_axis(mean, latest, axis=1), np.subtract(values, rest, out=rest), seen


def _loudness(swing: Array, seen: Array) -> tuple[Array, Array]:
    """Each swing over its channel's median one, and those medians."""
    rows = zip(swing, seen, strict=True)
    usual = np.array([middle(row[own]) if own.any() else 0.0 for row, own in rows])
    usual[usual == 0.0] = np.inf
    return swing / usual[:, None], usual


def _shift(mean: Array, first: int, stop: int) -> Array:
    """The change of level over these cells, less what the trend on their sides gives."""
    before, after = mean[:, max(first - _BESIDE, 0) : first], mean[:, stop : stop + _BESIDE]
    if not (before.size and after.size):
        return np.zeros(len(mean), mean.dtype)
    far = mean[:, max(first - 4 * _BESIDE, 0) : first], mean[:, stop : stop + 4 * _BESIDE]
    slope = sum(np.median(np.diff(side), axis=1) for side in far if side.shape[1] > _BESIDE) / 2
    apart = stop - first + (before.shape[1] + after.shape[1]) / 2
    return after.mean(axis=1) - before.mean(axis=1) - slope * apart


def find_events(values: Array, weights: Array) -> list[Event]:
    """In (channels, samples) of values with 0 in the holes, and of how far each was observed."""
    if values.shape[1] < 4 * _BESIDE * _CELL:
        return []
    mean, rest, seen = _cells(values, weights)
    deviation, steps = abs(rest) @ _ONES / _CELL, np.diff(mean, prepend=mean[:, :1])
    loudness, usual = _loudness(deviation + 0.5 * abs(steps), seen)
    if loudness.max() < _LOUD:
        return []
    # A channel has settled on a new slope too, as a phase angle does when the frequency steps.
    ramp = np.linspace(-1.0, 1.0, _CELL)
    rest = rest - (rest @ ramp / (ramp @ ramp))[..., None] * ramp
    bend = abs(rest).mean(axis=2) + 0.5 * abs(np.diff(steps, append=steps[:, -1:]))
    loudness = np.minimum(loudness, _loudness(bend, seen)[0]).max(axis=0)
    # A cell is added on each side, which also joins the half cycles of a slow overshoot.
    busy = np.convolve(loudness > _SETTLED, np.ones(3), "same") > 0.0
    events = []
    for first, stop in np.flatnonzero(np.diff(busy, prepend=False, append=False)).reshape(-1, 2):
        side = mean[:, max(first - _BESIDE, 0) : first] if first else mean[:, stop:][:, :_BESIDE]
        if loudness[first:stop].max() < _LOUD or not side.size:
            continue
        away = mean[:, first:stop] - side.mean(axis=1, keepdims=True)
        sizes = np.maximum(abs(away), deviation[:, first:stop]).sum(axis=1)
        far = abs(away).max(axis=1) > _FAR * usual
        if (far & (abs(away.sum(axis=1)) > _ONE_SIDED * sizes)).any():
            end = values.shape[1] if stop == len(busy) else int(stop) * _CELL
            events.append(Event(int(first) * _CELL, end, _shift(mean, first, stop)))
    return events if len(events) <= max(_RARE[0], values.shape[1] / _RARE[1]) else []


def set_aside(values: Array, weights: Array, events: list[Event]) -> None:
    """Each becomes a hole, and what follows it is brought back to the level before it."""
    for first, stop, shift in events:
        values[:, first:stop] = weights[:, first:stop] = 0.0
        values[:, stop:] -= shift[:, None] * weights[:, stop:]
