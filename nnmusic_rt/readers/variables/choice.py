"""Which variables, and which of their columns, are the channels."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from ..arrays import time_runs_across
from ..errors import ReadError, listing, option, show
from ..limits import check_channels, expands_too_far
from ..options import Options, find, matches
from .contents import Variable


@dataclass(frozen=True)
class Column:
    name: str
    variable: Variable
    across: bool = False
    index: int = 0

    @property
    def length(self) -> int:
        return self.variable.shape[self.across]


def named(label: str, series: dict[str, Variable]) -> list[str]:
    """A variable is named in full, or without its groups."""
    label, names = label.strip().removeprefix("/"), list(series)
    found = matches(label, names) or matches(label, [v.path[-1] for v in series.values()])
    return [names[i] for i in found]


class Choice:
    """`timed` holds the lengths of the file's clocks, which show which way a matrix lies."""

    def __init__(
        self, series: dict[str, Variable], timed: Collection[int], options: Options
    ) -> None:
        self._series, self._timed, self._options = series, timed, options

    def _across(self, variable: Variable) -> bool | None:
        """Whether a matrix has a row for each channel; None if only its shape can tell."""
        shape, count = variable.shape, self._options.n_channels
        if variable.columns or len(shape) == 1:
            return False
        if count in shape:
            return count != shape[1]
        fits = [n in self._timed for n in shape]
        return fits[1] if fits[0] != fits[1] else None

    def _length(self, variable: Variable) -> int:
        across = self._across(variable)
        return max(variable.shape) if across is None else variable.shape[across]

    def _spread(self, names: list[str]) -> list[Column]:
        columns: list[Column] = []
        for name in names:
            variable = self._series[name]
            if len(variable.shape) == 1:
                columns.append(Column(name, variable))
                continue
            if (across := self._across(variable)) is None:
                across = time_runs_across(variable.shape, self._options)
            check_channels(len(columns) + (count := variable.shape[not across]))
            labels = variable.columns or [f"{name}[{i}]" for i in range(count)]
            columns += [Column(label, variable, across, i) for i, label in enumerate(labels)]
        return columns

    @property
    def default(self) -> list[str]:
        return ["samples"] if "samples" in self._series else list(self._series)

    def _all(self) -> list[Column]:
        series = {name: self._series[name] for name in self.default}
        if len(set(map(self._length, series.values()))) > 1:
            shapes = [f" ({'x'.join(map(str, variable.shape))})" for variable in series.values()]
            raise ReadError(
                f"the variables differ in length; choose by name with {option('channels')}: "
                + listing(list(series), remarks=shapes)
            )
        return self._spread(list(series))

    def _one(self, item: str | int) -> list[Column]:
        label, series = str(item).strip(), self._series
        if isinstance(item, str):
            if len(found := named(label, series)) == 1:
                return self._spread(found)
            inside = [name for name, v in series.items() if label.strip("/") in v.path[:-1]]
            if inside and not label.isdecimal():
                return self._spread(inside)
        if label.isdecimal() or any(variable.columns for variable in series.values()):
            pool = self._spread(self.default)
        else:
            names = list(series)
            pool = self._spread([names[find(re.sub(r"\[\d+\]$", "", label), names, "channels")]])
        return [pool[find(item, [column.name for column in pool], "channels")]]

    def columns(self, wanted: list[str | int] | None) -> list[Column]:
        """A name picks a variable, a column or a group; a number counts the default channels."""
        columns = self._all() if wanted is None else [c for x in wanted for c in self._one(x)]
        if len({column.length for column in columns}) > 1:
            raise ReadError(f"the chosen variables differ in length; change {option('channels')}")
        for variable, name in {column.variable: column.name for column in columns}.items():
            size = math.prod(variable.shape) * variable.dtype.itemsize
            if variable.stored is not None and expands_too_far(size, variable.stored):
                raise ReadError(
                    f"{show(name)} states {size} bytes and stores {variable.stored}: it was never "
                    "written, or is too large for memory once unpacked"
                )
        return columns
