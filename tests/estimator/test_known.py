"""The option `known`: lines that are reported in every frame, against the truth and NumPy."""

import json
import pickle

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.cli import main
from nnmusic_rt.profile import Profile, save_profile

from ..support import mostly

TAU = 2 * np.pi


def noise(rng, shape, real):
    x = rng.standard_normal(shape)
    return x if real else (x + 1j * rng.standard_normal(shape)) / 2**0.5


def ring(hz, decay, amplitude, length, real):
    """With fs = length, so that a frequency is in bins and a decay in e-foldings."""
    t = np.arange(length)[:, None] / length
    y = np.exp(t * (1j * TAU * np.asarray(hz) - np.asarray(decay))) @ amplitude
    return y.real if real else y


def draw(rng, count):
    length, real = int(np.exp(rng.uniform(np.log(200), np.log(5000)))), rng.random() < 0.6
    hz = (
        (rng.choice(np.arange(2, 18), count, replace=False) + 0.3 * rng.random(count)) * length / 40
    )
    shape = np.exp(1j * TAU * rng.random((count, rng.choice([1, 1, 3]))))
    return length, real, hz * (1 if real else rng.choice([-1, 1], count)), shape


def of_known(modes, field):
    return getattr(modes, field)[
        [modes.known.tolist().index(i) for i in range(modes.known.max() + 1)]
    ]


def held(seed):
    rng = np.random.default_rng(seed)
    length, real, hz, shape = draw(rng, count := int(rng.integers(1, 7)))
    decay, size = rng.uniform(0, 3, count), 10 ** rng.uniform(-4, 0, (count, 1))
    y = ring(hz, decay, size * shape, length, real)
    y += 0.01 * noise(rng, y.shape, real)
    y[rng.random(length) < rng.choice([0, 0.2])] = np.nan
    options = {"noise": "white", "screen": False, "weights": "equal", "false_alarm": 1e-6}
    return y, hz, decay, nn.estimate(y, fs=length, known=np.c_[hz, decay], **options)


@pytest.mark.parametrize("seed", range(24))
def test_held_lines_get_the_least_squares_amplitudes(seed):
    y, hz, decay, modes = held(seed)
    length, count, real = len(y), len(hz), np.isrealobj(y)
    atoms, seen = ring(hz, decay, np.eye(count), length, False), np.isfinite(y[:, 0])
    columns = np.c_[atoms.real, -atoms.imag, np.ones(length)] if real else atoms
    c = np.linalg.lstsq(columns[seen], y[seen])[0]
    assert sorted(modes.known) == list(range(count))
    assert np.allclose(
        of_known(modes, "amplitude"), c[:count] + 1j * c[count:-1] if real else c, atol=1e-8
    )
    assert np.allclose(of_known(modes, "frequency"), hz, rtol=1e-12)
    assert np.allclose(of_known(modes, "decay_rate"), decay, atol=1e-9)
    assert not (modes.frequency_std.any() or modes.decay_rate_std.any())


@mostly(24, 0.985)
def test_held_lines_are_reliable_if_they_are_strong(seed):
    modes = held(seed)[-1]
    assert modes.reliable[modes.snr_db > 20].all() and not modes.reliable[modes.snr_db < 10].any()


@pytest.mark.parametrize("seed", range(24))
def test_other_lines_are_found_around_them(seed):
    rng = np.random.default_rng(seed)
    length, real, hz, shape = draw(rng, 4)
    decay = rng.uniform(0.5, 3, 4)
    y = ring(hz, decay, shape * [[1], [0], [0.5], [0.2]], length, real)
    y = np.pad(y, ((lead := int(rng.choice([0, length // 10])), 0), (0, 0)))
    y += 0.01 * noise(rng, y.shape, real)
    known = [((hz[0] - 1, hz[0] + 2), None), ((hz[1] - 0.5, hz[1] + 0.5), (0.5, 3))]
    modes = nn.estimate(y, fs=length, known=known, n_modes=[None, 4][seed % 2])
    assert modes.status is nn.Status.CONVERGED and abs(modes.onset - lead) <= 1
    assert np.allclose(np.sort(modes.frequency[modes.reliable]), np.sort(hz[[0, 2, 3]]), atol=0.02)
    assert of_known(modes, "reliable").tolist() == [True, False] and len(modes) == 4
    assert abs(of_known(modes, "decay_rate")[0] - decay[0]) < 0.05
    assert abs(of_known(modes, "frequency")[1] - hz[1]) < 0.5 + 1e-9
    assert 0.5 - 1e-9 < of_known(modes, "decay_rate")[1] < 3 + 1e-9


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_intervals_cover_a_line_that_fades_to_nothing(real, bounded):
    rng, covered = np.random.default_rng(2 * real + bounded), []
    for _ in range(8):
        length, _, hz, _ = draw(rng, 2)
        hz = abs(hz)
        line = ((hz[0] - 0.3, hz[0] + 0.3), (1, 3)) if bounded else (hz[0], 2)
        estimator = nn.Estimator(length, float if real else complex, fs=length, known=[line])
        for size in np.r_[np.geomspace(100, 0.1, 90), np.zeros(10)] / length**0.5:
            amplitude = np.array([size, 3]) * np.exp(1j * TAU * rng.random(2))
            modes = estimator.process(
                ring(hz, [2, 1], amplitude, length, real) + noise(rng, length, real)
            )
            found, std = of_known(modes, "amplitude")[0, 0], of_known(modes, "amplitude_std")[0, 0]
            covered.append(abs(abs(found) - size) < 1.96 * std)
    assert 0.9 < np.mean(covered) < 0.98


@pytest.mark.parametrize("seed", range(8))
def test_a_doublet_that_is_known_is_resolved(seed):
    rng = np.random.default_rng(seed)
    length, real, hz, _ = draw(rng, 1)
    hz, size = hz[0] + np.array([0, 0.4]), rng.uniform(0.5, 1, 2)
    y = ring(hz, [4, 4], size, length, real) + 0.02 * noise(rng, length, real)
    modes = nn.estimate(y, fs=length, known=[(f, 4) for f in hz])
    assert len(modes) == 2
    assert (abs(abs(modes.amplitude[:, 0]) - size) < 4 * modes.amplitude_std[:, 0]).all()


@pytest.mark.parametrize("seed", range(12))
def test_in_a_band(seed):
    rng = np.random.default_rng(seed)
    length, real = int(rng.integers(4000, 20000)), seed % 2 == 0
    hz = rng.uniform(0.05, 0.45) * length * (1 if real else -1) + np.array([0, 9, 150])
    y = ring(hz, [1, 2, 1], np.array([1, 0.002, 10]), length, real) + 0.05 * noise(
        rng, length, real
    )
    y[rng.random(length) < 0.1 * (seed % 3 == 0)] = np.nan
    known = [(hz[1], 2), ((hz[0] - 1, hz[0] + 3), None)]
    modes = nn.estimate(y, fs=length, band=(hz[0] - 20, hz[0] + 30), known=known)
    assert modes.known.tolist() == [1, 0] and np.allclose(modes.frequency, hz[:2], atol=0.01)
    assert (abs(abs(modes.amplitude[:, 0]) - [1, 0.002]) < 4 * modes.amplitude_std[:, 0]).all()


def test_they_are_returned_before_stronger_lines():
    y = ring([30, 70, 110], [1, 1, 1], np.array([1, 0.01, 2]), 400, True)
    modes = nn.estimate(y, fs=400, known=[(70, 1)], n_modes=1)
    assert modes.known.tolist() == [0] and np.allclose(abs(modes.amplitude), 0.01)


@pytest.mark.parametrize("seed", range(12))
def test_every_cap_on_work_reports_them(seed):
    rng = np.random.default_rng(seed)
    length, real, hz, shape = draw(rng, 8)
    y = ring(hz, rng.uniform(0, 3, 8), shape, length, real)
    y += np.cumsum(0.02 * noise(rng, y.shape, real), axis=0)
    y[rng.random(y.shape) < rng.choice([0, 0.1])] = np.nan
    options = {"fs": length, "known": [(f, None) for f in hz[: rng.integers(1, 5)]]}
    with pytest.raises(ValueError, match="give at least") as refusal:
        nn.estimate(y, max_work=1, **options)
    least = int(str(refusal.value).split()[-1])
    for cap in np.geomspace(least, 30 * least, 12).astype(int):
        modes = nn.estimate(y, max_work=int(cap) + 1, **options)
        assert modes.work <= cap + 1 and (modes.known >= 0).sum() == len(options["known"])
        assert np.isfinite(modes.amplitude).all()


@pytest.mark.parametrize(("value", "size"), [(3.0, 0.0), (np.nan, np.nan)])
def test_a_frame_that_cannot_be_fitted_still_lists_them(value, size):
    modes = nn.estimate(np.full(100, value), fs=100, known=[(20, 1), ((9, 11), None)])
    assert modes.known.tolist() == [1, 0] and np.allclose(modes.frequency, [10, 20])
    assert np.array_equal(abs(modes.amplitude), [[size]] * 2, equal_nan=True)
    assert not modes.reliable.any() and json.dumps(modes.to_dict(), allow_nan=False)


def test_a_stream_follows_a_known_line_through_silence():
    rng, t = np.random.default_rng(0), np.arange(20000) / 1000
    size = np.interp(t, [0, 5, 9, 20], [1, 1, 0, 0])
    y = size * np.cos(TAU * 50 * t) + np.cos(TAU * 133 * t) + 0.05 * rng.normal(size=len(t))
    estimator = nn.Estimator(500, float, fs=1000.0, known=[(50, 0)])
    stream = nn.Stream(pickle.loads(pickle.dumps(estimator)), 250)
    results = stream.push(y[:10000]) + pickle.loads(pickle.dumps(stream)).push(y[10000:])
    found = [abs(of_known(m, "amplitude")[0, 0]) for m in results]
    assert np.allclose(found, size[[m.start + 250 for m in results]], atol=0.03)
    assert len({of_known(m, "track")[0] for m in results}) == 1
    assert not any(of_known(m, "reliable")[0] for m in results[40:])


def test_a_profile_and_the_command_take_them(tmp_path, capsys):
    y = ring([30, 70], [1, 2], np.array([1, 0.3]), 400, True)
    np.save(tmp_path / "y.npy", y)
    settings = nn.Settings(fs=400.0, known=[(100, 0), ((69, 72), None), (30, (0, 4))])
    save_profile(tmp_path / "p.json", Profile((400,), np.dtype(float), settings))
    assert nn.Estimator.from_profile(tmp_path / "p.json").settings == settings
    flags = ["--fs", "400", "--known", "100:0", "--known", "69..72", "--known", "30:0..4"]
    for more in flags, ["--profile", str(tmp_path / "p.json")]:
        main(["estimate", str(tmp_path / "y.npy"), "--format", "json", *more])
        found = json.loads(capsys.readouterr().out)
        assert found["known"] == [2, 1, 0] and np.allclose(found["decay_rate"], [1, 2, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known": [50]}, "must list pairs"),
        ({"known": (50, 0)}, "must list pairs"),
        ({"known": [("50", 0)]}, r"frequency of known\[0\]"),
        ({"known": [(50, np.nan)]}, r"decay rate of known\[0\]"),
        ({"known": [((60, 50), 0)]}, r"frequency of known\[0\]"),
        ({"known": [(50, 0), (50, 0)]}, "repeats"),
        ({"known": [(600, 0)]}, "is fs=1000 right"),
        ({"known": [(-50, 0)]}, "real frame"),
        ({"known": [(50, 1e6)]}, "too fast"),
        ({"known": [(50, 0)], "band": (100, 200)}, "within band"),
        ({"known": [(50, 0), (60, 0)], "n_modes": 1}, "at least 2"),
        ({"known": [(50, 0)], "method": "music"}, 'method="fit"'),
    ],
)
def test_a_wrong_list_is_refused_by_name(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nn.Estimator(256, float, fs=1000.0, **options)
