"""From a fit to a result: the modes in the band, the status, and the caller's units."""

from typing import Any, NamedTuple

import numpy as np

from .._core.advice import ADVICE
from .._core.hints import Array
from .._core.layout import Layout
from ..kernels import status
from ..kernels.report import record
from ..settings import Settings
from .choice import Search
from .delay import has_a_start, note, rolled
from .fit import Fit
from .result import Details, DrivenModes, Measured
from .standing import DOUBTFUL, judge
from .terms import Curve, columns_of, evaluate

_UNRELATED = 0.25  # of the response's energy: so much astray after a blow is a misfit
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
    delay: Array  # in samples, of each channel that was fitted
    measured: Measured
    observed: Array  # a count for each channel
    rejected: Array  # in the caller's shape
    offset: Array | None  # (hits, channels), for a record
    fault: str = ""


def _energy(given: Given, values: Array) -> float:
    return float(np.sum(abs(values * given.scale[:, None] / given.scale.max()) ** 2))


def _only(fit: Fit, poles: Any) -> Array:
    """The coefficients of those poles alone."""
    at = columns_of(fit.model.terms_of(len(fit.columns))[poles]).ravel()
    coefficients = np.zeros_like(fit.coefficients)
    coefficients[:, at] = fit.coefficients[:, at]
    return coefficients


def _on_lines(fit: Fit, poles: list[int]) -> Array:
    """(hits, channels, lines): the part of the fit that those poles make."""
    frf, free = evaluate(fit.spectra, fit.model, _only(fit, poles), fit.spectra.angle)
    return fit.spectra.force[:, None] * frf + free


def _verdict(fit: Fit, given: Given, reliable: Array, left: bool) -> tuple[int, str]:
    if given.fault:
        return status.UNRELIABLE, _CAUSES[given.fault]
    if not len(reliable):
        return status.NO_SIGNAL, _CAUSES["silent"]
    rest, noise, force = fit.cells.rest.astray, fit.cells.rest.noise, fit.spectra.record
    hammer = force is not None and force.contact is not None and noise.relative is not None
    # A shaker may work beside wind or traffic, and a long record still tells the two apart.
    if rest > (_UNRELATED if hammer else np.inf) or (rest > DOUBTFUL and not reliable.any()):
        return status.MISFIT, _CAUSES["unrelated"]
    # In a short one, enough poles follow any ringing, but for a tenth or so.
    shaker = force is not None and force.contact is None and not noise.white
    left_over = np.linalg.norm(fit.cells.rest.values) / np.linalg.norm(fit.spectra.response)
    if shaker and left_over > DOUBTFUL and not has_a_start(fit.spectra):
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
    standing = judge(fit, search, given.settings, given.delay)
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
    unshown = [m for k in left[standing.reliable[left]] for m in standing.members[k]]
    rest = fit.cells.rest
    fitted = spectra.response - rest.values - (_on_lines(fit, unshown) if unshown else 0.0)
    total = _energy(given, spectra.response * spectra.usable)
    numbers[record.RESIDUAL] = residual = np.sqrt(
        _energy(given, rest.values * spectra.usable) / total
    )
    unexplained = np.sqrt(_energy(given, (spectra.response - fitted) * spectra.usable) / total)
    numbers[record.UNEXPLAINED] = unexplained if unshown else residual
    noise = given.scale * np.sqrt(np.mean(rest.noise.variance, axis=1, where=spectra.usable))
    channels[given.live, record.CHANNEL_NOISE] = noise
    numbers[record.NOISE] = noise.max() * np.sqrt(np.mean((noise / noise.max()) ** 2))
    numbers[record.ITERATIONS] = search.descend.steps
    numbers[record.ONSET] = onset = max(round(given.delay.min()), 0)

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
        _energy(given, fit.predict(_only(fit, standing.members[k]))) / total for k in shown
    ]
    rows[:, record.RELIABLE] = (
        standing.reliable[shown] & (verdict != status.MISFIT) & (not given.fault)
    )
    rows[:, record.MARKS] = standing.steady[shown]
    variances = np.zeros((2, len(shown), len(given.live)))
    variances[:, :, given.live] = standing.variances[:, shown]
    signal: Array | float = 0.0
    if spectra.length:
        ramp = np.arange(spectra.length) / spectra.length
        signal = spectra.to_samples(fitted) + spectra.drift * (ramp - ramp.mean())
        signal = rolled(signal, (given.delay - given.delay.min()).astype(int))
    delay = np.zeros(len(given.live))
    delay[given.live] = given.delay
    details = Details(
        fit.curve._replace(coefficients=coefficients),
        delay,
        (variances[0], variances[1]),
        given.measured,
        advice,
        note(given.delay, np.flatnonzero(given.live), fs),
        given.rejected,
        _in_time(given, signal),
    )
    return DrivenModes(numbers, given.layout, details)
