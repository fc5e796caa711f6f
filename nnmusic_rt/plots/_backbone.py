"""The figure of one mode's frequency and decay against its amplitude."""

from typing import TYPE_CHECKING

import numpy as np

from ..modes import Modes
from ._canvas import DATA, FIT, axis_labels, check_modes, legend, prepare, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def backbone(modes: Modes, mode: int | None = None, *, figure: "Figure | None" = None) -> "Figure":
    """A mode's envelope over time, and its frequency and decay rate at each amplitude.

    Args:
        modes: What an estimator returned.
        mode: Its index; by default the reliable mode with the largest share.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. A linear mode gives two upright lines. The reported values are dashed.

    Example:
        >>> from nnmusic_rt import plots
        >>> frame = nn.signals.add_noise(nn.signals.synthesize(0.98j, 1.0, 200), 0.02, rng=0)
        >>> plots.backbone(nn.estimate(frame)).savefig("backbone.png")
    """
    check_modes("modes", modes)
    if not len(modes):
        raise ValueError(f"there is no mode to draw; the status is {modes.status}")
    k = int(np.lexsort((modes.share, modes.reliable))[-1]) if mode is None else mode
    curve, (time, frequency, decay) = modes.backbone(k), axis_labels(modes.fs)
    figure = prepare(figure, 10.0, 3.6)
    envelope, *others = figure.subplots(1, 3, sharey=True)
    envelope.plot(curve.time + (modes.start or 0) / modes.fs, curve.amplitude, color=FIT)
    envelope.set(xlabel=time, ylabel="amplitude", ylim=(0, None))
    panels = (
        (frequency, curve.frequency, modes.frequency[k], modes.frequency_std[k]),
        (decay, curve.decay_rate, modes.decay_rate[k], modes.decay_rate_std[k]),
    )
    for axes, (label, values, mean, std) in zip(others, panels, strict=True):
        axes.plot(values, curve.amplitude, color=FIT, label="backbone")
        axes.axvline(mean, color="black", ls="--", lw=1, label="reported")
        if np.isfinite(std):
            axes.axvspan(mean - std, mean + std, color=DATA, alpha=0.25, lw=0, label="error bar")
        axes.set_xlabel(label)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=4)
    legend(figure, 3)
    return tidy(figure)
