"""Interleaved binary samples: raw files and pipes, and the payload of WAV and SigMF."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import ReadError, option, show
from ..labels import channel_names
from ..options import Options
from ..source import Signal
from ..stream import Stream

_TYPES = ("cf32", "cf64", "ci16", "ci8", "cu8", "f32", "f64", "i16")
SUFFIXES = {f".{name}": name for name in _TYPES}
SUFFIXES |= {".cfile": "cf32", ".fc32": "cf32", ".cs16": "ci16", ".sc16": "ci16", ".cs8": "ci8"}


@dataclass(frozen=True)
class SampleType:
    kind: str
    size: int
    order: str = "<"
    paired: bool = False

    @classmethod
    def parse(cls, name: str) -> "SampleType | None":
        """SigMF's spelling, in which the leading r and the byte order may be left out."""
        found = re.fullmatch(r"([cr]?)(f32|f64|[iu](?:8|16|24|32))(_le|_be)?", name.lower())
        if not found:
            return None
        order = ">" if found[3] == "_be" else "<"
        return cls(found[2][0], int(found[2][1:]) // 8, order, found[1] == "c")

    @property
    def width(self) -> int:
        return self.size * (1 + self.paired)

    @property
    def dtype(self) -> np.dtype:
        """The narrowest floating type that holds every value exactly."""
        single = self.size <= (4 if self.kind == "f" else 3)
        return np.dtype(("fd", "FD")[self.paired][not single])

    def decode(self, data: bytes) -> np.ndarray:
        size = self.size
        if size == 3:
            # NumPy has no 24-bit type: fill the top three bytes of a 32-bit one.
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            top = slice(1, 4) if self.order == "<" else slice(0, 3)
            wide[:, top] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            data, size = wide.tobytes(), 4
        stored = np.frombuffer(data, f"{self.order}{self.kind}{size}")
        values = stored.astype(self.dtype.char.lower())
        if self.kind != "f":
            values *= 2.0 ** (1 - 8 * size)
        if self.kind == "u":
            # Software radios have their zero between two codes, at 127.5.
            values -= 255 / 256 if self.paired and size == 1 else 1
        return values.view(self.dtype)


def frames(stream: Stream, width: int, length: int | None) -> Iterator[bytes]:
    """The next `length` bytes, or all, as they arrive, cut at multiples of `width`."""
    rest, total = b"", 0
    for piece in stream.pieces(length):
        total += len(piece)
        data = rest + piece
        whole = len(data) - len(data) % width
        rest = data[whole:]
        if whole:
            yield data[:whole]
    if length is not None and total < length:
        raise ReadError(f"cut short: {total} of {length} bytes of samples are there")
    if rest:
        raise ReadError(_ragged(total, width))


def _ragged(length: int, width: int) -> str:
    return (
        f"{length} bytes are not a whole number of samples of {width} bytes: the data is cut "
        f"short, or needs another {option('sample_type')} or {option('n_channels')}"
    )


def interleaved(
    kind: str, stream: Stream, stored: SampleType, count: int, length: int | None, options: Options
) -> Signal:
    """`count` channels in the next `length` bytes of the stream, or in all that is left."""
    width, offset = stored.width * count, stream.position
    if stream.size is not None:
        left = stream.size - offset
        length = left if length is None else length
        if length > left:
            raise ReadError(f"cut short: {left} of {length} bytes of samples are there")
    if length is not None and length % width:
        raise ReadError(_ragged(length, width))
    names = channel_names([""] * count)
    chosen = options.pick(names)

    def blocks() -> Iterator[np.ndarray]:
        stream.seek(offset)
        for data in frames(stream, width, length):
            yield stored.decode(data).reshape(-1, count)[:, chosen]

    n_samples = None if length is None else length // width
    return Signal(kind, [names[i] for i in chosen], stored.dtype, n_samples, blocks)


def load(stream: Stream, name: str, options: Options) -> Signal:
    stored = SampleType.parse(name)
    if stored is None:
        raise ReadError(f"{option('sample_type')} takes {', '.join(_TYPES)}, not {show(name)}")
    return interleaved(f"raw {name}", stream, stored, options.n_channels or 1, None, options)
