"""National Instruments' TDMS, through npTDMS, which scales the samples and reads as needed."""

import math
import re
from collections import defaultdict
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ..errors import ReadError, foreign, library
from ..labels import is_blank, is_other_axis, time_unit
from ..timing.rates import Rate, roundest
from ..timing.segments import Segment, Times
from ..variables import Contents, Variable
from ..variables.contents import NOT_OF_TIME, number

_TIMING = ("wf_increment", "wf_start_time", "wf_start_offset")
# Channels and groups, beyond which the file is loaded whole: to read a part of one channel, npTDMS
# walks past all the others.
_MANY = 256

Changes = list[tuple[int, dict[str, Any]]]  # a row, and the timing that is stated from there on


class _Channel:
    """A channel, sliced as an array is."""

    def __init__(self, channel: Any) -> None:
        self._channel, self.shape = channel, (len(channel),)

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._channel[index[0] if isinstance(index, tuple) else slice(None)]


def _history(nptdms: Any, file: IO[bytes]) -> tuple[dict[str, Changes], bool, int]:
    """Each channel's timing as its segments state it, whether the file is whole, and its objects.

    npTDMS keeps only the last value of a property, so its reader of segments is listened to.
    """
    changes, end = defaultdict(list), 0

    class Listener(nptdms.reader.TdmsReader):
        def _read_segment_metadata(self, *arguments: Any) -> Any:
            nonlocal end
            segment, properties = super()._read_segment_metadata(*arguments)
            end = segment.next_segment_pos
            for path, pairs in (properties or {}).items():
                if said := {key: value for key, value in pairs if key in _TIMING}:
                    before = self.object_metadata.get(path)
                    changes[path].append((before.num_values if before else 0, said))
            return segment, properties

    try:
        (reader := Listener(file)).read_metadata()
    except (ValueError, NotImplementedError) as error:
        if not (unread := re.match(r"Unsupported data type.*\.(\w+)", str(error))):
            raise
        raise ReadError(
            f"the TDMS file holds values of the type {unread[1]}, which npTDMS does not read; "
            "save them in double precision (DBL)"
        ) from error
    whole = end >= file.seek(0, 2)
    file.seek(0)
    return changes, whole, len(reader.object_metadata)


def _segments(changes: Changes, count: int, seconds: float, epoch: list[int]) -> list[Segment]:
    """A segment that states no new start goes on from the last. `epoch` is the file's zero."""
    now: dict[str, Any] = {}
    for _, said in reversed(changes):  # What is stated late holds from the first row.
        now |= said
    segments: list[Segment] = []
    stated = None
    for row, said in changes:
        if row >= count and segments:
            break
        now |= said
        stated_as = (number(now.get(key)) for key in ("wf_increment", "wf_start_offset"))
        step, start = (x[0] * (time_unit(x[1]) or seconds) if x else 0.0 for x in stated_as)
        if whole := getattr(began := now.get("wf_start_time"), "seconds", 0):
            epoch[:] = epoch or [whole]
            start += whole - epoch[0] + began.second_fractions / 2**64  # type: ignore[union-attr]
        if not (0 < step < math.inf and math.isfinite(start)):
            continue
        if start == stated:
            last = segments[-1]
            if step == last.step:
                continue
            start = last.start + (row - last.first) * last.step
        else:
            stated = start
        if segments and segments[-1].first == row:
            segments.pop()
        segments.append(Segment(row if segments else 0, start, step))
    return segments


def _time(variable: Variable, segments: list[Segment], clocks: dict, notes: list[str]) -> None:
    """Give the variable its rate and its start, and a clock if they do not hold throughout."""
    steps, count = {segment.step for segment in segments}, variable.data.shape[0]
    variable.start = segments[0].start
    if steps == {1}:  # LabVIEW writes a step of 1 when it knows of none.
        variable.rate = Rate(1.0, "wf_increment", math.inf)
        # Unless the segments follow each other at that step, their starts say nothing.
        if len(segments) < 2 or segments[1].start - segments[0].start < segments[1].first - 0.5:
            return
    elif len(steps) == 1:
        variable.rate = Rate(roundest(1 / segments[0].step, 1e-14), "wf_increment", 1e-9)
    if (key := (count, *segments)) not in clocks:
        times, path = Times(segments, count, notes), (*variable.path, "wf_start_time")
        clocks[key] = None if times.plain else Variable(path, times, np.dtype(float), unit="s")
    variable.clock = clocks[key]


def contents(file: IO[bytes], files: ExitStack) -> Contents:
    nptdms = library("nptdms", "TDMS", "npTDMS")
    found, epoch, clocks = Contents("TDMS", "/"), list[int](), dict[Any, Any]()

    def remember(node: Any, *path: str) -> None:
        for key, value in node.properties.items():
            if type(value) in (int, float, str) and key != "wf_increment":
                found.facts |= {(*path, key): value}

    with foreign("TDMS file"):
        changes, whole, objects = _history(nptdms, file)
        opened = nptdms.TdmsFile.read if objects > _MANY else nptdms.TdmsFile.open
        root = files.enter_context(opened(file))
        if root.file_status.incomplete_final_segment or not whole:
            found.notes.append("the file is cut short inside its last segment")
        remember(root)
        for group in root.groups():
            remember(group, group.name)
            for channel in group.channels():
                said, path = channel.properties, (group.name, channel.name)
                across = str(said.get("wf_xunit_string", ""))
                axis = str(said.get("wf_xname", ""))
                bare = None if is_other_axis(axis) else time_unit(axis) or 1.0
                if not (seconds := bare if is_blank(across) else time_unit(across)):
                    found.leave(path, NOT_OF_TIME)
                    continue
                variable = Variable(path, _Channel(channel), channel.dtype)
                variable.unit = str(said.get("unit_string", ""))
                if segments := _segments(changes[channel.path], len(channel), seconds, epoch):
                    _time(variable, segments, clocks, found.notes)
                remember(channel, *path)
                if len(channel) > 1:
                    found.add(variable)
                elif len(channel) and channel.dtype.kind in "iuf":
                    found.facts[path] = float(channel[0])
                else:
                    found.leave(path, "having fewer than two samples")
    return found
