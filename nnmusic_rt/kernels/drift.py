"""How much of the residual a steady drift in one mode's frequency would explain.

A drift multiplies the mode by exp(j b t^2). To first order that adds j b q(t) times the mode,
where q is the part of t^2 that its amplitude and pole cannot take up.
"""

from .frame import FULL
from .machine import LANES, abs2, conj, kernel, load, ramp, splat, total
from .model import PAIR, Model, write_residual


@kernel
def drift_gain(model: Model, k: int) -> float:
    frame, p = model.frame, model.column[k]
    atom, slope, curvature = model.atoms[p], 0.0, 1e-300
    for i in range(frame.n_live):
        n = frame.live[i]
        write_residual(model, n)
        m0 = m1 = m2 = m3 = m4 = splat(atom, 0.0)  # moments of the mode's power in time
        overlap = splat(atom, 0j)
        for t in range(0, frame.length, LANES):
            power, time = abs2(load(atom, t)), ramp(atom) + t
            if frame.pattern != FULL:
                power *= load(frame.mask[n], t)
            square = time * time
            m0, m1, m2 = m0 + power, m1 + power * time, m2 + power * square
            m3, m4 = m3 + power * square * time, m4 + power * square * square
            overlap += conj(load(atom, t)) * load(model.residual[n], t) * square
        s0, s1, s2, s3 = total(m0), total(m1), total(m2), total(m3)
        # The fit has left the residual orthogonal to 1 and t, so only |q|^2 needs them taken out.
        taken = s2 * s2 / s0 + (s3 - s2 * s1 / s0) ** 2 / max(s2 - s1 * s1 / s0, 1e-300)
        c = model.amplitude[n, p]
        slope += (c.conjugate() * total(overlap)).imag
        curvature += abs2(c) * max(total(m4) - taken, 0.0)
    return slope * slope / curvature * (2.0 if model.modes.kind[k] == PAIR else 1.0)
