"""The figure of a frame, its fit and their spectra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..intake import check_kind, check_observed, copy_in
from ..modes import Modes
from ._canvas import (
    DATA,
    FIT,
    GAP,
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

_MOST_CHANNELS = 4  # drawn unasked
_MOST_DOTS = 1024  # more samples than this are joined by a line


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

    Samples that were set aside are crosses, and a late onset is a dashed line.
    `channels` are the numbers of those to draw, by default the first four. `names` has one for
    each channel of the frame. `band` limits the spectra, in Hz.
    """
    check_modes("modes", modes)
    samples, model = checks.samples("frame", frame), modes.reconstruct()
    check_kind("frame", samples.dtype, model.dtype)
    if samples.shape != model.shape:
        raise ValueError(f"frame has shape {samples.shape}, but modes came from {model.shape}")
    data = np.empty_like(model)
    copy_in(data, samples, None if observed is None else check_observed(observed, data.shape, 0))
    data[~np.isfinite(data)] = np.nan
    data, model = data.reshape(len(data), -1), model.reshape(len(data), -1)
    rejected = modes.rejected.reshape(data.shape)
    data, spoiled = np.where(rejected, np.nan, data), np.where(rejected, data.real, np.nan)
    count = data.shape[1]
    if names is not None and len(names) != count:
        raise ValueError(f"names has {len(names)} entries; give one for each of {count} channels")
    chosen = range(min(count, _MOST_CHANNELS)) if channels is None else np.atleast_1d(channels)
    drawn = [checks.integer("each of channels", n, 0, count - 1) for n in chosen]
    if not drawn:
        raise ValueError("channels is empty; give at least one number")
    limits = band_limits(band, data.dtype.kind != "c", modes.fs)

    figure = prepare(figure, 10.0, 1.2 + (3.2 if len(drawn) == 1 else 2.4) * len(drawn))
    grid = figure.add_gridspec(
        2 * len(drawn), 2, width_ratios=(3, 2), height_ratios=(3, 1) * len(drawn)
    )
    for row, n in enumerate(drawn):
        upper = figure.add_subplot(grid[2 * row, 0])
        lower = figure.add_subplot(grid[2 * row + 1, 0], sharex=upper)
        right = figure.add_subplot(grid[2 * row : 2 * row + 2, 1])
        name = names[n] if names is not None else f"channel {n}" if count > 1 else "signal"
        upper.set_ylabel(name + ", real part" * (data.dtype.kind == "c"), parse_math=False)
        _waveforms(upper, lower, data[:, n], model[:, n], rejected[:, n], modes)
        _set_aside(upper, spoiled[:, n], modes)
        _spectra(right, data[:, n] - modes.offset[n], model[:, n] - modes.offset[n], modes, limits)
    time_label, frequency_label, _ = axis_labels(modes.fs)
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
    return tidy(figure)


def _waveforms(
    upper: Any, lower: Any, data: NDArray, model: NDArray, rejected: NDArray, modes: Modes
) -> None:
    edges = ((modes.start or 0) + np.arange(len(data) + 1) - 0.5) / modes.fs
    t, dots = edges[:-1] + 0.5 / modes.fs, len(data) <= _MOST_DOTS
    lost = np.isnan(data)
    missing = lost & ~rejected
    # A line alone would hide a sample that has a gap on each side.
    style = {"ls": "none" if dots else "-", "marker": "." if dots or lost.any() else "", "lw": 0.8}
    upper.plot(t, data.real, color="#606060" if dots else DATA, ms=4 if dots else 1, **style)
    upper.plot(t, model.real, color=FIT, lw=1.0 if dots else 0.5)
    lower.plot(t, (data - model).real, color=RESIDUAL, ms=2.5 if dots else 1, **style)
    gaps = edges[np.flatnonzero(np.diff(missing, prepend=False, append=False))].reshape(-1, 2)
    for axes in (upper, lower) if len(gaps) else ():
        axes.broken_barh(
            [(begin, end - begin) for begin, end in gaps], (0, 1), label="missing",
            transform=axes.get_xaxis_transform(), color=GAP, lw=0, zorder=0,
        )  # fmt: skip
    upper.tick_params(labelbottom=False)
    lower.set(xlim=(edges[0], edges[-1]), ylabel="residual")


def _set_aside(axes: Any, spoiled: NDArray, modes: Modes) -> None:
    """`spoiled` is NaN at all other samples. A spike must not set the scale, so it is clipped."""
    first, (at,) = modes.start or 0, np.nonzero(~np.isnan(spoiled))
    if len(at):
        limits = axes.get_ylim()
        axes.plot(
            (first + at) / modes.fs, np.clip(spoiled[at], *limits), "x", color=RESIDUAL, ms=4,
            mew=0.8, label="set aside", clip_on=False,
        )  # fmt: skip
        axes.set_ylim(limits)
    if modes.onset:
        axes.axvline((first + modes.onset) / modes.fs, color="black", ls="--", lw=1, label="onset")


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
        (data, "data, gaps filled by the fit" if lost.any() else "data", DATA, 2.5),
        (model, "fit", FIT, 1.0),
        (data - model, "residual", RESIDUAL, 0.8),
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
