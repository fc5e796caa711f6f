"""Where the free decay begins: extend the fit backwards while it holds, or give up its start.

Each row of samples is weighed under two accounts: the modes are present, or there is only the
baseline. The costs are Student's negative log likelihood, so that a spike counts for little.
"""

import math

import numpy as np

from ..algebra.vectors import pole
from ..fit.varpro import PAIR, Model, evaluate, is_exact, own_energy, remove
from ..load.screen import CLIPPED, LEAST_LENGTH, Raw, Screen, sample
from ..machine import Space, Table, abs2, inline, kernel
from .baseline import is_low, is_slow

_BRIEF = -0.35  # log r under which a pole lives for a few samples, and may stand for spoiled ones
_FLEETING = -1.4  # and under which all but a sixteenth of its energy is in one sample
_LASTING = 16.0  # samples to an e-folding: more than spikes can mimic, in a frame of 512 or more
_EARLY = 12.0  # e-foldings: such a pole lives in the loud start, where spoiled samples hide
_IDLE = 0.1  # of the rss: a pole with less does not sharpen a review
_BRIEFER = 3.0  # times the strongest pole's decay
_POOR = 0.5  # of the energy: a pilot that leaves more explains a quiet lead as well as anything
_MAJOR, _MINOR = 0.2, 0.003  # shares of the frame's energy
_UNEXPLAINED = 3.0  # the cost of a sample three deviations off: that of one in a blow
_MOST = 9.0  # the cost of any outlier
_PRICE = 7.0  # of an onset other than 0. Noise pays it in about a frame of 1000
_ROWS = 5  # that a pole can match whatever they hold: one more than its real unknowns
_CROWD = 3  # fast poles that are doubted even with no lead before them
_PATIENCE = 256  # rows without progress, after which a scan stops
_HOPELESS = 8 * _MOST  # the loss a channel at which a scan stops


class Extension(Space):
    def __init__(self, screen: Screen, model: Model) -> None:
        self.screen, self.model = screen, model
        self.deviation = Table(np.float64, model.frame.channels)  # of a part, near the onset
        self.power = Table(np.complex128, model.capacity)  # z^t at the row that is weighed
        self.step = Table(np.complex128, model.capacity)
        self.doubted = Table(np.int64, model.capacity)
        self.pilot = False  # the model is the rough one, from before the search
        self.probing = False  # it is being tried without its minor poles near 0 Hz
        self.extended = False  # backwards, in this frame
        self.earliest = 0  # an onset that was extended and then gave way stays there


@inline
def _is_brief(model: Model, k: int) -> bool:
    return model.modes.s[k].real < _BRIEF


@inline
def is_fast(model: Model, k: int) -> bool:
    return -model.modes.s[k].real * min(_LASTING, model.frame.length / 32.0) > 1.0


@inline
def _is_minor(model: Model, k: int) -> bool:
    return model.gain[k] < _MAJOR * model.frame.total_energy


@kernel
def _is_local(model: Model, k: int) -> bool:
    """Whether pole k lives at one end of the frame, and far more briefly than the strongest."""
    s, strongest = model.modes.s, 0
    for j in range(model.modes.count):
        strongest = j if model.gain[j] > model.gain[strongest] else strongest
    least = max(_EARLY / model.frame.length, _BRIEFER * abs(s[strongest].real))
    return is_fast(model, k) or abs(s[k].real) > least


@kernel
def is_doubted(e: Extension, k: int) -> bool:
    """Whether pole k may stand for spoiled samples. A pilot model trusts only clear lines."""
    model, frame = e.model, e.model.frame
    if not e.pilot:
        return _is_brief(model, k)
    if (e.screen.levelled or e.probing) and is_low(model, k) and _is_minor(model, k):
        return True
    if is_slow(model, k):  # the baseline, which shares most of its energy with the offset
        return False
    faint = own_energy(model, k) < max(_MINOR * frame.total_energy, _IDLE * model.rss)
    early = e.screen.peppered and -model.modes.s[k].real * frame.length > _EARLY
    return _is_brief(model, k) or faint or (_is_minor(model, k) and (early or _is_local(model, k)))


@kernel
def may_hide_a_fault(model: Model) -> bool:
    """Whether enough minor poles crowd at one end, or near 0 Hz, to fit a spike or a jump."""
    local, low = 0, 0
    for k in range(model.modes.count if model.modes.count > _CROWD else 0):
        if _is_minor(model, k):
            local, low = local + _is_local(model, k), low + is_low(model, k)
    return max(local, low - 1) >= _CROWD and not is_exact(model)


@kernel
def drop_doubted(e: Extension) -> None:
    """From an evaluated model, which is left so."""
    count = e.model.modes.count
    for k in range(count - 1, -1, -1):
        if is_doubted(e, k):
            remove(e.model.modes, k)
    if e.model.modes.count < count:
        evaluate(e.model)


@inline
def _cost(error: complex, deviation: float) -> float:
    ratio = abs2(error) / (4.0 * deviation * deviation)
    return 2.5 * math.log(1.0 + ratio) if ratio < math.expm1(_MOST / 2.5) else _MOST


@kernel
def _weigh_row(e: Extension, raw: Raw, t: int) -> tuple[float, float, float, int]:
    """Row t's costs: without the modes, with the lasting ones, with all. Then its sample count."""
    model, frame = e.model, e.model.frame
    absent, lasting, present, count = 0.0, 0.0, 0.0, 0
    for i in range(frame.n_live):
        n = frame.live[i]
        value = sample(e.screen, raw, t, n)
        if value.real != value.real:
            continue
        rest = (value - frame.mean[n]) * frame.gain[n]
        rest -= model.amplitude[n, 0] if model.has_offset else 0j
        long, short = 0j, 0j
        for k in range(model.modes.count):
            term = model.amplitude[n, model.column[k]] * e.power[k]
            if frame.real:
                term = complex(term.real * (2.0 if model.modes.kind[k] == PAIR else 1.0), 0.0)
            if is_slow(model, k):
                rest -= term
            elif e.doubted[k]:
                short += term
            else:
                long += term
        deviation = e.deviation[n]
        if e.screen.flags[n, t] & CLIPPED and (long * rest.conjugate()).real > abs2(rest):
            long = rest  # the modes are beyond the rail, as they should be
        absent += _cost(rest, deviation)
        lasting += _cost(rest - long, deviation)
        present += _cost(rest - long - short, deviation)
        count += 1
    return absent, lasting, present, count


@inline
def _advance(e: Extension) -> None:
    for k in range(e.model.modes.count):
        power = e.power[k] * e.step[k]
        e.power[k] = 0j if abs2(power) < 1e-60 else power


@inline
def _rewind(e: Extension, direction: float) -> None:
    for k in range(e.model.modes.count):
        e.power[k], e.step[k] = 1.0, pole(e.model.modes.s[k] * direction)
        e.doubted[k] = is_doubted(e, k)


@kernel
def _earlier(e: Extension, raw: Raw) -> int:
    found, gain, best = e.screen.onset, 0.0, 0.0
    _rewind(e, -1.0)
    for t in range(e.screen.onset - 1, e.earliest - 1, -1):
        _advance(e)
        absent, lasting, present, count = _weigh_row(e, raw, t)
        gain += min(absent, _UNEXPLAINED * count) - min(lasting, present)
        if gain + (_PRICE if t == 0 else 0.0) > best:
            found, best = t, gain
        if gain < best - _HOPELESS * e.model.frame.n_live:
            break
    return found


@kernel
def _later(e: Extension, raw: Raw) -> int:
    screen = e.screen
    found, gain, best = screen.onset, 0.0, _PRICE
    _rewind(e, 1.0)
    for t in range(screen.onset, screen.frame.size - LEAST_LENGTH):
        absent, lasting, present, count = _weigh_row(e, raw, t)
        change = (min(lasting, present) if e.extended else lasting) - absent
        gain += change if absent < _UNEXPLAINED * count else min(change, 0.0)
        if gain > best:
            found, best = t + 1, gain
        if gain < best - _HOPELESS * e.model.frame.n_live or t > found + _PATIENCE:
            break
        _advance(e)
    return found


@kernel
def _transient(e: Extension) -> int:
    """The first rows, if the fast poles that describe them have about as many unknowns. Such poles
    could stand for anything, and after a quiet lead they stand for the end of the blow."""
    model, frame, fast, rows, fleeting = e.model, e.model.frame, 0, 0, False
    for k in range(model.modes.count):
        fast, fleeting = fast + is_fast(model, k), fleeting or model.modes.s[k].real < _FLEETING
    doubted = fleeting or fast >= (1 if e.screen.onset else _CROWD)
    if not doubted or fast == model.modes.count or is_exact(model):
        return 0
    _rewind(e, 1.0)
    for t in range(min(_ROWS * fast + _ROWS, frame.length - LEAST_LENGTH)):
        power = 0.0
        for i in range(frame.n_live):
            n, term = frame.live[i], 0j
            for k in range(model.modes.count):
                if is_fast(model, k):
                    twice = 2.0 if model.modes.kind[k] == PAIR else 1.0
                    term += model.amplitude[n, model.column[k]] * e.power[k] * twice
            power += (term.real**2 if frame.real else abs2(term)) / e.deviation[n] ** 2
        rows = t + 1 if power > 2.0 * _UNEXPLAINED * frame.n_live else rows
        _advance(e)
    return rows if rows <= _ROWS * fast else 0


@kernel
def find_onset(e: Extension, raw: Raw) -> int:
    """The index in the caller's frame at which the evaluated model starts to hold."""
    onset = e.screen.onset
    found = onset if e.pilot else onset + _transient(e)
    if found == onset and not (e.pilot and e.model.rss > _POOR * e.model.frame.total_energy):
        found = _earlier(e, raw)
    if found == onset:
        found = _later(e, raw)
    if found > onset and e.extended:
        e.earliest = found
    e.extended |= found < onset
    return found
