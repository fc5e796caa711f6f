import numpy as np
import pytest

from nnmusic_rt.kernels.load.frame import DEAD, FULL, SCATTERED, SHARED, read, reweigh

from ..support import Bench, assert_close, fill_frame, frame_for, gaussian, raw, run, with_holes


def loaded(y, **options):
    frame = frame_for(y, **options).allocate()
    fill_frame(frame, np.full_like(y, np.nan))  # nothing of an earlier frame may stay
    fill_frame(frame, y)
    return frame


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("channels", "length"), [(1, 1), (1, 9), (3, 2), (5, 16)])
def test_read_unrolls_the_ring(dtype, channels, length):
    y = gaussian(np.random.default_rng(length), channels, length, dtype=dtype)
    frame = frame_for(y).allocate()
    for origin in range(length):
        run(read, frame, raw(y), origin)
        assert np.array_equal(frame.samples[:], np.roll(y, -origin, axis=1))


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("pattern", ["full", "shared", "scattered"])
@pytest.mark.parametrize(("channels", "length"), [(1, 3), (2, 8), (3, 9), (20, 50)])
def test_condition_masks_centres_and_scales(channels, length, pattern, dtype, centred):
    rng = np.random.default_rng(length)
    y = with_holes(rng, gaussian(rng, channels, length, dtype=dtype) + 3, pattern)
    seen = np.isfinite(y)
    mean = np.nanmean(y, axis=1) * centred
    kind = FULL if seen.all() else SHARED if (seen == seen[0]).all() else SCATTERED
    for scale in (1.0, 1e-160, 1e160):
        frame = loaded(y * scale, centred=centred)
        expected = np.where(seen, y - mean[:, None], 0) * (frame.gain[:] * scale)[:, None]
        assert 0.01 < abs(expected).max() < 3
        assert_close(frame.samples[:], expected, 1e-13)
        assert_close(frame.mean[:] / scale, mean, 1e-13)
        assert_close(frame.energy[:], np.sum(abs(expected) ** 2, axis=1), 1e-13)
        assert_close(frame.read("total_energy"), np.sum(abs(expected) ** 2), 1e-13)
        assert np.array_equal(frame.mask[:], seen)
        assert np.array_equal(frame.observed[:], seen.sum(axis=1))
        assert (frame.read("pattern"), frame.read("n_observed")) == (kind, seen.sum())


def test_an_infinity_in_either_part_is_a_hole():
    y = gaussian(np.random.default_rng(0), 1, 12)
    y[0, [0, 5, 11]] = np.inf, complex(1, -np.inf), complex(1, np.nan)
    assert np.array_equal(loaded(y).mask[:], np.isfinite(y))
    assert loaded(y, holes=False).read("pattern") != FULL


def test_dead_and_copied_channels_are_not_live():
    y = gaussian(np.random.default_rng(0), 12, 30)
    y[1], y[2], y[3], y[11] = 0, np.nan, 7, (2 - 1j) * y[0]
    y[5] = y[4] + 1e-6 * y[6]  # close, but with noise of its own
    frame = loaded(y, centred=True)
    assert frame.source[:].tolist() == [0, DEAD, DEAD, DEAD, *range(4, 11), 0]
    assert frame.live[: frame.read("n_live")].tolist() == [0, *range(4, 11)]
    assert_close(frame.factor[11], 2 - 1j, 1e-13)
    assert frame.read("pattern") == FULL


def _reweigh(b):
    reweigh(b.frame, b.factors)


def test_weights_scale_their_channels():
    y = gaussian(np.random.default_rng(0), 3, 20)
    weights, factors = np.array([1, 0.5, 0.1]), np.array([2.0, 3.0, 0.25])
    frame = frame_for(y)
    frame.weigh(weights)
    bench = Bench(frame=frame, factors=factors)
    fill_frame(frame, y)
    common = frame.gain[0]
    run(_reweigh, bench)
    expected = y * (common * weights * factors)[:, None]
    assert_close(frame.gain[:], common * weights * factors, 1e-14)
    assert_close(frame.samples[:], expected, 1e-14)
    assert_close(frame.read("total_energy"), np.sum(abs(expected) ** 2), 1e-14)
