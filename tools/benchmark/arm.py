"""The sections on ARM, from the exported code. They are counts and a model, and not timings."""

import functools
import re
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt.export.targets import choose
from nnmusic_rt.export.toolchain import workshop

from .cases import HOLED, LONG, SHORT, SQUARE, Case
from .drift import HOP, LENGTH, drifting
from .replay import EMULATORS, Instruction, Recording, Replayer, tool
from .timing import Rows

_MOST_FRAMES = 50  # a count has no noise but that of the frames
_LOOPS = 8
_STACK = re.compile(r"\bsp\b|^v?(push|pop)\b")  # armv7 spills vectors through `add r, sp, #n`
_BRANCH = re.compile(r"(?:b|b\.\w+|[ct]bn?z) (?:.*, )?0x([0-9a-f]+)")


class Profile(NamedTuple):
    code: dict[int, Instruction]
    runs: dict[int, float]  # of each instruction, in a mean frame

    @property
    def total(self) -> float:
        return sum(self.runs.values())

    def share(self, wanted: Callable[[Instruction], object]) -> float:
        return sum(n for at, n in self.runs.items() if wanted(self.code[at])) / self.total


def _process(case: Case, count: int, rng: np.random.Generator) -> None:
    estimator = nn.Estimator(case.shape, case.dtype, **case.options)
    for frame in case.draw(count, rng)[0]:
        estimator.process(frame)


def _complete(count: int, rng: np.random.Generator) -> None:
    completer = nn.Completer(HOLED.shape)
    for frame in HOLED.draw(count, rng, noise=0.0)[0]:
        completer.process(frame)


def _stream(count: int, rng: np.random.Generator) -> None:
    nn.Stream(nn.Estimator(LENGTH, n_modes=3), HOP).push(drifting(count, rng)[0])


def _cases(count: int) -> Iterator[tuple[str, int, Callable[..., None]]]:
    for case in (SQUARE, SHORT, LONG, HOLED):
        yield str(case), count, functools.partial(_process, case)
    yield "`complete`, 50 x 50, 20 % missing", max(count // 10, 1), _complete
    yield "`Stream`, 256, 3 drifting modes", 4 * count, _stream


def profiles(targets: list[str], count: int, rng: np.random.Generator) -> dict[str, list[Profile]]:
    """Of each headline case, on each target."""
    recorded = {}
    for name, frames, program in _cases(min(count, _MOST_FRAMES)):
        recording = Recording()
        with recording.listening():
            program(frames, rng)
        recorded[name] = recording, frames
    found: dict[str, list[Profile]] = {name: [] for name in recorded}
    with workshop(Path(gettempdir())) as shop:
        for target in targets:
            replayer = Replayer(shop, choose(target))
            for name, (recording, frames) in recorded.items():
                runs, written = replayer.run(recording)
                pairs = zip(written, recording.written, strict=True)
                same = [np.isclose(x, y, 1e-3, 1e-6, equal_nan=True).mean() for x, (_, y) in pairs]
                if same and np.median(same) < 0.9:  # a count of other work would mean nothing
                    raise RuntimeError(f"{target} gives other results for {name}")
                found[name].append(Profile(replayer.code, {a: n / frames for a, n in runs.items()}))
    return found


def _uses_stack(instruction: Instruction) -> bool:
    return bool(_STACK.search(instruction.text))


def instructions(count: int, rng: np.random.Generator) -> Rows:
    """Thousands of instructions in a wheel's frame, by QEMU, and the share that use the stack"""
    yield ["Case", *EMULATORS]
    for name, each in profiles([*EMULATORS], count, rng).items():
        yield [name, *(f"{x.total / 1e3:,.0f} ({100 * x.share(_uses_stack):.0f} %)" for x in each)]


def _innermost_loops(code: dict[int, Instruction]) -> Iterator[range]:
    """Those of aarch64 whose only branch is the one back to their start."""
    latest = 0
    for address, instruction in sorted(code.items()):
        if branch := _BRANCH.fullmatch(instruction.text):
            if latest < int(branch[1], 16) <= address:
                yield range(int(branch[1], 16), address + 4, 4)
            latest = address
        elif instruction.text.startswith(("bl", "ret")):
            latest = address


def _cycles(body: list[str]) -> float:
    command = [tool("llvm-mca"), "-mtriple=aarch64", "-mcpu=cortex-a53", "-iterations=100"]
    source = "\n".join(["0:", *body[:-1], re.sub(r"0x\w+$", "0b", body[-1])])
    report = subprocess.run(command, input=source, capture_output=True, text=True, check=True)
    return int(re.findall(r"Total Cycles: +(\d+)", report.stdout)[0]) / 100


def loops(count: int, rng: np.random.Generator) -> Rows:
    """The hottest loops of the headline cases, and llvm-mca's model of a turn on a Cortex-A53"""
    yield ["Loop in", "Share of instructions", "Instructions", "Using the stack", "Cycles"]
    each = [profile for (profile,) in profiles(["aarch64"], count, rng).values()]
    code = each[0].code
    weights = [(profile.runs, 1 / profile.total / len(each)) for profile in each]
    shares = {
        loop: len(loop) * sum(runs.get(loop[0], 0) * weight for runs, weight in weights)
        for loop in _innermost_loops(code)
    }
    for loop, share in sorted(shares.items(), key=lambda pair: -pair[1])[:_LOOPS]:
        body = [code[address] for address in loop]
        yield [
            "`{}`".format(".".join(body[0].function.split("::")[-2:])),
            f"{100 * share:.1f} %",
            str(len(body)),
            str(sum(map(_uses_stack, body))),
            f"{_cycles([instruction.text for instruction in body]):.0f}",
        ]
