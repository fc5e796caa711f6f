"""What is fitted: a band of lines of the force and of each response.

Frequencies are angles in radians a sample, and a pole is s = -decay + j angle. An FRF is the
response to a force of 1 on every line, and its top line has the angle pi.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .force import Force

Array = NDArray[Any]

MANY_HOLES = 1500  # in a channel: the equations of more are too large to invert


@dataclass(frozen=True, eq=False)
class Spectra:
    angle: Array  # (lines,), evenly spaced and above 0
    force: Array  # (hits, lines)
    response: Array  # (hits, channels, lines)
    usable: Array  # (channels, lines)
    # The rest is for records in time.
    record: Force | None = None
    lines: slice = field(default_factory=lambda: slice(None))  # of the DFT
    holes: dict[tuple[int, int], Array] = field(default_factory=dict)  # by hit and channel
    # Of hits that are pooled into one: each one's weight, and the power by which they differ.
    mix: Array | None = None  # (hits, lines)
    scatter: Array | float = 0.0  # (channels, lines)

    @property
    def step(self) -> float:
        return float(self.angle[1] - self.angle[0])

    @property
    def length(self) -> int:
        """The samples in a hit; 0 for an FRF."""
        return 0 if self.record is None else self.record.values.shape[1]

    @property
    def hits(self) -> int:
        return len(self.force if self.mix is None else self.mix)

    @property
    def riddled(self) -> bool:
        return any(len(at) > min(MANY_HOLES, self.length / 8) for at in self.holes.values())

    @cached_property
    def power(self) -> Array:
        """Of the force, summed over the hits."""
        return np.sum(abs(self.force) ** 2, axis=0)

    def to_lines(self, samples: Array) -> Array:
        return np.fft.rfft(samples, norm="ortho")[..., self.lines]

    def to_samples(self, lines: Array) -> Array:
        """The signal that has these lines and no others."""
        whole = np.zeros((*lines.shape[:-1], self.length // 2 + 1), complex)
        whole[..., self.lines] = lines
        return np.fft.irfft(whole, self.length, norm="ortho")

    def nearest(self, poles: Array) -> Array:
        """Each pole's line."""
        at = np.rint((poles.imag - self.angle[0]) / self.step)
        return np.clip(at, 0, len(self.angle) - 1).astype(int)


def of_record(force: Force, response: Array, lines: slice) -> Spectra:
    """`response` is (hits, channels, samples), with NaN for holes."""
    lost, length = np.isnan(response), response.shape[-1]
    holes = {(h, c): np.flatnonzero(lost[h, c]) for h, c in np.argwhere(lost.any(axis=-1)).tolist()}
    angle = 2 * np.pi / length * np.arange(length // 2 + 1)[lines]
    driving, driven = (
        np.ascontiguousarray(np.fft.rfft(x, norm="ortho")[..., lines])
        for x in (force.values, np.where(lost, 0.0, response))
    )
    return Spectra(angle, driving, driven, np.ones(driven.shape[1:], bool), force, lines, holes)


def pooled(spectra: Spectra) -> Spectra:
    """Hits from rest as one, which is their H1 estimate times the force's magnitude."""
    size = np.sqrt(spectra.power)
    mix = spectra.force.conj() / np.maximum(size, 1e-300)
    response = np.einsum("hl,hcl->cl", mix, spectra.response)
    scatter = np.sum(abs(spectra.response - mix.conj()[:, None] * response) ** 2, axis=0)
    return replace(
        spectra, force=size[None] + 0j, response=response[None], mix=mix, scatter=scatter
    )


def smoothed(values: Array, reach: int) -> Array:
    """The mean over `reach` lines on either side."""
    reach = min(reach, (len(values) - 1) // 2)
    window = np.ones(2 * reach + 1)
    return np.convolve(values, window, "same") / np.convolve(np.ones(len(values)), window, "same")


def padded(count: int) -> int:
    """A length of at least `count` for which the FFT is fast."""
    unit = 1 << max(count.bit_length() - 5, 0)
    return -(-count // unit) * unit
