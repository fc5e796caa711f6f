"""Bytes to lines of text."""

import codecs
import re
from collections.abc import Iterable, Iterator

from ..errors import ReadError, foreign, library, option
from ..options import Options
from ..stream import Stream

# A few names over a table of digits cannot tell one code page from another, and a free choice
# garbles even 'µs'. Numbers are the same in all of them.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
_ENCODINGS += ["utf-32", "utf-32-le", "utf-32-be", "cp1252"]
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))]
# `lines` drops colours, DOS's end mark and padding, so they must not pass for binary data.
_BLANKED = bytes.maketrans(b"\x1a\x1b", b"  ")
_PADDING = re.compile(rb'\0(?<=[ -~]{2}\0)\0*(?=[,;\t"\r\n](?!\0))')
_ENOUGH = 16  # bytes, to know UTF-16 or UTF-32 without a mark
_LONGEST_LINE = 1 << 22


class NotText(ReadError):
    """The bytes are binary data."""

    def __init__(self, expected: str = "text") -> None:
        super().__init__(
            f"binary data where {expected} was expected; give {option('sample_type')} for raw "
            f"samples, or {option('encoding')} for other text"
        )


def detect(head: bytes) -> str:
    chardet = library("chardet", f"text without {option('encoding')}")
    head = _PADDING.sub(lambda found: b" " * len(found[0]), head.translate(_BLANKED))
    name = chardet.detect(
        head, max_bytes=len(head) + 1, include_encodings=_ENCODINGS, compat_names=False
    )["encoding"]
    if not name:
        raise NotText
    return "utf-8" if name == "ascii" else name  # The rest of the file may need more than ASCII.


def encoding_of(stream: Stream, options: Options) -> str:
    """As given, or by all of the stream's look-ahead."""
    return options.encoding or detect(stream.peek(_ENOUGH))


def ahead(stream: Stream, options: Options) -> str:
    """The look-ahead, to tell a format by."""
    encoding = encoding_of(stream, options)
    with foreign(f"{encoding} text"):
        return stream.peek(0).decode(encoding, "replace").lstrip("\ufeff")


def remarks(detected: str) -> list[str]:
    guess = f"not UTF-8, so names are read as {detected}; see {option('encoding')}"
    return [] if detected.startswith("utf") else [guess]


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
        text = text.removeprefix("ï»¿")  # UTF-8's mark, in a file too damaged to pass for UTF-8.
        if "\x1b" in text:  # Colours, in a log copied from a terminal.
            text = re.sub(r"\x1b\[[\d;]*m", "", text)
        if "\0" in text:  # What pads a cell to a fixed width.
            text = re.sub(r"(?<=[ -~]{2})\0+(?=[,;\t\"\r\n])", "", text)
        if any(code in text for code in _CONTROL):  # many times faster than a pattern
            raise NotText(f"{encoding} text")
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
