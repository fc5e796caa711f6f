"""From the flags, the profile and the file to an `Estimator`, or to an ambient analysis."""

import argparse
import ast
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from .._core import checks
from .._core.words import counted
from ..estimator import Estimator
from ..modes import Modes
from ..operational.monitor import LEAST_SPAN, MAX_MODES, AmbientStream, ambient_of_chunks
from ..profile import Profile, load_profile
from ..readers import Source
from ..settings import Settings
from .arguments import count, known_line, whole
from .terminal import explain_compile, on_compile

_FLAGS = ("n_modes", "max_modes", "band", "known", "method", "screen", "noise", "max_work")
_AMBIENT = ("lags", "decimation", "references")  # what --set takes with --ambient
_WORDS = {"true": True, "false": False, "none": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to look for").add_argument
    modes: dict[str, Any] = {"type": whole(1, checks.MAX_MODES), "metavar": "N"}
    add("--modes", dest="n_modes", help="how many modes (default: as the data show)", **modes)
    add("--max-modes", help=f"the most without --modes (default: {Settings.max_modes})", **modes)
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="only modes in here, in Hz")
    add(
        "--known",
        action="append",
        type=known_line,
        metavar="HZ:DECAY",
        help="a line to report in every frame, such as 50:0; LOW..HIGH bounds either number, and "
        "no DECAY leaves it free; may be repeated",
    )
    add("--method", choices=("fit", "music"), help="least squares (default), or MUSIC alone")
    add(
        "--no-screen",
        dest="screen",
        action="store_const",
        const=False,
        help="take every sample as it is: look for no onset, spikes or clipping",
    )
    add("--noise", choices=("auto", "white"), help="allow for coloured noise (default), or not")
    add(
        "--max-work",
        type=count,
        metavar="N",
        help="the cap on a frame's arithmetic, which bounds its time (default: by its size)",
    )
    add("--profile", metavar="FILE", help="settings from nnmusic-calib; flags override them")
    add(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="any other option of the estimator, such as r_range=0.9,1; may be repeated",
    )


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"give NAME=VALUE, such as window=64, not {text!r}")
    name = name.replace("-", "_")
    if name == "fs":
        raise argparse.ArgumentTypeError("give the sample rate with --fs")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError):
        return name, _WORDS.get(value.lower(), value)


def profile(arguments: argparse.Namespace) -> Profile | None:
    return None if arguments.profile is None else load_profile(arguments.profile)


def options(arguments: argparse.Namespace, fs: float | None) -> dict[str, Any]:
    """Those that are given. A flag overrides --set."""
    flags = {name: getattr(arguments, name) for name in _FLAGS} | {"fs": fs}
    return dict(arguments.set) | {name: value for name, value in flags.items() if value is not None}


def replaced(tuned: Profile | None, given: dict[str, Any]) -> Settings:
    try:
        return (tuned.settings if tuned else Settings()).replace(**given)
    except TypeError as error:
        raise ValueError(f"--set: {error}") from None


def band(arguments: argparse.Namespace) -> Any:
    """The band that will be searched, wherever it is given; None if it is not."""
    given = arguments.band or dict(arguments.set).get("band")
    return tuned.settings.band if given is None and (tuned := profile(arguments)) else given


def _ambient_sizes(arguments: argparse.Namespace, options: dict[str, Any]) -> dict[str, Any]:
    """Takes them out of `options`, and refuses what is only for frames."""
    for name, flag in (
        *(("method", "--method"), ("screen", "--no-screen"), ("known", "--known")),
        *(("noise", "--noise"), ("profile", "--profile"), ("max_work", "--max-work")),
    ):
        if getattr(arguments, name) is not None:
            raise ValueError(f"{flag} is for frames of free decay; leave it out with --ambient")
    if unknown := options.keys() - {*_AMBIENT, "fs", "band", "n_modes", "max_modes"}:
        raise ValueError(f"--set {min(unknown)}: with --ambient, set one of {', '.join(_AMBIENT)}")
    options.setdefault("max_modes", MAX_MODES)
    sizes = {name: options.pop(name) for name in _AMBIENT if name in options}
    if isinstance(sizes.get("references"), int):
        sizes["references"] = [sizes["references"]]
    return sizes


class Planner:
    """Checks the options as soon as the rate is known, and builds when the frame's length is."""

    def __init__(
        self, arguments: argparse.Namespace, source: Source, note: Callable[[str], None]
    ) -> None:
        self._profile, self._source, self._note = profile(arguments), source, note
        self._options = options(arguments, source.fs)
        if arguments.ambient and source._fill < 1 and source.fs and "band" not in self._options:
            # Correlations would show the images of a mode that sparse rows cannot tell from it.
            top = source.fs * source._fill / 2
            self._options["band"] = (-top if source.dtype.kind == "c" else 0.0, top)
            note(f"Looking up to {top:.4g} Hz, half the rows' mean rate; --band changes that.")
        self._sizes = _ambient_sizes(arguments, self._options) if arguments.ambient else {}
        try:
            self.settings = replaced(self._profile, self._options)
        except ValueError as error:
            rateless = source.fs is None and "fs=" in str(error)
            raise ValueError(f"{error}{' Give the rate with --fs.' * rateless}") from None

    def _explain_rate(self) -> None:
        if self._source.fs is None and self.settings.fs != Settings.fs:
            self._note(f"The rate is the profile's, {self.settings.fs:.10g} Hz.")
        elif self._source.fs is None:
            self._note("Without a rate, frequency is in cycles per sample and decay per sample.")

    @contextmanager
    def _ambient(self) -> Iterator[None]:
        self._explain_rate()
        try:
            with on_compile(explain):
                yield
        except TypeError as error:
            raise ValueError(f"--set: {error}") from None

    def ambient(self, chunks: Iterator[NDArray[Any]]) -> Modes:
        with self._ambient():
            return ambient_of_chunks(chunks, self._source.n_samples, self.settings, **self._sizes)

    def monitor(self, span: int, hop: int | None) -> AmbientStream:
        if span < LEAST_SPAN:
            raise ValueError(f"with --ambient, --frame must be at least {LEAST_SPAN} samples")
        source, options = self._source, self._options | self._sizes
        with self._ambient():
            channels, hop = len(source.channels), hop or span
            return AmbientStream(channels, span=span, hop=hop, dtype=source.dtype, **options)

    def build(self, length: int, **defaults: Any) -> Estimator:
        shape, dtype = (length, len(self._source.channels)), self._source.dtype
        self._explain_rate()
        if self._profile and (tuned := (*self._profile.shape, 1)[:2]) != shape:
            self._note(
                f"The profile was tuned for --frame {tuned[0]} and "
                f"{counted(tuned[1], 'channel')}, so its time and error do not hold here."
            )
        try:
            with on_compile(explain):
                settings = replaced(self._profile, defaults | self._options)
                return Estimator(shape, dtype, settings=settings)
        except ValueError as error:
            if "max_bytes" not in str(error):
                raise
            raise ValueError(
                f"{length} samples are too many for one frame; give a shorter --frame or fewer "
                f"--channels, or see --set: {error}"
            ) from None


def explain() -> None:
    if sys.stderr.isatty():
        explain_compile()
