"""Frames made from a description of the signal, with their true poles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Settings, signals

from .scoring import Case

_DECAYS = (0.2, 3.0)  # of a random mode, in e-foldings over the frame
_SEPARATION = 2.0  # between random modes, in DFT bins
_LEAST_NOISE = 1e-6  # of the tallest mode; with less, single precision's rounding is the noise


@dataclass(frozen=True)
class Description:
    """Each frame has the stated `poles`, or `count` random ones; phases and noise always vary."""

    count: int = 0
    poles: tuple[tuple[float, float, float], ...] = ()  # Hz, decay rate in 1/s, height
    noise: float = 0.1
    missing: float = 0.0
    whole_rows: bool = False

    def __post_init__(self) -> None:
        if self.count < 1 and not self.poles:
            raise ValueError("say what the signal holds, with --modes, --random-modes or --pole")
        if not all(math.isfinite(f + decay + h) and h > 0 for f, decay, h in self.poles):
            raise ValueError("--pole takes finite numbers, and a height above 0")
        least = _LEAST_NOISE * max((height for *_, height in self.poles), default=1.0)
        if not least <= self.noise < math.inf:
            raise ValueError(f"--noise must be at least {least:g}: errors are measured against it")
        if not 0.0 <= self.missing < 1.0:
            raise ValueError(f"--missing is a share below 1, such as 0.2, not {self.missing:g}")

    def cases(
        self,
        shape: tuple[int, ...],
        dtype: np.dtype,
        settings: Settings,
        count: int,
        rng: np.random.Generator,
    ) -> list[Case]:
        cases = [self._case(shape, dtype, settings, rng) for _ in range(count)]
        if not any(case.pole.size for case in cases):
            raise ValueError("no --pole lies within --band; widen the band")
        return cases

    def _case(
        self, shape: tuple[int, ...], dtype: np.dtype, settings: Settings, rng: np.random.Generator
    ) -> Case:
        samples, real = shape[0], dtype.kind != "c"
        pole, height = self._modes(samples, real, settings, rng)
        phases = signals.random_amplitudes(len(pole), math.prod(shape[1:]), rng)
        amplitude = height[:, None] * phases
        clean = signals.synthesize(pole, amplitude, samples, real=real).reshape(shape)
        observed = signals.random_mask(shape, self.missing, rng, rows=self.whole_rows)
        frame = np.where(observed, signals.add_noise(clean, self.noise, rng), np.nan)
        try:
            with np.errstate(invalid="raise", over="raise"):
                std = signals.cramer_rao(
                    pole, amplitude, samples, self.noise,
                    observed=observed, real=real, offset=settings.offset,
                ).pole_std  # fmt: skip
        except (np.linalg.LinAlgError, FloatingPointError):
            std = np.zeros(len(pole))
        if not np.all(std > 0.0):
            raise ValueError(
                "such frames do not determine their modes; "
                "describe longer frames, fewer or more distinct modes, or less missing"
            )
        low, high = settings.band or (-math.inf, math.inf)
        frequency = np.angle(pole) / (2 * math.pi) * settings.fs
        sought = (low <= frequency) & (frequency <= high)  # the others only interfere
        return Case(frame.astype(dtype), pole[sought], std[sought], exact=True)

    def _modes(
        self, samples: int, real: bool, settings: Settings, rng: np.random.Generator
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        fs = settings.fs
        span = (0.0 if real else -fs / 2, fs / 2)
        if self.poles:
            frequency, decay, height = np.array(self.poles, float).T
            if frequency.min() < span[0] or frequency.max() > span[1]:
                raise ValueError(f"each --pole must lie in {span} Hz; is --fs {fs:g} right?")
            if np.any(decay > 10 * fs) or np.any(-decay * samples > 20 * fs):
                raise ValueError(f"a --pole dies or grows too fast to see; is --fs {fs:g} right?")
            return signals.poles(np.exp(-decay / fs), frequency / fs), height
        low, high = (edge / fs for edge in settings.band or span)
        if self.count * _SEPARATION / samples > high - low:
            raise ValueError(
                f"{self.count} random modes do not fit {_SEPARATION:g} bins apart; "
                "lengthen the frame, widen the band, or place each with --pole"
            )
        radii = np.clip(np.exp(-np.divide(_DECAYS, samples)), *(settings.r_range or (0.0, 1.0)))
        pole = signals.random_poles(
            self.count, rng, r_range=(radii[1], radii[0]),
            f_range=(low, high), separation=_SEPARATION / samples,
        )  # fmt: skip
        return pole, np.ones(self.count)
