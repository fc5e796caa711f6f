import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.periodogram import Periodogram, add_power, sort_power

from ..support import Bench, assert_close, gaussian, run


def _power(b, length, tapered):
    for n in range(2):
        add_power(b.plan, b.x[n], length, 0.5, tapered)
    sort_power(b.plan)


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.parametrize("length", [8, 33, 256, 1000])
def test_it_sums_the_squared_spectra(length, tapered):
    x = gaussian(np.random.default_rng(length), 2, length)
    bench = Bench(plan=Periodogram(length), x=x)
    place = (np.arange(length) + 0.5) * 4 / length
    edge = np.minimum(np.minimum(place, 4 - place), 1)
    taper = edge**2 * (3 - 2 * edge) * (35 / 24) ** 0.5 if tapered else 1.0
    expected = np.sum(abs(np.fft.fft(0.5 * x * taper, bench.plan.size)) ** 2, axis=0)
    for _ in range(2):  # the first call leaves no trace
        run(_power, bench, length, tapered)
        assert_close(bench.plan.power[:], np.fft.fftshift(expected), 1e-5)
