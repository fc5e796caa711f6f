"""Frames as sensors deliver them, and how often the defaults get them right."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import nnmusic_rt as nn
from nnmusic_rt import signals

from .benchmark.cases import Array

NOISE = 0.02
_LOW_PASS = signal.butter(6, 0.5)


@dataclass
class Frame:
    """Three unit modes, spread over the band, that lose 2 to 6 e-foldings in `length` samples."""

    rng: np.random.Generator
    length: int = 1024
    channels: int = 1
    real: bool = True
    top: float = 0.47  # the highest frequency
    onset: int = 0
    samples: Array = field(init=False)
    good: Array = field(init=False)  # False where someone who knew would cut

    def __post_init__(self) -> None:
        f = 0.03 + (self.top - 0.03) * (np.arange(3) + self.rng.uniform(0.1, 0.9, 3)) / 3
        self.pole = signals.poles(np.exp(-self.rng.uniform(2, 6, 3) / self.length), f)
        self.samples = self.strike(self.onset)
        self.good = np.ones(self.samples.shape, bool)
        self.good[: self.onset] = False

    def strike(self, start: int) -> Array:
        amplitude = signals.random_amplitudes(3, self.channels, self.rng)
        decay = signals.synthesize(self.pole, amplitude, self.length - start, real=self.real)
        return np.pad(decay, ((start, 0), (0, 0)))

    def white(self, std: float = 1.0) -> Array:
        return signals.add_noise(np.zeros_like(self.samples), std, self.rng)

    def add(self, values: Array) -> "Frame":
        self.samples = self.samples + values
        return self

    def noisy(self) -> "Frame":
        return self.add(self.white(NOISE))

    def filtered(self, b: Any, a: Any, std: float) -> "Frame":
        """Add white noise through a filter that has long been running."""
        noise = np.concatenate([self.white(std), self.white(std)])
        return self.add(signal.lfilter(b, a, noise, axis=0)[self.length :])

    def pink(self, std: float) -> "Frame":
        gain = np.maximum(abs(np.fft.fftfreq(4 * self.length)), 0.25 / self.length) ** -0.5
        noise = np.concatenate([self.white() for _ in range(4)])
        noise = np.fft.ifft(np.fft.fft(noise, axis=0) * gain[:, None], axis=0)[: self.length]
        return self.add(std / noise.std() * (noise.real if self.real else noise))

    def spikes(self, share: float, height: float = 5.0) -> "Frame":
        count = max(round(share * self.good.size), 1)
        hit = self.rng.permutation(self.good.size).reshape(self.good.shape) < count
        self.good &= ~hit
        signs = self.rng.choice([-1, 1], hit.shape)
        return self.add(hit * signs * height * self.rng.uniform(0.6, 1.4, hit.shape))

    def clipped(self, level: float) -> "Frame":
        clipped = np.clip(self.samples.view(np.float64), -level, level).view(self.samples.dtype)
        self.good &= clipped == self.samples
        self.samples = clipped
        return self

    def stuck(self, count: int, held: bool) -> "Frame":
        start = int(self.rng.integers(1, self.length - count))
        self.samples[start : start + count] = self.samples[start - 1] if held else 0.0
        self.good[start : start + count] = False
        return self

    def ramp(self, height: float) -> "Frame":
        slope = height * self.rng.choice([-1, 1]) * self.rng.uniform(0.7, 1.3)
        return self.add(slope * np.linspace(0, 1, self.length)[:, None])

    def step(self, height: float) -> "Frame":
        at = self.rng.uniform(0.1, 0.9) * self.length
        return self.add(height * (np.arange(self.length) > at)[:, None])

    def holes(self, share: float) -> "Frame":
        self.samples[self.rng.random(self.good.shape) < share] = np.nan
        return self

    def blown(self, duration: int) -> "Frame":
        """Strike with a half sine of force, in place of an impulse."""
        force = np.sin(np.pi * (np.arange(duration) + 0.5) / duration)
        struck = signal.lfilter(force, 1, self.samples, axis=0)
        self.samples = struck / abs(struck[self.onset + duration :]).max() * 2
        self.good[: self.onset + duration - 1] = False
        return self

    def struck_again(self) -> "Frame":
        return self.add(self.strike(int(self.rng.uniform(0.35, 0.65) * self.length)))


def _late(share: float) -> Callable[..., Frame]:
    """The onset is given in samples of a frame of 1024."""
    return lambda rng, length=1024, **kind: Frame(
        rng, length, onset=max(round(share * length / 1024), 1), **kind
    )


def _then(make: Callable[..., Frame], spoil: Callable[[Frame], Frame]) -> Callable[..., Frame]:
    return lambda rng, **kind: spoil(make(rng, **kind))


def _low(rng: np.random.Generator, **kind: Any) -> Frame:
    return Frame(rng, top=0.22, **kind)


def _spiked(share: float, rng: np.random.Generator, height: float = 5.0, **kind: Any) -> Frame:
    return Frame(rng, **kind).noisy().spikes(share, height)


CASES: dict[str, Callable[..., Frame]] = {
    "Nothing": _then(Frame, Frame.noisy),
    **{f"An onset at sample {at}": _then(_late(at), Frame.noisy) for at in (5, 100, 400)},
    "One spike of 1000": _then(Frame, lambda f: f.noisy().spikes(0, 1000)),
    **{f"Spikes of 5 in {n} %": partial(_spiked, n / 100) for n in (1, 10, 40)},
    "Clipping at 1.0": _then(Frame, lambda f: f.noisy().clipped(1.0)),
    "Clipping at 0.4": _then(Frame, lambda f: f.noisy().clipped(0.4)),
    "40 samples zeroed": _then(Frame, lambda f: f.noisy().stuck(40, False)),
    "40 samples held": _then(Frame, lambda f: f.noisy().stuck(40, True)),
    "AR(1) noise at 0.95, steps of 0.03": _then(Frame, lambda f: f.filtered(1, [1, -0.95], 0.03)),
    "Pink noise of 0.1": _then(Frame, lambda f: f.pink(0.1)),
    "Low-passed noise of 0.05": _then(_low, lambda f: f.filtered(_LOW_PASS[0], _LOW_PASS[1], 0.05)),
    "A random walk, steps of 0.02": _then(
        Frame, lambda f: f.noisy().add(f.white(0.02).cumsum(axis=0))
    ),
    "A ramp of 1": _then(Frame, lambda f: f.noisy().ramp(1)),
    "A step of 0.3": _then(Frame, lambda f: f.noisy().step(0.3)),
    "A blow of 10 samples": _then(partial(_late(100), top=0.12), lambda f: f.blown(10).noisy()),
    "Onset, ramp, clipping, spikes and holes": _then(
        _late(100), lambda f: f.noisy().ramp(1).clipped(1.5).spikes(0.01).holes(0.05)
    ),
    "Onset, AR(1) noise and clipping": _then(
        _late(100), lambda f: f.filtered(1, [1, -0.95], 0.03).clipped(1.0)
    ),
    "A second strike": _then(Frame, lambda f: f.struck_again().noisy()),
}

# Two strikes have no one right answer.
SOLVABLE = {name: make for name, make in CASES.items() if name != "A second strike"}


@dataclass
class Score:
    right: float  # converged with the three modes and no others
    misled: float  # converged, and not right
    covered: float  # of the right ones' 95 % intervals
    error: float  # the rms, over that with the spoiled samples marked as missing
    wasted: float  # the share of the good samples that were set aside


def mode_errors(modes: nn.Modes, frame: Frame) -> Array | None:
    """In frequency and decay, as angles and a sample; None unless the modes are right."""
    if len(modes) != 3:
        return None
    error = np.log(modes.pole / frame.pole)
    half_width = -np.log(abs(frame.pole))
    near = (abs(error.imag) < half_width / 4) & (abs(error.real) < half_width / 5)
    return np.array([error.imag, error.real]) if near.all() else None


def _errors(modes: nn.Modes, frame: Frame) -> Array | None:
    return mode_errors(modes, frame) if modes.status is nn.Status.CONVERGED else None


def score(
    make: Callable[..., Frame],
    trials: int,
    rng: np.random.Generator,
    options: dict[str, Any] | None = None,
    **kind: Any,
) -> Score:
    """`kind` holds the frame's length, channels and whether it is real."""
    first, options = make(rng, **kind).samples, options or {}
    estimator = nn.Estimator(first.shape, first.dtype, **options)
    by_hand = nn.Estimator(first.shape, first.dtype, **options, screen=False)
    misled, covered, squares, wasted = 0, [], [], []
    for _ in range(trials):
        frame = make(rng, **kind)
        modes = estimator.process(frame.samples)
        error = _errors(modes, frame)
        wasted.append(np.mean(modes.rejected[frame.good]))
        if error is None:
            misled += modes.status is nn.Status.CONVERGED
            continue
        std = np.array([2 * np.pi * modes.frequency_std, modes.decay_rate_std])
        covered.append(np.mean(abs(error) < 1.96 * std))
        marked = (
            error
            if frame.good.all()
            else _errors(by_hand.process(frame.samples, frame.good), frame)
        )
        if marked is not None:
            squares.append([np.sum(error**2), np.sum(marked**2)])
    ratio = np.sqrt(np.divide(*np.sum(squares, axis=0))) if squares else np.nan
    coverage = np.mean(covered) if covered else np.nan
    right = len(covered) / trials
    return Score(right, misled / trials, float(coverage), float(ratio), float(np.mean(wasted)))


def rows(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """The first is the header."""
    yield ["Spoiled by", "Right, %", "Misled, %", "Covered, %", "Error / marked", "Wasted, %"]
    for name, make in CASES.items():
        s = score(make, trials, rng)
        shares = [f"{100 * x:.1f}" if x == x else "" for x in (s.right, s.misled, s.covered)]
        marked = s.error == s.error and not make(rng).good.all()
        yield [name, *shares, f"{s.error:.2f}" if marked else "", f"{100 * s.wasted:.3f}"]


def shapes(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """The percentage that is right, for other kinds of frame. The first is the header."""
    kinds: dict[str, dict[str, Any]] = {
        "256 samples": {"length": 256},
        "4096 samples": {"length": 4096},
        "4 channels": {"channels": 4},
        "Complex": {"real": False},
    }
    yield ["Right, %", *kinds]
    for name, make in SOLVABLE.items():
        yield [name, *(f"{100 * score(make, trials, rng, **k).right:.0f}" for k in kinds.values())]


def breakdown(trials: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """How many spikes screening bears. The first is the header."""
    hits = (0.2, 0.3, 0.4, 0.45, 0.5, 0.6)
    yield ["Samples hit, %", *(f"{100 * hit:.0f}" for hit in hits)]
    for height in (0.5, 5.0, 1000.0):
        scores = [score(partial(_spiked, hit, height=height), trials, rng) for hit in hits]
        cells = (f"{100 * s.right:.0f} ({100 * s.misled:.0f})" for s in scores)
        yield [f"Spikes of {height:g}", *cells]
