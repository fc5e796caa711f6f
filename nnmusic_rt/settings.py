"""`Settings`: every option of the estimator, checked once and frozen."""

import dataclasses
import difflib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import checks


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword options of `estimate` and `Estimator`. docs/api.md describes each."""

    # What to look for.
    n_modes: int | None = None
    max_modes: int = 16
    fs: float = 1.0
    method: str = "fit"
    r_range: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    offset: bool | None = None
    weights: str | tuple[float, ...] = "auto"
    false_alarm: float | None = None
    merge: bool = True
    lam: float = 0.0
    screen: bool = True
    noise: str = "auto"

    # Memory and speed.
    window: int | None = None
    holes: bool = True
    precision: str = "auto"
    grid_density: float = 1.0
    guard_modes: int = 24
    max_bytes: int = checks.MAX_BYTES

    # When to stop.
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

    def replace(self, **options: Any) -> "Settings":
        """A copy with some options changed."""
        for name in options.keys() - _CHECKS.keys():
            near = difflib.get_close_matches(name, _CHECKS, n=1)
            advice = f"did you mean {near[0]}?" if near else f"use one of {', '.join(_CHECKS)}"
            raise TypeError(f"unknown option {name!r}; {advice}")
        return dataclasses.replace(self, **options)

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
