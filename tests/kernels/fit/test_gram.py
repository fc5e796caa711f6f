import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.vectors import whole
from nnmusic_rt.kernels.fit.atoms import Atoms, add_atom
from nnmusic_rt.kernels.fit.gram import Sampler, add_moments, full_moments, write_powers
from nnmusic_rt.kernels.meter import Meter

from ..support import Bench, assert_close, atoms, exponents, run

WHOLE, OBSERVED, LESS_THE_HOLES = range(3)


def _moments(b, count, length, seen, way, real):
    b.sampler.atoms.length = length
    for k in range(count):
        add_atom(b.sampler.atoms, b.s[k], False)
    write_powers(b.sampler)
    if way == 1:
        add_moments(b.sampler, b.gram, b.times, 0, seen, 1, 0, 1.0, real, b.meter)
    else:
        full_moments(b.gram, b.sampler.atoms, real)
    if way == 2:
        add_moments(
            b.sampler, b.gram, b.times, length - 1, length - seen, -1, 0, -1.0, real, b.meter
        )


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("way", [WHOLE, OBSERVED, LESS_THE_HOLES])
@pytest.mark.parametrize("count", [1, 2, 8, 9, 30])
@pytest.mark.parametrize("length", [1, 2, 3, 8, 50, 255, 1024])
def test_moments_match_the_sums(length, count, way, real):
    rng = np.random.default_rng(length)
    s = exponents(rng, count, length)
    s[:3] = [0, 1e-9j, 1 / length + 1j][:count]  # where closed forms cancel, and a growing mode
    a, t, right = atoms(s, length), np.arange(length), whole(count)
    mask = rng.random(length) < (1.0 if way == WHOLE else 0.7)
    bench = Bench(
        gram=np.full((3, count, 2 * right), complex(way != OBSERVED)),
        meter=Meter(),
        sampler=Sampler(Atoms(count, length), True),
        s=s,
        times=np.concatenate([t[mask], t[~mask][::-1]]).astype(np.int32),
    )
    run(_moments, bench, count, length, int(mask.sum()), way, real)
    for p, side in np.ndindex(3, 1 + real):
        found = bench.gram[p, :, side * right : side * right + count]
        expected = a.conj().T * (mask * t**p) @ (a.conj() if side else a)
        assert_close(found, expected, 1e-12, max(abs(a.conj().T * t**p @ a).max(), 1))
