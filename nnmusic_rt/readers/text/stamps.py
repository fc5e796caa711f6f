"""Dates and clock times as seconds, a block of cells at once."""

import re
from contextlib import suppress
from datetime import date
from itertools import pairwise

import numpy as np

_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|\d\d?[-/ ][A-Za-z]{3,9}[-/ ]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
    r"|\d{1,4} days?,?"  # a duration, as pandas writes it
)
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})[T _]+)?"
    r"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d)"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,9})\d{0,9})?(?: ?(?P<half>[AP]M))?"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_DAY = 86_400
LONGEST = 64  # characters


def _days(text: str) -> list[int | None]:
    """The date's number if the day comes first, and if the month does; None if it cannot."""
    parts = re.findall(r"\d+|[A-Za-z]+", text)
    if len(parts) == 2:
        return [int(parts[0]) + 1] * 2
    if len(parts[0]) == 4 and parts[0].isdecimal():
        orders = [parts[::-1]] * 2
    else:
        orders = [parts, [parts[1], parts[0], parts[2]]]
    numbers: list[int | None] = [None, None]
    for i, (day, month, year) in enumerate(orders):
        with suppress(ValueError):
            count = int(month) if month.isdecimal() else _MONTHS.index(month[:3].lower()) + 1
            numbers[i] = date(int(year) + 2000 * (len(year) == 2), count, int(day)).toordinal()
    return numbers


def is_stamp(cell: str) -> bool:
    found = _STAMP.fullmatch(cell)
    return found is not None and (not found["date"] or any(_days(found["date"])))


def _fields(found: re.Match[str], codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole seconds since midnight and their fractions, of cells all laid out as the one found."""

    def field(name: str) -> np.ndarray:
        begin, end = found.span(name)
        value = np.zeros(len(codes), np.int64)
        for place in range(begin, end):
            value = 10 * value + (codes[:, place] - 48)
        return value

    hour, minute, second = field("hour"), field("minute"), field("second")
    if not found["hour"] and not found["fraction"]:  # 12:30 has hours; Excel's 12:30.5 has none.
        hour, minute, second = minute, second, hour
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "PM")
    zone = (field("zone_hour") * 60 + field("zone_minute")) * (-1 if found["sign"] == "-" else 1)
    whole = hour * 3600 + (minute - zone) * 60 + second
    return whole, field("fraction") / 10 ** len(found["fraction"] or "")


class Calendar:
    """One column's stamps, as seconds since its first: a float cannot hold a date exactly."""

    def __init__(self) -> None:
        self._origin: int | None = None
        self._date = b""
        self._elapsed = self._last = 0  # whole seconds: to the last date, and to the last stamp
        self._turn = _DAY

    def seconds(self, cells: np.ndarray) -> np.ndarray:
        """Of an array of bytes, with NaN for an empty cell. Others raise ValueError."""
        times = np.full(len(cells), np.nan)
        lengths = np.char.str_len(cells)
        if not (filled := lengths > 0).any():
            return times
        whole, fraction, dates = self._parse(cells.astype(f"S{lengths.max()}")[filled])
        edges = [0, *(np.flatnonzero(dates[1:] != dates[:-1]) + 1), len(dates)]
        if not all(not dates[at] or any(_days(dates[at].decode())) for at in edges[:-1]):
            raise ValueError("no such date")
        for begin, end in pairwise(edges):
            self._go_to(bytes(dates[begin]))
            whole[begin:end] += self._elapsed
        if self._origin is None:
            self._origin = self._last = int(whole[0])
        if not self._date:  # Midnight, or the full hour of a clock that shows none.
            turns = np.cumsum(np.diff(whole, prepend=self._last) < -0.9 * self._turn)
            whole += turns * self._turn
            self._elapsed += int(turns[-1]) * self._turn
        self._last = int(whole[-1])
        times[filled] = whole - self._origin + fraction
        return times

    def _parse(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells that differ only in their digits are read together."""
        codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
        shapes = np.frombuffer(codes.tobytes().translate(_ZEROS), cells.dtype)
        whole, fraction = np.zeros(len(cells), np.int64), np.zeros(len(cells))
        dates, left = np.zeros_like(codes), np.arange(len(cells))
        while len(left):
            found = _STAMP.fullmatch(cells[left[0]].decode("latin-1"))
            if not found:
                raise ValueError("not a time")
            alike = shapes[left] == shapes[left[0]]
            rows, left = left[alike], left[~alike]
            whole[rows], fraction[rows] = _fields(found, codes[rows])
            end = max(found.end("date"), 0)
            dates[rows, :end] = codes[rows, :end]
            self._turn = 3600 if found["fraction"] and not found["hour"] else _DAY
        return whole, fraction, dates.view(cells.dtype)[:, 0]

    def _go_to(self, text: bytes) -> None:
        """01/02 to 02/02 is a day or a month, and the shorter step is taken."""
        if text and self._date and text != self._date:
            pairs = zip(_days(text.decode()), _days(self._date.decode()), strict=True)
            steps = [new - old for new, old in pairs if new and old]
            self._elapsed += _DAY * min(steps, key=abs, default=-1)
        self._date = text or self._date
