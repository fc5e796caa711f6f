"""The report, checked against the frame: what its modes leave, and each one's share."""

import math

from ..algebra.vectors import divide, energy, lifetime, pole
from ..load.frame import DEAD, FULL, Frame
from ..machine import LANES, Table, abs2, conj, head, inline, kernel, load, splat, store, total
from . import record
from .record import Row, mode_start


@kernel
def add_mode(row: Table, mask: Table, length: int, s: complex, c: complex, real: bool) -> float:
    """row += c exp(s t), or its real part, where the mask is 1. Return the energy of that term."""
    z, leap, terms, power = pole(s), 1.0 + 0j, splat(row, 0j), splat(row, 0.0)
    ones = splat(row, 1.0)
    for lane in range(LANES):
        terms, leap = terms + (head(ones, lane + 1) - head(ones, lane)) * (c * leap), leap * z
    for t in range(0, lifetime(s.real, length), LANES):
        term = (terms + conj(terms)) * 0.5 if real else terms
        term *= load(mask, t)
        store(row, t, load(row, t) + term)
        terms, power = terms * leap, power + abs2(term)
    return total(power)


@inline
def _series(q: complex, last: complex, n: int) -> complex:
    """The sum of q^t over t < n, where `last` is q^n."""
    return divide(1.0 - last, 1.0 - q) if abs2(1.0 - q) * n * n > 1e-12 else complex(n)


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
    `rss`. Otherwise its modes are taken off the frame's samples, which are then spent."""
    count, unit, left, whole = int(out[record.COUNT]), math.inf, 0.0, 1e-300
    closed = is_fit and frame.pattern == FULL
    for n in range(frame.channels):
        unit = min(unit, frame.gain[n])  # sums are taken in these units, so they cannot overflow
    for i in range(count):
        at = mode_start(frame.channels, i)
        out[at + record.SHARE] = _share_whole(frame, unit, at, out) if closed else 0.0
    for n in range(frame.channels):
        at, gain, row = record.HEAD + record.CHANNEL * n, frame.gain[n], frame.samples[n]
        offset = complex(out[at + record.OFFSET_REAL], out[at + record.OFFSET_IMAG])
        shift, weight = (frame.mean[n] - offset) * gain, (unit / gain) ** 2
        whole += (frame.energy[n] + frame.observed[n] * abs2(shift)) * weight
        if closed:
            source = frame.source[n]
            left += 0.0 if source == DEAD else rss[source] * abs2(frame.factor[n]) * weight
            continue
        mask = frame.mask[n if frame.holes else 0]
        for t in range(0, frame.length, LANES):
            store(row, t, load(row, t) + load(mask, t) * shift)
        for i in range(count):
            at = mode_start(frame.channels, i)
            s = complex(out[at + record.LOG_R], out[at + record.ANGLE])
            c = _amplitude(out, at, n) * -gain
            out[at + record.SHARE] += add_mode(row, mask, frame.length, s, c, frame.real) * weight
        left += energy(row, frame.length) * weight
    out[record.UNEXPLAINED] = math.sqrt(left / whole)
    for i in range(count):
        out[mode_start(frame.channels, i) + record.SHARE] /= whole
