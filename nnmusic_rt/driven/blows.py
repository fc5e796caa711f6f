"""Errors in the force, as unknowns of the fit.

The noise on a blow's few samples is no noise on the lines: it is the same smooth error on all of
them. Left alone it would pass for false poles, and would be missing from the error bars. So each
such sample, and each one lost from a shaker's force, may move by about its own deviation.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import terms
from .fit import Curvature, Fit, inverse, moved
from .force import Force

Array = NDArray[Any]

_MOST = 192  # unknowns, over all hits
_FELT = 0.1  # nats that the force's errors must put into the responses to matter


def _unknowns(fit: Fit, measured: Force) -> Array:
    """(hits, samples) flags. The largest values count most, since the others may be no force."""
    felt = np.sum(abs(fit.frf) ** 2 * fit.noise.weight) / fit.spectra.length
    flags = measured.error > 0
    if felt * np.sum(measured.error**2) < _FELT:
        return np.zeros_like(flags)
    if flags.sum() > _MOST:
        flags &= abs(measured.values) > np.sort(abs(measured.values[flags]))[-_MOST]
    return flags


def _columns(fit: Fit, at: Array, channel: int) -> Array:
    """(samples, lines): the response to a unit of force at each."""
    spectra, poles = fit.spectra, fit.model.poles
    rows = np.exp(-1j * np.outer(at, spectra.angle)) * fit.frf[channel]
    if not fit.model.moving:
        direct, mirror = terms.kernels(poles, spectra.angle, True)[0]
        ends = terms.leftover(poles, spectra.length - at)[0].T * (fit.amplitude[channel] / 2)
        rows -= ends @ direct + ends.conj() @ mirror
    return rows / np.sqrt(spectra.length)


def curvature(fit: Fit) -> tuple[Curvature, Array | None]:
    """In the poles and then the force's uncertain samples, whose flags come with it."""
    if (measured := fit.spectra.record) is None or fit.spectra.mix is not None:
        return fit.curvature, None
    if not (flags := _unknowns(fit, measured)).any():
        return fit.curvature, None
    channels, count, linear = len(fit.coefficients), int(flags.sum()), fit.linear
    cross, own = np.zeros((channels, fit.size, count)), np.zeros((count, count))
    precision = 0.5 / measured.error[flags] ** 2
    pull = precision * (measured.recorded - measured.values)[flags]
    hit_of, sample = np.nonzero(flags)
    for hit in np.unique(hit_of):
        mine = np.flatnonzero(hit_of == hit)
        for channel in range(channels):
            rows = _columns(fit, sample[mine], channel)
            others = np.vstack([fit.columns[hit], rows, fit.residual[hit, channel]])
            products = fit.noise.products(others, rows, hit, channel)
            cross[channel][np.ix_(fit.places[hit], mine)] = products[: -len(mine) - 1]
            own[np.ix_(mine, mine)] += products[-len(mine) - 1 : -1]
            pull[mine] += products[-1]
    hessian, gradient, lever = fit.curvature
    first, more = cross[:, :linear], fit.covariance @ cross[:, :linear]
    mixed = fit.chain.swapaxes(1, 2) @ cross[:, linear:] - lever.swapaxes(1, 2) @ first
    mixed = mixed.sum(axis=0)
    own += np.diag(precision) - np.sum(first.swapaxes(1, 2) @ more, axis=0)
    whole = np.block([[hessian, mixed], [mixed.T, own]])
    return Curvature(whole, np.r_[gradient, pull], np.concatenate([lever, more], axis=2)), flags


def _total(fit: Fit) -> float:
    measured = fit.spectra.record
    assert measured is not None
    known = measured.error > 0
    change = (measured.values - measured.recorded)[known] / measured.error[known]
    return fit.cost + 0.5 * float(change @ change)


def corrected(fit: Fit) -> Fit:
    """After Gauss-Newton steps in the poles and the force together."""
    for _ in range(3):
        (hessian, gradient, _), flags = curvature(fit)
        if flags is None or (measured := fit.spectra.record) is None:
            break
        step, count = inverse(hessian) @ gradient, 2 * len(fit.model.poles)
        if (promised := step @ gradient) < 0.1:
            break
        values = measured.values.copy()
        values[flags] += step[count:]
        spectra = dataclasses.replace(
            fit.spectra,
            record=measured._replace(values=values),
            force=np.ascontiguousarray(fit.spectra.to_lines(values)),
        )
        trial = Fit(
            spectra, fit.noise.on(spectra), fit.model._replace(poles=moved(fit, step[:count]))
        )
        if (gained := _total(fit) - _total(trial)) <= 0:
            break
        fit = trial
        if abs(gained - promised) < 0.5:  # the step was as good as linear
            break
    return fit
