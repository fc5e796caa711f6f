"""Signals that never stop: streams of recordings, sidebands of the mains, radar, and water."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import hilbert

import nnmusic_rt as nn

from .recordings import FOLDER

TAU = 2 * np.pi
_LEARNING = 8  # frames after which a stream must know whether its line is steady


class Case(NamedTuple):
    """A recording in frames that overlap by half, and the line to follow through them."""

    recording: str
    length: int
    hz: float
    reach: float  # in Hz
    is_tone: bool
    n_modes: int | None = None
    first: int = 0  # sample

    def __str__(self) -> str:
        return f"`{self.recording}`, {self.length}" + f", {self.n_modes} modes" * bool(self.n_modes)


STREAMS = [
    Case("mains", 256, 50.0, 1.0, True),
    Case("mains", 256, 50.0, 1.0, True, 3),
    Case("mains", 2048, 50.0, 0.3, True),
    Case("mains", 2048, 50.0, 0.3, True, 3),
    Case("machine_tones", 2048, 181.7, 0.4, True),
    Case("afm_tone", 1024, 60628.5, 600.0, True),
    Case("guitar_a3", 2048, 220.2, 10.0, False, first=22050),
    Case("cantilever", 1024, 3.914, 0.5, False),
]


def _load(name: str) -> tuple[NDArray[Any], float]:
    with np.load(FOLDER / f"{name}.npz") as file:
        samples = file["samples"]
        return samples.astype(np.result_type(samples, float)), float(file["fs"])


def prepare(case: Case, rng: Generator) -> tuple[nn.Stream, NDArray[Any]]:
    """A new stream, and up to a hundred frame lengths of the recording from a random start."""
    y, fs = _load(case.recording)
    estimator = nn.Estimator((case.length, *y.shape[1:]), y.dtype, fs=fs, n_modes=case.n_modes)
    first = case.first + int(rng.integers(case.length))
    return nn.Stream(estimator, case.length // 2), y[first : first + 100 * case.length]


def follow(case: Case, rng: Generator) -> list[nn.Modes]:
    stream, y = prepare(case, rng)
    return stream.push(y)


def judge(case: Case, results: list[nn.Modes]) -> tuple[float, float, float]:
    """The percentage of frames that have the line once, reliable and under its usual id; that have
    `steady` right; and that raise no alarm of growth."""
    ids, right, calm = [], [], []
    for modes in results:
        near = modes.reliable & (abs(modes.frequency - case.hz) < case.reach)
        grows = (modes.decay_rate < -3 * modes.decay_rate_std) & ~modes.steady
        ids += np.asarray(modes.track)[near].tolist() * int(near.sum() == 1)
        right.append(near.any() and (modes.steady[near] == case.is_tone).all())
        calm.append(not grows[near].any())
    followed = np.bincount(ids, minlength=1).max() / len(results)
    return 100 * followed, 100 * float(np.mean(right[_LEARNING:])), 100 * float(np.mean(calm))


def sidebands(rng: Generator, db: float, apart: float, trials: int) -> tuple[float, float]:
    """Plant a pair in 2048 samples of the mains. Return the percentage of frames in which both are
    reliable and within 2 dB, and that with a false line over -55 dB within 5 Hz of the carrier."""
    y, fs = _load("mains")
    analytic, length, level = hilbert(y - y.mean()), 2048, 10 ** (db / 20)
    turn, found, false = np.exp(1j * TAU * apart / fs * np.arange(length)), 0, 0
    for first in rng.integers(length, len(y) - 2 * length, trials):
        carrier = analytic[first : first + length] / abs(analytic[first : first + length]).mean()
        modulation = 1 + level * (turn * np.exp(1j * TAU * rng.random()) + turn.conj())
        modes = nn.estimate((carrier * modulation).real + 1e-3 * rng.normal(size=length), fs=fs)
        offset = modes.frequency[modes.reliable] - 50
        size = 20 * np.log10(abs(modes.amplitude_at(length / 2)[modes.reliable, 0]))
        planted = abs(abs(offset) - apart) < 0.15
        found += len(set(np.sign(offset[planted & (abs(size - db) < 2)]))) == 2
        false += int(np.sum((abs(offset) < 5) & (size > -55) & ~planted) > 1)
    return 100 * found / trials, 100 * false / trials


def radar(rng: Generator, chirps: int, trials: int) -> tuple[float, float]:
    """Twelve targets over 40 dB in a sweep that is bent and rippled, with 30 of each chirp's 256
    samples blanked. Return the reliable targets and ghosts, for each hundred targets."""
    t, found, ghosts = np.arange(256)[:, None], 0, 0
    bend, ripple = (t / 256 - 0.5) ** 2, 1 + 0.05 * np.cos(8 * (t / 256 - 0.5))
    for _ in range(trials):
        f = (6 * (1 + rng.permutation(18)[:12]) + rng.random(12)) / 256
        doppler = rng.random((12, 1)) + rng.uniform(-0.4, 0.4, (12, 1)) * np.arange(chirps)
        echoes = 10 ** rng.uniform(-2, 0, (12, 1)) * np.exp(1j * TAU * doppler)
        sweep = ripple * (np.exp(1j * f * (TAU * t + 2.7 * bend)) @ echoes)
        sweep = nn.signals.add_noise(sweep, 0.007, rng)
        blanked = (t - rng.integers(0, 226, chirps)) % 256 < 30
        modes = nn.estimate(sweep, ~blanked, r_range=(1, 1))
        hits = np.sum(
            abs(modes.frequency[modes.reliable, None] - f).min(axis=0, initial=1) < 0.3 / 256
        )
        found, ghosts = found + hits, ghosts + modes.reliable.sum() - hits
    return 100 * found / (12 * trials), 100 * ghosts / (12 * trials)


def water_left() -> float:
    """The norm of the spectrum within 40 Hz of the water, after its removal over before."""
    y, fs = _load("mrs_1h_water")
    modes, near = nn.estimate(y, fs=fs), abs(np.fft.fftfreq(len(y), 1 / fs)) < 40
    left = y - modes.component(abs(modes.frequency) < 40)
    return float(np.linalg.norm(np.fft.fft(left)[near]) / np.linalg.norm(np.fft.fft(y)[near]))


def rows(trials: int, rng: Generator) -> Iterator[list[str]]:
    """The table of docs/accuracy.md."""
    yield ["Weak lines", "Found, %", "False, %"]
    pairs = [(-40, 0.6), (-40, 1), (-60, 1), (-60, 3)] if FOLDER.is_dir() else []
    for db, apart in pairs:
        shares = sidebands(rng, db, apart, trials)
        yield [f"Sidebands of {db} dB, {apart} Hz away", *(f"{x:.1f}" for x in shares)]
    for chirps in (1, 16):
        shares = radar(rng, chirps, max(trials // 5, 1))
        yield [
            f"Radar targets, with {chirps} chirp{'s' * (chirps > 1)}",
            *(f"{x:.1f}" for x in shares),
        ]
