import pytest

from nnmusic_rt.kernels.machine import ABANDONED, Entry, attempt, kernel
from nnmusic_rt.kernels.meter import Meter, charge


@kernel
def _spend(meter, steps):
    for _ in range(steps):
        charge(meter, 3.0)


@attempt
def _try(meter, steps):
    _spend(meter, steps)
    return 7


def _was_abandoned(meter, steps):
    return _try(meter, steps) == ABANDONED


@pytest.mark.parametrize(("steps", "abandoned", "spent"), [(3, False, 9.0), (5, True, 9.0)])
@pytest.mark.usefixtures("each_way")
def test_a_step_that_cannot_be_paid_for_returns_to_the_attempt(steps, abandoned, spent):
    meter = Meter(10.0).allocate()
    assert Entry(_was_abandoned, cache=False)(meter, steps) == abandoned
    assert (meter.read("spent"), meter.read("cut")) == (spent, abandoned)
