"""Which modes stay: a likelihood-ratio test of each against the noise, and the slots there are."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..algebra.vectors import spread, wrap
from ..fit.descent import ROUGHLY, STAY, Fit, reaches, refit
from ..fit.varpro import (
    AXIS,
    PAIR,
    Model,
    ModeList,
    append,
    copy_modes,
    evaluate,
    freedom,
    from_axis,
    remove,
)
from ..load.frame import Frame
from ..machine import Space, Table, inline, kernel
from ..plan import Plan
from .false_alarm import peak_quantile

_ENTANGLED = 2.0  # a variance inflation past which a mode shares its work with another
_MERGER_REACH = 30.0
_KNOTTED, _FAINT = 1e3, 1e-6  # an inflation, and a share of the strongest gain
_FAILED_MERGERS = 3  # trials lost before the rest are taken to be lost too
_LEAK_GROWTH = 10.0  # the band filter's power leakage grows as exp(this * decay per sample)


class Order(Space):
    def __init__(self, frame: Frame, plan: Plan, capacity: int, steps: int) -> None:
        self.fit = Fit(Model(frame, capacity), plan.fit_log_r, steps, plan.tolerance)
        self.wanted, self.fixed = plan.wanted, plan.fixed
        self.slots, self.guards = plan.slots, plan.guards
        self.centre, self.reach, self.deepest = plan.centre, plan.reach, plan.deepest
        self._false_alarm = plan.false_alarm
        # Noise peaks higher in the whole spectrum than in the band: at most so many times.
        self.widening = 1.0
        if plan.guards:
            self.widening = float(self._quantile(math.pi, 1) / self._quantile(plan.reach, 1))
        self.thresholds = Table(np.float64, frame.channels)  # by the number of live channels
        self.least_gain = 0.0  # whatever the noise
        self.leak = 0.0  # the energy that the band filter may let in from outside
        self.colour = 1.0  # the noise inside the band, as a share of the mean
        self.saved = ModeList(capacity)
        self.lost = 0  # trials of simpler models that this frame has lost
        self.owed = False  # some were put off
        self.tried = Table(np.int64, capacity)

    def _quantile(self, reach: float, channels: ArrayLike) -> NDArray[np.float64]:
        frame = self.fit.model.frame
        cells = max(frame.length * min(reach / math.pi, 0.5 if frame.real else 1.0), 2.0)
        quantile = peak_quantile(cells, channels, self._false_alarm)
        return quantile * (2.0 if frame.real else 1.0)  # chi-squared, not gamma

    def fill(self) -> None:
        channels = np.arange(1, self.fit.model.frame.channels + 1)
        self.thresholds[:] = self._quantile(self.reach, channels)


@inline
def is_inside(order: Order, s: complex, gain: float) -> bool:
    """Whether a mode belongs to the band. The others are guards: fitted, and not reported."""
    if order.leak > 0.0 and gain < order.leak * math.exp(-_LEAK_GROWTH * s.real):
        return False
    return s.real >= order.deepest and abs(wrap(s.imag - order.centre)) <= order.reach


@inline
def in_band(order: Order, k: int) -> bool:
    model = order.fit.model
    return order.guards == 0 or is_inside(order, model.modes.s[k], model.gain[k])


@kernel
def is_too_broad(order: Order) -> bool:
    """Whether the band's filter passed a line wider than itself, whose place it cannot tell."""
    model, found = order.fit.model, False
    for k in range(model.modes.count):
        found |= model.modes.s[k].real < order.deepest and model.gain[k] > 1e6 * order.leak
    return found


@inline
def unexplained(model: Model) -> float:
    """The rss, but no less than rounding would leave."""
    return max(model.rss, model.frame.floor * max(model.dof, 1))


@inline
def threshold(order: Order) -> float:
    return order.thresholds[order.fit.model.frame.n_live - 1]


@kernel
def bar(order: Order) -> float:
    """The gain at which dof * log(1 + gain / rss), the log likelihood ratio, is the threshold."""
    model = order.fit.model
    ratio = math.expm1(min(threshold(order) / max(model.dof, 1), 300.0))
    return max(unexplained(model) * ratio, order.least_gain)


@kernel
def improves(order: Order, rss: float, added: int) -> bool:
    """Whether the model beats one that left `rss` by enough to pay for `added` more modes."""
    model = order.fit.model
    # The ratio is concave in the gains, so modes that each pass may pay less than full together.
    price = order.colour * threshold(order) * (0.5 + 0.5 * added if added > 0 else 0.05)
    return model.dof * math.log(rss / unexplained(model)) > (price if added >= 0 else -price)


@kernel
def weakest(order: Order, inside: bool) -> tuple[int, int]:
    """The weakest mode inside or outside the band, and how many are there."""
    model, found, count = order.fit.model, -1, 0
    for k in range(model.modes.count):
        if in_band(order, k) == inside:
            count += 1
            if found < 0 or model.gain[k] < model.gain[found]:
                found = k
    return found, count


@kernel
def _condemned(order: Order) -> int:
    """The next mode to go, or -1."""
    model, least = order.fit.model, bar(order)
    inner, inside = weakest(order, True)
    outer, outside = weakest(order, False)
    if outside and not model.gain[outer] > least * order.colour:
        return outer
    if inside and not model.gain[inner] > least * order.colour:
        return inner
    if outside > order.guards:
        return outer
    jointly = outside > 0 or inside < 2 or improves(order, model.frame.total_energy, inside)
    return inner if inside > order.slots or not jointly or model.dof < 1 else -1


@kernel
def prune(order: Order) -> None:
    """Drop modes that explain no more than noise would, or have no slot, and refit."""
    model = order.fit.model
    for _ in range(model.modes.count):
        first = _condemned(order)
        if first < 0:
            return
        least = 0.5 * bar(order) * order.colour
        for k in range(model.modes.count - 1, -1, -1):  # others go with it if nothing leans on them
            if k == first or (model.gain[k] < least and model.inflation[k] < _ENTANGLED):
                remove(model.modes, k)
        refit(order.fit, ROUGHLY)


@kernel
def keep_strongest(order: Order) -> bool:
    """Cut the band down to the modes wanted. True if there were more.

    The poles stay where the larger model put them, free of the dropped modes' pull.
    """
    model, excess = order.fit.model, weakest(order, True)[1] - order.wanted
    for left in range(excess - 1, -1, -1):
        k = weakest(order, True)[0]
        alone = model.inflation[k] < _ENTANGLED
        remove(model.modes, k)
        for j in range(k, model.modes.count):
            model.gain[j], model.inflation[j] = model.gain[j + 1], model.inflation[j + 1]
        if left == 0 or not alone:  # or else no other gain has changed much
            refit(order.fit, STAY)
    return excess > 0


@inline
def columns_asked(order: Order) -> int:
    model = order.fit.model
    return int(model.has_offset) + order.wanted * (2 if model.frame.real else 1)


@kernel
def is_starved(order: Order) -> bool:
    """Whether the samples are too few for the modes asked, and fewer do not explain them."""
    model, asked = order.fit.model, columns_asked(order)
    return order.fixed and freedom(model, asked) < 1 and model.rss >= unexplained(model)


@kernel
def save(order: Order, modes: ModeList) -> None:
    copy_modes(order.fit.model.modes, modes)
    modes.converged = order.fit.converged


@kernel
def restore(order: Order, modes: ModeList) -> None:
    copy_modes(modes, order.fit.model.modes)
    refit(order.fit, STAY)
    order.fit.converged |= modes.converged


@inline
def _worse_by(model: Model, ratio: float) -> float:
    """The rss at which the log likelihood is lower by `ratio`."""
    return unexplained(model) * math.exp(min(ratio / max(model.dof, 1), 300.0))


@kernel
def _trial(order: Order, target: float) -> bool:
    """Keep the changed list of modes if it refits to under this rss, or else the saved one."""
    evaluate(order.fit.model)
    if reaches(order.fit, target):
        return True
    restore(order, order.saved)
    order.lost += 1
    return False


@kernel
def _try_merger(order: Order, k: int) -> bool:
    """Two poles astride one line each look needed, until the other is free to move."""
    model = order.fit.model
    target = _worse_by(model, threshold(order) * order.colour)
    save(order, order.saved)
    remove(model.modes, k)
    return _trial(order, target)


@kernel
def _merge_entangled(order: Order) -> None:
    model, failed, least = order.fit.model, 0, bar(order) * order.colour
    for k in range(model.modes.count):
        order.tried[k] = 0
    for _ in range(model.modes.count + _FAILED_MERGERS):
        next_one = -1
        for k in range(model.modes.count):
            open_ = model.inflation[k] > _ENTANGLED and not order.tried[k] and in_band(order, k)
            # Freeing the other pole shrinks a gain by about the inflation, and little more.
            open_ &= model.gain[k] < _MERGER_REACH * model.inflation[k] * least
            if open_ and (next_one < 0 or model.gain[k] < model.gain[next_one]):
                next_one = k
        if next_one < 0 or failed == _FAILED_MERGERS or model.modes.count < 2:
            return
        if _try_merger(order, next_one):
            for k in range(next_one, model.modes.count):
                order.tried[k] = order.tried[k + 1]
        else:
            order.tried[next_one] = 1
            failed += 1


@kernel
def _drop_cancelling(order: Order) -> None:
    """Faint modes that only cancel each other each look needed, so they must go together."""
    model, modes = order.fit.model, order.fit.model.modes
    strongest, level = 0.0, -1.0
    for k in range(modes.count):
        strongest = max(strongest, model.gain[k])
    for k in range(modes.count):
        if model.inflation[k] > _KNOTTED and model.gain[k] < _FAINT * strongest:
            level = max(level, model.gain[k])
    if level < 0.0:
        return
    target = _worse_by(model, threshold(order) * order.colour)
    save(order, order.saved)
    for k in range(modes.count - 1, -1, -1):
        if model.gain[k] <= level:
            remove(modes, k)
    _trial(order, target)


@kernel
def _settle_axis(order: Order) -> None:
    """Near 0 and Nyquist, let the data choose between a real pole and a slow oscillation."""
    model, modes = order.fit.model, order.fit.model.modes
    for k in range(modes.count - 1, -1, -1):
        s, kind = modes.s[k], modes.kind[k]
        width, rss = 1.0 / spread(s.real, model.frame.length), unexplained(model)
        if from_axis(s) > 0.5 * width:
            continue
        if kind == AXIS and (model.rss < rss or freedom(model, model.columns + 1) < 1):
            continue
        # A pair has half a mode's unknowns more.
        target = _worse_by(model, threshold(order) * (-0.5 if kind == AXIS else 0.5))
        save(order, order.saved)
        remove(modes, k)
        if kind == AXIS:
            append(modes, complex(s.real, abs(s.imag - min(0.3 * width, 0.5))), PAIR)
        else:
            append(modes, s, AXIS)
        _trial(order, target)


@kernel
def settle(order: Order) -> None:
    """Leave the simplest model that the data cannot tell from the present one."""
    prune(order)
    order.owed = order.lost >= _FAILED_MERGERS  # it would lose the same ones after every search
    if order.owed:
        return
    if order.fit.model.frame.real:
        _settle_axis(order)
    _drop_cancelling(order)
    _merge_entangled(order)
    prune(order)
