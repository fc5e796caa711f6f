"""The figure of a frame, its fit and their spectra."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import checks
from .._core.intake import check_kind, check_observed, copy_in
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
    legend,
    prepare,
    tidy,
)
from ._framing import frequency_span, spaced, strengths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 4  # drawn unasked
_MOST_DOTS = 1024  # more samples than this are joined by a line
_FADED, _STRAYED = 0.01, 0.25  # of the peak: a fit that has died, and a residual worth showing
_MOST_LABELS = 6  # that fit side by side over a spectrum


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

    Args:
        frame, observed: What the estimator was given.
        modes: What it returned.
        channels: The numbers of those to draw; by default the first four.
        names: A label for each channel of the frame.
        band: (low, high) in Hz, for the spectra. By default they are framed on the modes, and on
            any strong line left in the residual.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. Samples that were set aside are crosses, a late onset is a dashed line, and the
        title carries the advice.

    Example:
        >>> from nnmusic_rt import plots
        >>> frame = nn.signals.add_noise(nn.signals.synthesize(0.98j, 1.0, 200), 0.02, rng=0)
        >>> plots.fit(frame, nn.estimate(frame)).savefig("fit.png")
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
    offset = modes.offset[drawn]
    f, levels = _levels(data[modes.onset :, drawn] - offset, model[modes.onset :, drawn] - offset)
    f *= modes.fs
    if band is None:
        inside = f >= limits[0]
        limits = frequency_span(modes, limits, f[inside][_left_over(levels[:, inside])])

    figure = prepare(figure, 10.0, 1.6 + (3.2 if len(drawn) == 1 else 2.4) * len(drawn))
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
        _spectra(right, f, levels[:, :, row], limits, np.isnan(data[modes.onset :, n]).any())
        _label_modes(right, modes, n)
    time_label, frequency_label, _ = axis_labels(modes.fs)
    lower.set_xlabel(time_label)
    right.set_xlabel(frequency_label)
    legend(figure, 4)
    part = f" ({len(drawn)} of {count} channels shown)" if len(drawn) < count else ""
    title = repr(modes).partition("\n")[0] + part
    figure.suptitle("\n".join([title, *textwrap.wrap(modes.advice, 120)]), fontsize="medium")
    return tidy(figure)


def _waveforms(
    upper: Any, lower: Any, data: NDArray, model: NDArray, rejected: NDArray, modes: Modes
) -> None:
    edges = ((modes.start or 0) + np.arange(len(data) + 1) - 0.5) / modes.fs
    t, dots = edges[:-1] + 0.5 / modes.fs, np.isfinite(data).sum() <= _MOST_DOTS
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
    lower.set(xlim=edges[list(_lifetime(data, model, modes))], ylabel="residual")


def _lifetime(data: NDArray, model: NDArray, modes: Modes) -> tuple[int, int]:
    """The samples around which the signal lives; all, unless that is under a quarter of them."""
    ringing = abs(model[modes.onset :] - model[0 if modes.onset else -1])
    left = abs(data - model)[modes.onset :]
    strong = (ringing > _FADED * ringing.max()) | (left > _STRAYED * ringing.max())
    life = int(np.flatnonzero(strong)[-1]) + 1 if len(modes) and strong.any() else len(data)
    if 4 * life > len(data):
        return 0, len(data)
    return max(modes.onset - life // 6, 0), min(modes.onset + life + life // 6 + 1, len(data))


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


def _levels(data: NDArray, model: NDArray) -> tuple[NDArray, NDArray]:
    """Cycles per sample, and the dB of data, fit and residual: (3, frequencies, channels)."""
    length = len(data)
    data = np.where(np.isnan(data), model, data)  # zeros would bury the lines under side lobes
    # A ring-down is strongest at its start, so only the end of the frame is tapered.
    window = np.cos(np.pi / 2 * np.arange(length) / length)[:, None] ** 2
    scale = (1 if data.dtype.kind == "c" else 2) / window.sum()  # a tone shows its height
    size = 1 << (max(2 * length, min(8 * length, 1 << 17), 2048) - 1).bit_length()
    levels = np.empty((3, size, data.shape[1]))
    for level, values in zip(levels, (data, model, data - model), strict=True):
        spectrum = np.fft.fftshift(np.fft.fft(values * window, size, axis=0), axes=0)
        level[:] = 20 * np.log10(np.where(spectrum != 0, abs(spectrum) * scale, np.nan))
    return np.fft.fftshift(np.fft.fftfreq(size)), levels


def _left_over(levels: NDArray) -> NDArray[np.bool_]:
    """Where a residual is within 40 dB of the data's peak, and 15 dB over its surroundings."""
    data, _, residual = np.nan_to_num(levels, nan=-1e4)
    least = data.max(axis=0) - 40
    parts = np.array_split(residual, 8)
    lines = [part > np.maximum(np.median(part, axis=0) + 15, least) for part in parts]
    return np.concatenate(lines).max(axis=1)


def _spectra(
    axes: Any, f: NDArray, levels: NDArray, band: tuple[float, float], filled: bool
) -> None:
    inside = (band[0] <= f) & (f <= band[1])
    data, model, residual = levels[:, inside]
    label = "data, gaps filled by the fit" if filled else "data"
    axes.plot(f[inside], data, color=DATA, lw=2.5, label=label)
    axes.plot(f[inside], model, color=FIT, lw=1.0, label="fit")
    axes.plot(f[inside], residual, color=RESIDUAL, lw=0.8, label="residual")
    if np.isfinite(data).any() and np.isfinite(residual).any():
        top, floor = np.nanmax(data), np.nanmedian(residual) - 15
        axes.set_ylim(floor, top + 0.4 * (top - floor))  # with room for the labels
    axes.set(xlim=band, ylabel="amplitude (dB)")


def _label_modes(axes: Any, modes: Modes, channel: int) -> None:
    """Mark each mode in view, and label the strongest. Reliable ones have the first claim."""
    (low, high), f = axes.get_xlim(), modes.frequency
    shown = np.flatnonzero((low <= f) & (f <= high))
    if not len(shown):
        return
    marks = axes.get_xaxis_transform()
    axes.plot(
        f[shown], np.full(len(shown), 0.76), "v", color="black", ms=4, transform=marks,
        label="modes: frequency, amplitude at the " + ("onset" if modes.onset else "start"),
    )  # fmt: skip
    claims = np.lexsort((-strengths(modes)[shown, channel], ~modes.reliable[shown]))
    named = np.sort(shown[claims[:_MOST_LABELS]])
    heights = abs(modes.amplitude_at(modes.onset)[:, channel])
    # Enough digits to tell places on this axis apart.
    digits = int(np.clip(np.ceil(np.log10(max(-low, high) / (high - low))) + 3, 4, 8))
    places = spaced((f[named] - low) / (high - low), 1 / _MOST_LABELS)
    for k, place in zip(named, places, strict=True):
        axes.annotate(
            f"{_short(f[k], digits)}\n{heights[k]:.3g}", (f[k], 0.77), (place, 0.99),
            xycoords=marks, textcoords="axes fraction", ha="center", va="top", fontsize="x-small",
            arrowprops={"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "relpos": (0.5, 0)},
        )  # fmt: skip


def _short(value: float, digits: int) -> str:
    """With k, M or G in place of an exponent."""
    power = int(min(np.log10(abs(value)) // 3, 3)) if abs(value) >= 1e4 else 0
    return f"{value / 1000**power:.{digits}g}" + " kMG"[power].strip()
