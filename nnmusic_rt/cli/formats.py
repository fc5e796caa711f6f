"""Results on standard output: as a table, CSV, JSON lines or a Universal File."""

import csv
import json
import re
import sys
from collections.abc import Callable, Sequence

import numpy as np

from ..modes import Modes
from ..readers.places import Place
from . import universal, wording

_PER_MODE = (
    *("frequency", "frequency_std", "decay_rate", "decay_rate_std"),
    *("damping_factor", "damping_ratio", "quality", "snr_db"),
)


class Writer:
    """Prints a frame at a time. `first` is the sample at which an unframed record began."""

    def __init__(
        self,
        form: str,
        channels: Sequence[str],
        first: int,
        places: Sequence[Place],
        note: Callable[[str], None],
        advises: bool = True,
    ) -> None:
        """Unless it `advises`, a table leaves its advice to a note."""
        self._advises = advises
        self._print = getattr(self, f"_{form}")
        self._channels, self._first, self._begun = channels, first, False
        if form == "uff":
            self._sets = universal.DataSets(channels, places, note)

    def write(self, modes: Modes) -> None:
        self._print(modes)
        self._begun = True
        sys.stdout.flush()

    def _table(self, modes: Modes) -> None:
        sys.stdout.write("\n" * self._begun + wording.table(modes, self._advises) + "\n")

    def _json(self, modes: Modes) -> None:
        sys.stdout.write(json.dumps(modes.to_dict(), allow_nan=False) + "\n")

    def _uff(self, modes: Modes) -> None:
        sys.stdout.write(self._sets.text(modes))

    def _csv(self, modes: Modes) -> None:
        rows = csv.writer(sys.stdout, lineterminator="\n")
        if not self._begun:
            heads = ["start", "time", "status", "residual", "noise_std", "track", *_PER_MODE]
            later = ["onset", "rejected", *self._polar_heads("onset_"), "advice"]
            newest = ["unexplained", "share", "reliable", "steady", *self._polar_heads("", "_std")]
            rows.writerow([*heads, *self._polar_heads(""), *later, *newest, "known"])
        start = self._first if modes.start is None else modes.start
        status, advice = modes.status.name.lower(), wording.with_flags(modes.advice)
        frame = [start, start / modes.fs, status, *_cells([modes.residual, modes.noise_std])]
        screened = [modes.onset, wording.count_rejected(modes)]
        if not len(modes):  # a frame without modes still has a status
            blank = [None] * (2 * len(self._channels))
            older = [*frame, *[None] * (1 + len(_PER_MODE)), *blank, *screened, *blank, advice]
            rows.writerow([*older, *_cells([modes.unexplained]), None, None, None, *blank, None])
            return
        fields = [getattr(modes, name) for name in _PER_MODE]
        numbers = np.column_stack([*fields, _polar(modes.amplitude)]).tolist()
        struck = _polar(modes.amplitude_at(modes.onset)).tolist()
        tracks = range(len(modes)) if modes.track is None else modes.track.tolist()
        errors = np.stack([modes.amplitude_std, modes.phase_std], axis=-1).reshape(len(modes), -1)
        known = modes.known.tolist()
        shares, flags = (
            modes.share.tolist(),
            np.c_[modes.reliable, modes.steady].astype(int).tolist(),
        )
        for k, track in enumerate(tracks):
            older = [*frame, track, *_cells(numbers[k]), *screened, *_cells(struck[k]), advice]
            standing = [*_cells([modes.unexplained, shares[k]]), *flags[k]]
            rows.writerow([*older, *standing, *_cells(errors[k].tolist()), known[k]])

    def _polar_heads(self, prefix: str, suffix: str = "") -> list[str]:
        names = map(_inert, self._channels)
        return [
            f"{prefix}{part}{suffix}[{name}]" for name in names for part in ("amplitude", "phase")
        ]


def _polar(amplitude: np.ndarray) -> np.ndarray:
    return np.stack([abs(amplitude), np.angle(amplitude)], axis=-1).reshape(len(amplitude), -1)


def _cells(values: Sequence[float]) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values]


def _inert(name: str) -> str:
    """A channel's name as part of a heading, such that no spreadsheet finds a formula in it.

    The heading begins with a word. But a spreadsheet that splits at semicolons, tabs or line
    ends could start a new cell inside the name.
    """
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return re.sub(r"""([;,])(?=[\s"]*[-+=@])""", r"\1'", name)
