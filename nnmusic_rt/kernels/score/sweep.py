"""All later onsets in one sweep over the samples.

With the poles held, a fit needs only the products of the samples with each atom z^t and with its
derivative t z^t, which lets the pole move to first order. One pass forwards gives those sums for
every lead, and one backwards for every decay. The Gram matrices have a closed form, so an onset
then costs one small Cholesky factorisation, and no samples.

A lead is taken for tones at the decay's frequencies, or for a burst of noise. That is only good
enough to propose an onset. The score decides.
"""

import math

import numpy as np

from .. import tuning
from ..algebra.cholesky import factor
from ..algebra.rounding import is_single
from ..algebra.vectors import clear, pole, set_scaled, whole
from ..fit.atoms import Atoms, add_atom, block_length, project_span
from ..fit.gram import full_moments, own_moments
from ..fit.model import STALE, ModeList, subtract_model, write_residuals
from ..load.frame import FULL
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    head,
    inline,
    kernel,
    load,
    real_row,
    splat,
    store,
    total,
)
from ..meter import charge
from ..noise.whiteness import LISTENED
from ..screen.mask import LEAST_LENGTH
from .description import Score, cut_price, nats, pole_price

_ONSETS = 48  # enough for the longest frame
_DEPENDENT = 1e-7, 3e-5  # of a column's energy: a smaller pivot is rounding
# Of the energy: the least rss that a difference of sums can show, in doubles and in floats.
_ROUNDING = 1e-10, 1e-6


class Sweep(Space):
    def __init__(self, score: Score, enabled: bool) -> None:
        frame = score.model.frame
        most = (min(score.model.capacity, tuning.SWEPT_POLES) + 1) * enabled  # and the baseline
        channels, size = min(frame.channels, LISTENED), most * (4 if frame.real else 2)
        self.score, self.channels = score, 0
        self.poles = ModeList(most)  # strongest first
        self.atoms = Atoms(most, frame.length)
        self.exponent = Table(np.complex128, most)  # of each atom
        self.gram = Table(np.complex128, 3, most, 2 * whole(most), padded=False)
        self.sums = Table(np.complex128, channels, 2, most)  # a^H x and a^H T x
        self.real_matrix = Table(np.float64, size * frame.real, whole(size) + LANES)
        self.matrix = Table(np.complex128, size * (not frame.real), whole(size) + LANES)
        self.least = Table(np.float64, size)
        self.gain = Table(np.float64, most)  # of each atom, given the earlier ones
        # By onset: its time, the energy up to the next, and the fits of its lead.
        self.time = Table(np.int64, _ONSETS * enabled)
        self.energy = Table(np.float64, _ONSETS * enabled)
        self.burst = Table(np.float64, _ONSETS * enabled)  # the energy about the mean
        self.tones = Table(np.float64, _ONSETS * enabled)  # what tones leave
        self.rss = Table(np.float64, _ONSETS * enabled)  # of its decay
        self.left = Table(np.float64, _ONSETS * enabled)  # what the model leaves, up to the next
        self.lagged = Table(np.complex128, _ONSETS * enabled)  # its products with the next sample
        self.scatter = Table(np.float64, _ONSETS * enabled)  # and the squares of those
        self.driven = Table(np.float64, _ONSETS * enabled)  # the score with tones
        self.struck = Table(np.float64, _ONSETS * enabled)  # and with a burst
        self.needed = Table(np.int64, _ONSETS * enabled)  # a bit for each pole
        self.unknowns = Table(np.int64, _ONSETS * enabled)  # of those

    def scratch(self) -> list[Table]:
        return [self.atoms.first, *(x for x in vars(self).values() if isinstance(x, Table))]


@kernel
def _write_samples(w: Sweep) -> None:
    """In the model's `residual`, with the model's values in the holes."""
    model, frame = w.score.model, w.score.model.frame
    for i in range(w.channels):
        n = frame.live[i]
        x, row = frame.samples[n], model.residual[n]
        if frame.pattern == FULL:
            set_scaled(row, 1.0, x, frame.length)
            continue
        subtract_model(model, n, model.amplitude[n], x, row)
        for t in range(0, frame.length, LANES):
            store(row, t, load(x, t) - load(row, t) * (1.0 - load(frame.mask[n], t)))
    model.holds = STALE


@kernel
def _place_onsets(w: Sweep) -> int:
    """They double their distance from the start, up to a longest step. Return their count."""
    frame, t, count = w.score.model.frame, 0, 0
    last = min(int(tuning.LATEST_ONSET * frame.length), frame.length - LEAST_LENGTH)
    while t <= max(last, 0) and count < _ONSETS - 1:
        w.time[count], count = t, count + 1
        t += max(min(t, frame.length // tuning.SWEPT_STEPS), 1)
    w.time[count] = frame.length
    return count


@kernel
def _sum_squares(w: Sweep, count: int, out: Table) -> None:
    """Of the model's `residual`, from each onset to the next."""
    model = w.score.model
    for b in range(count):
        sums, start, stop = splat(out, 0.0), w.time[b], w.time[b + 1]
        for i in range(w.channels):
            row = model.residual[model.frame.live[i]]
            for t in range(start, stop, LANES):
                sums += head(abs2(load(row, t)), stop - t)
        out[b] = total(sums)


@kernel
def _sum_lagged(w: Sweep, count: int) -> None:
    """Of the model's `residual`, from each onset to the end."""
    model, sums, squares = w.score.model, splat(w.lagged, 0j), splat(w.scatter, 0.0)
    for b in range(count - 1, -1, -1):
        start, stop = w.time[b], min(w.time[b + 1], model.frame.length - 1)
        for i in range(w.channels):
            row = model.residual[model.frame.live[i]]
            for t in range(start, stop, LANES):
                product = head(conj(load(row, t)) * load(row, t + 1), stop - t)
                sums, squares = sums + product, squares + abs2(product)
        w.lagged[b], w.scatter[b] = total(sums), total(squares)


@kernel
def _write_atoms(w: Sweep, damped: bool) -> None:
    atoms = w.atoms
    atoms.count, atoms.length = 0, w.score.model.frame.length
    for p in range(w.poles.count + 1):
        s = w.poles.s[p - 1] if p else 0j
        w.exponent[p] = complex(min(s.real, 0.0) if damped else 0.0, s.imag)
        add_atom(atoms, w.exponent[p], False)
        if is_single() and atoms.life[p] > block_length():  # as exact as `own_moments` takes it
            atoms.leap[p] = pole(w.exponent[p] * block_length())
    store(atoms.poles, atoms.count, 0.0)
    for i in range(w.channels):
        clear(w.sums[i, 0], atoms.count)
        clear(w.sums[i, 1], atoms.count)


@kernel
def _extend(w: Sweep, start: int, stop: int, forwards: bool) -> None:
    """Add these samples to the sums. Time counts from the first sample that is in them."""
    model, shift = w.score.model, start if forwards else stop - start
    for p in range(w.atoms.count):
        turn = pole(w.exponent[p] * shift).conjugate() if w.exponent[p].real * shift > -40.0 else 0j
        for i in range(w.channels):
            row = model.residual[model.frame.live[i]]
            if model.frame.real:
                plain, timed = project_span(w.atoms, p, real_row(row), start, stop - start)
            else:
                plain, timed = project_span(w.atoms, p, row, start, stop - start)
            late, later = (plain, timed) if forwards else (w.sums[i, 0, p], w.sums[i, 1, p])
            plain, timed = (w.sums[i, 0, p], w.sums[i, 1, p]) if forwards else (plain, timed)
            w.sums[i, 0, p] = plain + turn * late
            w.sums[i, 1, p] = timed + turn * (later + late * shift)


@kernel
def _arrange_complex(w: Sweep, side: int) -> None:
    """Column 2 p is atom p, and the next is its derivative."""
    for a in range(2 * w.atoms.count):
        row = w.matrix[a]
        clear(row, side + LANES)
        for b in range(a, 2 * w.atoms.count):
            row[b] = w.gram[(a & 1) + (b & 1), a >> 1, b >> 1]
        for i in range(w.channels):
            row[side + i] = w.sums[i, a & 1, a >> 1]
        w.least[a] = _DEPENDENT[int(is_single())] * row[a].real


@kernel
def _arrange_real(w: Sweep, side: int) -> None:
    """Each of those is two columns, its real and its imaginary part."""
    span = whole(w.atoms.count)
    for a in range(2 * w.atoms.count):
        u, v = w.real_matrix[2 * a], w.real_matrix[2 * a + 1]
        clear(u, side + LANES)
        clear(v, side + LANES)
        for b in range(a, 2 * w.atoms.count):
            products = w.gram[(a & 1) + (b & 1), a >> 1]
            plain, mirrored = products[b >> 1] * 0.5, products[span + (b >> 1)] * 0.5
            u[2 * b], u[2 * b + 1] = (plain + mirrored).real, (plain - mirrored).imag
            v[2 * b], v[2 * b + 1] = -(plain + mirrored).imag, (plain - mirrored).real
        for i in range(w.channels):
            u[side + i], v[side + i] = w.sums[i, a & 1, a >> 1].real, -w.sums[i, a & 1, a >> 1].imag
        w.least[2 * a] = w.least[2 * a + 1] = _DEPENDENT[int(is_single())] * (
            u[2 * a] + v[2 * a + 1]
        )


@inline
def _read_gains(w: Sweep, matrix: Table, each: int, side: int) -> tuple[float, int]:
    explained, columns = 0.0, 0
    for p in range(w.atoms.count):
        sums = splat(w.gain, 0.0)
        for a in range(each * p, each * (p + 1)):
            sums, columns = sums + abs2(load(matrix[a], side)), columns + (matrix[a, a].real > 0.0)
        w.gain[p] = total(sums)
        explained += w.gain[p]
    return explained, columns * w.channels


@inline
def _hold(w: Sweep, moving: bool, each: int) -> None:
    """Leave out the derivatives, unless the poles are `moving`."""
    for a in range(each, 0 if moving else each * w.atoms.count):
        w.least[a] = math.inf if 2 * (a & (each - 1)) >= each else w.least[a]


@kernel
def _fit(w: Sweep, length: int, moving: bool) -> tuple[float, int]:
    """The energy that the atoms explain of the `length` samples summed, and the unknowns."""
    real, w.atoms.length = w.score.model.frame.real, length
    each = 4 if real else 2
    size = each * w.atoms.count
    full_moments(w.gram, w.atoms, real)
    if is_single():  # an rss is a difference here, and is not refined
        own_moments(w.gram, w.atoms, w.exponent)
    if real:
        _arrange_real(w, whole(size))
        _hold(w, moving, each)
        factor(w.real_matrix, size, whole(size) + LANES, False, w.least, True)
        return _read_gains(w, w.real_matrix, each, whole(size))
    _arrange_complex(w, whole(size))
    _hold(w, moving, each)
    factor(w.matrix, size, whole(size) + LANES, False, w.least, False)
    return _read_gains(w, w.matrix, each, whole(size))


@kernel
def _fit_leads(w: Sweep, count: int, moving: bool) -> None:
    energy, w.burst[0], w.tones[0], w.unknowns[0] = 0.0, 0.0, 0.0, 0
    _write_atoms(w, False)
    for b in range(1, count):
        _extend(w, w.time[b - 1], w.time[b], True)
        energy += w.energy[b - 1]
        explained, w.unknowns[b] = _fit(w, w.time[b], moving)
        w.tones[b], w.burst[b] = max(energy - explained, 0.0), energy
        for i in range(w.channels if b > 2 else 0):
            w.burst[b] -= abs2(w.sums[i, 0, 0]) / w.time[b]


@kernel
def _prices(w: Sweep, variance: float) -> tuple[float, int]:
    """A pole costs its price, or its gain if it is dropped. Also a bit for each that stays."""
    cost, needed = 0.0, 0
    for k in range(w.poles.count):
        gain = nats(w.score.model.frame) * w.gain[k + 1] / variance
        price = pole_price(w.score, gain)
        cost, needed = cost + min(gain, price), needed | int(gain > price) << k
    return cost, needed


@kernel
def _fit_decays(w: Sweep, count: int) -> None:
    frame, energy = w.score.model.frame, 1e-300
    half, samples = nats(frame), frame.length * w.channels
    _write_atoms(w, True)
    for b in range(count - 1, -1, -1):
        _extend(w, w.time[b], w.time[b + 1], False)
        energy, lead = energy + w.energy[b], w.time[b] * w.channels
        explained, unknowns = _fit(w, frame.length - w.time[b], True)
        w.rss[b] = max(energy - explained, _ROUNDING[int(is_single())] * frame.total_energy)
        pooled = (w.rss[b] + w.tones[b]) / max(samples - unknowns - w.unknowns[b], 1)
        own = w.rss[b] / max(samples - lead - unknowns, 1)
        prices, w.needed[b] = _prices(w, own)
        prices += cut_price(w.time[b]) if b == 0 or 2 * unknowns < samples - lead else math.inf
        louder = max(w.burst[b] / (own * max(lead, 1)), 1.0)
        w.driven[b] = prices + half * samples * math.log(pooled)
        w.struck[b] = prices + half * (samples * math.log(own) + lead * math.log(louder))


@inline
def _sweeping_work(w: Sweep, count: int) -> float:
    frame, atoms = w.score.model.frame, w.poles.count + 1.0
    size = atoms * (4.0 if frame.real else 2.0)
    solving = 300.0 + size * size * (3.0 + size * (0.03 if frame.real else 0.12))
    return 0.7 * (atoms + 3.0) * frame.length * w.channels + 2.0 * count * solving


@kernel
def sweep_onsets(w: Sweep, moving: bool) -> int:
    """Fit the listed `poles` to the evaluated model's frame at every onset. Return their count."""
    frame = w.score.model.frame
    w.channels, count = min(frame.n_live, LISTENED), _place_onsets(w)
    charge(frame.meter, _sweeping_work(w, count))
    write_residuals(w.score.model)
    _sum_squares(w, count, w.left)
    _sum_lagged(w, count)
    _write_samples(w)
    _sum_squares(w, count, w.energy)
    _fit_leads(w, count, moving)
    _fit_decays(w, count)
    return count
