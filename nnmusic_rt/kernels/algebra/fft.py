"""Eight FFTs at once, one in each lane: point j of all eight is the vector at j * LANES.

A block of 4 q points is the input as a polynomial modulo z^4q - w^4. A butterfly splits it into
the remainders modulo z^q - w, z^q + w, z^q + iw and z^q - iw. So a block has one twiddle w, which
stays in registers, and one table serves every size up to the planned one.

The forward transform leaves its output in bit-reversed order and the inverse takes it so, which
spares a correlation both reorderings.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..machine import LANES, Space, Table, inline, kernel, load, store, times_i

_CACHED = 64  # points that are finished in one go, while they are in the first-level cache
_ODD_POWERS = 0x2AAAAAAA


def power_of_two(least: float) -> int:
    return 1 << max(int(np.ceil(least)) - 1, 0).bit_length()


class Fft(Space):
    def __init__(self, size: int, dtype: DTypeLike) -> None:
        self.size = size  # a power of two
        self.twiddle = Table(dtype, 3 * (size // 4), constant=True)  # w, w^2, w^3 of each block
        # The frequency held at each output position. For half the size it is half of this.
        self.bin = Table(np.int32, size, constant=True)

    def fill(self) -> None:
        order = np.zeros(1, np.int32)
        while order.size < self.size:
            order = np.concatenate([2 * order, 2 * order + 1])
        self.bin[:] = order[: self.size]
        turns = np.outer(order[: self.size & -4 : 4], [1, 2, 3]).ravel() / max(self.size, 1)
        self.twiddle[:] = np.exp(-2j * np.pi * turns)


@inline
def _halves(x: Table, size: int) -> None:
    """The radix-2 stage that an odd power of two needs."""
    half = (size >> 1) * LANES
    for i in range(0, half, LANES):
        a, b = load(x, i), load(x, i + half)
        store(x, i, a + b)
        store(x, i + half, a - b)


@inline
def _split(x: Table, i: int, q: int, w1: complex, w2: complex, w3: complex) -> None:
    a, b = load(x, i), load(x, i + q) * w1
    c, d = load(x, i + 2 * q) * w2, load(x, i + 3 * q) * w3
    even, odd, rest, turned = a + c, b + d, a - c, times_i(b - d)
    store(x, i, even + odd)
    store(x, i + q, even - odd)
    store(x, i + 2 * q, rest - turned)
    store(x, i + 3 * q, rest + turned)


@inline
def _join(x: Table, i: int, q: int, w1: complex, w2: complex, w3: complex) -> None:
    a, b, c, d = load(x, i), load(x, i + q), load(x, i + 2 * q), load(x, i + 3 * q)
    even, odd, rest, turned = a + b, a - b, c + d, times_i(c - d)
    store(x, i, even + rest)
    store(x, i + q, (odd + turned) * w1.conjugate())
    store(x, i + 2 * q, (even - rest) * w2.conjugate())
    store(x, i + 3 * q, (odd - turned) * w3.conjugate())


@inline
def _butterflies(plan: Fft, x: Table, first: int, count: int, q: int, backward: bool) -> None:
    """Of `count` blocks from block `first` on, whose quarters hold q entries."""
    twiddle = plan.twiddle
    for block in range(first, first + count):
        w1, w2, w3 = twiddle[3 * block], twiddle[3 * block + 1], twiddle[3 * block + 2]
        for i in range(4 * q * block, 4 * q * block + q, LANES):
            if backward:
                _join(x, i, q, w1, w2, w3)
            else:
                _split(x, i, q, w1, w2, w3)


@inline
def _levels(size: int) -> int:
    """Of radix 4."""
    levels = 0
    while size >> (2 * levels) >= 4:
        levels += 1
    return levels


@kernel
def forward(plan: Fft, x: Table, size: int) -> None:
    """In place, and depth first."""
    if size & _ODD_POWERS:
        _halves(x, size)
    levels, run = _levels(size), min(size, _CACHED)
    for start in range(0, size, run):
        for level in range(levels, 3, -1):
            if start & ((1 << 2 * level) - 1) == 0:
                _butterflies(plan, x, start >> 2 * level, 1, LANES << 2 * (level - 1), False)
        # With constant strides, the short levels need no arithmetic for their addresses.
        _butterflies(plan, x, start >> 6, run >> 6, 16 * LANES, False)
        _butterflies(plan, x, start >> 4, run >> 4, 4 * LANES, False)
        _butterflies(plan, x, start >> 2, run >> 2, LANES, False)


@kernel
def inverse(plan: Fft, x: Table, size: int) -> None:
    """The adjoint of `forward`: the inverse transform times the size."""
    levels, run = _levels(size), min(size, _CACHED)
    for start in range(0, size, run):
        _butterflies(plan, x, start >> 2, run >> 2, LANES, True)
        _butterflies(plan, x, start >> 4, run >> 4, 4 * LANES, True)
        _butterflies(plan, x, start >> 6, run >> 6, 16 * LANES, True)
        for level in range(4, levels + 1):
            if (start + run) & ((1 << 2 * level) - 1) == 0:
                _butterflies(plan, x, start >> 2 * level, 1, LANES << 2 * (level - 1), True)
    if size & _ODD_POWERS:
        _halves(x, size)
