"""The waveform of a few poles together, and how well one line describes it.

It is taken at a few dozen times, in the baseband of the strongest pole and along that pole's shape
over the channels. The times crowd at the start, where a decay changes fastest.
"""

import cmath
import math

import numpy as np

from ..algebra.vectors import divide, pole, spread, wrap
from ..fit.model import PAIR, Model
from ..load.frame import FULL
from ..machine import Space, Table, abs2, kernel
from ..meter import charge
from ..noise.breaks import piece_start

POINTS = 48
DEGREES = 8  # the most that an envelope or a phase is given
LAWS = 4  # powers of the amplitude on which a line's frequency and decay may depend
_STOPPED = 0.02  # of its peak: under this, an envelope that falls straight has come to rest
_LIFE = 7.0  # e-foldings, after which a millionth of a pole's energy is left


class Envelope(Space):
    def __init__(self, model: Model) -> None:
        self.model = model
        self.carrier = 0.0  # the angle of the baseband's 0
        self.time = Table(np.float64, POINTS)
        self.weight = Table(np.float64, POINTS)  # the observed samples that each time stands for
        self.waves = Table(np.complex128, model.capacity, POINTS)  # by pole
        self.channel = Table(np.complex128, model.frame.channels, POINTS)
        self.shape = Table(np.complex128, model.frame.channels)  # of unit norm
        self.wave = Table(np.complex128, POINTS)  # along that shape
        self.energy, self.aside = 0.0, 0.0  # in all, and off that shape
        self.line = Table(np.complex128, POINTS)  # the best exponential, of unit energy
        # A polynomial fit.
        self.target = Table(np.float64, POINTS)
        self.trust = Table(np.float64, POINTS)
        self.fitted = Table(np.float64, POINTS)
        self.basis = Table(np.float64, 2, POINTS)  # the last two orthogonal polynomials
        self.terms = Table(np.float64, LAWS + 2, POINTS)  # of a backbone, made orthogonal
        self.logarithm = Table(np.complex128, POINTS)  # of the waveform, less those terms
        self.misfit = Table(np.float64, 2, DEGREES + 1)  # of envelope and phase, by degree

    def scratch(self) -> list[Table]:
        return [table for table in vars(self).values() if isinstance(table, Table)]


@kernel
def place_times(e: Envelope, members: Table, count: int) -> None:
    """Choose the times for these poles, of which the first is the strongest."""
    frame, s, slowest = e.model.frame, e.model.modes.s, -math.inf
    for i in range(count):
        slowest = max(slowest, s[members[i]].real)
    life = frame.length if slowest * frame.length > -_LIFE else max(int(-_LIFE / slowest), 2)
    end = piece_start(e.model.breaks, frame.length, 1)  # the amplitudes hold up to a break
    life = min(life, end)
    charge(frame.meter, POINTS * (20.0 + 25.0 * count) + life * (frame.pattern != FULL))
    e.carrier, start = s[members[0]].imag, 0
    for i in range(POINTS):
        stop = min(max(int(life * ((i + 1.0) / POINTS) ** 1.5), start + 1), end)
        weight, time = float(stop - start), 0.5 * (start + stop - 1)
        if frame.pattern != FULL:
            weight, moment = 0.0, 0.0
            for t in range(start, stop):
                weight += frame.mask[frame.live[0], t]
                moment += frame.mask[frame.live[0], t] * t
            time = moment / weight if weight > 0.0 else time
        e.time[i], e.weight[i], start = time, weight, stop
        for j in range(count):
            k = members[j]
            e.waves[k, i] = pole(complex(s[k].real, wrap(s[k].imag - e.carrier)) * time)


@kernel
def sum_poles(e: Envelope, members: Table, count: int) -> None:
    """The waveform of these poles, at times that were placed for them or for more."""
    model, frame, norm = e.model, e.model.frame, 1e-300
    # Energies are those of the real signal, which holds each pair's mirror image too.
    scale = math.sqrt(2.0) if model.modes.kind[members[0]] == PAIR else 1.0
    charge(frame.meter, POINTS * (4.0 + frame.n_live * (4.0 + count)))
    e.energy = 0.0
    for a in range(frame.n_live):
        n, overlap = frame.live[a], 0j
        for i in range(POINTS):
            value = 0j
            for j in range(count):
                value += model.amplitude[n, model.column[members[j]]] * e.waves[members[j], i]
            e.channel[n, i] = value * scale
            e.energy += e.weight[i] * abs2(value * scale)
            overlap += e.weight[i] * value * e.waves[members[0], i].conjugate()
        e.shape[n], norm = overlap, norm + abs2(overlap)
    e.aside = e.energy
    for i in range(POINTS):
        value = 0j
        for a in range(frame.n_live):
            value += e.shape[frame.live[a]].conjugate() * e.channel[frame.live[a], i]
        e.wave[i] = value * (1.0 / math.sqrt(norm))
        e.aside -= e.weight[i] * abs2(e.wave[i])


@kernel
def match(
    e: Envelope, start: complex, lowest: float, highest: float, turns: bool
) -> tuple[complex, float]:
    """The exponent that best matches the waveform, by Gauss-Newton steps, and the energy it holds.

    Its atom is left in `line`, scaled so that a channel's product with it is the amplitude. Unless
    it `turns`, the angle is held.
    """
    s = complex(min(max(start.real, lowest), highest), wrap(start.imag - e.carrier))
    held = 0.0
    for left in range(12, -1, -1):
        charge(e.model.frame.meter, 25.0 * POINTS)
        m0, m1, m2, plain, timed = 1e-300, 0.0, 0.0, 0j, 0j
        for i in range(POINTS):
            atom, t = pole(s * e.time[i]), e.time[i]
            power, term = e.weight[i] * abs2(atom), e.weight[i] * atom.conjugate() * e.wave[i]
            m0, m1, m2 = m0 + power, m1 + power * t, m2 + power * t * t
            plain, timed, e.line[i] = plain + term, timed + term * t, e.weight[i] * atom.conjugate()
        held, width = abs2(plain) / m0, 1.0 / spread(s.real, e.model.frame.length)
        step = divide(timed - plain * (m1 / m0), plain) * (m0 / (m2 - m1 * m1 / m0 + 1e-300))
        step = complex(min(max(s.real + step.real, lowest), highest) - s.real, step.imag * turns)
        if left == 0 or not abs2(step) > (1e-4 * width) ** 2:
            for i in range(POINTS):
                e.line[i] *= 1.0 / m0
            break
        s += step * min(1.0, 0.5 * width / math.sqrt(abs2(step)))
    return complex(s.real, wrap(s.imag + e.carrier)), held


@kernel
def revival(e: Envelope) -> float:
    """The energy by which the envelope rises again once it has begun to fall, as beats do."""
    low, risen, falling = 0.0, 0.0, False
    for i in range(POINTS):
        size = math.sqrt(abs2(e.wave[i]))
        if e.weight[i] > 0.0:
            falling |= size < 0.9 * low
            low = min(low, size) if falling else max(low, size)
            risen += e.weight[i] * (size - low) ** 2 if falling else 0.0
    return risen


@kernel
def _next_degree(e: Envelope, degree: int) -> None:
    """Add a term to the polynomial `fitted` to `target`, by Stieltjes's three-term recurrence."""
    charge(e.model.frame.meter, 12.0 * POINTS)
    new, old = e.basis[degree & 1], e.basis[1 - (degree & 1)]
    centre, back, norm, overlap = 0.0, 0.0, 1e-300, 0.0
    for i in range(POINTS if degree else 0):
        centre += e.trust[i] * e.time[i] * old[i] * old[i]
        back += e.trust[i] * e.time[i] * old[i] * new[i]
    for i in range(POINTS):
        if degree == 0:
            new[i], old[i], e.fitted[i] = 1.0, 0.0, 0.0
        else:
            new[i] = (e.time[i] - centre) * old[i] - back * new[i]
        norm += e.trust[i] * new[i] * new[i]
        overlap += e.trust[i] * new[i] * e.target[i]
    for i in range(POINTS):
        e.fitted[i] += new[i] * overlap / norm
        new[i] /= math.sqrt(norm)


@kernel
def slow_turn_information(e: Envelope) -> float:
    """The information on w^2, were a real pole's waveform g multiplied by cos(w t).

    That adds -w^2 t^2 g / 2, of which the amplitude, the decay and an offset take up most.
    """
    for i in range(POINTS):
        e.trust[i], e.target[i] = e.weight[i] * abs2(e.wave[i]), 0.5 * e.time[i] ** 2
    _next_degree(e, 0)
    _next_degree(e, 1)
    for i in range(POINTS):  # from here on, the target is an offset in units of g
        e.line[i] = e.target[i] - e.fitted[i]
        e.target[i] = 1.0 / math.sqrt(abs2(e.wave[i]) + 1e-300) if e.model.baseline else 0.0
    _next_degree(e, 0)
    _next_degree(e, 1)
    overlap, norm = 0.0, 1e-300
    for i in range(POINTS):
        e.target[i] -= e.fitted[i]
        overlap += e.trust[i] * e.target[i] * e.line[i].real
        norm += e.trust[i] * e.target[i] ** 2
    information = 1e-300
    for i in range(POINTS):
        information += e.trust[i] * (e.line[i].real - e.target[i] * overlap / norm) ** 2
    return information


@kernel
def _fit_envelope(e: Envelope, degrees: int, power: int) -> None:
    """Fit a polynomial to this power of the envelope, or for 0 to its logarithm."""
    top = 0.0
    for i in range(POINTS):
        top = max(top, abs2(e.wave[i]))
    for i in range(POINTS):
        size = math.sqrt(abs2(e.wave[i]) / top + 1e-60)
        e.target[i] = math.log(size) if power == 0 else (size if power > 0 else 1.0 / size)
        # The weight makes an error in the target count as the error in the envelope that it is.
        e.trust[i] = (
            e.weight[i] * (1.0 if power > 0 else (size * size) ** (1.0 - power))
            if size > _STOPPED * power
            else 0.0
        )
    for degree in range(degrees + 1):
        _next_degree(e, degree)
        misfit = 0.0
        for i in range(POINTS):
            size = max(e.fitted[i], 1e-30) if power else math.exp(min(e.fitted[i], 300.0))
            size = 1.0 / size if power < 0 else size
            misfit += e.weight[i] * (math.sqrt(abs2(e.wave[i])) - size * math.sqrt(top)) ** 2
        e.misfit[0, degree] = misfit if power < 0 else min(misfit, e.misfit[0, degree])


@kernel
def fit_modulation(e: Envelope, degrees: int) -> None:
    """Fill `misfit` for one line whose phase is a polynomial in time. So is its envelope (dry
    friction), or that one's logarithm (a Gaussian), or its reciprocal (quadratic damping)."""
    for power in range(-1, 2):
        _fit_envelope(e, degrees, power)
    last = 0.0
    for i in range(POINTS):
        last += wrap(cmath.phase(e.wave[i]) - last)
        e.target[i], e.trust[i] = last, e.weight[i] * abs2(e.wave[i])
    for degree in range(degrees + 1):
        _next_degree(e, degree)
        e.misfit[1, degree] = 0.0
        for i in range(POINTS):
            e.misfit[1, degree] += e.trust[i] * min((e.target[i] - e.fitted[i]) ** 2, 4.0)


@kernel
def _take_out(e: Envelope, j: int) -> None:
    """Make term j orthogonal to the earlier ones, and take it out of the logarithm."""
    term, norm, overlap = e.terms[j], 1e-300, 0j
    for k in range(j):
        along = 0.0
        for i in range(POINTS):
            along += e.trust[i] * term[i] * e.terms[k, i]
        for i in range(POINTS):
            term[i] -= along * e.terms[k, i]
    for i in range(POINTS):
        norm += e.trust[i] * term[i] * term[i]
    for i in range(POINTS):
        term[i] /= math.sqrt(norm)
        overlap += e.trust[i] * term[i] * e.logarithm[i]
    for i in range(POINTS):
        e.logarithm[i] -= overlap * term[i]


@kernel
def backbone_misfit(e: Envelope, laws: int) -> float:
    """The energy left by one line whose exponent depends on its amplitude A, as a joint's or a
    string's does: d log(wave) / dt = s + s2 A^2 + s1 A + ..., with so many further terms."""
    charge(e.model.frame.meter, 40.0 * POINTS * (laws + 1))
    phase, misfit = 0.0, 0.0
    for i in range(POINTS):
        phase += wrap(cmath.phase(e.wave[i]) - phase)
        e.logarithm[i] = complex(0.5 * math.log(abs2(e.wave[i]) + 1e-300), phase)
        e.trust[i], e.terms[0, i], e.terms[1, i] = e.weight[i] * abs2(e.wave[i]), 1.0, e.time[i]
    for j in range(laws + 2):
        power, integral = 4.0 - j if j < 4 else j - 1.0, 0.0
        for i in range(POINTS if j >= 2 else 0):
            now, before = (
                power * math.log(abs2(e.wave[i]) + 1e-300),
                power * math.log(abs2(e.wave[max(i - 1, 0)]) + 1e-300),
            )
            change = 0.5 * (now - before) + 1e-100  # between two times, the power is an exponential
            integral += (
                (e.time[i] - e.time[max(i - 1, 0)])
                * math.exp(0.5 * before)
                * math.expm1(change)
                / change
            )
            e.terms[j, i] = integral
        _take_out(e, j)
    for i in range(POINTS):
        misfit += e.trust[i] * min(abs2(e.logarithm[i]), 4.0)
    return misfit


@kernel
def variation(e: Envelope, s: complex) -> tuple[float, float]:
    """The mean squares, weighted by energy, by which its log r and its angle stray from s."""
    charge(e.model.frame.meter, 40.0 * POINTS)
    radial, angular, whole = 0.0, 0.0, 1e-300
    for i in range(1, POINTS):
        if e.weight[i] > 0.0 and e.weight[i - 1] > 0.0:
            turn, lapse = e.wave[i] * e.wave[i - 1].conjugate(), e.time[i] - e.time[i - 1]
            weight = e.weight[i] * min(abs2(e.wave[i]), abs2(e.wave[i - 1]))
            rise = math.log((abs2(e.wave[i]) + 1e-300) / (abs2(e.wave[i - 1]) + 1e-300))
            radial += weight * (0.5 * rise / lapse - s.real) ** 2
            angular += weight * (cmath.phase(turn) / lapse - wrap(s.imag - e.carrier)) ** 2
            whole += weight
    return radial / whole, angular / whole
