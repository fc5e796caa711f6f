"""`complete`: the paper's nuclear-norm programs, with their dual; and the dual polynomial."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._core import checks
from ._core.hints import Unpack
from ._core.intake import check_kind, check_observed, copy_in, rounding, work_type
from ._core.interrupt import Interruptible
from ._core.planning import completion_rows
from ._core.reuse import reuse
from .kernels.load.frame import Frame
from .kernels.subspace import svt
from .settings import CompletionOptions, Settings
from .status import Status

_HANKEL_RANK = 8  # the default window of a long single channel has room for thrice this
_TYPICAL_WORK = 2000.0  # for each entry of the matrix: a few dozen steps at a low rank


@dataclass(frozen=True, eq=False)
class Completion:
    """The solution of a nuclear-norm program, as `complete` returns it.

    Attributes:
        matrix: X: the data matrix, or a block Hankel matrix for one channel or a shorter window.
        dual: Q, of the same shape, for `dual_polynomial`.
        frame: X as samples, in the frame's shape.
        rank: The rank of X.
        iterations: Thresholding steps taken.
        status: CONVERGED, ITERATION_LIMIT or RANK_LIMIT.

    Example:
        >>> done = nn.complete(np.where(np.arange(32) == 7, np.nan, 0.9 ** np.arange(32)))
        >>> print(done.status, done.rank, done.frame[7].round(4))
        converged 1 0.4783
    """

    matrix: NDArray[Any]
    dual: NDArray[Any]
    frame: NDArray[Any]
    rank: int
    iterations: int
    status: Status

    @property
    def converged(self) -> bool:
        """Whether the status is CONVERGED."""
        return self.status is Status.CONVERGED


class Completer:
    """`complete` for many frames of one shape, in memory that is fixed at construction.

    Args:
        shape: (samples,) or (samples, channels), or just the count of samples.
        dtype: The frames' type.
        lam: The weight of the nuclear norm, in the samples' units; 0 keeps the samples exactly.
        window: Rows of the block Hankel matrix. Several channels default to the data matrix.
        svt_tolerance: The relative change at which the solver stops.
        max_svt_steps: Its cap on steps.
        max_rank: Its cap on rank.
        max_bytes: A larger workspace is refused before it is allocated.

    Example:
        >>> frame = nn.signals.paper_frame(50, 50, rng=0)[0]
        >>> completer = nn.Completer(frame.shape)
        >>> completer.process(frame, nn.signals.random_mask(frame.shape, 0.2, rng=0)).rank
        3
    """

    def __init__(
        self,
        shape: int | tuple[int, ...],
        dtype: DTypeLike = np.complex128,
        *,
        lam: float = 0.0,
        window: int | None = None,
        svt_tolerance: float = Settings.svt_tolerance,
        max_svt_steps: int = Settings.max_svt_steps,
        max_rank: int = Settings.max_rank,
        max_bytes: int = Settings.max_bytes,
    ) -> None:
        self._shape = checks.frame_shape(shape)
        self._dtype = checks.sample_type("dtype", dtype)
        self._options: dict[str, Any] = {
            "lam": lam,
            "window": window,
            "svt_tolerance": svt_tolerance,
            "max_svt_steps": max_svt_steps,
            "max_rank": max_rank,
            "max_bytes": max_bytes,
        }
        chosen = Settings(method="music", **self._options)
        length, channels = (*self._shape, 1)[:2]
        rows = length if channels > 1 else completion_rows(length, 1, _HANKEL_RANK)
        rows = checks.integer("window", chosen.window or rows, 2, length)
        frame = Frame(length, channels, self._dtype.kind != "c", False, True, rounding(self._dtype))
        self._solver = svt.Completer(
            frame, rows, chosen.max_rank, chosen.lam, chosen.max_svt_steps, chosen.svt_tolerance
        )
        checks.budget(self._solver.nbytes, chosen.max_bytes, "use a smaller frame or window")
        self._solver.allocate()
        self._frame = np.zeros(self._shape, work_type(self._dtype))
        self._raw = self._frame.reshape(-1).view(np.float64)
        entry = svt.COMPLETE.compile(self._solver, self._raw)
        self._run = Interruptible(entry, frame.meter, _TYPICAL_WORK * rows * self._solver.columns)
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """The bytes that `process` will ever use, but for the results it returns."""
        return self._solver.nbytes + self._frame.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._options), (self._shape, self._dtype)

    def process(self, frame: ArrayLike, observed: ArrayLike | None = None) -> Completion:
        """The `Completion` of one frame. `frame` and `observed` are as for `complete`."""
        array = checks.samples("frame", frame)
        check_kind("frame", array.dtype, self._dtype)
        if array.shape != self._shape:
            raise ValueError(f"frame has shape {array.shape}; this Completer takes {self._shape}")
        flags = None if observed is None else check_observed(observed, self._shape, 0)
        solver = self._solver
        with self._lock:
            copy_in(self._frame, array, flags)
            status = Status(self._run(solver.address, self._raw))
            gain = solver.frame.gain[0]
            matrix, dual, filled = (
                table.transposed(real=self._dtype.kind != "c")
                for table in (solver.matrix, solver.dual, solver.filled)
            )
            rank, steps = min(solver.svd.read("rank"), solver.svd.most), solver.read("steps")
        for scaled in (matrix, filled):
            scaled.view(np.float64)[...] /= gain
        return Completion(matrix, dual, filled.reshape(self._shape), rank, steps, status)


def complete(
    frame: ArrayLike,
    observed: ArrayLike | None = None,
    lam: float = 0.0,
    **options: Unpack[CompletionOptions],
) -> Completion:
    """The matrix of least nuclear norm that agrees with the observed samples.

    Args:
        frame: (samples,) or (samples, channels). A sample is missing where it is NaN, infinite or
            masked.
        observed: False where a sample is missing: of the frame's shape, or a flag a row.
        lam: In the samples' units. Above 0, the program minimises |Y - X|^2 / 2 over the observed
            samples plus `lam` times the nuclear norm, which suits noisy frames.
        **options: window, svt_tolerance, max_svt_steps, max_rank and max_bytes, as for `Completer`.

    Returns:
        A `Completion`, with the filled `frame` and the `dual`.

    Example:
        >>> frame = nn.signals.paper_frame(50, 50, rng=0)[0]
        >>> done = nn.complete(frame, nn.signals.random_mask(frame.shape, 0.2, rng=0))
        >>> print(done.converged, np.allclose(done.frame, frame))
        True True
    """
    array = checks.samples("frame", frame)
    key = array.shape, array.dtype
    checked = Settings(method="music", lam=lam).replace(**options)
    build = functools.partial(Completer, *key, lam=lam, **options)
    completer = reuse((*key, checked, *sorted(options)), build)
    return completer.process(array, observed)


def dual_polynomial(dual: ArrayLike, r: ArrayLike, f: ArrayLike) -> NDArray[np.float64]:
    """|Q^H a(r, f)| for unit atoms a. It is at most 1, and reaches 1 at the signal's poles.

    Args:
        dual: Q, the `dual` of a `Completion`.
        r: One radius, or a list of them.
        f: One frequency in cycles per sample, or a list of them.

    Returns:
        Its values, of shape (len(r), len(f)).

    Example:
        >>> frame = nn.signals.paper_frame(50, 50, rng=0, r=[0.92], f=[0.1])[0]
        >>> nn.dual_polynomial(nn.complete(frame).dual, 0.92, [0.1, 0.3]).round(1)
        array([[1. , 0.1]])
    """
    q = np.asarray(checks.samples("dual", dual))
    if q.ndim not in (1, 2) or not q.size:
        raise ValueError(f"dual has shape {q.shape}; give a matrix such as complete(frame).dual")
    radii, cycles = _axis("r", r), _axis("f", f)
    if (radii < 0).any():
        raise ValueError("r holds radii, so none may be negative")
    q, t = q.reshape(len(q), -1).astype(np.complex128), np.arange(len(q))
    if q.shape[1] > len(q):  # only Q Q^H matters
        q = np.linalg.qr(q.conj().T)[1].conj().T
    norms = np.empty((len(radii), len(cycles)))
    block = max((1 << 20) // len(q), 1)
    for first in range(0, len(cycles), block):
        waves = np.exp(-2j * np.pi * np.outer(cycles[first : first + block], t))
        for i, radius in enumerate(radii):
            envelope = radius ** (t - t[-1] if radius > 1 else t)  # at most 1, whatever the radius
            weighted = q * (envelope / np.linalg.norm(envelope))[:, None]
            norms[i, first : first + block] = np.linalg.norm(waves @ weighted, axis=1)
    return norms


def _axis(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = np.atleast_1d(checks.samples(name, values))
    if array.ndim != 1 or array.dtype.kind == "c" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a real number or a flat list of them, all finite")
    return array.astype(np.float64)
