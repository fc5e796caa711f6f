import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.vectors import whole
from nnmusic_rt.kernels.fit.atoms import Atoms, add_atom
from nnmusic_rt.kernels.fit.gram import Sampler, add_moments, full_moments, write_powers

from ..support import Bench, assert_close, atoms, exponents, run

WHOLE, OBSERVED, LESS_THE_HOLES = range(3)


def _moments(b, count, length, seen, way):
    b.sampler.atoms.length = length
    for k in range(count):
        add_atom(b.sampler.atoms, b.s[k], False)
    write_powers(b.sampler)
    if way == 1:
        add_moments(b.sampler, b.normal, b.times, 0, seen, 1)
    else:
        full_moments(b.normal, b.sampler.atoms.poles, count, length)
    if way == 2:
        add_moments(b.sampler, b.normal, b.times, length - 1, length - seen, -1)


@pytest.mark.parametrize("way", [WHOLE, OBSERVED, LESS_THE_HOLES])
@pytest.mark.parametrize("count", [1, 2, 8, 9])
@pytest.mark.parametrize("length", [1, 2, 3, 8, 50, 255, 1024])
def test_moments_match_the_sums(length, count, way):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length)
    s[:3] = [0, 1e-9j, 1 / length + 1j][:count]  # where closed forms cancel, and a growing mode
    a, t, right = atoms(s, length), np.arange(length), whole(count)
    mask = rng.random(length) < (1.0 if way == WHOLE else 0.7)
    bench = Bench(
        normal=np.full((2 * count, 2 * right), complex(way != OBSERVED)),
        sampler=Sampler(Atoms(count, length), True),
        s=s,
        times=np.concatenate([t[mask], t[~mask][::-1]]).astype(np.int32),
    )
    run(_moments, bench, count, length, int(mask.sum()), way)
    for i, j in np.ndindex(2, 2):
        found = bench.normal[i * count : (i + 1) * count, j * right : j * right + count]
        full = a.conj().T * t ** (i + j) @ a
        assert_close(found, a.conj().T * (mask * t ** (i + j)) @ a, 1e-12, abs(full).max())
