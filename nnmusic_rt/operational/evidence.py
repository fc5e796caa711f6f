"""Which peaks of one power spectrum are worth a fit, and which lines of a fit are resonances."""

import math

import numpy as np

from .._core.hints import Array
from .lines import Fit, Stretch

MOST_DAMPING = 0.2  # broader humps are taken for the colour of the forcing
PEAK = 1.5  # the height over its flanks from which a seed is worth a fit
_BROAD = 0.06  # damping from which lines side by side make a flat band, as a filter's poles do
_FALL = 4.0  # half-widths within which a mode falls to half its height


def resonances(stretch: Stretch, fit: Fit, zero: float) -> list[int]:
    """The lines that fall to half power on both sides, as no edge of a band of noise does.

    Those that are broad or lopsided are a part of the others' floor. 0 Hz is at
    bin `zero`.
    """
    real, imag, width, centre = fit.lines.T
    inside = (stretch.bins[0] + 0.5 < centre) & (centre < stretch.bins[-1] - 0.5)
    slim = (abs(imag) < real) & ~(width > MOST_DAMPING * abs(centre - zero))
    parts, found = fit.parts, []
    sharp = slim & ~(width > _BROAD * abs(centre - zero))
    floor = np.maximum(fit.model - parts[sharp].sum(axis=0), 0.0)
    for k in np.flatnonzero(slim & inside).tolist():
        alone, at = parts[k] + floor, round(centre[k]) - stretch.bins[0]
        if not sharp[k]:  # it may be a poor model of an edge, so the spectrum itself must fall
            box, rest = (
                np.ones(min(int(width[k]), len(alone) // 2) | 1),
                stretch.power - parts[sharp].sum(axis=0),
            )
            alone = np.convolve(rest, box, "same") / np.convolve(np.ones(len(rest)), box, "same")
        reach = round(_FALL * max(width[k], 1.0))
        sides = alone[max(at - reach, 0) : at], alone[at + 1 : at + 1 + reach]
        if max(side.min() for side in sides) < 0.5 * alone[at]:
            found.append(k)
    return found


def rough_line(bins: Array, power: Array, centre: float, width: float) -> tuple[float, float]:
    """The centre and half-width of the peak nearest this seed, from where it has half power."""
    smooth = np.convolve(power, [0.25, 0.5, 0.25], "same")
    top = int(np.argmax(np.where(abs(bins - centre) < 2.0 * width + 1.5, smooth, 0.0)))
    (under,) = np.nonzero(smooth < 0.5 * (smooth[top] + smooth[1:-1].min()))
    before, after = under[under < top], under[under > top]
    if not (len(before) and len(after)):
        return centre, width
    half = 0.5 * (after[0] - before[-1] - 1)
    # The window and the smoothing give a tone a half-width of about 1.2 bins.
    return bins[0] + 0.5 * (after[0] + before[-1]), math.sqrt(max(half**2 - 1.2**2, 0.1))


def stands_out(stretch: Stretch, centre: float, width: float, both_sides: bool = False) -> bool:
    """A quick look, which spares the fit of what is plainly no peak."""
    unit, at = max(width, 0.7), centre - stretch.bins[0]

    def within(low: float, high: float) -> list[float]:
        first, last = math.ceil(at + low * unit), math.floor(at + high * unit)
        return stretch.power[max(first, 0) : max(last + 1, 0)].tolist()

    peak, sides = within(-1, 1), (within(-10, -2), within(2, 10))
    lows = [sorted(side)[len(side) // 3] for side in sides if side]
    if not (peak and lows):
        return False
    return sum(peak) / len(peak) > PEAK * (max(lows) if both_sides else (lows[0] * lows[-1]) ** 0.5)
