"""Functions of frequency. They are read as a signal whose first channel is the axis, in Hz."""

import re

import numpy as np

from . import labels, places, polar
from .errors import ReadError, listing, option, show
from .options import Options, find
from .source import Signal
from .table import Column, Table

_AXIS = re.compile(
    r"(?:^| )(?:f|w|omega|hz|freq\w*)(?: (?:[kmg]?hz|rad s|axis|domain|vec\w*|data))?$"
)
_ANGULAR = r"rad(?:ians?)?(?:[/_ ]?s(?:ec)?)?"
_PER_MINUTE = r"[rc]pm|(?:1|r|u|rev|cyc\w*)/min|min\^?-1"
AXIS_UNIT = re.compile(rf"(?i)(?<![a-z])([kmg]?hz|{_ANGULAR}|{_PER_MINUTE}|orders?)(?![a-z])")
_PART = re.compile(r"(?i)(?<![a-z])(re|real|mag|magnitude|abs|amp|ampl|amplitude|frf)(?![a-z])")
_FRF = re.compile(r"\b(?:frfs?|hf|tf|transfer|receptance|mobility|accelerance|inertance)\b")
_OTHER = re.compile(r"\b(?:cross|auto|psd|csd|cpsd|coh\w*)\b")
_MAGNITUDE = re.compile(r"\b(?:mag|magnitude|abs|amp|ampl|amplitude|gain|modulus)\b")
_PHASE = re.compile(r"\b(?:ph|phase|angle|arg)\b")
MOST_VALUES = 1 << 26
_REPEATED = 0.1  # of the lines: more are no joints between the segments of a sweep


def _words(name: str) -> str:
    return " ".join(labels.tokens(name))


def is_axis(name: str, unit: str, values: np.ndarray) -> bool:
    """Named as a frequency, and rising or falling all the way, but for a few repeated lines."""
    if not (_AXIS.search(_words(name)) or labels.hertz_per(unit)) or values.imag.any():
        return False
    steps = np.diff(values.real[np.isfinite(values)])
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return len(steps) > 2 and bool(one_way and np.mean(steps == 0) <= _REPEATED)


def is_named_frf(name: str) -> bool:
    return bool(_FRF.search(_words(name)))


def hertz(axis: Column, notes: list[str]) -> np.ndarray:
    spelled = AXIS_UNIT.search(re.sub(r"(?<=[a-z]{2})(?=k?[A-Z])", " ", axis.name))
    unit = (spelled[1] if spelled else "") if labels.is_blank(axis.unit) else axis.unit
    values, angular = axis.values.real.astype(float), {"w", "omega"} & {*labels.tokens(axis.name)}
    if re.fullmatch(_ANGULAR, unit.lower()) or (angular and not unit):
        notes.append("the frequency is taken as rad/s")
        return values / (2 * np.pi)
    if re.fullmatch(_PER_MINUTE, unit.lower()):
        notes.append(f"the frequency is converted from {unit} to Hz")
        return values / 60
    if not unit:
        notes.append("the frequency has no unit and is taken as Hz")
    elif not labels.hertz_per(unit):
        raise ReadError(f"{show(axis.name)} has the unit {show(unit)}; give frequencies in Hz")
    return values * (labels.hertz_per(unit) or 1.0)


def _unnamed_pairs(columns: list[Column]) -> bool:
    """Whether they can only be real and imaginary parts: a phase fills its range, and no more."""
    if len(columns) % 2 or any(not re.fullmatch(r"(.*\[\d+\])?", c.name) for c in columns):
        return False
    tops = [np.nanmax(abs(c.values), initial=0.0) for c in columns]
    phase = any(0.8 < top / turn < 1.001 for top in tops[1::2] for turn in (np.pi, 180, 360))
    return not phase and all((c.values.real < 0).any() for c in columns[::2])


def _complex(columns: list[Column], hz: np.ndarray, notes: list[str]) -> list[Column]:
    """Complex columns, pairs of a real and an imaginary part, and those of magnitude and phase."""
    names = labels.channel_names([column.name for column in columns])
    real = [i for i, column in enumerate(columns) if not np.nan_to_num(column.values.imag).any()]
    found = {i: (names[i], c.values) for i, c in enumerate(columns) if i not in real}
    pairs = {i: j for i, j in labels.complex_pairs(names).items() if i in real and j in real}
    if not found and not pairs and columns and _unnamed_pairs(columns):
        notes.append("the columns are taken as real and imaginary parts in turn")
        pairs = {i: i + 1 for i in real[::2]}
    for i, j in pairs.items():
        found[i] = f"{names[i]}+j{names[j]}", columns[i].values.real + 1j * columns[j].values.real
    used = {*found, *pairs.values()}
    sizes, phases = ([i for i in real if p.search(_words(names[i]))] for p in (_MAGNITUDE, _PHASE))
    if not found and len(sizes) == len(phases):
        for i, j in zip(sizes, phases, strict=True):
            found[i] = names[i], polar.joined(columns[i], columns[j], hz, notes)
        used = {*sizes, *phases}
    if found and (left := [name for i, name in enumerate(names) if i not in used]):
        notes.append(f"left out as not complex: {listing(left, 6)}")
    return [
        Column(name, "", values, places.named(_PART.sub("", names[i]), columns[i].unit))
        for i, (name, values) in sorted(found.items())
    ]


def _in_like_units(columns: list[Column], notes: list[str]) -> list[Column]:
    """In SI units, if they differ in units that are known."""
    units = [column.place.unit for column in columns]
    spelled = listing(list(dict.fromkeys(unit.label or "no unit" for unit in units)), 6)
    if len({(u.order, u.force) if u.si > 0 else u.label for u in units}) > 1:
        notes.append(f"the FRFs are not of one quantity ({spelled}), so their sizes do not compare")
    if len({unit.si for unit in units if unit.si > 0}) < 2:
        return columns
    notes.append(f"the FRFs differ in their units ({spelled}), and are converted to SI units")
    return [
        Column(c.name, "", c.values * u.si, c.place._replace(unit=u._replace(si=1.0)))
        if u.si > 0
        else c
        for c, u in zip(columns, units, strict=True)
    ]


def to_signal(kind: str, hz: np.ndarray, chosen: list[Column], notes: list[str]) -> Signal:
    chosen = _in_like_units(chosen, notes)
    block = np.column_stack([hz, *(column.values for column in chosen)]).astype(complex)
    if not (stated := np.isfinite(hz)).all():
        notes.append(f"left out as having no frequency: {np.sum(~stated)} of the lines")
        block, hz = block[stated], hz[stated]
    first = np.unique(hz, return_index=True)[1]
    if (repeated := len(hz) - len(first)) > _REPEATED * len(hz):
        raise ReadError(
            f"{repeated} of the {len(hz)} lines repeat a frequency; give each sweep a column of "
            "its own, or save the frequencies with more digits"
        )
    if repeated:
        notes.append(f"left out as repeating a frequency: {repeated} of the lines")
        block = block[np.sort(first)]
    names = ["frequency", *(column.name for column in chosen)]
    signal = Signal(kind, names, block.dtype, len(block), lambda: iter([block]), notes=notes)
    signal.spectral, signal.places = True, {column.name: column.place for column in chosen}
    return signal


def assembled(
    kind: str, axis: Column, columns: list[Column], notes: list[str], options: Options
) -> Signal:
    hz = hertz(axis, notes)
    found = _complex(columns, hz, notes)
    if not found:
        raise ReadError(
            "no complex function of frequency is there; give complex values, or columns named "
            "as real and imag, or as magnitude and phase" + "".join(f"; {x}" for x in notes)
        )
    chosen = [found[i] for i in options.pick([column.name for column in found])]
    others = [column.name for column in chosen if _OTHER.search(_words(column.name))]
    if options.channels is None and 0 < len(others) < len(chosen):
        notes.append(f"left out as no FRFs: {listing(others, 6)}")
        chosen = [column for column in chosen if column.name not in others]
    return to_signal(kind, hz, chosen, notes)


def find_axis(columns: list[Column], options: Options) -> int:
    if options.time_column is not None:
        return find(options.time_column, [column.name for column in columns], "time_column")
    for i, column in enumerate(columns):
        if is_axis(column.name, column.unit, column.values):
            return i
    for i, (name, unit, values, _) in enumerate(columns):  # A plain name holds in any order.
        plain = _AXIS.search(words := _words(name)) and ("freq" in words or labels.hertz_per(unit))
        if plain and not values.imag.any() and len(values) == max(len(c.values) for c in columns):
            return i
    first = columns[0]
    if not labels.is_time(first.name) and is_axis("f", "", first.values) and len(columns) > 1:
        return 0
    raise ReadError(f"no column is a frequency axis; name it with {option('time_column')}")


def of_table(table: Table, options: Options) -> Signal:
    blocks, count = [np.empty((0, len(table.names)))], 0
    for block in table.rows():
        blocks.append(block)
        if (count := count + block.size) > MOST_VALUES:
            raise ReadError("the table is too long to be a spectrum")
    values = np.concatenate(blocks).T
    filled = [i for i, column in enumerate(values) if not np.isnan(column).all()]
    if not filled:
        raise ReadError("there are no samples")
    columns = [Column(table.names[i], table.unit(i), values[i]) for i in filled]
    axis = columns.pop(find_axis(columns, options))
    return assembled(table.kind, axis, columns, table.notes, options)
