"""Screening for a band. It is done at the full rate, since the filter would smear each fault."""

from ..machine import kernel
from ..noise.model import is_white
from ..screen.mask import Raw, forget_review
from ..screen.onset import load_from
from ..select.order import ANALYSED
from ..select.slots import holds_only_tones
from .cut import may_have_lead
from .engine import Engine
from .loop import explain
from .onset import run_back
from .samples import fit_pilot


@kernel
def screen_roughly(e: Engine, raw: Raw) -> bool:
    """Review what the detectors propose by a rough fit. False if there is too little to fit."""
    if fit_pilot(e, raw, False) != ANALYSED:
        return False
    run_back(e, raw, 1)
    return True


@kernel
def hints_at_lead(narrow: Engine) -> bool:
    """A band's fit seeks no onset, so its noise model may have taken up what a lead leaves."""
    whitened = not is_white(narrow.order.fit.model.noise) and not holds_only_tones(narrow.order)
    return whitened or may_have_lead(narrow)


@kernel
def seek_onset(e: Engine, raw: Raw) -> int:
    """That of the best explanation at the full rate, for a band that hints at a lead."""
    onset = e.screen.onset
    load_from(e.screen, raw, onset)
    return e.screen.onset if explain(e, raw, False) == ANALYSED else onset


@kernel
def screen_from(e: Engine, raw: Raw, onset: int) -> bool:
    """As `screen_roughly`, from a new onset. False if nothing is set aside."""
    forget_review(e.screen, True)
    load_from(e.screen, raw, onset)
    return e.screen.rejected > 0 and fit_pilot(e, raw, False) == ANALYSED
