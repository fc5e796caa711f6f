"""`nnmusic warmup`: compile the kernels into the disk cache, and check that they got there."""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._core.words import counted
from ..completion import Completer
from ..driven.terms import prepare_fractions
from ..estimator import Estimator
from ..kernels.machine import prebuilt
from ..kernels.machine.cache import folders
from ..kernels.machine.entry import runs_plain
from ..kernels.machine.watch import on_compile
from ..operational import AmbientStream

_SHAPE = (32, 2)  # any will do: machine code depends on neither shape nor dtype
_OTHERS: dict[str, Callable[[], object]] = {
    "complete": partial(Completer, _SHAPE),
    "forced": prepare_fractions,
    "ambient": partial(AmbientStream, 2, span=1 << 24),  # so long that it keeps sums from the start
}
_METHODS, _PRECISIONS = ("fit", "music", *_OTHERS), ("single", "double")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", nargs="+", choices=_METHODS, help="only these (default: all)")
    add("--precision", choices=("auto", *_PRECISIONS), help="only this one (default: both)")
    add("--profile", metavar="FILE", help="only what this profile from nnmusic-calib needs")
    parser.epilog = "Set NNMUSIC_CACHE_DIR to choose the folder."


def _builders(arguments: argparse.Namespace) -> dict[str, Callable[[], object]]:
    if arguments.profile is not None:
        if arguments.method or arguments.precision:
            raise ValueError("--profile sets the method and the precision; give it alone")
        return {arguments.profile: partial(Estimator.from_profile, arguments.profile)}
    builders: dict[str, Callable[[], object]] = {}
    for method in arguments.method or _METHODS:
        if method in _OTHERS:
            builders[method] = _OTHERS[method]
            continue
        for precision in [arguments.precision] if arguments.precision else _PRECISIONS:
            options: dict[str, Any] = {"method": method, "precision": precision}
            builders[f"{method}, {precision} precision"] = partial(Estimator, _SHAPE, **options)
    return builders


def _stored() -> set[tuple[Path, int]]:
    """The cache's files, each with the time at which it was written."""
    found = set()
    for folder in folders():
        with contextlib.suppress(OSError):
            found |= {(path, path.stat().st_mtime_ns) for path in folder.glob("*.kernel")}
    return found


def _unwritable() -> ValueError:
    return ValueError(
        f"nothing could be written to {' or '.join(map(str, folders()))}; "
        "set NNMUSIC_CACHE_DIR to a writable folder with free space"
    )


def _begin(name: str) -> None:
    """Only code that is not yet cached needs a writable folder: a baked cache may be read-only."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
    else:
        raise _unwritable()
    print(f"{name}: compiling", flush=True)


def run(arguments: argparse.Namespace) -> None:
    builders = _builders(arguments)
    if prebuilt.FUNCTIONS:
        print(f"This install has its kernels built in, and uses those for {prebuilt.LEVEL}.")
        return
    if runs_plain():
        raise ValueError("nothing is compiled in plain Python; unset NUMBA_DISABLE_JIT")
    for name, build in builders.items():
        before, began = _stored(), time.perf_counter()
        with on_compile(partial(_begin, name)) as watcher:
            build()
        if not watcher.compiled:
            print(f"{name}: already cached", flush=True)
            continue
        written = sorted(str(path) for path, _ in _stored() - before)
        if not written:
            raise _unwritable()
        seconds = time.perf_counter() - began
        print(f"{name}: wrote {', '.join(written)} after {seconds:.0f} s", flush=True)
    files = [path for path, _ in _stored()]
    for folder in folders():
        if sizes := [path.stat().st_size for path in files if path.parent == folder]:
            print(f"{folder} holds {counted(len(sizes), 'kernel')}, {sum(sizes) / 1e6:.1f} MB")
