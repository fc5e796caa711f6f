"""Named arrays (.npz and .mat) as channels, a time axis and a rate."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .assemble import to_signal
from .errors import ReadError, listing, option, show
from .formats.npy import convert, floating, time_runs_across
from .labels import is_time, seconds_per, split_unit
from .options import Options, find, matches
from .source import Signal
from .table import Table
from .timing.rates import Rate

_RATE = re.compile(r"(fs|sr|srate|sfreq|rate|.*samp(le|ling)?(rate|freq|frequency))(k?hz)?")
_STEP = re.compile(
    r"dt|deltat|tinterval|timestep|dwell(time)?|xinc|.*sampl(e|ing)(interval|period)"
)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _rate(arrays: dict[str, np.ndarray], options: Options) -> Rate | None:
    rates = {}
    for name, array in arrays.items():
        if array.size != 1 or array.dtype.kind == "c":
            continue
        value = float(array.ravel()[0])
        stem, unit = split_unit(_leaf(name))
        if found := _RATE.fullmatch(re.sub(r"[\W_]", "", _leaf(name).lower())):
            rates[name] = value * (1e3 if found[4] == "khz" else 1)
        elif _STEP.fullmatch(re.sub(r"[\W_]", "", stem.lower())):
            rates[name] = float(f"{1 / value / (seconds_per(unit) or 1):.15g}") if value else 0.0
    if not rates:
        return None
    name, rate = next(iter(rates.items()))
    if all(0 < other < math.inf and abs(other - rate) <= 1e-6 * rate for other in rates.values()):
        return Rate(rate, f"the variable {show(name)}")
    if options.fs is None:
        raise ReadError(f"no single rate follows from {listing(list(rates))}; give {option('fs')}")
    return None


def _columns(name: str, array: np.ndarray, options: Options) -> dict[str, np.ndarray]:
    if array.ndim == 1:
        return {name: array}
    across = time_runs_across(array.shape, options)
    return {f"{name}[{i}]": row for i, row in enumerate(array if across else array.T)}


def _length(array: np.ndarray, options: Options) -> int:
    if array.ndim == 2 and options.n_channels in array.shape:
        return array.size // (options.n_channels or 1)
    return max(array.shape)


def _default(series: dict[str, np.ndarray], options: Options) -> list[str]:
    if "samples" in series:
        return ["samples"]
    if len({_length(array, options) for array in series.values()}) > 1:
        shapes = [f" ({'x'.join(map(str, array.shape))})" for array in series.values()]
        raise ReadError(
            f"the variables differ in length; choose by name with {option('channels')}: "
            + listing(list(series), remarks=shapes)
        )
    return list(series)


def _choose(series: dict[str, np.ndarray], options: Options) -> list[tuple[str, np.ndarray]]:
    """A name picks a variable or one of its columns; a number counts the default channels."""

    def spread(names: list[str]) -> list[tuple[str, np.ndarray]]:
        return [pair for name in names for pair in _columns(name, series[name], options).items()]

    names = list(series)
    wanted = options.wanted(names)
    if wanted is None:
        return spread(_default(series, options))
    chosen = []
    for item in wanted:
        label = str(item).strip()
        found = matches(label, names) or matches(label, [_leaf(name) for name in names])
        if isinstance(item, str) and len(found) == 1:
            chosen += spread([names[found[0]]])
            continue
        if label.isdecimal():
            pool = spread(_default(series, options))
        else:
            pool = spread([names[find(re.sub(r"\[\d+\]$", "", label), names, "channels")]])
        chosen.append(pool[find(item, [name for name, _ in pool], "channels")])
    return chosen


def load(kind: str, arrays: dict[str, np.ndarray], options: Options) -> Signal:
    series = {k: a.squeeze() for k, a in arrays.items() if a.size > 1 and a.squeeze().ndim <= 2}
    clocks = {}
    if options.time_column is None:
        for name, array in series.items():
            real_vector = array.ndim == 1 and array.dtype.kind != "c"
            if is_time(_leaf(name)) and real_vector and np.mean(array[1:] >= array[:-1]) > 0.9:
                clocks[name] = array
    elif str(options.time_column) in series:
        clocks = {str(options.time_column): series[str(options.time_column)].ravel()}
    series = {name: array for name, array in series.items() if name not in clocks}
    if not series:
        raise ReadError("no variable is a vector or matrix of samples; objects are never unpickled")
    # A lone matrix is a table, whose first column may be time, so it chooses for itself.
    lone = len(series) == 1 and not clocks and not matches(str(options.channels), list(series))
    columns = _choose(series, replace(options, channels=None) if lone else options)
    n = len(columns[0][1])
    if any(len(column) != n for _, column in columns):
        raise ReadError(f"the chosen variables differ in length; change {option('channels')}")
    dtype = np.result_type(*{floating(column.dtype) for _, column in columns})
    clock = next(((name, t) for name, t in clocks.items() if len(t) == n), None)
    if clock:
        columns.insert(0, clock)
    elif clocks and options.time_column is not None:
        raise ReadError(f"the variable given as {option('time_column')} does not have {n} values")
    wide = np.result_type(dtype, np.float64) if clock else dtype

    def rows() -> Iterator[np.ndarray]:
        for at in range(0, n, 1 << 14):
            yield np.stack([convert(c[at : at + (1 << 14)], wide) for _, c in columns], axis=1)

    table = Table(kind, [name for name, _ in columns], rows, False, dtype, n_rows=n)
    table.rate = _rate(arrays, options)
    if table.names[0].endswith("[0]"):
        table.unnamed = {0}
    if not lone:
        picked, table.unnamed = options.channels is not None, set()
        time_column = 0 if clock else "none" if picked else None
        given = options.time_column is not None and not clock
        options = replace(
            options, channels=None, time_column=options.time_column if given else time_column
        )
    return to_signal(table, options)
