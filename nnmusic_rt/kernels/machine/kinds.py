"""All that machine code depends on in a value: its type and layout, and none of its sizes."""

import hashlib
from collections.abc import Iterable

WORD = 8  # bytes in a field. A 32-bit pointer is the low half of one.


class Kind:
    """Of a scalar, unless a subclass says otherwise. Kinds of one name are equal."""

    words = 1  # as a field of a space

    def __init__(self, dtype: str) -> None:
        self.name = self.dtype = dtype

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kind) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name


class ArrayKind(Kind):
    """Of a C-ordered NumPy array that an entry is given."""

    def __init__(self, dtype: str, ndim: int) -> None:
        self.dtype, self.ndim, self.name = dtype, ndim, f"array({dtype}, {ndim})"


class TableKind(Kind):
    def __init__(self, dtype: str, ndim: int, may_be_real: bool) -> None:
        self.dtype, self.ndim, self.may_be_real = dtype, ndim, may_be_real
        self.name = f"table({dtype}{' or real' * may_be_real}, {ndim})"
        self.words = 1 + ndim + may_be_real  # see `Table.descriptor`


class SpaceKind(Kind):
    def __init__(self, title: str, fields: dict[str, Kind]) -> None:
        self.fields, self.offsets, self.size = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field] = self.size
            self.size += WORD * kind.words
        layout = " ".join(f"{field}:{kind.name}" for field, kind in fields.items())
        self.name = f"{title}_{digest(layout)}"


SCALARS = {bool: Kind("bool"), int: Kind("int64"), float: Kind("float64")}


def digest(text: str | Iterable[object]) -> str:
    """A short name for a long description."""
    whole = text if isinstance(text, str) else " ".join(map(repr, text))
    return hashlib.sha256(whole.encode()).hexdigest()[:12]
