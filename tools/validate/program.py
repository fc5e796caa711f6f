"""The paper's nuclear-norm programs as data, with their primal and dual objectives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class ValidationError(ValueError):
    """The comparison could not be made. The message names the cause and the remedy."""


@dataclass(frozen=True, eq=False)
class Program:
    """min |X|_* with X = Y where observed or, with lam > 0, min |Y - X|^2 / 2 + lam |X|_*.

    Y is the frame's block Hankel matrix of `window` rows: the frame itself if that is its length.
    """

    frame: Array  # (samples, channels), NaN where missing
    lam: float
    window: int

    @cached_property
    def index(self) -> NDArray[np.intp]:
        """For each entry of Y, its place in the flattened frame."""
        samples, channels = self.frame.shape
        time = np.add.outer(np.arange(self.window), np.arange(samples - self.window + 1))
        return np.hstack([time * channels + n for n in range(channels)])

    @cached_property
    def observed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.frame).ravel()[self.index]

    @cached_property
    def data(self) -> Array:
        """Y, with zeros in the holes."""
        return np.where(self.observed, self.frame.ravel()[self.index], 0.0)

    @property
    def real(self) -> bool:
        return self.frame.dtype.kind != "c"

    @property
    def tied(self) -> bool:
        """Whether X must be Hankel too, so that all copies of a missing sample agree."""
        return self.window < len(self.frame) and not self.observed.all()

    def project(self, matrix: Array) -> Array:
        """The nearest matrix of the structure that X must have."""
        if not self.tied:
            return matrix
        sums = np.zeros(self.frame.size, matrix.dtype)
        np.add.at(sums, self.index, matrix)
        return (sums / np.bincount(self.index.ravel()))[self.index]

    def objective(self, matrix: Array) -> float:
        nuclear = np.linalg.svd(matrix, compute_uv=False).sum()
        misfit = np.linalg.norm((self.data - matrix)[self.observed])
        return float(misfit**2 / 2 + self.lam * nuclear if self.lam else nuclear)

    def dual_objective(self, dual: Array) -> float:
        """A lower bound on `objective` if the dual's norm is at most 1 and it is 0 in the holes."""
        q = self.project(dual)[self.observed]
        inner = np.vdot(q, self.data[self.observed]).real
        return float(
            self.lam * inner - np.linalg.norm(self.lam * q) ** 2 / 2 if self.lam else inner
        )

    def certificate(self, matrix: Array, dual: Array) -> dict[str, float]:
        """The duality gap and the dual's infeasibility. All are 0 at an optimum."""
        primal = self.objective(matrix)
        return {
            "gap": abs(primal - self.dual_objective(dual)) / (primal or 1.0),
            "dual_norm": max(np.linalg.svd(dual, compute_uv=False)[0] - 1.0, 0.0),
            "dual_holes": np.abs(self.project(dual)[~self.observed]).max(initial=0.0),
        }
