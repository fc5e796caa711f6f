"""A delay between the force and the responses, as from a converter, a radio link or the air."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .choice import Search
from .fit import Fit
from .spectra import Spectra, padded, smoothed
from .terms import LEAST_SMOOTH, Model

Array = NDArray[Any]

_SLIGHT = 3  # a delay of under so many steps of the band's resolution is left to the smooth terms


def _frf(spectra: Spectra) -> Array:
    """(channels, lines): the H1 estimate, kept small where the force has a dip."""
    cross, power = np.einsum("hl,hcl->cl", spectra.force.conj(), spectra.response), spectra.power
    return cross * spectra.usable / (power + 0.01 * smoothed(power, 32) + 1e-300)


def _guess(spectra: Spectra) -> float:
    """By how many samples the responses lag the force; 0 if that is slight or unclear.

    An FRF over the minimum-phase one of its magnitude, which the cepstrum gives, rings no more.
    It transforms to a pulse where the impulse response starts, with nothing before.
    """
    frf = _frf(spectra)
    count, size = frf.shape[1], padded(frf.shape[1])
    level = abs(frf)
    level = np.where(level > 0, level, level.mean(axis=1, keepdims=True) + 1e-300)
    cepstrum = np.fft.ifft(np.log(np.c_[level, level[:, ::-1]]))
    cepstrum[:, 1:count] *= 2
    cepstrum[:, count + 1 :] = 0
    passed = frf * np.exp(-np.fft.fft(cepstrum)[:, :count]) * np.hanning(count)
    power = np.fft.fftshift(np.sum(abs(np.fft.ifft(passed, size)) ** 2, axis=0))
    near, floor = power[size // 2 - size // 8 : size // 2 + size // 4], np.median(power)
    if near.max() < 60 * floor:
        return 0.0
    first = int(np.argmax(near > max(near.max() / 8, 30 * floor)))
    lag = first + int(np.argmax(np.diff(near[first:], append=0.0) <= 0)) - size // 8
    return 0.0 if abs(lag) < _SLIGHT else lag * 2 * np.pi / (size * spectra.step)


def runs_backwards(spectra: Spectra) -> bool:
    """Whether the impulse response rings before its start, as that of a conjugated FRF does."""
    cross = _frf(spectra)
    scale = np.maximum(np.linalg.norm(cross, axis=1, keepdims=True), 1e-300)
    power = np.sum(abs(np.fft.ifft(cross / scale * np.hanning(cross.shape[1]))) ** 2, axis=0)
    power = np.roll(power, -int(power.argmax()))
    half = len(power) // 2
    later, earlier = (
        np.maximum(x - np.median(power), 0).sum() for x in (power[2:half], power[-half:-1])
    )
    return bool(earlier > 4 * later and earlier > 0.05 * power.sum())


def find(search: Search, lagged: Callable[[float], Spectra], moving: bool) -> float:
    """The delay in samples. `lagged` gives the lines with one taken out.

    The guess stands only if narrow poles fit better with it than without, and is then moved for as
    long as they fit better still.
    """
    plain = lagged(0.0)
    if not (lag := _guess(plain)):
        return 0.0
    span, noise = np.ptp(plain.angle), search.empty(plain, moving).noise

    def rough(spectra: Spectra) -> Fit:
        fit = Fit(spectra, noise.on(spectra), Model(np.zeros(0, complex), LEAST_SMOOTH, moving))
        poles = search.proposals(fit)
        return search.descend(fit.with_model(poles=poles[-poles.real < span / 10]), 2)

    fit = rough(lagged(lag))
    for step in (-2 * np.pi / span, 2 * np.pi / span):
        while (trial := fit.on(lagged(lag + step))).cost < fit.cost:
            fit, lag = trial, lag + step
    return lag if abs(lag) > 2 * np.pi / span and fit.cost < rough(plain).cost else 0.0


def note(delay: float, fs: float) -> tuple[str, ...]:
    way = "lags" if delay > 0 else "leads"
    return (f"The response {way} the force by about {abs(delay) / fs:.3g} s.",) * bool(delay)
