"""Breaks cut a frame into pieces. They share their poles, and each has amplitudes of its own.

Samples that vanish or repeat turn every mode's phase, and a gain that switches scales them.
"""

import numpy as np

from ..machine import Space, Table, inline, kernel

BREAKS = 3  # the most


class Breaks(Space):
    def __init__(self) -> None:
        self.count = 0
        # The samples after each, in falling order. A new onset leaves those as they are.
        self.left = Table(np.int32, BREAKS)


@inline
def piece_start(breaks: Breaks, length: int, piece: int) -> int:
    """In a frame of this length. Past the last piece, it is that length."""
    return 0 if piece == 0 else length - breaks.left[piece - 1] if piece <= breaks.count else length


@kernel
def copy_breaks(source: Breaks, target: Breaks) -> None:
    target.count = source.count
    for j in range(source.count):
        target.left[j] = source.left[j]


@kernel
def insert_break(breaks: Breaks, left: int) -> int:
    """Return the piece that it starts."""
    place = breaks.count
    while place > 0 and breaks.left[place - 1] < left:
        breaks.left[place], place = breaks.left[place - 1], place - 1
    breaks.left[place], breaks.count = left, breaks.count + 1
    return place + 1


@kernel
def keep_last_breaks(breaks: Breaks, samples: int) -> None:
    """Drop those that are followed by more than so many samples."""
    count, breaks.count = breaks.count, 0
    for j in range(count):
        breaks.left[breaks.count] = breaks.left[j]
        breaks.count += breaks.left[j] <= samples
