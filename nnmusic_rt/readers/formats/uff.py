"""Time records of a Universal File (data set 58, as text or binary), through pyuff."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import IO, Any

from ..errors import ReadError, foreign, library
from ..labels import channel_names, seconds_per
from ..timing.rates import Rate
from ..variables import Contents, Variable

# A delimiter line, then the number of a data set.
SIGNATURE = re.compile(rb"\s*?    -1 *\r?\n {2,5}\d{1,4}(b .*| *)\r?\n")
# pyuff overlooks a delimiter that blanks follow, unless they fill the line.
_PADDED = re.compile(rb"^    -1 +(?=\r?$)", re.MULTILINE)
_TIME_AXIS, _UNNAMED_AXES = 17, (0, 1)
_OF_TIME = (0, 1, 7, 8)  # function types: general, a response, and the two correlations
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def _is_time(record: dict[str, Any]) -> bool:
    axis = record["abscissa_spec_data_type"]
    in_hertz = "hz" in record["abscissa_axis_units_lab"].lower()
    return axis == _TIME_AXIS or (
        axis in _UNNAMED_AXES and record["func_type"] in _OF_TIME and not in_hertz
    )


def _names(records: list[dict[str, Any]]) -> list[str]:
    """A record's title if that tells it apart, else its node and direction, as in 12+Z."""
    titles = [record["id1"].strip() for record in records]
    counts, names = Counter(titles), []
    for title, record in zip(titles, records, strict=True):
        way = record["rsp_dir"]
        place = f"{record['rsp_node']}{'+-'[way < 0] * bool(way)}{_DIRECTIONS[abs(way) % 7]}"
        names.append(title if counts[title] == 1 and title not in ("", "NONE") else place)
    return channel_names(names)


def contents(file: IO[bytes]) -> Contents:
    pyuff = library("pyuff", "Universal File")
    with tempfile.TemporaryDirectory() as folder, foreign("Universal File"):
        path = Path(folder, "copy.uff")  # pyuff opens files by name only.
        with path.open("wb") as copy:
            copy.write(_PADDED.sub(b"    -1", file.read()))
        file.seek(max(file.tell() - 4096, 0))
        if not file.read().rstrip(b" \r\n\x1a\0").endswith(b"    -1"):
            raise ReadError("the Universal File is cut short: its last data set has no end")
        sets = pyuff.UFF(str(path))
        functions = [sets.read_sets(i) for i, n in enumerate(sets.get_set_types()) if n == 58]
        records = [record for record in functions if _is_time(record)]
    if not records:
        raise ReadError("the Universal File holds no function of time (data set 58)")
    found = Contents("Universal File", "/")
    if len(records) < len(functions):
        found.notes.append(f"{len(functions) - len(records)} functions not of time left out")
    for name, record in zip(_names(records), records, strict=True):
        count, step = record["num_pts"], record["abscissa_inc"]
        if len(record["data"]) < count:
            raise ReadError(f"{name} has {len(record['data'])} of its {count} values")
        seconds = seconds_per(record["abscissa_axis_units_lab"]) or 1.0
        variable = Variable((name,), record["data"][:count], record["data"].dtype)
        if not record["abscissa_spacing"]:
            times = record["x"][:count] * seconds
            found.add(Variable((name, "time"), times, times.dtype, unit="s"))
        elif step > 0:
            variable.rate = Rate.written(1 / step / seconds, "the header", f"{step:.5e}")
            variable.start = record["abscissa_min"] * seconds
        found.add(variable)
    return found
