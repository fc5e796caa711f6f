"""The report, checked against the frame: what its modes leave, and each one's share."""

import math
from typing import Any

from ..algebra.rounding import in_digits
from ..algebra.vectors import divide, energy, lifetime, pole
from ..load.frame import DEAD, FULL, Frame
from ..machine import LANES, Table, abs2, conj, head, inline, kernel, load, splat, store, total
from ..meter import charge
from . import record
from .record import Row, mode_start


@inline
def _first_powers(like: Table, s: complex) -> tuple[Any, complex]:
    """z^t in the lanes, and the step from one vector to the next."""
    z, leap, powers, ones = pole(s), 1.0 + 0j, splat(like, 0j), splat(like, 1.0)
    for lane in range(LANES):
        powers, leap = powers + (head(ones, lane + 1) - head(ones, lane)) * leap, leap * z
    return powers, leap


@inline
def _add_terms(row: Table, mask: Table, life: int, terms: Any, leap: complex, real: bool) -> float:
    power = splat(row, 0.0)
    for t in range(0, life, LANES):
        term = ((terms + conj(terms)) * 0.5 if real else terms) * load(mask, t)
        store(row, t, load(row, t) + term)
        terms, power = terms * leap, power + abs2(term)
    return total(power)


@kernel
def add_mode(row: Table, mask: Table, length: int, s: complex, c: complex, real: bool) -> None:
    """row += c exp(s t), or its real part, where the mask is 1."""
    powers, leap = _first_powers(row, s)
    _add_terms(row, mask, lifetime(s.real, length), powers * c, leap, real)


@kernel
def _take_off(frame: Frame, unit: float, at: int, out: Row) -> float:
    """Take a mode off the frame's samples, and return its energy on them."""
    s, size = complex(out[at + record.LOG_R], out[at + record.ANGLE]), 0.0
    powers, leap = _first_powers(frame.samples, s)
    life = lifetime(s.real, frame.length)
    charge(frame.meter, 0.3 * life * frame.channels)
    for n in range(frame.channels):
        terms = powers * (_amplitude(out, at, n) * -frame.gain[n])
        mask, weight = frame.mask[n if frame.holes else 0], (unit / frame.gain[n]) ** 2
        size += _add_terms(frame.samples[n], mask, life, terms, leap, frame.real) * weight
    return size


@inline
def _series(q: complex, last: complex, n: int) -> complex:
    """The sum of q^t over t < n, where `last` is q^n."""
    return divide(1.0 - last, 1.0 - q) if abs2(1.0 - q) * n * n > in_digits(1e-12) else complex(n)


@inline
def _amplitude(out: Row, at: int, n: int) -> complex:
    return complex(out[at + record.MODE + 2 * n], out[at + record.MODE + 2 * n + 1])


@kernel
def _share_whole(frame: Frame, unit: float, at: int, out: Row) -> float:
    """A mode's energy over a frame without holes, in closed form."""
    s, size, square = complex(out[at + record.LOG_R], out[at + record.ANGLE]), 0.0, 0j
    for n in range(frame.channels):
        c = _amplitude(out, at, n) * unit
        size, square = size + abs2(c), square + c * c
    rate = 2.0 * s.real + 1e-100
    size *= math.expm1(rate * frame.length) / math.expm1(rate)
    if not frame.real:
        return size
    turning = _series(pole(2.0 * s), pole(2.0 * frame.length * s), frame.length)
    return 0.5 * (size + (square * turning).real)


@kernel
def check_report(frame: Frame, rss: Table, is_fit: bool, out: Row) -> None:
    """Write UNEXPLAINED and each SHARE. If the report `is_fit` itself, it leaves each channel's
    `rss`. The frame's samples may be spent."""
    count, unit, left, whole = int(out[record.COUNT]), math.inf, 0.0, 1e-300
    for n in range(frame.channels):
        unit = min(unit, frame.gain[n])  # sums are taken in these units, so they cannot overflow
    for n in range(frame.channels):
        at, row = record.HEAD + record.CHANNEL * n, frame.samples[n]
        offset = complex(out[at + record.OFFSET_REAL], out[at + record.OFFSET_IMAG])
        shift = (frame.mean[n] - offset) * frame.gain[n]
        whole += (frame.energy[n] + frame.observed[n] * abs2(shift)) * (unit / frame.gain[n]) ** 2
        for t in range(0, 0 if is_fit else frame.length, LANES):
            store(row, t, load(row, t) + load(frame.mask[n if frame.holes else 0], t) * shift)
    for i in range(count):
        at, closed = mode_start(frame.channels, i), is_fit and frame.pattern == FULL
        size = _share_whole(frame, unit, at, out) if closed else _take_off(frame, unit, at, out)
        out[at + record.SHARE] = size / whole
    for n in range(frame.channels):
        own, source = 0.0 if is_fit else energy(frame.samples[n], frame.length), frame.source[n]
        own += rss[source] * abs2(frame.factor[n]) if is_fit and source != DEAD else 0.0
        left += own * (unit / frame.gain[n]) ** 2
    out[record.UNEXPLAINED] = math.sqrt(left / whole)
