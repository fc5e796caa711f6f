"""COMTRADE (IEEE C37.111) records of power systems, through the library of that name."""

import re
from pathlib import Path

import numpy as np

from ..errors import ReadError, foreign, library, show
from ..labels import channel_names
from ..options import Options
from ..text import decoding
from ..timing.rates import Rate
from ..variables import Contents, Variable

# The second line counts the channels: all, the analog and the digital.
SIGNATURE = re.compile(rb"[^\n]*\n *\d+ *, *\d+ ?[Aa] *, *\d+ ?[Dd]")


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


def contents(path: Path, options: Options) -> Contents:
    comtrade = library("comtrade", "COMTRADE")
    with path.open("rb") as file:
        encoding = options.encoding or decoding.detect(file.read(1 << 16))
    data = _beside(path, ".dat")
    if data is None and path.suffix.lower() == ".cfg":
        raise ReadError(f"the COMTRADE samples {show(path.stem + '.dat')} are not beside it")
    with foreign("COMTRADE record"):
        record = comtrade.load(
            str(path), data and str(data), encoding=encoding,
            use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True,
        )  # fmt: skip
    times = np.asarray(record.time)
    if len(times) > 1 and times[-1] == 0:  # The library leaves zeros for rows that are absent.
        raise ReadError(f"cut short: the COMTRADE record has fewer than its {len(times)} samples")
    found, rates = Contents("COMTRADE", "/"), {rate for rate, _ in record.cfg.sample_rates}
    stated = len(rates) == 1 and max(rates) > 0 and not record.cfg.timestamp_critical
    found.add(Variable(("time",), times, times.dtype, unit="s"))
    names = channel_names(["time", *record.analog_channel_ids])[1:]
    for name, channel, values in zip(names, record.cfg.analog_channels, record.analog, strict=True):
        variable = Variable((name,), values, values.dtype, start=channel.skew * 1e-6)
        variable.rate = Rate(max(rates), "the configuration") if stated else None
        found.add(variable)
    if record.status_count:
        found.notes.append(f"status channels left out: {record.status_count}")
    return found
