"""Where the resonances are, by the compiled estimator.

It is given the lags of the spectrum's log-determinant. There a pole z of the structure is the
decay z^t / t, whatever its strength and shape and the channels' units, and the errors are white.
In plain correlations a strong mode's errors are larger than a weak mode, and look like one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimator import Estimator
from ..modes import Status

_FIRST_LAG = 2  # those before it hold the spectrum's level and tilt
_FALSE_ALARM = 0.2  # a false seed costs only time
_WIDER = 2.5  # a peak of the log spectrum is about so many times as wide as its mode
_AT_ONCE = 16  # decays; what they leave is searched again, which takes less memory than more do


class Seeder:
    def __init__(self, bins: int, real: bool, modes: int) -> None:
        """For a log spectrum at so many bins: from 0 Hz up if `real`, else around the circle."""
        self.bins, self.modes, self._real = bins, modes, real
        self._size = 2 * (bins - 1) if real else bins
        self._estimator = Estimator(
            self._size // 2 - _FIRST_LAG,
            float if real else complex,
            max_modes=min(_AT_ONCE, self._size // 8),
            r_range=(0.7, 1.0),
            window=min(self._size // 4, 64),
            offset=False,
            holes=False,
            merge=False,
            screen=False,
            noise="white",
            false_alarm=_FALSE_ALARM,
        )

    @property
    def nbytes(self) -> int:
        return self._estimator.nbytes

    def __call__(self, level: NDArray[Any]) -> list[tuple[float, float]]:
        """The centre and half-width, in bins, of each peak's mode."""
        cepstrum = np.fft.irfft(level) if self._real else np.fft.ifft(level)
        frame, seeds = cepstrum[_FIRST_LAG : self._size // 2], []
        for _ in range(2 * -(-self.modes // _AT_ONCE)):  # a peak may take two decays
            found = self._estimator.process(frame)
            peaks = (found.amplitude[:, 0] / found.pole**_FIRST_LAG).real > 0.0  # and not dips
            lines = np.column_stack([found.frequency, found.decay_rate / (2 * np.pi)])
            seeds += [
                (centre, width / _WIDER) for centre, width in (lines[peaks] * self._size).tolist()
            ]
            if found.status is not Status.MODE_LIMIT:
                break
            frame = frame - found.reconstruct()
        return seeds
