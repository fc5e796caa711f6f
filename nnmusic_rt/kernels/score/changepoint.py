"""Where the amplitudes of the model's poles change at once.

Let C(t) be the residual's product with an atom over the samples before t, and E1 and E2 the atom's
energy before t and after it. New amplitudes from t on then gain |C|^2 (1 / E1 + 1 / E2): the CUSUM
test. At a break that gain has a cusp. Under a line's smooth misfit, its peak is round.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.vectors import clear, coherence, pole, spread
from ..fit.atoms import subtract_span
from ..fit.gram import flushed
from ..fit.model import SLOPED, Model, ModeList, piece_amplitudes, variance, write_residuals
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    head,
    keep,
    kernel,
    load,
    real_row,
    splat,
    store,
    total,
)
from ..meter import charge
from ..noise.breaks import piece_start
from ..noise.whiteness import LISTENED
from ..screen.mask import LEAST_LENGTH

_PLACES = 512  # about so many are tried in a frame
_REACH = 32  # samples by which a break may move at a time


class Changepoint(Space):
    def __init__(self, model: Model) -> None:
        self.model = model
        self.sums = Table(np.complex128, min(model.frame.channels, LISTENED), LANES, padded=False)
        self.energy = Table(
            np.float64, 2, LANES, padded=False
        )  # of each atom: a piece's, a stride's
        stride = min(1 + model.frame.length // _PLACES, _REACH)
        self.powers = Table(np.complex128, stride + 1, LANES, padded=False)  # conj(z)^t
        self.amplitude = Table(np.complex128, model.amplitude.shape[1])
        self.error = Table(np.complex128, 2, 2 * _REACH)
        self.excess = Table(
            np.float64, 2 * _REACH
        )  # the earlier piece's squared error, less the next's

    def scratch(self) -> list[Table]:
        return [self.sums, self.energy, self.powers, self.amplitude, self.error, self.excess]


@kernel
def _write_powers(c: Changepoint, poles: ModeList, stride: int, length: int) -> None:
    for k in range(LANES):
        s = poles.s[min(k, poles.count - 1)]
        rate, c.powers[1, k] = 2.0 * s.real + 1e-100, pole(s).conjugate()
        c.energy[0, k] = math.expm1(rate * length) / math.expm1(rate)
        c.energy[1, k] = math.expm1(rate * stride) / math.expm1(rate)
    store(c.powers[0], 0, 1.0)
    for t in range(2, stride + 1):
        store(c.powers[t], 0, flushed(load(c.powers[t - 1], 0) * load(c.powers[1], 0)))


@kernel
def _write_gains(c: Changepoint, count: int, start: int, places: int, stride: int) -> None:
    """Of the first `count` poles at every `stride`-th sample, in the real parts of the model's
    `spare`. The imaginary parts are what a true break's gain would lose from place to place."""
    model, frame = c.model, c.model.frame
    channels = min(frame.n_live, LISTENED)
    for i in range(channels):
        store(c.sums[i], 0, 0.0)
    whole, early = load(c.energy[0], 0), splat(c.energy, 0.0)
    power = head(splat(c.sums, 1.0 + 0j), count)
    for place in range(places):
        squares, within = splat(c.energy, 0.0), abs2(power) * load(c.energy[1], 0)
        for i in range(channels):
            row, block = model.residual[frame.live[i]], splat(c.sums, 0j)
            for t in range(stride):
                block += load(c.powers[t], 0) * row[start + place * stride + t]
            squares += abs2(load(c.sums[i], 0))
            store(c.sums[i], 0, load(c.sums[i], 0) + power * block)
        weight = whole / (early * (whole - early) + whole * whole * 1e-9)
        gains = squares * weight
        model.spare[place] = complex(total(gains), total(gains * weight * within))
        early, power = early + within, flushed(power * load(c.powers[stride], 0))


@kernel
def _sharpness(gains: Table, t: int, room: int, noise: float) -> float:
    """How fast the gain falls to either side of t, over what a break alone would make of it. It is
    the lesser of that at two distances, which are at most `room`. The nearer is the noisier, and
    has the benefit of the doubt."""
    gain, fall, least = gains[t].real, gains[t].imag + 1e-300, math.inf
    for share in (tuning.CUSP, 0.25 * tuning.CUSP):
        apart = int(min(share * gain / fall + 1.0, room))
        beside = 0.5 * (gains[t - apart].real + gains[t + apart].real)
        doubt = 2.0 * math.sqrt(noise * fall * apart) if share < tuning.CUSP else 0.0
        least = min(least, (gain - beside + doubt) / (fall * apart))
    return least


@kernel
def find_break(c: Changepoint, poles: ModeList, least: float) -> int:
    """The likeliest place for one in the evaluated model, which has these poles; or 0. Its gain
    times its sharpness must be at `least` so much. Other poles that follow a break lower the first
    of those, and raise the second."""
    model, length, found = c.model, c.model.frame.length, 0
    stride = min(1 + length // _PLACES, _REACH)
    charge(model.frame.meter, length * (12.0 / stride + 1.5 * min(model.frame.n_live, LISTENED)))
    write_residuals(model)
    least *= 0.5 if model.frame.real else 1.0  # a pair gains twice as much
    noise = variance(model)
    gains, margin = real_row(model.spare), max(LEAST_LENGTH, 4 * poles.count)
    for piece in range(model.breaks.count + 1 if poles.count else 0):
        start = piece_start(model.breaks, length, piece)
        rows = piece_start(model.breaks, length, piece + 1) - start
        first, places = max(margin, int(tuning.EARLIEST_BREAK * length) - start), rows // stride
        _write_powers(c, poles, stride, rows)
        _write_gains(c, poles.count, start, places, stride)
        for t in range(first // stride + 1, (rows - margin) // stride - 1):
            if gains[t] > max(least / tuning.SHARPEST, gains[t - 1], gains[t + 1]):
                sharpness = min(
                    _sharpness(model.spare, t, min(t, places - 1 - t), noise), tuning.SHARPEST
                )
                if sharpness > tuning.BLUNTEST and gains[t] * sharpness > least:
                    found, least = start + t * stride, gains[t] * sharpness
    return found


@kernel
def _write_errors(c: Changepoint, n: int, piece: int, start: int, rows: int, side: int) -> None:
    """Those of channel n's rows from `start` on, under this piece's amplitudes."""
    model, frame, own = c.model, c.model.frame, piece_amplitudes(c.model, piece, n)
    shift = start - piece_start(model.breaks, frame.length, piece)
    for p in range(model.baseline):
        c.amplitude[p] = own[p] + (own[1] * shift if p == 0 and model.baseline == SLOPED else 0j)
    for k in range(model.modes.count):
        c.amplitude[model.column[k]] = own[model.column[k]] * pole(model.modes.s[k] * shift)
    for t in range(0, rows, LANES):
        store(c.error[side], t, load(frame.samples[n], start + t))
    subtract_span(model.atoms, c.amplitude, frame.real, c.error[side], 0, rows)


@kernel
def move_break(c: Changepoint, piece: int) -> tuple[bool, bool]:
    """Put the start of this piece where the evaluated amplitudes fit best. Return whether
    it moves, and whether the samples jump there as the model does, to within their noise."""
    model, frame, breaks = c.model, c.model.frame, c.model.breaks
    at, margin = piece_start(breaks, frame.length, piece), LEAST_LENGTH // 2
    start = max(at - _REACH, piece_start(breaks, frame.length, piece - 1) + margin)
    rows = min(at + _REACH, piece_start(breaks, frame.length, piece + 1) - margin) - start
    charge(frame.meter, 150.0 * model.atoms.count * frame.n_live)
    clear(c.excess, rows)
    jump = splat(c.excess, 0.0)
    for i in range(frame.n_live):
        n = frame.live[i]
        for side in range(2):
            _write_errors(c, n, piece - 1 + side, start, rows, side)
        for t in range(0, rows, LANES):
            old, new = load(c.error[0], t), load(c.error[1], t)
            seen = head(load(frame.mask[n], start + t), rows - t)
            store(c.excess, t, load(c.excess, t) + keep(abs2(old) - abs2(new), seen))
            jump += keep(abs2(old - new), seen)
    found, best, excess = start, 0.0, 0.0
    for t in range(rows):
        excess += c.excess[t]
        found, best = (start + t + 1, excess) if excess < best else (found, best)
    breaks.left[piece - 1] = frame.length - found
    doubt = 2.0 * tuning.SIGMAS * math.sqrt(total(jump) * variance(model))
    return found != at, excess - 2.0 * best + doubt > tuning.SHARP_BREAK * total(jump)


@kernel
def _line_at(model: Model, k: int, amplitude: Table, t: int) -> complex:
    """The value of pole k with those that overlap it. Each alone may be poorly known."""
    s, value = model.modes.s, 0j
    for j in range(model.modes.count):
        if coherence(s[j], s[k], model.frame.length) > tuning.NEAR_PEAK:
            value += amplitude[model.column[j]] * pole(s[j] * t)
    return value


@kernel
def shares_poles(model: Model, least: float) -> bool:
    """Whether the modes after the breaks are mostly those that gain the `least` before them. If
    not, the pieces are different signals, or the first is too short to give amplitudes."""
    shared = 0.0
    for k in range(model.modes.count):
        known = model.gain[k] - model.later_gain[k] > least
        shared += model.later_gain[k] * (known - tuning.SHARED_POLES)
    return shared > 0.0


@kernel
def is_struck(model: Model, piece: int, least: float) -> bool:
    """Whether a channel's lines rise at the start of this piece, other than by one gain."""
    frame, rises = model.frame, False
    since = piece_start(model.breaks, frame.length, piece)
    since -= piece_start(model.breaks, frame.length, piece - 1)
    charge(frame.meter, 30.0 * frame.n_live * model.modes.count**2)
    for i in range(frame.n_live):
        n, before, after, along, rise = frame.live[i], 0.0, 0.0, 0.0, 0.0
        for k in range(model.modes.count):
            u = _line_at(model, k, piece_amplitudes(model, piece - 1, n), since)
            v = _line_at(model, k, piece_amplitudes(model, piece, n), 0)
            weight = spread(model.modes.s[k].real, frame.length - since)
            before, after = before + abs2(u) * weight, after + abs2(v) * weight
            along += (u.conjugate() * v).real * weight
            rise += max(abs(v) - abs(u), 0.0) ** 2 * weight
        scaled = along**2 > tuning.ONE_GAIN * before * after and after < tuning.SWITCHED * before
        rises |= rise > max(tuning.RISEN * after, least) and not scaled
    return rises
