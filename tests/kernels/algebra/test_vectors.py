import numpy as np
import pytest

from nnmusic_rt.kernels.algebra import vectors

from ..support import PRECISIONS, Bench, assert_close, atoms, gaussian, rounding, run

LENGTHS = [1, 2, 7, 8, 9, 16, 50, 257]


def _combine(b, n):
    vectors.set_scaled(b.out[0], 0.5, b.x, n)
    vectors.add_scaled(b.out[0], 2 - 1j, b.y, n)
    vectors.clear(b.out[1], n)
    return vectors.dot(b.x, b.y, n), vectors.energy(b.x, n)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("n", LENGTHS)
def test_sums_and_products(dtype, n):
    x, y = gaussian(np.random.default_rng(n), 2, n, dtype=dtype)
    bench = Bench(x=x, y=y, out=np.ones((2, n), dtype))
    assert_close(run(_combine, bench, n), (np.vdot(x, y), np.vdot(x, x)), rounding(dtype))
    assert_close(bench.out[:], [0.5 * x + (2 - 1j) * y, 0 * x], rounding(dtype))


def _orthogonalise(b, count, n):
    return vectors.orthogonalise(b.x, b.basis, count, n)


@pytest.mark.parametrize("n", LENGTHS)
def test_orthogonalise(n):
    rng = np.random.default_rng(n)
    x, basis = gaussian(rng, n), np.linalg.qr(gaussian(rng, n, min(n, 5)))[0]
    for count in range(basis.shape[1] + 1):
        bench, used = Bench(x=x, basis=basis.T), basis[:, :count]
        expected = x - used @ (used.conj().T @ x)
        assert_close(run(_orthogonalise, bench, count, n), np.linalg.norm(expected), 1e-13, 1)
        assert_close(bench.x[:], expected, 1e-13, scale=1)


def _write_atom(b, s, n):
    vectors.write_atom(b.out, s, n)


@pytest.mark.parametrize("n", [*LENGTHS, 4096])
@pytest.mark.parametrize("s", [0j, -0.02 + 1j, 0.004 - 3j, -3 + 0.5j, np.pi * 1j])
def test_an_atom_is_exact_padded_with_zeros_and_never_subnormal(n, s):
    bench = Bench(out=np.ones(vectors.whole(n), complex))
    run(_write_atom, bench, s, n)
    assert_close(bench.out[:n], atoms([s], n)[:, 0], 1e-15 * (n + 8))
    assert not bench.out[n:].any()
    size = abs(bench.out[:])
    assert size[size > 0].min() ** 2 > np.finfo(float).tiny


def _angles(s, other):
    return vectors.wrap(s.imag), vectors.separation(s, other), vectors.pole(s)


def test_angles_go_around_the_circle():
    for s, other in gaussian(np.random.default_rng(0), 50, 2) * 5:
        turn = np.angle(np.exp(1j * (s - other).imag))
        expected = np.angle(np.exp(s)), (s - other).real ** 2 + turn**2, np.exp(s)
        np.testing.assert_allclose(run(_angles, s, other), expected, rtol=1e-11)
    assert run(_angles, np.pi * 1j, 0j)[0] == -np.pi
