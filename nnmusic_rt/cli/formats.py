"""Results on standard output: as a table, CSV or JSON lines."""

import csv
import json
import re
import sys
from collections.abc import Sequence

import numpy as np

from ..modes import Modes

_PER_MODE = (
    *("frequency", "frequency_std", "decay_rate", "decay_rate_std"),
    *("damping_factor", "damping_ratio", "quality", "snr_db"),
)


class Writer:
    """Prints a frame at a time. `first` is the sample at which an unframed record began."""

    def __init__(self, form: str, channels: Sequence[str], first: int) -> None:
        self._print = {"table": self._table, "csv": self._csv, "json": self._json}[form]
        self._channels, self._first = channels, first
        self._begun = False

    def write(self, modes: Modes) -> None:
        self._print(modes)
        self._begun = True
        sys.stdout.flush()

    def _table(self, modes: Modes) -> None:
        sys.stdout.write("\n" * self._begun + f"{modes}\n")

    def _json(self, modes: Modes) -> None:
        sys.stdout.write(json.dumps(modes.to_dict(), allow_nan=False) + "\n")

    def _csv(self, modes: Modes) -> None:
        rows = csv.writer(sys.stdout, lineterminator="\n")
        if not self._begun:
            heads = ["start", "time", "status", "residual", "noise_std", "track", *_PER_MODE]
            for name in map(_inert, self._channels):
                heads += [f"amplitude[{name}]", f"phase[{name}]"]
            rows.writerow(heads)
        start = self._first if modes.start is None else modes.start
        status = modes.status.name.lower()
        frame = [start, start / modes.fs, status, *_cells([modes.residual, modes.noise_std])]
        if not len(modes):  # a frame without modes still has a status
            rows.writerow(frame + [None] * (1 + len(_PER_MODE) + 2 * len(self._channels)))
            return
        amplitude = modes.amplitude
        polar = np.stack([abs(amplitude), np.angle(amplitude)], axis=-1).reshape(len(modes), -1)
        numbers = np.column_stack([*(getattr(modes, name) for name in _PER_MODE), polar])
        tracks = range(len(modes)) if modes.track is None else modes.track.tolist()
        for track, values in zip(tracks, numbers.tolist(), strict=True):
            rows.writerow([*frame, track, *_cells(values)])


def _cells(values: Sequence[float]) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values]


def _inert(name: str) -> str:
    """A channel's name as part of a heading, such that no spreadsheet finds a formula in it.

    The heading begins with a word. But a spreadsheet that splits at semicolons, tabs or line
    ends could start a new cell inside the name.
    """
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return re.sub(r"""([;,])(?=[\s"]*[-+=@])""", r"\1'", name)
