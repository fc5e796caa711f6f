"""`DrivenModes`: the result of a test with a measured force."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import checks
from .._core.hints import Array
from .._core.layout import Layout
from .._core.named import from_fields
from .._core.waveforms import Backbone
from ..kernels.report import record
from ..modes import Modes
from .terms import Curve


class Measured(NamedTuple):
    """The FRF on the lines that were fitted, before any model."""

    frequency: Array  # in Hz
    frf: Array  # (lines, channels): over several hits, the H1 estimate
    coherence: Array | None  # (lines, channels), if there were several hits


class Details(NamedTuple):
    """What a frame's record has no place for."""

    curve: Curve  # in the caller's units, less the delay
    delay: Array | float  # in samples, by channel or for all
    variances: tuple[Array, Array]  # of each amplitude's logarithm, by real and imaginary part
    measured: Measured
    advice: str
    notes: tuple[str, ...]
    rejected: Array  # of the shape of what was given
    fitted: Array | None  # and so is this, for a record


class DrivenModes(Modes):
    """The modes of a structure under a known force.

    `amplitude` is that of the impulse response, `sum_k amplitude[k] * exp(s_k * t)` in its real
    part, in the response's units per unit of force and per second. `residual`, `unexplained` and
    `share` refer to the band that was fitted.

    Example:
        >>> hz = np.arange(1.0, 200.0)
        >>> receptance = 1 / (2.0 * (2 * np.pi) ** 2 * (50**2 - hz**2 + 2j * 0.02 * 50 * hz))
        >>> modes = nn.from_frf(receptance, hz)
        >>> print((1 / abs(modes.amplitude[0] * 2 * np.pi * modes.frequency)).round(3))  # the mass
        [2.]
    """

    __slots__ = ("_details",)

    def __init__(self, numbers: Array, layout: Layout, details: Details) -> None:
        super().__init__(numbers, layout)
        self._details = details

    def _to_fields(self) -> dict[str, Any]:
        details = self._details._asdict()
        details |= {name: details[name]._asdict() for name in ("curve", "measured")}
        return {**super()._to_fields(), "details": details}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "DrivenModes":
        details = fields["details"]
        parts = {"curve": Curve(**details["curve"]), "measured": Measured(**details["measured"])}
        return cls(*from_fields(fields), Details(**details | parts))

    def __repr__(self) -> str:
        title, *rest = super().__repr__().split("\n")
        return "\n".join([title, *self.notes, *rest])

    def frf(self, frequency: ArrayLike) -> Array:
        """The fitted FRF at each `frequency` in Hz, with the channels last if there are several.

        It holds all that was fitted, also for the modes outside the band. Beyond the band, the
        smooth terms that stand for those keep the value that they have at its edge.
        """
        hz = checks.samples("frequency", frequency)
        if hz.dtype.kind == "c":
            raise TypeError("frequency must be real, in Hz")
        angle = 2 * np.pi / self.fs * np.asarray(hz, float).ravel()
        values = self._details.curve.at(abs(angle))
        values *= np.exp(-1j * np.outer(self._details.delay, abs(angle)))
        values = np.where(angle < 0, values.conj(), values)
        return values.T.reshape((*hz.shape, *self._layout.shape[1:]))

    @property
    def measured(self) -> Measured:
        """The `frequency`, the measured `frf` and, from several hits, the `coherence`."""
        return self._details.measured

    @property
    def notes(self) -> tuple[str, ...]:
        """What was found in the data and allowed for, such as a delay."""
        return self._details.notes

    @property
    def advice(self) -> str:
        """One sentence on the status and its remedy; empty if the status is CONVERGED."""
        return self._details.advice

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Of the response's shape: True where a sample was set aside as spoiled."""
        return self._details.rejected.copy()

    def _variances(self, sample: float) -> tuple[Array, Array]:
        return self._details.variances

    def backbone(self, mode: int) -> Backbone:
        """Refused, whatever `mode` is: the fit is that of a linear structure."""
        raise ValueError("modes from a force have no backbone; give a free decay to estimate")

    def reconstruct(self, samples: int | None = None) -> Array:
        """The fitted response within the band, in the shape that the response had.

        From an FRF, or given a count of `samples`, it is the modes' impulse response at `fs`.
        """
        if samples is None and self._details.fitted is not None:
            return self._details.fitted.copy()
        numbers = self._record.copy()
        impulse = Modes(numbers, self._layout)
        impulse._channels()[:, record.OFFSET_REAL] = 0.0
        return impulse.reconstruct(samples)

    def to_dict(self) -> dict[str, Any]:
        """As for any `Modes`, and the `notes`."""
        return {**super().to_dict(), "notes": list(self.notes)}
