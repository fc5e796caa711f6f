"""Bytes from a file or a pipe, with look-ahead."""

import io
import os
import select
import stat
from collections.abc import Iterator
from typing import IO, Any

from .errors import ReadError

BLOCK = 1 << 18


def _is_device(file: IO[bytes]) -> bool:
    """A character device may accept a seek, and then claim to be empty."""
    try:
        return stat.S_ISCHR(os.fstat(file.fileno()).st_mode)
    except (AttributeError, OSError):  # not a file of the system's
        return False


class Stream:
    """Positions count from where the file stood when it was handed over."""

    def __init__(self, file: IO[bytes]) -> None:
        if isinstance(file, io.TextIOBase):
            raise ReadError("the file is open as text; open it in binary mode ('rb')")
        self._file: Any = file
        # read1 returns what has arrived, where read would wait for a full block.
        self._read = getattr(file, "read1", file.read)
        self._ahead = b""
        self.position = 0
        self.size: int | None = None
        if hasattr(file, "seekable") and file.seekable() and not _is_device(file):
            self._origin = file.tell()
            file.seek(0, io.SEEK_END)
            self.size = max(file.tell() - self._origin, 0)
            file.seek(self._origin)

    @property
    def live(self) -> bool:
        return self.size is None

    def _fetch(self, count: int) -> bytes:
        while (data := self._read(count)) is None:
            select.select([self._file], [], [])  # A non-blocking pipe with nothing in it yet.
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
            self._file.seek(self._origin + position)
            self._ahead, self.position = b"", position

    def whole(self) -> IO[bytes]:
        """The content as a seekable file, for formats that cannot be streamed."""
        if self.live or self._origin:
            return io.BytesIO(b"".join(self.pieces()))
        self.seek(0)
        return self._file
