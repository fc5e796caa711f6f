"""The figure of an ambient record's spectrum and its modes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..operational.result import AmbientModes
from ._canvas import COLOURS, DATA, Range, axis_labels, band_limits, prepare, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 24


def channel_names(names: Sequence[str] | None, count: int) -> list[str]:
    if names is None:
        return [f"channel {n}" for n in range(count)]
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must hold a label for each of the {count} channels")
    return [str(name).replace("$", r"\$") for name in names]


def spectrum(
    modes: AmbientModes,
    *,
    names: Sequence[str] | None = None,
    band: Range = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Each channel's power spectral density with the modes marked, and under it their damping.

    Args:
        modes: A result of `ambient` or of an `AmbientStream`.
        names: A label for each channel.
        band: (low, high) in Hz; by default all that was analysed.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. Damping is in per cent of critical, with 95 % intervals.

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
        band = frequency[0], frequency[-1]
    low, high = band_limits(band, True, modes.fs)
    inside = (frequency >= low) & (frequency <= high)
    shown = (modes.frequency >= low) & (modes.frequency <= high)
    hz = modes.frequency[shown]

    figure = prepare(figure, 8.0, 5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    few = len(labels) <= len(COLOURS)
    for n, row in enumerate(density[inside].T):
        if (drawn := np.isfinite(row) & (row > 0.0)).any():
            style = {"color": COLOURS[n], "label": labels[n]} if few else {"color": DATA}
            top.semilogy(frequency[inside], np.where(drawn, row, np.nan), lw=0.8, **style)
    for axes in (top, bottom):
        for at in hz:
            axes.axvline(at, color=DATA, lw=0.6, ls=":", zorder=0)
    if 0 < len(hz) <= _MOST_LABELS:
        marks = top.secondary_xaxis("top")
        marks.set_xticks(hz, [f"{at:.4g}" for at in hz], rotation=90, fontsize="small")
        marks.spines["top"].set_visible(False)
    undamped = np.hypot(2 * np.pi * hz, modes.decay_rate[shown])
    bars = 196 * modes.decay_rate_std[shown] / np.where(undamped > 0.0, undamped, np.inf)
    bottom.errorbar(hz, 100 * modes.damping_ratio[shown], bars, fmt="o", ms=4, color="black", lw=1)
    bottom.axhline(0.0, color=DATA, lw=0.6)
    bottom.set(xlim=(low, high), xlabel=axis_labels(modes.fs)[1], ylabel="damping ratio (%)")
    top.set_ylabel("power density" + " (units²/Hz)" * (modes.fs != 1.0))
    figure.suptitle(f"{len(modes)} mode{'s' * (len(modes) != 1)}, {modes.status}")
    figure.align_ylabels()
    if top.get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=min(len(labels), 6), frameon=False)
    return tidy(figure)
