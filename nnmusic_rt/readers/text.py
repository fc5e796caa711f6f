"""CSV, TSV and other text tables, read block by block."""

from collections.abc import Iterator

import numpy as np

from . import decoding, labels, preamble
from .cells import DAY, comment, stamp
from .errors import ReadError, option, show
from .layout import Layout, find_layout
from .options import Options
from .source import Signal
from .stream import BLOCK, Stream
from .table import LIVE_ROWS, Table, to_signal
from .timeaxis import blank

_MARKS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks"}
# What SCPI instruments write for a reading that is out of range or absent.
_OVERLOAD = (9.9e37, 9.91e37)


class _Parser:
    """One pass over the rows."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self._layout, self._notes = layout, notes
        self._known = layout.skipped | set(layout.columns)
        self._origins: dict[int, int] = {}
        self._previous: dict[int, int] = {}
        # Empty rows and text count only once more data follows; at the end they are a footer.
        self._empty = 0
        self._footer: ReadError | None = None
        self.timed = bool(layout.stamped) or any(map(labels.is_time, layout.names[:1]))

    def blocks(self, batches: Iterator[list[str]]) -> Iterator[np.ndarray]:
        done = 0
        for lines in batches:
            skip = max(self._layout.first - done, 0)
            if skip < len(lines):
                block = self._quickly(lines[skip:])
                for part in self._slowly(lines[skip:], done + skip) if block is None else [block]:
                    size = np.abs(part.real)
                    part[np.isinf(part) | (size == _OVERLOAD[0]) | (size == _OVERLOAD[1])] = np.nan
                    yield part
            done += len(lines)
        if self._footer:
            self._notes.append("text after the last row left out")

    def _quickly(self, lines: list[str]) -> np.ndarray | None:
        """NumPy's parser, for blocks that hold nothing but plain numbers."""
        layout, spelling = self._layout, self._layout.spelling
        if self._empty or self._footer or layout.stamped or layout.least != len(layout.columns):
            return None
        lines = [line.rstrip(spelling.delimiter + " ") for line in lines]
        if spelling.decimal == ",":
            if spelling.delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not lines[0].strip():
            return None
        try:
            mark = None if spelling.delimiter == " " else spelling.delimiter
            block = np.loadtxt(lines, delimiter=mark, comments=None, ndmin=2)
        except ValueError:
            return None
        whole = block.shape == (len(lines), layout.least) and layout.columns[-1] < layout.least
        return block if whole else None

    def _slowly(self, lines: list[str], before: int) -> Iterator[np.ndarray]:
        layout = self._layout
        rows: list[list[float | complex]] = []
        for number, line in enumerate(lines, before + 1):
            if comment(line) is not None:
                continue
            cells = layout.spelling.split(line)
            if not any(cells):
                counts = len(cells) >= max(layout.least, 2) or layout.blank_is_missing
                self._empty += counts and not self.timed
                continue
            try:
                row = self._row(cells, number)
            except ReadError as error:
                if not self._is_prose(cells):
                    raise
                self._footer = self._footer or error
                continue
            if self._footer:
                raise self._footer
            if self._empty:
                yield from [np.array(rows)] if rows else []
                yield from blank(self._empty, len(row), np.dtype(float))
                rows, self._empty = [], 0
            rows.append(row)
        if rows:
            yield np.array(rows)

    def _is_prose(self, cells: list[str]) -> bool:
        kinds = {self._layout.spelling.kind(cell) for cell in cells[1:]}
        lead = cells[0].lstrip("*[<=- ")[:3]
        worded = len(lead) == 3 and lead.isalpha() and lead.lower() != "nan"
        return worded and not (len(cells) >= self._layout.least and "number" in kinds)

    def _row(self, cells: list[str], number: int) -> list[float | complex]:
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
            value = self._time(i, cell) if i in layout.stamped else layout.spelling.number(cell)
            if value is None:
                raise ReadError(
                    f"line {number}, column {column}: {show(cell)} is not a "
                    f"{'time' if i in layout.stamped else 'number'}; mend or empty the cell, "
                    f"or check {option('decimal')} and {option('delimiter')}"
                )
            row.append(value)
        return row

    def _time(self, column: int, cell: str) -> float | None:
        """Seconds since the first stamp: a float cannot hold a date to the nanosecond."""
        found = stamp(cell)
        if found is None:
            return None if cell else np.nan
        now, dated = found
        if not dated and self._previous.get(column, now) - now > DAY * 0.9:  # Midnight.
            self._origins[column] -= DAY
        self._previous[column] = now
        return (now - self._origins.setdefault(column, now)) / 1e9


def _study(stream: Stream, options: Options) -> tuple[str, Layout]:
    """Find the layout from the first block of a file, or the first rows to come down a pipe."""
    head = stream.peek(6 if stream.live else BLOCK)
    ended = stream.size is not None and len(head) >= stream.size
    while True:
        encoding = options.encoding or decoding.detect(head)
        lines = [line for batch in decoding.lines([head], encoding, ended) for line in batch]
        last = ended or len(head) >= 32 * BLOCK
        if last or len(lines) >= LIVE_ROWS:
            try:
                layout = find_layout(lines, options)
            except ReadError:
                if last or (len(head) >= BLOCK and len(lines) > 1000):
                    raise
            else:
                # So far a pipe may have sent only settings, which can look like a table.
                settled = not stream.live or not layout.skipped or len(lines) > 100
                if last or (settled and len(lines) - layout.first >= LIVE_ROWS):
                    return encoding, layout
        ended = not stream.look_further()
        head = stream.peek(0)


def load(stream: Stream, options: Options) -> Signal:
    encoding, layout = _study(stream, options)
    notes = layout.notes
    if encoding == decoding.LEGACY and not options.encoding:
        notes.append(f"not UTF-8, so names are read as {encoding}; see {option('encoding')}")

    def rows() -> Iterator[np.ndarray]:
        stream.seek(0)
        return _Parser(layout, notes).blocks(decoding.lines(stream.pieces(), encoding))

    spelling, kind = layout.spelling, "text"
    if layout.least > 1:
        kind += f" separated by {_MARKS.get(spelling.delimiter, repr(spelling.delimiter))}"
    if spelling.decimal == ",":
        kind += " with decimal commas"
    table = Table(kind, layout.names, rows, stream.live, notes=notes, stamped=layout.stamped)
    table.units, table.positions = dict(enumerate(layout.units)), layout.columns
    try:
        table.fs, table.fs_origin = preamble.rate(layout.header, spelling), "the header"
    except ReadError:
        # An unclear header matters only where nothing else gives the rate.
        signal = to_signal(table, options)
        if options.fs or signal.fs:
            return signal
        raise
    return to_signal(table, options)
