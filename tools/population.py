"""Frames drawn from wide ranges, with faults of random size, and how often the defaults are right.

The truth and its Cramér-Rao bound are computed here, with none of the package's code.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.signal as sg
from numpy.random import Generator

import nnmusic_rt as nn

from .benchmark.cases import Array


def logu(rng: Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def hiss(rng: Generator, shape: tuple[int, ...], real: bool) -> Array:
    x = rng.standard_normal(shape)
    return x if real else (x + 1j * rng.standard_normal(shape)) / 2**0.5


def bound(s: Array, a: Any, length: int, real: bool) -> Array:
    """The Cramer-Rao deviation of each exponent in unit white noise. A real frame has an offset."""
    t = np.arange(length)[:, None]
    atoms = np.exp(t * s)
    split = (lambda x: x.real) if real else (lambda x: np.r_[x.real, x.imag] * 2**0.5)
    q = np.linalg.qr(split(np.c_[atoms, 1j * atoms, np.ones((length, int(real)))]))[0]
    info: Any = 0
    for column in a.T:
        d = split(np.c_[t * atoms * column, 1j * t * atoms * column])
        d = d - q @ (q.T @ d)
        info = info + d.T @ d
    return np.sqrt(abs(np.diag(np.linalg.pinv(info, 1e-15))).reshape(2, -1).sum(0))


class Case:
    """Modes that are all plainly there: the bound on each is under 4 % of its line width."""

    LONGEST, MOST, CYCLES, WEAKEST, ZETA = 6000, 6, 2.0, 0.03, 0.2
    CHANNELS: tuple[int, ...] = (1, 1, 1, 2, 3, 6)

    def __init__(self, rng: Generator, shortest: int, apart: float = 1.5) -> None:
        self.rng, self.start, self.tolerance = rng, 0, 0.4
        self.exact = True  # or else poles that are not `reliable` may be reported too
        self.whole = True  # or else only the strongest mode must be found, and all others be true
        self.allowed: list[
            complex
        ] = []  # other exponents that are truly in the frame, and may be reported
        while not self._draw(shortest, apart):
            pass
        self.noise = self.sigma * hiss(rng, self.clean.shape, self.real)

    def _draw(self, shortest: int, apart: float) -> bool:
        rng = self.rng
        length, count = int(logu(rng, shortest, self.LONGEST)), int(rng.integers(1, self.MOST + 1))
        channels, low = int(rng.choice(self.CHANNELS)), self.CYCLES / length
        top = max(rng.choice([0.45, 0.45, 0.1, 0.02]), min(10 / length, 0.45))
        f = logu(rng, low, top, count) if rng.random() < 0.5 else rng.uniform(low, top, count)
        self.length, self.real = length, rng.random() < 0.7
        decay = np.minimum(logu(rng, 0.05, 40, count) / length, self.ZETA * 2 * np.pi * f)
        self.s = 2j * np.pi * (f if self.real else f * rng.choice([-1, 1], count)) - decay
        self.a = logu(rng, self.WEAKEST, 1, (count, 1)) * np.exp(
            2j * np.pi * rng.random((count, 1))
        )
        self.a = self.a * (rng.standard_normal((count, channels)) if channels > 1 else 1)
        self.width, self.clean = np.maximum(decay, 1 / length), self.ring(np.arange(length))
        self.peak = abs(self.clean).max()
        self.sigma = self.peak * logu(rng, 1e-4, 5e-2)
        gaps = abs(self.s[:, None] - self.s) / np.maximum(self.width[:, None], self.width)
        if (gaps + 2 * apart * np.eye(count)).min() < apart:
            return False
        return (self.sigma * bound(self.s, self.a, length, self.real) < 0.04 * self.width).all()

    def ring(self, t: Array, before: float = 0.0) -> Array:
        """The decay at these times. Before 0 it is `before` times its first value."""
        y = (
            np.exp(np.maximum(t, 0)[:, None] * self.s)
            @ self.a
            * np.where(t < 0, before, 1)[:, None]
        )
        return y.real if self.real else y

    def judge(self, modes: nn.Modes) -> str:
        """Says "lost" if a mode is absent or 0.4 line widths off, "extra" if there is another."""
        found = np.log(modes.pole + 1e-300)
        if not self.exact:
            found = found[modes.reliable]
        distance = abs(found[:, None] - self.s)
        if not self.whole:
            near = distance < self.tolerance * self.width
            strongest = ((abs(self.a) ** 2).sum(1) / self.width).argmax()
            return (
                "lost"
                if not near[:, strongest].any()
                else "right"
                if near.any(1).all()
                else "extra"
            )
        if len(found) < len(self.s) or (distance.min(0) > self.tolerance * self.width).any():
            return "lost"
        spare = np.delete(found, distance.argmin(0))
        for s in self.allowed:
            if len(spare) and abs(spare - s).min() < max(-s.real, 2 / self.length):
                spare = np.delete(spare, abs(spare - s).argmin())
        return "extra" if len(spare) else "right"


# What happens before the converter. Each changes `clean` or `noise`.


def lead(c: Case) -> Array:
    c.start = int(logu(c.rng, 3, c.length))
    c.noise = c.sigma * hiss(c.rng, (c.start + c.length, c.a.shape[1]), c.real)
    return np.arange(-c.start, c.length) + c.rng.random()


def late(c: Case) -> None:
    c.clean = c.ring(lead(c))


def released(c: Case) -> None:
    """Held aside and let go, or a step response."""
    c.clean = c.ring(lead(c), before=1.0)


def driven(c: Case) -> None:
    """Kept in motion at its resonances, until the drive is switched off."""
    t = lead(c)[:, None]
    y = np.exp(1j * t * c.s.imag + np.maximum(t, 0) * c.s.real) @ c.a
    c.clean = y.real if c.real else y


def blow(c: Case) -> None:
    """A half-sine force that lasts up to half the fastest mode's period."""
    late(c)
    n = int(np.clip(c.rng.uniform(0.2, 1) * np.pi / abs(c.s.imag).max(), 2, c.length / 20))
    pulse = np.sin(np.pi * (np.arange(n) + 0.5) / n)
    c.clean = sg.lfilter(pulse / pulse.sum(), 1, c.clean, axis=0)


def converter(c: Case) -> None:
    """A sigma-delta converter's linear-phase filter, which rings before the onset and after it."""
    lead(c)
    t = np.arange(-8 * (c.start + 40), 8 * (c.length + 40)) / 8 + c.rng.random()
    taps = sg.firwin(8 * 48 + 1, 0.96 / 8, window=("kaiser", 9))
    c.clean = sg.resample_poly(c.ring(t), 1, 8, window=taps)[40:-40]


def hum(c: Case) -> None:
    """A steady tone, which is there before the strike too."""
    late(c)
    for _ in range(100):
        w = 2 * np.pi * logu(c.rng, 4 / c.length, 0.45)
        if (abs(w - abs(c.s.imag)) > np.minimum(6 * c.width, 0.5)).all():
            break
    tone = np.exp(1j * (w * np.arange(len(c.clean))[:, None] + c.rng.uniform(0, 6, c.a.shape[1])))
    c.clean = c.clean + c.peak * logu(c.rng, 0.003, 0.2) * (tone.real if c.real else tone)
    c.allowed = [1j * w]


def drift(c: Case) -> None:
    t = np.linspace(0, 1, len(c.clean))[:, None]
    c.clean = c.clean + c.peak * logu(c.rng, 0.01, 1) * t * c.rng.standard_normal(c.a.shape[1])


def colour(c: Case, b: Any, a: Any) -> None:
    """Noise of this spectrum, whose level under no mode is above the white noise's."""
    gain = abs(sg.freqz(b, a, abs(c.s.imag))[1]).max()
    source = c.sigma / gain * hiss(c.rng, (len(c.noise) + 500, c.a.shape[1]), c.real)
    c.noise = sg.lfilter(b, a, source, axis=0)[500:] + 0.05 * c.noise


def low_passed(c: Case) -> None:
    colour(c, *sg.butter(4, min(abs(c.s.imag).max() / np.pi * c.rng.uniform(1.3, 4), 0.9)))


def fading(c: Case) -> None:
    """Noise that falls with time, as with counts or an apodised decay."""
    c.noise *= np.exp(-c.rng.uniform(0.5, 4) * np.linspace(0, 1, len(c.noise)))[:, None]


def glide(c: Case) -> None:
    """Frequency and damping depend on the amplitude. The truth is their mean by energy."""
    t, count = np.arange(c.length)[:, None], len(c.s)
    pull = 1j * logu(c.rng, 0.1, 2, count) * c.rng.choice([-1, 1], count) - c.rng.uniform(
        0, 0.5, count
    )
    shift = pull * -c.s.real * np.exp(2 * t * c.s.real)
    waves = np.exp(np.cumsum(c.s + shift, 0))
    c.clean = (waves @ c.a).real if c.real else waves @ c.a
    c.s = c.s + (shift * abs(waves) ** 2).sum(0) / (abs(waves) ** 2).sum(0)
    c.width, c.tolerance = np.maximum(-c.s.real, 1 / c.length), 0.7


def staggered(c: Case) -> None:
    """Each mode is driven until a time of its own. All are free from 0 on."""
    t = lead(c)[:, None]
    free = -np.minimum(c.start, 1 / c.width) * c.rng.random(len(c.s))
    y = np.exp(1j * t * c.s.imag + np.maximum(t, free - free.max()) * c.s.real) @ c.a
    c.clean = y.real if c.real else y


def rising(c: Case) -> None:
    """Noise that grows with time, as in a ratio of counts."""
    c.noise *= 0.5 * np.exp(c.rng.uniform(1, 4) * np.linspace(0, 1, c.length) ** 2)[:, None]
    c.whole = False


def after_a_break(c: Case) -> Array:
    c.whole = False
    return np.arange(c.length) > c.rng.uniform(0.1, 0.9) * c.length


def slipped(c: Case, way: int = 1) -> None:
    """One to three samples vanish and leave no hole, or the other `way` come twice."""
    c.clean = c.ring(np.arange(c.length) + way * c.rng.integers(1, 4) * after_a_break(c))


def switched(c: Case) -> None:
    """An amplifier changes its range."""
    gain = np.where(after_a_break(c), c.rng.choice([0.1, 0.25, 0.5, 2, 4, 10]), 1)[:, None]
    c.clean, c.noise = c.clean * gain, c.noise * gain


def lagged(c: Case) -> None:
    """One more channel, which the decay reaches later: a microphone, or another converter."""
    later = c.ring(np.arange(c.length) - c.rng.uniform(2, 2 + c.length / 50))[:, :1]
    c.clean, c.whole = np.c_[c.clean, later], False
    c.noise = c.sigma * hiss(c.rng, c.clean.shape, c.real)


# What happens to the samples. Each changes them in place.


def spikes(c: Case, y: Array) -> None:
    at = c.rng.choice(y.size, max(int(y.size * logu(c.rng, 1e-3, 0.05)), 1), replace=False)
    sizes = c.rng.choice([-1, 1], len(at)) * c.rng.uniform(0.5, 1.5, len(at))
    y.flat[at] += c.peak * logu(c.rng, 0.3, 30) * sizes


def clipped(c: Case, y: Array) -> None:
    level = abs(y.view(float)).max() * c.rng.uniform(0.6, 0.95)
    np.clip(y.view(float), -level, level, out=y.view(float))


def holes(c: Case, y: Array) -> None:
    y[c.rng.random(y.shape) < c.rng.uniform(0.02, 0.3)] = np.nan


def coarse(c: Case, y: Array) -> None:
    y[:] = np.round(y / (2 * c.sigma)) * 2 * c.sigma


def packet(c: Case, y: Array, fill: str) -> None:
    n = max(int(c.length * c.rng.uniform(0.01, 0.05)), 3)
    k = c.start + int(c.rng.integers(c.length // 10, c.length - n - 1))
    line = y[k - 1] + (y[k + n] - y[k - 1]) * (np.arange(1, n + 1)[:, None] / (n + 1))
    y[k : k + n] = {"lost": np.nan, "held": y[k - 1], "interpolated": line}[fill]


def periodic(c: Case, y: Array) -> None:
    """A logger that pauses for up to half of each period."""
    period = int(c.rng.integers(4, 40))
    pause = max(period * c.rng.uniform(0.2, 0.5), 1) // 1
    y[(np.arange(len(y)) + c.rng.integers(period)) % period < pause] = np.nan
    c.whole = False


def thinned(c: Case, y: Array) -> None:
    y[c.rng.random(y.shape) < c.rng.uniform(0.5, 0.85)] = np.nan
    c.whole = False


def filled(c: Case, y: Array, held: bool) -> None:
    """A link that drops a row or two of every packet, and writes zeros or the last value."""
    period = int(c.rng.integers(10, 60))
    lost = (np.arange(len(y)) + c.rng.integers(period)) % period < c.rng.integers(1, 3)
    for t in np.flatnonzero(lost):
        y[t] = y[max(int(t) - 1, 0)] if held else 0


LEADS = {f.__name__: f for f in (late, released, driven, blow, converter, hum)}
BACKGROUNDS: dict[str, Any] = {
    "drift": drift,
    "red": lambda c: colour(c, [1], [1, -c.rng.uniform(0.5, 0.99)]),
    "walk": lambda c: colour(c, [1], [1, -1]),
    "low-passed": low_passed,
}
SAMPLES: dict[str, Any] = {f.__name__: f for f in (spikes, clipped, holes, coarse)} | {
    fill: partial(packet, fill=fill) for fill in ("lost", "held", "interpolated")
}
DROPOUTS: dict[str, Any] = {
    "periodic": periodic,
    "thinned": thinned,
    "zeroed": partial(filled, held=False),
    "stalled": partial(filled, held=True),
}
BREAKS: dict[str, Any] = {f.__name__: f for f in (staggered, rising, slipped, switched, lagged)}
BREAKS["repeated"] = partial(slipped, way=-1)
ANALOGUE = LEADS | BACKGROUNDS | BREAKS | {"fading": fading, "glide": glide}
KINDS = ["clean", *LEADS, *BACKGROUNDS, *SAMPLES, "three", "fading", "glide", *DROPOUTS, *BREAKS]


def draw(rng: Generator, kind: str, case: type[Case] = Case) -> tuple[Array, Case]:
    """A frame and its Case. "three" is a lead, a background and a fault of the samples."""
    c = case(rng, 48 if kind == "clean" else 128, apart=8 if kind == "glide" else 1.5)
    names = (
        [rng.choice(list(g)) for g in (LEADS, BACKGROUNDS, SAMPLES)] if kind == "three" else [kind]
    )
    c.exact = kind not in ("blow", "converter", "glide", "three", *DROPOUTS, *BREAKS)
    for name in names:
        if name in ANALOGUE:
            ANALOGUE[name](c)
    y = np.ascontiguousarray(c.clean + c.noise)
    for name in names:
        if name in SAMPLES | DROPOUTS:
            (SAMPLES | DROPOUTS)[name](c, y)
    return y, c


def score(
    estimate: Callable[..., nn.Modes],
    rng: Generator,
    kind: str,
    trials: int,
    case: type[Case] = Case,
) -> tuple[float, ...]:
    """Percent right (and converged), misled (converged and not right), and flagged."""
    count: Counter[str] = Counter()
    for _ in range(trials):
        y, c = draw(rng, kind, case)
        modes = estimate(y)
        verdict = "right" if c.judge(modes) == "right" else "misled"
        count[verdict if str(modes.status) == "converged" else "flagged"] += 1
    return tuple(100 * count[name] / trials for name in ("right", "misled", "flagged"))


class Wide(Case):
    """More modes and channels, weaker lines, heavier damping and fewer cycles."""

    LONGEST, CHANNELS, MOST, CYCLES, WEAKEST, ZETA = 4000, (1, 1, 2, 4, 10), 10, 1.2, 0.005, 0.45


def rows(trials: int, rng: Generator) -> Iterator[list[str]]:
    """The wider ranges get a fifth of the trials. The first row is the header."""
    yield ["Kind", "Right, %", "Misled, %", "Wider: right, %", "Wider: misled, %"]
    for kind in KINDS:
        usual = score(nn.estimate, rng, kind, trials)
        wider = score(nn.estimate, rng, kind, max(trials // 5, 1), Wide)
        yield [kind, *(f"{x:.1f}" for x in (*usual[:2], *wider[:2]))]
