"""The score: the length in nats of a description of every sample. The shortest wins.

    score = the decay + the lead + the samples set aside
    decay = -log likelihood of its innovations + the prices of all that its model states

All likelihoods are those of the caller's samples, so any two explanations of a frame compare.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.vectors import TAU
from ..fit.model import SLOPED, Model, is_slow, variance
from ..load.frame import Frame
from ..machine import Space, Table, abs2, inline, kernel
from ..meter import charge
from ..noise.whitening import spectrum
from ..screen.mask import ASIDE, CLIPPED, STUCK, Raw, Screen, sample, size_of


class Score(Space):
    def __init__(self, model: Model, thresholds: Table) -> None:
        self.model = model
        self.thresholds = thresholds  # by the number of amplitudes; see `Order`
        # Of each channel: the log variance at which samples that tell nothing are charged. Any
        # value would do, so long as all explanations of the frame use the same.
        self.idle = Table(np.float64, model.frame.channels)
        self.has_idle = False


@inline
def nats(frame: Frame) -> float:
    """Per unit of log variance in a sample. A real one is half a complex one."""
    return 0.5 if frame.real else 1.0


@inline
def digits(count: float, gain: float) -> float:
    """The price of so many complex unknowns with this gain in nats, under Zellner's prior."""
    return count * (1.0 + math.log1p(gain / count))


@inline
def cut_price(onset: int) -> float:
    return tuning.LEAD_PRICE + math.log(onset) if onset else 0.0


@kernel
def pole_price(score: Score, gain: float) -> float:
    """The gain that the best atom of noise reaches at the rate `false_alarm`, and more for a loud
    pole, which has more digits to state. So a row of fast or cancelling poles is dear.

    The score's variance is per degree of freedom, which charges each unknown its first nat.
    """
    channels = score.model.frame.n_live * (score.model.breaks.count + 1)
    least = nats(score.model.frame) * score.thresholds[channels - 1]
    louder = max((channels + gain) / (channels + least), 1.0)
    return least + (channels + 1) * (math.log(louder) - 1.0)


@kernel
def _slope_price(score: Score, unit: float) -> float:
    """On a frame that has no offset, its constant costs what a pole at 0 Hz would."""
    model, frame, rise, level = score.model, score.model.frame, 0.0, 0.0
    for i in range(frame.n_live):
        amplitude = model.amplitude[frame.live[i]]
        rise += abs2(amplitude[1]) * frame.length**2 / 12.0
        level += abs2(amplitude[0] + amplitude[1] * (0.5 * frame.length))
    most, unit = model.energy * unit, unit * frame.length
    count = frame.n_live * nats(frame)
    slope = tuning.SLOPE_PRICE + digits(count, min(rise * unit, most)) - count
    if frame.centred:
        return slope
    return pole_price(score, min(level * unit, most)) + slope


@kernel
def wanders(model: Model) -> bool:
    """Whether the evaluated model's noise rises towards 0 Hz, as a random walk's does."""
    if model.noise.order == 0:
        return False
    cycle = TAU / model.frame.length
    return spectrum(model.whitener, 0.0) > 4.0 * spectrum(
        model.whitener, min(tuning.WANDERING_RISE * cycle, 1.5)
    )


@inline
def may_be_drift(model: Model, k: int) -> bool:
    return abs2(model.modes.s[k]) * model.frame.length**2 < (tuning.DRIFT_CYCLES * TAU) ** 2


@kernel
def likelihood_cost(frame: Frame, variance: float) -> float:
    """Of white noise of this variance in all the frame's samples."""
    logs = frame.n_observed * (1.0 + math.log(variance))
    for i in range(frame.n_live):
        logs -= 2.0 * frame.observed[frame.live[i]] * math.log(frame.gain[frame.live[i]])
    return nats(frame) * logs


@kernel
def decay_cost(score: Score, unwhitened: bool) -> float:
    """Of the evaluated model. Among explanations with the same samples, it is all that differs.

    The poles' gains may be `unwhitened`: those in white noise, though the model's is not.
    """
    model, frame = score.model, score.model.frame
    cost = likelihood_cost(frame, variance(model)) + nats(frame) * model.determinant
    unit = nats(frame) / variance(model)
    cost += model.breaks.count * (
        cut_price(frame.length) + tuning.BREAK_PRICE * nats(frame) * score.thresholds[0]
    )
    charge(frame.meter, 150.0 + 60.0 * model.modes.count)
    wandering = wanders(model)
    for k in range(model.modes.count):
        loudness = model.gain[k] * math.sqrt(max(model.inflation[k], 1.0))  # between own and gain
        loudness /= spectrum(model.whitener, model.modes.s[k].imag) if unwhitened else 1.0
        cost += pole_price(score, min(loudness, model.energy) * unit)
        rises = is_slow(model, k) and model.modes.s[k].real > 0.0
        if rises or (wandering and may_be_drift(model, k)):
            cost += tuning.WANDERING_PRICE * nats(frame) * score.thresholds[frame.n_live - 1]
    if model.baseline == SLOPED:
        cost += _slope_price(score, unit)
    return cost + model.noise.colour_price + model.noise.level_price if model.dof > 0 else math.inf


@kernel
def _aside_cost(score: Score, screen: Screen, raw: Raw, n: int) -> float:
    """A spike is stated by its place and its size. Clipped and stuck samples tell nothing, and nor
    does a channel that is dead or a copy."""
    frame, spikes, idle, logs = screen.frame, 0, 0, 0.0
    live, usual = frame.source[n] == n, math.sqrt(variance(score.model)) / frame.gain[n]
    for t in range(frame.size if screen.examined or not live else 0):
        flag = screen.flags[n, t] if live else STUCK | ASIDE
        size = size_of(sample(screen, raw, t, n) - frame.mean[n]) if flag & ASIDE else 0.0
        if size > 0.0 and flag & (CLIPPED | STUCK):
            idle += 1
        elif size > 0.0:
            spikes, logs = spikes + 1, logs + 2.0 * math.log(max(size, usual))
    places = spikes * (1.0 + math.log(frame.size / max(spikes, 1)))
    places += screen.jumps[n] * (tuning.JUMP_PRICE + math.log(frame.size))
    return nats(frame) * (logs + idle * score.idle[n] + spikes + idle) + places


@kernel
def cost_but_for_lead(score: Score, screen: Screen, raw: Raw, unwhitened: bool) -> float:
    """The score of the loaded frame and its evaluated model, less the samples of the lead."""
    frame, cost = screen.frame, decay_cost(score, unwhitened)
    charge(frame.meter, 1.5 * frame.size * frame.channels)
    for n in range(0 if score.has_idle else frame.channels):
        score.idle[n] = math.log(variance(score.model)) - 2.0 * math.log(frame.gain[n])
    score.has_idle = True
    for n in range(frame.channels):
        cost += _aside_cost(score, screen, raw, n)
    return cost + cut_price(screen.onset)
