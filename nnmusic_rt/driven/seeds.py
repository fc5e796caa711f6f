"""What a residual still holds. Its inverse FFT is a frame of decays for the compiled estimator."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimator import estimate
from .fit import Fit, confined
from .lines import overlapping
from .spectra import padded, smoothed

Array = NDArray[Any]

_FAINT = 1000.0  # times less energy than the strongest proposal
_CROWD = 3  # poles for one line
_ABOUT = 32  # lines, or half-widths, on either side of a pole that show the noise it lies in


def _matched(fit: Fit) -> Array:
    """(channels, lines): the residual's part in step with the force, in units of the noise."""
    spectra = fit.spectra
    cross = np.einsum("hl,hcl->cl", spectra.force.conj(), fit.residual)
    return cross * np.sqrt(fit.noise.weight / np.maximum(spectra.power, 1e-300))


def propose(fit: Fit, most: int, false_alarm: float) -> Array:
    """Up to `most` poles, the strongest first."""
    spectra = fit.spectra
    # A random force or a double hit has dips, which would give each decay echoes. They are filled
    # as far as the noise that this brings allows.
    power, mean = spectra.power, smoothed(spectra.power, _ABOUT)
    lines = _matched(fit) * 1.3 * np.sqrt(power * mean) / (power + 0.3 * mean + 1e-300)
    size = padded(lines.shape[1])
    frame = np.ascontiguousarray(np.fft.ifft(lines, size).T)
    found = estimate(
        frame[1 : size - size // 16],  # the ends hold what is smooth over the band
        max_modes=most,
        false_alarm=false_alarm,
        merge=False,
        screen=False,
        noise="white",
        weights="equal",
        tolerance=1.0,
        max_iterations=20,
    )
    turns = np.mod(found.frequency, 1.0) + 1j * abs(found.decay_rate) / (2 * np.pi)
    poles = confined(spectra, 1j * (spectra.angle[0] + turns * size * spectra.step))
    # Poles beside a stronger one, or far weaker, may only mend its shape. They can wait a round.
    share, width = found.share, np.maximum(-poles.real, spectra.step)
    beside = abs(poles[:, None] - poles) < 3 * np.minimum(width[:, None], width) + 2 * spectra.step
    stronger = share > share[:, None]
    waits = (stronger & (beside | (share > _FAINT * share[:, None]))).any(axis=1)
    # And what a line still lacks once it has several poles is left to the noise.
    crowd = overlapping(poles, fit.model.poles, spectra.step, 2.0).sum(axis=1)
    order = np.argsort(-share)
    return poles[order[~waits[order] & (crowd[order] < _CROWD)]]


def beyond(fit: Fit) -> Array:
    """A pole just outside each edge of the band that has room for one."""
    low, high = fit.spectra.angle[[0, -1]]
    gap = (high - low) / 20
    below = [max(low - gap, 0.7 * low)] * bool(low > 4 * fit.spectra.step)
    above = [high + gap] * bool(not fit.spectra.length or high + gap < np.pi)
    angle = np.array(below + above)
    return 1j * angle - np.minimum(abs(angle - low), gap) / 4


def inflation(fit: Fit) -> Array:
    """For each pole, how many times more than in independent noise its like would gain nearby.

    A window on the response, noise that the channels share, and a misfit all tie the residuals
    together. Gains are divided by this, and variances multiplied.
    """
    spectra, poles, shapes = fit.spectra, fit.model.poles, fit.shapes
    at, count = spectra.nearest(poles), len(spectra.angle)
    size, matched = padded(count), _matched(fit)
    half = np.minimum(-poles.real / spectra.step, count / (2 * _ABOUT))  # in lines
    envelope = np.exp(np.outer(-2 * np.pi * half / size, np.arange(size)))
    gains = abs(np.fft.fft(np.fft.ifft(shapes.conj().T @ matched, size) * envelope)[:, :count]) ** 2
    near = abs(np.arange(count) - at[:, None]) <= _ABOUT * np.maximum(half, 1.0)[:, None]
    near &= spectra.usable.any(axis=0)
    lines = np.maximum(near.sum(axis=1), 1)
    mean = np.sum(gains * near, axis=1) / lines / np.mean(envelope**2, axis=1)
    independent = lines / np.maximum(np.pi * half, 1.0)
    local = np.where(mean > 1 + 3 / np.sqrt(independent), mean, 1.0)
    # Under a window the lines nearby are too few to tell, and the fit has used them up.
    typical = np.median(gains[:, spectra.usable.any(axis=0)], axis=1) / np.log(2)
    typical /= np.mean(envelope**2, axis=1)
    typical[typical < 1 + 4.5 / np.sqrt(independent * count / lines)] = 1.0
    return np.maximum(np.maximum(local, typical), shared(fit))


def shared(fit: Fit) -> Array | float:
    """The same for the noise that follows the response, as far as it is one for all channels."""
    noise, spectra, shapes = fit.noise, fit.spectra, fit.shapes
    if noise.relative is None or len(shapes) == 1:
        return 1.0
    along = np.exp(1j * np.angle(fit.frf)) * np.sqrt(noise.relative * noise.weight)

    def between(values: Array) -> Array:
        return abs(values.sum(axis=-2)) ** 2 - np.sum(abs(values) ** 2, axis=-2)

    seen = between(along.conj() * fit.residual * np.sqrt(noise.weight)).mean(axis=0).sum()
    coherence = np.clip(seen / max(between(abs(along) ** 2).sum(), 1e-300), 0.0, 1.0)
    excess = abs(shapes.conj().T @ along) ** 2 - abs(shapes.T) ** 2 @ abs(along) ** 2
    poles = fit.model.poles[:, None]
    line = (abs(shapes.T) ** 2 @ noise.weight) / abs(1j * spectra.angle - poles) ** 4
    return 1 + coherence * np.maximum(np.sum(excess * line, axis=1) / line.sum(axis=1), 0.0)
