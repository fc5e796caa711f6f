"""`Stream`: framing, warm starts and track ids."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.benchmark import drift

from ..support import METHODS, assert_poles, made

LENGTH, HOP = 256, 64


def tone(f, samples=None):
    """A unit tone whose frequency is a number, or an array with one for each sample."""
    return np.exp(2j * np.pi * np.cumsum(np.broadcast_to(f, samples or np.shape(f))))


def stream(shape=LENGTH, dtype=complex, **options):
    return nn.Stream(nn.Estimator(shape, dtype, **options), HOP)


def track_near(modes, f):
    nearest = np.argmin(abs(modes.frequency - f))
    assert abs(modes.frequency[nearest] - f) < 0.004, modes
    return modes.track[nearest]


def plain(results):
    return [modes.to_dict() for modes in results]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hop", [1, 24, 64, 100])
def test_the_cut_into_chunks_changes_no_bit(hop, method):
    rng = np.random.default_rng(hop)
    signal, _, _ = made(2, (400, 2), 0, noise=0.05, r_range=(0.999, 1.0))
    signal[[70, 300]] = np.nan
    estimator = nn.Estimator((64, 2), n_modes=2, method=method, max_svt_steps=10)
    whole = nn.Stream(estimator, hop).push(signal)
    assert [modes.start for modes in whole] == list(range(0, 400 - 64 + 1, hop))
    for cuts in (np.arange(400), np.sort(rng.integers(0, 400, 12))):
        chunked = nn.Stream(estimator, hop)
        assert plain(m for c in np.split(signal, cuts) for m in chunked.push(c)) == plain(whole)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("n_modes", [3, None])
def test_a_warm_start_gives_the_cold_answer(n_modes, real):
    signal, _, _ = made(3, 4000, 1, noise=0.1, real=real, r_range=(0.9999, 1.0))
    running = stream(dtype=signal.dtype, n_modes=n_modes)
    for modes in running.push(signal):
        cold = running.estimator.process(signal[modes.start : modes.start + LENGTH])
        assert_poles(modes, cold.pole, 0.3 * cold.decay_rate_std.max())
        np.testing.assert_allclose(modes.amplitude, cold.amplitude, atol=0.01)


@pytest.mark.parametrize("n_modes", [3, None])
@pytest.mark.parametrize("height", [0.03, 1.0, 30.0])
def test_a_new_mode_is_there_once_it_fills_a_frame(height, n_modes):
    signal = tone(0.1, 3000) + tone(-0.2, 3000)
    signal[1500:] += height * tone(0.33, 1500)
    results = stream(n_modes=n_modes).push(signals.add_noise(signal, 0.05, 2))
    assert len({track_near(modes, 0.33) for modes in results if modes.start >= 1500}) == 1
    assert len({track_near(modes, 0.1) for modes in results if modes.start < 1200}) == 1


def test_a_stronger_mode_takes_the_slot_of_a_weaker():
    signal = tone(0.1, 3000) + 0.03 * tone(-0.2, 3000)
    signal[1500:] += 0.08 * tone(0.33, 1500)
    results = stream(n_modes=2).push(signals.add_noise(signal, 0.1, 3))
    assert len({track_near(modes, 0.33) for modes in results if modes.start >= 1500}) == 1


@pytest.mark.parametrize("n_modes", [2, None])
def test_ids_stay_through_drift(n_modes):
    f = np.linspace(0.1, 0.13, 20_000)
    signal = signals.add_noise(tone(f) + tone(-f), 0.05, 4)
    results = stream(n_modes=n_modes).push(signal)
    for sign in (1, -1):
        assert len({track_near(m, sign * f[m.start + LENGTH // 2]) for m in results}) == 1


def test_ids_survive_a_short_absence_and_not_a_long_one():
    for absence, kept in ((400, True), (2000, False)):
        envelope = np.ones(5000)
        envelope[1000 : 1000 + absence] = 0
        signal = signals.add_noise(tone(0.1, 5000) + envelope * tone(0.3, 5000), 0.05, 5)
        results = stream(n_modes=2).push(signal)
        assert track_near(results[0], 0.1) == track_near(results[-1], 0.1)
        assert (track_near(results[0], 0.3) == track_near(results[-1], 0.3)) == kept


@pytest.mark.parametrize("by", ["shape", "damping"])
@pytest.mark.parametrize("bounce", [False, True])
def test_ids_stay_through_a_crossing(bounce, by):
    r = [0.98, 0.98] if by == "shape" else [0.99, 0.96]
    shapes = [[1, 1], [1, -1]] if by == "shape" else [[1, 1], [1, 1]]
    running, rng = nn.Stream(nn.Estimator((128, 2), n_modes=2)), np.random.default_rng(6)
    ids = []
    for gap in np.linspace(-0.02, 0.02, 41):
        pole = signals.poles(r, 0.2 + np.array([1, -1]) * (abs(gap) if bounce else gap))
        (modes,) = running.push(signals.add_noise(signals.synthesize(pole, shapes, 128), 0.01, rng))
        ids.append([modes.track[np.argmin(abs(modes.pole - z))] for z in pole])
    assert ids[0] == ids[-1]


@pytest.mark.parametrize("lost", [0, 10, 100, 256, 300, 1000])
def test_a_gap_is_missing_samples(lost):
    signal = signals.add_noise(tone(0.1, 2000), 0.01, 7)
    told, before, after = stream(n_modes=1), signal[:500], signal[500 + lost :]
    results = told.push(before) + told.gap(lost) + told.push(after)
    signal[500 : 500 + lost] = np.nan
    expected = [modes for modes in stream(n_modes=1).push(signal) if modes.n_observed[0]]
    assert [modes.start for modes in results] == [modes.start for modes in expected]
    for modes, other in zip(results, expected, strict=True):
        np.testing.assert_allclose(modes.pole, other.pole, atol=1e-5)
    assert told.position == 2000


def test_a_huge_gap_costs_nothing_and_reset_starts_afresh():
    signal = signals.add_noise(tone(0.1, 1000), 0.01, 8)
    running = stream()
    first = running.push(signal)
    assert len(running.gap(10**15)) <= LENGTH // HOP
    assert running.push(signal)[-1].start > 10**15
    running.reset()
    assert plain(running.push(signal)) == plain(first)


def test_a_wrong_chunk_is_refused_and_nothing_is_lost():
    running = stream((LENGTH, 2))
    running.push(np.ones((10, 2), complex))
    with pytest.raises(ValueError, match=r"\(samples, 2\)"):
        running.push(np.ones(10, complex))
    with pytest.raises(TypeError, match="dtype"):
        running.push(np.ones((10, 2)))
    assert running.position == 10


@pytest.mark.parametrize("gain", [1.0, 0.2, 5.0])
@pytest.mark.parametrize("faint_before", [False, True])
def test_a_strong_mode_keeps_its_id_when_a_faint_one_takes_its_place(faint_before, gain):
    step, rng = 1.2 / LENGTH, np.random.default_rng(9)
    before = tone(0.1, LENGTH) + faint_before * 0.01 * tone(0.1 + step, LENGTH)
    after = gain * (tone(0.1 + step, LENGTH) + 0.01 * tone(0.1, LENGTH))
    signal = signals.add_noise(np.r_[before, before, after, after], 1e-6, rng)
    results = nn.Stream(nn.Estimator(LENGTH)).push(signal)
    assert [len(modes) for modes in results] == [1 + faint_before] * 2 + [2, 2]
    assert len({modes.track[abs(modes.amplitude[:, 0]).argmax()] for modes in results}) == 1


def test_a_strong_mode_does_not_take_over_a_faint_ones_id():
    step = 1.2 / LENGTH
    before = tone(0.1, LENGTH) + 0.01 * tone(0.1 + step, LENGTH)
    signal = signals.add_noise(np.r_[before, before, tone(0.1 + step, LENGTH)], 1e-6, 10)
    first, _, last = nn.Stream(nn.Estimator(LENGTH)).push(signal)
    assert (len(first), list(last.track)) == (2, [first.track[0]])


@pytest.mark.parametrize("gain", [0.01, 100.0])
def test_a_change_of_every_level_changes_no_id(gain):
    pair = tone(0.1, LENGTH) + 0.01 * tone(0.1 + 1.2 / LENGTH, LENGTH)
    signal = signals.add_noise(np.r_[pair, gain * pair, pair], 1e-6, 11)
    assert [list(m.track) for m in nn.Stream(nn.Estimator(LENGTH)).push(signal)] == [[0, 1]] * 3


def test_a_track_that_loses_its_mode_takes_no_faint_bystander():
    step, steady = 1.2 / LENGTH, tone(0.1, LENGTH)
    before = steady + tone(0.1 + step, LENGTH)
    after = steady + 0.01 * tone(0.1 + 1.5 * step, LENGTH)
    results = nn.Stream(nn.Estimator(LENGTH)).push(
        signals.add_noise(np.r_[before, after], 1e-6, 12)
    )
    assert [list(modes.track) for modes in results] == [[0, 1], [0, 2]]


def test_tones_that_wander_have_no_onset():
    rng, cut = np.random.default_rng(0), []
    for _ in range(12):
        stream = nn.Stream(nn.Estimator(drift.LENGTH, n_modes=3), drift.HOP)
        cut += [modes.onset > 0 for modes in stream.push(drift.drifting(100, rng)[0])]
    assert np.mean(cut) < 0.01
