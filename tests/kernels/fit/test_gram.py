import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.vectors import whole
from nnmusic_rt.kernels.fit.gram import full_moments, masked_moments

from ..support import Bench, assert_close, atoms, exponents, run


def _moments(b, count, length, masked):
    if masked:
        masked_moments(b.normal, b.atoms, count, b.mask, length)
    else:
        full_moments(b.normal, b.poles, count, length)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("count", [1, 2, 8, 9])
@pytest.mark.parametrize("length", [1, 2, 3, 8, 50, 255, 1024])
def test_moments_match_the_sums(length, count, masked):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length)
    s[:3] = [0, 1e-9j, 1 / length + 1j][:count]  # where closed forms cancel, and a growing mode
    a, t, right = atoms(s, length), np.arange(length), whole(count)
    mask = (rng.random(length) < 0.7) * 1.0 if masked else np.ones(length)
    normal = np.ones((2 * count, 2 * right), complex)
    bench = Bench(normal=normal, atoms=a.T, poles=np.exp(s), mask=mask)
    run(_moments, bench, count, length, masked)
    for i, j in np.ndindex(2, 2):
        found = bench.normal[i * count : (i + 1) * count, j * right : j * right + count]
        assert_close(found, a.conj().T * (mask * t ** (i + j)) @ a, 1e-12)
