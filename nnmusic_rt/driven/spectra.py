"""What is fitted: a band of lines of the force and of each response.

Frequencies are angles in radians a sample, and a pole is s = -decay + j angle. An FRF is the
response to a force of 1 on every line, and its top line has the angle pi.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._core.hints import Array
from .force import Force

_UNDRIVEN = 1e-4  # of the force's highest power: under it, its errors and harmonics make poles
MANY_HOLES = 1500  # in a channel: the equations of more are too large to invert


@dataclass(frozen=True, eq=False)
class Spectra:
    angle: Array  # (lines,), rising and above 0
    spacing: Array  # of the lines, at each
    force: Array  # (hits, lines)
    response: Array  # (hits, channels, lines)
    usable: Array  # (channels, lines)
    # The rest is for records in time.
    record: Force | None = None
    lines: slice = field(default_factory=lambda: slice(None))  # of the DFT
    holes: dict[tuple[int, int], Array] = field(default_factory=dict)  # by hit and channel
    ramp: Array | None = None  # the lines of a drift of 1 over the record; broadcasts as `response`
    drift: Array | float = 0.0  # (hits, channels, 1): so much of it has been taken out

    @property
    def length(self) -> int:
        """The samples in a hit; 0 for an FRF."""
        return 0 if self.record is None else self.record.values.shape[1]

    @property
    def span(self) -> float:
        return float(self.angle[-1] - self.angle[0])

    @property
    def riddled(self) -> bool:
        return any(len(at) > min(MANY_HOLES, self.length / 8) for at in self.holes.values())

    @cached_property
    def pushes(self) -> tuple[Array, Array]:
        """The samples at which any hit has a force, and those forces, (samples, hits)."""
        assert self.record is not None
        at = np.flatnonzero(self.record.values.any(axis=0))
        return at, self.record.values[:, at].T / np.sqrt(self.length)

    @cached_property
    def power(self) -> Array:
        """Of the force, summed over the hits."""
        return squared(self.force).sum(axis=0)

    def to_lines(self, samples: Array) -> Array:
        return np.fft.rfft(samples, norm="ortho")[..., self.lines]

    def to_samples(self, lines: Array) -> Array:
        """The signal that has these lines and no others."""
        whole = np.zeros((*lines.shape[:-1], self.length // 2 + 1), complex)
        whole[..., self.lines] = lines
        return np.fft.irfft(whole, self.length, norm="ortho")

    def nearest(self, poles: Array) -> Array:
        """Each pole's line."""
        above = self.angle.searchsorted(poles.imag).clip(1, len(self.angle) - 1)
        return above - (2 * poles.imag < self.angle[above] + self.angle[above - 1])

    def is_driven(self, poles: Array) -> Array:
        force = smoothed(self.power, 16)
        return force[self.nearest(poles)] > _UNDRIVEN * force.max()

    def step(self, poles: Array) -> Array:
        """The spacing of the lines at each pole."""
        return self.spacing[self.nearest(poles)]

    def width(self, poles: Array) -> Array:
        """Each pole's half-width, or the spacing of the lines if that is more."""
        return np.maximum(-poles.real, self.step(poles))


def of_frf(angle: Array, frf: Array, usable: Array) -> Spectra:
    gaps = np.diff(angle)  # at the edge of a band that was left out, the lesser one counts
    spacing = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    return Spectra(angle, spacing, np.ones((1, len(angle)), complex), frf[None], usable)


def centre(samples: Array) -> Array:
    """(..., 1): the mean of the samples that are there."""
    seen = np.isfinite(samples)
    total = np.sum(samples, -1, where=seen, keepdims=True)
    return total / np.maximum(seen.sum(-1, keepdims=True), 1)


def of_record(force: Force, response: Array, lines: slice) -> Spectra:
    """`response` is (hits, channels, samples), with NaN for holes."""
    lost, length = np.isnan(response), response.shape[-1]
    holes = {(h, c): np.flatnonzero(lost[h, c]) for h, c in np.argwhere(lost.any(axis=-1)).tolist()}
    angle = 2 * np.pi / length * np.arange(length // 2 + 1)[lines]
    # The ramp is 0 in the holes too, so that taking it out leaves their filling as it is.
    time = np.arange(length) / length
    time = np.where(lost, np.nan, time) if holes else time
    time, response = (np.nan_to_num(x - centre(x)) for x in (time, response))
    drift = np.sum(response * time, -1, keepdims=True) / (np.sum(time**2, -1, keepdims=True) + 1e-9)
    driving, driven, ramp = (
        np.ascontiguousarray(np.fft.rfft(x, norm="ortho")[..., lines])
        for x in (force.values, response - drift * time, time)
    )
    spacing, usable = np.full(len(angle), 2 * np.pi / length), np.ones(driven.shape[1:], bool)
    return Spectra(angle, spacing, driving, driven, usable, force, lines, holes, ramp, drift)


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def smoothed(values: Array, reach: int) -> Array:
    """The mean over `reach` lines on either side."""
    reach = min(reach, (len(values) - 1) // 2)
    window = np.ones(2 * reach + 1)
    return np.convolve(values, window, "same") / np.convolve(np.ones(len(values)), window, "same")


def padded(count: int) -> int:
    """A length of at least `count` for which the FFT is fast."""
    unit = 1 << max(count.bit_length() - 5, 0)
    return -(-count // unit) * unit
