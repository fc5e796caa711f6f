"""The figure of a measured FRF and the one that was fitted to it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.words import counted
from ..modes import Modes
from ._canvas import COLOURS, DATA, Range, axis_labels, band_limits, legend, prepare, tidy
from ._spectrum import MOST_LABELS, channel_names, label_frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 4


def frf(
    modes: Modes,
    *,
    names: Sequence[str] | None = None,
    band: Range = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The measured and the fitted FRF in magnitude and phase, and the coherence of several hits.

    Args:
        modes: A result of `forced` or `from_frf`.
        names: A label for each channel. The four that are largest over their noise are drawn.
        band: (low, high) in Hz; by default all that was fitted.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. A dotted line marks each mode, and the reliable ones have their frequency.

    Example:
        >>> from nnmusic_rt import plots
        >>> hz = np.arange(1.0, 200.0)
        >>> plots.frf(nn.from_frf(1 / (50**2 - hz**2 + 2j * hz), hz)).savefig("frf.png")
    """
    from ..driven.result import DrivenModes

    if not isinstance(modes, DrivenModes):
        raise TypeError(f"modes must be a result of forced or from_frf, not {type(modes).__name__}")
    hz, measured, coherence = modes.measured
    labels = channel_names(names, measured.shape[1])
    low, high = band_limits(
        (hz[0], hz[-1]) if band is None and len(hz) > 1 else band, True, modes.fs
    )
    inside = (hz >= low) & (hz <= high)
    fitted = modes.frf(hz[inside]).reshape(-1, len(labels))
    with np.errstate(all="ignore"):
        clarity = np.nan_to_num(np.linalg.norm(fitted, axis=0) / modes.channel_noise_std)
    drawn = np.sort(np.argsort(-clarity, kind="stable")[:_MOST_CHANNELS])

    ratios = (3, 1.5) if coherence is None else (3, 1.5, 1)
    figure = prepare(figure, 8.0, 1.2 + sum(ratios))
    size, phase, *rest = panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    for colour, channel in zip(COLOURS, drawn, strict=False):
        label = f"fit, {labels[channel]}" if len(labels) > 1 or names else "fit"
        for values, style in (
            (measured[inside, channel], {"color": DATA, "lw": 1.8, "label": "measured"}),
            (fitted[:, channel], {"color": colour, "lw": 0.8, "label": label, "zorder": 3}),
        ):
            values = np.where(np.isfinite(values) & (values != 0), values, np.nan)
            angle = np.angle(values, deg=True)
            angle[1:][abs(np.diff(angle)) > 270] = np.nan  # no line where it wraps
            size.plot(hz[inside], abs(values), **style)
            phase.plot(hz[inside], angle, **style)
        if coherence is not None:
            rest[0].plot(hz[inside], coherence[inside, channel], color=colour, lw=0.8)
            rest[0].set(ylabel="coherence", ylim=(0, 1.05))
    if (abs(measured[inside][:, drawn]) > 0).any():
        size.set_yscale("log")
    size.set_ylabel("response over force")
    phase.set(ylabel="phase (°)", ylim=(-190, 190), yticks=(-180, 0, 180))
    panels[-1].set(xlim=(low, high), xlabel=axis_labels(modes.fs)[1])
    shown = (modes.frequency >= low) & (modes.frequency <= high)
    for at in modes.frequency[shown]:
        size.axvline(at, color=DATA, lw=0.6, ls=":", zorder=0)
    if 0 < np.sum(shown & modes.reliable) <= MOST_LABELS:
        label_frequencies(size, modes.frequency[shown & modes.reliable])
    figure.suptitle(f"{counted(len(modes), 'mode')}, {modes.status}")
    figure.align_ylabels()
    legend(figure, 5)
    return tidy(figure)
