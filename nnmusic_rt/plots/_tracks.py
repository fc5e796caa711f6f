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
    prepare,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tracks(results: Iterable[Modes], *, figure: "Figure | None" = None) -> "Figure":
    """Frequency, decay rate and amplitude over time, from the results of a `Stream`.

    The longest tracks have a colour each, and a shade one standard deviation wide on each side.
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
        for track, *row in zip(modes.track, *values, *spreads, strict=True):
            points[track].append((index, *row))
    t = np.array([modes.start for modes in frames]) / frames[0].fs
    longest = sorted(points, key=lambda track: -len(points[track]))
    others = np.array([row for track in longest[len(COLOURS) :] for row in points[track]])

    figure = prepare(figure, 8.0, 6.0)
    panels = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    for k, axes in enumerate(panels):
        shades = []
        if len(others):
            when = t[others[:, 0].astype(int)]
            axes.plot(when, others[:, 1 + k], ".", color=DATA, ms=2, label="shorter tracks")
        for track, colour in zip(sorted(longest[: len(COLOURS)]), COLOURS, strict=False):
            rows = np.array(points[track])
            series = np.full((2, len(frames)), np.nan)  # so that the line breaks where it is absent
            series[:, rows[:, 0].astype(int)] = rows[:, [1 + k, 4 + k]].T
            axes.plot(t, series[0], ".-", color=colour, ms=3, lw=1, label=f"track {track}")
            shades.append((series[0] - series[1], series[0] + series[1], colour))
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
    handles, keys = panels[0].get_legend_handles_labels()
    if keys:
        figure.legend(handles, keys, loc="outside lower center", ncols=5, frameon=False)
    return tidy(figure)
