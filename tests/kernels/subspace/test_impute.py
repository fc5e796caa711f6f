import numpy as np
import pytest

from nnmusic_rt.kernels.subspace.hankel import Hankel, load_frame
from nnmusic_rt.kernels.subspace.impute import Imputer, hole_noise, impute
from nnmusic_rt.kernels.subspace.lanczos import Lanczos

from ..support import (
    PRECISIONS,
    Bench,
    antidiagonal_sums,
    assert_close,
    atoms,
    block_hankel,
    fill_frame,
    frame_for,
    gaussian,
    rounding,
    run,
    with_holes,
)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(
    ("length", "channels", "rows", "rank"),
    [(3, 1, 2, 1), (9, 2, 7, 2), (50, 20, 50, 3), (64, 1, 32, 3), (101, 3, 40, 5)],
)
def test_holes_take_the_thresholded_svd_and_samples_stay(dtype, length, channels, rows, rank):
    rng, gain = np.random.default_rng(length), 1.25
    y = with_holes(rng, gaussian(rng, channels, length), "scattered")
    h = Hankel(length, channels, rows, dtype)
    svd = Lanczos(h, rank, rank + 1)
    bench = Bench(imputer=Imputer(svd, True), frame=frame_for(y))
    fill_frame(bench.frame, y)
    run(load_frame, h, bench.frame)
    before = h.samples[:].astype(complex)
    u, sigma, vh = np.linalg.svd(block_hankel(before, rows), full_matrices=False)
    svd.left[:], svd.values[:] = u.T[:rank], sigma[: rank + 1] ** 2
    svd.write("rank", rank)
    svd.write("steps", rank + 1)

    run(impute, bench.imputer, bench.frame, gain, float(sigma[rank] ** 2), 0.0)

    blocks = np.hsplit(gain * (u * np.maximum(sigma - sigma[rank], 0)) @ vh, channels)
    means = [antidiagonal_sums(b) / antidiagonal_sums(np.ones(b.shape)) for b in blocks]
    expected = np.where(np.isnan(y), means, before)
    assert_close(h.samples[:], expected, rounding(dtype))
    assert_close(h.read("energy"), np.sum(abs(block_hankel(expected, rows)) ** 2), rounding(dtype))


@pytest.mark.parametrize(("length", "channels", "rows"), [(50, 50, 50), (50, 20, 50), (256, 1, 64)])
@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize("decay", [0.0, 4.0])
def test_hole_noise_is_about_the_norm_of_what_zeros_add(length, channels, rows, share, decay):
    rng = np.random.default_rng(length)
    s = -decay / length + 1j * np.array([0.5, -2.0])
    clean = gaussian(rng, channels, 2) @ atoms(s, length).T
    y = with_holes(rng, clean, "scattered", share)
    h = Hankel(length, channels, rows, np.complex64)
    bench = Bench(imputer=Imputer(Lanczos(h, 2, 3), True), frame=frame_for(y))
    fill_frame(bench.frame, y)
    run(load_frame, h, bench.frame)
    added = (np.nan_to_num(y) - (1 - np.isnan(y).mean()) * clean) / np.nansum(abs(y) ** 2) ** 0.5
    norm = np.linalg.norm(block_hankel(added, rows), 2) ** 2
    assert 0.4 < run(hole_noise, bench.imputer, bench.frame, False) / norm < 2.5
