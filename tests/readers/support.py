"""What the readers' tests share."""

import io

import numpy as np
import pytest

from nnmusic_rt.readers import read

X = np.random.default_rng(0).integers(-128, 128, (50, 2)) / 128


class Pipe(io.RawIOBase):
    """Bytes that cannot be sought in, and arrive `size` at a time."""

    def __init__(self, data, size=4096):
        self._file, self._size = io.BytesIO(data.encode() if isinstance(data, str) else data), size

    def read(self, count=-1):
        return self._file.read(self._size if count < 0 else min(count, self._size))


def saved(save, *args, **kwargs):
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


def parse(data, **options):
    return read(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


def _uff_method(path, verb):
    """pyuff's names differ between the releases that the supported Pythons get."""
    file = pytest.importorskip("pyuff").UFF(str(path))
    return getattr(file, f"{verb}_datasets", None) or getattr(file, f"{verb}_sets")


def write_uff(path, sets, mode="add"):
    _uff_method(path, "write")(sets, mode)


def read_uff(path):
    return _uff_method(path, "read")()


def damage(data, count):
    rng = np.random.default_rng(len(data))
    for _ in range(count):
        copy = bytearray(data)
        for at in rng.integers(0, min(len(data), rng.choice([64, 256, 10**6])), rng.integers(1, 4)):
            copy[at] = rng.integers(256)
        yield bytes(copy[: rng.integers(len(data))] if rng.random() < 0.2 else copy)
