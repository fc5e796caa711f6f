"""Which poles and smooth terms the lines hold. Each stays if it gains its price in nats.

A round adds the poles that the residual proposes and some smooth terms, takes out what does not
pay, and goes over all the lines once for the next residual and its noise.
"""

from collections.abc import Callable

import numpy as np

from .._core.hints import Array
from ..kernels.score.false_alarm import peak_quantile
from ..settings import Settings
from . import blows, seeds
from .cells import Cells
from .fit import Descent, Fit, inverse
from .holes import SLACK
from .lines import overlapping
from .residual import Residual
from .spectra import Spectra
from .terms import LEAST_SMOOTH, Model, columns_of

_BATCH = 32  # poles proposed in a round
_ROUNDS = 6  # beyond those that it takes to fill every slot
_STEPS = 32  # times poles, which a descent may take beyond its few
_PLAIN, _SLIGHT = 4.0, 0.1  # times a pole's price, and of the cost: a round that gains less is last
_LOUD = 100.0  # prices, which one line may add to that cost
_AHEAD = 6  # smooth terms that are tried at once
_MOST_SMOOTH = 18  # more could follow a resonance
_STIFF = 5  # and so few could not
_MOST_TIED = 16.0  # lines: a residual that is smoother still is a misfit, which terms may mend
_LINES_EACH = 4  # for each term, at the least


def gains(fit: Fit, free: bool = False, driven: bool = False) -> Array:
    """What the cost would rise by without each pole; if `free`, once the others have moved.

    That is a^T V^-1 a, where V is the covariance of the pole's coefficients a. With `driven`, the
    pole only leaves the FRF, and may still ring on its own.
    """
    owned = fit.model.terms_of(len(fit.columns))
    at = columns_of(owned[:, :1] if driven else owned)
    (count, each), channels = at.shape, len(fit.coefficients)
    own, values = fit.covariance[:, at[:, :, None], at[:, None, :]], fit.coefficients[:, at]
    if not free or not count:
        return abs(np.einsum("cki,ckij,ckj->k", values, inverse(own), values))
    # V grows by what the other poles' errors do to a, which is that of all less that of its own.
    hessian, _, lever = fit.curvature
    spread, mine = inverse(hessian), columns_of(np.arange(count)[:, None])
    moves = lever[:, at].swapaxes(0, 1).reshape(count, channels * each, -1)
    pulled = moves @ spread
    by_own = np.take_along_axis(pulled, mine[:, None], axis=2)
    whole = pulled @ moves.swapaxes(1, 2)
    whole -= by_own @ inverse(spread[mine[:, :, None], mine[:, None]]) @ by_own.swapaxes(1, 2)
    whole += np.einsum("ckij,cd->kcidj", own, np.eye(channels)).reshape(whole.shape)
    values = values.swapaxes(0, 1).reshape(count, -1)
    return abs(np.einsum("ki,kij,kj->k", values, inverse(whole), values))


def on_cells(rest: Residual, model: Model, exact: bool = False) -> Fit:
    return Fit(Cells(rest, model.poles, model.moving, exact), model)


def empty(spectra: Spectra, moving: bool) -> Residual:
    """What no model leaves."""
    model = Model(np.zeros(0, complex), LEAST_SMOOTH, moving)
    none = np.zeros((len(spectra.usable), 2 * (model.shared + len(spectra.force) * model.own)))
    return Residual(spectra, model, none, spectra.usable)


def _room(spectra: Spectra, model: Model) -> int:
    """For more terms."""
    lines = int(spectra.usable.sum(axis=1).max())
    return max(lines // (_LINES_EACH * (1 + model.moving)) - model.shared, 0)


def smoother(spectra: Spectra, model: Model, most: int = _MOST_SMOOTH + _AHEAD) -> Model:
    """With some more smooth terms."""
    more = max(min(_AHEAD, most - model.smooth, _room(spectra, model)), 0)
    return model._replace(smooth=model.smooth + more)


def _term_price(fit: Fit) -> float:
    """Of a smooth term: only twice what noise gains it, since too few would bias the poles."""
    return (2.0 * len(fit.coefficients) + 1.0) * min(fit.cells.rest.tied, _MOST_TIED)


def _trimmed(fit: Fit) -> Fit:
    """With as many smooth terms as pay."""
    price = _term_price(fit)
    spare = np.arange(len(fit.model.poles) + LEAST_SMOOTH, fit.model.shared)[::-1, None]
    return fit.without(smooth=int(np.argmin(np.cumsum(np.r_[0.0, fit.losses(spare) - price]))))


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

    def _idle(self, fit: Fit, inflation: Array) -> Array:
        """The poles that do not pay even while the others stand still, weakest first."""
        gain = gains(fit) / inflation
        owned, doomed = fit.model.terms_of(len(fit.columns)), np.argsort(gain)
        doomed = doomed[: np.sum(gain < self.price(fit, gain))]
        while len(doomed):
            loss = fit.losses(owned[doomed]) / inflation[doomed]
            if not (pays := loss >= self.price(fit, loss)).any():
                break
            doomed = np.delete(doomed, pays.argmax())
        return doomed

    def _pruned(self, fit: Fit, steps: int, inflation: Array | float = 1.0) -> Fit:
        """Without the idle poles, and those whose place others take by moving: of neighbours, the
        weakest. A few poles get more `steps`, which cost them little."""
        inflation = np.full(len(fit.model.poles), inflation)
        steps += _STEPS // (len(inflation) + 1)
        if fit.cells.gaps:
            inflation = inflation + 2 * SLACK * fit.energies / self.price(fit)
        idle, enough = self._idle(fit, inflation), 1.0 + len(inflation) / 2
        fit, inflation = self.descend(fit.without(idle), steps, enough), np.delete(inflation, idle)
        poles, price = fit.model.poles, self.price(fit, gains(fit) / inflation)
        margin = gains(fit, free=True) / inflation / price
        rivals = overlapping(fit.spectra, poles, poles, 4.0) & (margin < margin[:, None])
        if not len(doomed := np.flatnonzero((margin < 1) & ~rivals.any(axis=1))):
            return fit
        trial = self.descend(fit.without(doomed), 2, enough)
        return trial if trial.cost - fit.cost < price[doomed] @ inflation[doomed] else fit

    def _stiffened(self, rest: Residual) -> Fit:
        """Smooth terms may have taken the place of a mode just outside the band, which shows only
        its skirt, and they hold broad modes less well. So poles are tried for them."""
        model, poles = rest.model, np.r_[rest.model.poles, seeds.beyond(rest.spectra)]
        if (
            model.smooth <= _STIFF
            or rest.tied > 2
            or self.crowded
            or _room(rest.spectra, model) < 2
        ):
            return on_cells(rest, model)
        cells = Cells(rest, poles, model.moving, False)
        fit, trial = Fit(cells, model), Fit(cells, Model(poles, _STIFF, model.moving))
        trial = self._pruned(self.descend(trial, 12, 0.5), 4)
        price = (len(trial.model.poles) - len(model.poles)) * self.price(fit)
        price += 2 * (_STIFF - model.smooth) * _term_price(fit)
        return trial if fit.cost - trial.cost > price else fit

    def _proposals(self, rest: Residual) -> Array:
        """The poles that the residual holds, as far as there is room for them."""
        model = rest.model
        room = max(min(self._slots - len(model.poles), _room(rest.spectra, model)), 0)
        found = seeds.propose(rest, _BATCH, 10 * min(self._false_alarm, 0.05))
        self.crowded = len(found) > room and len(model.poles) + room >= self._wanted
        return found[:room]

    def _round(self, rest: Residual) -> Fit:
        old, found = rest.model, self._proposals(rest)
        model = old._replace(poles=np.r_[old.poles, found])
        if not rest.coefficients.any():  # the noise is not known yet, and so nothing has a price
            poles = np.r_[found, seeds.beyond(rest.spectra)]
            return self.descend(on_cells(rest, old._replace(poles=poles)), 2, 0.01)
        enough = 1.0 + len(model.poles) / 2
        model = smoother(rest.spectra, model, _MOST_SMOOTH)
        fit = self._pruned(self.descend(_trimmed(on_cells(rest, model)), 1, enough), 2)
        self.crowded &= len(fit.model.poles) >= self._wanted
        return fit

    @staticmethod
    def _is_better(last: Residual, rest: Residual, price: float) -> bool:
        """Whether a round gained so much that weaker poles may now show."""
        weight = len(rest.values) * rest.noise.weight
        old, new = (np.minimum(x.power * weight, _LOUD * price).sum() for x in (last, rest))
        return bool(old - new > max(_PLAIN * price, _SLIGHT * new))

    def run(self, rest: Residual, review: Callable[[Residual], Residual] = lambda x: x) -> Fit:
        """`review` may return the model's residual in other samples, or from another start."""
        for turn in range(_ROUNDS + self._slots // _BATCH):
            last, left = rest, blows.corrected(fit := self._round(rest))
            better = not turn or self._is_better(last, left, float(self.price(fit)))
            if (rest := review(left)) is left and (self.crowded or not better):
                break
        # Only now does the residual hold no line, and show the misfit that each pole must beat.
        fit = self._stiffened(rest)
        fit = self._pruned(fit, 3, seeds.inflation(fit))
        fit = on_cells(blows.corrected(fit), fit.model, exact=True)
        return self.descend(fit, 1 + _STEPS // (count := len(fit.model.poles) + 1), 0.02 * count)
