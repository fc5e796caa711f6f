"""Which variables hold times, and which of them times each channel."""

import numpy as np

from .. import labels, roles
from ..arrays import as_numbers
from ..errors import ReadError, option, show
from ..options import Options
from ..timing.axis import WINDOW, row_step
from ..timing.rates import unit_near
from .choice import Column, named
from .contents import Contents, Path, Places, Variable
from .stated import Stated

_BLOCK = 1 << 17


def _is_clock(variable: Variable) -> bool:
    name, kind = variable.path[-1], variable.dtype.kind
    if kind in "mM":
        return True
    if variable.signal or kind == "c" or len(variable.shape) > 1 or not labels.may_be_time(name):
        return False
    head = variable.rows(0, WINDOW)[:, 0].astype(float)
    # An analyser may give its records such names as Time_chan_2 and Time_domain.
    rising = np.mean(head[1:] >= head[:-1]) > 0.9
    return bool(rising) and roles.is_clock(name, variable.named_unit, head)


@np.errstate(all="ignore")
def find(series: dict[str, Variable], options: Options) -> dict[str, Variable]:
    """The variables that are no channels."""
    if options.no_time:
        return {name: v for name, v in series.items() if v.dtype.kind in "mM"}
    given = [] if options.time_column is None else named(str(options.time_column), series)
    found = {name: v for name, v in series.items() if given == [name] or _is_clock(v)}
    # Beside a sure clock, a ramp named T or T1 is a temperature.
    warm = {
        n for n, v in found.items() if labels.may_be_temperature(v.path[-1]) and not _seconds(v)
    }
    sure = {(v.path[:-1], v.shape) for name, v in found.items() if name not in warm}
    channels = {n for n in warm.difference(given) if (found[n].path[:-1], found[n].shape) in sure}
    return {name: v for name, v in found.items() if name not in channels}


def _seconds(clock: Variable) -> float | None:
    return 1.0 if clock.dtype.kind in "mM" else labels.seconds_per(clock.named_unit)


@np.errstate(all="ignore")
def _same(a: Variable, b: Variable, for_one: bool) -> bool:
    """Whether the rows are as far apart by both. Two clocks `for_one` channel may jitter."""

    def since(clock: Variable, at: int) -> np.ndarray:
        first = as_numbers(clock.rows(0, 1), clock.rows(0, 1)).astype(float)
        return (as_numbers(clock.rows(at, at + _BLOCK), clock.rows(0, 1)) - first)[:, 0]

    ours, theirs = _seconds(a), _seconds(b)
    blocks = ((at, at + _BLOCK) for at in range(0, a.shape[0], _BLOCK))
    if ours == theirs and all(np.array_equal(a.rows(*span), b.rows(*span)) for span in blocks):
        return True
    step, other = row_step(since(a, 0)), row_step(since(b, 0))
    ratio = theirs / ours if ours and theirs else 1.0
    if for_one and not (ours and theirs) and step > 0 < other:
        unit = unit_near(min(step / other, other / step))
        ratio = (labels.seconds_per(unit) or 1.0) ** (1 if step < other else -1)
    for at in range(0, a.shape[0], _BLOCK):
        x, y = since(a, at), since(b, at) * ratio
        if (np.abs(x - y) > (0.02 * np.nanmax(x) + step if for_one else 0.1 * step)).any():
            return False
    return True


class _Candidates:
    """The clocks of one length, indexed by their groups and by what is left of their names."""

    def __init__(self, clocks: list[Variable], series: dict[str, Variable]) -> None:
        self._by_path = {clock.path: clock for clock in clocks}
        self._by_tag: dict[tuple[Path, Path], list[Variable]] = {}
        for clock in clocks:
            tag = tuple(w for w in labels.tokens(clock.path[-1]) if not labels.may_be_time(w))
            self._by_tag.setdefault((clock.path[:-1], tag), []).append(clock)
        # A clock in another group is that group's, if there are channels in it.
        taken = {v.path[:depth] for v in series.values() for depth in range(len(v.path))}
        self._free = Places([path for path in self._by_path if path[:-1] not in taken])
        self._in_group: dict[Path, list[Variable]] = {}
        for clock in clocks:
            self._in_group.setdefault(clock.path[:-1], []).append(clock)

    def of(self, variable: Variable) -> list[Variable]:
        """As t2 times y2, or else as a group's clocks time all that is in it."""
        tags, free = labels.tags(variable.path[-1]), self._free.nearest(variable.path)
        for depth in range(len(variable.path) - 1, -1, -1):
            group = variable.path[:depth]
            if group in self._in_group:
                tagged = (self._by_tag.get((group, tag)) for tag in (*tags, ()))
                return next(filter(None, tagged), self._in_group[group])
            if free and free[0][:depth] == group:
                break
        return [self._by_path[path] for path in free]


def choose(
    contents: Contents,
    clocks: dict[str, Variable],
    columns: list[Column],
    stated: Stated,
    options: Options,
) -> Variable | None:
    """The one clock of these channels, if they have one. Those of several must share the times."""
    shape, chosen = (columns[0].length,), dict.fromkeys(column.variable for column in columns)
    if options.time_column is not None:
        given = [] if options.no_time else named(str(options.time_column), clocks)
        if len(given) == 1 and clocks[given[0]].shape != shape:
            raise ReadError(
                f"the variable given as {option('time_column')} is not {shape[0]} values long"
            )
        return clocks[given[0]] if len(given) == 1 else None
    series = {name: v for name, v in contents.series.items() if name not in clocks}
    candidates = _Candidates([v for v in clocks.values() if v.shape == shape], series)
    used: dict[Variable, Variable] = {}  # a channel for each clock
    without = []
    for variable in chosen:
        found = [variable.clock] if variable.clock else candidates.of(variable)
        if not found:
            without.append(variable)
        elif found[0] not in used:
            _agree(contents, found, True, f"name the right one as {option('time_column')}")
            used[found[0]] = variable
    if not used:
        return None
    advice = f"choose the channels of one with {option('channels')}"
    _agree(contents, list(used), False, advice)
    clock = next(iter(used))
    if apart := next(filter(stated.has_one, without), None):
        raise ReadError(
            f"{show(contents.name(clock.path))} times one group, and "
            f"{show(contents.name(apart.path))} has a rate of its own; {advice}"
        )
    for other, variable in used.items() if len(used) > 1 else ():
        if variable.start is None and other.dtype.kind in "iuf":
            variable.start = float(other.rows(0, 1)[0, 0]) * (_seconds(other) or 1)
    return clock


def _agree(contents: Contents, clocks: list[Variable], for_one: bool, advice: str) -> None:
    for other in clocks[1:]:
        if not _same(clocks[0], other, for_one):
            first, second = (show(contents.name(clock.path)) for clock in (clocks[0], other))
            raise ReadError(f"{first} and {second} hold different times; {advice}")
