"""Columns of numbers, as a format hands them over."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from . import labels, places
from .errors import show
from .source import Blocks
from .timing.rates import Rate

LIVE_ROWS = 8


class Column(NamedTuple):
    """One that is held whole, as those of a spectrum are."""

    name: str
    unit: str
    values: np.ndarray
    place: places.Place = places.Place()


@dataclass
class Table:
    """`rows` gives non-empty blocks from the first row on; a `live` table gives them once.

    Without a `dtype` (text), only the values tell whether a column is complex or empty.
    """

    kind: str
    names: list[str]
    rows: Blocks
    live: bool
    dtype: np.dtype | None = None
    n_rows: int | None = None
    units: dict[int, str] = field(default_factory=dict)
    positions: list[int] | None = None  # In the file, if some of its columns were left out.
    stamped: set[int] = field(default_factory=set)  # Dates or clock times, as seconds.
    unnamed: set[int] = field(default_factory=set)
    signals: set[int] = field(default_factory=set)  # Known to be no clocks or counters.
    codes: dict[int, float] = field(default_factory=dict)  # What stands for a missing sample.
    rate: Rate | None = None  # What the file states.
    notes: list[str] = field(default_factory=list)

    def unit(self, column: int) -> str:
        if column in self.stamped:
            return "s"
        name = "" if column in self.unnamed else self.names[column]
        spelled = labels.named_unit(name)
        return self.units.get(column) or labels.split_unit(name)[1] or spelled

    def title(self, column: int) -> str:
        place = self.positions[column] if self.positions else column
        return f"column {show(self.names[column]) if self.names[column] else place}"
