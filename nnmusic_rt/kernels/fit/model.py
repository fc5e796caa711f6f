"""The model of a frame: a baseline, a list of modes and the noise; and what it leaves over.

A mode owns one atom. In a real frame an oscillation's atom stands for its conjugate too, and so
counts as two columns of the atom matrix A. The baseline's atoms come first, and are not moved.
"""

import math

import numpy as np

from ..algebra.vectors import energy, set_scaled, spread, whole
from ..load.frame import Frame
from ..machine import LANES, Space, Table, abs2, inline, kernel, load, store
from ..meter import charge
from ..noise.breaks import BREAKS, piece_start
from ..noise.model import is_white
from ..noise.whiteness import LISTENED
from ..noise.whitening import Whitener, whiten
from .atoms import Atoms, add_atom, subtract, subtract_span
from .batch import Batch
from .generalised import Generalised
from .gram import Sampler
from .normal import Normal

# Kinds of mode.
SINGLE, PAIR, AXIS = 0, 1, 2  # of a complex frame; a real oscillation; a real pole

SLOPED = 2  # the baseline's columns when it is a straight line
STALE, RESIDUALS, INNOVATIONS, WHITENED = range(4)  # what `residual` holds; the last is the samples
_LASTING = 0.25  # e-foldings in the frame, under which a pole is a tone
_ON_AXIS = 0.1  # line widths, within which a peak and its mirror image are one


class ModeList(Space):
    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.converged = False  # of a saved list: the fit had finished with it
        self.s = Table(np.complex128, capacity)  # log r + 2j pi f
        self.kind = Table(np.int32, capacity)


class Model(Space):
    def __init__(self, frame: Frame, capacity: int, adapts: bool = False) -> None:
        """If it `adapts`, it has the memory for a slope and for noise that is not white."""
        most = capacity + (SLOPED if adapts else 1)
        self.frame, self.capacity = frame, capacity
        self.baseline = int(frame.centred)  # its columns: none, an offset, or a slope too
        self.whitener = Whitener(frame, adapts)
        self.noise, self.breaks = self.whitener.noise, self.whitener.breaks
        self.modes = ModeList(capacity)

        self.columns = 0
        self.column = Table(np.int32, capacity)  # each mode's place in `atoms` and `amplitude`
        self.atoms = Atoms(most, frame.length)
        self.sampler = Sampler(self.atoms, frame.holes)
        self.batch = Batch(frame, self.atoms)
        self.generalised = Generalised(self.atoms, self.whitener, adapts)
        width = whole(most) * (2 if frame.real else 1)
        self.gram = Table(np.complex128, 3, most, width, padded=False)
        scatters = frame.holes and frame.channels > 1
        self.unmasked = Table(np.complex128, 3 * scatters, most, width, padded=False)  # for all
        self.whole_energy = Table(np.float64, most)  # of each atom, holes and all
        real, other = (2 * most, frame.channels), (0, 0)
        self.real_normal = Normal(np.float64, *(real if frame.real else other))
        self.normal = Normal(np.complex128, *(other if frame.real else (most, frame.channels)))

        self.amplitude = Table(np.complex128, frame.channels, most)  # c
        self.later = Table(np.complex128, BREAKS * frame.channels * adapts, most)  # after breaks
        self.residual = Table(np.complex128, frame.channels, frame.length, real=frame.real)
        self.holds = STALE  # the residual is written on demand
        self.spare = Table(np.complex128, frame.length * adapts, real=False)
        # From here on, all energies are those of whitened rows.
        self.energy, self.determinant = 0.0, 0.0  # the frame's; the filter's log determinant
        self.channel_energy = Table(np.float64, frame.channels)
        self.channel_rss = Table(np.float64, frame.channels)
        self.work = 0.0  # that its evaluation took
        self.rss, self.dof = 0.0, 0  # residual sum of squares; its degrees of freedom
        # With Kaufman's Jacobian J of the model, by each log r and angle in turn. Of J^T J, the
        # `hessian`, only the upper triangle is written.
        self.slope = Table(np.complex128, most)  # J^T residual, an atom's two in one number
        self.hessian = Table(np.float64, 2 * capacity, whole(2 * capacity), padded=False)
        self.gain = Table(np.float64, capacity)  # what rss would rise by without the mode
        self.later_gain = Table(np.float64, capacity)  # the part of that after the first break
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
    if model.baseline > 0 and abs2(s) < (_ON_AXIS * width) ** 2:
        s -= 2.0 * _ON_AXIS * width  # a copy of the offset's column could not move
    append(model.modes, s, kind)


@inline
def unexplained(model: Model) -> float:
    """The rss, but no less than rounding would leave."""
    return max(model.rss, model.frame.floor * max(model.dof, 1))


@inline
def variance(model: Model) -> float:
    """Of an innovation."""
    return unexplained(model) / max(model.dof, 1)


@inline
def is_exact(model: Model) -> bool:
    return model.rss < unexplained(model)


@inline
def own_energy(model: Model, k: int) -> float:
    """About the energy of mode k's own atom, whether or not other modes cancel it."""
    return model.gain[k] * model.inflation[k]


@kernel
def term_energy(model: Model, k: int) -> float:
    """The same before whitening."""
    if is_white(model.noise):
        return own_energy(model, k)
    frame, rate, size = model.frame, 2.0 * model.modes.s[k].real + 1e-100, 0.0
    for i in range(frame.n_live):
        n = frame.live[i]
        size += abs2(model.amplitude[n, model.column[k]]) * frame.observed[n] / frame.length
    twice = model.atoms.twice[model.column[k]]
    return size * twice * math.expm1(rate * frame.length) / math.expm1(rate)


@inline
def level(model: Model, k: int) -> float:
    """The variance that white noise would need to disturb mode k as much."""
    if is_white(model.noise):
        return variance(model)
    return variance(model) * term_energy(model, k) / (own_energy(model, k) + 1e-300)


@inline
def is_slow(model: Model, k: int) -> bool:
    """Whether mode k turns by under half a cycle, and decays by under pi e-foldings."""
    return abs2(model.modes.s[k]) * model.frame.length**2 < 10.0


@inline
def is_tone(model: Model, k: int) -> bool:
    return abs(model.modes.s[k].real) * model.frame.length < _LASTING


@inline
def from_axis(s: complex) -> float:
    """The angle from the real axis, at 0 or at Nyquist."""
    return min(abs(s.imag), math.pi - abs(s.imag))


@kernel
def freedom(model: Model, columns: int) -> int:
    """The samples left over by so many columns, their amplitudes and their poles."""
    frame, left = model.frame, model.baseline - columns
    for i in range(frame.n_live):
        left += max(frame.observed[frame.live[i]] - columns * (model.breaks.count + 1), 0)
    return left


@kernel
def write_atoms(model: Model) -> None:
    modes, atoms = model.modes, model.atoms
    atoms.count, atoms.length = 0, model.frame.length
    model.columns = model.baseline + modes.count
    atoms.sloped = model.baseline == SLOPED
    for _ in range(model.baseline):  # first, so that a mode that copies it is the column left out
        add_atom(atoms, 0j, False)
    for k in range(modes.count):
        p = model.column[k] = atoms.count
        add_atom(atoms, modes.s[k], modes.kind[k] == PAIR)
        model.columns += modes.kind[k] == PAIR
        if modes.kind[k] == AXIS:  # the sine of pi is not quite 0
            atoms.poles[p], atoms.leap[p] = atoms.poles[p].real, atoms.leap[p].real
    store(atoms.poles, atoms.count, 0.0)
    store(atoms.leap, atoms.count, 0.0)


@inline
def reporting_work(model: Model) -> float:
    """About what it takes to weigh the evaluated model and to write it out, pole by pole."""
    frame, count = model.frame, model.modes.count
    passes = 3.0 + count * (0.8 if is_white(model.noise) else 1.2)
    return (
        passes * frame.length * frame.channels + count * (1000.0 + 60.0 * count) + 0.5 * model.work
    )


@inline
def piece_amplitudes(model: Model, piece: int, n: int) -> Table:
    return model.later[(piece - 1) * model.frame.channels + n] if piece else model.amplitude[n]


@kernel
def subtract_model(model: Model, n: int, first: Table, x: Table, out: Table) -> None:
    """out = x - channel n's model, with the amplitudes `first` before any break."""
    frame, breaks = model.frame, model.breaks
    if breaks.count == 0:
        subtract(model.atoms, first, x, frame.real, out)
        return
    set_scaled(out, 1.0, x, frame.length)
    for piece in range(breaks.count + 1):
        start = piece_start(breaks, frame.length, piece)
        rows = piece_start(breaks, frame.length, piece + 1) - start
        own = piece_amplitudes(model, piece, n) if piece else first
        subtract_span(model.atoms, own, frame.real, out, start, rows)


@kernel
def write_residual(model: Model, n: int) -> None:
    frame, residual = model.frame, model.residual[n]
    charge(frame.meter, frame.length * (0.5 + 0.2 * model.atoms.count))
    subtract_model(model, n, model.amplitude[n], frame.samples[n], residual)
    store(residual, whole(frame.length), 0.0)  # a shifted load reads into it
    for t in range(0, 0 if frame.observed[n] == frame.length else frame.length, LANES):
        store(residual, t, load(residual, t) * load(frame.mask[n], t))


@kernel
def write_innovation(model: Model, n: int) -> None:
    """The whitened residual, in its place."""
    write_residual(model, n)
    if not is_white(model.noise):
        set_scaled(model.spare, 1.0, model.residual[n], model.frame.length)
        whiten(model.whitener, n, model.spare, model.residual[n])


@kernel
def write_residuals(model: Model) -> None:
    """Of all live channels, unless they are there already."""
    for i in range(0 if model.holds == RESIDUALS else model.frame.n_live):
        write_residual(model, model.frame.live[i])
    model.holds = RESIDUALS


@kernel
def write_innovations(model: Model) -> None:
    wanted = RESIDUALS if is_white(model.noise) else INNOVATIONS
    for i in range(0 if model.holds == wanted else model.frame.n_live):
        write_innovation(model, model.frame.live[i])
    model.holds = wanted


@kernel
def write_first_innovations(model: Model) -> int:
    """Of the channels that the quick tests read, or of all if they are few. Return their number."""
    frame = model.frame
    if model.holds == RESIDUALS or model.holds == INNOVATIONS or frame.n_live <= 2 * LISTENED:
        write_innovations(model)
        return frame.n_live
    model.holds = STALE
    for i in range(LISTENED + 1):
        write_innovation(model, frame.live[i])
    return LISTENED + 1


@kernel
def raw_rss(model: Model) -> float:
    """The energy of the residual before whitening."""
    if is_white(model.noise):
        return model.rss
    write_residuals(model)
    rss = 0.0
    for i in range(model.frame.n_live):
        rss += energy(model.residual[model.frame.live[i]], model.frame.length)
    return rss


@kernel
def strongest(model: Model) -> int:
    found, most = 0, 0.0
    for k in range(model.modes.count):
        own = term_energy(model, k)
        found, most = (k, own) if own > most else (found, most)
    return found
