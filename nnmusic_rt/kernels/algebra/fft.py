"""Eight FFTs at once, one in each lane: point j of all eight is the vector at j * LANES.

The forward transform leaves its output in bit-reversed order and the inverse takes it so, which
spares a correlation both reorderings.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..machine import LANES, Space, Table, kernel, load, store, times_i


def power_of_two(least: float) -> int:
    return 1 << max(int(np.ceil(least)) - 1, 0).bit_length()


class Fft(Space):
    def __init__(self, size: int, dtype: DTypeLike) -> None:
        self.size = size  # a power of two
        self.twiddle = Table(dtype, size)  # exp(-2j pi k / size)
        self.bin = Table(np.int32, size)  # the frequency held at each output position

    def fill(self) -> None:
        self.twiddle[:] = np.exp(-2j * np.pi * np.arange(self.size) / max(self.size, 1))
        order = np.zeros(1, np.int32)
        while order.size < self.size:
            order = np.concatenate([2 * order, 2 * order + 1])
        self.bin[:] = order[: self.size]


@kernel
def _pairs(x: Table, size: int) -> None:
    """The radix-2 stage that an odd power of two needs."""
    for i in range(0, size * LANES, 2 * LANES):
        a, b = load(x, i), load(x, i + LANES)
        store(x, i, a + b)
        store(x, i + LANES, a - b)


@kernel
def forward(plan: Fft, x: Table) -> None:
    """Radix-4 decimation in frequency, in place."""
    size, twiddle = plan.size, plan.twiddle
    span, stride = size, 1
    while span >= 4:
        q = (span >> 2) * LANES
        for group in range(stride):
            for j in range(span >> 2):
                i, k = (group * span + j) * LANES, j * stride
                a, b, c, d = load(x, i), load(x, i + q), load(x, i + 2 * q), load(x, i + 3 * q)
                even, odd, rest, turned = a + c, b + d, a - c, times_i(b - d)
                store(x, i, even + odd)
                store(x, i + q, (even - odd) * twiddle[2 * k])
                store(x, i + 2 * q, (rest - turned) * twiddle[k])
                store(x, i + 3 * q, (rest + turned) * twiddle[3 * k])
        span >>= 2
        stride <<= 2
    if span == 2:
        _pairs(x, size)


@kernel
def inverse(plan: Fft, x: Table) -> None:
    """The adjoint of `forward`: the inverse transform times the size."""
    size, twiddle = plan.size, plan.twiddle
    span, stride = 4, size >> 2
    if size & 0x2AAAAAAA:
        _pairs(x, size)
        span, stride = 8, size >> 3
    while stride >= 1:
        q = (span >> 2) * LANES
        for group in range(stride):
            for j in range(span >> 2):
                i, k = (group * span + j) * LANES, j * stride
                a, b = load(x, i), load(x, i + q) * twiddle[2 * k].conjugate()
                c = load(x, i + 2 * q) * twiddle[k].conjugate()
                d = load(x, i + 3 * q) * twiddle[3 * k].conjugate()
                even, odd, rest, turned = a + b, a - b, c + d, times_i(c - d)
                store(x, i, even + rest)
                store(x, i + q, odd + turned)
                store(x, i + 2 * q, even - rest)
                store(x, i + 3 * q, odd - turned)
        span <<= 2
        stride >>= 2
