"""A table to a signal: its channels, its rate, and each row at its place in time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from . import labels, roles, spectra
from .errors import ReadError, listing, option
from .options import Options, find, matches
from .source import Signal
from .table import LIVE_ROWS, Table
from .timing import axis as timing
from .timing.clock import Clock, Follower, Restart, Uneven, Unusable
from .timing.gaps import spread
from .timing.uneven import uneven

_HEAD_VALUES = 200_000

Channel = tuple[str, int, int | None]  # the name, the column, and that of the imaginary part


def _channels(
    table: Table, columns: list[int], spare: list[int], options: Options
) -> list[Channel]:
    """The chosen channels. A `spare` column, a second clock or a counter, must be named."""
    if not columns:
        raise ReadError(
            f"no column holds samples; if one was mistaken for time, give 'none' as "
            f"{option('time_column')}"
        )
    names = labels.channel_names([table.names[column] for column in columns])
    singles = [(name, column, None) for name, column in zip(names, columns, strict=True)]
    pairs = labels.complex_pairs(names)
    imaginary = set(pairs.values())
    joined: list[Channel] = [
        (f"{name}+j{names[pairs[i]]}", column, columns[pairs[i]]) if i in pairs else singles[i]
        for i, (name, column, _) in enumerate(singles)
        if i not in imaginary
    ]
    wanted = options.wanted([*names, *(name for name, _, _ in joined)])
    if wanted is None:
        return joined
    chosen: list[Channel] = []
    halves = []
    for item in wanted:
        found = matches(item, names) if isinstance(item, str) else []
        halves.append(found[0] if len(found) == 1 else None)
        named = [] if found else matches(str(item), [table.names[column] for column in spare])
        if len(named) == 1 and not str(item).isdecimal():
            chosen.append((table.names[spare[named[0]]], spare[named[0]], None))
        elif len(found) != 1:
            chosen.append(joined[find(item, [name for name, _, _ in joined], "channels")])
        elif len(halves) > 1 and halves[-2] is not None and pairs.get(halves[-2]) == found[0]:
            chosen[-1] = next(entry for entry in joined if entry[2] == columns[found[0]])
        else:
            chosen.append(singles[found[0]])
    return chosen


class _Rows:
    """Passes over a table, of which the first whole one also finds what its columns hold."""

    def __init__(self, table: Table) -> None:
        self._table, self.rest = table, table.rows()
        self.head = np.empty((0, len(table.names)))
        self.surveyed = False
        # A pipe's single column cannot be an axis, so there is nothing to wait for.
        live = LIVE_ROWS if len(table.names) > 1 else 1
        self.extend(live if table.live else max(_HEAD_VALUES // len(table.names), 256))
        if not len(self.head):
            raise ReadError("there are no samples")

    def extend(self, count: int) -> bool:
        """Read on until the head has `count` rows; False if the table ends first."""
        blocks, have = [self.head] if len(self.head) else [], len(self.head)
        while have < count and (block := next(self.rest, None)) is not None:
            blocks.append(block)
            have += len(block)
        if blocks:
            self.head = np.concatenate(blocks)
        self._all = have < count
        return not self._all

    def known(self) -> Iterator[np.ndarray]:
        blocks = [self.head] if self._table.live or self._all else self._table.rows()
        if self.surveyed:
            yield from blocks
            return
        width = len(self._table.names)
        self.count = self.holes = 0
        self.filled, self.imaginary = np.zeros(width, bool), np.zeros(width, bool)
        for block in blocks:
            empty = np.isnan(block)
            self.count += len(block)
            self.holes += int(empty.sum())
            self.filled |= ~empty.all(axis=0)
            if block.dtype.kind == "c":
                self.imaginary |= (block.imag != 0).any(axis=0)
            yield block
        self.surveyed = True

    def survey(self) -> None:
        for _ in () if self.surveyed else self.known():
            pass


def _forward(column: timing.Column) -> bool:
    last = -np.inf
    for block in column.rows():
        times = block[:, column.index].real
        with np.errstate(all="ignore"):
            if not (np.diff(times, prepend=last) >= 0).all():
                return False
        last = times[-1]
    return True


def _advice(error: Unusable, title: str) -> ReadError:
    if isinstance(error, Restart | Uneven):
        return ReadError(f"{title}: {error}; split the file there")
    return ReadError(
        f"{title}: {error}; mend or split the file there. Only if the stamps are wrong and no row "
        f"is lost, {option('fs')} takes the rows as evenly spaced"
    )


def _axis(table: Table, rows: _Rows, found: roles.Roles, options: Options) -> timing.Axis | None:
    """None if the rows are taken as they come."""
    if found.axis is None or len(rows.head) < 2:
        return None
    role, title = found.of[found.axis], table.title(found.axis)
    while table.live and role == roles.TIME and not timing.enough(rows.head[:, found.axis].real):
        if not rows.extend(2 * len(rows.head)):
            break
    column = timing.Column(found.axis, title, rows.head, rows.known, table.live)
    try:
        if role != roles.TIME:
            return timing.counted(column, table.rate)
        seconds = roles.seconds(table, found, column.times, options)
        hertz = options.fs or (table.rate.hertz if table.rate else None)
        expected = 1 / hertz / (seconds or 1) if hertz else 0
        try:
            return timing.even(column, seconds, table.rate, expected)
        except Uneven:
            if options.fs:
                raise
            seconds = seconds or roles.seconds(
                replace(table, rate=None), found, column.times, options
            )
            if not seconds:
                raise
            return uneven(column, seconds, table.rate, options.highest)
    except Unusable as error:
        # A header's rate excuses coarse stamps, but not time that runs backwards or is absent.
        if not (options.fs or role == roles.COUNTER or (table.rate and _forward(column))):
            raise _advice(error, title) from None
        note = f"{title} is not used ({error}), and the rows are taken as consecutive"
        if isinstance(error, Uneven) and options.fs:
            note += f", which is wrong if the times are true: without {option('fs')} they are used"
        table.notes.append(note)
        return None


def _late_news(follower: Follower, hertz: float) -> list[str]:
    """A pipe's rate is settled early, and all its stamps may show that it was off."""
    if not isinstance(follower, Clock):
        return []
    step, error = follower.fitted()
    if abs(follower.step / step - 1) < max(error, 1e-6):
        return []
    return [f"all the stamps give {hertz * follower.step / step:.8g} Hz"]


def _by_own_clock(table: Table, rows: _Rows, found: roles.Roles, options: Options) -> _Rows:
    """Where each channel has a clock beside it, make that of the chosen ones the axis."""
    owners = roles.own_clocks(table, rows.head, found)
    if not owners or options.time_column is not None:
        return rows
    chosen = [column for _, column, _ in _channels(table, list(owners), [], options)]
    first, *others = dict.fromkeys(owners[column] for column in chosen)
    times = rows.head[:, [first, *others]].real
    for i, other in enumerate(others, 1):
        if np.ptp(np.nan_to_num(times[:, i] - times[:, 0])) > timing.row_step(times[:, 0]) / 2:
            raise ReadError(
                f"{table.title(first)} and {table.title(other)} hold different times; choose the "
                f"channels of one with {option('channels')}"
            )
    found.axis, found.unit, found.several = first, "", True
    if table.live:
        return rows
    # The shorter of two records ends in empty cells.
    whole = table.rows

    def shortened() -> Iterator[np.ndarray]:
        return filter(len, (b[~np.isnan(b[:, [first, *chosen]]).all(axis=1)] for b in whole()))

    table.rows = shortened
    return _Rows(table)


def to_signal(table: Table, options: Options) -> Signal:
    if options.spectra:
        return spectra.of_table(table, options)
    unsure = table.rate if table.rate and table.rate.placeholder else None
    table.rate = None if unsure else table.rate
    rows = _Rows(table)
    found = roles.assign(table, rows.head, options)
    rows = _by_own_clock(table, rows, found, options)
    axis = _axis(table, rows, found, options)
    notes, head = table.notes, rows.head
    columns = [column for column in range(len(table.names)) if column not in found.of]
    dtype, n_samples = table.dtype, table.n_rows
    if dtype is None:
        rows.survey()
    if dtype is None and not table.live:
        if empty := [table.names[c] or str(c) for c in columns if not rows.filled[c]]:
            notes.append(f"empty columns left out: {listing(empty, 6)}")
        columns, n_samples = [column for column in columns if rows.filled[column]], rows.count
        holes = rows.holes - rows.count * int((~rows.filled).sum())
        notes.extend([f"cells without a value: {holes}"] if holes else [])
    spare = [c for c in sorted(found.of) if c != found.axis and not np.isnan(head[:, c]).all()]
    counts = found.axis is not None and found.of[found.axis] == roles.COUNTER
    chosen = _channels(table, columns, spare + [found.axis or 0] * counts, options)
    real = [column for _, column, _ in chosen]
    if unused := [table.title(column) for column in spare if column not in real]:
        notes.append(f"left out as clocks or counters: {', '.join(unused[:6])}")
    if dtype is None:
        only = rows.imaginary.any() and not rows.imaginary[real].any()
        spelled = rows.imaginary.any() or head.dtype.kind == "c"
        dtype = np.dtype(complex if spelled and not only else float)
    if any(imag is not None for _, _, imag in chosen):
        dtype = np.result_type(dtype, np.complex64)
    rate = axis.rate if axis else table.rate
    if axis:
        notes += axis.notes + roles.conflicts(table, head, found)
        n_samples = None if table.live else axis.samples
    elif found.axis is None and not options.no_time:
        notes += roles.overlooked(table, head, real)

    def blocks() -> Iterator[np.ndarray]:
        source = chain([head], rows.rest) if table.live else table.rows()
        if not axis or not axis.follower:
            yield from (_gather(block, chosen, dtype, table) for block in source)
            return
        follower = axis.follower()
        try:
            placed = ((_gather(b, chosen, dtype, table), t) for b, t in follower.place(source))
            yield from spread(axis.onto_ticks(placed))
        except Unusable as error:
            raise ReadError(
                f"{table.title(found.axis or 0)}: {error}; read from a file, not a pipe"
            ) from None
        if table.live and rate and not options.fs:
            notes.extend(_late_news(follower, rate.hertz))

    signal = Signal(table.kind, [name for name, _, _ in chosen], dtype, n_samples, blocks)
    signal.notes, signal.fill = notes, axis.fill if axis else 1.0
    timed = found.axis is not None and found.of[found.axis] == roles.TIME
    signal.spectral = not timed and any(
        spectra.is_axis(table.names[column], table.unit(column), head[:, column])
        for column in (real if options.channels is not None else range(len(table.names)))
        if len(head) >= 2 * LIVE_ROWS
    )
    if rate:
        signal.fs, signal.fs_origin = rate.hertz, rate.origin
        notes.extend(rate.doubt if rate is table.rate and not options.fs else [])
    elif unsure and not options.fs:
        notes.append(f"the step of 1 from {unsure.origin} is what LabVIEW writes if it has none")
    return signal


def _gather(block: np.ndarray, chosen: list[Channel], dtype: np.dtype, table: Table) -> np.ndarray:
    if table.codes:  # A code may have been stored in single precision.
        codes = np.array([table.codes.get(column, np.nan) for column in range(block.shape[1])])
        block = np.where(np.isclose(block, codes, rtol=1e-7, atol=0), np.nan, block)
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
