"""Which later onset is worth a trial, by the sums of one sweep.

Any cut helps lines that are inexact. So for those, the lead must hold most of the misfit.
"""

import math

from .. import tuning
from ..algebra.vectors import coherence
from ..fit.model import Model, ModeList, append
from ..machine import abs2, inline, kernel
from ..noise.whiteness import CLEARLY
from ..score.sweep import Sweep, sweep_onsets
from ..screen.pilot import is_brief


@kernel
def choose_poles(model: Model, poles: ModeList, room: int, apart: float) -> None:
    """Add the model's strongest lasting poles to a list that has `room` for so many. They have less
    coherence than `apart` with the others."""
    modes, last = model.modes, math.inf
    for _ in range(modes.count):
        k, most = -1, 0.0
        for j in range(modes.count):
            size = model.gain[j] * math.sqrt(max(model.inflation[j], 1.0))
            k, most = (j, size) if most < size < last else (k, most)
        if k < 0 or poles.count == min(room, model.capacity):
            return
        last, new = most, not is_brief(model, k)
        for j in range(poles.count):
            new &= coherence(modes.s[k], poles.s[j], model.frame.length) < apart
        if new:
            append(poles, modes.s[k], modes.kind[k])


@inline
def _misfit(w: Sweep, b: int) -> float:
    """What each sample from onset b to the next adds to the decay's rss."""
    return (w.rss[b] - w.rss[b + 1]) / (w.time[b + 1] - w.time[b])


@kernel
def _ends_a_burst(w: Sweep, b: int, count: int, lead: float, inexact: bool) -> bool:
    """Whether the poles miss much of the lead, which has this energy, and suddenly fit after it."""
    misfit, fall = w.rss[0] - w.rss[b], tuning.LEAD_MISFIT
    sudden = b + 1 < count and _misfit(w, b - 1) > tuning.LEAD_EDGE * _misfit(w, b)
    much = misfit > max(min(fall * w.burst[b], lead / fall), tuning.NOTABLE_LEAD * w.rss[b])
    return sudden and much and not (inexact and w.burst[b] > 0.5 * w.score.model.frame.total_energy)


@kernel
def _may_end_a_drive(w: Sweep, b: int, rss: float) -> bool:
    """Whether inexact lines are exact after a short lead. Or whether tones and then decays leave
    far less than decays alone, or about as little as the whole model's `rss`."""
    length, both = w.score.model.frame.length, w.rss[b] + w.tones[b]
    if w.time[b] < tuning.SHORT_LEAD * length and abs2(w.lagged[b]) < CLEARLY**2 * w.scatter[b]:
        return True
    decays = w.poles.count > 0 and -w.poles.s[0].real * length > tuning.DECAYING
    rivals = tuning.DRIVE_GAIN * both < min(w.rss[0], 2.0 * rss)
    return decays and (rivals or w.rss[0] > 2.0 * tuning.LEAD_MISFIT * both)


@kernel
def is_exact_after(w: Sweep, onset: int) -> bool:
    """Whether the few swept poles fit from this swept onset on about as well as the whole model
    fits the frame. Lines with a shape do not, and tell nothing of a drive's corners."""
    length, rss, late, b = w.score.model.frame.length, 0.0, math.inf, 0
    while w.time[b] < length:
        rss, late = rss + w.left[b], w.rss[b] if w.time[b] == onset else late
        b += 1
    return late * length < tuning.AS_GOOD * rss * (length - onset)


@kernel
def propose_onset(w: Sweep, inexact: bool, needed: ModeList) -> tuple[int, int, float, bool]:
    """An onset in the loaded frame, or 0; the next one swept; the rss that the model leaves after
    the first; and whether its lead is a burst. The poles that it needs are put in `needed`."""
    count, rss = sweep_onsets(w, inexact), 0.0
    for b in range(count):
        rss += w.left[b]
    best, least, left, burst, late, lead = 0, w.driven[0], rss, False, rss, 0.0
    for b in range(1, count):
        late, lead = late - w.left[b - 1], lead + w.energy[b - 1]
        ends = _ends_a_burst(w, b, count, lead, inexact)
        driven = w.driven[b] if not inexact or _may_end_a_drive(w, b, rss) else math.inf
        cost = min(driven, w.struck[b] if not inexact or ends else math.inf)
        if cost < least and w.needed[b]:
            best, least, left, burst = b, cost, late, ends
    needed.count = 0
    for k in range(w.poles.count):
        if w.needed[best] >> k & 1:
            append(needed, w.poles.s[k], w.poles.kind[k])
    return w.time[best], w.time[min(best + 1, count - 1)], left, burst
