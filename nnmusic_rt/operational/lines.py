"""Lines on a smooth floor, fitted to a stretch of one power spectrum by Whittle's likelihood.

    spectrum[k] = floor[k] + sum over lines of Re(residue * FFT(counts[t] * z^t)[k])

That is the transform of a correlation that is a sum of decays, where `counts` holds the window and
the holes. The errors of a correlation's lags hang together, but those of the bins do not, and each
is in proportion to its bin. So the weights are known, and the error in decay comes close to its
bound of sqrt(decay / duration). Frequencies and half-widths are in bins.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[Any]

REAL, IMAG, WIDTH, CENTRE = range(4)  # a line's parameters
FLOOR = 3  # terms of the floor's polynomial
_MOST_STEPS = 40
_SETTLED = 0.01  # the gain in log-likelihood under which a step is not taken
_LEAST_WIDTH = -0.2  # a tone's estimate scatters to both sides of 0
_TRIED = np.array([(1, 0, 0, 0), (1, 0, 0, 0.5), (1, 0, 1.5, 0), (1, 0, 5, 0), (1, 0, 15, 0)])
# Neighbouring bins and segments overlap, so one bin scatters less than its share of a sum does.
_ONE_BIN = 1.67


def powers(exponents: Array, size: int) -> Array:
    """exp(exponent * t) for each, and so many t; as an outer product, which is far cheaper."""
    s, step = exponents[:, None], math.isqrt(size)
    near, far = np.exp(s * np.arange(step)), np.exp(s * np.arange(0, size, step))
    return (far[:, :, None] * near[:, None]).reshape(len(s), -1)[:, :size]


def middle(values: Array) -> float:
    """The median, or the value above it, at a tenth of `numpy.median`'s cost for a few."""
    return np.sort(values)[len(values) // 2]


def transform(counts: Array, lines: Array, slopes: bool = False) -> Array:
    """(1 or 2, lines, bins): each line's complex shape, and its slope by -width + 1j * centre."""
    size = len(counts)
    decays = np.empty((1 + slopes, len(lines), size), complex)
    exponents = (1j * lines[:, CENTRE] - lines[:, WIDTH]) * (2 * np.pi / size)
    np.multiply(powers(exponents, size), counts, out=decays[0])
    if slopes:
        np.multiply(decays[0], np.arange(size) * (2 * np.pi / size), out=decays[1])
    return np.fft.fft(decays)


def _trials(size: int) -> tuple[Array, Array]:
    """The lines to try in so many bins, and where each one's shape begins among those of `_TRIED`,
    which lie end to end and reach so many bins both ways."""
    starts = [np.arange(0, size, max(int(width / 2), 1)) for width in _TRIED[:, WIDTH]]
    kind, at = np.repeat(range(len(_TRIED)), [len(each) for each in starts]), np.concatenate(starts)
    lines = _TRIED[kind]
    lines[:, CENTRE] += at
    return lines, kind * (2 * size - 1) + size - 1 - at


def _cost(power: Array, model: Array) -> float:
    if not model.min() > 0.0:
        return math.inf
    ratio = power / model
    return float((ratio - np.log(ratio)).sum()) - len(ratio)


class Fit(NamedTuple):
    lines: Array  # (lines, 4)
    floor: Array
    shapes: Array  # (lines, bins), complex, for a residue of 1
    model: Array
    slopes: Array  # (parameters, bins): the model's derivatives over the model
    cost: float  # minus the log-likelihood of one average, over that of a perfect fit

    @property
    def parts(self) -> Array:
        """Each line's share of the model."""
        return self.lines[:, :1] * self.shapes.real - self.lines[:, 1:2] * self.shapes.imag


class Stretch:
    """`power` at consecutive `bins`, which is as steady as the mean of `averages` periodograms."""

    def __init__(self, bins: Array, power: Array, counts: Array, averages: float) -> None:
        self.bins, self.power, self.counts, self.averages = bins, power, counts, averages
        self.basis = np.vander(np.linspace(-1.0, 1.0, len(bins)), FLOOR, True).T
        self._templates: tuple[Array, Array] | None = None

    def evaluate(self, lines: Array, floor: Array) -> Fit:
        count = len(lines)
        slopes = np.empty((4 * count + FLOOR, len(self.bins)))
        slopes[-FLOOR:], model, shapes = self.basis, floor @ self.basis, slopes[:0] + 0j
        if count:
            shapes, turned = transform(self.counts, lines, True).take(
                self.bins, axis=2, mode="wrap"
            )
            residue = lines[:, REAL] + 1j * lines[:, IMAG]
            model, turned = model + (residue @ shapes).real, turned * -residue[:, None]
            own = slopes[:-FLOOR].reshape(count, 4, -1)
            own[:, REAL], own[:, IMAG] = shapes.real, -shapes.imag
            own[:, WIDTH], own[:, CENTRE] = turned.real, turned.imag
        if (cost := _cost(self.power, model)) < math.inf:
            slopes /= model
        return Fit(lines, floor, shapes, model, slopes, cost)

    def start(self, lines: Array) -> Fit:
        """Lines of these widths and centres, with heights that are roughly right."""
        lines, low = lines.copy(), np.sort(self.power)[len(self.power) // 8]
        floor = np.array([low, 0.0, 0.0])
        lines[:, WIDTH] = np.maximum(lines[:, WIDTH], 0.0)
        if len(lines):
            shapes = transform(self.counts, lines)[0].real.take(self.bins, axis=1, mode="wrap")
            heights = np.sum(shapes**2 * self.power, axis=1) / np.sum(shapes**3, axis=1)
            lines[:, REAL], lines[:, IMAG] = heights, 0.0
            floor[0] -= min((heights @ shapes).min(), 0.0)
        return self.evaluate(lines, floor)

    def descend(self, fit: Fit) -> Fit:
        """Fisher's scoring, damped as by Levenberg and Marquardt."""
        if fit.cost == math.inf:
            fit = self.start(fit.lines)
        damping, fresh = 1e-6, True
        for _ in range(_MOST_STEPS):
            if fresh:
                norms = np.sqrt(np.einsum("pk,pk->p", fit.slopes, fit.slopes)) + 1e-150
                slopes = fit.slopes / norms[:, None]
                normal, pull = slopes @ slopes.T, slopes @ (self.power / fit.model - 1.0)
            step = np.linalg.solve(normal + damping * np.eye(len(pull)), pull)
            if not 0.5 * self.averages * (step @ pull) > _SETTLED:
                break
            step /= norms
            lines = fit.lines + step[:-FLOOR].reshape(-1, 4)
            lines[:, WIDTH] = np.clip(lines[:, WIDTH], _LEAST_WIDTH, len(self.bins))
            trial = self.evaluate(lines, fit.floor + step[-FLOOR:])
            if fresh := trial.cost < fit.cost:
                fit, damping = trial, max(damping / 10, 1e-9)
            else:
                damping = max(10 * damping, 1e-2)
        return fit

    def steadiness(self, fit: Fit) -> float:
        """`averages`, or fewer if the bins scatter more about this fit than so many would."""
        freedom = max(len(self.bins) - len(fit.slopes), 1)
        return min(self.averages, freedom / (_ONE_BIN * 2 * fit.cost + 1e-300))

    def evidence(self, fit: Fit, simpler: Fit) -> float:
        """The log of the likelihood ratio."""
        return self.steadiness(fit) * (simpler.cost - fit.cost)

    def worth(self, fit: Fit, k: int) -> float:
        """The evidence for line k, if the other poles stay where they are."""
        rest = np.delete(fit.shapes, k, axis=0)
        terms = np.concatenate([rest.real, rest.imag, self.basis])
        model = fit.model - fit.parts[k]
        model = model + max(-2.0 * model.min(), 0.0) + max(middle(fit.parts[k]), 0.0) + 1e-300
        cost = _cost(self.power, model)
        for _ in range(_MOST_STEPS):
            slopes = terms / model
            slopes /= np.sqrt(np.einsum("pk,pk->p", slopes, slopes))[:, None] + 1e-150
            pull = slopes @ (self.power / model - 1.0)
            step = np.linalg.solve(slopes @ slopes.T + 1e-9 * np.eye(len(pull)), pull) @ slopes
            while not (lower := _cost(self.power, model * (1.0 + step))) <= cost:
                step = 0.25 * step if abs(step).max() > 1e-3 else np.zeros(len(step))
            model, cost, gain = model * (1.0 + step), lower, cost - lower
            if gain < 0.02 * (cost - fit.cost) + _SETTLED / self.averages:
                break
        return self.steadiness(fit) * (cost - fit.cost)

    def without(self, fit: Fit, k: int) -> Fit:
        rest = np.arange(len(fit.lines)) != k
        kept = self.evaluate(fit.lines[rest], fit.floor)
        fresh = self.start(fit.lines[rest])
        return self.descend(kept if kept.cost < fresh.cost else fresh)

    def _candidates(self) -> tuple[Array, Array]:
        """Lines of a few widths all along the stretch, and their shapes."""
        if self._templates is None:
            size = len(self.bins)
            lines, places = _trials(size)
            shapes = transform(self.counts, _TRIED)[0].real
            both_ways = shapes.take(np.arange(1 - size, size), axis=1, mode="wrap").astype("f4")
            rows = sliding_window_view(both_ways.ravel(), size)[places]
            self._templates = lines + np.eye(4)[CENTRE] * self.bins[0], rows
        return self._templates

    def with_another(self, fit: Fit, least: float) -> Fit | None:
        """Add the line that Rao's score test likes best, if it promises `least` evidence."""
        lines, shapes = self._candidates()
        taken = np.linalg.qr(fit.slopes[fit.slopes.any(axis=1)].T)[0]
        left = self.power / fit.model - 1.0
        left -= taken @ (left @ taken)
        unit = fit.model.min()
        weight = unit / fit.model
        whole = np.einsum("lk,lk,k->l", shapes, shapes, (weight**2).astype("f4")) + 1e-30
        products = shapes @ (np.column_stack([left, taken]) * weight[:, None]).astype("f4")
        pull, shared = products[:, 0], products[:, 1:]
        own = whole * (1 + 1e-4) - np.einsum("lp,lp->l", shared, shared)
        best = int(np.argmax(pull / np.sqrt(own)))
        if not pull[best] > math.sqrt(2 * least * own[best] / self.averages):
            return None
        line = lines[best] * [
            unit * pull[best] / math.sqrt(own[best]) / math.sqrt(whole[best]),
            1,
            1,
            1,
        ]
        return self.descend(self.evaluate(np.vstack([fit.lines, line]), fit.floor))


def influence(slopes: Array) -> Array:
    """(..., parameters, bins): how each least-squares parameter moves with each bin."""
    norms = np.linalg.norm(slopes, axis=-1, keepdims=True) + 1e-150
    slopes = slopes / norms
    normal = slopes @ slopes.swapaxes(-1, -2) + 1e-12 * np.eye(slopes.shape[-2])
    return np.linalg.solve(normal, slopes) / norms
