"""Whether the frame is no sum of decays, and the likely cause.

Enough poles can fit anything, so a small residual proves nothing. The signs are a residual that
does not fade, and poles that work only by growing or by cancelling each other.
"""

import cmath
import math

import numpy as np

from .. import status
from ..algebra.vectors import TAU, wrap
from ..fit.descent import variance_of
from ..fit.model import (
    AXIS,
    Model,
    is_exact,
    raw_rss,
    strongest,
    term_energy,
    variance,
    write_residuals,
)
from ..load.frame import FULL
from ..machine import LANES, Space, Table, abs2, conj, head, kernel, load, splat, total
from ..meter import charge
from ..noise.model import is_rising
from ..noise.whitening import rings
from ..select.order import INSIDE, Order, is_inexact
from .envelope import POINTS, match, place_times, revival, sum_poles
from .resonance import Resonances, cancel, claim, gather, release, strongest_free

_BLOCKS = 16
_LEAST_LENGTH = 4 * _BLOCKS  # or half that, with channels enough to make up for it
_NOTABLE = 0.02  # of the frame's energy: less is a slight imperfection
_SLIGHT = 0.002  # and a residual with less is none, however it swells
_LARGE = 0.25  # of the frame's energy: a residual that is the signal itself, or mostly noise
_CLEARLY = 4.5  # standard deviations
_JUMP = 2.5  # the least rise in power that counts as a strike
_UNFITTED = 0.15  # of the power after a strike, which the residual must hold
_SWEPT = 0.1  # the least rms change of the correlation between neighbours, over the frame
_FADED = 1.2  # the least fall in power that moves it so far
_ROW = 3  # poles
_CROWD = 16.0  # bins to either side
_SURE = 30.0  # a margin that no peak of noise reaches, even where the floor is underrated
_CANCELLING = 3.0  # times the frame's energy, in a pole's own atom
_APART = 2.0  # and in all the atoms, each alone
_GROWTH = 0.5  # e-foldings over the frame


class Misfit(Space):
    def __init__(self, order: Order, resonances: Resonances) -> None:
        self.order, self.resonances = order, resonances
        # By block of time. Powers are those of the steps between samples, which drift leaves alone.
        self.pairs = Table(np.float64, _BLOCKS)
        self.signal = Table(np.float64, _BLOCKS)
        self.left = Table(np.float64, _BLOCKS)
        self.power = Table(np.float64, _BLOCKS)  # of the samples themselves, or the residual
        self.lagged = Table(np.complex128, _BLOCKS)  # their products with their neighbours


@kernel
def _write_blocks(m: Misfit, fitted: bool) -> None:
    """A sweep is sought in the samples if the poles have `fitted` it, or else in the residual."""
    model, frame = m.order.fit.model, m.order.fit.model.frame
    write_residuals(model)
    charge(frame.meter, 1.0 * frame.length * frame.n_live + 30.0 * _BLOCKS)
    for b in range(_BLOCKS):
        start, stop = b * (frame.length - 1) // _BLOCKS, (b + 1) * (frame.length - 1) // _BLOCKS
        pairs = signal = left = power = splat(m.pairs, 0.0)
        lagged = splat(m.lagged, 0j)
        for i in range(frame.n_live):
            n = frame.live[i]
            x, e = frame.samples[n], model.residual[n]
            for t in range(start, stop, LANES):
                both = head(splat(m.pairs, 1.0), stop - t)
                if frame.pattern != FULL:
                    both *= load(frame.mask[n], t) * load(frame.mask[n], t + 1)
                now, later = load(x, t) * both, load(x, t + 1) * both
                pairs, signal = pairs + both, signal + abs2(later - now)
                left += abs2(load(e, t + 1) - load(e, t)) * both
                if not fitted:
                    now, later = load(e, t) * both, load(e, t + 1) * both
                power, lagged = power + abs2(now) + abs2(later), lagged + conj(now) * later
        m.pairs[b], m.signal[b], m.left[b] = total(pairs), total(signal), total(left)
        m.power[b], m.lagged[b] = 0.5 * total(power) + 1e-300, total(lagged)


@kernel
def _samples(m: Misfit, pairs: float) -> float:
    """The independent real numbers among so many steps."""
    frame = m.order.fit.model.frame
    return pairs * m.order.channels / frame.n_live * (1.0 if frame.real else 2.0) / 1.5


@kernel
def _is_struck(m: Misfit, unfitted: float) -> bool:
    """Whether the power jumps, and the residual then holds this share of it; or, since poles can
    round off a small jump, whether the residual swells.

    Both count from the quietest stretch so far. Power that is fitted may grow, so if no share is
    asked, it must jump at once.
    """
    whole, before, was, was_left, least = 0.0, 1e-9, math.inf, 0.0, math.inf
    for i in range(_BLOCKS):
        whole += m.signal[i]
    for b in range(1 if unfitted > 0.0 else 2, _BLOCKS - 1):
        first = max(b - 2, 0)
        pairs, power = m.pairs[first] + m.pairs[b - 1] + 1e-9, m.signal[first] + m.signal[b - 1]
        if unfitted < 0.0 or (pairs > 1.0 and power / pairs < was):
            before, was = pairs * 0.5 * (b - first), power / pairs
            was_left = (m.left[first] + m.left[b - 1]) / pairs
        after, now = m.pairs[b] + m.pairs[b + 1] + 1e-9, m.signal[b] + m.signal[b + 1]
        chance = _CLEARLY * math.sqrt(2.0 / _samples(m, before) + 2.0 / _samples(m, after))
        rise, left = after * max(_JUMP, math.exp(min(chance, 100.0))), m.left[b] + m.left[b + 1]
        jumps, beyond = now > was * rise, left - min(was_left, was) * after * 0.5
        least = min(least, (m.left[first] + m.left[b - 1]) / pairs) if pairs > 1.0 else least
        if left > 2.0 * least * rise and left - least * after > 0.5 * _NOTABLE * whole:
            return True
        if jumps and now - was * after > _NOTABLE * whole and beyond > unfitted * now:
            return True
    return False


@kernel
def _is_swept(m: Misfit, least: float) -> bool:
    """Whether the correlation of neighbours, which is the mean frequency, moves steadily and by at
    `least` so much."""
    frame, mean, spread = m.order.fit.model.frame, 0j, 0.0
    turning, turned = 0.0, 0.0
    for b in range(_BLOCKS):
        mean += m.lagged[b] * (1.0 / (_BLOCKS * m.power[b]))
    for b in range(_BLOCKS):
        spread += abs2(m.lagged[b] * (1.0 / m.power[b]) - mean) / _BLOCKS
        if b > 0:  # a sweep changes little from block to block, and noise as much as overall
            change = m.lagged[b] * (1.0 / m.power[b]) - m.lagged[b - 1] * (1.0 / m.power[b - 1])
            turning += abs2(change) / (_BLOCKS - 1)
            turn = wrap(cmath.phase(m.lagged[b]) - cmath.phase(m.lagged[b - 1]))
            turned += change.real if frame.real else turn
    return spread > max(least * least, 3.0 * turning) and abs(turned) > least


@kernel
def _grows(order: Order, k: int) -> bool:
    fit, model = order.fit, order.fit.model
    s = model.modes.s[k]
    doubt = variance_of(fit, 2 * k) * variance(model)
    return s.real * model.frame.length > _GROWTH and s.real**2 > _CLEARLY**2 * doubt


@kernel
def _may_be_strained(model: Model) -> bool:
    """Whether any pole grows, or they hold far more energy than the frame. Few frames are so."""
    found, apart = False, 0.0
    for k in range(model.modes.count):
        found |= model.modes.s[k].real * model.frame.length > _GROWTH
        apart += term_energy(model, k)
    return found or apart > _APART * model.frame.total_energy


@kernel
def _is_one_sweep(r: Resonances, count: int) -> bool:
    """Whether a chain of cancelling poles makes one falling envelope, in one shape. Lines of
    their own would beat."""
    e = r.envelope
    place_times(e, r.members, count)
    sum_poles(e, r.members, count)
    peak = 0.0
    for i in range(POINTS):
        peak = max(peak, abs2(e.wave[i]))
    smooth = revival(e) + e.aside < 0.1 * _NOTABLE * e.energy and abs2(e.wave[0]) > 0.5 * peak
    return smooth and r.order.fit.model.modes.kind[r.members[0]] != AXIS and cancel(r, count)


@kernel
def _expansion(m: Misfit) -> int:
    """The strongest pole of a chain of overlapping ones that are the terms of a series, and no
    resonance; or -1. The chain's waveform is left in the envelope."""
    order, r, model = m.order, m.resonances, m.order.fit.model
    rich = order.count[INSIDE] > order.wanted  # one odd line among so many condemns no others
    release(r)
    for _ in range(model.modes.count):
        host = strongest_free(r)
        if host < 0 or term_energy(model, host) < _NOTABLE * model.frame.total_energy:
            break
        count, strained, cancelling = gather(r, host), False, 0
        for i in range(count):
            share = term_energy(model, r.members[i]) / model.frame.total_energy
            strained |= share > _CANCELLING or (share > _NOTABLE and _grows(order, r.members[i]))
        sweeps = count > 2 and _is_one_sweep(r, count)
        merged = claim(r, host, True, True) if (strained or sweeps) and count > 2 else count
        growing = False
        for i in range(count):
            k = r.members[i]
            r.host[k], share = host, term_energy(model, k) / model.frame.total_energy
            if i >= merged or (merged == 1 and count > 1):
                growing |= share > _NOTABLE and _grows(order, k)
                cancelling += share > _CANCELLING
        if growing or cancelling > 3 or (sweeps and merged < count):
            sum_poles(r.envelope, r.members, count)
            own = match(r.envelope, model.modes.s[host], -math.inf, math.inf, True)[1]
            if not rich or r.envelope.energy - own > _LARGE * model.frame.total_energy:
                return host
    return -1


@kernel
def _is_a_swelling_row(m: Misfit) -> bool:
    """Whether the strongest pole has a crowd of narrow neighbours, and several of them grow."""
    model, crowd, growing = m.order.fit.model, 0, 0
    s, main = model.modes.s, strongest(model)
    for k in range(model.modes.count):
        near = abs(wrap(s[k].imag - s[main].imag)) * model.frame.length < _CROWD * TAU
        if near and term_energy(model, k) > 0.5 * _NOTABLE * model.frame.total_energy:
            crowd, growing = crowd + 1, growing + (s[k].real > 0.0)
    return crowd > _ROW and growing > 1


@kernel
def _find_sign(m: Misfit) -> int:
    order, model, frame = m.order, m.order.fit.model, m.order.fit.model.frame
    least = _LEAST_LENGTH // 2 if frame.n_live >= LANES else _LEAST_LENGTH
    if is_exact(model) or frame.length < least:
        return status.CONVERGED
    share = raw_rss(model) / frame.total_energy
    series = model.modes.count > 2 and _may_be_strained(model) and _expansion(m) >= 0
    # Among few samples, a row of poles can leave a strike's residual looking white.
    doubtful = share > _NOTABLE and model.modes.count > _ROW
    if not (series or share > _LARGE or (is_inexact(order) and share > _SLIGHT) or doubtful):
        return status.CONVERGED
    _write_blocks(m, series)
    swells = is_rising(model.noise) and not rings(model.whitener, 0.0, math.pi)  # as noise may
    if not swells and _is_struck(m, -1.0 if series else _UNFITTED):
        return status.STRUCK_AGAIN
    # A line that `n_modes` leaves out moves the mean frequency too, as it fades into the noise.
    fading = m.power[0] + m.power[1] > _FADED * (m.power[_BLOCKS - 2] + m.power[_BLOCKS - 1])
    if (series or (share > _LARGE and not (order.fixed and fading))) and _is_swept(m, _SWEPT):
        return status.SWEPT
    if series:
        e = m.resonances.envelope
        return status.SWEPT if revival(e) < _NOTABLE * e.energy else status.FORCED
    sure = False
    for k in range(model.modes.count):
        sure |= order.margin[k] > _SURE
    sure |= order.count[INSIDE] >= order.wanted  # the rest may be lines that have no slot
    resonant = rings(model.whitener, order.centre, order.reach)
    forced = share > _LARGE and not sure and resonant
    # In white noise, a row of poles takes the place of its resonance.
    forced |= (
        not order.fixed and is_inexact(order) and share > 0.5 * _NOTABLE and _is_a_swelling_row(m)
    )
    return status.FORCED if forced else status.CONVERGED


@kernel
def find_misfit(m: Misfit) -> int:
    """A verdict of the MISFIT kind on the weighed model, or CONVERGED."""
    verdict = _find_sign(m)
    if verdict == status.STRUCK_AGAIN or verdict == status.FORCED:
        _write_blocks(m, True)  # a chirp that is partly fitted shows those signs too
        return status.SWEPT if _is_swept(m, 0.0) else verdict
    return verdict
