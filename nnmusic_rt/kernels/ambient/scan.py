"""Peaks that the seeds may have missed: wherever some mix of channels stands over its flanks.

The log-determinant adds up all shapes, so there two modes a few widths apart can pass for one broad
one. Each is still a peak in the mix that cancels the other, of the height of the largest eigenvalue
of flanks^-1 peak. The bins are summed to ever wider cells, and each lane takes one cell.
"""

import math
from typing import Any

import numpy as np

from ..machine import (
    LANES,
    Entry,
    Space,
    Table,
    head,
    inline,
    kernel,
    largest,
    load,
    real_part,
    splat,
    store,
)

_NEAR, FAR = 3, 6  # the flanks, in cells from the peak's
_WIDEST = 32  # bins in a cell
_SHOULDER = 2.0  # the edge of a flat band stands at most so high over the mean of its two flanks


class Scan(Space):
    def __init__(self, channels: int, bins: int) -> None:
        # Each entry of the cross-spectral matrix, with `FAR` more cells at each end.
        self.cells = Table(np.complex128, channels * channels, bins + 2 * FAR)
        self.found = Table(np.float64, bins, 3, padded=False)  # bins in a cell, centre and height
        self.squares, self.height = Table(np.float64, bins), Table(np.float64, bins)
        self.flanks, self.ratio = (
            Table(np.complex128, channels, channels * LANES) for _ in range(2)
        )


@kernel
def _divide(scan: Scan, channels: int, at: int) -> None:
    """The ratio for a vector of cells, by Gauss and Jordan's elimination."""
    flanks, ratio, width = scan.flanks, scan.ratio, channels * LANES
    for i in range(channels):
        for j in range(channels):
            row, k = scan.cells[i * channels + j], at + FAR
            sides = splat(row, 0j)
            for away in range(_NEAR, FAR + 1):
                sides += load(row, k - away) + load(row, k + away)
            peak = load(row, k - 1) + load(row, k) * 2.0 + load(row, k + 1)
            store(flanks[i], j * LANES, sides * (0.5 / (FAR + 1 - _NEAR)))
            store(ratio[i], j * LANES, peak * 0.25)
    for p in range(channels):
        inverse = splat(scan.height, 1.0) / real_part(load(flanks[p], p * LANES))
        for j in range(0, width, LANES):
            store(flanks[p], j, load(flanks[p], j) * inverse)
            store(ratio[p], j, load(ratio[p], j) * inverse)
        for i in range(channels):
            factor = load(flanks[i], p * LANES)
            for j in range(0, width if i != p else 0, LANES):
                store(flanks[i], j, load(flanks[i], j) - load(flanks[p], j) * factor)
                store(ratio[i], j, load(ratio[i], j) - load(ratio[p], j) * factor)


@inline
def _entry_of_square(m: Table, channels: int, i: int, j: int) -> Any:
    entry = splat(m, 0j)
    for k in range(channels):
        entry += load(m[i], k * LANES) * load(m[k], j * LANES)
    return entry


@inline
def _trace_of_square(m: Table, channels: int) -> Any:
    trace = splat(m, 0j)
    for i in range(channels):
        trace += _entry_of_square(m, channels, i, i)
    return real_part(trace)


@kernel
def _square(m: Table, channels: int, out: Table) -> None:
    for i in range(channels):
        for j in range(channels):
            store(out[i], j * LANES, _entry_of_square(m, channels, i, j))


@kernel
def _measure(scan: Scan, channels: int, count: int, least: float) -> None:
    """The sum of the eigenvalues' squares is cheap, and is large only if one of them is. There the
    traces of the eighth and the fourth power give nearly that one's fourth power."""
    for at in range(0, count, LANES):
        _divide(scan, channels, at)
        squares = head(_trace_of_square(scan.ratio, channels), count - at)
        store(scan.squares, at, squares)
        store(scan.height, at, 0.0)
        if largest(squares) > least * least:
            _square(scan.ratio, channels, scan.flanks)
            fourth = _trace_of_square(scan.flanks, channels)
            _square(scan.flanks, channels, scan.ratio)
            store(scan.height, at, _trace_of_square(scan.ratio, channels) / fourth)


def find_peaks(scan: Scan, channels: int, count: int, averages: float, circular: int) -> int:
    """In so many bins, each the mean of `averages`. Gives the count of those `found`."""
    size, found, squares = 1, 0, scan.squares
    while count > 2 * FAR and size <= _WIDEST:
        for entry in range(channels * channels):
            row, last = scan.cells[entry], FAR + count - 1
            for k in range(FAR, last + 1 if size > 1 else 0):
                row[k] = row[2 * k - FAR] + row[2 * k - FAR + 1]
            for k in range(1, FAR + 1):  # the ends go round the circle, or else are mirrored
                row[FAR - k] = row[last + 1 - k if circular else FAR + k]
                row[last + k] = row[FAR - 1 + k if circular else last - k]
        edge = 1.0 + math.sqrt(channels / (2 * size * averages))  # Marchenko and Pastur's
        least = max(_SHOULDER, edge * edge * edge)
        _measure(scan, channels, count, least)
        for k in range(count):
            own, height = squares[k], math.sqrt(math.sqrt(abs(scan.height[k])))
            top = own >= squares[k - 1 if k else count - 1] and own > squares[(k + 1) % count]
            if top and own > least * least and height > least:
                peak = scan.found[found]
                peak[0], peak[1], peak[2] = size, size * (k + 0.5) - 0.5, height
                found += 1
        count, size = count // 2, 2 * size
    return found


FIND_PEAKS = Entry(find_peaks)
