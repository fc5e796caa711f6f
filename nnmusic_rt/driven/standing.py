"""Which of a fit's poles are one mode, whether it stands, and its error bars."""

from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from ..settings import Settings
from . import blows, lines, seeds
from .choice import Search, gains, smoother
from .fit import Fit, inverse
from .terms import columns_of

DOUBTFUL = 0.1  # of the response's energy, if so much is astray
_RIPPLE, _TALLER, _CANCELS = 0.2, 1.5, 4.0  # of the height of the FRF at a pole
_DAMPED = 8.0  # times the usual damping: so broad a pole only mends the lines between the peaks
_SLOW = 20  # cycles in the record


class Standing(NamedTuple):
    """By resonance."""

    members: list[Array]  # the poles of the fit that make it
    poles: Array
    amplitude: Array  # (poles, channels)
    pole_std: Array  # (poles, 2)
    variances: Array  # (2, poles, channels), of the logarithm of the amplitude at time 0
    gain: Array
    reliable: Array
    steady: Array


def _errors(fit: Fit, inflation: Array, delay: Array) -> tuple[Array, Array]:
    """From the curvature of the cost. In nats, the covariance is half its inverse."""
    (hessian, _, lever), _ = blows.curvature(fit)
    count = len(fit.model.poles)
    widen = np.sqrt(np.r_[np.repeat(inflation, 2), np.ones(len(hessian) - 2 * count)])
    shared = 0.5 * inverse(hessian) * np.outer(widen, widen)
    # The logarithm of a exp(-s delay) changes by da / a - delay ds.
    amplitude = np.where(fit.amplitude == 0, 1e-150, fit.amplitude)
    moves = -(lever[:, 0 : 2 * count : 2] + 1j * lever[:, 1 : 2 * count : 2]) / amplitude[..., None]
    parts = np.eye(count).repeat(2, axis=1) * np.tile([1, 1j], count)
    moves[:, :, : 2 * count] -= delay[:, None, None] * parts
    at = columns_of(np.arange(count)[:, None])
    own = 0.5 * fit.covariance[:, at[:, :, None], at[:, None, :]]
    own = own * (inflation / seeds.shared(fit))[:, None, None]
    direct = np.array([1, 1j]) / amplitude[..., None]
    variances = [
        np.sum(part(moves) @ shared * part(moves), axis=-1)
        + np.einsum("cki,ckij,ckj->ck", part(direct), own, part(direct))
        for part in (np.real, np.imag)
    ]
    spread = np.sqrt(abs(shared.diagonal()[: 2 * count])).reshape(count, 2)
    return spread, abs(np.array(variances)).swapaxes(1, 2)


def judge(fit: Fit, search: Search, settings: Settings, delay: Array) -> Standing:
    inflation = seeds.inflation(fit)
    spread, variances = _errors(fit, inflation, delay)
    gain, price, rest = gains(fit), search.price(fit), fit.cells.rest
    inexact = not rest.noise.white or search.crowded
    # A pole that some more smooth terms could replace stands for a filter, a delay or the blow.
    driven = gains(Fit(fit.cells, smoother(fit.spectra, fit.model)), driven=True) / inflation
    found = lines.group(fit, gain, inexact and settings.merge and not settings.n_modes)
    first = np.array([line.members[0] for line in found], int)
    poles, missed = np.array([[x.pole, x.missed] for x in found], complex).reshape(-1, 2).T
    amplitude = np.array([line.amplitude for line in found]).reshape(len(found), len(rest.frf))
    decay, spread, variances = -poles.real, spread[first], variances[:, first]
    owned = fit.model.terms_of(len(fit.columns))
    for k, line in enumerate(found):
        if len(line.members) > 1:  # its poles trade off, and their sum is what is known
            gain[first[k]] = driven[first[k]] = (
                fit.losses(owned[line.members]).sum() / inflation[first[k]]
            )
            vague = missed[k].real + 2 / driven[first[k]]
            spread[k], variances[:, k] = np.sqrt(vague) * abs(decay[k]), vague
    level = np.sqrt(np.median(rest.noise.variance, axis=1))
    driven, span, step = driven[first], fit.spectra.span, fit.spectra.step(poles)
    pinned = (spread.max(axis=1) < decay / 3) & (variances[0].min(axis=1) < 1 / 9)
    rings = (decay < poles.imag) & (decay < span / 2) & (poles.imag > 1.5 * step)
    reliable = pinned & rings & (driven > price * (1 + inexact))
    reliable &= ~(inexact & lines.in_a_skirt(poles, amplitude / level, step))
    # Drift, and ringing from another cause, make poles that gain several times what noise would.
    suspect = (poles.imag < _SLOW * step) | (fit.spectra.length > 0 and rest.astray > DOUBTFUL)
    reliable &= ~(inexact & suspect & (driven < 10 * price))
    # In its best channel: its peak over the curve's height there, and over the highest nearby,
    # which a notch needs. Far above that, it works only by cancelling.
    at = fit.spectra.nearest(poles + 2j * decay * np.array([[0], [-1], [1]]))
    best = abs(amplitude / level).argmax(axis=1)
    peak = abs(
        amplitude[np.arange(len(poles)), best] / (2 * (1j * fit.spectra.angle[at[0]] - poles))
    )
    height = abs(rest.frf[best, at]) + 1e-300
    peak, excess, narrow = peak / height[0], peak / height.max(axis=0), decay < span / 100
    reliable &= (excess < _CANCELS) | narrow
    reliable &= fit.spectra.is_driven(poles)
    if search.crowded or len(found) < len(gain) or rest.tied > 2:  # lines are out of shape
        ratio = decay / abs(poles)
        usual = np.median(ratio[reliable]) if reliable.any() else 1.0
        reliable &= (peak > _RIPPLE) & ((ratio < _DAMPED * usual) & (excess < _TALLER) | narrow)
    # A tone is there without the force, and never dies away.
    steady = (decay < 3 * spread[:, 0]) & (decay < step / 20) & (driven < price) & fit.model.moving
    members = [line.members for line in found]
    return Standing(
        members, poles, amplitude, spread, variances, gain[first], reliable | steady, steady
    )
