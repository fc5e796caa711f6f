"""How much of the residual a steady drift in one mode's frequency would explain.

A drift multiplies the mode by exp(j b t^2). To first order that adds j b q(t) times the mode,
where q is the part of t^2 that its amplitude and pole cannot take up.
"""

from ..algebra.vectors import coherence
from ..fit.varpro import PAIR, Model, write_residual
from ..load.frame import FULL
from ..machine import LANES, abs2, conj, inline, kernel, load, ramp, splat, total


@inline
def _line(model: Model, p: int, n: int) -> tuple[float, float]:
    """The intercept and slope of the line nearest t^2, weighted by atom p's power on channel n."""
    frame, atom = model.frame, model.atoms[p]
    m0 = m1 = m2 = m3 = splat(atom, 0.0)
    for t in range(0, frame.length, LANES):
        power, time = abs2(load(atom, t)), ramp(atom) + t
        if frame.pattern != FULL:
            power *= load(frame.mask[n], t)
        m0, m1 = m0 + power, m1 + power * time
        m2, m3 = m2 + power * time * time, m3 + power * time * time * time
    norm = total(m0) + 1e-300
    mean, square = total(m1) / norm, total(m2) / norm
    slope = (total(m3) / norm - square * mean) / max(square - mean * mean, 1e-9)
    return square - slope * mean, slope


@kernel
def drift_gain(model: Model, k: int) -> float:
    frame, p = model.frame, model.column[k]
    mirror = 1.0 if model.modes.kind[k] == PAIR else 0.0
    overlap, size = splat(model.atoms, 0j), splat(model.atoms, 1e-300)
    for i in range(frame.n_live):
        n = frame.live[i]
        write_residual(model, n)
        intercept, slope = _line(model, p, n)
        for t in range(0, frame.length, LANES):
            time = ramp(model.atoms) + t
            change = load(model.atoms[p], t) * (1j * model.amplitude[n, p])
            change = (change + conj(change) * mirror) * ((time - slope) * time - intercept)
            if frame.pattern != FULL:
                change *= load(frame.mask[n], t)
            overlap += conj(change) * load(model.residual[n], t)
            size += abs2(change)
    return total(overlap).real ** 2 / total(size)


@kernel
def drift_doubt(model: Model, k: int) -> float:
    """The share by which that gain falls short: it leaves the other columns as they are."""
    modes, length = model.modes, model.frame.length
    s = modes.s[k]
    overlap = coherence(s, 0j, length) if model.has_offset else 0.0
    for j in range(modes.count):
        overlap += coherence(s, modes.s[j], length) if j != k else 0.0
        overlap += coherence(s, modes.s[j].conjugate(), length) if modes.kind[j] == PAIR else 0.0
    return 10.0 * overlap  # q leans on the frame's ends, where other lines leak the most
