"""The frames and series that pandas saves in HDF5, in its fixed format and its table format."""

import pickletools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..labels import channel_names, is_time, may_be_time, time_unit
from ..variables import Contents, Path, Variable
from ..variables.contents import NOT_NUMBERS, text

Attributes = Callable[[Any], dict[str, Any]]
Block = tuple[
    Any, list[str], str
]  # the values, their columns' names, and pandas's name of the type


class _Field:
    """A field of a table, sliced as an array is."""

    def __init__(self, table: Any, name: str) -> None:
        self._table, self._name = table, name
        self.shape, self.dtype = table.shape + table.dtype[name].shape, table.dtype[name].base

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._table[index[0] if isinstance(index, tuple) else slice(None)][self._name]


def _listed(pickled: Any) -> list[str]:
    """The names in a pickled list. Its codes are only listed, and none is run."""
    codes = pickletools.genops(str(pickled).encode())
    return [str(value) for code, value, _ in codes if code.name in ("UNICODE", "INT", "LONG")]


def _dated(path: Path, data: Any, kind: str) -> Variable:
    unit = kind.partition("[")[2].partition("]")[0].partition(",")[0] or "ns"
    dtype = np.dtype(f"{'M' if kind.startswith('date') else 'm'}8[{unit}]")
    return Variable(path, data, dtype, lambda values: np.asarray(values).astype(dtype))


def _fixed(group: Any, said: dict[str, Any], read: Attributes) -> tuple[Block, list[Block]]:
    if said["pandas_type"] == "series":
        index, named = group["index"], [(group["values"], [str(said.get("name", "N."))])]
    else:
        index, blocks = group["axis1"], range(said["nblocks"])
        named = [
            (group[f"block{i}_values"], [text(name) for name in group[f"block{i}_items"][...]])
            for i in blocks
        ]
    of_index = read(index)
    return (index, [str(of_index.get("name", "N."))], str(of_index.get("kind"))), [
        (data, names, str(read(data).get("value_type", ""))) for data, names in named
    ]


def _table(group: Any, read: Attributes) -> tuple[Block, list[Block]]:
    table = group["table"]
    said = read(table)
    blocks = [
        (_Field(table, name), _listed(said[f"{name}_kind"]), str(said.get(f"{name}_dtype")))
        for name in table.dtype.names[1:]
    ]
    words = _listed(read(group).get("info", "N."))
    name = words[words.index("index_name") + 1 :][:1] if "index_name" in words else ["N."]
    return (_Field(table, "index"), name, str(said.get("index_kind"))), blocks


def _clock(found: Contents, path: Path, index: Block) -> Variable | None:
    """Whole numbers count the rows, unless their name says that they are time."""
    data, (name,), kind = index
    name = "" if name == "N." else name  # None, pickled
    if kind.startswith(("datetime64", "timedelta64")):
        return _dated((*path, name or "time"), data, kind)
    timed = may_be_time(name) or time_unit(name) or (not name and data.dtype.kind == "f")
    if timed and data.dtype.kind in "iuf":
        return Variable((*path, name or "time"), data, data.dtype)
    if data.dtype.kind in "iu":
        return Variable((*path, "index"), data, data.dtype)
    found.leave((*path, name or "index"), "an index that is not time")
    return None


def add(found: Contents, path: Path, group: Any, said: dict[str, Any], read: Attributes) -> bool:
    """False for a layout that is not known, whose arrays are then read as any others are."""
    try:
        index, blocks = _table(group, read) if "table" in group else _fixed(group, said, read)
    except (KeyError, ValueError):
        return False
    variables = []
    for data, names, kind in blocks:
        names = channel_names(["" if name == "N." else name for name in names])
        for i, name in enumerate(names):
            column = _Column(data, i)
            if kind.startswith(("datetime64", "timedelta64")):
                variables.append(_dated((*path, name), column, kind))
            elif data.dtype.kind in "iufc" and kind != "bool":
                variables.append(Variable((*path, name), column, data.dtype))
            else:
                found.leave((*path, name), NOT_NUMBERS)
    clock = _clock(found, path, index)
    timed = any(is_time(v.path[-1]) or v.dtype.kind in "mM" for v in variables)
    for variable in variables:
        variable.clock = None if timed and clock and clock.path[-1] == "index" else clock
        found.add(variable)
    return True


class _Column:
    """A column of a block, sliced as an array is."""

    def __init__(self, block: Any, column: int) -> None:
        self._block, self._column, self.shape = block, column, block.shape[:1]

    def __getitem__(self, index: Any) -> np.ndarray:
        rows = index if isinstance(index, tuple) else (slice(None),)
        values = self._block[rows]
        return values[:, self._column] if values.ndim > 1 else values
