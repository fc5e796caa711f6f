"""Run the package on a reference's frame and measure how far it is from the reference."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

import nnmusic_rt as nn

from .program import Array
from .reference import Reference

TOLERANCE = 1e-5
MEASURES = ("matrix", "objective", "gap", "dual_norm", "dual_holes", "poles")


class Answer(NamedTuple):
    """What the package made of a frame."""

    matrix: Array
    dual: Array
    poles: Array
    status: nn.Status
    seconds: float


def run_package(reference: Reference) -> Answer:
    program = reference.program
    frame = program.frame
    options: dict[str, Any] = {"lam": program.lam, "window": program.window}
    completer = nn.Completer(frame.shape, frame.dtype, **options)
    completer.process(frame)  # the first call pays for cold caches
    start = time.perf_counter()
    done = completer.process(frame)
    seconds = time.perf_counter() - start
    poles = np.empty(0, complex)
    if count := len(reference.poles):
        options.update(method="music", n_modes=count, offset=False, weights="equal")
        poles = nn.estimate(frame, **options).pole
    return Answer(done.matrix, done.dual, poles, done.status, seconds)


def measure(reference: Reference, answer: Answer) -> dict[str, float]:
    """The errors named in MEASURES. The dual is not unique, so it is judged on its own."""
    program = reference.program
    if not all(np.isfinite(part).all() for part in (answer.matrix, answer.dual, answer.poles)):
        return dict.fromkeys(MEASURES, math.inf)
    best, reached = program.objective(reference.matrix), program.objective(answer.matrix)
    size = max(np.linalg.norm(reference.matrix), np.linalg.norm(program.data))  # X may be 0
    errors: dict[str, Any] = {
        "matrix": np.linalg.norm(answer.matrix - reference.matrix) / size,
        "objective": abs(reached - best) / best,
        **program.certificate(answer.matrix, answer.dual),
    }
    if len(reference.poles):
        errors["poles"] = nn.signals.pole_error(answer.poles, reference.poles).max()
    return {name: float(error) for name, error in errors.items()}


def compare(reference: Reference, tolerance: float = TOLERANCE) -> dict[str, Any]:
    """One case's line of the report, valid as JSON: an error not measured or infinite is None."""
    program, answer = reference.program, run_package(reference)
    errors = measure(reference, answer)
    failed = [name for name, error in errors.items() if not error <= tolerance]
    if answer.status is not nn.Status.CONVERGED:
        failed.append(str(answer.status))
    return {
        "name": reference.name,
        "shape": list(program.frame.shape),
        "window": program.window,
        "missing": float(np.mean(~np.isfinite(program.frame))),
        "lam": program.lam,
        "errors": {
            name: errors[name] if errors.get(name, math.inf) < math.inf else None
            for name in MEASURES
        },
        "failed": failed,
        "note": reference.note and f"poles not compared: {reference.note}",
        "seconds": answer.seconds,
        "cvxpy_seconds": reference.seconds,
    }
