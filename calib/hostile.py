"""Frames that make the estimator work hardest. A deadline has to hold on these too."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nnmusic_rt import signals

Array = NDArray[Any]
Rng = np.random.Generator
Shape = tuple[int, int]


def _noise(shape: Shape, rng: Rng, std: float = 1.0) -> Array:
    return std * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def _time(shape: Shape) -> Array:
    return np.arange(shape[0])[:, None] + np.zeros(shape)


def _decays(shape: Shape, rng: Rng, modes: int = 3, noise: float = 0.02) -> Array:
    pole = signals.poles(np.exp(-rng.uniform(0.5, 5, modes) / shape[0]), rng.random(modes) / 2)
    amplitude = signals.random_amplitudes(modes, shape[1], rng)
    return signals.synthesize(pole, amplitude, shape[0]) + _noise(shape, rng, noise)


def _faint(shape: Shape, rng: Rng) -> Array:
    return _noise(shape, rng, rng.choice([0.0, 1e-4, 0.02]))


def _periodic(wave: Callable[[Array], Array]) -> Callable[[Shape, Rng], Array]:
    def make(shape: Shape, rng: Rng) -> Array:
        turns = _time(shape) * 10 ** rng.uniform(-2, -0.7) + rng.random(shape[1])
        return wave(turns % 1) + 1j * wave((turns - 0.25) % 1) + _faint(shape, rng)

    return make


def _bits(shape: Shape, rng: Rng) -> Array:
    held = np.repeat(_noise(shape, rng), rng.integers(1, 9), axis=0)[: shape[0]]
    return np.sign(held.real) + 1j * np.sign(held.imag) + _faint(shape, rng)


def _chirp(shape: Shape, rng: Rng) -> Array:
    t = _time(shape) / shape[0]
    turns = shape[0] * (rng.uniform(0, 0.1) * t + rng.uniform(0.01, 0.2) * t**2)
    sweep = np.exp(2j * np.pi * (turns + rng.random(shape[1])) - rng.uniform(0, 4) * t)
    return sweep + _faint(shape, rng)


def _ambient(shape: Shape, rng: Rng) -> Array:
    force = _noise((4 * shape[0], shape[1]), rng)
    poles = signals.poles(1 - 10 ** rng.uniform(-2.5, -1, 3), rng.random(3) / 2)
    delay = np.exp(-2j * np.pi * np.fft.fftfreq(len(force)))[:, None]
    response = np.sum(1 / (1 - poles * delay), axis=1, keepdims=True)
    return np.fft.ifft(response * np.fft.fft(force, axis=0), axis=0)[-shape[0] :]


def _bursts(shape: Shape, rng: Rng) -> Array:
    gate = np.sin(2 * np.pi * rng.uniform(1, 8) * _time(shape) / shape[0]) > rng.uniform(0, 0.8)
    return gate * rng.choice([_noise(shape, rng), _decays(shape, rng)]) + _faint(shape, rng)


def _strikes(shape: Shape, rng: Rng) -> Array:
    starts = rng.integers(shape[0], size=rng.integers(2, 6))
    strikes = [np.roll(_decays(shape, rng), at, axis=0) * (_time(shape) >= at) for at in starts]
    return np.sum(strikes, axis=0)


def _missing(share: float) -> Callable[[Shape, Rng], Array]:
    return lambda shape, rng: np.where(rng.random(shape) < share, np.nan, _decays(shape, rng))


def _dropouts(shape: Shape, rng: Rng) -> Array:
    period = rng.integers(4, max(shape[0] // 4, 5))
    lost = _time(shape) % period < period * rng.uniform(0.2, 0.8)
    return np.where(lost, np.nan, _decays(shape, rng, 8))


def _every_fault(shape: Shape, rng: Rng) -> Array:
    t, lead = _time(shape) / shape[0], rng.integers(shape[0] // 4 + 1)
    frame = np.roll(_decays(shape, rng, 6), lead, axis=0) * (_time(shape) >= lead)
    frame += _noise(shape, rng, 0.02).cumsum(axis=0) + t + 0.5 * (t > rng.random())
    frame = np.clip(frame.real, -2, 2) + 1j * np.clip(frame.imag, -2, 2)
    frame += _noise(shape, rng, 5.0) * (rng.random(shape) < 0.03)
    frame[abs(t - rng.random()) < 0.03] = 0.0
    return np.where(rng.random(shape) < 0.15, np.nan, frame)


KINDS: dict[str, Callable[[Shape, Rng], Array]] = {
    "square wave": _periodic(lambda turn: np.where(turn < 0.5, 1.0, -1.0)),
    "sawtooth": _periodic(lambda turn: 2.0 * turn - 1.0),
    "pulse train": _periodic(lambda turn: np.where(turn < 0.1, 1.0, -1.0)),
    "random bits": _bits,
    "chirp": _chirp,
    "ambient record": _ambient,
    "bursts": _bursts,
    "many strikes": _strikes,
    "40 modes": lambda shape, rng: _decays(shape, rng, 40, 1e-3),
    "random walk": lambda shape, rng: _noise(shape, rng).cumsum(axis=0),
    "heavy tails": lambda shape, rng: _noise(shape, rng) / _noise(shape, rng).real,
    "90 % missing": _missing(0.9),
    "noise with holes": lambda shape, rng: _missing(0.3)(shape, rng) + _ambient(shape, rng),
    "periodic dropouts": _dropouts,
    "every fault": _every_fault,
}


def draw(kind: str, shape: tuple[int, ...], dtype: DTypeLike, rng: Rng) -> Array:
    """One frame of that kind. An integer type has no holes, so it gets zeros in their place."""
    frame, dtype = KINDS[kind]((*shape, 1)[:2], rng).reshape(shape), np.dtype(dtype)  # type: ignore[arg-type]
    if dtype.kind in "iu":
        frame, top = np.nan_to_num(frame.real), min(np.iinfo(dtype.name).max, 2**31) // 2
        return np.rint(top * (frame / (abs(frame).max() or 1.0) + (dtype.kind == "u"))).astype(
            dtype
        )
    return (frame if dtype.kind == "c" else frame.real).astype(dtype)


def frames(
    shape: tuple[int, ...], dtype: DTypeLike, each: int, rng: Rng
) -> Iterator[tuple[str, Array]]:
    """So many of each kind, with the kind's name."""
    for kind in KINDS:
        for _ in range(each):
            yield kind, draw(kind, shape, dtype, rng)
