"""From the options and the record's length to every size."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from ..settings import Settings

LAGS = 1024
MOST_REFERENCES = 8
PASSBAND = 0.4  # of a decimated rate: nothing folds to below this
_REPORTED = 0.32  # of that rate, which leaves a mode at the edge its upper flank
_FEWEST_LAGS = 32
_SEGMENTS = 8  # a record holds at least so many times its lags
_RATIO, _MOST_RATES = 4, 4  # each further rate resolves the lowest sixth of the last one's band
_BLOCKS = 32  # of a whole record, of which half or more are in use
_SLIDING_BLOCKS = 20
_MOST_VALUES, _FEWEST_KEPT = 1 << 20, 8192  # in memory: of all channels, and samples of each


class Rate(NamedTuple):
    """One of the sample rates at which correlations are kept."""

    step: int  # the record's samples to one of these
    lags: int
    top: float  # the highest frequency that it answers for, in cycles per sample of the record
    blocks: int
    group: int  # segments in a block, if the span slides; else 0


class Memory(NamedTuple):
    """How the latest samples are kept, for events and for lines too narrow for the lags."""

    step: int  # the record's samples to one of these
    centre: float  # the frequency that is moved to 0 before that
    size: int
    whole: bool  # it holds all of the record or span, so no sums need be kept


class Plan(NamedTuple):
    channels: int
    real: bool
    settings: Settings  # fs, band, n_modes and max_modes
    centre: float  # the frequency that is moved to 0, in cycles per sample
    rates: tuple[Rate, ...]
    references: tuple[int, ...] | None
    memory: Memory = Memory(1, 0.0, 0, True)

    @property
    def band(self) -> tuple[float, float]:
        """In cycles per sample."""
        if self.settings.band is None:
            return 0.0 if self.real else -0.5, 0.5
        return self.settings.band[0] / self.settings.fs, self.settings.band[1] / self.settings.fs


def _lags(samples: float) -> int:
    return min(1 << max(int(samples / _SEGMENTS), _FEWEST_LAGS).bit_length() - 1, LAGS)


def _references(references: Any, channels: int) -> tuple[int, ...]:
    if np.ndim(references) != 1 or not len(references):
        raise TypeError(f"references must be a list of channel numbers, not {references!r}")
    chosen = [checks.integer("each of references", n, 0, channels - 1) for n in references]
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"references {chosen} names a channel twice")
    return tuple(sorted(chosen))


def _memory(plan: Plan, step: int, centre: float, samples: float) -> Memory:
    most = max(_MOST_VALUES // plan.channels, _FEWEST_KEPT)
    if plan.real and centre:  # events show only with the lowest frequencies, so keep those too
        slowest = min(max(int(_REPORTED / plan.band[1]), 1), step)
        real = max(n for n in range(1, slowest + 1) if step % n == 0)
        step, centre = (real, 0.0) if samples / real <= most else (step, centre)
    return Memory(step, centre, math.ceil(min(samples / step, most)), samples / step <= most)


def plan_record(
    channels: int,
    real: bool,
    settings: Settings,
    length: int | None,
    *,
    sliding: bool = False,
    lags: int | None = None,
    decimation: int | None = None,
    references: Sequence[int] | None = None,
) -> Plan:
    """`length` is that of the record or of its sliding span, or None if it is not yet known."""
    if real and settings.band is not None and settings.band[0] < 0.0:
        raise ValueError(f"band {settings.band} must lie in [0, fs/2] for a real record")
    chosen = None if references is None else _references(references, channels)
    plan = Plan(channels, real, settings, 0.0, (), chosen)
    low, high = plan.band
    samples = math.inf if length is None else length
    # A real band that starts low is cheaper to keep real. Any other is moved to 0 Hz.
    centre = 0.0 if real and low < 0.5 * high else 0.5 * (low + high)
    reach = high - centre
    # The filter's own 32 outputs must not use up the record.
    step = max(int(min(_REPORTED / reach, samples / (2 * _SEGMENTS * _FEWEST_LAGS))), 1)
    if decimation is not None:
        step = checks.integer("decimation", decimation, 1, 1 << 16)
        if settings.band is None:
            centre = 0.0
        elif step > 1 and step * reach > PASSBAND:
            most = max(int(PASSBAND / reach), 1)
            raise ValueError(f"decimation={step} would cut into the band; give at most {most}")
    step = min(step, 1 << 16)
    centre = centre if step > 1 else 0.0
    if lags is None:
        sizes = [(step, _lags(min(samples / step, 1e18)), 0.5)]
    else:
        sizes = [(step, checks.integer("lags", lags, _FEWEST_LAGS, 1 << 14) + 1 & ~1, 0.5)]
        if sizes[0][1] * step * 3 > samples:
            raise ValueError(
                f"lags={lags} at a decimation of {step} need {3 * lags * step} samples, and there "
                f"are {length}; give fewer lags"
            )
    while real and not centre and lags is None and decimation is None and len(sizes) < _MOST_RATES:
        step *= _RATIO
        count = _lags(min(samples / step, 1e18))
        # With half the lags it gains little and has few segments, so it takes only what is too
        # close to 0 Hz for the rate before it.
        top = _REPORTED / step / (1 if count == LAGS else _RATIO)
        if count < LAGS // 2 or top <= low:
            break
        sizes.append((step, count, top))
    rates, memory = [], _memory(plan, sizes[0][0], centre, samples)
    for step, count, top in sizes:
        segments = 2 * samples / (step * count)
        group = max(math.ceil(segments / _SLIDING_BLOCKS), 1) if sliding else 0
        blocks = math.ceil(segments / group) + 1 if sliding else _BLOCKS
        rates.append(Rate(step, count, top, blocks, group))
    return plan._replace(centre=centre, rates=tuple(rates), memory=memory)


def at_once(plan: Plan) -> Plan:
    """For summing a span that is all in memory, as a whole record is."""
    return plan._replace(rates=tuple(r._replace(blocks=_BLOCKS, group=0) for r in plan.rates))


def is_long_enough(rate: Rate, samples: int) -> bool:
    """For a further rate that was planned before the record's length was known."""
    return samples >= _SEGMENTS * rate.lags * rate.step
