"""Figures of a fit, a dual polynomial and a stream's tracks; see docs/plots.md.

Each function returns a matplotlib figure: a new one from pyplot, or the empty `figure` given.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .completion import Completion, dual_polynomial
from .intake import check_kind, check_observed, copy_in
from .modes import Modes, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["dual", "fit", "tracks"]

Range = tuple[float, float] | None

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DATA, _FIT, _RESIDUAL, _GAP = "#a0a0a0", _COLOURS[0], _COLOURS[1], "#fbeec1"
_MOST_CHANNELS = 4  # drawn unasked
_MOST_DOTS = 1024  # more samples than this are joined by a line
_GRID = (81, 1201)  # radii and frequencies of the dual polynomial: about a point a pixel
_PEAK = 0.9  # the polynomial is 1 at a pole, and a little less with noise or between grid lines


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError("plots need matplotlib; install it: pip install matplotlib") from error


def _prepare(figure: "Figure | None", width: float, height: float) -> "Figure":
    if figure is None:
        _require_matplotlib()
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def _tidy(figure: "Figure") -> "Figure":
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _labels(fs: float) -> tuple[str, str, str]:
    """Of time, frequency and decay. A rate of 1 is what a signal without one has."""
    if fs == 1.0:
        return "time (samples)", "frequency (cycles/sample)", "decay rate (1/sample)"
    return "time (s)", "frequency (Hz)", "decay rate (1/s)"


def _check_modes(name: str, modes: Any) -> None:
    if not isinstance(modes, Modes):
        raise TypeError(f"{name} must be a Modes, as estimate returns, not {type(modes).__name__}")


def _band(band: Range, real: bool, fs: float) -> tuple[float, float]:
    return (0.0 if real else -fs / 2, fs / 2) if band is None else checks.interval("band", band)


def fit(
    frame: ArrayLike,
    modes: Modes,
    observed: ArrayLike | None = None,
    *,
    channels: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
    band: Range = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Data, fit and residual with the gaps shaded, beside their spectra, a row per channel.

    `channels` are the numbers of those to draw, by default the first four. `names` has one for
    each channel of the frame. `band` limits the spectra, in Hz.
    """
    _check_modes("modes", modes)
    samples, model = checks.samples("frame", frame), modes.reconstruct()
    check_kind("frame", samples.dtype, model.dtype)
    if samples.shape != model.shape:
        raise ValueError(f"frame has shape {samples.shape}, but modes came from {model.shape}")
    data = np.empty_like(model)
    copy_in(data, samples, None if observed is None else check_observed(observed, data.shape, 0))
    data[~np.isfinite(data)] = np.nan
    data, model = data.reshape(len(data), -1), model.reshape(len(data), -1)
    count = data.shape[1]
    if names is not None and len(names) != count:
        raise ValueError(f"names has {len(names)} entries; give one for each of {count} channels")
    chosen = range(min(count, _MOST_CHANNELS)) if channels is None else np.atleast_1d(channels)
    drawn = [checks.integer("each of channels", n, 0, count - 1) for n in chosen]
    if not drawn:
        raise ValueError("channels is empty; give at least one number")
    limits = _band(band, data.dtype.kind != "c", modes.fs)

    figure = _prepare(figure, 10.0, 1.2 + (3.2 if len(drawn) == 1 else 2.4) * len(drawn))
    grid = figure.add_gridspec(
        2 * len(drawn), 2, width_ratios=(3, 2), height_ratios=(3, 1) * len(drawn)
    )
    for row, n in enumerate(drawn):
        upper = figure.add_subplot(grid[2 * row, 0])
        lower = figure.add_subplot(grid[2 * row + 1, 0], sharex=upper)
        right = figure.add_subplot(grid[2 * row : 2 * row + 2, 1])
        name = names[n] if names is not None else f"channel {n}" if count > 1 else "signal"
        upper.set_ylabel(name + ", real part" * (data.dtype.kind == "c"), parse_math=False)
        _waveforms(upper, lower, data[:, n], model[:, n], modes)
        _spectra(right, data[:, n] - modes.offset[n], model[:, n] - modes.offset[n], modes, limits)
    time_label, frequency_label, _ = _labels(modes.fs)
    lower.set_xlabel(time_label)
    right.set_xlabel(frequency_label)
    keys = {
        label: handle
        for axes in reversed(figure.axes)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    part = f" ({len(drawn)} of {count} channels shown)" if len(drawn) < count else ""
    figure.suptitle(repr(modes).partition("\n")[0] + part)
    return _tidy(figure)


def _waveforms(upper: Any, lower: Any, data: NDArray, model: NDArray, modes: Modes) -> None:
    edges = ((modes.start or 0) + np.arange(len(data) + 1) - 0.5) / modes.fs
    t, dots = edges[:-1] + 0.5 / modes.fs, len(data) <= _MOST_DOTS
    lost = np.isnan(data)
    # A line alone would hide a sample that has a gap on each side.
    style = {"ls": "none" if dots else "-", "marker": "." if dots or lost.any() else "", "lw": 0.8}
    upper.plot(t, data.real, color="#606060" if dots else _DATA, ms=4 if dots else 1, **style)
    upper.plot(t, model.real, color=_FIT, lw=1.0 if dots else 0.5)
    lower.plot(t, (data - model).real, color=_RESIDUAL, ms=2.5 if dots else 1, **style)
    gaps = edges[np.flatnonzero(np.diff(lost, prepend=False, append=False))].reshape(-1, 2)
    for axes in (upper, lower) if len(gaps) else ():
        axes.broken_barh(
            [(begin, end - begin) for begin, end in gaps], (0, 1), label="missing",
            transform=axes.get_xaxis_transform(), color=_GAP, lw=0, zorder=0,
        )  # fmt: skip
    upper.tick_params(labelbottom=False)
    lower.set(xlim=(edges[0], edges[-1]), ylabel="residual")


def _spectra(
    axes: Any, data: NDArray, model: NDArray, modes: Modes, band: tuple[float, float]
) -> None:
    length, lost = len(data), np.isnan(data)
    data = np.where(lost, model, data)  # zeros would bury the lines under the gaps' side lobes
    # A ring-down is strongest at its start, so only the end of the frame is tapered.
    window = np.cos(np.pi / 2 * np.arange(length) / length) ** 2
    scale = (1 if data.dtype.kind == "c" else 2) / window.sum()  # a tone shows its height
    size = max(1 << (2 * length - 1).bit_length(), 2048)
    f = np.fft.fftshift(np.fft.fftfreq(size, 1 / modes.fs))
    inside = (band[0] <= f) & (f <= band[1])
    levels = []
    for values, label, colour, width in (
        (data, "data, gaps filled by the fit" if lost.any() else "data", _DATA, 2.5),
        (model, "fit", _FIT, 1.0),
        (data - model, "residual", _RESIDUAL, 0.8),
    ):
        spectrum = np.fft.fftshift(np.fft.fft(values * window, size))[inside]
        levels.append(20 * np.log10(np.where(spectrum != 0, abs(spectrum) * scale, np.nan)))
        axes.plot(f[inside], levels[-1], color=colour, lw=width, label=label)
    if len(modes):
        axes.plot(
            modes.frequency, np.full(len(modes), 0.98), "v", color="black", ms=5, label="modes",
            transform=axes.get_xaxis_transform(),
        )  # fmt: skip
    if np.isfinite(levels[0]).any() and np.isfinite(levels[2]).any():
        top, floor = np.nanmax(levels[0]), np.nanmedian(levels[2]) - 15
        axes.set_ylim(floor, top + 0.1 * (top - floor))
    axes.set(xlim=band, ylabel="amplitude (dB)")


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
        _check_modes("modes", modes)
        fs, radii, frequencies = modes.fs, modes.damping_factor, modes.frequency
    if r_range is None:
        # A peak is about 1 / rows wide near the unit circle, and widens as r falls.
        depth = max(1.6 * (1 - radii.min()), 4 / len(q)) if len(radii) else 12 / len(q)
        r_range = max(1 - depth, 0.0), radii.max(initial=1.0) + 1 / len(q)
    r = _grid_lines(checks.interval("r_range", r_range), _GRID[0], radii)
    f = _grid_lines(_band(band, q.dtype.kind != "c", fs), _GRID[1], frequencies)
    height = dual_polynomial(q, r, f / fs)
    i, j = _peaks(height)

    figure = _prepare(figure, 8.0, 5.2)
    from matplotlib.colors import PowerNorm

    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    upper.axhline(1.0, color=_DATA, lw=0.8, ls="--")
    upper.plot(f, height.max(axis=0), color=_FIT, lw=1.2)
    upper.set(ylim=(0, 1.1), ylabel="largest\nover r")
    shades = PowerNorm(2.0, vmin=0.0, vmax=1.0)  # most of the colours go to the peaks
    mesh = lower.pcolormesh(f, r, height, shading="gouraud", norm=shades, rasterized=True)
    figure.colorbar(
        mesh, ax=lower, pad=0.02, ticks=(0, 0.5, 0.7, 0.9, 1), label=r"$\|Q^H a(r, f)\|$"
    )
    lower.plot(f[j], r[i], "o", ms=13, mfc="none", mec=_RESIDUAL, mew=1.6, label="peaks")
    if len(radii):
        lower.plot(
            frequencies, radii, "P", color="black", mec="white", mew=0.6, ms=7, label="modes"
        )
    lower.set(xlim=f[[0, -1]], ylim=r[[0, -1]], xlabel=_labels(fs)[1], ylabel="damping factor r")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    doubtful = isinstance(solution, Completion) and not solution.converged
    figure.suptitle("Dual polynomial" + ", not converged" * doubtful)
    return _tidy(figure)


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


def tracks(results: Iterable[Modes], *, figure: "Figure | None" = None) -> "Figure":
    """Frequency, decay rate and amplitude over time, from the results of a `Stream`.

    The longest tracks have a colour each, and a shade one standard deviation wide on each side.
    """
    frames = list(results)
    if not frames:
        raise ValueError("results is empty; push at least a frame of samples to the Stream")
    points = defaultdict(list)
    for index, modes in enumerate(frames):
        _check_modes("each of results", modes)
        if modes.track is None:
            raise ValueError("results have no tracks; take them from Stream.push")
        height = abs(modes.amplitude).max(axis=1)
        values = (modes.frequency, modes.decay_rate, height)
        spreads = (modes.frequency_std, modes.decay_rate_std, 0 * height)
        for track, *row in zip(modes.track, *values, *spreads, strict=True):
            points[track].append((index, *row))
    t = np.array([modes.start for modes in frames]) / frames[0].fs
    longest = sorted(points, key=lambda track: -len(points[track]))
    others = np.array([row for track in longest[len(_COLOURS) :] for row in points[track]])

    figure = _prepare(figure, 8.0, 6.0)
    panels = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    for k, axes in enumerate(panels):
        shades = []
        if len(others):
            when = t[others[:, 0].astype(int)]
            axes.plot(when, others[:, 1 + k], ".", color=_DATA, ms=2, label="shorter tracks")
        for track, colour in zip(sorted(longest[: len(_COLOURS)]), _COLOURS, strict=False):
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
    time_label, *labels = _labels(frames[0].fs)
    for axes, label in zip(panels, (*labels, "amplitude"), strict=True):
        axes.set_ylabel(label.replace(" (", "\n("))
    panels[-1].set_xlabel(time_label.replace("time", "start of the frame"))
    figure.align_ylabels()
    handles, keys = panels[0].get_legend_handles_labels()
    if keys:
        figure.legend(handles, keys, loc="outside lower center", ncols=5, frameon=False)
    return _tidy(figure)
