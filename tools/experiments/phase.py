"""The phase transition at 70 x 50: how many entries K modes need."""

from typing import Any

import numpy as np

import nnmusic_rt as nn

from . import plots
from .runner import Result, Runner, Table
from .scoring import percent, punch, recovery_errors

_SHAPE = (70, 50)
_F, _R = np.linspace(0.05, 0.95, 19), np.linspace(0.94, 1.0, 25)


def _trial(point: tuple[int, int], rng: np.random.Generator) -> tuple[float, float]:
    k, entries = point
    r, f = rng.choice(_R, k, replace=False), rng.choice(_F, k, replace=False)
    clean, poles, _ = nn.signals.paper_frame(*_SHAPE, rng, r=r, f=f)
    return recovery_errors(clean, punch(clean, 1.0 - entries / clean.size, rng), poles)


def run(runner: Runner) -> Result:
    count = runner.count(20, 2)
    orders, entries = runner.thin((1, 2, 4, 6, 8)), runner.thin(range(700, 3151, 350))
    errors = runner.sweep([(k, n) for k in orders for n in entries], count, _trial)
    poles, matrix = percent(errors).reshape(2, len(orders), len(entries))
    maps = {"poles": poles, "matrix": matrix}

    def draw(figure: Any) -> None:
        shown = {**maps, "poles - matrix": poles - matrix}
        for axes, (name, rate) in zip(plots.panels(figure, 1, 3), shown.items(), strict=True):
            colours = ("gray", 0) if name in maps else ("RdBu", -100)
            image = axes.pcolormesh(
                orders, entries, rate.T, cmap=colours[0], vmin=colours[1], vmax=100
            )
            axes.set(title=name, xlabel="modes K", ylabel="observed entries", xticks=orders)
            figure.colorbar(image, ax=axes, label="success, %")

    tables = [
        Table(
            f"Recovery of the {name} at 70 x 50, %, {count} trials",
            ["Observed entries", *map(str, entries)],
            {f"K = {k}": row for k, row in zip(orders, rate, strict=True)},
            ".0f",
        )
        for name, rate in maps.items()
    ]
    return Result(tables, draw)
