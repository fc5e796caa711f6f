"""One resonance is one mode, though the fit may spend several poles on a measured line's shape."""

from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .fit import Fit
from .spectra import Spectra

_ALIKE = 0.9  # the modal assurance criterion, from which two shapes are one
_MISSED = 0.15  # of a line's energy, which one exponential may miss
_REACH = 1.5  # half-widths, within which three or more poles may be one line
_WINDOW = 2.0  # lines: the half-width of a Hann window's main lobe
_LOST = 2.0  # times higher
_WIDER = 6.0  # poles whose widths differ by more are different modes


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
    poles = poles - (fade := fit.spectra.step(poles)[0] / (4 * np.pi))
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


def overlapping(spectra: Spectra, poles: Array, others: Array, reach: float) -> Array:
    """(poles, others): whether the two are about as wide, and within `reach` half-widths."""
    first, second = spectra.width(poles)[:, None], spectra.width(others)
    wider = np.maximum(first, second)
    near = abs(poles.imag[:, None] - others.imag) < reach * wider
    return near & (wider < _WIDER * np.minimum(first, second))


def group(fit: Fit, gain: Array, merge: bool) -> list[Line]:
    """With `merge`, poles within each other's half-width that one exponential matches are a line.

    Two with different shapes stay apart, as a symmetric structure's do, unless they cancel.
    """
    poles = fit.model.poles
    close = merge & overlapping(fit.spectra, poles, poles, _REACH)
    inside = overlapping(fit.spectra, poles, poles, 1.0)
    unresolved = abs(poles.imag[:, None] - poles.imag) < _WINDOW * fit.spectra.step(poles)
    close, inside = close | merge & unresolved, inside | unresolved
    alike = abs(fit.shapes.conj().T @ fit.shapes) ** 2 > _ALIKE
    energy = energies(poles - fit.spectra.step(poles) / (4 * np.pi), fit.amplitude.T)
    lines, free = [], np.ones(len(poles), bool)
    for k in (order := np.argsort(-gain)):
        if not free[k]:
            continue
        line, free[k] = Line(np.array([k]), poles[k], fit.amplitude[:, k], 0.0), False
        others = order[free[order] & close[k, order]]
        for count in range(len(others), 0, -1):
            wide = _one_for(fit, members := np.r_[k, others[:count]])
            cancel = (
                energy[members].sum()
                > 1.5 * energies(np.array([wide.pole]), wide.amplitude[None])[0]
            )
            pair = inside[k, others[0]] and (cancel or alike[k, others[0]])
            keeps = -wide.pole.real < _WIDER / 2 * fit.width[members].min()  # the narrowest peak
            if wide.missed < _MISSED and keeps and (count > 1 or pair):
                line, free[members] = wide, False
                break
        lines.append(line)
    return lines


def energies(poles: Array, amplitude: Array) -> Array:
    """Of each one's impulse response. `amplitude` is (poles, channels)."""
    return np.sum(abs(amplitude) ** 2, axis=1) / abs(2 * poles.real)


def in_a_skirt(poles: Array, amplitude: Array, step: Array) -> Array:
    """Whether a line is lost in another's flank: at its own peak, the other one is the higher."""
    width = np.maximum(-poles.real, step / 2)
    size, apart = np.linalg.norm(amplitude, axis=1), poles.imag[:, None] - poles.imag
    higher = size / np.hypot(width, apart) > _LOST * (size / width)[:, None]
    return (
        higher
        & (_WIDER * width[:, None] > width)
        & (abs(apart) < 4 * np.maximum(width[:, None], width))
    ).any(axis=1)
