"""The lines that are reported: a pole or a resonance each, with error bars."""

import math

import numpy as np

from .. import tuning
from ..algebra.rounding import LAST_DIGIT, in_digits, is_single
from ..algebra.vectors import add_scaled, clear, coherence, energy, spread
from ..fit.descent import variance_of
from ..fit.known import HIGHEST, LOWEST, REACH, confine
from ..fit.model import (
    AXIS,
    PAIR,
    Model,
    is_exact,
    level,
    term_energy,
    variance,
    write_innovations,
    write_residuals,
)
from ..load.frame import SCATTERED
from ..machine import Space, Table, abs2, inline, kernel
from ..meter import charge
from ..noise.model import is_white
from ..plan import Plan
from ..search.floor import floor_around, mean_around, nearest_ring
from ..select.order import INSIDE, Order, bar, is_inexact, threshold
from ..select.pursuit import Pursuit, score_atoms
from .check import add_mode
from .envelope import POINTS, match, place_times, slow_turn_information, sum_poles, variation
from .resonance import FREE, Resonances, claim, release, strongest_free


class Lines(Space):
    def __init__(self, order: Order, plan: Plan, unfitted: bool) -> None:
        model = order.fit.model
        self.order, self.resonances = order, Resonances(order)
        self.merge, self.adapts = plan.merge, plan.colour  # the caller may vouch for white noise
        self.lowest, self.highest = plan.fit_log_r
        self.bounded = plan.fit_log_r != plan.free_log_r  # by the caller
        self.unfitted = unfitted  # the poles are not the least-squares ones
        self.runs_on = False  # these are a stream's frames, which no trigger has cut out
        self.count = 0
        self.s = Table(np.complex128, model.capacity)
        self.host = Table(np.int32, model.capacity)  # its strongest pole
        self.lever = Table(np.float64, model.capacity, 2, padded=False)  # see `record`
        self.poles = Table(np.int32, model.capacity)  # that the line stands for
        self.kind = Table(np.int32, model.capacity)
        self.amplitude = Table(np.complex128, model.capacity, model.frame.channels, padded=False)
        self.variance = Table(np.float64, model.capacity, 2, padded=False)  # of log r and angle
        self.gain = Table(np.float64, model.capacity)  # the energy that only this line explains
        self.noise = Table(np.float64, model.capacity)  # the variance that it stands in
        self.energy = Table(np.float64, model.capacity)  # that it holds
        self.margin = Table(np.float64, model.capacity)  # its gain over the least that counts
        self.rank = Table(np.int32, model.capacity)  # the lines, by their claim to a slot
        self.unfinished = False  # the search left lines unfitted
        self.shaped = False  # they are no single exponentials
        self.checked = True  # there was work left to look for a misfit
        self.local = False  # the noise was measured around each pole
        self.excess = Table(np.float64, model.capacity)  # that noise, over the model's
        self.floor = Table(np.float64, model.capacity)  # the same without the peaks in it
        self.moved = False  # a line is not its pole
        self.outside = False  # the data put a line beyond `r_range`


@inline
def is_known(lines: Lines, i: int) -> bool:
    """Whether line i is one of the caller's. Its `host` is then its index in their list."""
    return lines.host[i] < lines.order.fit.known.pinned


@kernel
def _along(lines: Lines, amplitude: Table) -> float:
    """The noise along a mode's shape, over the channels' mean. It is 1 unless they share noise."""
    model, frame, norm = lines.order.fit.model, lines.order.fit.model.frame, 1e-300
    write_innovations(model)
    charge(frame.meter, 0.3 * frame.length * (frame.n_live + 1))
    clear(model.spare, frame.length)
    for i in range(frame.n_live):
        n = frame.live[i]
        add_scaled(model.spare, amplitude[n].conjugate(), model.residual[n], frame.length)
        norm += abs2(amplitude[n])
    return energy(model.spare, frame.length) / norm * frame.n_live / model.rss


@inline
def _plain_centre(log_r: float, length: int) -> float:
    """The mean of t under the weights r^2t."""
    rate = 2.0 * log_r
    if abs(rate) * length < 1e-3:
        return 0.5 * (length - 1)
    return 1.0 / math.expm1(-rate) - length / math.expm1(min(-rate * length, 300.0))


@inline
def _centre(model: Model, k: int) -> float:
    """The time around which mode k is measured. Holes and the noise's level move it."""
    p = model.column[k]
    if model.frame.pattern == SCATTERED and is_white(model.noise):  # no Gram matrix holds for all
        return _plain_centre(model.modes.s[k].real, model.frame.length)
    return model.gram[1, p, p].real / (model.gram[0, p, p].real + 1e-300)


@kernel
def _shapes_around(lines: Lines, k: int) -> float:
    """What the further poles of stronger lines hold along pole k, in variances. They also take up
    some of its own misfit."""
    model, host, along = lines.order.fit.model, lines.resonances.host, 0.0
    for j in range(model.modes.count):
        if host[j] != FREE and host[j] != j and host[j] != k:
            along += model.gain[j] * coherence(
                model.modes.s[j], model.modes.s[k], model.frame.length
            )
    return min(along, tuning.SHAPE_NOISE * model.gain[k]) / variance(model)


@kernel
def _take_pole(lines: Lines, i: int, k: int) -> None:
    """Line i is pole k. The covariance is the noise times the inverse of J^T J."""
    order, fit, model = lines.order, lines.order.fit, lines.order.fit.model
    frame = model.frame
    for a in range(frame.n_live):
        lines.amplitude[i, frame.live[a]] = model.amplitude[frame.live[a], model.column[k]]
    lines.s[i], lines.kind[i] = model.modes.s[k], model.modes.kind[k]
    lines.energy[i], lines.host[i] = term_energy(model, k), k
    # A neighbour's error moves the amplitude too, by about twice itself over their distance.
    near = 4.0 * max(model.inflation[k] - 1.0, 0.0) * spread(lines.s[i].real, frame.length) ** 2
    lines.lever[i, 0], lines.lever[i, 1] = _centre(model, k), near
    shared = _along(lines, lines.amplitude[i]) if order.channels < frame.n_live else 1.0
    shared *= lines.excess[k] if lines.local else 1.0
    lines.noise[i], lines.gain[i] = (
        level(model, k) * shared,
        model.gain[k] * level(model, k) / variance(model),
    )
    shared += _shapes_around(lines, k) if lines.local else 0.0
    for axis in range(2):
        at = 2 * k + axis
        doubt = variance_of(fit, at) * variance(model) * shared * (1.0 if frame.real else 0.5)
        if lines.unfitted:  # add the distance to the least-squares pole
            doubt += fit.step[at] ** 2
        if not doubt > 0.0 and fit.system[at, at] != 0.0:
            doubt = math.inf  # not held, yet left out of the inverse: the data cannot tell
        lines.variance[i, axis] = doubt + (LAST_DIGIT**2 if is_single() and doubt > 0.0 else 0.0)
    if model.breaks.count:  # the amplitude rests on the first piece alone
        later = model.later_gain[k] / max(model.gain[k] - model.later_gain[k], variance(model))
        unit = lines.noise[i] * (1.0 if frame.real else 0.5) / lines.gain[i]
        lines.lever[i, 1] += (
            later * unit / (lines.variance[i, 0] + lines.variance[i, 1] + 1e-300) * 2.0
        )


@kernel
def _take_waveform(lines: Lines, i: int) -> None:
    """Line i is the exponential that best matches the envelope's waveform, within `r_range`.

    Its error bars reach over the waveform's own variation.
    """
    e, frame = lines.resonances.envelope, lines.order.fit.model.frame
    known, lowest, highest = lines.order.fit.known, lines.lowest, lines.highest
    if is_known(lines, i):
        lowest, highest = known.box[lines.host[i], LOWEST], known.box[lines.host[i], HIGHEST]
    s, held = match(e, lines.s[i], lowest, highest, True)
    if is_known(lines, i):
        s, held = match(e, confine(known, lines.host[i], s), lowest, highest, False)
    for a in range(frame.n_live):
        n, amplitude = frame.live[a], 0j
        for point in range(POINTS):
            amplitude += e.line[point] * e.channel[n, point]
        lines.amplitude[i, n] = amplitude * (math.sqrt(0.5) if lines.kind[i] == PAIR else 1.0)
    lines.s[i], lines.gain[i] = (
        complex(s.real, lines.s[i].imag if lines.kind[i] == AXIS else s.imag),
        held,
    )
    lines.energy[i], lines.lever[i, 1] = held, 0.0
    lines.lever[i, 0] = _plain_centre(s.real, frame.length)
    noise = lines.noise[i] * (1.0 if frame.real else 0.5)
    radial, angular = variation(e, s)
    doubt = noise / (held * spread(s.real, frame.length) ** 2)
    lines.variance[i, 0] = doubt + radial if lowest < s.real < highest else 0.0
    lines.variance[i, 1] = doubt + angular


@kernel
def _bound_known(lines: Lines, i: int) -> None:
    """However weak the line, its pole is no more uncertain than one anywhere in its box."""
    box = lines.order.fit.known.box[lines.host[i]]
    if lines.poles[i] > 1:
        _take_waveform(lines, i)
        lines.moved = True
    lines.variance[i, 0] = min(lines.variance[i, 0], (box[HIGHEST] - box[LOWEST]) ** 2 / 12.0)
    lines.variance[i, 1] = min(lines.variance[i, 1], box[REACH] ** 2 / 3.0)


@kernel
def _write_line(lines: Lines, i: int, host: int, poles: int) -> None:
    order, r = lines.order, lines.resonances
    _take_pole(lines, i, host)
    lines.poles[i] = poles
    if is_known(lines, i):
        _bound_known(lines, i)
        return
    log_r = lines.s[i].real
    beyond = max(lines.lowest - log_r, log_r - lines.highest)
    if poles == 1 and (beyond > 0.0 or lines.kind[i] == AXIS):
        place_times(r.envelope, r.members, 1)
        sum_poles(r.envelope, r.members, 1)
    if poles > 1 or beyond > 0.0:
        doubt = lines.variance[i, 0]
        if poles > 1:
            log_r = match(r.envelope, lines.s[i], -math.inf, math.inf, True)[0].real
            beyond, doubt = max(lines.lowest - log_r, log_r - lines.highest), 0.0
        matters = (
            lines.bounded or lines.energy[i] > tuning.NOTABLE * order.fit.model.frame.total_energy
        )
        if lines.lowest == lines.highest:  # the caller holds it, and a tone may waver
            matters &= beyond * order.fit.model.frame.length > tuning.STILL
        lines.outside |= (
            matters and beyond > 0.0 and beyond * beyond > 0.5 * threshold(order) * doubt
        )
        _take_waveform(lines, i)
        lines.moved = True
    if lines.kind[i] == AXIS:
        # A pair would have been kept had it gained half the threshold; add two deviations to that.
        deviation = math.sqrt(lines.noise[i] / slow_turn_information(r.envelope))
        lines.variance[i, 1] = 0.25 * (math.sqrt(0.5 * threshold(order)) + 2.0) * deviation


@kernel
def _keeps_the_waveform(lines: Lines, i: int) -> bool:
    """Whether line i is much what its poles are on the samples. Near 0 Hz, pairs have imaginary
    parts that no sample sees, and can look alike in those alone."""
    model, frame, members = (
        lines.order.fit.model,
        lines.order.fit.model.frame,
        lines.resonances.members,
    )
    row, length, together, missed = model.spare, frame.length, 0.0, 0.0
    twice = model.atoms.twice[model.column[members[0]]]
    charge(frame.meter, frame.n_live * (lines.poles[i] + 2) * (60.0 + 0.4 * length))
    for a in range(frame.n_live):
        n = frame.live[a]
        mask = frame.mask[n if frame.holes else 0]
        clear(row, length)
        for j in range(lines.poles[i]):
            c = model.amplitude[n, model.column[members[j]]] * twice
            add_mode(row, mask, length, model.modes.s[members[j]], c, frame.real)
        together += energy(row, length)
        add_mode(row, mask, length, lines.s[i], lines.amplitude[i, n] * -twice, frame.real)
        missed += energy(row, length)
    return missed < tuning.GLIDED * min(together, frame.total_energy)


@kernel
def _is_detected(lines: Lines, i: int, host: int) -> bool:
    """Whether line i passes the bar in the floor around it. Its margin counts peaks there too."""
    order, model = lines.order, lines.order.fit.model
    least = bar(order) * level(model, host) / variance(model)
    least *= lines.floor[host] if lines.local else 1.0
    if not lines.variance[i, 0] < math.inf:  # it may only mend the others' arithmetic
        least = (
            math.inf
            if lines.energy[i] < in_digits(tuning.ROUNDED) * model.frame.total_energy
            else least
        )
    if order.channels < model.frame.n_live:
        least = max(least, order.thresholds[0] * lines.noise[i])
    lines.margin[i] = lines.gain[i] / least
    if lines.local:
        lines.margin[i] *= lines.floor[host] / lines.excess[host]
        least = max(least, tuning.LEAST_SNR * lines.noise[i])
    return lines.gain[i] > least


@kernel
def find_lines(lines: Lines, unfinished: bool, merge: bool) -> None:
    """Group the weighed model's poles. `unfinished` says that the search left lines unfitted."""
    order, r, model = lines.order, lines.resonances, lines.order.fit.model
    merge = merge and lines.merge and not is_exact(model)
    r.carriers_only = order.fixed and order.count[INSIDE] <= order.wanted
    merge &= lines.runs_on or not r.carriers_only
    release(r)
    lines.unfinished = unfinished
    lines.count, lines.outside, lines.moved = 0, False, False
    for _ in range(model.modes.count):
        charge(model.frame.meter, 150.0 + model.modes.count * (10.0 + 1.0 * model.modes.count))
        host, i = strongest_free(r), lines.count
        if host < 0:
            break
        poles = claim(r, host, merge, unfinished or is_inexact(order))
        _write_line(lines, i, host, poles)
        if poles > 1 and not _keeps_the_waveform(lines, i):
            for j in range(poles):
                r.host[r.members[j]] = FREE
            _write_line(lines, i, host, claim(r, host, False, False))
        lines.count += _is_detected(lines, i, host) or is_known(lines, i)


@kernel
def measure_surroundings(lines: Lines, pursuit: Pursuit) -> None:
    """Unless the residual is white or whitened, each pole's noise is what is left around it."""
    order, model, grid = lines.order, lines.order.fit.model, pursuit.grid
    lines.local = lines.adapts and order.structured and is_white(model.noise)
    lines.local, lines.shaped = lines.local and model.modes.count > 0, pursuit.search.shaped
    if not lines.local:
        return
    rss, frame = model.rss + 1e-300, model.frame
    write_residuals(model)
    score_atoms(pursuit, rss)
    for k in range(model.modes.count):
        s = model.modes.s[k]
        ring = nearest_ring(grid, s.real)
        floor = floor_around(grid, ring, s.imag)
        close, wide = (
            mean_around(grid, ring, s.imag, 2, 1.0),
            mean_around(grid, ring, s.imag, 5, 2.5),
        )
        mean = tuning.CLOSE_NOISE * close + (1.0 - tuning.CLOSE_NOISE) * wide
        unit = rss / (frame.n_live * (2.0 if frame.real else 1.0) * level(model, k))
        lines.floor[k], lines.excess[k] = min(floor, mean) * unit, mean * unit
