"""Small frames after situations that users meet, and how often the defaults are right."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

import nnmusic_rt as nn

from .benchmark.cases import Array

Made = tuple[Array, float, list[Any]]  # the frame, its rate, and each mode's Hz and decay in 1/s
_TIMES = np.arange(1024) / 2000
TAU = 2 * np.pi


def _fid(
    rng: Generator,
    lines: dict[int, float],
    decay: float,
    sigma: float,
    t: Array = _TIMES,
    phase: Any = 0.0,
) -> Array:
    z = sum(a * np.exp((1j * TAU * f - decay) * t + 1j * phase) for f, a in lines.items())
    return z + sigma * (rng.normal(size=len(t)) + 1j * rng.normal(size=len(t)))


# Clean frames that the first release gets right.


def two_slow_modes(rng: Generator) -> Made:
    t = np.arange(925) / 1000
    y = np.exp(-t) * np.cos(TAU * 2.3 * t) + 0.7 * np.exp(-2 * t) * np.cos(TAU * 4.6 * t + 1)
    return y + 0.002 * rng.normal(size=925), 1000.0, [(2.3, 1), (4.6, 2)]


def five_slow_modes(rng: Generator) -> Made:
    t, truth = np.arange(925) / 1000, [(3, 1), (5, 1.5), (8, 2), (12, 2), (17, 3)]
    y = sum(np.exp(-d * t) * np.cos(TAU * f * t + f) for f, d in truth)
    return y + 0.002 * rng.normal(size=925), 1000.0, truth


def a_cycle_and_a_quarter(rng: Generator) -> Made:
    y = np.cos(TAU * 1.25 * np.arange(512) / 512 + rng.uniform(0, 7))
    return y + 0.02 * rng.normal(size=512), 512.0, [(1.25, 0)]


# The decay does not begin in quiet.


def drive_switched_off(rng: Generator) -> Made:
    t = np.arange(2000) / 1000
    y = np.exp(-4 * np.maximum(t - 0.5, 0)) * np.cos(TAU * 60 * t + rng.uniform(0, 7))
    return y + 0.02 * rng.normal(size=2000), 1000.0, [(60, 4)]


def first_order_step(rng: Generator) -> Made:
    t = np.maximum(np.arange(500) / 50 - 2, 0)
    return 1 - np.exp(-t / 1.2) + 0.01 * rng.normal(size=500), 50.0, [(0, 1 / 1.2)]


def second_order_step(rng: Generator) -> Made:
    t, decay, w = np.maximum(np.arange(1000) / 100 - 1, 0), 0.6 * TAU, 0.8 * TAU
    y = 1 - np.exp(-decay * t) * (np.cos(w * t) + decay / w * np.sin(w * t))
    return y + 0.01 * rng.normal(size=1000), 100.0, [(0.8, decay)]


def slow_rise(rng: Generator) -> Made:
    """A decay behind a Gaussian instrument response."""
    t = np.arange(1024) / 40
    response = np.exp(-0.5 * ((t - 2) / 0.1) ** 2)
    y = np.convolve(response / response.sum(), np.exp(-t / 2.5))[:1024]
    return y + 0.01 * rng.normal(size=1024), 40.0, [(0, 0.4)]


def low_first_echo(rng: Generator) -> Made:
    y = np.exp(-np.arange(1, 33) * 0.2) * np.r_[0.85, np.ones(31)]
    return y + 0.005 * rng.normal(size=32), 1 / 0.012, [(0, 1 / 0.06)]


def unmarked_loss(rng: Generator) -> Made:
    """Three samples vanish and leave no hole."""
    t = np.arange(1003) / 1000
    y = np.exp(-3 * t) * np.cos(TAU * 50 * t + rng.uniform(0, 7)) + 0.02 * rng.normal(size=1003)
    return np.delete(y, rng.integers(100, 500) + np.arange(3)), 1000.0, [(50, 3)]


# The noise is not steady.


def photon_counts(rng: Generator) -> Made:
    return rng.poisson(200 * np.exp(-np.arange(1024) / 100) + 0.1), 40.0, [(0, 0.4)]


def apodised(rng: Generator) -> Made:
    lines = {-330: 1, -210: 0.7, 140: 0.5}
    z = _fid(rng, lines, 6, 0.1) * np.exp(-3 * np.pi * np.arange(1024) / 2000)
    return z, 2000.0, [(f, 6 + 3 * np.pi) for f in lines]


def zero_filled(rng: Generator) -> Made:
    lines = {-330: 1, -210: 0.7, 140: 0.5}
    return np.r_[_fid(rng, lines, 6, 0.1), np.zeros(3072)], 2000.0, [(f, 6) for f in lines]


# The lines are not quite exponentials.


def soft_saturation(rng: Generator) -> Made:
    """A preamplifier compresses the start. The truth is the decay at small amplitudes."""
    t = np.arange(1000) / 2e4
    z = np.exp(1j * TAU * 400 * t) * np.tanh(2 * np.exp(-80 * t)) / 2
    return z + 0.003 * (rng.normal(size=1000) + 1j * rng.normal(size=1000)), 2e4, [(400, 80)]


def eddy_currents(rng: Generator) -> Made:
    """All lines share a phase error that fades."""
    lines = {-330: 1, -210: 0.7, -185: 0.5}
    return (
        _fid(rng, lines, 12, 0.02, phase=np.exp(-np.arange(1024) / 60)),
        2000.0,
        [(f, 12) for f in lines],
    )


# Plain models at the edge of what the defaults allow.


def shoulder(rng: Generator) -> Made:
    """A weak line on the flank of a stronger one, in much noise."""
    t = np.arange(512) / 1000
    z = np.exp(-30 * t) + 0.4 * np.exp((-1j * TAU * 17.6 - 35) * t)
    noise = 0.14 * (rng.normal(size=512) + 1j * rng.normal(size=512))
    return z + noise, 1000.0, [(0, 30), (-17.6, 35)]


def muon_spin(rng: Generator) -> Made:
    """Four detectors' counts over their mean, so the noise grows as the muons decay."""
    t = np.arange(1200)[:, None] / 62.5
    mean = 2e4 * np.exp(-t / 2.2)
    swing = 0.22 * np.exp(-0.2 * t) * np.cos(TAU * (1.36 * t + np.arange(4) / 4))
    return rng.poisson(mean * (1 + swing)) / mean - 1, 62.5, [(1.36, 0.2)]


def instability(rng: Generator) -> Made:
    """A solver's linear run, which grows by thirteen orders."""
    t, truth = np.arange(1500) / 10, [(0.08, -0.2), (-0.13, -0.16)]
    terms = [np.exp((1j * TAU * f - d) * t + 1j * rng.uniform(0, 7)) for f, d in truth]
    return np.sum(terms, axis=0), 10.0, truth


EXACT = [two_slow_modes, five_slow_modes, a_cycle_and_a_quarter]
LEADS = [
    drive_switched_off,
    first_order_step,
    second_order_step,
    slow_rise,
    low_first_echo,
    unmarked_loss,
]
UNSTEADY = [photon_counts, apodised, zero_filled]
INEXACT = [soft_saturation, eddy_currents]
EDGES = [shoulder, muon_spin, instability]
ALL = EXACT + LEADS + UNSTEADY + INEXACT + EDGES


def judge(
    modes: nn.Modes, truth: list[tuple[float, float]], samples: int, within: float = 0.0
) -> str:
    """Right is those modes and no others, decay within 20 % and frequency within a quarter of the
    half-width, or either `within` so many error bars. Else misled, or the status that warned."""
    if str(modes.status) != "converged":
        return str(modes.status)
    if len(modes) != len(truth):
        return "misled"
    least = modes.fs / samples
    for hz, decay in truth:
        df, dd = TAU * abs(modes.frequency - hz), abs(modes.decay_rate - decay)
        k = np.hypot(df, dd).argmin()
        if dd[k] > max(0.2 * abs(decay or least), within * modes.decay_rate_std[k]):
            return "misled"
        if df[k] > max(0.25 * max(decay, least), within * TAU * modes.frequency_std[k]):
            return "misled"
    return "right"


def score(
    estimate: Callable[..., nn.Modes],
    rng: Generator,
    situation: Callable[[Generator], Made],
    trials: int = 40,
) -> Counter[str]:
    """Where a line has no one true pole, or noise moves it far, its error bars may reach it."""
    within = 2.5 if situation in INEXACT else 3.5 if situation is shoulder else 0.0
    cases = (situation(rng) for _ in range(trials))
    return Counter(judge(estimate(y, fs=fs), truth, len(y), within) for y, fs, truth in cases)


def rows(trials: int, rng: Generator) -> Iterator[list[str]]:
    """The first is the header."""
    yield ["Situation", "Right, %", "Misled, %"]
    for situation in ALL:
        count = score(nn.estimate, rng, situation, trials)
        shares = (f"{100 * count[name] / trials:.1f}" for name in ("right", "misled"))
        yield [situation.__name__.replace("_", " "), *shares]
