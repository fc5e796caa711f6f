"""The fit of a drive, against SciPy's least squares from the true values."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import nnmusic_rt as nn
from nnmusic_rt.kernels.decide.engine import forget
from nnmusic_rt.kernels.fit.model import append_pole
from nnmusic_rt.kernels.pipeline import load_input
from nnmusic_rt.kernels.score.drive import fit_drive

from ..support import gaussian, run


def _fit(pipeline, raw, s, corner):
    load_input(pipeline, raw, 0)
    forget(pipeline.wide)
    model = pipeline.wide.order.fit.model
    for k in range(len(s)):
        append_pole(model, s[k])
    return fit_drive(pipeline.wide.drive, model.modes, corner, 1e300)


def driven(t, rate, angle, corner):
    return np.exp(1j * angle * t + rate * np.maximum(t - corner, 0))


def left(unknowns, frame):
    t, parts = np.arange(len(frame))[:, None], []
    columns = driven(t, *unknowns.reshape(3, -1))
    columns = np.c_[columns.real, columns.imag] if np.isrealobj(frame) else columns
    for x in frame.T:
        a = np.c_[t**0, t / len(t), columns][np.isfinite(x)]
        parts.append(x[np.isfinite(x)] - a @ np.linalg.lstsq(a, x[np.isfinite(x)])[0])
    return np.concatenate(parts).view(float)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(6))
def test_it_finds_each_corner(seed, dtype):
    rng = np.random.default_rng(seed)
    length, channels, count = int(300 * 6 ** rng.random()), rng.integers(1, 4), rng.integers(1, 5)
    angle = rng.permutation(np.linspace(0.5, 2.7, 5))[:count] + rng.uniform(-0.1, 0.1, count)
    rate, corner = -rng.uniform(3, 9, count) / length, rng.uniform(0.2, 0.3, count) * length
    shapes = np.exp(1j * rng.uniform(0, 7, (count, channels)))
    clean = driven(np.arange(length)[:, None], rate, angle, corner) @ shapes
    frame = (clean.real if dtype is float else clean) + 0.01 * gaussian(
        rng, *clean.shape, dtype=dtype
    )
    frame[rng.random(frame.shape) < 0.1 * (seed % 2)] = np.nan
    space = nn.Estimator(frame.shape, dtype)._workspace
    space.frame[...] = frame
    onset = run(_fit, space.pipeline, space.raw, 0.7 * rate + 1j * angle, length // 4)

    best = least_squares(left, np.r_[rate, angle, corner], args=(frame,), x_scale="jac")
    drive, scale = space.pipeline.wide.drive, space.pipeline.zoom.wide.gain[0] ** 2
    assert drive.read("rss") / scale == pytest.approx(2 * best.cost, abs=4 * 0.01**2)
    np.testing.assert_allclose(drive.corner[0, :count], best.x[-count:], atol=0.5)
    assert abs(onset - corner.max()) < 2
