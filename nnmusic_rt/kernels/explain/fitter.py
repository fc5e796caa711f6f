"""All that method="fit" holds for frames at one sample rate."""

import numpy as np

from .. import status
from ..fit.model import freedom
from ..machine import Space, Table, kernel
from ..plan import Plan
from ..report.lines import Lines
from ..report.misfit import Misfit
from ..screen.backwards import Backwards
from ..screen.mask import Screen, Screening
from ..screen.review import Review
from ..select.chooser import Choice, Chooser
from ..select.leads import Leads
from ..select.order import Order
from ..select.start import Memory

ANALYSED = -1  # not yet a status


class Explanation(Space):
    def __init__(self, screen: Screen, capacity: int) -> None:
        self.screening, self.choice = Screening(screen), Choice(capacity)
        self.gain = Table(np.float64, screen.frame.channels)  # with the channels' weights
        self.exact = False  # it leaves only rounding, which no likelihood can compare
        self.fits = False  # its decay leaves white, steady innovations
        self.sound = False  # nothing in its decay hints at a later onset


class Fitter(Space):
    def __init__(self, screen: Screen, plan: Plan) -> None:
        self.screen, self.chooser = screen, Chooser(screen.frame, plan)
        self.order = self.chooser.order
        model = self.order.fit.model
        self.review, self.backwards = Review(screen, model), Backwards(screen, model)
        self.leads, self.memory = Leads(self.chooser, screen), Memory(model.capacity)
        self.best = Explanation(screen, model.capacity)
        self.ungrouped = Choice(model.capacity if plan.grouping_slots else 0)
        self.wanted, self.slots, self.grouping_slots = plan.wanted, plan.slots, plan.grouping_slots
        self.lines = Lines(self.order, plan, unfitted=False)
        self.misfit = Misfit(self.order, self.lines.resonances, plan.colour)
        self.max_steps = plan.fit_steps
        self.whole = True  # or only the screening is wanted, for a band's filter
        self.seeks = False  # other onsets may be proposed for this frame
        self.adapted = False  # the poles at hand were chosen in coloured or unsteady noise
        self.cost = 0.0  # of the last explanation that was scored


@kernel
def admit(order: Order) -> int:
    """A status if the frame as it is loaded cannot be analysed."""
    model, frame = order.fit.model, order.fit.model.frame
    if frame.n_live == 0:
        for n in range(frame.channels):
            if frame.observed[n] > 1:
                return status.NO_SIGNAL
        return status.TOO_FEW_SAMPLES
    return ANALYSED if freedom(model, model.baseline + 1) > 0 else status.TOO_FEW_SAMPLES


@kernel
def direct(f: Fitter, fixed: bool) -> None:
    """Search for the count that the caller gave, or for any."""
    f.order.fixed, f.lines.merge = fixed, not fixed
    f.order.wanted = f.wanted if fixed else f.grouping_slots
    f.chooser.pursuit.slots = f.slots if fixed else f.grouping_slots
