"""Patterns of lost rows, and how often the modes are still found through them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

from .benchmark.cases import Array

_LENGTH, _MODES, _NOISE = 256, 5, 0.02
_STRAYED = 5.0  # times the Cramer-Rao bound; a look-alike lies hundreds away

Pattern = Callable[[np.random.Generator], Array]  # True where observed


def _burst(lost: int) -> Pattern:
    return lambda rng: signals.burst_mask(_LENGTH, int(rng.integers(_LENGTH - lost)), lost)


def _regular(lost: int, period: int) -> Pattern:
    return lambda rng: (np.arange(_LENGTH) + rng.integers(period)) % period >= lost


PATTERNS: dict[str, Pattern] = {
    "half, at random": lambda rng: signals.random_mask(_LENGTH, 0.5, rng),
    "a burst of 80": _burst(80),
    "a burst of 128": _burst(128),
    "4 of every 16": _regular(4, 16),
    "8 of every 16": _regular(8, 16),
    "32 of every 64": _regular(32, 64),
}


def found(
    pattern: Pattern, trials: int, rng: np.random.Generator, real: bool, **options: Any
) -> float:
    """The share of frames that give all the modes, each near its bound, and no others."""
    estimator, right = nn.Estimator(_LENGTH, float if real else complex, **options), 0
    where: dict[str, Any] = {
        "r_range": (np.exp(-2.5 / _LENGTH), np.exp(-0.25 / _LENGTH)),
        "f_range": (0.02, 0.48) if real else (-0.5, 0.5),
    }
    for _ in range(trials):
        pole = signals.random_poles(_MODES, rng, separation=4 / _LENGTH, **where)
        amplitude, observed = signals.random_amplitudes(_MODES, None, rng), pattern(rng)
        frame = signals.add_noise(
            signals.synthesize(pole, amplitude, _LENGTH, real=real), _NOISE, rng
        )
        modes = estimator.process(frame, observed)
        bound = signals.cramer_rao(pole, amplitude, _LENGTH, _NOISE, observed=observed, real=real)
        near = signals.pole_error(modes.pole, pole) < _STRAYED * bound.pole_std
        right += bool(len(modes) == _MODES and near.all())
    return right / trials


def rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """The first is the header."""
    yield ["Lost of 256", "`n_modes=5`", "Automatic", "Real, `n_modes=5`", "Real, automatic"]
    for name, pattern in PATTERNS.items():
        shares = [
            found(pattern, trials, rng, real, n_modes=n_modes)
            for real in (False, True)
            for n_modes in (_MODES, None)
        ]
        yield [name, *(f"{100 * share:.1f}" for share in shares)]
