"""Checks of what a caller passes. Each error names the argument and the remedy."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

MAX_SAMPLES = 1 << 24
MAX_CHANNELS = 1 << 14
MAX_MODES = 256
MAX_BYTES = 1 << 31  # the default of the option `max_bytes`


def integer(name: str, value: Any, least: int, most: int = 1 << 62) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def count(name: str, value: Any) -> int:
    """A positive whole number, which may be written as a float such as 1e6."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return integer(name, int(value) if whole else value, least=1)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:  # as np.load and loadmat give scalars
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    if not least <= float(value) <= most:
        limit = f"at least {least:g}" if float(value) < least else f"at most {most:g}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    checked = number(name, value)
    if checked <= 0.0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return checked


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}")
    return value


def interval(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, str) or np.ndim(value) != 1 or len(value) != 2:
        raise TypeError(f"{name} must be a pair (low, high), not {value!r}")
    low, high = number(name, value[0]), number(name, value[1])
    if low > high:
        raise ValueError(f"{name} must be (low, high), not {value!r}: swap the two")
    return low, high


def frame_shape(shape: Any) -> tuple[int, ...]:
    if isinstance(shape, numbers.Integral):
        shape = (shape,)
    if not isinstance(shape, tuple | list):
        raise TypeError(f"shape must be a tuple such as frame.shape, not {type(shape).__name__}")
    if len(shape) not in (1, 2):
        raise ValueError(
            f"a frame's shape must be (samples,) or (samples, channels), not {tuple(shape)}; "
            "for a stack of frames use Estimator.process_many"
        )
    sizes = tuple(integer("each entry of shape", size, 0) for size in shape)
    samples, channels = (*sizes, 1)[:2]
    turned = "; time is axis 0, so perhaps transpose the frame" if channels > samples else ""
    if not 2 <= samples <= MAX_SAMPLES:
        advice = turned if samples < 2 else "; cut the record into frames"
        raise ValueError(f"shape {sizes}: a frame needs 2 to {MAX_SAMPLES} samples{advice}")
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"shape {sizes}: a frame needs 1 to {MAX_CHANNELS} channels{turned}")
    return sizes


def sample_type(name: str, dtype: DTypeLike) -> "np.dtype[Any]":
    try:
        kind = np.dtype(dtype)
    except TypeError:
        raise TypeError(f"{name} must be a NumPy type such as float64, not {dtype!r}") from None
    if kind.kind not in "iufc":
        raise TypeError(f"{name} is {kind}; use an integer, float or complex dtype")
    return kind


def samples(name: str, values: ArrayLike) -> NDArray[Any]:
    """A numeric array, masked or not, without a copy where there is one already."""
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise ValueError(f"{name} is ragged; give all its rows one length") from None
    if array.dtype.kind == "O" and (kinds := column_kinds(values)) and kinds <= set("iufc"):
        table: Any = values
        array = table.to_numpy(complex if "c" in kinds else float, na_value=np.nan)
    sample_type(f"{name}'s dtype", array.dtype)
    return array


def column_kinds(values: Any) -> set[str]:
    """Those of a pandas object, whose nullable columns NumPy alone would take for objects."""
    if not hasattr(values, "to_numpy"):
        return set()
    types = [values.dtype] if hasattr(values, "dtype") else getattr(values, "dtypes", ())
    return {getattr(each, "kind", "O") for each in types}


def budget(needed: int, max_bytes: int, advice: str) -> None:
    if needed > max_bytes:
        raise ValueError(
            f"the workspace would take {needed:,} bytes, over max_bytes={max_bytes:,}; "
            f"{advice}, or raise max_bytes"
        )


def selection(name: str, value: Any, count: int) -> list[int]:
    """The indices, each once, that a mask or indices pick among so many modes."""
    chosen = np.atleast_1d(value)
    if chosen.ndim > 1 or (chosen.size and chosen.dtype.kind not in "biu"):
        raise TypeError(f"{name} must be a mask over the modes, or their indices, not {value!r}")
    if chosen.dtype.kind == "b":
        if len(chosen) != count:
            raise ValueError(f"{name} has {len(chosen)} flags; give one for each of {count} modes")
        return np.flatnonzero(chosen).tolist()
    if not all(-count <= k < count for k in chosen):
        raise ValueError(f"{name} is {value!r}, and there are {count} modes")
    return sorted({int(k) % count for k in chosen})
