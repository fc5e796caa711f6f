"""Files of named arrays, such as .npz, .mat, HDF5 and TDMS, as channels, a time axis and a rate."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import as_numbers, convert, floating, time_runs_across
from .assemble import to_signal
from .errors import ReadError, foreign, listing, option, show
from .labels import is_time, seconds_per, split_unit
from .options import Options, find, matches
from .source import Signal
from .table import Table
from .timing.rates import Rate

_RATE = re.compile(r"(fs|sr|srate|sfreq|rate|.*samp(le|ling)?(rate|freq|frequency))(k?hz)?")
_STEP = re.compile(
    r"dt|deltat|tinterval|timestep|dwell(time)?|x(inc|increment|spacing)|wfincrement"
    r"|.*sampl(e|ing)(interval|period)"
)
_VALUES = 1 << 17  # in a block

Path = tuple[str, ...]  # the groups or structs that hold a variable, and its own name


@dataclass(eq=False)
class Variable:
    """`data` has a shape and is sliced as an array is, but may stay in its file until then.

    `decode` turns a slice into numbers of the type `dtype`.
    """

    path: Path
    data: Any
    dtype: np.dtype
    decode: Callable[[np.ndarray], np.ndarray] = np.asarray
    transposed: bool = False
    unit: str = ""
    rate: Rate | None = None
    start: float | None = None  # seconds, on a clock that the file's variables share

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for n in self.data.shape if n != 1)[:: -1 if self.transposed else 1]

    def rows(self, at: int, stop: int, across: bool = False) -> np.ndarray:
        """(samples, columns), where time runs along the first axis, or `across`."""
        long = [axis for axis, n in enumerate(self.data.shape) if n != 1]
        axis = long[-1 if across != self.transposed else 0]
        part = self.decode(self.data[(slice(None),) * axis + (slice(at, stop),)])
        return np.moveaxis(part, axis, 0).reshape(part.shape[axis], -1)


@dataclass
class Contents:
    """`scalars` may give a rate. An attribute's path goes on from that of what it belongs to."""

    kind: str
    separator: str = "."
    series: dict[str, Variable] = field(default_factory=dict)
    scalars: dict[Path, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, variable: Variable) -> None:
        size, name = math.prod(variable.shape), self.separator.join(variable.path)
        if size == 1 and variable.dtype.kind in "iuf":
            self.scalars[variable.path] = float(variable.decode(variable.data[...]).ravel()[0])
        elif size > 1 and len(variable.shape) <= 2:
            self.series[name] = variable
        elif size > 1:
            self.notes.append(f"{show(name)} has more than two axes, and is left out")

    @classmethod
    def of(cls, kind: str, arrays: dict[str, np.ndarray]) -> "Contents":
        contents = cls(kind)
        for name, array in arrays.items():
            contents.add(Variable(tuple(name.split(".")), array, array.dtype))
        return contents


@dataclass(frozen=True)
class _Column:
    name: str
    variable: Variable
    across: bool = False
    index: int = 0

    def __len__(self) -> int:
        return self.variable.shape[self.across]


def _nearest(paths: Sequence[Path], to: Path) -> list[Path]:
    """Those that share the most groups with a variable."""

    def shared(path: Path) -> int:
        return next((n for n in range(len(path) - 1, 0, -1) if path[:n] == to[:n]), 0)

    # Of those that share as many, one in another group speaks for that group first.
    ranks = [(shared(path), shared(path) == len(path) - 1) for path in paths]
    return [path for path, rank in zip(paths, ranks, strict=True) if rank == max(ranks)]


def _hertz(name: str, value: float) -> float | None:
    stem, unit = split_unit(name)
    if found := _RATE.fullmatch(re.sub(r"[\W_]", "", name.lower())):
        return value * (1e3 if found[4] == "khz" else 1)
    if _STEP.fullmatch(re.sub(r"[\W_]", "", stem.lower())):
        return float(f"{1 / value / (seconds_per(unit) or 1):.15g}") if value else 0.0
    return None


def _rate(contents: Contents, chosen: list[Variable], options: Options) -> Rate | None:
    """Each variable has its own rate, or that of the nearest scalar. All must agree."""
    stated = {path: _hertz(path[-1], value) for path, value in contents.scalars.items()}
    owners = {variable.path for variable in contents.series.values()}
    rates: dict[str, Rate] = {}
    for variable in chosen:
        if variable.rate:
            rates[contents.separator.join(variable.path)] = variable.rate
            continue
        others = owners - {variable.path}
        paths = [p for p, hertz in stated.items() if hertz is not None and p[:-1] not in others]
        for path in _nearest(paths, variable.path):
            name = contents.separator.join(path)
            rates[name] = Rate(stated[path] or 0.0, f"the variable {show(name)}")
    best = min(rates.values(), key=lambda rate: rate.error, default=None)
    usable = all(0 < rate.hertz < math.inf for rate in rates.values())
    if best is None or (usable and all(map(best.agrees, rates.values()))):
        return best
    said = listing(list(rates), 8, [f" ({rate.hertz:.6g} Hz)" for rate in rates.values()])
    if usable and len(chosen) > 1 and all(_alone(contents, variable) for variable in chosen):
        raise ReadError(f"the rates differ: {said}; choose those of one with {option('channels')}")
    if options.fs is None:
        raise ReadError(f"no single rate follows from {said}; give {option('fs')}")
    return None


def _alone(contents: Contents, variable: Variable) -> bool:
    """Whether the variable has a rate when it is read by itself."""
    try:
        return _rate(contents, [variable], Options()) is not None
    except ReadError:
        return False


def _columns(name: str, variable: Variable, options: Options) -> list[_Column]:
    if len(variable.shape) == 1:
        return [_Column(name, variable)]
    across = time_runs_across(variable.shape, options)
    count = variable.shape[not across]
    return [_Column(f"{name}[{i}]", variable, across, i) for i in range(count)]


def _length(shape: tuple[int, ...], options: Options) -> int:
    if len(shape) == 2 and options.n_channels in shape:
        return math.prod(shape) // (options.n_channels or 1)
    return max(shape)


def _default(series: dict[str, Variable], options: Options) -> list[str]:
    if "samples" in series:
        return ["samples"]
    if len({_length(variable.shape, options) for variable in series.values()}) > 1:
        shapes = [f" ({'x'.join(map(str, variable.shape))})" for variable in series.values()]
        raise ReadError(
            f"the variables differ in length; choose by name with {option('channels')}: "
            + listing(list(series), remarks=shapes)
        )
    return list(series)


def _named(label: str, series: dict[str, Variable]) -> list[int]:
    """A variable is named in full, or without its groups."""
    label = label.strip().removeprefix("/")
    return matches(label, list(series)) or matches(label, [v.path[-1] for v in series.values()])


def _choose(series: dict[str, Variable], options: Options) -> list[_Column]:
    """A name picks a variable or one of its columns; a number counts the default channels."""

    def spread(names: list[str]) -> list[_Column]:
        return [column for name in names for column in _columns(name, series[name], options)]

    names = list(series)
    wanted = options.wanted(names)
    if wanted is None:
        return spread(_default(series, options))
    chosen = []
    for item in wanted:
        label = str(item).strip()
        if isinstance(item, str) and len(found := _named(label, series)) == 1:
            chosen += spread([names[found[0]]])
            continue
        if label.isdecimal():
            pool = spread(_default(series, options))
        else:
            pool = spread([names[find(re.sub(r"\[\d+\]$", "", label), names, "channels")]])
        chosen.append(pool[find(item, [column.name for column in pool], "channels")])
    return chosen


def _clocks(series: dict[str, Variable], options: Options) -> dict[str, Variable]:
    dated = {name: v for name, v in series.items() if v.dtype.kind in "mM"}
    if options.time_column is not None:
        found = [] if options.no_time else _named(str(options.time_column), series)
        given = [list(series.items())[i] for i in found if len(found) == 1]
        return dict(given) or dated
    for name, variable in series.items():
        if is_time(variable.path[-1]) and len(variable.shape) == 1 and variable.dtype.kind in "iuf":
            head = variable.rows(0, _VALUES)
            dated |= {name: variable} if np.mean(head[1:] >= head[:-1]) > 0.9 else {}
    return dated


def _may_time(clock: Variable, chosen: list[Variable], series: dict[str, Variable]) -> bool:
    """A clock in another group is that group's, if there are channels in it."""
    group = clock.path[:-1]

    def inside(variable: Variable) -> bool:
        return variable.path[: len(group)] == group

    return any(map(inside, chosen)) or not any(map(inside, series.values()))


def _clock(clocks: dict[str, Variable], columns: list[_Column], kind: str) -> _Column | None:
    """The nearest of the right length. Channels with clocks of their own must share the times."""
    fitting = {v.path: _Column(n, v) for n, v in clocks.items() if v.shape == (len(columns[0]),)}
    if not fitting:
        return None
    paths = dict.fromkeys(_nearest(list(fitting), c.variable.path)[0] for c in columns)
    first, *others = (fitting[path] for path in paths)
    for other in others:
        with foreign(kind):
            same = np.array_equal(first.variable.rows(0, _VALUES), other.variable.rows(0, _VALUES))
        if not same:
            raise ReadError(
                f"{show(first.name)} and {show(other.name)} hold different times; choose the "
                f"channels of one with {option('channels')}"
            )
    return first


def _blocks(columns: list[_Column], dtype: np.dtype, kind: str) -> Iterator[np.ndarray]:
    sources = dict.fromkeys((column.variable, column.across) for column in columns)
    step = max(_VALUES // sum(math.prod(v.shape) // len(columns[0]) for v, _ in sources), 64)
    for at in range(0, len(columns[0]), step):
        parts = {}
        with foreign(kind):
            for variable, across in sources:
                part = variable.rows(at, at + step, across)
                dated = variable.dtype.kind in "mM"
                parts[variable] = as_numbers(part, variable.rows(0, 1)) if dated else part
        yield np.stack([convert(parts[c.variable][:, c.index], dtype) for c in columns], axis=1)


def load(contents: Contents, options: Options) -> Signal:
    kind, notes = contents.kind, contents.notes
    with foreign(f"{kind} file"):
        clocks = _clocks(contents.series, options)
    series = {
        k: v for k, v in contents.series.items() if k not in clocks and v.dtype.kind in "iufc"
    }
    if not series:
        raise ReadError("no variable is a vector or matrix of samples; objects are never unpickled")
    # A lone matrix is a table, whose first column may be time, so it chooses for itself.
    lone = len(series) == 1 and not clocks
    lone = lone and not any(_named(str(x), series) for x in options.wanted(list(series)) or ())
    columns = _choose(series, replace(options, channels=None) if lone else options)
    n, chosen = len(columns[0]), list(dict.fromkeys(column.variable for column in columns))
    if any(len(column) != n for column in columns):
        raise ReadError(f"the chosen variables differ in length; change {option('channels')}")
    dtype = np.result_type(*{floating(variable.dtype) for variable in chosen})
    if options.time_column is None:
        clocks = {name: v for name, v in clocks.items() if _may_time(v, chosen, series)}
    clock = None if options.no_time else _clock(clocks, columns, f"{kind} file")
    if clock:
        apart = [v for v in chosen if not _may_time(clock.variable, [v], series)]
        if options.time_column is None and any(_alone(contents, v) for v in apart):
            raise ReadError(
                f"{show(clock.name)} times one group, and another has a rate of its own; choose "
                f"the channels of one with {option('channels')}"
            )
        columns.insert(0, clock)
    elif clocks and not options.no_time:
        if options.time_column is not None:
            raise ReadError(f"the variable given as {option('time_column')} is not {n} values long")
        notes.append(f"not used as time, being of another length: {listing(list(clocks), 4)}")
    wide = np.result_type(dtype, np.float64) if clock else dtype

    def rows() -> Iterator[np.ndarray]:
        return _blocks(columns, wide, f"{kind} file")

    table = Table(kind, [column.name for column in columns], rows, False, dtype, n, notes=notes)
    table.rate = _rate(contents, chosen, options)
    if clock:
        table.stamped = {0} if clock.variable.dtype.kind in "mM" else set()
        table.units = {0: clock.variable.unit or split_unit(clock.variable.path[-1])[1]}
    starts = [variable.start for variable in chosen if variable.start is not None]
    if table.rate and starts and np.ptp(starts) * table.rate.hertz > 0.01:
        notes.append(f"the channels start up to {np.ptp(starts):.3g} s apart, which shifts phases")
    if lone:
        table.unnamed = {0} if table.names[0].endswith("[0]") else set()
        return to_signal(table, options)
    time_column: str | int | None = options.time_column
    if clock or time_column is None:
        time_column = 0 if clock else "none" if options.channels is not None else None
    return to_signal(table, replace(options, channels=None, time_column=time_column))
