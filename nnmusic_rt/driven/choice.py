"""Which poles and smooth terms the lines hold. Each stays if it gains its price in nats.

A round adds the poles that the residual proposes, fits, judges the noise from that fuller model,
and takes out what does not pay.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.score.false_alarm import peak_quantile
from ..settings import Settings
from . import blows, seeds
from .cells import Cells
from .fit import Descent, Fit, inverse
from .residual import Residual
from .spectra import Spectra
from .terms import LEAST_SMOOTH, Model, columns_of

Array = NDArray[Any]

_BATCH = 16  # poles proposed in a round
_ROUNDS = 8  # beyond those that it takes to fill every slot
_AHEAD = 6  # smooth terms that are tried at once
_MOST_SMOOTH = 18  # more could follow a resonance
_BROAD = 40  # a pole whose half-width is over this part of the band competes with them
_MOST_TIED = 16.0  # lines: a residual that is smoother still is a misfit, which terms may mend
_LINES_EACH = 4  # for each term, at the least


def gains(fit: Fit, free: bool = False, driven: bool = False) -> Array:
    """What the cost would rise by without each pole; if `free`, once the others have moved.

    With `driven`, the pole only leaves the FRF, and may still ring on its own.
    """
    owned = fit.model.terms_of(len(fit.columns))
    at = columns_of(owned[:, :1] if driven else owned)
    precision = inverse(fit.covariance[:, at[:, :, None], at[:, None, :]])
    pull = (precision @ fit.coefficients[:, at, None])[..., 0]
    gain = np.einsum("cki,cki->k", pull, fit.coefficients[:, at])
    if free:
        hessian, _, lever = fit.curvature
        for k, mine in enumerate(at):
            others = np.arange(len(hessian)) // 2 != k
            moves = lever[:, mine][:, :, others]
            slope = np.einsum("ci,cip->p", pull[:, k], moves)
            stiff = np.sum(moves.swapaxes(1, 2) @ precision[:, k] @ moves, axis=0)
            gain[k] -= slope @ inverse(hessian[np.ix_(others, others)] + stiff) @ slope
    return np.maximum(gain, 0.0)


def _term_price(fit: Fit) -> float:
    """Of a smooth term: about twice what noise gains it."""
    return (2.0 * len(fit.coefficients) + 1.0) * min(fit.cells.rest.tied, _MOST_TIED)


def on_cells(rest: Residual, model: Model, alike: bool = True) -> Fit:
    return Fit(Cells(rest, model.poles, model.moving, alike), model)


def empty(spectra: Spectra, moving: bool) -> Residual:
    """What no model leaves."""
    model = Model(np.zeros(0, complex), LEAST_SMOOTH, moving)
    none = np.zeros((len(spectra.usable), 2 * (model.shared + len(spectra.force) * model.own)))
    return Residual(spectra, model, none, spectra.usable)


class Search:
    """`crowded` says afterwards that lines were left for want of slots."""

    def __init__(self, settings: Settings) -> None:
        self._false_alarm = settings.false_alarm or (0.01 if settings.n_modes else 0.001)
        self._wanted = max(settings.n_modes or 0, settings.max_modes)
        self._slots = self._wanted + settings.guard_modes
        self.descend, self.crowded = Descent(), False

    def price(self, fit: Fit, gain: Array | float = 0.0) -> Array:
        """As in a frame: what the best pole of noise gains, and more for a loud one's digits."""
        hits, channels, lines = fit.spectra.response.shape
        count = channels * (1 + hits * fit.model.moving)
        least = peak_quantile(lines, count, self._false_alarm)
        return least + (count + 1) * np.log(np.maximum((count + gain) / (count + least), 1.0))

    def _room(self, fit: Fit) -> int:
        """For more terms."""
        lines = int(fit.spectra.usable.sum(axis=1).max())
        return lines // (_LINES_EACH * (1 + fit.model.moving)) - fit.model.shared

    def weighed(self, fit: Fit, alike: bool = True) -> Fit:
        """The same model, in the noise that its residual shows."""
        return on_cells(blows.corrected(fit), fit.model, alike)

    def _thinned(self, fit: Fit, inflation: Array | float = 1.0) -> Fit:
        """Without the poles that do not pay even while the others stand still, weakest first."""
        gain = gains(fit) / inflation
        scale = np.broadcast_to(inflation, gain.shape)
        owned, doomed = fit.model.terms_of(len(fit.columns)), np.argsort(gain)
        doomed = doomed[: np.sum(gain < self.price(fit, gain))]
        while len(doomed):
            loss = fit.losses(owned[doomed]) / scale[doomed]
            if not (pays := loss >= self.price(fit, loss)).any():
                return fit.with_model(poles=np.delete(fit.model.poles, doomed))
            doomed = np.delete(doomed, pays.argmax())
        return fit

    def pruned(self, fit: Fit) -> Fit:
        """And without those whose place the others can take by moving."""
        needed: list[complex] = []
        while len(fit.model.poles):
            inflation = seeds.inflation(fit)
            if (thinner := self._thinned(fit, inflation)) is not fit:
                fit = self.descend(thinner, 4, 1.0)
                continue
            poles, gain = fit.model.poles, gains(fit, free=True) / inflation
            price = self.price(fit, gains(fit) / inflation)
            for pole in needed:
                gain[abs(poles - pole).argmin()] = np.inf
            if (gain - price)[k := int(np.argmin(gain - price))] >= 0:
                break
            trial = self.descend(fit.with_model(poles=np.delete(poles, k)), 6, 1.0)
            if (trial.cost - fit.cost) / inflation[k] < price[k]:
                fit = trial
            elif len(needed := [*needed, poles[k]]) > 3:
                break
        return fit

    def smoother(self, fit: Fit, ahead: int = _AHEAD, most: int = _MOST_SMOOTH + _AHEAD) -> Fit:
        """With some more smooth terms."""
        more = max(min(ahead, most - fit.model.smooth, self._room(fit)), 0)
        return fit.with_model(smooth=fit.model.smooth + more) if more else fit

    def _trimmed(self, fit: Fit) -> Fit:
        """With as many smooth terms as pay. They are cheap, since too few would bias the poles."""
        spare = np.arange(len(fit.model.poles) + LEAST_SMOOTH, fit.model.shared)[::-1, None]
        fewer = int(np.argmin(np.cumsum(np.r_[0.0, fit.losses(spare) - _term_price(fit)])))
        return fit.with_model(smooth=fit.model.smooth - fewer) if fewer else fit

    def _smoothed(self, fit: Fit) -> Fit:
        """More smooth terms are offered for as long as they are taken, also for broad poles."""
        while True:
            broad = (fit.width > fit.spectra.span / _BROAD).any()
            wide = self.smoother(fit, _AHEAD * (1 + int(broad)), _MOST_SMOOTH)
            trial = self._thinned(wide) if broad else wide
            if trial is not wide or fit.cost - wide.cost > 2 * _AHEAD * _term_price(fit):
                trial = self.descend(trial, 3, 1.0)
            trial = self._trimmed(trial)
            more = trial.model.smooth - fit.model.smooth
            if fewer := len(fit.model.poles) - len(trial.model.poles):
                # To stand in for a pole, a term is loud, and has digits to pay for.
                saved = fewer * self.price(fit) - 2 * more * _term_price(fit)
                if trial.cost - fit.cost > saved:
                    trial, fewer = self._trimmed(wide), 0
            if not fewer and trial.model.smooth <= max(wide.model.smooth - 2, fit.model.smooth):
                return trial
            fit = trial

    def _stiffened(self, fit: Fit) -> Fit:
        """Smooth terms may have taken the place of a broad mode, or of one just outside the band,
        which shows only its skirt. So unless the lines are plain, poles are tried for them."""
        model = fit.model
        if (fit.cells.rest.noise.white and model.smooth == LEAST_SMOOTH) or self._room(fit) < 2:
            return fit
        poles, stiff = seeds.beyond(fit), min(model.smooth, _AHEAD - 1)
        if stiff < model.smooth:
            trial = self.descend(fit.with_model(smooth=stiff), 1, 1.0)
            poles = np.r_[poles, seeds.propose(trial.on_lines(), 4, self._false_alarm)]
            poles = poles[: self._room(trial)]
        if not len(poles):
            return fit
        fit = Fit(Cells(fit.cells.rest, np.r_[model.poles, poles], model.moving, True), model)
        trial = fit.with_model(poles=np.r_[model.poles, poles], smooth=stiff)
        trial = self._smoothed(self.descend(self._thinned(self.descend(trial, 8, 1.0)), 4, 1.0))
        price = (len(trial.model.poles) - len(model.poles)) * self.price(fit)
        price += 2 * (trial.model.smooth - model.smooth) * _term_price(fit)
        return self.settled(self.weighed(trial)) if fit.cost - trial.cost > price + 1 else fit

    def settled(self, fit: Fit) -> Fit:
        fit = self.weighed(self.descend(self._thinned(fit), 6, 1.0))
        fit = self.pruned(self._smoothed(self.descend(fit, 4, 1.0)))
        return self.pruned(self.weighed(fit))

    def proposals(self, fit: Fit) -> Array:
        """The poles that the residual holds, as far as there is room for them."""
        room = min(self._slots - len(fit.model.poles), self._room(fit))
        found = seeds.propose(fit.cells.rest, _BATCH, 10 * min(self._false_alarm, 0.05))
        self.crowded = len(found) > room
        return found[: max(room, 0)]

    def finished(self, fit: Fit) -> Fit:
        for _ in range(2):
            fit = self.weighed(self.descend(fit, 10), alike=False)
        return self.descend(fit, 10)

    def run(self, rest: Residual, review: Callable[[Fit], Fit] = lambda fit: fit) -> Fit:
        """`review` may return the model fitted to other samples, or from another start."""
        tries, fit = 2, self.weighed(on_cells(rest, rest.model))
        for turn in range(_ROUNDS + self._slots // _BATCH):
            before, poles = fit, fit.model.poles
            if len(found := self.proposals(fit)):
                fit = self.settled(self.weighed(on_cells(fit.cells.rest, fit.model._replace(poles=np.r_[poles, found]))))
            elif not turn:
                fit = self.weighed(self._smoothed(self.weighed(fit)))
            self.crowded &= len(fit.model.poles) >= min(self._wanted, len(poles) + len(found))
            if (reviewed := review(fit)) is not fit:
                fit = self.settled(self.weighed(reviewed))
            elif self.crowded:
                break
            elif turn and not self._improved(before, fit):
                if not tries or (stiffer := self._stiffened(fit)).model is fit.model:
                    break
                fit, tries = stiffer, tries - 1
        return fit

    def _improved(self, before: Fit, after: Fit) -> bool:
        if len(after.model.poles) > len(before.model.poles):
            return True
        rests = before.cells.rest, after.cells.rest
        old, new = (len(x.values) * np.sum(x.power * rests[1].noise.weight) for x in rests)
        return bool(old - new > max(float(self.price(after)), 0.02 * new))
