"""Whether the frame starts with a quiet lead, and a place after it that is surely free decay.

The fit starts there, and is then extended backwards for as long as it holds. Activity is
|x|^2 + w |step of x|^2, with w such that both terms weigh the same: for a tone, its envelope.
"""

import math

from ..algebra.vectors import clear
from ..load.frame import Frame
from ..machine import LANES, abs2, head, inline, kernel, load, splat, store, total
from ..meter import charge
from .mask import LEAST_LENGTH, STUCK, Raw, Screen, forget_jumps_before, reload
from .suspects import examine
from .triage import WATCHED, triage

_LEAST_LEAD = 3  # a shorter one has no variance to speak of, and is left to the review
_LOUDER = 4.0  # the least ratio of the activity after the lead to that in it
_LASTING, _FAR_LOUDER = 0.3, 30.0  # and where so much of it lasts to the end, as lines that beat do
_EVIDENCE = 7.5  # a log likelihood ratio that steady noise passes in about a frame of 1000
_SPIKES = 8  # that a lead may hold, besides those that were set aside
_FOOT = 1.0 / 300.0  # of the highest activity, at which a blow is taken to begin


@kernel
def _starts_loud(frame: Frame) -> bool:
    """Whether the first samples are clearly above the frame's mean power, as no lead is."""
    share, count = 0.0, 1e-9
    for i in range(0, frame.n_live, (frame.n_live + WATCHED - 1) // WATCHED):
        n = frame.live[i]
        early = total(abs2(head(load(frame.samples[n], 0), _LEAST_LEAD)))
        share += early * frame.observed[n] / frame.energy[n]
        count += _LEAST_LEAD * frame.observed[n] / frame.length
    return share > count + 4.0 * math.sqrt(count * (2.0 if frame.real else 1.0))


@kernel
def _step_weight(frame: Frame, n: int) -> float:
    row, mask, steps = frame.samples[n], frame.mask[n], splat(frame.samples, 0.0)
    for t in range(0, frame.length - 1, LANES):
        pairs = head(load(mask, t) * load(mask, t + 1), frame.length - 1 - t)
        steps += abs2(load(row, t + 1) - load(row, t)) * pairs
    return frame.energy[n] / (total(steps) + 1e-6 * frame.energy[n])


@inline
def _unit(frame: Frame, n: int) -> float:
    """A channel's weight. The loudest tells most unless their units differ, so it lies halfway."""
    return 1.0 / math.sqrt(frame.energy[n])


@kernel
def _write_activity(screen: Screen) -> float:
    """Summed over the channels in `sizes`, with their number in `seen`, and as a mean over each
    vector of samples in `scale`. Return the highest of those."""
    frame, sizes, seen, highest = screen.frame, screen.sizes, screen.seen, 0.0
    clear(sizes, frame.length + 1)
    clear(seen, frame.length + 1)
    for i in range(frame.n_live):
        n = frame.live[i]
        row, mask = frame.samples[n], frame.mask[n]
        weight, unit = _step_weight(frame, n), _unit(frame, n)
        for t in range(0, frame.length - 1, LANES):  # index t holds sample t + 1
            x, there = load(row, t + 1), head(load(mask, t + 1), frame.length - 1 - t)
            activity = abs2(x) + abs2(x - load(row, t)) * load(mask, t) * weight
            store(sizes, t, load(sizes, t) + activity * there * unit)
            store(seen, t, load(seen, t) + there)
    for t in range(0, frame.length - 1, LANES):
        mean = total(load(sizes, t)) / max(total(load(seen, t)), 0.5 * LANES)
        screen.scale[t // LANES], highest = mean, max(highest, mean)
    return highest


@inline
def _activity(screen: Screen, t: int) -> float:
    return screen.sizes[t - 1] / max(screen.seen[t - 1], 1.0)


@kernel
def _accumulate(screen: Screen, start: int, stop: int) -> None:
    """row[k] = the activity of `start` to k about its own mean + 1j * its degrees of freedom."""
    frame, sums = screen.frame, screen.row
    charge(frame.meter, 5.0 * (stop - start) * frame.n_live)
    for t in range(start, stop):
        sums[t] = 0j
    for i in range(frame.n_live):
        n = frame.live[i]
        row, mask = frame.samples[n], frame.mask[n]
        weight, unit = _step_weight(frame, n), _unit(frame, n)
        mean, count, activity = 0j, 0.0, 0.0
        for t in range(start, stop):
            if mask[t] > 0.0:  # Welford's update
                count, error = count + 1.0, row[t] - mean
                mean += error * (1.0 / count)
                activity += abs2(error) * (1.0 - 1.0 / count)
                if t > start:
                    activity += weight * mask[t - 1] * abs2(row[t] - row[t - 1])
            sums[t] += complex(activity * unit, max(count - 1.0, 0.0))


@kernel
def _end_of_lead(screen: Screen, loud: int) -> int:
    """The likeliest change of variance before the first loud sample, or 0 for none."""
    frame, sums, after = screen.frame, screen.row, 1e-300
    stop = min(loud + max(loud, LEAST_LENGTH), frame.length)
    _accumulate(screen, loud - 1, stop)
    for t in (min(loud + LEAST_LENGTH, stop) - 1, stop - 1):  # for a fast signal and a slow one
        after = max(after, sums[t].real / max(sums[t].imag, 1.0))
    _accumulate(screen, frame.length - frame.length // 4, frame.length)
    lasts = sums[frame.length - 1].real > _LASTING * after * sums[frame.length - 1].imag
    _accumulate(screen, 0, loud)
    # A signal is much the same in all channels, so that it counts as two at most.
    worth = (0.5 if frame.real else 1.0) * min(frame.n_live, 2) / frame.n_live
    # What lasts must come suddenly. Otherwise it is noise or a mode that grows.
    found, best, near = 0, _EVIDENCE, max(LEAST_LENGTH, loud // 16)
    for t in range(max(_LEAST_LEAD - 1, loud - 2 * near if lasts else 0), loud):
        recent = sums[t] - (sums[t - near] if lasts and t > near else 0j)
        level = max(recent.real / (recent.imag + 1e-9), sums[t].real / (sums[t].imag + 1e-9))
        ratio = after / (level + 1e-30 * after) * (sums[t].imag > 0.0)
        if ratio > (_FAR_LOUDER if lasts else _LOUDER):
            evidence = worth * sums[t].imag * (math.log(ratio) - 1.0 + 1.0 / ratio)
            found, best = (t + 1, evidence) if evidence >= best else (found, best)
    return found


@kernel
def _past_the_blow(screen: Screen, foot: int, loud: int) -> int:
    """A blow lasts about as long after the peak as before it. Stop where the decay gets faint."""
    length, scale = screen.frame.length, screen.scale
    last, b = (length - 2) // LANES, (loud - 1) // LANES
    while b < last and scale[b + 1] > 1.2 * scale[b]:
        b += 1
    peak = max(b * LANES + 1, loud)
    for t in range(peak, min((b + 1) * LANES + 1, length)):
        peak = t if _activity(screen, t) > _activity(screen, peak) else peak
    start = min(2 * peak - foot, (foot + length) // 2, length - LEAST_LENGTH)
    for t in range(peak, start, LANES):
        if scale[(t - 1) // LANES] < 0.01 * scale[b]:
            return max(t - LANES, peak)
    return max(start, foot)


@kernel
def _find_start(screen: Screen) -> int:
    """The index in the loaded frame from which to fit: 0 unless there is a quiet lead."""
    frame = screen.frame
    if frame.n_live == 0 or _starts_loud(frame):
        return 0
    charge(frame.meter, 1.5 * frame.length * frame.n_live)
    highest = _write_activity(screen)
    first = 0.5 * (_activity(screen, 1) + _activity(screen, 2))
    if highest < 1.5 * first:
        return 0
    level, loud = first + (highest - first) / 3.0, 0
    while screen.scale[loud // LANES] < level:
        loud += LANES
    loud += 1
    while loud < frame.length - 1 and _activity(screen, loud) < level:
        loud += 1
    lead = _end_of_lead(screen, loud) if loud >= _LEAST_LEAD else 0
    if lead == 0:
        return 0
    foot = loud
    while foot > lead and max(_activity(screen, foot - 1), _activity(screen, foot - 2)) > (
        _FOOT * highest
    ):
        foot -= 1
    if foot > frame.length - LEAST_LENGTH:
        return 0
    sharp = _activity(screen, foot) > 0.3 * level
    return foot if sharp else _past_the_blow(screen, foot, loud)


@kernel
def _stuck_rows(screen: Screen) -> int:
    """At the frame's start, in every live channel: a lead so quiet that it shows no noise."""
    frame = screen.frame
    for t in range(frame.size - LEAST_LENGTH if screen.examined else 0):
        for i in range(frame.n_live):
            if not screen.flags[frame.live[i], t] & STUCK:
                return t
    return 0


@kernel
def load_from(screen: Screen, raw: Raw, onset: int) -> None:
    screen.onset, screen.mended = onset, False
    if not screen.examined:
        examine(screen, raw, False)
    forget_jumps_before(screen, onset + LANES)
    reload(screen, raw)


@kernel
def _falls_quiet(screen: Screen) -> bool:
    """Whether the loaded frame is quiet right after its first samples, as after a spike."""
    frame, scale = screen.frame, screen.scale
    if frame.n_live == 0 or frame.length < 4 * LANES:
        return True
    charge(frame.meter, 1.5 * frame.length * frame.n_live)
    _write_activity(screen)
    return scale[0] > _LOUDER * min(scale[1], scale[2])


@kernel
def skip_quiet(screen: Screen, raw: Raw) -> None:
    """Load the frame from the end of its quiet lead. A spike does not end it, if something that
    lasts comes later."""
    lead = _find_start(screen) if screen.active else 0
    first = screen.onset + lead
    if lead == 0:
        return
    for _ in range(_SPIKES):
        load_from(screen, raw, screen.onset + lead)
        if not _falls_quiet(screen):
            return
        if screen.frame.length < 4 * LANES:
            break
        load_from(screen, raw, screen.onset + LANES)
        lead = _find_start(screen)
        if lead == 0:
            break
    load_from(screen, raw, first)


@kernel
def propose_screening(screen: Screen, raw: Raw, closely: bool) -> bool:
    """Load the frame without what looks spoiled before there is a model. True if anything
    does. Look `closely` if no review will follow."""
    if not screen.active:
        return False
    repeats, spiky = triage(screen.frame, closely)
    if (repeats or spiky) and examine(screen, raw, spiky):
        screen.onset = _stuck_rows(screen)
        reload(screen, raw)
    return screen.onset > 0 or screen.rejected > 0
