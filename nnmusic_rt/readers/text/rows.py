"""Lines to blocks of numbers: by NumPy's parser where they are plain, else cell by cell."""

import math
import re
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from .. import labels
from ..arrays import without_codes
from ..errors import ReadError, option, show
from ..timing.gaps import blank
from ..timing.rates import Rate
from . import stamps
from .cells import comment
from .layout import Layout

_JOINED = "segments joined by their times"
_DOTTED_TIME = re.compile(r"\d\.\d\d?\.\d\d|:\d\d\.")
_COMMENTED = re.compile(r"\n\s*[#%/!;]")


class Parser:
    """One pass over the rows."""

    def __init__(self, layout: Layout, rate: Rate | None, notes: list[str]) -> None:
        self._layout, self._rate, self._notes = layout, rate, notes
        self._known = layout.skipped | set(layout.columns)
        self._calendars = {i: stamps.Calendar() for i in layout.stamped}
        self._timed = bool(layout.stamped) or any(map(labels.is_time, layout.names[:1]))
        # Empty rows and text count only once more data follows; at the end they are a footer.
        self._empty = 0
        self._footer: ReadError | None = None
        # A header may come again, before a further segment.
        header = [cells for line in layout.header if any(cells := layout.spelling.split(line))]
        self._keys = {cells[0] for cells in header if layout.spelling.kind(cells[0]) == "text"}
        self._titles = header[-1] if header else None
        self._starts = [self._start(cells) for cells in header if cells[0] == "X0"]
        self._count = self._segment = 0  # the rows so far, and the line that ended a header

    def blocks(self, batches: Iterator[list[str]]) -> Iterator[np.ndarray]:
        done = 0
        for lines in batches:
            skip = max(self._layout.first - done, 0)
            if skip < len(lines):
                block = self._quickly(lines[skip:])
                for part in self._slowly(lines[skip:], done + skip) if block is None else [block]:
                    yield without_codes(part)
            done += len(lines)
        if self._footer:
            self._notes.append("text after the last row left out")

    def _quickly(self, lines: list[str]) -> np.ndarray | None:
        """None unless every line is a row of plain cells."""
        layout, mark = self._layout, self._layout.spelling.delimiter
        if self._empty or self._footer or self._segment or not lines[0].strip(mark + " "):
            return None
        if layout.skipped and _COMMENTED.search("\n" + "\n".join(lines)):
            return None
        if layout.spelling.decimal == ",":
            text = "\n".join(lines)
            if mark == "," or "." in (_DOTTED_TIME.sub("", text) if layout.stamped else text):
                return None
            lines = text.replace(",", ".").split("\n")
        if lines[0].endswith((mark, " ")):
            lines = [line.rstrip(mark + " ") for line in lines]
        width = len(layout.spelling.split(lines[0]))
        if width <= layout.columns[-1] or not self._known.issuperset(range(width)):
            return None
        kinds = ["U1"] * width
        for i, column in enumerate(layout.columns):
            kinds[column] = f"S{stamps.LONGEST}" if i in layout.stamped else "f8"
        for column in layout.dates.values():
            kinds[column] = "S24"
        try:
            cells = np.loadtxt(
                lines, [(str(i), kind) for i, kind in enumerate(kinds)], comments=None,
                delimiter=None if mark == " " else mark, quotechar='"', ndmin=1,
            )  # fmt: skip
            if len(cells) != len(lines):
                return None
            block = np.empty((len(cells), len(layout.columns)))
            calendars = deepcopy(self._calendars)  # The rows may yet be read again.
            for i, column in enumerate(layout.columns):
                values = cells[str(column)]
                if i in layout.dates:
                    values = np.char.add(np.char.add(cells[str(layout.dates[i])], b" "), values)
                if i in layout.stamped:
                    values = calendars[i].seconds(np.char.strip(values))
                block[:, i] = values
        except (ValueError, TypeError):  # NumPy has `quotechar` from 1.23 on
            return None
        self._count, self._calendars = self._count + len(block), calendars
        return block

    def _slowly(self, lines: list[str], before: int) -> Iterator[np.ndarray]:
        layout = self._layout
        rows: list[list] = []
        for number, line in enumerate(lines, before + 1):
            if comment(line) is not None:
                continue
            cells = layout.spelling.split(line)
            if not any(cells):
                counts = len(cells) >= max(layout.least, 2) or layout.blank_is_missing
                self._empty += counts and not self._timed
                continue
            try:
                row = self._row(cells, number)
            except ReadError as error:
                self._aside(cells, number, error)
                continue
            if self._segment:
                self._join(row)
            if self._footer:
                raise self._footer
            if self._empty:
                yield from [self._block(rows)] if rows else []
                yield from blank(self._empty, len(row), np.dtype(float))
                rows, self._empty = [], 0
            rows.append(row)
            self._count += 1
        if rows:
            yield self._block(rows)

    def _block(self, rows: list[list]) -> np.ndarray:
        for i, calendar in self._calendars.items():
            times = calendar.seconds(np.array([row[i] for row in rows], bytes))
            for row, time in zip(rows, times.tolist(), strict=True):
                row[i] = time
        return np.array(rows)

    def _aside(self, cells: list[str], number: int, error: ReadError) -> None:
        """A line that is no row may be of a footer, or of the header once more."""
        if cells == self._titles and self._count:
            self._footer, self._empty, self._segment = None, 0, number
        elif (cells[0] in self._keys and self._count) or self._is_prose(cells):
            self._footer = self._footer or error
            self._starts[1:] = [self._start(cells)] if cells[0] == "X0" else self._starts[1:]
        else:
            raise error

    def _start(self, cells: list[str]) -> float:
        """LabVIEW's time of a segment's first sample."""
        value = self._layout.spelling.number(cells[1]) if len(cells) > 1 else None
        return math.nan if value is None else value.real

    def _join(self, row: list) -> None:
        """Segments are one record only if something tells the time between them."""
        follows = self._timed and row[0] == row[0]
        if not follows and self._rate and len(self._starts) == 2:
            late = (self._starts[1] - self._starts[0]) * self._rate.hertz - self._count
            follows = abs(late) < 0.5 + self._count * min(self._rate.error, 0.05)
        if not follows:
            raise ReadError(
                f"another table begins after line {self._segment}, and no time shows that it "
                "goes on from the last; split the file there"
            )
        self._segment = 0
        if _JOINED not in self._notes:
            self._notes.append(_JOINED)

    def _is_prose(self, cells: list[str]) -> bool:
        kinds = {self._layout.spelling.kind(cell) for cell in cells[1:]}
        lead = cells[0].lstrip("*[<=- ")[:3]
        worded = len(lead) == 3 and lead.isalpha() and lead.lower() != "nan"
        if re.fullmatch(r"([-=*_~`])\1{2,}", "".join(cells)):  # A rule under the table.
            return True
        return worded and not (len(cells) >= self._layout.least and "number" in kinds)

    def _row(self, cells: list[str], number: int) -> list[float | complex | str]:
        """Stamps are only checked here, and stay text."""
        layout = self._layout
        if len(cells) < layout.least or any(
            cell and column not in self._known for column, cell in enumerate(cells)
        ):
            raise ReadError(
                f"line {number} does not have the same columns as the other rows; "
                f"mend the line, or check {option('delimiter')}"
            )
        row = []
        for i, column in enumerate(layout.columns):
            cell = cells[column] if column < len(cells) else ""
            value: float | complex | str | None
            if i in layout.stamped:
                cell = f"{cells[layout.dates[i]]} {cell}" if cell and i in layout.dates else cell
                value = cell if not cell or stamps.is_stamp(cell) else None
            else:
                value = layout.spelling.number(cell)
            if value is None:
                raise ReadError(
                    f"line {number}, column {column}: {show(cell)} is not a "
                    f"{'time' if i in layout.stamped else 'number'}; mend or empty the cell, "
                    f"or check {option('decimal')} and {option('delimiter')}"
                )
            row.append(value)
        return row
