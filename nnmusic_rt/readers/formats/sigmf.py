"""SigMF: a metadata file beside its samples, or both in a tar archive."""

import json
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import ReadError, foreign, option, show
from ..options import MAX_CHANNELS, Options
from ..source import Signal
from ..stream import Stream
from ..timing.gaps import blank, check_gaps
from .raw import SampleType, frames, interleaved

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def owns(path: Path, options: Options) -> bool:
    if path.suffix == _DATA:
        return options.sample_type is None
    return path.suffix in (_META, ".sigmf") or (
        not path.exists() and Path(f"{path}{_META}").exists()
    )


def _parse(data: bytes) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    with foreign("SigMF metadata"):
        meta = json.loads(data)
        return dict(meta["global"]), [dict(capture) for capture in meta.get("captures", [])]


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    value = fields.get(f"core:{key}", default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value < 2**63:
        raise ReadError(f"damaged SigMF metadata: core:{key} is {show(str(value))}")
    return value


def _from_archive(path: Path, files: ExitStack) -> tuple[bytes, IO[bytes]]:
    file = files.enter_context(path.open("rb"))
    with foreign("SigMF archive"):
        archive = files.enter_context(tarfile.TarFile(fileobj=file))
        members = {member.name: member for member in archive if member.isfile()}
        names = [name for name in members if name.endswith(_META)]
        if len(names) != 1:
            raise ReadError(f"the archive holds {len(names)} recordings; unpack it and name one")
        meta = archive.extractfile(members[names[0]])
        data = archive.extractfile(members[names[0].removesuffix(_META) + _DATA])
        assert meta is not None and data is not None
        return meta.read(), data


def _beside(path: Path, files: ExitStack) -> tuple[bytes, IO[bytes]]:
    stem = path.with_suffix("") if path.suffix in (_META, _DATA) else path
    meta_path = Path(f"{stem}{_META}")
    if path.suffix == _DATA and path.exists() and not meta_path.exists():
        raise ReadError(f"{meta_path.name} is absent; give {option('sample_type')} to do without")
    meta = meta_path.read_bytes()
    name = str(_parse(meta)[0].get("core:dataset", stem.name + _DATA))
    # The standard allows only a bare name, which also keeps the metadata in its own folder.
    if Path(name).name != name or not name.isprintable() or not (stem.parent / name).is_file():
        raise ReadError(f"the SigMF samples {show(name)} are not beside the metadata")
    return meta, files.enter_context((stem.parent / name).open("rb"))


def _runs(captures: list[dict[str, Any]], total: int, first: int) -> list[tuple[int, int, int]]:
    """For each capture: the samples lost before it, its header bytes and its samples."""
    starts = [max(_count(capture, "sample_start") - first, 0) for capture in captures]
    starts = [0, *starts[1:], total]
    runs, lost_before = [], None
    for capture, start, stop in zip(captures, starts, starts[1:], strict=False):
        gap = 0
        if "core:global_index" in capture:
            lost = _count(capture, "global_index") - _count(capture, "sample_start")
            gap, lost_before = 0 if lost_before is None else lost - lost_before, lost
        if stop < start or gap < 0:
            raise ReadError("damaged SigMF: the captures are out of order or beyond the samples")
        runs.append((gap, _count(capture, "header_bytes"), stop - start))
    return runs


def load(path: Path, options: Options, files: ExitStack) -> Signal:
    meta, file = (_from_archive if path.suffix == ".sigmf" else _beside)(path, files)
    fields, captures = _parse(meta)
    captures = captures or [{}]
    name = options.sample_type or str(fields.get("core:datatype"))
    stored = SampleType.parse(name)
    if stored is None:
        raise ReadError(f"unknown SigMF datatype {show(name)}; give {option('sample_type')}")
    count = options.n_channels or _count(fields, "num_channels", 1)
    if not 1 <= count <= MAX_CHANNELS:
        raise ReadError(f"the metadata states {count} channels; give {option('n_channels')}")
    stream = Stream(file)
    padding = _count(fields, "trailing_bytes") + sum(_count(c, "header_bytes") for c in captures)
    length = max((stream.size or 0) - padding, 0)
    signal = interleaved(f"SigMF {name}", stream, stored, count, length, options)
    width, chosen = stored.width * count, options.pick([f"ch{i}" for i in range(count)])
    runs = _runs(captures, length // width, _count(fields, "offset"))
    lost = sum(gap for gap, _, _ in runs)
    check_gaps(lost, length // width, count, f"give {option('sample_type')} and the data file")

    def blocks() -> Iterator[np.ndarray]:
        stream.seek(0)
        for gap, header, samples in runs:
            yield from blank(gap, len(chosen), stored.dtype)
            stream.seek(stream.position + header)
            for data in frames(stream, width, samples * width):
                yield stored.decode(data).reshape(-1, count)[:, chosen]

    signal.blocks, signal.n_samples = blocks, length // width + lost
    rate = fields.get("core:sample_rate")
    if isinstance(rate, int | float) and 0 < rate < 1e300:
        signal.fs, signal.fs_origin = float(rate), "the metadata"
    elif rate is not None and options.fs is None:
        raise ReadError(f"core:sample_rate is {show(str(rate))}; give {option('fs')}")
    if len({str(c["core:frequency"]) for c in captures if "core:frequency" in c}) > 1:
        signal.notes.append("the centre frequency changes between captures")
    return signal
