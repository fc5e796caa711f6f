"""A test in time: its samples become lines, and are reviewed against each fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.layout import Layout
from ..settings import Settings
from . import blows, delay, report, spectra, spoiled
from . import force as forces
from .choice import Search
from .fit import Fit
from .force import Force
from .result import DrivenModes, Measured

Array = NDArray[Any]

LEAST_LINES = 16
_STIRRING = 1e-3  # of the mean power: so much before the blow may be ringing, whatever the fit
_LARGEST = 3000  # columns: so many hits in motion would take minutes


def _lines(length: int, settings: Settings) -> slice:
    """Those in the band. The line at 0 Hz holds the offsets, and is never used."""
    low, high = np.array(settings.band or (0.0, settings.fs)) * length / settings.fs
    return slice(max(int(np.ceil(low)), 1), min(int(high) + 1, (length + 1) // 2))


def _measured(force: Array, response: Array, lines: slice, fs: float) -> Measured:
    driving, driven = (np.fft.rfft(np.nan_to_num(x))[..., lines] for x in (force, response))
    cross, power = np.einsum("hl,hcl->lc", driving.conj(), driven), np.sum(abs(driving) ** 2, 0)
    with np.errstate(all="ignore"):
        frf = cross / power[:, None]
        coherence = abs(frf * cross) / np.sum(abs(driven) ** 2, axis=0).T
    hz = np.fft.rfftfreq(force.shape[1], 1 / fs)[lines]
    return Measured(hz, frf, coherence if len(force) > 1 else None)


def _centre(response: Array) -> Array:
    """(hits, channels, 1): the mean of the samples that are there."""
    seen = np.isfinite(response)
    return np.sum(response, -1, where=seen, keepdims=True) / np.maximum(
        seen.sum(-1, keepdims=True), 1
    )


class _Test:
    """The samples, as far as they are trusted. Each fit may show spikes, or that the
    structure rang before the hammer fell."""

    def __init__(self, response: Array, force: Force, lines: slice, settings: Settings) -> None:
        self.response, self._force, self._lines = response, force, lines
        self.search, self._screen = Search(settings), settings.screen
        self.lag = self._allowed(delay.find(self.search, self._spectra, force.contact is None))

    def _allowed(self, lag: float) -> int:
        """Whole samples, and no blow before the record."""
        contact, most = self._force.contact, self.response.shape[-1] // 2
        earliest = most if contact is None else int(contact.argmax(axis=1).min())
        return min(max(round(lag), -earliest), most)

    def _spectra(self, lag: float) -> spectra.Spectra:
        lag, response = self._allowed(lag), self.response
        if lag and self._force.contact is None:  # the force behind some samples was not recorded
            response = np.where(forces.shifted(np.ones(response.shape[-1]), lag), response, np.nan)
        return spectra.of_record(self._force.later(lag), response, self._lines)

    def _review(self, fit: Fit) -> Fit:
        return self._started(self._despiked(fit) if self._screen else fit)

    def fit(self) -> Fit:
        search, data, moving = self.search, self._spectra(self.lag), self._force.contact is None
        if moving or data.hits == 1 or data.holes:
            return search.finished(search.run(search.empty(data, moving), self._review))
        # Hits from rest are searched as one, which takes a fraction of the time.
        fit = search.run(search.empty(spectra.pooled(data), False))
        fit = search.weighed(search.descend(fit).on(data))
        if (reviewed := self._review(fit)) is not fit:
            fit = search.run(search.settled(search.weighed(reviewed)), self._review)
        elif (corrected := blows.corrected(fit)) is not fit:
            fit = search.pruned(search.weighed(corrected))
        return search.finished(fit)

    def left(self, fit: Fit) -> Array:
        """What the fit leaves of the samples kept, offsets and other bands included."""
        return self.response - fit.spectra.to_samples(fit.predict(fit.coefficients))

    def _despiked(self, fit: Fit) -> Fit:
        left = self.left(fit)
        found = spoiled.spikes(left - _centre(left), 1e-4)
        if (contact := self._force.later(self.lag).contact) is not None:
            found &= ~contact[:, None]  # there, the modes above the band respond at once
        if not found.any():
            return fit
        self.response = np.where(found, np.nan, self.response)
        return fit.on(self._spectra(self.lag))

    def _started(self, fit: Fit) -> Fit:
        """Free decays would also take up any difference between the hits, and leave the
        amplitudes open. So they are kept only if they explain the samples before the blow."""
        record, count = fit.spectra.record, len(fit.model.poles)
        if fit.model.moving or record is None or record.contact is None:
            return fit
        lead = np.arange(fit.spectra.length) < record.contact.argmax(axis=1)[:, None, None]
        lead = lead & np.isfinite(self.response)
        seen = lead.sum(axis=-1)

        def before(values: Array) -> Array:
            values = np.where(lead, values, np.nan)
            return np.nansum((values - _centre(values)) ** 2, axis=-1)

        level = np.mean(abs(fit.residual) ** 2, axis=-1) * (seen + 4 * np.sqrt(2 * seen))
        loud = _STIRRING * seen * np.mean(abs(fit.spectra.response) ** 2, axis=-1)
        stirring = (seen > 3) & (before(self.response) > np.minimum(level, loud))
        if not stirring.any() or not 0 < 4 * len(seen) * count <= _LARGEST:
            return fit
        trial = fit.with_model(moving=True)
        price = len(fit.coefficients) * (trial.linear - fit.linear) + self.search.price(fit)
        if fit.cost - trial.cost < price:
            return fit
        left = before(self.left(trial := self.search.descend(trial, 4, 1.0))) + 1e-300
        gain = 0.5 * np.sum(seen * np.log((before(self.response) + 1e-300) / left))
        return trial if gain > self.search.price(fit) else fit


def analyse(
    response: Array, force: Array, shape: tuple[int, ...], layout: Layout, settings: Settings
) -> DrivenModes:
    """`response` is (hits, channels, samples) and `force` (hits, samples), with NaN for holes.

    `shape` is the response's as it was given.
    """
    length, measured = force.shape[1], forces.study(force, response)
    rejected = np.zeros(response.shape, bool)
    for at in np.ndindex(response.shape[:2] if settings.screen else (0,)):
        rejected[at] = spoiled.rails(response[at]) | spoiled.stuck(response[at])
    kept = np.where(rejected, np.nan, response)
    offset = _centre(kept)
    scale = np.fmax.reduce(abs(kept - offset), axis=(0, 2), initial=0.0)
    live = (scale > 1e-14 * abs(offset).max(axis=(0, 2))) & (
        np.isfinite(kept).sum(axis=(0, 2)) > 2 * LEAST_LINES
    )
    force_scale, lines = float(abs(measured.values).max()), _lines(length, settings)

    def given(lag: int = 0) -> report.Given:
        return report.Given(
            layout, settings, live, scale[live], force_scale, lag,
            _measured(measured.values, response - offset, _lines(length, settings), settings.fs),
            np.sum(np.isfinite(response) & ~rejected, axis=(0, 2)),
            rejected.swapaxes(1, 2).reshape(shape), offset[..., 0], measured.fault,
        )  # fmt: skip

    if lines.stop - lines.start < LEAST_LINES:
        return report.nothing(given(), "short")
    if not live.any() or not force_scale:
        return report.nothing(given(), "silent")
    if np.isnan(kept[:, live]).sum(axis=-1).max() > min(
        (lines.stop - lines.start) / 2, spectra.MANY_HOLES
    ):
        lines = _lines(length, settings.replace(band=None))  # the holes would swallow the band
    unit = ((kept - offset)[:, live]) / scale[live, None]
    test = _Test(unit, measured.over(force_scale), lines, settings)
    fit = test.fit()
    rejected[:, live] |= np.isnan(test.response) & ~np.isnan(unit)
    offset[:, live] += _centre(test.left(fit)) * scale[live, None]
    return report.conclude(fit, test.search, given(test.lag))
