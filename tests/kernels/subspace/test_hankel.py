import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.vectors import whole
from nnmusic_rt.kernels.subspace.hankel import (
    Hankel,
    add_projection,
    gram_product,
    load_frame,
    shares,
)

from ..support import (
    PRECISIONS,
    Bench,
    antidiagonal_sums,
    assert_close,
    block_hankel,
    fill_frame,
    fill_hankel,
    frame_for,
    gaussian,
    rounding,
    run,
)

# (length, channels, rows)
SHAPES = [(1, 1, 1), (2, 1, 2), (3, 2, 2), (9, 3, 8), (50, 20, 50), (50, 2, 35), (50, 2, 34)]
SHAPES += [(18, 1, 2), (64, 1, 32), (65, 3, 33), (129, 2, 9), (256, 1, 200), (1000, 1, 500)]
SHAPES += [(256, 1, 64), (257, 2, 64), (300, 3, 65), (5000, 1, 257)]
_rng = np.random.default_rng(0)
SHAPES += [(int(n), int(n % 3 + 1), int(_rng.integers(1, n))) for n in _rng.integers(2, 150, 20)]


def test_the_shapes_reach_all_ways_to_multiply():
    matrices = [Hankel(*shape, np.complex128, rough=True) for shape in SHAPES]
    assert {(h.by_fft, h.wraps) for h in matrices} == {(False, False), (True, False), (True, True)}


def _products(b):
    gram_product(b.h, b.u, b.product)
    for n in range(b.h.channels):
        add_projection(b.h, n, b.u, 0.75, b.sums[n])


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(("length", "channels", "rows"), SHAPES)
def test_products_match_the_formed_matrix(dtype, length, channels, rows, rough):
    rng = np.random.default_rng(length)
    u, sums = gaussian(rng, rows, dtype=dtype), gaussian(rng, channels, length, dtype=dtype)
    h = Hankel(length, channels, rows, dtype, rough)
    bench = Bench(h=h, u=u, product=np.ones(whole(rows), dtype), sums=sums)
    for _ in range(2):  # the second time, on what the first left behind
        y = gaussian(rng, channels, length, dtype=dtype).astype(complex)
        fill_hankel(h, y)
        run(_products, bench)
        matrix = block_hankel(y, rows)
        assert_close(h.read("energy"), np.sum(abs(matrix) ** 2), rounding(dtype))
        assert_close(bench.product[:rows], matrix @ (matrix.conj().T @ u), rounding(dtype))
        assert not bench.product[rows:].any()
        blocks = np.hsplit(np.outer(u, u.conj() @ matrix), channels)
        sums = sums + 0.75 * np.array([antidiagonal_sums(block) for block in blocks])
        assert_close(bench.sums[:], sums, rounding(dtype))


@pytest.mark.parametrize(("length", "channels", "rows"), SHAPES)
def test_shares_turn_antidiagonal_sums_into_means(length, channels, rows):
    counts = antidiagonal_sums(np.ones((rows, length - rows + 1)))
    assert_close(shares(length, rows), 1 / counts, 1e-15)


def test_a_frame_is_loaded_at_unit_energy_without_its_copies():
    y = gaussian(np.random.default_rng(0), 3, 40) * 1e30
    y[2] = -2 * y[0]
    bench = Bench(frame=frame_for(y), h=Hankel(40, 3, 20, np.complex64))
    fill_frame(bench.frame, y)
    run(load_frame, bench.h, bench.frame)
    y[2] = 0
    assert_close(bench.h.samples[:], y / np.linalg.norm(y), rounding(np.complex64))
