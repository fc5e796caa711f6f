"""A workspace as kernels see it in plain Python: the same bytes, found from the same addresses.

Entries and fields are read as Python's own numbers, and every index of a table is checked.
"""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .kinds import ArrayKind, Kind, SpaceKind, TableKind


def _memory(address: int, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, memoryview((ctypes.c_char * size).from_address(address)))


def _table(kind: TableKind, words: list[int]) -> "TableView":
    """From the words of `Table.descriptor`."""
    (address, *outer, pitch), dtype = words[: 1 + kind.ndim], np.dtype(kind.dtype)
    if dtype.kind != "c":
        return TableView(_memory(address, dtype, *outer, pitch))
    if kind.may_be_real and not words[-1]:
        real = _memory(address, np.finfo(dtype).dtype, *outer, pitch)
        return TableView(real, np.broadcast_to(real.dtype.type(0), real.shape))
    planes = _memory(address, np.finfo(dtype).dtype, *outer, 2, pitch)
    return TableView(planes[..., 0, :], planes[..., 1, :])


class TableView:
    """A table or a part of one, with its padding. A real one has no `imag`."""

    def __init__(self, real: NDArray[Any], imag: NDArray[Any] | None = None) -> None:
        self.real, self.imag = real, imag

    def __repr__(self) -> str:
        return repr(self.real if self.imag is None else self.real + 1j * self.imag)

    def span(self, index: int, count: int) -> slice:
        if index < 0 or index + count > len(self.real):
            raise IndexError(f"{index}:{index + count} is outside a row of {len(self.real)}")
        return slice(index, index + count)

    def put(self, at: Any, value: Any) -> None:
        self.real[at] = np.asarray(value.real)  # an array is cast as in C
        if self.imag is not None and self.imag.flags.writeable:
            self.imag[at] = value.imag

    def __getitem__(self, index: Any) -> Any:
        at = _unwrapped(index)
        if len(at) < self.real.ndim:
            return TableView(self.real[at], None if self.imag is None else self.imag[at])
        real = self.real.item(at)
        return real if self.imag is None else complex(real, self.imag.item(at))

    def __setitem__(self, index: Any, value: Any) -> None:
        self.put(_unwrapped(index), value)


def _unwrapped(index: Any) -> tuple[int, ...]:
    at = tuple(map(int, index)) if isinstance(index, tuple) else (int(index),)
    if min(at) < 0:
        raise IndexError(f"index {index} is negative, and those of a table do not wrap")
    return at


class ArrayView:
    """A NumPy array that an entry was given."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.values, self.shape, self.size = values, values.shape, values.size

    def __repr__(self) -> str:
        return repr(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        found = self.values[index]
        return ArrayView(found) if isinstance(found, np.ndarray) else found.item()

    def __setitem__(self, index: Any, value: Any) -> None:
        self.values[index] = np.asarray(value)


class SpaceView:
    _cells: dict[str, NDArray[Any]]  # the scalars. Tables and spaces are plain attributes

    def __init__(self, kind: SpaceKind, address: int) -> None:
        fields = vars(self)
        fields["_cells"] = {}
        for name, field in kind.fields.items():
            at = address + kind.offsets[name]
            words = _memory(at, np.uint64, field.words).tolist()
            if isinstance(field, SpaceKind):
                fields[name] = SpaceView(field, words[0])
            elif isinstance(field, TableKind):
                fields[name] = _table(field, words)
            else:
                self._cells[name] = _memory(at, field.dtype)

    def __dir__(self) -> list[str]:
        return [*vars(self), *self._cells]

    def __getattr__(self, name: str) -> Any:
        if name not in self._cells:
            raise AttributeError(name)
        return self._cells[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._cells[name][...] = np.asarray(value)


def view(kind: Kind, argument: Any) -> Any:
    """Of what an entry is given, which for a space is its address."""
    if isinstance(kind, SpaceKind):
        return SpaceView(kind, argument)
    if isinstance(kind, ArrayKind):
        return ArrayView(argument)
    return np.array(argument, kind.dtype).item()
