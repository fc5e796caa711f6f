"""`AmbientModes`: the result of a long record."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.hints import Array
from .._core.layout import Layout
from .._core.named import from_fields
from .._core.waveforms import Backbone
from ..kernels.report import record
from ..modes import Modes

_LISTED = 8  # events in a printed result
_NO_EVENTS, _NO_CROSS = np.zeros((0, 2), int), np.zeros((0, 0, 0))  # in a pickle of release 0.2.0


class Spectrum(NamedTuple):
    """Each channel's power spectral density; one-sided for a real record."""

    frequency: Array  # in Hz, rising
    density: Array  # (frequencies, channels), in units squared per Hz


class AmbientModes(Modes):
    """The modes of a record under unknown forcing.

    A row of `amplitude` is a mode shape, scaled so that a steady sine of that amplitude would have
    the mode's power, and turned so that its largest entry is real. `spectrum` has each channel's
    power spectral density, and `n_rejected` counts the samples that were set aside. Among those
    are the `events`: a row of [first, stop] for each step or pulse. `notes` says which of a
    file's columns the command left out or unwrapped.

    Example:
        >>> record = np.random.default_rng(0).normal(size=20000)
        >>> frequency, density = nn.ambient(record, fs=50.0).spectrum
        >>> print(density.mean().round(2))  # a variance of 1, spread over 25 Hz
        0.04
    """

    __slots__ = ("_cross", "_runs", "events", "notes", "spectrum")

    def __init__(
        self,
        numbers: Array,
        layout: Layout,
        start: int | None,
        spectrum: Spectrum,
        runs: Array,
        events: Array = _NO_EVENTS,
        cross: Array = _NO_CROSS,
    ) -> None:
        super().__init__(numbers, layout, start)
        self.spectrum, self._runs, self.events, self._cross = spectrum, runs, events, cross
        self.notes: tuple[str, ...] = ()

    def _to_fields(self) -> dict[str, Any]:
        own = {"runs": self._runs, "events": self.events, "cross": self._cross, "notes": self.notes}
        return {**super()._to_fields(), **own, "spectrum": self.spectrum._asdict()}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "AmbientModes":
        own = fields["runs"], fields["events"], fields["cross"]
        modes = cls(*from_fields(fields), fields["start"], Spectrum(**fields["spectrum"]), *own)
        modes.notes = fields["notes"]
        return modes

    def __repr__(self) -> str:
        title, *rest = super().__repr__().split("\n")
        spans = [f"{first} to {stop}" for first, stop in self.events[:_LISTED] + (self.start or 0)]
        more = " and more" * (len(self.events) > _LISTED)
        events = [f"Events set aside: samples {', '.join(spans)}{more}."] if spans else []
        return "\n".join([title, *self.notes, *events, *rest])

    @property
    def singular_values(self) -> NDArray[np.float64]:
        """Of the references' cross-spectra at each frequency of `spectrum`, the largest first.

        Each channel is divided by its median level, so units do not count.
        """
        if not self._cross.size:
            return np.zeros(self._cross.shape[:2])
        level = np.sqrt(np.median(np.einsum("kii->ki", self._cross).real, axis=0))
        level[level == 0.0] = 1.0
        return np.linalg.svd(self._cross / np.outer(level, level), compute_uv=False)

    @property
    def n_rejected(self) -> int:
        """How many samples were set aside, over all channels."""
        return int(self._record[record.REJECTED])

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Of the record's shape: True at spikes, and in stuck runs, filled dropouts and events."""
        flags = np.zeros((self._layout.shape[0], self._layout.channels), bool)
        for channel, first, stop in self._runs.tolist():
            flags[first:stop, channel] = True
        return flags.reshape(self._layout.shape)

    def to_dict(self) -> dict[str, Any]:
        """As for any `Modes`, but that a long record's rejected samples are not listed one by one.

        `rejected_runs` has [channel, first, stop] for each run; `events` and `notes` follow.
        """
        numbers = self._record.copy()
        numbers[record.REJECTED] = 0
        fields = Modes(numbers, self._layout, self.start).to_dict()
        del fields["rejected"]
        lists = {"rejected_runs": self._runs.tolist(), "events": self.events.tolist()}
        return {**fields, **lists, "notes": list(self.notes)}

    def _variances(self, sample: float) -> tuple[Array, Array]:
        unknown = np.full((len(self), self._layout.channels), np.nan)
        return unknown, unknown

    def backbone(self, mode: int) -> Backbone:
        """Refused, whatever `mode` is: under forcing, a mode's amplitude is random."""
        raise ValueError("modes under unknown forcing have no backbone; record a free decay")

    def reconstruct(self, samples: int | None = None) -> Array:
        """Refused, whatever `samples` is: ambient modes have no one amplitude and phase."""
        raise ValueError(
            "modes under unknown forcing do not give back their record; see their spectrum"
        )
