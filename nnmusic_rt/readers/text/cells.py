"""Lines to cells, and cells to numbers or times."""

import csv
import math
import re
from dataclasses import dataclass

from .stamps import is_stamp

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "---", "?", "nan(ind)"}
_MISSING |= {"-nan(ind)", "1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "∞", "-∞", "+∞", "<na>"}
_COMMENT = re.compile(
    r"\s*(#(?!(?i:N/A|NV\b|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|WERT!|ZAHL!))|%|//|!|;(?=\s*[^\W\d]{4}))+"
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\u2019 \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\u2019 \xa0\u202f]\d{3})+(,\d*)?"),
}
# The typographic minus, and the full-width signs of East Asian keyboards.
_NARROW = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,")


def comment(line: str) -> str | None:
    """The text of a comment line; None for any other line."""
    found = _COMMENT.match(line)
    return line[found.end() :].strip(" ") if found else None


@dataclass(frozen=True)
class Spelling:
    """A delimiter of ' ' is any run of blanks. `grouped` lets a lone 1,234 be 1234."""

    delimiter: str
    decimal: str = "."
    grouped: bool = False

    def split(self, line: str) -> list[str]:
        if '"' in line:
            text = line.replace("\t", " ").strip() if self.delimiter == " " else line
            try:
                cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
            return [cell.strip() for cell in cells]
        if " #" in line and (found := re.search(r"(?<=\d) +# ", line)):
            line = line[: found.start()]
        if self.delimiter == " ":
            # MATLAB prints complex numbers as 1 + 2i.
            return re.sub(r"(?<=\d) ([-+]) (?=\S+[ij]\b)", r"\1", line).split()
        return [cell.strip() for cell in line.split(self.delimiter)]

    def number(self, cell: str) -> float | complex | None:
        """The value of a cell, NaN if it is missing, or None if it is not a number."""
        if "_" in cell:  # Python alone reads 1_0 as 10.
            return None
        text = cell
        if self.decimal == ",":
            text = "!" if "." in cell else cell.replace(",", ".")
        try:
            return float(text)
        except ValueError:
            pass
        if cell.lower() in _MISSING:
            return math.nan
        if (narrow := cell.translate(_NARROW)) != cell:
            return self.number(narrow)
        if found := _GROUPED[self.decimal].fullmatch(cell):
            if self.grouped or found[2] or found[1][0] not in ".,":
                return float(re.sub(rf"[^-+\d{self.decimal}]", "", cell).replace(",", "."))
            return None
        text = re.sub(r" *([-+]) *", r"\1", text.strip("() ")).replace("+-", "-")
        try:
            if re.search(r"(\d\.?|(?i:nan|inf))[ *]?[ijIJ]$", text):
                return complex(text[:-1].rstrip(" *") + "j")
            if re.fullmatch(r"[-+]?\d*\.\d+[dD][-+]\d+", text):  # Fortran's exponent.
                return float(text.lower().replace("d", "e"))
        except ValueError:
            pass
        return None

    def kind(self, cell: str) -> str:
        """'' for an empty cell, else 'number', 'stamp' or 'text'."""
        if not cell:
            return ""
        if self.number(cell) is not None:
            return "number"
        return "stamp" if is_stamp(cell) else "text"
