"""Screening against the model: every sample is judged again, so those that it explains return."""

import math

import numpy as np

from ..algebra.robust import (
    SHARE,
    count_above,
    follow_run,
    mean_size,
    quantile,
    size_at_share,
    trimmed_mean,
)
from ..fit.model import (
    Model,
    is_exact,
    raw_rss,
    subtract_model,
    write_first_innovations,
    write_innovation,
    write_residuals,
)
from ..load.frame import DEAD, Frame, recount
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    finite,
    head,
    inline,
    keep,
    kernel,
    larger,
    largest,
    load,
    magnitude,
    splat,
    store,
    total,
)
from ..meter import charge
from .jumps import level_jumps
from .mask import (
    ASIDE,
    BLOCK,
    CLIPPED,
    FILL,
    STUCK,
    Raw,
    Screen,
    count_flagged,
    read_channel,
    sample,
    size_of,
)
from .pilot import Pilot, is_doubted
from .suspects import FREQUENT, examine

# What a review asks for: nothing, a refit from the same poles, or new seeds.
UNCHANGED, REFIT, RESEED = range(3)

# In standard deviations: a sample goes above the first, and returns under the second.
_OUT, _BACK = 5.0, 4.0
_INSTANT = -1.0  # the log r of such a pole as may stand for one spoiled sample
_GROSS = 0.1  # of the signal around it: a lesser error may be the misfit of inexact lines
_TRIM, _TRIMMED = 2.5, 0.967  # a scale is the mean size under so many, which is this share of all's
_NOTICED = 5.5  # a frame with none so far out is not reviewed. Noise passes in 4 samples of 10^8
_DISTINCT = 1.7  # times the frame's scale, past which a block has its own: 2.5 times its scatter
_RISE = 2.0  # the most that a block's scale may exceed the last one's. Misfit fades; bursts rise
_SHORT = 128  # samples, among which an outlier of 8 deviations lifts the rss by 2.5 of its own
_SPARE = 12  # samples beyond its amplitudes, without which a channel cannot tell an outlier
_MENDABLE = 0.03  # of the samples: putting the model in their place hardly biases a second fit
_SATURATED = 0.75  # of the samples. Measured: with more clipped, a quarter of the fits mislead
_STALE = 0.02  # the change in the rss that calls for another review


class Review(Space):
    def __init__(self, screen: Screen, model: Model) -> None:
        self.screen, self.model = screen, model
        self.pilot = Pilot(screen, model)
        self.lasting = Table(np.complex128, model.amplitude.shape[1])  # one channel's amplitudes
        self.rss = 0.0  # at the last review of the frame as it is loaded
        self.changes, self.removed = 0, 0.0  # flags that changed; the energy newly set aside


@inline
def _envelope(frame: Frame, n: int, errors: Table, b: int) -> float:
    """The model's largest size in a block."""
    top = splat(frame.mask, 0.0)
    for t in range(b * BLOCK, min((b + 1) * BLOCK, frame.length), LANES):
        fitted = magnitude(load(frame.samples[n], t) - load(errors, t))
        top = larger(top, keep(fitted, load(frame.mask[n], t)))
    return largest(top)


@kernel
def _has_gross_errors(model: Model) -> bool:
    """Whether a sample is far out, and by more than inexact lines are."""
    frame = model.frame
    write_residuals(model)
    for i in range(frame.n_live):
        n = frame.live[i]
        row, least = (
            model.residual[n],
            _BACK * math.sqrt(model.channel_rss[n] / frame.observed[n] / 2.0),
        )
        for b in range((frame.length + BLOCK - 1) // BLOCK):
            top = splat(row, 0.0)
            for t in range(b * BLOCK, min((b + 1) * BLOCK, frame.length), LANES):
                top = larger(top, magnitude(load(row, t)))
            if largest(top) > least and largest(top) > _GROSS * _envelope(frame, n, row, b):
                return True
    return False


@kernel
def _has_outliers(model: Model) -> bool:
    """Whether the residual has a sample far out, or the heavy tails that many of them make."""
    frame, written, seen = model.frame, write_first_innovations(model), 0
    # In a short channel an outlier shows in the rss, so the others' residuals need not be written.
    parts = 1.0 if frame.real else 2.0
    usual = model.rss / frame.n_observed if frame.length <= _SHORT else 0.0
    excess = sizes = splat(model.residual, 0.0)
    for i in range(frame.n_live):
        n = frame.live[i]
        count = frame.observed[n]
        if i >= written:
            if model.channel_rss[n] < usual * (count + 2.5 * math.sqrt(2.0 * count / parts)):
                continue
            write_innovation(model, n)
        seen += count
        row, rss = model.residual[n], model.channel_rss[n] + 1e-300
        unit = math.sqrt(count * parts / rss)
        # Among few samples, an outlier is most of the rss that it is measured by.
        limit = min(_NOTICED, math.sqrt(0.5 * max(count, BLOCK) * parts))
        for t in range(0, frame.length, LANES):
            size = magnitude(load(row, t)) * unit
            excess, sizes = larger(excess, size - limit), sizes + size
    least = mean_size(frame.real) * (0.97 * seen - math.sqrt(seen))
    return largest(excess) > 0.0 or total(sizes) < least


@kernel
def _may_be_spoiled(model: Model, inexact: bool) -> bool:
    """A pole that dies within a sample or two hides a spike at the start from the residual."""
    for k in range(model.modes.count):
        if model.modes.s[k].real < _INSTANT and not inexact:
            return True
    return _has_outliers(model) and (not inexact or _has_gross_errors(model))


@kernel
def _write_errors(review: Review, raw: Raw, n: int) -> None:
    """Of every sample from the onset on, in `row`; in `sizes` too, unless it is clipped or stuck.

    Doubted poles are left out, since they would hide a spike among the first samples.
    """
    screen, model, frame = review.screen, review.model, review.model.frame
    for p in range(model.atoms.count):
        review.lasting[p] = model.amplitude[n, p]
    for k in range(model.modes.count):
        if is_doubted(review.pilot, k):
            review.lasting[model.column[k]] = 0j
    row, flags, onset, mean, gain = (
        screen.row,
        screen.flags[n],
        screen.onset,
        frame.mean[n],
        frame.gain[n],
    )
    read_channel(screen, raw, n, onset, row)
    for t in range(0, frame.length, LANES):
        store(row, t, (load(row, t) - mean) * gain)
    subtract_model(model, n, review.lasting, row, row)
    for t in range(0, frame.length, LANES):
        size = head(magnitude(load(row, t)) + 1e-308, frame.length - t)
        store(screen.sizes, t, keep(size, finite(load(row, t))))
    for t in range(frame.length if count_flagged(flags, onset, frame.size, CLIPPED | STUCK) else 0):
        if flags[onset + t] & CLIPPED:  # how far the model stays short of the rail
            outwards = (sample(screen, raw, onset + t, n) - mean) * gain
            screen.seen[t] = (row[t] * outwards.conjugate()).real / (size_of(outwards) + 1e-300)
        if flags[onset + t] & (CLIPPED | STUCK):
            screen.sizes[t] = 0.0


@kernel
def _write_scales(review: Review, n: int, inexact: bool) -> None:
    """The deviation of a part in each block: the channel's, or more where the model is poor."""
    screen, model, frame = review.screen, review.model, review.model.frame
    sizes, length, count = screen.sizes, frame.length, max(frame.observed[n], 1)
    at_share = size_at_share(frame.real)
    overall = quantile(sizes, 0, length, SHARE, 1e3) / at_share
    for _ in range(3):
        overall = trimmed_mean(sizes, length, _TRIM * overall) / (_TRIMMED * mean_size(frame.real))
    overall *= 1.0 + (model.columns + 8.0) / count  # it is itself uncertain, and fitted down
    exact = math.sqrt(max(frame.rounding[n], 1e-16 * frame.energy[n] / count))
    overall = max(overall, exact, 0.3 * screen.quantum[n] * frame.gain[n])
    last = math.inf
    # Among frequent spikes, a poor stretch of a pilot model is the work of those that were missed.
    distinct = math.inf if screen.impulsive and review.pilot.rough else _DISTINCT
    for b in range((length + BLOCK - 1) // BLOCK):
        first = max(min(b * BLOCK, length - BLOCK), 0)
        own, seen = overall, count_above(sizes, first, min(BLOCK, length), 0.0)
        loud = count_above(sizes, first, min(BLOCK, length), distinct * overall * at_share)
        if loud > (1.0 - SHARE) * seen:
            own = quantile(sizes, first, min(BLOCK, length), SHARE, 1e3) / at_share
            own = min(1.3 * own, _RISE * last)
        screen.scale[b] = max(own, 0.7 * last) if b else own
        last = screen.scale[b] = max(screen.scale[b], overall)
    for b in range((length + BLOCK - 1) // BLOCK if inexact else 0):
        screen.scale[b] = max(screen.scale[b], _GROSS / _OUT * _envelope(frame, n, screen.row, b))


@inline
def _set(review: Review, n: int, t: int, aside: bool) -> None:
    screen = review.screen
    flag = screen.flags[n, screen.onset + t]
    if bool(flag & ASIDE) != aside:
        screen.flags[n, screen.onset + t] = flag ^ ASIDE
        review.changes += 1
        review.removed += abs2(screen.row[t]) if aside else 0.0


@kernel
def _judge_samples(review: Review, n: int) -> None:
    screen, length = review.screen, review.model.frame.length
    sizes, flags, passed = screen.sizes, screen.flags[n], 0
    for t in (1, 0):  # a run at the start that fades is a fast decay, unless spikes are common
        if sizes[t] > _BACK * screen.scale[0] and not screen.impulsive:
            end, faded, abrupt = follow_run(sizes, t, length, _BACK * screen.scale[0])
            passed = end if faded or not abrupt else 0
    if count_above(sizes, 0, length, 0.0) < review.model.columns + _SPARE:
        passed = length
    lone, last = 0, False
    for start in range(0, length, BLOCK):
        stop, scale = min(start + BLOCK, length), screen.scale[start // BLOCK]
        calm = count_above(sizes, start, stop - start, _OUT * scale) == 0.0
        if calm and not count_flagged(flags, screen.onset + start, screen.onset + stop, ASIDE):
            last = False
            continue
        for t in range(start, stop):
            if sizes[t] > 0.0:
                limit = (_BACK if flags[screen.onset + t] & ASIDE else _OUT) * scale
                aside = sizes[t] > limit and t >= passed
                _set(review, n, t, aside)
                lone, last = lone + (aside and not last and 2 * t > length), aside
    screen.impulsive |= lone > max(0.5 * FREQUENT * length, 4.0)  # where misfit has faded


@kernel
def _judge_class(review: Review, n: int, kind: int, start: int, stop: int) -> None:
    """Clipped or stuck samples go and return together. Values repeat by nature only in a frame
    without noise, or on a converter coarser than its noise. There they return if they are as
    good as any, which a pilot model is too poor to tell, or if the model does not pass the rail.
    Lone fills return whenever they are as good as any."""
    screen, frame, flags = review.screen, review.model.frame, review.screen.flags[n]
    error, count, scale, short, size = 0.0, 1e-9, math.inf, 0.0, 0.0
    for t in range(start, stop):
        if flags[screen.onset + t] & kind:
            error, count = error + size_of(screen.row[t]) / screen.scale[t // BLOCK], count + 1.0
            size += size_of(screen.row[t])
            scale, short = (
                min(scale, screen.scale[t // BLOCK]),
                short + (screen.seen[t] if kind == CLIPPED else 0.0),
            )
    step = screen.quantum[n] * frame.gain[n]
    coarse = step > scale
    usual = mean_size(frame.real) * (
        (1.0 if kind == FILL else 1.2) * count + 2.0 * math.sqrt(count)
    )
    natural = (coarse or is_exact(review.model)) and not review.pilot.rough
    good = (natural or kind == FILL) and error < usual
    # Without its samples at the rail, a model of counts lies on the next code, a step away.
    at_rail = kind == CLIPPED and (coarse or size < 2.0 * step * count)
    aside = not (good or (at_rail and short > -0.5 * step * count))
    for t in range(start, stop):
        if flags[screen.onset + t] & kind:
            _set(review, n, t, aside)


@kernel
def _judge_channel(review: Review, raw: Raw, n: int, inexact: bool) -> None:
    screen, length, start = review.screen, review.model.frame.length, 0
    charge(screen.frame.meter, 24.0 * length)
    _write_errors(review, raw, n)
    _write_scales(review, n, inexact)
    _judge_samples(review, n)
    if not count_flagged(screen.flags[n], screen.onset, screen.frame.size, CLIPPED | STUCK):
        return
    _judge_class(review, n, CLIPPED, 0, length)
    _judge_class(review, n, FILL, 0, length)
    for t in range(length + 1):
        if t == length or screen.flags[n, screen.onset + t] & (STUCK | FILL) != STUCK:
            if t > start:
                _judge_class(review, n, STUCK, start, t)
            start = t + 1


@kernel
def review_frame(review: Review, raw: Raw, coloured: bool, inexact: bool) -> int:
    """Judge the samples by the model. Unless UNCHANGED, the frame must be loaded again.

    The residual may be `coloured`, and may be that of `inexact` lines.
    """
    screen, model, frame = review.screen, review.model, review.model.frame
    if not screen.active or abs(model.rss - review.rss) < _STALE * model.rss:
        return UNCHANGED
    review.rss = model.rss
    spoiled = screen.rejected > 0 or screen.levelled
    if not (spoiled and screen.sifted) and not is_exact(model) and _may_be_spoiled(model, inexact):
        spoiled = True
        if not screen.sifted and examine(screen, raw, True):
            return RESEED
    found, moved = level_jumps(screen, model) if screen.levels and (spoiled or coloured) else (0, 0)
    if not (found or spoiled):
        return UNCHANGED
    if (not screen.examined and examine(screen, raw, True)) or found:
        return RESEED
    if moved:
        return REFIT
    review.changes, review.removed, rss = 0, 0.0, raw_rss(model)
    for n in range(frame.channels):
        if frame.source[n] == n:
            _judge_channel(review, raw, n, inexact)
        elif frame.source[n] != DEAD:
            for t in range(frame.size):
                screen.flags[n, t] = screen.flags[frame.source[n], t]
    if review.removed > 0.5 * rss:
        return RESEED
    return REFIT if review.changes else UNCHANGED


@kernel
def is_saturated(review: Review) -> bool:
    """Whether so many samples are clipped that the rest are only where the signal crosses 0."""
    screen, frame, clipped = review.screen, review.model.frame, 0
    most = _SATURATED * (frame.length * frame.channels - screen.missing)
    for n in range(frame.channels if screen.rejected > most else 0):
        for t in range(screen.onset, frame.size):
            clipped += screen.flags[n, t] & (CLIPPED | ASIDE) == CLIPPED | ASIDE
    return clipped > most and not is_exact(review.model)


@kernel
def mend(review: Review) -> None:
    """Put the model in place of a few samples that were set aside, since a filter widens holes."""
    screen, model, frame = review.screen, review.model, review.model.frame
    if screen.missing or not 0 < screen.rejected <= _MENDABLE * frame.length * frame.channels:
        return
    for n in range(frame.channels):
        source = frame.source[n]
        if source == n:
            subtract_model(model, n, model.amplitude[n], frame.samples[n], screen.row)
        for t in range(frame.length):
            if frame.mask[n, t] == 0.0:
                frame.mask[n, t] = 1.0
                if source != DEAD:
                    copied = frame.samples[source, t] * frame.factor[n]
                    frame.samples[n, t] = -screen.row[t] if source == n else copied
        frame.observed[n] = frame.length
    recount(frame)
    screen.mended = True
