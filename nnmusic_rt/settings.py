"""`Settings`: every option of the estimator, checked once and frozen."""

import dataclasses
import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from ._core import checks
from ._core import known as known_lines
from ._core.hints import Unpack

Numbers = Sequence[float] | NDArray[Any]


class CompletionOptions(TypedDict, total=False):
    """The fields of `Settings` that `complete` takes by keyword."""

    window: int | None
    svt_tolerance: float
    max_svt_steps: int
    max_rank: int
    max_bytes: int


class Options(CompletionOptions, total=False):
    """The fields of `Settings` as keywords, for editors and type checkers."""

    n_modes: int | None
    max_modes: int
    fs: float
    method: Literal["fit", "music"]
    r_range: Numbers | None
    band: Numbers | None
    known: Sequence[Sequence[float | Numbers | None]] | NDArray[Any] | None
    offset: bool | None
    weights: Literal["auto", "equal"] | Numbers
    false_alarm: float | None
    merge: bool
    lam: float
    screen: bool
    noise: Literal["auto", "white"]
    holes: bool
    precision: Literal["auto", "single", "double"]
    grid_density: float
    guard_modes: int
    max_work: int | None
    tolerance: float
    max_iterations: int
    max_searches: int
    max_lanczos_steps: int | None
    max_newton_steps: int
    seed_steps: int


class EstimateOptions(Options, total=False):
    settings: "Settings | None"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `estimate` and `Estimator`, checked once and frozen.

    Args:
        n_modes: How many modes to look for; None decides from the data.
        max_modes: The cap on that decision.
        fs: The sample rate in Hz.
        method: "fit", or "music" for the paper's estimator with nothing added.
        r_range: (low, high), the radii that a pole may have. (1, 1) is undamped.
        band: (low, high) in Hz: only modes in here are counted and returned.
        known: [(hz, decay_rate), ...]: lines that are reported in every frame, however weak. A
            number is held fixed, (low, high) bounds it, and a decay rate of None is free.
        offset: Whether to fit a constant to each channel; by default for real frames.
        weights: One over each channel's noise: "auto", "equal", or a number a channel.
        false_alarm: The share of frames in which noise passes for a mode; by default 0.001, or
            0.01 with `n_modes`.
        merge: With automatic order, report one resonance as one mode.
        lam: For "music", the weight of the denoising program, in the samples' units.
        screen: Find the onset, and set spikes, clipping and stuck or interpolated runs aside.
        noise: "auto" allows for colour, a falling level and a slope; "white" for none of them.
        window: Rows of the block Hankel matrix.
        holes: False leaves out the memory for missing samples, and with it screening.
        precision: Of the subspace and its peaks: "auto", "single" or "double".
        grid_density: How fine the search grid is, in frequency and radius; at least 0.5.
        guard_modes: Lines outside `band` that are fitted at a time, to keep them from biasing it.
        max_bytes: A larger workspace is refused before it is allocated.
        max_work: The cap on a frame's arithmetic, in the units of `Modes.work`. A frame that
            reaches it returns its best modes so far as ITERATION_LIMIT. None chooses one by size.
        tolerance: The fit stops when its next step is under so many standard deviations.
        max_iterations: Steps of the fit in one frame.
        max_searches: Rounds in which poles are added from the residual.
        max_lanczos_steps: For the subspace; by default it follows from the rank sought.
        max_newton_steps: For each peak.
        seed_steps: Thresholding steps that fill the holes before the fit.
        svt_tolerance: The relative change at which the completion behind "music" stops.
        max_svt_steps: That completion's cap on steps.
        max_rank: And its cap on rank.

    Raises:
        TypeError, ValueError: An option is wrong. The message names it and the fix.

    Example:
        >>> settings = nn.Settings(fs=1000.0, band=(50, 200))
        >>> nn.Estimator(256, float, settings=settings.replace(n_modes=2))
        Estimator((256,), 'float64', n_modes=2, fs=1000.0, band=(50.0, 200.0))
    """

    # What to look for.
    n_modes: int | None = None
    max_modes: int = 16
    fs: float = 1.0
    method: Literal["fit", "music"] = "fit"
    r_range: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    known: known_lines.Lines | None = None
    offset: bool | None = None
    weights: Literal["auto", "equal"] | tuple[float, ...] = "auto"
    false_alarm: float | None = None
    merge: bool = True
    lam: float = 0.0
    screen: bool = True
    noise: Literal["auto", "white"] = "auto"

    # Memory and speed.
    window: int | None = None
    holes: bool = True
    precision: Literal["auto", "single", "double"] = "auto"
    grid_density: float = 1.0
    guard_modes: int = 24
    max_bytes: int = checks.MAX_BYTES

    # When to stop.
    max_work: int | None = None
    tolerance: float = 0.05
    max_iterations: int = 1000
    max_searches: int = 64
    max_lanczos_steps: int | None = None
    max_newton_steps: int = 40
    seed_steps: int = 1
    svt_tolerance: float = 1e-9
    max_svt_steps: int = 2000
    max_rank: int = 128

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _CHECKS[field.name](field.name, value))
        if self.lam > 0.0 and self.method != "music":
            raise ValueError('lam weighs the denoising program of method="music"; set both')
        if self.band is not None and max(map(abs, self.band)) > self.fs / 2:
            raise ValueError(f"band {self.band} must lie within ±fs/2; is fs={self.fs:g} right?")
        object.__setattr__(self, "known", self.known or None)
        if self.known:
            self._check_known(self.known)

    def _check_known(self, lines: known_lines.Lines) -> None:
        if self.method == "music":
            raise ValueError('known lines are part of the fit; use method="fit"')
        half = self.fs / 2
        known_lines.check_within(lines, -half, half, f"±fs/2; is fs={self.fs:g} right?")
        if self.band is not None:
            known_lines.check_within(lines, *self.band, f"band {self.band}")
        name = "n_modes" if self.n_modes else "max_modes"
        if getattr(self, name) < len(lines):
            raise ValueError(f"{name} counts the known lines too; make it at least {len(lines)}")

    def replace(self, **options: Unpack[Options]) -> "Settings":
        """A copy with the given `options` changed."""
        for name in options.keys() - _CHECKS.keys():
            near = difflib.get_close_matches(name, _CHECKS, n=1)
            advice = f"did you mean {near[0]}?" if near else f"use one of {', '.join(_CHECKS)}"
            raise TypeError(f"unknown option {name!r}; {advice}")
        return dataclasses.replace(self, **options)  # type: ignore[arg-type]  # the checks make tuples

    def to_dict(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = ((f.name, getattr(self, f.name), f.default) for f in dataclasses.fields(self))
        return {name: value for name, value, default in values if value != default}


def _r_range(name: str, value: Any) -> tuple[float, float]:
    low, high = checks.interval(name, value)
    if low < 0.0 or high <= 0.0:
        raise ValueError(f"{name} holds radii, such as (0.8, 1.0), not {value!r}")
    return low, high


def _band(name: str, value: Any) -> tuple[float, float]:
    low, high = checks.interval(name, value)
    if low == high:
        raise ValueError(f"{name} {value!r} is empty; give it a width")
    return low, high


def _weights(name: str, value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return checks.choice(name, value, ("auto", "equal"))
    if np.ndim(value) != 1 or len(value) == 0:
        raise TypeError(f'{name} must be "auto", "equal" or a number a channel, not {value!r}')
    weights = tuple(checks.positive(name, weight) for weight in value)
    if min(weights) < 1e-100 * max(weights):
        raise ValueError(f"{name} span more than 1e100; rescale the channels instead")
    return weights


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "n_modes": partial(checks.integer, least=1, most=checks.MAX_MODES),
    "max_modes": partial(checks.integer, least=1, most=checks.MAX_MODES),
    "fs": checks.positive,
    "method": partial(checks.choice, allowed=("fit", "music")),
    "r_range": _r_range,
    "band": _band,
    "known": known_lines.check,
    "offset": checks.flag,
    "weights": _weights,
    "false_alarm": partial(checks.number, least=1e-100, most=0.5),
    "merge": checks.flag,
    "screen": checks.flag,
    "noise": partial(checks.choice, allowed=("auto", "white")),
    "lam": partial(checks.number, least=0.0),
    "window": partial(checks.integer, least=2),
    "holes": checks.flag,
    "precision": partial(checks.choice, allowed=("auto", "single", "double")),
    "grid_density": partial(checks.number, least=0.5, most=64.0),
    "guard_modes": partial(checks.integer, least=1, most=checks.MAX_MODES),
    "max_bytes": partial(checks.integer, least=1),
    "max_work": checks.count,
    "tolerance": checks.positive,
    "max_iterations": partial(checks.integer, least=0),
    "max_searches": partial(checks.integer, least=0),
    "max_lanczos_steps": partial(checks.integer, least=1),
    "max_newton_steps": partial(checks.integer, least=0),
    "seed_steps": partial(checks.integer, least=0),
    "svt_tolerance": checks.positive,
    "max_svt_steps": partial(checks.integer, least=1),
    "max_rank": partial(checks.integer, least=1),
}
