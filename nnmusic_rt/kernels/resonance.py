"""placeholder"""

from .fit import descend
from .machine import Space, kernel
from .model import remove
from .order import Order, weakest


class Resonances(Space):
    def __init__(self, order: Order, merge: bool) -> None:
        self.order, self.merge = order, merge


@kernel
def simplify(resonances: Resonances) -> bool:
    return False
