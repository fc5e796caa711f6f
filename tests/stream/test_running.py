"""Signals that never stop: a stream's history, wandering carriers, and taking a line out."""

import numpy as np
import pytest
from scipy.signal import lfilter

import nnmusic_rt as nn
from tools import running
from tools.recordings import FOLDER

from ..support import mostly

TAU = 2 * np.pi
measured = pytest.mark.skipif(not (FOLDER / "mains.npz").exists(), reason="no recordings")


def wavering(rng, samples, scale):
    """A smooth random curve of unit rms, which changes over about `scale` samples."""
    x = rng.standard_normal(samples + 10 * scale)
    for _ in range(2):
        x = lfilter([1], [1, 1 / scale - 1], x)
    return x[-samples:] / x[-samples:].std()


def follow(y, length, hop, f, **options):
    """Each frame's result, with the index of its strongest mode near f."""
    results = nn.Stream(nn.Estimator(length, float, **options), hop).push(y)
    assert all(results), "a frame has no modes"
    return [(m, np.argmax(m.share * (abs(m.frequency - f) < 2 / length))) for m in results]


def plan(rng):
    length = int(np.exp(rng.uniform(np.log(200), np.log(3000))))
    t = np.arange(40 * length)
    return length, length // rng.choice([1, 2, 4]), rng.uniform(0.06, 0.4), t


@mostly(12, 0.965)
def test_a_wavering_tone_is_steady_under_one_id(seed):
    rng = np.random.default_rng(seed)
    length, hop, f, t = plan(rng)
    level = 1 + 10 ** rng.uniform(-3, -1.3) * wavering(rng, len(t), length // 2)
    y = level * np.cos(TAU * f * t + 0.3 * wavering(rng, len(t), length))
    y += 10 ** rng.uniform(-3, -1) * rng.normal(size=len(t))
    found = follow(y, length, hop, f, n_modes=[None, 3][seed % 2])
    ids = [m.track[k] for m, k in found if m.reliable[k]]
    assert np.bincount(ids).max() > 0.95 * len(found)
    assert np.mean([m.steady[k] for m, k in found[len(found) // 4 :]]) >= 0.9


@mostly(6, 0.95)
def test_a_tone_in_a_machine_s_noise_is_steady(seed):
    rng = np.random.default_rng(seed)
    length, hop, f, t = plan(rng)
    noise = lfilter([1], [1, -rng.uniform(0, 0.6)], rng.normal(size=len(t)))
    level = np.std(np.fft.rfft(noise)[int(f * len(t)) - 200 :][:400]) / np.sqrt(len(t))
    y = noise + level * np.sqrt(2 * 130 / length) * np.cos(TAU * f * t)  # 21 dB in a frame
    found = follow(y, length, hop, f)[10:]
    assert np.mean([m.steady[k] & m.reliable[k] for m, k in found]) >= 0.9


@pytest.mark.parametrize("seed", range(12))
def test_harmonics_that_decay_slowly_are_not_steady(seed):
    rng = np.random.default_rng(seed)
    length, hop, f, t = plan(rng)
    y = sum(np.cos(TAU * f * k / 3 * t + k) for k in (1, 2, 3))
    y = y * np.exp(-rng.uniform(0.01, 0.05) * t / length) + 0.002 * rng.normal(size=len(t))
    found = follow(y, length, hop, f)
    assert not any(m.steady[k] for m, k in found[len(found) // 8 :])


@pytest.mark.parametrize("seed", range(8))
def test_a_tone_that_starts_to_grow_raises_the_alarm_at_once(seed):
    rng = np.random.default_rng(seed)
    length, hop, f, t = plan(rng)
    start = 30 * length
    y = np.exp(rng.uniform(0.15, 0.5) * np.maximum(t - start, 0) / length) * np.cos(TAU * f * t)
    for m, k in follow(y + 0.05 * rng.normal(size=len(t)), length, hop, f)[8:]:
        alarm = m.reliable[k] and not m.steady[k] and m.decay_rate[k] < -3 * m.decay_rate_std[k]
        if not start - length < m.start < start:
            assert alarm == (m.start >= start)


@mostly(8, 0.9)
def test_a_strike_among_running_tones_gets_its_onset(seed):
    rng = np.random.default_rng(seed)
    length, _, f, t = plan(rng)
    onset = int(length * rng.uniform(0.1, 0.6))
    since = np.maximum(t - 20 * length - onset + 1, 0)
    y = np.cos(TAU * f * t + 0.1 * wavering(rng, len(t), length)) + 0.003 * rng.normal(size=len(t))
    y += rng.uniform(1, 10) * (since > 0) * np.exp(-8 * since / length) * np.cos(f * 3.3 * since)
    modes = nn.Stream(nn.Estimator(length, float)).push(y)[20]
    struck = np.argmin(abs(TAU * modes.frequency - 3.3 * f))
    assert abs(modes.onset - onset) <= 2 and modes.reliable[struck]
    assert np.isclose(modes.decay_rate[struck] * length, 8, rtol=0.05)


@mostly(8, 0.87)
def test_a_line_that_appears_in_coloured_noise_is_found_at_once(seed):
    rng = np.random.default_rng(seed)
    length, hop, f, t = plan(rng)
    noise, new = lfilter([0.01], [1, -0.9], rng.normal(size=len(t))), (f + 0.1) % 0.35 + 0.08
    y = np.cos(TAU * f * t) + noise + 0.03 * (t >= 20 * length) * np.cos(TAU * new * t)
    found = [(m, k) for m, k in follow(y, length, hop, new) if m.start >= 20 * length]
    there = [m.reliable[k] and abs(m.frequency[k] - new) < 0.2 / length for m, k in found]
    assert there[0] and np.mean(there) > 0.95


@measured
@pytest.mark.parametrize("case", running.STREAMS, ids=str)
def test_measured_streams(case):
    followed, steady, calm = running.judge(case, running.follow(case, np.random.default_rng(0)))
    assert followed >= 90 and steady >= 90 and calm >= 95


@measured
@pytest.mark.parametrize(
    ("db", "apart", "least"), [(-40, 0.6, 80), (-40, 1, 90), (-60, 1, 65), (-60, 3, 90)]
)
def test_sidebands_of_measured_mains(db, apart, least):
    found, false = running.sidebands(np.random.default_rng(0), db, apart, 100)
    assert found >= least and false <= 5


@pytest.mark.parametrize("chirps", [1, 16])
def test_targets_in_a_bent_sweep(chirps):
    found, ghosts = running.radar(np.random.default_rng(0), chirps, 30)
    assert found >= 95 and ghosts <= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_component_has_its_line_s_shape(seed):
    rng = np.random.default_rng(seed)
    length, real = int(rng.integers(500, 5000)), seed % 2 == 0
    t = np.arange(length)[:, None] / length
    shapes = rng.uniform(0.5, 1, (2, rng.choice([1, 3])))
    strong = (
        100
        * np.exp(-rng.uniform(3, 8) * t - (4 * t) ** 2 + 1j * TAU * 0.1 * length * t)
        * shapes[0]
    )
    weak = np.exp(-3 * t + 1j * TAU * 0.3 * length * t) * shapes[1]
    strong, weak = (strong.real, weak.real) if real else (strong, weak)
    y = nn.signals.add_noise(strong + weak, 0.02, rng)
    modes = nn.estimate(y)
    part = modes.component(modes.frequency < 0.2)
    assert part.dtype == y.dtype and np.linalg.norm(part - strong) < 0.005 * np.linalg.norm(strong)
    left = nn.estimate(y - part)
    k = np.argmin(abs(left.frequency - 0.3))
    assert np.allclose(abs(left.amplitude[k]), shapes[1], rtol=0.03)


def test_a_hum_is_taken_out_before_the_onset_too():
    rng, t = np.random.default_rng(0), np.arange(-300, 1500) / 1000
    strike, hum = (t >= 0) * np.exp(-4 * t) * np.cos(500 * t), 0.1 * np.cos(TAU * 50 * t + 1)
    modes = nn.estimate(strike + hum + 2 + 0.003 * rng.normal(size=len(t)), fs=1000.0)
    assert np.allclose(modes.component(modes.steady), hum, atol=0.002)
    assert np.allclose(modes.component(1), strike, atol=0.002)
    assert np.array_equal(modes.component([1, -1]), modes.component(1))
    assert modes.component([]).shape == t.shape and not modes.component([]).any()
    for which in [True], [2], [0.0], [[0]], "0":
        with pytest.raises((TypeError, ValueError), match="which"):
            modes.component(which)


@measured
def test_water_is_taken_out():
    assert running.water_left() < 0.01


@pytest.mark.parametrize(("planned", "given"), [((300, 1), (300,)), ((300,), (300, 1))])
def test_one_channel_may_come_with_or_without_its_axis(planned, given):
    y = np.cos(0.3 * np.arange(300)).reshape(given)
    estimator, observed = nn.Estimator(planned, float), np.arange(300) != 7
    results = [estimator.process(y, observed), *estimator.process_many([y, y])]
    results += [*nn.Stream(estimator).push(y), estimator.process(y, out=estimator.process(y))]
    for modes in results:
        assert modes.component(0).shape == modes.rejected.shape == given
        assert np.allclose(modes.reconstruct(), y)
