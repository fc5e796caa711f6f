"""What stored arrays become: their floating type, and which of their axes is time."""

import numpy as np

from .errors import ReadError, option
from .options import Options


def as_numbers(values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Dates and durations as seconds since the `first`, with NaN for NaT."""
    if values.dtype.kind not in "mM":
        return values
    try:
        return (values - first.flat[0]) / np.timedelta64(1, "s")
    except (TypeError, OverflowError):
        raise ReadError(f"times of the type {values.dtype} have no length in seconds") from None


def floating(dtype: np.dtype) -> np.dtype:
    """Single precision stays single; all else is read as double."""
    single = dtype.char in "efF"
    return np.dtype(("fd", "FD")[dtype.kind == "c"][not single])


def convert(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    with np.errstate(all="ignore"):  # Signalling NaNs warn when they are widened.
        return values.astype(dtype)


def time_runs_across(shape: tuple[int, ...], options: Options) -> bool:
    """Whether a 2-D array has a row per channel, where a column per channel is the rule."""
    rows, columns = shape
    if options.n_channels is not None and options.n_channels in shape:
        return options.n_channels != columns
    if rows == 1 or columns <= rows:
        return rows == 1
    if columns >= 8 * rows:
        return True
    raise ReadError(
        f"either axis of a {rows} x {columns} array could be time; give {option('n_channels')}"
    )
