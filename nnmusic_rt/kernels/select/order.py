"""Which poles stay: a likelihood-ratio test of each against the noise, and the slots there are."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import status, tuning
from ..algebra.vectors import coherence, wrap
from ..fit.descent import ROUGHLY, STAY, Fit, refit
from ..fit.model import (
    Model,
    ModeList,
    copy_modes,
    freedom,
    is_exact,
    own_energy,
    remove,
    unexplained,
    write_first_innovations,
)
from ..load.frame import FULL, Frame
from ..machine import Space, Table, inline, kernel
from ..meter import charge
from ..noise.breaks import BREAKS
from ..noise.model import is_white
from ..noise.whiteness import independent_channels, is_correlated, quarter_share
from ..plan import Plan
from ..score.false_alarm import peak_quantile

# A pole's role. Guards lie outside the band. Only those inside are reported.
INSIDE, GUARD = 0, 1
ANALYSED = -1  # not yet a status


class Order(Space):
    def __init__(self, frame: Frame, plan: Plan, capacity: int, steps: int) -> None:
        self.fit = Fit(
            Model(frame, capacity, plan.fits),
            plan.fit_log_r,
            steps,
            plan.tolerance,
            plan.known,
        )
        self.listens, self.hears_sharing = plan.fits, plan.colour
        self.wanted, self.fixed, self.guards = plan.wanted, plan.fixed, plan.guards
        self.centre, self.reach, self.deepest = plan.centre, plan.reach, plan.deepest
        self._false_alarm = plan.false_alarm
        # Noise peaks higher in the whole spectrum than in the band: at most so many times.
        self.widening = 1.0
        if plan.guards:
            self.widening = float(self._quantile(math.pi, 1) / self._quantile(plan.reach, 1))
        # A stricter test than the default is for the judging. It would blind the search.
        usual = self._quantile(plan.reach, frame.channels, max(plan.false_alarm, 1e-3))
        self.lenience = float(usual / self._quantile(plan.reach, frame.channels))
        self.pedestal = Table(np.float64, frame.channels)  # the same; see `part_of_bar`
        self.share = 1.0  # of the thresholds that is asked for now: that or 1
        self.thresholds = Table(np.float64, frame.channels * (BREAKS + 1))  # by a pole's amplitudes
        self.leak = 0.0  # the energy that the band filter may let in from outside
        self.ratio, self.odds = 0.0, 0.0  # the last x of `bar`, and exp(x) - 1
        self.saved = ModeList(capacity)

        # What `weigh` finds.
        self.margin = Table(np.float64, capacity)  # the gain over the bar
        self.role = Table(np.int32, capacity)
        self.strength = Table(np.float64, capacity)  # scratch for `slots`
        self.count = Table(np.int32, 2)  # by role
        self.structured = False  # the innovations are not white and steady
        self.coloured = False  # they are correlated, whatever their level does
        self.colour = 0.0  # by so much, which is about the share of them that is not white
        self.rings_down = False  # they are coloured and die away, as lines do and noise does not
        self.channels = 1  # independent ones, which is fewer if they share noise
        self.heard = 0.0  # the rss at the last look at them

    def _quantile(
        self, reach: float, channels: ArrayLike, rate: float = 0.0
    ) -> NDArray[np.float64]:
        frame = self.fit.model.frame
        bins = max(frame.length * min(reach / math.pi, 0.5 if frame.real else 1.0), 2.0)
        quantile = peak_quantile(bins, channels, rate or self._false_alarm)
        return quantile * (2.0 if frame.real else 1.0)  # chi-squared, not gamma

    def fill(self) -> None:
        amplitudes = np.arange(1, self.thresholds.shape[0] + 1)
        self.thresholds[:] = self._quantile(self.reach, amplitudes)
        channels = amplitudes[: self.pedestal.shape[0]]
        usual = self._quantile(self.reach, channels, 0.5) / self.thresholds[: len(channels)]
        self.pedestal[:] = (usual - usual[0]) / (1.0 - usual[0])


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


@inline
def threshold(order: Order) -> float:
    """The log likelihood ratio that the best atom of white noise passes at the false-alarm rate."""
    return order.share * order.thresholds[order.fit.model.frame.n_live - 1]


@kernel
def bar(order: Order) -> float:
    """The gain at which dof * log(1 + gain / rss), the log likelihood ratio, is the threshold. That
    is where a pole pays its price in the score. Channels that share noise count as fewer."""
    model = order.fit.model
    amplitudes = order.channels * (model.breaks.count + 1)
    ratio = min(order.share * order.thresholds[amplitudes - 1] / max(model.dof, 1), 300.0)
    if ratio != order.ratio:
        order.ratio, order.odds = ratio, math.expm1(ratio)
    doubt = tuning.COLOURED_DOUBT if model.noise.order else 1.0
    return unexplained(model) * order.odds * doubt * model.frame.n_live / order.channels


@inline
def is_inexact(order: Order) -> bool:
    """Whether the frame has shown itself to be no sum of these poles in white noise."""
    return order.structured or not is_white(order.fit.model.noise)


@inline
def part_of_bar(order: Order, part: float) -> float:
    """The share of the bar that stands to noise's usual peak as this one does on one channel.

    On many, noise alone comes close to the bar, and only the stretch above that tells anything.
    """
    return part + (1.0 - part) * order.pedestal[order.channels - 1]


@inline
def is_inside(order: Order, s: complex, gain: float) -> bool:
    if order.guards == 0:
        return True
    if order.leak > 0.0 and gain < order.leak * math.exp(-tuning.LEAK_GROWTH * s.real):
        return False
    return s.real >= order.deepest and abs(wrap(s.imag - order.centre)) <= order.reach


@kernel
def _cancels_a_guard(order: Order, k: int) -> bool:
    """Whether pole k has more energy than the frame, which one outside the band takes back."""
    model, found = order.fit.model, False
    s, large = model.modes.s, 4.0 * model.energy
    for j in range(model.modes.count if order.guards and own_energy(model, k) > large else 0):
        outside = own_energy(model, j) > large and not is_inside(order, s[j], model.gain[j])
        found |= outside and coherence(s[j], s[k], model.frame.length) > 0.5
    return found


@kernel
def _listen(order: Order) -> None:
    model, frame = order.fit.model, order.fit.model.frame
    if is_exact(model) or model.dof < 1 or not order.listens:
        order.structured, order.channels, order.heard = False, frame.n_live, 0.0
        order.fit.progress, order.coloured, order.rings_down = 0.0, False, False
    elif not abs(model.rss - order.heard) < tuning.STALE_LOOK * model.rss:
        charge(frame.meter, 0.5 * frame.length * write_first_innovations(model))
        rows, rss, order.heard = model.residual, model.channel_rss, model.rss
        correlated, coloured, order.colour = is_correlated(frame, rows, rss, model.columns)
        early, most = quarter_share(frame, rows, rss, False)
        late, usual = quarter_share(frame, rows, rss, True)
        order.structured = correlated or early > most or late > usual
        order.coloured = coloured
        order.rings_down = (correlated or frame.pattern != FULL) and early > max(
            most, tuning.RINGS_DOWN
        )
        perfect = order.fixed and model.rss < tuning.PERFECT * model.energy
        order.fit.progress = tuning.INEXACT_PROGRESS if order.structured and not perfect else 0.0
        shared = order.hears_sharing and frame.n_live > 1
        order.channels = (
            independent_channels(frame, rows, rss, model.dof) if shared else frame.n_live
        )


@kernel
def weigh(order: Order) -> None:
    """Give each pole of the evaluated model its margin and its role."""
    model, modes = order.fit.model, order.fit.model.modes
    _listen(order)
    least, order.count[INSIDE], order.count[GUARD] = bar(order), 0, 0
    for k in range(modes.count):
        inside = is_inside(order, modes.s[k], model.gain[k]) and not _cancels_a_guard(order, k)
        needed = least
        if not inside:  # it was picked from the whole spectrum
            needed = min(least * order.widening, max(least, tuning.NUISANCE * model.rss))
        order.margin[k], order.role[k] = model.gain[k] / needed, INSIDE if inside else GUARD
        if k < order.fit.known.pinned:
            order.margin[k], order.role[k] = math.inf, INSIDE
        order.count[order.role[k]] += 1


@inline
def be_lenient(order: Order, lenient: bool) -> None:
    """Weigh the model by the search's thresholds from here on, or by the judging's."""
    share = order.lenience if lenient else 1.0
    if order.share != share:
        order.share = share
        weigh(order)


@inline
def update(order: Order, effort: int) -> None:
    """Refit and weigh, after a change to the list of poles or to the frame."""
    refit(order.fit, effort)
    weigh(order)


@kernel
def improves(order: Order, rss: float, added: int) -> bool:
    """Whether the model beats one that left `rss` by enough to pay for `added` more poles."""
    model = order.fit.model
    # The ratio is concave in the gains, so poles that each pass may pay less than full together.
    price = threshold(order) * (0.5 + 0.5 * added if added > 0 else added + 0.05)
    return model.dof * math.log(rss / unexplained(model)) > price


@inline
def worth(order: Order, k: int) -> float:
    """About the least that is left of pole k's gain once the others can move."""
    model = order.fit.model
    return model.gain[k] / max(model.inflation[k], 1.0) ** 2


@kernel
def weakest(order: Order, role: int) -> int:
    """The pole of that role with the least gain, or -1."""
    model, found = order.fit.model, -1
    for k in range(order.fit.known.pinned, model.modes.count):
        if order.role[k] == role and (found < 0 or model.gain[k] < model.gain[found]):
            found = k
    return found


@kernel
def _condemned(order: Order, least: float, slots: int) -> int:
    """The next pole to go, or -1."""
    model, found, margin = order.fit.model, 0, order.margin
    for k in range(model.modes.count):
        found = k if margin[k] < margin[found] else found
    if model.modes.count == 0 or not margin[found] > least or model.dof < 1:
        return found if model.modes.count else -1
    if order.count[GUARD] > order.guards:
        return weakest(order, GUARD)
    return weakest(order, INSIDE) if order.count[INSIDE] > slots else -1


@inline
def _leverage(inflation: float) -> float:
    """About the most by which a pole's gain grows when others as weak are removed."""
    if not inflation < tuning.ENTANGLED:
        return math.inf
    shared = max(inflation - 1.0, 0.0)
    return min((math.sqrt(1.0 + shared) + math.sqrt(shared)) ** 2, 2.0)


@kernel
def prune(order: Order, least: float, slots: int) -> None:
    """From a weighed model, drop the poles whose margin is under `least` or that have no slot."""
    model, margin = order.fit.model, order.margin
    for _ in range(model.modes.count):
        first = _condemned(order, least, slots)
        if first < 0:
            return
        for k in range(model.modes.count - 1, -1, -1):  # others go with it if nothing leans on them
            if k == first or margin[k] * _leverage(model.inflation[k]) < least:
                remove(model.modes, k)
        update(order, ROUGHLY)


@inline
def columns_asked(order: Order) -> int:
    model = order.fit.model
    return model.baseline + order.wanted * (2 if model.frame.real else 1)


@kernel
def is_starved(order: Order) -> bool:
    """Whether the samples are too few for the modes asked, and fewer do not explain them."""
    model = order.fit.model
    return order.fixed and freedom(model, columns_asked(order)) < 1 and not is_exact(model)


@kernel
def is_too_broad(order: Order) -> bool:
    """Whether the band's filter passed a line wider than itself, whose place it cannot tell."""
    model, found = order.fit.model, False
    for k in range(model.modes.count):
        found |= model.modes.s[k].real < order.deepest and model.gain[k] > 1e6 * order.leak
    return found


@kernel
def save(order: Order, modes: ModeList) -> None:
    copy_modes(order.fit.model.modes, modes)
    modes.converged = order.fit.converged


@kernel
def restore(order: Order, modes: ModeList) -> None:
    copy_modes(modes, order.fit.model.modes)
    update(order, STAY)
    order.fit.converged |= modes.converged
