import numpy as np
import pytest

from nnmusic_rt.kernels.algebra.fft import Fft, forward, inverse, power_of_two
from nnmusic_rt.kernels.machine import LANES

from ..support import PRECISIONS, Bench, assert_close, gaussian, rounding, run


def _transform(b, backward):
    if backward:
        inverse(b.plan, b.x, b.size)
    else:
        forward(b.plan, b.x, b.size)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("spare", [1, 2, 8])
@pytest.mark.parametrize("size", [2**power for power in range(12)])
def test_each_lane_is_numpys_fft_in_the_order_of_bin(dtype, size, spare):
    x = gaussian(np.random.default_rng(size), size, LANES, dtype=dtype)
    bench = Bench(plan=Fft(spare * size, dtype), x=x.ravel(), size=size)
    run(_transform, bench, False)
    order = bench.plan.bin[:size] // spare
    assert_close(bench.x[:], np.fft.fft(x, axis=0)[order].ravel(), rounding(dtype))
    run(_transform, bench, True)
    assert_close(bench.x[:], size * x.ravel(), rounding(dtype))


def test_power_of_two_is_the_least_that_is_enough():
    for least in np.arange(0.25, 70, 0.25):
        assert power_of_two(least) == min(2**k for k in range(8) if 2**k >= least)
