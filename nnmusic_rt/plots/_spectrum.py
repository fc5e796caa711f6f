"""The figure of an ambient record's spectrum and its modes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.words import counted
from ..operational.result import AmbientModes
from ._canvas import COLOURS, DATA, Range, axis_labels, band_limits, legend, prepare, tidy
from ._framing import spaced

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LABELS = 40
_MOST_VALUES = 3  # singular values: more than so many modes seldom share a frequency
_DECADE = 10.0  # modes that span more than this get a logarithmic axis


def channel_names(names: Sequence[str] | None, count: int) -> list[str]:
    if names is None:
        return [f"channel {n}" for n in range(count)]
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must hold a label for each of the {count} channels")
    return [str(name).replace("$", r"\$") for name in names]


def _limits(frequency: np.ndarray, hz: np.ndarray) -> tuple[float, float]:
    """All that was analysed, but for what lies far beyond a real record's modes."""
    low, high = frequency[0], frequency[-1]
    if len(hz) and low >= 0.0:
        low, high = max(low, hz[0] / 3), min(high, 2 * hz[-1])
    return min(low, hz.min(initial=low)), max(high, hz.max(initial=high))


def label_frequencies(axes: "Axes", hz: np.ndarray) -> None:
    """Each frequency above the axes, moved aside where it would overprint the next."""
    places = (axes.transScale + axes.transLimits).transform(np.column_stack([hz, hz * 0 + 1]))[:, 0]
    digits = next((n for n in range(4, 9) if len({f"{at:.{n}g}" for at in hz}) == len(hz)), 4)
    for at, place, moved in zip(hz, places, spaced(places, 0.9 / MOST_LABELS), strict=True):
        axes.plot([place, moved], [1.0, 1.04], color=DATA, lw=0.6, transform=axes.transAxes,
                  clip_on=False, scalex=False, scaley=False)  # fmt: skip
        axes.text(moved, 1.05, f"{at:.{digits}g}", transform=axes.transAxes, rotation=90,
                  ha="center", va="bottom", fontsize="small")  # fmt: skip


def spectrum(
    modes: AmbientModes,
    *,
    names: Sequence[str] | None = None,
    band: Range = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The cross-spectra's singular values with the modes marked, and under them their damping.

    Args:
        modes: A result of `ambient` or of an `AmbientStream`.
        names: A label for each channel; that of a single one goes in the legend.
        band: (low, high) in Hz; by default the part that holds the modes.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. Damping is in per cent of critical, with 95 % intervals. A steady tone is a
        square, and a mode that is not reliable is hollow.

    Example:
        >>> from nnmusic_rt import plots
        >>> record = nn.signals.add_noise(np.sin(np.arange(6000)), 1.0, rng=0)
        >>> plots.spectrum(nn.ambient(record, fs=50.0)).savefig("spectrum.png")
    """
    if not isinstance(modes, AmbientModes):
        raise TypeError(
            f"modes must be a result of ambient, not {type(modes).__name__}; for a frame, use fit"
        )
    frequency, density = modes.spectrum
    labels = channel_names(names, density.shape[1])
    if band is None and len(frequency) > 1:
        band = _limits(frequency, modes.frequency)
    low, high = band_limits(band, True, modes.fs)
    inside = (frequency >= low) & (frequency <= high)
    shown = (modes.frequency >= low) & (modes.frequency <= high)
    hz = modes.frequency[shown]

    figure = prepare(figure, 8.0, 5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    values = modes.singular_values[inside, :_MOST_VALUES]
    for n, row in enumerate(values.T):
        if (drawn := np.isfinite(row) & (row > 1e-6 * values[:, 0])).any():
            label = labels[0] if len(labels) == 1 else f"singular value {n + 1}"
            row = np.where(drawn, row, np.nan)
            top.semilogy(frequency[inside], row, lw=0.8, color=COLOURS[n], label=label)
    for axes in (top, bottom):
        for at in hz:
            axes.axvline(at, color=DATA, lw=0.6, ls=":", zorder=0)
    undamped = np.hypot(2 * np.pi * hz, modes.decay_rate[shown])
    bars = 196 * modes.decay_rate_std[shown] / np.where(undamped > 0.0, undamped, np.inf)
    damping, steady = 100 * modes.damping_ratio[shown], modes.steady[shown]
    bottom.errorbar(hz, damping, bars, fmt="o", ms=4, color="black", lw=1)
    for which, style in (
        (steady, {"marker": "s", "label": "steady"}),
        (~modes.reliable[shown], {"marker": "o", "mfc": "white", "label": "not reliable"}),
    ):
        if which.any():
            bottom.plot(hz[which], damping[which], ls="", ms=5, color="black", zorder=3, **style)
    bottom.axhline(0.0, color=DATA, lw=0.6)
    if len(hz) and low > 0.0 and (hz[-1] > _DECADE * hz[0] or high > 4 * _DECADE * hz[0]):
        bottom.set_xscale("log")
        bottom.xaxis.set_major_formatter("{x:g}")
    bottom.set(xlim=(low, high), xlabel=axis_labels(modes.fs)[1], ylabel="damping ratio (%)")
    if 0 < len(hz) <= MOST_LABELS:
        label_frequencies(top, hz)
    top.set_ylabel("power density over its median")
    figure.suptitle(f"{counted(len(modes), 'mode')}, {modes.status}")
    figure.align_ylabels()
    legend(figure, 5)
    return tidy(figure)
