"""The paper's semidefinite program in cvxpy, solved by SCS. Nothing here uses nnmusic_rt."""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .program import Array, Program, ValidationError

EPS = 1e-9  # four orders below the default tolerance, so that a disagreement is not SCS's


class Solution(NamedTuple):
    matrix: Array
    dual: Array
    seconds: float  # with cvxpy's setting up of the problem
    solver_seconds: float  # inside SCS alone
    converged: bool


def import_cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError:
        raise ValidationError(
            'cvxpy is not installed; run pip install ".[validate]", or compare with '
            "saved answers: python -m tools.validate --check tests/data/reference_v1.npz"
        ) from None
    return cvxpy


def solve_sdp(
    frame: ArrayLike,
    observed: ArrayLike | None = None,
    *,
    lam: float = 0.0,
    window: int | None = None,
    eps: float = EPS,
    max_steps: int = 100_000,
    atomic: bool = False,
) -> Solution:
    """min (tr T + tr D) / 2 with [[T, X], [X^H, D]] >= 0 and X = Y on the observed set.

    With `lam` > 0 the equality gives way to a squared error. `eps` is SCS's tolerance, on data
    of unit norm. `atomic` makes T Toeplitz, which is atomic norm minimisation over undamped
    atoms of unit norm.
    """
    cp, start = import_cvxpy(), time.perf_counter()
    samples = np.asarray(frame) if observed is None else np.where(observed, frame, np.nan)
    program = Program(samples.reshape(len(samples), -1), lam, window or len(samples))
    with np.errstate(over="ignore"):
        scale = float(np.linalg.norm(program.data))
    if not 0.0 < scale < np.inf:
        raise ValidationError(f"the observed samples have norm {scale}; rescale or replace them")
    m, n = program.data.shape
    real = program.real and not atomic
    block = cp.Variable((m + n, m + n), **{"symmetric" if real else "hermitian": True})
    cost = (cp.trace(block) if real else cp.real(cp.trace(block))) / 2

    # Each bound entry of X is Y's plus a change: a missing sample's value, or the noise.
    rows, columns = np.nonzero(program.observed | program.tied)
    target, seen = program.data[rows, columns] / scale, program.observed[rows, columns]
    loose = np.flatnonzero(~seen | (lam > 0.0))
    if len(loose):
        owner = program.index[rows, columns][loose] if program.tied else loose
        unknown = np.unique(owner, return_inverse=True)[1]
        shape = (len(rows), unknown.max() + 1)
        from scipy import sparse  # it comes with cvxpy

        spread = sparse.csr_matrix((np.ones(len(loose)), (loose, unknown)), shape)
        change = spread @ cp.Variable(shape[1], complex=not real)
        target = change + target
        if lam > 0.0:
            noise = change[np.flatnonzero(seen)]
            parts = [noise] if real else [cp.real(noise), cp.imag(noise)]
            cost += sum(map(cp.sum_squares, parts)) * (scale / lam / 2)
    agreement = block[rows, m + columns] == target
    constraints = [block >> 0, agreement]
    if atomic:
        i, j = np.triu_indices(m - 1)
        constraints.append(block[i, j] == block[i + 1, j + 1])

    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # `converged` says so
        problem.solve(solver="SCS", eps_abs=eps, eps_rel=eps, max_iters=max_steps)
    if block.value is None:
        raise ValidationError(f"SCS ended as {problem.status}; try a smaller frame")
    matrix = block.value[:m, m:] * scale
    dual = np.zeros_like(matrix)
    dual[rows, columns] = -agreement.dual_value
    stats, seconds = problem.solver_stats, time.perf_counter() - start
    inside = stats.solve_time + (stats.setup_time or 0.0)
    return Solution(matrix, dual, seconds, inside, problem.status == "optimal")
