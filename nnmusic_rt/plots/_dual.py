"""The figure of the dual polynomial."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..completion import Completion, dual_polynomial
from ..modes import Modes
from ._canvas import (
    DATA,
    FIT,
    RESIDUAL,
    Range,
    axis_labels,
    band_limits,
    check_modes,
    prepare,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = (81, 1201)  # radii and frequencies of the dual polynomial: about a point a pixel
_PEAK = 0.9  # the polynomial is 1 at a pole, and a little less with noise or between grid lines


def dual(
    solution: Completion | ArrayLike,
    modes: Modes | None = None,
    *,
    r_range: Range = None,
    band: Range = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The dual polynomial over (r, f) with its peaks ringed, under its largest value at each f.

    `solution` is the result of `complete`, or its `dual`. `modes` are marked, and give the
    sample rate; without them frequencies, `band` included, are in cycles per sample.
    """
    q = checks.samples("solution", solution.dual if isinstance(solution, Completion) else solution)
    if q.ndim not in (1, 2) or not q.size:
        raise ValueError(f"solution has shape {q.shape}; give the result of complete(frame)")
    fs, radii, frequencies = 1.0, np.empty(0), np.empty(0)
    if modes is not None:
        check_modes("modes", modes)
        fs, radii, frequencies = modes.fs, modes.damping_factor, modes.frequency
    if r_range is None:
        # A peak is about 1 / rows wide near the unit circle, and widens as r falls.
        depth = max(1.6 * (1 - radii.min()), 4 / len(q)) if len(radii) else 12 / len(q)
        r_range = max(1 - depth, 0.0), radii.max(initial=1.0) + 1 / len(q)
    r = _grid_lines(checks.interval("r_range", r_range), _GRID[0], radii)
    f = _grid_lines(band_limits(band, q.dtype.kind != "c", fs), _GRID[1], frequencies)
    height = dual_polynomial(q, r, f / fs)
    i, j = _peaks(height)

    figure = prepare(figure, 8.0, 5.2)
    from matplotlib.colors import PowerNorm

    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    upper.axhline(1.0, color=DATA, lw=0.8, ls="--")
    upper.plot(f, height.max(axis=0), color=FIT, lw=1.2)
    upper.set(ylim=(0, 1.1), ylabel="largest\nover r")
    shades = PowerNorm(2.0, vmin=0.0, vmax=1.0)  # most of the colours go to the peaks
    mesh = lower.pcolormesh(f, r, height, shading="gouraud", norm=shades, rasterized=True)
    figure.colorbar(
        mesh, ax=lower, pad=0.02, ticks=(0, 0.5, 0.7, 0.9, 1), label=r"$\|Q^H a(r, f)\|$"
    )
    lower.plot(f[j], r[i], "o", ms=13, mfc="none", mec=RESIDUAL, mew=1.6, label="peaks")
    if len(radii):
        lower.plot(
            frequencies, radii, "P", color="black", mec="white", mew=0.6, ms=7, label="modes"
        )
    lower.set(
        xlim=f[[0, -1]], ylim=r[[0, -1]], xlabel=axis_labels(fs)[1], ylabel="damping factor r"
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    doubtful = isinstance(solution, Completion) and not solution.converged
    figure.suptitle("Dual polynomial" + ", not converged" * doubtful)
    return tidy(figure)


def _peaks(height: NDArray) -> NDArray:
    """Their rows and columns. Neighbours that tie are one peak."""
    from scipy import ndimage

    tops = (height == ndimage.maximum_filter(height, 5, mode="nearest")) & (height >= _PEAK)
    boxes = ndimage.find_objects(ndimage.label(tops, np.ones((3, 3)))[0])
    return np.array([(rows.start, columns.start) for rows, columns in boxes], int).reshape(-1, 2).T


def _grid_lines(span: tuple[float, float], count: int, through: NDArray) -> NDArray:
    """An even grid, with more lines `through` the modes: a narrow peak could fall between."""
    if span[0] == span[1]:
        raise ValueError(f"the range {span} is empty; give r_range and band a width")
    inside = through[(span[0] <= through) & (through <= span[1])]
    return np.union1d(np.linspace(*span, count), inside)
