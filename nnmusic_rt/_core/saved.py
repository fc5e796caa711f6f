"""The file of a saved stream: a NumPy `.npz` archive without pickles. docs/api.md lists its arrays.

It is a lasting promise. Never change what a name means: add names that an older file
can do without, or raise the version and keep reading the earlier ones.

Each part of a stream has one method that passes its state through an `Exchange`, name by name,
and takes back what it is given. So saving and restoring cannot drift apart.
"""

import io
import json
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.machine import Space

Arrays = dict[str, NDArray[Any]]

_FORMAT, _VERSION = "nnmusic-stream", 2
LAST_INDEX = 1 << 62


class Exchange:
    """Collects values by name if it is `saving`; otherwise it gives the stored ones for them."""

    def __init__(
        self, arrays: Arrays, saving: bool, version: int = _VERSION, prefix: str = ""
    ) -> None:
        self._arrays, self.saving, self.version, self._prefix = arrays, saving, version, prefix

    def part(self, name: str) -> "Exchange":
        return Exchange(self._arrays, self.saving, self.version, f"{self._prefix}{name}/")

    def has(self, name: str) -> bool:
        """Whether a name that older files lack can be exchanged."""
        return self.saving or self._prefix + name in self._arrays

    def __call__(
        self, name: str, value: Any, within: tuple[int, int] | None = None, free: int | None = None
    ) -> Any:
        """A number or an array. Indices must lie `within` limits; the axis `free` may differ."""
        name, own = self._prefix + name, np.asarray(value)
        if self.saving:
            self._arrays[name] = own.copy()
            return value
        if (stored := self._arrays.get(name)) is None:
            raise ValueError(f"{name} is missing")
        sizes = zip(stored.shape, own.shape, strict=False)
        fits = stored.ndim == own.ndim and all(
            a == b or n == free for n, (a, b) in enumerate(sizes)
        )
        if not fits or stored.dtype.kind != own.dtype.kind:
            raise ValueError(f"{name} has the wrong shape or type")
        if within and not ((within[0] <= stored) & (stored <= within[1])).all():
            raise ValueError(f"{name} is out of range")
        return stored.astype(own.dtype) if own.ndim else stored.item()

    def field(
        self, name: str, space: Space, field: str, within: tuple[int, int] | None = None
    ) -> None:
        """A table or a number of a kernel's space."""
        own = getattr(space, field)
        if np.isscalar(own):
            space.write(field, self(name, space.read(field), within))
        else:
            own[:] = self(name, own[:], within)


def _unpack(data: bytes) -> tuple[dict[str, Any], Arrays]:
    import zipfile  # only now, as it would slow every start

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # `read` checks each member's CRC
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header").item())
        known = header["format"] == _FORMAT and isinstance(header["version"], int)
        if not (known and isinstance(header["plan"], dict)):
            raise ValueError("its header is not ours")
    except Exception as error:  # damage can raise nearly anything in those readers
        raise ValueError("it is damaged, or is no saved stream; start afresh") from error
    if header["version"] > _VERSION:
        raise ValueError(f"it has version {header['version']} of the format; upgrade nnmusic_rt")
    return header, arrays


class Saved:
    """What both kinds of stream share: `save`, `restore`, and the state that a pickle holds."""

    _lock: threading.Lock

    def _plan(self) -> dict[str, Any]:
        """What a file must have been made with, as JSON's values."""
        raise NotImplementedError

    def _exchange(self, exchange: Exchange) -> None:
        raise NotImplementedError

    def __getstate__(self) -> bytes:
        header = {"format": _FORMAT, "version": _VERSION, "plan": self._plan()}
        arrays: dict[str, Any] = {"header": np.array(json.dumps(header).encode())}
        with self._lock:
            self._exchange(Exchange(arrays, True))
        np.savez(file := io.BytesIO(), **arrays)
        return file.getvalue()

    def __setstate__(self, data: bytes) -> None:
        (header, arrays), ours = _unpack(data), json.loads(json.dumps(self._plan()))
        theirs = header["plan"]
        for name in ours | theirs:
            if theirs.get(name) != ours.get(name):
                was, now = (plan.get(name) for plan in (theirs, ours))
                was, now = ("the default" if x is None else x for x in (was, now))
                raise ValueError(
                    f"it is for another plan: its {name} is {was}, and this stream's is {now}; "
                    "make the stream as it was made, or start afresh"
                )
        before: Arrays = {}
        with self._lock:
            self._exchange(Exchange(before, True))
            try:
                self._exchange(Exchange(arrays, False, header["version"]))
            except BaseException as error:
                self._exchange(Exchange(before, False))
                if isinstance(error, ValueError):
                    raise ValueError(f"it is damaged ({error}); start afresh") from None
                raise

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the stream's samples, sums and tracks to the file `path`.

        A crash or a power cut on the way leaves the old file whole.
        """
        from ..profile import replace_file

        try:
            replace_file(Path(os.path.realpath(path)), self.__getstate__())
        except ValueError as error:
            raise ValueError(f"cannot save to {os.fspath(path)}: {error}") from None

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go on from where the stream that saved the file `path` was, at its `position`.

        A damaged file, or that of a stream made with other options, raises `ValueError` and
        changes nothing. No code is run from the file.
        """
        try:
            self.__setstate__(Path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"cannot restore {os.fspath(path)}: {error}") from error.__cause__
