"""Scoring a settled explanation, and keeping the best."""

import math

from ..algebra.vectors import TAU, wrap
from ..fit.descent import is_spent
from ..fit.model import (
    Model,
    copy_modes,
    is_exact,
    is_tone,
    own_energy,
    raw_rss,
    strongest,
    variance,
)
from ..load.frame import reweigh
from ..machine import attempt, inline, kernel
from ..noise.model import Noise, is_white, make_white
from ..score.description import cost_but_for_lead
from ..screen.mask import Raw, is_mostly_aside, reload, restore_screening, save_screening
from ..screen.pilot import is_lead_like, lead_like
from ..screen.review import is_saturated
from ..select.chooser import copy_choice, recall, remember
from ..select.colour import is_misfit
from ..select.leads import NO_DECAY, explain_lead
from .fitter import ANALYSED, Fitter, admit, direct

_ROW = 3  # doubtful poles that suggest a long lead
_LARGE = 0.02  # of the frame's energy: coloured noise with more may be a lead's misfit
_TOWERING = 300.0  # times the noise in its own band. A lead leaves a far larger share of a line
_SLIGHT = 0.002  # of the energy: what a pole with less may hide of a lead does little harm
_BEATING = 4  # poles. More can fit a strike as well as beats
_SUDDEN = 3.0  # a fall in the noise's deviation from one level to the next, which may end a lead


@kernel
def _falls_suddenly(noise: Noise) -> bool:
    sudden = False
    for j in range(1, noise.steps):
        sudden |= noise.weight[j] > _SUDDEN * noise.weight[j - 1]
    return sudden


@inline
def _leaves_much(model: Model) -> bool:
    return raw_rss(model) > _LARGE * model.frame.total_energy


@inline
def _is_strong(model: Model, k: int) -> bool:
    return own_energy(model, k) > _SLIGHT * model.frame.total_energy


@kernel
def _towers(model: Model) -> bool:
    """Whether the strongest line stands so far above the noise at its own frequency that this
    cannot be what a lead leaves of it."""
    high = _TOWERING * variance(model) * model.frame.n_live
    return model.modes.count > 0 and model.gain[strongest(model)] > high


@kernel
def _fits(f: Fitter) -> bool:
    """Whether the decay leaves only noise, and none that a lead could pass for."""
    model = f.order.fit.model
    large = model.noise.order > 0 and _leaves_much(model) and not _towers(model)
    return not (_falls_suddenly(model.noise) or large or is_misfit(f.order))


@kernel
def hints_at_lead(f: Fitter) -> bool:
    """A doubt that is worth an analysis at a band's full rate. With `n_modes`, which leaves
    weak lines unfitted, a slight one is not."""
    model = f.order.fit.model
    if not f.order.fixed:
        return not is_beyond_doubt(f)
    hinted = _falls_suddenly(model.noise) or (_leaves_much(model) and not _fits(f))
    for k in range(0 if is_exact(model) else model.modes.count):
        hinted |= _is_strong(model, k) and is_lead_like(model, k)
    return hinted


@kernel
def _leads_its_bin(model: Model, k: int) -> bool:
    s, energy = model.modes.s, own_energy(model, k)
    for j in range(model.modes.count):
        near = abs(wrap(s[k].imag - s[j].imag)) * model.frame.length < TAU
        if near and own_energy(model, j) > energy:
            return False
    return True


@kernel
def _only_hums(model: Model) -> bool:
    """Whether tones that never die away hold nearly all. A shorter frame fits those better if they
    wander, but it has no decay whose start is to be found."""
    lasting = not _leaves_much(model)
    for k in range(model.modes.count):
        if _is_strong(model, k) and _leads_its_bin(model, k):
            lasting &= is_tone(model, k)
    return lasting


@kernel
def is_beyond_doubt(f: Fitter) -> bool:
    model = f.order.fit.model
    if f.order.fixed and f.screen.onset == 0 and _only_hums(model):
        return True
    return _fits(f) and lead_like(model)[1] == 0


@kernel
def score_and_keep(f: Fitter, raw: Raw) -> bool:
    """Score the settled explanation, and keep it if it is the best. True if it is beyond doubt.

    The frame may be left holding the lead, and the model's poles are kept for the next onset.
    """
    c, best, screen, model = f.chooser, f.best, f.screen, f.order.fit.model
    fits = _fits(f) and lead_like(model)[1] < _ROW
    sound, exact, explained = is_beyond_doubt(f), is_exact(model), True
    c.pursuit.capped |= is_spent(f.order.fit)
    f.cost = cost_but_for_lead(c.score, screen, raw)
    remember(c, c.best, f.cost)
    if screen.onset > 0 and model.modes.count == 0:
        f.cost = NO_DECAY
    elif screen.onset > 0:
        plain = best.choice.cost < math.inf and best.screening.onset == 0
        beats = plain and is_white(best.choice.noise) and best.choice.modes.count <= _BEATING
        f.cost += explain_lead(f.leads, raw, f.backwards.abrupt, beats)
        explained = f.leads.explained
        copy_modes(c.best.modes, model.modes)
        model.baseline = c.best.baseline
    better = (
        screen.onset < best.screening.onset if exact and best.exact else f.cost < best.choice.cost
    )
    if better or best.choice.cost == math.inf:
        copy_choice(c.best, best.choice)
        save_screening(screen, best.screening)
        best.choice.cost, best.exact, best.sound, best.fits = f.cost, exact, sound, fits
        for n in range(screen.frame.channels):
            best.gain[n] = screen.frame.gain[n]
    return better and sound and explained


@kernel
def restore_best(f: Fitter, raw: Raw) -> None:
    frame, factors, same = f.screen.frame, f.chooser.factors, True
    restore_screening(f.screen, f.best.screening, raw)
    for i in range(frame.n_live):
        n = frame.live[i]
        factors[n] = f.best.gain[n] / frame.gain[n]
        same &= factors[n] == 1.0
    if not same:
        reweigh(frame, factors)
    f.chooser.score.unwhitened = False
    recall(f.chooser, f.best.choice)
    f.adapted = not is_white(f.best.choice.noise)


@kernel
def invites_rivals(f: Fitter) -> bool:
    """Whether the first explanation has to be compared with others. A clean frame's has not."""
    screen = f.screen
    empty = f.order.fit.model.modes.count == 0 and is_mostly_aside(screen)
    if is_saturated(f.review):
        return False
    return screen.onset > 0 or screen.levelled or empty or (f.seeks and not is_beyond_doubt(f))


@kernel
def forget(f: Fitter) -> None:
    """There is no explanation yet but the empty one."""
    draft = f.chooser.best
    if f.grouping_slots:
        direct(f, True)
    f.best.choice.cost, f.best.exact, f.best.screening.onset = math.inf, False, 0
    draft.modes.count, draft.baseline, draft.left = 0, int(f.screen.frame.centred), 0.0
    make_white(draft.noise)
    f.chooser.pursuit.left, f.chooser.pursuit.capped, f.order.share = 0.0, False, 1.0
    f.chooser.score.unwhitened = False


@attempt
def salvage(f: Fitter, raw: Raw) -> int:
    """Return to the best so far, after the work was abandoned anywhere. It may give a status."""
    fit, screen = f.order.fit, f.screen
    fit.lowest, fit.highest, f.order.share = f.lines.lowest, f.lines.highest, 1.0
    screen.mended = False
    if f.grouping_slots:
        direct(f, True)
    if f.best.choice.cost < math.inf:
        restore_best(f, raw)
        return ANALYSED
    if screen.examined:
        reload(screen, raw)
    code = admit(f.order)
    if code == ANALYSED:
        recall(f.chooser, f.chooser.best)
    return code
