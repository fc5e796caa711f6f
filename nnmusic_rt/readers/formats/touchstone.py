"""Network parameters in a Touchstone file, of version 1 or 2, as functions of frequency."""

import math
import re
from array import array
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from .. import spectra
from ..errors import ReadError, show
from ..options import Options
from ..source import Signal
from ..stream import BLOCK, Stream
from ..table import Column
from ..text import decoding

_SUFFIX = re.compile(r"\.[syzhg](\d{1,4}|n)p")
# Without the suffix, fewer options would not do: '# s mA' may head a current against time.
_OPENING = re.compile(r"\[version\]\s*2|#(?=.*\b[kmg]?hz\b)(?=.*\b[syzhg]\b)(?=.*\b(db|ma|ri)\b)")
_HERTZ = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
# Version 1 divides each parameter by this power of the reference resistance.
_OHMS = {"s": 0, "y": -1, "z": 1, "h": [1, 0, 0, -1], "g": [-1, 0, 0, 1]}
_FORMS = ("ma", "db", "ri")


@dataclass
class _Parts:
    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    counts: list[int] = field(default_factory=list)  # of the numbers on each line of data
    lines: list[int] = field(default_factory=list)  # where those are in the file

    def count(self, keyword: str) -> int:
        """0 if it is not stated."""
        if not re.fullmatch(r"[0-9]{1,9}", value := self.keywords.get(keyword, "0")):
            raise ReadError(f"[{keyword}] is {show(value)}, which is no count")
        return int(value)


def _bare(line: str) -> str:
    return line.partition("!")[0].strip().lower()


def owns(stream: Stream, suffix: str, options: Options) -> bool:
    """By its suffix, or else by its first line that is no comment."""
    while not _SUFFIX.fullmatch(suffix):
        lines = decoding.ahead(stream, options).splitlines()
        first = next(filter(None, map(_bare, lines[:-1])), "")
        if first or len(stream.peek(0)) >= BLOCK or not stream.look_further():
            return bool(_OPENING.match(first[:200]))
    return True


def _parts(stream: Stream, encoding: str) -> _Parts:
    parts, section, owed = _Parts(), "", 0
    lines = chain.from_iterable(decoding.lines(stream.pieces(), encoding))
    for at, line in enumerate(map(_bare, lines), 1):
        if line.startswith("#"):
            parts.options = parts.options or line  # Any later one is to be ignored.
        elif line.startswith("["):
            keyword, _, value = line[1:].partition("]")
            section = " ".join(re.split(r"[\s_-]+", keyword.strip()))
            parts.keywords[section] = value.strip()
            owed = parts.count("number of ports") - len(value.split())
        elif section == "reference" and owed > 0:  # The resistances may run on.
            owed -= len(line.split())
        elif line and section not in ("noise data", "begin information", "end"):
            words = re.sub("[,;]", " ", line if "." in line else line.replace(",", ".")).split()
            try:
                parts.numbers.extend(map(float, words))
            except ValueError:
                raise ReadError(f"line {at} is no Touchstone data: {show(line)}") from None
            parts.counts += [len(words)] * bool(words)
            parts.lines += [at] * bool(words)
    return parts


def _options(line: str | None) -> tuple[str, str, str, float]:
    """The unit of frequency, the kind of parameter, its form, and the reference resistance."""
    if line is None:
        raise ReadError(
            "the option line is missing, so the units are unknown; add one such as "
            "'# GHz S MA R 50' above the data"
        )
    words = re.sub(r"\br\b[-+\d\s.,ej()]*", " ", line[1:]).split()
    if odd := [word for word in words if word not in (*_HERTZ, *_OHMS, *_FORMS)]:
        raise ReadError(f"{show(odd[0])} in the option line is no Touchstone unit or format")
    unit, kind, form = (
        next((word for word in words if word in choices), default)
        for choices, default in ((_HERTZ, "ghz"), (_OHMS, "s"), (_FORMS, "ma"))
    )
    ohms = re.search(r"\br\s+(\d+\.?\d*(e[-+]?\d+)?)", line)
    return _HERTZ[unit], kind, form, (float(ohms[1]) if ohms else 0.0) or 50.0


def _ports(parts: _Parts, suffix: str) -> int:
    """Files get renamed, so the data count for more than the suffix.

    Only a line that begins with a frequency has an odd count of numbers.
    """
    odd = [i for i, count in enumerate(parts.counts) if count % 2]
    size = sum(parts.counts[: odd[1] if len(odd) > 1 else None])
    ports = math.isqrt(size // 2)
    named = int(suffix[2:-1]) if re.fullmatch(r"\..\d+p", suffix) else ports
    return parts.count("number of ports") or (ports * (size == 1 + 2 * ports**2)) or named or 1


def _rows(parts: _Parts, width: int, notes: list[str]) -> np.ndarray:
    """A frequency and its pairs in each, however they were wrapped."""
    numbers, counts = np.array(parts.numbers), np.array(parts.counts)
    starts = np.cumsum(counts) - counts
    # Noise parameters follow a 2-port's, five to a line, and start again at a lower frequency.
    noise = len(np.trim_zeros(counts - 5, "b"))
    follows = width == 9 and 0 < noise < len(counts) and starts[noise] >= width
    if follows and numbers[starts[noise]] <= numbers[starts[noise] - width]:
        numbers = numbers[: starts[noise]]
    if len(numbers) < len(parts.numbers) or "noise data" in parts.keywords:
        notes.append("the noise parameters are left out")
    ends = np.arange(width, len(numbers) + width, width)
    if len(astray := ends[~np.isin(ends, starts + counts)]):
        at = parts.lines[np.searchsorted(starts, astray[0] - width)]
        raise ReadError(
            f"the frequency on line {at} does not have its {width - 1} numbers; the file is cut "
            "short or damaged"
        )
    if (stated := parts.count("number of frequencies")) > len(ends):
        raise ReadError(f"the file is cut short: it has {len(ends)} of its {stated} frequencies")
    return numbers.reshape(-1, width)


def load(stream: Stream, suffix: str, options: Options) -> Signal:
    if not options.spectra:
        raise ReadError(
            "a Touchstone file holds functions of frequency, and none of time; use --frf or "
            "read_frf()"
        )
    parts = _parts(stream, decoding.encoding_of(stream, options))
    unit, kind, form, ohms = _options(parts.options)
    if not parts.counts:
        raise ReadError("the Touchstone file holds no data")
    ports, layout = _ports(parts, suffix), parts.keywords.get("matrix format", "full")
    if layout not in ("full", "lower", "upper") or (
        kind in "hg" and (ports, layout) != (2, "full")
    ):
        raise ReadError(f"{kind.upper()} parameters cannot be a {layout} matrix of {ports} ports")
    notes: list[str] = []
    rows = _rows(parts, 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1)), notes)
    first, second = rows[:, 1::2], rows[:, 2::2]
    with np.errstate(over="ignore", invalid="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        values = first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))
        if "version" not in parts.keywords:
            values *= ohms ** np.array(_OHMS[kind])
    cells = [(i, j) for i in range(ports) for j in range(ports)]
    if layout != "full":
        cells = [(i, j) for i, j in cells if i == j or (i > j) == (layout == "lower")]
    elif ports == 2 and parts.keywords.get("two port data order") != "12_21":
        cells = [(j, i) for i, j in cells]
    mixed = parts.keywords.get("mixed mode order", "").upper().replace(",", "-").split()
    heads = mixed if len(mixed) == ports else [str(port + 1) for port in range(ports)]
    gap = "_" * bool(mixed or ports > 9)
    names = [f"{kind.upper()}{heads[i]}{gap}{heads[j]}" for i, j in cells]
    columns = [Column(names[i], "", values[:, i]) for i in options.pick(names)]
    hz = spectra.hertz(Column("frequency", unit, rows[:, 0]), notes)
    return spectra.to_signal("Touchstone", hz, columns, notes)
