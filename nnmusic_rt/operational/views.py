"""`View`: the cross-spectra at one resolution, and their modes in the record's units."""

import math
from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.shapes import mac
from .correlator import Spectra
from .identify import Identifier, Mode
from .plan import PASSBAND, Plan, Rate

# A mode must have lost its memory three times over the record. The error of its decay is then
# under 60 %, and the bias that comes with short records is smaller than that.
_MEASURED = math.sqrt(3.0)


class Found(NamedTuple):
    """A mode, per sample of the record."""

    frequency: float
    decay: float
    frequency_std: float
    decay_std: float
    shape: Array
    snr: float
    evidence: float
    steady: bool = False

    @property
    def width(self) -> float:
        """At half power, on one side."""
        return max(self.decay, 0.0) / (2 * np.pi)

    @property
    def reliable(self) -> bool:
        return self.steady or abs(self.decay) > _MEASURED * self.decay_std


def turned(shape: Array, scale: Array) -> Array:
    """In the channels' units, with its largest entry real."""
    largest = shape[np.argmax(abs(shape) * scale)]
    return shape * (abs(largest) / largest) * scale


class View:
    def __init__(
        self, plan: Plan, spectra: Spectra, step: float, centre: float, limits: tuple[int, int]
    ) -> None:
        """Of every `step`-th sample, with `centre` moved to 0 Hz. Bins in `limits` are sound."""
        self.plan, self.spectra, self.step, self.centre = plan, spectra, step, centre
        self.lags, self.limits = spectra.counts.shape[2], limits
        self.bin = 1.0 / (step * self.lags)
        zero = -centre / self.bin if plan.real else math.nan
        self.identifier = Identifier(spectra, plan.real and not centre, limits, zero)

    @classmethod
    def of_rate(cls, plan: Plan, rate: Rate, spectra: Spectra) -> "View":
        edge = int(rate.lags * (PASSBAND if rate.step > 1 else 0.5))
        # Taking out each segment's straight line disturbs the two lowest bins.
        real = plan.real and not plan.centre
        limits = (2, min(edge, rate.lags // 2 - 1)) if real else (-edge, edge)
        return cls(plan, spectra, rate.step, plan.centre, limits)

    def _found(self, mode: Mode) -> Found:
        spectra, duration = self.spectra, self.identifier.duration
        shape = np.zeros(len(mode.shape), complex)
        shape[spectra.order] = turned(mode.shape, spectra.scale)
        decay, std = 2 * np.pi * self.bin * np.array([mode.width, mode.width_std])
        # No record shows a decay time longer than itself, nor a growth so slow.
        slowest = 1.0 / (duration * self.step)
        std = max(std, slowest)
        return Found(
            math.remainder(self.centre + mode.centre * self.bin, 1.0),
            decay if decay < -slowest else max(decay, slowest),
            mode.centre_std * self.bin,
            std,
            shape * (2.0 if self.plan.real else 1.0),
            mode.contrast * duration,
            mode.evidence,
        )

    def modes(
        self, seeds: list[tuple[float, float]], low: float, high: float, most: int
    ) -> list[Found]:
        """Between two frequencies, from seeds of (centre, width) in bins."""
        first, last = (low - self.centre) / self.bin, (high - self.centre) / self.bin
        modes = self.identifier.modes(seeds, first, last, most)
        found = (self._found(mode) for mode in modes if mode.shape.any())
        return [mode for mode in found if low <= mode.frequency <= high]

    @property
    def _bins(self) -> Array:
        return np.arange(self.limits[0], self.limits[1] + 1)

    def density(self) -> tuple[Array, Array]:
        """Frequencies, and each channel's two-sided density there over its scale squared."""
        spectra, bins = self.spectra, self._bins
        counts = spectra.own_counts
        density = np.zeros((len(bins), len(counts)))
        density[:, spectra.order] = spectra.own[bins % self.lags] / np.maximum(counts, 1.0)
        return self.centre + bins * self.bin, density * self.step

    def cross(self, top: "View") -> Array:
        """The same between all of `top`'s references, over its scales, or else 0."""
        count = self.spectra.total.shape[2]
        order, wanted = self.spectra.order[:count], top.spectra.order[:count]
        ratio = self.scale[order] / np.where(top.scale > 0.0, top.scale, 1.0)[order]
        ratio = ratio * np.sqrt(self.step / np.maximum(self.spectra.own_counts[:count], 1.0))
        cross = self.spectra.total[self._bins % self.lags, :count] * np.outer(ratio, ratio)
        at = (order == wanted[:, None]).argmax(axis=1)
        shared = order[at] == wanted
        return (cross[:, at[:, None], at] * np.outer(shared, shared)).astype(np.complex64)

    @property
    def scale(self) -> Array:
        return self.spectra.scale[np.argsort(self.spectra.order)]


def is_same(a: Found, b: Found, scale: Array, bin_: float) -> bool:
    scale = np.where(scale > 0.0, scale, 1.0)
    near = abs(a.frequency - b.frequency) < max(a.width, b.width) + bin_
    return near and bool(mac(a.shape / scale, b.shape / scale) > 0.5)


def merge(coarse: list[Found], fine: list[Found], scale: Array, bin_: float) -> list[Found]:
    """A mode that two views found is taken from the finer one."""
    return [a for a in coarse if not any(is_same(a, b, scale, bin_) for b in fine)] + fine
