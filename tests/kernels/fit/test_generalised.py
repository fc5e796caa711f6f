"""The fit in coloured, unsteady noise on a slope and across breaks, against dense whitening."""

from itertools import pairwise

import numpy as np
import pytest

from nnmusic_rt.kernels.fit.model import SLOPED, Model, write_residuals
from nnmusic_rt.kernels.fit.varpro import evaluate

from ..noise.dense import random_noise, set_noise, whitening
from ..support import assert_close, atoms, exponents, fill_frame, frame_for, run, with_holes
from .projection import set_modes, signal


def split(columns, real):
    return np.c_[columns.real, columns.imag] if real else columns


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", ["full", "shared", "scattered"])
@pytest.mark.parametrize(("order", "steps"), [(0, 0), (0, 3), (1, 0), (5, 2), (8, 0), (16, 4)])
def test_it_is_least_squares_on_the_whitened_rows(order, steps, pattern, real, sloped):
    rng = np.random.default_rng([order, steps, real, sloped])
    length, channels, count = (
        int(rng.integers(60, 330)),
        int(rng.integers(1, 4)),
        int(rng.integers(1, 10)),
    )
    s, noise = exponents(rng, count, length, real), random_noise(rng, order, steps, length, real)
    y = with_holes(
        rng, signal(rng, s, channels, length, real, 0.1), pattern, rng.uniform(0.01, 0.2)
    )
    model = Model(frame_for(y, centred=real), count, True).allocate()
    fill_frame(model.frame, y)
    set_modes(model, s)
    set_noise(model.noise, *noise)
    model.write("baseline", baseline := SLOPED if sloped else int(real))
    run(evaluate, model)

    t, z = np.arange(length)[:, None], atoms(s, length)
    columns = np.c_[split(z, real), t ** np.arange(baseline)]
    rss, determinant, slope, hessian = 0, 0, 0, 0
    for n, (x, mask) in enumerate(
        zip(model.frame.samples[:], model.frame.mask[:] > 0, strict=True)
    ):
        w = whitening(*noise, mask)
        a = w @ columns[mask]
        c = np.linalg.lstsq(a, w @ x[mask], None)[0]
        left, height = (
            w @ x[mask] - a @ c,
            c[:count] - 1j * c[count : 2 * count] if real else c[:count],
        )
        moves = np.stack([t * z * height, 1j * t * z * height], axis=-1).reshape(length, -1)
        jacobian = w @ (moves.real if real else moves)[mask]
        jacobian -= a @ np.linalg.lstsq(a, jacobian, None)[0]
        rss, determinant = (
            rss + np.sum(abs(left) ** 2),
            determinant - 2 * np.log(abs(np.diag(w))).sum(),
        )
        slope, hessian = (
            slope + (jacobian.conj().T @ left).real,
            hessian + (jacobian.conj().T @ jacobian).real,
        )
        assert_close(model.amplitude[n, baseline : baseline + count] * (1 + real), height, 1e-7)
    assert_close(model.read("rss"), rss, 1e-7)
    assert_close(model.read("determinant"), determinant, 1e-7, scale=length)
    assert_close(model.slope[baseline : baseline + count].view(float), slope, 1e-6)
    assert_close(np.triu(model.hessian[: 2 * count, : 2 * count]), np.triu(hessian), 1e-7)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("pattern", ["full", "shared", "scattered"])
@pytest.mark.parametrize(("order", "steps"), [(0, 0), (0, 4), (3, 0), (9, 2)])
@pytest.mark.parametrize("breaks", [1, 3])
def test_each_piece_has_its_own_amplitudes_and_all_share_the_poles(
    breaks, order, steps, pattern, real
):
    rng = np.random.default_rng([breaks, order, steps, real])
    length, channels, count = (
        int(rng.integers(300, 700)),
        rng.integers(1, 4),
        int(rng.integers(1, 10)),
    )
    s, noise = exponents(rng, count, length, real), random_noise(rng, order, steps, length, real)
    y = with_holes(rng, signal(rng, s, channels, length, real, 0.1), pattern, 0.15)
    inner = (np.arange(1, breaks + 1) + rng.uniform(-0.2, 0.2, breaks)) * length / (breaks + 1)
    edges = np.r_[0, inner, length].astype(int)
    model = Model(frame_for(y, centred=real), count, True).allocate()
    fill_frame(model.frame, y)
    set_modes(model, s)
    set_noise(model.noise, *noise)
    model.write("baseline", SLOPED)
    model.breaks.left[:breaks] = length - edges[1:-1]
    model.breaks.write("count", breaks)
    run(evaluate, model)
    run(write_residuals, model)

    t, rss, slope = np.arange(length)[:, None], 0, 0
    for n, (x, seen) in enumerate(
        zip(model.frame.samples[:], model.frame.mask[:] > 0, strict=True)
    ):
        for start, stop in pairwise(edges):
            mask, z = seen & (start <= t[:, 0]) & (t[:, 0] < stop), np.exp((t - start) * s)
            w, columns = whitening(*noise, mask), np.c_[split(z, real), t**0, t][mask]
            c = np.linalg.lstsq(w @ columns, w @ x[mask], None)[0]
            height = c[:count] - 1j * c[count : 2 * count] if real else c[:count]
            moves = np.stack([t * z * height, 1j * t * z * height], axis=-1).reshape(length, -1)
            left = w @ (x[mask] - columns @ c)
            rss += np.sum(abs(left) ** 2)
            slope += ((w @ (moves.real if real else moves)[mask]).conj().T @ left).real
            assert_close(model.residual[n, mask], x[mask] - columns @ c, 1e-6)
    assert_close(model.read("rss"), rss, 1e-7)
    assert_close(model.slope[SLOPED : SLOPED + count].view(float), slope, 1e-5)
