"""The move that searches for poles: a round of new ones, or else the test of those there are."""

import math

from .. import tuning
from ..fit.descent import ROUGHLY, pull
from ..fit.model import copy_modes
from ..machine import inline, kernel
from ..select.aliases import fold_into_band, is_ambiguous
from ..select.elimination import eliminate_poles
from ..select.lookalikes import find_lookalikes
from ..select.multistart import has_many_holes, is_sparse, multistart
from ..select.order import INSIDE, bar, be_lenient, part_of_bar, prune, update
from ..select.pursuit import add_poles
from ..select.slots import has_spare_poles
from .background import weigh_channels
from .engine import Engine, residual_share
from .proposal import choose_poles


@kernel
def prepare_search(e: Engine) -> None:
    frame, looks = e.screen.frame, e.pursuit.lookalikes
    looks.count, looks.budget, looks.least_rss = 0, e.max_steps // 4, 0.0
    if is_ambiguous(frame):
        find_lookalikes(looks, e.pursuit.grid, frame)


@kernel
def _free_the_edges(e: Engine) -> None:
    """Let poles leave `r_range` if one clearly wants to. Held, it would breed false neighbours."""
    order, fit, pulled = e.order, e.order.fit, False
    if fit.lowest == e.leads.lowest and fit.highest == e.leads.highest:
        return
    for k in range(fit.model.modes.count):
        pulled |= pull(fit, k) > 0.5 * bar(order)
    if pulled:
        fit.lowest, fit.highest = e.leads.lowest, e.leads.highest
        update(order, ROUGHLY)


@kernel
def _test_poles(e: Engine) -> None:
    """Drop those that do not pay, and start afresh where a local minimum is likely."""
    order = e.order
    if not order.fixed and (
        order.fit.tracking or (e.pursuit.search.shaped and not order.structured)
    ):
        be_lenient(order, False)  # inexact lines have no one right set of poles
        prune(order, 1.0, e.pursuit.slots + order.guards)
        fold_into_band(order)
        return
    eliminate_poles(order, has_many_holes(e.screen.frame) and not has_spare_poles(order))
    surplus = order.fixed and order.count[INSIDE] > order.wanted
    if not surplus and (not order.structured or is_sparse(order) or order.fixed):
        multistart(e.pursuit, e.seeder)
    fold_into_band(order)


@inline
def is_runaway(e: Engine) -> bool:
    """Whether round after round has added poles to little avail, as for a lead or for colour."""
    return (
        e.pursuit.search.slow > tuning.SLOW_ROUNDS
        and e.order.fit.model.modes.count > tuning.SWEPT_POLES
    )


@kernel
def search_poles(e: Engine) -> bool:
    """True if poles were added."""
    order, pursuit, tried = e.order, e.pursuit, e.tried
    if order.structured and residual_share(e) > tuning.SEARCH_AGAIN * tried.search:
        return False
    if order.structured and (pursuit.search.lines_only or e.sweep.poles.count == 0):
        e.sweep.poles.count = 0
        choose_poles(order.fit.model, e.sweep.poles, tuning.SWEPT_POLES, tuning.DISTINCT)
    if order.coloured and pursuit.search.slow == 0 and e.tried.background == math.inf:
        copy_modes(order.fit.model.modes, e.clear)
    frame = e.screen.frame
    if not (order.structured or order.channels < frame.n_live or has_many_holes(frame)):
        weigh_channels(e)  # the residual is noise already, and the loudest would breed false poles
    _free_the_edges(e)
    be_lenient(order, True)
    prune(order, part_of_bar(order, tuning.SEEDED_MARGIN), pursuit.slots)
    if add_poles(pursuit, False, e.searches < pursuit.searches):
        e.searches += 1
        return True
    _test_poles(e)
    tried.search = residual_share(e)
    return False
