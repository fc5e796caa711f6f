"""Run the benchmark's sections and print each as a Markdown table. Keep the machine idle."""

import argparse
import platform
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from nnmusic_rt.export import ExportError

from ..tables import markdown
from ..uneven import uneven
from . import arm, commits, device, driven, exported, microcontrollers, operational, peers, stages
from .deadline import FIGURE, deadline, hostile
from .measured import lines, measured, streams
from .timing import Rows, Unavailable

SECTIONS: dict[str, Callable[..., Rows]] = {
    section.__name__: section
    for section in (
        *(measured, streams, lines, peers.headline, peers.variants, peers.compiled, peers.packages),
        *(commits.commit, stages.stages),
        *(operational.ambient, operational.monitor, operational.trigger, driven.frf),
        *(driven.modal, uneven),
        *(device.jitter, deadline, hostile, device.cores, device.size, device.memory),
        *(exported.wheel, exported.library, arm.instructions, arm.loops),
        *(microcontrollers.bare, microcontrollers.recorded),
    )
}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.lower().startswith("model name")]
    return f"{names[0] if names else platform.processor()} ({platform.machine()})"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--frames", type=int, default=1000, help="per case; slow cases take fewer")
    parser.add_argument(
        "--quick", dest="frames", action="store_const", const=100, help="a tenth of those"
    )
    parser.add_argument("--seed", type=int, default=0)
    group = parser.add_argument_group("the section `commit`")
    group.add_argument(
        "--against", default=commits.FIRST_RELEASE, help="by default the first release"
    )
    group.add_argument("--rows", nargs="+", choices=commits.ROWS, default=commits.ROWS)
    group = parser.add_argument_group("the section `deadline`")
    group.add_argument("--figure", type=Path, default=FIGURE, help="by default docs/img/cap.png")
    arguments = parser.parse_args(argv)
    extras = {"commit": (arguments.against, arguments.rows), "deadline": (arguments.figure,)}
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if arguments.frames < 4:
        parser.error("--frames must be at least 4")
    versions = ", ".join(f"{module.__name__} {module.__version__}" for module in (np, scipy, numba))
    print(f"{_processor()}, Python {platform.python_version()}, {versions}")
    with threadpool_limits(1):
        for name in arguments.sections or SECTIONS:
            print(f"\n{SECTIONS[name].__doc__}:\n", flush=True)
            rng = np.random.default_rng(arguments.seed)
            more = extras.get(name, ())
            try:
                header, *rows = SECTIONS[name](arguments.frames, rng, *more)
            except (ExportError, Unavailable) as error:
                if arguments.sections:
                    raise SystemExit(f"{name}: {error}") from None
                print(f"Left out: {error}")
                continue
            print(markdown(header, rows), flush=True)


if __name__ == "__main__":
    main()
