"""Rows at uneven times, and even clocks whose stamps keep only so many digits."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import nnmusic_rt as nn
from nnmusic_rt.cli import main
from nnmusic_rt.readers import open_source, read

from .support import Pipe, parse, saved
from .test_clock import table

STEPS = {  # about 10 ms
    "spread": lambda rng, n: rng.uniform(0.002, 0.018, n),
    "at random": lambda rng, n: rng.exponential(0.01, n),
    "10 or 11 ms": lambda rng, n: rng.choice([0.01, 0.011], n),
}


def times(kind, rows, seed=0):
    return np.r_[0, np.cumsum(STEPS[kind](np.random.default_rng(seed), rows - 1))]


def run(capsys, tmp_path, t, x, *flags):
    noisy = x + np.random.default_rng(1).normal(0, 0.01, len(t))
    np.savez(tmp_path / "a.npz", time_s=t, x=noisy)
    assert main(["estimate", str(tmp_path / "a.npz"), "--format", "json", *flags]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("hertz", [2, 12, 30])
@pytest.mark.parametrize("kind", STEPS)
def test_the_samples_are_the_signal_at_even_times_and_no_more_than_the_rows(kind, hertz):
    t = times(kind, 1000)
    noise = np.random.default_rng(1).normal(0, 0.01, len(t))
    recording = parse(saved(np.savez, time_s=t, x=np.cos(2 * np.pi * hertz * t) + noise))
    x = recording.samples[:, 0]
    assert 0.99 < recording.fs * t[-1] / 999 <= 1
    assert np.isnan(x).mean() < 0.2
    assert np.nanstd(x - np.cos(2 * np.pi * hertz * np.arange(len(x)) / recording.fs)) < 0.02


def test_a_weak_line_far_from_a_strong_one_is_moved_too():
    def signal(t):
        return np.cos(2 * np.pi * 3 * t) + 0.3 * np.cos(2 * np.pi * 33 * t)

    t = times("10 or 11 ms", 500)
    noise = np.random.default_rng(1).normal(0, 0.01, len(t))
    recording = parse(saved(np.savez, time_s=t, x=signal(t) + noise))
    x = recording.samples[:, 0]
    assert np.nanstd(x - signal(np.arange(len(x)) / recording.fs)) < 0.015


@pytest.mark.parametrize("kind", STEPS)
def test_the_interpolation_of_very_clean_rows_adds_no_reliable_mode(kind):
    rng, false = np.random.default_rng(0), 0
    for seed in range(20):
        t, hz = times(kind, int(rng.integers(600, 9000)), seed), rng.uniform(2, 40)
        x = np.exp(-3 * t / t[-1]) * np.cos(2 * np.pi * hz * t + seed)
        x += rng.normal(0, 10 ** rng.uniform(-7, -4), len(t))
        recording = parse(saved(np.savez, time_s=t, x=x))
        modes = nn.estimate(recording.samples, fs=recording.fs)
        assert modes.frequency[modes.share.argmax()] == pytest.approx(hz, abs=1e-3)
        false += modes.reliable.sum() > 1
    assert false <= 1


def test_a_long_record_at_random_times_has_white_noise():
    """Colour in a long frame with holes all through it is what makes the fit slow."""
    t = times("at random", 20000)
    x = np.cos(2 * np.pi * 12 * t) + np.random.default_rng(1).normal(0, 0.01, len(t))
    recording = parse(saved(np.savez, time_s=t, x=x))
    grid = np.arange(len(recording.samples)) / recording.fs
    noise = recording.samples[:, 0] - np.cos(2 * np.pi * 12 * grid)
    assert np.isnan(noise).mean() < 0.45 and np.nanstd(noise) < 0.011
    assert abs(np.nanmean(noise[1:] * noise[:-1])) < 0.06 * np.nanvar(noise)


def test_pauses_and_empty_cells_stay_missing_in_files_and_pipes():
    t = times("spread", 1500)
    t[700:] += 2
    z = np.exp(20j * t)
    b = np.where((t > 3) & (t < 4), np.nan, z.real)
    text = table("time (s),I,Q,b", t, z.real, z.imag, b)
    with open_source(Pipe(text, 1000)) as source:
        piped = source.fs, np.concatenate(list(source.chunks(100)))
    recording = parse(text)
    for fs, samples in (piped, (recording.fs, recording.samples)):
        grid, there = np.arange(len(samples)) / fs, ~np.isnan(samples)
        assert not there[(grid > t[699] + 0.02) & (grid < t[700] - 0.02)].any()
        assert not there[(grid > 3.02) & (grid < 3.98), 1].any()
        expected = np.c_[np.exp(20j * grid), np.cos(20 * grid)]
        assert_allclose(samples[there], expected[there], atol=2e-3)
        assert there[:, 0].sum() > 1400


def test_a_band_finds_a_mode_above_half_the_mean_rate(capsys, tmp_path):
    t = times("spread", 300)
    x = np.exp(-0.5 * t) * np.cos(2 * np.pi * 80 * t)
    (found,) = run(capsys, tmp_path, t, x, "--band", "60", "100", "--modes", "1")
    assert found["frequency"] == pytest.approx([80], abs=0.01)


def test_strikes(capsys, tmp_path):
    t = times("spread", 6000)
    since = (t - 5) % 20
    x = (t > 5) * np.exp(-1.5 * since) * np.sin(2 * np.pi * 7 * since)
    found = run(capsys, tmp_path, t, x, "--trigger", "--modes", "1")
    assert [each["frequency"][0] for each in found] == pytest.approx([7] * 3, abs=0.02)


@pytest.mark.parametrize("kind", ["spread", "two rates"])
def test_ambient(capsys, tmp_path, kind):
    t = np.r_[np.arange(10000) * 0.004, 40 + np.arange(10000) * 0.016]
    t = t if kind == "two rates" else times(kind, 20000)
    fine, pole = np.arange(0, t[-1] + 1, 1e-3), np.exp((-0.4 + 2j * np.pi * 7) / 1000)
    force = np.random.default_rng(2).normal(size=len(fine))
    x = np.interp(t, fine, lfilter([1], np.poly([pole, pole.conj()]).real, force))
    (found,) = run(capsys, tmp_path, t, x / x.std(), "--ambient")
    assert found["frequency"][np.argmax(found["snr_db"])] == pytest.approx(7, abs=0.1)
    assert max(found["frequency"]) < 50.1


def test_the_cantilever(recordings):
    recording = read(recordings / "raw/cantilever_uneven.csv.gz")
    assert len(recording.samples) <= 106121
    modes = nn.estimate(recording.samples[:, 0], fs=recording.fs, n_modes=1, screen=False)
    assert modes.frequency == pytest.approx([3.9144], abs=1e-3)


@pytest.mark.parametrize("lost", [0, 30])
@pytest.mark.parametrize(
    ("fs", "rows", "digits"),
    [(32768 / 3, 20000, "%.6g"), (12800, 20000, "%.4e"), (3000, 9000, "%.4g")],
)
def test_stamps_of_so_many_digits_are_an_even_clock(fs, rows, digits, lost):
    ticks = np.delete(np.arange(rows), rows * 3 // 4 + np.arange(lost))
    recording = parse(table("time (s),a", ticks / fs, ticks % 7, digits=[digits, "%.1f"]))
    x = recording.samples[:, 0]
    assert (recording.fs, len(x)) == (pytest.approx(fs, rel=1e-5), rows)
    assert_array_equal(x[~np.isnan(x)], ticks % 7)


def test_stamps_in_single_precision_are_an_even_clock():
    t = (250 + np.arange(300_000) / 48000).astype("f4")
    recording = parse(saved(np.savez, time_s=t, x=np.arange(len(t)) % 7))
    assert (recording.fs, recording.samples.shape) == (48000, (len(t), 1))
