"""Which modes stand on measured resonances, and that `n_modes` gives its slots to those."""

import numpy as np
import pytest
from scipy import signal

import nnmusic_rt as nn
from nnmusic_rt import signals

TAU = 2 * np.pi


def whole(recordings, name, **options):
    """The result, and for each reference line the reliable modes for which it is the nearest."""
    stored = np.load(recordings / f"{name}.npz")
    modes = nn.estimate(stored["samples"], fs=float(stored["fs"]), **options)
    assert np.all((modes.decay_rate > -2 * modes.decay_rate_std)[modes.reliable])
    return modes, np.atleast_1d(stored["ref_hz"])


def counts(modes, reference, within):
    distance = abs(modes.frequency[modes.reliable, None] - reference)
    nearest = distance.argmin(axis=1)[distance.min(axis=1) < within]
    return np.bincount(nearest, minlength=len(reference))


def test_each_partial_of_a_string_stands_once_or_twice(recordings):
    assert set(counts(*whole(recordings, "guitar_a3"), 5.0)) <= {1, 2}


def test_each_carbon_stands_once(recordings):
    modes, reference = whole(recordings, "nmr_13c")
    assert counts(modes, reference, 10.0).tolist() == [1] * 10
    assert modes.reliable.sum() <= 12


def test_a_bottles_modes_stand_and_stay_with_more_slots(recordings):
    (modes, reference), (more, _) = (whole(recordings, "bottle", max_modes=n) for n in (16, 64))
    assert counts(modes, reference, 2.0).sum() >= 13
    assert modes.decay_rate[modes.reliable].max() < 50
    same = abs(modes.frequency[:, None] - more.frequency).argmin(axis=1)
    for name in ("frequency", "decay_rate"):
        moved = abs(getattr(modes, name) - getattr(more, name)[same]) / getattr(
            modes, f"{name}_std"
        )
        assert moved[modes.reliable].max() < 4


def test_a_bells_lines_stand_and_its_doublet_is_two(recordings):
    modes, reference = whole(recordings, "tubular_bell")
    found = counts(modes, reference, 1.0)
    assert np.sum(found > 0) >= 11
    assert found[abs(reference - 1068) < 1].tolist() == [1, 1]


@pytest.mark.parametrize("name", ["seismometer", "cantilever", "turbine_stop"])
def test_the_one_resonance_stands_once(recordings, name):
    modes, reference = whole(recordings, name)
    assert counts(modes, reference, 0.1 * reference[0]).tolist() == [1]
    assert counts(modes, reference, 0.01 * reference[0]).tolist() == [1]


def test_metabolites_stand_beside_the_water(recordings):
    modes, reference = whole(recordings, "mrs_1h_water")
    water, *others = counts(modes, reference, 5.0)
    assert water and np.count_nonzero(others) >= 2
    assert "strike" not in modes.advice


def gliding(rng, t):
    decay = rng.uniform(2, 5)
    glide = rng.uniform(0.5, 1.5) * (1 - np.exp(-2 * decay * t))
    return np.exp(-decay * t) * np.cos(TAU * (rng.random() + 0.1 * len(t) * t) + glide)


def humming(rng, t):
    hum = sum(0.2 * np.cos(TAU * (h * 0.031 * len(t) * t + rng.random())) for h in (1, 2, 5))
    return hum + np.exp(-rng.uniform(2, 5) * t) * np.cos(TAU * (rng.random() + 0.1 * len(t) * t))


@pytest.mark.parametrize("strong", [gliding, humming])
def test_two_modes_asked_are_the_two_resonances(strong):
    rng, right = np.random.default_rng(1), 0
    for _ in range(20):
        t = np.linspace(0, 1, int(500 * 8 ** rng.random()), endpoint=False)
        weak = rng.uniform(0.02, 0.05) * np.exp(-3 * t) * np.cos(TAU * 0.27 * len(t) * t)
        modes = nn.estimate(signals.add_noise(strong(rng, t) + weak, 0.002, rng), n_modes=2)
        assert len(modes) == 2
        found = np.all(abs(modes.frequency - [0.1, 0.27]) < 1 / len(t)) and modes.reliable.all()
        right += found and modes.status is nn.Status.CONVERGED
    assert right >= 19


@pytest.mark.parametrize(
    "options",
    [{"screen": False, "noise": "white"}, {"holes": False}],
    ids=str,
)
@pytest.mark.parametrize("kind", ["strikes", "chirp", "ambient"])
def test_a_frame_that_is_no_sum_of_decays_is_told_so_with_any_options(kind, options):
    rng, estimator, told = np.random.default_rng(2), nn.Estimator(1024, float, **options), []
    t = np.arange(1024)
    for _ in range(20):
        z = signals.poles(rng.uniform(0.98, 0.99), rng.uniform(0.05, 0.4))
        force = {
            "strikes": np.isin(t, [0, rng.integers(300, 700)]),
            "ambient": rng.normal(size=1024),
        }
        if kind == "chirp":
            frame = np.cos(TAU * t * (0.05 + rng.uniform(0.05, 0.15) * t / 1024))
        else:
            frame = signal.lfilter([1], [1, -z.item()], force[kind]).real
        told.append(estimator.process(signals.add_noise(frame, 0.02, rng)).status)
    assert told.count(nn.Status.MISFIT) >= 15
    assert told.count(nn.Status.CONVERGED) <= 3


def test_advice_names_the_mode_at_fault():
    frame = signals.synthesize(signals.poles([0.97, 0.99], [0.125, 0.3]), [1, 1], 256)
    modes = nn.estimate(signals.add_noise(frame, 0.01, 3), r_range=(0.98, 1.0), fs=1000)
    assert f"(at {modes.frequency[0]:.5g} Hz)" in modes.advice


def test_tones_keep_the_slots_where_nothing_among_them_rings():
    t, rng = np.arange(2000) / 2000, np.random.default_rng(5)
    tones = sum(np.cos(TAU * (50 * h * t + rng.random())) / h for h in (1, 3, 5, 7))
    frame = signals.add_noise(tones + 0.05 * np.exp(-5 * t) * np.cos(TAU * 420 * t), 0.002, rng)
    assert nn.estimate(frame, fs=2000, n_modes=3).frequency == pytest.approx(
        [50, 150, 250], abs=0.1
    )
