"""What a residual still holds. Its inverse FFT is a frame of decays for the compiled estimator."""

import numpy as np

from .._core.hints import Array
from ..estimator import estimate
from .fit import Fit, confined
from .lines import overlapping
from .residual import Residual
from .spectra import Spectra, padded, smoothed, squared

_FAINT = 1e5  # times less energy than the strongest proposal
_HOLED = 0.02  # of the samples: so many holes make aliases that a fit would keep
_CROWD = 3  # poles for one line
_ABOUT = 32  # lines, or half-widths, on either side of a pole that show the noise it lies in


def _in_lines(rest: Residual, most: int, false_alarm: float) -> tuple[Array, Array]:
    """Poles and their shares. Uneven lines are taken as even ones: a resonance keeps its shape
    where their spacing changes slowly, and a seed needs no more."""
    spectra, count = rest.spectra, len(rest.spectra.angle)
    # A random force or a double hit has dips, which would give each decay echoes. They are filled
    # as far as the noise that this brings allows.
    power, mean, size = spectra.power, smoothed(spectra.power, _ABOUT), padded(count)
    lines = rest.matched * 1.3 * np.sqrt(power * mean) / (power + 0.3 * mean + 1e-300)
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
    place = np.mod(found.frequency * size + (size - count) / 2, size) - (size - count) / 2
    angle = np.interp(place, np.arange(count), spectra.angle)
    half = abs(found.decay_rate) * size / (2 * np.pi)  # in lines
    return 1j * angle - half * spectra.step(1j * angle), found.share


def _in_time(rest: Residual, contact: Array, most: int, false_alarm: float) -> tuple[Array, Array]:
    """The same from the ringing after the hardest blow, where the estimator sees the holes. In the
    lines, regular ones would give each pole aliases."""
    spectra = rest.spectra
    hit = int(squared(spectra.force).sum(axis=1).argmax())
    samples = spectra.to_samples(rest.values[hit])
    for channel, row in enumerate(samples):
        row[spectra.holes.get((hit, channel), [])] = np.nan
    first = min(np.flatnonzero(contact[hit]).max(initial=0), spectra.length // 2)
    found = estimate(samples.T[first:], max_modes=most // 2, false_alarm=false_alarm)
    return 2j * np.pi * found.frequency - abs(found.decay_rate), found.share


def propose(rest: Residual, most: int, false_alarm: float) -> Array:
    """Up to `most` poles, the strongest first."""
    spectra = rest.spectra
    holed = any(len(at) > _HOLED * spectra.length for at in spectra.holes.values())
    whole = 2 * len(spectra.angle) + 2 >= spectra.length
    if holed and whole and spectra.record and spectra.record.contact is not None:
        poles, share = _in_time(rest, spectra.record.contact, most, false_alarm)
    else:
        poles, share = _in_lines(rest, most, false_alarm)
    poles = confined(spectra, poles)
    # Poles beside a stronger one, or far weaker, may only mend its shape. They can wait a round.
    width = spectra.width(poles)
    reach = 3 * np.minimum(width[:, None], width) + 2 * spectra.step(poles)
    faint = _FAINT * share[:, None] < share
    beside = (abs(poles[:, None] - poles) < reach) & (share > share[:, None])
    waits = (beside | faint).any(axis=1) | ~spectra.is_driven(poles)
    # And what a line still lacks once it has several poles is left to the noise.
    crowd = overlapping(spectra, poles, rest.model.poles, 2.0).sum(axis=1)
    if not rest.noise.white:  # and so is what it lacks on a single line of the spectrum
        step, old = spectra.step(poles)[:, None], rest.model.poles
        narrow = -poles.real[:, None] < np.minimum(step / 4, -old.real / 2)
        waits |= (narrow & (abs(poles.imag[:, None] - old.imag) < 2 * step - old.real)).any(axis=1)
    order = np.argsort(-share)
    return poles[order[~waits[order] & (crowd[order] < _CROWD)]]


def beyond(spectra: Spectra) -> Array:
    """A pole just outside each edge of the band that has room for one."""
    low, high = spectra.angle[[0, -1]]
    gap = (high - low) / 20
    below = [max(low - gap, 0.7 * low)] * bool(low > 4 * spectra.spacing[0])
    above = [high + gap] * bool(not spectra.length or high + gap < np.pi)
    angle = np.array(below + above)
    return 1j * angle - np.minimum(abs(angle - low), gap) / 4


def inflation(fit: Fit) -> Array:
    """For each pole, how many times more than in independent noise its like would gain nearby.

    A window on the response, noise that the channels share, and a misfit all tie the residuals
    together. Gains are divided by this, and variances multiplied.
    """
    spectra, poles, (sums, used) = fit.spectra, fit.model.poles, fit.cells.rest.running
    count, places = len(spectra.angle), np.arange(8 * _ABOUT + 1) - 4 * _ABOUT
    half = np.minimum(-poles.real / spectra.step(poles), count / (2 * _ABOUT))  # in lines
    block = np.maximum(np.rint(half / 2), 1)[:, None]  # lines that are summed
    edges = (spectra.nearest(poles)[:, None] + block * places).clip(0, count).astype(int)
    along = np.diff((sums[edges] @ fit.shapes.conj().T[..., None])[..., 0]) / np.sqrt(block)
    envelope = np.exp(-2 * np.pi * half[:, None] / block * np.arange(8 * _ABOUT) / (8 * _ABOUT))
    gains = squared(np.fft.fft(np.fft.ifft(along) * envelope))
    gains /= np.mean(envelope**2, axis=1, keepdims=True)
    inside = np.diff(used[edges]) > block / 2
    near = inside & (abs(places[1:]) * block <= _ABOUT * np.maximum(half, 1.0)[:, None])
    each = block[:, 0] / np.maximum(np.pi * half, 1.0)  # independent gains in a block
    local = np.sum(gains * near, axis=1) / (blocks := np.maximum(near.sum(axis=1), 1))
    local[local < 1 + 3 / np.sqrt(blocks * each)] = 1.0
    # Under a window the lines nearby are too few to tell, and the fit has used them up.
    blocks, ranked = inside.sum(axis=1), np.sort(np.where(inside, gains, np.inf))
    typical = np.where(blocks > 0, ranked[np.arange(len(poles)), blocks // 2], 0.0) / np.log(2)
    typical[typical < 1 + 4.5 / np.sqrt(np.maximum(blocks, 1) * each)] = 1.0
    typical = np.maximum(typical, np.minimum(fit.cells.rest.tied, half))
    return np.maximum(np.maximum(local, typical), shared(fit))


def shared(fit: Fit) -> Array | float:
    """The same for the noise that follows the response, as far as it is one for all channels."""
    cells, rest, shapes = fit.cells, fit.cells.rest, fit.shapes
    if rest.noise.relative is None or len(shapes) == 1:
        return 1.0
    at = fit.spectra.nearest(1j * cells.angle[: len(cells.count)])
    weight = rest.noise.weight[:, at]
    along = np.exp(1j * np.angle(rest.frf[:, at])) * np.sqrt(rest.noise.relative[:, at] * weight)

    def between(values: Array) -> float:
        return float(np.sum(squared(values.sum(axis=-2)) - squared(values).sum(axis=-2)))

    seen = between(along.conj() * rest.values[..., at] * np.sqrt(weight)) / len(rest.values)
    coherence = np.clip(seen / max(between(squared(along)), 1e-300), 0.0, 1.0)
    excess = squared(shapes.conj().T @ along) - squared(shapes.T) @ squared(along)
    apart = squared(1j * fit.spectra.angle[at] - fit.model.poles[:, None])
    line = (squared(shapes.T) @ weight) * cells.count / apart**2
    return 1 + coherence * np.maximum(np.sum(excess * line, axis=1) / line.sum(axis=1), 0.0)
