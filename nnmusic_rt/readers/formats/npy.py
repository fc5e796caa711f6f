"""NumPy's files. Only arrays of numbers are decoded, so nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from numpy.lib import format as npformat

from ..arrays import as_numbers, convert, floating, time_runs_across
from ..assemble import to_signal
from ..errors import ReadError, foreign, listing, on_warning
from ..limits import check_channels
from ..options import Options
from ..source import Signal
from ..stream import BLOCK, Stream
from ..table import Table
from .raw import frames


def _header(stream: Stream) -> tuple[tuple[int, ...], bool, np.dtype]:
    magic = stream.exactly(8, "the .npy header")
    if magic[:6] != b"\x93NUMPY" or magic[6] not in (1, 2, 3):
        raise ReadError("damaged .npy header, or an unknown version")
    field = stream.exactly(2 if magic[6] == 1 else 4, "the .npy header")
    body = stream.exactly(min(int.from_bytes(field, "little"), BLOCK), "the .npy header")
    parse = npformat.read_array_header_1_0 if magic[6] == 1 else npformat.read_array_header_2_0
    with foreign(".npy header"), on_warning("ignore"):
        if magic[6] == 3:  # As version 2, in UTF-8.
            body = body.decode().encode("ascii", "backslashreplace")
            field = len(body).to_bytes(4, "little")
        shape, fortran, dtype = parse(io.BytesIO(field + body))
    if min(shape, default=0) < 0:
        raise ReadError(f"damaged .npy header: the shape is {shape}")
    return shape, fortran, dtype


def _fields(dtype: np.dtype) -> list[str]:
    return [name for name in dtype.names or () if dtype[name].kind in "iufcmM"]


def load(stream: Stream, options: Options, files: ExitStack) -> Signal:
    shape, fortran, stored = _header(stream)
    names = _fields(stored)
    dated = {i for i, name in enumerate(names) if stored[name].kind in "mM"}
    numeric = [stored[name] for i, name in enumerate(names) if i not in dated]
    if stored.hasobject or not (numeric or stored.kind in "iufc"):
        raise ReadError("the array does not hold plain numbers; objects are never unpickled")
    length = math.prod(shape) * stored.itemsize
    if length == 0:
        raise ReadError("there are no samples")
    if stream.size is not None and stream.size - stream.position != length:
        there = stream.size - stream.position
        raise ReadError(f"cut short or damaged: the header states {length} bytes, not {there}")
    shape = tuple(n for n in shape if n != 1)
    if not shape or len(shape) > (1 if names else 2):
        raise ReadError(f"the array's shape is {shape}; save it as (samples, channels)")
    across = len(shape) == 2 and time_runs_across(shape, options)
    n, count = (*shape, 1)[:2][:: -1 if across else 1]
    check_channels(count)
    planar = count > 1 and fortran != across
    if planar and (stream.live or stream.packed):
        # The first sample is not whole until the last channel has begun.
        stream = Stream(stream.copy(files))
    offset = stream.position
    dtype = floating(np.result_type(*numeric) if names else stored)
    wide = np.result_type(dtype, np.float64) if dated else dtype

    def by_sample() -> Iterator[np.ndarray]:
        stream.seek(offset)
        first = None
        for data in frames(stream, count * stored.itemsize, length):
            block = np.frombuffer(data, stored)
            first = block[:1] if first is None else first
            if names:
                block = np.stack([convert(as_numbers(block[n], first[n]), wide) for n in names], 1)
            yield convert(block.reshape(-1, len(names) or count), wide)

    def by_channel() -> Iterator[np.ndarray]:
        step = max(BLOCK // (count * stored.itemsize), 64)
        for first in range(0, n, step):
            parts = []
            for channel in range(count):
                stream.seek(offset + (channel * n + first) * stored.itemsize)
                data = stream.exactly(min(step, n - first) * stored.itemsize, "the samples")
                parts.append(np.frombuffer(data, stored))
            yield convert(np.stack(parts, axis=1), dtype)

    rows = by_channel if planar else by_sample
    table = Table("NumPy .npy", names or [""] * count, rows, stream.live, dtype, n_rows=n)
    table.stamped = dated
    if others := [name for name in stored.names or () if name not in names]:
        table.notes.append(f"fields that are not single numbers left out: {listing(others, 6)}")
    if across:
        table.notes.append("each row is a channel")
    return to_signal(table, options)


def archive(members: zipfile.ZipFile) -> dict[str, np.ndarray | None]:
    """The arrays of a .npz file, with None for what is no plain array."""
    arrays: dict[str, np.ndarray | None] = {}
    with foreign(".npz archive"):
        for member in members.infolist():
            # Reading every member checks its name and its checksum.
            data = members.read(member)
            name = member.filename.removesuffix(".npy")
            if not member.filename.endswith(".npy"):
                arrays |= {} if member.is_dir() else {name: None}
                continue
            stream = Stream(io.BytesIO(data))
            shape, fortran, stored = _header(stream)
            if stored.hasobject or not stored.itemsize:
                arrays[name] = None
                continue
            array = np.frombuffer(data, stored, offset=stream.position)
            array = array.reshape(shape, order="F" if fortran else "C")
            parts = {f"{name}.{key}": array[key] for key in stored.names or ()}
            arrays.update(parts if stored.names else {name: array})
    return arrays
