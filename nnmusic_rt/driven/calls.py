"""`forced` and `from_frf`."""

import dataclasses
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.hints import Array, Unpack
from .._core.layout import Layout
from ..settings import Numbers, Settings
from . import delay, records, report
from .choice import Search, empty
from .result import DrivenModes, Measured
from .spectra import Spectra, of_frf

MAX_MODES = 40
_OFF_GRID = 0.25  # of their spacing: lines that were printed with few digits are off by less


class FrfOptions(TypedDict, total=False):
    """The fields of `Settings` that apply to an FRF."""

    band: Numbers | None
    n_modes: int | None
    max_modes: int
    guard_modes: int
    false_alarm: float | None
    merge: bool


class ForcedOptions(FrfOptions, total=False):
    fs: float
    screen: bool


def _settings(options: Any, allowed: Any, **fixed: float) -> Settings:
    if unknown := options.keys() - allowed.__annotations__.keys():
        names = ", ".join(allowed.__annotations__)
        raise TypeError(f"{min(unknown)!r} is no option with a measured force; use one of {names}")
    return Settings(max_modes=MAX_MODES).replace(**options, **fixed)  # type: ignore[arg-type]


def _numbers(name: str, values: ArrayLike, dtype: type) -> Array:
    """A copy, with NaN for whatever is masked or not finite."""
    array = checks.samples(name, values)
    if array.dtype.kind == "c" and dtype is float:
        raise TypeError(f"{name} must be real; for a complex spectrum, use from_frf")
    filled: Array = np.array(np.ma.filled(array.astype(dtype), np.nan))
    filled[~np.isfinite(filled)] = np.nan
    return filled


def forced(response: ArrayLike, force: ArrayLike, **options: Unpack[ForcedOptions]) -> DrivenModes:
    """The modes of a structure from a hammer or shaker test. No window or averaging is needed.

    The record may hold a double hit, end before the ringing does, or start in motion.

    Args:
        response: Of the force's shape, or with the channels as a further, last axis. A sample is
            missing where it is NaN, infinite or masked.
        force: (samples,), or (hits, samples) for several records at one point, fitted together.
        **options: As in `Settings`: fs, band, n_modes, max_modes (40 by default), guard_modes,
            false_alarm, merge and screen.

    Returns:
        `Modes` whose `amplitude` is the impulse response's, per unit of force and per second,
        and whose `frf` gives the fitted curve.

    Raises:
        TypeError, ValueError: A shape, a dtype or an option is wrong.

    Example:
        >>> t, force = np.arange(1000) / 1000, np.zeros(1000)
        >>> force[[20, 21, 22, 90, 91]] = 40, 100, 30, 20, 25  # a double hit
        >>> impulse = 3 * np.exp(-2 * t) * np.sin(2 * np.pi * 70 * t)
        >>> modes = nn.forced(np.convolve(force, impulse)[:1000] / 1000, force, fs=1000.0)
        >>> print(*(x.round(3) for x in (modes.frequency, modes.decay_rate, abs(modes.amplitude))))
        [70.] [2.] [[3.]]
    """
    settings = _settings(options, ForcedOptions)
    driven, driving = _numbers("response", response, float), _numbers("force", force, float)
    if driving.ndim == 2 and driving.shape[1] == 1:
        driving = driving[:, 0]
    shape, axes = driven.shape, driving.ndim
    if axes not in (1, 2) or shape[:axes] != driving.shape or len(shape) > axes + 1:
        raise ValueError(
            f"force has the shape {driving.shape} and response {shape}; give the force as "
            "(samples,) or (hits, samples), and the response the same, with any channels last"
        )
    if axes == 2 and not 0 < len(driving) <= driving.shape[1]:
        raise ValueError(
            f"force is taken as (hits, samples), and has the shape {driving.shape}; transpose it"
        )
    frame = checks.frame_shape(shape[axes - 1 :])
    driving = driving.reshape(-1, frame[0])
    if np.isnan(driving).all(axis=1).any():
        raise ValueError("force has a record without any sample; leave that hit out")
    driven = np.ascontiguousarray(driven.reshape(*driving.shape, -1).swapaxes(1, 2))
    layout = Layout(frame, driven.shape[1], True, settings.fs)
    return records.analyse(driven, driving, shape, layout, settings)


def _unrounded(hz: Array) -> Array:
    """These rising lines; or even ones, if they differ from those by their last digit only."""
    index = np.arange(len(hz))
    step, first = np.polyfit(index, hz - hz[0], 1)
    even, powers = hz[0] + first + step * index, 10.0 ** np.arange(-9, 12)[:, None]
    whole = abs(hz - powers * np.rint(hz / powers)) <= 1e-12 * hz
    digit = np.max(powers * whole, axis=0) + np.spacing(hz.astype(np.float32))
    if (abs(even - hz) <= np.minimum(digit, _OFF_GRID * step)).all() and step > 0:
        return np.where(hz == 0, 0.0, even)
    if not np.diff(hz).all():
        twice = hz[np.diff(hz).argmin()]
        raise ValueError(f"frequency has {twice:g} Hz twice; give each line once, or their mean")
    return hz


def from_frf(frf: ArrayLike, frequency: ArrayLike, **options: Unpack[FrfOptions]) -> DrivenModes:
    """The modes in frequency response functions of displacement, velocity or acceleration.

    Modes outside the band are allowed for, and not reported.

    Args:
        frf: Complex, (lines,) or (lines, channels). A line is missing where it is NaN or 0.
        frequency: Of each line in Hz, in any order and at any spacing.
        **options: As in `Settings`: band, n_modes, max_modes (40 by default), guard_modes,
            false_alarm and merge.

    Returns:
        `Modes` whose `amplitude` is the impulse response's, in the FRF's units per second, and
        whose `frf` gives the fitted curve. Their `fs` is twice the highest frequency.

    Raises:
        TypeError, ValueError: A shape, a dtype or an option is wrong.

    Example:
        >>> hz = np.linspace(20, 120, 201)
        >>> frf = sum(-(hz**2) / (f**2 - hz**2 + 2j * 0.01 * f * hz) for f in (10, 50, 80, 150))
        >>> modes = nn.from_frf(frf, hz)
        >>> print(modes.frequency.round(1), modes.damping_ratio.round(4))
        [50. 80.] [0.01 0.01]
    """
    values, hz = _numbers("frf", frf, complex), _numbers("frequency", frequency, float).squeeze()
    shape = values.shape
    if (
        hz.ndim != 1
        or len(shape) not in (1, 2)
        or len(hz) != shape[0]
        or len(hz) < 2
        or not values.size
    ):
        raise ValueError(
            f"frf has the shape {shape} and frequency {hz.shape}; give frf as (lines,) or "
            "(lines, channels), and one frequency for each of at least 2 lines"
        )
    if np.isnan(hz).any() or hz.max() <= 0:
        raise ValueError("frequency must be finite, and reach above 0 Hz")
    if np.nan_to_num(values.real).any() and not np.nan_to_num(values.imag).any():
        raise ValueError("frf has no phase; give complex values, as magnitude * exp(1j * phase)")
    order = np.argsort(hz)
    fs, hz, values = 2 * float(hz.max()), _unrounded(hz[order]), values.reshape(len(hz), -1)[order]
    band = options.pop("band", None)
    settings = _settings(options, FrfOptions, fs=fs)
    low, high = (0.0, np.inf) if band is None else checks.interval("band", band)
    slack = 1e-6 * (hz[1] - hz[0])
    usable = np.isfinite(values) & (values != 0)
    usable &= ((hz >= max(low - slack, slack)) & (hz <= high + slack))[:, None]
    live, rows = usable.sum(axis=0) >= records.LEAST_LINES, np.flatnonzero(usable.any(axis=1))
    lines = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
    kept = np.where(usable, values, 0.0)[lines, live].T
    # A receptance can be huge near 0 Hz, where its modes are not.
    scale = abs(kept[:, min(kept.shape[1] // 50, records.LEAST_LINES * 4) :]).max(
        axis=1, initial=0.0
    )
    scale = np.where(scale > 0, scale, abs(kept).max(axis=1, initial=0.0))
    layout = Layout((2 * len(hz), *shape[1:]), len(live), True, fs)
    given = report.Given(
        layout, settings, live, scale, 1.0, np.zeros(0),
        Measured(hz[lines], np.where(usable, values, np.nan)[lines], None),
        usable.sum(axis=0), np.zeros(shape, bool), None,
    )  # fmt: skip
    if not live.any():
        return report.nothing(given, "short" if np.nan_to_num(values).any() else "silent")
    angle, unit = 2 * np.pi / fs * hz[lines], np.ascontiguousarray(kept / scale[:, None])
    data = of_frf(angle, unit, np.ascontiguousarray(usable[lines, live].T))
    if delay.runs_backwards(data):
        return report.nothing(given, "backwards")

    def lagged(lags: Array) -> Spectra:
        return dataclasses.replace(
            data, response=data.response * np.exp(1j * np.outer(lags, angle))
        )

    lag, search = delay.find(lagged, data, False), Search(settings)
    fit = search.run(empty(lagged(lag), False))
    return report.conclude(fit, search, given._replace(delay=lag))
