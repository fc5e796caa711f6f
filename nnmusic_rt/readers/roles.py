"""Which columns of a table are clocks or counters, and which of them places the rows."""

import re
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from . import labels
from .errors import ReadError, option, show
from .options import Options, find
from .table import LIVE_ROWS, Table
from .timing.axis import WINDOW, row_step
from .timing.rates import guess_unit, unit_near

TIME, INDEX = "time", "index"
COUNTER = "counter"  # an index that only its values give away, and that is not relied on
_SHORT = 32  # fewer samples of any slow signal are nearly even, so such a column must be exact


@dataclass
class Roles:
    of: dict[int, str]  # every column that is no channel
    axis: int | None = None
    unit: str = ""  # the axis's, if it names none and another clock shows it
    several: bool = False  # The other clocks are those of other channels.


def _rises_as_time(values: np.ndarray) -> bool:
    """Whether a column that nothing else marks as time rises as only time does."""
    there = np.isfinite(values)
    values = values[there]  # A clock with a few stamps missing is still no channel.
    steps = np.diff(values)
    if len(values) < 4 or there.mean() < 0.9 or not values[-1] > values[0]:
        return False
    if len(values) < _SHORT:
        counts = steps / steps.min()
        return bool(steps.min() > 0 and counts.mean() < 2 and _whole(counts, 1e-4))
    line = np.linspace(values[0], values[-1], len(values))
    straight = np.abs(values - line).max() < 0.02 * (values[-1] - values[0])
    # A signal that rises all the way is smooth, where lost rows and uneven steps are not.
    changes = steps - steps.mean()
    rough = changes[1:] @ changes[:-1] < 0.5 * (changes @ changes) and np.mean(steps > 0) > 0.9
    return bool(np.mean(steps < 0) < 0.002 and (straight or rough))


def _whole(values: np.ndarray, tolerance: float = 0.0) -> bool:
    return bool(np.abs(values - np.rint(values)).max() <= tolerance)


def _only_hints(name: str, unit: str) -> bool:
    """Whether a name that suggests time may be that of a signal, as T1 of a temperature."""
    stem = labels.split_unit(name)[0]
    plain = labels.is_time(name) and not re.fullmatch(r"T|[tT][\W_]*\d+", stem)
    return not plain and not (labels.is_time(name) and labels.seconds_per(unit))


def is_clock(name: str, unit: str, values: np.ndarray) -> bool:
    """A plain name such as 'time' decides. One that only hints needs values that bear it out."""
    if not labels.may_be_time(name):
        return False
    if not _only_hints(name, unit):
        return True
    if not (labels.is_blank(unit) or labels.seconds_per(unit)):
        return False
    values = values[: max(len(values) - int(np.isfinite(values[::-1]).argmax()), 1)]
    if not _rises_as_time(values):
        return False
    if not labels.is_blank(unit) or not re.match(r"T(?![a-zA-Z])", name):
        return True
    # A temperature may rise steadily too, but seldom from 0, or by the same step each time.
    steps = np.diff(values)
    exact = name == "T" and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.9
    return bool(exact or values[0] < 0.05 * (values[-1] - values[0]) or values[0] > 1e4)


def _role(table: Table, column: int, values: np.ndarray, leads: bool) -> str:
    """Only a column that `leads` the table can be time by its values alone."""
    name, unit = "" if column in table.unnamed else table.names[column], table.unit(column)
    if unit == "Sequence":  # Rigol's word for its row numbers.
        return INDEX
    timed, steps = labels.seconds_per(unit) is not None, np.diff(values)
    rising = len(steps) > 0 and np.mean(steps >= 0) > 0.7 and np.nansum(np.abs(steps)) > 0
    if is_clock(name, unit, values):
        return TIME
    if labels.is_time(name):
        return ""
    # A lone s, h or ms is as likely the name of a signal.
    if timed and (_rises_as_time(values) or (leads and rising and len(name) > 3)):
        return TIME
    whole = rising and _whole(values)
    ones = np.mean(steps == 1) if whole else 0.0
    if name and labels.is_index(name):
        return INDEX if ones >= 0.5 or (whole and (steps > 0).all()) else ""
    counts = ones >= 0.5 and (steps > 0).all() and len(values) >= (3 if not name else 4)
    if leads and counts and (labels.is_abscissa(name) or len(values) >= LIVE_ROWS):
        return INDEX
    if ones >= 0.75 and len(values) >= LIVE_ROWS and (steps != 0).all():
        return COUNTER
    return TIME if leads and labels.is_abscissa(name) and _rises_as_time(values) else ""


def _keeps_time(values: np.ndarray, times: np.ndarray) -> float:
    """The units of `times` to one of `values`, if these are another clock; else 0."""
    if not (_rises_as_time(values) and np.isfinite(times).all() and times[-1] > times[0]):
        return 0.0
    x, y = values - values.mean(), times - times.mean()
    ratio = float(x @ y / (x @ x))
    return ratio if np.abs(y - ratio * x).max() < 0.05 * np.ptp(times) else 0.0


def _second_clock(values: np.ndarray, times: np.ndarray) -> bool:
    """A ramp is a channel, unless it is time in another unit or whole ticks to within a row."""
    if len(values) < LIVE_ROWS or not (ratio := _keeps_time(values, times)) > 0:
        return False
    off = np.ptp(times - ratio * values)
    ticks = _whole(values) and off < max(row_step(times) / 10, 1.01 * ratio)
    return bool(ticks or abs(np.log10(ratio) / 3 - np.rint(np.log10(ratio) / 3)) < 0.003)


def _steadiest(table: Table, head: np.ndarray, clocks: list[int]) -> tuple[int, str]:
    """The clock whose steps vary least, of those whose unit is named or follows from another's."""
    units = {c: table.unit(c) for c in clocks if labels.seconds_per(table.unit(c))}
    if not units:
        guesses = {c: guess_unit(head[0, c], row_step(head[:, c])) for c in clocks}
        return next((c for c in clocks if guesses[c]), clocks[0]), ""
    # Elapsed time is usually finer than the wall clock beside it.
    named = min(units, key=lambda column: column in table.stamped)
    seconds, shown = labels.seconds_per(units[named]) or 1.0, {}
    for column in clocks:
        ratio = _keeps_time(head[:, column], head[:, named])
        if column not in units and ratio > 0 and (unit := unit_near(ratio * seconds)):
            shown[column] = unit

    def jitter(column: int) -> float:
        steps = np.diff(head[:, column])
        value = np.abs(np.diff(steps)).mean() / steps.mean() if len(steps) > 1 else 0.0
        return value if value >= 0 else np.inf

    best = min([*units, *shown], key=jitter)
    best = best if jitter(best) < jitter(named) / 2 - 1e-3 else named
    return best, shown.get(best, "")


def _given(table: Table, options: Options) -> int:
    assert options.time_column is not None
    places = table.positions or list(range(len(table.names)))
    names = [""] * (places[-1] + 1)
    for place, name in zip(places, table.names, strict=True):
        names[place] = name
    place = find(options.time_column, names, "time_column")
    if place not in places:
        raise ReadError(f"column {place} holds no times; change {option('time_column')}")
    return places.index(place)


def _demote(table: Table, head: np.ndarray, roles: Roles) -> None:
    """Beside a sure clock, what swings up and down or only hints at time is a channel."""

    def unsure(column: int) -> bool:
        name, unit = table.names[column], table.unit(column)
        hints = labels.may_be_time(name) and _only_hints(name, unit)
        falls = np.count_nonzero(np.diff(head[:, column]) < 0) > max(0.3 * len(head), 2)
        return bool(falls and column not in table.stamped) or (
            hints and not labels.seconds_per(unit)
        )

    clocks = [c for c, role in roles.of.items() if role == TIME and not np.isnan(head[:, c]).all()]
    if len(doubted := list(filter(unsure, clocks))) < len(clocks):
        for column in doubted:
            del roles.of[column]


def own_clocks(table: Table, head: np.ndarray, roles: Roles) -> dict[int, int]:
    """Each channel's clock, where columns run as t1, y1, t2, y2 and those times differ."""
    clocks = sorted(c for c, role in roles.of.items() if role == TIME)
    if len(clocks) < 2 or any(b - a < 2 for a, b in pairwise([*clocks, len(table.names)])):
        return {}
    if len({re.sub(r"[\W\d_]|\b\w$", "", table.names[c]) for c in clocks}) > 1:
        return {}
    with np.errstate(all="ignore"):
        times = head[:, clocks].real - head[0, clocks].real
        if not (np.abs(times - times[:, :1]) > row_step(times[:, 0]) / 2).any():
            return {}
    channels = (c for c in range(len(table.names)) if c not in roles.of)
    return {c: clocks[max(bisect(clocks, c) - 1, 0)] for c in channels}


@np.errstate(all="ignore")
def assign(table: Table, head: np.ndarray, options: Options) -> Roles:
    roles = Roles(dict.fromkeys(table.stamped, TIME))
    if options.no_time:
        return roles
    count = len(table.names)
    real = [c for c in range(count) if c not in table.signals and not head[:WINDOW, c].imag.any()]
    head = head[:WINDOW].real.astype(float)
    for column in (c for c in real if c not in table.stamped):
        before = [roles.of.get(c) for c in range(column)] if column <= len(roles.of) else [None]
        leads = column < count - 1 and None not in before and TIME not in before
        role = _role(table, column, head[:, column], leads)
        if role and (role != COUNTER or len(roles.of) < count - 1):
            roles.of[column] = role
    _demote(table, head, roles)
    if options.time_column is not None:
        roles.axis = _given(table, options)
        roles.of[roles.axis] = TIME
    # LabVIEW leaves its time column empty when the header has the step.
    filled = sorted(c for c in roles.of if not np.isnan(head[:, c]).all())
    if clocks := [c for c in filled if roles.of[c] == TIME]:
        times = head[:, clocks[0] if roles.axis is None else roles.axis]
        for column in real:
            spare = column not in roles.of and len(roles.of) < count - 1
            unit = table.unit(column)
            measured = labels.is_unit(unit) or labels.may_be_temperature(table.names[column])
            measured = measured and not labels.seconds_per(unit)
            if spare and not measured and _second_clock(head[:, column], times):
                roles.of[column] = TIME
                clocks.append(column)
    if roles.axis is None and clocks:
        if options.time_unit:  # It is meant for a clock that names none.
            roles.axis = min(clocks, key=lambda c: (c in table.stamped, bool(table.unit(c))))
        else:
            roles.axis, roles.unit = _steadiest(table, head, clocks)
    elif roles.axis is None and filled:
        roles.axis = min(filled, key=lambda column: roles.of[column] == COUNTER)
    return roles


@np.errstate(all="ignore")
def conflicts(table: Table, head: np.ndarray, roles: Roles) -> list[str]:
    """What the other clocks and counters say against the axis."""
    if roles.axis is None or roles.of[roles.axis] != TIME or len(head) < LIVE_ROWS or roles.several:
        return []
    notes, spans = [], np.ptp(head[:WINDOW].real, axis=0)
    ours = labels.seconds_per(roles.unit or table.unit(roles.axis))
    for column in (c for c, role in roles.of.items() if role == TIME and c != roles.axis):
        ours_named, named = (re.sub(r"\d", "", table.names[c]) for c in (roles.axis, column))
        twin = named == ours_named != ""
        theirs = labels.seconds_per(table.unit(column))
        ratio = spans[column] / spans[roles.axis] * (theirs / ours if theirs and ours else 1)
        coarse = np.abs(np.diff(head[:WINDOW, column].real)).max() / spans[column]
        if (twin or (theirs and ours)) and abs(ratio - 1) > 0.01 + 2 * coarse:
            notes.append(f"{table.title(column)} disagrees, with {ratio:.4g} times the duration")
    return notes


@np.errstate(all="ignore")
def overlooked(table: Table, head: np.ndarray, channels: list[int]) -> list[str]:
    """What to say of a table with no clock, if one of its channels could be that."""
    for column in channels[:64] if len(channels) > 1 else ():
        measured = column in table.signals or labels.may_be_temperature(table.names[column])
        if not measured and _rises_as_time(head[:WINDOW, column].real.astype(float)):
            advice = f"if it is time, give {option('time_column')}"
            return [f"{table.title(column)} rises steadily; {advice}"]
    return []


def seconds(table: Table, roles: Roles, times: np.ndarray, options: Options) -> float | None:
    """Seconds per unit of the time column; None if unknown and not needed."""
    assert roles.axis is not None
    unit = roles.unit or table.unit(roles.axis)
    unit = "s" if roles.axis in table.stamped else options.time_unit or unit
    if known := labels.seconds_per(unit):
        return known
    step = row_step(times)
    if not 1e-200 < step < 1e200:
        return None
    if table.rate and (agreed := unit_near(1 / table.rate.hertz / step)):
        return labels.seconds_per(agreed)
    if options.fs:
        return None
    if not unit and (guess := guess_unit(times[0], step)):
        name = "seconds" if guess == "s" else f"Unix time in {guess}"
        table.notes.append(
            f"the time has no unit and is taken as {name}; see {option('time_unit')}"
        )
        return labels.seconds_per(guess)
    if table.rate and table.rate.error < 1:
        return None
    what = f"the unknown unit {show(unit)}" if unit else f"steps of {step:.6g} and no unit"
    even = np.ptp(np.diff(times)) < 0.1 * step
    raise ReadError(
        f"the time in {table.title(roles.axis)} has {what}; give {option('time_unit')}"
        + f" or {option('fs')}" * bool(even)
        + f", or 'none' as {option('time_column')} if it is a channel"
    )
