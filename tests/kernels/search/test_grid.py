import numpy as np
import pytest

from nnmusic_rt.kernels.machine import LANES
from nnmusic_rt.kernels.search import grid as g

from ..support import Bench, assert_close, atoms, gaussian, run, unit_atoms


def _score(b, masked):
    g.reset(b.grid)
    if masked:
        g.restrict(b.grid, b.mask)
    for k in range(b.count):
        g.add_row(b.grid, b.rows[k], 0.5)


def scored(rows, log_r, mask=None, density=2.0):
    length = rows.shape[1]
    seen = np.ones(length) if mask is None else mask
    bench = Bench(grid=g.Grid(length, log_r, density, 64), rows=rows, count=len(rows), mask=seen)
    run(_score, bench, True)  # `reset` must undo this
    run(_score, bench, mask is not None)
    return bench.grid


def scores(grid):
    """(frequencies, rings)"""
    return grid.score[:].reshape(-1, LANES)[:, : grid.rings]


def ring_log_r(grid):
    envelope = grid.envelope[:].reshape(-1, LANES).astype(float)
    return np.log(envelope[1] / envelope[0])[: grid.rings]


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("log_r", [(-0.7, 0.02), (-0.1, -0.01), (0.0, 0.0)])
@pytest.mark.parametrize(("length", "count"), [(2, 1), (7, 2), (32, 1), (50, 3), (129, 2)])
def test_the_score_is_the_energy_on_unit_atoms(length, count, log_r, masked):
    rng = np.random.default_rng(length)
    mask = np.where(np.arange(length) % 3 == 2, 0.0, 1.0) if masked else np.ones(length)
    rows = gaussian(rng, count, length) * mask
    grid = scored(rows, log_r, mask if masked else None)
    assert_close(ring_log_r(grid)[[-1, 0]], log_r, 1e-6, scale=1)
    for ring, found in zip(ring_log_r(grid), scores(grid).T, strict=True):
        a = atoms(ring + 2j * np.pi * np.fft.fftfreq(len(found)), length) * mask[:, None]
        expected = np.sum(abs(0.5 * rows @ a.conj()) ** 2, axis=0) / np.sum(abs(a) ** 2, axis=0)
        assert_close(found, expected, 1e-4)


@pytest.mark.parametrize("log_r", [(-0.5, 0.02), (0.0, 0.0)])
@pytest.mark.parametrize("most", [1, 3, 64])
@pytest.mark.parametrize("seed", range(4))
def test_peaks_are_the_highest_local_maxima(log_r, most, seed):
    grid = scored(gaussian(np.random.default_rng(seed), 2, 40), log_r)
    score = scores(grid)
    padded = np.pad(np.pad(score, [(1, 1), (0, 0)], "wrap"), [(0, 0), (1, 1)])
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
    floor = float(score.mean())
    expected = np.sort(score[(score == around) & (score > floor)])[::-1][:most]
    count = run(g.find_peaks, grid, most, floor, 0.0, np.pi)
    assert np.array_equal(grid.height[:count], expected)


@pytest.mark.parametrize("angle", [0.0, -0.004, 1.234, np.pi - 0.003, -np.pi])
@pytest.mark.parametrize("log_r", [0.0, -0.013, -0.1])
def test_a_peak_is_placed_between_cells_and_around_the_circle(angle, log_r):
    row = unit_atoms([complex(log_r, angle)], 50).T
    grid = scored(row, (-0.7, 0.05))
    assert run(g.find_peaks, grid, 1, 0.0, 0.0, np.pi) == 1
    assert abs(np.vdot(unit_atoms(grid.peak[:1], 50), row)) ** 2 > 0.99
    assert abs(np.angle(np.exp(grid.peak[0] - 1j * angle))) < 0.1 * 2 * np.pi / len(scores(grid))


def test_a_band_hides_the_peaks_outside_it():
    grid = scored((unit_atoms([1j, -3.1j], 64) @ [3, 1])[None], (-0.5, 0.02))
    assert run(g.find_peaks, grid, 1, 0.0, 3.0, 0.3) == 1  # the arc passes Nyquist
    assert abs(grid.peak[0].imag + 3.1) < 0.02


def test_silence_has_no_peak():
    grid = scored(np.zeros((1, 16), complex), (-0.5, 0.02))
    assert run(g.find_peaks, grid, 4, 0.0, 0.0, np.pi) == 0
