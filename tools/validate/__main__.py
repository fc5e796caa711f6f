"""Compare nnmusic_rt with cvxpy, or with saved answers of cvxpy.

The exit status is 0 if all agree, 1 if any case disagrees, and 2 if no comparison could be made.
"""

import argparse
import json
import math
import platform
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nnmusic_rt as nn
from nnmusic_rt.readers import ReadError

from ..tables import markdown
from . import cases, saved
from .compare import MEASURES, TOLERANCE, compare
from .program import ValidationError
from .reference import Reference, solve_case


def _within(kind: type, least: float, most: float = math.inf) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not least <= value < most:
            raise argparse.ArgumentTypeError(f"must lie in [{least:g}, {most:g}), not {text}")
        return value

    return number


_FRAME_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "samples": (_within(int, 3, cases.MAX_SIDE), "how many samples to take (default: all)"),
    "missing": (_within(float, 0, 1), "also remove this share of them, at seeded places"),
    "lam": (_within(float, 0), "solve the denoising program with this weight"),
    "window": (_within(int, 2), "rows of the Hankel matrix (default: all; half for one channel)"),
    "n_modes": (_within(int, 1, 33), "with --lam, how many poles to compare"),
    "start": (int, "samples to skip"),
    "channels": (str, "names or 0-based numbers, separated by commas"),
    "fs": (float, "the sample rate, where the file's times are unusable"),
    "n_channels": (int, "see docs/files.md"),
    **dict.fromkeys(
        ("encoding", "delimiter", "decimal", "time_column", "time_unit", "sample_type"),
        (str, "see docs/files.md"),
    ),
}


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.validate", description=__doc__)
    add, source = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    source("file", nargs="?", help="your own frame (default: the built-in cases)")
    source("--quick", action="store_true", help="only the small built-in cases")
    source("--check", type=Path, metavar="FILE", help="use saved answers; needs no cvxpy")
    add("--save", type=Path, metavar="FILE", help="keep the frames and cvxpy's answers")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--tolerance", type=_within(float, 0, 1), default=TOLERANCE, help="default: %(default)g")
    own = parser.add_argument_group("for your own frame")
    for name, (kind, text) in _FRAME_OPTIONS.items():
        own.add_argument("--" + name.replace("_", "-"), type=kind, help=text)
    args = parser.parse_args(argv)
    args.options = {k: v for k in _FRAME_OPTIONS if (v := getattr(args, k)) is not None}
    if args.options and args.file is None:
        parser.error(f"--{next(iter(args.options)).replace('_', '-')} needs a frame file")
    if args.n_modes and not args.lam:
        parser.error("--n-modes needs --lam; without it the dual itself gives the count")
    if args.save and args.check:
        parser.error("--save needs cvxpy's answers, so it cannot go with --check")
    if args.save and (args.save.is_dir() or not args.save.parent.is_dir()):
        parser.error(f"--save {args.save}: name a file in a folder that exists")
    if args.save and args.file and args.save.resolve() == Path(args.file).resolve():
        parser.error("--save would overwrite the frame file; choose another name")
    return args


def _references(args: argparse.Namespace) -> list[Reference]:
    if args.check:
        return saved.load(args.check)
    own = args.file is not None
    references = []
    for case in [cases.from_file(args.file, **args.options)] if own else cases.built_in(args.quick):
        if sys.stderr.isatty():
            print(f"cvxpy is solving {case.name}", file=sys.stderr)
        references.append(solve_case(case))
    if args.save:
        saved.save(args.save, references)
    return references


def _table(results: list[dict[str, Any]], tolerance: float) -> str:
    header = ["case", "frame", "missing", "lam", *MEASURES, "ours ms", "cvxpy ms", "result"]
    rows = [
        [
            result["name"],
            "{} x {}".format(*result["shape"]),
            f"{100 * result['missing']:.0f} %",
            f"{result['lam']:g}",
            *("-" if e is None else f"{e:.0e}" if e else "0" for e in result["errors"].values()),
            f"{1e3 * result['seconds']:.2f}",
            f"{1e3 * result['cvxpy_seconds']:.0f}",
            "FAILED: " + ", ".join(result["failed"]) if result["failed"] else "ok",
        ]
        for result in results
    ]
    notes = [f"{result['name']}: {result['note']}" for result in results if result["note"]]
    agreed = sum(not result["failed"] for result in results)
    verdict = f"{agreed} of {len(results)} cases agree with cvxpy within {tolerance:g}"
    return "\n".join([markdown(header, rows), "", *notes, verdict])


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(argv)
    try:
        results = [compare(reference, args.tolerance) for reference in _references(args)]
    except (ValidationError, ReadError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    passed = not any(result["failed"] for result in results)
    if args.json:
        build = {"nnmusic_rt": nn.__version__, "machine": platform.machine()}
        report = {"passed": passed, "tolerance": args.tolerance, **build, "cases": results}
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        print(_table(results, args.tolerance))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
