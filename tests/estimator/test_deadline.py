"""`max_work`: the cap holds on any frame, a cut is always told, and it leaves nothing behind."""

import re

import numpy as np
import pytest

import nnmusic_rt as nn
from calib import hostile
from nnmusic_rt import signals
from tools import spoiled
from tools.benchmark.cases import Case

OPTIONS = [
    {},
    {"n_modes": 3},
    {"band": (0.05, 0.1)},
    {"screen": False, "r_range": (0.9, 1.0)},
    {"method": "music", "n_modes": 3},
]


def least_work(shape, dtype, **options):
    with pytest.raises(ValueError, match="less than one plain pass") as refusal:
        nn.Estimator(shape, dtype, max_work=1, **options)
    return int(re.search(r"at least (\d+)", str(refusal.value))[1])


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_the_cap_holds_and_a_cut_frame_leaves_nothing_behind(options, seed):
    rng = np.random.default_rng([seed, len(str(options))])
    shape, dtype = (int(40 * 30 ** rng.random()), rng.choice([1, 1, 3])), [float, complex][seed % 2]
    cap = int(least_work(shape, dtype, **options) * 30 ** rng.random())
    estimator, cuts = nn.Estimator(shape, dtype, max_work=cap, **options), 0
    frames = [frame for _, frame in hostile.frames(shape, dtype, 2, rng)]
    first = [estimator.process(frame) for frame in frames]
    for k in rng.permutation(len(frames)):
        modes = estimator.process(frames[k])
        assert 0 < modes.work <= cap
        assert np.isfinite(modes.pole).all()
        assert modes.to_dict() == first[k].to_dict()
        cuts += "max_work" in modes.advice
    assert cuts or options.get("method") == "music"


@pytest.mark.parametrize("seed", range(4))
def test_a_frame_is_told_that_it_was_cut_or_gets_the_usual_answer(seed):
    rng = np.random.default_rng(seed)
    cap = int(least_work((512, 1), float) * 8 ** rng.random())
    free, capped = (nn.Estimator((512, 1), float, max_work=work) for work in (None, cap))
    for make in spoiled.CASES.values():
        frame = make(rng, length=512).samples
        usual, modes = free.process(frame), capped.process(frame)
        if modes.status is nn.Status.CONVERGED:
            assert len(modes) == len(usual)
            assert np.all(abs(modes.frequency - usual.frequency) < 3 * usual.frequency_std)
        else:
            assert modes.status in (nn.Status.ITERATION_LIMIT, usual.status)


@pytest.mark.parametrize("n_modes", [None, 3])
@pytest.mark.parametrize(
    "case", [Case((256,), 3), Case((1024,), 3, dtype="float64"), Case((50, 50), 3)], ids=str
)
def test_the_least_cap_does_for_a_clean_frame(case, n_modes):
    least = least_work(case.shape, case.dtype, n_modes=n_modes)
    with pytest.raises(ValueError, match=str(least)):
        nn.Estimator(case.shape, case.dtype, n_modes=n_modes, max_work=least - 1)
    estimator = nn.Estimator(case.shape, case.dtype, n_modes=n_modes, max_work=least)
    frames, poles = case.draw(30, np.random.default_rng(5))
    errors = [
        signals.pole_error(estimator.process(frame).pole, pole).max()
        for frame, pole in zip(frames, poles, strict=True)
    ]
    assert np.mean(np.array(errors) < 0.5 / case.shape[0]) >= 0.9


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_a_cap_of_a_frames_own_work_changes_nothing(options, seed):
    rng = np.random.default_rng([seed, len(str(options))])
    spread = 1.25 if "method" in options else 6  # an uncapped completion of 1500 takes minutes
    length, real = int(256 * spread ** rng.random()), bool(seed % 2)
    for make in spoiled.CASES.values():
        frame = make(rng, length=length, real=real).samples
        free = nn.estimate(frame, max_work=1e12, **options)
        assert nn.estimate(frame, max_work=free.work, **options).to_dict() == free.to_dict()


def test_the_cap_may_be_a_whole_float():
    assert nn.Settings(max_work=1e6) == nn.Settings(max_work=1_000_000)
    for wrong in (1e6 + 0.5, np.inf, np.nan, True):
        with pytest.raises(TypeError, match="max_work must be an integer"):
            nn.Settings(max_work=wrong)
