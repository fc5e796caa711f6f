"""Screening for a band. It is done at the full rate, since the filter would smear each fault."""

from ..machine import kernel
from ..screen.backwards import run_backwards
from ..screen.mask import Raw, forget_review
from ..screen.onset import load_from
from ..screen.review import REFIT
from .fitter import ANALYSED, Fitter
from .keep import invites_rivals
from .propose import propose
from .settle import settle_at, settle_first


@kernel
def screen_roughly(f: Fitter, raw: Raw) -> bool:
    """Review what the detectors propose by a rough fit. False if there is too little to fit."""
    if settle_first(f, raw, False, False) != ANALYSED:
        return False
    run_backwards(f.backwards, raw)
    return f.backwards.earliest == f.screen.onset or settle_at(f, raw, f.backwards.earliest, REFIT)


@kernel
def seek_onset(f: Fitter, raw: Raw) -> int:
    """That of the best explanation at the full rate, for a band that hints at a lead."""
    onset = f.screen.onset
    load_from(f.screen, raw, onset)
    if settle_first(f, raw, False, True) == ANALYSED and invites_rivals(f):
        propose(f, raw)
        return f.best.screening.onset
    return onset


@kernel
def screen_from(f: Fitter, raw: Raw, onset: int) -> bool:
    """As `screen_roughly`, from a new onset. False if nothing is set aside."""
    forget_review(f.screen)
    load_from(f.screen, raw, onset)
    return f.screen.rejected > 0 and settle_first(f, raw, False, False) == ANALYSED
