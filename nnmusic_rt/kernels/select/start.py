"""The poles that a fit starts from: the subspace's seeds, or a stream's last frame."""

import numpy as np

from ..algebra.vectors import spread
from ..fit.descent import ROUGHLY
from ..fit.model import Model, ModeList, copy_modes, raw_rss, unexplained
from ..machine import Space, Table, kernel
from .order import Order, prune, update

# A warm start is given up when it leaves this many times the last frame's share unexplained.
_CHANGED = 4.0
_MUFFLED = 0.2  # or this share as coloured noise, which may be new lines that only seeds will find
_STEADY = 0.3  # line widths a hop, past which a move is a jump and will not go on


class Memory(Space):
    """What a stream's frame leaves to the next."""

    def __init__(self, capacity: int) -> None:
        self.last = ModeList(capacity)
        self.drift = Table(np.float64, capacity)  # of their angles, a hop
        self.last_share = 0.0  # of its energy that they left
        self.warm = False  # this frame started from them


@kernel
def warm_start(memory: Memory, order: Order) -> bool:
    """Fit from the last frame's poles; say whether they still describe the signal."""
    model = order.fit.model
    copy_modes(memory.last, model.modes)
    for k in range(model.modes.count):
        s = model.modes.s[k]
        log_r = min(max(s.real, order.fit.lowest), order.fit.highest)
        model.modes.s[k] = complex(log_r, s.imag + memory.drift[k])
    update(order, ROUGHLY)
    share = model.rss / model.frame.total_energy
    if model.dof < 1 or not share < min(_CHANGED * memory.last_share, 0.99):
        return False
    if order.structured and share > _MUFFLED:
        return False
    prune(order, 1.0, model.capacity)
    return model.modes.count == memory.last.count


@kernel
def memorise(memory: Memory, model: Model) -> None:
    """Keep the poles for the next frame, and their drift: starting ahead saves a step."""
    modes, last = model.modes, memory.last
    for k in range(modes.count):
        moved = modes.s[k].imag - last.s[k].imag
        same = memory.warm and modes.count == last.count and modes.kind[k] == last.kind[k]
        steady = same and abs(moved) * spread(modes.s[k].real, model.frame.length) < _STEADY
        memory.drift[k] = moved if steady else 0.0
    copy_modes(modes, last)
    memory.last_share = max(raw_rss(model), unexplained(model)) / model.frame.total_energy
