"""Spikes, and short holes. Each row here is a short stretch of one real channel."""

import numpy as np
from numpy.typing import NDArray

from .._core.hints import Reals

Flags = NDArray[np.bool_]

_JUMP = 4.0  # upper quartiles of the steps, from which a sample is looked at
_WILD = 5.0  # upper quartiles of its neighbours' departures, from which it is a spike
_NEIGHBOURS = 16  # on each side, of which a quarter may be spikes too
_SMOOTH = 0.5  # the step over the deviation, under which a line through a hole beats the mean
_BRIDGED = 4  # samples in the longest hole that such a line fills


def _quantile(rows: Reals, share: float) -> Reals:
    """Of each row's numbers; NaN if it has none."""
    ordered = np.sort(rows, axis=1)
    if not np.isnan(ordered[:, -1]).any():
        return ordered[:, int(share * rows.shape[1])]
    count = rows.shape[1] - np.isnan(ordered).sum(axis=1)
    return ordered[np.arange(len(rows)), (share * count).astype(int)]


def _latest(seen: Flags) -> NDArray[np.intp]:
    """The index of the last sample at or before each place, or 0."""
    return np.maximum.accumulate(seen * np.arange(seen.shape[1]), axis=1)


def spikes(rows: Reals) -> Flags:
    """A knock rings on and a step stays, so only a spike is far from both its sides.

    The frame estimator's detector measures from one level, and needs a fit to acquit a knock.
    """
    flags, seen = np.zeros(rows.shape, bool), ~np.isnan(rows)
    if rows.shape[1] < 2:
        return flags
    held = rows if seen.all() else np.take_along_axis(rows, _latest(seen), axis=1)
    steps = abs(rows[:, 1:] - held[:, :-1])
    # Most rows have a quarter of their steps within reach of the largest, and need no sorting.
    near = (_JUMP * steps >= np.fmax.reduce(steps, axis=1)[:, None]).sum(axis=1, dtype=np.int16)
    if not len(some := np.flatnonzero(4 * near <= steps.shape[1])):
        return flags
    usual, suspect = _quantile(steps[some], 0.75), flags[some]
    jumps = steps[some] > np.where(usual > 0.0, _JUMP * usual, np.inf)[:, None]
    if not jumps.any():
        return flags
    suspect[:, :-1] = jumps
    for later in range(1, _NEIGHBOURS // 4):
        suspect[:, later:] |= jumps[:, : max(rows.shape[1] - later, 0)]
    row, at = np.nonzero(suspect)
    padded = np.pad(rows[some], ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), constant_values=np.nan)
    around = padded[row[:, None], at[:, None] + np.arange(2 * _NEIGHBOURS + 1)]
    away = abs(around - _quantile(around, 0.5)[:, None])
    sides = _quantile(away[:, :_NEIGHBOURS], 0.7), _quantile(away[:, _NEIGHBOURS + 1 :], 0.7)
    wild = away[:, _NEIGHBOURS] > _WILD * np.fmax(np.fmax(*sides), 0.5 * usual[row])
    flags[some[row[wild]], at[wild]] = True
    return flags


def bridge(rows: Reals) -> None:
    """Draw a line through the short holes of smooth rows.

    A hole is otherwise filled with the mean, which spreads a large slow swing over all
    frequencies. On average the line is a filter, and a filter keeps the poles.
    """
    (holed,) = np.nonzero(np.isnan(rows).any(axis=1))
    if not len(holed) or rows.shape[1] < 2:
        return
    part = rows[holed]
    swing = _quantile(abs(part - _quantile(part, 0.5)[:, None]), 0.75)
    for n in holed[_quantile(abs(np.diff(part)), 0.75) < _SMOOTH * swing]:
        missing = np.isnan(rows[n])
        seen, holes = np.flatnonzero(~missing), np.flatnonzero(missing)
        lengths = np.diff(seen, prepend=-1, append=len(missing)) - 1
        short = holes[lengths[np.searchsorted(seen, holes)] <= _BRIDGED]
        rows[n, short] = np.interp(short, seen, rows[n, seen])
