"""Where the data of a text begins, and what its columns hold."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from .. import labels
from ..errors import ReadError, listing, option, show
from ..options import Options
from . import preamble
from .cells import Spelling, comment
from .console import Console
from .dialect import body, doubt, no_table, sniff
from .stamps import is_stamp

_NOT_DATA = re.compile(r"start|increment|comments?|notes?|remarks?|t0 ?=.*|tinc ?=.*", re.I)

# A spreadsheet's error, or a decimal number with a word or a sign before it.
_SPOILED = re.compile(r"#[A-Z/0]+[!?]|(?:[^\W\d]+\.? |[<>~≈] ?)[-+]?\d*[.,]\d+")


@dataclass
class Layout:
    spelling: Spelling
    first: int  # Lines before the data.
    columns: list[int]  # Those that are read.
    least: int  # The cells that a row must have.
    skipped: set[int]  # Columns that may hold anything; all others must be empty.
    stamped: set[int] = field(default_factory=set)
    dates: dict[int, int] = field(default_factory=dict)  # The file's column with a clock's dates.
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    blank_is_missing: bool = False
    notes: list[str] = field(default_factory=list)
    console: Console | None = None


def _side_header(lines: list[str], spelling: Spelling) -> Layout | None:
    """Tektronix puts settings beside the data: key, value, unit, time, sample, for each channel."""
    top = spelling.split(lines[0])
    if top[:1] != ["Record Length"] or len(top) < 5 or spelling.kind(top[3]) != "number":
        return None
    rows = [spelling.split(line) for line in lines[:32]]
    source = next((row for row in rows if row[:1] == ["Source"]), [])
    begins = [i for i, cell in enumerate(top[:-4]) if cell == "Record Length"]
    columns = [3, *(i + 4 for i in begins)]
    names = ["Time (s)", *(source[i + 1] if i + 1 < len(source) else "" for i in begins)]
    skipped = set(range(columns[-1])) - set(columns)
    header = ["=".join(row[:2]) for row in rows]
    return Layout(spelling, 0, columns, columns[-1] + 1, skipped, names=names, header=header)


def _kinds(rows: list[list[str]], spelling: Spelling) -> tuple[list[str], int]:
    """What each column mostly holds, and the usual number of cells."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for column in range(width):
        seen = Counter(spelling.kind(row[column]) for row in rows if len(row) > column)
        del seen[""]
        # A few numbers make it a column of numbers, so that the rest is reported, not dropped.
        valued = 4 * (seen["number"] + seen["stamp"]) >= seen["text"]
        best = "stamp" if seen["stamp"] > seen["number"] else "number"
        kinds.append("" if not seen else best if valued else "text")
    return kinds, width


def _aside(lines: list[str], spelling: Spelling, kinds: list[str]) -> range:
    """The columns to the right of a table that hold a few remarks or constants, and no samples."""
    if kinds[-1] in ("number", "stamp") and "" not in kinds[1:] and "text" not in kinds[1:]:
        return range(0)
    rows = [spelling.split(line) for line in lines[:1000] if comment(line) is None]
    lead = next(column for column, kind in enumerate(kinds) if kind in ("number", "stamp"))
    data = [
        i for i, row in enumerate(rows) if row[lead:] and spelling.kind(row[lead]) == kinds[lead]
    ]
    rows = rows[max(data[0] - 1, 0) :] if data else []  # With the names.
    columns = [[cell for cell in column if cell] for column in zip_longest(*rows, fillvalue="")]
    start = len(columns)
    while start > lead + 1 and len(columns[start - 1]) <= len(data) / 4:
        start -= 1
    for column in range(start, len(columns)):
        # A sparse channel has a name over numbers. Remarks follow a gap, and a constant its label.
        words, beside = map(spelling.kind, columns[column]), columns[column + 1 : column + 2]
        labelled = any(beside) and spelling.kind(beside[0][0]) == "number"
        if any(
            len(cells) > 8 and {*map(spelling.kind, cells[1:])} == {"number"} for cells in beside
        ):
            continue
        if any(columns[column:]) and (not columns[column] or (labelled and {*words} == {"text"})):
            return range(column, len(columns))
    return range(0)


def _numbered(cells: list[str], below: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, ..., after an empty cell if it writes the index."""
    indexed = cells[0] == "" and below[:1] == ["0"]
    numbers = cells[indexed:]
    if numbers != [str(i) for i in range(len(numbers))]:
        return False
    return indexed or (len(numbers) > 1 and all("." in cell for cell in below) and bool(below))


def _first_row(lines: list[str], spelling: Spelling, kinds: list[str]) -> int:
    valued = [column for column, kind in enumerate(kinds) if kind in ("number", "stamp")]
    named = False
    for at, line in enumerate(lines):
        if comment(line) is not None or not any(cells := spelling.split(line)):
            continue
        seen = [spelling.kind(cells[c]) if c < len(cells) else "" for c in valued]
        good = sum(kind == kinds[c] for kind, c in zip(seen, valued, strict=True))
        bad = [cells[c] for k, c in zip(seen, valued, strict=True) if k not in ("", kinds[c])]
        full = len(cells) > valued[-1]
        # A key where the data has no cell (LabVIEW), or dashes for "no unit" under the names.
        keyed = valued[0] > 0 and not kinds[0] and spelling.kind(cells[0]) == "text"
        if (keyed and not named) or (named and set(cells) <= {"", "-"}):
            continue
        if good and not bad and full:
            below = spelling.split(lines[at + 1]) if at + 1 < len(lines) else []
            if named or not _numbered(cells, below):
                return at
        # A damaged first row must not pass for one more line of the header.
        numeric = bool(bad) and all(re.match(r"[-+]?\d*[.,]?\d\S*$", cell) for cell in bad)
        if (named and good and seen[0] == kinds[valued[0]]) or (numeric and full and named):
            return at
        if good and full and (numeric or seen[0] == kinds[valued[0]]):
            return at
        rest = seen[1:] == [kinds[c] for c in valued[1:]] and len(valued) > 1
        if rest and _SPOILED.fullmatch(cells[valued[0]]):
            return at
        if named and _under_names(cells, spelling, kinds):
            if not re.fullmatch(r"[^\W\d][\w ./()\[\]-]*[:=]?", cells[0]):
                return at
            continue
        named = full and not good and "" not in seen[1:]
    raise no_table()


def _under_names(cells: list[str], spelling: Spelling, kinds: list[str]) -> bool:
    """Whether a line is a row of data but for its first cell: a setting, or a damaged row."""
    seen = [spelling.kind(cell) for cell in cells[: len(kinds)]]
    numbered = all(cell.isdecimal() and len(cell) == 1 for cell in cells[1:] if cell)
    titled = labels.is_time(cells[0]) or labels.is_abscissa(cells[0]) or labels.is_index(cells[0])
    alike = "number" in seen and seen[1:] == kinds[1 : len(seen)] and not any(kinds[len(seen) :])
    return alike and seen[0] == "text" != kinds[0] and not numbered and not titled


def _titles(
    header: list[str], spelling: Spelling, kinds: list[str], notes: list[str]
) -> tuple[list[str], list[str]]:
    """Rows of numbers between the names and the data must not become the names."""
    used, end = max(column for column, kind in enumerate(kinds) if kind) + 1, len(header)
    while end and _under_names(spelling.split(header[end - 1]) or [""], spelling, kinds):
        end -= 1
    names, units = preamble.titles(header[:end], spelling, used)
    if not names:
        return preamble.titles(header, spelling, used)
    if any(comment(line) is None for line in header[end:]):
        notes.append(f"the data is taken to begin at line {len(header) + 1}")
    return names, units


def _refuse_stacked(name: str, cells: list[str]) -> None:
    """Rows that take turns between sensors would pass for one signal at a higher rate."""
    kinds = list(dict.fromkeys(cells))
    if 1 < len(kinds) <= len(cells) / 8:
        again = sum(a == b for a, b in zip(cells, cells[len(kinds) :], strict=False))
        stay = sum(a == b for a, b in pairwise(cells))
        if again > 0.75 * len(cells) and stay < 0.25 * len(cells):
            raise ReadError(
                f"the rows take turns between {listing(kinds, 4)} in column {show(name)}; "
                "save each in a column or a file of its own"
            )


def _refuse_split_decimals(names: list[str], rows: list[list[str]], spelling: Spelling) -> None:
    """Decimal commas between commas give twice as many whole numbers as there are names."""
    pairs = spelling.delimiter == "," and len(names) > 1 and len(rows[0]) == 2 * len(names)
    if pairs and all(re.fullmatch(r"\d+([eE][-+]?\d+)?", c) for row in rows for c in row[1::2]):
        raise ReadError(
            f"{len(names)} names stand over {len(rows[0])} columns, as if commas marked decimals "
            f"too; save with another separator, or confirm with '.' as {option('decimal')}"
        )


def find_layout(lines: list[str], options: Options) -> Layout:
    spelling = sniff(lines, options)
    if side := _side_header(lines, spelling):
        return side
    rows = [spelling.split(line) for line in body(lines)]
    kinds, width = _kinds(rows, spelling)
    if "number" not in kinds:
        raise no_table()
    aside = _aside(lines, spelling, kinds)
    kinds = ["" if column in aside else kind for column, kind in enumerate(kinds)]
    first = _first_row(lines, spelling, kinds)
    header = lines[:first]
    # The sample of rows may have missed the few values of a sparse column.
    if "" in kinds[:-1] or (kinds[-1] == "" and width > 1):
        for line in lines[first:]:
            for column, cell in enumerate(spelling.split(line)[:width]):
                if cell and not kinds[column] and column not in aside and comment(line) is None:
                    kinds[column] = spelling.kind(cell)
    least = max(column for column, kind in enumerate(kinds) if kind in ("number", "stamp")) + 1
    notes: list[str] = []
    names, units = _titles(header, spelling, kinds, notes)
    if not names and header and not options.decimal:
        _refuse_split_decimals(spelling.split(header[-1]), rows, spelling)
    names += [""] * (width - len(names))
    skipped = {c for c, kind in enumerate(kinds) if kind == "text"}
    top = [spelling.split(line) for line in lines[first : first + 256] if comment(line) is None]
    top = [cells for cells in top if len(cells) >= least]
    notes += [] if options.decimal else doubt(top, spelling)
    dates = {c + 1: c for c in skipped if top and kinds[c + 1 : c + 2] == ["stamp"]}
    dates = {c: d for c, d in dates.items() if is_stamp(f"{top[0][d]} {top[0][c]}")}
    texts = sorted(skipped - set(dates.values()))
    for column in texts:
        cell = next((row[column] for row in rows if row[column:] and row[column]), "")
        _refuse_unread(names[column], cell, options)
        _refuse_stacked(names[column] or str(column), [r[column] for r in top if r[column:]])
    for column, name in enumerate(names):
        if _NOT_DATA.fullmatch(name) and not (column < width and kinds[column]):
            skipped.add(column)
    skipped |= set(aside)
    notes += [f"the cells beside the table, from column {aside.start} on, left out"] * bool(aside)
    columns = [c for c in range(width) if c not in skipped and (kinds[c] or names[c])]
    layout = Layout(spelling, first, columns, least, skipped, header=header, notes=notes)
    layout.dates = {columns.index(clock): column for clock, column in dates.items()}
    layout.stamped = {i for i, c in enumerate(columns) if kinds[c] == "stamp"}
    layout.names = [names[c] for c in columns]
    layout.units = [units[c].strip("()[]") if c < len(units) else "" for c in columns]
    if any(re.match(r"X_Dimension\W+Time", line) for line in header):  # LabVIEW counts seconds.
        pairs = zip(layout.names, layout.units, strict=True)
        layout.units = ["s" if name == "X_Value" else unit for name, unit in pairs]
    if texts:
        notes.append(f"text columns left out: {listing([names[c] or str(c) for c in texts], 6)}")
    # A spreadsheet saves an empty cell of a single column as an empty line.
    filled = [bool(line.strip()) for line in lines[first:]]
    double_spaced = sum(filled) > 2 and not any(filled[1::2])
    layout.blank_is_missing = width == 1 and not double_spaced
    return layout


def _refuse_unread(name: str, cell: str, options: Options) -> None:
    """Leaving out a column of '1.5 V', or a time column, would change the result unseen."""
    if re.fullmatch(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}", cell):  # The date beside a clock time.
        return
    if labels.is_time(name):
        if options.time_column is None and options.fs is None:
            raise ReadError(
                f"{show(cell)} in column {show(name)} is not a number or an ISO 8601 time; save it "
                f"as one, or if the rows are evenly spaced and none is lost, give {option('fs')}"
            )
    elif options.channels is None and re.fullmatch(r"[-+]?\d*[.,]\d[\d.,eE+-]* ?\S{0,5}", cell):
        raise ReadError(
            f"{show(cell)} is not a plain number; check {option('decimal')}, or leave its "
            f"column out with {option('channels')}"
        )
