"""Results that were pickled by releases 0.1.0 and 0.2.0, whose records had fewer fields."""

import math

import numpy as np

from ..kernels import status
from ..kernels.report import record
from .hints import Reals
from .layout import Frames, Layout

# The fields that both had come first in today's head, and in a mode's row.
_HEAD_1, _HEAD_2, _MODE = 5, 7, 6


class ReleasedLayout(Frames):
    """What those pickles find under the name `nnmusic_rt.modes.Layout`."""


def _head(numbers: Reals, layout: Frames) -> int:
    """Neither stated its version, so take the one whose counts of samples lie where they must."""
    heard = {}
    for head in (_HEAD_2, _HEAD_1):
        observed = numbers[head + record.OBSERVED :: record.CHANNEL][: layout.channels]
        counts = np.append(observed, numbers[_HEAD_1:head])  # with the onset and those set aside
        if len(observed) == layout.channels and np.all(counts == np.floor(abs(counts))):
            heard[head] = observed.any()
    if not heard:
        raise ValueError("this result was pickled by no release of nnmusic_rt")
    return max(heard, key=heard.__getitem__)


def migrate(numbers: Reals, old: Frames) -> tuple[Reals, Layout]:
    """What they did not work out is NaN, and a mode is reliable if its frame converged."""
    layout, head, count = Layout(*old), _head(numbers, old), int(numbers[record.COUNT])
    first = head + record.CHANNEL * layout.channels
    rows = numbers[first:][: count * (_MODE + 2 * layout.channels)]
    rest = numbers[first + len(rows) :]  # it ends with the flags of the samples set aside
    new = np.append(np.zeros(record.size(count, layout.channels)), rest)
    new[:head], new[record.UNEXPLAINED] = numbers[:head], math.nan
    new[record.HEAD : record.size(0, layout.channels)] = numbers[head:first]
    modes, rows = layout.modes(new), rows.reshape(count, _MODE + 2 * layout.channels)
    modes[:, :_MODE], modes[:, record.MODE :] = rows[:, :_MODE], rows[:, _MODE:]
    modes[:, [record.SHARE, record.CENTRE, record.LEVER]] = math.nan
    modes[:, record.RELIABLE] = new[record.VERDICT] == status.CONVERGED
    return new, layout
