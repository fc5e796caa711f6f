"""Repeat the paper's experiments. Each prints Markdown tables, and saves them with a picture."""

import argparse
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

from ..tables import markdown
from . import anm, coherence, full, inexact, missing, mn_music, phase, shapes, table1
from .runner import Result, Runner

EXPERIMENTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (full, missing, inexact, phase, coherence, table1, shapes, mn_music, anm)
}


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m tools.experiments",
        description=__doc__,
        epilog="\n".join(f"{name:10} {module.__doc__}" for name, module in EXPERIMENTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="EXPERIMENT", help="any of those below (default: all)")
    add("--quick", action="store_true", help="a few trials at a few points")
    add("--trials", type=int, help="trials at each point (default: the experiment's own)")
    add("--seed", type=int, default=0, help="default: 0")
    add("--out", type=Path, default=Path("results"), metavar="FOLDER", help="default: results")
    args = parser.parse_intermixed_args(argv)
    args.names = args.names or list(EXPERIMENTS)
    for name in args.names:
        if name not in EXPERIMENTS:
            parser.error(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    if args.seed < 0 or (args.trials is not None and args.trials < 1):
        parser.error("--trials must be at least 1 and --seed at least 0")
    for package in ("matplotlib", "tqdm", *["cvxpy"] * ("anm" in args.names)):
        if importlib.util.find_spec(package) is None:
            parser.error(f'{package} is not installed; run pip install ".[dev]"')
    try:
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {args.out}: {error.strerror}; choose another --out")
    return args


def _publish(result: Result, stem: Path) -> None:
    from matplotlib.figure import Figure

    text = "\n".join(f"{t.title}\n\n{markdown(t.header, t.cells())}\n" for t in result.tables)
    print(text, flush=True)
    stem.with_suffix(".md").write_text(text, encoding="utf-8")
    figure = Figure(layout="constrained")
    result.draw(figure)
    figure.savefig(stem.with_suffix(".png"), dpi=80)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(argv)
    for name in args.names:
        result = EXPERIMENTS[name].run(Runner(name, args.seed, args.quick, args.trials))
        _publish(result, args.out / name)
    print(f"Tables and pictures are in {args.out}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
