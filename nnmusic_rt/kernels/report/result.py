"""From the fitted model to the caller's units: poles, amplitudes, error bars and noise."""

import math

import numpy as np

from .. import status
from ..algebra.rounding import in_digits, is_single
from ..algebra.vectors import divide, energy, pole, wrap
from ..fit.model import AXIS, PAIR, SLOPED, write_residuals
from ..load.frame import DEAD, Frame
from ..load.zoom import Zoom, response, widen
from ..machine import Space, Table, abs2, inline, kernel
from ..meter import charge
from ..noise.model import is_white
from ..screen.mask import ASIDE, Screen, reload, sample, size_of
from ..select.order import Order
from . import record
from .check import check_report
from .lines import Lines, is_known
from .record import Row, mode_start
from .standing import REST, Standing, grade_lines
from .verdict import is_trusted


class Report(Space):
    def __init__(self, zoom: Zoom, screen: Screen, wanted: int, capacity: int, fs: float) -> None:
        self.zoom, self.wanted = zoom, wanted
        self.fs, self.hertz = float(fs), record.hertz(fs)
        self.standing = Standing(zoom, screen, capacity)
        self.zoomed = False  # this frame was analysed at the decimated rate
        self.rank = Table(np.int32, wanted)  # the lines reported, by frequency
        self.angle = Table(np.float64, wanted)
        self.scale = Table(np.float64, zoom.wide.channels)  # the caller's units per fitted unit


@kernel
def write_empty(wide: Frame, code: int, out: Row) -> None:
    """A result with no modes, for a frame that was not fitted: all but the mean is left over."""
    out[record.COUNT], out[record.VERDICT], out[record.ITERATIONS] = 0.0, code, 0.0
    out[record.ONSET] = out[record.REJECTED] = out[record.TERMS] = 0.0
    out[record.RESIDUAL] = out[record.UNEXPLAINED] = 1.0 if wide.n_live else 0.0
    out[record.NOISE] = math.nan if wide.n_live else 0.0
    for n in range(wide.channels):
        at = record.HEAD + record.CHANNEL * n
        out[at + record.OFFSET_REAL] = wide.mean[n].real
        out[at + record.OFFSET_IMAG] = wide.mean[n].imag
        out[at + record.CHANNEL_NOISE] = out[record.NOISE] if wide.observed[n] else math.nan
        out[at + record.OBSERVED] = wide.observed[n]


@inline
def _exponent(report: Report, s: complex) -> complex:
    return widen(report.zoom, s) if report.zoomed else s


@kernel
def _sort(report: Report, lines: Lines) -> int:
    count = min(lines.count, report.wanted)
    for i in range(count):
        k = lines.rank[i]
        angle = wrap(_exponent(report, lines.s[k]).imag)
        if report.zoom.wide.real:
            angle = abs(angle)
        elif angle > math.pi - in_digits(1e-12):  # Nyquist, to rounding, has one name
            angle = -math.pi
        place = i
        while place > 0 and report.angle[place - 1] > angle:
            report.angle[place] = report.angle[place - 1]
            report.rank[place] = report.rank[place - 1]
            place -= 1
        report.angle[place], report.rank[place] = angle, k
    return count


@inline
def _rescale(report: Report, frame: Frame, n: int) -> complex:
    """From the amplitude fitted on its source to channel n's, in the caller's units."""
    return 0j if frame.source[n] == DEAD else frame.factor[n] * report.scale[n]


@kernel
def _write_mode(report: Report, lines: Lines, i: int, out: Row) -> None:
    frame, wide = lines.order.fit.model.frame, report.zoom.wide
    k, at = report.rank[i], mode_start(wide.channels, i)
    s, kind = _exponent(report, lines.s[k]), lines.kind[k]
    out[at + record.LOG_R], out[at + record.ANGLE] = s.real, report.angle[i]
    out[at + record.FREQUENCY] = report.angle[i] * report.hertz
    out[at + record.DECAY_RATE] = math.copysign(s.real * report.fs, 1.0 if s.real <= 0.0 else -1.0)
    rate = report.zoom.step if report.zoomed else 1
    for axis in range(2):
        out[at + record.LOG_R_STD + axis] = math.sqrt(lines.variance[k, axis]) / rate
    # A real oscillation is two conjugate halves, of which one column holds one.
    halved = wide.real and not frame.real
    out[at + record.SNR] = lines.gain[k] / lines.noise[k] * (2.0 if halved else 1.0)
    out[at + record.TRACK] = -1.0
    out[at + record.RELIABLE] = report.standing.grade[k] != REST
    known = lines.host[k] + 1 if is_known(lines, k) else 0
    out[at + record.MARKS] = report.standing.steady[k] + record.KNOWN * known
    factor = complex(2.0 if halved or kind == PAIR else 1.0)
    out[at + record.CENTRE], out[at + record.LEVER] = (
        lines.lever[k, 0] * rate,
        lines.lever[k, 1] * rate**2,
    )
    if report.zoomed:
        gain, nudge = response(report.zoom, s), 1e-3 / report.zoom.n_taps
        out[at + record.CENTRE] += (
            divide(response(report.zoom, s + nudge), gain).real - 1.0
        ) / nudge
        factor = divide(factor, gain)
    mirror = -1.0 if wide.real and wrap(s.imag) < 0.0 else 1.0
    for n in range(wide.channels):
        c = 0j
        if frame.source[n] != DEAD:
            c = lines.amplitude[k, frame.source[n]] * _rescale(report, frame, n) * factor
        out[at + record.MODE + 2 * n] = c.real
        out[at + record.MODE + 2 * n + 1] = 0.0 if kind == AXIS else mirror * c.imag


@kernel
def _write_terms(report: Report, lines: Lines, i: int, out: Row) -> None:
    """The poles of mode i, each with its amplitude along the mode's shape."""
    model, frame, k = lines.order.fit.model, lines.order.fit.model.frame, report.rank[i]
    own, wide = _exponent(report, lines.s[k]), report.zoom.wide
    mirror = -1.0 if wide.real and wrap(own.imag) < 0.0 else 1.0
    for j in range(model.modes.count):
        if lines.resonances.host[j] == lines.host[k]:
            s, along, norm = _exponent(report, model.modes.s[j]), 0j, 1e-300
            for a in range(frame.n_live):
                shape = lines.amplitude[k, frame.live[a]]
                along += shape.conjugate() * model.amplitude[frame.live[a], model.column[j]]
                norm += abs2(shape)
            if report.zoomed:
                along *= divide(response(report.zoom, own), response(report.zoom, s))
            at = (
                mode_start(wide.channels, int(out[record.COUNT]))
                + int(out[record.TERMS]) * record.TERM
            )
            out[at + record.OWNER], out[at + record.TERM_LOG_R] = i, s.real
            out[at + record.TERM_ANGLE] = report.angle[i] + mirror * wrap(s.imag - own.imag)
            out[at + record.TERM_REAL] = along.real / norm
            out[at + record.TERM_IMAG] = mirror * along.imag / norm
            out[record.TERMS] += 1.0


@kernel
def _constant(report: Report, order: Order, n: int) -> complex:
    """What the fit adds to channel n's mean: its offset, or a sloping baseline's middle."""
    model, frame = order.fit.model, order.fit.model.frame
    if frame.source[n] == DEAD:
        return 0j
    amplitude = model.amplitude[frame.source[n]]
    value = amplitude[0] if model.baseline else 0j
    value += amplitude[1] * (0.5 * (frame.length - 1)) if model.baseline == SLOPED else 0j
    return value * _rescale(report, frame, n)


@kernel
def _offset(report: Report, order: Order, n: int, count: int, out: Row) -> complex:
    """The channel's constant: its mean, and what the fit says of the difference."""
    wide, model = report.zoom.wide, order.fit.model
    if not wide.centred:
        return 0j
    if not report.zoomed:
        return wide.mean[n] + _constant(report, order, n)
    gain = response(report.zoom, 0j)
    if model.frame.centred and abs2(gain) > 0.25 * report.zoom.step:
        rest = model.frame.mean[n] * (1.0 / wide.gain[n]) + _constant(report, order, n)
        return wide.mean[n] + divide(rest, gain)
    offset = wide.mean[n]
    for i in range(count):  # the filter removed it: take the band's modes out of the mean
        at = mode_start(wide.channels, i)
        s = complex(out[at + record.LOG_R], out[at + record.ANGLE])
        c = complex(out[at + record.MODE + 2 * n], out[at + record.MODE + 2 * n + 1])
        offset -= divide(c * (pole(s * wide.length) - 1.0), (pole(s) - 1.0) * wide.length)
    return offset


@kernel
def _write_channels(report: Report, order: Order, count: int, out: Row) -> None:
    wide, model = report.zoom.wide, order.fit.model
    frame = model.frame
    unit = 0.0  # sums are taken relative to the largest scale, so that they cannot overflow
    for n in range(wide.channels):
        unit = max(unit, report.scale[n])
    if not is_white(model.noise):
        write_residuals(model)
        for i in range(frame.n_live):
            model.channel_rss[frame.live[i]] = energy(model.residual[frame.live[i]], frame.length)
    rss, power, dof = 0.0, 0.0, 0.0
    for n in range(wide.channels):
        at, source = record.HEAD + record.CHANNEL * n, frame.source[n]
        offset = _offset(report, order, n, count, out)
        out[at + record.OFFSET_REAL] = offset.real
        out[at + record.OFFSET_IMAG] = 0.0 if wide.real else offset.imag
        out[at + record.OBSERVED] = wide.observed[n]
        own, free = 0.0, frame.observed[n] - model.columns
        if source != DEAD:
            own = model.channel_rss[source] * abs2(frame.factor[n])
            # The poles' own degrees of freedom are shared among the channels.
            free -= (model.columns - model.baseline) / frame.n_live
            dof += max(free, 0.0)
        noise = math.sqrt(own / free) * report.scale[n] if free > 0 else math.nan
        out[at + record.CHANNEL_NOISE] = noise
        share = (report.scale[n] / unit) ** 2
        rss += own * share
        power += (frame.energy[n] + frame.observed[n] * abs2(frame.mean[n] * frame.gain[n])) * share
    out[record.RESIDUAL] = math.sqrt(rss / power)
    out[record.NOISE] = math.sqrt(rss / dof) * unit


@kernel
def write_result(report: Report, lines: Lines, raw: Row, code: int, out: Row) -> None:
    order, kind = lines.order, code % status.STATUSES
    trusted = is_trusted(code)
    wide, frame = report.zoom.wide, order.fit.model.frame
    charge(wide.meter, 300.0 + lines.count * (200.0 + 10.0 * (lines.count + wide.channels)))
    grade_lines(
        report.standing, lines, raw, report.zoomed, trusted and lines.checked, kind == status.MISFIT
    )
    for n in range(wide.channels):
        report.scale[n] = 1.0 / frame.gain[n]
        if report.zoomed:
            report.scale[n] /= wide.gain[n]
    count = _sort(report, lines)
    if (
        code == status.CONVERGED
        and not order.fixed
        and lines.count > count
        and report.standing.grade[lines.rank[count]] != REST
    ):
        code = status.MODE_LIMIT
    out[record.COUNT], out[record.VERDICT], out[record.ITERATIONS] = count, code, order.fit.steps
    out[record.ONSET] = out[record.REJECTED] = out[record.TERMS] = 0.0
    for i in range(count):
        _write_mode(report, lines, i, out)
        if lines.poles[report.rank[i]] > 1:
            _write_terms(report, lines, i, out)
        at = mode_start(wide.channels, i)
        doubt = out[at + record.LOG_R_STD] + out[at + record.ANGLE_STD]
        if code == status.CONVERGED and not doubt < math.inf:
            out[record.VERDICT] = status.UNRELIABLE
    _write_channels(report, order, count, out)
    model, screen = order.fit.model, report.standing.screen
    is_fit = count == model.modes.count and model.baseline == int(frame.centred)
    is_fit &= model.breaks.count == 0 and not screen.peeled
    if screen.peeled:
        screen.peeled = False
        reload(screen, raw)
    check_report(wide, model.channel_rss, is_fit and not (report.zoomed or lines.moved), out)


@kernel
def write_screening(screen: Screen, raw: Row, out: Row) -> None:
    """The onset, and a flag for each sample that was there and is not in the fit."""
    frame, each = screen.frame, record.FLAGS >> is_single()
    words = (frame.size + each - 1) // each
    out[record.ONSET], out[record.REJECTED] = screen.onset, 0.0
    for n in range(frame.channels if screen.onset or screen.rejected else 0):
        for i in range(words):
            word = 0
            for t in range(i * each, min((i + 1) * each, frame.size)):
                aside = screen.flags[n, t] & ASIDE
                if t < screen.onset:
                    aside = size_of(sample(screen, raw, t, n)) > 0.0
                elif screen.mended:
                    out[record.HEAD + record.CHANNEL * n + record.OBSERVED] -= aside
                if aside:
                    word |= 1 << (t - i * each)
                    out[record.REJECTED] += 1.0
            out[len(out) - (frame.channels - n) * words + i] = word


@kernel
def has_overflowed(wide: Frame, out: Row) -> bool:
    """Whether a pole, an amplitude or the residual has left the range of a double."""
    fits = math.isfinite(out[record.RESIDUAL])
    for i in range(int(out[record.COUNT])):
        at = mode_start(wide.channels, i)
        fits &= math.isfinite(out[at + record.LOG_R] + out[at + record.ANGLE])
        for j in range(at + record.MODE, mode_start(wide.channels, i + 1)):
            fits &= math.isfinite(out[j])
    return not fits
