"""`ambient` on records that a converter has clipped, or whose dropouts a link has filled."""

import pickle

import numpy as np
import pytest

import nnmusic_rt as nn
from tools import ambient as figures
from tools.long_records import forced, hum

from ..support import mostly

FS = 50.0


def sizes(rng):
    """Two modes, in little or much noise."""
    return {
        "seconds": rng.uniform(300, 700),
        "channels": int(rng.integers(1, 4)),
        "near": (rng.uniform(1.5, 3.0), rng.uniform(4.0, 9.0)),
        "noise": 10 ** rng.uniform(-2.0, -0.5),
    }


def is_right(modes, frequency):
    found = modes.frequency[modes.reliable]
    return len(found) == len(frequency) and np.allclose(found, frequency, rtol=0.02)


@pytest.mark.parametrize("band", [None, (0.5, 10.0)])
@pytest.mark.parametrize("counts", [False, True])
def test_clipping_adds_no_modes(band, counts):
    rng = np.random.default_rng([0, counts])
    for _ in range(4):
        made = figures.clipped(rng, **sizes(rng))
        unit = made.samples.std(axis=0) / 10 ** rng.uniform(1.5, 4)
        samples = np.round(made.samples / unit).astype(int) if counts else made.samples
        modes = nn.ambient(samples, fs=FS, band=band)
        assert is_right(modes, made.frequency) and modes.n_rejected < 0.001 * samples.size


@pytest.mark.parametrize("kind", [float, complex])
def test_a_clipped_tone_keeps_its_height_and_has_no_harmonics(kind):
    rng = np.random.default_rng(1)
    hz, rail = rng.uniform(2, 6), rng.uniform(0.7, 0.9)
    parts = np.exp(2j * np.pi * hz / FS * np.arange(12000)).view(float)
    samples = (parts + 0.01 * rng.normal(size=len(parts))).clip(-rail, rail).view(complex)
    modes = nn.ambient(samples if kind is complex else samples.real, fs=FS)
    assert is_right(modes, [hz]) and abs(modes.amplitude).max() == pytest.approx(1.0, abs=0.02)


def test_a_weak_tone_outlives_the_clipping_of_strong_modes():
    rng = np.random.default_rng(2)
    made = forced(rng, channels=1, near=(2.0, 5.0), noise=0.02)
    samples = made.samples[:, 0] / made.samples.std() + 0.02 * hum(rng, [17.3], 600, FS)
    assert abs(nn.ambient(samples.clip(-2, 2), fs=FS).frequency - 17.3).min() < 0.01


@pytest.mark.parametrize("filling", ["zero", "held", "line"])
@mostly(5, 0.95)
def test_filled_dropouts_are_set_aside(filling, seed):
    rng = np.random.default_rng(seed)
    made = figures.filled(rng, filling, **sizes(rng))
    modes = nn.ambient(made.samples, fs=FS)
    assert is_right(modes, made.frequency) and 0.07 < modes.rejected.mean() < 0.16


def test_values_that_are_read_more_often_than_they_change_are_kept():
    rng = np.random.default_rng(4)
    made, times = forced(rng, 200, 2, near=(2.0,)), int(rng.integers(2, 8))
    modes = nn.ambient(made.samples.repeat(times, axis=0), fs=FS * times, band=(0, 10))
    assert is_right(modes, made.frequency) and modes.n_rejected < 100


def test_a_saved_stream_knows_what_was_clipped_and_filled():
    rng = np.random.default_rng(5)
    made = figures.clipped(rng, channels=2, near=(2.0, 7.5), noise=0.05)
    made.samples[np.arange(30000) % 97 < 8] = 0.0
    stream = nn.AmbientStream(2, fs=FS)
    stream.push(made.samples[:29000])
    again = pickle.loads(pickle.dumps(stream))
    (modes,), (same,) = stream.push(made.samples[29000:]), again.push(made.samples[29000:])
    assert is_right(modes, made.frequency) and modes.to_dict() == same.to_dict()


@pytest.mark.parametrize("name", ["steel_frame", "bridge_simulated"])
def test_faults_add_no_modes_to_recordings(recordings, name):
    with np.load(recordings / f"{name}.npz") as stored:
        samples, fs, hz = stored["samples"], float(stored["fs"]), stored["ref_hz"]
    mean, rail = samples.mean(axis=0), 2.5 * samples.std(axis=0)
    good = np.arange(len(samples))[:, None] % 97 < 88
    for spoiled in (samples.clip(mean - rail, mean + rail), samples * good):
        modes = nn.ambient(spoiled, fs=fs)
        found = modes.frequency[modes.reliable]
        assert len(found) > len(hz) / 2 and abs(found[:, None] / hz - 1).min(axis=1).max() < 0.025
