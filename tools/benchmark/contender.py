"""One version of the package in a process of its own, which times what it is told to.

Run as `python -P contender.py TREE`. Requests and answers are pickled on the standard streams.
It must suit every version that may be compared, so it uses only names of the first release.
"""

import importlib
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

Answer = tuple[float, Any]  # seconds, and the poles or the completed matrix


class Contender:
    def __init__(self, tree: str) -> None:
        sys.path.insert(0, tree)
        self._nn = importlib.import_module("nnmusic_rt")
        self._call: Callable[[Any], Any]
        self._frames: list[Any] = []

    def nbytes(self, shape: tuple[int, ...], dtype: str) -> int:
        return self._nn.Estimator(shape, dtype, max_bytes=1 << 40).nbytes

    def prepare(self, name: str, frames: list[Any], options: dict[str, Any]) -> None:
        """`name` is that of a public function, or of a class with a `process`."""
        made = getattr(self._nn, name)
        if isinstance(made, type):
            self._call = made(frames[0].shape, frames[0].dtype, **options).process
        else:
            self._call = partial(made, **options)
        self._frames = frames
        self._call(frames[0])

    def run(self, first: int, count: int) -> list[Answer]:
        timed = []
        for frame in self._frames[first : first + count]:
            start = time.perf_counter()
            result = self._call(frame)
            if hasattr(type(result), "pole"):  # what a loop reads
                _ = result.status, result.frequency, result.decay_rate, result.amplitude
            timed.append((time.perf_counter() - start, result))
        return [(seconds, x.pole if hasattr(x, "pole") else x.matrix) for seconds, x in timed]


def serve(tree: str) -> None:
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    contender = Contender(tree)
    while requests.peek(1):  # type: ignore[union-attr]
        method, arguments = pickle.load(requests)
        pickle.dump(getattr(contender, method)(*arguments), answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
