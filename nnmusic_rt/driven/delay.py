"""A delay between the force and the responses, as from a converter, a radio link or the air."""

from collections.abc import Callable

import numpy as np

from .._core.hints import Array
from . import seeds
from .choice import empty, on_cells
from .spectra import Spectra, padded, smoothed, squared

_SLIGHT = 4  # a delay of under so many steps of the band's resolution is left to the smooth terms
_TELLING = 12  # poles that try a guess
_GAINED = 0.8  # of the misfit, which it must bring them under
_RISE = 10.0  # times the power before it, which an impulse response has after its start


def _frf(spectra: Spectra) -> Array:
    """(channels, lines): the H1 estimate on even lines, kept small where the force has a dip."""
    cross, power = np.einsum("hl,hcl->cl", spectra.force.conj(), spectra.response), spectra.power
    frf = cross * spectra.usable / (power + 0.01 * smoothed(power, 32) + 1e-300)
    even = np.linspace(spectra.angle[0], spectra.angle[-1], len(power))
    return frf if spectra.length else np.array([np.interp(even, spectra.angle, x) for x in frf])


def _start(pulse: Array, ringing: Array) -> int | None:
    """The first peak of `pulse`, if it is clear and the ringing starts there. Both are powers in
    time, with time 0 in their middle."""
    size = len(pulse)
    near, floor = pulse[size // 2 - size // 8 : size // 2 + size // 4], np.median(pulse)
    if near.max() < 60 * floor:
        return None
    first = int(np.argmax(near > max(near.max() / 8, 30 * floor)))
    lag = first + int(np.argmax(np.diff(near[first:], append=0.0) <= 0)) - size // 8
    if abs(lag) < _SLIGHT:
        return 0
    at, span = size // 2 + lag, abs(lag)
    level = ringing[at : at + max(span // 4, _SLIGHT)].mean()
    if level < _RISE * ringing[at - span : at - 2].mean():
        return 0
    return lag - int(ringing[at - 1] > level / 3)


def _guess(spectra: Spectra) -> Array:
    """By how many samples each response lags the force; 0 if that is slight or unclear.

    An FRF over the minimum-phase one of its magnitude, which the cepstrum gives, rings no more.
    It transforms to a pulse where the impulse response starts, with nothing before.
    """
    # Past a blow's first zero, the noise would ring before the force as well as after it.
    power = smoothed(spectra.power, 32)
    weak = np.flatnonzero((power < power.max() / 100) & (np.arange(len(power)) > power.argmax()))
    frf = _frf(spectra)[:, : max(weak[0], 64) if len(weak) else None]
    count, size = frf.shape[1], padded(frf.shape[1])
    level = abs(frf)
    level = np.where(level > 0, level, level.mean(axis=1, keepdims=True) + 1e-300)
    cepstrum = np.fft.irfft(np.pad(np.log(level), ((0, 0), (0, size + 1 - count)), "edge"))
    cepstrum[:, 1:size] *= 2
    passed = frf * np.exp(-np.fft.rfft(cepstrum[:, :size], 2 * size)[:, :count])
    pulse, ringing = (
        np.fft.fftshift(squared(np.fft.ifft(x * np.hanning(count), size)), axes=1)
        for x in (passed, frf / level.max(axis=1, keepdims=True))
    )
    common = _start(pulse.sum(axis=0), ringing.sum(axis=0)) or 0
    own = [_start(*channel) for channel in zip(pulse, ringing, strict=True)]
    lags = [common if lag is None or abs(lag - common) < 1.5 * _SLIGHT else lag for lag in own]
    return np.array(lags) * 2 * np.pi * (len(power) - 1) / (size * spectra.span)


def find(lagged: Callable[[Array], Spectra], plain: Spectra, moving: bool) -> Array:
    """Each channel's delay in samples. `lagged` gives the lines with such delays taken out.

    A guess stands only if narrow poles fit better with it than without.
    """
    if not (lags := _guess(plain)).any():
        return lags
    rests = [empty(spectra, moving) for spectra in (lagged(lags), plain)]
    poles = seeds.propose(rests[0], _TELLING, 0.01)
    model = rests[0].model._replace(poles=poles[-poles.real < plain.span / 20])
    late, prompt = (on_cells(rest, model).on_lines().power for rest in rests)
    return lags * (np.sum((late - _GAINED * prompt) * plain.usable, axis=1) < 0)


def has_a_start(spectra: Spectra) -> bool:
    """Whether the impulse response is far louder after time 0 than before. From a force that has
    nothing to do with the response, it rings on both sides alike."""
    frf = _frf(spectra) * np.sqrt(smoothed(spectra.power, 32))
    frf /= np.maximum(np.linalg.norm(frf, axis=1, keepdims=True), 1e-300)
    power, span = squared(np.fft.ifft(frf)).sum(axis=0), max(frf.shape[1] // 32, 8)
    return bool(power[1:span].mean() > 2 * power[-span:-2].mean())


def runs_backwards(spectra: Spectra) -> bool:
    """Whether the impulse response rings before its start, as that of a conjugated FRF does."""
    cross = _frf(spectra)
    scale = np.maximum(np.linalg.norm(cross, axis=1, keepdims=True), 1e-300)
    power = np.sum(abs(np.fft.ifft(cross / scale * np.hanning(cross.shape[1]))) ** 2, axis=0)
    power = np.roll(power, -int(power.argmax()))
    half = len(power) // 2
    later, earlier = (
        np.maximum(x - np.median(power), 0).sum() for x in (power[4:half], power[-half:-3])
    )
    return bool(earlier > 4 * later and earlier > 0.05 * power.sum())


def rolled(samples: Array, lags: Array) -> Array:
    """(hits, channels, samples), with each channel later by its lag, and its end at the start."""
    channels = zip(samples.swapaxes(0, 1), lags, strict=True)
    return np.stack([np.roll(channel, lag, axis=-1) for channel, lag in channels], axis=1)


def note(delay: Array, channels: Array, fs: float) -> tuple[str, ...]:
    notes = []
    for lag in np.unique(delay[delay != 0]):
        which = ", ".join(map(str, channels[delay == lag]))
        who = "The response" if (delay == lag).all() else f"The response in channel {which}"
        way = "lags" if lag > 0 else "leads"
        notes.append(f"{who} {way} the force by about {abs(lag) / fs:.3g} s.")
    return tuple(notes)
