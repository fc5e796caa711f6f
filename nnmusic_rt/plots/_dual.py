"""The figure of the dual polynomial."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import checks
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
    legend,
    prepare,
    tidy,
)
from ._framing import frequency_span, mark_beyond, prominent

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

    Args:
        solution: The result of `complete`, or its `dual`.
        modes: They are marked, and give the sample rate. Without them, f is in cycles per sample.
        r_range: (low, high) of the radii drawn.
        band: (low, high) of the frequencies drawn, in the axis's units.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure.

    Example:
        >>> from nnmusic_rt import plots
        >>> frame = nn.signals.paper_frame(50, 50, rng=0)[0]
        >>> plots.dual(nn.complete(frame), nn.estimate(frame)).savefig("dual.png")
    """
    q = checks.samples("solution", solution.dual if isinstance(solution, Completion) else solution)
    if q.ndim not in (1, 2) or not q.size:
        raise ValueError(f"solution has shape {q.shape}; give the result of complete(frame)")
    fs, radii, frequencies = 1.0, np.empty(0), np.empty(0)
    if modes is not None:
        check_modes("modes", modes)
        fs, radii, frequencies = modes.fs, modes.damping_factor, modes.frequency
    limits = band_limits(band, q.dtype.kind != "c", fs)
    if modes is not None and band is None:
        limits = frequency_span(modes, limits)
    # A peak is about 1 / rows wide near the unit circle, and widens as r falls. So does the axis.
    knee = 2 / len(q)

    def squeeze(r: ArrayLike) -> NDArray:
        return np.arcsinh((np.asarray(r) - 1) / knee)

    def stretch(place: ArrayLike) -> NDArray:
        return 1 + knee * np.sinh(place)

    if r_range is None:
        places = squeeze(radii[prominent(modes)] if modes else [1 - 3 * knee])
        low, high = stretch([min(places.min(), 0.0) - 1, max(places.max(), 0.0) + 1]).tolist()
        r_range = max(low, 0.0), high
    span = checks.interval("r_range", r_range)
    r = np.clip(stretch(_grid_lines(span, _GRID[0], radii, squeeze)), *span)
    f = _grid_lines(limits, _GRID[1], frequencies)
    height = dual_polynomial(q, r, f / fs)
    i, j = _peaks(height)

    figure = prepare(figure, 8.0, 5.2)
    from matplotlib.colors import PowerNorm

    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    upper.axhline(1.0, color=DATA, lw=0.8, ls="--")
    upper.plot(f, height.max(axis=0), color=FIT, lw=1.2)
    upper.set(ylim=(0, 1.1), ylabel="largest\nover r")
    lower.set_yscale("function", functions=(squeeze, stretch))
    ticks = _round_radii(stretch(_grid_lines(span, 13, np.empty(0), squeeze)[1::2]), span)
    lower.set_yticks(ticks, [f"{tick:.10g}" for tick in ticks])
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
    mark_beyond(lower, frequencies, radii, DATA, 7.0)
    legend(figure, 3)
    doubtful = isinstance(solution, Completion) and not solution.converged
    figure.suptitle("Dual polynomial" + ", not converged" * doubtful)
    return tidy(figure)


def _peaks(height: NDArray) -> NDArray:
    """Their rows and columns. Neighbours that tie are one peak."""
    from scipy import ndimage

    tops = (height == ndimage.maximum_filter(height, 5, mode="nearest")) & (height >= _PEAK)
    boxes = ndimage.find_objects(ndimage.label(tops, np.ones((3, 3)))[0])
    return np.array([(rows.start, columns.start) for rows, columns in boxes], int).reshape(-1, 2).T


def _round_radii(near: NDArray, span: tuple[float, float]) -> NDArray:
    """Ticks: each of `near`, to the coarsest decimal place that tells it from its neighbours."""
    unit = 10.0 ** np.floor(np.log10(np.gradient(near) / 2))
    ticks = np.unique((np.rint(near / unit) * unit).round(12))
    return ticks[(span[0] <= ticks) & (ticks <= span[1])]


def _grid_lines(
    span: tuple[float, float], count: int, through: NDArray, scale: Any = np.asarray
) -> NDArray:
    """Even on this `scale`, with more lines `through` the modes, where a peak may be narrow."""
    if span[0] == span[1]:
        raise ValueError(f"the range {span} is empty; give r_range and band a width")
    inside = through[(span[0] <= through) & (through <= span[1])]
    low, high = scale(span)
    return np.union1d(np.linspace(low, high, count), scale(inside))
