"""Read recordings as people and instruments save them; see docs/files.md."""

from .dispatch import open_source, read
from .errors import ReadError
from .frfs import Frfs, read_frf
from .source import Recording, Source

__all__ = ["Frfs", "ReadError", "Recording", "Source", "open_source", "read", "read_frf"]
