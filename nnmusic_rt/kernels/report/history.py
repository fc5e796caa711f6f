"""Whether a track is a steady tone, by how its level has moved from frame to frame.

A tone's level wavers, so its *growth*, in e-foldings over a frame, has either sign and averages to
nothing. A resonance decays in every frame, however slowly and however often it is struck.
"""

import math

import numpy as np

from .. import tuning
from ..machine import Space, Table, inline, kernel


class History(Space):
    def __init__(self, tracks: int) -> None:
        self.stride = 0.0  # the share of a frame that is new; 0 unless frames follow each other
        self.frames = Table(np.int64, tracks)  # that the means have seen
        self.odd = Table(np.int64, tracks)  # the latest frames that were out of the ordinary
        self.growth = Table(np.float64, tracks)  # its mean
        self.square = Table(np.float64, tracks)  # and the mean of its square
        self.stood = Table(np.float64, tracks)  # the share of those frames that found it reliable


@inline
def is_told(history: History, j: int) -> bool:
    return history.stride > 0.0 and history.frames[j] >= tuning.TELLING_FRAMES


@inline
def _is_usual(history: History, j: int, growth: float) -> bool:
    return abs(growth) < tuning.WAVERING * math.sqrt(history.square[j]) + tuning.UNDAMPED


@kernel
def add_frame(history: History, j: int, growth: float, reliable: float) -> None:
    """One that is far out of the ordinary is left out, and a second in a row starts anew."""
    odd = is_told(history, j) and not _is_usual(history, j, growth)
    history.odd[j] = history.odd[j] + 1 if odd else 0
    if history.odd[j] == 1:
        return
    history.frames[j] = 1 if odd else history.frames[j] + 1
    share = max(1.0 / history.frames[j], history.stride / tuning.REMEMBERED)
    growth = min(max(growth, -1.0), 1.0)
    if history.frames[j] == 1:
        # so that an earlier track leaves no rounding
        history.growth[j] = history.square[j] = history.stood[j] = 0.0
    history.stood[j] += share * (reliable - history.stood[j])
    history.growth[j] += share * (growth - history.growth[j])
    history.square[j] += share * (growth * growth - history.square[j])


@kernel
def is_steady(history: History, j: int, growth: float, error: float) -> bool:
    """With this growth now, which has this `error`. One that is far out of the ordinary ends it at
    once. A tone in noise wavers by about its error bar, however still it is."""
    span = min(history.frames[j] * history.stride, tuning.REMEMBERED)  # in frames
    mean, rms = abs(history.growth[j]), math.sqrt(history.square[j])
    wavers = mean < rms * min(tuning.ONE_WAY, tuning.SIGMAS / math.sqrt(span + 1.0))
    usual = _is_usual(history, j, growth)
    return (wavers or mean * span < tuning.UNDAMPED) and usual and rms < tuning.STILL + error
