"""Channel weights from the residual: one over each channel's noise, if those clearly differ."""

import math

from ..load.frame import reweigh
from ..machine import Table, kernel
from .model import Model

_LEAST_DOF = 8  # per channel on average; with fewer, guessed weights cost more than they gain
_WORTHWHILE = 0.02  # about the share of the variance that right weights would save


@kernel
def equalise(model: Model, factors: Table) -> bool:
    """Reweigh the frame if Bartlett's test rejects one noise level for all channels."""
    frame = model.frame
    if frame.n_live < 2 or model.dof < _LEAST_DOF * frame.n_live:
        return False
    dof, rss, logs, exact = 0, 0.0, 0.0, True
    for i in range(frame.n_live):
        n = frame.live[i]
        own = frame.observed[n] - model.columns
        if own >= _LEAST_DOF // 2:
            variance = max(model.channel_rss[n] / own, frame.rounding[n])
            exact &= variance == frame.rounding[n]
            dof, rss, logs = dof + own, rss + own * variance, logs + own * math.log(variance)
        else:  # too few samples to tell: trust it no more than if it were all noise
            variance = max(frame.energy[n] / frame.observed[n], frame.rounding[n])
        factors[n] = variance
    # With one level this is Gamma((channels - 1) / 2). The limit is passed once in 10^4 or less.
    statistic = (dof * math.log(rss / dof) - logs) * (0.5 if frame.real else 1.0)
    shape = 0.5 * (frame.n_live - 1)
    if (
        exact
        or statistic < _WORTHWHILE * dof
        or statistic < 1.05 * shape + 4.0 * math.sqrt(shape) + 5.0
    ):
        return False
    for i in range(frame.n_live):
        factors[frame.live[i]] = math.sqrt(rss / dof / factors[frame.live[i]])
    reweigh(frame, factors)
    return True
