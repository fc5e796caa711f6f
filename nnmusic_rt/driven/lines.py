"""One resonance is one mode, though the fit may spend several poles on a measured line's shape."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .fit import Fit

Array = NDArray[Any]

_ALIKE = 0.9  # the modal assurance criterion, from which two shapes are one
_MISSED = 0.15  # of a line's energy, which one exponential may miss
_WIDER = 4.0  # poles whose widths differ by more are different modes


class Line(NamedTuple):
    members: Array  # indices of poles, the strongest first
    pole: complex
    amplitude: Array  # (channels,)
    missed: float  # the share of the members' energy


def _one_for(fit: Fit, members: Array) -> Line:
    """The exponential nearest to their sum h. At its pole s, the transform H of h has
    s = x + H(x) / H'(x) with x = -conj(s) (Meier and Luenberger), which is iterated."""
    poles, amplitude = fit.model.poles[members], fit.amplitude[:, members]
    # The record's end weighs as a further decay would.
    poles = poles - (fade := fit.spectra.step / (4 * np.pi))
    pole = poles[0]
    for _ in range(50):
        gaps = 1 / (-pole.conjugate() - poles)
        value = amplitude @ gaps
        pole = -pole.conjugate() - np.vdot(value, value) / np.vdot(value, amplitude @ gaps**2)
        pole = complex(-abs(pole.real), pole.imag)
    value = amplitude @ (1 / (-pole.conjugate() - poles))
    energy = -np.sum(amplitude.T @ amplitude.conj() / (poles[:, None] + poles.conj())).real
    missed = 1 + 2 * pole.real * np.vdot(value, value).real / energy
    return Line(members, pole + fade, -2 * pole.real * value, abs(missed))


def _alike(fit: Fit) -> Array:
    return abs(fit.shapes.conj().T @ fit.shapes) ** 2 > _ALIKE


def group(fit: Fit, gain: Array, merge: bool) -> list[Line]:
    """With `merge`, poles of one shape that lie within each other's half-width are one line."""
    poles, width = fit.model.poles, fit.width
    wider = np.maximum(width[:, None], width)
    close = _alike(fit) & (abs(poles.imag[:, None] - poles.imag) < wider)
    close &= merge & (wider < _WIDER * np.minimum(width[:, None], width))
    lines, free = [], np.ones(len(poles), bool)
    for k in (order := np.argsort(-gain)):
        if not free[k]:
            continue
        line, free[k] = Line(np.array([k]), poles[k], fit.amplitude[:, k], 0.0), False
        for other in order[free[order] & close[k, order]]:
            if (wide := _one_for(fit, np.r_[line.members, other])).missed < _MISSED:
                line, free[other] = wide, False
        lines.append(line)
    return lines


def in_a_skirt(fit: Fit, gain: Array) -> Array:
    """Whether a pole overlaps a far stronger one of the same shape, and is not much narrower."""
    poles, width = fit.model.poles, fit.width
    overlaps = abs(poles.imag[:, None] - poles.imag) < width[:, None] + width
    overlaps &= _alike(fit) & (_WIDER * width[:, None] > width)
    return (overlaps & (gain > 30 * gain[:, None])).any(axis=1)
