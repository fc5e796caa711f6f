import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from nnmusic_rt.signals import pole_error


@pytest.mark.parametrize("seed", range(4))
def test_poles_are_paired_as_scipy_pairs_them(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        found, true = (rng.normal(size=(n, 2)) @ [1, 1j] for n in rng.integers(0, 12, 2))
        distance, expected = abs(true[:, None] - found), np.full(len(true), np.inf)
        rows, columns = linear_sum_assignment(distance)
        expected[rows] = distance[rows, columns]
        assert np.array_equal(pole_error(found, true), expected)


def test_a_pole_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        pole_error([np.nan], [1.0])
