"""The numeric variables of a MATLAB file.

SciPy reads version 4. Its compiled reader of versions 5 to 7 indexes a table with type codes
straight from the file, so a damaged byte can crash the process; those are walked here.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..errors import ReadError, foreign, library, on_warning
from ..stream import Stream

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _DOUBLE, _SINGLE, _UINT64, _OPAQUE = 1, 2, 4, 6, 7, 15, 17
_COMPLEX, _LOGICAL = 0x800, 0x200

Arrays = dict[str, np.ndarray | None]  # None for a variable that is no array of numbers


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        code, length = struct.unpack_from(order + "II", data, at)
        if code >> 16:  # Up to four bytes are packed into the tag itself.
            code, length, begin, at = code & 0xFFFF, code >> 16, at + 4, at + 8
        else:
            begin = at + 8
            at = begin + length + (0 if code == _COMPRESSED else -length % 8)
        if begin + length > min(len(data), at):
            raise ReadError("the MATLAB file is cut short or damaged")
        yield code, data[begin : begin + length]


def _numbers(element: tuple[int, memoryview], order: str) -> np.ndarray:
    return np.frombuffer(element[1], order + _STORED[element[0]])


def _members(parts: list[tuple[int, memoryview]], order: str, name: str, count: int) -> Arrays:
    """Of a struct, as 'name.field', or of an array of them, as 'name(1).field'."""
    width, packed = int(_numbers(parts[0], order)[0]), bytes(parts[1][1])
    keys = [packed[at : at + width].split(b"\0")[0] for at in range(0, len(packed), width or 1)]
    found: Arrays = {}
    for i, (_, body) in enumerate(parts[2:]):
        element, key = divmod(i, len(keys))
        place = name if count == 1 else f"{name}({element + 1})"
        found |= _matrix(body, order, f"{place}.{keys[key].decode('latin-1')}")
    return found


def _matrix(data: memoryview, order: str, name: str = "") -> Arrays:
    """One variable; a struct or a cell gives what is in it."""
    if not len(data):
        return {}
    parts = list(_elements(data, order))
    flags = int(_numbers(parts[0], order)[0])
    kind = flags & 0xFF
    name = name or bytes(parts[1 if kind == _OPAQUE else 2][1]).decode("latin-1")
    if not name:  # MATLAB's own workspace for objects and function handles.
        return {}
    if kind == _OPAQUE:
        return {name: None}
    shape = tuple(int(n) for n in _numbers(parts[1], order))
    if kind == _STRUCT:
        return _members(parts[3:], order, name, math.prod(shape))
    if kind == _CELL:
        cells = (_matrix(x, order, f"{name}{{{i}}}") for i, (_, x) in enumerate(parts[3:], 1))
        return {key: value for cell in cells for key, value in cell.items()}
    if kind == _CHAR:  # It may be the unit of a rate.
        letters = bytes(parts[3][1][:200]) if parts[3:] else b""
        wide = "utf-16-le" if order == "<" else "utf-16-be"
        encoding = wide if parts[3:] and parts[3][0] in (4, 17) else "utf-8"
        return {name: np.array(letters.decode(encoding, "replace"))}
    if flags & _LOGICAL or not _DOUBLE <= kind <= _UINT64:
        return {name: None} if math.prod(shape) > 1 else {}
    if len(parts) != (5 if flags & _COMPLEX else 4):
        raise ReadError("damaged MATLAB file: a variable does not have the parts it states")
    values = _numbers(parts[3], order).astype("f" if kind == _SINGLE else "d")
    if flags & _COMPLEX:
        values = values.astype(values.dtype.char.upper())
        values.imag = _numbers(parts[4], order).reshape(values.shape)
    return {name: values.reshape(shape, order="F")}


def begins(stream: Stream) -> bool:
    """Whether the stream starts as a MATLAB file does, for those that come without a name."""
    head = stream.peek(6)
    if head.startswith(b"MATLAB"):
        return b"MAT-file" in stream.peek(20)[:20]
    # Version 4 has no signature: a type code, two sizes, a complex flag and a name's length.
    if head[1:4] != bytes(3) or len(head := stream.peek(20)) < 20:
        return False
    code, _, _, imaginary, name = struct.unpack_from("<5I", head)
    return code <= 52 and imaginary <= 1 and 1 < name <= 64


def is_hdf5(file: IO[bytes]) -> bool:
    """Version 7.3 is HDF5 behind MATLAB's header."""
    head = file.read(520)
    file.seek(0)
    return head[512:].startswith(b"\x89HDF")


def arrays(file: IO[bytes]) -> Arrays:
    data = file.read()
    with foreign("MATLAB file"), on_warning("error"):
        if 0 in data[:4]:
            loaded = library("scipy.io", "MATLAB 4").loadmat(io.BytesIO(data)).items()
            return {k: v if isinstance(v, np.ndarray) else None for k, v in loaded if k[:2] != "__"}
        order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[124:128])
        if order is None:
            raise ReadError("not a MATLAB file of version 4 to 7.3")
        found: Arrays = {}
        for code, body in _elements(memoryview(data)[128:], order):
            if code == _COMPRESSED:
                code, body = next(_elements(memoryview(zlib.decompress(body)), order))
            if code != _MATRIX:
                raise ReadError(f"damaged MATLAB file: an element of type {code} among variables")
            found |= _matrix(body, order)
        return found
