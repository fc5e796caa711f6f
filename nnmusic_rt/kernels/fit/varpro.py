"""Variable projection: the best amplitudes for the model's poles, and all that follows."""

from ..algebra.rounding import is_single
from ..algebra.vectors import clear, energy, set_scaled, whole
from ..load.frame import FULL, SCATTERED, SHARED
from ..machine import LANES, Table, inline, kernel
from ..meter import charge
from ..noise.breaks import piece_start
from ..noise.model import is_white
from ..noise.whitening import whiten
from .atoms import project
from .batch import add_derivatives, batch_gain, fit_batch, is_worthwhile, read_channels
from .generalised import whitened_products
from .gram import add_moments, full_moments, make_ramp, write_powers
from .model import STALE, WHITENED, Model, freedom, piece_amplitudes, write_atoms, write_innovation
from .normal import (
    add_complex_hessian,
    add_real_hessian,
    arrange_complex,
    arrange_real,
    cancelled_share,
    complex_gain,
    read_complex,
    read_real,
    real_gain,
    set_complex_side,
    set_real_side,
    solve_normal,
    strain,
)

_TRUSTED = 1e6  # the variance inflation up to which refinement can be taken to have worked
_TRUSTED_FLOATS = 10.0
_MOSTLY_LOST = 1e-2  # an atom's observed share, under which a difference of sums loses digits


@inline
def _is_plain(model: Model) -> bool:
    """Whether the frame is one piece in white noise. Any other takes generalised least squares."""
    return is_white(model.noise) and model.breaks.count == 0


@inline
def _products(model: Model, p: int, i: int, x: Table, real: bool) -> tuple[complex, complex]:
    if _is_plain(model):
        plain, timed = project(model.atoms, p, x, real)
    else:
        plain, timed = model.generalised.sides[i, 0, p], model.generalised.sides[i, 1, p]
    return timed if p == 1 and model.atoms.sloped else plain, timed


@kernel
def correlate(model: Model, rows: Table, first: int, channels: int) -> None:
    """A^H x and A^H T x, for the rows x of so many live channels. A row stays in the cache."""
    for i in range(channels):
        row = rows[model.frame.live[first + i]]
        if model.frame.real:
            for p in range(model.atoms.count):
                plain, timed = _products(model, p, i, row, True)
                set_real_side(model.real_normal, i, p, plain, timed)
        else:
            for p in range(model.atoms.count):
                plain, timed = _products(model, p, i, row, False)
                set_complex_side(model.normal, i, p, plain, timed)


@kernel
def _take_out_holes(model: Model, n: int, piece: int) -> None:
    """From the Gram matrices of a piece, each at the level of the noise there."""
    frame, noise, times, at = model.frame, model.noise, model.frame.times[n], model.frame.length - 1
    start = piece_start(model.breaks, frame.length, piece)
    stop = piece_start(model.breaks, frame.length, piece + 1)
    sampler = model.sampler
    write_powers(sampler)
    while at >= frame.observed[n] and times[at] < start:
        at -= 1
    for j in range(max(noise.steps, 1)):
        end, first = min(noise.end[j], stop) if j + 1 < noise.steps else stop, at
        while at >= frame.observed[n] and times[at] < end:
            at -= 1
        weight = -(noise.weight[j] ** 2) if noise.steps else -1.0
        count, real = first - at, frame.real
        add_moments(sampler, model.gram, times, first, count, -1, start, weight, real, frame.meter)


@kernel
def _project(
    model: Model, rows: Table, first: int, channels: int, piece: int
) -> tuple[float, float]:
    """Fit these rows, and add the amplitudes to the solved ones. Take what they explain from
    `channel_rss`, and return their `strain`."""
    frame, count = model.frame, model.atoms.count
    if not _is_plain(model):
        whitened_products(model.generalised, model.gram, rows, first, channels, piece)
        if model.noise.order == 0 and frame.pattern != FULL:
            _take_out_holes(model, frame.live[first], piece)
    if model.atoms.sloped:
        make_ramp(model.gram, count, frame.real)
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
def _read_amplitudes(model: Model, first: int, channels: int, piece: int, slope: Table) -> None:
    for i in range(channels):
        amplitude = piece_amplitudes(model, piece, model.frame.live[first + i])
        if model.frame.real:
            read_real(model.real_normal, i, model.atoms.twice, amplitude, slope)
        else:
            read_complex(model.normal, i, amplitude, slope)


@kernel
def _measure_residuals(model: Model, first: int, channels: int) -> None:
    """Take `channel_rss` from the residuals themselves."""
    _read_amplitudes(model, first, channels, 0, model.atoms.scaled)  # that slope is not wanted
    for i in range(first, first + channels):
        n = model.frame.live[i]
        write_innovation(model, n)
        model.channel_rss[n] = energy(model.residual[n], model.frame.length)


@inline
def _clear_amplitudes(model: Model, channels: int) -> None:
    for i in range(channels):
        if model.frame.real:
            clear(model.real_normal.solved[i], 2 * whole(2 * model.atoms.count))
        else:
            clear(model.normal.solved[i], 2 * whole(model.atoms.count))


@kernel
def _fit_group(model: Model, first: int, channels: int, whitened: bool) -> None:
    """Fit channels that share the Gram matrices. If an rss has cancelled, refine the fit once."""
    frame, size, cancelled, white = model.frame, 0.0, False, _is_plain(model)
    model.whitener.determinant = 0.0
    model.real_normal.channels = model.normal.channels = channels
    for i in range(channels):
        n = frame.live[first + i]
        own = model.channel_energy[n] if whitened else frame.energy[n]
        if not (white or whitened):
            whiten(model.whitener, n, frame.samples[n], model.residual[n])
            own = energy(model.residual[n], frame.length)
        model.channel_rss[n], model.channel_energy[n], size = own, own, size + own
    model.energy += 0.0 if white else size
    model.determinant += model.whitener.determinant
    for piece in range(1, model.breaks.count + 1):
        _clear_amplitudes(model, channels)
        _project(model, model.residual, first, channels, piece)
        _read_amplitudes(model, first, channels, piece, model.slope)
        _add_group(model, True)
    _clear_amplitudes(model, channels)
    terms, inflation = _project(
        model, frame.samples if white else model.residual, first, channels, 0
    )
    least = cancelled_share(frame.length) * max(terms / size, 1.0)
    for i in range(first, first + channels):
        n = frame.live[i]
        cancelled |= not model.channel_rss[n] > least * model.channel_energy[n]
    if cancelled:
        model.holds = STALE
        _measure_residuals(model, first, channels)
        _project(model, model.residual, first, channels, 0)
        if not inflation < (_TRUSTED_FLOATS if is_single() else _TRUSTED):
            _measure_residuals(model, first, channels)
    _read_amplitudes(model, first, channels, 0, model.slope)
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
def _add_group(model: Model, later: bool) -> None:
    """Add the first piece just fitted, or a `later` one, to the Hessian and the gains."""
    real, first = model.frame.real, model.baseline
    if real:
        add_real_hessian(model.real_normal, first, model.hessian)
    else:
        add_complex_hessian(model.normal, first, model.hessian)
    for k in range(model.modes.count):
        p = first + k
        gain, inflation = real_gain(model.real_normal, p) if real else complex_gain(model.normal, p)
        model.later_gain[k] += gain if later else 0.0
        _add_gain(model, k, gain, inflation)


@kernel
def _fit_batches(model: Model) -> int:
    """Fit live channels eight at a time, until some need more care. Return how many are done."""
    frame, batch, offset = model.frame, model.batch, model.baseline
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


@inline
def _moments_work(model: Model, times: float) -> float:
    atoms = float(model.atoms.count)
    return times * max(atoms * (2.0 if model.frame.real else 1.0), LANES) * (2.0 + 0.35 * atoms)


@kernel
def _masked_moments(model: Model, n: int) -> None:
    """Over channel n's observed samples: the whole frame's less the holes', if those are fewer."""
    frame, gram, count, sampler = model.frame, model.gram, model.atoms.count, model.sampler
    width, observed = whole(count) * (2 if frame.real else 1), frame.observed[n]
    meter = frame.meter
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
        add_moments(sampler, gram, frame.times[n], last, holes, -1, 0, -1.0, frame.real, meter)
        accurate = True
        for p in range(count):
            accurate &= gram[0, p, p].real > _MOSTLY_LOST * model.whole_energy[p]
        if accurate:
            return
        charge(meter, _moments_work(model, float(observed)))  # `_charge` has counted only the holes
    for moment in range(3):
        for p in range(count):
            clear(gram[moment, p], width)
    add_moments(sampler, gram, frame.times[n], 0, observed, 1, 0, 1.0, frame.real, meter)


@inline
def _charge(model: Model) -> None:
    """The products with the samples, the holes' moments, and a factorisation for each group."""
    frame, atoms = model.frame, float(model.atoms.count)
    size, groups = (
        atoms * (2.0 if frame.real else 1.0),
        frame.n_live if frame.pattern == SCATTERED else 1,
    )
    lost = frame.n_live * frame.length - frame.n_observed
    holes = (min(lost, frame.n_observed) if _is_plain(model) else lost) * groups / frame.n_live
    pieces = groups * (model.breaks.count + 1)
    solving = pieces * (200.0 + size * size * (8.0 + size * (0.15 if frame.real else 0.5)))
    moments = _moments_work(model, holes) if model.noise.order == 0 else 0.0
    charge(
        frame.meter,
        solving + moments + ((0.35 * frame.length + 20.0) * frame.n_live + 100.0) * atoms,
    )


@kernel
def _evaluate(model: Model, whitened: bool) -> None:
    frame, count = model.frame, model.modes.count
    write_atoms(model)
    white = _is_plain(model)
    model.rss, model.dof, model.holds = (
        0.0,
        freedom(model, model.columns),
        STALE if white else WHITENED,
    )
    model.energy = frame.total_energy if white else 0.0
    model.determinant = model.determinant if whitened else 0.0
    _charge(model)
    clear(model.slope, model.atoms.count)
    clear(model.gain, count)
    clear(model.later_gain, count)
    clear(model.inflation, count)
    for i in range(2 * count):
        clear(model.hessian[i], 2 * count)
    plain = white and not model.atoms.sloped and frame.pattern == SCATTERED
    done = _fit_batches(model) if plain and is_worthwhile(model.batch) else 0
    if done == frame.n_live:
        return
    if white and frame.pattern != FULL:
        write_powers(model.sampler)
    if white and frame.pattern != SHARED:
        full_moments(
            model.gram if frame.pattern == FULL else model.unmasked, model.atoms, frame.real
        )
    group = 1 if frame.pattern == SCATTERED else frame.n_live
    for first in range(done, frame.n_live, group):
        if white and frame.pattern != FULL and model.atoms.count > 0:
            _masked_moments(model, frame.live[first])
        _fit_group(model, first, group, whitened)
        if group == frame.n_live or frame.observed[frame.live[first]] >= model.columns:
            _add_group(
                model, False
            )  # any poles fit fewer samples, and their gains would be rounding


@kernel
def evaluate(model: Model) -> None:
    """Everything that follows from the poles in `model.modes`."""
    before = model.frame.meter.spent
    _evaluate(model, False)
    model.work = model.frame.meter.spent - before


@inline
def evaluate_again(model: Model) -> None:
    """The same, where only the poles have moved since the last time."""
    _evaluate(model, model.holds == WHITENED)
