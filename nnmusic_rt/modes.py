"""`Modes`: one frame's result. Fields are worked out from the kernel's record when asked for."""

import contextlib
import enum
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import checks
from ._core.advice import advise
from ._core.backbone import Backbone, trace
from ._core.layout import Frames
from ._core.layout import Layout as _Layout
from ._core.named import from_fields, to_fields
from ._core.released import ReleasedLayout, migrate
from ._core.table import tabulate
from .kernels import status
from .kernels.report import record

Reals = NDArray[np.float64]


class Status(enum.Enum):
    """How a frame ended. Whatever it is, the modes to use are those that are `reliable`.

    `Modes.advice` gives the cause and the remedy for the frame at hand.

    Attributes:
        CONVERGED: The modes stand.
        NO_SIGNAL: Nothing stands above the noise.
        MODE_LIMIT: There are more modes than `max_modes` allows.
        ITERATION_LIMIT: A cap ended the work; these are the best modes so far.
        RANK_LIMIT: The completion needs more than `max_rank`.
        TOO_FEW_SAMPLES: Too few for the modes asked. There are no modes.
        ALIASED: Only every d-th sample is there, so f and f + fs/d look alike.
        UNRELIABLE: The data do not pin these poles down.
        MISFIT: The frame is no sum of decays.
        MISSING_SAMPLES: The frame has holes and the plan has `holes=False`. There are no modes.

    Example:
        >>> nn.estimate(np.zeros(64)).status is nn.Status.NO_SIGNAL
        True
    """

    CONVERGED = status.CONVERGED
    ITERATION_LIMIT = status.ITERATION_LIMIT
    NO_SIGNAL = status.NO_SIGNAL
    TOO_FEW_SAMPLES = status.TOO_FEW_SAMPLES
    MODE_LIMIT = status.MODE_LIMIT
    RANK_LIMIT = status.RANK_LIMIT
    ALIASED = status.ALIASED
    UNRELIABLE = status.UNRELIABLE
    MISSING_SAMPLES = status.MISSING_SAMPLES
    MISFIT = status.MISFIT

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


Layout = ReleasedLayout  # pickles of earlier releases name it here

_STATUSES = {float(each.value): each for each in Status}
_COUNT, _VERDICT, _ONSET = record.COUNT, record.VERDICT, record.ONSET
_ZERO = np.array(0.0)
_COMPLEX = np.dtype(np.complex128)


class Modes:
    """The damped oscillations in a frame, sorted by frequency.

    The frame is `sum_k amplitude[k] * pole[k]**t + offset` from `onset` on, or for a real frame
    that sum's real part. Estimators and streams make these objects. One has a `len`, prints as a
    table, and gives a new array at each access. Units of time follow from the option `fs`.

    Attributes:
        start: From a stream, the index of the frame's first sample; otherwise None.

    Example:
        >>> t = np.arange(256) / 1000
        >>> modes = nn.estimate(2 * np.exp(-8 * t) * np.cos(2 * np.pi * 120 * t), fs=1000.0)
        >>> print(len(modes), modes.quality.round(1), abs(modes.amplitude).round(3))
        1 [47.1] [[2.]]
        >>> modes.reconstruct(300).shape
        (300,)
    """

    __slots__ = ("_layout", "_places", "_record", "start")

    def __init__(self, numbers: Reals, layout: Frames, start: int | None = None) -> None:
        if not isinstance(layout, _Layout):
            numbers, layout = migrate(numbers, layout)
        self._record, self._layout = np.require(numbers, requirements="W"), layout
        self._places = layout.places[numbers.item(_COUNT)]
        layout.add_units(self._record)
        self.start = start  # from a Stream: the index of the frame's first sample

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
        return self._record[record.HEAD : record.size(0, self._layout.channels)].reshape(
            -1, record.CHANNEL
        )

    def _exponent(self) -> NDArray[np.complex128]:
        rows = self._modes()
        return rows[:, record.LOG_R] + 1j * rows[:, record.ANGLE]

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
        numbers, places = self._record, self._places.amplitude
        if places is None or numbers.item(_ONSET):
            return self._carried(-numbers.item(_ONSET))
        return numbers[places].view(_COMPLEX)

    def amplitude_at(self, sample: float) -> NDArray[np.complex128]:
        """The complex amplitudes, (modes, channels), that the modes have at the index `sample`.

        `modes.amplitude_at(modes.onset)` is the size of the strike. The index may lie outside
        the frame, or between two samples.
        """
        return self._carried(checks.number("sample", sample) - self.onset)

    def _carried(self, elapsed: float) -> NDArray[np.complex128]:
        """The amplitudes so many samples after the onset."""
        rows = self._modes()
        stored = rows[:, record.MODE :].copy().view(_COMPLEX)
        if not elapsed:
            return stored
        exponent = rows[:, : record.ANGLE + 1].copy().view(_COMPLEX) * elapsed
        with np.errstate(over="raise", invalid="raise"), contextlib.suppress(FloatingPointError):
            return stored * np.exp(exponent)
        with np.errstate(over="ignore", invalid="ignore"):
            moved = stored * np.exp(1j * exponent.imag)
            for part in (moved.real, moved.imag):  # apart, so that an overflow makes no NaN
                np.multiply(part, np.exp(exponent.real), out=part, where=part != 0)
        return moved

    @property
    def onset(self) -> int:
        """The index in the frame at which the free decay starts."""
        return int(self._record[record.ONSET])

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Of the frame's shape: True where a sample was there, and was set aside as spoiled."""
        shape, channels = self._layout.shape, self._layout.channels
        if not self._record[record.REJECTED]:
            return np.zeros(shape, bool)
        words = self._record[-channels * -(-shape[0] // record.FLAGS) :].astype("<u4")
        flags = np.unpackbits(words.view(np.uint8), bitorder="little").reshape(channels, -1)
        return flags[:, : shape[0]].T.astype(bool, order="C").reshape(shape)

    @property
    def frequency_std(self) -> Reals:
        """One standard deviation of `frequency`, in Hz; 0 for a value that is held."""
        return self._modes()[:, record.ANGLE_STD] * (self._layout.fs / (2 * math.pi))

    @property
    def decay_rate_std(self) -> Reals:
        """One standard deviation of `decay_rate`, in 1/s; 0 for a value that is held."""
        return self._modes()[:, record.LOG_R_STD] * self._layout.fs

    def _variances(self, sample: float) -> tuple[Reals, Reals]:
        """Of each amplitude's logarithm at that index, by real and imaginary part; see `record`."""
        rows, noise = self._modes(), self.channel_noise_std
        size, known = abs(self.amplitude_at(self.onset)), noise > 0
        with np.errstate(all="ignore"):
            heard = np.where(known, size / noise, 0.0)
            heard = np.where(heard.any(axis=1, keepdims=True), heard, size > 0)
            heard /= heard.max(axis=1, keepdims=True)
            own = np.sum(heard**2, axis=1, keepdims=True) / heard**2 / rows[:, [record.SNR]]
            own *= 1.0 if self._layout.real else 0.5
            lever = (rows[:, record.CENTRE] + self.onset - sample) ** 2 + rows[:, record.LEVER]
            moved = lever[:, None] * rows[:, [record.LOG_R_STD, record.ANGLE_STD]] ** 2
        turns = ~(self._layout.real & np.isin(rows[:, [record.ANGLE]], (0.0, math.pi)))
        return own + moved[:, :1], np.where(turns, own + moved[:, 1:], 0.0)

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

    def _terms(self, k: int) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """The exponents of mode k's poles, and their amplitudes at the onset over the mode's."""
        first, count = record.size(len(self), self._layout.channels), self._record[record.TERMS]
        terms = self._record[first:][: int(count) * record.TERM].reshape(-1, record.TERM)
        s, c = terms[terms[:, record.OWNER] == k, record.TERM_LOG_R :].copy().view(complex).T
        return (s, c) if len(s) else (self._exponent()[[k]], np.ones(1, complex))

    def backbone(self, mode: int) -> Backbone:
        """The `time`, `amplitude`, `frequency` and `decay_rate` of one mode through the frame.

        `mode` is its index. The last two vary where the fit needed several poles for the line.
        """
        if not len(self):
            raise ValueError(f"there is no mode to follow; the status is {self.status}")
        k = checks.integer("mode", mode, -len(self), len(self) - 1) % len(self)
        s, c = self._terms(k)
        height, snr = abs(self.amplitude_at(self.onset)[k]).max(), self._modes()[k, record.SNR]
        curve = trace(s, c, self.onset, self._layout.shape[0], snr, self.fs)
        return curve._replace(amplitude=height * curve.amplitude)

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
        shapes = self.amplitude_at(self.onset)
        shapes = shapes / np.maximum(abs(shapes).max(axis=1, keepdims=True), 1e-300)
        power = np.maximum(np.sum(abs(shapes) ** 2, axis=1), 1.0)
        return np.minimum(abs(np.sum(shapes**2, axis=1)) / power, 1.0) ** 2

    @property
    def track(self) -> NDArray[np.int64] | None:
        """From a stream, an id for each mode that stays with it; otherwise None."""
        return None if self.start is None else self._modes()[:, record.TRACK].astype(np.int64)

    @property
    def status(self) -> Status:
        """How the frame ended."""
        return _STATUSES[self._record.item(_VERDICT) % status.STATUSES]

    @property
    def advice(self) -> str:
        """One sentence on the status and its remedy; empty if the status is CONVERGED.

        Where single modes are at fault, it names them.
        """
        return advise(self, int(self._record[record.VERDICT]))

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
        length, *row = self._layout.shape
        shape = (length if samples is None else checks.integer("samples", samples, 0), *row)
        signal = np.zeros((shape[0], self._layout.channels), np.complex128)
        elapsed = np.arange(shape[0] - self.onset)[:, None]
        signal[self.onset :] = np.exp(elapsed * self._exponent()) @ self.amplitude_at(self.onset)
        return ((signal.real if self._layout.real else signal) + self.offset).reshape(shape)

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
        signal = np.zeros((self._layout.shape[0], self._layout.channels), np.complex128)
        shapes, steady = self.amplitude_at(self.onset), self.steady
        for k in checks.selection("which", which, len(self)):
            first, (s, c) = 0 if steady[k] else self.onset, self._terms(k)
            elapsed = np.arange(first, len(signal))[:, None] - self.onset
            wave = np.exp(np.maximum(elapsed, 0) * s) @ c
            wave[: self.onset - first] = np.exp(
                1j * elapsed[: self.onset - first, 0] * self._exponent()[k].imag
            )
            signal[first:] += np.outer(wave, shapes[k])
        return (signal.real.copy() if self._layout.real else signal).reshape(self._layout.shape)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, valid as JSON: a complex number is [real, imag], and NaN or inf is None."""
        names = _FIELDS if self.start is None else (*_FIELDS, "start", "track")
        fields = {name: _plain(np.asarray(getattr(self, name))) for name in names}
        rejected = np.argwhere(self.rejected).tolist() if self._record[record.REJECTED] else []
        words = {"status": self.status.name.lower(), "advice": self.advice}
        later = {name: _plain(np.asarray(getattr(self, name))) for name in _LATER_FIELDS}
        return {**words, **fields, "rejected": rejected, **later}

    def __repr__(self) -> str:
        return tabulate(self, int(self._record[record.REJECTED]))


def _from_kernel(numbers: Reals, layout: _Layout, start: int | None = None) -> Modes:
    """A kernel's record is complete, so this spares it the constructor."""
    modes = _new(Modes)
    modes._record, modes._layout, modes.start = numbers, layout, start
    modes._places = layout.places[numbers.item(_COUNT)]
    return modes


_new = object.__new__
_FIELDS = (
    *("frequency", "decay_rate", "damping_factor", "damping_ratio", "quality", "pole", "amplitude"),
    *("frequency_std", "decay_rate_std", "snr_db", "residual", "noise_std", "channel_noise_std"),
    *("offset", "n_observed", "iterations", "fs", "onset"),
)
_LATER_FIELDS = (
    "unexplained",
    "share",
    "reliable",
    "steady",
    "amplitude_std",
    "phase_std",
    "work",
    "known",
)


def _plain(values: NDArray[Any]) -> Any:
    if values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]
