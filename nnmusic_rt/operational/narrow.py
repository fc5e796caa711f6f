"""Lines that are too narrow or too close for the lags, each at a resolution of its own."""

import math
from collections.abc import Callable
from itertools import compress, filterfalse

import numpy as np

from .._core.hints import Array
from .accumulator import Latest
from .correlator import Correlator
from .excerpt import FLANK, ROUNDING, Excerpt, Peak
from .plan import PASSBAND, Plan, Rate
from .sidebands import SideBands
from .sinusoids import take_out
from .tones import Tone, find_tones, holds, judged
from .views import Found, View, is_same, merge, turned

_LAGS, _FEWEST_SEGMENTS = 128, 4  # of a zoom; and how often the excerpt holds them
_RESOLVED = 4.0  # deviations of its width, from which a line needs no closer look
_REACH = 1.5  # bins of the coarser view, on each side, for which a zoom answers
_WIDEST = 8.0  # bins of a zoom: a broader line has too little of its flanks in it
_TWINS = 3.0  # the ratio of widths within which two views may have seen one mode
_CROWDED = 4.0  # bins within which narrow lines blur each other
_ON_PEAK = 2.0  # half-widths beyond the first, at which a mode has fallen to a tenth
_ROUNDS = 4  # of the search for peaks
_HELD = 30.0  # no bin of a resonance's periodogram is so many times its mean
_EXPLAINED = 0.3  # of a line's power: if tones give so much, it is their image
_CAST = 0.2  # the same for a fitted side band, whose power takes in some of its neighbours'
_STRONG = 0.01, 1000.0  # a peak's share of its channel's power, or its height over its floor


def _is_resolved(mode: Found) -> bool:
    return mode.decay >= _RESOLVED * mode.decay_std


def _agree(coarse: Found, fine: Found) -> bool:
    apart = complex(coarse.decay - fine.decay, 2 * np.pi * (coarse.frequency - fine.frequency))
    return abs(apart) < fine.decay_std


def _replace(
    modes: list[Found], found: list[Found], zoom: View, span: tuple[float, float], bin_: float
) -> tuple[list[Found], list[Found]]:
    """Which of the modes of a view with this bin stay, and what a zoom on a span of it adds."""

    def are_twins(a: Found, b: Found) -> bool:
        alike = max(a.width, b.width) < _TWINS * min(a.width, b.width)
        return alike and is_same(a, b, zoom.scale, 0.0)

    def is_narrow(mode: Found) -> bool:
        return span[0] <= mode.frequency <= span[1] and mode.width < bin_

    sure = [mode for mode in modes if _is_resolved(mode) and not is_narrow(mode)]
    if not (found := [new for new in found if not any(are_twins(new, old) for old in sure)]):
        return modes, []
    beaten = [is_narrow(old) or any(are_twins(new, old) for new in found) for old in modes]
    rivals, stay = list(compress(modes, beaten)), list(compress(modes, np.logical_not(beaten)))
    if len(rivals) == len(found) == 1 and _agree(*rivals, *found):
        return stay, rivals  # its shorter segments lose less at the record's ends
    if len(found) >= len(rivals):
        return stay, found
    return stay, merge([*filter(_is_resolved, rivals)], found, zoom.scale, bin_ / 2)


def _is_blur(mode: Found, closer: list[Found], before: list[Found], scale: Array) -> bool:
    """Whether a broad mode is a row of narrow lines, which were not all known before the zooms."""
    n = np.argmax(abs(mode.shape) / scale)
    new, old = (
        [
            abs(m.shape[n] / mode.shape[n]) ** 2
            for m in some
            if m.reliable and abs(m.frequency - mode.frequency) < 2 * mode.width
        ]
        for some in (closer, before)
    )
    return bool(new) and sum(new) - sum(old) > _EXPLAINED


class Narrow:
    """The tones in the samples in memory, and their other peaks."""

    def __init__(self, plan: Plan, latest: Latest, most: int, side_bands: SideBands) -> None:
        self._side_bands = side_bands
        self.plan, self._most, self._unit = plan, most, 2.0 if plan.real else 1.0
        self.excerpt = excerpt = Excerpt(latest.values, latest.weights, *plan.memory[:2])
        edge = excerpt.size * (PASSBAND if excerpt.step > 1 else 0.5) - 2
        low, high = ((end - excerpt.centre) / excerpt.bin for end in plan.band)
        self._bins = max(low, -edge), min(high, edge)
        band = np.arange(math.ceil(self._bins[0]), int(self._bins[1]) + 1)
        self._total = excerpt.power.take(band, axis=1, mode="wrap").sum(axis=1)
        self._tones: list[Tone] = []
        whole = excerpt
        # With the sinusoids taken out, fainter ones show, and so do resonances between them.
        for left in reversed(range(_ROUNDS)):
            peaks = excerpt.peaks(*self._bins, 8 * most)
            search = left and len(self._tones) <= 2 * most
            tones = find_tones(excerpt, peaks, self._tones) if search else []
            self._tones += [tone for tone in tones if not tone.sinusoid]
            if not (sinusoids := [tone for tone in tones if tone.sinusoid]):
                break
            parts = zip(*((t.centre, t.amplitude, t.channel) for t in sinusoids), strict=True)
            values, *fitted = take_out(excerpt, *map(np.array, parts))
            for tone, centre, amplitude in zip(sinusoids, *fitted, strict=True):
                self._tones.append(tone._replace(centre=centre, amplitude=amplitude))
            self.excerpt = excerpt = excerpt.of(values)
        self._tones = judged([t for t in self._tones if not self._is_cast(self._found(t))], excerpt)
        peaks = [p for p in peaks if not any(holds(t, p.bin, p.cell) for t in self._tones)]
        self._peaks = list(filterfalse(self._is_cast_peak, peaks))
        del excerpt.tapered, excerpt.power  # they are large, and the zooms need neither
        self.rest = None  # the samples without them, unless older ones have been summed with them
        if excerpt is not whole and plan.memory.whole:
            hum = (whole.values - excerpt.values) * excerpt.scale[:, None]
            self.rest = latest._replace(values=latest.values - hum)

    def _found(self, tone: Tone) -> Found:
        excerpt = self.excerpt
        slowest = 1.0 / (excerpt.length * excerpt.step)
        return Found(
            math.remainder(excerpt.centre + tone.centre * excerpt.bin, 1.0),
            0.0 if tone.steady else slowest,
            tone.centre_std * excerpt.bin,
            slowest,
            turned(tone.amplitude, excerpt.scale) * self._unit,
            tone.snr,
            tone.snr,
            steady=tone.steady,
        )

    def _power(self, mode: Found) -> Array:
        return abs(mode.shape / self.excerpt.scale / self._unit) ** 2

    def _is_cast(self, mode: Found) -> bool:
        if not self._side_bands:
            return False
        with np.errstate(over="ignore"):  # where no sample is left in memory
            n = int(self._power(mode).argmax())
        amplitude = abs(mode.shape[n]) / self._unit
        return self._side_bands.share(mode.frequency, mode.width, n, amplitude) > _CAST

    def _is_cast_peak(self, peak: Peak) -> bool:
        excerpt, n = self.excerpt, peak.channel
        amplitude = math.sqrt(peak.power * peak.cell / excerpt.gain[n]) * excerpt.scale[n]
        frequency = excerpt.centre + peak.bin * excerpt.bin
        return self._side_bands.share(frequency, peak.cell * excerpt.bin, n, amplitude) > _EXPLAINED

    def _without_images(self, modes: list[Found], bin_: float) -> list[Found]:
        """Less the side bands, and the tones or what is left of them, seen at this resolution."""
        modes = list(filterfalse(self._is_cast, modes))
        if not (self._tones and modes):
            return modes
        excerpt, tones = self.excerpt, self._tones
        left = [tone.left if self.plan.memory.whole else 1.0 for tone in tones]
        power = abs(np.array([tone.amplitude for tone in tones])) ** 2 * np.array(left)[:, None]
        centres, reach = np.array([(tone.centre, tone.reach) for tone in tones]).T
        wanders = np.array([not tone.sinusoid for tone in tones])
        blur, kept, free = bin_ / excerpt.bin, [], np.ones(len(tones), bool)
        for mode in sorted(modes, key=lambda mode: mode.width):
            own, width = self._power(mode), mode.width / excerpt.bin
            away = abs(centres - excerpt.bin_of(mode.frequency))
            near = away < width + blur + reach
            if (wanders & (away < reach) & (width < reach)).any():
                continue  # no sum of resonances describes its band
            # A tone that had a line of its own is not in a broad one too.
            near &= free | (width < blur + reach)
            given = (power[near, own.argmax()].sum() + ROUNDING) / own.max()
            if given < _EXPLAINED:
                kept.append(mode)
            elif given < 1 / _EXPLAINED:
                free &= ~near
        return kept

    def _unheld(self, modes: list[Found]) -> list[Peak]:
        """The peaks that the modes' Lorentzian lines could not raise so far over their flanks."""
        if not (modes and self._peaks):
            return self._peaks
        excerpt, (at, cell, channel, power, _) = self.excerpt, np.transpose(self._peaks)
        lines = np.array([[(m.width / excerpt.bin, excerpt.bin_of(m.frequency))] for m in modes])
        width, n = np.maximum(lines[..., 0], np.maximum(0.5 * cell, 1.0)), channel.astype(int)
        away = abs(at - lines[..., 1]) / width
        rise = 1.0 / (1.0 + away**2) - 1.0 / (1.0 + (away + FLANK * cell / width) ** 2)
        mean = np.sum(np.array([*map(self._power, modes)])[:, n] * rise / (np.pi * width), axis=0)
        held = power < (1.0 + _HELD / cell**0.5) * mean * excerpt.gain[n]
        return list(compress(self._peaks, ~held))

    def _zoom(self, centre: int, cell: int, references: Array) -> View | None:
        excerpt, count = self.excerpt, _LAGS * _FEWEST_SEGMENTS * cell
        if count > excerpt.size:
            return None
        step = excerpt.size * excerpt.step / count
        rate, chosen = Rate(1, _LAGS, 0.5, 16, 0), tuple(references.tolist())
        correlator = Correlator(rate, self.plan.channels, False, False, chosen)
        values, weights = excerpt.baseband(centre, count)
        correlator.add(values * excerpt.scale[:, None], weights)
        if (spectra := correlator.spectra(0)) is None:
            return None
        edge = excerpt.size * (PASSBAND if excerpt.step > 1 else 0.5)
        ends = 0.3 * centre if excerpt.real else -edge, edge
        low, high = (int(np.clip((end - centre) / count, -0.45, 0.45) * _LAGS) for end in ends)
        view = View(self.plan, spectra, step, excerpt.centre + centre * excerpt.bin, (low, high))
        return view if view.identifier.duration > _LAGS else None

    def _places(
        self, modes: list[Found], top: View, bin_at: Callable[[float], float]
    ) -> list[tuple[int, int]]:
        """The bin and the cell of each peak that no resolved mode holds, and of each other mode."""
        excerpt, resolved = self.excerpt, list(filter(_is_resolved, modes))
        lines = [peak.bin for peak in self._unheld(resolved)]

        def is_sure(mode: Found) -> bool:
            """Not if it was fitted without a line beside it."""
            at = excerpt.bin_of(mode.frequency)
            reach = (_CROWDED * bin_at(mode.frequency) + mode.width) / excerpt.bin
            return _is_resolved(mode) and not any(abs(line - at) < reach for line in lines)

        stray = self._unheld(list(filter(is_sure, modes)))
        places = [(peak.bin, max(peak.cell // _FEWEST_SEGMENTS, 1)) for peak in stray]
        # The sums of a far longer record know more of a lone line than these samples do.
        if 2 * excerpt.length * excerpt.step > top.identifier.duration * top.step:
            for mode in filterfalse(is_sure, modes):
                widest = (mode.width + mode.decay_std / np.pi) / excerpt.bin
                cell = 4 ** int(math.log(max(widest / _FEWEST_SEGMENTS, 1.0), 4))
                places.append((round(excerpt.bin_of(mode.frequency)), cell))
        return sorted(places, key=lambda place: place[1])

    def resolve(self, modes: list[Found], views: list[View]) -> list[Found]:
        """The tones, and the modes of these views, with a closer look at the unresolved."""

        def bin_at(frequency: float) -> float:
            rates = zip(views, self.plan.rates, strict=False)
            return min(view.bin for view, rate in rates if min(frequency, 0.5) <= rate.top)

        excerpt, (low, high) = self.excerpt, self.plan.band
        by_view = [(v.bin, [m for m in modes if bin_at(m.frequency) == v.bin]) for v in views]
        modes = [mode for bin_, own in by_view for mode in self._without_images(own, bin_)]
        places, before = self._places(modes, views[0], bin_at), modes
        references = np.sort(views[0].spectra.order[: views[0].spectra.total.shape[2]])
        looked: list[tuple[float, float]] = []
        closer: list[Found] = []

        def is_new(frequency: float) -> bool:
            return not any(first <= frequency <= last for first, last in looked)

        for centre, cell in places:
            if len(closer) + len(self._tones) > self._most or len(looked) > 2 * self._most:
                break  # there are more lines than are wanted, and the work must have an end
            at = excerpt.centre + centre * excerpt.bin
            coarse = bin_at(at)
            while cell > 1 and _FEWEST_SEGMENTS * cell * excerpt.bin > coarse:
                cell //= 4
            fine = _FEWEST_SEGMENTS * cell * excerpt.bin
            if not is_new(at):
                continue
            if (view := self._zoom(centre, cell, references)) is None:
                continue
            reach = min(_REACH * coarse, 0.3 * _LAGS * fine)
            first, last = max(at - reach, low), min(at + reach, high)
            away = [(other - centre) * excerpt.bin / fine for other, n in places if n <= cell]
            seeds = [(bin_, 0.5) for bin_ in away if abs(bin_) < _LAGS / 2]
            found = self._without_images(view.modes(seeds, first, last, self._most), fine)
            found = [m for m in found if m.width < _WIDEST * fine and is_new(m.frequency)]
            modes, found = _replace(modes, found, view, (first, last), coarse)
            closer += found
            looked.append((first, last))
        before = [mode for mode in before if not any(mode is kept for kept in modes)]
        modes = [mode for mode in modes if not _is_blur(mode, closer, before, excerpt.scale)]
        modes += closer
        return modes + [self._riding(self._found(tone), modes) for tone in self._tones]

    def _riding(self, line: Found, modes: list[Found]) -> Found:
        """A sinusoid on the peak of a resolved mode, and with its shape, is that mode's response
        to a steady force. Two modes at one frequency would differ in shape."""
        resolved, scale = filter(_is_resolved, modes), self.excerpt.scale
        if any(is_same(line, mode, scale, _ON_PEAK * mode.width) for mode in resolved):
            return line._replace(decay=0.0, steady=True)
        return line

    def has_stray_peak(self, modes: list[Found]) -> bool:
        """Whether the samples have a strong peak that none of these modes holds."""
        return any(
            peak.power * peak.cell > _STRONG[0] * self._total[peak.channel]
            or peak.power > _STRONG[1] * peak.floor
            for peak in self._unheld(modes)
        )
