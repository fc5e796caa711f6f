"""Columns of numbers to a signal: which is time, which are channels, which rows are absent."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from . import labels
from .errors import ReadError, listing, option, show
from .options import Options, find, matches
from .source import Blocks, Signal
from .timeaxis import Clock, Uneven, find_step, looks_like_axis, spread

_HEAD_VALUES = 200_000
LIVE_ROWS = 8


@dataclass
class Table:
    """`rows` gives non-empty blocks from the first row on; a `live` table gives them once.

    Without a `dtype` (text), only the values tell whether a column is complex or empty.
    """

    kind: str
    names: list[str]
    rows: Blocks
    live: bool
    dtype: np.dtype | None = None
    n_rows: int | None = None
    units: dict[int, str] = field(default_factory=dict)
    positions: list[int] | None = None  # In the file, if some of its columns were left out.
    stamped: set[int] = field(default_factory=set)  # Dates or clock times, as seconds.
    unnamed: set[int] = field(default_factory=set)
    fs: float | None = None
    fs_origin: str = ""
    notes: list[str] = field(default_factory=list)

    def unit(self, column: int) -> str:
        if column in self.stamped:
            return "s"
        name = "" if column in self.unnamed else self.names[column]
        # A lone s, h or ms is as likely the name of a signal.
        spelled = name if len(name) > 3 and labels.seconds_per(name) else ""
        return self.units.get(column) or labels.split_unit(name)[1] or spelled

    def title(self, column: int) -> str:
        place = self.positions[column] if self.positions else column
        return f"column {show(self.names[column]) if self.names[column] else place}"


@np.errstate(all="ignore")
def _role(table: Table, column: int, head: np.ndarray, leads: bool) -> str:
    """'time', 'index' or ''. Only a column that `leads` the table can be an axis by its values."""
    name = "" if column in table.unnamed else table.names[column]
    if column in table.stamped:
        return "time"
    if table.unit(column) == "Sequence":  # Rigol's word for its row numbers.
        return "index"
    timed = labels.seconds_per(table.unit(column)) is not None
    if not (leads or labels.is_time(name) or labels.is_index(name)) or head[:, column].imag.any():
        return ""
    values = head[:, column].real.astype(float)
    steps = np.diff(values)
    rising = len(steps) > 0 and np.mean(steps >= 0) > 0.7 and np.nansum(np.abs(steps)) > 0
    # T may be a temperature.
    if labels.is_time(name) and (timed or labels.split_unit(name)[0] != "T"):
        return "time"
    if labels.is_time(name):
        return "time" if not table.unit(column) and rising and looks_like_axis(values) else ""
    if timed and leads and rising:
        return "time"
    whole = rising and bool((values == np.rint(values)).all())
    counts = whole and np.mean(steps == 1) >= 0.5
    if name and labels.is_index(name):
        return "index" if counts or (whole and (steps > 0).all()) else ""
    if leads and counts and (steps > 0).all() and len(values) >= (3 if not name else 4):
        return "index" if labels.is_abscissa(name) or len(values) >= LIVE_ROWS else ""
    if leads and labels.is_abscissa(name) and rising and looks_like_axis(values):
        return "time"
    return ""


def _axes(table: Table, head: np.ndarray, options: Options) -> tuple[int | None, dict[int, str]]:
    """The column that places the rows, and the role of every column that is no channel."""
    count = len(table.names)
    if options.no_time:
        return None, dict.fromkeys(table.stamped, "time")
    roles: dict[int, str] = {}
    for column in range(count):
        leads = count - 1 > column == len(roles) and "time" not in roles.values()
        if role := _role(table, column, head, leads):
            roles[column] = role
    if options.time_column is not None:
        places = table.positions or list(range(count))
        names = [""] * (places[-1] + 1)
        for place, name in zip(places, table.names, strict=True):
            names[place] = name
        place = find(options.time_column, names, "time_column")
        if place not in places:
            raise ReadError(f"column {place} holds no times; change {option('time_column')}")
        return places.index(place), roles | {places.index(place): "time"}
    # LabVIEW leaves its time column empty when the header has the step.
    filled = [column for column in roles if not np.isnan(head[:, column]).all()]
    # Elapsed time is usually finer than the wall clock beside it.
    filled.sort(key=lambda column: (roles[column] != "time", column in table.stamped))
    return (filled[0] if filled else None), roles


def _seconds(table: Table, axis: int, step: float, first: float, options: Options) -> float | None:
    """Seconds per unit of the time column; None if unknown and not needed."""
    unit = "s" if axis in table.stamped else options.time_unit or table.unit(axis)
    if seconds := labels.seconds_per(unit):
        return seconds
    if options.fs or table.fs:
        return None
    # Loggers count milliseconds or ticks in steps of 1 or more; fractions are seconds,
    # except near 45000, where a spreadsheet counts days.
    if unit or step > 0.999 or abs(first) > 1e11 or 30_000 < first < 60_000:
        what = f"the unknown unit {show(unit)}" if unit else f"steps of {step:.6g} and no unit"
        raise ReadError(
            f"the time in {table.title(axis)} has {what}; give {option('time_unit')} or "
            f"{option('fs')}, or 'none' as {option('time_column')} if it is a channel"
        )
    table.notes.append(f"the time has no unit and is taken as seconds; see {option('time_unit')}")
    return 1.0


def _channels(
    table: Table, columns: list[int], options: Options
) -> list[tuple[str, int, int | None]]:
    """The name, the column and the imaginary part's column, if any, of each chosen channel."""
    if not columns:
        raise ReadError(
            f"no column holds samples; if one was mistaken for time, give 'none' as "
            f"{option('time_column')}"
        )
    names = labels.channel_names([table.names[column] for column in columns])
    singles = [(name, column, None) for name, column in zip(names, columns, strict=True)]
    pairs = labels.complex_pairs(names)
    joined: list[tuple[str, int, int | None]] = [
        (f"{name}+j{names[pairs[i]]}", column, columns[pairs[i]]) if i in pairs else singles[i]
        for i, (name, column, _) in enumerate(singles)
        if i not in pairs.values()
    ]
    wanted = options.wanted([*names, *(name for name, _, _ in joined)])
    if wanted is None:
        return joined
    chosen: list[tuple[str, int, int | None]] = []
    halves = []
    for item in wanted:
        found = matches(item, names) if isinstance(item, str) else []
        halves.append(found[0] if len(found) == 1 else None)
        if len(found) != 1:
            chosen.append(joined[find(item, [name for name, _, _ in joined], "channels")])
        elif len(halves) > 1 and halves[-2] is not None and pairs.get(halves[-2]) == found[0]:
            chosen[-1] = next(entry for entry in joined if entry[2] == columns[found[0]])
        else:
            chosen.append(singles[found[0]])
    return chosen


def _head(table: Table) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    rest, blocks, count = table.rows(), [], 0
    # A pipe's single column cannot be an axis, so there is nothing to wait for.
    enough = LIVE_ROWS if len(table.names) > 1 else 1
    for block in rest:
        blocks.append(block)
        count += len(block)
        if count >= (enough if table.live else max(_HEAD_VALUES // len(table.names), 64)):
            break
    if not blocks:
        raise ReadError("there are no samples")
    return np.concatenate(blocks), rest


@dataclass
class _Survey:
    rows: int
    filled: np.ndarray
    imaginary: np.ndarray
    holes: int


def _survey(blocks: Iterator[np.ndarray], count: int) -> _Survey:
    found = _Survey(0, np.zeros(count, bool), np.zeros(count, bool), 0)
    for block in blocks:
        empty = np.isnan(block)
        found.rows += len(block)
        found.holes += int(empty.sum())
        found.filled |= ~empty.all(axis=0)
        if block.dtype.kind == "c":
            found.imaginary |= (block.imag != 0).any(axis=0)
    return found


def to_signal(table: Table, options: Options) -> Signal:
    head, rest = _head(table)
    axis, roles = _axes(table, head, options)
    try:
        return _assemble(table, head, rest, axis, roles, options)
    except Uneven as error:
        assert axis is not None
        # A header's rate excuses coarse stamps, but not time that runs backwards or is absent.
        if not options.fs and not (table.fs and _forward(table, head, axis)):
            raise ReadError(f"{table.title(axis)}: {error}") from None
        table.notes.append(f"{table.title(axis)} is uneven, so the rows are taken as consecutive")
        return _assemble(table, head, rest, None, roles, options)


@np.errstate(all="ignore")
def _forward(table: Table, head: np.ndarray, axis: int) -> bool:
    last = -np.inf
    for block in [head] if table.live else table.rows():
        times = block[:, axis].real
        if not (np.diff(times, prepend=last) >= 0).all():
            return False
        last = times[-1]
    return True


def _assemble(
    table: Table,
    head: np.ndarray,
    rest: Iterator[np.ndarray],
    axis: int | None,
    roles: dict[int, str],
    options: Options,
) -> Signal:
    count = len(table.names)
    signal = Signal(table.kind, [], head.dtype, table.n_rows, table.rows, table.fs, table.fs_origin)
    signal.notes = table.notes

    def known() -> Iterator[np.ndarray]:
        return iter([head]) if table.live else table.rows()

    def times(block: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return block[:, axis].real.astype(float)

    step, clock = 1.0, None
    if axis is not None and len(head) > 1:
        timed, rate = roles[axis] == "time", options.fs or table.fs
        unit = labels.seconds_per(options.time_unit or table.unit(axis)) or 1.0
        step = find_step(times(head), (1 / rate / unit if rate else None) if timed else 1.0)
        clock = Clock(step, count)

    def clocked() -> Iterator[np.ndarray]:
        for block in known():
            if clock:
                clock.advance(times(block))
            yield block

    columns = [column for column in range(count) if column not in roles]
    dtype = table.dtype
    if clock or dtype is None:
        survey = _survey(clocked(), count)
        if not table.live:
            signal.n_samples = survey.rows + (clock.missing if clock else 0)
        elif clock:
            signal.n_samples = None
        if dtype is None and not table.live:
            if empty := [table.names[c] or str(c) for c in columns if not survey.filled[c]]:
                table.notes.append(f"empty columns left out: {listing(empty, 6)}")
            columns = [column for column in columns if survey.filled[column]]
            holes = survey.holes - survey.rows * int((~survey.filled).sum())
            table.notes.extend([f"cells without a value: {holes}"] if holes else [])
    chosen = _channels(table, columns, options)
    real = [column for _, column, _ in chosen]
    if dtype is None:
        only = survey.imaginary.any() and not survey.imaginary[real].any()
        spelled = survey.imaginary.any() or head.dtype.kind == "c"
        dtype = np.dtype(complex if spelled and not only else float)
    if any(imag is not None for _, _, imag in chosen):
        dtype = np.result_type(dtype, np.complex64)
    signal.channels, signal.dtype = [name for name, _, _ in chosen], dtype

    if clock and axis is not None:
        if roles[axis] == "index":
            table.notes.append(f"{table.title(axis)} is an index")
            if signal.fs and step != 1:
                signal.fs /= step
        elif seconds := _seconds(table, axis, step, times(head)[0], options):
            _set_rate(signal, clock.rate(seconds), f"the time in {table.title(axis)}")
        if clock.jitter > 0.1:
            table.notes.append(f"the steps vary by up to {clock.jitter:.0%}")
        if clock.missing and not table.live:
            jumps = f"{clock.jumps} jump{'s' * (clock.jumps != 1)} in {table.title(axis)}"
            table.notes.append(f"{clock.missing} samples missing at {jumps}")

    def blocks() -> Iterator[np.ndarray]:
        follower = Clock(step, count) if clock else None
        for block in chain([head], rest) if table.live else table.rows():
            samples = _gather(block, chosen, signal.dtype)
            yield from spread(samples, follower.advance(times(block))) if follower else [samples]

    return replace(signal, blocks=blocks)


def _set_rate(signal: Signal, rate: float, origin: str) -> None:
    """A stated rate has more digits than the stamps, but may predate a decimation."""
    if signal.fs and abs(signal.fs / rate - 1) < 1e-3:
        return
    if signal.fs:
        signal.notes.append(f"{signal.fs_origin} disagrees, with {signal.fs:.10g} Hz")
    signal.fs, signal.fs_origin = rate, origin


def _gather(
    block: np.ndarray, chosen: list[tuple[str, int, int | None]], dtype: np.dtype
) -> np.ndarray:
    samples = block[:, [column for _, column, _ in chosen]]
    if samples.dtype.kind == "c" and dtype.kind != "c":
        if samples.imag.any():
            raise ReadError("complex values follow real ones; read from a file, not a pipe")
        samples = samples.real
    samples = samples.astype(dtype, copy=False)
    for i, (_, _, imag) in enumerate(chosen):
        if imag is not None:
            samples.imag[:, i] = block[:, imag].real
    return samples
