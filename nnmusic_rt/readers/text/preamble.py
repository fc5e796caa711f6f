"""What the lines above a table say: the names, the units and the rate."""

import math
import re
import unicodedata

from .. import labels
from ..errors import ReadError, option, show
from ..timing.rates import Rate
from .cells import Spelling, comment

_KEY = re.compile(
    r"(?<![^\W_])(?:(?P<rate>sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|scan[ _]rate|fs"
    r"|(?<![\w ])rate|abtastrate)"
    r"|(?P<worded>sampl(?:e|ing)[ _]?(?:interval|period)|time[ _]?(?:step|increment|interval)"
    r"|dwell[ _]time)"
    r"|delta[ _]?[xt]|x[ _]?inc(?:rement)?|tinc|dt"
    r"|(?<![\w ])(?:increment|(?P<vague>interval|step)))"
    # A unit stands apart from its key, so "steps" is no step in seconds.
    r"(?:(?:[ _]?[(\[]|[ _/]|(?-i:(?<=[a-z])(?=[A-Z])))(?P<unit>[^\W\d_]+(?:/s)?)[)\]]?)??"
    r"(?P<gap>[\s:=,;\"|]+)(?P<siglent>(?:CH\d|Analog):)?"
    r"(?P<value>\+?(?:\d{1,3}(?:[ \xa0\u202f']\d{3})+|\d+)(?:[.,]\d+)*(?:e[-+]?\d+)?"
    r"|\.\d+(?:e[-+]?\d+)?)"
    # The word after it is only looked at, since it may be the next key.
    r"(?![\d:/-])(?=(?P<apart>[ \xa0,;\t|\"]*)[(\[]?(?P<after>[^\W\d_]+(?:/s)?)|)",
    re.IGNORECASE,
)
_STEP_UNIT = re.compile(
    r"\W*(?:horizontal|time|x)[ _]?units?[\s:=,;\"|]+([^\W\d_]+)", re.IGNORECASE
)
_NAMED_AFTER = re.compile(r"(?i)\s*(\d+)\s+([\d.e+-]+)\s+(npts),\s*(dt)\s*")
_MISSING = re.compile(rf'(?i)[\W_]*(?:{labels.MISSING})(?: code)?[\s:=,;"|]+(\S+?)[\s,;"|]*$')


class _NoUnit(ReadError):
    """A step that gives no rate, which matters only if nothing else does."""


def keyed(line: str) -> str:
    """'400 0.01 NPTS, DT', whose names follow their values, as 'NPTS=400, DT=0.01'."""
    found = _NAMED_AFTER.fullmatch(line[:200])
    return f"{found[3]}={found[1]}, {found[4]}={found[2]}" if found else line


def _value(text: str, found: re.Match[str], spelling: Spelling) -> float:
    if spelling.delimiter == "," and "," in found["gap"] and found["gap"][-1] != '"':
        text = text.split(",")[0]
    point, comma = (Spelling(";", mark, True).number(text) for mark in ".,")
    if point is not None and comma is not None and point != comma:
        # Beside decimal points 1.000 is plain; every other pairing could be a thousand.
        if "." in text and spelling.decimal == ".":
            return point.real
        if "," in text and spelling.decimal == ",":
            return comma.real
        raise ReadError(f"the header's {show(found[0])} can be read two ways; give {option('fs')}")
    value = point if comma is None else comma
    return math.nan if value is None else value.real


def rate(lines: list[str], spelling: Spelling) -> Rate | None:
    """The sample rate that the header states, directly or as a step."""
    rates: list[Rate] = []
    unclear = None
    lines = [unicodedata.normalize("NFKC", line[:2000]) for line in lines if line.strip("# ")]
    named = (_STEP_UNIT.match(line) for line in lines)
    step_unit = next((labels.seconds_per(found[1]) for found in named if found), None)
    for line, below in zip(lines, [*lines[1:], ""], strict=False):
        line = comment(line) or line
        # Rigol puts the step under its key.
        for key, value in zip(spelling.split(line), spelling.split(below), strict=False):
            if key.lower() == "increment" and spelling.kind(value) == "number":
                line = f'Increment="{value}"'
        for found in _KEY.finditer(line):
            scale = labels.hertz_per if found["rate"] else labels.seconds_per
            before, after = found["unit"] or "", found["after"] or ""
            # A word that touches the number and is no unit of time makes it something else.
            touches = not (found["apart"] or "").strip(" ")
            if (before and not scale(before)) or (after and touches and not scale(after)):
                continue
            unit, word = scale(after) or scale(before), line[: found.start()].split()[-1:]
            if not unit and any(map(labels.is_not_in_time, word)):
                continue
            try:
                rates += filter(None, [_stated(found, unit, step_unit, spelling)])
            except _NoUnit as error:
                unclear = error
    if unclear and not rates:
        raise unclear
    best = min(rates, key=lambda rate: rate.error, default=None)
    for other in rates:
        if best and not best.agrees(other) and abs(best.hertz / other.hertz - 1) > 1e-3:
            low, high = sorted([best.hertz, other.hertz])
            raise ReadError(f"the header states both {low:g} and {high:g} Hz; give {option('fs')}")
    return best


def _stated(
    found: re.Match[str], unit: float | None, step_unit: float | None, spelling: Spelling
) -> Rate | None:
    """`unit` stands beside the number, and `step_unit` on a line of its own."""
    number, origin = _value(found["value"], found, spelling), "the header"
    if not found["rate"] and not unit:
        # Siglent's unit is that of the screen, and no one writes a step as a speck of its unit.
        unit = step_unit if number >= 1e-3 and not found["siglent"] else None
        if found[0].startswith("Delta_X") and number == 1:  # LabVIEW's word for "unknown".
            return Rate(1.0, origin, math.inf)
        if not unit and number >= 1 and found["vague"]:  # It may count anything.
            return None
        # Symbols such as dt are in seconds by custom, but each maker has its own unit for these.
        if not unit and number >= 0.05 and found["worded"] and not found["siglent"]:
            raise _NoUnit(
                f"the header's {show(found[0])} has no unit, and may be in s, ms or us; write the "
                f"unit after it, or give {option('fs')}"
            )
        if not unit and number >= (1e-3 if found["worded"] else 0.05):
            origin += ", whose step has no unit and is taken as seconds"
    number *= unit or 1
    if not 1e-200 < number < 1e200:
        return None
    return Rate.written(number if found["rate"] else 1 / number, origin, found["value"])


def missing_code(lines: list[str], spelling: Spelling) -> float | None:
    """The number that the header gives for a missing sample, as in 'Missing value: -9999'."""
    found = next(filter(None, (_MISSING.match(line[:200]) for line in lines)), None)
    value = spelling.number(found[1]) if found else None
    return value.real if value is not None and labels.may_be_code(value.real) else None


def _splits(line: str, spelling: Spelling, width: int) -> list[str]:
    """The cells of a header line, whose names may hold the blanks that separate the data."""
    text = comment(line)
    # A lone # heads the index column.
    if text is None or re.match(r"#[,;]", line):
        text = line
    cells = spelling.split(text)
    if len(cells) == width or (spelling.delimiter != " " and text is line):
        return cells
    patterns = (r"\t", r"\s{2,}", r",", r"\s+(?![(\[])")
    ways = ([cell.strip() for cell in re.split(pattern, text.strip())] for pattern in patterns)
    return next((way for way in ways if len(way) == width and width > 1), cells)


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if len(cells) > 1 and cells[0] != "h" and labels.seconds_per(cells[0]):
        return True
    return bool(filled) and (
        cells[0] == "Sequence" or 2 * sum(map(labels.is_unit, filled)) > len(filled)
    )


def titles(lines: list[str], spelling: Spelling, width: int) -> tuple[list[str], list[str]]:
    """The row of names and the row of units above `width` columns; either may be empty."""

    def fits(cells: list[str]) -> bool:
        if len(cells) < width or (spelling.delimiter == " " and len(cells) > width):
            return False
        return sum(map(bool, cells[:width])) > (width - 1) // 2 + (width == 2 and bool(cells[0]))

    lines = [line for line in lines if re.search(r"[^\s,;|=#*\"-]", line)]
    lines = [line for line in lines if not re.match(r'"?sep=', line, re.IGNORECASE)]
    plain = [line for line in lines if comment(line) is None]
    for group in (plain, lines):
        # Settings may stand between the names and the data.
        group = [line for line in group[-12:] if not _is_setting(line, spelling)]
        rows = [_splits(line, spelling, width) for line in group[-2:]]
        if len(rows) == 2 and fits(rows[0]) and _is_units(rows[1][:width]):
            return rows[0], rows[1]
        # R writes no name over its row numbers.
        if rows and len(rows[-1]) == width - 1 > 0 and group[-1].startswith('"') and width > 2:
            return ["", *rows[-1]], []
        if rows and (fits(rows[-1]) or (len(rows[-1]) >= width and labels.is_time(rows[-1][0]))):
            return rows[-1], []
    return [], []


def _is_setting(line: str, spelling: Spelling) -> bool:
    text = (comment(line) or line)[:2000].strip('" ')
    cells = [cell for cell in spelling.split(text) if cell]
    if comment(line) and any(spelling.kind(cell) == "number" for cell in cells):
        return True
    if comment(line) and re.fullmatch(r"(?!(?i:col|field|name|var))\w+: +[^\s,;]+", text):
        return True  # "# Source: lab" names no two columns.
    if _KEY.match(text) or re.match(r"[^,;\t]*\w ?[:=] *[-+]?\d", text):
        return True
    # Keysight and pandas name their columns 1, 2, ...
    valued = len(cells) == 2 and spelling.kind(cells[1]) in ("number", "stamp")
    return valued and not (cells[1].isdecimal() and len(cells[1]) == 1)
