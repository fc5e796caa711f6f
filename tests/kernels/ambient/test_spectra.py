"""The kernels of `ambient`, each against its NumPy twin or the truth."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.signal import detrend

from nnmusic_rt.kernels.ambient import contrast, scan, welch
from nnmusic_rt.kernels.ambient.whittle import CENTRE, WIDTH
from nnmusic_rt.operational.lines import Stretch, choose_lines

from ..support import assert_close, gaussian


def shapes(counts, lines):
    exponents = (1j * lines[:, CENTRE] - lines[:, WIDTH]) * 2 * np.pi / len(counts)
    return np.fft.fft(counts * np.exp(np.outer(exponents, np.arange(len(counts)))))


@pytest.mark.parametrize("lags", [128, 150, 600, 1024, 4096, 10002])
def test_the_lines_of_a_spectrum_are_found_from_one_true_and_one_false_seed(lags):
    rng = np.random.default_rng(lags)
    bins = rng.integers(-lags, lags) + np.arange(rng.integers(80, min(lags, 320)))
    true = np.zeros((2, 4))
    true[:, WIDTH] = rng.uniform(0.5, 3.0, 2)
    true[:, CENTRE] = bins[0] + len(bins) * (np.array([0.25, 0.5]) + rng.uniform(0, 0.1, 2))
    counts = np.append(0.5, np.linspace(1, 0, lags)[1:]) + 0j
    power = 1 + 200 / lags * true[:, WIDTH] @ shapes(counts, true)[:, bins % lags].real
    stretch = Stretch(bins, power * rng.gamma(1000, 1e-3, len(bins)), counts, 1000.0)
    fit = choose_lines(stretch, [(true[0, CENTRE] + 0.5, 1.0), (bins[-10], 1.0)])
    found = fit.lines[np.argsort(fit.lines[:, CENTRE])]
    np.testing.assert_allclose(found[:, WIDTH:], true[:, WIDTH:], atol=0.2)
    assert_close(fit.shapes, shapes(counts, fit.lines)[:, bins % lags], 1e-9)
    np.testing.assert_allclose(fit.model, power, rtol=0.08)
    assert fit.proofs.min() > 100


def spectra(rng, bins, channels):
    snapshots = gaussian(rng, bins, channels, 200)
    return snapshots @ snapshots.conj().swapaxes(1, 2) / 400


@pytest.mark.parametrize("channels", [1, 3, 8, 11])
def test_the_scan_gives_a_peaks_largest_eigenvalue(channels):
    rng = np.random.default_rng(channels)
    bins, shape = int(rng.integers(40, 600)), gaussian(rng, channels)
    matrices, at = spectra(rng, bins, channels), int(rng.integers(bins))
    matrices[at] += 50 * np.outer(shape, shape.conj())
    space = scan.Scan(channels, bins).allocate()
    space.cells[:, scan.FAR : scan.FAR + bins] = matrices.reshape(bins, -1).T
    cell, centre, height = space.found[: scan.FIND_PEAKS(space, channels, bins, 200.0, 1)][0]
    around = matrices[(at + np.array([-1, 0, 0, 1, -6, -5, -4, -3, 3, 4, 5, 6])) % bins]
    assert (cell, centre) == (1, at)
    assert height == pytest.approx(eigh(around[:4].mean(0), around[4:].mean(0))[0][-1], rel=0.01)


@pytest.mark.parametrize("channels", [1, 2, 9])
def test_a_peak_is_whitened_by_its_flanks(channels):
    rng = np.random.default_rng(channels)
    matrices, weights = spectra(rng, 50, channels), rng.random((3, 50))
    weights[2] = weights[2] < 0.6
    flanks, out = matrices[weights[2] > 0], spectra(rng, contrast.KNOWN + 1, channels)
    floor = flanks.mean(axis=0)
    for _ in range(2):
        floor = np.average(flanks, 0, 1 / np.einsum("ij,kji->k", np.linalg.inv(floor), flanks).real)
    floor = (floor + out[contrast.KNOWN]) * (1 + contrast.LOADING * np.eye(channels))
    contrast.WHITEN_PEAK(matrices, weights, out)
    white, whitened, peak, moment = out[:4]
    assert_close(white @ floor @ white.conj().T, np.eye(channels), 1e-12)
    assert_close([peak, moment], np.tensordot(weights[:2], matrices, 1), 1e-12)
    assert_close(whitened, white @ peak @ white.conj().T, 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_welchs_loops(seed):
    rng = np.random.default_rng(seed)
    lags, step = 2 * int(rng.integers(16, 300)), int(rng.integers(2, 20))
    row, window, out = rng.normal(size=2 * lags + 40 * step), rng.random(lags), np.zeros((3, lags))
    welch.CUT_SEGMENTS(row, np.ones(len(row)), window, 1, out)
    assert_close(out, [detrend(row[n * lags // 2 :][:lags]) * window for n in range(3)], 1e-12)

    taps, lower = rng.normal(size=32 * step), np.zeros(9)
    welch.DECIMATE(row, taps, step, lower)
    assert_close(lower, np.correlate(row, taps)[::step][:9], 1e-12)

    x, sums = gaussian(rng, 5, lags), np.zeros((7, 3, lags), "f4")
    welch.ADD_PERIODOGRAM(np.array([x.real, x.imag], "f4"), sums)
    cross = x[:, None] * x[:3].conj()
    assert_close(sums, [*(cross.real + cross.imag)[:3], *cross.real[3:], *cross.imag[3:]], 1e-6)
