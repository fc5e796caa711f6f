"""Eight real or complex numbers in vector registers. Only kernels can call these functions.

Our loops are short (50 samples is typical), so the set-up and tail that an auto-vectoriser adds
would cost more than the work. `+ - *` and real `/` work between lanes and with scalars, in the
precision of the first vector. `jit/lanes.py` holds the code.
"""

from typing import Any

from .declare import compiled_only


@compiled_only
def load(row: Any, index: Any) -> Any:
    """row[index : index + LANES]"""


@compiled_only
def load_strided(array: Any, index: Any, stride: Any) -> Any:
    """array[index::stride][:LANES], of an array of doubles."""


@compiled_only
def load_pairs(array: Any, index: Any, stride: Any) -> Any:
    """The same for complex numbers, each of which is a double and the next."""


@compiled_only
def store(row: Any, index: Any, value: Any) -> Any:
    """row[index : index + LANES] = value, a vector or a scalar."""


@compiled_only
def real_row(row: Any) -> Any:
    """The real parts of a complex row, as a real row in the same memory. A kernel that is given
    such rows is compiled for them, and does a quarter of the products."""


@compiled_only
def imaginary_row(row: Any) -> Any:
    """The same for its imaginary parts."""


@compiled_only
def splat(like: Any, value: Any) -> Any:
    """A scalar in every lane, in the precision of the table `like`."""


@compiled_only
def ramp(like: Any) -> Any:
    """0, 1, ..., LANES - 1, in the precision of the table `like`."""


@compiled_only
def conj(x: Any) -> Any:
    """The complex conjugate."""


@compiled_only
def real_part(x: Any) -> Any:
    """The real parts, as a real vector."""


@compiled_only
def times_i(x: Any) -> Any:
    """1j * x, without a multiplication."""


@compiled_only
def flip(x: Any) -> Any:
    """The lanes in reverse order."""


@compiled_only
def abs2(x: Any) -> Any:
    """The squared modulus of a vector or a complex scalar."""


@compiled_only
def magnitude(x: Any) -> Any:
    """max(|real|, |imaginary|): a size that cannot overflow."""


@compiled_only
def larger(x: Any, y: Any) -> Any:
    """The larger of two real values in each lane, and y where either is NaN."""


@compiled_only
def finite(x: Any) -> Any:
    """1 where x is finite, otherwise 0."""


@compiled_only
def keep(x: Any, flags: Any) -> Any:
    """x where flags > 0, otherwise 0, even in place of a NaN."""


@compiled_only
def head(x: Any, count: Any) -> Any:
    """The first `count` lanes of x, and 0 in the rest."""


@compiled_only
def total(x: Any) -> Any:
    """The sum of the lanes."""


@compiled_only
def largest(x: Any) -> Any:
    """The largest lane."""
