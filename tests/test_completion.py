"""`complete` and `dual_polynomial`. test_validate.py compares them with cvxpy."""

import pickle

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals

from .support import made


@pytest.mark.parametrize("scale", [1e-160, 1.0, 1e160])
def test_the_matrix_comes_back_with_a_certificate_at_any_scale(scale):
    frame, _, _ = made(3, (50, 50), 0)
    observed = signals.random_mask(frame.shape, 0.2, 0)
    done = nn.complete(frame * scale, observed)
    assert (done.converged, done.rank) == (True, 3)
    assert abs(done.iterations - nn.complete(frame, observed).iterations) <= 2
    np.testing.assert_allclose(done.matrix / scale, frame, atol=1e-6)
    assert not done.dual[~observed].any()
    assert np.linalg.norm(done.dual, 2) < 1 + 1e-7
    assert np.vdot(done.dual, frame).real == pytest.approx(np.linalg.norm(frame, "nuc"), 1e-7)


def test_denoising_a_full_frame_shrinks_its_singular_values():
    frame, _, _ = made(3, (30, 40), 1, noise=0.3)
    u, s, vh = np.linalg.svd(frame, full_matrices=False)
    done = nn.complete(frame, lam=3.0)
    np.testing.assert_allclose(done.matrix, u * np.maximum(s - 3.0, 0) @ vh, atol=1e-9)
    np.testing.assert_allclose(done.dual, (frame - done.matrix) / 3.0, atol=1e-9)


@pytest.mark.parametrize("real", [False, True])
def test_one_channel_is_completed_through_its_hankel_matrix(real):
    frame, _, _ = made(2, 100, 2, real=real)
    done = nn.complete(frame, signals.random_mask(100, 0.3, 2))
    assert done.converged
    assert done.frame.dtype == frame.dtype
    np.testing.assert_allclose(done.frame, frame, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "status"),
    [({"max_svt_steps": 5}, nn.Status.ITERATION_LIMIT), ({"max_rank": 2}, nn.Status.RANK_LIMIT)],
)
def test_a_cap_never_passes_for_convergence(options, status):
    frame, _, _ = made(3, (30, 30), 3)
    observed = signals.random_mask(frame.shape, 0.2, 3)
    done = nn.complete(frame, observed, **options)
    assert (done.converged, done.status) == (False, status)
    assert nn.estimate(frame, observed, method="music", window=30, **options).status is status


def test_a_completer_is_unaffected_by_empty_frames_and_pickles():
    frame, _, _ = made(2, (20, 20), 4)
    frame[~signals.random_mask(frame.shape, 0.2, 4)] = np.nan
    completer = nn.Completer(frame.shape)
    first = completer.process(frame)
    for empty in (0.0, np.nan):
        done = completer.process(np.full_like(frame, empty))
        assert done.rank == 0
        assert not done.matrix.any()
        np.testing.assert_array_equal(completer.process(frame).dual, first.dual)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(completer)).process(frame).dual, first.dual
    )


def test_the_dual_polynomial_is_its_definition_and_peaks_at_the_poles():
    frame, _, _ = signals.paper_frame(50, 60, 5)
    dual = nn.complete(frame).dual
    r, f = np.array([*signals.PAPER_R, 1.0, 1.1]), np.array([*signals.PAPER_F, -0.33])
    atoms = signals.poles(r[:, None], f)[..., None] ** np.arange(50)
    expected = np.linalg.norm(atoms @ dual.conj(), axis=2) / np.linalg.norm(atoms, axis=2)
    height = nn.dual_polynomial(dual, r, f)
    np.testing.assert_allclose(height, expected, atol=1e-12)
    np.testing.assert_allclose(np.diag(height)[:3], 1.0, atol=1e-9)
