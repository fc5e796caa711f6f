"""How well a setting finds the modes that a set of frames is known to hold."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Modes, Status, signals

_OUTLIER = 6.0  # standard deviations: noise alone does not move a pole this far
_FINISHED = (Status.CONVERGED, Status.NO_SIGNAL)


class Case(NamedTuple):
    """A frame, its poles, and how closely its noise lets each be known."""

    frame: NDArray[Any]
    pole: NDArray[np.complex128]
    pole_std: NDArray[np.float64]
    exact: bool  # the poles are the truth, and not an estimate from this same frame


class Score(NamedTuple):
    error: float  # the rms pole error, as a multiple of the least that the noise allows
    modes: int
    lost: int
    spurious: int
    capped: Counter[Status]  # frames by status, but for those that finished
    noise_std: float

    def faults(self, defaults: "Score", spare: int = 0) -> list[str]:
        """Where this goes wrong more often than `defaults` do, by over `spare` cases."""
        extra = {
            "lost modes": self.lost - defaults.lost,
            "spurious modes": self.spurious - defaults.spurious,
            **{f"frames with status '{s}'": n for s, n in (self.capped - defaults.capped).items()},
        }
        return [f"{what}: {n} more than the defaults" for what, n in extra.items() if n > spare]


def half_width(pole: NDArray[np.complex128], samples: int) -> NDArray[np.float64]:
    """Half a line's width in the complex plane: from its damping and from the frame's length."""
    return np.abs(1.0 - np.abs(pole)) + math.pi / samples


def score(results: Sequence[Modes], cases: Sequence[Case]) -> Score:
    pairs = zip(results, cases, strict=True)
    distance = np.concatenate([signals.pole_error(modes.pole, case.pole) for modes, case in pairs])
    std = np.concatenate([case.pole_std for case in cases])
    width = np.concatenate([half_width(case.pole, len(case.frame)) for case in cases])
    errors = (distance / std)[distance <= width]
    error = math.inf
    if errors.size:
        # A far outlier counts as lost. Left in, one would swamp the mean and hide all the rest.
        errors = errors[errors <= _OUTLIER * max(float(np.median(errors)), 1.0)]
        # A reference that was itself estimated is one standard deviation from the truth.
        error = math.sqrt(np.mean(errors**2) + (0.0 if cases[0].exact else 1.0))
    noise = [modes.noise_std for modes in results if math.isfinite(modes.noise_std)]
    return Score(
        error=error,
        modes=distance.size,
        lost=distance.size - errors.size,
        spurious=sum(map(len, results)) - errors.size,
        capped=Counter(modes.status for modes in results if modes.status not in _FINISHED),
        noise_std=float(np.median(noise)) if noise else 0.0,
    )
