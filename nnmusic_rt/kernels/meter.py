"""The work that a frame has taken, and the cap on it.

Each stage charges its arithmetic before it starts. The unit is about one multiply-add of eight
doubles. It is a count and no clock, so a frame is cut short at the same place on every run.
"""

import ctypes
import math

from .machine import Space, abandon, inline


class Meter(Space):
    def __init__(self, whole: float = math.inf, least: float = 0.0) -> None:
        """Each frame starts with the cap `whole`. No plan takes a cap under the `least`."""
        self.whole, self.least = whole, least
        self.cap, self.spent = whole, 0.0
        self.reserve = 0.0  # what it would take to report the best so far
        self.needed = least  # the least cap under which all so far would have gone the same way
        self.cut = False  # something was left undone for want of work
        self.limit = math.inf  # past this the frame is halted, and has no result

    def limit_word(self, shift: int = 0) -> ctypes.c_double:
        """The allocated `limit`, which another thread may lower while the kernels run. With `shift`
        it is that of a duplicate, which lies so many bytes further on."""
        return ctypes.c_double.from_address(self.address + shift + self._kind.offsets["limit"])

    def spent_word(self) -> ctypes.c_double:
        """The allocated `spent`, which is quicker to look at than to `read`."""
        return ctypes.c_double.from_address(self.address + self._kind.offsets["spent"])


@inline
def is_halted(meter: Meter) -> bool:
    return meter.spent > meter.limit


@inline
def heed(meter: Meter) -> None:
    """Inside a step so long that a halt should not wait for the next charge."""
    if is_halted(meter):
        abandon()


@inline
def commit(meter: Meter) -> None:
    """Before a frame changes what the next one starts from. So a halted one can be begun again."""
    heed(meter)
    meter.limit = math.inf


@inline
def affords(meter: Meter, work: float) -> bool:
    asked = meter.spent + work + meter.reserve
    if asked <= meter.cap:
        meter.needed = max(meter.needed, asked)
    return asked <= meter.cap


@inline
def charge(meter: Meter, work: float) -> None:
    """Pay for a step, or abandon it, and with it all kernels up to the nearest `attempt`."""
    if is_halted(meter) or not affords(meter, work):
        meter.cut = True
        abandon()
    meter.spent += work


@inline
def set_aside(meter: Meter, work: float) -> None:
    """From here on, keep so much of the cap unspent."""
    meter.reserve = work


@inline
def restart(meter: Meter) -> None:
    meter.cap, meter.spent, meter.reserve, meter.needed = meter.whole, 0.0, 0.0, meter.least
    meter.cut = False
