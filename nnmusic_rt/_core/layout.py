"""What the numbers of a result's record mean, and where the fields that a loop reads lie."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.report import record
from .hints import Reals

_GATHERED = 512  # numbers. More amplitudes than that are copied sooner than gathered


@dataclass(slots=True)
class Places:
    """Indices into a record. Indexing by an array is NumPy's quickest way to a new one."""

    frequency: NDArray[np.intp]
    decay_rate: NDArray[np.intp]
    reliable: NDArray[np.intp]
    amplitude: NDArray[np.intp] | None  # real and imaginary parts, a row for each mode


class _PlacesByCount(dict[float, Places]):
    def __init__(self, channels: int) -> None:
        self._channels = channels

    def __missing__(self, key: float) -> Places:
        count = abs(key)
        parts = np.arange(record.MODE, record.MODE + 2 * self._channels)
        rows = record.size(0, self._channels) + np.arange(int(count)) * (parts[-1] + 1)
        fields = (rows + field for field in (record.FREQUENCY, record.DECAY_RATE, record.RELIABLE))
        amplitude = rows[:, None] + parts if 0 <= key * len(parts) <= _GATHERED else None
        return self.setdefault(key, Places(*fields, amplitude=amplitude))  # type: ignore[misc]


class Frames(NamedTuple):
    shape: tuple[int, ...]
    channels: int
    real: bool
    fs: float


class Layout(Frames):
    """All results of one estimator share one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, tuple(self)

    @functools.cached_property
    def places(self) -> dict[float, Places]:
        """By the count of modes, negated if the onset is late and amplitudes have to be carried."""
        return _PlacesByCount(self.channels)

    def modes(self, numbers: Reals) -> Reals:
        """A view of the record with a row for each mode."""
        count, channels = int(numbers.item(record.COUNT)), self.channels
        rows = numbers[record.size(0, channels) : record.size(count, channels)]
        return rows.reshape(-1, record.MODE + 2 * channels)

    def by_channel(self, numbers: Reals) -> Reals:
        """A view with a row for each channel."""
        return numbers[record.HEAD : record.size(0, self.channels)].reshape(-1, record.CHANNEL)

    def terms(self, numbers: Reals) -> Reals:
        """A view with a row for each pole of the modes that have several."""
        first = record.size(int(numbers[record.COUNT]), self.channels)
        return numbers[first:][: int(numbers[record.TERMS]) * record.TERM].reshape(-1, record.TERM)

    def rejected(self, numbers: Reals) -> NDArray[np.bool_]:
        """The flags of the samples that were set aside, in the frame's shape."""
        if not numbers[record.REJECTED]:
            return np.zeros(self.shape, bool)
        words = numbers[-self.channels * -(-self.shape[0] // record.FLAGS) :].astype("<u4")
        flags = np.unpackbits(words.view(np.uint8), bitorder="little").reshape(self.channels, -1)
        return flags[:, : self.shape[0]].T.astype(bool, order="C").reshape(self.shape)

    def add_units(self, numbers: Reals) -> None:
        """Write each mode's frequency and decay rate, as the kernels do."""
        rows = self.modes(numbers)
        rows[:, record.FREQUENCY] = rows[:, record.ANGLE] * record.hertz(self.fs)
        rows[:, record.DECAY_RATE] = 0.0 - rows[:, record.LOG_R] * self.fs
