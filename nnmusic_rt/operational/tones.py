"""Which narrow lines are steady tones. It takes evidence, and a width that does not show is none.

Random forcing moves a resonance's complex envelope as a random walk, in size as much as in phase.
A tone is a line that does not move so:

    pure       one sinusoid leaves only noise beside it, where that walk would have shown
    level      its size holds while its phase wanders, or holds to 2 %
    harmonic   its phase follows a multiple of a tone's, or it is one of a series of sinusoids
"""

import math
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from .envelope import levelness, stillness
from .excerpt import Excerpt, Peak
from .lines import middle

_NEAR, _FAR = 4, 32  # bins on each side: those of a sinusoid's main lobe, and those of its noise
_CLEAR = 250.0  # peak over noise, from which a decay of 1 over the record would show beside it
_ONLY_NOISE = 3.5  # times its mean, which the noise in the near bins passes once in 200
_FEWEST = 16  # samples of an envelope
# The relative variance of a level line's size: what is always allowed, and the most. A resonance's
# is 0.27 in a long record.
_STILL, _MOST = 4e-4, 0.02
# The evidence that a line is pure, and that it is level. A resonance has as much once in some
# hundreds of records, and in some thousands.
_PURE, _LEVEL = 5.0, 8.0
_SAMPLES = 32  # of the envelope of what a sinusoid leaves
_SAME = 4.0  # deviations within which two frequencies or two spacings agree
_CUT = 0.15  # of a band's power: with more in its outer half, its edges ripple even a level line
_HIGHEST_HARMONIC = 50
_LOCKED = 0.7  # of a line's power, that must follow the phase of the tone under it


class Tone(NamedTuple):
    centre: float  # in the excerpt's bins, and weighted by power
    centre_std: float
    amplitude: Array  # complex, for each channel over its scale; of a sinusoid, at sample 0
    snr: float
    reach: int  # bins on each side that hold it
    channel: int
    sinusoid: bool  # one frequency gives all of it, but for the share `left` of its power
    left: float
    steady: bool = True  # or else a sinusoid in so much noise that a resonance would look the same


@lru_cache(maxsize=16)
def _taper(reach: int, count: int) -> Array:
    """Of so many bins about 0: flat to half the reach, and falling to 0 at it."""
    away = abs(np.fft.fftfreq(count, 1 / count))
    return np.sin(0.5 * np.pi * np.clip(2.0 - 2.0 * away / reach, 0.0, 1.0)) ** 2


class _Line:
    """A peak, in the channel that shows it best."""

    def __init__(self, excerpt: Excerpt, peak: Peak) -> None:
        self.excerpt, self.channel = excerpt, peak.channel
        row = excerpt.power[peak.channel]
        near = excerpt.around(row, peak.bin, 2 * peak.cell + 1)
        self.bin = peak.bin + (int(near.argmax()) + peak.cell) % len(near) - peak.cell
        self.height, self.floor = near.max(), peak.floor
        self.noise = middle(excerpt.around(row, self.bin, 2 * _FAR)[_NEAR:-_NEAR]) / math.log(2)
        self.noise += 1e-30 * self.height

    def _fit_sinusoid(self) -> tuple[float, float]:
        """The frequency of the best one, and the mean power that it leaves in the near bins."""
        excerpt, away = self.excerpt, np.arange(-_NEAR, _NEAR + 1)
        taper, t = excerpt.tapers[0][self.channel], excerpt.tapers[1]
        seen = np.fft.fftshift(excerpt.around(excerpt.tapered[self.channel], self.bin, len(away)))
        lobes, shift = np.exp(-1j * np.outer(away, t)) * taper, 0.0
        for _ in range(4):  # Gauss and Newton's steps
            turned = np.exp(1j * shift * t)
            lobe, slope = lobes @ turned, lobes @ (1j * t * turned)
            energy = np.vdot(lobe, lobe).real + 1e-300
            size = np.vdot(lobe, seen) / energy
            left, slope = seen - size * lobe, size * (slope - lobe * np.vdot(lobe, slope) / energy)
            step = np.vdot(slope, left).real / (np.vdot(slope, slope).real + 1e-300)
            shift += min(max(step, -0.5), 0.5)
        return self.bin + shift, np.vdot(left, left).real / (len(away) - 3)

    def _sinusoid(self, centre: float, reach: int, left: float) -> Tone:
        (tapers, t), nearest = self.excerpt.tapers, round(centre)
        lobe = tapers @ np.exp(1j * (centre - nearest) * t)
        seen = self.excerpt.around(self.excerpt.tapered, nearest, 1)[:, 0]
        amplitude = seen / np.where(abs(lobe) > 1.0, lobe, np.inf)
        snr = 1.5 * self.height / self.noise  # Hann's window takes in 1.5 bins of noise
        # Cramer and Rao's bound is 0.39 / sqrt(snr) bins, and the window costs a half more.
        std = 0.6 * math.sqrt(1.0 / snr + left)
        return Tone(centre, std, amplitude, snr, reach, self.channel, True, left)

    def _band(self, reach: int, count: int, rows: Any) -> tuple[Array, Array]:
        """So many samples of the band within `reach`, and how far each was observed."""
        values, seen = self.excerpt.baseband(self.bin, count, rows, taper := _taper(reach, count))
        seen = np.fft.irfft(np.fft.rfft(seen) * taper[: count // 2 + 1], count)
        return np.where(seen > 0.25, values, 0.0) / np.maximum(seen, 0.25), seen

    def envelope(self, reach: int, count: int) -> tuple[Array, Array]:
        """That band in the line's own channel, and which samples are clear of gaps and ends."""
        (values, seen), guard = self._band(reach, count, self.channel), count // reach
        clear = seen > 0.8 * np.sort(seen)[3 * count // 4]
        clear[:guard] = clear[-guard:] = False
        return values, clear

    def _wandering(self, reach: int) -> Tone:
        excerpt, count = self.excerpt, 4 * reach  # a band that is flat as far as the line reaches
        (own, clear), away = self.envelope(2 * reach, count), np.fft.fftfreq(count, 1 / count)
        own, values = own * clear, self._band(2 * reach, count, slice(None))[0]
        power = abs(own) ** 2
        seen = np.maximum((values != 0.0) @ power, 1e-300)
        amplitude = values @ own.conj() / seen * math.sqrt(power[clear].mean())
        spectrum = abs(np.fft.fft(own)) ** 2
        # The mean turn from sample to sample weighs all of the record alike.
        mean = np.angle(np.vdot(own[:-1], own[1:])) * count / (2 * np.pi)
        total = excerpt.around(excerpt.power[self.channel], self.bin, 2 * reach).sum()
        core = spectrum > 0.01 * spectrum.max()
        spread = math.sqrt(np.average((away[core] - mean) ** 2, weights=spectrum[core]))
        snr = total / min(self.noise, self.floor)
        return Tone(self.bin + mean, spread, amplitude, snr, reach, self.channel, False, 1.0)

    def _level_reach(self) -> int:
        """The narrowest band in which the line's size holds, or 0."""
        excerpt, reach = self.excerpt, _FEWEST // 2
        while reach <= excerpt.size // 16:
            band = excerpt.around(excerpt.power[self.channel], self.bin, 4 * reach)
            inner = band[:reach].sum() + band[-reach:].sum()
            if band.max() > self.height or self.floor * reach > _MOST * inner:
                break  # a stronger line comes in, or so much noise that nothing would look level
            cut, reach = inner - band[: reach // 2].sum() - band[-reach // 2 :].sum(), 2 * reach
            if cut > _CUT * inner:
                continue
            values, clear = self.envelope(reach // 2, reach)
            if clear.sum() < _FEWEST * 0.7:
                continue
            size = abs(own := values[clear])
            swing = len(size) * (size @ size) / size.sum() ** 2 - 1.0
            if swing < _MOST:
                turns = np.angle(own[1:] * own[:-1].conj())
                turns[np.diff(np.flatnonzero(clear)) > 1] = middle(turns)  # a gap hides how far
                if swing < _STILL or levelness(size, turns) > _LEVEL:
                    return reach // 2
            if cut < 0.1 * swing * inner:
                break  # too little is left outside to level it
        return 0

    def as_tone(self) -> Tone | None:
        if self.height > _CLEAR * self.noise:
            centre, left = self._fit_sinusoid()
            # The clearer the line, the more a resonance would leave, and the more noise may.
            if left < (_ONLY_NOISE + math.log(self.height / (_CLEAR * self.noise))) * self.noise:
                return self._sinusoid(centre, _NEAR, 0.0)._replace(steady=False)
        if not (reach := self._level_reach()):
            return None
        centre, left = self._fit_sinusoid()
        left *= _NEAR / self.height
        return self._sinusoid(centre, reach, left) if left < _MOST else self._wandering(reach)

    def as_harmonic(self, base: Tone) -> Tone | None:
        excerpt = self.excerpt
        zero = excerpt.centre / excerpt.bin
        order = round((self.bin + zero) / (base.centre + zero))
        off = order * (base.centre + zero) - zero - self.bin
        if not 2 <= order <= _HIGHEST_HARMONIC or abs(off) > 1.0 + 3 * order * base.centre_std:
            return None
        reach = 2 * _NEAR + 2 * round(4 * order * base.centre_std)
        count = 4 * max(reach, base.reach)
        values, clear = self.envelope(reach, count)
        turns = 2j * np.pi * np.arange(count) / count
        phase = np.exp(off * turns)
        if not base.sinusoid:
            under = _Line(excerpt, Peak(round(base.centre), 0, base.channel, 0.0, 0.0))
            angle = np.angle(under.envelope(2 * base.reach, count)[0])
            phase *= np.exp(order * (1j * angle + (under.bin - base.centre) * turns))
        own = values[clear]
        locked = abs(np.vdot(phase[clear], own)) ** 2 / max(len(own), 1)
        noise = 1.5 * reach * min(self.noise, self.floor) / excerpt.gain[self.channel] * len(own)
        if not locked > max(_LOCKED * (np.vdot(own, own).real - noise), noise):
            return None
        if base.sinusoid:
            return self._sinusoid(self._fit_sinusoid()[0], reach, 1.0 - _LOCKED)
        return self._wandering(reach)


def holds(tone: Tone, at: int, cell: int = 0) -> bool:
    return abs(tone.centre - at) <= tone.reach + cell


def find_tones(excerpt: Excerpt, peaks: list[Peak], known: list[Tone]) -> list[Tone]:
    """Those of these peaks that are tones, and are not `known`."""
    tones = list(known)
    lines = {line.bin: line for line in (_Line(excerpt, peak) for peak in reversed(peaks))}
    others = []
    for line in sorted(lines.values(), key=lambda line: -line.height / line.floor):
        if not any(holds(tone, line.bin) for tone in tones):
            if (found := line.as_tone()) is None:
                others.append(line)
            else:
                tones.append(found)
    bases = [tone for tone in tones if tone.centre + excerpt.centre / excerpt.bin]
    for line in others:
        if not any(holds(tone, line.bin) for tone in tones):
            tones += islice(filter(None, map(line.as_harmonic, bases)), 1)
    return tones[len(known) :]


def _in_series(tones: list[Tone], zero: float) -> Array:
    """Which of these sinusoids, by rising frequency, are harmonics of each other or evenly spaced.

    Shafts, gears and supplies make such series, and separate resonances do not.
    """
    at, std = np.array([(tone.centre + zero, tone.centre_std) for tone in tones]).T
    order = np.round(at[:, None] / np.where(at == 0.0, np.inf, at))
    harmonic = abs(at[:, None] - order * at) < _SAME * np.hypot(std[:, None], order * std)
    # A high order of an unsure frequency could be anywhere.
    harmonic &= (order >= 2) & (order <= _HIGHEST_HARMONIC) & (_SAME * order * std < 1.0)
    found = harmonic.any(axis=0) | harmonic.any(axis=1)
    errors = np.sqrt(std[:-2] ** 2 + 4 * std[1:-1] ** 2 + std[2:] ** 2)
    for first in np.flatnonzero(abs(np.diff(at, 2)) < _SAME * errors):
        found[first : first + 3] = True
    return found


def judged(tones: list[Tone], rest: Excerpt) -> list[Tone]:
    """With the verdict on each pure sinusoid, from the excerpt that all of them were taken from."""

    def is_pure(tone: Tone) -> bool:
        nearest, t = round(tone.centre), np.arange(_SAMPLES) / _SAMPLES
        left, seen = rest.baseband(nearest, _SAMPLES, tone.channel)
        wave = tone.amplitude[tone.channel] * np.exp(2j * np.pi * (tone.centre - nearest) * t)
        return stillness(left / wave, seen) > _PURE

    sinusoids = sorted((tone for tone in tones if tone.sinusoid), key=lambda tone: tone.centre)
    if not sinusoids:
        return tones
    series = _in_series(sinusoids, rest.centre / rest.bin)
    return [tone for tone in tones if not tone.sinusoid] + [
        tone._replace(steady=bool(tone.steady or member or is_pure(tone)))
        for tone, member in zip(sinusoids, series, strict=True)
    ]
