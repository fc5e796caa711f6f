"""Our estimators as the experiments call them, and the paper's test of success."""

import functools
import math
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import nnmusic_rt as nn

from ..validate.program import Array

SUCCESS = 1e-5  # in r, in f, and in the matrix's relative error


@functools.lru_cache(maxsize=4)
def _estimator(shape: tuple[int, ...], **options: Any) -> nn.Estimator:
    return nn.Estimator(shape, **options)


def music(frame: Array, n_modes: int, lam: float = 0.0) -> Array:
    """NN-MUSIC, or MD-MUSIC if there are holes, on the paper's plain data matrix."""
    options = {"method": "music", "window": len(frame), "n_modes": n_modes, "lam": lam}
    return _estimator(frame.shape, **options).process(frame).pole


def default(frame: Array, n_modes: int | None) -> Array:
    return _estimator(frame.shape, n_modes=n_modes).process(frame).pole


def punch(frame: Array, missing: float, rng: np.random.Generator) -> Array:
    """A copy with that share of the entries NaN."""
    return np.where(nn.signals.random_mask(frame.shape, missing, rng), frame, np.nan)


def frequency_distances(found: Array, true: Array) -> Array:
    """(true, found), in cycles per sample around the circle."""
    return np.abs(np.angle(np.outer(true, found.conj()))) / (2 * np.pi)


def parameter_error(found: Array, true: Array) -> float:
    """The largest error in r or f once the poles are paired; inf if their numbers differ."""
    if len(found) != len(true):
        return math.inf
    in_r = np.abs(np.subtract.outer(np.abs(true), np.abs(found)))
    errors = np.maximum(in_r, frequency_distances(found, true))
    return float(errors[linear_sum_assignment(errors)].max())


def matrix_error(found: Array, true: Array) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def recovery_errors(clean: Array, holed: Array, poles: Array) -> tuple[float, float]:
    """Of MD-MUSIC's poles, and of the completed matrix."""
    of_poles = parameter_error(music(holed, len(poles)), poles)
    return of_poles, matrix_error(nn.complete(holed).matrix, clean)


def percent(errors: Array) -> Array:
    """The share of successes along the last axis."""
    return 100.0 * np.mean(errors <= SUCCESS, axis=-1)
