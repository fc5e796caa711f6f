"""`nnmusic estimate`: the modes in a file or a pipe, whole, by frame or by strike."""

import argparse
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._core import checks
from .._core.advice import in_general
from .._core.words import counted
from ..modes import Modes, Status
from ..operational import AmbientStream
from ..operational.responses import sifted
from ..plots._strikes import Outline
from ..readers import Source
from ..readers.dispatch import open_with
from ..readers.options import Options
from ..settings import Settings
from ..stream import Stream
from . import driven, planning, wording
from .arguments import whole
from .formats import Writer
from .plotting import KINDS, Plotter
from .terminal import Progress, on_compile, on_interrupt

_CHUNK = 1 << 16  # values read at a time
# Values that are taken as one frame unasked. More is seldom one ring-down, and takes minutes.
_ONE_FRAME = 1 << 21
_STRIKE = 1024  # samples in a strike's frame, unless --frame says

_READING: dict[str, dict[str, Any]] = {
    "channels": {"metavar": "LIST", "help": "names or numbers from 0, comma-separated"},
    "fs": {"type": float, "metavar": "HZ", "help": "the sample rate; it overrides the file's"},
    "start": {"type": whole(0), "default": 0, "metavar": "N", "help": "samples to skip"},
    "sample_type": {"metavar": "TYPE", "help": "raw samples: cf32, ci16, cu8, f32, i16, ..."},
    "n_channels": {"type": whole(1), "metavar": "N", "help": "in raw samples or a 2-D array"},
    "time_column": {"metavar": "COLUMN", "help": "a name, a number from 0, or none"},
    "time_unit": {"metavar": "UNIT", "help": "day, h, min, s, ms, us, ns or ps"},
    "delimiter": {"metavar": "MARK", "help": "one character, tab or space"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark: . or ,"},
    "encoding": {"metavar": "NAME", "help": "of a text file, such as cp1251"},
    "sheet": {"metavar": "NAME", "help": "of an Excel workbook: a name or a number from 0"},
    "jcamp_sign": {"type": int, "metavar": "SIGN", "help": "1, or -1 to mirror a JCAMP-DX FID"},
}


def _level(text: str) -> str | float | list[float]:
    if text == "auto":
        return text
    try:
        levels = [checks.positive("a level", float(part)) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a level above 0, one for each channel, or none; not {text!r}. FILE comes first"
        ) from None
    return levels if len(levels) > 1 else levels[0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument(
        "file", metavar="FILE", help="text, audio, NumPy, MATLAB, HDF5 and more; - for a pipe"
    )
    planning.add_arguments(parser)
    add = parser.add_argument_group("frames").add_argument
    length = whole(2, checks.MAX_SAMPLES)
    add("--frame", type=length, metavar="N", help="samples a frame (default: the whole record)")
    add("--hop", type=whole(1), metavar="N", help="samples between frames (default: --frame)")
    add("--count", type=whole(1), metavar="N", help="stop after this many frames")
    add = parser.add_argument_group("long records").add_mutually_exclusive_group().add_argument
    add(
        "--trigger",
        nargs="?",
        const="auto",
        type=_level,
        metavar="LEVEL",
        help=f"one result for each strike, or each that reaches LEVEL (--frame: {_STRIKE})",
    )
    add("--ambient", action="store_true", help="the modes under unknown forcing, such as wind")
    add = parser.add_argument_group("hammer and shaker tests").add_argument
    add("--force", metavar="CHANNEL", help="fit the response to it; with --trigger, all hits")
    add("--frf", action="store_true", help="the file holds frequency response functions")
    add = parser.add_argument_group("reading").add_argument
    for name, how in _READING.items():
        add("--" + name.replace("_", "-"), **how)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("table", "csv", "json", "uff"), default="table", help="default: table")
    add("--plot", metavar="FILE", help="save a figure, as .png, .svg or .pdf")
    add("--plot-kind", choices=KINDS, help="default: the one that suits the analysis")
    add("--quiet", action="store_true", help="no notes and no progress bar")


def _check_plot(arguments: argparse.Namespace) -> None:
    kind = arguments.plot_kind
    if kind == "frf":
        raise ValueError("--plot-kind frf needs --force or --frf")
    for flag, own in (("trigger", "strikes"), ("ambient", "spectrum")):
        if getattr(arguments, flag) and kind not in (None, own, "tracks"):
            raise ValueError(f"with --{flag}, --plot-kind is {own} or tracks")
        if kind == own and not getattr(arguments, flag):
            raise ValueError(f"--plot-kind {own} needs --{flag}")


def _is_driven(arguments: argparse.Namespace) -> bool:
    return arguments.frf or arguments.force is not None


def _check(arguments: argparse.Namespace) -> None:
    (driven.check if _is_driven(arguments) else _check_plot)(arguments)
    if arguments.trigger and arguments.hop:
        raise ValueError("--trigger starts a frame at each strike; leave out --hop")
    for given, flag in (
        (arguments.hop, "--hop"),
        (arguments.count, "--count"),
        (arguments.plot_kind == "tracks", "--plot-kind tracks"),
    ):
        if given and arguments.frame is None and not arguments.trigger:
            raise ValueError(f"{flag} needs --frame, the samples in a frame")
    if arguments.plot_kind and arguments.plot is None:
        raise ValueError("--plot-kind needs --plot, the file to save")
    if arguments.file == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("- reads standard input, but nothing is piped in")


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    plotter = None if arguments.plot is None else Plotter(arguments.plot, arguments.plot_kind)
    with Progress(not arguments.quiet) as progress:
        progress.show("Opening the input")  # a text file is checked in full
        options = {name: getattr(arguments, name) for name in _READING}
        if arguments.force is not None and arguments.channels is not None:
            options["channels"] += f",{arguments.force}"
        options |= {"band": planning.band(arguments), "spectra": arguments.frf}
        with open_with(arguments.file, Options(force=arguments.force, **options)) as source:
            if _is_driven(arguments):
                return _run_driven(arguments, source, progress, plotter)
            driven.refuse_spectrum(arguments, source)
            job = _Job(arguments, source, progress, plotter)
            if arguments.trigger:
                job.strikes()
            elif arguments.frame is not None:
                job.frames()
            elif arguments.ambient:
                job.ambient()
            else:
                job.one_frame()


def _run_driven(
    arguments: argparse.Namespace, source: Source, progress: Progress, plotter: Plotter | None
) -> None:
    note = progress.note
    with on_compile(planning.explain):
        modes, names, places = (driven.from_frf if arguments.frf else driven.forced)(
            arguments, source, note
        )
    progress.clear()
    Writer(arguments.format, names, arguments.start, places, note).write(modes)
    for text in modes.notes if arguments.format != "table" else ():
        note(text)
    if modes.advice:
        note(f"Status '{modes.status}'. {wording.with_flags(modes.advice)}")
    if plotter:
        plotter.add(modes)
        plotter.save(names, Settings())
        note(f"Saved {arguments.plot}.")


class _Job:
    def __init__(
        self,
        arguments: argparse.Namespace,
        source: Source,
        progress: Progress,
        plotter: Plotter | None,
    ) -> None:
        self._arguments, self._source = arguments, source
        self._progress, self._plotter, self._note = progress, plotter, progress.note
        self._planner = planning.Planner(arguments, source, self._note)
        self._writer = Writer(
            arguments.format,
            source.channels,
            arguments.start,
            driven.places(source, source.channels),
            self._note,
            arguments.quiet,
        )
        self._advice = ""  # the latest, which names its modes
        self._statuses: Counter[tuple[Status, str]] = Counter()  # with their advice
        self._set_aside = wording.SetAside(bool(arguments.trigger))
        self._read = self._missing = 0

    def _chunks(self, most: int) -> Iterator[np.ndarray]:
        source = self._source
        chunks = source.chunks(min(most, max(_CHUNK // len(source.channels), 1)))
        arguments = self._arguments
        waits = not source._live or not (arguments.frame or arguments.trigger)
        if waits and not arguments.ambient and arguments.screen is None:
            levelled = arguments.trigger not in (None, "auto")  # perhaps on the hammer's channel
            ahead = 4 * _CHUNK if arguments.trigger else _CHUNK if arguments.frame else _ONE_FRAME
            chunks = driven.without_hammers(chunks, source.channels, self._note, levelled, ahead)
        for chunk in chunks:
            self._read += len(chunk)
            self._missing += int(np.isnan(chunk).any(axis=1).sum())
            yield chunk
            self._progress.advance(self._read, source.n_samples)

    def _report(self, modes: Modes) -> None:
        if sys.stdout.isatty():
            self._progress.clear()
        self._writer.write(modes)
        self._advice = modes.advice
        self._statuses[modes.status, in_general(self._advice)] += 1
        self._set_aside.add(modes)
        if self._plotter:
            self._plotter.add(modes)

    def _conclude(self) -> None:
        frames = self._statuses.total()
        for note in self._set_aside.notes():
            self._note(note)
        for (status, advice), count in self._statuses.most_common():
            if status is not Status.CONVERGED:
                where = f" in {count} of {frames} frames" if frames > 1 else ""
                advice = advice if frames > 1 else self._advice
                self._note(f"Status '{status}'{where}. {wording.with_flags(advice)}")
        if self._plotter and (frames or self._plotter.outline):
            self._progress.show("Drawing")
            self._plotter.save(self._source.channels, self._planner.settings)
            self._note(f"Saved {self._arguments.plot}.")

    def one_frame(self) -> None:
        source, chunks = self._source, []
        most = _ONE_FRAME // len(source.channels)
        too_long = (
            f"the record is too long for one frame (over {most} samples); "
            "cut it into frames with --frame, such as --frame 4096, or use --trigger or --ambient"
        )
        if source.n_samples is None:
            self._note("Reading to the end of the input; with --frame, results come as it runs.")
        elif source.n_samples > most:
            self._note(source.describe())
            raise ValueError(too_long)
        for chunk in self._chunks(_CHUNK):
            if self._read > most:
                raise ValueError(too_long)
            chunks.append(chunk)
        self._note(source.describe())
        frame = np.concatenate(chunks)
        if len(frame) < 2:
            raise ValueError("there is only one sample; a frame needs at least 2")
        try:
            estimator = self._planner.build(len(frame))
        except ValueError:  # perhaps too long for the memory of holes, which screening needs
            estimator = self._planner.build(len(frame), holes=not np.isfinite(frame).all())
            self._note("The frame is too long to be screened for spoiled samples within max_bytes.")
        self._progress.show(f"Estimating from {len(frame):,} samples as one frame")
        if self._plotter:
            self._plotter.frame = frame
        self._report(estimator.process(frame))
        self._conclude()

    def _until_interrupted(self, work: Callable[[], None]) -> bool:
        """Ctrl-C is how a live run ends, so it must leave time for the totals and the plot."""
        try:
            with on_interrupt(signal.default_int_handler):
                work()
        except KeyboardInterrupt:
            return True
        return False

    def _totals(self, opening: str, first: str, *more: str) -> None:
        parts = [first, f"{self._missing or 'none'} missing", *more]
        # What a reader learns on the way is added to the end of its description.
        later = self._source.describe().split("; ")[opening.count("; ") + 1 :]
        self._note("; ".join([", ".join(parts), *later]) + ".")

    def ambient(self) -> None:
        self._note(opening := self._source.describe())
        if self._source.n_samples is None:
            self._note("Reading to the end of the input; with --frame, results come as it runs.")
        self._report(self._planner.ambient(self._chunks(_CHUNK)))
        self._totals(opening, f"Averaged over {counted(self._read, 'sample')}")
        self._conclude()

    def strikes(self) -> None:
        arguments, source = self._arguments, self._source
        self._note(opening := source.describe())
        if arguments.frame is None:
            self._note(f"Each strike has a frame of {_STRIKE} samples; --frame changes that.")
        length = arguments.frame or _STRIKE
        if np.ndim(arguments.trigger) and len(arguments.trigger) != len(source.channels):
            raise ValueError(f"--trigger takes one level, or {len(source.channels)}")
        stream = Stream(self._planner.build(length), trigger=arguments.trigger)
        if self._plotter and arguments.plot_kind != "tracks":
            self._plotter.outline = Outline(len(source.channels), arguments.start)
        interrupted = self._until_interrupted(lambda: self._deliver(self._strikes(stream, length)))
        found = self._statuses.total()
        self._totals(opening, f"{counted(found, 'strike')} in {counted(self._read, 'sample')}")
        if not found:
            lower = "" if arguments.trigger == "auto" else "lower "
            self._note(f"Give --trigger a {lower}level, or use --ambient if it is never quiet.")
        self._conclude()
        if interrupted:
            raise KeyboardInterrupt

    def frames(self) -> None:
        length, hop = self._arguments.frame, self._arguments.hop
        self._note(opening := self._source.describe())
        self._require(self._source.n_samples)
        stream = (
            self._planner.monitor(length, hop)
            if self._arguments.ambient
            else Stream(self._planner.build(length), hop)
        )
        interrupted = self._until_interrupted(lambda: self._deliver(self._frames(stream)))
        frames, rest = self._statuses.total(), []
        if not interrupted and frames != self._arguments.count:
            self._require(self._read)
            if left := self._read - length - (frames - 1) * stream.hop:
                rest.append(f"the last {left} left over")
        total = f"{counted(frames, 'frame')} from {counted(self._read, 'sample')}"
        self._totals(opening, total, *rest)
        self._conclude()
        if interrupted:
            raise KeyboardInterrupt

    def _require(self, samples: int | None) -> None:
        if samples is not None and samples < self._arguments.frame:
            raise ValueError(
                f"--frame is {self._arguments.frame}, but there are only {samples} samples; "
                "lower it, or leave it out to take them as one frame"
            )

    def _frames(self, stream: Stream | AmbientStream) -> Iterator[Modes]:
        length, head = self._arguments.frame, []
        # No chunk finishes two frames, so none waits to be printed while the next is analysed.
        chunks = self._chunks(stream.hop)
        if self._arguments.ambient:
            chunks = sifted(chunks, length, stream.hop, self._note)
        for chunk in chunks:
            if self._plotter and stream.position < length and not self._arguments.ambient:
                head.append(chunk)
                if self._read >= length:
                    self._plotter.frame = np.concatenate(head)[:length]
            yield from stream.push(chunk)

    def _strikes(self, stream: Stream, length: int) -> Iterator[Modes]:
        for chunk in self._chunks(length):
            if self._plotter and self._plotter.outline:
                self._plotter.outline.add(chunk)
            yield from stream.push(chunk)
        yield from stream.flush()

    def _deliver(self, results: Iterator[Modes]) -> None:
        for modes in islice(results, self._arguments.count):
            modes.start += self._arguments.start  # as the file counts
            self._report(modes)
