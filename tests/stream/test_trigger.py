"""`Stream` with a trigger: one result for each strike."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import nnmusic_rt as nn
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.stream import forecast
from nnmusic_rt.kernels.stream.cutter import FEED
from tools.long_records import struck

from ..compiled.test_allocation import foreign
from ..support import most_failures, mostly

FRAME = 512


def watching(channels=1, trigger="auto", dtype=float, frame=FRAME, **options):
    return nn.Stream(nn.Estimator((frame, channels), dtype, **options), trigger=trigger)


def onsets(results):
    return [modes.start + modes.onset for modes in results]


def plain(results):
    return [modes.to_dict() for modes in results]


@pytest.mark.parametrize(("channels", "noise"), [(1, 0.02), (4, 0.02), (1, 0.0)])
def test_thirty_strikes_give_thirty_results(channels, noise):
    made = struck(np.random.default_rng(channels), FRAME, channels, noise=noise)
    results = watching(channels, n_modes=3, holes=False).push(made.samples)
    assert onsets(results) == pytest.approx(made.onsets, abs=5)
    ends = np.diff(made.onsets, append=len(made.samples))
    for modes, end in zip(results, ends, strict=True):
        assert modes.frequency == pytest.approx(made.frequency, abs=3e-4)
        assert list(modes.track) == [0, 1, 2]
        used = modes.n_observed[0] + modes.rejected[:, 0].sum()
        assert min(end, FRAME) - 10 <= used <= min(end + 5, FRAME)


@mostly(12, 0.88)
def test_restless_noise_before_a_strike_does_not_date_it_early(seed):
    noise, t = np.random.default_rng(seed).normal(size=3000), np.arange(1000)
    noise[1990:2000] = [3.6, *[1.8, -1.8] * 4, 1.8]
    noise[2000:] += 100 * np.exp(-t / 100) * np.cos(t)
    assert [modes.start for modes in watching().push(noise[:, None])] == pytest.approx(
        [2000], abs=5
    )


def test_a_small_strike_is_found_on_the_ringing_of_a_large_one():
    t = np.arange(3000)
    ring = np.exp(-t / 1500) * np.cos(0.4 * t)
    samples = 0.01 * np.random.default_rng(0).normal(size=3000)
    samples[1000:] += ring[:2000]
    samples[1400:] += 0.25 * ring[:1600]
    assert onsets(watching().push(samples[:, None])) == pytest.approx([1000, 1400], abs=5)


def test_holes_and_spikes_lose_few_strikes():
    rng = np.random.default_rng(1)
    made = struck(rng, FRAME, 2)
    made.samples[rng.random(made.samples.shape) < 0.002] += 50
    seen = rng.random(made.samples.shape) > 0.15
    results = watching(2, n_modes=3).push(made.samples, seen)
    assert len(results) == len(made.onsets)
    assert np.sum(abs(np.subtract(onsets(results), made.onsets)) > 5) <= most_failures(30, 0.985)


def quiet(kind, rng, size=100_000):
    white, t = rng.normal(size=size), np.arange(size)
    spikes = 100.0 * (rng.random(size) < 0.005)
    holes = np.where(rng.random(size) < 0.2, np.nan, 0.0)
    smooth = lfilter(*butter(6, 0.1), white)
    return {
        "white": white,
        "spikes": white + spikes + np.roll(spikes, 1),
        "random walk": white.cumsum(),
        "swelling": white * 10 ** np.sin(t / 1000),
        "drift": white + 100 * np.sin(t / 500),
        "smooth, with spikes": smooth + spikes,
        "smooth, with holes": smooth + holes,
        "hum": 0.01 * white + np.sin(0.3 * t) + np.sin(0.31 * t),
        "a converter's last bit": np.round(0.2 * white + 3 * np.sin(t / 5000)),
        "silence": 0.0 * t,
        "nothing": np.nan * t,
    }[kind][:, None]


@pytest.mark.parametrize(
    "kind",
    [
        *("white", "swelling", "drift", "smooth, with holes"),
        *("hum", "a converter's last bit", "silence", "nothing"),
    ],
)
def test_what_is_no_strike_does_not_trigger(kind):
    stream = watching()
    assert stream.push(quiet(kind, np.random.default_rng(2))) + stream.flush() == []


@pytest.mark.parametrize("kind", ["spikes", "random walk", "smooth, with spikes"])
@mostly(4, lambda kind: 0.85 if kind == "spikes" else 0.95)
def test_spikes_and_a_random_walk_seldom_trigger(kind, seed):
    stream = watching()
    assert stream.push(quiet(kind, np.random.default_rng(seed))) + stream.flush() == []


@pytest.mark.parametrize("trigger", ["auto", 1.5])
def test_the_cut_into_chunks_changes_no_bit(trigger):
    rng = np.random.default_rng(3)
    samples = struck(rng, FRAME, 2, strikes=10, spacing=(0.5, 1.5)).samples
    samples[rng.random(samples.shape) < 0.02] = np.nan
    whole = plain(watching(2, trigger, n_modes=3).push(samples))
    assert len(whole) >= 3
    for cuts in (np.arange(len(samples)), np.sort(rng.integers(0, len(samples), 20))):
        stream = watching(2, trigger, n_modes=3)
        assert plain(m for chunk in np.split(samples, cuts) for m in stream.push(chunk)) == whole


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_a_level_takes_the_strikes_that_reach_it(scale, dtype):
    ring = np.exp((0.5j - 0.01) * np.arange(1000))
    heights = [0.5, 2.0, 0.8, 1.3, 0.3]
    clean = np.concatenate([0 * ring, *(height * ring for height in heights)]) + 9.81
    samples = nn.signals.add_noise(clean if dtype is complex else clean.real, 0.01, 4)[:, None]
    assert len(watching(1, "auto", dtype).push(samples * scale)) == 5
    assert onsets(watching(1, scale, dtype).push(samples * scale)) == pytest.approx(
        [2000, 4000], abs=5
    )


def test_each_channel_may_have_its_level():
    made = struck(np.random.default_rng(5), FRAME, 1, strikes=3, sizes=1.0)
    samples = np.column_stack(
        [1e3 * np.random.default_rng(0).normal(size=len(made.samples)), made.samples]
    )
    assert len(watching(2, [1e5, 0.5]).push(samples)) == 3
    assert watching(2, [1e5, 10.0]).push(samples) == []


@pytest.mark.parametrize("lead", [0, 3, 30])
@pytest.mark.parametrize("trigger", ["auto", 0.5])
def test_strikes_at_both_ends_of_a_record_are_kept(trigger, lead):
    made = struck(np.random.default_rng(6), FRAME, strikes=2, sizes=1.0, spacing=(2, 3))
    first = made.onsets[0] - lead
    stream = watching(1, trigger, n_modes=3)
    results = stream.push(made.samples[first : made.onsets[1] + 200])
    assert len(results) == 1
    results += stream.flush()
    assert onsets(results) == pytest.approx(made.onsets - first, abs=5)
    assert results[1].frequency == pytest.approx(made.frequency, abs=1e-3)
    assert stream.flush() == []


@pytest.mark.parametrize("lead", [2, 3, 5, 8, 15, 25, 40, 60])
def test_a_blow_in_the_first_samples_is_caught_however_long_it_rings(lead):
    rng, stream, t = np.random.default_rng(lead), watching(1), np.arange(2 * FRAME)
    for _ in range(8):
        size, decay = 10 ** rng.uniform(-0.4, 1.0), 10 ** rng.uniform(-0.5, 1.0) / FRAME
        samples = 0.02 * rng.normal(size=(lead + len(t), 1))
        samples[lead:, 0] += size * np.exp(-decay * t) * np.cos(rng.uniform(0.1, 2.5) * t)
        stream.reset()
        assert onsets(stream.push(samples)) == pytest.approx([lead], abs=5)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_wild_first_samples_on_a_hum_are_no_blow(count):
    samples = 5 + np.cos(0.7 * np.arange(2 * FRAME))
    samples += 0.02 * np.random.default_rng(count).normal(size=len(samples))
    samples[:count] = 0.0
    assert watching().push(samples[:, None]) == []


@pytest.mark.parametrize("lost", [10, 400, 3000])
def test_a_gap_is_missing_samples(lost):
    made = struck(np.random.default_rng(7), FRAME, strikes=8, spacing=(2, 3))
    at, told = made.onsets[1] + 200, watching(n_modes=3)
    results = told.push(made.samples[:at]) + told.gap(lost) + told.push(made.samples[at + lost :])
    made.samples[at : at + lost] = np.nan
    assert plain(results) == plain(watching(n_modes=3).push(made.samples))
    assert onsets(results)[-3:] == pytest.approx(made.onsets[-3:], abs=5)
    assert told.gap(10**15) == []
    told.reset()
    assert plain(told.push(made.samples)) == plain(results)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"trigger": "on"}, "auto"),
        ({"trigger": True}, "auto"),
        ({"trigger": 0}, "above 0"),
        ({"trigger": np.nan}, "finite"),
        ({"trigger": [1, 2, 3]}, "one level, or 2"),
        ({"trigger": "auto", "hop": 5}, "not both"),
    ],
)
def test_a_wrong_trigger_is_refused(options, advice):
    with pytest.raises(ValueError, match=advice):
        nn.Stream(nn.Estimator((64, 2)), **options)


def test_the_slab_rings_at_each_large_impact(recordings):
    slab = np.load(recordings / "slab_phone.npz")
    for trigger in ("auto", 1.0):
        stream = watching(3, trigger, frame=700, fs=float(slab["fs"]))
        results = stream.push(slab["samples"])
        for impact in (3052, 4402, 22745):
            (modes,) = (m for m in results if abs(m.start - impact) < 50)
            assert abs(modes.frequency - 17.3).min() < 0.6
    assert len(results) == 3


def _scores(space, samples, out):
    forecast.restart(space, 0, 256)
    for t in range(len(samples)):
        out[t] = forecast.surprise(space, 0, samples[t])


SCORES = Entry(_scores)


@mostly(12, 0.7)
def test_the_forecast_is_that_of_the_process(seed):
    """Its errors are the driving noise, and after a hole the error of a two-step forecast."""
    drive = np.random.default_rng(seed).normal(size=20_000)
    samples = 7.0 + lfilter([1.0], [1.0, -1.5, 0.7], drive)
    samples[5000::100] = np.nan
    space, scores = forecast.Forecast(1, 4096).allocate(), np.zeros(len(drive))
    SCORES(space, samples, scores)
    assert space.terms[0][-2:] == pytest.approx([-0.7, 1.5], abs=0.1)
    assert np.corrcoef(scores[3000:5000], drive[3000:5000] ** 2)[0, 1] > 0.85
    two_steps = drive[5001::100] + 1.5 * drive[5000::100]
    assert np.corrcoef(scores[5001::100], two_steps**2)[0, 1] > 0.85


def test_the_machine_code_reaches_no_allocator():
    watching()
    assert FEED.dispatcher.overloads
    assert not any(map(foreign, FEED.dispatcher.overloads.values()))
