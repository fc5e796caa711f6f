"""Noise that is not white: a mode must also stand above the residual on either side of it.

This is a radar's constant-false-alarm-rate test. It is taken along the mode's own shape, so it
also covers noise that the channels share.
"""

import math

import numpy as np

from ..algebra.vectors import add_scaled, clear, dot, spread, write_atom
from ..fit.descent import STAY, refit
from ..fit.varpro import remove, write_residual
from ..load.frame import FULL
from ..machine import LANES, Space, Table, abs2, kernel, load, splat, total
from .order import Order, in_band, unexplained

_PROBES = 12  # on each side
_SPACING = 1.8  # line widths between probes whose noise is independent: one bin, if undamped
_CLEARLY = 4.5  # standard deviations of the probes' mean, by which white noise does not stray
_PASSES = 8  # dropped modes return to the residual, and may bury their neighbours


class Colour(Space):
    def __init__(self, order: Order, length: int) -> None:
        self.order = order
        self.beam = Table(np.complex128, length)  # the residual along one mode's shape
        self.probe = Table(np.complex128, length)
        self.seen = False  # some mode's surroundings were clearly not white


@kernel
def _form_beam(colour: Colour, k: int) -> float:
    """Return the variance that unit white noise would give mode k's atom on this beam."""
    model = colour.order.fit.model
    frame, p = model.frame, model.column[k]
    clear(colour.beam, frame.length)
    norm = splat(colour.beam, 0.0)
    for i in range(frame.n_live):
        n = frame.live[i]
        weight = model.amplitude[n, p].conjugate()
        add_scaled(colour.beam, weight, model.residual[n], frame.length)
        for t in range(0, frame.length, LANES):
            power = abs2(load(model.atoms[p], t)) * abs2(weight)
            norm += power if frame.pattern == FULL else power * load(frame.mask[n], t)
    return total(norm)


@kernel
def _is_buried(colour: Colour, k: int) -> bool:
    order, model = colour.order, colour.order.fit.model
    s, length, threshold = model.modes.s[k], model.frame.length, order.thresholds[0]
    pitch = _SPACING / spread(s.real, length)
    side = min(_PROBES, int(math.pi / pitch) - 1)
    if side < 3 or model.gain[k] * side > threshold * unexplained(model):  # it cannot be
        return False
    norm, power = _form_beam(colour, k), 0.0
    for step in range(-side - 1, side + 2):
        if abs(step) > 1:  # the fit has emptied the nearest
            write_atom(colour.probe, s + complex(0.0, step * pitch), length)
            power += abs2(dot(colour.probe, colour.beam, length))
    local, white = power / (2 * side * norm), unexplained(model) / model.dof * order.colour
    # The test costs some sensitivity, so it waits for proof, here or elsewhere, of colour.
    if not local > white * (1.0 if colour.seen else 1.0 + _CLEARLY / math.sqrt(side)):
        return False
    colour.seen = True
    # The level is known from 2 * side probes, not from all the samples.
    cells = 2 * side * (2 if model.frame.real else 1)
    return model.gain[k] < local * cells * math.expm1(threshold / cells)


@kernel
def drop_buried(colour: Colour) -> None:
    order, model = colour.order, colour.order.fit.model
    for _ in range(_PASSES):
        count, doubtful = model.modes.count, False
        for k in range(count):
            doubtful |= model.gain[k] * 3.0 <= order.thresholds[0] * unexplained(model)
        if not doubtful:
            return
        for i in range(model.frame.n_live):
            write_residual(model, model.frame.live[i])
        for k in range(count - 1, -1, -1):
            # A mode's gain is low beside a partner that could stand in for it: that is for merging.
            if in_band(order, k) and model.inflation[k] < 4.0 and _is_buried(colour, k):
                remove(model.modes, k)
        if model.modes.count == count:
            return
        refit(order.fit, STAY)
