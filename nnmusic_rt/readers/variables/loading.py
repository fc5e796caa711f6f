"""The chosen variables, side by side with their clock, as a table like any other."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import spectra
from ..arrays import as_numbers, convert, floating
from ..assemble import to_signal
from ..errors import ReadError, foreign, listing, option
from ..labels import is_index, is_time, may_be_temperature
from ..options import Options
from ..source import Signal
from ..table import Table
from . import clocks, functions
from .choice import Choice, Column, named
from .contents import NOT_NUMBERS, Contents
from .stated import Stated

_VALUES = 1 << 17  # in a block


def _blocks(columns: list[Column], dtype: np.dtype, kind: str) -> Iterator[np.ndarray]:
    sources, length = dict.fromkeys((c.variable, c.across) for c in columns), columns[0].length
    step = max(_VALUES // sum(math.prod(v.shape) // length for v, _ in sources), 64)
    for at in range(0, length, step):
        parts = {}
        with foreign(kind):
            for variable, across in sources:
                part = variable.rows(at, at + step, across)
                dated = variable.dtype.kind in "mM"
                parts[variable] = as_numbers(part, variable.rows(0, 1)) if dated else part
        yield np.stack([convert(parts[c.variable][:, c.index], dtype) for c in columns], axis=1)


def _nothing(contents: Contents) -> ReadError:
    remarks = contents.remarks()
    if NOT_NUMBERS in contents.left_out:
        remarks.append("objects are never unpickled")
    if contents.series:
        remarks.append(
            f"taken as time: {listing(list(contents.series), 4)}; 'none' as "
            f"{option('time_column')} makes a channel of it"
        )
    return ReadError(
        f"there are no samples: {'; '.join(remarks) or 'it holds no vector or matrix'}"
    )


def load(contents: Contents, options: Options) -> Signal:
    if options.spectra:
        return functions.load(contents, options)
    signal = _in_time(contents, options)
    signal.places = contents.places
    return signal


def _in_time(contents: Contents, options: Options) -> Signal:
    if contents.spectra and not contents.series:
        raise ReadError("the file holds FRFs and no function of time; use --frf or read_frf()")
    kind, stated = f"{contents.kind} file", Stated(contents)
    for variable in contents.series.values():
        stems = (
            ["time", "t"] * is_time(variable.path[-1]) * (not may_be_temperature(variable.path[-1]))
        )
        variable.unit = variable.unit or stated.unit(variable.path, *stems).partition(" since ")[0]
    with foreign(kind):
        timers = clocks.find(contents.series, options)
    series = {name: v for name, v in contents.series.items() if name not in timers}
    if not series:
        raise _nothing(contents)
    wanted, first = options.wanted(list(series)), next(iter(series.values()))
    # A lone matrix is a table, whose first column may be time, so it chooses for itself.
    lone = len(series) == 1 and not (timers or first.clock or first.signal)
    lone = lone and not any(named(str(x), series) or x in first.path for x in wanted or ())
    choice = Choice(series, {v.shape[0] for v in timers.values()}, options)
    if options.force and not (lone or wanted) and len(force := named(options.force, series)) == 1:
        length = max(series[force[0]].shape)
        wanted = [n for n in choice.default if max(series[n].shape) == length and n != force[0]]
        wanted += force
    columns = choice.columns(None if lone else wanted)
    chosen = list(dict.fromkeys(column.variable for column in columns))
    with foreign(kind):
        clock = clocks.choose(contents, timers, columns, stated, options)
    rate = stated.rate(chosen, options.fs is None and not clock)
    for name, variable in contents.series.items():
        if name in timers and variable is not clock:
            contents.leave(variable.path, "other clocks" if clock else "clocks of other variables")
        elif wanted is None and name not in timers and "samples" in series and name != "samples":
            contents.leave(variable.path, "beside 'samples'")

    dtype = np.result_type(*{floating(variable.dtype) for variable in chosen})
    wide = np.result_type(dtype, np.float64) if clock else dtype
    columns[:0] = [Column(contents.name(clock.path), clock)] if clock else []
    names, length = [column.name for column in columns], columns[0].length
    table = Table(contents.kind, names, lambda: _blocks(columns, wide, kind), False, dtype, length)
    table.rate, table.notes = rate, contents.remarks() + stated.loose_scales()
    table.units = {i: c.variable.unit for i, c in enumerate(columns) if c.variable.unit}
    codes = (stated.code(column.variable.path) for column in columns)
    table.codes = {i: code for i, code in enumerate(codes) if not math.isnan(code)}
    asked = wanted is not None and not lone
    table.signals = {i for i, c in enumerate(columns) if c.variable.signal or asked}
    starts = [variable.start for variable in chosen if variable.start is not None]
    time_column = options.time_column
    if clock:
        table.signals.discard(0)
        table.stamped = {0} if clock.dtype.kind in "mM" else set()
        table.units[0] = clock.named_unit
        table.names[0] = clock.path[-1] if is_index(clock.path[-1]) else names[0]
        time_column = None if is_index(clock.path[-1]) and time_column is None else 0
    elif lone and names[0].endswith("[0]"):
        table.unnamed = {0}
    signal = to_signal(
        table,
        replace(options, channels=options.channels if lone else None, time_column=time_column),
    )
    signal.spectral |= not clock and all(
        v.dtype.kind == "c" and spectra.is_named_frf(v.path[-1]) for v in chosen
    )
    if signal.fs and starts and (apart := np.ptp(starts)) * signal.fs > 0.01:
        signal.notes.append(f"the channels start up to {apart:.3g} s apart, which shifts phases")
    return signal
