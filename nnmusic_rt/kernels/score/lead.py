"""The score's term for the lead, the samples before the decay: a baseline, poles, and bursts.

What the decay predicts is cheap to state. A held position is its first value, and a drive has its
frequencies and amplitudes.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.vectors import clear, pole, separation, spread
from ..fit.model import SLOPED, Model, ModeList, copy_modes, own_energy, variance, write_innovations
from ..machine import LANES, Space, Table, abs2, head, inline, keep, kernel, load, splat, total
from ..meter import charge
from .description import Score, digits, nats, pole_price


class Decay(Space):
    """What the lead is told of the decay, at its first sample."""

    def __init__(self, model: Model) -> None:
        channels = model.frame.channels
        self.modes = ModeList(model.capacity)
        self.amplitude = Table(np.complex128, channels, model.capacity)
        self.offset = Table(np.complex128, channels)
        self.slope = Table(np.complex128, channels)
        self.first = Table(np.complex128, channels)  # the model's value
        self.steady = Table(np.int32, model.capacity)  # its decay is within its error of 0
        self.variance, self.power = 0.0, 0.0  # of the noise, and of the modes in all channels


@kernel
def note_decay(decay: Decay, model: Model) -> None:
    frame = model.frame
    copy_modes(model.modes, decay.modes)
    decay.variance, decay.power = variance(model), 0.0
    for k in range(model.modes.count):
        log_r = model.modes.s[k].real
        fall = (
            (log_r * spread(log_r, frame.length)) ** 2
            * model.gain[k]
            / max(model.inflation[k], 1.0)
        )
        decay.steady[k] = fall < tuning.STEADY_IN_LEAD * decay.variance
    for i in range(frame.n_live):
        n = frame.live[i]
        decay.offset[n] = decay.first[n] = model.amplitude[n, 0] if model.baseline else 0j
        decay.slope[n] = model.amplitude[n, 1] if model.baseline == SLOPED else 0j
        clear(decay.amplitude[n], model.modes.count)
        for k in range(model.modes.count):
            term = model.amplitude[n, model.column[k]] * model.atoms.twice[model.column[k]]
            decay.amplitude[n, k] = term
            decay.power += abs2(term) / model.atoms.twice[model.column[k]]
            decay.first[n] += complex(term.real, 0.0) if frame.real else term


@inline
def _at_own_level(energy: float, count: float, usual: float, half: float) -> float:
    level = max(energy / max(count, 1.0), tuning.QUIETEST * usual)
    own = half * (count * math.log(level) + energy / level)
    own += tuning.LEVEL_PRICE if count < tuning.BURST or level < usual else tuning.BURST_PRICE
    return min(own, half * (count * math.log(usual) + energy / usual))


@kernel
def _burst_cost(model: Model, start: int, stop: int, usual: float) -> tuple[float, float]:
    """Of these innovations, at their own level; or of their first or second differences, which are
    smaller if they rise smoothly. Also their energy."""
    frame = model.frame
    power = steps = bends = seen = splat(frame.mask, 0.0)
    for i in range(frame.n_live):
        row, mask = model.residual[frame.live[i]], frame.mask[frame.live[i]]
        for t in range(start, stop, LANES):
            x, there = load(row, t), head(load(mask, t), stop - t)
            step = x - load(row, t - 1) if start > 1 else x
            bend = step - load(row, t - 1) + load(row, t - 2) if start > 1 else x
            power, seen = power + keep(abs2(x), there), seen + there
            steps, bends = steps + keep(abs2(step), there), bends + keep(abs2(bend), there)
    smooth = _at_own_level(min(total(steps), total(bends)), total(seen), usual, nats(frame)) + 1.0
    return min(_at_own_level(total(power), total(seen), usual, nats(frame)), smooth), total(power)


@kernel
def _residual_cost(model: Model, usual: float) -> float:
    """At one level, or as a burst: each doubling of the distance from the cut has its own."""
    frame, stop, burst = model.frame, model.frame.length, tuning.LEVEL_PRICE
    write_innovations(model)
    charge(frame.meter, 500.0 + 0.5 * frame.length * frame.n_live)
    model.rss = 0.0
    while stop > 0:
        start = max(min(2 * stop - frame.length, stop - 2), 0)
        cost, power = _burst_cost(model, start, stop, usual)
        burst, model.rss, stop = burst + cost, model.rss + power, start
    return min(burst, _at_own_level(model.rss, float(frame.n_observed), usual, nats(frame)))


@kernel
def _baseline_price(decay: Decay, model: Model, unit: float) -> float:
    frame, resting, held = model.frame, 0.0, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        level = model.amplitude[n, 0]
        level += model.amplitude[n, 1] * frame.length if model.baseline == SLOPED else 0j
        resting += abs2(level - decay.offset[n]) * frame.observed[n]
        held += abs2(level - decay.first[n]) * frame.observed[n]
    moved = min(min(resting, held), model.energy + frame.n_live * decay.variance) * unit
    return digits(frame.n_live * model.baseline * nats(frame), moved)


@kernel
def _inherited_price(decay: Decay, model: Model, k: int, j: int, gain: float) -> float:
    """Of the lead's pole k, stated by its distance from the decay's pole j."""
    frame, s, known = model.frame, model.modes.s[k], decay.modes.s[j]
    end = pole(s * frame.length) * model.atoms.twice[model.column[k]]
    size, moved = 1e-300, 0.0
    for i in range(frame.n_live):
        last = model.amplitude[frame.live[i], model.column[k]] * end
        size += abs2(last)
        moved += abs2(last - decay.amplitude[frame.live[i], j])
    apart = min(separation(s, known), separation(s, complex(0.0, known.imag)))
    apart *= spread(s.real, frame.length) ** 2
    if apart > 10.0:
        return math.inf
    return digits(float(frame.n_live), gain * min(moved / size, 1.0)) + digits(1.0, gain * apart)


@kernel
def lead_cost(score: Score, decay: Decay, fitted: bool) -> float:
    """Of the lead as it is loaded, and its evaluated model. Unless that was `fitted`, the decay
    predicts all of it, and it is free."""
    model, frame = score.model, score.model.frame
    cost = _residual_cost(model, decay.variance) + nats(frame) * model.determinant
    for i in range(frame.n_live):
        n = frame.live[i]
        cost -= 2.0 * nats(frame) * frame.observed[n] * math.log(frame.gain[n])
    if not fitted:
        return cost
    cost += _baseline_price(decay, model, nats(frame) / decay.variance)
    if model.modes.count:  # or it would pay to cut any close lines in two, with fewer on each side
        cost += 2.0 * nats(frame) * score.thresholds[0]
    unit = nats(frame) / max(decay.variance, variance(model))
    for k in range(model.modes.count):
        gain = min(own_energy(model, k), model.energy) * unit
        price = pole_price(score, gain) + frame.n_live + 1.0
        for j in range(decay.modes.count):
            price = min(price, _inherited_price(decay, model, k, j, gain))
        cost += price
    return cost
