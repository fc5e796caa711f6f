"""Rows at known ticks, to samples with NaN wherever no row is."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import ReadError

# Beyond this many missing values a jump is a clock reset or a damaged digit, not a dropout.
_FREE_GAP = 10_000_000
_FREE_SAMPLES = 1_000_000
_GAP_PER_ROW = 20
_VALUES = 1 << 16  # in a block

Placed = tuple[np.ndarray, np.ndarray]  # rows, and the tick of each


def check_gaps(missing: float, rows: int, channels: int) -> None:
    if not missing <= min(_FREE_SAMPLES, _FREE_GAP // channels) + _GAP_PER_ROW * rows:
        raise ReadError(
            f"a jump in time would put {missing:.3g} missing samples among {rows} measured ones; "
            "split the file there"
        )


def blank(count: int, channels: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """`count` missing samples, in blocks of bounded size."""
    step = max(_VALUES // channels, 1)
    for at in range(0, count, step):
        yield np.full((min(step, count - at), channels), np.nan, dtype)


def _merged(rows: np.ndarray, ticks: np.ndarray) -> Placed:
    """Rows that share a tick give their mean."""
    firsts = np.flatnonzero(np.diff(ticks, prepend=ticks[0] - 1))
    if len(firsts) == len(ticks):
        return rows, ticks
    there = ~np.isnan(rows)
    with np.errstate(all="ignore"):
        sums = np.add.reduceat(np.where(there, rows, 0), firsts)
        return (sums / np.add.reduceat(there, firsts)).astype(rows.dtype), ticks[firsts]


def spread(placed: Iterable[Placed]) -> Iterator[np.ndarray]:
    """Samples from tick 0 on, in blocks of bounded size. No two blocks may share a tick."""
    done = 0
    for rows, ticks in (_merged(*block) for block in placed):
        end, step = int(ticks[-1]) + 1, max(_VALUES // rows.shape[1], 1)
        if end - done == len(rows):
            yield rows
        else:
            for at in range(done, end, step):
                samples = np.full((min(step, end - at), rows.shape[1]), np.nan, rows.dtype)
                inside = slice(*np.searchsorted(ticks, [at, at + step]))
                samples[ticks[inside] - at] = rows[inside]
                yield samples
        done = end
