"""From the modes of each rate to one `Modes`."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import status
from ..kernels.report import record
from ..modes import Layout, Modes
from ..shapes import mac
from .accumulator import Accumulator
from .correlator import Spectra
from .identify import Identifier
from .lines import transform
from .plan import PASSBAND, Plan, Rate, is_long_enough
from .seeds import Seeder

Array = NDArray[Any]

_FEWEST_AVERAGES = 2.0  # lengths of the lags that a channel must have been observed for
_OVERLAP = 0.05  # of the frequency at which one rate takes over from another
# A mode must have lost its memory so many times over the record. The error of its decay is then
# under 60 %, and the bias that comes with short records is smaller than that.
_E_FOLDINGS = 3.0


class Spectrum(NamedTuple):
    """Each channel's power spectral density; one-sided for a real record."""

    frequency: Array  # in Hz, rising
    density: Array  # (frequencies, channels), in units squared per Hz


class AmbientModes(Modes):
    """The modes of a record under unknown forcing.

    A row of `amplitude` is a mode shape, scaled so that a steady sine of that amplitude would have
    the mode's power, and turned so that its largest entry is real. `spectrum` has each channel's
    power spectral density, and `n_rejected` counts the samples that were set aside.

    Example:
        >>> record = np.random.default_rng(0).normal(size=20000)
        >>> frequency, density = nn.ambient(record, fs=50.0).spectrum
        >>> print(density.mean().round(2))  # a variance of 1, spread over 25 Hz
        0.04
    """

    __slots__ = ("_runs", "spectrum")

    def __init__(
        self, numbers: Array, layout: Layout, start: int | None, spectrum: Spectrum, runs: Array
    ) -> None:
        super().__init__(numbers, layout, start)
        self.spectrum, self._runs = spectrum, runs

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self._record.copy(), self._layout, self.start, self.spectrum, self._runs
        return AmbientModes, parts

    @property
    def n_rejected(self) -> int:
        """How many samples were set aside, over all channels."""
        return int(self._record[record.REJECTED])

    @property
    def rejected(self) -> NDArray[np.bool_]:
        """Of the record's shape: True at spikes and in stuck runs."""
        flags = np.zeros((self._layout.shape[0], self._layout.channels), bool)
        for channel, first, stop in self._runs.tolist():
            flags[first:stop, channel] = True
        return flags.reshape(self._layout.shape)

    def to_dict(self) -> dict[str, Any]:
        """As for any `Modes`, but that a long record's rejected samples are not listed one by one.

        `rejected_runs` has [channel, first, stop] for each run of them.
        """
        numbers = self._record.copy()
        numbers[record.REJECTED] = 0
        fields = Modes(numbers, self._layout, self.start).to_dict()
        del fields["rejected"]
        return {**fields, "rejected_runs": self._runs.tolist()}

    def reconstruct(self, samples: int | None = None) -> Array:
        """Refused, whatever `samples` is: ambient modes have no one amplitude and phase."""
        raise ValueError(
            "modes under unknown forcing do not give back their record; see their spectrum"
        )


class _Found(NamedTuple):
    """A mode, per sample of the record."""

    frequency: float
    decay: float
    frequency_std: float
    decay_std: float
    shape: Array
    snr: float
    evidence: float
    brief: bool  # the record is too short to tell its damping


class _View:
    """One rate's spectra, in the record's order of channels and its units of frequency."""

    def __init__(self, plan: Plan, rate: Rate, spectra: Spectra) -> None:
        self.plan, self.rate, self.spectra = plan, rate, spectra
        self.real, self.bin = plan.real and not plan.centre, 1.0 / (rate.step * rate.lags)
        edge = int(rate.lags * (PASSBAND if rate.step > 1 else 0.5))
        # Taking out each segment's straight line disturbs the two lowest bins.
        self.limits = (2, min(edge, rate.lags // 2 - 1)) if self.real else (-edge, edge)
        zero = -plan.centre / self.bin if plan.real else math.nan
        self.identifier = Identifier(spectra, self.real, self.limits, zero)

    def modes(self, seeder: Seeder, low: float, high: float) -> list[_Found]:
        centre, spectra, duration = self.plan.centre, self.spectra, self.identifier.duration
        found = []
        for mode in self.identifier.modes(
            seeder, (low - centre) / self.bin, (high - centre) / self.bin
        ):
            frequency = math.remainder(centre + mode.centre * self.bin, 1.0)
            if low <= frequency <= high:
                shape = np.zeros(len(mode.shape), complex)
                largest = mode.shape[np.argmax(abs(mode.shape) * spectra.scale)]
                shape[spectra.order] = mode.shape * (abs(largest) / largest) * spectra.scale
                e_foldings = 2 * np.pi * mode.width * duration / self.rate.lags
                found.append(
                    _Found(
                        frequency,
                        2 * np.pi * mode.width * self.bin,
                        mode.centre_std * self.bin,
                        2 * np.pi * mode.width_std * self.bin,
                        shape * (2.0 if self.plan.real else 1.0),
                        mode.contrast * duration,
                        mode.evidence,
                        mode.wavers or 0.0 < abs(e_foldings) < _E_FOLDINGS,
                    )
                )
        return found

    def density(self) -> tuple[Array, Array]:
        """Frequencies, and each channel's two-sided density there over its scale squared."""
        spectra, bins = self.spectra, np.arange(self.limits[0], self.limits[1] + 1)
        counts = spectra.own_counts
        density = np.zeros((len(bins), len(counts)))
        density[:, spectra.order] = spectra.own[bins % self.rate.lags] / np.maximum(counts, 1.0)
        return self.plan.centre + bins * self.bin, density * self.rate.step

    @property
    def scale(self) -> Array:
        return self.spectra.scale[np.argsort(self.spectra.order)]


def _merge(coarse: list[_Found], fine: list[_Found], view: _View, bin_: float) -> list[_Found]:
    """A mode that two rates found where they overlap is taken from the finer one."""
    scale = np.where(view.scale > 0.0, view.scale, 1.0)

    def is_same(a: _Found, b: _Found) -> bool:
        near = abs(a.frequency - b.frequency) < max(a.decay, b.decay) / (2 * np.pi) + bin_
        return near and bool(mac(a.shape / scale, b.shape / scale) > 0.5)

    return [mode for mode in coarse if not any(is_same(mode, other) for other in fine)] + fine


def _joined(runs: Iterable[tuple[int, int, int]], start: int) -> Array:
    """The (channel, first, stop) of each run from `start` on, with those that touch made one."""
    joined: list[list[int]] = []
    for channel, first, stop in sorted(run for run in runs if run[2] > start):
        if joined and joined[-1][::2] == [channel, first - start]:
            joined[-1][2] = stop - start
        else:
            joined.append([channel, max(first - start, 0), stop - start])
    return np.array(joined, int).reshape(-1, 3)


class Analyst:
    """Turns what an `Accumulator` holds into a result."""

    def __init__(self, plan: Plan) -> None:
        self.plan, settings = plan, plan.settings
        self.wanted = settings.n_modes or settings.max_modes
        real, modes = plan.real and not plan.centre, max(self.wanted, 16)
        bins = [self._searched(rate) if real else rate.lags for rate in plan.rates]
        seeders = {count: Seeder(count, real, modes) for count in set(bins)}
        self._seeders = [seeders[count] for count in bins]

    def _searched(self, rate: Rate) -> int:
        """The bins up to a little above the highest that is reported."""
        top = min(rate.top, self.plan.band[1]) * rate.step * rate.lags
        return min(int(1.25 * top) + 16, rate.lags // 2) + 1

    @property
    def nbytes(self) -> int:
        return sum(seeder.nbytes for seeder in set(self._seeders))

    def _views(self, accumulator: Accumulator, start: int) -> list[_View]:
        views: list[_View] = []
        for correlator in accumulator.correlators:
            rate = correlator.rate
            if views and not is_long_enough(rate, accumulator.position - start):
                break
            if (spectra := correlator.spectra(start)) is None:
                break
            view = _View(self.plan, rate, spectra)
            if view.identifier.duration < _FEWEST_AVERAGES * rate.lags:
                break
            views.append(view)
        return views

    def _modes(self, views: list[_View]) -> list[_Found]:
        found: list[_Found] = []
        low, high = self.plan.band
        for n, view in enumerate(views):
            top = min(high, view.rate.top * (1 + _OVERLAP))
            finer = views[n + 1].rate.top * (1 - _OVERLAP) if n + 1 < len(views) else low
            modes = view.modes(self._seeders[n], max(low, finer), top)
            found = _merge(found, modes, view, views[n - 1].bin) if n else modes
        return found

    def _spectrum(self, views: list[_View]) -> Spectrum:
        frequency, density = np.zeros(0), np.zeros((0, self.plan.channels))
        for view in views:
            at, values = view.density()
            own, kept = at <= view.rate.top, frequency > view.rate.top
            with np.errstate(over="ignore"):
                values = values[own] * view.scale * view.scale
            frequency = np.concatenate([at[own], frequency[kept]])
            density = np.concatenate([values, density[kept]])
        fs, (low, high) = self.plan.settings.fs, self.plan.band
        inside = (frequency >= low) & (frequency <= high)
        return Spectrum(frequency[inside] * fs, density[inside] * ((1 + self.plan.real) / fs))

    def _noise(self, view: _View, found: list[_Found]) -> tuple[Array, float]:
        """Each channel's floor as the deviation of white noise, and the root of the share of the
        band's power that the modes leave."""
        (at, density), (low, high) = view.density(), self.plan.band
        scale, lags = np.where(view.scale > 0.0, view.scale, 1.0), view.rate.lags
        rest = density
        if found:
            lines = [(0, 0, m.decay / (2 * np.pi), m.frequency - self.plan.centre) for m in found]
            counts = view.spectra.counts.sum(axis=(0, 1))
            counts = np.append(0.5, counts[1:] / counts[0])
            shapes = transform(counts, np.array(lines) / view.bin)[0].real
            power = abs(np.array([m.shape for m in found]) / scale / (1 + self.plan.real)) ** 2
            bins = np.arange(view.limits[0], view.limits[1] + 1) % lags
            rest = density - 2 * view.rate.step * shapes[:, bins].T @ power
        inside = (at >= low - view.bin) & (at <= high + view.bin)
        floor = np.maximum(np.median(rest[inside], axis=0), 0.0)
        live = density[inside].any(axis=0)
        left = rest[inside].sum(axis=0)[live] / density[inside].sum(axis=0)[live]
        return np.sqrt(floor) * view.scale, math.sqrt(np.clip(left, 0.0, 1.0).mean())

    def _verdict(self, views: list[_View], kept: list[_Found], count: int) -> int:
        if not kept:
            return status.NO_SIGNAL
        if views[0].identifier.is_aliased:
            return status.ALIASED
        if any(mode.brief for mode in kept):
            return status.RECORD_TOO_SHORT
        if count > len(kept) and self.plan.settings.n_modes is None:
            return status.MODE_LIMIT
        return status.CONVERGED

    def analyse(
        self, accumulator: Accumulator, shape: tuple[int, ...], start: int | None
    ) -> AmbientModes:
        """Of the whole record, or of a stream from `start` on."""
        plan, first = self.plan, start or 0
        views = self._views(accumulator, first)
        good, spoiled, mean = accumulator.tally(first)
        numbers = np.zeros(record.size(self.wanted, plan.channels))
        channels = numbers[record.HEAD : record.size(0, plan.channels)].reshape(-1, record.CHANNEL)
        channels[:, record.OFFSET_REAL], channels[:, record.OFFSET_IMAG] = mean.real, mean.imag
        channels[:, record.OBSERVED], numbers[record.REJECTED] = good, spoiled
        if views:
            found = sorted(self._modes(views), key=lambda mode: -mode.evidence)
            kept = sorted(found[: self.wanted], key=lambda mode: mode.frequency)
            noise, numbers[record.RESIDUAL] = self._noise(views[0], kept)
            channels[:, record.CHANNEL_NOISE] = noise
            numbers[record.NOISE] = math.hypot(*noise) / math.sqrt(np.count_nonzero(views[0].scale))
            numbers[record.COUNT] = len(kept)
            numbers[record.VERDICT] = self._verdict(views, kept, len(found))
            rows = numbers[record.size(0, plan.channels) :].reshape(self.wanted, -1)
            for row, mode in zip(rows, kept, strict=False):
                row[record.LOG_R], row[record.LOG_R_STD] = -mode.decay, mode.decay_std
                row[record.ANGLE] = 2 * np.pi * mode.frequency
                row[record.ANGLE_STD] = 2 * np.pi * mode.frequency_std
                row[record.SNR], row[record.MODE :] = mode.snr, mode.shape.view(float)
        else:
            rate = plan.rates[0]
            enough = (good.max() + spoiled / plan.channels) >= (
                _FEWEST_AVERAGES + 2
            ) * rate.step * rate.lags
            numbers[record.VERDICT] = status.NO_SIGNAL if enough else status.TOO_FEW_AVERAGES
        runs = _joined(accumulator.runs, first)
        layout = Layout(shape, plan.channels, plan.real, plan.settings.fs)
        return AmbientModes(numbers, layout, start, self._spectrum(views), runs)
