"""The list of modes, and variable projection: their best amplitudes and what is left over.

A real frame is fitted as a complex one whose poles come in conjugate pairs, so a mode owns one
or two columns of the atom matrix A. The offset is one more column, with a fixed pole.
"""

import math

import numpy as np

from ..algebra.dense import eliminate
from ..algebra.vectors import clear, energy, set_scaled, spread, whole
from ..load.frame import FULL, SCATTERED, Frame
from ..machine import (
    LANES,
    Space,
    Table,
    abs2,
    conj,
    inline,
    kernel,
    load,
    splat,
    store,
    total,
)
from .atoms import Atoms, add_atom, project, subtract
from .gram import Sampler, add_moments, full_moments, write_powers

# Kinds of mode.
SINGLE, PAIR, AXIS = 0, 1, 2  # of a complex frame; a real oscillation; a real pole

# |y|^2 - |projection|^2 has lost too many digits when it falls under this share of |y|^2.
_CANCELLED = 1e-8
_TRUSTED = 1e6  # the variance inflation up to which refinement can be taken to have worked
_MOSTLY_LOST = 1e-2  # an atom's observed share, under which a difference of sums loses digits
# The observed energy of an atom that starts at 1, under which its cut-off tail would matter.
_DIED_UNSEEN = 1e-16
_ON_AXIS = 0.1  # line widths, within which a peak and its mirror image are one


class ModeList(Space):
    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.converged = False  # of a saved list: the fit had finished with it
        self.s = Table(np.complex128, capacity)  # log r + 2j pi f
        self.kind = Table(np.int64, capacity)


class Model(Space):
    def __init__(self, frame: Frame, capacity: int) -> None:
        most = capacity * (2 if frame.real else 1) + frame.centred
        self.frame, self.capacity = frame, capacity
        self.has_offset = frame.centred
        self.modes = ModeList(capacity)

        self.columns = 0
        self.column = Table(np.int64, capacity)  # each mode's first
        self.atoms = Atoms(most, frame.length)
        self.sampler = Sampler(self.atoms, frame.holes)
        whole_frame = 2 * most if frame.holes and frame.channels > 1 else 0
        self.unmasked = Table(np.complex128, whole_frame, 2 * whole(most))  # for all channels
        self.normal = Table(np.complex128, 2 * most, 2 * whole(most))
        self.diagonal = Table(np.float64, most)
        self.plain = Table(np.complex128, frame.channels, most)  # A^H x
        self.timed = Table(np.complex128, frame.channels, most)  # A^H T x
        self.outer = Table(np.complex128, most, most)  # sum of conj(c_k) c_l over channels

        self.amplitude = Table(np.complex128, frame.channels, most)  # c
        self.residual = Table(np.complex128, frame.channels, frame.length)  # on demand
        self.has_residuals = False
        self.channel_rss = Table(np.float64, frame.channels)
        self.rss, self.dof = 0.0, 0  # residual sum of squares; its degrees of freedom
        self.slope = Table(np.complex128, most)  # J^H residual, J = d(model) / d(s)
        self.hessian = Table(np.complex128, most, most)  # J^H J, with Kaufman's J; no mirror's row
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
    if model.has_offset:  # first, so that a mode that copies it is the column left out
        add_atom(atoms, 0j, False)
    for k in range(modes.count):
        model.column[k] = atoms.count
        add_atom(atoms, modes.s[k], modes.kind[k] == PAIR)
    store(atoms.poles, atoms.count, 0.0)
    store(atoms.leap, atoms.count, 0.0)
    model.columns = atoms.count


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


@inline
def _correlate(model: Model, p: int, n: int, x: Table) -> None:
    """Column p's entries of A^H x and A^H T x."""
    if model.atoms.mirrors[p]:  # x is real
        model.plain[n, p] = model.plain[n, p - 1].conjugate()
        model.timed[n, p] = model.timed[n, p - 1].conjugate()
    else:
        model.plain[n, p], model.timed[n, p] = project(model.atoms, p, x, model.frame.real)


@kernel
def correlate(model: Model) -> None:
    """All channels at once: an atom stays in the cache, and no sum waits for the one before."""
    frame = model.frame
    for i in range(frame.n_live):
        store(model.plain[frame.live[i]], model.columns, 0.0)
        store(model.timed[frame.live[i]], model.columns, 0.0)
    for p in range(model.columns):
        for i in range(frame.n_live):
            _correlate(model, p, frame.live[i], frame.samples[frame.live[i]])


@inline
def _project(model: Model, n: int) -> float:
    """Add the least-squares amplitudes c; turn `timed` into A^H T (x - A c); return |A c|^2."""
    count, right = model.columns, whole(model.columns)
    plain, timed, amplitude = model.plain[n], model.timed[n], model.amplitude[n]
    explained = splat(plain, 0j)
    for j in range(0, count, LANES):
        c, slope = splat(plain, 0j), load(timed, j)
        for p in range(count):
            c += conj(load(model.normal[p], j)) * plain[p]
            slope -= conj(load(model.normal[p], right + j)) * plain[p]
        store(amplitude, j, load(amplitude, j) + c)
        store(timed, j, slope)
        explained += conj(load(plain, j)) * c
    return total(explained).real


@kernel
def _refine(model: Model, n: int, inflation: float) -> float:
    """One round of iterative refinement, for an rss that has cancelled; return the rss."""
    residual, length = model.residual[n], model.frame.length
    write_residual(model, n)
    size = energy(residual, length)
    for p in range(model.columns):
        _correlate(model, p, n, residual)
    rss = size - _project(model, n)
    if rss > _CANCELLED * inflation * size or inflation < _TRUSTED:
        return rss
    write_residual(model, n)
    return energy(residual, length)


@inline
def _fit_channel(model: Model, n: int, inflation: float) -> None:
    count, amplitude, size = model.columns, model.amplitude[n], model.frame.energy[n]
    clear(amplitude, count)
    rss = size - _project(model, n)
    if not rss > _CANCELLED * inflation * size:
        rss = _refine(model, n, inflation)
    model.channel_rss[n] = max(rss, 0.0)
    model.rss += max(rss, 0.0)
    for j in range(0, count, LANES):
        c = load(amplitude, j)
        store(model.slope, j, load(model.slope, j) + conj(c) * load(model.timed[n], j))
        for p in range(count):
            store(model.outer[p], j, load(model.outer[p], j) + c * amplitude[p].conjugate())


@kernel
def _add_group(model: Model) -> None:
    """Add the channels just fitted, which share a normal matrix, to the Hessian and gains."""
    count, right, normal, outer = model.columns, whole(model.columns), model.normal, model.outer
    for p in range(count):
        for j in range(0, count, LANES):
            term = load(normal[count + p], right + j) * load(outer[p], j)
            store(model.hessian[p], j, load(model.hessian[p], j) + term)
    for k in range(model.modes.count):  # c^H (the mode's block of G0^-1)^-1 c
        p = model.column[k]
        own, size = normal[p, p].real, outer[p, p].real
        if model.modes.kind[k] == PAIR and own * own > abs2(normal[p, p + 1]) * (1.0 + 1e-9):
            cross = (normal[p, p + 1] * outer[p, p + 1]).real
            model.gain[k] += 2.0 * (own * size - cross) / (own * own - abs2(normal[p, p + 1]))
        elif own > 0.0:
            model.gain[k] += size / own
        # Close poles inflate each other in all channels, and unlucky holes only in some.
        inflation = own * model.diagonal[p]
        if model.inflation[k] == 0.0 or 0.0 < inflation < model.inflation[k]:
            model.inflation[k] = inflation


@kernel
def _masked_moments(model: Model, n: int) -> None:
    """Over channel n's observed samples: the whole frame's less the holes', if those are fewer."""
    frame, normal, count = model.frame, model.normal, model.columns
    width, observed = 2 * whole(count), frame.observed[n]
    if 2 * observed > frame.length:
        if frame.pattern == SCATTERED:
            for p in range(2 * count):
                set_scaled(normal[p], 1.0, model.unmasked[p], width)
        else:
            full_moments(normal, model.atoms.poles, count, frame.length)
        for p in range(count):
            model.diagonal[p] = normal[p, p].real
        last = frame.length - 1
        add_moments(model.sampler, normal, frame.times[n], last, frame.length - observed, -1)
        accurate = True
        for p in range(count):
            accurate &= normal[p, p].real > _MOSTLY_LOST * model.diagonal[p]
        if accurate:
            return
    for p in range(2 * count):
        clear(normal[p], width)
    add_moments(model.sampler, normal, frame.times[n], 0, observed, 1)
    for p in range(count):
        if normal[p, p].real < _DIED_UNSEEN:
            normal[p, p] = 0.0  # so it is left out


@kernel
def evaluate(model: Model) -> None:
    """Everything that follows from the poles in `model.modes`."""
    frame = model.frame
    write_atoms(model)
    count = model.columns
    model.rss, model.dof, model.has_residuals = 0.0, freedom(model, count), False
    clear(model.slope, count)
    clear(model.gain, model.modes.count)
    clear(model.inflation, model.modes.count)
    correlate(model)
    for p in range(count):
        clear(model.hessian[p], count)
    if frame.pattern != FULL:
        write_powers(model.sampler)
    if frame.pattern == SCATTERED:
        full_moments(model.unmasked, model.atoms.poles, count, frame.length)
    group = 1 if frame.pattern == SCATTERED else frame.n_live
    for first in range(0, frame.n_live, group):
        if frame.pattern == FULL:
            full_moments(model.normal, model.atoms.poles, count, frame.length)
        elif count > 0:
            _masked_moments(model, frame.live[first])
        for p in range(count if frame.real else 0):
            if model.atoms.mirrors[
                p
            ]:  # its row of the Hessian is not used, and a zero row costs nothing
                clear(model.normal[count + p], count)
        eliminate(model.normal, count, 2 * count, 2 * whole(count), model.diagonal)
        inflation = 1.0
        for p in range(count):
            own = model.normal[p, p].real * model.diagonal[p]
            inflation = max(inflation, own if own > 0.0 else 1.0 / _CANCELLED)
            clear(model.outer[p], count)
        for i in range(first, first + group):
            _fit_channel(model, frame.live[i], inflation)
        _add_group(model)
