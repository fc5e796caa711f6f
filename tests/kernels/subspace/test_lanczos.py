import numpy as np
import pytest

from nnmusic_rt.kernels.subspace import lanczos
from nnmusic_rt.kernels.subspace.hankel import Hankel

from ..support import (
    PRECISIONS,
    assert_close,
    atoms,
    block_hankel,
    exponents,
    fill_hankel,
    gaussian,
    rounding,
    run,
    unit_atoms,
)


def _solve(svd, warm, polish):
    if warm:
        lanczos.start_from_last(svd, 0.03)
    else:
        lanczos.start_from_columns(svd)
    lanczos.truncated_svd(svd)
    if polish:
        lanczos.polish(svd, min(svd.rank, svd.most))


def decompose(y, rows, most, dtype=np.complex128, steps=None, polish=False, **fields):
    svd = lanczos.Lanczos(Hankel(y.shape[1], len(y), rows, dtype), most, steps or rows)
    vars(svd).update(fields)
    fill_hankel(svd.allocate().matrix, y)
    run(_solve, svd, False, polish)
    return svd


def assert_leading(svd, y, count):
    """The first `count` values are NumPy's, with orthonormal vectors that belong to them."""
    matrix, tolerance = block_hankel(y, svd.matrix.rows), rounding(svd.left.dtype)
    expected = np.linalg.svd(matrix, compute_uv=False)[:count] ** 2
    left = svd.left[:count].T
    assert svd.read("converged")
    assert min(svd.read("rank"), svd.most) == count
    assert_close(svd.values[:count], expected, tolerance)
    assert_close(left.conj().T @ left, np.eye(count), tolerance)
    assert_close(matrix @ (matrix.conj().T @ left), left * expected, tolerance, expected[0])


def with_values(rng, values, rows, columns):
    """Samples whose plain data matrix has these singular values, and its left vectors."""
    u, v = (np.linalg.qr(gaussian(rng, n, len(values)))[0] for n in (rows, columns))
    return ((u * values) @ v.T).T, u


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(
    ("length", "channels", "rows", "most"),
    [
        *[(1, 1, 1, 1), (2, 1, 2, 1), (2, 2, 2, 2), (3, 1, 2, 2), (9, 4, 8, 8)],
        *[(50, 20, 50, 3), (20, 50, 20, 5), (64, 1, 32, 4), (130, 2, 70, 9)],
    ],
)
def test_noise_matches_the_dense_svd(dtype, length, channels, rows, most):
    for seed in range(5):
        y = gaussian(np.random.default_rng(seed), channels, length)
        assert_leading(decompose(y, rows, most, dtype), y, most)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("rank", [1, 2, 5])
def test_breakdown_on_clean_modes_gives_their_number(dtype, rank):
    rng = np.random.default_rng(rank)
    y = (atoms(exponents(rng, rank, 100), 100) @ rng.uniform(1, 2, rank))[None]
    svd = decompose(y, 50, 8, dtype)
    assert_leading(svd, y, rank)
    assert svd.read("steps") < 25


@pytest.mark.parametrize("values", [[1, 1], [1, 1, 1, 1], [3, 2, 2, 2, 1], [2, 2, 1, 1]])
@pytest.mark.parametrize("dtype", PRECISIONS)
def test_a_repeated_value_is_found_as_often_as_it_occurs(dtype, values):
    for seed in range(5):
        y, _ = with_values(np.random.default_rng(seed), values, 40, 12)
        assert_leading(decompose(y, 40, len(values), dtype), y, len(values))


def test_noise_as_small_as_rounding_does_not_use_up_the_steps():
    rng = np.random.default_rng(0)
    y = atoms(exponents(rng, 3, 1024), 1024).sum(axis=1)[None] + 0.003 * gaussian(rng, 1024)
    svd = decompose(y, 256, 16, np.complex64, steps=40)
    assert_leading(svd, y, 3)
    assert svd.read("steps") < 12


@pytest.mark.parametrize("channels", [1, 3])
def test_the_leading_vector_of_one_line_is_its_atom(channels):
    rng, s = np.random.default_rng(0), [-0.004 + 1.3j]
    y = gaussian(rng, channels, 1) * atoms(s, 300).T + 0.02 * gaussian(rng, channels, 300)
    svd = lanczos.Lanczos(Hankel(300, channels, 70, np.complex64), 1, 3).allocate()
    fill_hankel(svd.matrix, y)
    run(lanczos.leading_vector, svd)
    matrix = block_hankel(y, 70)
    column = matrix @ matrix[0].conj()
    assert_close(svd.left[0], column / np.linalg.norm(column), rounding(np.complex64))
    assert abs(np.vdot(unit_atoms(s, 70), svd.left[0])) > 0.999


def test_equal_tones_on_dft_bins():
    y = atoms(2j * np.pi * np.array([3, 8, 20]) / 32, 63).sum(axis=1)[None]
    assert_leading(decompose(y, 32, 6), y, 3)


def test_a_start_of_zero_is_replaced():
    y = np.zeros((1, 12), complex)
    y[0, -2:] = 1, 2j  # so the first column is zero
    assert_leading(decompose(y, 6, 4), y, 2)


def test_a_zero_matrix_has_no_rank():
    svd = decompose(np.zeros((2, 20), complex), 10, 3)
    assert svd.read("rank") == 0
    assert not svd.values[:].any()


def test_values_under_the_floor_are_not_counted():
    y, _ = with_values(np.random.default_rng(0), [4, 3, 2, 1, 0.5], 30, 10)
    assert_leading(decompose(y, 30, 5, floor=1.5**2), y, 3)


@pytest.mark.parametrize("rest", [0.1, 0.5, 0.9])
def test_a_certain_answer_has_the_value_that_the_start_lacks(rest):
    values = [4, 3, 1.01, *np.linspace(rest, 0, 57)]
    y, u = with_values(np.random.default_rng(0), values, 80, 60)
    svd = lanczos.Lanczos(Hankel(80, 60, 80, np.complex128), 8, 60)
    svd.floor, svd.certain = 1.0, True
    fill_hankel(svd.allocate().matrix, y)
    svd.basis[0] = np.delete(u, 2, axis=1).sum(axis=1)
    run(lanczos.truncated_svd, svd)
    assert_leading(svd, y, 3)


def test_a_smooth_weak_tail_is_given_up_and_graded_lines_are_not():
    rng, fields = np.random.default_rng(0), {"strong": 0.005, "tolerance": 0.03}
    tail = with_values(rng, [1, 0.8, *np.linspace(0.02, 0.01, 90)], 120, 100)[0]
    svd = decompose(tail, 120, 30, steps=70, **fields)
    assert svd.read("rank") == 2
    assert svd.read("steps") < 20
    lines = with_values(rng, 0.5 ** np.arange(14), 120, 100)[0]
    assert decompose(lines, 120, 30, steps=70, **fields).read("rank") == 14


def test_too_few_steps_are_reported():
    svd = decompose(gaussian(np.random.default_rng(0), 50, 50), 50, 3, steps=5)
    assert (svd.read("steps"), svd.read("converged")) == (5, False)


def test_a_warm_start_finds_a_direction_that_is_new():
    y, u = with_values(np.random.default_rng(0), [3, 2, 1], 40, 12)
    svd = decompose(y - np.outer(y @ u[:, 0].conj(), u[:, 0]), 40, 4)
    fill_hankel(svd.matrix, y)
    run(_solve, svd, True, False)
    assert_leading(svd, y, 3)


def test_polish_wins_back_a_weak_vector():
    y, u = with_values(np.random.default_rng(0), [1, 1e-2, 1e-5], 40, 12)
    left = decompose(y, 40, 3, polish=True).left[:].T
    assert_close(left @ left.conj().T, u @ u.conj().T, 1e-10, scale=1)
