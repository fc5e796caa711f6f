"""The evidence in a line's complex envelope that it is no resonance, as log-likelihood ratios.

Random forcing moves a resonance's envelope as a random walk. With e decay times in the record, the
walk adds a variance of e to its relative size, and as much to its phase.
"""

import math

import numpy as np

from .._core.hints import Array

# No record tells a tone from a resonance of any decay whatever. It is told from those with so many
# decay times in the record, or more.
_LEAST_DECAY = 0.1
_FEWEST_SWINGS = 5


def stillness(left: Array, seen: Array) -> float:
    """For a sinusoid in white noise, against a walk. In more noise, neither would show.

    `left` is what the sinusoid leaves of the envelope, over its amplitude, and `seen` is how far
    each sample was observed.
    """
    (kept,) = np.nonzero(seen > 0.25 * seen.max())
    t, root = kept / len(seen), np.sqrt(seen[kept])
    walk = _LEAST_DECAY * np.minimum.outer(t, t) * np.outer(root, root)
    variances, squares = [], []
    # The fit chose the size, the phase and the phase's slope.
    for part, fitted in ((left.real, [root]), (left.imag, [root, root * t])):
        free = np.linalg.qr(np.transpose(fitted), "complete")[0][:, len(fitted) :]
        own, axes = np.linalg.eigh(free.T @ walk @ free)
        variances.append(own)
        squares.append(((part[kept] / root) @ free @ axes) ** 2)
    variance, square = np.concatenate(variances), np.concatenate(squares)
    if not len(square):
        return 0.0
    noise = square.mean() + 1e-30
    ratio = variance / noise
    return 0.5 * float(np.sum(np.log1p(ratio) - square / noise * ratio / (1.0 + ratio)))


def levelness(size: Array, turns: Array) -> float:
    """For a phase that wanders more than the size does, against two walks that are alike.

    `turns` are the steps of the phase. Only slow swings are compared, since noise and other lines
    add fast ones to both; as many as give the most evidence.
    """
    steps, best, count = np.diff(size) / size.mean(), 0.0, _FEWEST_SWINGS
    t = np.arange(1, len(size)) / len(size)
    while count < min(len(t), 16 * _FEWEST_SWINGS):
        waves = np.sin(np.pi * np.outer(np.arange(1, count + 1), t))
        swing, wander, ramp = waves @ steps, waves @ turns, waves.sum(axis=1)
        wander -= ramp * (ramp @ wander) / (ramp @ ramp)
        own, phase = swing @ swing / count + 1e-300, wander @ wander / (count - 1)
        if phase > own:
            both = (count * own + (count - 1) * phase) / (2 * count - 1)
            ratio = count * math.log(both / own) + (count - 1) * math.log(both / phase)
            best = max(best, 0.5 * ratio)
        count *= 2
    return best
