"""The size of the workspace, and that the stages which share memory leave nothing to each other."""

from unittest import mock

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from nnmusic_rt.export.plan import Plan
from nnmusic_rt.kernels.machine import Space
from tools import spoiled


@pytest.mark.parametrize(("length", "most"), [(256, 172), (4096, 33), (1_000_000, 13)])
def test_one_real_channel_with_automatic_order_takes_a_bounded_multiple_of_its_bytes(length, most):
    assert nn.Estimator(length, float).nbytes <= most * 8 * length


def test_three_axes_with_five_modes_fit_a_microcontroller():
    settings = nn.Settings(n_modes=5)
    assert Plan((2048, 3), float, settings, single=True).workspace_bytes <= 320_000
    assert Plan((2048, 3), float, settings).workspace_bytes <= 600_000


@pytest.mark.parametrize("options", [{}, {"n_modes": 3}, {"band": (0.1, 0.15)}])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("length", "channels"), [(1024, 1), (130, 9)])
def test_no_frame_writes_to_the_tables_that_stay_in_flash(length, channels, real, options):
    rng, shape = np.random.default_rng(length), {"length": length, "channels": channels}
    frames = [make(rng, real=real, **shape).samples for make in spoiled.CASES.values()]
    estimator = nn.Estimator(frames[0].shape, frames[0].dtype, **options)
    before = estimator._workspace.pipeline.snapshot()
    for frame in frames:
        estimator.process(frame)
    after = estimator._workspace.pipeline.snapshot().words
    assert before.words[before.state :].any() and not np.array_equal(before.words, after)
    np.testing.assert_array_equal(before.words[before.state :], after[before.state :])


def assert_same_when_scrambled(frames, **options):
    """As an estimator in which no table shares memory."""
    scrambled = nn.Estimator(frames[0].shape, frames[0].dtype, **options)
    with mock.patch.object(Space, "overlay"):
        plain = nn.Estimator(frames[0].shape, frames[0].dtype, **options)
    assert plain.nbytes > scrambled.nbytes
    for frame in frames:
        scrambled._workspace.pipeline.scramble()
        found, expected = scrambled.process(frame), plain.process(frame)
        assert found.status is expected.status
        for name in ("pole", "amplitude", "frequency_std", "rejected"):
            np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("options", [{}, {"n_modes": 1}, {"n_modes": 3}, {"band": (0.1, 0.15)}])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("length", "channels"), [(259, 1), (1024, 1), (203, 3)])
def test_shared_memory_may_hold_anything_before_a_spoiled_frame(length, channels, real, options):
    rng, kind = (
        np.random.default_rng(length),
        {"length": length, "channels": channels, "real": real},
    )
    frames = [make(rng, **kind).samples for make in spoiled.CASES.values()]
    assert_same_when_scrambled(frames, **options)


@pytest.mark.parametrize("n_modes", [None, 6])
@pytest.mark.parametrize("shape", [(13, 1), (45, 1), (127, 1), (50, 45)])
def test_shared_memory_may_hold_anything_before_a_sparse_frame(shape, n_modes):
    rng, frames = np.random.default_rng(shape[0]), []
    for missing in (0.0, 0.2, 0.5, 0.8):
        pole = signals.random_poles(6, rng)
        clean = signals.synthesize(pole, signals.random_amplitudes(6, shape[1], rng), shape[0])
        seen = signals.random_mask(shape, missing, rng)
        frames.append(np.where(seen, signals.add_noise(clean, 0.01, rng), np.nan))
    assert_same_when_scrambled(frames, n_modes=n_modes)
