"""`Table`: a work array laid out for vector instructions.

A complex row is stored as its real parts followed by its imaginary parts, so that complex
arithmetic needs no shuffles. Rows are padded with one spare vector, so that a vector may be
loaded at any index of the row. In a kernel, `table[i, j]` is a double-precision scalar whatever
the storage, and `table[i]` of a matrix is a row. Negative indices do not wrap.

A complex table that is declared with `real=True` has no memory for imaginary parts: they read as
0, and what is stored to them is dropped. With `real=False` it has them, and is of the same type.
So real frames take half the memory, and one piece of machine code serves real and complex ones.
"""

import contextlib
import contextvars
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# Eight doubles fill one AVX-512 register, two of AVX2 or four of NEON.
LANES = 8

_single = contextvars.ContextVar("single", default=False)


@contextlib.contextmanager
def single_precision() -> Iterator[None]:
    """Lay out what this thread plans for kernels whose doubles an export has made floats."""
    token = _single.set(True)
    try:
        yield
    finally:
        _single.reset(token)


def real_type() -> "np.dtype[Any]":
    """What the kernels that are being planned for compute in."""
    return np.dtype(np.float32 if _single.get() else np.float64)


class Table:
    """The declaration of a work array. `Space.allocate` gives it memory."""

    memory: NDArray[Any]  # the raw storage, with padding

    def __init__(
        self,
        dtype: DTypeLike,
        *shape: int,
        padded: bool = True,
        real: bool | None = None,
        constant: bool = False,
    ) -> None:
        """Only `Space.fill` writes to a `constant` table, so a C library leaves it in flash."""
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.shape, self.real, self.constant = shape, real, constant
        self._planes = 2 if self.dtype.kind == "c" and not real else 1
        part = np.empty(0, self.dtype).real.dtype
        self._part = real_type() if part == np.float64 else part
        self.pitch = (-(-shape[-1] // LANES) + 1) * LANES if padded else shape[-1]
        self.nbytes = math.prod(shape[:-1]) * self.pitch * self._planes * self._part.itemsize

    def bind(self, raw: NDArray[np.uint8], address: int) -> None:
        self._address = address
        planes = (self._planes,) if self.dtype.kind == "c" else ()
        self.memory = raw.view(self._part).reshape(*self.shape[:-1], *planes, self.pitch)

    def descriptor(self) -> list[int]:
        """The words that a kernel reads: address, extents, and 1 if it might be real but is not."""
        imaginary = [] if self.real is None else [int(not self.real)]
        return [self._address, *self.shape[:-1], self.pitch, *imaginary]

    def __getitem__(self, index: Any) -> Any:
        """A copy of some entries, indexed as in NumPy."""
        values = self.memory[..., : self.shape[-1]]
        if self.dtype.kind == "c":
            return (values[..., 0, :] + 1j * (0.0 if self.real else values[..., 1, :]))[index]
        return values[index].copy()

    def transposed(self, real: bool) -> NDArray[Any]:
        """A C-ordered copy of a complex matrix's transpose, or of its real part."""
        planes = self.memory[..., : self.shape[-1]].transpose(2, 0, 1)
        return planes[..., 0].copy() if real else planes.copy().view(self.dtype)[..., 0]

    def __setitem__(self, index: Any, value: Any) -> None:
        values = self.memory[..., : self.shape[-1]]
        if self.dtype.kind == "c":
            values[..., -1, :][index] = np.imag(value)
            values[..., 0, :][index] = np.real(value)
        else:
            values[index] = value
