"""`Space`: an algorithm's tables and scalars, handed to kernels as one pointer.

A subclass declares its fields in `__init__`: tables, other spaces, ints, floats and bools.
Declaring allocates nothing, so a size can be refused first. `allocate` then lays the whole tree
out in one block, and kernels read `space.field` straight from it, with no reference counting.
"""

import functools
import hashlib
import struct
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import NDArray

from .table import Table, TableType

_ALIGN = 64  # a cache line, and the widest vector
_WORD = 8
_SCALARS = {bool: (types.boolean, "q"), int: (types.int64, "q"), float: (types.float64, "d")}


def _aligned(size: int) -> int:
    return -(-size // _ALIGN) * _ALIGN


def _aligned_block(nbytes: int) -> NDArray[np.uint8]:
    raw = np.zeros(nbytes, np.uint8)
    return raw[-raw.ctypes.data % _ALIGN :][: nbytes - _ALIGN]


class SpaceType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.offsets = {}
        self.size = 0
        for field, kind in fields.items():
            self.offsets[field] = self.size
            self.size += _WORD * (1 + kind.ndim if isinstance(kind, TableType) else 1)
        layout = " ".join(f"{field}:{kind.name}" for field, kind in fields.items())
        super().__init__(f"{name}_{hashlib.sha256(layout.encode()).hexdigest()[:10]}")


class Space:
    _address: int
    _header: Any

    @property
    def address(self) -> int:
        """What an entry takes in its place. It is good while the allocated space lives."""
        return self._address

    def fill(self) -> None:
        """Write the constant tables, once they have memory."""

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _parts(self, found: dict[int, Any]) -> dict[int, Any]:
        """Every table and space below this one, each once, children first."""
        for value in self._fields().values():
            if isinstance(value, Table):
                found[id(value)] = value
            elif isinstance(value, Space) and id(value) not in found:
                value._parts(found)
        found[id(self)] = self
        return found

    @property
    def _numba_type_(self) -> SpaceType:
        if "_type" not in vars(self):
            kinds: dict[str, Any] = {}
            for name, value in self._fields().items():
                if isinstance(value, Space):
                    kinds[name] = value._numba_type_
                elif isinstance(value, Table):
                    kinds[name] = value.numba_type()
                else:
                    kinds[name] = _SCALARS[type(value)][0]
            self._type = SpaceType(type(self).__name__, kinds)
        return self._type

    def _sizes(self) -> list[tuple[Any, int]]:
        return [
            (part, _aligned(part.nbytes if isinstance(part, Table) else part._numba_type_.size))
            for part in self._parts({}).values()
        ]

    @functools.cached_property
    def _nbytes(self) -> int:
        return _ALIGN + sum(size for _, size in self._sizes())

    @property
    def nbytes(self) -> int:
        """The size of the block that `allocate` makes."""
        return self._nbytes

    def allocate(self) -> Self:
        self._block = _aligned_block(self.nbytes)
        base, offset, pointers = self._block.ctypes.data, 0, []
        for part, size in self._sizes():
            if isinstance(part, Table):
                part.bind(self._block[offset : offset + part.nbytes])
            else:
                part._address, part._header = base + offset, self._block[offset : offset + size]
                for name, value in part._fields().items():
                    part.write(name, value)
                    if isinstance(value, Table | Space):
                        pointers.append((offset + part._numba_type_.offsets[name]) // _WORD)
                part.fill()
            offset += size
        self._pointers = np.array(pointers, np.intp)
        return self

    def duplicate(self) -> tuple[NDArray[np.uint8], int]:
        """A copy of the allocated block for another thread, and this space's address in it."""
        block = _aligned_block(self.nbytes)
        block[:] = self._block
        shift = block.ctypes.data - self._block.ctypes.data
        block.view(np.int64)[self._pointers] += shift
        return block, self._address + shift

    def write(self, name: str, value: Any) -> None:
        """Set a field as kernels see it."""
        offset = self._numba_type_.offsets[name]
        if isinstance(value, Table):
            words = value.descriptor()
            struct.pack_into(f"{len(words)}Q", self._header, offset, *words)
        elif isinstance(value, Space):
            struct.pack_into("Q", self._header, offset, value._address)
        else:
            struct.pack_into(_SCALARS[type(getattr(self, name))][1], self._header, offset, value)

    def read(self, name: str) -> Any:
        """A scalar as kernels left it. The Python attribute keeps its declared value."""
        kind, offset = type(getattr(self, name)), self._numba_type_.offsets[name]
        return kind(struct.unpack_from(_SCALARS[kind][1], self._header, offset)[0])


@register_model(SpaceType)
class _SpaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, space: SpaceType) -> None:
        super().__init__(manager, space, ir.IntType(8).as_pointer())


@infer_getattr
class _Field(AttributeTemplate):
    key = SpaceType

    def generic_resolve(self, space: SpaceType, name: str) -> Any:
        return space.fields.get(name)


def _field(context: Any, builder: Any, kind: SpaceType, space: Any, name: str) -> Any:
    address = builder.gep(space, [ir.IntType(64)(kind.offsets[name])], inbounds=True)
    return builder.bitcast(address, context.get_data_type(kind.fields[name]).as_pointer())


@lower_getattr_generic(SpaceType)
def _get_field(context: Any, builder: Any, kind: SpaceType, space: Any, name: str) -> Any:
    field, pointer = kind.fields[name], _field(context, builder, kind, space, name)
    if not isinstance(field, TableType | SpaceType):
        return context.unpack_value(builder, field, pointer)
    value = builder.load(pointer)
    # Tables never move, so LLVM may lift these loads out of loops that write to memory.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(SpaceType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    field = sig.args[0].fields[name]
    value = context.cast(builder, args[1], sig.args[1], field)
    context.pack_value(builder, field, value, _field(context, builder, sig.args[0], args[0], name))


@unbox(SpaceType)
def _unbox(kind: SpaceType, address: Any, c: Any) -> NativeValue:
    """Python passes `space.address`: looking up an attribute here would allocate its name."""
    return NativeValue(c.pyapi.long_as_voidptr(address), is_error=c.pyapi.c_api_error())
