"""Which samples count: a flag for each, and the onset. The frame is loaded again to apply them.

The caller's samples stay where they are, so a sample that was set aside can always come back.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..algebra.vectors import energy
from ..load.frame import LARGEST, Frame, condition, recount, shorten
from ..machine import (
    LANES,
    Space,
    Table,
    finite,
    head,
    inline,
    keep,
    kernel,
    load,
    load_pairs,
    load_strided,
    magnitude,
    splat,
    store,
    total,
)
from ..meter import charge

Raw = NDArray[np.float64]

# The bits of a flag. Clipped or stuck samples are set aside, and come back, as a whole.
ASIDE, CLIPPED, STUCK, SUSPECT = 1, 2, 4, 8  # the last: set aside before there was a model
FILL = 16  # a stuck sample that stands alone
BLOCK = 32  # samples that share a local scale
JUMPS = 4  # of a channel's baseline. More are left to the noise model
_NOTABLE = 0.1  # of the samples
LEAST_LENGTH = 16  # that an onset leaves
_LEAST_SAMPLES = 24  # among fewer, there is no telling what is usual


class Screen(Space):
    def __init__(self, frame: Frame, enabled: bool, peels: bool = False) -> None:
        self.frame = frame
        self.enabled = enabled
        size = frame.size if self.enabled else 0
        self.origin = 0  # the row at which the caller's ring starts
        self.active = False  # this frame is screened
        self.examined = False  # `flags` and `quantum` are this frame's
        self.sifted = False  # and spikes were looked for
        self.impulsive = False  # spikes are frequent
        self.onset = 0
        self.rejected, self.missing = 0, 0  # from the onset on
        self.mended = False  # the frame holds the model's values in place of those set aside
        self.flags = Table(np.uint8, frame.channels, size)
        self.quantum = Table(np.float64, frame.channels)  # a converter's step, if it shows
        self.levelled = False  # there are jumps
        self.levels = True  # and they may be proposed
        self.jumps = Table(np.int64, frame.channels)
        self.jump_at = Table(np.float64, frame.channels if enabled else 0, JUMPS)
        self.jump = Table(np.complex128, frame.channels if enabled else 0, JUMPS)  # the heights
        self.peeled = False  # lines outside the band were taken off, by adding this:
        self.added = Table(np.complex128, frame.channels * peels, frame.size, real=frame.real)
        # Scratch.
        self.row = Table(np.complex128, size, real=False)
        self.sizes = Table(np.float64, size)
        self.seen = Table(np.float64, size)
        self.scale = Table(np.float64, size // 8 + 2)  # by block


class Screening(Space):
    """A copy of all that a screen has decided."""

    def __init__(self, screen: Screen) -> None:
        self.onset, self.examined, self.levelled = 0, False, False
        self.flags = Table(np.uint8, *screen.flags.shape)
        self.jumps = Table(np.int64, *screen.jumps.shape)
        self.jump_at = Table(np.float64, *screen.jump_at.shape)
        self.jump = Table(np.complex128, *screen.jump.shape)


def is_screenable(length: int, channels: int) -> bool:
    return length > LEAST_LENGTH and length * channels >= _LEAST_SAMPLES


@inline
def reset(screen: Screen, origin: int) -> None:
    """Start on a frame that has just been read whole."""
    screen.origin, screen.onset, screen.rejected, screen.missing = origin, 0, 0, 0
    for n in range(screen.frame.channels):
        screen.jumps[n] = 0
    screen.examined = screen.sifted = screen.mended = screen.levelled = screen.impulsive = False
    screen.levels, screen.peeled = True, False
    screen.active = screen.enabled and screen.frame.n_observed >= _LEAST_SAMPLES


@inline
def sample(screen: Screen, raw: Raw, t: int, n: int) -> complex:
    """Sample t of channel n, less jumps and guards. Both parts are NaN if it is missing."""
    frame, row = screen.frame, t + screen.origin
    at = np.uint64((row - frame.size if row >= frame.size else row) * frame.channels + n)
    if frame.real:
        value = complex(raw[at], 0.0)
    else:
        value = complex(raw[at + at], raw[at + at + np.uint64(1)])
    for j in range(screen.jumps[n] if screen.levelled else 0):
        value -= screen.jump[n, j] if t >= screen.jump_at[n, j] else 0j
    value += screen.added[n, t] if screen.peeled else 0j
    there = abs(value.real) < LARGEST and abs(value.imag) < LARGEST
    return value if there else complex(math.nan, math.nan)


@inline
def size_of(value: complex) -> float:
    """The larger part, which cannot overflow. It is 0 for a missing sample, and only then."""
    return max(abs(value.real), abs(value.imag)) + 1e-308 if value.real == value.real else 0.0


@kernel
def _read_span(
    screen: Screen, raw: Raw, n: int, start: int, stop: int, row: Table, to: int
) -> None:
    """Samples `start` to `stop`, which the caller's ring holds in one piece."""
    frame, first = screen.frame, start + screen.origin
    width, vectors = 1 if frame.real else 2, (stop - start) & -LANES
    stride = width * frame.channels
    at = (first - frame.size if first >= frame.size else first) * stride + width * n
    for t in range(0, vectors, LANES):
        if frame.real:
            store(row, to + t, load_strided(raw, at + t * stride, stride))
        else:
            store(row, to + t, load_pairs(raw, at + t * stride, stride))
    for t in range(vectors, stop - start):
        i = np.uint64(at + t * stride)
        row[to + t] = complex(raw[i], 0.0 if frame.real else raw[i + np.uint64(1)])


@kernel
def read_channel(screen: Screen, raw: Raw, n: int, start: int, row: Table) -> None:
    """Each `sample` of channel n from `start` on, into the row."""
    size, length = screen.frame.size, screen.frame.size - start
    wrap = max(size - screen.origin, start)
    _read_span(screen, raw, n, start, wrap, row, 0)
    _read_span(screen, raw, n, wrap, size, row, wrap - start)
    there = splat(row, 0.0)
    for t in range(0, length, LANES):
        x = head(load(row, t), length - t)
        there += head(keep(finite(x), LARGEST - magnitude(x)), length - t)
        store(row, t, x)
    for t in range(length if screen.levelled or screen.peeled or total(there) < length else 0):
        row[t] = sample(screen, raw, start + t, n)


@inline
def count_flagged(flags: Table, start: int, stop: int, kind: int) -> int:
    count = 0
    for t in range(start, stop):
        count += flags[t] & kind != 0
    return count


@kernel
def reload(screen: Screen, raw: Raw) -> None:
    """Load the frame from the onset on, with holes where samples are set aside."""
    frame, onset = screen.frame, screen.onset
    screen.rejected = 0
    charge(frame.meter, 1.5 * (frame.size - onset) * frame.channels)
    shorten(frame, frame.size - onset)
    for n in range(frame.channels):
        row, flags = frame.samples[n], screen.flags[n]
        read_channel(screen, raw, n, onset, row)
        aside = count_flagged(flags, onset, frame.size if screen.examined else 0, ASIDE)
        for t in range(frame.length if aside else 0):
            if flags[onset + t] & ASIDE:
                row[t] = complex(math.nan, 0.0)
        screen.rejected += aside
    condition(frame)
    for i in range(frame.n_live if screen.peeled else 0):  # shares stay those of the whole signal
        n = frame.live[i]
        frame.total_energy += energy(screen.added[n], frame.size) * frame.gain[n] ** 2
    screen.missing = frame.length * frame.channels - screen.rejected
    for n in range(frame.channels):
        screen.missing -= frame.observed[n]


@kernel
def load_lead(screen: Screen, raw: Raw) -> None:
    """Load the rows before the onset in place of the decay, and in its units."""
    frame = screen.frame
    charge(frame.meter, 3.0 * screen.onset * frame.channels)
    shorten(frame, screen.onset)
    for i in range(frame.n_live):
        n = frame.live[i]
        row, mask, seen = frame.samples[n], frame.mask[n], 0
        for t in range(frame.length):
            value = sample(screen, raw, t, n)
            there = value.real == value.real and not screen.flags[n, t] & ASIDE
            row[t] = (value - frame.mean[n]) * frame.gain[n] if there else 0j
            mask[t], seen = 1.0 if there else 0.0, seen + there
        frame.observed[n], frame.energy[n] = seen, energy(row, frame.length)
    recount(frame)


@kernel
def _copy(source: Screen | Screening, target: Screen | Screening, channels: int, size: int) -> None:
    target.onset, target.levelled = source.onset, source.levelled
    for n in range(channels):
        for t in range(size):
            target.flags[n, t] = source.flags[n, t] if source.examined else 0
        target.jumps[n] = source.jumps[n]
        for j in range(source.jumps[n]):
            target.jump_at[n, j], target.jump[n, j] = source.jump_at[n, j], source.jump[n, j]
    target.examined = True


@inline
def save_screening(screen: Screen, saved: Screening) -> None:
    _copy(screen, saved, screen.frame.channels, screen.frame.size)


@inline
def restore_screening(screen: Screen, saved: Screening, raw: Raw) -> None:
    _copy(saved, screen, screen.frame.channels, screen.frame.size)
    reload(screen, raw)


@kernel
def forget_jumps(screen: Screen) -> None:
    """And propose no others."""
    screen.levelled = screen.levels = False
    for n in range(screen.frame.channels):
        screen.jumps[n] = 0


@kernel
def forget_jumps_before(screen: Screen, start: int) -> None:
    """They belong to a lead, and would only shift the decay."""
    for n in range(screen.frame.channels if screen.levelled else 0):
        count, screen.jumps[n] = screen.jumps[n], 0
        for j in range(count):
            kept = screen.jumps[n]
            screen.jump_at[n, kept], screen.jump[n, kept] = screen.jump_at[n, j], screen.jump[n, j]
            screen.jumps[n] += screen.jump_at[n, j] >= start


@kernel
def forget_review(screen: Screen, wholly: bool) -> None:
    """Restore all but the suspects, since another model judged them. If `wholly`, the suspects that
    it restored are set aside again."""
    screen.levelled = False
    for n in range(screen.frame.channels):
        screen.jumps[n] = 0
        for t in range(screen.frame.size if screen.examined else 0):
            flag = screen.flags[n, t]
            screen.flags[n, t] = flag | ASIDE * wholly if flag & SUSPECT else flag & ~ASIDE


@kernel
def rounding_variance(screen: Screen) -> float:
    """Of the coarsest channel's converter, in the frame's units; 0 if no steps show."""
    frame, step = screen.frame, 0.0
    for i in range(frame.n_live if screen.examined else 0):
        step = max(step, screen.quantum[frame.live[i]] * frame.gain[frame.live[i]])
    return step * step / (12.0 if frame.real else 6.0)


@inline
def is_mostly_aside(screen: Screen) -> bool:
    """Whether more is set aside than spikes would be, so that an empty rest is no silence."""
    frame = screen.frame
    return screen.rejected > _NOTABLE * frame.length * frame.channels
