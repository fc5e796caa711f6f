"""From what an `Accumulator` holds to one `Modes`."""

import math
from collections.abc import Iterable

import numpy as np

from .._core.hints import Array
from .._core.layout import Layout
from ..kernels import status
from ..kernels.ambient.contrast import WHITEN_PEAK
from ..kernels.ambient.order import CHOOSE_LINES, Lines
from ..kernels.ambient.scan import FIND_PEAKS, Scan
from ..kernels.report import record
from .accumulator import Accumulator
from .ladder import Ladder
from .lines import transform
from .narrow import Narrow
from .plan import Plan, Rate, is_long_enough
from .result import AmbientModes, Spectrum
from .seeds import Seeder
from .views import Found, View, merge

_FEWEST_AVERAGES = 2.0  # lengths of the lags that a channel must have been observed for
_OVERLAP = 0.05  # of the frequency at which one rate takes over from another
_FEWEST_SAMPLES = 96  # in memory, for a search for narrow lines


def _joined(runs: Iterable[tuple[int, int, int]], start: int) -> Array:
    """The (channel, first, stop) of each run from `start` on, with those that touch made one."""
    joined: list[list[int]] = []
    for channel, first, stop in sorted(run for run in runs if run[2] > start):
        if joined and joined[-1][0] == channel and joined[-1][2] >= first - start:
            joined[-1][2] = max(joined[-1][2], stop - start)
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
        # Now, and not in a stream's first result. The code is the same for any size.
        CHOOSE_LINES.compile(Lines(plan.rates[0].lags), 0)
        FIND_PEAKS.compile(Scan(1, 1), 1, 1, 1.0, 0)
        WHITEN_PEAK.compile(matrices := np.zeros((1, 1, 1), complex), np.zeros((1, 1)), matrices)

    def _searched(self, rate: Rate) -> int:
        """The bins up to a little above the highest that is reported."""
        top = min(rate.top, self.plan.band[1]) * rate.step * rate.lags
        return min(int(1.25 * top) + 16, rate.lags // 2) + 1

    @property
    def nbytes(self) -> int:
        return sum(seeder.nbytes for seeder in set(self._seeders))

    def _views(self, ladder: Ladder, start: int, length: int) -> list[View]:
        views: list[View] = []
        for correlator in ladder.correlators:
            rate = correlator.rate
            if views and not is_long_enough(rate, length):
                break
            if (spectra := correlator.spectra(start)) is None:
                break
            view = View.of_rate(self.plan, rate, spectra)
            if view.identifier.duration < _FEWEST_AVERAGES * rate.lags:
                break
            views.append(view)
        return views

    def _modes(self, views: list[View]) -> list[Found]:
        found: list[Found] = []
        (low, high), rates = self.plan.band, self.plan.rates
        for n, (view, seeder) in enumerate(zip(views, self._seeders, strict=False)):
            top = min(high, rates[n].top * (1 + _OVERLAP))
            finer = rates[n + 1].top * (1 - _OVERLAP) if n + 1 < len(views) else low
            seeds = seeder(view.identifier.log_spectrum(seeder.bins))
            # Holes cast side bands from the slower modes too, which the view must then know.
            modes = view.modes(
                seeds, low if view.spectra.holed else max(low, finer), top, seeder.modes
            )
            modes = [mode for mode in modes if mode.frequency >= finer]
            found = merge(found, modes, view.scale, views[n - 1].bin) if n else modes
        return found

    def _spectrum(self, views: list[View]) -> tuple[Spectrum, Array]:
        """And the references' cross-spectra at its frequencies."""
        frequency, density = np.zeros(0), np.zeros((0, self.plan.channels))
        cross = np.zeros((0, *(views[0].spectra.total.shape[2:] if views else (0,)) * 2), "c8")
        for view, rate in zip(views, self.plan.rates, strict=False):
            at, values = view.density()
            own, kept = at <= rate.top, frequency > rate.top
            with np.errstate(over="ignore"):
                values = values[own] * view.scale * view.scale
            frequency = np.concatenate([at[own], frequency[kept]])
            density = np.concatenate([values, density[kept]])
            cross = np.concatenate([view.cross(views[0])[own], cross[kept]])
        fs, (low, high) = self.plan.settings.fs, self.plan.band
        inside = (frequency >= low) & (frequency <= high)
        density = density[inside] * ((1 + self.plan.real) / fs)
        return Spectrum(frequency[inside] * fs, density), cross[inside]

    def _balance(self, view: View, found: list[Found]) -> tuple[Array, float, Array]:
        """Each channel's floor as the deviation of white noise; the root of the share of a
        channel's power in the band that the modes leave; and each mode's share of all of it."""
        (at, density), (low, high) = view.density(), self.plan.band
        scale = np.where(view.scale > 0.0, view.scale, 1.0)
        inside = (at >= low - view.bin) & (at <= high + view.bin)
        rest, total, shares = density[inside], density[inside].sum(axis=0), np.zeros(0)
        if found:
            lines = [(m.decay / (2 * np.pi), m.frequency - self.plan.centre) for m in found]
            counts = view.spectra.counts.sum(axis=(0, 1))
            counts = np.append(0.5, counts[1:] / counts[0])
            shapes = transform(counts, *np.transpose(lines) / view.bin)
            power = abs(np.array([m.shape for m in found]) / scale / (1 + self.plan.real)) ** 2
            bins = np.arange(view.limits[0], view.limits[1] + 1)[inside] % view.lags
            shapes, units = 2 * view.step * shapes[:, bins], (view.scale / view.scale.max()) ** 2
            rest = rest - shapes.T @ power
            shares = shapes.sum(axis=1) * (power @ units) / (total @ units)
        floor = np.maximum(np.median(rest, axis=0), 0.0)
        left = np.clip(rest.sum(axis=0)[total > 0.0] / total[total > 0.0], 0.0, 1.0)
        # The modes' powers are estimates, and their sum may pass the whole.
        return np.sqrt(floor) * view.scale, math.sqrt(left.mean()), shares / max(shares.sum(), 1.0)

    def _verdict(self, view: View, found: list[Found], stray: bool) -> int:
        if found and view.identifier.is_aliased:
            return status.ALIASED
        if len(found) > self.wanted and self.plan.settings.n_modes is None:
            return status.MODE_LIMIT
        if stray:
            return status.STRAY_PEAK
        if not found:
            return status.NO_SIGNAL
        sound = any(mode.reliable for mode in found[: self.wanted])
        return status.CONVERGED if sound else status.RECORD_TOO_SHORT

    def _write(self, numbers: Array, view: View, found: list[Found], stray: bool) -> None:
        plan, found = self.plan, sorted(found, key=lambda mode: -mode.evidence)
        kept = sorted(found[: self.wanted], key=lambda mode: mode.frequency)
        noise, numbers[record.RESIDUAL], shares = self._balance(view, kept)
        channels = numbers[record.HEAD : record.size(0, plan.channels)].reshape(-1, record.CHANNEL)
        channels[:, record.CHANNEL_NOISE] = noise
        numbers[record.NOISE] = math.hypot(*noise) / math.sqrt(np.count_nonzero(view.scale))
        numbers[record.UNEXPLAINED] = math.sqrt(max(1.0 - shares.sum(), 0.0))
        numbers[record.COUNT], numbers[record.VERDICT] = (
            len(kept),
            self._verdict(view, found, stray),
        )
        rows = numbers[record.size(0, plan.channels) :].reshape(self.wanted, -1)
        for row, mode, share in zip(rows, kept, shares, strict=False):
            row[record.LOG_R], row[record.LOG_R_STD] = -mode.decay, mode.decay_std
            row[record.ANGLE] = 2 * np.pi * mode.frequency
            row[record.ANGLE_STD] = 2 * np.pi * mode.frequency_std
            row[record.SHARE], row[record.RELIABLE] = share, mode.reliable
            row[record.SNR], row[record.MARKS] = mode.snr, mode.steady
            row[record.MODE :] = mode.shape.view(float)

    def analyse(
        self, accumulator: Accumulator, shape: tuple[int, ...], start: int | None
    ) -> AmbientModes:
        """Of the whole record, or of a stream from `start` on."""
        plan, first = self.plan, start or 0
        latest = accumulator.latest(first)
        views = self._views(accumulator.sums(latest), first, shape[0])
        good, spoiled, mean = accumulator.tally(first)
        numbers = np.zeros(record.size(self.wanted, plan.channels))
        if views and latest.values.shape[1] >= _FEWEST_SAMPLES:
            side_bands = accumulator.holed.side_bands(first)
            narrow, searched = Narrow(plan, latest, max(self.wanted, 16), side_bands), views
            if narrow.rest:
                searched = self._views(accumulator.sums(narrow.rest), first, shape[0])
            found = narrow.resolve(self._modes(searched), searched)
            self._write(numbers, views[0], found, narrow.has_stray_peak(found))
        elif views:
            self._write(numbers, views[0], self._modes(views), False)
        else:
            least = (_FEWEST_AVERAGES + 2) * plan.rates[0].step * plan.rates[0].lags
            enough = good.max() + spoiled / plan.channels >= least
            numbers[record.VERDICT] = status.NO_SIGNAL if enough else status.TOO_FEW_AVERAGES
            numbers[record.UNEXPLAINED] = 1.0
        events = _joined(((0, *event) for event in latest.events), first)[:, 1:]
        live = np.flatnonzero(good).tolist()
        runs = _joined([*accumulator.runs, *((n, *e) for n in live for e in latest.events)], first)
        more = np.zeros(plan.channels)  # samples in events that had not been set aside already
        for sign, some in (
            ((1, runs), (-1, _joined(accumulator.runs, first))) if len(events) else ()
        ):
            np.add.at(more, some[:, 0], sign * (some[:, 2] - some[:, 1]))
        channels = numbers[record.HEAD : record.size(0, plan.channels)].reshape(-1, record.CHANNEL)
        channels[:, record.OFFSET_REAL], channels[:, record.OFFSET_IMAG] = mean.real, mean.imag
        channels[:, record.OBSERVED] = np.maximum(good - more, 0.0)
        numbers[record.REJECTED] = spoiled + more.sum()
        layout = Layout(shape, plan.channels, plan.real, plan.settings.fs)
        spectrum, cross = self._spectrum(views)
        return AmbientModes(numbers, layout, start, spectrum, runs, events, cross)
