"""`ambient`, `AmbientStream` and `mac`, against made records whose modes are known."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.signal import resample_poly, welch

import nnmusic_rt as nn
from tools import ambient as figures
from tools.long_records import forced

from ..support import mostly

FS = 50.0


@pytest.fixture(scope="module")
def made():
    return forced(np.random.default_rng(0))


@pytest.fixture(scope="module")
def clean(made):
    return nn.ambient(made.samples, fs=FS)


def assert_true(modes, made, which=slice(None)):
    assert modes.status is nn.Status.CONVERGED
    assert len(modes) == len(made.frequency[which])
    assert (abs(modes.frequency - made.frequency[which]) < 4 * modes.frequency_std).all()
    assert (abs(modes.decay_rate - made.decay_rate[which]) < 4 * modes.decay_rate_std).all()


@pytest.mark.parametrize(("make", "error"), [(forced, 1.4), (figures.with_holes, 1.7)])
def test_order_error_and_coverage(make, error):
    rng = np.random.default_rng(1)
    score = figures.score(make(rng) for _ in range(40))
    assert score.exact >= 0.95 and score.error < error and score.mac > 0.99
    assert 0.9 <= score.frequency_covered <= 0.985 and 0.9 <= score.decay_covered <= 0.985


@mostly(8, 0.95)
def test_a_mode_is_not_measured_in_its_neighbours_mix(seed):
    """The gaps may give one mode a second mix, in which the next is a broad hump."""
    made = figures.with_holes(np.random.default_rng([7, seed]))
    modes = nn.ambient(made.samples, fs=FS)
    assert_true(modes, made)
    np.testing.assert_allclose(modes.decay_rate, made.decay_rate, rtol=0.4)


@pytest.mark.parametrize("noise", figures.NOISES)
def test_noise_has_no_modes(noise):
    assert figures.silent(figures.NOISES[noise], 4, np.random.default_rng(2)) == 1.0


def test_amplitudes_hold_the_modes_power(made, clean):
    assert_true(clean, made)
    np.testing.assert_allclose(abs(clean.amplitude), 2**0.5 * abs(made.shapes), rtol=0.2, atol=0.1)


def test_the_spectrum_is_welchs(made, clean):
    at, density = welch(made.samples, FS, "cosine", 1024, detrend="linear", axis=0)
    ours = clean.spectrum.frequency > 2.0
    np.testing.assert_allclose(clean.spectrum.frequency[ours], at[at > 2.0][:-1])
    np.testing.assert_allclose(clean.spectrum.density[ours], density[at > 2.0][:-1], rtol=0.02)


def test_units_and_offsets_change_nothing(made, clean):
    units = np.array([1e-90, 1e-6, 1.0, 1e3, 1e9, 1e90])
    modes = nn.ambient((made.samples + 1000.0) * units, fs=FS)
    np.testing.assert_allclose(modes.pole, clean.pole, atol=1e-5)
    assert nn.mac(modes.amplitude / units, clean.amplitude).diagonal().min() > 0.9999
    np.testing.assert_allclose(modes.offset / units, 1000 + made.samples.mean(axis=0))


def test_dead_channels_spikes_and_stuck_runs(made):
    samples, spoiled = made.samples.copy(), np.zeros(made.samples.shape, bool)
    samples[:, 0], samples[:, 1] = np.nan, 7.0
    spoiled[100::997, 2] = spoiled[5000:9000, 3] = True
    samples[100::997, 2], samples[5000:9000, 3] = 1e4, 0.25
    modes = nn.ambient(samples, fs=FS)
    assert_true(modes, made)
    assert not modes.amplitude[:, :2].any()
    assert np.count_nonzero(modes.rejected[:, 2:] != spoiled[:, 2:]) < 10


def test_each_way_to_mark_a_hole(made):
    observed = np.random.default_rng(3).random(made.samples.shape) > 0.1
    expected = nn.ambient(np.where(observed, made.samples, np.nan)).to_dict()
    assert nn.ambient(made.samples, observed).to_dict() == expected
    assert nn.ambient(np.ma.array(made.samples, mask=~observed)).to_dict() == expected


@pytest.mark.parametrize("apart", [0.1, 0.4])
@pytest.mark.parametrize("own_shape", [False, True])
def test_a_tone_is_undamped_and_spares_its_neighbour(made, apart, own_shape):
    hz, t = made.frequency[3] + apart, np.arange(len(made.samples))[:, None] / FS
    shape = np.linspace(-1, 1, 6) if own_shape else made.shapes[3]
    modes = nn.ambient(made.samples + 2 * np.cos(2 * np.pi * hz * t) * shape, fs=FS)
    assert len(modes) == 6 and modes.status is nn.Status.CONVERGED
    assert modes.frequency[4] == pytest.approx(hz, abs=2e-3) and modes.decay_rate[4] == 0.0
    assert modes.steady.tolist() == [False] * 4 + [True, False]
    assert modes.decay_rate[3] == pytest.approx(made.decay_rate[3], rel=0.25)
    assert np.linalg.norm(modes.amplitude[4]) == pytest.approx(2 * np.linalg.norm(shape), rel=0.1)
    assert nn.mac(modes.amplitude[4], shape) > 0.98


def test_a_record_too_short_for_its_damping_says_so():
    """Each such mode marks itself, none passes for a tone, and its error bar reaches the truth."""
    rng, marked = np.random.default_rng(4), 0
    for _ in range(20):
        short = forced(rng, 60, near=(2.0, 5.0), damping=(5e-4, 1e-3))
        modes = nn.ambient(short.samples, fs=FS)
        assert len(modes) == 2 and not modes.steady.any() and modes.decay_rate.all()
        assert (abs(modes.decay_rate - short.decay_rate) < 4 * modes.decay_rate_std).all()
        assert modes.reliable.any() == (modes.status is nn.Status.CONVERGED)
        assert modes.reliable.any() or "too short" in modes.advice
        marked += not modes.reliable.all()
    assert marked >= 16


@pytest.mark.parametrize("samples", [1, 2, 40])
def test_a_few_samples_are_too_few(made, samples):
    assert nn.ambient(made.samples[:samples]).status is nn.Status.TOO_FEW_SAMPLES


@pytest.mark.parametrize("value", [0.0, 3.0, np.nan, np.inf])
def test_a_record_without_motion_has_no_modes(value):
    modes = nn.ambient(np.full((5000, 2), value))
    assert not len(modes) and modes.status in (nn.Status.NO_SIGNAL, nn.Status.TOO_FEW_SAMPLES)


@pytest.mark.parametrize(
    ("options", "which"),
    [
        ({"band": (2.0, 7.0)}, slice(1, 4)),
        ({"band": (5.5, 7.5)}, slice(3, 4)),
        ({"lags": 600}, slice(None)),
        ({"decimation": 4}, slice(3)),
        ({"references": [0, 2, 5]}, slice(None)),
    ],
)
def test_options(made, options, which):
    modes = nn.ambient(made.samples, fs=FS, **options)
    assert_true(modes, made, which)
    assert nn.mac(modes.amplitude, made.shapes[which]).diagonal().min() > 0.98


def test_limits_on_the_count(made):
    assert nn.ambient(made.samples, max_modes=3).status is nn.Status.MODE_LIMIT
    modes = nn.ambient(made.samples, n_modes=3)
    assert len(modes) == 3 and modes.status is nn.Status.CONVERGED


def test_one_channel_and_complex_samples(made):
    assert_true(nn.ambient(made.samples @ np.linalg.pinv(made.shapes).sum(axis=1), fs=FS), made)
    turned = made.samples * np.exp(2j * np.pi * 0.1 * np.arange(30000))[:, None]
    expected = np.sort([*(5 + made.frequency), *(5 - made.frequency)])
    np.testing.assert_allclose(nn.ambient(turned, fs=FS).frequency, expected, atol=0.04)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"band": (-1, 3)}, "real record"),
        ({"band": (1, 10), "decimation": 8}, "at most 2"),
        ({"lags": 16000}, "fewer lags"),
        ({"references": [1, 1]}, "twice"),
        ({"references": [6]}, "references"),
    ],
)
def test_wrong_options_are_refused(made, options, advice):
    with pytest.raises(ValueError, match=advice):
        nn.ambient(made.samples, fs=FS, **options)


def test_a_transposed_record_is_refused(made):
    with pytest.raises(ValueError, match="transpose"):
        nn.ambient(made.samples.T)


def test_a_result_is_pickled_whole(clean):
    again = pickle.loads(pickle.dumps(clean))
    assert again.to_dict() == clean.to_dict()
    np.testing.assert_array_equal(again.spectrum.density, clean.spectrum.density)


@pytest.mark.parametrize(
    ("name", "off", "damping", "others"),
    [("steel_frame", 0.005, (0.0012, 0.0032), 5), ("bridge_simulated", 0.025, (0.0033, 0.007), 0)],
)
def test_recordings(recordings, name, off, damping, others):
    with np.load(recordings / f"{name}.npz") as stored:
        samples, fs, hz = stored["samples"], float(stored["fs"]), stored["ref_hz"]
    modes = nn.ambient(samples, fs=fs)
    nearest = abs(modes.frequency - hz[:, None]).argmin(axis=1)
    np.testing.assert_allclose(modes.frequency[nearest], hz, rtol=off)
    ratio = modes.damping_ratio[nearest]
    assert damping[0] <= ratio.min() and ratio.max() <= damping[1]
    assert len(modes) <= len(hz) + others and modes.decay_rate.min() >= 0.0

    fast = nn.ambient(resample_poly(samples, 6, 1), fs=6 * fs, band=(0.4 * hz[0], 1.1 * hz[-1]))
    same = abs(fast.frequency - hz[:, None]).argmin(axis=1)
    assert (abs(fast.frequency[same] - modes.frequency[nearest]) < fast.frequency_std[same]).all()
    assert (
        abs(fast.decay_rate[same] - modes.decay_rate[nearest]) < fast.decay_rate_std[same]
    ).all()


def test_a_stream_follows_the_modes_however_it_is_cut():
    rng = np.random.default_rng(5)
    made, stream = forced(rng, 800), nn.AmbientStream(6, fs=FS, span=30000, hop=3000)
    results = stream.push(made.samples)
    assert [modes.start for modes in results] == [0, 3000, 6000, 9000]
    for modes in results:
        assert_true(modes, made)
        assert modes.track.tolist() == results[0].track.tolist()
    stream.reset()
    chunks = np.split(made.samples, np.sort(rng.integers(40000, size=200)))
    again = [modes for chunk in chunks for modes in stream.push(chunk)]
    assert [modes.to_dict() for modes in again] == [modes.to_dict() for modes in results]


def test_a_stream_forgets_what_left_its_span():
    rng = np.random.default_rng(6)
    before, after = (forced(rng, 220, 2, near=(hz,)) for hz in (4.0, 9.0))
    stream = nn.AmbientStream(2, fs=FS, span=10000, hop=11000)
    first, second = stream.push(np.concatenate([1000 * before.samples, after.samples]))
    assert_true(first, before)
    assert_true(second, after)


@pytest.mark.parametrize("lost", [700, 40000])
def test_a_gap_is_missing_samples(made, lost):
    one, other = (nn.AmbientStream(6, fs=FS, span=8000, hop=4000) for _ in range(2))
    head, tail = made.samples[:9000], made.samples[9000:21000]
    ours = one.push(head) + one.gap(lost) + one.push(tail)
    pushed = other.push(np.concatenate([head, np.full((lost, 6), np.nan), tail]))
    pushed = [m for m in pushed if not 9000 <= m.start <= 1000 + lost]
    assert [m.start for m in ours] == [m.start for m in pushed]
    for a, b in zip(ours, pushed, strict=True):
        np.testing.assert_allclose(a.pole, b.pole, atol=1e-6)
    assert len(one.gap(10**15)) <= 2


def test_a_streams_memory_is_small_and_does_not_grow(made):
    nn.AmbientStream(6)  # compiled
    tracemalloc.start()
    stream, held = nn.AmbientStream(6, fs=FS, span=30000, hop=30000), []
    for _ in range(5):
        stream.push(made.samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < min(8e6, held[1] + 50_000)
    assert stream.nbytes == pytest.approx(held[-1], rel=0.2)


def test_mac():
    a, b = np.array([1, 2j, 3]), np.array([1, 0, 1j])
    assert nn.mac(a, b) == pytest.approx(10 / 28)
    np.testing.assert_allclose(nn.mac([a, 0 * a], [1e200j * a, b]), [[1, 10 / 28], [0, 0]])
    with pytest.raises(ValueError, match="same channels"):
        nn.mac(a, [1, 2])
