"""Time records and FRFs of a Universal File (data set 58, as text or binary), through pyuff."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import IO, Any

import numpy as np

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
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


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


def _places(records: list[dict[str, Any]]) -> list[str]:
    """Node and direction, as in 12+Z: of the response, or of the force if only that roves."""

    def of(end: str) -> list[str]:
        ends = ((record[f"{end}_node"], record[f"{end}_dir"]) for record in records)
        return [f"{n}{'+-'[way < 0] * bool(way)}{_DIRECTIONS[abs(way) % 7]}" for n, way in ends]

    roving = len(set(of("rsp"))) == 1 < len(set(of("ref"))) and all(map(_is_frf, records))
    return of("ref" if roving else "rsp")


def _names(records: list[dict[str, Any]]) -> list[str]:
    """A record's title if that tells it apart, else its place."""
    titles = [record["id1"].strip() for record in records]
    counts, pairs = Counter(titles), zip(titles, _places(records), strict=True)
    return channel_names([t if counts[t] == 1 and t not in ("", "NONE") else p for t, p in pairs])


def _add_frfs(found: Contents, functions: list[dict[str, Any]]) -> None:
    """Other complex spectra count only in a file that calls none of them an FRF."""
    records = [record for record in functions if _is_frf(record)]
    records = [record for record in records if record["func_type"] == _FRF] or records
    for name, place, record in zip(_names(records), _places(records), records, strict=True):
        count, unit = record["num_pts"], record["abscissa_axis_units_lab"].strip()
        if len(record["data"]) < count:
            raise ReadError(f"{name} has {len(record['data'])} of its {count} values")
        hertz = 1 / (2 * np.pi) if unit.lower().startswith("rad") else hertz_per(unit) or 1.0
        found.spectra[name] = hertz * record["x"][:count], record["data"][:count]
        found.places[name] = place


def contents(file: IO[bytes]) -> Contents:
    pyuff = library("pyuff", "Universal File")
    with tempfile.TemporaryDirectory() as folder, foreign("Universal File"):
        path = Path(folder, "copy.uff")  # pyuff opens files by name only.
        with path.open("wb") as copy:
            copy.write(_widened(_PADDED.sub(b"    -1", file.read())))
        file.seek(max(file.tell() - 4096, 0))
        if not file.read().rstrip(b" \r\n\x1a\0").endswith(b"    -1"):
            raise ReadError("the Universal File is cut short: its last data set has no end")
        sets = pyuff.UFF(str(path))
        functions = [sets.read_sets(i) for i, n in enumerate(sets.get_set_types()) if n == 58]
        records = [record for record in functions if _is_time(record)]
    found = Contents("Universal File", "/")
    others = [record for record in functions if not _is_time(record)]
    _add_frfs(found, others)
    if not records and not found.spectra:
        raise ReadError("the Universal File holds no function of time (data set 58), and no FRF")
    found.places |= zip(_names(records), _places(records), strict=True)
    for name in _names(others):
        found.leave((name,), NOT_OF_TIME)
    for name, record in zip(_names(records), records, strict=True):
        count, step = record["num_pts"], record["abscissa_inc"]
        if len(record["data"]) < count:
            raise ReadError(f"{name} has {len(record['data'])} of its {count} values")
        seconds, unit = _seconds(record), record["abscissa_axis_units_lab"]
        variable = Variable((name,), record["data"][:count], record["data"].dtype, signal=True)
        if not record["abscissa_spacing"]:
            times, unit = record["x"][:count], unit_near(seconds) if seconds else unit
            variable.clock = Variable((name, "time"), times, times.dtype, unit=unit)
        elif not seconds:
            found.notes.append(f"the step is {step:g} in the unknown unit {show(unit)}")
        elif step > 0:
            variable.rate = Rate.written(1 / step / seconds, "the header", f"{step:.5e}")
            variable.start = record["abscissa_min"] * seconds
        found.add(variable)
    return found
