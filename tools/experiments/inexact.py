"""Exact poles from an inexact matrix: the worst such completion at 50 x 50 with 40 % missing."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .baselines import nnm_music
from .missing import frames
from .runner import Result, Runner, Table
from .scoring import SUCCESS, music, parameter_error, recovery_errors

_MISSING = 0.4
_PAPER_ERROR = 0.0412


def run(runner: Runner) -> Result:
    count = runner.count(100, 12)
    poles, matrix = runner.sweep([_MISSING], count, lambda *at: recovery_errors(*frames(*at)))[:, 0]
    inexact, exact_poles = matrix > SUCCESS, poles <= SUCCESS
    shown = int(np.argmax(np.where(exact_poles, matrix, -1.0)))
    clean, holed, true = frames(_MISSING, runner.rng(_MISSING, shown))
    done = nn.complete(holed)
    two_steps = parameter_error(nnm_music(done.matrix, 3), true)
    rows: dict[str, Any] = {
        "frames with an inexact matrix": [inexact.sum(), np.nan],
        "of those, with exact poles": [(inexact & exact_poles).sum(), np.nan],
        "example: matrix error": [matrix[shown], _PAPER_ERROR],
        "example: pole error, MD-MUSIC": [poles[shown], np.nan],
        "example: pole error, NNM+MUSIC": [two_steps, np.nan],
    }

    def draw(figure: Any) -> None:
        left, right = plots.panels(figure, 1, 2)
        image = left.imshow(np.abs(done.matrix - clean), cmap="Reds", interpolation="nearest")
        figure.colorbar(image, ax=left, label="|error|")
        left.set(title=f"matrix error {matrix[shown]:.2g}", xlabel="channel", ylabel="sample")
        plots.dual_map(right, f"pole error {poles[shown]:.0e}", done.dual, true, music(holed, 3))

    title = f"Exact poles from an inexact matrix, {count} trials"
    return Result([Table(title, ["", "ours", "paper"], rows, ".3g")], draw)
