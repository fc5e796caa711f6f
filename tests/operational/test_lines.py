"""`ambient` on what machines and grids give: close lines, tones, events and light damping."""

import pickle

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.operational import accumulator, narrow, plan
from tools import ambient as figures
from tools.long_records import forced, hum, stepped

from ..support import mostly


def measured(recordings, name, **options):
    with np.load(recordings / f"{name}.npz") as stored:
        modes, hz = (
            nn.ambient(stored["samples"], fs=float(stored["fs"]), **options),
            stored["ref_hz"],
        )
    return modes, hz, abs(modes.frequency - hz[:, None]).argmin(axis=1)


@pytest.mark.parametrize("row", [(20, 5.0, 60.0), (30, 1.3, 120.0), (12, 0.4, 45.0)])
def test_close_tones_are_each_steady(row):
    assert figures.all_steady(np.random.default_rng(0), *row)


@pytest.mark.parametrize("holes", ["none", "scattered", "long", "periodic"])
def test_a_resonance_shows_between_tones(holes):
    rng, t = np.random.default_rng(1), np.arange(40000)
    made, hertz = forced(rng, 40, 1, fs=1000.0, near=(150.0,)), 125 + 4.3 * np.arange(12)
    samples = made.samples[:, 0] / made.samples.std() + 3 * hum(rng, hertz, 40, 1000.0)
    lost = {"scattered": rng.random(len(t)) < 0.2, "long": t // 3000 == 4, "periodic": t % 97 < 20}
    modes = nn.ambient(np.where(lost.get(holes, False), np.nan, samples), fs=1000.0)
    np.testing.assert_allclose(modes.frequency[modes.steady], hertz, atol=0.005)
    np.testing.assert_allclose(abs(modes.amplitude[modes.steady]), 3.0, rtol=0.1)
    np.testing.assert_allclose(modes.decay_rate[~modes.steady], made.decay_rate, rtol=0.3)


def test_close_light_resonances_are_parted():
    rng, hertz = np.random.default_rng(2), 100 + 3.0 * np.arange(6)
    options = {"fs": 1000.0, "damping": (1e-3, 1e-3), "noise": 0.1, "jitter": 0.0}
    parts = [forced(rng, 100, 1, near=(hz,), **options).samples for hz in hertz]
    modes = nn.ambient(sum(part / part.std() for part in parts), fs=1000.0)
    assert not modes.steady.any() and modes.status is nn.Status.CONVERGED
    assert (abs(modes.frequency - hertz) < 4 * modes.frequency_std).all()
    assert (abs(modes.decay_rate - 2e-3 * np.pi * hertz) < 4 * modes.decay_rate_std).all()


def test_a_wandering_tone_and_its_modulated_harmonic_are_steady():
    rng, t = np.random.default_rng(3), np.arange(40000)
    phase = 0.5 * t + 6 * np.sin(t / 3100) + 3 * np.sin(t / 1300)
    second = 0.1 * (1 + 0.4 * np.sin(t / 2300)) * np.cos(2 * phase)
    modes = nn.ambient(np.cos(phase) + second + 0.02 * rng.normal(size=len(t)))
    assert modes.steady.tolist() == [True, True] and modes.status is nn.Status.CONVERGED
    np.testing.assert_allclose(modes.frequency, np.array([0.5, 1.0]) / (2 * np.pi), rtol=1e-3)
    np.testing.assert_allclose(abs(modes.amplitude[:, 0]), [1.0, 0.1], rtol=0.1)


def test_a_resonance_without_a_width_is_no_tone():
    rng = np.random.default_rng(4)
    trials = [figures.barely_damped(rng, 10 ** rng.uniform(-1.0, 0.7)) for _ in range(60)]
    steady, bounded = np.sum(trials, axis=0)
    assert steady == 0 and bounded >= 57


@pytest.mark.parametrize(
    ("cycles", "steady"),
    [
        ([700.3], False),
        ([700.3, 1111.1, 1900.7], False),
        ([700.3, 2100.9], True),
        ([700.3, 811.0, 921.7], True),
    ],
)
def test_faint_sinusoids_are_steady_only_as_a_series(cycles, steady):
    rng = np.random.default_rng(11)
    modes = nn.ambient(hum(rng, cycles, 1, 6000.0) + 1.3 * rng.normal(size=6000), fs=6000.0)
    np.testing.assert_allclose(modes.frequency, cycles, atol=0.2)
    assert (modes.steady == steady).all() and (modes.reliable == steady).all()
    assert ((modes.decay_rate == 0.0) == steady).all()


@pytest.mark.parametrize("band", [None, (0.1, 4.0), (5.0, 8.0)])
def test_regular_holes_add_no_modes(band):
    rng, (low, high), right = np.random.default_rng(12), band or (0.0, 25.0), 0
    for _ in range(8):
        made = figures.with_regular_holes(rng)
        modes = nn.ambient(made.samples, fs=50.0, band=band)
        true = made.frequency[(made.frequency > low) & (made.frequency < high)]
        right += len(modes) == len(true) and np.allclose(modes.frequency, true, rtol=0.02)
    assert right >= 7


def test_a_saved_stream_knows_its_side_bands():
    made, stream = forced(np.random.default_rng(13)), nn.AmbientStream(6, fs=50.0, band=(0.1, 4))
    made.samples[np.arange(30000) % 9 < 3] = np.nan
    stream.push(made.samples[:29900])
    (modes,) = pickle.loads(pickle.dumps(stream)).push(made.samples[29900:])
    np.testing.assert_allclose(modes.frequency, made.frequency[:3], rtol=0.02)


def test_steps_are_set_aside_and_listed():
    rng = np.random.default_rng(5)
    assert (
        sum(figures.through_steps(*stepped(rng, 10 ** rng.uniform(1.5, 4))) for _ in range(10)) >= 9
    )


@pytest.mark.parametrize("band", [None, (0.1, 2.0), (0.6, 1.1)])
def test_a_pulse_is_an_event_and_a_knock_is_not(band):
    made, _ = stepped(np.random.default_rng(6), 0.0)
    t, rms = np.arange(3000)[:, None] / 30, made.samples.std()
    made.samples[4000:4060] += 200 * rms
    ringing = np.exp(-made.decay_rate[1] * t) * np.sin(2 * np.pi * made.frequency[1] * t)
    made.samples[11000:14000] += 30 * ringing * made.shapes[1]
    modes = nn.ambient(made.samples, fs=30.0, band=band)
    ((first, stop),) = modes.events
    assert 3000 < first <= 4000 and 4060 <= stop < 5000 and f"{first} to {stop}" in str(modes)
    assert modes.rejected[first:stop].all() and modes.n_rejected == modes.rejected.sum()
    assert modes.frequency[-1] == pytest.approx(made.frequency[1], abs=0.02)
    assert pickle.loads(pickle.dumps(modes)).to_dict() == modes.to_dict()


def test_a_record_longer_than_the_memory(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_VALUES", 1 << 16)
    monkeypatch.setattr(accumulator, "_AT_ONCE", 1 << 12)
    rng, onsets = np.random.default_rng(7), [9000, 32760, 70000, 148000]
    made, hertz = forced(rng, 3000, 1, near=(3.0,)), 11 + 0.06 * np.arange(4)
    samples = made.samples[:, 0] / made.samples.std() + hum(rng, hertz, 3000, 50.0)
    samples += 300 * np.searchsorted(onsets, np.arange(len(samples)), "right")
    modes = nn.ambient(samples, fs=50.0)
    assert (modes.events[:, 0] <= onsets).all() and (onsets < modes.events[:, 1]).all()
    np.testing.assert_allclose(modes.frequency[modes.steady], hertz, atol=1e-3)
    np.testing.assert_allclose(modes.decay_rate[~modes.steady], made.decay_rate, rtol=0.15)


@mostly(10, 0.75)
def test_shares_are_those_of_the_power(seed):
    rng = np.random.default_rng(seed)
    made = forced(rng, channels=3)
    made.samples[:, 1] *= 3.0
    made.shapes[:, 1] *= 3.0
    modes = nn.ambient(made.samples, fs=50.0)
    shares = np.sum(made.shapes**2, axis=1) / made.samples.var(axis=0).sum()
    np.testing.assert_allclose(modes.share, shares, rtol=0.15, atol=0.01)
    assert modes.unexplained == pytest.approx(np.sqrt(1 - shares.sum()), abs=0.06)
    assert modes.reliable.all() and modes.mpc.min() > 0.97 and np.median(modes.mpc) > 0.999


def test_a_doubtful_mode_hides_neither_the_others_nor_the_limit():
    rng = np.random.default_rng(9)
    light = forced(rng, near=(8.5,), damping=(1e-5, 1e-5), noise=0.0)
    samples = forced(rng).samples + light.samples
    modes = nn.ambient(samples, fs=50.0)
    assert modes.reliable.tolist() == [True] * 4 + [False, True]
    assert modes.status is nn.Status.CONVERGED
    assert nn.ambient(samples, max_modes=5).status is nn.Status.MODE_LIMIT


def test_a_strong_peak_that_no_mode_holds_is_told(monkeypatch):
    resolve = narrow.Narrow.resolve
    monkeypatch.setattr(narrow.Narrow, "resolve", lambda *given: resolve(*given)[1:])
    modes = nn.ambient(forced(np.random.default_rng(10)).samples)
    assert modes.status is nn.Status.UNRELIABLE and "strong peak" in modes.advice


def test_mpc():
    shapes = np.array([[1, -2, 3], [1, 1j, 0], [2, 1j, 0]]) * np.exp(0.7j)
    waves = np.exp(np.outer(np.arange(200), [-0.01 + 0.5j, -0.01 + 1j, -0.01 + 2j]))
    modes = nn.estimate(waves @ shapes, n_modes=3)
    np.testing.assert_allclose(modes.mpc, [1.0, 0.0, 0.36], atol=1e-6)


def test_a_towers_damping_does_not_follow_the_band(recordings):
    ratios = []
    for band in (None, (0.1, 1), (0.1, 2), (0.1, 3)):
        modes, _, nearest = measured(recordings, "turbine_parked", band=band)
        ratios.append(modes.damping_ratio[nearest[[0, 2]]])
        # From 0.2 to 0.3 Hz, a third singular value of the channels' spectra is 40 dB down.
        pair = abs(modes.frequency - 0.25) < 0.05
        assert pair.sum() == 2 and modes.share[pair].sum() > 0.8
    assert np.min(ratios) > 0.004 and np.max(ratios) < 0.022
    assert (np.max(ratios, axis=0) < 1.5 * np.min(ratios, axis=0)).all()


def test_a_grids_modes_show_around_its_event(recordings):
    modes, hz, _ = measured(recordings, "pmu_event", band=(0.1, 2))
    np.testing.assert_allclose(modes.frequency, hz, atol=0.03)
    assert any(first <= 3613 < stop for first, stop in modes.events)


def test_a_machines_tones_stay_apart(recordings):
    modes, hz, nearest = measured(recordings, "machine_tones")
    np.testing.assert_allclose(modes.frequency[nearest], hz, atol=0.1)
    assert modes.steady[nearest[hz > 180]].all()


def test_the_mains_has_three_steady_harmonics(recordings):
    modes, hz, _ = measured(recordings, "mains")
    np.testing.assert_allclose(modes.frequency[modes.steady], hz, atol=0.02)
    assert modes.status is nn.Status.CONVERGED
