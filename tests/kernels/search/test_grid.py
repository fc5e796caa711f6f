import numpy as np
import pytest

from nnmusic_rt.kernels.machine import LANES
from nnmusic_rt.kernels.search import grid as g
from nnmusic_rt.kernels.search.lags import Lags, add_rows
from nnmusic_rt.kernels.search.maxima import find_peaks

from ..support import Bench, assert_close, atoms, gaussian, run, unit_atoms


def _score(b, length, masked):
    g.resize(b.grid, length)
    g.reset(b.grid)
    if masked:
        g.restrict(b.grid, b.mask)
    for k in range(b.count):
        g.add_row(b.grid, b.rows[k], 0.5)


def scored(rows, log_r, mask=None, density=2.0, planned=None):
    length, real = rows.shape[1], not np.iscomplexobj(rows)
    grid = g.Grid(planned or length, log_r, density, 64, real)
    longer = [(0, 0), (0, grid.size - length)]
    seen = np.pad([np.ones(length) if mask is None else mask], longer, constant_values=1)[0]
    rows = np.pad(rows.astype(complex), longer, constant_values=1)
    bench = Bench(grid=grid, rows=rows, count=len(rows), mask=seen)
    run(_score, bench, grid.size, True)  # `reset` must undo this
    run(_score, bench, length, mask is not None)
    return bench.grid


def rings(grid):
    """The exponents of each ring's cells, and their scores."""
    for log_r, first, points in zip(grid.log_r[:], grid.first_cell[:], grid.points[:], strict=True):
        k = np.arange(points * LANES)
        angle = np.pi * (k + 0.5 if grid.real else 2 * k) / len(k)
        yield log_r + 1j * angle, grid.score[first + k]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("log_r", [(-0.7, 0.02), (-0.1, -0.01), (0.0, 0.0), (0.1, 0.2)])
@pytest.mark.parametrize(
    ("length", "count", "planned", "density"),
    [
        (2, 1, 2, 2),
        (7, 2, 7, 64),
        (32, 1, 32, 1),
        (50, 3, 50, 2),
        (101, 2, 129, 2),
        (600, 1, 600, 2),
    ],
)
def test_the_score_is_the_energy_on_unit_atoms(
    length, count, planned, density, log_r, masked, dtype
):
    rng = np.random.default_rng(length)
    mask = np.where(np.arange(length) % 3 == 2, 0.0, 1.0) if masked else np.ones(length)
    rows = gaussian(rng, count, length, dtype=dtype) * mask
    grid = scored(rows, log_r, mask if masked else None, float(density), planned)
    assert_close(grid.log_r[:][[-1, 0]], log_r, 1e-6, scale=1)
    for (s, found), life in zip(rings(grid), grid.life[:], strict=True):
        a = atoms(s, length) * mask[:, None]
        whole = np.sum(abs(a) ** 2, axis=0)
        a[life:] = 0
        assert_close(np.sum(abs(a) ** 2, axis=0), whole, 2e-6)
        # Of a steeply rising atom, a shortened row has too little to be normalised.
        if s[0].real * (planned - length) < 2:
            assert_close(found, np.sum(abs(0.5 * rows @ a.conj()) ** 2, axis=0) / whole, 1e-4)


@pytest.mark.parametrize("length", [20, 50, 64, 256, 4096])
def test_every_line_shows_as_the_highest_peak_at_most_of_its_height(length):
    rng = np.random.default_rng(length)
    grid = g.Grid(length, (-0.7, 2.5 / length), 2.0, 64)
    bench = Bench(grid=grid, rows=np.zeros((1, length), complex), count=1, mask=np.ones(length))
    for log_r in [*rng.uniform(-10, 2.5, 300) / length, *-np.geomspace(1 / length, 0.6, 300)]:
        atom = unit_atoms([complex(log_r, rng.uniform(-np.pi, np.pi))], length)
        bench.rows[:] = 2 * atom.T
        run(_score, bench, length, False)
        assert run(find_peaks, grid, 1, 0.0, 0.0, np.pi) == 1
        assert grid.height[0] > 0.66
        least = 0.95 if 0 < grid.ring[0] < grid.rings - 1 else 0.85  # on an edge ring it stays
        assert abs(np.vdot(unit_atoms(grid.peak[:1], length), atom)) ** 2 > least


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("most", [1, 3, 64])
@pytest.mark.parametrize("seed", range(4))
def test_the_peaks_of_one_ring_are_its_highest_local_maxima(most, seed, dtype):
    grid = scored(gaussian(np.random.default_rng(seed), 2, 40, dtype=dtype), (0.0, 0.0))
    ((_, score),) = rings(grid)
    padded = np.pad(score, 1, "edge" if grid.real else "wrap")
    around = np.lib.stride_tricks.sliding_window_view(padded, 3).max(axis=1)
    floor = float(score.mean())
    expected = np.sort(score[(score == around) & (score > floor)])[::-1][:most]
    count = run(find_peaks, grid, most, floor, 0.0, np.pi)
    assert np.array_equal(grid.height[:count], expected)


@pytest.mark.parametrize("real", [False, True])
def test_lines_of_any_width_give_one_high_peak_each(real):
    s = np.array([-0.001 + 0.5j, -0.01 + 1.2j, -0.04 + 2.0j, 0.0005 + 2.8j])
    row = unit_atoms(s, 500).sum(axis=1)[None]
    grid = scored(4 * row.real if real else 2 * row, (-0.7, 0.005))
    assert run(find_peaks, grid, 64, 0.5, 0.0, np.pi) == len(s)
    overlap = abs(unit_atoms(s, 500).conj().T @ unit_atoms(grid.peak[: len(s)], 500)) ** 2
    assert overlap.max(axis=1).min() > 0.9


@pytest.mark.parametrize("angle", [0.0, -0.004, 1.234, np.pi - 0.003, -np.pi])
@pytest.mark.parametrize("log_r", [0.0, -0.013, -0.1])
def test_a_peak_is_placed_between_cells_and_around_the_circle(angle, log_r):
    row = unit_atoms([complex(log_r, angle)], 50).T
    grid = scored(row, (-0.7, 0.05))
    assert run(find_peaks, grid, 1, 0.0, 0.0, np.pi) == 1
    assert abs(np.vdot(unit_atoms(grid.peak[:1], 50), row)) ** 2 > 0.99
    assert abs(np.angle(np.exp(grid.peak[0] - 1j * angle))) < 0.1 * 2 * np.pi / 128


@pytest.mark.parametrize("angle", [0.0, np.pi])
def test_a_real_pole_of_a_real_row_lies_on_the_axis(angle):
    grid = scored(unit_atoms([complex(-0.05, angle)], 50).T.real, (-0.7, 0.05))
    assert run(find_peaks, grid, 1, 0.0, 0.0, np.pi) == 1
    assert abs(grid.peak[0].imag - angle) < 1e-9


def test_a_band_hides_the_peaks_outside_it():
    grid = scored((unit_atoms([1j, -3.1j], 64) @ [3, 1])[None], (-0.5, 0.02))
    assert run(find_peaks, grid, 1, 0.0, 3.0, 0.3) == 1  # the arc passes Nyquist
    assert abs(grid.peak[0].imag + 3.1) < 0.02


def test_silence_has_no_peak():
    grid = scored(np.zeros((1, 16), complex), (-0.5, 0.02))
    assert run(find_peaks, grid, 4, 0.0, 0.0, np.pi) == 0


def _score_together(b, length):
    g.resize(b.lags.grid, length)
    g.reset(b.lags.grid)
    add_rows(b.lags, b.rows, b.chosen, b.count, 0.5)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("length", "planned"), [(2, 2), (17, 17), (50, 50), (64, 64), (101, 150)])
def test_lagged_products_give_the_score_of_many_rows(length, planned, dtype):
    rows, chosen = gaussian(np.random.default_rng(length), 12, planned, dtype=dtype), [1, 4, 5, 11]
    grid = g.Grid(planned, (-0.7, 2.5 / planned), 2.0, 1, dtype is float)
    lags = Lags(grid, len(rows))
    bench = Bench(lags=lags, rows=rows.astype(complex), chosen=np.array(chosen), count=len(chosen))
    assert lags.pays
    run(_score_together, bench, planned)
    run(_score_together, bench, length)
    for s, found in rings(grid):
        expected = abs(0.5 * rows[chosen, :length] @ unit_atoms(s, length).conj()) ** 2
        assert_close(found, expected.sum(axis=0), 2e-3)  # atoms are cut at 1e-3
