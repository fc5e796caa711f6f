"""WAV headers. SciPy's reader cannot stream 24-bit files or pipes, so they are parsed here."""

import struct

from ..errors import ReadError
from ..options import Options
from ..source import Signal
from ..stream import Stream
from .raw import SampleType, interleaved

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


class Coded(ReadError):
    """The samples are compressed, and left to the audio library."""


def _format(body: bytes, order: str) -> tuple[SampleType, int, int]:
    if len(body) < 16:
        raise ReadError("damaged WAV: the format chunk is too short")
    tag, count, rate, per_second, align, bits = struct.unpack_from(order + "HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 28:
        (tag,) = struct.unpack_from(order + "I", body, 24)
    if tag not in (_PCM, _FLOAT):
        raise Coded(f"WAV coding {tag:#x} is read from a file, not a pipe")
    size = align // max(count, 1)
    sizes = (4, 8) if tag == _FLOAT else (1, 2, 3, 4, 8)
    if size not in sizes or size * count != align or not 0 < bits <= 8 * size:
        raise ReadError(f"damaged WAV: {count} channels of {bits} bits in frames of {align} bytes")
    if rate == 0 or per_second != rate * align % 2**32:
        raise ReadError(f"damaged WAV: {rate} Hz does not agree with {per_second} bytes a second")
    return SampleType("f" if tag == _FLOAT else "u" if size == 1 else "i", size, order), count, rate


def _unstated(stream: Stream, length: int, width: int) -> bool:
    """A writer that cannot seek leaves 0 or a value near 2 or 4 GiB for the length."""
    if stream.size is not None and 0 < length <= stream.size - stream.position:
        return False
    if length == 0:
        return stream.peek(4)[:4] not in (b"LIST", b"id3 ")
    return any(0 <= top - length <= 0x10000 + width for top in (2**31, 2**32))


def load(stream: Stream, options: Options) -> Signal:
    head = stream.exactly(12, "the WAV header")
    if head[8:] != b"WAVE":
        raise ReadError("a RIFF file, but not WAV audio")
    order = ">" if head[:4] == b"RIFX" else "<"
    layout = long_length = None
    while True:
        name, length = struct.unpack(order + "4sI", stream.exactly(8, "the WAV header"))
        if name == b"data":
            break
        end = stream.position + length + length % 2
        if name == b"fmt ":
            layout = _format(stream.exactly(min(length, 40), "the WAV header"), order)
        elif name == b"ds64":
            long_length = int.from_bytes(stream.exactly(16, "the WAV header")[8:], "little")
        stream.seek(end)
    if layout is None:
        raise ReadError("damaged WAV: no format chunk comes before the samples")
    stored, count, rate = layout
    if long_length and length == 2**32 - 1:
        length = long_length
    elif _unstated(stream, length, stored.width * count):
        length = None
    kind = f"WAV, {8 * stored.size}-bit {'float' if stored.kind == 'f' else 'PCM'}"
    signal = interleaved(kind, stream, stored, count, length, options)
    signal.fs, signal.fs_origin = float(rate), "the header"
    return signal
