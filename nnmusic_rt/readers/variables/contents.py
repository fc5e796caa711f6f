"""What a format finds in its file: arrays, single values, and what it cannot use."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import as_numbers
from ..errors import listing
from ..labels import rate_meaning, split_unit
from ..places import Place
from ..timing.rates import Rate

Path = tuple[str, ...]  # the groups or structs that hold a variable, and its own name
NOT_NUMBERS, NOT_OF_TIME = "not numbers", "no functions of time"  # reasons to be left out
_WRITTEN = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]\S*|1/s)?\s*")
_FEW = 64  # values, up to which a vector may be a list of rates


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def number(value: Any) -> tuple[float, str] | None:
    """A single value as a number, and the unit after it if it is text such as '2,5 kHz'."""
    if not isinstance(value, str):
        return (float(value), "") if isinstance(value, int | float) else None
    # A comma before three digits may group thousands instead.
    found = _WRITTEN.fullmatch(re.sub(r"(?<=^0),|,(?!\d{3}(?!\d))", ".", value[:200], count=1))
    return (float(found[1]), found[2] or "") if found else None


@dataclass(eq=False)
class Variable:
    """`data` has a shape and is sliced as an array is, but may stay in its file until then.

    `decode` turns a slice into numbers of the type `dtype`.
    """

    path: Path
    data: Any
    dtype: np.dtype
    decode: Callable[[np.ndarray], np.ndarray] = np.asarray
    transposed: bool = False
    unit: str = ""
    rate: Rate | None = None
    start: float | None = None  # seconds, on a clock that the file's variables share
    clock: "Variable | None" = None  # its times, if the format ties them to it
    signal: bool = False  # The format says that it is measured, so it is no clock or counter.
    columns: Sequence[str] = ()  # the names of a matrix's columns, down which time then runs
    stored: int | None = None  # its bytes in the file, if it can state more than it holds

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for n in self.data.shape if n != 1)[:: -1 if self.transposed else 1]

    @property
    def named_unit(self) -> str:
        return self.unit or split_unit(self.path[-1])[1]

    def rows(self, at: int, stop: int, across: bool = False) -> np.ndarray:
        """(samples, columns), where time runs along the first axis, or `across`."""
        long = [axis for axis, n in enumerate(self.data.shape) if n != 1]
        axis = long[-1 if across != self.transposed else 0]
        part = self.decode(self.data[(slice(None),) * axis + (slice(at, stop),)])
        return np.moveaxis(part, axis, 0).reshape(part.shape[axis], -1)


@dataclass
class Contents:
    """`facts` may give a rate. An attribute's path goes on from that of what it belongs to."""

    kind: str
    separator: str = "."
    series: dict[str, Variable] = field(default_factory=dict)
    facts: dict[Path, float | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # names, by the reason
    # Where the format says so: FRFs with their lines' unit and their lines, and channels' places.
    spectra: dict[str, tuple[str, np.ndarray, np.ndarray]] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def name(self, path: Path) -> str:
        return self.separator.join(path)

    def leave(self, path: Path, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(self.name(path))

    def remarks(self) -> list[str]:
        left = (f"left out as {why}: {listing(names, 6)}" for why, names in self.left_out.items())
        return [*self.notes, *left]

    def add(self, variable: Variable) -> None:
        size, kind = math.prod(variable.shape), variable.dtype.kind
        states_rate = size <= _FEW and not variable.signal and rate_meaning(variable.path[-1])
        if states_rate and size > 1 and kind in "iuf":
            values = variable.rows(0, size)  # One rate may be stated for each channel.
            size = 1 if values.min() == values.max() > 0 else size
        if size == 1 and (kind in "iufSU" or (states_rate and kind == "m")):
            value = variable.decode(variable.data[...]).ravel()[0]
            if kind == "m":
                value = f"{as_numbers(value, value * 0)} s"
            self.facts[variable.path] = float(value) if kind in "iuf" else text(value)
        elif size > 1 and kind not in "iufcmM":
            self.leave(variable.path, NOT_NUMBERS)
        elif len(variable.shape) > 2 and size:
            self.leave(variable.path, "having more than two axes")
        elif size > 1:
            name = self.name(variable.path)
            while name in self.series:  # A name may itself hold the separator.
                name += "'"
            self.series[name] = variable
        elif variable.signal:
            self.leave(variable.path, "having fewer than two samples")

    @classmethod
    def of(cls, kind: str, arrays: Mapping[str, np.ndarray | None]) -> "Contents":
        """None stands for a variable that could not be read as an array."""
        contents = cls(kind)
        for name, array in arrays.items():
            if array is None:
                contents.leave((name,), NOT_NUMBERS)
            else:
                contents.add(Variable(tuple(name.split(".")), array, array.dtype))
        return contents


class Places:
    """Paths, indexed so that those nearest to a variable are found in constant time."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._in: dict[Path, list[Path]] = {}
        self._below: dict[Path, list[Path]] = {}
        for path in paths:
            self._in.setdefault(path[:-1], []).append(path)
            for depth in range(len(path) - 1):
                self._below.setdefault(path[:depth], []).append(path)

    def nearest(self, to: Path) -> list[Path]:
        """Those that share the most groups with it. One in another group is that group's first."""
        groups = (to[:depth] for depth in range(len(to), -1, -1))
        return next(filter(None, (self._in.get(g) or self._below.get(g) for g in groups)), [])
