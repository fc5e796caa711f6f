"""NN-MUSIC and MD-MUSIC against atomic norm minimisation, on frequencies alone, in 10 channels."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .baselines import anm
from .runner import Result, Runner, Table
from .scoring import frequency_distances, music, percent, punch

_MISSING = (0, 20, 40)
_SWEEPS: dict[str, tuple[float, ...]] = {"samples": (10, 20, 30), "separation": (0.02, 0.06, 0.2)}


def _trial(point: tuple[str, int, float], rng: np.random.Generator) -> list[float]:
    sweep, missing, x = point
    if sweep == "samples":
        samples, r, f = int(x), [0.86, 0.92, 0.98], [0.1, 0.2 if missing else 0.16, 0.8]
    else:
        samples, r, f = 20, [0.92, 0.98], [0.1, 0.1 + x]
    clean, poles, _ = nn.signals.paper_frame(samples, 10, rng, r=r, f=f)
    holed = punch(clean, missing / 100, rng)
    ours, theirs = music(holed, len(poles)), anm(holed)
    # ANM may give more peaks than there are modes, so each mode is granted its nearest.
    errors = [frequency_distances(z, poles).min(axis=1, initial=0.5).max() for z in (ours, theirs)]
    return [*errors, len(theirs) == 0]


def run(runner: Runner) -> Result:
    count, levels = runner.count(20, 1), runner.thin(_MISSING)
    tables, curves = [], []
    for sweep, values in _SWEEPS.items():
        x = values[1:2] if runner.quick else values
        points = [(sweep, missing, at) for missing in levels for at in x]
        outcomes = runner.sweep(points, count, _trial).reshape(3, len(levels), -1, count)
        rows: dict[str, Any] = {}
        for missing, mine, other, flat in zip(levels, *outcomes, strict=True):
            rates = {"MD-MUSIC" if missing else "NN-MUSIC": percent(mine), "ANM": percent(other)}
            rows |= {f"{missing} % missing, {name}, %": rate for name, rate in rates.items()}
            rows[f"{missing} % missing, ANM finds no peak, %"] = 100 * flat.mean(axis=1)
            curves.append((f"{missing} % missing", sweep, x, rates))
        title = f"Frequency recovery against {sweep}, {count} trials"
        tables.append(Table(title, [sweep, *map(str, x)], rows, ".3g"))

    def draw(figure: Any) -> None:
        for axes, curve in zip(plots.panels(figure, 2, len(levels)), curves, strict=True):
            plots.success_curves(axes, *curve[1:])
            axes.set_title(curve[0])

    return Result(tables, draw)
