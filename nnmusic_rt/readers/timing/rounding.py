"""Stamps that keep so many significant digits, and so grow coarser as time goes on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .search import EVEN

_MOST_DIGITS = 9


def _decades(times: np.ndarray) -> np.ndarray:
    """The worth of each stamp's first digit."""
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-290)) + 1e-12)


def _multiples(times: np.ndarray, unit: np.ndarray | float) -> bool:
    counts = times / unit
    return bool((np.abs(counts - np.rint(counts)) < 1e-5).all())


@dataclass
class Digits:
    """What all the stamps seen so far were rounded to."""

    count: int = 1  # over _MOST_DIGITS if they are not rounded as decimals
    single: bool = True  # they are all numbers in single precision
    top: float = 0.0  # the largest
    finer: bool = False  # some have digits that the largest has no room for
    _last: float = np.inf  # the worth of the finest digit in use

    @np.errstate(all="ignore")
    def add(self, times: np.ndarray) -> "Digits":
        self.single &= bool((times.astype(np.float32) == times).all())
        self.top, decades = max(self.top, float(np.abs(times).max())), _decades(times)
        while self.count <= _MOST_DIGITS and not _multiples(times, decades * 10 / 10**self.count):
            self.count += 1
        if self.count <= _MOST_DIGITS:
            coarsest = float(
                self.worth(np.array((1 - 1e-10) * self.top))
            )  # 1.000 has room for 0.999
            self._last = min(self._last, coarsest)
            if not _multiples(times, self._last):
                self._last /= 10
            self.finer = self._last < coarsest / 2
        else:
            self.finer = self.single
        return self

    def worth(self, times: np.ndarray) -> np.ndarray:
        """Of each stamp's last digit; 0 if it is not known."""
        if self.count <= _MOST_DIGITS:
            return _decades(times) * 10 / 10**self.count
        return np.spacing(np.abs(times).astype(np.float32)).astype(float) * self.single


@np.errstate(all="ignore")
def unbroken(stamps: Callable[[], Iterator[np.ndarray]]) -> tuple[float, float, int] | None:
    """The step, its relative error and the rows of a clock that rounds to every one of the stamps.

    None if there is no such clock with no sample lost. Also None if all the stamps end at the
    same digit, since a lost sample could then pass for rounding.
    """
    digits, count, first, last = Digits(), 0, 0.0, 0.0
    for times in stamps():
        if not np.isfinite(times).all():
            return None
        digits.add(times)
        first, last, count = first if count else times[0], times[-1], count + len(times)
    if not digits.finer or count < 16 or not last > first:
        return None
    rough = (last - first) / (count - 1)

    def lags() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each row's number, its lag behind the rough clock, and half its last digit, in steps."""
        done = 0
        for times in stamps():
            rows = done + np.arange(len(times), dtype=float)
            yield rows, (times - first) / rough - rows, digits.worth(times) / rough / 2
            done += len(times)

    sums = np.zeros(5)
    for x, y, half in lags():
        sums += np.array([x**0, x, y, x * x, x * y]) @ (half + EVEN) ** -2
    _, x_mean, y_mean, xx, xy = sums / sums[0]
    spread = xx - x_mean**2
    slope, variance = (xy - x_mean * y_mean) / spread, 0.0
    # Rounding errors follow a pattern, which tilts the line. A round rate may fit them exactly.
    steps = np.array([1 / float(f"{1 / rough / (1 + slope):.{n}e}") for n in range(5)])
    earliest, latest = np.full(len(steps), -np.inf), np.full(len(steps), np.inf)
    for x, y, half in lags():
        off = y - y_mean - slope * (x - x_mean)
        if not (np.abs(off) <= 1.3 * half + EVEN).all():
            return None
        variance += float(np.sum(((x - x_mean) * off / (half + EVEN) ** 2) ** 2))
        origins = y - np.outer(steps / rough - 1, x)
        earliest = np.maximum(earliest, (origins - half).max(axis=1))
        latest = np.minimum(latest, (origins + half).min(axis=1))
    step = (*steps[earliest < latest + 1e-4], rough * (1 + slope))[0]
    return float(step), max(4 * variance**0.5 / (spread * sums[0]), 1e-13), count
