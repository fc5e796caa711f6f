"""Bytes from a file or a pipe, with look-ahead."""

import io
import os
import select
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import IO, Any

from .errors import ReadError, foreign, library
from .limits import check_expansion

BLOCK = 1 << 18


def _is_device(file: IO[bytes]) -> bool:
    """A character device may accept a seek, and then claim to be empty."""
    try:
        return stat.S_ISCHR(os.fstat(file.fileno()).st_mode)
    except (AttributeError, OSError):  # not a file of the system's
        return False


class Stream:
    """Positions count from where the file stood when it was handed over.

    `packed` names the compression or archive that the file comes out of, if any. Such a file
    is slow to seek in, and may turn out to be damaged at any read. `taken` tells how many
    bytes of the outermost file it has cost so far, which limits how far it may expand.
    """

    def __init__(
        self,
        file: Any,
        packed: str = "",
        live: bool = False,
        taken: Callable[[], int] | None = None,
    ) -> None:
        if isinstance(file, io.TextIOBase):
            raise ReadError("the file is open as text; open it in binary mode ('rb')")
        self._file, self.packed = file, packed
        # read1 returns what has arrived, where read would wait for a full block.
        self._read = getattr(file, "read1", file.read)
        self._ahead = b""
        self.position = 0
        self._taken, self._fetched, self._most = taken, 0, 0
        self._size: int | None = None
        self.live = live or not (hasattr(file, "seekable") and file.seekable()) or _is_device(file)
        with self._guard():
            self._origin = 0 if self.live else file.tell()

    @property
    def size(self) -> int | None:
        """None for a pipe. It takes a pass over a packed file, so it is found when first needed."""
        if self._size is None and not self.live:
            with self._guard():
                here = self._fetched
                if self._taken:
                    while self._fetch(BLOCK):
                        pass
                self._file.seek(0, io.SEEK_END)
                self._size = max(self._file.tell() - self._origin, 0)
                self._file.seek(self._origin + here)
                self._fetched = here
        return self._size

    def taken(self) -> int:
        """The bytes of the outermost file that have been read."""
        if self._taken:
            self._most = max(self._most, self._taken())
            return self._most
        return self._fetched if self.live else self._file.tell()

    def _guard(self) -> AbstractContextManager[None]:
        return foreign(self.packed) if self.packed else nullcontext()

    def _fetch(self, count: int) -> bytes:
        with self._guard():
            while (data := self._read(count)) is None:
                select.select([self._file], [], [])  # A non-blocking pipe with nothing in it yet.
        self._fetched += len(data)
        if self._taken:
            check_expansion(self._fetched, self.taken())
        return bytes(data)

    def look_further(self) -> bool:
        """Add to the look-ahead; False at the end."""
        data = self._fetch(BLOCK)
        self._ahead += data
        return bool(data)

    def peek(self, count: int) -> bytes:
        """All of the look-ahead: at least `count` bytes, unless the file ends first."""
        while len(self._ahead) < count and self.look_further():
            pass
        return self._ahead

    def some(self, count: int = BLOCK) -> bytes:
        """Up to `count` bytes, waiting only for the first."""
        if self._ahead:
            data, self._ahead = self._ahead[:count], self._ahead[count:]
        else:
            data = self._fetch(count)
        self.position += len(data)
        return data

    def pieces(self, count: int | None = None) -> Iterator[bytes]:
        """The next `count` bytes, or all, in blocks: a damaged length must not allocate."""
        while count is None or count > 0:
            data = self.some(BLOCK if count is None else min(count, BLOCK))
            if not data:
                return
            if count is not None:
                count -= len(data)
            yield data

    def exactly(self, count: int, what: str) -> bytes:
        data = b"".join(self.pieces(count))
        if len(data) < count:
            raise ReadError(f"the file ends inside {what}: it is cut short or damaged")
        return data

    def seek(self, position: int) -> None:
        """A pipe can only go forward."""
        if self.live:
            for _ in self.pieces(position - self.position):
                pass
        else:
            with self._guard():
                self._file.seek(self._origin + position)
            self._ahead, self.position, self._fetched = b"", position, position

    def copy(self, files: ExitStack) -> IO[bytes]:
        """All that is left, in a temporary file that `files` closes."""
        file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        file.writelines(self.pieces())
        file.seek(0)
        return file

    def whole(self, files: ExitStack, in_order: bool = False) -> IO[bytes]:
        """The content as a file to seek in; a packed one serves if it is read `in_order`."""
        if not self.live:
            self.seek(0)
        if self.live or self._origin or (self.packed and not in_order):
            return self.copy(files)
        if self._taken and self.size:  # Measuring it checks how far it expands.
            self.seek(0)
        return self._file

    def unpacked(self, module: str, files: ExitStack) -> "Stream":
        """What comes out of gzip, bz2 or lzma."""
        packed: Any = _Arriving(self) if self.live else self.whole(files, in_order=True)
        file = files.enter_context(library(module, f"{module} data").open(packed))
        return Stream(file, f"{module} data", self.live, self.taken)


class _Arriving:
    """A pipe as a file whose reads wait only for their first byte."""

    def __init__(self, stream: Stream) -> None:
        self.read = stream.some
