"""Which poles may stand for a fault of the frame, and not for a mode.

Enough poles fit a spike, a jump or a lead. The review judges the samples by a pilot model without
such poles, and a pole that looks like a lead has other onsets proposed.
"""

from ..algebra.vectors import TAU, wrap
from ..fit.model import Model, is_exact, is_slow, own_energy, remove, variance
from ..fit.varpro import evaluate
from ..machine import Space, inline, kernel
from .mask import Screen

_BRIEF = -0.35  # log r under which a pole lives for a few samples, and may stand for spoiled ones
_LASTING = 16.0  # samples to an e-folding: more than spikes can mimic, in a frame of 512 or more
_EARLY = 12.0  # e-foldings: such a pole lives in the loud start, where spoiled samples hide
_IDLE = 0.1  # of the rss: a pole with less does not sharpen a review
_BRIEFER = 3.0  # times the strongest pole's decay
_MAJOR, _MINOR = 0.2, 0.003  # shares of the frame's energy
_LOW = 20.0  # cycles in the frame, under which a pole may be part of a jump
_SOUND = 0.3  # of the energy: the most that poles worth keeping leave
_PROPPED = 10.0  # the variance inflation of poles that lean on each other to fit something else
_FAINT, _SIDEBANDS = 200.0, 3.0  # a pole of so few variances, within so many bins of another
_SHORT_LIVED = 48.0  # e-foldings in the frame, from which a fast pole may be a short lead
_LONG_LIVED = 0.005  # a decay a sample, under which a pole outlasts any run of spoiled samples
_NESTED = 1.5  # times its decay, within which a pole can shape the start of another, or of 0 Hz


class Pilot(Space):
    def __init__(self, screen: Screen, model: Model) -> None:
        self.screen, self.model = screen, model
        self.rough = False  # the model is the one from before the search


@inline
def _is_low(model: Model, k: int) -> bool:
    return abs(model.modes.s[k].imag) * model.frame.length < _LOW * TAU


@inline
def is_brief(model: Model, k: int) -> bool:
    """Whether pole k lives for a few samples at the start, or only at the very end."""
    log_r = model.modes.s[k].real
    return log_r < _BRIEF or (log_r * model.frame.length > _EARLY and _is_minor(model, k))


@inline
def _is_fast(model: Model, k: int) -> bool:
    return -model.modes.s[k].real * min(_LASTING, model.frame.length / 32.0) > 1.0


@inline
def _is_minor(model: Model, k: int) -> bool:
    return model.gain[k] < _MAJOR * model.energy


@kernel
def _is_local(model: Model, k: int) -> bool:
    """Whether pole k lives at one end of the frame, and far more briefly than the strongest."""
    s, main = model.modes.s, 0
    for j in range(model.modes.count):
        main = j if model.gain[j] > model.gain[main] else main
    least = max(_EARLY / model.frame.length, _BRIEFER * abs(s[main].real))
    return _is_fast(model, k) or abs(s[k].real) > least


@kernel
def is_doubted(pilot: Pilot, k: int) -> bool:
    """Whether pole k may stand for spoiled samples. A pilot model trusts only clear lines."""
    model, frame = pilot.model, pilot.model.frame
    if not pilot.rough:
        return is_brief(model, k)
    if pilot.screen.levelled and _is_low(model, k) and _is_minor(model, k):
        return True
    if is_slow(model, k):  # the baseline, which shares most of its energy with the offset
        return False
    if abs(model.modes.s[k].real) < _LONG_LIVED and not pilot.screen.impulsive:
        return False
    faint = own_energy(model, k) < max(_MINOR * model.energy, _IDLE * model.rss)
    early = pilot.screen.impulsive and -model.modes.s[k].real * frame.length > _EARLY
    return is_brief(model, k) or faint or (_is_minor(model, k) and (early or _is_local(model, k)))


@kernel
def drop_doubted(pilot: Pilot) -> None:
    """From an evaluated model, which is left so."""
    count = pilot.model.modes.count
    for k in range(count - 1, -1, -1):
        if is_doubted(pilot, k):
            remove(pilot.model.modes, k)
    if pilot.model.modes.count < count:
        evaluate(pilot.model)


@kernel
def is_sound(model: Model) -> bool:
    """Whether the evaluated poles are separate lines that explain most of the frame."""
    sound = model.rss < _SOUND * model.energy
    for k in range(model.modes.count):
        sound &= model.inflation[k] < _PROPPED or is_slow(model, k)
    return sound


@kernel
def _is_lead_like(model: Model, k: int) -> bool:
    """Whether a pole may only shape the frame's start: it grows, lives for a few samples, or has
    another pole or 0 Hz within its line."""
    s, length = model.modes.s, model.frame.length
    reach = _NESTED * abs(s[k].real)
    doubted = _is_fast(model, k) and -s[k].real * length > _SHORT_LIVED
    doubted |= s[k].real * length > 1.0 or model.inflation[k] > _PROPPED
    doubted |= abs(s[k].imag) < reach and reach * length > _EARLY
    if model.gain[k] < _FAINT * variance(model):
        reach = max(reach, _SIDEBANDS * TAU / length)
    for j in range(model.modes.count):
        doubted |= j != k and abs(wrap(s[k].imag - s[j].imag)) < reach
    return doubted


@kernel
def has_lead_like_pole(model: Model) -> bool:
    found = False
    for k in range(0 if is_exact(model) else model.modes.count):
        found |= _is_lead_like(model, k)
    return found
