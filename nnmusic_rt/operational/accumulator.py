"""`Accumulator`: a record's samples on their way to the correlators."""

from collections import deque
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..intake import copy_in
from . import cleaning
from .correlator import Correlator, Decimator
from .plan import Plan

Array = NDArray[Any]

_STRETCH = 512  # samples that are screened together
_AT_ONCE = 1 << 16  # values of a whole record that are taken at a time
_LARGEST = 1e300  # a larger sample is missing, since sums of such would overflow
_MOST_RUNS = 1 << 14  # of spoiled samples, whose places a record of unknown length remembers


class Accumulator:
    """Samples wait in an inbox of fixed size, so how they were cut into chunks changes no bit."""

    def __init__(self, plan: Plan, remember_all: bool = False) -> None:
        self.plan, top = plan, plan.rates[0]
        self._stretch = min(_STRETCH, max(top.step * top.lags // 2, 64))
        stretches = 1 if top.group else max(_AT_ONCE // (self._stretch * plan.channels), 1)
        kind = np.float64 if plan.real else np.complex128
        self._inbox = np.zeros((plan.channels, stretches * self._stretch), kind)
        real, detrend = plan.real and not plan.centre, not plan.centre
        self.correlators = [
            Correlator(rate, plan.channels, real, detrend, plan.references) for rate in plan.rates
        ]
        self._most_runs = None if remember_all else _MOST_RUNS
        # For a sliding span, each block's sums of good samples, spoiled ones, and values.
        self._tallies = np.zeros((top.blocks + 2 if top.group else 1, 3, plan.channels), kind)
        self._tallied = top.group * top.step * top.lags // 2  # samples in each
        self.reset()

    @property
    def nbytes(self) -> int:
        filters = sum(64 * rate.step for rate in self.plan.rates[:1]) * self._inbox[:, 0].nbytes
        own = self._inbox.nbytes + self._tallies.nbytes + filters
        return own + sum(correlator.nbytes for correlator in self.correlators)

    @property
    def position(self) -> int:
        return self._taken + self._waiting

    def reset(self) -> None:
        self._taken = self._waiting = 0
        self._origin = np.full(self.plan.channels, np.nan, self._inbox.dtype)
        self._tallies[...] = 0.0
        self.runs: deque[tuple[int, int, int]] = deque(maxlen=self._most_runs)  # channel, from, to
        steps = [1, *(rate.step for rate in self.plan.rates)]
        ratios = [after // before for before, after in pairwise(steps)]
        self._filters = [(Decimator(n), Decimator(n)) if n > 1 else None for n in ratios]
        for correlator in self.correlators:
            correlator.reset()

    def add(self, samples: Array, observed: Array | None) -> None:
        """(samples, channels), and flags that broadcast to that."""
        size, done = self._inbox.shape[1], 0
        while done < len(samples):
            count = min(len(samples) - done, size - self._waiting)
            part, target = slice(done, done + count), self._inbox.T[self._waiting :][:count]
            copy_in(target, samples[part], None if observed is None else observed[part])
            done, self._waiting = done + count, self._waiting + count
            if self._waiting == size:
                self.flush()

    def lose(self, count: int) -> None:
        """As if so many NaN were added to a sliding span, at a cost that has a limit."""
        last = self.plan.rates[-1]
        # Once filters and segments hold only holes, whole periods of them all change nothing.
        period = int(np.lcm(self._stretch, last.step * last.lags // 2))
        settled = self._stretch + last.step * (2 * last.lags + 128)
        skipped = max(count - settled, 0) // period * period
        self.add(np.broadcast_to(np.nan, (count - skipped, self.plan.channels)), None)
        self._advance(skipped)
        for correlator in self.correlators:
            correlator.skip(skipped // (correlator.rate.step * correlator.rate.lags // 2))

    def _advance(self, count: int) -> None:
        if self._tallied:
            first, last = self._taken // self._tallied, (self._taken + count) // self._tallied
            for block in range(first + 1, min(last, first + len(self._tallies)) + 1):
                self._tallies[block % len(self._tallies)] = 0.0
        self._taken += count

    def flush(self) -> None:
        """Take what waits in the inbox."""
        whole = self._waiting - self._waiting % self._stretch
        for first, stop in ((0, whole), (whole, self._waiting)):
            if stop > first:
                self._take(self._inbox[:, first:stop].copy())
        self._waiting = 0

    def _screen(self, rows: Array) -> Array:
        """Turn spoiled samples into holes, and say which they were."""
        rows[~(abs(rows) < _LARGEST)] = np.nan if self.plan.real else complex(np.nan, np.nan)
        stretches = rows.reshape(-1, min(self._stretch, rows.shape[1]))
        flags = cleaning.spoiled(stretches.real)
        if not self.plan.real and np.nansum(abs(stretches.imag)):
            flags |= cleaning.spoiled(stretches.imag)
        flags = flags.reshape(rows.shape)
        if flags.any():
            rows[flags] = np.nan
            channel, edge = np.nonzero(np.diff(flags, prepend=False, append=False))
            edges = (edge + self._taken).tolist()
            self.runs.extend(zip(channel[::2].tolist(), edges[::2], edges[1::2], strict=True))
        return flags

    def _take(self, rows: Array) -> None:
        flags, count = self._screen(rows), rows.shape[1]
        seen = ~np.isnan(rows)
        for n in np.flatnonzero(np.isnan(self._origin) & seen.any(axis=1)):
            self._origin[n] = np.sum(rows[n, seen[n]] / seen[n].sum())
        rows -= self._origin[:, None]
        block = self._taken // self._tallied % len(self._tallies) if self._tallied else 0
        self._tallies[block] += seen.sum(axis=1), flags.sum(axis=1), rows.sum(axis=1, where=seen)
        if not seen.all():
            if self.plan.real:
                cleaning.bridge(rows.reshape(-1, min(self._stretch, count)))
            seen = ~np.isnan(rows)
            rows[~seen] = 0.0
        if self.plan.centre:
            turns = self.plan.centre * self._taken % 1.0 + self.plan.centre * np.arange(count)
            rows = rows * np.exp(-2j * np.pi * turns)
        self._advance(count)
        weights = seen.astype(float)
        for filters, correlator in zip(self._filters, self.correlators, strict=True):
            if filters:
                rows, weights = filters[0](rows), filters[1](weights)
            correlator.add(rows, weights)

    def tally(self, start: int) -> tuple[Array, int, Array]:
        """From `start` on, to within a block: each channel's good samples, the spoiled ones of
        all, and each channel's mean."""
        slots: Any = slice(None)
        if self._tallied:
            blocks = np.arange(-(-start // self._tallied), self._taken // self._tallied + 1)
            slots = blocks % len(self._tallies)
        good, spoiled, total = self._tallies[slots].sum(axis=0)
        mean = np.nan_to_num(self._origin) + total / np.maximum(good.real, 1.0)
        return good.real, int(spoiled.real.sum()), mean
