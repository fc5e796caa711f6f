"""The paper's Table 1: how often all three poles are recovered at 50 x 20."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .baselines import nnm_esprit, nnm_music
from .runner import Result, Runner, Table
from .scoring import default, music, parameter_error, percent, punch

SHAPE = (50, 20)
_PERCENT = (10, 20, 30, 40, 60, 70, 80)
_PAPER = {
    "MD-MUSIC": (99.6, 96.9, 90.8, 78.8),
    "NNM+MUSIC": (99.4, 96.3, 85.0, 56.2),
    "NNM+ESPRIT": (98.8, 89.9, 66.6, 29.5),
}
_OURS = {"MD-MUSIC": '`"music"`, `window=50`'}
_IN_PAPER = 4  # columns

Model = Callable[[np.random.Generator], tuple[Any, Any]]  # gives a clean frame and its poles


def _real_frame(rng: np.random.Generator) -> tuple[Any, Any]:
    return nn.signals.paper_frame(*SHAPE, rng)[:2]


def _frames(model: Model, missing: int, rng: np.random.Generator) -> tuple[Any, Any]:
    clean, poles = model(rng)
    return punch(clean, missing / 100, rng), poles


def _paper_methods(model: Model, missing: int, rng: np.random.Generator) -> list[float]:
    holed, poles = _frames(model, missing, rng)
    completed = nn.complete(holed).matrix
    estimates = music(holed, 3), nnm_music(completed, 3), nnm_esprit(completed, 3)
    return [parameter_error(found, poles) for found in estimates]


def _default_method(model: Model, missing: int, rng: np.random.Generator) -> list[float]:
    holed, poles = _frames(model, missing, rng)
    return [parameter_error(default(holed, n_modes), poles) for n_modes in (3, None)]


def run(runner: Runner, model: Model = _real_frame, title: str = "Table 1") -> Result:
    count, blank = runner.count(1000, 5), [np.nan] * (len(_PERCENT) - _IN_PAPER)
    ours = percent(runner.sweep(_PERCENT[:_IN_PAPER], count, partial(_paper_methods, model)))
    rows: dict[str, Any] = {}
    for (name, printed), measured in zip(_PAPER.items(), ours, strict=True):
        rows[f"{name}, paper"] = [*printed, *blank]
        rows[f"{name}, {_OURS.get(name, 'ours')}"] = [*measured, *blank]
    rows["default"], rows["default, `n_modes=None`"] = percent(
        runner.sweep(_PERCENT, count, partial(_default_method, model))
    )

    def draw(figure: Any) -> None:
        curves = {name.replace("`", ""): values for name, values in rows.items()}
        plots.success_curves(plots.panels(figure, 1, 1)[0], "missing, %", _PERCENT, curves)

    header = ["Missing", *(f"{missing} %" for missing in _PERCENT)]
    return Result(
        [Table(f"{title}: success at 50 x 20, %, {count} trials", header, rows, ".1f")], draw
    )
