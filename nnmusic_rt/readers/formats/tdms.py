"""National Instruments' TDMS, through npTDMS, which scales the samples and reads as needed."""

from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ..errors import foreign, library, listing
from ..labels import seconds_per
from ..timing.rates import Rate, roundest
from ..variables import Contents, Variable


class _Channel:
    """A channel, sliced as an array is."""

    def __init__(self, channel: Any) -> None:
        self._channel, self.shape = channel, (len(channel),)

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._channel[index[0] if isinstance(index, tuple) else slice(None)]


def _numbers(node: Any, *path: str) -> dict[tuple[str, ...], float]:
    pairs = node.properties.items()
    return {(*path, k): v for k, v in pairs if type(v) in (int, float) and k != "wf_increment"}


def contents(file: IO[bytes], files: ExitStack) -> Contents:
    nptdms = library("nptdms", "TDMS", "npTDMS")
    found, spectra, epoch = Contents("TDMS", "/"), [], None
    with foreign("TDMS file"):
        root = files.enter_context(nptdms.TdmsFile.open(file))
        if root.file_status.incomplete_final_segment:
            found.notes.append("the file is cut short, and is read as far as it goes")
        found.scalars |= _numbers(root)
        for group in root.groups():
            found.scalars |= _numbers(group, group.name)
            for channel in group.channels():
                said, path = channel.properties, (group.name, channel.name)
                seconds = seconds_per(str(said.get("wf_xunit_string") or "s"))
                if not seconds:
                    spectra.append(channel.name)
                if not seconds or channel.dtype.kind not in "iufcM":
                    continue
                variable = Variable(path, _Channel(channel), channel.dtype)
                variable.unit = str(said.get("unit_string", ""))
                # LabVIEW writes a step of 1 when it knows of none.
                if (step := float(said.get("wf_increment", 0)) * seconds) > 0:
                    error = np.inf if step == 1 else 1e-9
                    variable.rate = Rate(roundest(1 / step, 1e-14), "wf_increment", error)
                if isinstance(began := said.get("wf_start_time"), np.datetime64):
                    epoch = began if epoch is None else epoch
                    variable.start = float((began - epoch) / np.timedelta64(1, "s"))
                    variable.start += float(said.get("wf_start_offset", 0))
                found.scalars |= _numbers(channel, *path)
                found.add(variable)
    if spectra:
        found.notes.append(f"left out as no functions of time: {listing(spectra, 6)}")
    return found
