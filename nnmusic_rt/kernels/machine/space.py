"""`Space`: an algorithm's tables and scalars, handed to kernels as one pointer.

A subclass declares its fields in `__init__`: tables, other spaces, ints, floats and bools.
Declaring allocates nothing, so a size can be refused first. `allocate` then lays the whole tree
out in one block, and kernels read `space.field` straight from it, with no reference counting.
"""

import functools
import struct
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .kinds import SCALARS, WORD, Kind, SpaceKind, TableKind
from .overlay import Overlay, place
from .table import LANES, Table, real_type

if TYPE_CHECKING:
    from typing_extensions import Self

ALIGN = 64  # a cache line, and the widest vector


def _aligned(size: int) -> int:
    vector = LANES * real_type().itemsize
    return -(-size // vector) * vector


def _aligned_block(nbytes: int) -> NDArray[np.uint8]:
    raw = np.zeros(nbytes, np.uint8)
    return raw[-raw.ctypes.data % ALIGN :][: nbytes - ALIGN]


@functools.cache
def _table_kind(dtype: "np.dtype[Any]", ndim: int, may_be_real: bool) -> TableKind:
    return TableKind(dtype.name, ndim, may_be_real)


def _is_constant(part: Any) -> bool:
    return isinstance(part, Table) and part.constant


class Snapshot(NamedTuple):
    """An allocated space apart from any address: each pointer holds an offset in bytes."""

    words: NDArray[np.uint64]
    pointers: NDArray[np.intp]  # which of the words are pointers
    root: int  # the space's own offset
    state: int  # the words before those of the constant tables


class _Plan(NamedTuple):
    offsets: dict[Any, int]  # of each table and space, children first
    shared: list[Table]  # those in an overlay
    scratch: int  # the bytes that they take, at the block's start
    state: int  # and the bytes up to the constant tables, which come last
    size: int


class Space:
    _address: int
    _header: Any
    _formats: dict[type, str]
    _overlays: tuple[Overlay, ...] = ()

    @property
    def address(self) -> int:
        """What an entry takes in its place. It is good while the allocated space lives."""
        return self._address

    def fill(self) -> None:
        """Write the constant tables, once they have memory."""

    def overlay(self, *groups: Iterable[Table]) -> None:
        """Let these groups of scratch tables share memory, since one is in use at a time.

        The tables may belong to any space of the tree. Those of one group stay apart, and so
        does a table from every group that names it. When a group's turn comes, its tables hold
        anything, NaN included, and so does their padding. `fill` may not write to them.
        """
        overlay = [list(group) for group in groups]
        if not all(isinstance(table, Table) for group in overlay for table in group):
            raise TypeError("overlay takes lists of tables")
        self._overlays = (*self._overlays, overlay)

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

    @functools.cached_property
    def _kind(self) -> SpaceKind:
        kinds: dict[str, Kind] = {}
        for name, value in self._fields().items():
            if isinstance(value, Space):
                kinds[name] = value._kind
            elif isinstance(value, Table):
                kinds[name] = _table_kind(value.dtype, len(value.shape), value.real is not None)
            elif type(value) in SCALARS:
                kinds[name] = SCALARS[type(value)]
            else:
                raise TypeError(f"{type(self).__name__}.{name} is a {type(value).__name__}")
        return SpaceKind(type(self).__name__, kinds)

    @functools.cached_property
    def _placing(self) -> _Plan:
        parts = list(self._parts({}).values())
        overlays = [each for part in parts if isinstance(part, Space) for each in part._overlays]
        named = {id(table) for overlay in overlays for group in overlay for table in group}
        sizes = {part: _aligned(part.nbytes) for part in parts if id(part) in named}
        shared = place(sizes, overlays)
        scratch = end = max((shared[table] + size for table, size in sizes.items()), default=0)
        offsets, state = dict.fromkeys(parts, 0), 0
        for part in sorted(parts, key=_is_constant):
            offsets[part] = shared.get(part, end)
            if part not in shared:
                end += _aligned(part.nbytes if isinstance(part, Table) else part._kind.size)
            state = state if _is_constant(part) else end
        return _Plan(offsets, list(sizes), scratch, state, end)

    @property
    def nbytes(self) -> int:
        """The size of the block that `allocate` makes."""
        return ALIGN + self._placing.size

    def allocate(self) -> "Self":
        plan, pointers = self._placing, []
        self._block = _aligned_block(self.nbytes)
        base = self._block.ctypes.data
        formats: dict[type, str] = {bool: "q", int: "q", float: real_type().char}
        for part, offset in plan.offsets.items():
            if isinstance(part, Table):
                part.bind(self._block[offset : offset + part.nbytes], base + offset)
        for table in plan.shared:  # a constant there would be lost, so `fill` is made to fail
            table.memory.flags.writeable = False
        for part, offset in plan.offsets.items():
            if isinstance(part, Space):
                part._address, part._formats = base + offset, formats
                part._header = self._block[offset : offset + part._kind.size]
                for name, value in part._fields().items():
                    part.write(name, value)
                    if isinstance(value, Table | Space):
                        pointers.append((offset + part._kind.offsets[name]) // WORD)
                part.fill()
        for table in plan.shared:
            table.memory.flags.writeable = True
        self._pointers = np.array(pointers, np.min_scalar_type(-self.nbytes // WORD))
        return self

    def scramble(self) -> None:
        """Set every bit of the overlaid tables, which makes NaN and -1. No result may change."""
        self._block[: self._placing.scratch] = 0xFF

    def duplicate(self) -> tuple[NDArray[np.uint8], int]:
        """A copy of the allocated block for another thread, and this space's address in it."""
        block = _aligned_block(self.nbytes)
        block[:] = self._block
        shift = block.ctypes.data - self._block.ctypes.data
        block.view(np.int64)[self._pointers] += shift
        return block, self._address + shift

    def snapshot(self) -> Snapshot:
        """The allocated block as it stands, for a program in another language."""
        words, base = self._block.view(np.uint64).copy(), self._block.ctypes.data
        words[self._pointers] -= np.uint64(base)
        root, state = self._address - base, self._placing.state // WORD
        return Snapshot(words, self._pointers.astype(np.intp), root, state)

    def write(self, name: str, value: Any) -> None:
        """Set a field as kernels see it."""
        offset = self._kind.offsets[name]
        if isinstance(value, Table):
            words = value.descriptor()
            struct.pack_into(f"{len(words)}Q", self._header, offset, *words)
        elif isinstance(value, Space):
            struct.pack_into("Q", self._header, offset, value._address)
        else:
            struct.pack_into(self._formats[type(getattr(self, name))], self._header, offset, value)

    def read(self, name: str) -> Any:
        """A scalar as kernels left it. The Python attribute keeps its declared value."""
        kind, offset = type(getattr(self, name)), self._kind.offsets[name]
        return kind(struct.unpack_from(self._formats[kind], self._header, offset)[0])
