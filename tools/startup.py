"""Time from starting Python to the first result, with a cold cache and with a warm one."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

from .tables import markdown

WARM_LIMIT = 3.0  # times the baseline
COLD_LIMIT = 40.0  # seconds

_BASELINE = "import numba, scipy.linalg"
_FRAME = "import nnmusic_rt as nn; frame = nn.signals.paper_frame(50, 20, 0)[0]; "
_PROGRAMS = {
    "fit": _FRAME + "assert len(nn.estimate(frame, n_modes=3)) == 3",
    "music": _FRAME + "assert len(nn.estimate(frame, n_modes=3, method='music')) == 3",
    "complete": _FRAME + "assert nn.complete(frame).rank == 3",
}


def _seconds(code: str, cache: str) -> float:
    start = time.perf_counter()
    env = os.environ | {"NNMUSIC_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", code], env=env, check=True)
    return time.perf_counter() - start


def measure(code: str, repeats: int) -> tuple[float, float, float]:
    """Seconds for a cold start, a warm one and the baseline. The last two take turns."""
    with tempfile.TemporaryDirectory() as cache:
        cold = _seconds(code, cache)
        turns = [(_seconds(code, cache), _seconds(_BASELINE, cache)) for _ in range(repeats)]
    warm, baseline = map(statistics.median, zip(*turns, strict=True))
    return cold, warm, baseline


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.startup", description=__doc__)
    parser.add_argument("--only", choices=_PROGRAMS, help="time one entry, not all three")
    parser.add_argument("--repeats", type=int, default=7, help="warm starts (default 7)")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    print(f"The baseline is `{_BASELINE}`. Limits: cold {COLD_LIMIT:g} s, ratio {WARM_LIMIT:g}.")
    failed, rows = False, []
    for name in [arguments.only] if arguments.only else _PROGRAMS:
        cold, warm, baseline = measure(_PROGRAMS[name], arguments.repeats)
        times = f"{cold:.0f} s", f"{warm:.2f} s", f"{baseline:.2f} s"
        rows.append([f"`{name}`", *times, f"{warm / baseline:.1f}"])
        failed |= cold > COLD_LIMIT or warm > WARM_LIMIT * baseline
    print(markdown(["Entry", "Cold", "Warm", "Baseline", "Warm / baseline"], rows))
    if failed:
        print("A limit was exceeded.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
