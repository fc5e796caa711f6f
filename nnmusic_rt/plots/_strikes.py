"""The figure of a long record and its strikes."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import checks
from .._core.words import counted
from ..modes import Modes, Status
from ._canvas import DATA, RESIDUAL, axis_labels, check_modes, prepare, tidy
from ._spectrum import channel_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = 4096  # more than a figure has pixels across
_MOST_CHANNELS = 4


class Outline:
    """The least and the greatest sample in each column of a picture, in bounded memory."""

    def __init__(self, channels: int, first: int = 0) -> None:
        self.channels, self.first, self.count, self.stride = channels, first, 0, 1
        self.low, self.high = np.full((2, _COLUMNS, min(channels, _MOST_CHANNELS)), np.nan)

    def add(self, chunk: NDArray[Any]) -> None:
        """(samples, channels)."""
        if not len(chunk):
            return
        while self.count + len(chunk) > _COLUMNS * self.stride:
            for edge, join in ((self.low, np.fmin), (self.high, np.fmax)):
                edge[: _COLUMNS // 2] = join(edge[::2], edge[1::2])
                edge[_COLUMNS // 2 :] = np.nan
            self.stride *= 2
        values = np.ma.masked_invalid(chunk[:, :_MOST_CHANNELS].real.astype(float)).filled(np.nan)
        column, within = divmod(self.count, self.stride)
        cuts = np.maximum(np.arange(-within, len(chunk), self.stride), 0)
        for edge, join in ((self.low, np.fmin), (self.high, np.fmax)):
            part = edge[column : column + len(cuts)]
            join(part, join.reduceat(values, cuts), out=part)
        self.count += len(chunk)


def _outline(record: Any) -> Outline:
    samples = record if np.ma.isMaskedArray(record) else checks.samples("record", record)
    if samples.ndim not in (1, 2) or not samples.size:
        raise ValueError(
            f"record has shape {samples.shape}; give (samples,) or (samples, channels)"
        )
    samples = samples.reshape(len(samples), -1)
    outline = Outline(samples.shape[1])
    for first in range(0, len(samples), 1 << 16):
        outline.add(samples[first : first + (1 << 16)])
    return outline


def strikes(
    record: ArrayLike | Outline,
    results: Iterable[Modes],
    *,
    fs: float | None = None,
    names: Sequence[str] | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """A record with a line at each strike, and under it each strike's modes.

    Args:
        record: (samples,) or (samples, channels), as pushed. The first four channels are drawn.
        results: What a `Stream` with a trigger gave for it.
        fs: The sample rate in Hz; by default that of the results.
        names: A label for each channel.
        figure: An empty figure to draw on; by default a new one from pyplot.

    Returns:
        The figure. A mode's colour is its damping ratio, and a cross is one of a strike whose
        status is not converged.

    Example:
        >>> from nnmusic_rt import plots
        >>> strike = nn.signals.synthesize(0.98j, 1.0, 1000, real=True)
        >>> record = nn.signals.add_noise(np.r_[np.zeros(500), strike, strike], 0.001, rng=0)
        >>> stream = nn.Stream(nn.Estimator(400, float), trigger="auto")
        >>> plots.strikes(record, stream.push(record) + stream.flush()).savefig("strikes.png")
    """
    outline, found = record if isinstance(record, Outline) else _outline(record), list(results)
    for modes in found:
        check_modes("each of results", modes)
        if modes.start is None:
            raise ValueError("results have no start; take them from Stream.push")
    rate = checks.positive("fs", fs) if fs is not None else found[0].fs if found else 1.0
    labels, rows = channel_names(names, outline.channels), outline.low.shape[1]
    onsets = np.array([(modes.start or 0) + modes.onset for modes in found]) / rate

    figure = prepare(figure, 8.0, 3.0 + 1.1 * rows)
    *panels, bottom = figure.subplots(rows + 1, sharex=True, height_ratios=[1] * rows + [2])
    t = np.repeat(outline.first + outline.stride * np.arange(_COLUMNS), 2) / rate
    for n, axes in enumerate(panels):
        zigzag = np.column_stack([outline.low[:, n], outline.high[:, n]]).ravel()
        axes.plot(t, zigzag, color=DATA, lw=0.6)
        axes.vlines(onsets, 0, 1, RESIDUAL, lw=0.6, transform=axes.get_xaxis_transform())
        axes.set_ylabel(labels[n])
    points = [
        (when, hz, 100 * ratio, modes.status is Status.CONVERGED)
        for when, modes in zip(onsets, found, strict=True)
        for hz, ratio in zip(modes.frequency, modes.damping_ratio, strict=True)
    ]
    if points:
        when, hz, damping, sure = np.array(points).T
        least, most = np.percentile(damping, [5, 95])  # one stray mode must not take all colours
        for marker, part in (("x", sure == 0), ("o", sure == 1)):
            dots = bottom.scatter(
                when[part], hz[part], 16, damping[part], marker=marker, vmin=least, vmax=most
            )
        figure.colorbar(dots, ax=bottom, label="damping ratio (%)", extend="both")
    time_label, frequency_label, _ = axis_labels(rate)
    span = outline.first / rate, (outline.first + max(outline.count, 1)) / rate
    bottom.set(xlim=span, xlabel=time_label, ylabel=frequency_label)
    figure.suptitle(counted(len(found), "strike"))
    figure.align_ylabels()
    return tidy(figure)
