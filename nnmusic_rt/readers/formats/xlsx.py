"""A sheet of an Excel workbook, through openpyxl. It is read as the text that it would save as."""

import csv
import datetime
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import numpy as np

from ..errors import ReadError, foreign, library, listing, on_warning, option, show
from ..labels import is_time
from ..options import Options, find
from ..source import Signal
from ..stream import Stream
from ..text import reader

_GLANCE = 200  # rows, in which a sheet of data shows numbers
_APART = 64  # empty columns, beyond which a cell is no part of the table
_MOST_ROWS = 1 << 20  # that Excel has
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")

Row = tuple[Any, ...]


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):  # A cell formatted as [h]:mm:ss.
        value = datetime.datetime(2000, 1, 1) + value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else " ".join(str(value).split())


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= _MOST_ROWS:
            raise ReadError(f"the sheet has over {_MOST_ROWS} rows; save it as CSV")
        yield row


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or bool(isinstance(value, str) and _NUMBER.fullmatch(value))


def _merit(top: list[Row]) -> tuple[bool, int]:
    """A sheet with a column of times and many rows comes first, and then the most rows."""
    count = sum(any(map(_is_number, row)) for row in top)
    timed = any(type(value) is str and is_time(value) for row in top for value in row[:_APART])
    return timed and count > _GLANCE / 2, count


def _extent(top: list[Row]) -> slice:
    """The columns of the table: of those that stand together, the ones with the most cells."""
    filled = np.array([i for row in top for i, value in enumerate(row) if value is not None], int)
    filled.sort()
    table = max(np.split(filled, np.flatnonzero(np.diff(filled) > _APART) + 1), key=len)
    return slice(table[0] * (table[0] > _APART), table[-1] + 1) if len(table) else slice(0, 0)


def _save(sheet: Any, table: slice, file: IO[bytes]) -> int:
    """Write the table as text, and count the cells that lie far beside it."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer, width = csv.writer(text, delimiter="\t"), table.stop - table.start
    beside = empty = 0
    for row in _rows(sheet):
        near = row[table.start : table.stop + _APART]
        count = len(near) - near.count(None)
        beside += len(row) - row.count(None) - count
        if not count:  # A cell may have a format and no value, even in the sheet's last row.
            empty += 1
            continue
        text.writelines(["\t" * (width - 1) + "\r\n"] * empty)
        cells, empty = [*map(_text, near), *[""] * (width - len(near))], 0
        while len(cells) > width and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
    text.detach()
    return beside


def _unevaluated(openpyxl: Any, file: IO[bytes], index: int, top: list[Row]) -> str:
    """What to say of the first formula that has no value, as when a program wrote it."""
    if not any(None in row for row in top):
        return ""
    with closing(openpyxl.load_workbook(file, read_only=True)) as book:
        for number, rows in enumerate(zip(top, _rows(book.worksheets[index]), strict=False), 1):
            for column, (value, formula) in enumerate(zip(*rows, strict=False), 1):
                if value is None and formula is not None:
                    return (
                        f"formulas such as that in {openpyxl.utils.get_column_letter(column)}"
                        f"{number} have no saved value; open the workbook in Excel and save it"
                    )
    return ""


def load(file: IO[bytes], options: Options, files: ExitStack) -> Signal:
    openpyxl = library("openpyxl", "Excel")
    saved = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with (
        foreign("Excel workbook"),
        on_warning("ignore"),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets, titles = book.worksheets, [sheet.title for sheet in book.worksheets]
        merits = [_merit(list(islice(_rows(sheet), _GLANCE))) for sheet in sheets]
        chosen = merits.index(max(merits))
        if options.sheet is not None:
            chosen = find(options.sheet, titles, "sheet")
        top = list(islice(_rows(sheets[chosen]), _GLANCE))
        beside = _save(sheets[chosen], _extent(top), saved)
        formulas = _unevaluated(openpyxl, file, chosen, top)
    title, spelled = show(titles.pop(chosen)), replace(options, delimiter="\t", encoding="utf-8")
    try:
        if not saved.tell():
            raise ReadError(f"the sheet {title} is empty")
        saved.seek(0)
        signal = reader.load(Stream(saved), spelled, f"Excel sheet {title}")
    except ReadError as error:
        if formulas:
            raise ReadError(f"in the sheet {title}, {formulas}") from error
        if titles and options.sheet is None:
            others = f"{option('sheet')} can choose {listing(titles, 6)}"
            error.args = (f"{error} (this is the sheet {title}, and {others})",)
        raise
    signal.notes += [formulas] * bool(formulas)
    signal.notes += [f"cells far beside the table left out: {beside}"] * bool(beside)
    if titles and options.sheet is None:
        signal.notes.append(f"{option('sheet')} can choose {listing(titles, 6)}")
    return signal
