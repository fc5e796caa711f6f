"""Dropouts of a sample or two, which a link has filled with zeros or with the last value."""

from ..machine import kernel
from .mask import ASIDE, FILL, STUCK, SUSPECT, Raw, Screen, sample, size_of
from .triage import FILLED

_LONE = 8.0  # steps of a converter, by which the neighbours of a filled sample differ from it
_SURPLUS = 2.5  # times the count that chance would give


@kernel
def _count_returns(screen: Screen, step: float) -> int:
    """The samples that leave a value by more than this step, with the next one back on it."""
    row, count = screen.row, 0
    for t in range(2, screen.frame.size):
        count += row[t] == row[t - 2] and size_of(row[t] - row[t - 1]) > step
    return count


@kernel
def _reach(screen: Screen, t: int, value: complex) -> float:
    """How far the two samples on either side of t get from this value."""
    reach = 0.0
    for u in range(max(t - 2, 0), min(t + 3, screen.frame.size)):
        reach = max(reach, size_of(screen.row[u] - value))
    return reach


@kernel
def flag_fills(screen: Screen, n: int, held: bool) -> None:
    """Lone samples that a link filled with 0, or with the `held` last value. A converter gives
    those by chance too, but then about as often as the codes next to them, and as other repeats."""
    row, size, step = screen.row, screen.frame.size, screen.quantum[n] + 1e-300
    exact, beside, share = 0, 0.0, 0.5 if screen.frame.real else 0.125
    for marking in range(2):
        for t in range(1, size):
            fill = row[t - 1] if held else 0j
            off = size_of(row[t] - fill)
            near = 0.0 < off < 1.5 * step and screen.flags[n, t] == 0
            if near and _reach(screen, t, fill) > _LONE * step:
                exact, beside = exact + (off < 1e-300), beside + share * (off > 1e-300)
                screen.flags[n, t] = FILL | STUCK | ASIDE if marking and off < 1e-300 else 0
        surplus = (exact - 1 - FILLED * size) / _SURPLUS
        if marking or surplus <= beside or surplus <= _count_returns(screen, _LONE * step):
            return


@kernel
def flag_filled_rows(screen: Screen, raw: Raw) -> None:
    """A link fills all channels of a row, also those that are too quiet to show it."""
    channels = screen.frame.channels
    for t in range(1, screen.frame.size if channels > 1 else 0):
        filled = 0
        for n in range(channels):
            filled |= screen.flags[n, t] & FILL
        for n in range(channels if filled else 0):
            value = sample(screen, raw, t, n)
            filled *= value == 0.0 or value == sample(screen, raw, t - 1, n)
        for n in range(channels if filled else 0):
            screen.flags[n, t] = FILL | STUCK | ASIDE | SUSPECT
