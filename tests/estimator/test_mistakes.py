"""A caller's mistake raises an error that names the argument and the remedy."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

import nnmusic_rt as nn

FRAME = np.ones((32, 2), complex)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"n_modes": 0}, ValueError, "n_modes must be at least 1"),
        ({"n_modes": 2.5}, TypeError, "n_modes must be an integer"),
        ({"n_modes": True}, TypeError, "n_modes"),
        ({"max_modes": 257}, ValueError, "max_modes must be at most 256"),
        ({"nmodes": 3}, TypeError, "did you mean n_modes"),
        ({"fs": 0}, ValueError, "fs must be above 0"),
        ({"fs": np.nan}, ValueError, "fs must be finite"),
        ({"method": "esprit"}, ValueError, "method must be 'fit' or 'music'"),
        ({"window": 33}, ValueError, "window=33 must be at most"),
        ({"lam": 1.0}, ValueError, 'method="music"'),
        ({"r_range": (1.0, 0.5)}, ValueError, "r_range.*swap"),
        ({"r_range": 0.9}, TypeError, "r_range must be a pair"),
        ({"r_range": (1e3, 1e4)}, ValueError, "r_range.*lower it"),
        ({"band": (10, 20)}, ValueError, "band.*is fs=1 right"),
        ({"band": (0.1, 0.1)}, ValueError, "band.*width"),
        ({"weights": (1, 2, 3)}, ValueError, "weights has 3 entries; give 2"),
        ({"weights": (1, 0)}, ValueError, "weights must be above 0"),
        ({"offset": "yes"}, TypeError, "offset must be True or False"),
        ({"false_alarm": 2}, ValueError, "false_alarm must be at most"),
        ({"settings": {}}, TypeError, "settings must be a Settings"),
        ({"observed": np.ones((32, 2))}, TypeError, "observed must be a boolean"),
        ({"observed": np.ones(2, bool)}, ValueError, r"observed has shape \(2,\)"),
    ],
)
def test_a_wrong_option(options, error, words):
    with pytest.raises(error, match=words):
        nn.estimate(FRAME, **options)


@pytest.mark.parametrize(
    ("frame", "error", "words"),
    [
        (np.ones((4, 4, 4)), ValueError, "process_many"),
        (np.ones((1, 100)), ValueError, "transpose"),
        (np.ones(0), ValueError, "2 to"),
        (3.0, ValueError, "shape"),
        ([[1, 2], [3]], ValueError, "ragged"),
        (np.array(["a", "b"]), TypeError, "integer, float or complex"),
        (np.ones(8, bool), TypeError, "integer, float or complex"),
        ([1.0, None, 2.0], TypeError, "integer, float or complex"),
    ],
)
@pytest.mark.parametrize("function", [nn.estimate, nn.complete])
def test_a_wrong_frame(function, frame, error, words):
    with pytest.raises(error, match=words):
        function(frame)


def test_a_frame_that_is_not_the_one_planned_for():
    estimator = nn.Estimator(FRAME.shape)
    with pytest.raises(ValueError, match=r"\(2, 32\).*takes \(32, 2\)"):
        estimator.process(FRAME.T)
    with pytest.raises(TypeError, match="construct with dtype=float64"):
        estimator.process(FRAME.real)
    with pytest.raises(ValueError, match=r"\(frames, 32, 2\)"):
        estimator.process_many(FRAME)


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((1 << 24) + 1, {}, "cut the record into frames"),
        ((100, 20_000), {}, "channels"),
        ((1 << 22, 64), {}, "over max_bytes"),
        ((1 << 22, 64), {"method": "music"}, "over max_bytes"),
        (256, {"max_bytes": 1000}, "over max_bytes=1,000"),
    ],
)
def test_a_limit_is_refused_before_any_allocation(shape, options, words):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            nn.Estimator(shape, **options)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_settings_are_frozen_and_keywords_override_them():
    settings = nn.Settings(n_modes=2, fs=10)
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.fs = 20
    merged = nn.Estimator(64, settings=settings, fs=20).settings
    assert merged.to_dict() == {"n_modes": 2, "fs": 20.0}


def test_a_frame_that_looks_transposed_gets_a_warning():
    with pytest.warns(UserWarning, match="3 samples of 400 channels.*transpose"):
        nn.estimate(np.cos(np.outer([1, 1, 1], np.arange(400))))
