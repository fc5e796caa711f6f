"""Errors in the force, as unknowns of the fit.

The noise on a blow's few samples is no noise on the lines: it is the same smooth error on all of
them. Left alone it would pass for false poles, and would be missing from the error bars. So each
such sample, and each one lost from a shaker's force, may move by about its own deviation.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.hints import Array
from . import terms
from .fit import Curvature, Fit, inverse
from .force import Force
from .residual import Residual

_MOST = 64  # unknowns, over all hits
_FELT = 0.1  # nats that the force's errors must put into the responses to matter


def _unknowns(fit: Fit, measured: Force) -> Array:
    """(hits, samples) flags. The largest values count most, since the others may be no force."""
    rest = fit.cells.rest
    felt = np.vdot(rest.frf, rest.frf * rest.noise.weight).real / fit.spectra.length
    flags = measured.error > 0
    if felt * np.sum(measured.error**2) < _FELT:
        return np.zeros_like(flags)
    if flags.sum() > _MOST:
        flags &= abs(measured.values) > np.sort(abs(measured.values[flags]))[-_MOST]
    return flags


def _columns(fit: Fit, hit: int, at: Array) -> Iterator[Array]:
    """For each channel, (samples, cells): the response to a unit of force at each."""
    cells, poles, length = fit.cells, fit.model.poles, fit.spectra.length
    impulses = cells.impulses(hit, at)
    ends = np.exp(np.outer(length - at, poles)) * (not fit.model.moving) / np.sqrt(length)
    rings = abs(ends).max(axis=0) > 1e-12
    pairs = terms.kernels(poles[rings], cells.angle, True) * cells.carrier[hit]
    for frf, amplitude in zip(fit.frf, fit.amplitude, strict=True):
        left = np.ascontiguousarray((ends * amplitude)[:, rings]).view(float)
        yield impulses * frf - (left @ pairs.view(float)).view(complex)


def curvature(fit: Fit) -> tuple[Curvature, Array | None]:
    """In the poles and then the force's uncertain samples, whose flags come with it."""
    if (measured := fit.spectra.record) is None:
        return fit.curvature, None
    if not (flags := _unknowns(fit, measured)).any():
        return fit.curvature, None
    channels, count, linear = len(fit.coefficients), int(flags.sum()), fit.linear
    cross, own = np.zeros((channels, fit.size, count)), np.zeros((count, count))
    precision = 0.5 / measured.error[flags] ** 2
    pull = precision * (measured.recorded - measured.values)[flags]
    hit_of, sample = np.nonzero(flags)
    cells = fit.cells
    blocks = np.array([cells.block(hit) for hit in hit_of.tolist()])
    for block in np.unique(blocks):
        mine, at = np.flatnonzero(blocks == block), fit.places[block]
        hits = [_columns(fit, hit, sample[hit_of == hit]) for hit in np.unique(hit_of[mine])]
        for channel, parts in enumerate(zip(*hits, strict=True)):
            weighted = ((rows := np.vstack(parts)) * cells.weight[channel]).view(float).T
            mixed, square = fit.columns[block].view(float) @ weighted, rows.view(float) @ weighted
            pull[mine] += fit.residual[block, channel].view(float) @ weighted
            for key, gap in cells.gaps.items():
                if (cells.block(key[0]), key[1]) == (block, channel):
                    taken = gap.part(rows)
                    mixed, square = mixed - fit.taken[key] @ taken.T, square - taken @ taken.T
                    pull[mine] -= taken @ fit.in_gaps[key]
            cross[channel][np.ix_(at, mine)] = mixed
            own[np.ix_(mine, mine)] += square
    hessian, gradient, lever = fit.curvature
    first, more = cross[:, :linear], fit.covariance @ cross[:, :linear]
    mixed = fit.chained(cross[:, linear:].swapaxes(1, 2)).swapaxes(1, 2)
    mixed -= lever.swapaxes(1, 2) @ first
    mixed = mixed.sum(axis=0)
    own += np.diag(precision) - np.sum(first.swapaxes(1, 2) @ more, axis=0)
    whole = np.block([[hessian, mixed], [mixed.T, own]])
    return Curvature(whole, np.r_[gradient, pull], np.concatenate([lever, more], axis=2)), flags


def corrected(fit: Fit) -> Residual:
    """What the fit leaves of all lines, after the force's part of a Gauss-Newton step."""
    if (measured := fit.spectra.record) is None or not _unknowns(fit, measured).any():
        return fit.on_lines()
    (hessian, gradient, lever), flags = curvature(fit)
    count, values = 2 * len(fit.model.poles), measured.values.copy()
    values[flags] += (step := (inverse(hessian) @ gradient)[count:])
    force = np.ascontiguousarray(fit.spectra.to_lines(values))
    spectra = replace(fit.spectra, record=measured._replace(values=values), force=force)
    return fit.on_lines(spectra, -lever[..., count:] @ step)
