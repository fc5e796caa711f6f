"""Read recordings as people and instruments save them; see docs/files.md."""

from .dispatch import open_source, read
from .errors import ReadError
from .source import Recording, Source

__all__ = ["ReadError", "Recording", "Source", "open_source", "read"]
