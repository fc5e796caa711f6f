"""The caller's options, checked once, and the choice of channels."""

import io
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from .._core import checks
from .errors import ReadError, listing, option, show
from .labels import seconds_per, split_unit
from .limits import MAX_CHANNELS

Channels = str | int | Sequence[str | int] | None

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Options:
    channels: Channels = None
    fs: float | None = None
    start: int = 0
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    sample_type: str | None = None
    n_channels: int | None = None
    sheet: str | int | None = None
    band: Sequence[float] | None = None
    jcamp_sign: int | None = None
    whole: bool = False  # All of the recording is wanted, so memory need not be spared.
    spectra: bool = False  # Functions of frequency are wanted.
    force: str | None = None  # A channel that is wanted too, and sets the length of the others.

    def __post_init__(self) -> None:
        if self.fs is not None:
            self._need("fs", isinstance(self.fs, Real) and 0 < self.fs < math.inf, "a rate above 0")
            self.fs = float(self.fs)
        self._need("start", isinstance(self.start, Integral) and self.start >= 0, "a count from 0")
        self.start = int(self.start)
        if self.n_channels is not None:
            fits = isinstance(self.n_channels, Integral) and 1 <= self.n_channels <= MAX_CHANNELS
            self._need("n_channels", fits, f"a count from 1 to {MAX_CHANNELS}")
            self.n_channels = int(self.n_channels)
        if self.delimiter is not None:
            mark = self.delimiter = _DELIMITERS.get(self.delimiter, self.delimiter)
            fits = len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n.+-'
            self._need("delimiter", fits, "one separating character, 'tab' or 'space'")
        self._need("decimal", self.decimal in (None, ".", ","), "'.' or ','")
        self._need("jcamp_sign", self.jcamp_sign in (None, 1, -1), "1 or -1")
        if self.time_unit is not None:
            known = seconds_per(self.time_unit) is not None
            self._need("time_unit", known, "one of day, h, min, s, ms, us, ns, ps")
        try:
            self.band = None if self.band is None else checks.interval("band", self.band)
        except (TypeError, ValueError) as error:
            raise ReadError(str(error)) from None
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                self._need("encoding", False, "a text encoding such as utf-8 or cp1252")

    def _need(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise ReadError(f"{option(name)} must be {what}, not {getattr(self, name)!r}")

    @property
    def highest(self) -> float:
        """The highest frequency that is asked for, in Hz; 0 if none is."""
        return max(map(abs, self.band or [0.0]))

    @property
    def no_time(self) -> bool:
        return str(self.time_column).lower() == "none" and self.time_column is not None

    def wanted(self, names: Sequence[str]) -> list[str | int] | None:
        """The channels asked for. `names` are needed because a name may itself hold commas."""
        if self.channels is None:
            return None
        items: list[str | int] = []
        if isinstance(self.channels, str):
            parts = self.channels.split(",")
            while parts:
                joins = (n for n in range(len(parts), 1, -1) if matches(",".join(parts[:n]), names))
                n = next(joins, 1)
                items.append(",".join(parts[:n]).strip())
                del parts[:n]
        elif isinstance(self.channels, int | Integral):
            items = [int(self.channels)]
        else:
            items = list(self.channels)
        self._need("channels", bool(items), "at least one name or number")
        return items

    def pick(self, names: Sequence[str]) -> list[int]:
        """Positions in `names` of the channels asked for."""
        wanted = self.wanted(names)
        if wanted is None:
            return list(range(len(names)))
        return [find(item, names, "channels") for item in wanted]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Exact matches, else those that differ in case, else those that also have a unit."""
    key = _fold(name)
    return (
        [i for i, other in enumerate(names) if other == name]
        or [i for i, other in enumerate(names) if _fold(other) == key]
        or [i for i, other in enumerate(names) if key and _fold(split_unit(other)[0]) == key]
    )


def find(item: str | int, names: Sequence[str], which: str) -> int:
    """Resolve a name or a 0-based number given for the option `which`."""
    number = int(item) if isinstance(item, int | Integral) else -1
    if isinstance(item, str):
        found = matches(item, names)
        if item.strip().isdecimal() and len(item) < 10:
            number = int(item)
        if len(found) == 1:
            return found[0]
    if 0 <= number < len(names):
        return number
    raise ReadError(
        f"{show(str(item))} does not name one column; {option(which)} takes a number from 0 to "
        f"{len(names) - 1} or a name: {listing(names)}"
    )
