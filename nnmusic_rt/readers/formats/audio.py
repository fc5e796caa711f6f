"""FLAC, Ogg, MP3, AIFF and the other audio that libsndfile reads, through soundfile."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from ..errors import ReadError, foreign, library
from ..labels import channel_names
from ..options import Options
from ..source import Signal

_SIGNATURES = {
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS",
    "AIFF": rb"FORM[\x00-\x1f\x80-\xff]",
    "CAF": rb"caff\0",
    "AU": rb"\.snd\0",
    "Wave64": rb"riff\.\x91",
    "MP3": rb"ID3[\x02-\x04]|\xff[\xfb\xfa\xf3\xf2\xe3]",
}
_EXACT = ("PCM", "FLOAT", "DOUBLE", "ALAC", "DWVW", "DPCM")
_VALUES = 1 << 16  # in a block


def named_by(head: bytes) -> str:
    """The format that begins so, or ''."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head)), "")


def load(file: IO[bytes], kind: str, options: Options, files: ExitStack) -> Signal:
    soundfile = library("soundfile", kind)
    with foreign(f"{kind} file"):
        sound = files.enter_context(soundfile.SoundFile(file))
    names = channel_names([""] * sound.channels)
    chosen = options.pick(names)
    dtype = np.dtype("d" if sound.subtype in ("DOUBLE", "PCM_32", "ALAC_32") else "f")
    exact = sound.subtype.startswith(_EXACT)
    # A lossy file's length may be an estimate, and a writer to a pipe states none.
    length = sound.frames if exact and 0 < sound.frames < 2**62 else None

    def blocks() -> Iterator[np.ndarray]:
        file.seek(0)  # Not every coding can seek, so each pass opens the sound anew.
        count = 0
        with foreign(f"{kind} file"), soundfile.SoundFile(file) as again:
            while len(block := again.read(_VALUES // len(names) + 1, dtype.name, always_2d=True)):
                count += len(block)
                yield block[:, chosen]
        if length and count < length:
            raise ReadError(f"cut short: {count} of {length} samples are there")
        if not exact and count < 0.98 * sound.frames < 2**61:
            signal.notes.append(f"the header states {sound.frames} samples, so it may be cut short")

    described = f"{sound.format}, {sound.subtype_info}"
    signal = Signal(described, [names[i] for i in chosen], dtype, length, blocks)
    signal.fs, signal.fs_origin = float(sound.samplerate), "the header"
    if re.search(r"\(should be|end-of-stream", sound.extra_info):  # libsndfile's log of the header
        signal.notes.append("the file does not end where it states, so it may be cut short")
    if not exact:
        signal.notes.append("the coding is lossy, which can alter decays and weak modes")
    return signal
