"""What every experiment is given, and what it hands back."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..validate.program import Array

Point = TypeVar("Point")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: dict[str, Sequence[float] | Array]  # NaN is an empty cell
    style: str = ".4g"

    def cells(self) -> list[list[str]]:
        return [
            [name, *("" if np.isnan(x) else format(x, self.style) for x in values)]
            for name, values in self.rows.items()
        ]


class Result(NamedTuple):
    tables: list[Table]
    draw: Callable[[Any], None]  # onto a matplotlib Figure


@dataclass(frozen=True)
class Runner:
    name: str
    seed: int = 0
    quick: bool = False
    trials: int | None = None

    def count(self, full: int, quick: int) -> int:
        """Trials at each point."""
        return self.trials or (quick if self.quick else full)

    def thin(self, points: Sequence[Point]) -> Sequence[Point]:
        """A quick run keeps only the ends of a sweep."""
        return [points[0], points[-1]] if self.quick else points

    def rng(self, *labels: object) -> np.random.Generator:
        """A stream for each trial, so that a longer run begins with a shorter one's trials."""
        return np.random.default_rng(
            [self.seed, zlib.crc32(self.name.encode()), *str(labels).encode()]
        )

    def sweep(
        self,
        points: Sequence[Point],
        count: int,
        trial: Callable[[Point, np.random.Generator], Sequence[float]],
    ) -> Array:
        """All that `trial` returns, as (values, points, trials)."""
        jobs = [(point, i) for point in points for i in range(count)]
        values = [trial(point, self.rng(point, i)) for point, i in self._progress(jobs)]
        return np.array(values, float).T.reshape(-1, len(points), count)

    def _progress(self, jobs: list[Any]) -> Iterator[Any]:
        from tqdm import tqdm

        yield from tqdm(jobs, self.name, unit="trial", leave=False, disable=None)
