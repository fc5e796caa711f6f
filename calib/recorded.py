"""Frames cut from recordings, with the poles that the most careful settings find in them."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import Estimator, Settings
from nnmusic_rt.readers import open_source

from .deadline import UNLIMITED
from .scoring import Case, half_width

SEARCH, HELD_OUT, FRESH = range(3)  # frames are dealt to these uses in turn
_LEAST_STD = 1e-12  # for a recording without noise
_SAME_RATE = 0.01  # rates taken from jittery time columns differ a little


class Recorded(NamedTuple):
    frames: list[list[NDArray[Any]]]  # by use
    shape: tuple[int, ...]
    dtype: np.dtype
    fs: float | None
    has_holes: bool
    digest: str  # of all whole frames, to know these recordings again


class _Thinned:
    """Frames spread evenly over a sequence of unknown length, in bounded memory."""

    def __init__(self, most: int) -> None:
        self._most, self._stride, self._offered = most, 1, 0
        self._kept: list[NDArray[Any]] = []

    def offer(self, frame: NDArray[Any]) -> None:
        if self._offered % self._stride == 0:
            self._kept.append(frame)
        if len(self._kept) == 2 * self._most:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._offered += 1

    def frames(self) -> list[NDArray[Any]]:
        return spread(self._kept, self._most)


def spread(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most` of the items, evenly spaced."""
    count = min(len(items), most)
    return [items[i * len(items) // count] for i in range(count)]


def same_rate(one: float | None, other: float | None) -> bool:
    return math.isclose(one or 0.0, other or 0.0, rel_tol=_SAME_RATE)


def cut(
    paths: Sequence[str], length: int, most: int, say: Callable[[str], None], **options: Any
) -> Recorded:
    """Up to `most` frames for each use. None overlap, so no sample serves two uses."""
    piles = [_Thinned(most) for _ in (SEARCH, HELD_OUT, FRESH)]
    digest, dealt, has_holes = hashlib.sha256(), 0, False
    first = None
    for path in paths:
        with open_source(path, **options) as source:
            first = first or source
            alike = len(source.channels) == len(first.channels) and source.dtype == first.dtype
            if not alike or not same_rate(source.fs, first.fs):
                raise ValueError(
                    f"{path} differs from {paths[0]} in its channels, sample type or rate; "
                    "calibrate them apart"
                )
            rest = np.empty((0, len(source.channels)), source.dtype)
            for chunk in source.chunks(length):
                rest = np.concatenate([rest, chunk])  # a pipe gives short chunks
                if len(rest) < length:
                    continue
                frame, rest = rest[:length], rest[length:]
                observed = np.isfinite(frame)
                has_holes |= not observed.all()
                if observed.any():
                    digest.update(frame.tobytes())
                    piles[dealt % len(piles)].offer(frame)
                    dealt += 1
            say(f"{path}: {source.describe()}")
    if first is None or not dealt:
        raise ValueError(
            f"the recordings hold no whole frame of {length} samples; give longer ones"
        )
    frames, shape = [pile.frames() for pile in piles], (length, len(first.channels))
    return Recorded(frames, shape, first.dtype, first.fs, has_holes, digest.hexdigest()[:16])


def careful(settings: Settings) -> Settings:
    """The same question, answered without regard to time."""
    return settings.replace(
        precision="double",
        grid_density=max(settings.grid_density, 4.0),
        tolerance=settings.tolerance / 10,
        seed_steps=max(settings.seed_steps, 10),
        max_work=UNLIMITED,
        max_iterations=10 * settings.max_iterations,
        max_searches=4 * settings.max_searches,
        max_newton_steps=2 * settings.max_newton_steps,
        max_svt_steps=2 * settings.max_svt_steps,
    )


def cases(frames: Sequence[NDArray[Any]], settings: Settings) -> list[Case]:
    estimator = Estimator(frames[0].shape, frames[0].dtype, settings=careful(settings))
    found = []
    for frame in frames:
        modes = estimator.process(frame)
        relative = np.hypot(2 * math.pi * modes.frequency_std, modes.decay_rate_std) / modes.fs
        std = np.fmin(modes.damping_factor * relative, half_width(modes.pole, len(frame)))
        found.append(Case(frame, modes.pole, np.maximum(std, _LEAST_STD), exact=False))
    if not any(case.pole.size for case in found):
        raise ValueError(
            "even the most careful settings find no mode in these frames; "
            "check --channels, --start and --band"
        )
    return found
