"""Test signals with known modes, and the best accuracy that any estimator can reach on them.

Frequencies are in cycles per sample. `rng` is a seed or a `numpy.random.Generator`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks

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

Complexes = NDArray[np.complex128]
Seed = int | np.random.Generator | None

PAPER_R = (0.92, 0.98, 0.85)
PAPER_F = (0.1, 0.4, 0.8)


def poles(r: ArrayLike, f: ArrayLike) -> Complexes:
    """r * exp(2j*pi*f)"""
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
    """sum_k amplitude[k] * pole[k]**t, or its real part. Amplitudes with channels give them."""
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
    """Poles by rising frequency, at least `separation` apart, around the circle too."""
    generator = np.random.default_rng(rng)
    slack = f_range[1] - f_range[0] - count * separation
    if slack < 0:
        raise ValueError(f"{count} poles do not fit in f_range at that separation; lower it")
    f = np.sort(generator.uniform(0, slack, count)) + separation * (np.arange(count) + 0.5)
    return poles(generator.uniform(*r_range, count), f_range[0] + f)


def random_amplitudes(count: int, channels: int | None = None, rng: Seed = None) -> Complexes:
    """Amplitudes of height 1 and random phase: (count,) or (count, channels)."""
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
    """The model of Li, Mansour and Wakin, as (frame, poles, amplitudes).

    Atoms and real Gaussian mode shapes have unit norm, and each mode has a N(0, 1) weight.
    """
    generator, pole = np.random.default_rng(rng), poles(r, f)
    shapes = generator.standard_normal((len(pole), channels))
    norms = np.linalg.norm(shapes, axis=1) * np.linalg.norm(_atoms(pole, samples), axis=0)
    amplitude = shapes * (generator.standard_normal(len(pole)) / norms)[:, None] + 0j
    return synthesize(pole, amplitude, samples), pole, amplitude


def add_noise(frame: ArrayLike, std: ArrayLike, rng: Seed = None) -> NDArray[Any]:
    """A copy with white Gaussian noise of mean square std**2, circular if the frame is complex."""
    generator, clean = np.random.default_rng(rng), np.asarray(frame)
    noise: NDArray[Any] = generator.standard_normal(clean.shape)
    if clean.dtype.kind == "c":
        noise = (noise + 1j * generator.standard_normal(clean.shape)) * np.sqrt(0.5)
    return clean + np.asarray(std) * noise


def random_mask(
    shape: int | tuple[int, ...], missing: float, rng: Seed = None, *, rows: bool = False
) -> NDArray[np.bool_]:
    """True where observed, with that share lost: of the entries, or with `rows` of whole rows."""
    observed = np.ones(shape, bool)
    units = observed if rows else observed.reshape(-1)
    lost = round(checks.number("missing", missing, 0.0, 1.0) * len(units))
    units[np.random.default_rng(rng).permutation(len(units))[:lost]] = False
    return observed


def burst_mask(shape: int | tuple[int, ...], start: int, length: int) -> NDArray[np.bool_]:
    """True where observed, with `length` rows lost on every channel from `start` on."""
    observed = np.ones(shape, bool)
    observed[checks.integer("start", start, 0) : start + checks.integer("length", length, 0)] = 0
    return observed


def pole_error(found: ArrayLike, true: ArrayLike) -> NDArray[np.float64]:
    """For each true pole, the distance to the found one that it is paired with; inf for none."""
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
    """The least standard deviation of an unbiased estimate, for each mode."""

    frequency_std: NDArray[np.float64]
    decay_rate_std: NDArray[np.float64]
    pole_std: NDArray[np.float64]  # the root mean square of |error| in the complex plane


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

    `noise_std` may differ by channel. `offset` counts an unknown constant in each channel, as
    the estimator does for real frames.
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
