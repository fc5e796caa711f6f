"""Full data at 50 x 50: NN-MUSIC on a clean frame, and the denoising program on a noisy one."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..noisy import LAM, SNR_DB, noisy_frame
from . import plots
from .runner import Result, Runner, Table
from .scoring import default, music, parameter_error

_PAPER_NOISY = nn.signals.poles((0.92, 0.98, 0.79), nn.signals.PAPER_F)


def run(runner: Runner) -> Result:
    clean, poles, _ = nn.signals.paper_frame(50, 50, runner.rng("clean"))
    noisy = noisy_frame(50, 50, runner.rng("noisy"))[0]
    exact, denoised = music(clean, 3), music(noisy, 3, LAM)
    estimates = {
        "clean, NN-MUSIC": exact,
        "noisy, paper": _PAPER_NOISY,
        "noisy, NN-MUSIC": denoised,
        "noisy, default": default(noisy, 3),
    }
    rows: dict[str, Any] = {}
    for name, found in estimates.items():
        values = np.full((2, 3), np.nan)
        cycles = np.angle(found) / (2 * np.pi) % 1.0
        values[:, : len(found)] = np.array([np.abs(found), cycles])[:, np.argsort(cycles)]
        rows[name] = [*values.ravel(), parameter_error(found, poles)]

    def draw(figure: Any) -> None:
        left, right = plots.panels(figure, 1, 2)
        plots.dual_map(left, "clean", nn.complete(clean).dual, poles, exact)
        plots.dual_map(
            right, f"SNR {SNR_DB:.1f} dB", nn.complete(noisy, lam=LAM).dual, poles, denoised
        )

    header = ["", "r1", "r2", "r3", "f1", "f2", "f3", "largest error"]
    return Result([Table("Full data, 50 x 50", header, rows)], draw)
