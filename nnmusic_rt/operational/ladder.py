"""`Ladder`: the correlators of all rates, each behind the filter that lowers the rate to its."""

from itertools import pairwise

import numpy as np

from .._core.hints import Array
from .._core.saved import Exchange
from .correlator import Correlator, Decimator
from .excerpt import levelled
from .plan import Plan

_AT_ONCE = 1 << 16  # values: they and their copies stay in the cache


def shifted(rows: Array, frequency: float, first: int) -> Array:
    """With this frequency, in cycles per sample, moved to 0. The rows begin at sample `first`."""
    if not frequency:
        return rows
    turns = frequency * first % 1.0 + frequency * np.arange(rows.shape[1])
    return rows * np.exp(-2j * np.pi * turns)


class Lowering:
    """Lowers the rate of values and of their weights alike. A ratio of 1 changes nothing."""

    def __init__(self, ratio: int, empty: Array) -> None:
        """For values with the type and the channels of `empty`, which has no samples."""
        kinds = (empty, np.zeros(empty.shape)) if ratio > 1 else ()
        self.filters = [Decimator(ratio, rows) for rows in kinds]

    def exchange(self, exchange: Exchange) -> None:
        for name, decimator in zip(("samples", "weights"), self.filters, strict=False):
            decimator.held = exchange(name, decimator.held, free=1)

    def __call__(self, values: Array, weights: Array) -> tuple[Array, Array]:
        if not self.filters:
            return values, weights
        return self.filters[0](values), self.filters[1](weights)


class Ladder:
    def __init__(self, plan: Plan) -> None:
        real, detrend = plan.real and not plan.centre, not plan.centre
        self.correlators = [
            Correlator(rate, plan.channels, real, detrend, plan.references) for rate in plan.rates
        ]
        steps = [plan.memory.step, *(rate.step for rate in plan.rates)]
        empty = np.zeros((plan.channels, 0), float if real else complex)
        self.lowerings = [Lowering(after // before, empty) for before, after in pairwise(steps)]
        self._centre = (plan.centre - plan.memory.centre) * plan.memory.step

    @property
    def nbytes(self) -> int:
        return sum(correlator.nbytes for correlator in self.correlators)

    def exchange(self, exchange: Exchange) -> None:
        for n, correlator in enumerate(self.correlators):
            self.lowerings[n].exchange(exchange.part(f"{n}/filter"))
            correlator.exchange(exchange.part(str(n)))

    def add(self, values: Array, weights: Array, first: int) -> None:
        """Samples of the plan's `memory`, from its sample `first` on."""
        if self._centre and values.shape[1] > 1:
            values = shifted(levelled(values, weights), self._centre, first)
        most = max(_AT_ONCE // len(values), 1024)
        for at in range(0, values.shape[1], most):
            rows = values[:, at : at + most], weights[:, at : at + most]
            for lowering, correlator in zip(self.lowerings, self.correlators, strict=True):
                rows = lowering(*rows)
                correlator.add(*rows)
