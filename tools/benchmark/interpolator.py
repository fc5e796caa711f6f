"""The compiled peer, c/interpolator.c, built for this processor. It times itself."""

import ctypes
import functools
import tempfile
import weakref
from pathlib import Path

import numpy as np

from nnmusic_rt.export.toolchain import workshop

from .cases import Array

_SOURCE = Path(__file__).parent / "c" / "interpolator.c"
_FLAGS = ("-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", "-lm")


@functools.cache
def _library() -> ctypes.CDLL:
    with workshop(Path(tempfile.gettempdir())) as shop:
        shop.cc(str(_SOURCE), *_FLAGS, "-o", "interpolator.so")
        library = ctypes.CDLL(str(shop.folder / "interpolator.so"))
    pointer = ctypes.c_void_p
    library.interpolator_new.restype = pointer
    library.interpolator_free.argtypes = [pointer]
    library.interpolator_run.argtypes = [pointer, pointer, ctypes.c_int, pointer]
    library.interpolator_run.restype = ctypes.c_double
    return library


class Interpolator:
    """For complex frames of `length` samples. Each of the `sweeps` refines every mode once."""

    def __init__(self, length: int, modes: int, sweeps: int) -> None:
        if length < 16 or length & (length - 1):
            raise ValueError(f"length must be a power of two from 16 up, not {length}")
        self._length, self._modes, self._sweeps = length, modes, sweeps
        self._plan = _library().interpolator_new(length, modes)
        weakref.finalize(self, _library().interpolator_free, self._plan)

    def __call__(self, frame: Array) -> tuple[float, Array]:
        """The seconds spent in C, and the poles."""
        samples = np.ascontiguousarray(frame, np.complex128).reshape(self._length)
        poles = np.zeros(self._modes, np.complex128)
        run = _library().interpolator_run
        seconds = run(self._plan, samples.ctypes.data, self._sweeps, poles.ctypes.data)
        return seconds, poles[np.isfinite(poles)]
