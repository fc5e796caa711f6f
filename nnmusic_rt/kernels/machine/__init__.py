"""What kernels are written with: fixed memory, vector registers, compilation and its cache."""

from .jit import Entry, inline, kernel
from .lanes import (
    LANES,
    abs2,
    conj,
    finite,
    head,
    keep,
    larger,
    largest,
    load,
    magnitude,
    ramp,
    real_part,
    splat,
    store,
    times_i,
    total,
)
from .space import Space
from .table import Table

__all__ = [
    "LANES",
    "Entry",
    "Space",
    "Table",
    "abs2",
    "conj",
    "finite",
    "head",
    "inline",
    "keep",
    "kernel",
    "larger",
    "largest",
    "load",
    "magnitude",
    "ramp",
    "real_part",
    "splat",
    "store",
    "times_i",
    "total",
]
