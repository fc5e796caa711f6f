"""Full frames: the right modes, in the right units, from every kind of array."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import nnmusic_rt as nn
from nnmusic_rt import signals

from ..support import METHODS, assert_poles, made, same_bits

both_methods = pytest.mark.parametrize("method", METHODS)
any_order = pytest.mark.parametrize("given", [True, False], ids=["given", "automatic"])


@both_methods
@any_order
@pytest.mark.parametrize(
    ("count", "shape"), [(3, (50, 50)), (3, 256), (10, 1024), (5, (64, 2)), (4, (20, 300))]
)
def test_noiseless_poles_and_amplitudes(count, shape, given, method):
    for seed in range(5):
        frame, pole, amplitude = made(count, shape, seed)
        modes = nn.estimate(frame, n_modes=count if given else None, method=method)
        assert_poles(modes, pole, 1e-8)
        np.testing.assert_allclose(modes.amplitude, amplitude.reshape(count, -1), atol=1e-6)
        np.testing.assert_allclose(modes.reconstruct(), frame, atol=1e-6)


@both_methods
def test_the_papers_case(method):
    for seed in range(10):
        frame, pole, _ = signals.paper_frame(50, 50, seed, f=(0.1003, 0.4007, 0.7991))
        assert_poles(nn.estimate(frame, n_modes=3, method=method), pole, 1e-8)


@both_methods
@pytest.mark.parametrize(
    ("r", "f"), [((0.95, 0.95), (0.2, 0.201)), ((0.9, 0.97), (0.3123, 0.3123))]
)
def test_poles_in_one_grid_cell(r, f, method):
    for seed in range(10):
        frame, pole, _ = signals.paper_frame(20, 10, seed, r=r, f=f)
        assert_poles(nn.estimate(frame, n_modes=2, method=method), pole, 1e-6)


@both_methods
@any_order
@pytest.mark.parametrize(
    ("r", "f"),
    [
        ((0.98, 0.99), (0.0, 0.3)),
        ((0.98, 0.99), (-1e-5, 0.3)),
        ((0.98, 0.99), (0.5, 0.3)),
        ((1.0, 1.0), (0.1234, -0.3)),
        ((1.004, 0.99), (0.1234, -0.3)),
        ((1.0, 1.0, 1.0, 1.0), (0.1, 0.2, 0.3, 0.4)),  # on DFT bins: a repeated singular value
        ((0.3, 0.99), (0.11, -0.2)),
    ],
)
def test_awkward_poles(r, f, given, method):
    pole = signals.poles(r, f)
    frame = signals.synthesize(pole, 1.0, 200)
    modes = nn.estimate(frame, n_modes=len(r) if given else None, method=method)
    assert_poles(modes, pole, 1e-8)
    assert np.all((modes.frequency >= -0.5) & (modes.frequency < 0.5))
    assert np.all(np.diff(modes.frequency) >= 0)


@both_methods
@pytest.mark.parametrize("real", [False, True])
def test_coherent_channels_and_real_shapes(real, method):
    rng = np.random.default_rng(0)
    pole = signals.poles([0.97, 0.99, 0.95], [0.07, 0.21, 0.38])
    for amplitude in (np.outer([1, 2, 3], rng.normal(size=12)), rng.normal(size=(3, 12))):
        frame = signals.synthesize(pole, amplitude, 64, real=real)
        modes = nn.estimate(frame, n_modes=3, method=method)
        assert_poles(modes, pole, 1e-8)
        np.testing.assert_allclose(modes.amplitude, amplitude, atol=1e-6)


@both_methods
def test_a_cosine_is_one_mode_in_the_users_units(method):
    fs, t = 1000.0, np.arange(300) / 1000.0
    frame = 2.0 * np.exp(-7.0 * t) * np.cos(2 * np.pi * 123.4 * t + 0.5) - 3.0
    modes = nn.estimate(frame, fs=fs, method=method)
    zeta = 7.0 / np.hypot(7.0, 2 * np.pi * 123.4)
    expected = {
        "frequency": [123.4],
        "decay_rate": [7.0],
        "damping_factor": [np.exp(-7.0 / fs)],
        "damping_ratio": [zeta],
        "quality": [0.5 / zeta],
        "amplitude": [[2.0 * np.exp(0.5j)]],
        "offset": [-3.0],
    }
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(modes, name), value, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("pole", [0.95, -0.95, -1.0])
def test_a_real_pole_of_a_real_frame(pole):
    frame = 1.5 * pole ** np.arange(100) + signals.synthesize(0.99j, 1.0, 100, real=True)
    modes = nn.estimate(frame)
    assert_poles(modes, [pole, 0.99j], 1e-8)
    np.testing.assert_allclose(np.sort(abs(modes.amplitude[:, 0])), [1.0, 1.5], rtol=1e-7)


@both_methods
@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_scale_changes_only_the_amplitudes(scale, method):
    frame, pole, amplitude = made(3, (50, 4), 1)
    modes = nn.estimate(frame * scale, n_modes=3, method=method)
    assert_poles(modes, pole, 1e-8)
    np.testing.assert_allclose(modes.amplitude / scale, amplitude, atol=1e-7)


@both_methods
@pytest.mark.parametrize("real", [False, True])
def test_fewer_modes_than_asked(real, method):
    frame, pole, _ = made(1, 128, 2, real=real)
    assert_poles(nn.estimate(frame, n_modes=3, method=method), pole, 1e-8)
    silent = nn.estimate(np.zeros_like(frame), n_modes=3, method=method)
    assert (len(silent), silent.status) == (0, nn.Status.NO_SIGNAL)
    assert silent.amplitude.shape == (0, 1)


def test_the_fit_is_the_least_squares_solution():
    frame, pole, _ = made(3, (80, 3), 3, noise=0.3)

    def residual(x):
        atoms = (x[:3] + 1j * x[3:]) ** np.arange(80)[:, None]
        return (frame - atoms @ np.linalg.lstsq(atoms, frame, rcond=None)[0]).view(float).ravel()

    best = least_squares(residual, np.r_[pole.real, pole.imag], xtol=1e-14, ftol=1e-14)
    modes = nn.estimate(frame, n_modes=3, tolerance=1e-4)
    assert_poles(modes, best.x[:3] + 1j * best.x[3:], 1e-6)
    assert modes.residual == pytest.approx(np.linalg.norm(best.fun) / np.linalg.norm(frame))


@pytest.mark.parametrize("r_range", [(1, 1), (0.8, 1.05)])
def test_music_poles_are_peaks_of_numpys_subspace(r_range):
    frame, _, _ = made(3, (40, 30), 4, noise=0.3, r_range=(0.99, 1.0), separation=0.1)
    modes = nn.estimate(frame, n_modes=3, method="music", window=40, r_range=r_range)
    basis = np.linalg.svd(frame)[0][:, :3]
    steps = np.array([-1e-6, 0.0, 1e-6])
    assert len(modes) == 3
    for r, f in zip(modes.damping_factor, modes.frequency, strict=True):
        height = nn.dual_polynomial(basis, r + steps * (r_range[0] < 1), f + steps)
        assert height[1, 1] == height.max()


@both_methods
def test_r_range_holds(method):
    frame, _, _ = made(2, 100, 5, noise=0.01, r_range=(0.99, 0.995))
    np.testing.assert_array_equal(
        nn.estimate(frame, n_modes=2, r_range=(1, 1), method=method).damping_factor, [1.0, 1.0]
    )


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", "i2", ">i4", "u8", "f2", "f4", ">f8", "g", "c8", ">c16", "G"]
)
def test_any_dtype_gives_the_answer_for_its_values(dtype):
    real = np.dtype(dtype).kind != "c"
    frame, pole, _ = made(2, (100, 2), 6, noise=0.01, real=real, r_range=(0.99, 1.0))
    frame = (25 * frame + (60 if real else 0)).astype(dtype)
    modes = nn.estimate(frame, n_modes=2)
    assert_poles(modes, pole, 1e-3)
    assert_poles(modes, nn.estimate(frame.astype(float if real else complex), n_modes=2).pole, 1e-9)


@both_methods
@any_order
@pytest.mark.parametrize("real", [False, True])
def test_single_precision_frames(real, given, method):
    for seed in range(10):
        frame, pole, _ = made(3, 256, seed, real=real)
        frame = frame.astype("f4" if real else "c8")
        assert_poles(nn.estimate(frame, n_modes=3 if given else None, method=method), pole, 1e-7)


def test_any_layout_gives_the_same_bits_and_is_left_alone():
    frame, _, _ = made(3, (60, 5), 7, noise=0.1)
    estimator = nn.Estimator(frame.shape, frame.dtype, n_modes=3)
    expected = estimator.process(frame)
    locked = frame.copy()
    locked.flags.writeable = False
    strided = np.repeat(frame, 2, axis=1)[:, ::2]
    backward = frame[::-1].copy()[::-1]
    for array in (np.asfortranarray(frame), strided, backward, locked, frame.tolist()):
        assert same_bits(estimator.process(array), expected)
        np.testing.assert_array_equal(array, frame)


@both_methods
@pytest.mark.parametrize(("samples", "channels"), [(3, 1), (4, 1), (3, 2), (3, 5), (9, 1)])
def test_the_smallest_frames(samples, channels, method):
    frame, pole, _ = made(1, (samples, channels), 8)
    assert_poles(nn.estimate(frame, n_modes=1, method=method), pole, 1e-7)


def test_a_long_frame():
    frame, pole, amplitude = made(4, 100_000, 9, noise=0.1, r_range=(0.9999, 1.0))
    bound = signals.cramer_rao(pole, amplitude, 100_000, 0.1).pole_std
    assert_poles(nn.estimate(frame), pole, 4 * bound.max())


def test_modes_print_and_serialise():
    frame, _, _ = made(2, (64, 3), 10, noise=0.05)
    modes = nn.estimate(frame, fs=100.0)
    assert len(str(modes).splitlines()) == 4
    assert f"{modes.frequency[0]:.8g}" in str(modes)
    plain = json.loads(json.dumps(modes.to_dict(), allow_nan=False))
    assert plain["frequency"] == modes.frequency.tolist()
    assert np.shape(plain["amplitude"]) == (2, 3, 2)
    assert plain["status"] == "converged"


@pytest.mark.parametrize("flat", [False, True])
def test_a_large_or_flat_frame_gives_the_same_bits_however_it_lies_in_memory(flat):
    frame = nn.signals.add_noise(nn.signals.paper_frame(64, 40, rng=0)[0], 0.01, 1)
    frame = frame[:, 0].real.copy() if flat else frame
    estimator, kept = nn.Estimator(frame.shape, frame.dtype, n_modes=3), frame.copy()
    expected = estimator.process(frame, np.ones(frame.shape, bool)).pole  # this one is copied
    shifted = np.zeros(frame.nbytes + 1, np.uint8)[1:].view(frame.dtype).reshape(frame.shape)
    shifted[...] = frame
    frozen = frame.copy()
    frozen.flags.writeable = False
    for same in (frame, frozen, shifted, np.asfortranarray(frame), frame.repeat(2, 0)[::2]):
        assert np.array_equal(estimator.process(same).pole, expected)
    assert np.array_equal(frame, kept)


def test_options_that_only_compare_equal_are_checked_anew():
    frame = nn.signals.paper_frame(50, 4, rng=0)[0]
    nn.estimate(frame, n_modes=1)
    with pytest.raises(TypeError):
        nn.estimate(frame, n_modes=True)
