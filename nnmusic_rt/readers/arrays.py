"""What stored arrays become: their floating type, and which of their axes is time."""

import numpy as np

from .errors import ReadError, option
from .options import Options

# What stands for no value: SCPI's overload and not-a-number, netCDF's fill, and the largest single.
_CODES = np.array([9.9e37, 9.91e37, 9.969209968386869e36, np.finfo("f").max])


def without_codes(values: np.ndarray) -> np.ndarray:
    """With NaN in place of infinities and of the codes that no measurement comes near."""
    with np.errstate(all="ignore"):
        size = np.abs(values.real)
        if not (suspect := (size > 9e36) | np.isinf(values)).any():
            return values
        coded = (np.abs(size[suspect, None] / _CODES - 1) < 1e-5).any(axis=1)
        suspect[suspect] = coded | (size[suspect] > 1.797e308) | np.isinf(values[suspect])
    return np.where(suspect, np.nan, values)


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
        return without_codes(values.astype(dtype))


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
