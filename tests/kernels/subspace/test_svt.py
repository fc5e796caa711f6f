"""The dual is not unique, so a completion is judged by its certificate of optimality."""

import numpy as np
import pytest

from nnmusic_rt.kernels import status
from nnmusic_rt.kernels.subspace import svt

from ..support import (
    antidiagonal_sums,
    assert_close,
    atoms,
    block_hankel,
    exponents,
    frame_for,
    gaussian,
    raw,
    with_holes,
)

# (length, channels, rows)
SHAPES = [(2, 2, 2), (3, 1, 2), (9, 4, 9), (20, 10, 20), (10, 20, 10), (31, 1, 16), (24, 3, 18)]


def solve(y, rows, lam=0.0, rank=64, steps=20_000):
    """The status, X, Q and the completed samples, in the units of y."""
    solver = svt.Completer(frame_for(y), rows, rank, lam, steps, 1e-9).allocate()
    code, gain = svt.COMPLETE(solver, raw(y)), solver.frame.gain[0]
    return code, solver.matrix[:].T / gain, solver.dual[:].T, solver.filled[:] / gain


def low_rank(rng, length, channels, noise=0.0):
    modes = gaussian(rng, channels, 2) @ atoms(exponents(rng, 2, length), length).T
    return modes + noise * gaussian(rng, channels, length)


def sample_sums(matrix, channels):
    return np.array([antidiagonal_sums(block) for block in np.hsplit(matrix, channels)])


def assert_subgradient(q, x):
    """Q is a subgradient of the nuclear norm at X."""
    assert np.linalg.norm(q, 2) < 1 + 1e-6
    assert_close(np.vdot(q, x).real, np.linalg.norm(x, "nuc"), 1e-6)


@pytest.mark.parametrize(("length", "channels", "rows"), SHAPES)
def test_a_full_frame_gives_the_polar_factor(length, channels, rows):
    y = low_rank(np.random.default_rng(length), length, channels)
    code, x, q, filled = solve(y, rows)
    u, _, vh = np.linalg.svd(block_hankel(y, rows))
    assert code == status.CONVERGED
    assert_close(x, block_hankel(y, rows), 1e-12)
    assert_close(filled, y, 1e-12)
    assert_close(q, u[:, :2] @ vh[:2], 1e-9)


@pytest.mark.parametrize("share", [0.01, 0.5, 1.5])
@pytest.mark.parametrize(("length", "channels", "rows"), SHAPES)
def test_denoising_a_full_frame_is_one_thresholding(length, channels, rows, share):
    y = low_rank(np.random.default_rng(length), length, channels, 0.2)
    u, sigma, vh = np.linalg.svd(block_hankel(y, rows), full_matrices=False)
    lam = float(share * sigma[0])
    code, x, q, _ = solve(y, rows, lam)
    assert code == status.CONVERGED
    assert_close(x, (u * np.maximum(sigma - lam, 0)) @ vh, 1e-9, scale=sigma[0])
    assert_close(q, (u * np.minimum(sigma / lam, 1)) @ vh, 1e-8)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("noise", [0.0, 0.2])
@pytest.mark.parametrize(("length", "channels", "rows"), SHAPES)
def test_a_completion_is_feasible_and_optimal(length, channels, rows, noise, real):
    rng = np.random.default_rng(length)
    y = low_rank(rng, length, channels, noise)
    y = with_holes(rng, y.real if real else y, "scattered", 0.2)
    code, x, q, filled = solve(y, rows)
    seen = np.isfinite(y)
    assert code == status.CONVERGED
    assert_close(filled[seen], y[seen], 1e-7)
    assert_close(x, block_hankel(filled, rows), 1e-7)
    assert_close(sample_sums(q, channels)[~seen], np.zeros((~seen).sum()), 1e-7, scale=1)
    assert_subgradient(q, x)


@pytest.mark.parametrize(("length", "channels"), [(3, 2), (20, 10), (10, 20)])
def test_denoising_with_holes_matches_proximal_gradient(length, channels):
    rng, lam = np.random.default_rng(length), 1.0
    y = with_holes(rng, low_rank(rng, length, channels, 0.2), "scattered")
    expected = np.zeros_like(y.T)
    for _ in range(500):
        u, sigma, vh = np.linalg.svd(np.where(np.isnan(y.T), expected, y.T), full_matrices=False)
        expected = (u * np.maximum(sigma - lam, 0)) @ vh
    code, x, q, _ = solve(y, length, lam)
    assert code == status.CONVERGED
    assert_close(x, expected, 1e-7)
    assert_close(lam * q, np.where(np.isnan(y.T), 0, y.T - expected), 1e-6)


@pytest.mark.parametrize(("length", "channels", "rows"), [(40, 30, 40), (63, 1, 32)])
def test_lost_samples_of_a_low_rank_frame_come_back(length, channels, rows):
    rng = np.random.default_rng(length)
    y = low_rank(rng, length, channels)
    assert_close(solve(with_holes(rng, y, "scattered", 0.15), rows)[3], y, 1e-7)


def test_caps_are_reported():
    rng = np.random.default_rng(0)
    y = with_holes(rng, gaussian(rng, 10, 20), "scattered")
    assert solve(y, 20, steps=2)[0] == status.ITERATION_LIMIT
    assert solve(y, 20, rank=2, steps=50)[0] == status.RANK_LIMIT
