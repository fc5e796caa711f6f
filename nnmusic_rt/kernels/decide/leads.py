"""Models of the lead: it rests or is held, it is driven, or it is an earlier strike."""

import math

from .. import tuning
from ..algebra.vectors import energy, pole
from ..fit.descent import ROUGHLY, Fit, descend
from ..fit.model import (
    AXIS,
    PAIR,
    SLOPED,
    STALE,
    Model,
    append,
    own_energy,
    remove,
    variance,
    write_atoms,
    write_residual,
    write_residuals,
)
from ..fit.varpro import evaluate
from ..load.frame import Frame
from ..machine import LANES, Space, abs2, head, kernel, load, splat, total
from ..noise.model import make_steady
from ..score.description import Score, nats
from ..score.lead import Decay, lead_cost, note_decay
from ..screen.mask import Raw, Screen, load_lead

_HUM, _DRIVEN, _CONTINUED = range(3)  # the steady modes alone; all, undamped; all, as they are
NO_DECAY = 1e300  # the cost of a lead that leads to nothing


class Leads(Space):
    def __init__(self, fit: Fit, score: Score, screen: Screen, log_r: tuple[float, float]) -> None:
        self.fit, self.score, self.screen = fit, score, screen
        self.lowest, self.highest = log_r  # without `r_range`
        self.decay = Decay(fit.model)
        self.explained = False  # the best model of the lead leaves only the decay's noise


@kernel
def mean_power(frame: Frame, start: int, stop: int) -> float:
    """Of these rows about their mean, summed over the channels."""
    power = 0.0
    for i in range(frame.n_live):
        row, mask = frame.samples[frame.live[i]], frame.mask[frame.live[i]]
        sums, squares, seen = splat(row, 0j), splat(row, 0.0), splat(row, 0.0)
        for t in range(start, stop, LANES):
            x = head(load(row, t), stop - t)
            sums, squares, seen = sums + x, squares + abs2(x), seen + head(load(mask, t), stop - t)
        count = max(total(seen), 1.0)
        power += (total(squares) - abs2(total(sums)) / count) / count
    return power


@kernel
def _keep(leads: Leads, fitted: bool, best: float) -> float:
    model = leads.fit.model
    cost, half = lead_cost(leads.score, leads.decay, fitted), nats(model.frame)
    if not cost < best:
        return best
    free = max(model.dof, 1) * half
    leads.explained = model.rss * half < leads.decay.variance * (1.1 * free + 4.0 * math.sqrt(free))
    return cost


@kernel
def _try(leads: Leads, best: float) -> float:
    """The lesser of `best` and the cost of the listed poles, once they are fitted and pruned."""
    fit, model = leads.fit, leads.fit.model
    frame, usual = model.frame, leads.decay.variance
    budget, fit.budget = fit.budget, min(fit.steps + tuning.LEAD_STEPS, fit.budget)
    evaluate(model)
    for _ in range(2 if model.modes.count and model.dof > 0 else 0):
        descend(fit, ROUGHLY)
        count = model.modes.count
        least = 2.0 * (frame.n_live + 1) * max(usual, variance(model)) / nats(frame)
        for k in range(count - 1, -1, -1):
            if own_energy(model, k) < least:
                remove(model.modes, k)
        if model.modes.count == count:
            break
        evaluate(model)
    fit.budget = budget
    return best if model.modes.count and model.dof < 1 else _keep(leads, True, best)


@kernel
def _let_rest(model: Model, n: int) -> None:
    """Take the modes from channel n if it fits better without: the decay reaches it later."""
    frame, amplitude = model.frame, model.amplitude[n]
    write_residual(model, n)
    rest = splat(frame.mask, 0.0)
    for t in range(0, frame.length, LANES):
        rest += abs2(load(frame.samples[n], t) - amplitude[0]) * load(frame.mask[n], t)
    if 2.0 * total(rest) < energy(model.residual[n], frame.length):
        for p in range(model.baseline, model.atoms.count):
            amplitude[p] = 0j


@kernel
def _predict(leads: Leads, way: int, lag: float, best: float) -> float:
    """The same for the decay's own modes, with nothing fitted. Those that are undamped in the lead
    began to decay `lag` samples before the onset."""
    decay, model = leads.decay, leads.fit.model
    frame, known = model.frame, leads.decay.modes
    model.modes.count = 0
    for k in range(known.count):
        if way != _HUM or decay.steady[k]:
            s = known.s[k] if way == _CONTINUED else complex(0.0, known.s[k].imag)
            if s.real * frame.length < -tuning.EXTRAPOLATED:
                return best
            back = pole(-s * frame.length - (known.s[k].real - s.real) * lag)
            back *= 0.5 if known.kind[k] == PAIR else 1.0
            for i in range(frame.n_live):
                n = frame.live[i]
                model.amplitude[n, model.baseline + model.modes.count] = (
                    decay.amplitude[n, k] * back
                )
            append(model.modes, s, known.kind[k])
    for i in range(frame.n_live):
        n = frame.live[i]
        model.amplitude[n, 0] = decay.offset[n] - decay.slope[n] * frame.length
        if model.baseline == SLOPED:
            model.amplitude[n, 1] = decay.slope[n]
    write_atoms(model)
    for i in range(frame.n_live if way == _CONTINUED and frame.n_live > 1 else 0):
        _let_rest(model, frame.live[i])
    model.holds, model.dof = STALE, frame.n_observed
    return _keep(leads, False, best)


@kernel
def _share_left(model: Model) -> float:
    write_residuals(model)
    left = 0.0
    for i in range(model.frame.n_live):
        left += energy(model.residual[model.frame.live[i]], model.frame.length)
    return left / model.frame.total_energy


@kernel
def _inherit(leads: Leads, damped: bool) -> None:
    model, known = leads.fit.model, leads.decay.modes
    model.modes.count = 0
    for k in range(known.count):
        if damped or known.kind[k] != AXIS:
            append(
                model.modes, known.s[k] if damped else complex(0.0, known.s[k].imag), known.kind[k]
            )


@kernel
def explain_lead(leads: Leads, raw: Raw, abrupt: bool, shaped: bool) -> float:
    """The cost of the samples before the evaluated decay, which they replace in the frame.

    A lead may decay only if the signal breaks off or is struck at its end. Otherwise any line that
    is not quite an exponential would be cut in two. For that reason too, `shaped` lines have no
    lead where they run back through it about as well as they fit.
    """
    screen, fit, model, frame = leads.screen, leads.fit, leads.fit.model, leads.screen.frame
    rows = min(screen.onset, frame.size // tuning.POWER_WINDOW, frame.length)
    after, lowest, highest = mean_power(frame, 0, rows), fit.lowest, fit.highest
    whole = frame.total_energy
    usual = max(after, whole / frame.length)
    note_decay(leads.decay, model)
    load_lead(screen, raw)
    if frame.n_observed == 0:
        return 0.0
    rises = after > tuning.STRUCK * mean_power(frame, frame.length - rows, frame.length)
    struck = abrupt or rises
    louder = mean_power(frame, 0, frame.length) / max(usual, leads.decay.power)
    if (
        louder
        > (tuning.STRUCK_LOUDER if rises else tuning.BROKEN_LOUDER if abrupt else tuning.LOUDER)
        and frame.total_energy > whole
    ):
        return NO_DECAY
    make_steady(model.noise)
    model.breaks.count = 0
    leads.explained = True
    model.baseline, model.modes.count = max(model.baseline, 1), 0
    best = _try(leads, math.inf)
    best = _predict(leads, _CONTINUED, 0.0, _predict(leads, _HUM, 0.0, best))
    long = (
        frame.length > tuning.SHORTEST_FITTED_LEAD and model.modes.count == leads.decay.modes.count
    )
    if shaped and long and _share_left(model) < tuning.DISTORTED:
        return NO_DECAY
    for lag in range(3):
        best = _predict(leads, _DRIVEN, 0.5 * lag, best)
    fit.lowest, fit.highest = (leads.lowest, leads.highest) if struck else (0.0, 0.0)
    for damped in range(1 + struck if frame.length >= tuning.SHORTEST_FITTED_LEAD else 0):
        if not leads.explained:
            _inherit(leads, damped == 1)
            best = _try(leads, best)
    fit.lowest, fit.highest = lowest, highest
    return best
