"""The entry points: `read` for a whole recording, and `open_source` for one of any length."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Literal

import numpy as np

from . import detect
from .errors import naming
from .options import Channels, Options
from .source import Recording, Source
from .stream import Stream

Input = str | os.PathLike[str] | IO[bytes]


def open_source(
    path: Input,
    *,
    channels: Channels = None,
    fs: float | None = None,
    start: int = 0,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    sample_type: str | None = None,
    n_channels: int | None = None,
    sheet: str | int | None = None,
    band: tuple[float, float] | None = None,
    jcamp_sign: Literal[1, -1] | None = None,
) -> Source:
    """Open a recording or a pipe, to be read in chunks and in bounded memory.

    Args:
        path, channels, fs, start, encoding, delimiter, decimal, time_column, time_unit,
            sample_type, n_channels, sheet, band, jcamp_sign: As for `read`, whose errors it also
            raises.

    Returns:
        A `Source`, which has the rate and the channels' names before its first chunk, and is
        closed by `with`.

    Example:
        >>> np.zeros(10000, np.complex64).tofile("capture.iq")
        >>> with nn.readers.open_source("capture.iq", sample_type="cf32", fs=2.4e6) as source:
        ...     print([len(chunk) for chunk in source.chunks(4096)])
        [4096, 4096, 1808]
    """
    options = Options(
        channels, fs, start, encoding, delimiter, decimal,
        time_column, time_unit, sample_type, n_channels, sheet, band, jcamp_sign,
    )  # fmt: skip
    return open_with(path, options)


def read(
    path: Input,
    *,
    channels: Channels = None,
    fs: float | None = None,
    start: int = 0,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    sample_type: str | None = None,
    n_channels: int | None = None,
    sheet: str | int | None = None,
    band: tuple[float, float] | None = None,
    jcamp_sign: Literal[1, -1] | None = None,
) -> Recording:
    """Read a whole recording. The format, the layout and the rate are taken from the file.

    It may be text, WAV or other audio, NumPy, MATLAB, HDF5, TDMS, Universal File 58, COMTRADE,
    an FID (Bruker, Varian, JCAMP-DX, jMRUI), Excel, SigMF or raw samples; see docs/files.md.

    Args:
        path: A file, an NMR experiment's folder, "-" for standard input, or a binary file object.
        channels: Names or 0-based numbers, as a sequence or comma-separated. By default all.
        fs: The sample rate in Hz. It overrides the file's.
        start: The samples to skip, missing ones included.
        encoding: Of a text file, such as "cp1251".
        delimiter: Of a text file: one character, "tab" or "space".
        decimal: The decimal mark of a text file.
        time_column: A name, a 0-based column number, or "none" if no column is time.
        time_unit: That column's: "day", "h", "min", "s", "ms", "us", "ns" or "ps".
        sample_type: Read raw samples, such as "cf32", "ci16", "cu8" or "f32".
        n_channels: The channels interleaved in raw samples, or held by a 2-D array. With 1, the
            values of a text with 3 to 20 unnamed columns are successive samples.
        sheet: Of a workbook: a name or a 0-based number.
        band: (low, high) in Hz, as it will be given to `estimate`. It matters only for rows taken
            at uneven times, which need a finer grid for a band above half their mean rate.
        jcamp_sign: Of a JCAMP-DX FID whose writer is unknown: 1 takes the samples as they are, and
            -1 conjugates them, which mirrors the spectrum about the carrier.

    Returns:
        A `Recording`. Its samples are evenly spaced, with NaN wherever none was taken.

    Raises:
        ReadError: The file is absent, damaged or ambiguous, or its format's library is not
            installed. The message names the cause and the fix.

    Example:
        >>> rows = [[0, 1, 2], [0.25, 3, 4], [0.5, 5, 6]]
        >>> np.savetxt("scope.csv", rows, delimiter=",", header="t (s),CH1,CH2", comments="")
        >>> recording = nn.read("scope.csv", channels="CH2")
        >>> recording.fs, recording.samples.tolist()
        (4.0, [[2.0], [4.0], [6.0]])
    """
    options = Options(
        channels, fs, start, encoding, delimiter, decimal,
        time_column, time_unit, sample_type, n_channels, sheet, band, jcamp_sign, whole=True,
    )  # fmt: skip
    with open_with(path, options) as source:
        return Recording(
            _gathered(source, _name(path)), source.fs, source.channels, source.describe()
        )


def _gathered(source: Source, name: str) -> np.ndarray:
    """A known length is allocated first, so that too long a record is refused at once."""
    chunks = source.chunks(max((1 << 18) // len(source.channels), 1))
    if source.n_samples is None:
        parts = list(chunks)
        with naming(name):
            return np.concatenate(parts)
    with naming(name):
        samples, done = np.empty((source.n_samples, len(source.channels)), source.dtype), 0
    for chunk in chunks:
        samples[done : done + len(chunk)] = chunk
        done += len(chunk)
    return samples[:done]


def _name(path: Input) -> str:
    if isinstance(path, str) and path == "-":
        return "standard input"
    label = os.fspath(path) if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    return label if isinstance(label, str) else "input"


def open_with(path: Input, options: Options) -> Source:
    name = _name(path)
    with ExitStack() as files, naming(name):
        if isinstance(path, str) and path == "-":
            stream = Stream(sys.stdin.buffer)
        elif not isinstance(path, str | os.PathLike):
            stream = Stream(path)
        elif signal := detect.by_path(Path(path), options, files):
            return Source(name, signal, options, False, files)
        else:
            stream = Stream(files.enter_context(open(path, "rb")))
        signal = detect.by_content(stream, name, options, files)
        return Source(name, signal, options, stream.live, files)
