"""`Modes`: one frame's result. Fields are worked out from the kernel's record when asked for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import amplitudes, checks, table, waveforms
from ._core.advice import advise
from ._core.hints import Reals
from ._core.layout import Frames, Places
from ._core.layout import Layout as _Layout
from ._core.named import from_fields, to_fields
from ._core.released import ReleasedLayout, migrate
from ._core.shapes import collinearity
from ._core.waveforms import Backbone
from .kernels import status
from .kernels.report import record
from .kernels.report.record import COUNT, ONSET, VERDICT
from .status import Status

Layout = ReleasedLayout  # pickles of earlier releases name it here

_STATUSES = {  # by verdict
    float(each.value + cause * status.STATUSES): each for each in Status for cause in range(32)
}
_ZERO = np.array(0.0)
_COMPLEX = np.dtype(np.complex128)


class Modes:
    """The damped oscillations in a frame, sorted by frequency.

    The frame is `sum_k amplitude[k] * pole[k]**t + offset` from `onset` on, or for a real frame
    that sum's real part. Estimators and streams make these objects. One has a `len`, prints as a
    table, and gives a new array at each access. Units of time follow from the option `fs`.

    Attributes:
        status: How the frame ended, as a `Status`.
        start: From a stream, the index of the frame's first sample; otherwise None.

    Example:
        >>> t = np.arange(256) / 1000
        >>> modes = nn.estimate(2 * np.exp(-8 * t) * np.cos(2 * np.pi * 120 * t), fs=1000.0)
        >>> print(len(modes), modes.quality.round(1), abs(modes.amplitude).round(3))
        1 [47.1] [[2.]]
        >>> modes.reconstruct(300).shape
        (300,)
    """

    __slots__ = ("_layout", "_places", "_record", "start", "status")

    def __init__(self, numbers: Reals, layout: Frames, start: int | None = None) -> None:
        if not isinstance(layout, _Layout):
            numbers, layout = migrate(numbers, layout)
        self._record, self._layout = np.require(numbers, requirements="W"), layout
        layout.add_units(self._record)
        self.start = start  # from a Stream: the index of the frame's first sample
        self._index()

    def _index(self) -> None:
        """Look up what a loop reads in every frame. It follows each change to the record."""
        head = self._record.item
        self._places = self._layout.places[-head(COUNT) if head(ONSET) else head(COUNT)]
        self.status = _STATUSES[head(VERDICT)]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._from_fields, (self._to_fields(),)

    def _to_fields(self) -> dict[str, Any]:
        return {**to_fields(self._record, self._layout), "start": self.start}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> "Modes":
        """Stored pickles name this method, and those that override it."""
        return Modes(*from_fields(fields), fields["start"])

    def __len__(self) -> int:
        return int(self._record.item(record.COUNT))

    def _modes(self) -> Reals:
        return self._layout.modes(self._record)

    def _channels(self) -> Reals:
        return self._layout.by_channel(self._record)

    def _exponent(self) -> NDArray[np.complex128]:
        return amplitudes.exponents(self._modes())

    @property
    def pole(self) -> NDArray[np.complex128]:
        """r * exp(2j*pi*f), with f in cycles per sample."""
        return np.exp(self._exponent())

    @property
    def frequency(self) -> Reals:
        """In Hz: [-fs/2, fs/2) for complex frames, [0, fs/2] for real ones."""
        return self._record[self._places.frequency]

    @property
    def damping_factor(self) -> Reals:
        """The pole's radius r."""
        return np.exp(self._modes()[:, record.LOG_R])

    @property
    def decay_rate(self) -> Reals:
        """In 1/s: the envelope is exp(-decay_rate * t)."""
        return self._record[self._places.decay_rate]

    @property
    def damping_ratio(self) -> Reals:
        """Zeta: the decay rate over the undamped angular frequency."""
        s = self._exponent()
        return np.divide(0.0 - s.real, np.abs(s), out=np.zeros(len(s)), where=s != 0)

    @property
    def quality(self) -> Reals:
        """Q = 1 / (2 zeta); infinite for an undamped mode."""
        with np.errstate(divide="ignore", over="ignore"):
            return 0.5 / self.damping_ratio

    @property
    def amplitude(self) -> NDArray[np.complex128]:
        """Complex, (modes, channels), in the samples' units, at the frame's first sample."""
        places = self._places.amplitude
        if places is None:
            return amplitudes.carried(self._modes(), -self.onset)
        return self._record[places].view(_COMPLEX)

    def amplitude_at(self, sample: float) -> NDArray[np.complex128]:
        """The complex amplitudes, (modes, channels), that the modes have at the index `sample`.

        `modes.amplitude_at(modes.onset)` is the size of the strike. The index may lie outside
        the frame, or between two samples.
        """
        return amplitudes.carried(self._modes(), checks.number("sample", sample) - self.onset)

    @property
    def onset(self) -> int:
        """The index in the frame at which the free decay starts."""
        return int(self._record[record.ONSET])

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Of the frame's shape: True where a sample was there, and was set aside as spoiled."""
        return self._layout.rejected(self._record)

    @property
    def frequency_std(self) -> Reals:
        """One standard deviation of `frequency`, in Hz; 0 for a value that is held."""
        return self._modes()[:, record.ANGLE_STD] * (self._layout.fs / (2 * math.pi))

    @property
    def decay_rate_std(self) -> Reals:
        """One standard deviation of `decay_rate`, in 1/s; 0 for a value that is held."""
        return self._modes()[:, record.LOG_R_STD] * self._layout.fs

    def _variances(self, sample: float) -> tuple[Reals, Reals]:
        """Of each amplitude's logarithm at that index, by real and imaginary part."""
        noise, real = self.channel_noise_std, self._layout.real
        return amplitudes.variances(self._modes(), noise, real, sample - self.onset)

    @property
    def amplitude_std(self) -> Reals:
        """One standard deviation of `abs(amplitude)`, (modes, channels)."""
        size, own = abs(self.amplitude), self._variances(0)[0]
        with np.errstate(all="ignore"):
            # Noise adds to a magnitude that is near it (Rice), which at most doubles the square.
            faint = self._modes()[:, [record.SNR]] * (1.0 if self._layout.real else 2.0)
            own *= 1.0 + (self.known[:, None] >= 0) * np.minimum(record.RICE / faint, 1.0)
            return np.where(size == 0, 0.0, size * np.sqrt(own))

    @property
    def phase_std(self) -> Reals:
        """One standard deviation of the angle of `amplitude` in radians, (modes, channels)."""
        return np.minimum(np.sqrt(self._variances(0)[1]), math.pi)

    def backbone(self, mode: int) -> Backbone:
        """The `time`, `amplitude`, `frequency` and `decay_rate` of one mode through the frame.

        `mode` is its index. The last two vary where the fit needed several poles for the line.
        """
        if not len(self):
            raise ValueError(f"there is no mode to follow; the status is {self.status}")
        k = checks.integer("mode", mode, -len(self), len(self) - 1) % len(self)
        return waveforms.backbone(self._record, self._layout, k)

    @property
    def snr_db(self) -> Reals:
        """In dB: the energy that only this mode explains, over one sample's noise variance."""
        return 10.0 * np.log10(np.maximum(self._modes()[:, record.SNR], 1e-300))

    @property
    def share(self) -> Reals:
        """Each mode's energy over that of the frame less its offset, on the samples kept."""
        return self._modes()[:, record.SHARE].copy()

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """True for a resonance or a tone whose figures and error bars stand."""
        return self._record[self._places.reliable] > _ZERO

    @property
    def steady(self) -> NDArray[np.bool_]:
        """True where there is evidence that the mode is hum or a machine's tone, and no ringing."""
        return self._modes()[:, record.MARKS] % record.KNOWN > _ZERO

    @property
    def known(self) -> NDArray[np.int64]:
        """Each mode's index in the option `known`, or -1 for one that was found."""
        return self._modes()[:, record.MARKS].astype(np.int64) // record.KNOWN - 1

    @property
    def mpc(self) -> Reals:
        """Each shape's modal phase collinearity, |sum a^2|^2 / (sum |a|^2)^2 over the channels.

        It is 1 where all move in phase or against it, as in a lightly damped structure.
        """
        return collinearity(self.amplitude_at(self.onset))

    @property
    def track(self) -> NDArray[np.int64] | None:
        """From a stream, an id for each mode that stays with it; otherwise None."""
        return None if self.start is None else self._modes()[:, record.TRACK].astype(np.int64)

    @property
    def advice(self) -> str:
        """One sentence on the status and its remedy; empty if the status is CONVERGED.

        Where single modes are at fault, it names them.
        """
        return advise(int(self._record[VERDICT]), self._modes())

    @property
    def residual(self) -> float:
        """|frame - fit| / |frame| over the observed samples."""
        return float(self._record[record.RESIDUAL])

    @property
    def unexplained(self) -> float:
        """|frame - reconstruct()| / |frame - offset| over the samples kept.

        Unlike `residual`, it counts all that was fitted and is not reported as a mode.
        """
        return float(self._record[record.UNEXPLAINED])

    @property
    def noise_std(self) -> float:
        """The root mean square of the noise in a sample, over all live channels."""
        return float(self._record[record.NOISE])

    @property
    def channel_noise_std(self) -> Reals:
        """The root mean square of the noise in a sample, for each channel."""
        return self._channels()[:, record.CHANNEL_NOISE].copy()

    @property
    def n_observed(self) -> NDArray[np.int64]:
        """The good samples in each channel."""
        return self._channels()[:, record.OBSERVED].astype(np.int64)

    @property
    def iterations(self) -> int:
        """Steps of the least-squares fit."""
        return int(self._record[record.ITERATIONS])

    @property
    def work(self) -> int:
        """The arithmetic that this frame needed: the least `max_work` that gives the same result.
        It is a count, and the same on every run."""
        return math.ceil(self._record[record.WORK])

    @property
    def offset(self) -> NDArray[Any]:
        """The constant fitted to each channel; zeros where `offset` is off."""
        rows = self._channels()
        real = rows[:, record.OFFSET_REAL].copy()
        return real if self._layout.real else real + 1j * rows[:, record.OFFSET_IMAG]

    @property
    def fs(self) -> float:
        """The sample rate in Hz."""
        return self._layout.fs

    def reconstruct(self, samples: int | None = None) -> NDArray[Any]:
        """The fitted signal from the frame's first sample on, missing samples included.

        It is the offset alone before the onset, and the modes plus the offset from there.
        `samples` is its length: by default the frame's, and a longer one is a forecast.
        """
        length = self._layout.shape[0] if samples is None else checks.integer("samples", samples, 0)
        signal = waveforms.decays(self._record, self._layout, length) + self.offset
        return signal.reshape(length, *self._layout.shape[1:])

    def component(self, which: ArrayLike) -> NDArray[Any]:
        """The part of the frame that some of the modes make, each with its measured shape.

        `frame - modes.component(which)` takes them out. It has no offset. Before the onset it is
        zero, but for `steady` modes, which were there all along.

        Args:
            which: A mask with a flag for each mode, or the index or indices of modes.

        Example:
            >>> t = np.arange(500) / 1000
            >>> ring, hum = np.exp(-9 * t) * np.cos(700 * t), np.cos(2 * np.pi * 50 * t)
            >>> modes = nn.estimate(ring + hum, fs=1000.0)
            >>> np.allclose(ring + hum - modes.component(abs(modes.frequency - 50) < 1), ring)
            True
        """
        chosen = checks.selection("which", which, len(self))
        return waveforms.component(self._record, self._layout, chosen, self.steady)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, valid as JSON: a complex number is [real, imag], and NaN or inf is None."""
        first = table.FIELDS if self.start is None else (*table.FIELDS, "start", "track")
        fields, later = (
            {name: table.plain(getattr(self, name)) for name in names}
            for names in (first, table.LATER_FIELDS)
        )
        rejected = np.argwhere(self.rejected).tolist() if self._record[record.REJECTED] else []
        words = {"status": self.status.name.lower(), "advice": self.advice}
        return {**words, **fields, "rejected": rejected, **later}

    def __repr__(self) -> str:
        fields = {name: getattr(self, name) for name in table.SHOWN}
        heights = abs(self.amplitude_at(self.onset))
        return table.tabulate(fields, heights, int(self._record[record.REJECTED]))


def _from_kernel(numbers: Reals, layout: _Layout) -> Modes:
    """A kernel's record is complete, so this spares it the constructor."""
    modes = object.__new__(Modes)
    modes._record, modes._layout, modes.start = numbers, layout, None
    modes._index()
    return modes


def _copier(numbers: Reals) -> Callable[[_Layout, int | None], Modes]:
    """What makes a result of a copy of this record, as the kernels have last left it.

    It runs for every frame, so it has all at hand, and calls no function in Python.
    """
    new, head, places = object.__new__, numbers.data, dict[float, Places]()

    def copy(layout: _Layout, start: int | None) -> Modes:
        modes = new(Modes)
        modes._record, modes._layout, modes.start = numbers.copy(), layout, start
        key = -head[COUNT] if head[ONSET] else head[COUNT]
        try:
            modes._places = places[key]
        except KeyError:  # a plain dict is quicker than one that fills itself
            modes._places = places[key] = layout.places[key]
        modes.status = _STATUSES[head[VERDICT]]
        return modes

    return copy
