"""The signals: unit modes at noise 0.02, with new poles in every frame."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import signals

Array = NDArray[Any]
NOISE = 0.02


class Case(NamedTuple):
    shape: tuple[int, ...]
    modes: int
    missing: float = 0.0
    dtype: str = "complex128"
    automatic: bool = False
    paired: bool = False  # the second mode lies one bin above the first

    def __str__(self) -> str:
        notes = [" x ".join(map(str, self.shape)), f"{self.modes} mode{'s' * (self.modes > 1)}"]
        notes += [f"{100 * self.missing:.0f} % missing"] * (self.missing > 0)
        notes += ["one bin apart"] * self.paired
        notes += [self.dtype] * (self.dtype != "complex128")
        return ", ".join(notes + ["automatic order"] * self.automatic)

    @property
    def real(self) -> bool:
        return np.dtype(self.dtype).kind != "c"

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.automatic else {"n_modes": self.modes}

    def draw(
        self, count: int, rng: np.random.Generator, noise: float = NOISE
    ) -> tuple[list[Array], list[Array]]:
        """Frames and their poles, at least 3 bins apart, that fall by 0.25 to 5 e-foldings."""
        length, channels = self.shape[0], (*self.shape, None)[1]
        r_range = (float(np.exp(-5 / length)), float(np.exp(-0.25 / length)))
        f_range = (0.02, 0.48) if self.real else (-0.5, 0.5)
        frames, poles = [], []
        for _ in range(count):
            pole = signals.random_poles(
                self.modes, rng, r_range=r_range, f_range=f_range, separation=3 / length
            )
            if self.paired:
                pole[1] = abs(pole[1]) * np.exp(1j * np.angle(pole[0]) + 2j * np.pi / length)
            amplitude = signals.random_amplitudes(self.modes, channels, rng)
            clean = signals.synthesize(pole, amplitude, length, real=self.real)
            frame = signals.add_noise(clean, noise, rng).astype(self.dtype)
            frame[~signals.random_mask(self.shape, self.missing, rng)] = np.nan
            frames.append(frame)
            poles.append(pole)
        return frames, poles


SQUARE, SHORT, LONG = Case((50, 50), 3), Case((256,), 3), Case((1024,), 10)
HOLED, HUGE = SQUARE._replace(missing=0.2), Case((16384,), 10)
SINGLE, PAIR = Case((256,), 1), Case((256,), 2, paired=True)


def to_fill(count: int, rng: np.random.Generator) -> tuple[list[Array], list[Array]]:
    """Frames for `complete`, with holes and without noise, and the whole ones."""
    clean, _ = SQUARE.draw(count, rng, noise=0.0)
    masks = [signals.random_mask(y.shape, HOLED.missing, rng) for y in clean]
    return [np.where(mask, y, np.nan) for mask, y in zip(masks, clean, strict=True)], clean


def matrix_error(found: list[Array], true: list[Array]) -> float:
    """The median relative error."""
    pairs = zip(found, true, strict=True)
    return float(np.median([np.linalg.norm(x - y) / np.linalg.norm(y) for x, y in pairs]))


def mean_error(found: list[Array], true: Any) -> float:
    """The mean distance from a true pole to its estimate. A lost one counts as 1."""
    errors = [signals.pole_error(*pair) for pair in zip(found, true, strict=True)]
    return float(np.minimum(errors, 1.0).mean())
