"""COMTRADE (IEEE C37.111) records of power systems.

The library of that name reads the configuration. The rows are read here, since it passes over
their stamps wherever a rate is stated, and over most codes for a missing value.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ReadError, foreign, library, show
from ..labels import channel_names
from ..options import Options
from ..text import decoding
from ..timing.rates import Rate
from ..variables import Contents, Variable

# The second line counts the channels: all, the analog and the digital.
SIGNATURE = re.compile(rb"[^\n]*\n *\d+ *, *\d+ ?[Aa] *, *\d+ ?[Dd]")
_SECTION = re.compile(rb"(?im)^\W*?--- *file type: *([a-z]+)[^\n:]*(?:: *(\d+))?[^\n]*\n")
_BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 2**32 - 1


def _beside(path: Path, suffix: str) -> Path | None:
    paths = (path.with_suffix(spelled) for spelled in (suffix, suffix.upper()))
    return next((other for other in paths if other.is_file()), None)


def configuration(path: Path) -> Path | None:
    """The file that describes the record, if `path` is a part of one."""
    if path.suffix.lower() == ".cff":
        return path
    if path.suffix.lower() in (".cfg", ".dat") and (cfg := _beside(path, ".cfg")):
        with cfg.open("rb") as file:
            return cfg if SIGNATURE.match(file.read(1024)) else None
    return None


def _parts(path: Path) -> tuple[bytes, bytes]:
    """The configuration and the rows."""
    whole = path.read_bytes()
    if path.suffix.lower() != ".cff":
        if not (data := _beside(path, ".dat")):
            raise ReadError(f"the COMTRADE samples {show(path.stem + '.dat')} are not beside it")
        return whole, data.read_bytes()
    text = None
    for mark in _SECTION.finditer(whole):
        if mark[1].upper() == b"CFG":
            following = _SECTION.search(whole, mark.end())
            text = whole[mark.end() : following.start() if following else None]
        elif mark[1].upper() == b"DAT" and text is not None:
            binary = mark[2] and b"ASCII" not in mark[0].upper()
            return text, whole[mark.end() :][: int(mark[2]) if binary else None]
    raise ReadError("the COMTRADE file is cut short: it lacks its section CFG or DAT")


def _number(cell: str) -> str:
    try:
        return repr(float(cell))
    except ValueError:
        return "0"


def _essentials(text: str) -> str:
    """The configuration with a plain value in each field that is not used, so none can fail."""
    lines = [[cell.strip() for cell in line.split(",")] for line in text.split("\n")]
    analog, status = (int(cell[:-1]) for cell in lines[1][1:3])
    if len(lines) < (at := 2 + analog + status) + 6:
        raise ReadError("the COMTRADE configuration is cut short")
    year = lines[0][-1] if len(lines[0]) > 2 else "1991"
    kept = [f",,{year if year in ('1991', '2013') else '1999'}", f"0,{analog}A,{status}D"]
    for cells in lines[2 : 2 + analog]:
        extra = max(len(cells) - 13, 0) * (cells[-1].upper() in ("P", "S"))  # commas in the name
        name, cells = " ".join(cells[1 : 2 + extra]), [*cells[extra:], *[""] * 13]
        numbers = ",".join(map(_number, cells[7:12]))
        kept.append(f"0,{name},,,{cells[4]},{cells[5]},{cells[6]},{numbers},{cells[12]}")
    rates = max(int(lines[at + 1][0]), 1)
    kept += ["0,,,,0"] * status + ["", lines[at + 1][0]]
    kept += [f"{cells[0]},{float(cells[1]):.0f}" for cells in lines[at + 2 : at + 2 + rates]]
    first, _, kind, factor = [*lines[at + 2 + rates :], [""], [""]][:4]
    nano = re.search(r"\.\d{7}", first[-1])  # The date's digits give the unit of the stamps.
    kept += ["01/01/2000,00:00:00.000000" + "000" * bool(nano)] * 2
    return "\n".join([*kept, kind[0].strip("\x1a"), _number(factor[0].strip("\x1a"))])


def _ascii(data: bytes, cfg: Any) -> np.ndarray:
    """Each row's number, stamp and analog values, with NaN for what is missing."""
    width = 2 + cfg.analog_count
    lines = [x.decode("latin-1") for x in data.splitlines() if x.strip(b" ,\t\0\x1a")]
    if lines and "," not in lines[0]:
        raise ReadError(f"COMTRADE rows are numbers between commas, not {show(lines[0])}")
    if lines and lines[-1].count(",") < max(width - 1, lines[0].rstrip(", ").count(",")):
        raise ReadError("cut short: the COMTRADE record ends inside a row")
    text = re.sub(r",[ \t]*(?=[,\n]|$)", ",nan", "\n".join(lines).replace("\x1a", ""))
    if not lines:
        return np.empty((0, width))
    rows = np.loadtxt(text.split("\n"), comments=None, delimiter=",", usecols=range(width), ndmin=2)
    # The code is 99999, or 999999 in the first standard, unless a channel's range goes beyond it.
    tops = np.array([channel.cmax for channel in cfg.analog_channels])
    for code in (99999, 999999):
        rows[:, 2:][(rows[:, 2:] == code) & (tops <= code)] = np.nan
    return rows


def _binary(data: bytes, cfg: Any) -> np.ndarray:
    stored, words = np.dtype(_BINARY[cfg.ft.upper()]), -(-cfg.status_count // 16)
    fields = [("head", "<u4", (2,)), ("values", stored, (cfg.analog_count,)), ("", "<u2", (words,))]
    row = np.dtype(fields)
    table = np.frombuffer(data, row, len(data) // row.itemsize)
    values = table["values"].astype(float)
    lowest = -3.4e38 if stored.kind == "f" else np.iinfo(stored).min
    values[(values <= lowest) | ((values == -1) & (cfg.rev_year == "1991"))] = np.nan
    return np.c_[np.where(table["head"] == _NO_STAMP, np.nan, table["head"]), values]


def _counted(rows: np.ndarray, ends: np.ndarray, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the record, and the number of each, from 1."""
    total, rising = int(ends[-1]), np.diff(rows[:, 0]) > 0
    if len(rows) > total > 0:
        more = int(np.argmin(np.r_[rising[total - 1 :], False]))
        rest = len(rows) - total - more
        notes += [f"{more} rows more than the configuration's {total} are read"] * bool(more)
        notes += [f"{rest} rows after the record, out of its count, are left out"] * bool(rest)
        rows, rising = rows[: total + more], rising[: total + more - 1]
    numbers = rows[:, 0] - rows[:1, 0] + 1 if rising.all() else np.arange(1.0, len(rows) + 1)
    if not len(rows) or numbers[-1] < total:
        raise ReadError(f"cut short: the COMTRADE record has {len(rows)} of its {total} samples")
    return rows, numbers


def _times(
    stamps: np.ndarray,
    numbers: np.ndarray,
    rates: np.ndarray,
    ends: np.ndarray,
    unit: float,
    notes: list[str],
) -> np.ndarray:
    """In seconds: by the stated rates wherever the stamps cannot fault them, else by the stamps."""
    steps = np.diff(stamps)
    steps[steps < -(2**31)] += 2**32
    if not (rates > 0).all():
        return np.r_[0, np.cumsum(steps)] * unit
    which = np.minimum(np.searchsorted(ends, numbers[1:]), len(ends) - 1)
    stated = np.diff(numbers) / rates[which]
    # With a rate, the stamps are optional: they may be absent or all alike.
    if np.isfinite(steps).all() and (steps >= 0).all() and steps.any():
        thousands = np.log10(stated.sum() / (steps.sum() * unit)) / 3
        unit *= 1000 ** round(thousands) if abs(thousands - round(thousands)) < 0.02 else 1
        agree = np.abs(steps - stated / unit) < 0.999
        if agree.mean() > 0.9:
            stated = np.where(agree, stated, steps * unit)
        elif np.ptp(rates):
            notes.append("the stamps disagree with the configuration's rates, which are used")
        else:
            stated = steps * unit
    return np.r_[0, np.cumsum(stated)]


def _ratios(channels: list[Any], names: list[str], notes: list[str]) -> list[float]:
    """Where primary and secondary values are mixed, what makes all of them primary."""
    ratios = [1.0] * len(channels)
    if {"P", "S"} <= {channel.pors.upper() for channel in channels}:
        for i, channel in enumerate(channels):
            if channel.pors.upper() != "S" or channel.primary == channel.secondary != 0:
                continue
            if channel.primary > 0 < channel.secondary:
                ratios[i] = channel.primary / channel.secondary
                notes.append("secondary values are made primary, as those of the other channels")
            else:
                notes.append(f"{show(names[i])} is secondary, with no ratio, beside primary values")
    return ratios


def contents(path: Path, options: Options) -> Contents:
    comtrade = library("comtrade", "COMTRADE")
    found, (text, data) = Contents("COMTRADE", "/"), _parts(path)
    encoding = options.encoding or decoding.detect(text)
    found.notes += [] if options.encoding else decoding.remarks(encoding)
    with foreign("COMTRADE record"), np.errstate(all="ignore"):
        cfg = comtrade.Cfg(ignore_warnings=True)
        cfg.read(_essentials(text.decode(encoding, "replace")))
        if cfg.ft.upper() not in ("ASCII", *_BINARY):
            raise ReadError(f"the COMTRADE rows are of the unknown type {show(cfg.ft)}")
        rows = _ascii(data, cfg) if cfg.ft.upper() == "ASCII" else _binary(data, cfg)
        rates, ends = np.array(cfg.sample_rates, float).T
        ends = np.cumsum(ends) if ends.sum() == len(rows) else ends  # Some count each rate's own.
        rates *= not cfg.timestamp_critical
        rows, numbers = _counted(rows, ends, found.notes)
        times = _times(
            rows[:, 1], numbers, rates, ends, cfg.time_base * (cfg.timemult or 1), found.notes
        )
    clock = Variable(("time",), times, times.dtype, unit="s")
    rate = Rate(float(rates[0]), "the configuration") if rates[0] > 0 == np.ptp(rates) else None
    names = channel_names([channel.name for channel in cfg.analog_channels])
    ratios = _ratios(cfg.analog_channels, names, found.notes)
    for i, channel in enumerate(cfg.analog_channels):
        values = (rows[:, 2 + i] * channel.a + channel.b) * ratios[i]
        variable = Variable((names[i],), values, values.dtype, rate=rate, clock=clock, signal=True)
        variable.start = channel.skew * 1e-6
        found.add(variable)
    if cfg.status_count:
        found.notes.append(f"status channels left out: {cfg.status_count}")
    return found
