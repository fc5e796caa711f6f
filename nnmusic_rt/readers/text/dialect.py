"""Tell the delimiter and the decimal mark from the first lines of a text."""

import re

from ..errors import ReadError, option, show
from ..options import Options
from .cells import Spelling, comment

_SAMPLE = 200
_ONE_DECIMAL_COMMA = re.compile(
    r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?([-+]\d+(,\d+)?([eE][-+]?\d+)?[ij])?"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _is_value(cell: str) -> bool:
    if cell.endswith(",") or cell.startswith(","):
        return False
    return any(Spelling(";", mark, True).kind(cell) != "text" for mark in ".,")


def body(lines: list[str]) -> list[str]:
    """Lines that are very likely data: those that begin with a value, or else hold a digit."""
    plain = [line for line in lines if comment(line) is None and re.search(r"\d", line)]
    led = [
        line for line in plain if re.match(r"""[\s,;|"'(]*([-+\u2212]?[.,]?\d|(?i:nan))""", line)
    ]
    rows = led if len(led) > 2 or len(led) * 4 >= len(plain) else plain
    # Early lines may still be a header, unless there are few.
    rows = rows[len(rows) // 4 :]
    return rows[:: len(rows) // _SAMPLE + 1]


def _score(rows: list[str], delimiter: str) -> float:
    split = [Spelling(delimiter).split(row)[:64] for row in rows]
    if sum(len(cells) > 1 for cells in split) * 2 <= len(rows):
        return 0.0
    cells = [cell for row in split for cell in row if cell]
    return sum(map(_is_value, cells)) / max(len(cells), 1)


def _comma_separates(lines: list[str], rows: list[str], options: Options) -> bool:
    """1,5 is either one number or two."""
    if not all(_ONE_DECIMAL_COMMA.fullmatch(row.strip()) for row in rows):
        return True
    if options.decimal:
        return options.decimal == "."
    above = [line for line in lines if line.strip() and re.search(r"[^\d\s,eEij+-]", line)]
    above = [line for line in above if line.strip().lower() != "nan"]
    titles = Spelling(",").split(above[-1]) if above else []
    if len(titles) == 2:
        return True
    if any(re.search(r",0\d|^-0,|,\d+[eE]|^[^,]*$", row.strip()) for row in rows):
        return False
    if len(titles) == 1 and comment(above[-1]) is None:
        wholes = [row.split(",")[0].strip() for row in rows]
        if len(set(wholes)) < len(wholes):  # Else it may be an index under a title.
            return False
    raise ReadError(
        f"{show(rows[0])} may be one number or two; give ',' as {option('decimal')} for one, "
        f"or as {option('delimiter')} for two"
    )


def _delimiter(lines: list[str], rows: list[str], options: Options) -> str:
    if options.delimiter:
        return options.delimiter
    if found := re.fullmatch(r'"?sep=([^\w".+-])"?[,;\t]*', lines[0], re.IGNORECASE):
        return found[1]
    scores = {mark: _score(rows, mark) for mark in "\t;|, "}
    # Splitting decimal commas gives many good cells too, so a rarer mark need not win outright.
    for mark in "\t;|":
        if scores[mark] and scores[mark] >= min(max(scores.values()), 0.5):
            return mark
    if scores[","] and scores[","] >= scores[" "]:
        return "," if _comma_separates(lines, rows, options) else ";"
    if scores[" "] and not all(_is_value(row.strip()) and row.strip()[-1] in "ij" for row in rows):
        dated = all(Spelling(";").kind(row.strip()) == "stamp" for row in rows)
        return ";" if dated else " "
    # One column: a mark that does not occur keeps a name with blanks or commas whole.
    return ";"


def _decimal(rows: list[str], delimiter: str) -> tuple[str, bool]:
    point, comma = Spelling(delimiter, ".", True), Spelling(delimiter, ",", True)
    cells = [cell for row in rows for cell in point.split(row)[:64] if "." in cell or "," in cell]
    plain = [cell for cell in cells if not _THOUSANDS.fullmatch(cell)]
    points = [cell for cell in plain if point.number(cell) is not None]
    commas = [cell for cell in plain if comma.number(cell) is not None]
    if len(commas) > len(points):
        return ",", any("." in cell for cell in commas)
    if points:
        return ".", any("," in cell for cell in points)
    unclear = [cell for cell in cells if "," in cell and _THOUSANDS.fullmatch(cell)]
    if unclear and (delimiter != ";" or not any(";" in row for row in rows)):
        raise ReadError(
            f"the comma in {show(unclear[0])} may mark decimals or thousands; "
            f"give ',' or '.' as {option('decimal')}"
        )
    return ("," if unclear else "."), False


def doubt(rows: list[list[str]], spelling: Spelling) -> list[str]:
    """Where semicolons separate, commas often mark decimals, and 5.000 is then five thousand."""
    cells = [cell for row in rows for cell in row[:64] if "." in cell]
    if (spelling.delimiter, spelling.decimal) != (";", ".") or not cells:
        return []
    unclear = all(map(_THOUSANDS.fullmatch, cells))
    note = f"the point in {show(cells[0])} is taken to mark decimals; see {option('decimal')}"
    return [note] * unclear


def sniff(lines: list[str], options: Options) -> Spelling:
    rows = body(lines)
    if not rows:
        raise no_table()
    delimiter = _delimiter(lines, rows, options)
    if options.decimal:
        return Spelling(delimiter, options.decimal, True)
    return Spelling(delimiter, *_decimal(rows, delimiter))


def no_table() -> ReadError:
    return ReadError(
        f"no rows of numbers were found; check {option('delimiter')}, {option('decimal')} and "
        f"{option('encoding')}, or give {option('sample_type')} for raw samples"
    )
