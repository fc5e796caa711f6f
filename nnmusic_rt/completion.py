"""`complete`: the paper's nuclear-norm programs, with their dual; and the dual polynomial."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import checks
from .intake import check_kind, check_observed, copy_in, rounding, work_type
from .kernels.load.frame import Frame
from .kernels.subspace import svt
from .modes import Status
from .planning import completion_rows
from .reuse import reuse
from .settings import Settings

_HANKEL_RANK = 8  # the default window of a long single channel has room for thrice this


@dataclass(frozen=True, eq=False)
class Completion:
    """The solution of a nuclear-norm program."""

    matrix: NDArray[Any]  # X: the data matrix, or the block Hankel matrix of a shorter window
    dual: NDArray[Any]  # Q, of the same shape
    frame: NDArray[Any]  # X as samples, in the frame's shape
    rank: int
    iterations: int
    status: Status  # CONVERGED, ITERATION_LIMIT or RANK_LIMIT

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED


class Completer:
    """`complete` for many frames of one shape, in memory that is fixed at construction."""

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
        self._run = svt.COMPLETE.compile(self._solver, self._raw)
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """All the memory that `process` will ever use, but for the results it returns."""
        return self._solver.nbytes + self._frame.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._options), (self._shape, self._dtype)

    def process(self, frame: ArrayLike, observed: ArrayLike | None = None) -> Completion:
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
    frame: ArrayLike, observed: ArrayLike | None = None, lam: float = 0.0, **options: Any
) -> Completion:
    """The matrix of least nuclear norm that agrees with the observed samples.

    With `lam` > 0 it minimises |Y - X|^2 / 2 over those samples, plus lam times the nuclear norm.
    The options are those of `Completer`.
    """
    array = checks.samples("frame", frame)
    options["lam"], key = lam, (array.shape, array.dtype)
    checked = Settings(method="music").replace(**options)
    completer = reuse((*key, checked, *sorted(options)), lambda: Completer(*key, **options))
    return completer.process(array, observed)


def dual_polynomial(dual: ArrayLike, r: ArrayLike, f: ArrayLike) -> NDArray[np.float64]:
    """|Q^H a(r, f)| for unit atoms a, with shape (len(r), len(f)). f is in cycles per sample.

    It is at most 1 for a dual from `complete`, and reaches 1 at the signal's poles.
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
