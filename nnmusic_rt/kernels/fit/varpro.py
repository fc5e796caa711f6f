"""The list of modes, and variable projection: their best amplitudes and what is left over.

A mode owns one atom. In a real frame an oscillation's atom stands for its conjugate too, and so
counts as two columns of the atom matrix A. The offset is one more atom, with a fixed pole.
"""

import math

import numpy as np

from ..algebra.vectors import clear, energy, set_scaled, spread, whole
from ..load.frame import FULL, SCATTERED, SHARED, Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    inline,
    kernel,
    load,
    store,
)
from .atoms import Atoms, add_atom, project, subtract
from .batch import Batch, add_derivatives, batch_gain, fit_batch, is_worthwhile, read_channels
from .gram import Sampler, add_moments, full_moments, write_powers
from .normal import (
    CANCELLED,
    Normal,
    add_complex_hessian,
    add_real_hessian,
    arrange_complex,
    arrange_real,
    complex_gain,
    read_complex,
    read_real,
    real_gain,
    set_complex_side,
    set_real_side,
    solve_normal,
    strain,
)

# Kinds of mode.
SINGLE, PAIR, AXIS = 0, 1, 2  # of a complex frame; a real oscillation; a real pole

_TRUSTED = 1e6  # the variance inflation up to which refinement can be taken to have worked
_MOSTLY_LOST = 1e-2  # an atom's observed share, under which a difference of sums loses digits
_ON_AXIS = 0.1  # line widths, within which a peak and its mirror image are one


class ModeList(Space):
    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.converged = False  # of a saved list: the fit had finished with it
        self.s = Table(np.complex128, capacity)  # log r + 2j pi f
        self.kind = Table(np.int64, capacity)


class Model(Space):
    def __init__(self, frame: Frame, capacity: int) -> None:
        most = capacity + frame.centred
        self.frame, self.capacity = frame, capacity
        self.has_offset = frame.centred
        self.modes = ModeList(capacity)

        self.columns = 0
        self.column = Table(np.int64, capacity)  # each mode's place in `atoms` and `amplitude`
        self.atoms = Atoms(most, frame.length)
        self.sampler = Sampler(self.atoms, frame.holes)
        self.batch = Batch(frame, self.atoms)
        width = whole(most) * (2 if frame.real else 1)
        self.gram = Table(np.complex128, 3, most, width)
        scatters = frame.holes and frame.channels > 1
        self.unmasked = Table(np.complex128, 3 * scatters, most, width)  # for all channels
        self.whole_energy = Table(np.float64, most)  # of each atom, holes and all
        real, other = (2 * most, frame.channels), (0, 0)
        self.real_normal = Normal(np.float64, *(real if frame.real else other))
        self.normal = Normal(np.complex128, *(other if frame.real else (most, frame.channels)))

        self.amplitude = Table(np.complex128, frame.channels, most)  # c
        self.residual = Table(np.complex128, frame.channels, frame.length)  # on demand
        self.has_residuals = False
        self.channel_rss = Table(np.float64, frame.channels)
        self.rss, self.dof = 0.0, 0  # residual sum of squares; its degrees of freedom
        # With Kaufman's Jacobian J of the model, by each log r and angle in turn.
        self.slope = Table(np.complex128, most)  # J^T residual, an atom's two in one number
        self.hessian = Table(np.float64, 2 * capacity, 2 * capacity)  # J^T J, upper triangle
        self.gain = Table(np.float64, capacity)  # what rss would rise by without the mode
        self.inflation = Table(np.float64, capacity)  # 1 for an atom orthogonal to the rest


@kernel
def copy_modes(source: ModeList, target: ModeList) -> None:
    target.count = source.count
    for k in range(source.count):
        target.s[k], target.kind[k] = source.s[k], source.kind[k]


@kernel
def append(modes: ModeList, s: complex, kind: int) -> None:
    if kind == AXIS:
        s = complex(s.real, 0.0 if abs(s.imag) < 0.5 * math.pi else math.pi)
    elif kind == PAIR:
        s = complex(s.real, abs(s.imag))
    modes.s[modes.count], modes.kind[modes.count] = s, kind
    modes.count += 1


@kernel
def remove(modes: ModeList, k: int) -> None:
    modes.count -= 1
    for j in range(k, modes.count):
        modes.s[j], modes.kind[j] = modes.s[j + 1], modes.kind[j + 1]


@kernel
def append_pole(model: Model, s: complex) -> None:
    """Append a mode of the kind that suits its place."""
    width = 1.0 / spread(s.real, model.frame.length)
    kind = SINGLE
    if model.frame.real:
        kind = AXIS if from_axis(s) < _ON_AXIS * width else PAIR
    if model.has_offset and abs2(s) < (_ON_AXIS * width) ** 2:
        s -= 2.0 * _ON_AXIS * width  # a copy of the offset's column could not move
    append(model.modes, s, kind)


@inline
def unexplained(model: Model) -> float:
    """The rss, but no less than rounding would leave."""
    return max(model.rss, model.frame.floor * max(model.dof, 1))


@inline
def is_exact(model: Model) -> bool:
    return model.rss < unexplained(model)


@inline
def own_energy(model: Model, k: int) -> float:
    """About the energy of mode k's own atom, whether or not other modes cancel it."""
    return model.gain[k] * model.inflation[k]


@inline
def from_axis(s: complex) -> float:
    """The angle from the real axis, at 0 or at Nyquist."""
    return min(abs(s.imag), math.pi - abs(s.imag))


@kernel
def freedom(model: Model, columns: int) -> int:
    """The samples left over by so many columns, their amplitudes and their poles."""
    frame, left = model.frame, int(model.has_offset) - columns
    for i in range(frame.n_live):
        left += max(frame.observed[frame.live[i]] - columns, 0)
    return left


@kernel
def write_atoms(model: Model) -> None:
    modes, atoms = model.modes, model.atoms
    atoms.count, atoms.length = 0, model.frame.length
    model.columns = int(model.has_offset) + modes.count
    if model.has_offset:  # first, so that a mode that copies it is the column left out
        add_atom(atoms, 0j, False)
    for k in range(modes.count):
        p = model.column[k] = atoms.count
        add_atom(atoms, modes.s[k], modes.kind[k] == PAIR)
        model.columns += modes.kind[k] == PAIR
        if modes.kind[k] == AXIS:  # the sine of pi is not quite 0
            atoms.poles[p], atoms.leap[p] = atoms.poles[p].real, atoms.leap[p].real
    store(atoms.poles, atoms.count, 0.0)
    store(atoms.leap, atoms.count, 0.0)


@kernel
def write_residual(model: Model, n: int) -> None:
    frame, residual = model.frame, model.residual[n]
    subtract(model.atoms, model.amplitude[n], frame.samples[n], frame.real, residual)
    for t in range(0, 0 if frame.observed[n] == frame.length else frame.length, LANES):
        store(residual, t, load(residual, t) * load(frame.mask[n], t))


@kernel
def write_residuals(model: Model) -> None:
    """Of all live channels, unless they are there already."""
    for i in range(0 if model.has_residuals else model.frame.n_live):
        write_residual(model, model.frame.live[i])
    model.has_residuals = True


@kernel
def correlate(model: Model, rows: Table, first: int, channels: int) -> None:
    """A^H x and A^H T x, for the rows x of so many live channels. An atom stays in the cache."""
    atoms, live = model.atoms, model.frame.live
    for p in range(atoms.count):
        if model.frame.real:
            for i in range(channels):
                plain, timed = project(atoms, p, rows[live[first + i]], True)
                set_real_side(model.real_normal, i, p, plain, timed)
        else:
            for i in range(channels):
                plain, timed = project(atoms, p, rows[live[first + i]], False)
                set_complex_side(model.normal, i, p, plain, timed)


@kernel
def _project(model: Model, rows: Table, first: int, channels: int) -> tuple[float, float]:
    """Fit these rows, and add the amplitudes to the solved ones. Take what they explain from
    `channel_rss`, and return their `strain`."""
    frame, count = model.frame, model.atoms.count
    if frame.real:
        arrange_real(model.real_normal, model.gram, count)
        correlate(model, rows, first, channels)
        solve_normal(model.real_normal, True)
    else:
        arrange_complex(model.normal, model.gram, count)
        correlate(model, rows, first, channels)
        solve_normal(model.normal, False)
    explained = model.real_normal.explained if frame.real else model.normal.explained
    for i in range(channels):
        model.channel_rss[frame.live[first + i]] -= explained[i]
    return strain(model.real_normal) if frame.real else strain(model.normal)


@kernel
def _read_amplitudes(model: Model, first: int, channels: int, slope: Table) -> None:
    for i in range(channels):
        amplitude = model.amplitude[model.frame.live[first + i]]
        if model.frame.real:
            read_real(model.real_normal, i, model.atoms.twice, amplitude, slope)
        else:
            read_complex(model.normal, i, amplitude, slope)


@kernel
def _measure_residuals(model: Model, first: int, channels: int) -> None:
    """Take `channel_rss` from the residuals themselves."""
    _read_amplitudes(model, first, channels, model.atoms.scaled)  # that slope is not wanted
    for i in range(first, first + channels):
        n = model.frame.live[i]
        write_residual(model, n)
        model.channel_rss[n] = energy(model.residual[n], model.frame.length)


@kernel
def _fit_group(model: Model, first: int, channels: int) -> None:
    """Fit channels that share the Gram matrices. If an rss has cancelled, refine the fit once."""
    frame, size, cancelled = model.frame, 0.0, False
    model.real_normal.channels = model.normal.channels = channels
    for i in range(channels):
        n = frame.live[first + i]
        model.channel_rss[n], size = frame.energy[n], size + frame.energy[n]
        if frame.real:
            clear(model.real_normal.solved[i], 2 * whole(2 * model.atoms.count))
        else:
            clear(model.normal.solved[i], 2 * whole(model.atoms.count))
    terms, inflation = _project(model, frame.samples, first, channels)
    least = CANCELLED * max(terms / size, 1.0)
    for i in range(first, first + channels):
        cancelled |= not model.channel_rss[frame.live[i]] > least * frame.energy[frame.live[i]]
    if cancelled:
        _measure_residuals(model, first, channels)
        _project(model, model.residual, first, channels)
        if not inflation < _TRUSTED:
            _measure_residuals(model, first, channels)
    _read_amplitudes(model, first, channels, model.slope)
    for i in range(first, first + channels):
        n = frame.live[i]
        model.channel_rss[n] = max(model.channel_rss[n], 0.0)
        model.rss += model.channel_rss[n]


@inline
def _add_gain(model: Model, k: int, gain: float, inflation: float) -> None:
    """Close poles inflate each other in all channels, and unlucky holes only in some."""
    model.gain[k] += gain
    if model.inflation[k] == 0.0 or 0.0 < inflation < model.inflation[k]:
        model.inflation[k] = inflation


@kernel
def _add_group(model: Model) -> None:
    """Add the channels just fitted to the Hessian and the gains."""
    real, first = model.frame.real, int(model.has_offset)
    if real:
        add_real_hessian(model.real_normal, first, model.hessian)
    else:
        add_complex_hessian(model.normal, first, model.hessian)
    for k in range(model.modes.count):
        p = first + k
        gain, inflation = real_gain(model.real_normal, p) if real else complex_gain(model.normal, p)
        _add_gain(model, k, gain, inflation)


@kernel
def _fit_batches(model: Model) -> int:
    """Fit live channels eight at a time, until some need more care. Return how many are done."""
    frame, batch, offset = model.frame, model.batch, int(model.has_offset)
    for first in range(0, frame.n_live, LANES):
        channels = min(frame.n_live - first, LANES)
        for i in range(first, first + channels):
            if frame.observed[frame.live[i]] <= model.columns:
                return first
        if not fit_batch(batch, first, channels):
            return first
        read_channels(batch, first, channels, model.amplitude, model.channel_rss)
        add_derivatives(batch, offset, model.slope, model.hessian)
        for i in range(first, first + channels):
            model.rss += model.channel_rss[frame.live[i]]
        for k in range(model.modes.count):
            gain, inflation = batch_gain(batch, offset + k)
            _add_gain(model, k, gain, inflation)
    return frame.n_live


@kernel
def _masked_moments(model: Model, n: int) -> None:
    """Over channel n's observed samples: the whole frame's less the holes', if those are fewer."""
    frame, gram, count, sampler = model.frame, model.gram, model.atoms.count, model.sampler
    width, observed = whole(count) * (2 if frame.real else 1), frame.observed[n]
    if 2 * observed > frame.length:
        if frame.pattern == SCATTERED:
            for moment in range(3):
                for p in range(count):
                    set_scaled(gram[moment, p], 1.0, model.unmasked[moment, p], width)
        else:
            full_moments(gram, model.atoms, frame.real)
        for p in range(count):
            model.whole_energy[p] = gram[0, p, p].real
        last, holes = frame.length - 1, frame.length - observed
        add_moments(sampler, gram, frame.times[n], last, holes, -1, frame.real)
        accurate = True
        for p in range(count):
            accurate &= gram[0, p, p].real > _MOSTLY_LOST * model.whole_energy[p]
        if accurate:
            return
    for moment in range(3):
        for p in range(count):
            clear(gram[moment, p], width)
    add_moments(sampler, gram, frame.times[n], 0, observed, 1, frame.real)


@kernel
def evaluate(model: Model) -> None:
    """Everything that follows from the poles in `model.modes`."""
    frame, count = model.frame, model.modes.count
    write_atoms(model)
    model.rss, model.dof, model.has_residuals = 0.0, freedom(model, model.columns), False
    clear(model.slope, model.atoms.count)
    clear(model.gain, count)
    clear(model.inflation, count)
    for i in range(2 * count):
        clear(model.hessian[i], 2 * count)
    done = _fit_batches(model) if frame.pattern == SCATTERED and is_worthwhile(model.batch) else 0
    if done == frame.n_live:
        return
    if frame.pattern != FULL:
        write_powers(model.sampler)
    if frame.pattern != SHARED:
        full_moments(
            model.gram if frame.pattern == FULL else model.unmasked, model.atoms, frame.real
        )
    group = 1 if frame.pattern == SCATTERED else frame.n_live
    for first in range(done, frame.n_live, group):
        if frame.pattern != FULL and model.atoms.count > 0:
            _masked_moments(model, frame.live[first])
        _fit_group(model, first, group)
        if group == frame.n_live or frame.observed[frame.live[first]] >= model.columns:
            _add_group(model)  # any poles fit fewer samples, and their gains would be rounding
