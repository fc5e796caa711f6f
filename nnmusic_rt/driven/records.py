"""A test in time: its samples become lines, and are reviewed against each fit."""

import numpy as np

from .._core.hints import Array
from .._core.layout import Layout
from ..settings import Settings
from . import delay, report, spectra, spoiled
from . import force as forces
from .choice import Search, empty, on_cells
from .fit import Fit
from .force import Force
from .residual import Residual
from .result import DrivenModes, Measured
from .spectra import centre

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


def _spikes(left: Array, force: Force) -> Array:
    """None counts while the hammer touches: there, the modes above the band respond at once."""
    found = spoiled.spikes(left, 1e-4)
    return found if force.contact is None else found & ~force.contact[:, None]


def _allowed(force: Force, lags: Array) -> Array:
    """Whole samples, and no blow before the record."""
    most = force.values.shape[1] // 2
    earliest = most if force.contact is None else int(force.contact.argmax(axis=1).min())
    return np.rint(lags).clip(-earliest, most).astype(int)


def _in_step(force: Force, response: Array, lags: Array) -> tuple[Force, Array]:
    """The force later by the least lag, and each response earlier by the rest of its own. What a
    channel had after the end is not known, nor is a shaker's force before the start."""
    length, ahead = response.shape[-1], lags.min() - lags
    unknown = np.arange(length) >= length + ahead[:, None]
    if force.contact is None:
        unknown |= forces.shifted(np.ones(length), lags.min()) == 0
    return force.later(lags.min()), np.where(unknown, np.nan, delay.rolled(response, ahead))


class _Test:
    """The samples, as far as they are trusted, with the channels in step. Each fit may show
    spikes, or that the structure rang before the hammer fell."""

    def __init__(
        self, response: Array, clipped: Array, force: Force, lines: slice, settings: Settings
    ) -> None:
        """`clipped` is the `response` with its clipped samples, which show a delay well enough."""
        self._lines, self.search, self._screen = lines, Search(settings), settings.screen
        self.spikes = np.zeros(response.shape, bool)

        def lagged(lags: Array) -> spectra.Spectra:
            return spectra.of_record(*_in_step(force, clipped, _allowed(force, lags)), lines)

        plain = spectra.of_record(force, clipped, lines)
        self.lag = _allowed(force, delay.find(lagged, plain, force.contact is None))
        self.ahead = self.lag.min() - self.lag
        self._force, self._given = _in_step(force, response, self.lag)

    def _spectra(self) -> spectra.Spectra:
        kept = np.where(self.spikes, np.nan, self._given)
        return spectra.of_record(self._force, kept, self._lines)

    def fit(self) -> Fit:
        rest = empty(self._spectra(), self._force.contact is None)
        return self.search.run(rest, self._review)

    def left(self, rest: Residual) -> Array:
        """What a model leaves of the samples given, offsets and other bands included."""
        data, ramp = rest.spectra, np.linspace(-0.5, 0.5, rest.spectra.length, endpoint=False)
        return self._given - data.to_samples(data.response - rest.values) - data.drift * ramp

    def _review(self, rest: Residual) -> Residual:
        left, record = self.left(rest), rest.spectra.record
        assert record is not None
        if self._screen and ((found := _spikes(left - centre(left), record)) & ~self.spikes).any():
            self.spikes, self._force = self.spikes | found, record
            holed = Residual(self._spectra(), rest.model, rest.coefficients, rest.noise.weight)
            return on_cells(holed, rest.model).on_lines()
        return self._started(rest)

    def _started(self, rest: Residual) -> Residual:
        """Free decays would also take up any difference between the hits, and leave the
        amplitudes open. So they are kept only if they explain the samples before the blow."""
        contact, count = self._force.contact, len(rest.model.poles)
        if rest.model.moving or contact is None:
            return rest
        first = contact.argmax(axis=1)
        lead = np.arange(first.max()) < first[:, None, None]
        lead = lead & (np.isfinite(self._given) & ~self.spikes)[..., : first.max()]
        seen = lead.sum(axis=-1)

        def before(values: Array) -> Array:
            values = np.where(lead, values[..., : first.max()], np.nan)
            return np.nansum((values - centre(values)) ** 2, axis=-1)

        level = np.mean(abs(rest.values) ** 2, axis=-1) * (seen + 4 * np.sqrt(2 * seen))
        loud = _STIRRING * seen * np.mean(abs(rest.spectra.response) ** 2, axis=-1)
        stirring = (seen > 3) & ((quiet := before(self._given)) > np.minimum(level, loud))
        if not stirring.any() or not 0 < 4 * len(seen) * count <= _LARGEST:
            return rest
        poles = rest.model.poles  # the broad ones may have stood for that ringing
        model = rest.model._replace(poles=poles[-10 * poles.real < poles.imag], moving=True)
        trial = self.search.descend(on_cells(rest, model), 4, 1.0)
        left = before(self.left(moving := trial.on_lines())) + 1e-300
        gain = 0.5 * np.sum(seen * np.log((quiet + 1e-300) / left))
        return moving if gain > self.search.price(trial) else rest


def analyse(
    response: Array, force: Array, shape: tuple[int, ...], layout: Layout, settings: Settings
) -> DrivenModes:
    """`response` is (hits, channels, samples) and `force` (hits, samples), with NaN for holes.

    `shape` is the response's as it was given.
    """
    length, measured = force.shape[1], forces.study(force, response)
    clipped, rejected = np.zeros((2, *response.shape), bool)
    for at in np.ndindex(response.shape[:2] if settings.screen else (0,)):
        clipped[at] = spoiled.rails(response[at])
        rejected[at] = clipped[at] | spoiled.stuck(response[at]) | spoiled.glaring(response[at])
    kept = np.where(rejected, np.nan, response)
    offset = centre(kept)
    scale = np.fmax.reduce(abs(kept - offset), axis=(0, 2), initial=0.0)
    live = (scale > 1e-14 * abs(offset).max(axis=(0, 2))) & (
        np.isfinite(kept).sum(axis=(0, 2)) > 2 * LEAST_LINES
    )
    force_scale, lines = float(abs(measured.values).max()), _lines(length, settings)

    def given() -> report.Given:
        return report.Given(
            layout, settings, live, scale[live], force_scale, np.zeros(0),
            _measured(measured.values, response - offset, _lines(length, settings), settings.fs),
            np.sum(np.isfinite(response) & ~rejected, axis=(0, 2)),
            rejected.swapaxes(1, 2).reshape(shape), offset[..., 0], measured.fault,
        )  # fmt: skip

    if lines.stop - lines.start < LEAST_LINES:
        return report.nothing(given(), "short")
    if not live.any() or not force_scale:
        return report.nothing(given(), "silent")
    most = min((lines.stop - lines.start) / 2, length / 8, spectra.MANY_HOLES)
    if np.isnan(kept[:, live]).sum(axis=-1).max() > most:
        lines = _lines(length, settings.replace(band=None))  # the holes would swallow the band
    unit, railed = (
        (x - offset)[:, live] / scale[live, None] for x in (kept, np.where(clipped, response, kept))
    )
    test = _Test(unit, railed, measured.over(force_scale), lines, settings)
    fit = test.fit()
    rejected[:, live] |= delay.rolled(test.spikes, -test.ahead)
    left = np.where(test.spikes, np.nan, test.left(fit.cells.rest))
    offset[:, live] += centre(left) * scale[live, None]
    return report.conclude(fit, test.search, given()._replace(delay=test.lag))
