"""From a shape, a dtype and settings to the workspace: every size is chosen here."""

import math
from typing import Any

import numpy as np

from ..kernels.decide.engine import Engine
from ..kernels.load.frame import Frame
from ..kernels.load.zoom import Zoom
from ..kernels.machine import real_type
from ..kernels.meter import Meter
from ..kernels.music import Music
from ..kernels.pipeline import Pipeline
from ..kernels.plan import Plan
from ..kernels.report.track import Tracker
from ..kernels.screen.mask import Screen, is_screenable
from ..settings import Settings
from . import bandpass, checks, known, work
from .intake import rounding
from .scratch import share_scratch

_LEAST_LOG_R = -3.0  # r = 0.05: faster than this, a mode is one sample
_INSTANT_LOG_R = -20.0  # the fastest that a known line may be
_GRID_LEAST_LOG_R = math.log(0.5)  # from here the fit reaches the rest
_GRID_GROWTH, _RANGE_GROWTH = 2.5, 20.0  # in e-foldings over the frame; the last with `r_range`
# By the bytes of a number: the squared atom's moments must stay finite.
_MOST_GROWTH = {8: 150.0, 4: 12.0}
_DEEPEST_IN_BAND = -1.2  # log r after decimation; a wider line is not inside the filter
_NUMBERS_A_POLE = 12  # three for each of a pole's unknowns. With fewer, it fits noise
_LONG = 2048  # samples
# Samples that seed a fit, at the least and for each singular vector. A longer frame's own peaks
# tell more than its subspace, whose memory would grow with it.
_SPAN, _SPAN_EACH = 1024, 32
_COMPLETED_ENTRIES = 1 << 16  # MD-MUSIC stores some twenty copies of its matrix


def _steepest(length: int) -> float:
    return _MOST_GROWTH[real_type().itemsize] / length


def _log_r(settings: Settings, length: int, step: int) -> tuple[Any, Any]:
    """The ranges of log r that the grid covers and that a pole may reach."""
    if settings.r_range is None:
        return (_GRID_LEAST_LOG_R, _GRID_GROWTH / length), (_LEAST_LOG_R, _steepest(length))
    low, high = (step * math.log(max(r, 1e-9)) for r in settings.r_range)
    if low > _steepest(length):
        raise ValueError(f"r_range {settings.r_range} overflows within the frame; lower it")
    low, high = max(low, min(_LEAST_LOG_R, high)), min(high, _steepest(length))
    grid_low = max(low, min(_GRID_LEAST_LOG_R, high - 0.5))
    return (grid_low, min(high, max(low, 0.0) + _RANGE_GROWTH / length)), (low, high)


def _fit_rows(frame: Frame, length: int, rank: int) -> int:
    """Seeds need only be rough, so this is the cheapest matrix that has the rank."""
    channels = frame.channels
    if channels >= 2 * rank:  # a shift separates a conjugate pair that shares a real shape
        return length - 1 if frame.real else length
    most = (length + 1) * channels // (channels + 1)  # square
    # Two lines share a cell by a chance that falls with the rows, whatever the length.
    return min(max(min(length // 4, 16 * math.isqrt(length)), 4 * rank, 32), most)


def music_rows(length: int, channels: int, rank: int) -> int:
    """A square matrix, but with shifts enough to give coherent channels their rank."""
    shifts = max(rank + 1, -(-(length + 1) // (channels + 1)))
    return length + 1 - min(shifts, (length + 1) // 2)


def completion_rows(length: int, channels: int, rank: int) -> int:
    rows = music_rows(length, channels, rank)
    affordable = max(_COMPLETED_ENTRIES // (length * channels), 3 * rank)
    if rows * (length + 1 - rows) * channels > _COMPLETED_ENTRIES:
        rows = max(rows, length + 1 - affordable)
    return rows


def _plan(
    settings: Settings, frame: Frame, step: int, centre: float, reach: float, deepest: float
) -> Plan:
    length, music = frame.length, settings.method == "music"
    wanted = settings.n_modes or settings.max_modes
    # The search looks past the count wanted: to outgrow a wrong choice, to know that the cap was
    # hit, and with automatic order to fit the several poles of a resonance.
    slots = wanted + max(wanted // 2, 4)
    if music and settings.n_modes:
        slots = wanted
    elif not music and not settings.n_modes:
        numbers = length * frame.channels * (1 if frame.real else 2)
        slots = wanted + min(min(wanted, 32) + 8, max(numbers // _NUMBERS_A_POLE - wanted, 5))
    guards = settings.guard_modes if reach < math.pi else 0
    sought = slots + guards if music else wanted + guards // 2
    # A long real frame gets seeds for half of its modes. Its lines cannot hide each other from the
    # search, which finds the rest.
    halved = length > _LONG and not (music or settings.n_modes or guards)
    rank = sought * (2 if frame.real and not halved else 1) + frame.centred
    whole = music or settings.window or guards  # a band has no other start than its subspace
    span = length if whole else min(length, max(_SPAN, _SPAN_EACH * rank))
    if settings.window is not None:
        rows = hole_rows = max(min(-(-settings.window // step), length), 2)
    elif music:
        rows = music_rows(length, frame.channels, rank)
        hole_rows = completion_rows(length, frame.channels, rank)
    else:
        rows = hole_rows = max(_fit_rows(frame, span, rank), 2)
    rank = min(rank, rows - 1, frame.channels * (span + 1 - rows))
    single = settings.precision == "single" or (settings.precision == "auto" and not music)
    single |= real_type() == np.float32
    grid_log_r, fit_log_r = _log_r(settings, length, step)
    limits = (max(deepest, _INSTANT_LOG_R), _steepest(length))
    return Plan(
        known=known.boxes(settings.known or (), settings.fs, step, frame.real, fit_log_r, limits),
        dtype="complex64" if single else "complex128",
        fits=not music,
        wanted=wanted,
        fixed=settings.n_modes is not None,
        slots=slots,
        guards=guards,
        holes=frame.holes,
        centre=centre,
        reach=reach,
        deepest=deepest,
        grid_log_r=grid_log_r,
        fit_log_r=fit_log_r,
        free_log_r=(min(fit_log_r[0], _LEAST_LOG_R), max(fit_log_r[1], _steepest(length))),
        span=span,
        rows=rows,
        hole_rows=hole_rows,
        rank=rank,
        density=2.0 * settings.grid_density,
        false_alarm=settings.false_alarm or (0.01 if settings.n_modes else 0.001),
        estimate_weights=settings.weights == "auto",
        merge=settings.merge and not music,
        screen=settings.screen and not music,
        colour=settings.noise == "auto" and not music,
        lam=settings.lam,
        tolerance=settings.tolerance,
        fit_steps=settings.max_iterations,
        searches=settings.max_searches,
        lanczos_steps=settings.max_lanczos_steps or (3 * rank + 40 if music else 2 * rank + 8),
        newton_steps=settings.max_newton_steps,
        seed_steps=settings.seed_steps,
        svt_steps=settings.max_svt_steps,
        svt_tolerance=settings.svt_tolerance,
        svt_rank=settings.max_rank,
    )


def _check(settings: Settings, length: int, channels: int, real: bool) -> None:
    if settings.window is not None and settings.window > length:
        raise ValueError(f"window={settings.window} must be at most the {length} samples")
    if not isinstance(settings.weights, str) and len(settings.weights) != channels:
        raise ValueError(f"weights has {len(settings.weights)} entries; give {channels}")
    if real and settings.band is not None and settings.band[0] < 0.0:
        raise ValueError(f"band {settings.band} must lie in [0, fs/2] for a real frame")
    if real:
        known.check_within(settings.known or (), 0.0, math.inf, "[0, fs/2] for a real frame")


def is_screened(settings: Settings) -> bool:
    """Samples that are set aside are holes, so screening takes the memory for them."""
    return settings.screen and settings.holes and settings.method == "fit"


def plan_pipeline(
    shape: tuple[int, ...], dtype: "np.dtype[Any]", settings: Settings, tracks: int = 0
) -> Pipeline:
    """The workspace, declared and within the memory limit, but not yet allocated."""
    pipeline = _declare(shape, dtype, settings, tracks)
    advice = "use shorter frames, fewer modes, a band, or holes=False"
    checks.budget(pipeline.nbytes, settings.max_bytes, advice)
    return pipeline


def _engine(settings: Settings, screen: Screen, plan: Plan) -> Engine | Music:
    return Music(screen.frame, plan) if settings.method == "music" else Engine(screen, plan)


def _declare(
    shape: tuple[int, ...], dtype: "np.dtype[Any]", settings: Settings, tracks: int
) -> Pipeline:
    length, channels = (*shape, 1)[:2]
    holes, screens = settings.holes, is_screened(settings) and is_screenable(length, channels)
    real = dtype.kind != "c"
    _check(settings, length, channels, real)
    centred = real if settings.offset is None else settings.offset
    whole, holed = (work.budget(settings, length, channels, real, x) for x in (False, True))
    meter = Meter(whole, float(work.least_work(settings, length, channels, real)))
    wide = narrow = Frame(length, channels, real, centred, holes, rounding(dtype, length), meter)
    if not isinstance(settings.weights, str):
        wide.weigh(np.divide(settings.weights, max(settings.weights)))

    centre, reach, filter_ = 0.0, math.pi, bandpass.Bandpass(1, 0.0, real, length)
    if settings.band is not None:
        low, high = (edge / settings.fs for edge in settings.band)
        if high - low < (0.5 if real else 1.0):
            centre, reach = math.pi * (low + high), math.pi * (high - low) + 1e-12
            filter_ = bandpass.choose(length, real, low, high)
    step = filter_.step
    deepest = _DEEPEST_IN_BAND / step if step > 1 else -math.inf  # also where holes bar the filter

    screen = Screen(wide, screens, holes and reach < math.pi and settings.method == "fit")
    engines = [_engine(settings, screen, _plan(settings, wide, 1, centre, reach, deepest))]
    if step > 1:
        passes_zero = abs(filter_.centre) * step < 2 * math.pi * 0.9
        narrow = Frame(
            filter_.length,
            channels,
            filter_.real,
            centred and passes_zero,
            holes,
            rounding(np.dtype(float), length),
            meter,
        )
        folded = math.remainder(centre * step, math.tau)
        plan = _plan(
            settings,
            narrow,
            step,
            abs(folded) if narrow.real else folded,
            reach * step,
            _DEEPEST_IN_BAND,
        )
        # Scattered holes leave the filter no output, so those frames stay at the full rate.
        engines = [*engines[:holes], _engine(settings, Screen(narrow, False), plan)]
    zoom = Zoom(wide, narrow, bandpass.taps(filter_), step, filter_.centre)
    tracker = Tracker(length, channels, engines[0].order.wanted, tracks)
    pipeline = Pipeline(
        zoom,
        engines[0],
        engines[-1],
        tracker,
        screen,
        holes,
        holed,
        bool(settings.max_work),
        settings.fs,
        known.nominal(settings.known or (), settings.fs),
    )
    share_scratch(pipeline, [each for each in engines if isinstance(each, Engine)])
    return pipeline
