"""Free induction decays in jMRUI's text format, whose step is in unstated milliseconds."""

import re
from itertools import chain

import numpy as np

from ..errors import ReadError, show
from ..options import Options
from ..stream import Stream
from ..text import decoding
from ..text.cells import Spelling
from ..timing.rates import Rate
from ..variables import Contents
from .nmr import UNCONFIRMED, decays

_SIGNATURE = re.compile(r"(?m)^\W{0,4}(jMRUI\sData\sTextfile|PointsInDataset:)")
_SETTING = re.compile(r"(PointsInDataset|DatasetsInFile|SamplingInterval):\s*(\d[\d.,eE+-]*)")
_DATA_SET = re.compile(r"Signal\D{1,10}\d+\s+out\s+of")


def owns(stream: Stream, options: Options) -> bool:
    return bool(_SIGNATURE.search(decoding.ahead(stream, options)))


def _number(cell: str, line: int) -> float:
    if (value := Spelling(" ").number(cell.replace(",", "."))) is None:
        raise ReadError(f"line {line}: {show(cell)} is not a number")
    return value.real


def contents(stream: Stream, options: Options) -> Contents:
    """Each data set is a channel. The spectrum that stands beside it is not read."""
    encoding = decoding.encoding_of(stream, options)
    said: dict[str, float] = {}
    sets: list[list[complex]] = []
    for at, line in enumerate(chain.from_iterable(decoding.lines(stream.pieces(), encoding)), 1):
        if _DATA_SET.match(line := line.strip()):
            sets.append([])
        elif sets and line:
            if len(cells := line.split()) < 2:
                raise ReadError(f"line {at} does not hold a real and an imaginary part")
            sets[-1].append(complex(_number(cells[0], at), _number(cells[1], at)))
        elif setting := _SETTING.match(line):
            said[setting[1]] = _number(setting[2], at)
    if not sets or not sets[0]:
        raise ReadError("the jMRUI file has no samples under a line 'Signal 1 out of 1 in file'")
    points, count = said.get("PointsInDataset", len(sets[0])), said.get("DatasetsInFile", 1)
    if len(sets) < count or {*map(len, sets)} != {points}:
        raise ReadError(
            f"cut short or damaged: the jMRUI file does not hold {count:g} times {points:g} samples"
        )
    found, step = Contents("jMRUI FID", notes=[UNCONFIRMED]), said.get("SamplingInterval", 0)
    rate = Rate(1e3 / step, "SamplingInterval, in ms") if 1e-200 < step < 1e200 else None
    return decays(found, np.array(sets), rate)
