"""The command line's flags."""

import argparse
import json
import re
from collections.abc import Sequence
from typing import Any

from nnmusic_rt.cli.arguments import known_line

from .knobs import SACRIFICES
from .units import parse_bytes, parse_time

# The options of nnmusic_rt.readers, but for `fs`, which made signals share.
READER_FLAGS: dict[str, tuple[type, str]] = {
    "channels": (str, "names or 0-based numbers, comma-separated"),
    "start": (int, "samples to skip"),
    "encoding": (str, "of a text file"),
    "delimiter": (str, "one character, tab or space"),
    "decimal": (str, ". or ,"),
    "time_column": (str, "a name, a 0-based column, or none"),
    "time_unit": (str, "of that column, such as ms"),
    "sample_type": (str, "of raw samples, such as cf32 or i16"),
    "n_channels": (int, "interleaved in raw samples, or held by a 2-D array"),
    "sheet": (str, "of an Excel workbook: a name or a 0-based number"),
    "jcamp_sign": (int, "1, or -1 to mirror a JCAMP-DX FID"),
}
SIGNAL_FLAGS = ("shape", "dtype", "random_modes", "pole", "noise", "missing", "whole_rows")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9]\d*([x,][1-9]\d*)?", text):
        raise argparse.ArgumentTypeError(f"give SAMPLES or SAMPLESxCHANNELS, not {text!r}")
    return tuple(map(int, re.split("[x,]", text)))


def _whole(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text!r}")
    return int(text)


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"give NAME=VALUE, as in holes=true, not {text!r}")
    spelled = value.lower().replace("none", "null").strip("()[]")
    try:
        return name.replace("-", "_"), json.loads(f"[{spelled}]" if "," in value else spelled)
    except ValueError:
        return name.replace("-", "_"), value


def _add_shared(command: argparse.ArgumentParser) -> Any:
    """Add the flags of both commands, and return the group of those for recordings."""
    add = command.add_argument
    add("recordings", nargs="*", metavar="RECORDING", help="without any, frames are made")
    add("--fs", type=float, help="the sample rate in Hz")
    add("--frames", type=_whole, default=300, help="the most frames in a set (300)")
    add("--seed", type=_whole, default=1, help="of made frames (1)")
    add = command.add_argument_group("budget").add_argument
    add("--time", type=parse_time,
        help="for a frame, such as 250us; max_work holds hostile frames to it")  # fmt: skip
    add("--memory", type=parse_bytes, help="for the estimator, such as 200kB")
    add("--error-ratio", type=float, help="the most error, as a multiple of the defaults' (1.1)")
    group = command.add_argument_group("recordings")
    for name, (kind, meaning) in READER_FLAGS.items():
        group.add_argument(flag(name), type=kind, help=meaning)
    return group


def _add_tuning(tune: argparse.ArgumentParser) -> None:
    _add_shared(tune).add_argument("--frame", type=_whole, help="samples in a frame")
    add = tune.add_argument
    add("-o", "--output", default="profile.json", help="the profile to write (profile.json)")
    add("--margin", type=float, default=0.2, help="headroom on the time, as a share (0.2)")
    add("--search-time", type=parse_time, default=120.0, help="when to stop searching (2min)")

    add = tune.add_argument_group("what to estimate").add_argument
    add("--modes", type=_whole, help="how many to look for; without it, the data decide")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz")
    add("--known", action="append", type=known_line, metavar="HZ:DECAY", help="as for nnmusic")
    add("--method", choices=("fit", "music"))
    add("--set", type=_option, action="append", default=[], metavar="NAME=VALUE",
        help="fix any option of the estimator, and keep it out of the search")  # fmt: skip
    losses = " ".join(f"{word} ({s.option}={s.value}) {s.loss}." for word, s in SACRIFICES.items())
    add("--allow", choices=SACRIFICES, action="append", default=[],
        help=f"let the search give up a safeguard; may be repeated. {losses}")  # fmt: skip

    add = tune.add_argument_group("a made signal").add_argument
    add("--shape", type=_shape, help="of a frame, such as 256 or 256x4")
    add("--dtype", choices=("complex128", "complex64", "float64", "float32"), help="(complex128)")
    add("--random-modes", type=_whole, metavar="COUNT", help="of height 1 (as many as --modes)")
    add("--pole", type=float, nargs=3, action="append", metavar=("HZ", "DECAY", "HEIGHT"),
        help="a mode that every frame holds, its decay rate in 1/s; repeat for more")  # fmt: skip
    add("--noise", type=float, help="the standard deviation of a sample's noise (0.1)")
    add("--missing", type=float, help="the share of samples lost (0)")
    add("--whole-rows", action="store_true", default=None, help="lose all channels at once")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    top = argparse.ArgumentParser(
        prog="nnmusic-calib", description="Tune nnmusic_rt for this machine and one kind of signal."
    )
    commands = top.add_subparsers(dest="command", required=True)
    _add_tuning(commands.add_parser("tune", help="find the fastest good setting; write a profile"))
    check = commands.add_parser("check", help="test a profile against its budget on fresh frames")
    check.add_argument("profile", metavar="PROFILE")
    _add_shared(check)
    # argparse takes only the first run of file names, and leaves those that follow a flag.
    args, rest = top.parse_known_args(argv)
    if any(word.startswith("-") for word in rest):
        top.error(f"unrecognized arguments: {' '.join(rest)}")
    args.recordings = [*args.recordings, *rest]
    return args
