import math

import numpy as np
import pytest
from scipy.integrate import quad

from nnmusic_rt import signals, theory


def test_coherence_spans_from_a_flat_matrix_to_a_single_entry():
    fourier = np.fft.fft(np.eye(12))[:, :2] @ np.fft.fft(np.eye(5))[:2]
    assert theory.coherence(fourier) == pytest.approx((1, 1, 1, 2))
    spike = np.zeros((12, 5), int)
    spike[3, 1] = 7
    assert theory.coherence(spike) == pytest.approx((12, 12, 5, 1))


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_coherence_is_the_largest_leverage_of_the_factors(dtype):
    frame, poles, amplitude = signals.paper_frame(50, 20, 1)
    factors = poles ** np.arange(50)[:, None], amplitude.T
    rows, columns = (len(a) / 3 * np.diag(a @ np.linalg.pinv(a)).real.max() for a in factors)
    expected = (max(rows, columns), rows, columns, 3)
    assert theory.coherence(frame.astype(dtype)) == pytest.approx(expected, rel=1e-5)
    noisy = signals.add_noise(frame, 1e-7, 0)
    assert theory.coherence(noisy, rank=3) == pytest.approx(expected, rel=1e-3)


def test_separation_wraps_around():
    assert theory.separation([0.02, 0.5, 0.97]) == pytest.approx(0.05)
    assert theory.separation([-0.49, 0.48]) == pytest.approx(0.03)
    assert theory.separation(0.3) == pytest.approx(1.0)


@pytest.mark.parametrize("r", [1.0, 1.0 - 1e-15, 1.0 + 2e-16])
def test_undamped_bound_is_the_papers_closed_form(r):
    result = theory.vandermonde_bound(50, [r, r], [0.1, 0.3], c2=0.5)
    assert result.bound == pytest.approx(50 - 2 * 0.5 / 0.2)
    assert result.exact == pytest.approx(50)  # Fourier vectors are orthogonal


def test_damped_bound_against_quadrature_and_the_gram_matrix():
    r, f = signals.PAPER_R, signals.PAPER_F
    energy = [quad(lambda t, x=x: x ** (2 * t), 0, 50)[0] for x in r]
    bound = min((e - 0.4 / 0.3 * (1 + x**100)) / x for e, x in zip(energy, r, strict=True))
    z = np.outer(signals.poles(r, f).conj(), signals.poles(r, f))
    exact = np.linalg.eigvalsh((1 - z**50) / (1 - z))[0]
    assert theory.vandermonde_bound(50, r, f, c2=0.4) == pytest.approx((bound, exact))
    assert 0 < bound < exact


def test_sample_complexity_of_orthogonal_modes():
    shapes = np.fft.fft(np.eye(30))[:2] * [[1e200], [1e-200]]
    result = theory.sample_complexity(50, [1, 1], [0.1, 0.3], shapes, c1=2.0, c2=1.0)
    least = 2.0 * 50 * 2 * math.log(1500) ** 4
    assert result[:4] == pytest.approx((least * 50 / 40, least, 50 / 40, 1.0))


def test_alike_shapes_set_the_complexity():
    shapes = [[1.0, 0.0], [0.8, 0.6]]  # their Gram matrix has the eigenvalues 1 +/- 0.8
    result = theory.sample_complexity(50, [1, 1], [0.1, 0.3], shapes, c1=1.0, c2=1.0)
    assert (result.mu1, result.mu2) == pytest.approx((1.64 / 0.2, 1.64))


def test_no_promise_is_infinite():
    close = theory.sample_complexity(50, [1, 1], [0.1, 0.101], np.eye(2), c1=1, c2=1)
    assert close.entries == math.inf > close.exact_entries
    same = theory.sample_complexity(50, [0.9, 0.95], [0.1, 0.1], np.eye(2), c1=1, c2=1)
    assert same.entries == math.inf > same.exact_entries
    one_channel = theory.sample_complexity(50, [1, 1], [0.1, 0.3], [1, 1], c1=1, c2=1)
    assert one_channel.entries == one_channel.exact_entries == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.coherence([[1, np.nan], [2, 3]]), "missing"),
        (lambda: theory.coherence(np.ma.masked_equal([[1, 0], [2, 3]], 0)), "missing"),
        (lambda: theory.coherence(np.zeros((3, 3))), "zero"),
        (lambda: theory.coherence(np.ones((3, 3)), rank=2), "at most 1"),
        (lambda: theory.separation([]), "one number for each mode"),
        (lambda: theory.separation([1j]), "must be real"),
        (lambda: theory.vandermonde_bound(9, 1.1, 0.1, c2=1), "growing"),
        (lambda: theory.vandermonde_bound(9, [1, 1], 0.1, c2=1), "2 entries"),
        (lambda: theory.vandermonde_bound(9, 1, 0.1, c2=0), "c2"),
        (lambda: theory.sample_complexity(9, 1, 0.1, np.eye(2), c1=1, c2=1), r"\(1, channels\)"),
        (lambda: theory.sample_complexity(9, 1, 0.1, [[0, 0]], c1=1, c2=1), "leave that mode"),
    ],
)
def test_bad_input_names_the_remedy(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
