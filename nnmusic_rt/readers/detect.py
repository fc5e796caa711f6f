"""Tell a file's format, by its content where that can tell, and hand it to the reader."""

import re
import zipfile
from contextlib import ExitStack
from pathlib import Path

from . import unread, variables
from .errors import ReadError, foreign, listing, option
from .formats import (
    audio,
    comtrade,
    hdf5,
    jcamp,
    jmrui,
    matfile,
    nmr,
    npy,
    raw,
    sigmf,
    tdms,
    touchstone,
    uff,
    wav,
    xlsx,
)
from .limits import check_expansion
from .options import Options
from .source import Signal
from .stream import Stream
from .text import reader as text
from .text.decoding import NotText
from .variables import Contents

_COMPRESSED = {rb"\x1f\x8b\x08": "gzip", rb"BZh[1-9](1A|\x17r)": "bz2", rb"\xfd7zXZ": "lzma"}
_WRAPPERS = (".gz", ".bz2", ".xz", ".zip")
_SIGNED = (".wav", ".npy", ".npz", ".sigmf", ".xlsx", ".tdms", ".flac")
_HDF5 = (".h5", ".hdf5", ".nwb")  # whose signature may follow a block of the user's
_DEEPEST = 3  # wrappers in wrappers


def by_path(path: Path, options: Options, files: ExitStack) -> Signal | None:
    """The formats that are several files. None for all others."""
    if sigmf.owns(path, options):
        return sigmf.load(path, options, files)
    if options.sample_type:
        return None
    if folder := nmr.experiment(path):
        return variables.load(nmr.contents(folder), options)
    if path.is_file() and (configuration := comtrade.configuration(path)):
        return variables.load(comtrade.contents(configuration, options), options)
    return None


def by_content(
    stream: Stream, name: str, options: Options, files: ExitStack, depth: int = 0
) -> Signal:
    suffix = Path(name).suffix.lower()
    # Raw samples may begin with any bytes, so they come before the signatures.
    sample_type = options.sample_type or raw.SUFFIXES.get(suffix)
    if sample_type and suffix not in (*_WRAPPERS, ".sigmf"):
        return raw.load(stream, sample_type, options)
    head = stream.peek(6 if stream.live else 512)
    if not head:
        raise ReadError("the file is empty")
    if depth > _DEEPEST:
        raise ReadError("the file is packed many times over; unpack it")
    for signature, module in _COMPRESSED.items():
        if re.match(signature, head):
            inner = name[: -len(suffix)] if suffix in _WRAPPERS else name
            return by_content(stream.unpacked(module, files), inner, options, files, depth + 1)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(stream, options, files, depth)
    if head[257:262] == b"ustar":
        return sigmf.from_tar(stream.whole(files, in_order=True), options, files)
    if sample_type:
        return raw.load(stream, sample_type, options)
    if head[:4] in (b"RIFF", b"RF64", b"BW64", b"RIFX"):
        try:
            return wav.load(stream, options)
        except wav.Coded:
            if stream.live:
                raise
            return audio.load(stream.whole(files), "compressed WAV", options, files)
    if head.startswith(b"\x93NUMPY"):
        return npy.load(stream, options, files)
    if kind := audio.named_by(head):
        return audio.load(stream.whole(files), kind, options, files)
    if contents := _named_arrays(stream, head, suffix, options, files):
        return variables.load(contents, options)
    _refuse(head, suffix)
    try:
        return _written(stream, suffix, options)
    except NotText:
        unread.refuse_by_signature(stream.peek(0))  # More of a pipe may have come.
        unread.refuse_by_suffix(suffix)
        raise


def _written(stream: Stream, suffix: str, options: Options) -> Signal:
    if jmrui.owns(stream, options):
        return variables.load(jmrui.contents(stream, options), options)
    if touchstone.owns(stream, suffix, options):
        return touchstone.load(stream, suffix, options)
    return text.load(stream, options)


def _named_arrays(
    stream: Stream, head: bytes, suffix: str, options: Options, files: ExitStack
) -> Contents | None:
    if head.startswith(b"\x89HDF") or suffix in _HDF5:
        return hdf5.contents(stream.whole(files), False, files)
    if suffix == ".mat" or matfile.begins(stream):
        file = stream.whole(files)
        if matfile.is_hdf5(file):
            return hdf5.contents(file, True, files)
        return Contents.of("MATLAB", matfile.arrays(file))
    if head.startswith(b"TDSm"):
        return tdms.contents(stream.whole(files), files)
    if head.lstrip(b"\xef\xbb\xbf \r\n")[:2] == b"##" and jcamp.SIGNATURE.match(head[:4096]):
        return jcamp.contents(stream.whole(files), options)
    if uff.SIGNATURE.match(stream.peek(256) if head.startswith(b"    -1") else head):
        return uff.contents(stream.whole(files), options.spectra)
    return None


def _refuse(head: bytes, suffix: str) -> None:
    unread.refuse_by_signature(head)
    if comtrade.SIGNATURE.match(head):
        raise ReadError("COMTRADE is read by its path, from a .cfg with its .dat beside it")
    if suffix in _SIGNED:
        raise ReadError(
            f"the file does not begin as a {suffix} file does; "
            f"if it holds raw samples, give {option('sample_type')}"
        )


def _zipped(stream: Stream, options: Options, files: ExitStack, depth: int) -> Signal:
    file = stream.whole(files)
    with foreign("zip archive"):
        archive = files.enter_context(zipfile.ZipFile(file))
    packed = stream.taken() if stream.packed or stream.live else stream.size or 0
    check_expansion(sum(member.file_size for member in archive.infolist()), packed)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    if any(name.startswith("xl/") for name in names):
        return xlsx.load(file, options, files)
    if {"mimetype", "content.xml"} <= {*names}:
        raise ReadError("an OpenDocument file is not read; save it as .xlsx or CSV")
    if any(name.endswith(".sigmf-meta") for name in names):
        return sigmf.from_zip(archive, options, files)
    if not names or any(name.endswith(".npy") for name in names):
        return variables.load(Contents.of("NumPy .npz", npy.archive(archive)), options)
    # phyphox puts what it knows of the phone in a folder beside the data.
    names = [name for name in names if not name.endswith("/") and not name.startswith("meta/")]
    if len(names) != 1:
        raise ReadError(f"the archive holds {listing(names, 6) or 'no data'}; unpack it")
    with foreign("zip archive"):
        member = files.enter_context(archive.open(names[0]))
    return by_content(
        Stream(member, "zip archive", taken=lambda: packed), names[0], options, files, depth + 1
    )
