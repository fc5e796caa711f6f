"""This tree against a commit, in time and memory. Both take turns on one core."""

import contextlib
import io
import math
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import recordings
from .cases import (
    HOLED,
    HUGE,
    LONG,
    SHORT,
    SINGLE,
    SQUARE,
    Array,
    matrix_error,
    mean_error,
    to_fill,
)
from .timing import TURN, Rows, Timed, Unavailable, duration

FIRST_RELEASE = "698f7d0"
ROOT = Path(__file__).resolve().parents[2]

# Each case, and the number by which its count of frames is divided.
_CASES = {
    "square": (SQUARE, 1),
    "short": (SHORT, 1),
    "long": (LONG, 1),
    "holed": (HOLED, 1),
    "single": (SINGLE, 1),
    "auto-short": (SHORT._replace(automatic=True), 1),
    "auto": (SQUARE._replace(automatic=True), 2),
    "auto-holed": (HOLED._replace(automatic=True), 2),
    "huge": (HUGE, 25),
}
ROWS = (*_CASES, "complete", "recordings", "memory")
_LENGTHS = (256, 4096, 1_000_000)  # of the real frames whose workspace is measured


def _git(*arguments: str) -> bytes:
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise Unavailable("git is not installed") from None
    except subprocess.CalledProcessError as error:
        raise Unavailable(f"git {' '.join(arguments)}: {error.stderr.decode().strip()}") from None


def unpack(commit: str) -> Path:
    """A folder with the commit's package. It is kept, and so is the code compiled in it."""
    name = _git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    tree = ROOT / ".cache" / "commits" / name.decode().strip()
    if not (tree / "nnmusic_rt").exists():
        archive = io.BytesIO(_git("archive", tree.name, "nnmusic_rt"))
        tree.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=tree.parent) as draft:
            with tarfile.open(fileobj=archive) as files:
                files.extractall(draft)
            (Path(draft) / "nnmusic_rt").replace(tree / "nnmusic_rt")
    return tree


class Remote:
    """The `Contender` of a tree."""

    def __init__(self, tree: Path) -> None:
        self._tree = tree
        command = [sys.executable, "-P", str(Path(__file__).with_name("contender.py")), str(tree)]
        env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env
        )
        if hasattr(os, "sched_setaffinity"):  # cores can differ in speed
            os.sched_setaffinity(self._process.pid, {max(os.sched_getaffinity(0))})

    def ask(self, method: str, *arguments: Any) -> Any:
        try:
            pickle.dump((method, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (BrokenPipeError, EOFError):
            raise RuntimeError(f"the package in {self._tree} failed in {method}") from None

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _in_turns(
    pair: Sequence[Remote], name: str, frames: list[Array], options: Any, turn: int = TURN
) -> list[Timed]:
    for remote in pair:
        remote.ask("prepare", name, frames, options)
    answers: list[list[Any]] = [[] for _ in pair]
    for first in range(0, len(frames), turn):
        for remote, so_far in zip(pair, answers, strict=True):
            so_far += remote.ask("run", first, turn)
    return [Timed(np.array([s for s, _ in each]), [x for _, x in each]) for each in answers]


def _gain(ours: Timed, theirs: Timed) -> float:
    """Frame by frame, since the machine's speed drifts between turns."""
    return float(np.median(theirs.seconds / ours.seconds))


def _row(key: str, case: object, timed: list[Timed], errors: Sequence[float] = ()) -> list[str]:
    cells = [f"{error:.2e}" for error in errors] or ["", ""]
    return [key, str(case), *(duration(t.median) for t in timed), f"{_gain(*timed):.2f}", *cells]


def _made(pair: Sequence[Remote], key: str, count: int, rng: np.random.Generator) -> list[str]:
    case, fewer = _CASES[key]
    frames, true = case.draw(max(count // fewer, 4), rng)
    timed = _in_turns(pair, "Estimator", frames, case.options)
    return _row(key, case, timed, [mean_error(each.results, true) for each in timed])


def _completion(pair: Sequence[Remote], count: int, rng: np.random.Generator) -> list[str]:
    holed, clean = to_fill(max(count // 10, 4), rng)
    timed = _in_turns(pair, "Completer", holed, {})
    errors = [matrix_error(each.results, clean) for each in timed]
    return _row("complete", "`complete`, 50 x 50, 20 % missing", timed, errors)


def _recordings(pair: Sequence[Remote], count: int) -> Rows:
    """A recording's time is that of all its calls."""
    if not recordings.FOLDER.is_dir():
        yield ["recordings", "Left out: see Recordings in docs/accuracy.md", *[""] * 5]
        return
    gains = []
    for name in recordings.CALLS:
        calls = recordings.load(recordings.FOLDER, name)
        runs = [
            _in_turns(pair, "estimate", [frame] * max(count // 100, 3), options, turn=1)
            for frame, options in calls
        ]
        sides = list(zip(*runs, strict=True))
        timed = [Timed(np.sum([run.seconds for run in side], axis=0), []) for side in sides]
        ours, theirs = (sum(len(run.results[0]) for run in side) for side in sides)
        gains.append(_gain(*timed))
        shape = " x ".join(map(str, calls[0][0].shape))
        yield _row("recordings", f"{name} ({shape}): {ours} modes, was {theirs}", timed)
    yield [
        "recordings",
        "The recordings' geometric mean",
        "",
        "",
        f"{math.exp(np.log(gains).mean()):.2f}",
        "",
        "",
    ]


def _memory(pair: Sequence[Remote]) -> Rows:
    for length in _LENGTHS:
        ours, theirs = (remote.ask("nbytes", (length,), "float64") / 8 / length for remote in pair)
        case = f"Workspace over frame, {length:,} real samples"
        yield ["memory", case, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}", "", ""]


@contextlib.contextmanager
def _contenders(name: str) -> Iterator[list[Remote]]:
    trees = ROOT, unpack(name)
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(contextlib.closing(Remote(tree))) for tree in trees]


def commit(
    count: int, rng: np.random.Generator, name: str = FIRST_RELEASE, rows: Collection[str] = ROWS
) -> Rows:
    """Against an earlier commit"""
    yield ["Row", "Case", "Ours", name, "Ratio", "Our error", "Its error"]
    streams = dict(zip(ROWS, rng.spawn(len(ROWS)), strict=True))  # the same frames, however picked
    with _contenders(name) as pair:
        for key in _CASES:
            if key in rows:
                yield _made(pair, key, count, streams[key])
        if "complete" in rows:
            yield _completion(pair, count, streams["complete"])
        if "recordings" in rows:
            yield from _recordings(pair, count)
        if "memory" in rows:
            yield from _memory(pair)
