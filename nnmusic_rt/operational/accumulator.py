"""`Accumulator`: a record's samples on their way to the correlators.

They are screened, lowered in rate and kept in a ring. Only those that must leave it are summed at
once, so most events are judged with what came after them.
"""

import copy
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.hints import Array
from .._core.intake import copy_in
from .._core.reuse import reuse
from .._core.saved import LAST_INDEX, Exchange
from . import cleaning
from .clipping import restored
from .correlator import DELAY
from .events import Event, find_events, set_aside
from .faults import Detector
from .ladder import Ladder, Lowering, shifted
from .plan import Plan, at_once
from .sidebands import Holed

_STRETCH = 512  # samples that are screened together
_EXAMINED = 4096  # and, of a whole record, those in which rails and fillings are counted
_AT_ONCE = 1 << 16  # values of a whole record that are taken at a time
_LARGEST = 1e300  # a larger sample is missing, since sums of such would overflow
_MOST_RUNS = 1 << 14  # of spoiled samples, whose places a record of unknown length remembers


class Latest(NamedTuple):
    """The samples in memory, with their events set aside."""

    values: Array  # (channels, samples), with 0 in the holes
    weights: Array  # how far each was observed
    first: int  # the index of the first, at the memory's rate
    events: list[tuple[int, int]]  # from and to, in the record's samples; earlier ones too


class Accumulator:
    """Samples wait in an inbox of fixed size, so how they were cut into chunks changes no bit."""

    def __init__(self, plan: Plan, remember_all: bool = False) -> None:
        self.plan, top = plan, plan.rates[0]
        self._stretch = min(_STRETCH, max(top.step * top.lags // 2, 64))
        stretches = 1 if top.group else max(_AT_ONCE // (self._stretch * plan.channels), 1)
        kind = np.float64 if plan.real else np.complex128
        self._inbox = np.zeros((plan.channels, stretches * self._stretch), kind)
        self._examined = self._inbox.shape[1] // -(-self._inbox.shape[1] // _EXAMINED) + 1
        sizes = self._examined, plan.channels, plan.real
        build = partial(Detector, *sizes)  # a stream may be passed to another thread
        self._detector = build() if top.group else reuse(("detector", *sizes), build)
        shape = plan.channels, plan.memory.size
        self._values = np.zeros(shape, np.complex128 if plan.memory.centre else kind)
        self._weights = np.zeros(shape, np.float32)
        self._most_runs = None if remember_all else _MOST_RUNS
        # For a sliding span, each block's sums of good samples, spoiled ones, and values.
        self._tallies = np.zeros((top.blocks + 2 if top.group else 1, 3, plan.channels), kind)
        self._tallied = top.group * top.step * top.lags // 2  # samples in each
        self.holed = Holed(plan)
        self.reset()

    @property
    def nbytes(self) -> int:
        filters = 64 * self.plan.memory.step * self._inbox[:, 0].nbytes
        own = self._inbox, self._tallies, self._values, self._weights, self._ladder, self.holed
        return (
            filters + self._detector.nbytes + sum(part.nbytes for part in own if part is not None)
        )

    @property
    def position(self) -> int:
        return self._taken + self._waiting

    def reset(self) -> None:
        self._taken = self._waiting = 0
        self._origin = np.full(self.plan.channels, np.nan, self._inbox.dtype)
        self._tallies[...] = 0.0
        self.holed.reset()
        self.runs: deque[tuple[int, int, int]] = deque(maxlen=self._most_runs)  # channel, from, to
        self._events: deque[tuple[int, int]] = deque(maxlen=self._most_runs)
        self._lowering = Lowering(self.plan.memory.step, self._values[:, :0])
        self._kept = self._summed = 0  # samples that have entered the ring, and the ladder
        self._shift = np.zeros(self.plan.channels, self._values.dtype)  # by all those events
        self._ladder = None if self.plan.memory.whole else Ladder(self.plan)

    def exchange(self, exchange: Exchange) -> None:
        """Save or restore. Samples have the oldest first, and are less `origin`, but those that
        wait."""
        position = exchange("position", self.position, (0, LAST_INDEX))
        waiting = exchange("waiting", self._inbox[:, : self._waiting], free=1)
        if waiting.shape[1] >= min(self._inbox.shape[1], position + 1):
            raise ValueError("too many samples wait")
        self._taken, self._waiting = position - waiting.shape[1], waiting.shape[1]
        self._inbox[:, : self._waiting] = waiting
        self._origin, self._shift = exchange("origin", self._origin), exchange("shift", self._shift)
        self._tallies = exchange("tallies", self._tallies)
        for name, runs, width in (("rejected_runs", self.runs, 3), ("events", self._events, 2)):
            rows = exchange(name, np.array(runs, np.int64).reshape(-1, width), free=0)
            runs.clear()
            runs.extend(map(tuple, rows.tolist()))
        self.holed.exchange(exchange.part("holed"))
        self._lowering.exchange(exchange.part("filter"))
        self._kept = exchange("kept", self._kept, (0, position))
        first = max(self._kept - self.plan.memory.size, 0)
        values, weights = self._read(first)
        self._write(first, exchange("samples", values), exchange("weights", weights.astype("f4")))
        if self._ladder:
            self._summed = exchange("summed", self._summed, (first, self._kept))
            self._ladder.exchange(exchange.part("sums"))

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
        last, memory = self.plan.rates[-1], self.plan.memory
        # Once ring, filters and segments hold only holes, whole periods of them change nothing.
        period = int(np.lcm(self._stretch, last.step * last.lags // 2))
        settled = self._stretch + last.step * (2 * last.lags + 128) + memory.step * memory.size
        skipped = max(count - settled, 0) // period * period
        self.add(np.broadcast_to(np.nan, (count - skipped, self.plan.channels)), None)
        self._advance(skipped)
        self.holed.add(self._inbox[:, :0], self._taken, not skipped)
        self._kept += skipped // memory.step
        self._summed += skipped // memory.step
        for correlator in self._ladder.correlators if self._ladder else ():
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

    def _screen(self, rows: Array) -> tuple[Array, Array]:
        """Turn spoiled samples into holes. Say which they were, and which channels clip."""
        hole = np.nan if self.plan.real else complex(np.nan, np.nan)
        rows[~(abs(rows) < _LARGEST)] = hole
        stretches = rows.reshape(-1, min(self._stretch, rows.shape[1]))
        flags = cleaning.spikes(stretches.real)
        if not self.plan.real and np.nansum(abs(stretches.imag)):
            flags |= cleaning.spikes(stretches.imag)
        flags, clipped = flags.reshape(rows.shape), np.zeros(len(rows), bool)
        if flags.any():  # a zero is left, to be counted with the others
            rows[flags & (rows != 0.0)] = hole
        for first in range(0, rows.shape[1], self._examined):
            part = np.s_[:, first : first + self._examined]
            clipped |= self._detector(rows[part], flags[part])
        if flags.any():
            rows[flags] = hole
            channel, edge = np.nonzero(np.diff(flags, prepend=False, append=False))
            edges = (edge + self._taken).tolist()
            self.runs.extend(zip(channel[::2].tolist(), edges[::2], edges[1::2], strict=True))
        return flags, clipped

    def _take(self, rows: Array) -> None:
        (flags, clipped), count = self._screen(rows), rows.shape[1]
        seen = rows == rows
        whole = bool(seen.all())
        good = np.full(len(rows), count) if whole else seen.sum(axis=1)
        for n in np.flatnonzero(np.isnan(self._origin) & (good > 0)):
            self._origin[n] = np.sum(rows[n] / good[n], where=whole or seen[n])
        rows -= self._origin[:, None]
        block = self._taken // self._tallied % len(self._tallies) if self._tallied else 0
        self._tallies[block] += good, flags.sum(axis=1), rows.sum(axis=1, where=whole or seen)
        self.holed.add(rows, self._taken, whole and not clipped.any())
        for n in np.flatnonzero(clipped):
            rows[n] = restored(rows[n])
        if not whole:
            if self.plan.real:
                cleaning.bridge(rows.reshape(-1, min(self._stretch, count)))
            seen = ~np.isnan(rows)
            rows[~seen] = 0.0
        rows = shifted(rows, self.plan.memory.centre, self._taken)
        self._advance(count)
        values, weights = self._lowering(rows, seen.astype(float))
        if self._ladder and self._kept + values.shape[1] - self._summed > self.plan.memory.size:
            self._sum_older_half(self._ladder)
        if self._shift.any():
            values = values - self._shift[:, None] * weights
        self._write(self._kept, values, weights)
        self._kept += values.shape[1]

    def _write(self, first: int, values: Array, weights: Array) -> None:
        size = self.plan.memory.size
        at, count = first % size, values.shape[1]
        head = min(size - at, count)
        for ring, rows in ((self._values, values), (self._weights, weights)):
            ring[:, at : at + head], ring[:, : count - head] = rows[:, :head], rows[:, head:]

    def _read(self, first: int) -> tuple[Array, Array]:
        at, count = first % self.plan.memory.size, self._kept - first
        parts = slice(at, at + count), slice(max(at + count - self.plan.memory.size, 0))
        values, weights = ([ring[:, p] for p in parts] for ring in (self._values, self._weights))
        return np.concatenate(values, 1), np.concatenate(weights, 1, dtype=float)

    def _placed(self, events: list[Event], first: int) -> list[tuple[int, int]]:
        step = self.plan.memory.step
        first += DELAY if step > 1 else 0
        return [((first + event.first) * step, (first + event.stop) * step) for event in events]

    def _sum_older_half(self, ladder: Ladder) -> None:
        first, half = self._summed, self.plan.memory.size // 2
        values, weights = self._read(first)
        if events := [event for event in self._find(values, weights) if event.first < half]:
            set_aside(values, weights, events)
            self._write(first, values, weights)
            self._shift += sum(event.shift for event in events)
            self._events.extend(self._placed(events, first))
        ladder.add(values[:, :half], weights[:, :half], first)
        self._summed += half

    def _find(self, values: Array, weights: Array) -> list[Event]:
        """In a band that was moved to 0 Hz, a knock's ringing would pass for a pulse."""
        return [] if self.plan.memory.centre else find_events(values, weights)

    def latest(self, start: int) -> Latest:
        """Of the record from its sample `start` on."""
        step, _, size, _ = self.plan.memory
        first = min(max(self._kept - size, -(-start // step)), self._kept)
        values, weights = self._read(first)
        summed = max(self._summed - first, 0) if self._ladder else 0
        events = [event for event in self._find(values, weights) if event.first >= summed]
        set_aside(values, weights, events)
        return Latest(values, weights, first, [*self._events, *self._placed(events, first)])

    def sums(self, latest: Latest) -> Ladder:
        """Of those samples, and of all that have left the memory."""
        if self._ladder is None:
            ladder, summed = Ladder(at_once(self.plan)), 0
        else:
            ladder, summed = copy.deepcopy(self._ladder), self._summed - latest.first
        ladder.add(latest.values[:, summed:], latest.weights[:, summed:], latest.first + summed)
        return ladder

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
