"""A sheet of an Excel workbook, through openpyxl. It is read as the text that it would save as."""

import csv
import datetime
import io
import tempfile
import warnings
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import IO, Any

from ..errors import ReadError, foreign, library, listing, option, show
from ..options import Options, find
from ..source import Signal
from ..stream import Stream
from ..text import reader

_GLANCE = 200  # rows, in which a sheet of data shows numbers


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):  # A cell formatted as [h]:mm:ss.
        value = datetime.datetime(2000, 1, 1) + value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else " ".join(str(value).split())


def _numeric_rows(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=_GLANCE, values_only=True)
    return sum(any(type(value) in (int, float) for value in row) for row in rows)


def load(file: IO[bytes], options: Options, files: ExitStack) -> Signal:
    openpyxl = library("openpyxl", "Excel")
    saved = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with (
        foreign("Excel workbook"),
        warnings.catch_warnings(action="ignore"),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = book.worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # Some writers state them wrongly.
        counts = [_numeric_rows(sheet) for sheet in sheets]
        chosen = counts.index(max(counts))
        if options.sheet is not None:
            chosen = find(options.sheet, [sheet.title for sheet in sheets], "sheet")
        text = io.TextIOWrapper(saved, "utf-8", newline="")
        writer, rows = csv.writer(text, delimiter="\t"), sheets[chosen].iter_rows
        width = max(map(len, rows(max_row=_GLANCE, values_only=True)), default=0)
        for row in rows(values_only=True):
            writer.writerow([*map(_text, row), *[""] * (width - len(row))])
        text.detach()
    title = show(sheets[chosen].title)
    if not saved.tell():
        raise ReadError(f"the sheet {title} is empty")
    saved.seek(0)
    spelled = replace(options, delimiter="\t", encoding="utf-8")
    signal = reader.load(Stream(saved), spelled, f"Excel sheet {title}")
    others = [sheet.title for i, sheet in enumerate(sheets) if counts[i] and i != chosen]
    if others and options.sheet is None:
        signal.notes.append(f"{option('sheet')} can choose {listing(others, 6)}")
    return signal
