"""Eight real or complex numbers in vector registers. Only kernels can call these functions.

Our loops are short (50 samples is typical), so the set-up and tail that an auto-vectoriser adds
would cost more than the work. `+ - *` and real `/` work between lanes and with scalars, in the
precision of the first vector. `jit/lanes.py` holds the machine code. The bodies here run in plain
Python, where a vector is a NumPy array and a row is a `views.TableView`.
"""

from typing import Any

import numpy as np

from .table import LANES
from .views import TableView

_STEPS = np.arange(LANES)


def _joined(real: Any, imag: Any) -> Any:
    """Not real + 1j * imag, which would spread a NaN or an infinity to the other part."""
    whole = real.astype(np.result_type(real, np.complex64))
    whole.imag = imag
    return whole


def load(row: Any, index: Any) -> Any:
    """row[index : index + LANES]"""
    at = row.span(index, LANES)
    return row.real[at].copy() if row.imag is None else _joined(row.real[at], row.imag[at])


def load_strided(array: Any, index: Any, stride: Any) -> Any:
    """array[index::stride][:LANES], of an array of doubles."""
    return array.values[index + stride * _STEPS]


def load_pairs(array: Any, index: Any, stride: Any) -> Any:
    """The same for complex numbers, each of which is a double and the next."""
    return _joined(load_strided(array, index, stride), load_strided(array, index + 1, stride))


def store(row: Any, index: Any, value: Any) -> Any:
    """row[index : index + LANES] = value, a vector or a scalar."""
    row.put(row.span(index, LANES), value)


def real_row(row: Any) -> Any:
    """The real parts of a complex row, as a real row in the same memory. A kernel that is given
    such rows is compiled for them, and does a quarter of the products."""
    return TableView(row.real)


def imaginary_row(row: Any) -> Any:
    """The same for its imaginary parts, which must have memory."""
    return TableView(row.imag)


def splat(like: Any, value: Any) -> Any:
    """A scalar in every lane, in the precision of the table `like`."""
    return np.full(LANES, value, np.result_type(like.real.dtype, value))


def ramp(like: Any) -> Any:
    """0, 1, ..., LANES - 1, in the precision of the table `like`."""
    return _STEPS.astype(like.real.dtype)


def conj(x: Any) -> Any:
    """The complex conjugate."""
    return x.conjugate()


def real_part(x: Any) -> Any:
    """The real parts, as a real vector."""
    return x.real


def times_i(x: Any) -> Any:
    """1j * x, without a multiplication."""
    return _joined(-x.imag, x.real)


def flip(x: Any) -> Any:
    """The lanes in reverse order."""
    return x[::-1]


def abs2(x: Any) -> Any:
    """The squared modulus of a vector or a complex scalar."""
    return x.real * x.real + x.imag * x.imag


def magnitude(x: Any) -> Any:
    """max(|real|, |imaginary|): a size that cannot overflow."""
    return larger(abs(x.real), abs(x.imag)) if np.iscomplexobj(x) else abs(x)


def larger(x: Any, y: Any) -> Any:
    """The larger of two real values in each lane, and y where either is NaN."""
    return np.where(x > y, x, y).astype(x.dtype)


def finite(x: Any) -> Any:
    """1 where x is finite, otherwise 0."""
    return np.isfinite(x).astype(x.real.dtype)


def keep(x: Any, flags: Any) -> Any:
    """x where flags > 0, otherwise 0, even in place of a NaN."""
    return np.where(flags > 0, x, 0)


def head(x: Any, count: Any) -> Any:
    """The first `count` lanes of x, and 0 in the rest."""
    return keep(x, count - _STEPS)


def total(x: Any) -> Any:
    """The sum of the lanes."""
    return x.item() if len(x) == 1 else total(x[: len(x) // 2] + x[len(x) // 2 :])


def largest(x: Any) -> Any:
    """The largest lane."""
    return x.item() if len(x) == 1 else largest(larger(x[: len(x) // 2], x[len(x) // 2 :]))
