"""MD-MUSIC against MN-MUSIC, which takes the holes for zeros, at 50 x 20 with 20 % missing."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .baselines import mn_music
from .runner import Result, Runner, Table
from .scoring import SUCCESS, music, parameter_error, percent, punch


def _trial(missing: float, rng: np.random.Generator) -> list[float]:
    clean, poles, _ = nn.signals.paper_frame(50, 20, rng)
    holed = punch(clean, missing, rng)
    return [parameter_error(method(holed, 3), poles) for method in (music, mn_music)]


def run(runner: Runner) -> Result:
    count = runner.count(100, 5)
    errors = dict(
        zip(("MD-MUSIC", "MN-MUSIC"), runner.sweep([0.2], count, _trial)[:, 0], strict=True)
    )
    rows: dict[str, Any] = {name: [percent(e), np.median(e)] for name, e in errors.items()}

    def draw(figure: Any) -> None:
        (axes,) = plots.panels(figure, 1, 1)
        for name, values in errors.items():
            axes.semilogy(np.arange(1, count + 1), np.sort(values), ".", label=name)
        axes.axhline(SUCCESS, color="gray", ls=":", label="limit of success")
        axes.set(xlabel="trials, sorted", ylabel="largest error in r or f")
        axes.legend()

    title = f"MN-MUSIC at 50 x 20 with 20 % missing, {count} trials"
    return Result([Table(title, ["", "success, %", "median error"], rows, ".3g")], draw)
