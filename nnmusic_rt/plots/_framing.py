"""Choose what an axis shows, so that a few stray values do not flatten the rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..modes import Modes

_STRAY = 100.0  # times the width of the clearest line: a click or a step, and no resonance
_WIDTHS = 6.0  # half widths on each side of a line, where it has fallen by 16 dB


def half_widths(modes: Modes) -> NDArray:
    """Of each line at half power, in Hz; at least the 1.5 DFT bins of the frame's own."""
    return np.maximum(abs(modes.decay_rate) / (2 * np.pi), 1.5 * modes.fs / _length(modes))


def prominent(modes: Modes) -> NDArray[np.bool_]:
    """The modes that the axes are framed on: all but those far broader than the clearest."""
    widths = half_widths(modes)
    clearest = widths[np.nan_to_num(modes.snr_db).argmax()] if len(modes) else 0.0
    return widths <= _STRAY * clearest


def strengths(modes: Modes) -> NDArray:
    """(modes, channels): the root mean square of each envelope over the frame."""
    span = _length(modes) - modes.onset
    fall = np.maximum(2 * abs(modes.decay_rate) / modes.fs * span, 1e-12)
    ends = abs(modes.amplitude_at(modes.onset)), abs(modes.amplitude_at(_length(modes) - 1))
    return np.fmax(*ends) * np.sqrt(-np.expm1(-fall) / fall)[:, None]


def _length(modes: Modes) -> int:
    return modes._layout.shape[0]


def frequency_span(
    modes: Modes, whole: tuple[float, float], also: NDArray | None = None
) -> tuple[float, float]:
    """The part of `whole` around the prominent modes and `also`; all, if that is half or more."""
    chosen = prominent(modes)
    if not chosen.any():
        return whole
    f, reach = modes.frequency[chosen], _WIDTHS * half_widths(modes)[chosen]
    points = np.concatenate([f - reach, f + reach, () if also is None else also])
    margin = 0.15 * np.ptp(points)
    low, high = max(points.min() - margin, whole[0]), min(points.max() + margin, whole[1])
    return (low, high) if 0 < high - low < (whole[1] - whole[0]) / 2 else whole


def bulk(values: NDArray, weights: NDArray, also: NDArray) -> tuple[float, float] | None:
    """Limits around 96 % of the weight and all of `also`; None if they would gain little."""
    order = np.argsort(values)
    share = np.cumsum(weights[order])
    if not 0 < share[-1] < np.inf:
        return None
    ends = values[order][np.searchsorted(share / share[-1], (0.02, 0.98))]
    points = np.concatenate([ends, also])
    span = np.ptp(points)
    if not 0 < 4 * span < np.ptp(values):
        return None
    return points.min() - 0.3 * span, points.max() + 0.3 * span


def mark_beyond(axes: Any, x: NDArray, y: NDArray, colour: str, size: float = 3.0) -> None:
    """A triangle on the border for each point above or below the axes, which stay as they are."""
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    across = (left <= x) & (x <= right)
    for beyond, at, marker in ((across & (y < low), 0.0, "v"), (across & (y > high), 1.0, "^")):
        if beyond.any():
            axes.plot(
                x[beyond], np.full(beyond.sum(), at), marker, color=colour, ms=size,
                label="off the scale", transform=axes.get_xaxis_transform(), clip_on=False,
                scalex=False, scaley=False,
            )  # fmt: skip


def spaced(wanted: NDArray, gap: float) -> NDArray:
    """Rising places in [0, 1] for labels `gap` wide: near those `wanted`, and not overlapping."""
    steps = gap * np.arange(len(wanted))
    right = np.maximum.accumulate(wanted - steps)
    left = np.minimum.accumulate((wanted - steps)[::-1])[::-1]
    return np.clip((left + right) / 2, gap / 2, 1 + gap / 2 - gap * len(wanted)) + steps
