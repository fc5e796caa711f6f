"""Made clocks, with jitter and losses: every row must come back at the tick that it was made on."""

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.readers import ReadError, read

from .support import Pipe, parse, saved

LAGS = {  # in steps
    "exact": lambda rng, n: np.zeros(n),
    "gaussian": lambda rng, n: rng.normal(0, 0.1, n),
    "all late": lambda rng, n: rng.uniform(0, 0.9, n),
    "a few late": lambda rng, n: rng.uniform(0.5, 0.9, n) * (rng.random(n) < 0.02),
}
LOSSES = ("none", "one", "a tenth", "bursts")


def surviving(rng, n, loss):
    """The ticks of the rows. The first and last few are kept, or a loss could not be seen."""
    kept = np.ones(n, bool)
    if loss == "one":
        kept[rng.integers(10, n - 10)] = False
    elif loss == "a tenth":
        kept[5:-5] = rng.random(n - 10) > 0.1
    elif loss == "bursts":
        for at in rng.integers(10, n - 60, 3):
            kept[at : at + rng.integers(2, 40)] = False
    return np.flatnonzero(kept)


def table(header, *columns, digits="%.9f"):
    return saved(np.savetxt, np.c_[columns], digits, ",", header=header, comments="")


def check(rng, times, ticks, fs):
    values = np.cos(2 * np.pi * rng.uniform(0.01, 0.2) * ticks) + rng.normal(0, 0.01, len(ticks))
    recording = parse(saved(np.save, np.rec.fromarrays([times, values], names="time (s),a")))
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(recording.samples)), ticks)
    np.testing.assert_array_equal(recording.samples[ticks, 0], values)
    assert abs(recording.fs / fs - 1) * ticks[-1] < 0.3  # steps of drift over the whole record


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lag", LAGS)
def test_jitter_invents_no_gap_and_hides_none(lag, loss):
    for seed, n in enumerate((1000, 5000, 5000, 20000)):
        rng = np.random.default_rng(seed)
        fs, ticks = 10 ** rng.uniform(1, 4), surviving(rng, n, loss)
        check(rng, (ticks + LAGS[lag](rng, len(ticks))) / fs + rng.uniform(0, 100), ticks, fs)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("fs", [50, 128, 333, 400, 640])
def test_stamps_cut_to_milliseconds(fs, loss):
    rng = np.random.default_rng(fs)
    ticks = surviving(rng, 5000, loss)
    check(rng, np.floor((ticks / fs + rng.uniform(0, 100)) * 1e3) / 1e3, ticks, fs)


def test_a_pipe_places_jittered_rows_as_a_file_does():
    rng = np.random.default_rng(0)
    ticks = surviving(rng, 3000, "bursts")
    text = table("time (s),a", (ticks + rng.normal(0, 0.1, len(ticks))) / 200, np.cos(ticks / 3))
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(read(Pipe(text)).samples)), ticks)


@pytest.mark.parametrize("digits", ["%.3f", "%.9f"])
@pytest.mark.parametrize("seed", range(3))
def test_uneven_rows_are_analysed_at_their_true_times(seed, digits):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.004, 0.02, 300))
    t = t.round(3) if digits == "%.3f" else t
    x = np.exp(-0.5 * t) * np.cos(2 * np.pi * 3 * t) + rng.normal(0, 0.01, len(t))
    recording = parse(table("time (s),a", t, x, digits=[digits, "%.6f"]))
    assert "uneven" in recording.describe()
    modes = nn.estimate(recording.samples, fs=recording.fs)
    assert modes.frequency == pytest.approx([3], abs=2e-3)
    assert modes.decay_rate == pytest.approx([0.5], abs=0.01)


@pytest.mark.parametrize("rows", [80, 200])
def test_a_short_uneven_record_is_seldom_taken_for_a_clock_with_losses(rows):
    misread = 0
    for seed in range(100, 120):
        t = np.cumsum(np.random.default_rng(seed).gamma(4, 0.0025, rows))
        misread += "uneven" not in parse(table("time (s),a", t, np.cos(19 * t))).describe()
    assert misread <= 2


def test_the_more_exact_rate_wins_and_a_conflict_is_reported():
    t = np.arange(500) / 2560
    rounded = parse(table("Increment,0.000391\ntime (s),a", t, np.cos(900 * t)))
    assert rounded.fs == 2560
    assert "disagrees" not in rounded.describe()
    assert "disagrees" in parse(table("Sample rate: 1 kHz\ntime (s),a", t, t**0)).describe()


def test_a_second_clock_or_a_counter_is_no_channel():
    n = np.arange(200)
    text = table("time (s),seconds_elapsed,index,a", 50 + n / 100, n / 100, n, np.cos(n))
    np.testing.assert_allclose(parse(text).samples, np.cos(n)[:, None], atol=1e-9)


def test_two_records_in_one_file_are_not_joined_by_advice():
    t = np.tile(np.arange(100) / 100, 2)
    with pytest.raises(ReadError, match="backwards") as error:
        parse(table("time (s),a", t, np.cos(20 * t)))
    assert "fs" not in str(error.value)
