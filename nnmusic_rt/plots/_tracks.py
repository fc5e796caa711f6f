"""The figure of a stream's tracks."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..modes import Modes, Status
from ._canvas import (
    COLOURS,
    DATA,
    axis_labels,
    check_modes,
    legend,
    prepare,
    tidy,
)
from ._framing import bulk, mark_beyond, strengths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tracks(results: Iterable[Modes], *, figure: "Figure | None" = None) -> "Figure":
    """Frequency, decay rate and amplitude over time.

    Args:
        results: What a `Stream` or an `AmbientStream` gave.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. The strongest tracks have a colour each, and a shade one standard deviation
        wide on each side.

    Example:
        >>> from nnmusic_rt import plots
        >>> t = np.arange(4000)
        >>> chirp = nn.signals.add_noise(np.cos(t + 1e-6 * t**2), 0.1, rng=0)
        >>> plots.tracks(nn.Stream(nn.Estimator(128, float)).push(chirp)).savefig("tracks.png")
    """
    frames = list(results)
    if not frames:
        raise ValueError("results is empty; push at least a frame of samples to the Stream")
    points = defaultdict(list)
    for index, modes in enumerate(frames):
        check_modes("each of results", modes)
        if modes.track is None:
            raise ValueError("results have no tracks; take them from Stream.push")
        height = abs(modes.amplitude_at(modes.onset)).max(axis=1)
        values = (modes.frequency, modes.decay_rate, height)
        spreads = (modes.frequency_std, modes.decay_rate_std, 0 * height)
        weight = strengths(modes).max(axis=1)
        for track, *row in zip(modes.track, *values, *spreads, weight, strict=True):
            points[track].append((index, *row))
    t = np.array([modes.start for modes in frames]) / frames[0].fs
    table = {track: np.array(rows) for track, rows in points.items()}
    ranked = sorted(table, key=lambda track: -table[track][:, -1].sum())
    coloured = sorted(ranked[: len(COLOURS)], key=lambda track: np.median(table[track][:, 1]))
    others = np.array([row for track in ranked[len(COLOURS) :] for row in points[track]])
    unit = " Hz" * (frames[0].fs != 1.0)

    figure = prepare(figure, 8.0, 6.6)
    panels = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    for k, axes in enumerate(panels):
        shades = []
        if len(others):
            when = t[others[:, 0].astype(int)]
            axes.plot(when, others[:, 1 + k], ".", color=DATA, ms=2, label="weaker tracks")
        for track, colour in zip(coloured, COLOURS, strict=False):
            rows = table[track]
            series = np.full((2, len(frames)), np.nan)  # so that the line breaks where it is absent
            series[:, rows[:, 0].astype(int)] = rows[:, [1 + k, 4 + k]].T
            label = f"track {track}, {np.median(rows[:, 1]):.4g}{unit}"
            axes.plot(t, series[0], ".-", color=colour, ms=3, lw=1, label=label)
            shades.append((series[0] - series[1], series[0] + series[1], colour))
        if k == 1 and points:
            every = np.concatenate(list(table.values()))
            usual = np.array([np.median(table[track][:, 2]) for track in coloured])
            lasting = np.array([len(table[track]) for track in coloured])
            if limits := bulk(every[:, 2], every[:, -1], usual[4 * lasting >= lasting.max()]):
                axes.set_ylim(limits)
                mark_beyond(axes, t[every[:, 0].astype(int)], every[:, 2], DATA, 2.5)
        if k == 2 and points:
            axes.set_yscale("log")
            bottom, top = axes.get_ylim()
            axes.set_ylim(max(bottom, top * 1e-6), top)  # a fast-growing mode starts from nothing
        axes.set_ylim(axes.get_ylim())  # one wide error bar must not flatten the lines
        for low, high, colour in shades:
            axes.fill_between(t, low, high, color=colour, alpha=0.2, lw=0)
    good = (Status.CONVERGED, Status.NO_SIGNAL)
    if (doubtful := t[[modes.status not in good for modes in frames]]).size:
        panels[0].plot(
            doubtful, np.ones(len(doubtful)), "|", color="black", ms=6, label="not converged",
            transform=panels[0].get_xaxis_transform(), clip_on=False,
        )  # fmt: skip
    time_label, *labels = axis_labels(frames[0].fs)
    for axes, label in zip(panels, (*labels, "amplitude"), strict=True):
        axes.set_ylabel(label.replace(" (", "\n("))
    panels[-1].set_xlabel(time_label.replace("time", "start of the frame"))
    figure.align_ylabels()
    legend(figure, 4)
    return tidy(figure)
