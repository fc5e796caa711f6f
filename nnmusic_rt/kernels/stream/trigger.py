"""Finding strikes: Page's cumulative sum of each column's surprise.

    evidence = max(evidence + surprise - _USUAL, 0)

A strike leaves the forecast for good, so its evidence mounts, and it began where that set in.
A spike counts once, with a capped surprise, and a slow change is learnt before it surprises.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..machine import Space, Table, inline, kernel
from ..report.result import Row
from .forecast import REACH, Forecast, is_sample, restart, surprise

NONE = -1  # in place of a sample's index
_USUAL = 4.0  # two deviations, squared
# Five wild samples in a row fall short. Gaussian noise gets there less than once in e^29 samples.
_PROOF = 5.0 * (REACH - _USUAL)
# Evidence that is no more than one wild sample's, and has mounted more slowly than this, is the
# noise's. Counted in, it would date a strike that follows it several samples early.
_PACE = 2.0
_FIRST_FIT = 16  # samples at the start of a stream before anything is a surprise
_BLIND = 64  # and those in which the forecast is still so unsure that it may miss a strike
# The mean of a few slow cycles is off their level by up to a quarter of their rms. This is that
# error squared, in units of the forecast's slack.
_OFF_LEVEL = 64.0
OVER = 2  # samples that must reach a level, since one may be a spike


class Trigger(Space):
    def __init__(self, length: int, channels: int, real: bool, level: ArrayLike = 0.0) -> None:
        """For frames of `length`. A strike counts once a channel is `level` from its mean."""
        self.channels, self.parts = channels, 1 if real else 2
        columns = channels * self.parts
        # A blow and its bounces are one strike, and the predictor needs samples of the new ringing.
        self.dead = max(length // 16, 48)
        self.lag = max(length // 8, self.dead)  # the longest from an onset to its verdict
        self.forecast = Forecast(columns, max(length // 4, 256))
        self.hindcast = Forecast(1, self.forecast.window)  # of the first frame, run backwards
        self.level = Table(np.float64, channels)
        self.evidence = Table(np.float64, columns)
        self.since = Table(np.int64, columns)  # the first sample of that evidence
        self.rest = Table(np.float64, columns)  # the mean before the suspect
        self.suspect = NONE  # the onset of a strike that has yet to reach the level
        self.over = 0  # its samples that have
        self._level = level

    def fill(self) -> None:
        self.level[:] = self._level


@kernel
def rearm(trigger: Trigger) -> None:
    forecast, trigger.suspect = trigger.forecast, NONE
    for n in range(forecast.columns):
        restart(forecast, n, _FIRST_FIT)
        trigger.evidence[n] = forecast.mean[n] = 0.0
        trigger.since[n] = 0
        forecast.last[n], forecast.quantum[n] = math.nan, math.inf


@kernel
def look_back(trigger: Trigger, frame: Row, n: int, rows: int) -> tuple[bool, float]:
    """Whether column n of a stream's first frame has a strike too early for the forecast; and
    the deviation of one step in its later half.

    Backwards in time, the quiet before a strike is as much a surprise as the strike is forwards.
    A few quiet samples give no more evidence than spikes do. But a spike lands anywhere, and they
    all lie at the level about which the ringing swings, up to the stream's first sample.
    """
    hindcast, evidence, noise, at_rest = trigger.hindcast, 0.0, 0.0, False
    restart(hindcast, 0, _FIRST_FIT)
    hindcast.last[0], hindcast.quantum[0] = math.nan, math.inf
    for t in range(rows - 1, -1, -1):
        x = frame[t * trigger.forecast.columns + n]
        score = surprise(hindcast, 0, x)
        if t == rows // 2:
            noise = hindcast.noise[0]
        if score >= 0.0 and t < _BLIND < rows:
            evidence = max(evidence + score - _USUAL, 0.0)
            if evidence > _PROOF:
                return True, noise
            allowed = hindcast.noise[0] * math.sqrt(_USUAL + _OFF_LEVEL * hindcast.slack[0])
            at_rest = (at_rest or score >= REACH) and abs(x - hindcast.mean[0]) < allowed
    return at_rest, noise


@kernel
def reaches_level(trigger: Trigger, samples: Row, at: int) -> bool:
    """Whether a channel of the row that starts at samples[at] is its level away from `rest`."""
    for channel in range(trigger.channels):
        n = channel * trigger.parts
        real = samples[at + n] - trigger.rest[n]
        imag = samples[at + n + 1] - trigger.rest[n + 1] if trigger.parts == 2 else 0.0
        if is_sample(real) and math.hypot(real, imag) >= trigger.level[channel]:
            return True
    return False


@kernel
def _suspect(trigger: Trigger, onset: int) -> None:
    trigger.suspect, trigger.over = onset, 0
    for n in range(trigger.forecast.columns):
        trigger.evidence[n], trigger.rest[n] = 0.0, trigger.forecast.mean[n]
        restart(trigger.forecast, n, trigger.dead)


@inline
def watch(trigger: Trigger, ring: Row, rows: int, position: int, at: int) -> int:
    """Look at sample `position`, which starts at ring[at]; return a new strike's onset or NONE."""
    columns, onset, first = trigger.forecast.columns, position + 1, position
    for n in range(columns):
        score = surprise(trigger.forecast, n, ring[at + n])
        if score >= 0.0:
            if trigger.evidence[n] <= min(_PACE * (position - trigger.since[n]), REACH - _USUAL):
                trigger.since[n] = position
            trigger.evidence[n] = max(trigger.evidence[n] + score - _USUAL, 0.0)
            if trigger.evidence[n] > _PROOF:
                onset = min(onset, trigger.since[n])
    if onset <= position:
        first = max(onset, position + 1 - trigger.lag)
        _suspect(trigger, first)
    if trigger.suspect == NONE:
        return NONE
    for t in range(first, position + 1):
        trigger.over += reaches_level(trigger, ring, t % rows * columns)
    onset = trigger.suspect
    if trigger.over >= OVER or position + 1 - onset >= trigger.lag:
        trigger.suspect = NONE
    return onset if trigger.over >= OVER else NONE


@kernel
def is_undecided(trigger: Trigger, end: int) -> bool:
    """Whether a strike that is not yet proven may have begun before sample `end`."""
    for n in range(trigger.forecast.columns):
        if trigger.evidence[n] > 0.0 and trigger.since[n] < end:
            return True
    return NONE < trigger.suspect < end
