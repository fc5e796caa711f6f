"""Each pole's own data: single lines at its peak, and ever wider sums of lines away from it.

The model is nearly constant over such a *cell*, so a few dozen of them tell all that a pole's lines
do, however long the record is. What is summed is the last residual, and the last model is added at
the cell's centre. So the model's curvature within a cell biases nothing once the fit has settled.
"""

from functools import cached_property

import numpy as np

from .._core.hints import Array
from . import holes, terms
from .residual import Residual
from .spectra import Spectra, squared

_FINE, _ROUGH = 4.0, 2.5  # cells in the distance to the nearest pole, at last and in the search
# A cell's steps would show a term that lies wholly in the holes. So they are finer for over _FEW.
_FINEST, _FEW = 16.0, 4
_SMOOTH = 64  # cells in the band at the least, for the smooth terms
_PIECE = 32  # lines that share one factor in the transform of an impulse


def _firsts(spectra: Spectra, poles: Array, fine: float) -> Array:
    """Each cell's first line. A mass line is a pole at 0."""
    angle, at = spectra.angle, spectra.nearest(poles)
    distance = np.minimum(angle, _FINE * spectra.span / _SMOOTH)
    np.minimum.at(distance, at, abs(poles - 1j * angle[at]))
    distance = np.minimum(
        np.minimum.accumulate(distance - angle) + angle,
        np.minimum.accumulate((distance + angle)[::-1])[::-1] - angle,
    )
    room = np.gradient(angle)
    count = np.cumsum(fine * room / np.maximum(distance, fine * room)).astype(int)
    return np.flatnonzero(np.diff(count, prepend=-1))


class Cells:
    """The hits are summed into one *block*, unless they are `moving`, and so have unknowns of
    their own. Then a cell has two values: in step with the force, and with the free decays.

    Unless they must be `exact`, the channels' weights are made `alike` but for their level, so
    that they share their normal equations.
    """

    def __init__(self, rest: Residual, poles: Array, moving: bool, exact: bool) -> None:
        spectra, noise = rest.spectra, rest.noise
        holed = any(len(at) > _FEW for at in spectra.holes.values())
        self.rest, self.spectra, self.moving = rest, spectra, moving
        self._firsts = _firsts(spectra, poles, _FINEST if holed else _FINE if exact else _ROUGH)
        self.count = np.diff(self._firsts, append=len(spectra.angle))  # of each one's lines
        self._axes = [self._unit(spectra.force)]
        if moving:
            along = self._spread(self._sum(self._axes[0].conj()))
            self._axes.append(self._unit(1 - along * self._axes[0], least=1e-8))
        power, repeats = spectra.power + 1e-300, len(self._axes)
        total, heard = self._sum(power), self._sum(power * spectra.usable)
        self.angle = np.tile(self._sum(power * spectra.angle) / total, repeats)

        variance = self._sum(power * spectra.usable * noise.variance) + 1e-300
        weight = (heard / total) * (heard / variance)
        self.level = np.ones(len(weight))
        self.alike = not exact or (noise.white and bool(spectra.usable.all()))
        self.alike &= bool((spectra.usable == spectra.usable[0]).all())
        if self.alike:
            logs = np.log(weight + 1e-300)
            typical = np.exp((logs - (shape := logs.mean(axis=0))).mean(axis=1, where=heard > 0))
            self.level, weight = typical, np.outer(typical, np.exp(shape))
        self.weight = np.tile(weight, repeats)

        self.force = self._blocks(self._project(spectra.force))
        self.carrier = self._project(np.ones(len(spectra.angle)))  # of each hit's free decays
        frf, free = terms.evaluate(spectra, rest.model, rest.coefficients, self.angle)
        self.base = self.force[:, None] * frf + self._blocks(self.carrier[:, None] * free)
        left = self._blocks(self._project(rest.values * spectra.usable))
        self.response = self.base + left * np.tile(total / np.maximum(heard, 1e-300), repeats)
        self.gaps = {
            key: holes.gap(self, *key, self._spread(weight[key[1]])) for key in spectra.holes
        }

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self._firsts, axis=-1)

    def _spread(self, values: Array) -> Array:
        return np.repeat(values, self.count, axis=-1)

    def _blocks(self, by_hit: Array) -> Array:
        return by_hit if self.moving else by_hit.sum(axis=0, keepdims=True)

    def _unit(self, values: Array, least: float = 0.0) -> Array:
        """(hits, lines), scaled to a length of 1 in each cell of each block."""
        size = np.sqrt(self._blocks(self._sum(squared(values))))
        return values * self._spread((size > least) / np.maximum(size, 1e-300))

    def _project(self, values: Array) -> Array:
        """From (hits, ..., lines) to (hits, ..., cells)."""
        axes = [axis[:, None] if values.ndim == 3 else axis for axis in self._axes]
        return np.concatenate([self._sum(axis.conj() * values) for axis in axes], axis=-1)

    def block(self, hit: int) -> int:
        return hit if self.moving else 0

    def to_lines(self, rows: Array, hit: int) -> Array:
        """The lines of a hit that (any, cells) stands for."""
        parts = zip(np.split(rows, len(self._axes), axis=-1), self._axes, strict=True)
        return np.sum([self._spread(part) * axis[hit] for part, axis in parts], axis=0)

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Flags of the lines at which a piece starts, and each line's place in its piece."""
        place = (np.arange(len(self.spectra.angle)) - self._spread(self._firsts)) % _PIECE
        return place == 0, place

    @cached_property
    def _turns(self) -> Array:
        return np.exp(-2j * np.pi / self.spectra.length * np.arange(self.spectra.length))

    def impulses(self, hit: int, at: Array) -> Array:
        """(samples, cells): a unit impulse at each of those samples of a record."""
        (starts, place), length = self._pieces, self.spectra.length
        piece, lines = np.cumsum(starts) - 1, np.flatnonzero(starts) + self.spectra.lines.start
        within = self._turns[np.outer(at, np.arange(place.max() + 1)) % length] / np.sqrt(length)
        phases = self._turns[np.outer(at, lines) % length]
        parts, table = [], np.zeros((within.shape[1], piece[-1] + 1), complex)
        for axis in self._axes:
            table[place, piece] = axis[hit].conj()
            parts.append(np.add.reduceat(within @ table * phases, piece[self._firsts], axis=1))
        return np.concatenate(parts, axis=1)
