"""Bytes to lines of text."""

import codecs
import re
from collections.abc import Iterable, Iterator

from ..errors import ReadError, option

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
LEGACY = "cp1252"
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))]
_LONGEST_LINE = 1 << 22


def detect(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    # Numbers are the same in every code page, so a wrong one can only garble names.
    return LEGACY if 2 * text.count("\ufffd") > beyond_ascii else "utf-8"


def remarks(detected: str) -> list[str]:
    guess = f"not UTF-8, so names are read as {detected}; see {option('encoding')}"
    return [guess] if detected == LEGACY else []


def _join_quoted(lines: list[str]) -> list[str]:
    """Mend cells with a line break in quotes; empty comments keep the line numbers right."""
    for at, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            ends = range(at + 1, min(at + 6, len(lines)))
            if end := next((i for i in ends if lines[i].count('"') % 2), 0):
                lines[at : end + 1] = [" ".join(lines[at : end + 1])] + ["#"] * (end - at)
    return lines


def lines(pieces: Iterable[bytes], encoding: str, final: bool = True) -> Iterator[list[str]]:
    """The complete lines of each piece; with `final`, also a last line that has no end."""
    # A replaced byte is harmless in a comment, and is reported with its line in a number.
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest, after_return = "", False
    for piece in pieces:
        try:
            text = decoder.decode(piece).replace("\ufeff", "")
        except UnicodeError as error:
            raise ReadError(f"the text is not {encoding}; change {option('encoding')}") from error
        if "\x1b" in text:  # Colours, in a log copied from a terminal.
            text = re.sub(r"\x1b\[[\d;]*m", "", text)
        if "\0" in text:  # What pads a cell to a fixed width.
            text = re.sub(r"(?<=[ -~]{2})\0+(?=[,;\t\"\r\n])", "", text)
        if any(code in text for code in _CONTROL):  # many times faster than a pattern
            raise ReadError(
                f"binary data where {encoding} text was expected; give {option('sample_type')} "
                f"for raw samples, or {option('encoding')} for other text"
            )
        if not text:
            continue
        # A line ends at once at CR, for the sake of pipes; the LF may come in the next piece.
        skip = re.match(r"\r?\n", text) if after_return else None
        after_return = text.endswith("\r")
        text = text[skip.end() :] if skip else text
        if "\r" in text:  # CR CR LF is what Python's csv module can leave on Windows.
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        *complete, rest = (rest + text.replace("\x1a", "")).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise ReadError("a line is over 4 MB long; save the table with one sample a line")
        if complete:
            yield _join_quoted(complete) if '"' in text else complete
    if final and (rest := rest + decoder.decode(b"", True)):
        yield [rest]
