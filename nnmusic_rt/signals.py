"""Test signals with known modes, and the best accuracy that any estimator can reach on them.

Frequencies are in cycles per sample. `rng` is a seed or a `numpy.random.Generator`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import checks
from ._core.hints import Complexes

__all__ = [
    "PAPER_F",
    "PAPER_R",
    "Bound",
    "add_noise",
    "burst_mask",
    "cramer_rao",
    "paper_frame",
    "pole_error",
    "poles",
    "random_amplitudes",
    "random_mask",
    "random_poles",
    "synthesize",
]

Seed = int | np.random.Generator | None

PAPER_R = (0.92, 0.98, 0.85)
PAPER_F = (0.1, 0.4, 0.8)


def poles(r: ArrayLike, f: ArrayLike) -> Complexes:
    """The poles r * exp(2j*pi*f), for radii `r` and frequencies `f` in cycles per sample.

    Example:
        >>> nn.signals.poles(0.9, 0.125).round(3)
        array([0.636+0.636j])
    """
    return np.atleast_1d(np.asarray(r) * np.exp(2j * np.pi * np.asarray(f)))


def _atoms(pole: ArrayLike, samples: int) -> Complexes:
    z = np.atleast_1d(np.asarray(pole, np.complex128))
    return np.exp(np.arange(checks.integer("samples", samples, 1))[:, None] * np.log(z))


def _amplitudes(amplitude: ArrayLike, modes: int) -> Complexes:
    c = np.asarray(amplitude, np.complex128)
    if c.ndim > 2 or (c.ndim and len(c) != modes):
        raise ValueError(f"amplitude has shape {c.shape}; give ({modes},) or ({modes}, channels)")
    return c if c.ndim else np.full(modes, c)


def synthesize(
    pole: ArrayLike, amplitude: ArrayLike, samples: int, *, real: bool = False
) -> NDArray[Any]:
    """A clean frame: sum_k amplitude[k] * pole[k]**t.

    Args:
        pole: One for each mode.
        amplitude: One number, (modes,), or (modes, channels).
        samples: The frame's length.
        real: Keep only the real part.

    Returns:
        (samples,), or (samples, channels) if the amplitudes have channels.

    Example:
        >>> nn.signals.synthesize(0.5, 8.0, 4, real=True).round(3)
        array([8., 4., 2., 1.])
    """
    atoms = _atoms(pole, samples)
    frame = atoms @ _amplitudes(amplitude, atoms.shape[1])
    return frame.real.copy() if real else frame


def random_poles(
    count: int,
    rng: Seed = None,
    *,
    r_range: tuple[float, float] = (0.97, 0.999),
    f_range: tuple[float, float] = (-0.5, 0.5),
    separation: float = 0.02,
) -> Complexes:
    """Random poles, by rising frequency.

    Args:
        count: How many.
        rng: A seed or a generator.
        r_range: (low, high) of their radii.
        f_range: (low, high) of their frequencies, in cycles per sample.
        separation: The least distance between two frequencies, around the circle too.

    Example:
        >>> abs(nn.signals.random_poles(3, rng=0, r_range=(1, 1))).round(3)
        array([1., 1., 1.])
    """
    generator = np.random.default_rng(rng)
    slack = f_range[1] - f_range[0] - count * separation
    if slack < 0:
        raise ValueError(f"{count} poles do not fit in f_range at that separation; lower it")
    f = np.sort(generator.uniform(0, slack, count)) + separation * (np.arange(count) + 0.5)
    return poles(generator.uniform(*r_range, count), f_range[0] + f)


def random_amplitudes(count: int, channels: int | None = None, rng: Seed = None) -> Complexes:
    """Amplitudes of height 1 and random phase, drawn from `rng`: (count,) or (count, channels).

    Example:
        >>> nn.signals.random_amplitudes(3, channels=2, rng=0).shape
        (3, 2)
    """
    shape = (count,) if channels is None else (count, channels)
    return np.exp(2j * np.pi * np.random.default_rng(rng).random(shape))


def paper_frame(
    samples: int = 50,
    channels: int = 50,
    rng: Seed = None,
    *,
    r: ArrayLike = PAPER_R,
    f: ArrayLike = PAPER_F,
) -> tuple[Complexes, Complexes, Complexes]:
    """A clean frame of the model of Li, Mansour and Wakin.

    Atoms and real Gaussian mode shapes have unit norm, and each mode has a N(0, 1) weight.

    Args:
        samples, channels: The frame's shape.
        rng: A seed or a generator.
        r, f: The poles' radii, and their frequencies in cycles per sample; by default the paper's.

    Returns:
        The frame, the poles, and the amplitudes as (modes, channels).

    Example:
        >>> frame, pole, amplitude = nn.signals.paper_frame(50, 20, rng=0)
        >>> print(frame.shape, abs(pole).round(2))
        (50, 20) [0.92 0.98 0.85]
    """
    generator, pole = np.random.default_rng(rng), poles(r, f)
    shapes = generator.standard_normal((len(pole), channels))
    norms = np.linalg.norm(shapes, axis=1) * np.linalg.norm(_atoms(pole, samples), axis=0)
    amplitude = shapes * (generator.standard_normal(len(pole)) / norms)[:, None] + 0j
    return synthesize(pole, amplitude, samples), pole, amplitude


def add_noise(frame: ArrayLike, std: ArrayLike, rng: Seed = None) -> NDArray[Any]:
    """A copy of `frame` with white Gaussian noise, which is circular if the frame is complex.

    Args:
        std: The noise's root mean square: one number, or one a channel.
        rng: A seed or a generator.

    Example:
        >>> print(nn.signals.add_noise(np.zeros(10000), 0.5, rng=0).std().round(1))
        0.5
    """
    generator, clean = np.random.default_rng(rng), np.asarray(frame)
    noise: NDArray[Any] = generator.standard_normal(clean.shape)
    if clean.dtype.kind == "c":
        noise = (noise + 1j * generator.standard_normal(clean.shape)) * np.sqrt(0.5)
    return clean + np.asarray(std) * noise


def random_mask(
    shape: int | tuple[int, ...], missing: float, rng: Seed = None, *, rows: bool = False
) -> NDArray[np.bool_]:
    """An array for `observed`: True but for samples lost at random.

    Args:
        shape: The frame's.
        missing: The share that is lost, from 0 to 1.
        rng: A seed or a generator.
        rows: Lose whole rows, and not single entries.

    Example:
        >>> print(nn.signals.random_mask((50, 4), 0.2, rng=0).mean())
        0.8
    """
    observed = np.ones(shape, bool)
    units = observed if rows else observed.reshape(-1)
    lost = round(checks.number("missing", missing, 0.0, 1.0) * len(units))
    units[np.random.default_rng(rng).permutation(len(units))[:lost]] = False
    return observed


def burst_mask(shape: int | tuple[int, ...], start: int, length: int) -> NDArray[np.bool_]:
    """An array of this `shape` for `observed`: True but for `length` rows from `start` on.

    Example:
        >>> nn.signals.burst_mask(5, start=1, length=2).tolist()
        [True, False, False, True, True]
    """
    observed = np.ones(shape, bool)
    observed[checks.integer("start", start, 0) : start + checks.integer("length", length, 0)] = 0
    return observed


def pole_error(found: ArrayLike, true: ArrayLike) -> NDArray[np.float64]:
    """For each of the `true` poles, the distance to its partner among those `found`.

    Partners are chosen for the least total distance. A pole without one gets infinity.

    Example:
        >>> nn.signals.pole_error(found=[0.75], true=[0.5, 1j]).tolist()
        [0.25, inf]
    """
    distance = np.abs(np.subtract.outer(np.atleast_1d(true), np.atleast_1d(found)))
    error = np.full(len(distance), np.inf)
    if len(distance) <= distance.shape[1]:
        rows, columns = np.arange(len(distance)), _assign(distance)
    else:
        rows, columns = _assign(distance.T), np.arange(distance.shape[1])
    error[rows] = distance[rows, columns]
    return error


def _assign(cost: NDArray[np.float64]) -> NDArray[np.intp]:
    """A column of its own for each row, at the least total cost: the Hungarian method.

    SciPy has it too, but a device that runs the demo or the tuner may lack SciPy.
    """
    if not np.isfinite(cost).all():
        raise ValueError("a pole is NaN or infinite; give finite ones")
    rows, columns = cost.shape
    owner, price = np.full(columns, -1), np.zeros(columns)
    for row in range(rows):
        # Dijkstra's search for the cheapest chain of exchanges that ends at a free column.
        far, before = cost[row] - price, np.full(columns, -1)
        done = np.zeros(columns, bool)
        while owner[last := int(np.argmin(np.where(done, np.inf, far)))] >= 0:
            done[last] = True
            reduced = cost[owner[last]] - price
            through = far[last] + reduced - reduced[last]
            nearer = ~done & (through < far)
            far[nearer], before[nearer] = through[nearer], last
        price[done] += far[done] - far[last]
        while before[last] >= 0:
            owner[last], last = owner[before[last]], before[last]
        owner[last] = row
    return np.argsort(owner)[columns - rows :]


class Bound(NamedTuple):
    """The least standard deviations of an unbiased estimate, for each mode, from `cramer_rao`.

    Attributes:
        frequency_std: In Hz.
        decay_rate_std: In 1/s.
        pole_std: The root mean square of the pole's error in the complex plane.

    Example:
        >>> nn.signals.cramer_rao(0.99j, 1.0, 256, 0.1).pole_std.round(5)
        array([0.00031])
    """

    frequency_std: NDArray[np.float64]
    decay_rate_std: NDArray[np.float64]
    pole_std: NDArray[np.float64]


def cramer_rao(
    pole: ArrayLike,
    amplitude: ArrayLike,
    samples: int,
    noise_std: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    real: bool = False,
    offset: bool | None = None,
    fs: float = 1.0,
) -> Bound:
    """The Cramer-Rao bound for `synthesize` with `add_noise`, all amplitudes being unknown.

    Args:
        pole, amplitude, samples, real: As for `synthesize`.
        noise_std: The noise's root mean square: one number, or one a channel.
        observed: False where a sample is missing.
        offset: Count an unknown constant in each channel; by default for real frames.
        fs: The sample rate in Hz.

    Returns:
        A `Bound`.

    Example:
        >>> nn.signals.cramer_rao(0.99j, 1.0, 256, 0.1, fs=1000.0).frequency_std.round(3)
        array([0.035])
    """
    atoms = _atoms(pole, samples)
    count = atoms.shape[1]
    c = _amplitudes(amplitude, count).reshape(count, -1)
    seen = np.ones(samples, bool) if observed is None else np.asarray(observed, bool)
    seen = np.broadcast_to(seen.reshape(samples, -1), (samples, c.shape[1]))
    variance = np.broadcast_to(np.square(noise_std), c.shape[1]) * (1.0 if real else 0.5)
    constant = np.ones((samples, int(real if offset is None else offset)))

    def parts(columns: NDArray[Any]) -> NDArray[np.float64]:
        """The columns for the real and imaginary parts of complex unknowns, as real equations."""
        both = np.hstack([columns, 1j * columns])
        return both.real if real else np.vstack([both.real, both.imag])

    fisher = np.zeros((2 * count, 2 * count))
    for n, rows in enumerate(seen.T):
        linear = parts(np.hstack([atoms, constant])[rows])
        slopes = parts((np.arange(samples)[:, None] * atoms * c[:, n])[rows])
        slopes -= linear @ np.linalg.lstsq(linear, slopes, rcond=None)[0]
        fisher += slopes.T @ slopes / variance[n]
    free = np.diag(fisher) > 1e-20 * np.diag(fisher).max()  # a real pole has no frequency to find
    variances = np.zeros(2 * count)
    variances[free] = np.diag(np.linalg.inv(fisher[np.ix_(free, free)]))
    log_r, angle = np.sqrt(variances).reshape(2, count)
    return Bound(angle * fs / (2 * np.pi), log_r * fs, np.abs(pole) * np.hypot(log_r, angle))
