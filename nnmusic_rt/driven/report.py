"""From a fit to a result: which poles are modes, which of those stand, and how well."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.advice import ADVICE
from ..kernels import status
from ..kernels.report import record
from ..modes import Layout
from ..settings import Settings
from . import blows, lines, seeds
from .choice import Search, gains
from .delay import note
from .fit import Fit, inverse
from .result import Details, DrivenModes, Measured
from .terms import Curve, columns_of

Array = NDArray[Any]

# Shares of the response's energy that are left: the first casts doubt, the second is a misfit.
_ASTRAY, _UNRELATED = 0.1, 0.25
_RIPPLE, _CANCELS = 0.2, 4.0  # of the height of the FRF at a pole
_DAMPED = 8.0  # times the usual damping: so broad a pole only mends the lines between the peaks
_SLOW = 20  # cycles in the record
_CAUSES = {
    "clipped": "The force is clipped, so the amplitudes are too large; lower its gain or hit more "
    "softly.",
    "broken": "Samples of the force are missing where it acts, so the amplitudes are unsure; "
    "repeat the test.",
    "silent": "The force explains no resonance in the response; check the channels and the band.",
    "short": "Too few lines lie in the band to fit a mode; widen the band, or record for longer.",
    "unrelated": "Much of the ringing does not follow from the force; check that it is the right "
    "channel, that nothing else drives the structure, and that all hits are at one point.",
    "backwards": "This FRF rings before the force acts, so its phase has the other sign; give its "
    "complex conjugate.",
    "loose": "None of these poles is pinned down as a resonance; check the band, or record for "
    "longer.",
}


class Given(NamedTuple):
    """What the caller's data were, and what was done to them before the fit."""

    layout: Layout
    settings: Settings
    live: Array  # flags of the channels that were fitted
    scale: Array  # of those: the response that 1 stands for
    force_scale: float
    delay: float  # in samples
    measured: Measured
    observed: Array  # a count for each channel
    rejected: Array  # in the caller's shape
    offset: Array | None  # (hits, channels), for a record
    fault: str = ""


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


def _errors(fit: Fit, inflation: Array, delay: float) -> tuple[Array, Array]:
    """From the curvature of the cost. In nats, the covariance is half its inverse."""
    (hessian, _, lever), _ = blows.curvature(fit)
    count = len(fit.model.poles)
    widen = np.sqrt(np.r_[np.repeat(inflation, 2), np.ones(len(hessian) - 2 * count)])
    shared = 0.5 * inverse(hessian) * np.outer(widen, widen)
    # The logarithm of a exp(-s delay) changes by da / a - delay ds.
    amplitude = np.where(fit.amplitude == 0, 1e-150, fit.amplitude)
    moves = -(lever[:, 0 : 2 * count : 2] + 1j * lever[:, 1 : 2 * count : 2]) / amplitude[..., None]
    moves[:, :, : 2 * count] -= delay * np.kron(np.eye(count), [1, 1j])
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


def _astray(fit: Fit) -> float:
    """The share of the response's energy that is left, and is not white noise."""
    left = np.mean(abs(fit.residual) ** 2, axis=0)
    excess = left.sum() - np.median(left, axis=1).sum() * left.shape[1] / np.log(2)
    return float(excess / np.mean(abs(fit.predict(fit.coefficients) + fit.residual) ** 2, 0).sum())


def _standing(fit: Fit, search: Search, given: Given) -> Standing:
    inflation = seeds.inflation(fit)
    spread, variances = _errors(fit, inflation, given.delay)
    gain, price, step = gains(fit), search.price(fit), fit.spectra.step
    inexact = not fit.noise.white or search.crowded
    # A pole that some more smooth terms could replace stands for a filter, a delay or the blow.
    driven = gains(search.smoother(fit), driven=True) / inflation
    found = lines.group(fit, gain, inexact and given.settings.merge and not given.settings.n_modes)
    first = np.array([line.members[0] for line in found], int)
    poles, missed = np.array([[x.pole, x.missed] for x in found], complex).reshape(-1, 2).T
    amplitude = np.array([line.amplitude for line in found]).reshape(len(found), len(fit.frf))
    decay, spread, variances = -poles.real, spread[first], variances[:, first]
    owned = fit.model.terms_of(len(fit.columns))
    for k, line in enumerate(found):
        if len(line.members) > 1:  # its poles trade off, and their sum is what is known
            gain[first[k]] = driven[first[k]] = (
                fit.losses(owned[line.members]).sum() / inflation[first[k]]
            )
            vague = missed[k].real + 2 / driven[first[k]]
            spread[k], variances[:, k] = np.sqrt(vague) * abs(decay[k]), vague
    level = np.sqrt(np.median(fit.noise.variance, axis=1))
    driven, span = driven[first], np.ptp(fit.spectra.angle)
    pinned = (spread.max(axis=1) < decay / 3) & (variances[0].min(axis=1) < 1 / 9)
    rings = (decay < poles.imag) & (decay < span / 2) & (poles.imag > 1.5 * step)
    reliable = pinned & rings & (driven > price * (1 + inexact))
    reliable &= ~(inexact & lines.in_a_skirt(poles, amplitude / level, step))
    # Drift, and ringing from another cause, make poles that gain several times what noise would.
    suspect = (poles.imag < _SLOW * step) | (_astray(fit) > _ASTRAY)
    reliable &= ~(inexact & suspect & (driven < 10 * price))
    # Its peak over the whole curve's height there. Far above 1, it works only by cancelling.
    at = fit.spectra.nearest(poles)
    peak = np.linalg.norm(amplitude / level, axis=1) / abs(2 * (1j * fit.spectra.angle[at] - poles))
    peak /= np.linalg.norm(fit.frf[:, at].T / level, axis=1) + 1e-300
    reliable &= (peak < _CANCELS) | (decay < span / 100)
    if search.crowded or len(found) < len(gain):  # then lines are known to be out of shape
        ratio = decay / abs(poles)
        usual = np.median(ratio[reliable]) if reliable.any() else 1.0
        reliable &= (peak > _RIPPLE) & ((ratio < _DAMPED * usual) | (decay < span / 100))
    # A tone is there without the force, and never dies away.
    steady = (decay < 3 * spread[:, 0]) & (decay < step / 20) & (driven < price) & fit.model.moving
    members = [line.members for line in found]
    return Standing(
        members, poles, amplitude, spread, variances, gain[first], reliable | steady, steady
    )


def _energy(fit: Fit, given: Given, values: Array) -> float:
    return float(
        np.sum(abs(values * given.scale[:, None] / given.scale.max()) ** 2 * fit.spectra.usable)
    )


def _only(fit: Fit, poles: Any) -> Array:
    """(hits, channels, lines): the part of the fit that those poles make."""
    at = columns_of(fit.model.terms_of(len(fit.columns))[poles]).ravel()
    coefficients = np.zeros_like(fit.coefficients)
    coefficients[:, at] = fit.coefficients[:, at]
    return fit.predict(coefficients)


def _verdict(fit: Fit, given: Given, reliable: Array, left: bool) -> tuple[int, str]:
    if given.fault:
        return status.UNRELIABLE, _CAUSES[given.fault]
    if not len(reliable):
        return status.NO_SIGNAL, _CAUSES["silent"]
    astray, force = _astray(fit), fit.spectra.record
    hammer = force is not None and force.contact is not None and fit.noise.relative is not None
    # A shaker may work beside wind or traffic, and a long record still tells the two apart.
    if astray > (_UNRELATED if hammer else np.inf) or (astray > _ASTRAY and not reliable.any()):
        return status.MISFIT, _CAUSES["unrelated"]
    if left and not given.settings.n_modes:
        return status.MODE_LIMIT, ADVICE[status.MODE_LIMIT]
    return (status.CONVERGED, "") if reliable.any() else (status.UNRELIABLE, _CAUSES["loose"])


def _blank(given: Given, count: int, verdict: int) -> tuple[Array, Array, Array]:
    """A record, and views of its rows for the channels and for the modes."""
    channels = given.layout.channels
    numbers, first = np.zeros(record.size(count, channels)), record.size(0, channels)
    numbers[[record.COUNT, record.VERDICT, record.REJECTED]] = count, verdict, given.rejected.sum()
    rows = numbers[record.HEAD : first].reshape(channels, record.CHANNEL)
    rows[:, record.OBSERVED] = given.observed
    if given.offset is not None:
        rows[:, record.OFFSET_REAL] = given.offset.mean(axis=0)
    return numbers, rows, numbers[first:].reshape(count, record.MODE + 2 * channels)


def _in_time(given: Given, signal: Array | float) -> Array | None:
    """A record's live channels, with their offsets and the other channels, as it was given."""
    if given.offset is None:
        return None
    whole = np.repeat(given.offset[..., None], given.layout.shape[0], axis=-1)
    whole[:, given.live] += signal * given.scale[:, None]
    return whole.swapaxes(1, 2).reshape(given.rejected.shape)


def nothing(given: Given, cause: str) -> DrivenModes:
    """The result where there is nothing to fit: the data are "silent", "short" or "backwards"."""
    verdict = {"silent": status.NO_SIGNAL, "short": status.TOO_FEW_SAMPLES}.get(
        cause, status.MISFIT
    )
    numbers, channels = _blank(given, 0, verdict)[0], given.layout.channels
    numbers[[record.RESIDUAL, record.UNEXPLAINED]] = 1.0
    curve = Curve(np.zeros(0, complex), np.zeros((channels, 1), complex), 1.0, 2.0, False)
    none = np.zeros((0, channels))
    rest = given.measured, _CAUSES[cause], (), given.rejected, _in_time(given, 0.0)
    return DrivenModes(numbers, given.layout, Details(curve, 0.0, (none, none), *rest))


def conclude(fit: Fit, search: Search, given: Given) -> DrivenModes:
    standing = _standing(fit, search, given)
    spectra, poles, settings, fs = fit.spectra, standing.poles, given.settings, given.layout.fs
    low, high = spectra.angle[[0, -1]]
    if settings.band is not None:
        low, high = np.clip(2 * np.pi / fs * np.array(settings.band), low, high)
    inside = np.flatnonzero((poles.imag >= low) & (poles.imag <= high))
    grade = np.where(standing.reliable, standing.steady, 2)[inside]
    ranked = inside[np.lexsort((-standing.gain[inside], grade))]
    shown, left = np.split(ranked, [settings.n_modes or settings.max_modes])
    shown = shown[np.argsort(poles.imag[shown])]
    crowded = search.crowded or bool(standing.reliable[left].any())
    verdict, advice = _verdict(fit, given, (standing.reliable & ~standing.steady)[shown], crowded)

    numbers, channels, rows = _blank(given, len(shown), verdict)
    fitted = fit.predict(fit.coefficients)
    total, hidden = (
        _energy(fit, given, fitted + fit.residual),
        _only(fit, [m for k in left[standing.reliable[left]] for m in standing.members[k]]),
    )
    numbers[record.RESIDUAL] = np.sqrt(_energy(fit, given, fit.residual) / total)
    numbers[record.UNEXPLAINED] = np.sqrt(_energy(fit, given, fit.residual + hidden) / total)
    noise = given.scale * np.sqrt(np.mean(fit.noise.variance, axis=1, where=spectra.usable))
    channels[given.live, record.CHANNEL_NOISE] = noise
    numbers[record.NOISE] = noise.max() * np.sqrt(np.mean((noise / noise.max()) ** 2))
    numbers[record.ITERATIONS] = search.descend.steps
    numbers[record.ONSET] = onset = max(round(given.delay), 0)

    coefficients = np.zeros((len(given.live), fit.model.shared), complex)
    units = given.scale / given.force_scale
    coefficients[given.live] = fit.curve.coefficients * units[:, None]
    amplitude = np.zeros((len(shown), len(given.live)), complex)
    later = np.exp(poles[shown, None] * (onset - given.delay))
    amplitude[:, given.live] = fs * units * standing.amplitude[shown] * later
    rows[:, record.MODE :] = amplitude.view(float)
    rows[:, record.LOG_R], rows[:, record.ANGLE] = poles[shown].real, poles[shown].imag
    rows[:, [record.LOG_R_STD, record.ANGLE_STD]] = standing.pole_std[shown]
    rows[:, record.SNR] = 2 * standing.gain[shown]
    rows[:, record.SHARE] = [
        _energy(fit, given, _only(fit, standing.members[k])) / total for k in shown
    ]
    rows[:, record.RELIABLE] = (
        standing.reliable[shown] & (verdict != status.MISFIT) & (not given.fault)
    )
    rows[:, record.STEADY] = standing.steady[shown]
    variances = np.zeros((2, len(shown), len(given.live)))
    variances[:, :, given.live] = standing.variances[:, shown]
    signal = spectra.to_samples(fitted - hidden) if spectra.length else 0.0
    details = Details(
        fit.curve._replace(coefficients=coefficients),
        given.delay,
        (variances[0], variances[1]),
        given.measured,
        advice,
        note(given.delay, fs),
        given.rejected,
        _in_time(given, signal),
    )
    return DrivenModes(numbers, given.layout, details)
