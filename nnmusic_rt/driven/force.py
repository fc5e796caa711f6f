"""The measured force. A hammer's is zero between its blows, so what is recorded there is noise."""

from typing import NamedTuple

import numpy as np

from .._core.hints import Array
from .spoiled import deviation, rails

_CONTACT = 5.0  # deviations from the baseline, beyond which the hammer is taken to touch
_PLAIN = 10.0  # and which the peak of a blow must pass
_BRIEF = 8  # the contacts take under this part of the record
_HELD = 16  # samples: a force that is on for so long from the start was there before
_NEAR = 64  # samples about a blow that give its baseline


class Force(NamedTuple):
    """Each array is (hits, samples)."""

    values: Array  # without baseline, and zero where there is no force or no sample
    recorded: Array  # the same, until the fit corrects `values`
    error: Array  # the standard deviation of each value; 0 where it is taken as exact
    contact: Array | None  # where a hammer touches; None for any other force
    fault: str  # "clipped", "broken" or ""

    def over(self, scale: float) -> "Force":
        return Force(self.values / scale, self.recorded / scale, self.error / scale, *self[3:])

    def later(self, lag: int) -> "Force":
        values, recorded, error = (shifted(x, lag) for x in self[:3])
        contact = None if self.contact is None else shifted(self.contact, lag)
        return Force(values, recorded, error, contact, self.fault)


def shifted(values: Array, lag: int) -> Array:
    moved = np.roll(values, lag, axis=-1)
    moved[..., slice(lag) if lag >= 0 else slice(lag, None)] = 0
    return moved


def _widened(flags: Array, reach: int) -> Array:
    total = np.r_[0, np.cumsum(flags)]
    at = np.arange(len(flags))
    return total[np.minimum(at + reach + 1, len(flags))] > total[np.maximum(at - reach, 0)]


def _runs(flags: Array) -> Array:
    """A row of [first, stop] for each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _noise(rest: Array) -> float:
    """From the steps between samples, which drift does not reach."""
    return float(np.sqrt(np.mean(np.diff(rest) ** 2) / 2)) if len(rest) > 1 else 0.0


def contacts(force: Array, response: Array | None = None) -> Array | None:
    """Where the hammer touches, or None if the force is not a few brief blows.

    The blows must outweigh the noise between them, or else visibly start the `response`,
    (channels, samples). A glitch in a shaker's force does neither.
    """
    seen = np.isfinite(force)
    if not seen.any():
        return None
    size = np.where(seen, abs(force - np.median(force[seen])), 0.0)
    peak, spread = size.max(), deviation(size[seen])
    # On a converter coarser than its noise, the smallest step is the noise.
    grain = size[size > 0].min(initial=peak) if spread == 0 else 0.0
    touching = size > max(_CONTACT * spread, min(2 * grain, peak / 50), 1e-6 * peak)
    brief = np.sum(size > max(_CONTACT * spread, peak / 20)) * _BRIEF <= len(force)
    if peak <= _PLAIN * spread or not brief or (size[:_HELD] > peak / 2).all():
        return None
    # A blow's feet lie under the noise, and are about as long as its top.
    top = _runs(size > peak / 2)
    contact = _widened(touching, 2 + int(np.diff(top).max()))
    if np.sum(size[contact] ** 2) > _noise(force[seen & ~contact]) ** 2 * np.sum(~contact):
        return contact
    if response is None or (first := top[0, 0]) < _HELD:
        return None
    span = min(first, len(force) - first)
    filled = np.nan_to_num(response)
    before, after = filled[:, first - span : first], filled[:, first : first + span]
    return contact if (after.var(axis=1) > 4 * before.var(axis=1)).any() else None


def _blows(force: Array, contact: Array) -> tuple[Array, Array]:
    """Each blow above the baseline next to it, and the errors of its samples."""
    values, quiet = np.zeros(len(force)), np.flatnonzero(~contact & np.isfinite(force))
    for first, stop in _runs(contact):
        at = np.searchsorted(quiet, first)
        near = force[quiet[max(at - _NEAR, 0) : at + _NEAR]]
        values[first:stop] = force[first:stop] - (np.median(near) if len(near) else 0.0)
    return values, contact * _noise(force[quiet])


def study(force: Array, response: Array) -> Force:
    """`force` is (hits, samples) and `response` (hits, channels, samples), with NaN for holes."""
    found = [contacts(*hit) for hit in zip(force, response, strict=True)]
    lost, contact = np.isnan(force), None
    if all(flags is not None for flags in found):
        contact = np.array(found)
        values, error = np.array(
            [_blows(*hit) for hit in zip(force, contact, strict=True)]
        ).swapaxes(0, 1)
        lost &= contact
        broken = any((gap & _widened(abs(row) > np.nanmax(abs(row)) / 4, 1)).any()
                     for gap, row in zip(lost, values, strict=True))  # fmt: skip
    else:
        values = force - np.nanmean(force, axis=1, keepdims=True)
        error = lost * np.nanstd(values, axis=1, keepdims=True)
        broken = bool(lost.mean() > 0.05)
    clipped = any(_is_clipped(row, contact is not None) for row in force)
    if contact is not None and len(force) > 1:  # no two blows have the same peak by nature
        clipped |= bool(_same_peaks(force))
    fault = "clipped" if clipped else "broken" if broken else ""
    values = np.where(lost, 0.0, values)
    return Force(values, values, error, contact, fault)


def _is_clipped(force: Array, hammer: bool) -> bool:
    """A blow's top is flat. Any other force keeps returning to a rail, and also lies between."""
    seen = force[np.isfinite(force)]
    size = abs(seen - np.median(seen))
    if not hammer:
        return bool(2 < rails(seen).sum() < 0.9 * len(seen))
    top = size == size.max()
    flanks = np.sum(_widened(top, 1) & ~top & (size > size.max() / 10))
    # A made pulse may be square, or have two equal samples about its middle. Noise parts those.
    noisy = len(np.unique(size[size < size.max() / 10])) > len(size) / 4
    return bool(top.sum() >= (2 if noisy else 3) and (flanks or noisy))


def _same_peaks(force: Array) -> bool:
    size = abs(np.nan_to_num(force))
    highest = size.max(axis=1) == size.max()
    noisy = len(np.unique(size)) > size.size / 4
    return noisy and highest.sum() > 1 and len(np.unique(size[highest], axis=0)) > 1


def strikes(force: Array, level: float | None = None) -> Array:
    """The samples at which the force rises through `level`, by default a tenth of its peak."""
    size = np.nan_to_num(abs(force - np.nanmedian(force)))
    level = level or max(size.max() / 10, _PLAIN * deviation(size))
    return _runs(size >= level)[:, 0] if level else np.zeros(0, int)


def _is_pulse(samples: Array) -> bool:
    """Brief and of one sign, and it falls about as fast as it rose, which no decay does."""
    if (contact := contacts(samples)) is None:
        return False
    values = np.nan_to_num(samples - np.nanmedian(samples))
    values /= values[peak := int(abs(values).argmax())]
    first, stop = next(run for run in _runs(values > 0.05) if run[1] > peak)
    brief = stop - first < len(values) / 20 and stop - peak <= 2.5 * (peak - first + 1) + 1
    return bool(brief and values[contact].min() > -0.15)


def hammers(samples: Array) -> list[int]:
    """The channels of a record, (samples, channels), that are plainly a hammer's force.

    A single sample may be a glitch, so it counts only if another channel starts to ring there.
    """
    found = []
    for channel, column in enumerate(samples.T if samples.dtype.kind == "f" else ()):
        if len(column) > _NEAR and _is_pulse(column):
            size = np.nan_to_num(abs(column - np.nanmedian(column)))
            peak, others = int(size.argmax()), np.nan_to_num(np.delete(samples, channel, axis=1))
            before, after = others[max(peak - _NEAR, 0) : peak], others[peak + 1 :][:_NEAR]
            rings = min(len(before), len(after)) > 2 and (after.var(0) > 10 * before.var(0)).any()
            if rings or np.sum(size[max(peak - 2, 0) : peak + 3] > size[peak] / 5) > 2:
                found.append(channel)
    return found
