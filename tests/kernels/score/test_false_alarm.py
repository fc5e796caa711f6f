import numpy as np
import pytest
from scipy.special import gammainccinv

from nnmusic_rt.kernels.score.false_alarm import peak_quantile

SHAPES = np.array([1, 2, 3, 7.5, 20, 64, 1000, 16384])


@pytest.mark.parametrize("cells", [0.25, 2, 50, 1 << 24])
@pytest.mark.parametrize("chance", [1e-100, 1e-9, 1e-3, 0.1, 0.5])
def test_the_quantile_is_scipys(cells, chance):
    found = peak_quantile(cells, SHAPES, chance)
    tries = np.maximum(0.5 * cells * (found - SHAPES + 1) ** 2 / found, 1.0)
    np.testing.assert_allclose(found, gammainccinv(SHAPES, chance / tries), rtol=1e-7)
    assert float(peak_quantile(cells, 2, chance)) == pytest.approx(found[1], rel=1e-7)
