"""One resonance is one mode.

A measured resonance is never exactly an exponential, and at high SNR the fit spends further poles
on the difference. They stay in the fit, so that their energy is not taken for noise. Here they are
told from true neighbours, by the waveform that they make together.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.vectors import TAU, coherence, wrap
from ..fit.model import AXIS, Model, level, term_energy, variance
from ..machine import Space, Table, inline, kernel
from ..meter import charge
from ..select.order import INSIDE, Order, bar
from .envelope import (
    DEGREES,
    LAWS,
    Envelope,
    backbone_misfit,
    fit_modulation,
    match,
    place_times,
    revival,
    sum_poles,
)

FREE = -1  # the host of a pole that is not yet part of a line


class Resonances(Space):
    def __init__(self, order: Order) -> None:
        capacity = order.fit.model.capacity
        self.order = order
        self.carriers_only = False  # no other poles are merged
        self.envelope = Envelope(order.fit.model)
        self.host = Table(np.int32, capacity)  # the strongest pole of each pole's line
        self.members = Table(np.int32, capacity)  # of one line: its host, then by falling coherence
        self.link = Table(np.float64, capacity)  # the coherence with the nearest member


@inline
def _is_carrier(s: complex, length: int) -> bool:
    """Whether s is a tone, well apart from 0 Hz."""
    return abs(s.real) * length < tuning.STILL and abs(s.imag) * length > tuning.WALK_CYCLES * TAU


@kernel
def _first_link(model: Model, host: int, k: int) -> float:
    """What may be part of a carrier takes its whole skirt. Beyond a line's skirt, a weak and narrow
    pole is a line of its own, whatever broad ones lie between. It gets -1, unless it leans on them.
    """
    s, own, length = model.modes.s[k], model.modes.s[host], model.frame.length
    near = coherence(s, own, length)
    if near > tuning.SKIRT:
        return tuning.OVERLAP * _is_carrier(complex(0.2 * own.real, own.imag), length)
    weak = term_energy(model, k) < tuning.SHAPE_TERM * term_energy(model, host)
    apart = _is_carrier(own, length) or (weak and near < tuning.WINGS)
    narrow = abs(s.real) < max(2.0 * abs(own.real), tuning.SIDEBAND / length)
    return -1.0 if apart and narrow and model.inflation[k] < tuning.ENTANGLED_SLACK else 0.0


@kernel
def gather(r: Resonances, host: int) -> int:
    """List the free poles that a chain of overlaps ties to the host, tightest first (Prim)."""
    model, count, last = r.order.fit.model, 1, host
    modes, r.members[0] = model.modes, host
    for k in range(modes.count):
        alike = (modes.kind[k] == AXIS) == (modes.kind[host] == AXIS)
        free = r.host[k] == FREE and k >= r.order.fit.known.pinned
        r.link[k] = 0.0 if free and k != host and alike else -1.0
        if r.link[k] == 0.0:
            r.link[k] = _first_link(model, host, k)
    for _ in range(modes.count - 1):
        best = host
        charge(model.frame.meter, 25.0 * modes.count)
        for k in range(modes.count):
            if r.link[k] >= 0.0:
                r.link[k] = max(r.link[k], coherence(modes.s[k], modes.s[last], model.frame.length))
                best = k if r.link[k] > r.link[best] else best
        if r.link[best] < tuning.OVERLAP:
            break
        r.members[count], r.link[best], last = best, -1.0 - r.link[best], best
        count += 1
    return count


@inline
def _by_chance(free: float) -> float:
    """The sum of so many squared normals that is rarely passed (Wilson and Hilferty)."""
    return (
        free
        * (1.0 - 2.0 / (9.0 * free) + tuning.MISFIT_SIGMAS * math.sqrt(2.0 / (9.0 * free))) ** 3
    )


@kernel
def _tolerance(r: Resonances, free: float) -> float:
    """What a simpler line may miss of the waveform. The poles have fitted so many `free` real
    dimensions of the noise, and miss the signal by up to what one more would not be worth."""
    model, host = r.order.fit.model, r.members[0]
    chance = _by_chance(max(free, 1.0)) * (1.0 if model.frame.real else 0.5)
    return (chance + bar(r.order) / variance(model)) * level(model, host) - r.envelope.aside


@inline
def _spare_unknowns(r: Resonances, count: int) -> float:
    return 2.0 * (count - 1) * (r.order.fit.model.frame.n_live + 1)


@kernel
def _has_backbone(r: Resonances, count: int, one_peak: bool, inexact: bool) -> bool:
    """Whether one line whose exponent follows its amplitude is the same waveform."""
    laws = min(2 * count - 3 + one_peak, LAWS)
    slack = tuning.UNFITTED_SHAPE * r.envelope.energy if one_peak or inexact else 0.0
    slack += _tolerance(r, _spare_unknowns(r, count) - 2.0 * laws)
    return backbone_misfit(r.envelope, laws) < slack


@kernel
def _is_modulated(r: Resonances, count: int) -> bool:
    """The same for one with a smooth envelope and phase, and fewer unknowns."""
    e, terms = r.envelope, 2 * count - (count == 2)  # a pair gets the benefit of the doubt
    degrees = min(terms - 1, DEGREES)
    fit_modulation(e, degrees)
    for envelope in range(1, degrees + 1):
        for phase in range(1, min(terms - envelope, degrees) + 1):
            free = _spare_unknowns(r, count) + 2.0 - envelope - phase
            if e.misfit[0, envelope] + e.misfit[1, phase] < _tolerance(r, free):
                return True
    return False


@kernel
def _wanders(r: Resonances, count: int, s: complex, misfit: float) -> bool:
    """Whether the members' sum, which is s but for this share, is a carrier. Its level holds though
    one of them grows. Or they are weak and move its phase alone: a neighbour would move both."""
    e, model = r.envelope, r.order.fit.model
    if not _is_carrier(s, model.frame.length):
        return False
    fit_modulation(e, 1)
    if not _is_carrier(model.modes.s[r.members[0]], model.frame.length):
        return _growth(r, count) > tuning.STILL and e.misfit[0, 1] < tuning.SLIGHTLY * e.energy
    slight = misfit < tuning.SLIGHTLY or _growth(r, count) > tuning.STILL
    return slight and e.misfit[0, 1] < tuning.WANDER * e.misfit[1, 1]


@kernel
def _is_one_peak(r: Resonances, count: int) -> bool:
    """Whether each member lies within the half-width of an earlier one, or that one within its own.
    Such poles do not beat. Real poles are apart by their decays alone, and stay so."""
    model, s = r.order.fit.model, r.order.fit.model.modes.s
    for i in range(1, count):
        k, within = r.members[i], False
        for j in range(count):
            width = max(abs(s[k].real), abs(s[r.members[j]].real), 1.0 / model.frame.length)
            within |= j < i and abs(wrap(s[k].imag - s[r.members[j]].imag)) < width
        if not within:
            return False
    return model.modes.kind[r.members[0]] != AXIS


@inline
def _is_doublet(r: Resonances) -> bool:
    """Whether two members both decay, and lie further apart than their half-widths reach."""
    s, other = r.order.fit.model.modes.s[r.members[0]], r.order.fit.model.modes.s[r.members[1]]
    decay = max(s.real, other.real) * r.order.fit.model.frame.length < -1.0
    return decay and abs(wrap(s.imag - other.imag)) > -s.real - other.real


@kernel
def cancel(r: Resonances, count: int) -> bool:
    """Whether the members hold far more energy apart than together, as the terms of a series do."""
    apart = 0.0
    for i in range(count):
        apart += term_energy(r.order.fit.model, r.members[i])
    return apart > tuning.CANCELLING * r.envelope.energy


@inline
def _growth(r: Resonances, count: int) -> float:
    """Of the member that grows most, in e-foldings over the frame."""
    model, fastest = r.order.fit.model, 0.0
    for i in range(count):
        fastest = max(fastest, model.modes.s[r.members[i]].real)
    return fastest * model.frame.length


@kernel
def _is_one(r: Resonances, count: int, inexact: bool) -> bool:
    e, model = r.envelope, r.order.fit.model
    s = model.modes.s[r.members[0]]
    sum_poles(e, r.members, count)
    s, held = match(e, s, -math.inf, math.inf, True)
    misfit = 1.0 - held / e.energy
    # The poles of one resonance have one shape over the channels, but for the noise in each.
    noise = 2.0 * count * model.frame.n_live * level(model, r.members[0])
    if not misfit < tuning.GLIDED or e.aside > tuning.SLIGHTLY * e.energy + noise:
        return False
    if r.carriers_only:
        return _wanders(r, count, s, misfit)
    if count == 2 and not inexact and _is_doublet(r):
        return False
    one_peak, oscillates = _is_one_peak(r, count), model.modes.kind[r.members[0]] != AXIS
    if oscillates and _has_backbone(r, count, one_peak, inexact):
        return True
    if (one_peak and inexact) or _wanders(r, count, s, misfit):
        return True
    if not misfit < tuning.DISTORTED:
        return False
    if one_peak and count > 2:
        return True
    series = count >= tuning.SERIES and (cancel(r, count) or _growth(r, count) > 1.0)
    if series and revival(e) < tuning.SLIGHTLY * e.energy:
        return True
    return oscillates and _is_modulated(r, count)


@kernel
def claim(r: Resonances, host: int, merge: bool, inexact: bool) -> int:
    """Make a line of this free pole and of the most others that are one resonance with it.

    Return their count. They are the first `members`, and with several, their waveform is ready.
    `inexact` says that the frame has shown itself to be no exact sum of a few exponentials.
    """
    count, r.members[0] = gather(r, host) if merge else 1, host
    if count > 1:
        place_times(r.envelope, r.members, count)
    while count > 1 and not _is_one(r, count, inexact):
        count -= 1
    for i in range(count):
        r.host[r.members[i]] = host
    return count


@kernel
def strongest_free(r: Resonances) -> int:
    model, found = r.order.fit.model, -1
    for k in range(model.modes.count):
        if r.host[k] == FREE and (found < 0 or term_energy(model, k) > term_energy(model, found)):
            found = k
    return found


@kernel
def release(r: Resonances) -> None:
    """Free the poles inside the band. The others belong to no line."""
    for k in range(r.order.fit.model.modes.count):
        r.host[k] = FREE if r.order.role[k] == INSIDE else k
