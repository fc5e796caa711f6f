"""Frames on which the choice of poles is hard, and the share of them that comes out right."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

from .benchmark.cases import Array

Trial = Callable[[np.random.Generator], bool]


def _has(modes: nn.Modes, frequency: Any, within: float) -> bool:
    """Whether the modes are converged, and are these and no others."""
    right = modes.status is nn.Status.CONVERGED and len(modes) == len(frequency)
    return right and bool(np.all(abs(modes.frequency - np.sort(frequency)) < within))


def beside_a_giant(rng: np.random.Generator) -> bool:
    t, centre = np.arange(8192) / 4800, rng.choice([0.0, rng.uniform(-1000, 1000)])
    hz = centre + rng.choice([-1, 1]) * (rng.uniform(100, 184) + 8 * np.arange(3))
    giant = 4000 * np.exp(-2 * t - 9 * t**2 + 2j * np.pi * (centre * t + rng.random()))
    pole = np.exp((-10 + 2j * np.pi * hz) / 4800)
    lines = signals.synthesize(pole, 80 * signals.random_amplitudes(3, None, rng), len(t))
    return _has(nn.estimate(signals.add_noise(giant + lines, 4, rng), fs=4800), [centre, *hz], 0.5)


def enveloped(envelope: Callable[[Array, float], Array]) -> Trial:
    """One cosine. The envelope takes the time in frames, and a strength from 0 to 1."""

    def trial(rng: np.random.Generator) -> bool:
        t, cycles = np.arange(400) / 400, rng.uniform(15, 180)
        clean = envelope(t, rng.random()) * np.cos(2 * np.pi * (cycles * t + rng.random()))
        return _has(nn.estimate(signals.add_noise(clean, 0.005, rng), fs=400), [cycles], 0.1)

    return trial


def triplet(rng: np.random.Generator) -> bool:
    hz = np.array([7.0, 7.1, 7.2])
    pole = np.exp((-rng.uniform(0, 0.3) + 2j * np.pi * hz) / 100)
    clean = signals.synthesize(pole, signals.random_amplitudes(3, None, rng), 524, real=True)
    return _has(nn.estimate(signals.add_noise(clean, 0.01, rng), fs=100), hz, 0.05)


def crowd(rng: np.random.Generator) -> bool:
    pole = signals.poles(rng.uniform(0.95, 1.0, 15), rng.random(15))
    frame = signals.synthesize(pole, signals.random_amplitudes(15, None, rng), 128)
    return bool(signals.pole_error(nn.estimate(frame, n_modes=15).pole, pole).max() < 1e-6)


def quarter_cycle(rng: np.random.Generator) -> bool:
    clean = np.cos(2 * np.pi * (np.arange(51) / 204 + rng.random()))
    modes = nn.estimate(signals.add_noise(clean, 10 ** rng.uniform(-3, -1), rng))
    reached = abs(modes.frequency - 1 / 204) < 1.96 * modes.frequency_std
    return modes.status is not nn.Status.CONVERGED or bool(reached.any())


def beyond_r_range(rng: np.random.Generator) -> bool:
    r, edge = [(0.97, 0.98), (1.002, 1.0)][rng.integers(2)]
    pole, real = signals.poles(r, rng.uniform(0.05, 0.45)), bool(rng.integers(2))
    clean = signals.synthesize(pole, signals.random_amplitudes(1, None, rng), 256, real=real)
    modes = nn.estimate(signals.add_noise(clean, rng.choice([0, 0.01]), rng), r_range=(0.98, 1.0))
    return (
        len(modes) == 1 and np.isclose(modes.damping_factor[0], edge) and "r_range" in modes.advice
    )


CASES: dict[str, Trial] = {
    "Three lines beside one 50 times higher, with a Gaussian envelope": beside_a_giant,
    "A Gaussian envelope": enveloped(lambda t, x: np.exp(-(0.5 + 12 * x) * t**2)),
    "An envelope that falls straight, by dry friction": enveloped(
        lambda t, x: np.maximum(1 - (0.3 + 1.2 * x) * t, 0)
    ),
    "Quadratic damping": enveloped(lambda t, x: 1 / (1 + 8 * x * t)),
    "Three lines half a bin apart": triplet,
    "15 poles at random in 128 samples, no noise": crowd,
    "A quarter cycle: the error bar reaches it, or the status warns": quarter_cycle,
    "A pole beyond `r_range`: one mode on the edge, and advice": beyond_r_range,
}


def share(trial: Trial, trials: int, rng: np.random.Generator) -> float:
    return float(np.mean([trial(rng) for _ in range(trials)]))


def sparse(modes: int, observed: int, noise: float = 0.0, given: bool = True) -> Trial:
    """127 complex samples of unit modes, 1.5 bins apart, that lose 0.25 to 2 e-foldings."""
    estimator = nn.Estimator(127, n_modes=modes if given else None)
    r_range = (float(np.exp(-2 / 127)), float(np.exp(-0.25 / 127)))

    def trial(rng: np.random.Generator) -> bool:
        pole = signals.random_poles(modes, rng, r_range=r_range, separation=1.5 / 127)
        clean = signals.synthesize(pole, signals.random_amplitudes(modes, None, rng), 127)
        found = estimator.process(
            signals.add_noise(clean, noise, rng), rng.permutation(127) < observed
        )
        error = signals.pole_error(found.pole, pole).max()
        return len(found) == modes and bool(error < 1e-6 + noise / 2)

    return trial


def rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """The first is the header."""
    yield ["Frame", "Right, %"]
    for name, trial in CASES.items():
        yield [name, f"{100 * share(trial, trials, rng):.1f}"]


def transition(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """The first is the header."""
    ratios = (2.5, 3, 3.5, 4, 5, 6)
    yield ["Observed samples a mode", *(f"{ratio:g}" for ratio in ratios)]
    for name, modes, noise, given in (
        *((f"{modes} modes", modes, 0.0, True) for modes in (4, 8, 16, 24)),
        ("16 modes, noise 0.01", 16, 0.01, True),
        ("8 modes, automatic order", 8, 0.0, False),
    ):
        counts = [int(ratio * modes) for ratio in ratios]
        shares = [share(sparse(modes, n, noise, given), trials, rng) for n in counts if n <= 127]
        yield [name, *(f"{100 * x:.0f}" for x in shares), *[""] * (len(ratios) - len(shares))]
