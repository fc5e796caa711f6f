"""Which lines stand, and which are steady tones. Those that do get the slots first.

The fit holds whatever lowers the score: an attack, a converter's ringing, the terms of a line's
shape. Those are in the frame, and are no resonances.
"""

import math

import numpy as np

from ..algebra.vectors import TAU, coherence, pole, wrap
from ..fit.model import AXIS, PAIR
from ..load.zoom import Zoom, widen
from ..machine import Space, Table, abs2, inline, kernel
from ..screen.mask import ASIDE, Raw, Screen, sample
from ..select.colour import is_misfit
from ..select.order import is_inexact
from .lines import Lines

REST, TONE, RINGING = range(3)  # a line's standing: not reliable; reliable and steady; reliable

_SIGMAS = 3.0  # by which a decay or a frequency must differ, to count as different
_VAGUE = 0.5  # line widths: a pole with a larger error is not pinned down
_FAINT = 2.0  # a margin that the errors of an inexact model can reach
_CLEAR = 15.0  # and that the poles of an unfinished search can
_HEAVY = 0.25  # a damping ratio at which a pole is gone within a cycle
_BRIEFER = 3.0  # times the strongest line's decay
_FLEETING = 0.4  # a decay a sample at which a pole is gone within a few
_CUT_OFF, _RINGS = 0.8 * math.pi, 0.05  # a converter's filter rings above this angle, as briefly
_SKIRT, _MINOR = 2.0, 0.03  # so many widths from a line, and so weak, a pole is part of its shape
_UNDAMPED = 0.02  # e-foldings in the frame, which a tone's wavering can make
_STILL = 0.3  # and the most that a wide error bar may excuse
_HARMONICS = 3  # undamped lines that make a series
_HIGHEST = 128  # harmonic that is looked for
_REST, _SLIGHT = 0.25, 0.05  # of the energy, that an aloof line may leave; a coherence with another
_ALOOF = 1e4  # its energy over the noise at its frequency, so that it is measured to 1 %
_PRESENT = 25.0  # the energy, in noise variances, that a tone must have in the lead to show there


class Standing(Space):
    def __init__(self, zoom: Zoom, screen: Screen, capacity: int) -> None:
        self.zoom, self.screen = zoom, screen
        self.s = Table(np.complex128, capacity)  # of each line, at the full rate
        self.error = Table(np.complex128, capacity)  # the deviations of its two parts
        self.steady = Table(np.int64, capacity)
        self.grade = Table(np.int64, capacity)


@inline
def _width(t: Standing, k: int) -> float:
    return max(abs(t.s[k].real), 1.0 / t.zoom.wide.length)


@kernel
def _is_transient(t: Standing, k: int, main: int, suspect: bool) -> bool:
    """Whether line k belongs to the attack or the baseline, beside the strongest line `main`."""
    s, strongest = t.s[k], t.s[main]
    briefer = -s.real > _BRIEFER * _width(t, main)
    if briefer and (-s.real > _FLEETING or (abs(s.imag) > _CUT_OFF and -s.real > _RINGS)):
        return True
    rings = strongest.real**2 < _HEAVY**2 * abs2(strongest)
    if (
        suspect
        and rings
        and abs(s.imag) * t.zoom.wide.length < TAU < 0.25 * abs(strongest.imag) * t.zoom.wide.length
    ):
        return t.zoom.wide.real  # under a cycle: the baseline's wandering
    return suspect and (briefer or rings) and s.real**2 > _HEAVY**2 * abs2(s)


@kernel
def _is_satellite(t: Standing, lines: Lines, k: int, inexact: bool) -> bool:
    for j in range(lines.count):
        apart = abs(wrap(t.s[k].imag - t.s[j].imag)) / max(_width(t, k), _width(t, j))
        if lines.energy[j] > lines.energy[k] and lines.kind[k] != AXIS:
            minor = lines.energy[k] < _MINOR * lines.energy[j]
            if (inexact or lines.poles[j] > 1) and apart < (_SKIRT if minor else 0.5):
                return True
            # The next term of a line's shape has its frequency, and about three times its decay.
            next_term = minor or _width(t, k) < 4.0 * _width(t, j)
            if apart < 0.5 and next_term and t.s[k].real < t.s[j].real:
                return True
    return False


@inline
def is_undamped(t: Standing, k: int) -> bool:
    s, length = t.s[k], t.zoom.wide.length
    still = abs(s.real) < _SIGMAS * t.error[k].real + _UNDAMPED / length
    return still and abs(s.real) * length < _STILL and abs(s.imag) * length > TAU


@kernel
def _try_series(t: Standing, count: int, j: int, spacing: float) -> None:
    """Mark the undamped lines at multiples of one fundamental near `spacing`, as line j is, if
    they are enough. It takes one more if that fundamental is not among them."""
    own = max(np.floor(abs(t.s[j].imag) / spacing + 0.5), 1.0)
    base, doubt = abs(t.s[j].imag) / own, t.error[j].imag / own
    for marking in range(2 if own <= _HIGHEST else 0):
        found = 0
        for k in range(count):
            multiple = max(np.floor(abs(t.s[k].imag) / base + 0.5), 1.0)
            slack = _SIGMAS * (t.error[k].imag + multiple * doubt) + _UNDAMPED / t.zoom.wide.length
            fits = abs(abs(t.s[k].imag) - multiple * base) < min(slack, 0.02 * base)
            if fits and is_undamped(t, k):
                found, t.steady[k] = found + 1, t.steady[k] | marking
        if found < _HARMONICS + (own > 1.0):
            return


@kernel
def _mark_harmonics(t: Standing, count: int) -> None:
    """The fundamental is sought at each undamped line, and at its distance to the next. Mains hum
    often has only odd harmonics, so half that distance is tried too."""
    for j in range(count if count >= _HARMONICS else 0):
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
    return power > _PRESENT * lines.noise[k] and 0.5 * power < along < 1.5 * power


@kernel
def _is_aloof(lines: Lines, k: int) -> bool:
    """Whether line k is a decay that holds nearly all of the frame, and what does not fit lies at
    other frequencies. A second strike or a sweep would lift the noise under the line itself."""
    model = lines.order.fit.model
    alone = abs(lines.energy[k] / model.frame.total_energy - 1.0) < _REST
    for j in range(lines.count):
        near = coherence(lines.s[j], lines.s[k], model.frame.length) > _SLIGHT
        alone &= j == k or not near or lines.energy[j] < _MINOR * lines.energy[k]
    clear = model.noise.order > 0 and lines.gain[k] > _ALOOF * lines.noise[k]
    return alone and clear and lines.s[k].real < 0.0


@kernel
def grade_lines(t: Standing, lines: Lines, raw: Raw, zoomed: bool, trusted: bool) -> None:
    """Fill `grade` and `steady`, and rank the lines by grade and then by gain. Unless the frame is
    `trusted`, only a line that is aloof from its misfit stands."""
    order, main, rate = lines.order, 0, 1.0 / t.zoom.step if zoomed else 1.0
    inexact = lines.crowded or is_misfit(order)
    unfinished = order.fit.model.frame.meter.cut
    for k in range(lines.count):
        t.s[k], t.steady[k] = widen(t.zoom, lines.s[k]) if zoomed else lines.s[k], 0
        t.error[k] = (
            complex(math.sqrt(lines.variance[k, 0]), math.sqrt(lines.variance[k, 1])) * rate
        )
        main = k if lines.energy[k] > lines.energy[main] else main
    _mark_harmonics(t, lines.count)
    for k in range(lines.count):
        if t.screen.onset and not zoomed and is_undamped(t, k) and _was_there(t, lines, raw, k):
            t.steady[k] = 1
        stands = trusted or (k == main and lines.checked and _is_aloof(lines, k))
        stands &= t.error[k].real < _VAGUE * _width(t, k) * (1.0 + lines.poles[k])
        stands &= t.error[k].imag < _VAGUE * max(_width(t, k), TAU / t.zoom.wide.length) * (
            1.0 + lines.poles[k]
        )
        grows = t.s[k].real > 2.0 * t.error[k].real and not t.steady[k]
        stands &= not (inexact and (grows or lines.margin[k] < _FAINT))
        stands &= not (unfinished and lines.margin[k] < _CLEAR)
        if k != main and stands:
            suspect = inexact or is_inexact(order) or t.screen.onset > 0
            stands = not (_is_transient(t, k, main, suspect) or _is_satellite(t, lines, k, inexact))
        t.grade[k], place = (TONE if t.steady[k] else RINGING) if stands else REST, k
        while place > 0 and _precedes(t, lines, k, lines.rank[place - 1]):
            lines.rank[place], place = lines.rank[place - 1], place - 1
        lines.rank[place] = k


@inline
def _precedes(t: Standing, lines: Lines, k: int, j: int) -> bool:
    return lines.gain[k] > lines.gain[j] if t.grade[k] == t.grade[j] else t.grade[k] > t.grade[j]
