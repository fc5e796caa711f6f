"""What kernels are written with: fixed memory, vector registers, compilation and its cache.

All of it needs NumPy alone, but for `jit/`, which an `Entry` imports when it has to compile.
"""

from .declare import ABANDONED, abandon, attempt, inline, kernel
from .entry import Entry
from .lanes import (
    abs2,
    conj,
    finite,
    flip,
    head,
    imaginary_row,
    keep,
    larger,
    largest,
    load,
    load_pairs,
    load_strided,
    magnitude,
    ramp,
    real_part,
    real_row,
    splat,
    store,
    times_i,
    total,
)
from .space import Space
from .table import LANES, Table, real_type, single_precision

__all__ = [
    "ABANDONED",
    "LANES",
    "Entry",
    "Space",
    "Table",
    "abandon",
    "abs2",
    "attempt",
    "conj",
    "finite",
    "flip",
    "head",
    "imaginary_row",
    "inline",
    "keep",
    "kernel",
    "larger",
    "largest",
    "load",
    "load_pairs",
    "load_strided",
    "magnitude",
    "ramp",
    "real_part",
    "real_row",
    "real_type",
    "single_precision",
    "splat",
    "store",
    "times_i",
    "total",
]
