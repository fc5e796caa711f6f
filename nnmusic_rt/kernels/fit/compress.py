"""A first fit on many channels compressed to a few: Y = U S V^H, so U S stands in for Y.

It costs a fraction of a step on the whole frame, and at a fair SNR leaves none to take.
"""

import math

from ..algebra.vectors import set_scaled
from ..load.frame import FULL, Frame, condition
from ..machine import Space, kernel
from ..plan import Plan
from ..subspace.lanczos import Lanczos
from .descent import FULLY, Fit, refit
from .model import Model, copy_modes

_WORTHWHILE = 5  # channels to a singular vector
_STEPS = 3


class Compressor(Space):
    def __init__(self, fit: Fit, svd: Lanczos, plan: Plan) -> None:
        frame = fit.model.frame
        vectors = min(svd.most, frame.channels // _WORTHWHILE)
        self.vectors = vectors if svd.matrix.rows == frame.length and not frame.real else 0
        self.fit = fit  # a stand-in of the right type, which takes no memory
        if self.vectors:
            small = Frame(frame.length, vectors, False, frame.centred, False, 1e-6, frame.meter)
            self.fit = Fit(Model(small, vectors), plan.fit_log_r, _STEPS, plan.tolerance)


@kernel
def prefit(compressor: Compressor, svd: Lanczos, model: Model) -> None:
    """Move the model's seeds to the least-squares poles of the compressed frame."""
    fit, rank = compressor.fit, min(svd.rank, svd.most)
    small = fit.model.frame
    if compressor.vectors == 0 or model.frame.pattern != FULL or model.frame.length != small.length:
        return
    if not 0 < model.modes.count <= rank <= compressor.vectors:
        return
    for k in range(small.channels):
        size = math.sqrt(svd.values[k]) if k < rank else 0.0
        set_scaled(small.samples[k], size, svd.left[min(k, rank - 1)], small.length)
    condition(small)
    if small.n_live > 0:
        copy_modes(model.modes, fit.model.modes)
        fit.steps = 0
        refit(fit, FULLY)
        copy_modes(fit.model.modes, model.modes)
