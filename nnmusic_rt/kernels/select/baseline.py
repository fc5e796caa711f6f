"""A sloping baseline is fitted by slow poles, and they are no modes."""

from ..algebra.vectors import TAU, pole
from ..fit.varpro import PAIR, Model
from ..machine import abs2, inline, kernel

DRIFT_BINS = 20.0  # from 0 Hz, within which a baseline may wander
_POINTS = 9  # at which the slow poles' sum is compared with a straight line


@inline
def is_slow(model: Model, k: int) -> bool:
    """Whether mode k turns by under half a cycle, and decays by under pi e-foldings."""
    return abs2(model.modes.s[k]) * model.frame.length**2 < 10.0


@inline
def is_low(model: Model, k: int) -> bool:
    return abs(model.modes.s[k].imag) * model.frame.length < DRIFT_BINS * TAU


@kernel
def curvature(model: Model) -> float:
    """The energy by which the slow poles together differ from a straight line."""
    frame, modes, bent = model.frame, model.modes, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        start, mean, slope, power = 0j, 0j, 0j, 0.0
        for point in range(_POINTS):
            value, place = 0j, (point + 0.5) / _POINTS
            for k in range(modes.count):
                if is_slow(model, k):
                    term = model.amplitude[n, model.column[k]] * pole(
                        modes.s[k] * (place * frame.length)
                    )
                    value += 2.0 * term.real if modes.kind[k] == PAIR else term
            start = value if point == 0 else start
            value -= start  # or a large constant would cancel the digits
            mean, slope, power = mean + value, slope + value * (place - 0.5), power + abs2(value)
        line = abs2(mean) / _POINTS + abs2(slope) * 12.0 * _POINTS / (_POINTS * _POINTS - 1)
        bent += (power - line) * frame.observed[n] / _POINTS
    return bent
