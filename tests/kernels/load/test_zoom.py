import numpy as np
import pytest

from nnmusic_rt.kernels.load.zoom import Zoom, decimate, response, widen

from ..support import assert_close, atoms, fill_frame, frame_for, gaussian, run


def filtered(y, taps, step):
    return np.array([np.correlate(row, taps.conj())[::step] for row in y])


def zoom_for(y, taps, step, centre=0.0):
    zoom = Zoom(frame_for(y), frame_for(filtered(y, taps, step)), taps, step, centre).allocate()
    fill_frame(zoom.wide, y)
    return zoom


def outputs(zoom):
    return zoom.narrow.samples[:] / (zoom.narrow.gain[:] * zoom.wide.gain[:])[:, None]


@pytest.mark.parametrize(
    ("length", "channels", "count", "step"),
    [(1, 1, 1, 1), (4, 1, 2, 2), (30, 2, 8, 3), (31, 3, 9, 2), (500, 2, 61, 7)],
)
def test_decimation_is_a_correlation_at_every_step(length, channels, count, step):
    rng = np.random.default_rng(length)
    y, taps = gaussian(rng, channels, length), gaussian(rng, count)
    zoom = zoom_for(y, taps, step)
    assert run(decimate, zoom)
    assert_close(outputs(zoom), filtered(y, taps, step), 1e-13)


@pytest.mark.parametrize("lost", [[0], [399], [8], [9], [100, 101, 102, 250]])
def test_an_output_is_missing_just_where_a_tap_meets_a_hole(lost):
    rng = np.random.default_rng(0)
    y, taps = gaussian(rng, 2, 400), gaussian(rng, 9)
    y[1, lost] = np.nan
    zoom, expected = zoom_for(y, taps, 3), filtered(y, taps, 3)
    assert run(decimate, zoom)
    assert np.array_equal(zoom.narrow.mask[:], np.isfinite(expected))
    assert_close(outputs(zoom), np.nan_to_num(expected), 1e-13)


def test_scattered_holes_are_refused():
    rng = np.random.default_rng(0)
    y = gaussian(rng, 1, 400)
    y[0, ::15] = np.nan
    assert not run(decimate, zoom_for(y, gaussian(rng, 21), 3))


@pytest.mark.parametrize(("centre", "s"), [(0.0, -0.01 - 0.2j), (2.0, 0.002 + 2.3j), (-3.0, -2.8j)])
def test_a_mode_stays_a_mode_and_is_traced_back(centre, s):
    step = 5
    zoom = zoom_for(atoms([s], 100).T, gaussian(np.random.default_rng(0), 11), step, centre)
    assert run(decimate, zoom)
    (narrow,) = outputs(zoom)
    assert_close(narrow, run(response, zoom, s) * atoms([s * step], len(narrow))[:, 0], 1e-12)
    assert_close(run(widen, zoom, np.log(narrow[1] / narrow[0])), s, 1e-12)
