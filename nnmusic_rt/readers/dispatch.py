"""The entry points: tell the format and hand the bytes to its reader."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from . import variables
from .errors import ReadError, naming, option
from .formats import matfile, npy, raw, sigmf, wav
from .options import Channels, Options
from .source import Recording, Signal, Source
from .stream import Stream
from .text import reader as text

Input = str | os.PathLike[str] | IO[bytes]

_SIGNED = (".wav", ".npy", ".npz")
_UNSUPPORTED = {
    b"\x89HDF": "HDF5",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"TDSm": "TDMS",
}


def open_source(
    path: Input,
    *,
    channels: Channels = None,
    fs: float | None = None,
    start: int = 0,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    sample_type: str | None = None,
    n_channels: int | None = None,
) -> Source:
    """Open a path, "-" (standard input) or a binary file, to be read in chunks.

    The options are those of `read`.
    """
    options = Options(
        channels, fs, start, encoding, delimiter, decimal,
        time_column, time_unit, sample_type, n_channels,
    )  # fmt: skip
    piped = isinstance(path, str) and path == "-"
    label = os.fspath(path) if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    name = "standard input" if piped else label if isinstance(label, str) else "input"
    with ExitStack() as files, naming(name):
        stream = None
        if piped:
            stream = Stream(sys.stdin.buffer)
        elif not isinstance(path, str | os.PathLike):
            stream = Stream(path)
        elif not sigmf.owns(Path(path), options):
            stream = Stream(files.enter_context(open(path, "rb")))
        if stream is None:
            signal = sigmf.load(Path(name), options, files)
        else:
            signal = _load(stream, Path(name).suffix.lower(), options)
        return Source(name, signal, options, stream is not None and stream.live, files)


def read(
    path: Input,
    *,
    channels: Channels = None,
    fs: float | None = None,
    start: int = 0,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    sample_type: str | None = None,
    n_channels: int | None = None,
) -> Recording:
    """Read a whole recording, or raise `ReadError`.

    channels: names or 0-based numbers, as a sequence or a comma-separated string.
    fs: the sample rate in Hz; it overrides the file's.
    start: the number of samples to skip, missing ones included.
    encoding, delimiter, decimal: the spelling of a text file.
    time_column: a name, a 0-based column number, or "none".
    time_unit: the unit of that column, such as "ms".
    sample_type: read headerless binary samples, such as "cf32", "ci16", "cu8" or "f32".
    n_channels: the channels interleaved in raw samples, or held by a 2-D array.
    """
    with open_source(
        path, channels=channels, fs=fs, start=start, encoding=encoding, delimiter=delimiter,
        decimal=decimal, time_column=time_column, time_unit=time_unit, sample_type=sample_type,
        n_channels=n_channels,
    ) as source:  # fmt: skip
        samples = np.concatenate(list(source.chunks(1 << 16)))
        return Recording(samples, source.fs, source.channels, source.describe())


def _load(stream: Stream, suffix: str, options: Options) -> Signal:
    # Raw samples may begin with any bytes, so they come before the signatures.
    if sample_type := options.sample_type or raw.SUFFIXES.get(suffix):
        return raw.load(stream, sample_type, options)
    head = stream.peek(6)
    if not head:
        raise ReadError("the file is empty")
    if head[:4] in (b"RIFF", b"RF64", b"BW64", b"RIFX"):
        return wav.load(stream, options)
    if head.startswith(b"\x93NUMPY"):
        return npy.load(stream, options)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return variables.load("NumPy .npz", npy.archive(stream.whole()), options)
    if suffix == ".mat" or matfile.begins(stream):
        return variables.load("MATLAB", matfile.arrays(stream.whole()), options)
    for signature, what in _UNSUPPORTED.items():
        if head.startswith(signature):
            raise ReadError(
                f"the file is {what}, which is not read; save it as CSV, WAV or .npy, "
                f"or give {option('sample_type')} if it holds raw samples"
            )
    if suffix in _SIGNED:
        raise ReadError(
            f"the file does not begin as a {suffix} file does; "
            f"if it holds raw samples, give {option('sample_type')}"
        )
    return text.load(stream, options)
