"""Track ids: each mode goes to the track whose predicted pole, shape and level it is nearest."""

import math

import numpy as np

from ..algebra.vectors import TAU, spread, wrap
from ..machine import Space, Table, abs2, kernel
from . import record
from .history import History, add_frame, is_steady, is_told
from .record import Row, mode_start
from .verdict import is_trusted

_FREE = -1
_SMOOTHING = 0.3  # the share of a new frame in a track's drift, damping and shape
_SHAPE_COST = 4.0  # of orthogonal shapes, in squared line widths
_SURPRISE = 1.0  # the cost of a halt in the drift, or of a return after an absence
_JUMP = 0.25  # line widths of a step in damping that is taken as it is, not smoothed
_DAMPING_COST = 4.0  # damping drifts less than frequency does, so a step in it counts for more
_LEVEL_SLACK = 1.0  # nepers by which a level may stray at no cost, as in a beat or in noise
_LEVEL_GATE = math.log(10.0)  # the most that a level may fall while its neighbours keep theirs
_LEVEL_COST = 2.0  # per squared neper beyond: a hundredfold mismatch outweighs the default gate


class Tracker(Space):
    def __init__(self, length: int, channels: int, modes: int, tracks: int) -> None:
        self.length, self.channels, self.tracks = length, channels, tracks
        self.gate = 0.0  # the farthest that a mode may be from its track, in line widths
        self.patience = 0  # frames that a track waits for its mode
        self.next_id = 0
        self.history = History(tracks)
        self.id = Table(np.int64, tracks)
        self.s = Table(np.complex128, tracks)  # as last seen
        self.drift = Table(np.float64, tracks)  # of the angle, per frame
        self.level = Table(np.float64, tracks)  # as last seen; see `_level`
        self.levels = Table(np.float64, modes if tracks else 0)  # this frame's
        self.best = Table(np.float64, tracks)  # the highest of those within each track's gate
        self.seen = Table(np.int64, tracks)  # frames with the mode
        self.absent = Table(np.int64, tracks)  # frames since the last of those
        self.shape = Table(np.complex128, tracks, channels)  # of unit norm
        self.shapes = Table(np.complex128, modes if tracks else 0, channels)  # this frame's
        self.cost = Table(np.float64, modes if tracks else 0, tracks)
        self.match = Table(np.int64, modes)  # each mode's track
        self.taken = Table(np.int64, tracks)

    def fill(self) -> None:
        self.id[:] = _FREE
        self.write("next_id", 0)


@kernel
def _normalise(shape: Table, channels: int) -> None:
    peak, power = 1e-300, 1e-300
    for n in range(channels):
        peak = max(peak, abs(shape[n].real), abs(shape[n].imag))
    for n in range(channels):
        power += abs2(shape[n] * (1.0 / peak))
    for n in range(channels):
        shape[n] = shape[n] * (1.0 / peak) * (1.0 / math.sqrt(power))


@kernel
def _overlap(tracker: Tracker, i: int, j: int) -> complex:
    sums = 0j
    for n in range(tracker.channels):
        sums += tracker.shapes[i, n].conjugate() * tracker.shape[j, n]
    return sums


@kernel
def _level(tracker: Tracker, i: int, out: Row) -> float:
    """The log of about the root of mode i's energy over the frame, in its strongest channel."""
    at, peak = mode_start(tracker.channels, i), 1e-300
    for n in range(tracker.channels):
        where = at + record.MODE + 2 * n
        peak = max(peak, abs(out[where]), abs(out[where + 1]))
    log_r = out[at + record.LOG_R]
    growth = max(log_r, 0.0) * (tracker.length - out[record.ONSET])
    return math.log(min(peak, 1e300)) + growth + 0.5 * math.log(spread(log_r, tracker.length))


@kernel
def _price(tracker: Tracker, i: int, out: Row, elapsed: int) -> None:
    """Mode i's cost on every track: infinite outside the gate."""
    at = mode_start(tracker.channels, i)
    log_r, angle = out[at + record.LOG_R], out[at + record.ANGLE]
    if tracker.channels > 1:
        for n in range(tracker.channels):
            where = at + record.MODE + 2 * n
            tracker.shapes[i, n] = complex(out[where], out[where + 1])
        _normalise(tracker.shapes[i], tracker.channels)
    for j in range(tracker.tracks):
        tracker.cost[i, j] = math.inf
        if tracker.id[j] == _FREE:
            continue
        last, time = tracker.s[j], spread(max(log_r, tracker.s[j].real), tracker.length)
        ahead = wrap(angle - last.imag - tracker.drift[j] * (tracker.absent[j] + elapsed))
        # A mode that stopped drifting while it was away is still the same mode.
        still = wrap(angle - last.imag)
        if min(abs(ahead), abs(still)) * time < tracker.gate:
            cost = min((ahead * time) ** 2, (still * time) ** 2 + _SURPRISE)
            cost += _DAMPING_COST * ((log_r - last.real) * time) ** 2
            cost += _SURPRISE if tracker.absent[j] else 0.0
            if tracker.channels > 1:
                cost += _SHAPE_COST * (1.0 - abs2(_overlap(tracker, i, j)))
            tracker.cost[i, j] = cost
            tracker.best[j] = max(tracker.best[j], tracker.levels[i])


@kernel
def _price_level(tracker: Tracker, i: int) -> None:
    """Keep a strong track from a faint mode, and a strong mode from a faint track.

    A mismatch counts only as far as a stronger partner is on offer within the gate, so that a
    decay or a new strike, which moves every level, costs the strongest pair nothing.
    """
    level, strongest = tracker.levels[i], -math.inf
    for j in range(tracker.tracks):
        if tracker.cost[i, j] < math.inf:
            strongest = max(strongest, tracker.level[j])
    for j in range(tracker.tracks):
        if tracker.cost[i, j] < math.inf:
            faint_mode = min(tracker.level[j], tracker.best[j]) - level
            faint_track = min(level, strongest) - tracker.level[j]
            excess = max(faint_mode, faint_track, _LEVEL_SLACK) - _LEVEL_SLACK
            tracker.cost[i, j] += _LEVEL_COST * excess * excess
            # A track whose mode has merged with another's waits, and takes no faint bystander.
            fall = (tracker.best[j] - level) - (strongest - tracker.level[j])
            if min(faint_mode, fall) > _LEVEL_GATE:
                tracker.cost[i, j] = math.inf


@kernel
def _assign(tracker: Tracker, count: int) -> None:
    """Cheapest pairs first; then exchange any two where that lowers the sum."""
    cost, match = tracker.cost, tracker.match
    for _ in range(count):
        least, mode, track = math.inf, _FREE, _FREE
        for i in range(count):
            for j in range(tracker.tracks if match[i] == _FREE else 0):
                if cost[i, j] < least and not tracker.taken[j]:
                    least, mode, track = cost[i, j], i, j
        if mode == _FREE:
            break
        match[mode], tracker.taken[track] = track, 1
    for i in range(count):
        for other in range(i):
            a, b = match[i], match[other]
            if min(a, b) >= 0 and cost[i, b] + cost[other, a] < cost[i, a] + cost[other, b]:
                match[i], match[other] = b, a


@kernel
def _open(tracker: Tracker) -> int:
    """A new track, in a free place or else that of the longest absent."""
    place, oldest = 0, -1
    for j in range(tracker.tracks):
        age = 1 << 62 if tracker.id[j] == _FREE else tracker.absent[j]
        if not tracker.taken[j] and age > oldest:
            place, oldest = j, age
    tracker.id[place], tracker.seen[place], tracker.taken[place] = tracker.next_id, 0, 1
    tracker.next_id, tracker.history.frames[place] = tracker.next_id + 1, 0
    return place


@kernel
def _update(tracker: Tracker, i: int, j: int, s: complex, elapsed: int) -> None:
    seen, last = tracker.seen[j], tracker.s[j]
    if seen == 0:
        tracker.s[j], tracker.drift[j] = s, 0.0
        for n in range(tracker.channels):
            tracker.shape[j, n] = tracker.shapes[i, n]
    else:
        drift = wrap(s.imag - last.imag) / (tracker.absent[j] + elapsed)
        tracker.drift[j] += max(_SMOOTHING, 1.0 / seen) * (drift - tracker.drift[j])
        jumped = abs(s.real - last.real) * spread(s.real, tracker.length) > _JUMP
        share = 1.0 if jumped else _SMOOTHING
        tracker.s[j] = complex(last.real + share * (s.real - last.real), s.imag)
        if tracker.channels > 1:  # the overlap turns the new shape to the old one's phase
            turn = _SMOOTHING * _overlap(tracker, i, j)
            for n in range(tracker.channels):
                tracker.shape[j, n] += turn * tracker.shapes[i, n]
            _normalise(tracker.shape[j], tracker.channels)
    tracker.seen[j], tracker.absent[j], tracker.level[j] = seen + 1, 0, tracker.levels[i]


@kernel
def _judge(tracker: Tracker, j: int, out: Row, at: int) -> None:
    """By the history of track j. A tone that has mostly stood does so in a weak frame too."""
    history, reliable = tracker.history, out[at + record.RELIABLE]
    growth = out[at + record.LOG_R] * tracker.length
    if is_told(history, j) and abs(out[at + record.ANGLE]) * tracker.length > TAU:
        steady = is_steady(history, j, growth, out[at + record.LOG_R_STD] * tracker.length)
        known = out[at + record.MARKS] - int(out[at + record.MARKS]) % record.KNOWN
        out[at + record.MARKS] = known + steady
        trusted = is_trusted(int(out[record.VERDICT]))
        if steady and trusted and not known and history.stood[j] > 0.5:
            out[at + record.RELIABLE] = 1.0
    add_frame(history, j, growth, reliable)


@kernel
def follow(tracker: Tracker, out: Row, elapsed: int) -> None:
    """Write the ids into a result that comes `elapsed` hops after the last."""
    count = int(out[record.COUNT])
    if count and math.isnan(out[mode_start(tracker.channels, 0) + record.MODE]):
        count = 0  # known lines that were not measured
    for j in range(tracker.tracks):
        tracker.taken[j], tracker.best[j] = 0, -math.inf
        if tracker.absent[j] + elapsed > tracker.patience + 1:
            tracker.id[j] = _FREE
    for i in range(count):
        tracker.match[i], tracker.levels[i] = _FREE, _level(tracker, i, out)
        _price(tracker, i, out, elapsed)
    for i in range(count):
        _price_level(tracker, i)
    _assign(tracker, count)
    for i in range(count):
        at = mode_start(tracker.channels, i)
        j = tracker.match[i] if tracker.match[i] != _FREE else _open(tracker)
        _update(tracker, i, j, complex(out[at + record.LOG_R], out[at + record.ANGLE]), elapsed)
        out[at + record.TRACK] = tracker.id[j]
        _judge(tracker, j, out, at)
    for j in range(tracker.tracks):
        if not tracker.taken[j]:
            tracker.absent[j] += elapsed
