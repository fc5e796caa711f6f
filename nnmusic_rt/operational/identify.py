"""From one rate's spectra to its modes.

Each seed is looked at through the mix of channels in which it stands highest over its flanks. That
leaves one power spectrum, with the least noise and with the neighbours of other shapes cancelled.
Frequencies and half-widths are in bins.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.reuse import reuse
from ..kernels.ambient.contrast import KNOWN, LOADING, WHITEN_PEAK
from ..kernels.ambient.order import PROVEN
from ..kernels.ambient.scan import FAR, FIND_PEAKS, Scan
from ..kernels.ambient.whittle import CENTRE, FLOOR, REAL, WIDTH
from .correlator import Spectra
from .evidence import MOST_DAMPING, PEAK, resonances, rough_line, stands_out
from .lines import (
    Fit,
    Stretch,
    choose_lines,
    floor_terms,
    hann,
    influence,
    middle,
    powers,
    transform,
)

_ROUNDING = 1e-6  # of a channel's power in a bin, since the sums are in single precision
_REACH, _LEAST_REACH, _MOST_REACH = 20.0, 20.0, 160.0  # of a stretch: in half-widths, and in bins
_PER_CHANNEL = 1.5  # more evidence for each further channel, as the mix is chosen to favour a line
_FAINT = 0.05  # of a peak: real shapes waver, so less than this at the same pole is no mode
_SMOOTHED = np.arange(-3, 4)[:, None]  # bins
_ALIKE = 0.7  # the MAC with the shapes at a pole, from which a further one is none of its own
_EXPLAINED = 0.3  # of a line's height: if modes already found give so much, it is their image


class Mode(NamedTuple):
    centre: float
    width: float
    centre_std: float
    width_std: float
    shape: Array  # its outer product is the mode's share of the channels' covariance
    contrast: float  # its power over that of white noise at the floor's level
    evidence: float
    mix: Array
    height: float  # in that mix's spectrum
    others: Array  # the lines beside it in that fit


class Identifier:
    def __init__(self, spectra: Spectra, real: bool, limits: tuple[int, int], zero: float) -> None:
        """Bins within `limits` are sound, and 0 Hz is at bin `zero`, which may be NaN."""
        self.spectra, self.real, self.limits, self.zero = spectra, real, limits, zero
        references, self.lags = spectra.counts.shape[1:]
        power = np.einsum("kii->i", spectra.total[:, :references]).real
        self.live = live = np.flatnonzero(power > 0.0)
        self._square = np.ascontiguousarray(spectra.total[:, live[:, None], live])
        own = np.einsum("kii->ki", self._square)
        own += _ROUNDING * own.real + 1e-20 * power[live]
        self._counts = spectra.counts[live[:, None], live]
        counts = np.einsum("iit->t", self._counts)
        self._own_counts = np.append(0.5 * counts[0], counts[1:]) / (counts[0] or 1.0)
        # Lag 1 is past the peak that scattered holes give each channel with itself.
        self._pairs = spectra.counts[:, live, 1]
        self.duration = float(self._counts[..., 0].max(initial=0.0))  # in samples
        self._coverage = self._counts[..., 0].diagonal() / (self.duration or 1.0)
        self._sizes = np.sqrt(power[live] / np.maximum(self._coverage, 1e-12))
        # Each mode's line so far, and its cross-spectrum.
        self._profiles, self._matrices = np.zeros((0, self.lags)), np.zeros((0, len(live) ** 2))
        self._whiten = WHITEN_PEAK.compile(self._square, self._profiles, self._square)
        self._wanted = -math.inf, math.inf
        self._proven = PROVEN + _PER_CHANNEL * (len(live) - 1)

    @property
    def is_aliased(self) -> bool:
        """Whether no two samples in a row were observed, and the lags have a common divisor."""
        counts = self._counts[..., : self.lags // 4].sum(axis=(0, 1))
        return int(np.gcd.reduce(np.flatnonzero(counts > 1e-4 * counts[0]))) > 1

    def log_spectrum(self, count: int) -> Array:
        level = np.linalg.slogdet(self._square[:count])[1]
        low, high = self.limits
        bins = np.arange(len(level)) if self.real else np.fft.fftfreq(self.lags, 1 / self.lags)
        return level[np.clip(bins.round().astype(int), low, high)]

    def _scan(self, high: float) -> list[tuple[float, float]]:
        """The (centre, half-width) of each peak: the narrowest first, and then the highest."""
        first, last = self.limits
        circular = int(last - first >= self.lags - 1 and not self.real)
        last = first + self.lags - 1 if circular else min(last, int(abs(high) * 1.5) + 32)
        size, count = len(self.live), max(last + 1 - first, 0)
        scan = reuse(("scan", size, self.lags), lambda: Scan(size, self.lags).allocate())
        matrices = self._square[np.arange(first, last + 1) % self.lags].reshape(count, size**2)
        matrices[:, :: size + 1] *= 1.0 + LOADING
        scan.cells[:, FAR : FAR + count] = matrices.T
        found = scan.found[: FIND_PEAKS(scan, size, count, self.duration / self.lags, circular)]
        peaks = sorted(found.tolist(), key=lambda peak: (peak[0], -peak[2]))
        return [(first + centre, 0.8 * cell) for cell, centre, _ in peaks]

    def _reach(self, width: float) -> float:
        return min(max(_REACH * width, _LEAST_REACH), _MOST_REACH, self.lags / 2 - 6)

    def _bins(self, centre: float, width: float, seeds: list[tuple[float, float]]) -> Array:
        """The stretch around a seed. It stops short of a peak that it would cut through."""
        first, last = centre - self._reach(width), centre + self._reach(width)
        for other, spread in seeds:
            if spread < 1.5 and abs(other - first) < 4.0:
                first = other + 4.0
            elif spread < 1.5 and abs(other - last) < 4.0:
                last = other - 4.0
        first, last = min(first, centre - 10.0), max(last, centre + 10.0)
        low, high = self.limits
        if self.real:  # floors are steep near 0 Hz
            low, high = max(low, int(0.3 * centre)), min(high, int(2.5 * centre + 8))
        elif high - low >= self.lags - 1:  # the whole circle
            low, high = -self.lags, self.lags
        return np.arange(max(round(first), low), min(round(last), high) + 1)

    def _mixes(self, bins: Array, centre: float, width: float) -> list[tuple[Array, Array, float]]:
        """Each mix that shows a peak here, with the peak's rough shape and its centre."""
        away, wrapped, size = bins - centre, bins % self.lags, len(self.live)
        near = 1.0 / (1.0 + (away / max(1.5 * width, 1.0)) ** 2) ** 2
        near /= (breadth := near.sum())
        flanks = abs(away) >= min(3 * width + 1.5, abs(away).max() / 2)
        out = np.zeros((KNOWN + 1, size, size), complex)
        out[KNOWN].flat = np.maximum(self._profiles[:, wrapped] @ near, 0.0) @ self._matrices
        self._whiten(self._square[wrapped], np.array([near, away * near, flanks]), out)
        white, contrast, peak, moment = out[:4]
        heights, mixes = np.linalg.eigh(contrast)
        # Marchenko and Pastur's edge: what noise alone reaches.
        edge = (1 + math.sqrt(size * self.lags / (self.duration * breadth))) ** 2
        if heights[-1] < max(edge, PEAK):
            return []
        count = max(int((heights > max(2.0 * edge, _FAINT * heights[-1])).sum()), 1)
        mixes = white.conj().T @ (mixes / np.sqrt(heights))[:, : -count - 1 : -1]
        # Modes that share the peak are told apart by their mean frequencies.
        moment = mixes.conj().T @ moment @ mixes
        shifts = moment.diagonal().real
        if count > 1:
            apart, turn = np.linalg.eigh(moment)
            if apart[-1] - apart[0] >= 0.3 * max(width, 1.0):
                shifts, mixes = apart, mixes @ turn
        return [
            (mix, (peak / np.maximum(self._pairs[self.live], 1.0)) @ mix, centre + shift)
            for mix, shift in zip(mixes.T, shifts.tolist(), strict=True)
        ]

    def _remember(self, mode: Mode) -> None:
        """From now on it counts as floor, so that the mixes turn to what else is there."""
        line = np.array([[max(mode.width, 0.0)], [mode.centre]])
        shape = mode.shape[self.live]
        matrix = 2 * np.outer(shape, shape.conj()) * self._counts[..., 0]
        self._profiles = np.concatenate([self._profiles, transform(self._own_counts, *line)])
        self._matrices = np.concatenate([self._matrices, matrix.reshape(1, -1)])

    def _lag_counts(self, mix: Array, shape: Array) -> Array:
        """What multiplies the correlation of a mode of this shape, in this mix."""
        share = mix.conj() * shape
        pairs = np.outer(share, share.conj()).ravel().view(float).reshape(-1, 2)
        counts = (self._counts.reshape(-1, self.lags).T @ pairs).view(complex)[:, 0]
        counts[0] *= 0.5
        return counts

    def _power(self, bins: Array, mix: Array) -> Array:
        matrices = self._square[bins % self.lags].reshape(len(bins), -1)
        return (matrices @ np.outer(mix.conj(), mix).ravel()).real

    def _stretch(self, bins: Array, mix: Array, shape: Array) -> tuple[Stretch, Array]:
        """The mix's spectrum, and each block's share of it."""
        power = self._power(bins, mix)
        whole = np.zeros(self.spectra.blocks.shape[2], complex)
        whole[self.live] = mix
        pairs = np.outer(whole.conj(), whole)
        wrapped = slice(bins[0], bins[-1] + 1) if self.real else bins % self.lags
        packed = self.spectra.blocks[:, : len(whole), :, wrapped]
        weights = (pairs.real - pairs.imag).ravel()
        unit = abs(weights).max()
        blocks = (weights / unit).astype("f4") @ packed.reshape(len(packed), pairs.size, -1)
        blocks = blocks[self.spectra.slots] * unit
        # A few loud blocks make a spectrum no steadier than so few would. This is Kish's count one
        # moment higher, since a false line comes from the tail, which the loudest blocks set.
        loudness = np.maximum(blocks, 0.0) @ (1.0 / power)
        even = loudness.sum() * (loudness @ loudness) / (np.sum(loudness**3) + 1e-300)
        even *= self.spectra.group / 2
        averages = max(min(even, self.duration / self.lags), 0.5)
        counts = self._lag_counts(mix, shape)
        return Stretch(bins, power, counts / abs(counts[0]), averages), blocks

    def _shape(self, stretch: Stretch, fit: Fit, k: int, moves: Array, mix: Array) -> Array:
        """By regression of each channel's cross-spectrum with the mix on the lines."""
        pairs = np.where(self._pairs >= 1.0, self._pairs, np.inf)
        cross = (self.spectra.total[stretch.bins % self.lags][..., self.live] / pairs) @ mix
        # Its variance is the mix's power times the channel's, which also rises at the lines that
        # the mix cancels. The channel's is smoothed, since a noisy weight would be a bias.
        around = stretch.bins.take(np.arange(len(stretch.bins)) + _SMOOTHED, mode="clip")
        variance = (
            self.spectra.own.take(around, axis=0, mode="wrap").sum(axis=0).T * fit.model + 1e-300
        )
        terms = np.vstack([fit.shapes.real, fit.shapes.imag, floor_terms(len(stretch.bins))])
        weights = np.sqrt(variance.min(axis=1, keepdims=True) / variance)
        shape = np.sum(influence(terms * weights[:, None])[:, k] * weights * cross.T, axis=1)
        # The mix may nearly cancel that shape, errors and all. With the fit's own terms and
        # weights it gives back the fit's line, so those set the scale.
        own = moves[REAL] / fit.model @ cross
        share = mix.conj() * own[self.live]
        seen = (share @ self._pairs[self.live] @ share.conj()).real / stretch.counts[1].real
        return shape * math.sqrt(fit.lines[k, REAL] / (2 * abs(seen) + 1e-300))

    def _errors(self, blocks: Array, fit: Fit, k: int, moves: Array) -> Array:
        """The deviations of width and centre: the jackknife's, or a Gaussian record's if larger.

        Leaving out a block takes one linearised step. The poles do not move with the spectrum's
        scale, so the step is that of the block's own spectrum.
        """
        steps = (blocks / fit.model) @ moves.T
        share = np.clip(steps[:, REAL] / fit.lines[k, REAL], 0.0, 0.5)
        jackknife = np.sum((steps / (1.0 - share[:, None])) ** 2, axis=0) * (1 - 1 / len(steps))
        jackknife /= 1.0 - 0.25 / self.spectra.group  # neighbouring blocks share half a segment
        gaussian = np.sum(moves**2, axis=1) * self.lags / self.duration
        return np.sqrt(np.maximum(jackknife, gaussian))[WIDTH:]

    @cached_property
    def _ends(self) -> tuple[Array, Array, Array]:
        """The first and last half segments under a window, as if they had the usual holes; whether
        enough of each was seen; and the window."""
        values, seen = self.spectra.ends[:, :, self.live].transpose(1, 0, 2, 3)
        covered, window = seen.real.mean(axis=2), hann(self.lags // 2) * (4 / self.lags)
        known = ((covered >= 0.5 * self._coverage) & (covered > 0.0)).all(axis=1)
        gain = self._coverage / np.where(covered > 0.0, covered, 1.0)
        return values * (gain[..., None] * window) + 0j, known, window

    def _drain(self, fit: Fit, mix: Array) -> Array:
        """What each line's width lacks. A spectrum balances the forcing's work against the
        damping, and knows nothing of the energy that the record began and ended with."""
        (values, known, window), size = self._ends, self.lags // 2
        waves = powers(-2j * np.pi / self.lags * fit.lines[:, CENTRE], size)
        power = np.maximum(fit.lines[:, REAL], 1e-300) / self.duration
        # Wiener's estimate of the amplitudes, since so few samples may not part close lines.
        normal = (waves * window) @ waves.conj().T
        blur = 1e-3 * power.max() + middle(fit.model) / (self.duration * size)
        heard = np.linalg.solve(normal + np.diag(blur / power), waves @ (mix.conj() @ values).T)
        # Each line's energy in the first and the last half segment, over its mean.
        first, last = np.where(known, abs(heard) ** 2 / power[:, None], 1.0).T
        return (first - last) / (2 * self.duration) * self.lags / (2 * np.pi)

    def _judge(
        self, stretch: Stretch, blocks: Array, fit: Fit, proofs: dict[int, float], mix: Array
    ) -> list[Mode]:
        """The lines that have `proofs`, as modes."""
        if not proofs:
            return []
        drains, e_folding = self._drain(fit, mix), self.lags / (2 * np.pi * self.duration)
        moves, modes = influence(fit.slopes)[FLOOR:].reshape(len(fit.lines), 4, -1), []
        for k, proof in proofs.items():
            power, _, width, centre = fit.lines[k]
            width += drains[k]
            if power > 0.0:
                least = math.sqrt(abs(width) * e_folding)
                width_std, centre_std = np.maximum(self._errors(blocks, fit, k, moves[k]), least)
                shape = self._shape(stretch, fit, k, moves[k], mix)
                others = np.delete(fit.lines, k, axis=0)
                context = power / fit.model.min(), proof, mix, fit.parts[k].max(), others
                modes.append(Mode(centre, width, centre_std, width_std, shape, *context))
        return modes

    def _is_wanted(self, centre: float, width: float) -> bool:
        (low, high), margin = self._wanted, 2.0 * width + 1.5
        broad = width > MOST_DAMPING * abs(centre - self.zero)
        return low - margin < centre < high + margin and not broad

    def _is_astray(self, line: tuple[float, float], centre: float, width: float) -> bool:
        """Whether the stretch and the mixes of this seed are the wrong ones for the line."""
        fits = 0.5 < self._reach(line[1]) / self._reach(width) < 1.6
        return not fits or abs(line[0] - centre) > line[1] + 0.75

    def _sharpen(
        self, centre: float, width: float, seeds: list[tuple[float, float]]
    ) -> tuple[float, float, Array, list[tuple[Array, Array, float]]]:
        """A seed's stretch and mixes. Where its peak plainly lies elsewhere or is narrower, the
        seed is moved there first, which costs far less than a second fit."""
        for last in (False, True):
            bins = self._bins(centre, width, seeds)
            sound = len(bins) >= 10 and bins[0] < centre < bins[-1]
            mixes = self._mixes(bins, centre, width) if sound else []
            if last or not mixes:
                break
            line = rough_line(bins, self._power(bins, mixes[0][0]), mixes[0][2], width)
            if not self._is_astray(line, centre, width):
                break
            centre, width = line
        return centre, width, bins, mixes

    def _look(
        self, centre: float, width: float, seeds: list[tuple[float, float]], again: bool = True
    ) -> tuple[list[Mode], list[tuple[float, float]]]:
        """The modes at a seed, and the other lines that were seen on the way."""
        centre, width, bins, mixes = self._sharpen(centre, width, seeds)
        modes: list[Mode] = []
        others: list[tuple[float, float]] = []
        if not self._is_wanted(centre, width):
            return modes, others
        core = 2.0 * width + 1.5
        for mix, shape, start in mixes:
            stretch, blocks = self._stretch(bins, mix, shape)
            if not stands_out(stretch, start, width):
                continue
            beside = [
                seed
                for seed in seeds
                if abs(seed[0] - start) > core and stands_out(stretch, *seed, both_sides=True)
            ]
            fit = choose_lines(stretch, [(start, width), *beside[: len(bins) // 12]])
            lines = [(line[CENTRE], max(line[WIDTH], 0.0)) for line in fit.lines]
            resonant = resonances(stretch, fit, self.zero)
            own = [k for k in resonant if abs(lines[k][0] - start) < core + lines[k][1]]
            if own:
                best = max(own, key=lambda k: fit.proofs[k])
                if again and not modes and self._is_astray(lines[best], centre, width):
                    return self._look(*lines[best], seeds, False)
                # A lesser line that only its width brings here is a neighbour, which this mix
                # shows badly. It must wait for a look of its own.
                own = [k for k in own if k == best or abs(lines[k][0] - start) < core]
            proven = {k: fit.proofs[k] for k in own if fit.proofs[k] > self._proven}
            modes += self._judge(stretch, blocks, fit, proven, mix)
            others += [lines[k] for k in resonant if k not in own]
        return modes, others

    def _is_image(self, mode: Mode, found: list[Mode]) -> bool:
        """Whether modes already found explain this one: as itself, or as cast by the holes."""
        height, at, beneath, nearest = 0.0, round(mode.centre), [], math.inf
        own = mode.shape[self.live] / self._sizes
        for other in found:
            pole = other.width + 1j * other.centre
            apart = abs(mode.others[:, WIDTH] + 1j * mode.others[:, CENTRE] - pole)
            if (apart < min(abs(mode.width + 1j * mode.centre - pole), other.width + 1.0)).any():
                continue  # it had a line of its own in that fit
            theirs = other.shape[self.live] / self._sizes
            power, larger = np.vdot(own, own).real, np.vdot(theirs, theirs).real
            widths = abs(mode.centre - other.centre) / max(mode.width, other.width, 0.5)
            nearest = min(nearest, widths)
            if widths < 2.0:
                beneath.append(theirs)
            if widths < 1.0 and power < _FAINT * larger:
                return True
            if widths >= 1.0 and larger < power:
                continue  # a side band may be surer than its source, but is never stronger
            shape = other.shape[self.live]
            for sign in (1, -1) if self.real else (1,):
                counts = self._lag_counts(mode.mix, shape if sign > 0 else shape.conj())
                exponent = 1j * (sign * other.centre - at) - max(other.width, 0.0)
                decay = powers(np.array([exponent * 2 * np.pi / self.lags]), self.lags)[0]
                height += 2 * (counts @ decay).real
        if nearest < 1.0:  # a blend of the shapes there is no more a new mode than one of them is
            shared = own.conj() @ np.linalg.qr(np.transpose(beneath))[0]
            if np.vdot(shared, shared).real > _ALIKE * np.vdot(own, own).real:
                return True
        return height > _EXPLAINED * mode.height

    def modes(
        self, seeds: list[tuple[float, float]], low: float, high: float, most: int
    ) -> list[Mode]:
        """From these (centre, width) and a scan, those between two bins; the surest first."""
        self._wanted = low, high
        seeds = sorted(seeds, key=lambda seed: seed[1])
        queue, candidates = seeds + self._scan(high), []
        visited: list[tuple[float, float]] = []
        while queue and len(visited) < 4 * most:
            centre, width = queue.pop(0)
            if not self._is_wanted(centre, width):
                continue
            if any(abs(centre - c) < max(w, width) + 1.0 and width < 6 * w + 1 for c, w in visited):
                continue
            modes, others = self._look(centre, width, seeds)
            visited += [(m.centre, max(m.width, 0.0)) for m in modes] or [(centre, width / 2)]
            candidates += modes
            for mode in modes:
                self._remember(mode)
            queue += others
        found: list[Mode] = []
        for mode in sorted(candidates, key=lambda mode: -mode.evidence):
            if not self._is_image(mode, found):
                found.append(mode)
        return found
