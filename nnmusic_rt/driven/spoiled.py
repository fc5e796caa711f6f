"""Samples of a response that tell nothing: clipped, stuck, or hit by a spike."""

import numpy as np

from .._core.hints import Array

_SPIKE = 6.0  # robust deviations of the residual about it
_BLOCK = 64  # samples that give that deviation
_GLARING, _FEW = 4.0, 16  # times the height that so many samples reach
_CHANCE = 1e-6  # that a run of equal samples is natural


def deviation(size: Array) -> float:
    """The standard deviation of Gaussian values, from the median of their sizes."""
    return 1.4826 * float(np.median(size))


def rails(samples: Array) -> Array:
    """True at an extreme value that recurs far more often than the values next to it."""
    flags, seen = np.zeros(len(samples), bool), samples[np.isfinite(samples)]
    if not len(seen) or max(np.sum(seen == seen.min()), np.sum(seen == seen.max())) < 2:
        return flags
    values, counts = np.unique(seen, return_counts=True)
    least = 2 if np.median(counts) == 1 else 3  # times as often as its neighbours
    for end, inner in ((0, counts[1:5]), (-1, counts[-5:-1])):
        if len(inner) and counts[end] >= least * inner.max() and values[end] != np.median(seen):
            flags |= abs(samples) == abs(values[end]) if least == 2 else samples == values[end]
    return flags


def stuck(samples: Array) -> Array:
    """True in a run of equal samples that is too long for the rate at which the channel repeats.

    A run from the first sample on is a quiet lead.
    """
    same = samples[1:] == samples[:-1]
    if not same.any():
        return np.zeros(len(samples), bool)
    run = np.r_[0, np.cumsum(~same)]
    lengths = np.bincount(run)
    # Where a decay has sunk under the converter's step, repeats are the rule and so are short runs.
    rate = (np.sum(lengths > 1) + 1) / (len(lengths) + 1)
    long = (lengths > 4) & (len(samples) * rate ** (lengths - 1.0) < _CHANCE) & (rate < 0.05)
    return long[run] & (run > 0)


def glaring(samples: Array) -> Array:
    """True where a sample towers over all the rest, and over its neighbours' ringing. No fit is
    needed to see such a spike, and none would survive it."""
    seen = np.isfinite(samples)
    if seen.sum() < 4 * _FEW:
        return np.zeros(len(samples), bool)
    size = np.where(seen, abs(samples - np.median(samples[seen][:: len(samples) // 1024 + 1])), 0)
    flags = size > _GLARING * np.partition(size, -_FEW)[-_FEW]
    for at in np.flatnonzero(flags):  # a decay that is over in a few samples is no spike
        flags[at] = size[at] > _SPIKE * np.median(size[at : at + _FEW // 2])
    return flags


def spikes(residual: Array, floor: float) -> Array:
    """True where the residual, (..., samples), stands far outside the samples about it.

    Holes are NaN. Nothing under `floor` counts.
    """
    length = residual.shape[-1]
    size, block = abs(residual), min(_BLOCK, length)
    if not (size > _SPIKE * max(np.nanmin(size.reshape(-1, length)[:, :block]), floor)).any():
        return np.zeros(residual.shape, bool)
    firsts = np.minimum(np.arange(0, length, block), length - block)
    blocks = np.sort(size[..., firsts[:, None] + np.arange(block)], axis=-1)  # NaN goes last
    middle = np.isfinite(blocks).sum(axis=-1, keepdims=True) // 2
    level = np.take_along_axis(blocks, middle, axis=-1)[..., 0]
    # The louder of a block's neighbours counts too, since a misfit comes and goes with the signal.
    edged = np.concatenate([level[..., :1], level, level[..., -1:]], axis=-1)
    level = np.fmax(level, np.fmax(edged[..., :-2], edged[..., 2:]))
    limit = _SPIKE * np.maximum(1.4826 * level, floor)
    return size > np.repeat(limit, block, axis=-1)[..., :length]
