"""Proposing a noise for a model, and doubting it: a predictor can also stand in for lines."""

from .. import tuning
from ..fit.model import (
    RESIDUALS,
    STALE,
    Model,
    raw_rss,
    strongest,
    write_innovations,
    write_residuals,
)
from ..machine import kernel
from ..noise.estimation import NoiseEstimator, fit_levels, fit_predictor
from ..noise.model import is_white, make_steady, make_white
from ..noise.whitening import restart, rings_at
from .order import Order


@kernel
def _is_line_shape(model: Model, share: float) -> bool:
    if share < tuning.LINE_SHAPED_NOISE or model.noise.order == 0 or model.modes.count == 0:
        return False
    restart(model.whitener)
    return rings_at(model.whitener, model.modes.s[strongest(model)].imag)


@kernel
def propose_noise(order: Order, estimator: NoiseEstimator) -> tuple[float, float]:
    """Give an evaluated model the noise that its residual suggests. Return the energy of the
    whitened residual, and the filter's log determinant."""
    model, noise, white = order.fit.model, order.fit.model.noise, is_white(order.fit.model.noise)
    independent = 1.0 if white else order.channels / model.frame.n_live
    share = raw_rss(model) / model.frame.total_energy
    write_residuals(model)
    fit_predictor(estimator, model.residual, independent)
    only_fades = white and order.structured and not order.coloured
    if only_fades or _is_line_shape(model, share):
        make_white(noise)
    make_steady(noise)
    model.holds, model.whitener.determinant = STALE, 0.0
    write_innovations(model)
    rss, determinant = fit_levels(estimator, model.residual, independent)
    model.holds = RESIDUALS if noise.order == 0 else STALE
    return rss, determinant + model.whitener.determinant
