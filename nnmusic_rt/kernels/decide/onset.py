"""The move that extends the decay backwards, for as long as it holds."""

import math

from .. import tuning
from ..fit.descent import ROUGHLY
from ..machine import inline, kernel
from ..noise.breaks import keep_last_breaks
from ..noise.model import make_steady
from ..screen.backwards import run_backwards
from ..screen.mask import LEAST_LENGTH, Raw
from ..screen.onset import load_from
from ..screen.review import is_saturated
from ..select.multistart import is_sparse
from ..select.order import ANALYSED, admit, prune, update
from ..select.pursuit import begin_search
from .engine import Engine, residual_share


@inline
def may_move_onset(e: Engine) -> bool:
    return (
        e.screen.active
        and not e.screen.peeled
        and not is_sparse(e.order)
        and not is_saturated(e.review)
    )


@kernel
def refit_from(e: Engine, raw: Raw, onset: int) -> bool:
    """The listed poles, from this onset. False if there are too few samples from there on."""
    load_from(e.screen, raw, onset)
    make_steady(e.order.fit.model.noise)
    keep_last_breaks(e.order.fit.model.breaks, e.screen.frame.length - LEAST_LENGTH)
    if admit(e.order) != ANALYSED:
        return False
    e.order.heard = e.review.rss = 0.0
    update(e.order, ROUGHLY)
    prune(e.order, 0.5, e.pursuit.slots)
    begin_search(e.pursuit)
    return True


@kernel
def run_back(e: Engine, raw: Raw, least: int) -> bool:
    """Take in the samples before the onset that the decay predicts, if they are at `least` so many.

    Its errors grow with the distance. So an exact decay that went far is refitted and run on, until
    it meets the corner at which a drive ended.
    """
    back, model, first = e.backwards, e.order.fit.model, e.screen.onset
    for step in range(tuning.EXTENSIONS):
        onset = e.screen.onset
        if onset == 0 or model.modes.count == 0:
            break
        run_backwards(back, raw)
        cornered = back.earliest < back.corner < onset + min(step, 1)
        earlier = back.corner if cornered else back.earliest
        if onset - earlier < least or not refit_from(e, raw, earlier):
            break
        if cornered or e.order.structured or onset - earlier < tuning.FAR_EXTENSION:
            break
    return e.screen.onset < first


@kernel
def extend_decay(e: Engine, raw: Raw) -> bool:
    """True if the onset moves back. A few samples more are not worth refitting shaped lines."""
    tried, share, onset = e.tried, residual_share(e), e.screen.onset
    if not (onset > 0 and share < tuning.EXTEND_AGAIN * tried.extension and may_move_onset(e)):
        return False
    if tried.extension < math.inf and e.order.structured:  # its misfit would let it creep on
        return False
    tried.extension, fades = share, e.order.fit.model.noise.steps > 0
    least = int(tuning.WORTH_EXTENDING * e.screen.frame.length) if e.pursuit.search.shaped else 1
    if not run_back(e, raw, max(least, 1)):
        return False
    far = onset - e.screen.onset >= tuning.FAR_EXTENSION
    tried.extension, tried.search = 1.0 if far else residual_share(e), math.inf
    if fades:  # the noise's levels belonged to the last onset
        tried.background = math.inf
    return True
