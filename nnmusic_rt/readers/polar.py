"""A complex function from its magnitude and its phase, whose unit may not be stated."""

import re

import numpy as np

from .errors import ReadError, show
from .table import Column

_RADIAN = np.degrees(1.0)
_TURN = 2.01 * np.pi  # with room for rounding


def _in_degrees(level: np.ndarray, phase: np.ndarray, hz: np.ndarray) -> bool:
    """The phase in radians varies as much as the magnitude's logarithm, but for a delay.

    That holds for resonances, where the two are a Hilbert pair, and for noise. It tells a
    finely sampled phase in degrees from an unwrapped one in radians.
    """
    known = np.flatnonzero((level > 0) & np.isfinite(level + phase + hz))
    known = known[np.unique(hz[known], return_index=True)[1]]  # in rising order
    turns, swells, steps = (np.diff(x) for x in (phase[known], np.log(level[known]), hz[known]))
    if not len(steps) or abs(turns).max() > _TURN:
        return bool(len(steps))
    turns = (turns + np.pi) % (2 * np.pi) - np.pi
    turning = np.linalg.norm(turns - np.median(turns / steps) * steps)
    swelling = np.linalg.norm(swells - np.median(swells / steps) * steps)
    if abs(phase[known]).max() > _TURN:
        return bool(turning > np.sqrt(_RADIAN) * swelling)
    # A faint resonance in degrees must be told from a reflection, whose magnitude hardly varies.
    faint = abs(turns.sum()) < np.pi
    return bool(faint and _RADIAN / 2 * swelling < turning < 2 * _RADIAN * swelling)


def joined(size: Column, phase: Column, hz: np.ndarray, notes: list[str]) -> np.ndarray:
    turn, level = phase.values.real, size.values.real
    if re.search(r"(?<![a-z])db", f"{size.unit} {size.name}".lower()):
        level = 10 ** (level / 20)
    elif (level < 0).any():
        raise ReadError(f"{show(size.name)} is negative; if it is in decibels, name it '... (dB)'")
    said = f"{phase.unit} {phase.name}".lower()
    degrees = bool(re.search("deg|°|º|(?<![a-z])grad", said))
    if not degrees and not re.search(r"rad(ian)?s?(?![a-z])", said):
        degrees = _in_degrees(level, turn, hz)
        notes.append(f"{show(phase.name)} is taken as {'degrees' if degrees else 'radians'}")
    return level * np.exp(1j * (np.radians(turn) if degrees else turn))
