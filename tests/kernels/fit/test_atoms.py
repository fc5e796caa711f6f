import numpy as np
import pytest

from nnmusic_rt.kernels.fit.atoms import Atoms, add_atom, block_length, project, subtract

from ..support import Bench, assert_close, atoms, exponents, gaussian, run

BLOCK = block_length()


def _products(b, count, length, real):
    b.atoms.length = length
    for k in range(count):
        add_atom(b.atoms, b.s[k], real)
        b.plain[k], b.timed[k] = project(b.atoms, k, b.x, real)
    subtract(b.atoms, b.amplitude, b.x, real, b.left)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("length", [3, BLOCK - 1, BLOCK, BLOCK + 1, 1000, 5003])
def test_blocks_give_the_products_of_whole_atoms(length, real):
    rng = np.random.default_rng(length)
    s = np.append(exponents(rng, 3, length, real), [-0.3 + 1j, 2 / length + 2j])
    x, c = gaussian(rng, length, dtype=float if real else complex) + 0j, gaussian(rng, 5)
    bench = Bench(
        atoms=Atoms(5, length),
        amplitude=c,
        **{"s": s, "x": x, "left": 0 * x, "plain": 0 * s, "timed": 0 * s},
    )
    run(_products, bench, 5, length, real)
    a = atoms(s, length)
    assert_close(bench.plain[:], a.conj().T @ x, 1e-11)
    assert_close(bench.timed[:], a.conj().T @ (np.arange(length) * x), 1e-11)
    assert_close(bench.left[:], x - (2 * (a @ c).real if real else a @ c), 1e-11)
