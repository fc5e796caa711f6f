"""Which lines stand, and which are steady tones. Those that do get the slots first.

The fit holds whatever lowers the score: an attack, a converter's ringing, the terms of a line's
shape. Those are in the frame, and are no resonances.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.vectors import TAU, coherence, pole, wrap
from ..fit.model import AXIS, PAIR
from ..load.zoom import Zoom, widen
from ..machine import Space, Table, abs2, inline, kernel
from ..noise.whitening import rings
from ..screen.mask import ASIDE, Raw, Screen, sample
from ..select.order import is_inexact
from .lines import Lines, is_known

REST, TONE, RINGING = range(3)  # a line's standing: not reliable; reliable and steady; reliable


class Standing(Space):
    def __init__(self, zoom: Zoom, screen: Screen, capacity: int) -> None:
        self.zoom, self.screen = zoom, screen
        self.s = Table(np.complex128, capacity)  # of each line, at the full rate
        self.error = Table(np.complex128, capacity)  # the deviations of its two parts
        self.steady = Table(np.int32, capacity)
        self.grade = Table(np.int32, capacity)


@inline
def _width(t: Standing, k: int) -> float:
    return max(abs(t.s[k].real), 1.0 / t.zoom.wide.length)


@kernel
def _is_transient(t: Standing, k: int, main: int, suspect: bool) -> bool:
    """Whether line k belongs to the attack or the baseline, beside the strongest line `main`."""
    s, strongest = t.s[k], t.s[main]
    briefer = -s.real > tuning.BRIEFER * _width(t, main)
    if briefer and (
        -s.real > tuning.BRIEF_DECAY
        or (abs(s.imag) > tuning.CUT_OFF and -s.real > tuning.FILTER_DECAY)
    ):
        return True
    lasts = strongest.real**2 < tuning.HEAVY_DAMPING**2 * abs2(strongest)
    if (
        suspect
        and lasts
        and abs(s.imag) * t.zoom.wide.length < TAU < 0.25 * abs(strongest.imag) * t.zoom.wide.length
    ):
        return t.zoom.wide.real  # under a cycle: the baseline's wandering
    return (
        suspect
        and (briefer or (lasts and t.zoom.wide.real))
        and s.real**2 > tuning.HEAVY_DAMPING**2 * abs2(s)
    )


@inline
def _is_leak(lines: Lines, k: int, least: float) -> bool:
    """Whether line k is broader than the `least`, and reaches over the band's edge as the skirts
    from outside do."""
    s, order = lines.s[k], lines.order
    outside = abs(wrap(s.imag - order.centre)) - s.real > order.reach
    return order.guards > 0 and outside and -s.real > least


@inline
def _loudness(lines: Lines, k: int) -> float:
    """Between a line's own energy and its gain. Poles that cancel have much of the first alone."""
    return math.sqrt(lines.energy[k] * lines.gain[k])


@inline
def _height(t: Standing, lines: Lines, j: int, angle: float) -> float:
    """The power spectrum of line j at this angle."""
    width = max(abs(t.s[j].real), 2.0 / t.zoom.wide.length)
    return _loudness(lines, j) * width / (width * width + wrap(angle - t.s[j].imag) ** 2)


@kernel
def _is_on_flank(t: Standing, lines: Lines, k: int, j: int) -> bool:
    """Whether line k makes no peak of its own beside the taller line j. Two that decay alike and
    lie apart are a doublet."""
    least, angle = 2.5 / t.zoom.wide.length, t.s[k].imag
    own, width = max(abs(t.s[k].real), least), max(abs(t.s[j].real), least)
    apart, height = abs(wrap(angle - t.s[j].imag)), _height(t, lines, k, angle)
    if not (
        lines.margin[j] > tuning.RELIABLE_MARGIN and _height(t, lines, j, t.s[j].imag) > height
    ):
        return False
    alike = min(own, width) > least and 0.5 < own / width < 2.0
    if alike and apart > 2.0 * max(own, width):
        return False
    reach = tuning.FLANK * max(width, 0.5 * min(own, 10.0 * width))
    covered = _height(t, lines, j, angle) > tuning.COVERED * height
    return apart < reach and (own > 2.0 * width or covered)


@kernel
def _is_hidden(t: Standing, lines: Lines, k: int, misfit: bool) -> bool:
    """Whether line k lies on the flank of a shaped one, or is the next term of a line's shape. That
    has the line's frequency, and about three times its decay. In a `misfit`, poles that overlap
    draw one waveform, and only the strongest stands for it."""
    for j in range(lines.count):
        shaped = misfit or lines.shaped or lines.poles[j] > 1
        if shaped and _is_on_flank(t, lines, k, j):
            return True
        overlaps = misfit and coherence(t.s[k], t.s[j], t.zoom.wide.length) > tuning.NEAR_PEAK
        if overlaps and _strength(t, lines, j) > _strength(t, lines, k):
            return True
        if lines.energy[j] > lines.energy[k] and lines.kind[k] != AXIS:
            term = lines.energy[k] < tuning.SHAPE_TERM * lines.energy[j] or _width(
                t, k
            ) < 4.0 * _width(t, j)
            under = abs(wrap(t.s[k].imag - t.s[j].imag)) < 0.5 * _width(t, k)
            if under and term and t.s[k].real < t.s[j].real:
                return True
    return False


@inline
def is_undamped(t: Standing, k: int) -> bool:
    s, length = t.s[k], t.zoom.wide.length
    still = abs(s.real) < tuning.SIGMAS * t.error[k].real + tuning.UNDAMPED / length
    return still and abs(s.real) * length < tuning.STILL and abs(s.imag) * length > TAU


@kernel
def _try_series(t: Standing, count: int, j: int, spacing: float) -> None:
    """Mark the undamped lines at multiples of one fundamental near `spacing`, as line j is, if
    they are enough. It takes one more if that fundamental is not among them."""
    own = max(np.floor(abs(t.s[j].imag) / spacing + 0.5), 1.0)
    base, doubt = abs(t.s[j].imag) / own, t.error[j].imag / own
    for marking in range(2 if own <= tuning.HIGHEST_HARMONIC else 0):
        found = 0
        for k in range(count):
            multiple = max(np.floor(abs(t.s[k].imag) / base + 0.5), 1.0)
            slack = (
                tuning.SIGMAS * (t.error[k].imag + multiple * doubt)
                + tuning.UNDAMPED / t.zoom.wide.length
            )
            fits = abs(abs(t.s[k].imag) - multiple * base) < min(slack, 0.02 * base)
            if fits and is_undamped(t, k):
                found, t.steady[k] = found + 1, t.steady[k] | marking
        if found < tuning.HARMONICS + (own > 1.0):
            return


@kernel
def _mark_harmonics(t: Standing, count: int) -> None:
    """The fundamental is sought at each undamped line, and at its distance to the next. Mains hum
    often has only odd harmonics, so half that distance is tried too."""
    for j in range(count if count >= tuning.HARMONICS else 0):
        if is_undamped(t, j) and not t.steady[j]:
            gap = angle = abs(t.s[j].imag)
            for k in range(count):
                apart = abs(abs(t.s[k].imag) - angle)
                if apart * t.zoom.wide.length > TAU and is_undamped(t, k):
                    gap = min(gap, apart)
            _try_series(t, count, j, angle)
            _try_series(t, count, j, gap)
            _try_series(t, count, j, 0.5 * gap)


@kernel
def _was_there(t: Standing, lines: Lines, raw: Raw, k: int) -> bool:
    """Whether the lead holds undamped line k at about the size and phase that it has later."""
    screen, frame = t.screen, t.zoom.wide
    step, along, power = pole(complex(0.0, -t.s[k].imag)), 0.0, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        term = lines.amplitude[k, n] * (2.0 if lines.kind[k] == PAIR else 1.0)
        for u in range(screen.onset - 1, -1, -1):
            term *= step
            tone = complex(term.real, 0.0) if frame.real else term
            value = (sample(screen, raw, u, n) - frame.mean[n]) * frame.gain[n]
            if value.real == value.real and not screen.flags[n, u] & ASIDE:
                along, power = along + (value * tone.conjugate()).real, power + abs2(tone)
    return power > tuning.PRESENT * lines.noise[k] and 0.5 * power < along < 1.5 * power


@kernel
def grade_lines(
    t: Standing, lines: Lines, raw: Raw, zoomed: bool, trusted: bool, misfit: bool
) -> None:
    """Fill `grade` and `steady`, and rank the lines by their claim to a slot. None is reliable
    unless the samples can be `trusted`. A `misfit` says that the lines are inexact."""
    order, main, rate = lines.order, 0, 1.0 / t.zoom.step if zoomed else 1.0
    inexact = misfit or lines.unfinished or order.structured
    misfit = misfit or (lines.count > 1 and rings(order.fit.model.whitener, 0.0, math.pi))
    cut, broad = order.fit.model.frame.meter.cut, 0.5 * order.reach if inexact else math.inf
    for k in range(lines.count):
        t.s[k], t.steady[k] = widen(t.zoom, lines.s[k]) if zoomed else lines.s[k], 0
        t.error[k] = (
            complex(math.sqrt(lines.variance[k, 0]), math.sqrt(lines.variance[k, 1])) * rate
        )
        stronger = _strength(t, lines, k) > _strength(t, lines, main) or _is_leak(
            lines, main, broad
        )
        main = k if stronger and not _is_leak(lines, k, broad) else main
    inexact |= lines.count > 0 and lines.poles[main] > 1
    _mark_harmonics(t, lines.count)
    for k in range(lines.count):
        if t.screen.onset and not zoomed and is_undamped(t, k) and _was_there(t, lines, raw, k):
            t.steady[k] = 1
        stands = trusted and lines.margin[k] > 1.0 if is_known(lines, k) else trusted
        if lines.poles[k] == 1:
            stands &= t.error[k].real < _width(t, k)
            stands &= t.error[k].imag < max(_width(t, k), TAU / t.zoom.wide.length)
        grows = t.s[k].real > max(2.0 * t.error[k].real, tuning.SIDEBAND / t.zoom.wide.length)
        grows = grows and not t.steady[k]
        stands &= not (inexact and (grows or lines.margin[k] < tuning.RELIABLE_MARGIN))
        stands &= not (cut and k != main and lines.margin[k] < tuning.UNFINISHED_MARGIN)
        stands = stands and not _is_hidden(t, lines, k, misfit)
        if k != main and stands:
            suspect = inexact or is_inexact(order) or t.screen.onset > 0
            stands = not _is_transient(t, k, main, suspect)
            stands &= not (inexact and _is_leak(lines, k, tuning.BRIEFER * _width(t, main) / rate))
        t.grade[k], place = (TONE if t.steady[k] else RINGING) if stands else REST, k
        while place > 0 and _precedes(t, lines, k, lines.rank[place - 1], main):
            lines.rank[place], place = lines.rank[place - 1], place - 1
        lines.rank[place] = k


@inline
def _strength(t: Standing, lines: Lines, k: int) -> float:
    """Between a line's energy and its height in the spectrum."""
    return lines.gain[k] / math.sqrt(max(abs(t.s[k].real), 2.0 / t.zoom.wide.length))


@inline
def _precedes(t: Standing, lines: Lines, k: int, j: int, main: int) -> bool:
    """Known lines; with automatic order, the strongest; then by grade, and by strength."""
    if is_known(lines, k) != is_known(lines, j):
        return is_known(lines, k)
    if (k == main or j == main) and not lines.order.fixed:
        return k == main
    if t.grade[k] != t.grade[j]:
        return t.grade[k] > t.grade[j]
    return _strength(t, lines, k) > _strength(t, lines, j)
