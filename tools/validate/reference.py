"""A case's reference answer: cvxpy's matrix, and the peaks of cvxpy's dual."""

from typing import NamedTuple

import numpy as np

from .peaks import atoms, highest_peaks
from .program import Array, Program, ValidationError
from .sdp import Solution, solve_sdp

_NEGLIGIBLE = 1e-6  # between SCS's accuracy and the default tolerance
_MOST_POLES = 32
_MAX_STEPS = 5000  # SCS crawls where rounded samples leave singular values near its tolerance


class Case(NamedTuple):
    name: str
    program: Program
    n_modes: int | None = None  # denoising leaves no peak at 1, so the count must be given


class Reference(NamedTuple):
    name: str
    program: Program
    matrix: Array
    poles: Array  # empty where the program does not determine them
    note: str  # why not
    seconds: float


def solve_case(case: Case) -> Reference:
    program = case.program
    solution = solve_sdp(
        program.frame, lam=program.lam, window=program.window, max_steps=_MAX_STEPS
    )
    if not (solution.converged or _is_certified(program, solution)):
        raise ValidationError(
            f"{case.name}: SCS did not converge, so there is no reference; "
            "try fewer --samples, or --lam for a noisy frame"
        )
    values = np.linalg.svd(solution.matrix, compute_uv=False)
    rank = int(np.count_nonzero(values > _NEGLIGIBLE * np.linalg.norm(program.data)))
    if program.lam:
        poles, note = _denoised_poles(program, solution.dual, rank, case.n_modes)
    else:
        poles, note = _certified_poles(program, solution.dual, rank)
    return Reference(case.name, program, solution.matrix, poles, note, solution.seconds)


def _is_certified(program: Program, solution: Solution) -> bool:
    """Whether an unfinished solution is feasible and optimal enough to judge another by."""
    change = solution.matrix - program.project(solution.matrix)
    if not program.lam:
        change = np.where(program.observed, solution.matrix - program.data, change)
    misfit = float(np.linalg.norm(change) / np.linalg.norm(program.data))
    return max(misfit, *program.certificate(solution.matrix, solution.dual).values()) < _NEGLIGIBLE


def _none(reason: str) -> tuple[Array, str]:
    return np.empty(0, complex), reason


def _one_of_each_pair(program: Program, poles: Array) -> Array:
    return poles[poles.imag > -_NEGLIGIBLE] if program.real else poles


def _denoised_poles(
    program: Program, dual: Array, rank: int, n_modes: int | None
) -> tuple[Array, str]:
    """The dual is the residual over lam, so it is unique and so are its peaks."""
    if program.tied:
        return _none("with holes in a Hankel matrix the denoising dual is not unique")
    if n_modes is None:
        return _none("give --n-modes to compare them")
    count = n_modes * (2 if program.real else 1)
    if rank < count:
        return _none(f"lam leaves rank {rank}, too low for {n_modes} modes")
    if rank >= program.window:
        return _none("lam leaves full rank, so the dual polynomial is flat")
    return _one_of_each_pair(program, highest_peaks(dual, count)[0])[:n_modes], ""


def _certified_poles(program: Program, dual: Array, rank: int) -> tuple[Array, str]:
    """Optimal duals differ, and share only the peaks that reach 1 and make up the signal."""
    unfit = _none("the dual's peaks at 1 do not make up the frame; if it is noisy, give --lam")
    if rank >= program.window:
        return unfit
    poles, heights = highest_peaks(dual, min(rank, _MOST_POLES))
    poles = poles[heights > 1.0 - _NEGLIGIBLE]
    if not len(poles):
        return unfit
    basis, size = atoms(poles, len(program.frame)), np.linalg.norm(np.nan_to_num(program.frame))
    weights, misfit = [], []
    for channel in program.frame.T:
        seen = np.isfinite(channel)
        weights.append(np.linalg.lstsq(basis[seen], channel[seen], rcond=None)[0])
        misfit.append(np.linalg.norm(basis[seen] @ weights[-1] - channel[seen]))
    if np.linalg.norm(misfit) > _NEGLIGIBLE * size:
        return unfit
    true = np.linalg.norm(weights, axis=0) > _NEGLIGIBLE * size
    return _one_of_each_pair(program, poles[true]), ""
