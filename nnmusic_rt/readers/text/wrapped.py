"""One record that is written several values to a line, as seismic records and Fortran's are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..errors import ReadError, option
from ..options import Options
from ..table import Table
from .layout import Layout

_COUNTED = r"(?:npts|n?samples|n?points|(?:data |accel )?(?:pts|values))"
_COUNT = re.compile(
    rf"(?i)(?<![a-z]){_COUNTED}\s*[:=]\s*(\d{{1,12}})\b"
    rf"|(?<![\w.])(\d{{1,12}}) +{_COUNTED}\b(?![/:=]| per)"
)
_NARROWEST, _WIDEST = 3, 20  # values to a line
_FEWEST, _ENOUGH = 32, 256  # lines, to judge by the values
_CONTRAST = 1.5


def _counts(layout: Layout) -> list[int]:
    """What the header gives as a number of samples."""
    return [int(a or b) for line in layout.header for a, b in _COUNT.findall(line[:200])]


def _fills(counts: list[int], lines: int, width: int) -> bool:
    return lines not in counts and any(-(-count // width) == lines for count in counts)


def _runs_on(rows: np.ndarray) -> bool:
    """Whether each value follows the one to its left, or at the end of the line above, alike.

    Channels may resemble their neighbours, but the last does not lead on to the first.
    """
    rows = rows[:-1][:_ENOUGH]  # The last may be short.
    if len(rows) < _FEWEST or not np.isfinite(rows).all():
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(rows.ravel())[: rows[1:].size].reshape(rows[1:].shape)
        along = np.sqrt(np.mean(abs(steps) ** 2, axis=0))
        down = np.diff(rows, axis=0).std(axis=0).min()
        return bool(along.max() < _CONTRAST * along.min() and _CONTRAST * along.max() < down)


def _joined(table: Table, layout: Layout) -> Table:
    def rows() -> Iterator[np.ndarray]:
        held = np.empty(0)  # The empty cells of a short line are no samples if it is the last.
        for block in table.rows():
            values = np.concatenate([held, block.ravel()])
            end = len(values) - int(np.isnan(block[-1])[::-1].cumprod().sum())
            held = values[end:]
            yield from [values[:end, None]] if end else []

    table.notes.append(
        f"the {len(layout.names)} values of each line are taken as successive samples; see "
        f"{option('n_channels')}"
    )
    return replace(table, names=[""], rows=rows, units={}, positions=None)


def _doubt(width: int) -> ReadError:
    return ReadError(
        f"the {width} values of a line look like successive samples of one channel; give "
        f"{option('n_channels')} as 1 if they are, or as {width} if they are channels"
    )


def _watched(table: Table, counts: list[int]) -> Table:
    """A pipe cannot be looked through beforehand, so it is judged as it passes."""
    width = len(table.names)

    def rows() -> Iterator[np.ndarray]:
        head, lines = np.empty((0, width)), 0
        for block in table.rows():
            lines += len(block)
            if len(head) < _ENOUGH and _runs_on(head := np.concatenate([head, block[:_ENOUGH]])):
                raise _doubt(width)
            yield block
        if _fills(counts, lines, width):
            raise _doubt(width)

    return replace(table, rows=rows)


def may_be(layout: Layout, options: Options) -> bool:
    """Whether the layout and the options leave it open."""
    bare = not (any(layout.names) or layout.stamped or layout.skipped)
    free = options.n_channels in (None, 1) and options.time_column is None and not options.spectra
    return bare and free and _NARROWEST <= len(layout.names) <= _WIDEST


def settled(table: Table, loose: Table, layout: Layout, options: Options) -> Table:
    """`loose` is the same table, but that its lines may be short."""
    counts, width = _counts(layout), len(table.names)
    if table.live and not options.n_channels:
        return _watched(table, counts)
    if options.n_channels or (counts and _fills(counts, sum(map(len, loose.rows())), width)):
        return _joined(loose, layout)
    if any(map(_runs_on, islice(loose.rows(), 1))):
        raise _doubt(width)
    return table
