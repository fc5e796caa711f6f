"""A frame's detectors of clipped, stuck, filled and interpolated samples, with no fit to follow."""

from ..load.frame import condition, read
from ..machine import Entry, kernel
from ..screen.mask import STUCK, Raw, Screen, read_channel, reset, size_of
from ..screen.suspects import examine
from ..screen.triage import WATCHED, triage

_MOST_DRAWN = 0.25  # of the samples. More straight ones are the signal's own shape, or upsampling


@kernel
def _flag_drawn(screen: Screen, raw: Raw, n: int) -> int:
    """Samples on the line between their neighbours, which only a converter's steps give by chance.
    A frame leaves short runs of them to the review of its fit."""
    row, size, count = screen.row, screen.frame.size, 0
    read_channel(screen, raw, n, 0, row)
    for marking in range(2):
        for t in range(1, size - 1):
            step = size_of(row[t + 1] - row[t - 1])
            if 0.0 < size_of(row[t - 1] + row[t + 1] - 2.0 * row[t]) < 1e-9 * step:
                screen.flags[n, t] |= STUCK * marking
                count += 1
        if not marking and not 2 < count < _MOST_DRAWN * size:
            return 0
    return count


def flag_faults(screen: Screen, raw: Raw) -> bool:
    """True if any sample is flagged. Otherwise the flags may be stale."""
    frame = screen.frame
    read(frame, raw, 0)
    condition(frame)
    reset(screen, 0)
    if not (screen.active and triage(frame, frame.channels > WATCHED)[0]):
        return False
    found = examine(screen, raw, False)
    for n in range(frame.channels):
        if screen.quantum[n] == 0.0 and _flag_drawn(screen, raw, n):
            found = True
    return found


FLAG_FAULTS = Entry(flag_faults)
