"""How hard a frame is to complete: the diagnostics of Li, Mansour and Wakin.

They describe the plain data matrix, samples by channels. Frequencies are in cycles per sample.
The paper gives no values for its constants c1 and c2, so they are arguments without defaults.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import checks

__all__ = [
    "Coherence",
    "SampleComplexity",
    "VandermondeBound",
    "coherence",
    "sample_complexity",
    "separation",
    "vandermonde_bound",
]


class Coherence(NamedTuple):
    """1 for a matrix that is spread evenly. The higher, the more entries completion needs.

    Attributes:
        overall: The paper's mu_0*: the larger of the next two.
        samples: mu_1*, of the left singular vectors.
        channels: mu_2*, of the right ones.
        rank: How many of each were taken.

    Example:
        >>> nn.theory.coherence(np.ones((4, 3))).rank
        1
    """

    overall: float
    samples: float
    channels: float
    rank: int


class VandermondeBound(NamedTuple):
    """The smallest squared singular value of the matrix pole[k]**t, estimated and exact.

    Attributes:
        bound: The paper's L(M, r, f): useless if not positive, and no bound if c2 is too small.
        exact: The value itself.

    Example:
        >>> round(nn.theory.vandermonde_bound(50, [1, 1], [0.1, 0.6], c2=1.0).exact)
        50
    """

    bound: float
    exact: float


class SampleComplexity(NamedTuple):
    """The observed entries that the paper's corollary asks for; inf where it promises nothing.

    Attributes:
        entries: c1 mu1 max(M, N) K log(M N)**4, for M samples, N channels and K modes.
        exact_entries: The same, with the exact singular value in the place of L.
        mu1, mu2: The paper's coherence parameters.
        vandermonde: L, and that singular value.

    Example:
        >>> round(nn.theory.sample_complexity(50, 1.0, 0.1, np.ones((1, 9)), c1=1, c2=1).mu2, 3)
        1.0
    """

    entries: float
    exact_entries: float
    mu1: float
    mu2: float
    vandermonde: VandermondeBound


def _finite(name: str, values: ArrayLike, ndim: int, what: str) -> NDArray[Any]:
    array = checks.samples(name, values)
    if array.ndim == ndim - 1:
        array = array[..., None]
    if array.ndim != ndim or not array.size:
        raise ValueError(f"{name} has shape {np.shape(values)}; give {what}")
    if np.ma.is_masked(array) or not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite entries; give {what}, all finite")
    return np.asarray(array, np.result_type(array.dtype, np.float64))


def _per_mode(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = _finite(name, values, 1, "one number for each mode")
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real: r is abs(pole) and f is angle(pole) / (2 pi)")
    return array


def _rank(values: NDArray[np.float64], size: int, eps: float = math.ulp(1.0)) -> int:
    return int(np.count_nonzero(values > values[0] * size * eps))


def coherence(matrix: ArrayLike, rank: int | None = None) -> Coherence:
    """The largest leverage of a row and of a column, each over the mean, as a `Coherence`.

    Args:
        matrix: (samples, channels), with no entry missing.
        rank: By default the numerical rank. Give it for a noisy or a completed matrix.

    Example:
        >>> round(nn.theory.coherence(np.diag([1.0, 0, 0, 0])).overall, 3)
        4.0
    """
    x = _finite("matrix", matrix, 2, "a full matrix such as complete(frame).matrix")
    u, values, vh = np.linalg.svd(x, full_matrices=False)
    given = np.asarray(matrix).dtype
    held = _rank(values, max(x.shape), float(np.finfo(given if given.kind in "fc" else float).eps))
    if held == 0:
        raise ValueError("matrix is zero, so it has no coherence")
    k = held if rank is None else checks.integer("rank", rank, 1, held)
    rows, columns = (
        float(len(basis) / k * np.square(np.abs(basis)).sum(axis=1).max())
        for basis in (u[:, :k], vh[:k].T)
    )
    return Coherence(max(rows, columns), rows, columns, k)


def separation(f: ArrayLike) -> float:
    """The least distance around the circle between two of `f`, in cycles per sample; 1 for one.

    Example:
        >>> nn.theory.separation([0.125, 0.5, 0.875])
        0.25
    """
    cycles = np.sort(_per_mode("f", f) % 1.0)
    return float(np.diff(cycles, append=cycles[0] + 1.0).min())


def vandermonde_bound(samples: int, r: ArrayLike, f: ArrayLike, *, c2: float) -> VandermondeBound:
    """L(M, r, f) beside the squared singular value that it bounds, as a `VandermondeBound`.

    Args:
        samples: M.
        r, f: Each mode's radius, in (0, 1], and its frequency in cycles per sample.
        c2: The paper's constant.

    Example:
        >>> round(nn.theory.vandermonde_bound(50, [1, 1], [0.1, 0.6], c2=1.0).bound)
        46
    """
    m = checks.integer("samples", samples, 1, checks.MAX_SAMPLES)
    radii, cycles, c2 = _per_mode("r", r), _per_mode("f", f), checks.positive("c2", c2)
    if len(radii) != len(cycles):
        raise ValueError(f"r has {len(radii)} entries and f {len(cycles)}; give one each a mode")
    if not ((radii > 0.0) & (radii <= 1.0 + 4 * math.ulp(1.0))).all():  # abs(pole) rounds
        raise ValueError(f"r must lie in (0, 1], as the paper covers no growing modes, not {radii}")
    log_r = np.log(radii)
    gamma = np.full(len(radii), float(m))
    np.divide(np.expm1(2 * m * log_r), 2 * log_r, out=gamma, where=log_r < 0.0)
    gap = separation(cycles)
    overlap = c2 / gap if gap else math.inf
    bound = ((gamma - overlap * (1.0 + radii ** (2 * m))) / radii).min()
    powers = np.exp(np.outer(np.arange(m), log_r + 2j * np.pi * cycles))
    return VandermondeBound(float(bound), _least_square(powers))


def _least_square(columns: NDArray[Any]) -> float:
    """The Gram matrix's smallest eigenvalue: 0 if the columns depend on one another."""
    values = np.linalg.svd(columns, compute_uv=False)
    return float(values[-1] ** 2) if _rank(values, len(columns)) == columns.shape[1] else 0.0


def sample_complexity(
    samples: int, r: ArrayLike, f: ArrayLike, amplitude: ArrayLike, *, c1: float, c2: float
) -> SampleComplexity:
    """How many entries, seen at random, suffice for exact completion, as a `SampleComplexity`.

    Args:
        samples, r, f: As for `vandermonde_bound`.
        amplitude: (modes, channels), as in `Modes`. Only each mode's shape counts, not its size.
        c1, c2: The paper's constants.

    Example:
        >>> shapes = [[1, 1, 1, 1], [1, -1, 1, -1]]
        >>> need = nn.theory.sample_complexity(50, [1, 1], [0.1, 0.6], shapes, c1=1e-3, c2=1)
        >>> round(need.entries)
        86
    """
    vandermonde, c1 = vandermonde_bound(samples, r, f, c2=c2), checks.positive("c1", c1)
    shapes = _finite("amplitude", amplitude, 2, "(modes, channels)")
    modes, channels = shapes.shape
    if modes != np.size(r):
        raise ValueError(f"amplitude has shape {shapes.shape}; give ({np.size(r)}, channels)")
    heights = np.abs(shapes).max(axis=1, keepdims=True)
    if not heights.all():
        raise ValueError("a row of amplitude is zero; leave that mode out")
    shapes = shapes / heights  # so that the norm cannot overflow
    phi = shapes.T / np.linalg.norm(shapes, axis=1)
    mu2 = float(np.square(np.abs(phi)).sum(axis=1).max() * channels / modes)
    of_shapes = _ratio(mu2, _least_square(phi))
    mu1, exact_mu1 = (max(_ratio(samples, least), of_shapes) for least in vandermonde)
    factor = c1 * max(samples, channels) * modes * math.log(samples * channels) ** 4
    return SampleComplexity(factor * mu1, factor * exact_mu1, mu1, mu2, vandermonde)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0.0 else math.inf
