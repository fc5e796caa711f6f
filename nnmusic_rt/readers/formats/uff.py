"""Time records and FRFs of a Universal File (data set 58, as text or binary), through pyuff."""

import contextlib
import math
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import places, units
from ..errors import ReadError, foreign, library, show
from ..labels import (
    channel_names,
    hertz_per,
    is_blank,
    is_other_axis,
    is_time,
    seconds_per,
    split_unit,
    time_unit,
)
from ..places import Freedom, Place
from ..spectra import AXIS_UNIT
from ..timing.rates import Rate, unit_near
from ..variables import Contents, Variable
from ..variables.contents import NOT_OF_TIME

# A delimiter line, then the number of a data set.
SIGNATURE = re.compile(rb"\s*?    -1 *\r?\n {2,5}\d{1,4}(b .*| *)\r?\n")
# pyuff overlooks a delimiter that blanks follow, unless they fill the line.
_PADDED = re.compile(rb"^    -1 +(?=\r?$)", re.MULTILINE)
# The 13 lines that head binary values in double precision at uneven times, and their count.
_UNEVEN_DOUBLES = re.compile(
    rb"^    58b +([12]) +\d+ +11 +(\d+) .*\n(?:.*\n){6} +([46]) +(\d+) +0 .*\n(?:.*\n){4}", re.M
)
_TIME_AXIS, _FREQUENCY_AXIS, _UNNAMED_AXES = 17, 18, (0, 1)
_FRF = 4  # a function type
_OF_TIME = (0, 1, 7, 8)  # function types: general, a response, and the two correlations
# Types of data: the unit of such an axis, the order of a motion, and the two forces.
_AXIS_UNITS = {_FREQUENCY_AXIS: "Hz", 19: "rpm", 20: "order"}
_ORDERS, _FORCES = {8: 0, 11: 1, 12: 2}, (9, 13)
_MOTIONS = ("displacement", "velocity", "acceleration")


def _widened(data: bytes) -> bytes:
    """The specification keeps such times in single precision, where pyuff expects double."""
    parts, done = [], 0
    for head in _UNEVEN_DOUBLES.finditer(data):
        order, count = "<>"[head[1] == b"2"], int(head[4])
        value = (f"{order}f8", (1 + (head[3] == b"6"),))
        narrow, wide = (np.dtype([("", f"{order}f{size}"), ("", *value)]) for size in (4, 8))
        if int(head[2]) == count * narrow.itemsize and head.start() >= done:
            values = np.frombuffer(data, narrow, count, head.end())
            parts += [data[done : head.end()], values.astype(wide).tobytes()]
            done = head.end() + values.nbytes
    return b"".join([*parts, data[done:]])


def _seconds(record: dict[str, Any]) -> float | None:
    """To one unit of the axis, by the unit's label or the axis's own; None if it is unknown."""
    unit, label = record["abscissa_axis_units_lab"], record["abscissa_axis_lab"]
    if is_blank(unit) or (is_time(unit) and not seconds_per(unit) and not split_unit(unit)[1]):
        unit = label if seconds_per(label) else split_unit(label)[1]
    return 1.0 if is_blank(unit) else time_unit(unit)


def _is_time(record: dict[str, Any]) -> bool:
    axis, label = record["abscissa_spec_data_type"], record["abscissa_axis_lab"]
    other = is_other_axis(label) or not _seconds(record)
    return axis == _TIME_AXIS or (
        axis in _UNNAMED_AXES and record["func_type"] in _OF_TIME and not other
    )


def _is_frf(record: dict[str, Any]) -> bool:
    axis, label = record["abscissa_spec_data_type"], record["abscissa_axis_lab"]
    hertz = "freq" in label.lower() or hertz_per(record["abscissa_axis_units_lab"].strip())
    spectral = axis == _FREQUENCY_AXIS or (axis in _UNNAMED_AXES and hertz)
    return record["data"].dtype.kind == "c" and bool(spectral or record["func_type"] == _FRF)


def _axis_unit(record: dict[str, Any]) -> str:
    """Labels come before the type, which many writers leave at 'frequency'."""
    unit, label = record["abscissa_axis_units_lab"], record["abscissa_axis_lab"]
    stated = (split_unit(unit)[1], unit.strip(), split_unit(label)[1], label.strip())
    typed = _AXIS_UNITS.get(record["abscissa_spec_data_type"], "" if is_blank(unit) else unit)
    return next(filter(AXIS_UNIT.fullmatch, stated), typed)


def _opened(pyuff: Any, path: Path) -> tuple[list[int], Callable[[int], Any]]:
    """The types of the data sets, and what reads one.

    pyuff 3 drops the names that end in 'sets', and Python before 3.13 gets no others.
    """
    file = pyuff.UFF(str(path))
    if hasattr(file, "read_datasets"):
        return list(file.get_dataset_types()), file.read_datasets
    return list(file.get_set_types()), file.read_sets


def _system(types: list[int], read: Callable[[int], Any]) -> tuple[float, float]:
    """The file's units of length and of force in SI units, from data set 164."""
    if 164 not in types:
        return 1.0, 1.0
    # pyuff raises nothing narrower, and records with unit labels do without this set.
    with contextlib.suppress(Exception):
        stated = read(types.index(164))
        return 1 / stated["length"], 1 / stated["force"]
    return math.nan, math.nan


def _unit(record: dict[str, Any], part: str, way: int, system: tuple[float, float]) -> units.Unit:
    """Of the ordinate or its denominator: by its label, or by its type and the file's units."""
    kind, label = record[f"{part}_spec_data_type"], record[f"{part}_axis_units_lab"]
    unit, (length, force), turns = units.parse(label), system, abs(way) > 3
    if kind in _FORCES:
        if not unit.label:
            return units.Unit("force", force * length**turns, None, 1)
        return unit if unit.force > 0 else units.Unit(unit.label, force=1)
    if kind not in _ORDERS:
        return unit if kind in _UNNAMED_AXES else units.Unit(unit.label)
    if not unit.label:
        return units.Unit(_MOTIONS[_ORDERS[kind]], length ** (not turns), _ORDERS[kind])
    return unit if unit.order == _ORDERS[kind] else unit._replace(order=None)


def _freedom(record: dict[str, Any], end: str) -> Freedom | None:
    node, way = record[f"{end}_node"], record[f"{end}_dir"]
    return Freedom(node, way if abs(way) <= 6 else 0) if node >= 0 and (node or way) else None


def _place(record: dict[str, Any], system: tuple[float, float]) -> Place:
    titled = places.named(record["id1"])
    response = _freedom(record, "rsp") or titled.response
    unit = _unit(record, "ordinate", record["rsp_dir"], system)
    if _is_time(record):
        return Place(response, None, unit)
    below = _unit(record, "orddenom", record["ref_dir"], system)
    if record["func_type"] == _FRF or below.label:
        unit = unit.over(below if below.label else units.Unit(si=1.0))
    return Place(response, _freedom(record, "ref") or titled.reference, unit)


def _names(records: list[dict[str, Any]]) -> list[str]:
    """A record's title if that tells it apart. Else its response, or whichever ends rove."""
    spots = {e: [str(_freedom(record, e) or 0) for record in records] for e in ("rsp", "ref")}
    roving = [end for end in spots if len(set(spots[end])) > 1 and all(map(_is_frf, records))]
    ends = map("/".join, zip(*(spots[end] for end in roving or ["rsp"]), strict=True))
    titles = [record["id1"].strip() for record in records]
    counts, pairs = Counter(titles), zip(titles, ends, strict=True)
    return channel_names([t if counts[t] == 1 and t not in ("", "NONE") else p for t, p in pairs])


def _frfs(functions: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Other complex spectra count only in a file that calls none of them an FRF."""
    records = [record for record in functions if _is_frf(record)]
    records = [record for record in records if record["func_type"] == _FRF] or records
    return dict(zip(_names(records), records, strict=True))


def _values(name: str, record: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The abscissa and the ordinate."""
    count = record["num_pts"]
    if len(record["data"]) < count:
        raise ReadError(f"{name} has {len(record['data'])} of its {count} values")
    return record["x"][:count], record["data"][:count]


def contents(file: IO[bytes], spectra: bool) -> Contents:
    pyuff = library("pyuff", "Universal File")
    with tempfile.TemporaryDirectory() as folder, foreign("Universal File"):
        path = Path(folder, "copy.uff")  # pyuff opens files by name only.
        with path.open("wb") as copy:
            copy.write(_widened(_PADDED.sub(b"    -1", file.read())))
        file.seek(max(file.tell() - 4096, 0))
        if not file.read().rstrip(b" \r\n\x1a\0").endswith(b"    -1"):
            raise ReadError("the Universal File is cut short: its last data set has no end")
        types, read = _opened(pyuff, path)
        functions = [read(i) for i, n in enumerate(types) if n == 58]
        records = [record for record in functions if _is_time(record)]
        system = _system(types, read)
    found = Contents("Universal File", "/")
    others = [record for record in functions if not _is_time(record)]
    frfs, timed = _frfs(others), dict(zip(_names(records), records, strict=True))
    found.spectra = {name: (_axis_unit(frf), *_values(name, frf)) for name, frf in frfs.items()}
    if not records and not found.spectra:
        raise ReadError("the Universal File holds no function of time (data set 58), and no FRF")
    found.places = {n: _place(record, system) for n, record in (frfs if spectra else timed).items()}
    for name in _names(others):
        found.leave((name,), NOT_OF_TIME)
    for name, record in timed.items():
        (times, data), step = _values(name, record), record["abscissa_inc"]
        seconds, unit = _seconds(record), record["abscissa_axis_units_lab"]
        variable = Variable((name,), data, data.dtype, signal=True)
        if not record["abscissa_spacing"]:
            unit = unit_near(seconds) if seconds else unit
            variable.clock = Variable((name, "time"), times, times.dtype, unit=unit)
        elif not seconds:
            found.notes.append(f"the step is {step:g} in the unknown unit {show(unit)}")
        elif step > 0:
            variable.rate = Rate.written(1 / step / seconds, "the header", f"{step:.5e}")
            variable.start = record["abscissa_min"] * seconds
        found.add(variable)
    return found
