"""The pictures that several experiments draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..validate.program import Array


def panels(figure: Any, rows: int, columns: int) -> Any:
    figure.set_size_inches(3.6 * columns if columns > 1 else 6.0, 3.0 * rows)
    return figure.subplots(rows, columns, squeeze=False).ravel()


def dual_map(axes: Any, title: str, dual: Array, true: Array, found: Array) -> None:
    r, f = np.linspace(0.75, 1.0, 101), np.linspace(0.0, 1.0, 401)
    height = np.minimum(nn.dual_polynomial(dual, r, f), 1.0)
    image = axes.contourf(f, r, height, np.linspace(0.0, 1.0, 11), cmap="Blues")
    axes.figure.colorbar(image, ax=axes, label=r"$\|Q^H a(r, f)\|$")
    for label, poles, marker in (("true", true, "o"), ("found", found, "+")):
        cycles = np.angle(poles) / (2 * np.pi) % 1.0
        axes.plot(cycles, np.abs(poles), marker, ms=9, mfc="none", color="orangered", label=label)
    axes.set(title=title, xlabel="f", ylabel="r")
    axes.legend(loc="lower center", ncols=2, fontsize="small", columnspacing=0.5)


def success_curves(axes: Any, label: str, x: Sequence[float], curves: Mapping[str, Any]) -> None:
    for (name, y), marker in zip(curves.items(), "osx+^vd1234", strict=False):
        axes.plot(x, y, marker=marker, mfc="none", ls=":" if "paper" in name else "-", label=name)
    axes.set(xlabel=label, ylabel="success, %", ylim=(-4, 104))
    axes.legend(fontsize="small")
