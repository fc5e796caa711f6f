"""`nnmusic export`: a wheel or a C library, for a device that has no compiler."""

import argparse
import re
import signal
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from ..export.targets import TARGETS, choose, with_float_abi
from . import planning
from .arguments import whole
from .terminal import Progress, on_compile, on_interrupt


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([x,]\d+)?", text):
        raise argparse.ArgumentTypeError(f"give SAMPLES or SAMPLESxCHANNELS, not {text!r}")
    return tuple(map(int, re.split("[x,]", text)))


def _dtype(text: str) -> "np.dtype[Any]":
    try:
        return checks.sample_type("dtype", text)
    except (TypeError, ValueError):
        message = f"give a type such as complex128, float64 or int16, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _trigger(text: str) -> str | float | list[float]:
    try:
        levels = [float(level) for level in text.split(",")]
    except ValueError:
        return text  # a Stream says what it takes
    return levels if len(levels) > 1 else levels[0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="kinds", metavar="KIND", dest="kind", required=True)
    for kind, summary in (
        ("wheel", "a wheel of this package for any shape and options, which needs only NumPy"),
        ("c", "a header, a static library and an example for one plan, which need only libm"),
    ):
        command = kinds.add_parser(kind, help=summary, description=f"Write {summary}.")
        add = command.add_argument
        names = ", ".join(name for name, each in TARGETS.items() if each.platform or kind == "c")
        add("--target", default="host", help=f"host (default), {names}")
        add("--cpu", metavar="CORE", help="tune for this core, such as cortex-a53 or znver4")
        add("--level", help="on x86_64, only one of avx512, avx2 and sse2 (default: all)")
        add(
            "-o", "--output", required=True, type=Path, metavar="DIR", help="the folder to write to"
        )
        add("--quiet", action="store_true", help="no notes")
    add("--name", default="nnmusic", help="starts every C name, so that plans can share a program")
    add("--fast", action="store_true", help="on a Cortex-M, fewer instructions from larger code")
    abi = "on a Cortex-M, the firmware's -mfloat-abi (default: hard)"
    add("--float-abi", choices=("hard", "softfp"), default="hard", help=abi)
    how = "floats or doubles (default: single on a core with no double-precision unit)"
    add("--arithmetic", choices=("single", "double"), help=how)
    add = command.add_argument_group("frames").add_argument
    size = add("--shape", type=_shape, help="samples, or samples x channels, such as 256x4")
    add("--frame", dest=size.dest, type=_shape, metavar="N", help="the same as --shape")
    add("--dtype", type=_dtype, help="of the samples at their source (default: complex128)")
    add("--fs", type=float, metavar="HZ", help="the sample rate (default: 1)")
    add("--hop", type=whole(1), metavar="N", help="samples between a stream's frames")
    cut: dict[str, Any] = {"nargs": "?", "const": "auto", "type": _trigger, "metavar": "LEVEL"}
    add("--trigger", help="a stream's frames start at strikes, or those of this size", **cut)
    planning.add_arguments(command)


def _plan(arguments: argparse.Namespace, single: bool) -> Any:
    from ..export.plan import Plan

    profile = planning.profile(arguments)
    shape, dtype = (profile.shape, profile.dtype) if profile else (None, np.dtype(np.complex128))
    if not (shape := arguments.shape or shape):
        raise ValueError("give the frame's --shape, such as 256x4, or a --profile")
    settings = planning.replaced(profile, planning.options(arguments, arguments.fs))
    dtype = dtype if arguments.dtype is None else arguments.dtype
    return Plan(shape, dtype, settings, single, hop=arguments.hop, trigger=arguments.trigger)


def run(arguments: argparse.Namespace) -> None:
    from ..export.library import export_library
    from ..export.wheel import export_wheel

    note = Progress(not arguments.quiet).note
    fast = arguments.kind == "c" and arguments.fast
    target = choose(arguments.target, arguments.cpu, arguments.level, fast)
    explain = "Compiling the kernels, which takes minutes the first time. The result is cached."
    # Ctrl-C has to unwind, so that the temporary folders are removed.
    with on_interrupt(signal.default_int_handler), on_compile(lambda: note(explain)):
        if arguments.kind == "wheel":
            print(export_wheel(target, arguments.output, note))
            return
        target = with_float_abi(target, arguments.float_abi)
        if arguments.arithmetic:
            target = target._replace(single=arguments.arithmetic == "single")
        plan = _plan(arguments, target.single)
        library = export_library(target, plan, arguments.output, arguments.name, note)
    print(*library.files, sep="\n")
    note(
        f"In bytes: code {library.code:,}, tables {library.tables:,}, stack {library.stack:,}, "
        f"workspace {plan.workspace_bytes:,} or {plan.stream_bytes:,} for a stream"
    )
