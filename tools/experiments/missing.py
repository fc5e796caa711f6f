"""MD-MUSIC at 50 x 50 with 20 % and 40 % of the entries missing."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .runner import Result, Runner, Table
from .scoring import music, percent, punch, recovery_errors

_MISSING = (0.2, 0.4)
_PAPER_ERROR = (4.7487e-10, 3.5190e-8)


def frames(missing: float, rng: np.random.Generator) -> tuple[Any, Any, Any]:
    clean, poles, _ = nn.signals.paper_frame(50, 50, rng)
    return clean, punch(clean, missing, rng), poles


def run(runner: Runner) -> Result:
    count = runner.count(100, 3)
    poles, matrix = runner.sweep(_MISSING, count, lambda *at: recovery_errors(*frames(*at)))
    rows: dict[str, Any] = {
        "matrix error, paper's one frame": _PAPER_ERROR,
        "matrix error, median": np.median(matrix, axis=1),
        "pole error, median": np.median(poles, axis=1),
        "matrix recovered, %": percent(matrix),
        "poles recovered, %": percent(poles),
    }

    def draw(figure: Any) -> None:
        for axes, missing in zip(plots.panels(figure, 1, 2), _MISSING, strict=True):
            _, holed, true = frames(missing, runner.rng(missing, 0))
            title = f"{100 * missing:.0f} % missing"
            plots.dual_map(axes, title, nn.complete(holed).dual, true, music(holed, 3))

    title = f"Missing data, 50 x 50, {count} trials"
    return Result([Table(title, ["Missing", "20 %", "40 %"], rows, ".3g")], draw)
