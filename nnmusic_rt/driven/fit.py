"""Variable projection: the coefficients are linear given the poles, which Levenberg-Marquardt
steps move. The cost is the weighted sum of squares, which is in nats."""

import contextlib
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from . import terms
from .cells import Cells
from .residual import Residual
from .spectra import Spectra, squared
from .terms import Curve, Model

_RIDGE = 1e-13  # of the diagonal: columns that are this close to others count as the same
_NARROWEST = 1e-4  # a pole's decay, in lines
_SETTLED = 0.02  # nats that the next step would gain


def _scaled(gram: Array) -> tuple[Array, Array]:
    """With a diagonal of 1 and a ridge, and the length of each column."""
    size, count = np.sqrt(np.maximum(np.einsum("...ii->...i", gram), 1e-140)), gram.shape[-1]
    return gram / (size[..., None] * size[..., None, :]) + _RIDGE * count * np.eye(count), size


def inverse(gram: Array) -> Array:
    """Of symmetric matrices that may be singular, and whose rows differ greatly in scale."""
    unit, size = _scaled(gram)
    return np.linalg.inv(unit) / (size[..., None] * size[..., None, :])


def _factor(unit: Array) -> Array:
    """Cholesky's. Taking out holes can leave rounding errors beyond the ridge."""
    for ridge in (0.0, 1e-9, 1e-6, 1e-3):
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(unit + ridge * np.eye(unit.shape[-1]))
    return np.broadcast_to(np.eye(unit.shape[-1]), unit.shape)


class Curvature(NamedTuple):
    """Of the cost in the unknowns that all channels share, with the coefficients refitted."""

    hessian: Array
    gradient: Array  # the step is hessian^-1 gradient
    lever: Array  # (channels, columns, unknowns): a step moves the coefficients by -lever @ step


class Sums(NamedTuple):
    columns: Array  # (blocks, columns, cells)
    gram: Array  # their weighted products, for each channel or for the first of several alike
    taken: dict[tuple[int, int], Array]  # what each gap takes of each column


def _places(model: Model, blocks: int) -> list[Array]:
    """Where each block's columns stand among those of all."""
    count, shared, own = 2 * len(model.poles), 2 * model.shared, 2 * model.own
    linear, slopes = shared + blocks * own, count * model.moving
    return [
        np.r_[
            :shared,
            shared + block * own : shared + (block + 1) * own,
            linear : linear + count,
            linear + count + block * slopes : linear + count + (block + 1) * slopes,
        ]
        for block in range(blocks)
    ]


class Fit:
    """The best coefficients for a model."""

    def __init__(self, cells: Cells, model: Model, sums: Sums | None = None) -> None:
        self.cells, self.spectra, self.model = cells, cells.spectra, model
        blocks, channels, _ = cells.response.shape
        self.linear = linear = 2 * (model.shared + blocks * model.own)
        self.size = linear + 2 * len(model.poles) * (1 + blocks * model.moving)
        self.places = _places(model, blocks)
        self.columns, self._gram, self.taken = sums or self._sums()
        alike = len(self._gram) < channels
        self._scale = (cells.level / cells.level[0] if alike else np.ones(1))[:, None, None]
        self._inverse = inverse(self._gram[:, :linear, :linear])
        self.covariance = self._inverse / self._scale
        self.coefficients = np.zeros((channels, linear))
        self._subtract(np.zeros(cells.base.shape))
        for _ in range(2):  # the second pass wins back the digits that normal equations lose
            right = self._correlation(2 * (model.shared + model.own))[:, :linear, None]
            self.coefficients += (self.covariance @ right)[..., 0]
            self._subtract(self.predict(self.coefficients))
        self.cost = float(np.vdot(self.residual, self.residual * cells.weight).real)
        self.cost -= sum(float(part @ part) for part in self.in_gaps.values())

    def _sums(self) -> Sums:
        cells, channels = self.cells, len(self.cells.weight)
        columns = terms.columns(self.spectra, self.model, cells.angle, cells.force, cells.carrier)
        gram, taken = np.zeros((1 if cells.alike else channels, self.size, self.size)), {}
        for rows, at in zip(columns, self.places, strict=True):
            for part, weight in zip(gram, np.sqrt(cells.weight).repeat(2, axis=1), strict=False):
                white = rows.view(float) * weight
                part[np.ix_(at, at) if len(columns) > 1 else ...] += white @ white.T
        if cells.gaps and cells.alike:
            gram = gram * (cells.level / cells.level[0])[:, None, None]
        for (hit, channel), gap in cells.gaps.items():
            at = self.places[block := cells.block(hit)]
            taken[hit, channel] = part = gap.part(columns[block])
            gram[channel][np.ix_(at, at)] -= part @ part.T
        return Sums(columns, gram, taken)

    def without(self, poles: Array | tuple[()] = (), smooth: int = 0) -> "Fit":
        """Less those poles, and so many of the last smooth terms."""
        if not len(poles) and not smooth:
            return self
        model, stays = self.model, ~np.isin(np.arange(len(self.model.poles)), poles)
        shared = np.r_[stays, np.arange(model.smooth) < model.smooth - smooth]
        own = np.r_[stays, np.ones(terms.EDGES, bool)][: model.own]

        def kept(blocks: int) -> Array:
            flags = [shared, *[own] * blocks, *[stays] * (1 + blocks * model.moving)]
            return np.flatnonzero(np.concatenate(flags).repeat(2))

        rows, at = kept(1), kept(len(self.columns))
        taken = {key: part[rows] for key, part in self.taken.items()}
        sums = Sums(self.columns.take(rows, axis=1), self._gram[:, at[:, None], at], taken)
        return Fit(self.cells, Model(model.poles[stays], model.smooth - smooth, model.moving), sums)

    def _subtract(self, fitted: Array) -> None:
        """Set the residual, and what each gap takes of it."""
        cells = self.cells
        self.residual, change = cells.response - fitted, fitted - cells.base
        self.in_gaps = {
            (hit, channel): gap.left - gap.part(change[cells.block(hit), channel, None])[0]
            for (hit, channel), gap in cells.gaps.items()
        }

    def _correlation(self, first: int | None = None) -> Array:
        """(channels, all columns): the weighted products of a block's first with the residual."""
        total = np.zeros((len(self.coefficients), self.size))
        for rows, at, left in zip(self.columns, self.places, self.residual, strict=True):
            weighted = (left * self.cells.weight).view(float)
            total[:, at[:first]] += weighted @ rows[:first].view(float).T
        for (hit, channel), part in self.in_gaps.items():
            total[channel, self.places[self.cells.block(hit)]] -= self.taken[hit, channel] @ part
        return total

    def predict(self, coefficients: Array) -> Array:
        """(blocks, channels, cells)"""
        used = 2 * (self.model.shared + self.model.own)
        blocks = zip(self.columns, self.places, strict=True)
        parts = [coefficients[:, at[:used]] @ rows[:used].view(float) for rows, at in blocks]
        return np.array(parts).view(complex)

    def on_lines(self, spectra: Spectra | None = None, change: Array | float = 0.0) -> Residual:
        """What it leaves of all lines, with the holes filled. They may be those of another force,
        and the coefficients may `change`."""
        spectra = spectra or self.spectra
        response = spectra.response.copy()
        for key, gap in self.cells.gaps.items():
            samples = np.zeros(spectra.length)
            samples[gap.at] = gap.samples(self.in_gaps[key])
            response[key] -= spectra.to_lines(samples)
        filled, weight = replace(spectra, response=response), self.cells.rest.noise.weight
        return Residual(filled, self.model, self.coefficients + change, weight)

    @property
    def amplitude(self) -> Array:
        """(channels, poles)"""
        return self.coefficients.view(complex)[:, : len(self.model.poles)]

    @property
    def shapes(self) -> Array:
        """(channels, poles): the amplitudes over the noise at each pole, scaled to unit length."""
        variance = self.cells.rest.noise.variance[:, self.spectra.nearest(self.model.poles)]
        heard = self.amplitude / np.sqrt(variance)
        return heard / np.maximum(np.linalg.norm(heard, axis=0), 1e-300)

    @property
    def energies(self) -> Array:
        """Of each pole's part of the FRF, in nats, in the holes as well."""
        count = len(self.model.poles)
        power = squared(self.columns[:, : 2 * count]).sum(axis=0) @ self.cells.weight.T
        return (
            np.sum(power.T * self.coefficients[:, : 2 * count] ** 2, axis=0).reshape(-1, 2).sum(1)
        )

    @property
    def curve(self) -> Curve:
        shared, angle = self.coefficients.view(complex)[:, : self.model.shared], self.spectra.angle
        return Curve(self.model.poles, shared, angle[0], angle[-1], self.spectra.length > 0)

    @cached_property
    def frf(self) -> Array:
        """(channels, cells)"""
        return self.curve.at(self.cells.angle)

    @cached_property
    def width(self) -> Array:
        return self.spectra.width(self.model.poles)

    def chained(self, products: Array) -> Array:
        """From (channels or 1, any, derivative columns) to (channels, any, 2 poles): a step ds in
        a pole gives the derivatives of its terms the coefficients a ds."""
        owned = self.model.terms_of(len(self.columns)).T
        amplitude = self.coefficients.view(complex)[:, None, owned].conj()
        parts = (
            np.ascontiguousarray(products).view(complex).reshape(*products.shape[:2], *owned.shape)
        )
        total = np.multiply(parts, amplitude, order="C")
        return (total[:, :, 0] if len(owned) == 1 else total.sum(axis=2)).view(float)

    @cached_property
    def curvature(self) -> Curvature:
        """In the real and the imaginary part of each pole."""
        linear, gram = self.linear, self._gram
        moves = self._inverse @ gram[:, :linear, linear:]
        left = gram[:, linear:, linear:] - gram[:, linear:, :linear] @ moves
        hessian = np.sum(self.chained(self.chained(left).swapaxes(1, 2)) * self._scale, axis=0)
        gradient = self.chained(self._correlation()[:, None, linear:]).sum(axis=(0, 1))
        lever = self.chained(moves)
        # A slight pull keeps a pole that the data do not hold within some line widths.
        hessian[np.diag_indices_from(hessian)] = abs(hessian.diagonal()) + np.repeat(
            0.1 / self.width**2, 2
        )
        return Curvature(hessian, gradient, lever)

    def losses(self, groups: Array) -> Array:
        """What the cost rises by as each row of terms goes in turn, the rest being refitted.

        With those last, in reverse order, they are the squares of the Cholesky factor's product
        with the coefficients.
        """
        last = terms.columns_of(groups[::-1]).ravel()
        order = np.r_[np.delete(np.arange(self.linear), last), last]
        unit, size = _scaled(self._gram[:, order[:, None], order])
        parts = (self.coefficients[:, order] * size * np.sqrt(self._scale[:, 0]))[
            :, None
        ] @ _factor(unit)
        squares = np.sum(parts[:, 0, self.linear - len(last) :] ** 2, axis=0)
        return squares.reshape(len(groups), 2 * groups.shape[1]).sum(axis=1)[::-1]

    def with_model(self, **changes: Any) -> "Fit":
        return Fit(self.cells, self.model._replace(**changes))


def confined(spectra: Spectra, poles: Array) -> Array:
    """Poles that decay, and lie within the band's own width of it."""
    low, high = spectra.angle[[0, -1]]
    span, least = high - low, _NARROWEST * spectra.step(poles)
    top = np.minimum(high + span, np.pi - least) if spectra.length else high + span
    angle = np.clip(poles.imag, np.maximum(low - span, least), top)
    return np.clip(poles.real, -span, -least) + 1j * angle


def moved(fit: Fit, step: Array) -> Array:
    """The poles after a step, each restrained to about its line width."""
    poles, change = fit.model.poles, np.ascontiguousarray(step).view(complex)
    poles = poles + change / np.maximum(abs(change) / fit.width, 1.0)
    return confined(fit.spectra, np.minimum(poles.real, fit.model.poles.real / 8) + 1j * poles.imag)


class Descent:
    """Counts its steps."""

    def __init__(self) -> None:
        self.steps = 0

    def __call__(self, fit: Fit, most: int = 12, enough: float = _SETTLED) -> Fit:
        restraint = np.zeros(len(fit.model.poles))
        for _ in range(most if len(restraint) else 0):
            hessian, gradient, _ = fit.curvature
            # A pole that would go beyond its reach is restrained in the equations, so that the
            # others' steps do not count on it.
            for _ in range(4):
                step = (spread := inverse(hessian + np.diag(np.repeat(restraint, 2)))) @ gradient
                change = moved(fit, step) - fit.model.poles
                beyond = abs(step.view(complex) - change) > 0.5 * abs(change) + 1e-3 * fit.width
                if not beyond.any():
                    break
                own = 1 / spread.diagonal()[::2]
                excess = abs(step.view(complex)) / (abs(change) + 1e-3 * fit.width)
                restraint = restraint + beyond * abs(own) * excess
            if step @ gradient < enough:
                break
            trial = fit.with_model(poles=fit.model.poles + change)
            self.steps += 1
            if trial.cost < fit.cost:
                fit, gained, restraint = trial, fit.cost - trial.cost, restraint / 5
                if gained < enough:
                    break
            else:  # the poles that moved furthest are the likeliest to have spoiled it
                reach = abs(change / fit.width) ** 2
                restraint = 4 * restraint + (step @ gradient) / (
                    reach.max() * fit.width**2 + 1e-300
                )
        return fit
