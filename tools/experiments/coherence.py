"""Coherence and recovery against the separation, a mode shape's first entry, and the damping."""

from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..validate.program import Array
from . import plots
from .runner import Result, Runner, Table
from .scoring import percent, punch, recovery_errors

_SAMPLES = 50
_ENTRIES = 450  # observed in all three studies: 30 % of 30 channels, 90 % of 10


def _frame(
    gap: float = 1 / _SAMPLES, first: float = 1.0, r2: float = 1.0, channels: int = 30
) -> tuple[Array, Array]:
    """Two modes of weight 1, whose shapes are Fourier vectors but for one entry."""
    shapes = np.fft.fft(np.eye(channels))[:2]
    shapes[0, 0] = first
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    poles = nn.signals.poles((1.0, r2), (0.1, 0.1 + gap))
    return nn.signals.synthesize(poles, shapes, _SAMPLES), poles


_STUDIES = {
    "separation": ((0.001, 0.004, 0.008, 0.012, 0.016, 0.02), lambda x: _frame(gap=x)),
    "first entry": ((1, 2, 4, 6, 8, 10), lambda x: _frame(first=x, channels=10)),
    "r2": ((0.8, 0.85, 0.9, 0.94, 0.97, 1.0), lambda x: _frame(r2=x)),
}


def _trial(make: Any, x: float, rng: np.random.Generator) -> tuple[float, float]:
    clean, poles = make(x)
    return recovery_errors(clean, punch(clean, 1.0 - _ENTRIES / clean.size, rng), poles)


def run(runner: Runner) -> Result:
    count, tables = runner.count(500, 4), []
    for name, (sweep, make) in _STUDIES.items():
        points = runner.thin(sweep)
        poles, matrix = percent(runner.sweep(points, count, partial(_trial, make)))
        mu = [nn.theory.coherence(make(x)[0]).overall for x in points]
        rows = {"coherence": mu, "matrix recovered, %": matrix, "poles recovered, %": poles}
        header = [name, *map(str, points)]
        tables.append(Table(f"Coherence against {name}, {count} trials", header, rows, ".3g"))

    def draw(figure: Any) -> None:
        axes = plots.panels(figure, 2, 3)
        for upper, lower, table in zip(axes[:3], axes[3:], tables, strict=True):
            name, x = table.header[0], [float(cell) for cell in table.header[1:]]
            upper.plot(x, table.rows["coherence"], "ko-")
            upper.set(xlabel=name, ylabel="coherence")
            curves = {what: table.rows[f"{what} recovered, %"] for what in ("matrix", "poles")}
            plots.success_curves(lower, name, x, curves)

    return Result(tables, draw)
