"""Reused results, many frames, threads and processes."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals

from ..support import made, same_bits


@pytest.fixture(scope="module")
def batch():
    frames = np.stack([made(1 + i % 3, (64, 2), i, noise=0.05)[0] for i in range(60)])
    frames[::7][~signals.random_mask(frames[::7].shape, 0.2, 0)] = np.nan
    frames[5] = 0.0
    estimator = nn.Estimator((64, 2), fs=50.0)
    return estimator, frames, [estimator.process(frame) for frame in frames]


def all_same(results, expected):
    return all(same_bits(a, b) for a, b in zip(results, expected, strict=True))


def test_out_is_overwritten_and_arrays_taken_from_it_are_not(batch):
    estimator, frames, expected = batch
    out = estimator.process(frames[2])
    frequency, amplitude, kept = out.frequency, out.amplitude, copy.copy(out)
    for frame, fresh in zip(frames, expected, strict=True):
        assert estimator.process(frame, out=out) is out
        assert same_bits(out, fresh)
    np.testing.assert_array_equal(frequency, expected[2].frequency)
    np.testing.assert_array_equal(amplitude, expected[2].amplitude)
    assert same_bits(kept, expected[2])
    with pytest.raises(ValueError, match="out"):
        estimator.process(frames[0], out=nn.estimate(frames[0], fs=50.0, n_modes=1))


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_process_many_gives_the_bits_of_process(batch, workers):
    estimator, frames, expected = batch
    assert all_same(estimator.process_many(frames, workers=workers), expected)
    observed = np.isfinite(frames)
    assert all_same(estimator.process_many(np.nan_to_num(frames), observed), expected)
    assert estimator.process_many(frames[:0], workers=workers) == []


def test_threads_in_one_estimator_get_right_answers(batch):
    estimator, frames, expected = batch
    with ThreadPoolExecutor(4) as pool:
        assert all_same(pool.map(estimator.process, [*frames] * 10), expected * 10)


def test_a_process_pool_spreads_the_frames(batch):
    estimator, frames, expected = batch
    assert pickle.loads(pickle.dumps(estimator.settings)) == estimator.settings
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert all_same(pool.map(estimator.process, frames, chunksize=15), expected)
