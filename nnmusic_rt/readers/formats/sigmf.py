"""SigMF: a metadata file beside its samples, or both in an archive."""

import json
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import ReadError, foreign, option, show
from ..limits import MAX_CHANNELS
from ..options import Options
from ..source import Signal
from ..stream import Stream
from ..timing.gaps import blank, check_gaps
from .captures import Fields, count, lost_before
from .raw import SampleType, frames, interleaved

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def owns(path: Path, options: Options) -> bool:
    if path.suffix.lower() == _DATA:
        return options.sample_type is None
    return path.suffix.lower() == _META or (not path.exists() and Path(f"{path}{_META}").exists())


def _parse(data: bytes) -> tuple[Fields, list[Fields]]:
    with foreign("SigMF metadata"):
        meta = json.loads(data)
        return dict(meta["global"]), [dict(capture) for capture in meta.get("captures", [])]


def _only_recording(names: list[str]) -> tuple[str, str]:
    metas = [name for name in names if name.endswith(_META) and "__MACOSX/" not in name]
    if len(metas) != 1:
        raise ReadError(f"the archive holds {len(metas)} SigMF recordings; unpack it and name one")
    return metas[0], metas[0].removesuffix(_META) + _DATA


def from_tar(file: IO[bytes], options: Options, files: ExitStack) -> Signal:
    with foreign("SigMF archive"):
        archive = files.enter_context(tarfile.TarFile(fileobj=file))
        members = {member.name: member for member in archive if member.isfile()}
        meta, data = (archive.extractfile(members[n]) for n in _only_recording(list(members)))
        assert meta is not None and data is not None
        text = meta.read()
    return _recording(text, Stream(data, "SigMF archive"), options)


def from_zip(archive: zipfile.ZipFile, options: Options, files: ExitStack) -> Signal:
    with foreign("SigMF archive"):
        meta, data = _only_recording(archive.namelist())
        text, file = archive.read(meta), files.enter_context(archive.open(data))
    return _recording(text, Stream(file, "SigMF archive"), options)


def load(path: Path, options: Options, files: ExitStack) -> Signal:
    meta, file = _beside(path, files)
    return _recording(meta, Stream(file), options)


def _spelled(stem: Path, suffix: str) -> Path:
    """In capitals, if only that file exists."""
    lower, upper = Path(f"{stem}{suffix}"), Path(f"{stem}{suffix.upper()}")
    return upper if upper.exists() and not lower.exists() else lower


def _beside(path: Path, files: ExitStack) -> tuple[bytes, IO[bytes]]:
    stem = path.with_suffix("") if path.suffix.lower() in (_META, _DATA) else path
    meta_path = path if path.suffix.lower() == _META else _spelled(stem, _META)
    if path.suffix.lower() == _DATA and path.exists() and not meta_path.exists():
        raise ReadError(f"{meta_path.name} is absent; give {option('sample_type')} to do without")
    meta = meta_path.read_bytes()
    name = str(_parse(meta)[0].get("core:dataset", _spelled(stem, _DATA).name))
    # The standard allows only a bare name, which also keeps the metadata in its own folder.
    if Path(name).name != name or not name.isprintable() or not (stem.parent / name).is_file():
        raise ReadError(f"the SigMF samples {show(name)} are not beside the metadata")
    return meta, files.enter_context((stem.parent / name).open("rb"))


def _lengths(captures: list[Fields], total: int, first: int) -> list[int]:
    starts = [max(count(capture, "sample_start") - first, 0) for capture in captures]
    lengths = [stop - start for start, stop in pairwise([0, *starts[1:], total])]
    if min(lengths) < 0:
        raise ReadError("damaged SigMF: the captures are out of order or beyond the samples")
    return lengths


def _recording(meta: bytes, stream: Stream, options: Options) -> Signal:
    fields, captures = _parse(meta)
    captures = captures or [{}]
    name = options.sample_type or str(fields.get("core:datatype"))
    stored = SampleType.parse(name)
    if stored is None:
        raise ReadError(f"unknown SigMF datatype {show(name)}; give {option('sample_type')}")
    channels = options.n_channels or count(fields, "num_channels", 1)
    if not 1 <= channels <= MAX_CHANNELS:
        raise ReadError(f"the metadata states {channels} channels; give {option('n_channels')}")
    headers = [count(capture, "header_bytes") for capture in captures]
    length = max((stream.size or 0) - count(fields, "trailing_bytes") - sum(headers), 0)
    signal = interleaved(f"SigMF {name}", stream, stored, channels, length, options)
    rate = fields.get("core:sample_rate")
    if isinstance(rate, int | float) and 0 < rate < 1e300:
        signal.fs, signal.fs_origin = float(rate), "the metadata"
    elif rate is not None and options.fs is None:
        raise ReadError(f"core:sample_rate is {show(str(rate))}; give {option('fs')}")
    width, chosen = stored.width * channels, options.pick([f"ch{i}" for i in range(channels)])
    lengths = _lengths(captures, length // width, count(fields, "offset"))
    gaps = lost_before(captures, signal.fs or options.fs, signal.notes)
    check_gaps(sum(gaps), length // width, channels)

    def blocks() -> Iterator[np.ndarray]:
        stream.seek(0)
        for gap, header, samples in zip(gaps, headers, lengths, strict=True):
            yield from blank(gap, len(chosen), stored.dtype)
            stream.seek(stream.position + header)
            for data in frames(stream, width, samples * width):
                yield stored.decode(data).reshape(-1, channels)[:, chosen]

    signal.blocks, signal.n_samples = blocks, length // width + sum(gaps)
    if len({str(c["core:frequency"]) for c in captures if "core:frequency" in c}) > 1:
        signal.notes.append("the centre frequency changes between captures")
    return signal
