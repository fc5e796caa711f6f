"""The test of reliability on random lines, against its rules in NumPy."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.kernels.pipeline import load_input
from nnmusic_rt.kernels.report.standing import REST, grade_lines

from ..support import run


def _grade(pipeline, raw, count):
    load_input(pipeline, raw, 0)
    lines = pipeline.wide.lines
    lines.count, lines.shaped, lines.unfinished = count, True, True
    grade_lines(pipeline.report.standing, lines, raw, False, True, False)


def twin(s, energy, margin, error, length):
    """For shaped lines of a complex frame. A row is the line judged, and a column is another."""
    decay, apart = abs(s.real), abs(s.imag[:, None] - s.imag)
    width = np.maximum(decay, 1 / length)
    stands = (margin >= 2) & (error < width) & ~(s.real > np.maximum(2 * error, 1 / length))

    half = np.maximum(decay, 2 / length)
    height, flank = energy / half, energy * half / (half**2 + apart**2)
    other = np.maximum(decay, 2.5 / length)
    own = other[:, None]
    doublet = (np.minimum(own, other) > 2.5 / length) & (abs(np.log2(own / other)) < 1)
    doublet &= apart > 2 * np.maximum(own, other)
    near = apart < np.maximum(4 * other, 2 * np.minimum(own, 10 * other))
    taller = (height > height[:, None]) & (margin > 2)
    no_peak = (own > 2 * other) | (flank > 0.25 * height[:, None])
    stands &= ~(taller & near & no_peak & ~doublet).any(axis=1)

    term = (energy[:, None] < 0.03 * energy) | (width[:, None] < 4 * width)
    under = (apart < 0.5 * width[:, None]) & (s.real[:, None] < s.real)
    stands &= ~(term & under & (energy > energy[:, None])).any(axis=1)

    main = np.argmax(energy / np.sqrt(half))
    heavy = (-s.real > 3 * width[main]) & (decay > 0.25 * abs(s))
    return stands & ~heavy


@pytest.mark.parametrize("seed", range(5))
def test_a_line_is_reliable_by_its_own_evidence(seed):
    rng, verdicts = np.random.default_rng(seed), []
    length = int(2000 * 30 ** rng.random())
    space = nn.Estimator(length)._workspace
    space.frame[...] = rng.normal(size=space.frame.shape)
    lines, standing = space.pipeline.wide.lines, space.pipeline.report.standing
    for _ in range(100):
        count = int(rng.integers(1, 17))
        decay = 200 ** rng.random(count) / length * np.where(rng.random(count) < 0.9, 1, -0.1)
        s = 1j * rng.uniform(50, 1000, count) / length - decay - 0.4 * np.sign(decay) / length
        energy, margin = 1e4 ** rng.random(count), 100 ** rng.random(count)
        error = abs(s.real) * 10 ** rng.uniform(-3, 0.3, count)
        lines.s[:count], lines.margin[:count], lines.poles[:count] = s, margin, 1
        lines.energy[:count] = lines.gain[:count] = energy
        lines.variance[:count] = error[:, None] ** 2
        run(_grade, space.pipeline, space.raw, count)
        expected = twin(s, energy, margin, error, length)
        np.testing.assert_array_equal(standing.grade[:count] != REST, expected)
        verdicts.extend(expected)
    assert 0.2 < np.mean(verdicts) < 0.8
