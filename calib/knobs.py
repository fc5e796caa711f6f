"""The options that are searched, and the values tried for each."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from nnmusic_rt import Settings

from .scoring import Case

_SPARE_MODES = 2  # above the most seen in a frame, so that the next is not at the cap


class Sacrifice(NamedTuple):
    option: str
    value: Any
    loss: str


# These cost nothing on clean frames, so no search could find what they lose. They are tried only
# if --allow names them.
SACRIFICES = {
    "no-screen": Sacrifice(
        "screen",
        False,
        "finds no onset and sets no spikes, clipping or stuck runs aside, so they spoil the modes",
    ),
    "white-noise": Sacrifice(
        "noise",
        "white",
        "can take coloured noise or drift for modes, and its error bars hold only in white noise",
    ),
    "no-holes": Sacrifice(
        "holes",
        False,
        "gives no modes for a frame with a missing sample, and turns screening off too",
    ),
}


def ladders(
    settings: Settings, cases: Sequence[Case], fixed: Collection[str], error_ratio: float
) -> dict[str, list[Any]]:
    """Values by option, those that tend to gain most first. Idle options are left out."""
    shape = cases[0].frame.shape
    fit, several = settings.method == "fit", shape[1:] not in ((), (1,))
    holes = not all(np.isfinite(case.frame).all() for case in cases)
    completes = holes and not fit
    least = max(case.pole.size for case in cases) + _SPARE_MODES
    caps = [n for n in (least, 2 * least) if n < settings.max_modes]
    windows = [n for n in (shape[0] >> k for k in range(1, 9)) if n >= 8]
    if several:  # enough channels give the rank with no shift or one
        windows += [shape[0] - 1, shape[0]]
    # A fit may stop this many standard deviations short. It seldom does, so a sample of frames
    # would pass a tolerance that the budget cannot afford.
    tolerances = [t for t in (0.1, 0.2, 0.4, 1.0, 2.0) if math.hypot(1.0, t) <= error_ratio]
    values: dict[str, list[Any]] = {
        "holes": [] if holes else [False],
        "max_modes": [] if settings.n_modes else caps,
        "guard_modes": [2, 4, 8, 16] if settings.band else [],
        "svt_tolerance": [1e-7, 1e-5, 1e-3, 1e-2] if completes else [],
        "window": windows,
        "max_lanczos_steps": [2, 4, 6, 8, 12, 16, 24, 32],
        "tolerance": tolerances if fit else [],
        "grid_density": [0.5, 0.75, 2.0],
        "precision": ["single", "double"],
        "weights": ["equal"] if several else [],
        "screen": [False] if fit else [],
        "noise": ["white"] if fit else [],
        "seed_steps": [0, 2, 5] if holes and fit else [],
        "false_alarm": [1e-4, 1e-6, 1e-9],
        "max_newton_steps": [1, 3, 10],
        "max_searches": [8, 24] if fit else [],
        "max_iterations": [50, 200] if fit else [],
        "max_rank": [8, 16, 32] if completes else [],
        "max_svt_steps": [100, 500] if completes else [],
    }
    return {name: ladder for name, ladder in values.items() if ladder and name not in fixed}


def changes(settings: Settings, defaults: Settings) -> dict[str, Any]:
    return {name: value for name, value in vars(settings).items() if value != vars(defaults)[name]}
