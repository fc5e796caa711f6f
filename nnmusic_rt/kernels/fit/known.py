"""The caller's known lines: for each, a box of exponents that its pole must stay in.

They are the first `pinned` poles of the model, in the caller's order.
"""

import numpy as np

from ..algebra.rounding import in_digits
from ..algebra.vectors import wrap
from ..machine import Space, Table, inline
from ..plan import Box

LOWEST, HIGHEST, CENTRE, REACH = range(4)  # the parts of a `Box`
_ROUNDING = 1e-14  # of an angle


class Known(Space):
    def __init__(self, boxes: tuple[Box, ...]) -> None:
        self.count, self._boxes = len(boxes), boxes
        self.box = Table(np.float64, len(boxes), 4, padded=False)
        self.pinned = 0  # or `count`, once they are in the model

    def fill(self) -> None:
        self.box[:] = np.reshape(self._boxes, (-1, 4))


@inline
def confine(known: Known, k: int, s: complex) -> complex:
    """The point of box k that is nearest to s."""
    box = known.box[k]
    turn = min(max(wrap(s.imag - box[CENTRE]), -box[REACH]), box[REACH])
    return complex(min(max(s.real, box[LOWEST]), box[HIGHEST]), wrap(box[CENTRE] + turn))


@inline
def is_blocked(known: Known, k: int, s: complex, angular: bool, push: float) -> bool:
    """Whether a push on the log r or on the angle of s would take it out of box k."""
    box = known.box[k]
    if angular:
        turn, edge = wrap(s.imag - box[CENTRE]), box[REACH] - in_digits(_ROUNDING)
        return (turn <= -edge and push <= 0.0) or (turn >= edge and push >= 0.0)
    return (s.real <= box[LOWEST] and push <= 0.0) or (s.real >= box[HIGHEST] and push >= 0.0)
