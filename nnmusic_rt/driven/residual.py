"""What a model leaves of all the lines, and the noise that this shows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.hints import Array
from . import noise, terms
from .spectra import Spectra, smoothed, squared
from .terms import Model


class Residual:
    """`values` is (hits, channels, lines), and `frf` (channels, lines) is the model's.

    The baseline's drift is taken out here, by least squares with the given `weight`.
    """

    def __init__(self, spectra: Spectra, model: Model, coefficients: Array, weight: Array) -> None:
        self.model, self.coefficients = model, coefficients
        self.frf, free = terms.evaluate(spectra, model, coefficients, spectra.angle)
        self.values = spectra.response - spectra.force[:, None] * self.frf - free
        if (ramp := spectra.ramp) is not None:
            along = np.sum((ramp.conj() * self.values).real * weight, axis=-1, keepdims=True)
            drift = along / (np.sum(squared(ramp) * weight, axis=-1, keepdims=True) + 1e-300)
            self.values -= (taken := drift * ramp)
            spectra = replace(
                spectra, response=spectra.response - taken, drift=spectra.drift + drift
            )
        self.spectra = spectra

    @cached_property
    def tied(self) -> float:
        return noise.tied_lines(self.values)

    @cached_property
    def power(self) -> Array:
        """(channels, lines), in the mean over the hits."""
        return squared(self.values).mean(axis=0)

    @cached_property
    def noise(self) -> noise.Noise:
        spectra, (hits, channels, lines) = self.spectra, self.values.shape
        if not self.coefficients.any():  # any colour would be that of the modes themselves
            return noise.flat(spectra, self.power)
        spent = np.full(channels, self.coefficients.shape[1] / 2 + len(self.model.poles) / channels)
        for (_, channel), at in spectra.holes.items():
            spent[channel] += len(at) * lines / spectra.length
        kept = np.maximum(1 - spent / (hits * spectra.usable.sum(axis=1)), 0.05)[:, None]
        signal = squared(self.frf) * smoothed(spectra.power / hits, 16)
        return noise.estimate(spectra, self.power / kept, signal, self.tied)

    @cached_property
    def matched(self) -> Array:
        """(channels, lines): the part in step with the force, in units of the noise."""
        cross = np.einsum("hl,hcl->cl", self.spectra.force.conj(), self.values)
        return cross * np.sqrt(self.noise.weight / np.maximum(self.spectra.power, 1e-300))

    @cached_property
    def running(self) -> tuple[Array, Array]:
        """The sums up to each line of `matched`, as (lines, channels), and of the lines in use."""
        used = np.r_[0, np.cumsum(self.spectra.usable.any(axis=0))]
        return np.pad(np.cumsum(self.matched, axis=1).T, ((1, 0), (0, 0))), used

    @cached_property
    def astray(self) -> float:
        """The share of the response's energy that is left, and is not white noise."""
        left = self.power * self.spectra.usable
        excess = left.sum() - np.median(left, axis=1).sum() * left.shape[1] / np.log(2)
        return float(excess / squared(self.spectra.response).mean(axis=0).sum())
