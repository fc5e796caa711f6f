"""A stream's state and its one entry, `feed`, which Python and the C library share.

`feed` takes samples until a frame is due and then returns, so that its caller can run the pipeline
on that frame. With a hop, the frame's own memory is the ring. With a trigger, an onset is known
only some samples later, so those go into a longer ring from which each frame is copied.
"""

import math

import numpy as np

from ..machine import Entry, Space, Table, inline, kernel
from ..report.result import Row
from .forecast import is_sample
from .trigger import NONE, OVER, Trigger, is_undecided, look_back, reaches_level, rearm, watch

PUSH, GAP, FLUSH, RESET = range(4)  # what `feed` is to do
DONE = -1  # what it returns when no frame is due
POSITION, START, ORIGIN, ELAPSED, TICKET = range(5)
_MOST_ELAPSED = 1 << 40
# A stream that opens this many times larger than it is a frame later began with a strike. Noise
# in a band so narrow that it is one sinusoid at a time does that once in a hundred.
_FADED = 10.0
_FADED_INTO_WHITE = 3.0  # the more of what is left is noise from step to step, the less it takes


class Cutter(Space):
    def __init__(self, length: int, width: int, hop: int, trigger: Trigger) -> None:
        """Frames of `length` rows of `width` doubles. A `hop` of 0 leaves them to the trigger."""
        self.length, self.width, self.hop, self.trigger = length, width, hop, trigger
        self.rows = length if hop else length + trigger.lag  # of the ring
        # The index of the next sample; and of the frame that is due, that of its first sample, its
        # first row in `frame` and the hops since the last one.
        self.ticket = Table(np.int64, TICKET, padded=False)
        self.end = length  # the next frame ends before this sample; NONE while no strike rings
        self.elapsed = 1
        self.presumed = False  # that frame is the stream's first, and no strike was seen to open it
        self.blank = 0  # the latest rows that hold no sample

    @property
    def ring_size(self) -> int:
        """The doubles that a trigger's ring needs."""
        return 0 if self.hop else self.rows * self.width


@inline
def _fill(out: Row, at: int, chunk: Row, source: int, count: int, lost: bool) -> None:
    to, start = np.uint64(at), np.uint64(source)  # unsigned, so that the loops are vectorised
    if lost:
        for i in range(np.uint64(count)):
            out[to + i] = math.nan
    else:
        for i in range(np.uint64(count)):
            out[to + i] = chunk[start + i]


@kernel
def _hop(cutter: Cutter, frame: Row, chunk: Row, done: int, rows: int, lost: bool) -> int:
    ticket, length, width = cutter.ticket, cutter.length, cutter.width
    base = ticket[POSITION] - done
    stop = base + (min(rows, length) if lost else rows)  # later frames lie wholly in the gap
    while ticket[POSITION] < stop:
        position = ticket[POSITION]
        at = position % length
        count = min(min(stop, cutter.end) - position, length - at)
        _fill(frame, at * width, chunk, (position - base) * width, count * width, lost)
        position = ticket[POSITION] = position + count
        if position == cutter.end and not (lost and position - base == length):
            ticket[START], ticket[ORIGIN] = position - length, position % length
            ticket[ELAPSED], cutter.elapsed, cutter.end = cutter.elapsed, 1, position + cutter.hop
            return position - base
    ticket[POSITION] = base + rows
    if base + rows >= cutter.end:
        skipped = (base + rows - cutter.end) // cutter.hop + 1
        cutter.end += skipped * cutter.hop
        cutter.elapsed = min(cutter.elapsed + skipped, _MOST_ELAPSED)
    return DONE


@kernel
def _has_faded(cutter: Cutter, frame: Row, n: int, part: int, rows: int, noise: float) -> bool:
    """Whether column n swings far more over its first `part` rows than over its last.

    A swing is the difference of two samples, so offset and slow drift cancel. The early ones are
    counted and not summed, so spikes do not pass. `rest` becomes the late mean. `noise` is
    the deviation of a late sample from its forecast.
    """
    width, swing, mean, count, large = cutter.width, 0.0, 0.0, 0, 0
    for t in range(part // 2):
        a, b = frame[(rows - part + t) * width + n], frame[(rows - 1 - t) * width + n]
        if is_sample(a) and is_sample(b):
            swing, mean, count = swing + abs(a - b), mean + 0.5 * (a + b), count + 1
    cutter.trigger.rest[n] = mean / count
    factor = _FADED_INTO_WHITE * max(swing / count / noise, 1.0) if noise > 0.0 else _FADED
    limit = min(factor, _FADED) * max(swing / count, 0.1 * cutter.trigger.forecast.quantum[n])
    for t in range(part // 2):
        large += abs(frame[t * width + n] - frame[(part - 1 - t) * width + n]) > limit
    return 4 * large > part


@kernel
def _opens_with_strike(cutter: Cutter, frame: Row, rows: int) -> bool:
    """There is no forecast for a stream's first samples, so they are judged by what follows."""
    trigger, part, faded, over = cutter.trigger, min(cutter.trigger.dead, rows // 2), False, 0
    for n in range(cutter.width):
        struck, noise = look_back(trigger, frame, n, rows)
        faded |= struck | _has_faded(cutter, frame, n, part, rows, noise)
    for t in range(part):
        over += reaches_level(trigger, frame, t * cutter.width)
    return over >= OVER if trigger.level[0] > 0.0 else faded


@kernel
def _close(cutter: Cutter, frame: Row, ring: Row, stop: int) -> bool:
    """Copy out the open frame, with holes from sample `stop` on; say if it holds a strike."""
    if cutter.end == NONE:
        return False
    start, width = cutter.end - cutter.length, cutter.width
    rows, at = min(stop, cutter.end) - start, start % cutter.rows
    first = min(rows, cutter.rows - at)
    _fill(frame, 0, ring, at * width, first * width, False)
    _fill(frame, first * width, ring, 0, (rows - first) * width, False)
    _fill(frame, rows * width, ring, 0, (cutter.length - rows) * width, True)
    cutter.ticket[START], cutter.ticket[ORIGIN], cutter.ticket[ELAPSED] = start, 0, 1
    presumed, cutter.presumed, cutter.end = cutter.presumed, False, NONE
    return not presumed or _opens_with_strike(cutter, frame, rows)


@inline
def _is_due(cutter: Cutter) -> bool:
    """A frame waits for the verdict on its last samples, for as long as the ring holds it."""
    late = cutter.ticket[POSITION] - cutter.end
    if cutter.end == NONE or late < 0:
        return False
    return late >= cutter.trigger.lag or not is_undecided(cutter.trigger, cutter.end)


@kernel
def _watch(
    cutter: Cutter, frame: Row, ring: Row, chunk: Row, done: int, rows: int, lost: bool
) -> int:
    ticket, width = cutter.ticket, cutter.width
    at = ticket[POSITION] % cutter.rows
    while True:
        position = ticket[POSITION]
        if _is_due(cutter) and _close(cutter, frame, ring, position):
            return done
        if done == rows or (lost and cutter.blank > cutter.rows):
            ticket[POSITION] += rows - done  # a ring of holes stays one
            return DONE
        cutter.blank += 1
        for n in range(width):
            x = ring[at * width + n] = math.nan if lost else chunk[done * width + n]
            if is_sample(x):
                cutter.blank = 0
        onset = NONE
        if cutter.blank <= cutter.rows:
            onset = watch(cutter.trigger, ring, cutter.rows, position, at * width)
        ticket[POSITION], done, at = position + 1, done + 1, at + 1 if at + 1 < cutter.rows else 0
        if onset != NONE:
            due = _close(cutter, frame, ring, onset)
            cutter.end = onset + cutter.length
            if due:
                return done


def feed(
    cutter: Cutter, frame: Row, ring: Row, chunk: Row, action: int, done: int, rows: int
) -> int:
    """Take rows `done` to `rows` of `chunk` (PUSH), or as many lost ones (GAP).

    It returns DONE, or else a frame is due in `frame` and it returns the `done` with which to call
    it again. FLUSH makes a strike's unfinished frame due. RESET must come before the first use.
    """
    if action == RESET:
        cutter.ticket[POSITION] = cutter.blank = 0
        cutter.end, cutter.elapsed, cutter.presumed = cutter.length, 1, True
        rearm(cutter.trigger)
        return DONE
    if cutter.hop:
        return DONE if action == FLUSH else _hop(cutter, frame, chunk, done, rows, action == GAP)
    if action == FLUSH:
        return 0 if _close(cutter, frame, ring, cutter.ticket[POSITION]) else DONE
    return _watch(cutter, frame, ring, chunk, done, rows, action == GAP)


FEED = Entry(feed)
