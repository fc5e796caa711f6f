"""The kernels as object files, one for each of a target's levels, kept in the kernels' cache."""

import difflib
import functools
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from ..kernels.machine import cache
from ..kernels.machine.entry import Form, compiler
from . import ExportError
from .fields import Fields
from .targets import Level, Target

Note = Callable[[str], None]

_LIBM = re.compile(
    r"llvm\..*|(a?(sin|cos|tan)h?|atan2|exp2?|expm1|log(2|10|1p)?|pow|sqrt|cbrt|hypot|erfc?"
    r"|lgamma|fmod|ldexp|floor|ceil|trunc|rint|round|nextafter)f?"
)
_FRAME = re.compile(r"stack frame size \((\d+)\) exceeds limit \(0\) in (?:function )?'(.*)'")
_CALL = 16  # bytes of stack for a return address and its alignment
RECIPE = cache.hash_files(sorted(Path(__file__).parent.rglob("*.py")))


class Compiled(NamedTuple):
    """The door of the entry that was named `name` is the symbol `name_level`."""

    level: Level
    code: bytes
    stack: int  # the most bytes that the kernels take, without libm's
    returns: dict[str, str]  # what each entry does, by its name


def compile_for(
    target: Target,
    forms: Mapping[str, Form],
    note: Note = lambda _: None,
    text: bool = False,
    fields: Fields | None = None,
) -> list[Compiled]:
    """For each level. With `text`, the code is assembly. With `fields`, it serves only the
    workspaces that start so, and holds only what they can reach."""
    compiler()  # without Numba, this says what to install
    from ..kernels.machine.jit.portable import portable
    from ..kernels.machine.jit.stored import toolchain

    symbols = {name: form.symbol for name, form in forms.items()}
    jobs, done = [], {}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for level in target.levels:
            key = symbols, target.triple, target.single, level, text, fields, toolchain(), RECIPE
            file = cache.file_name(f"{target.name}-{level.name}", key, "object")
            if cache.SOURCE and RECIPE and (stored := cache.fetch(file)):
                done[level] = stored
                continue
            modules = {name: portable(form, f"{name}_{level.name}") for name, form in forms.items()}
            note(f"Compiling for {target.name} ({level.name})")
            bitcode = [module.bitcode for module in modules.values()]
            returns = {name: module.returns for name, module in modules.items()}
            job = {"triple": target.triple, "level": level, "text": text, "fields": fields}
            job["single"] = target.single
            jobs.append((level, file, pool.submit(_build, job, bitcode, returns)))
        for level, file, future in jobs:
            done[level] = future.result()
            cache.keep(file, done[level])
    unpacked = ((level, done[level].split(b"\n", 1)) for level in target.levels)
    return [Compiled(level, code, *json.loads(facts)) for level, (facts, code) in unpacked]


def _build(job: dict[str, Any], bitcode: list[bytes], returns: dict[str, str]) -> bytes:
    """A line of JSON with the rest of `Compiled`, and then the code."""
    doors = [f"{name}_{job['level'].name}" for name in returns]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for i, module in enumerate(bitcode):
            (folder / f"{i:03}.bc").write_bytes(module)
        (folder / "job.json").write_text(json.dumps(job | {"doors": doors}))
        said = _python(["-m", f"{__package__}.backend", name])
        calls = json.loads((folder / "calls.json").read_text())
        code = (folder / "code").read_bytes()
    if foreign := [x for x, callees in calls.items() if callees is None and not _LIBM.fullmatch(x)]:
        raise ExportError(f"the kernels call {', '.join(foreign)}, which is not in libm")
    frames = {function: int(size) for size, function in _FRAME.findall(said)}
    if not frames:
        raise ExportError("LLVM did not report the stack's size; install the tested Numba")

    @functools.cache
    def depth(function: str) -> int:
        below = max(map(depth, calls.get(function) or ()), default=0)
        return _CALL + frames.get(function, 0) + below

    return json.dumps([max(map(depth, doors)), returns]).encode() + b"\n" + code


def _python(arguments: list[str]) -> str:
    """What another Python, with this one's modules, writes to standard error."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    done = subprocess.run([sys.executable, "-P", *arguments], capture_output=True, env=env)
    said = done.stderr.decode(errors="replace")
    if done.returncode:
        raise ExportError(f"LLVM failed: {_FRAME.sub('', said).strip()[-2000:]}")
    return said


def check_tuning(target: Target) -> None:
    """LLVM only warns of a core that it does not know, and lists those it does."""
    if tune := target.levels[0].tune:
        compiler()
        ask = (
            "import llvmlite.binding as b, sys; b.initialize_all_targets(); "
            "b.Target.from_triple(sys.argv[1]).create_target_machine('help')"
        )
        cores = re.findall(r"Select the (\S+) processor", _python(["-c", ask, target.triple]))
        if tune not in cores:
            near = difflib.get_close_matches(tune, cores, n=3) or cores
            raise ExportError(f"unknown --cpu {tune!r} for {target.name}; try {', '.join(near)}")
