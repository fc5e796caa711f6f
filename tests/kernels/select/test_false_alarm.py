import numpy as np
import pytest
from scipy.special import gammainccinv

from nnmusic_rt.kernels.select.false_alarm import peak_quantile

SHAPES = np.array([0.5, 1, 2, 3, 7.5, 20, 64, 1000, 16384])


@pytest.mark.parametrize("cells", [0.25, 2, 50, 1 << 24])
@pytest.mark.parametrize("chance", [1e-100, 1e-9, 1e-3, 0.1, 0.5])
def test_the_quantile_is_scipys(cells, chance):
    expected = SHAPES
    for _ in range(6):
        expected = gammainccinv(SHAPES, chance / np.maximum(0.5 * cells * expected, 1.0))
    np.testing.assert_allclose(peak_quantile(cells, SHAPES, chance), expected, rtol=1e-7)
    assert float(peak_quantile(cells, 2, chance)) == pytest.approx(expected[2], rel=1e-7)
