"""Copying a caller's samples into the form that kernels read: C-ordered doubles, NaN in holes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.machine import real_type
from .checks import column_kinds


def work_type(dtype: "np.dtype[Any]") -> "np.dtype[Any]":
    return np.dtype(np.complex128 if dtype.kind == "c" else np.float64)


def rounding(dtype: "np.dtype[Any]", length: int = 0) -> float:
    """The relative error that a sample is taken to carry.

    For doubles it is well over one ulp, since pole**t computed for a large t is no better. In
    floats, a pole's own last digit shows by the end of a frame of this `length`.
    Rounding to integers is ordinary noise.
    """
    least = 1e-12 if real_type() == np.float64 else max(length / 4, 32) * 2.0**-24
    return max(float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0, least)


def check_kind(name: str, given: "np.dtype[Any]", planned: "np.dtype[Any]") -> None:
    if (given.kind == "c") != (planned.kind == "c"):
        raise TypeError(
            f"{name} has dtype {given}, but dtype {planned} was planned for, and real and complex "
            f"frames are analysed differently; construct with dtype={given}, or convert {name}"
        )


def check_observed(observed: ArrayLike, shape: tuple[int, ...], time_axis: int) -> NDArray[Any]:
    """`observed` in a shape that broadcasts. It may give one flag for all channels of a row."""
    flags = np.asarray(observed)
    if flags.dtype.kind == "O" and column_kinds(observed) == {"b"}:
        flags = observed.to_numpy(bool, na_value=False)  # type: ignore[union-attr]
    if flags.dtype != np.bool_:
        hint = "; a sample rate is given as fs=" if flags.ndim == 0 else ""
        raise TypeError(
            "observed must be a boolean array, True where a sample is good, "
            f"not {flags.dtype}{hint}"
        )
    if flags.shape == shape:
        return flags
    if flags.shape == shape[: time_axis + 1]:
        return flags[..., None]
    raise ValueError(f"observed has shape {flags.shape}; give it the samples' shape, {shape}")


def as_doubles(array: Any) -> NDArray[np.float64] | None:
    """A flat view of an array of the work type, if kernels can read it where it lies."""
    flags = array.flags
    return np.frombuffer(array, np.float64) if flags.c_contiguous and flags.aligned else None


def is_masked(array: NDArray[Any]) -> bool:
    """Whether a mask hides any sample. A plain array does not load `numpy.ma`, which is slow."""
    return type(array) is not np.ndarray and np.ma.is_masked(array)


def copy_in(target: NDArray[Any], source: NDArray[Any], observed: NDArray[Any] | None) -> None:
    if source.dtype.itemsize > target.dtype.itemsize:
        with np.errstate(over="ignore"):  # a long double past 1e308 becomes a hole
            target[...] = source
    else:
        target[...] = source
    if is_masked(source):
        np.copyto(target, np.nan, where=np.ma.getmaskarray(source))
    if observed is not None:
        np.copyto(target, np.nan, where=~observed)
