"""`mostly`, on which the tests of rates rest."""

import pytest
from scipy.stats import binom

from .support import most_failures, mostly


@pytest.mark.parametrize(("trials", "rate"), [(4, 1.0), (12, 0.9), (40, 0.35), (1000, 0.989)])
def test_one_failure_more_than_the_binomial_allows_is_noticed(trials, rate):
    most = most_failures(trials, rate)
    assert most == binom.ppf(0.99, trials, 1 - rate)

    @mostly(trials, rate)
    def check(seed, failures):
        assert seed >= failures

    check(failures=most)
    with pytest.raises(AssertionError, match=f"{most + 1} of {trials} failed"):
        check(failures=most + 1)
