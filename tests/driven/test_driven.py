"""`forced` and `from_frf` against structures whose modes are known."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import nnmusic_rt as nn
from nnmusic_rt.driven import terms
from tools import driven, recordings
from tools.driven import FS, judge, noisy, record, structure

from ..support import mostly

measured = pytest.mark.skipif(not recordings.FOLDER.exists(), reason="the recordings are absent")


@pytest.mark.parametrize("name", driven.ROWS)
def test_just_the_true_modes_are_reliable(name):
    test = driven.ROWS[name](np.random.default_rng(list(name.encode())))
    modes = test.run()
    assert modes.status is nn.Status.CONVERGED and judge(test.truth, modes)[0]


def test_error_bars_hold_the_error_of_a_noisy_force():
    tests = [driven.in_time(np.random.default_rng(n), "one hit", 0.01, True) for n in range(15)]
    covered = np.mean([judge(test.truth, test.run())[1] for test in tests], axis=0)
    assert (covered > 0.85).all() and covered.mean() < 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_mass_on_a_spring_gives_its_mass_and_its_frf(seed):
    rng = np.random.default_rng(seed)
    mass, hz, ratio = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-1, 4), rng.uniform(0.005, 0.2)
    omega, lines = 2 * np.pi * hz, hz * np.linspace(0, rng.uniform(2, 5), rng.integers(200, 900))
    system = [1.0] + [0.0] * seed, mass * np.array([1, 2 * ratio * omega, omega**2])
    modes = nn.from_frf(signal.freqs(*system, 2 * np.pi * lines)[1], lines)
    assert modes.damping_ratio == pytest.approx([ratio], rel=1e-4)
    found = omega**seed / (2 * np.pi * modes.frequency * abs(modes.amplitude[:, 0]))
    assert found == pytest.approx([mass], rel=1e-4)
    between = np.linspace(0.5, 1.9, 7) * hz
    assert modes.frf(between) == pytest.approx(signal.freqs(*system, 2 * np.pi * between)[1], 1e-4)
    assert modes.frf(-hz) == modes.frf(hz).conj()


def test_several_hits_keep_their_shapes_offsets_and_spoiled_samples():
    rng = np.random.default_rng(1)
    truth, force = structure(rng, 2, 2), np.array([driven.blow(rng, 40, 1500) for _ in range(3)])
    clean = np.array([truth.respond(hit) for hit in force]) + np.array([9.81, -2.0])
    given = np.dstack([np.array([noisy(rng, hit, 0.02) for hit in clean]), np.ones((3, 1500))])
    noise = np.std(given[..., :2] - clean)
    given[1, 700, 0] += 0.05
    modes = nn.forced(given, force + 5.0, fs=FS)
    assert np.argwhere(modes.rejected).tolist() == [[1, 700, 0]]
    assert modes.amplitude == pytest.approx(np.c_[truth.amplitude, [0, 0]], abs=0.02)
    assert np.sqrt(np.mean((modes.reconstruct()[..., :2] - clean) ** 2)) < 0.3 * noise
    hz, frf, coherence = modes.measured
    peak = abs(hz - modes.frequency[0]).argmin()
    x, y = (np.fft.rfft(each)[:, round(hz[peak] * 1500 / FS)] for each in (force, clean[..., 0]))
    assert coherence[peak, 0] > 0.99
    assert frf[peak, 0] == pytest.approx(np.vdot(x, y) / np.vdot(x, x), 0.05)
    copy = pickle.loads(pickle.dumps(modes))
    assert json.dumps(copy.to_dict(), allow_nan=False) == json.dumps(modes.to_dict())


@mostly(12, 0.7)
def test_a_delay_is_found(seed):
    rng = np.random.default_rng(seed)
    truth, response, force = record(rng, "one hit")
    modes = nn.forced(noisy(rng, np.pad(response, ((31, 0), (0, 0)))[:-31], 0.02), force, fs=FS)
    assert abs(modes.onset - 31) <= 2 and "lags" in "".join(modes.notes[:1])
    assert modes.amplitude_at(31) == pytest.approx(truth.amplitude, abs=0.02)


@mostly(8, 0.85)
def test_a_windowed_frf_gets_no_false_modes(seed):
    rng = np.random.default_rng(seed)
    truth, response, force = record(rng, "one hit")
    window = np.exp(-4 * np.arange(len(force)) / FS)[:, None]
    spectra = np.fft.rfft(window * np.c_[force, noisy(rng, response, 0.05)], axis=0)
    modes = nn.from_frf(spectra[:, 1:] / spectra[:, :1], np.fft.rfftfreq(len(force), 1 / FS))
    assert judge(truth._replace(poles=truth.poles - 4), modes)[0]


@pytest.mark.parametrize("seed", range(6))
def test_an_analyser_s_hann_window_splits_no_mode(seed):
    rng = np.random.default_rng(seed)
    truth, segment = structure(rng, 3, 2, damping=(0.001, 0.01)), int(rng.choice([1024, 2048]))
    force = rng.standard_normal(32 * segment)
    hz, cross = signal.csd(
        force[:, None], noisy(rng, truth.respond(force), 0.02), FS, nperseg=segment, axis=0
    )
    modes = nn.from_frf(cross / signal.welch(force, FS, nperseg=segment)[1][:, None], hz)
    expected = truth.poles.imag / (2 * np.pi)
    assert modes.frequency[modes.reliable] == pytest.approx(expected, abs=0.3 * hz[1])


@pytest.mark.parametrize("seed", range(6))
def test_a_microwave_notch_gives_its_q(seed):
    rng = np.random.default_rng(seed)
    centre, q, count = rng.uniform(1e9, 2e10), 10 ** rng.uniform(2.5, 6), rng.integers(200, 2000)
    x = np.linspace(-1, 1, count) if seed % 2 else np.sinh(np.linspace(-2, 2, count)) / np.sinh(2)
    hz = centre * (1 + x * rng.uniform(4, 20) / q)
    notch = 1 - rng.uniform(0.3, 0.95) / (1 + 2j * q * (hz / centre - 1))
    cable = np.exp(1j * (rng.uniform(0, 7) - rng.uniform(0, 3) * x))
    modes = nn.from_frf(notch * cable + 1e-3 * rng.normal(size=(count, 2)) @ [1, 1j], hz)
    assert modes.frequency[modes.reliable] == pytest.approx([centre], abs=0.01 * centre / q)
    assert 0.5 / modes.damping_ratio[modes.reliable] == pytest.approx([q], rel=0.02)


def test_lines_that_were_printed_with_few_digits_are_taken_as_even():
    rng = np.random.default_rng(7)
    truth, hz = structure(rng), np.arange(1, 2000) * 0.3171
    modes = nn.from_frf(truth.frf(hz), hz.round(1))
    assert modes.decay_rate[modes.reliable] == pytest.approx(-truth.poles.real, rel=1e-3)


@mostly(4, 0.92)
def test_a_late_channel_is_named_and_rebuilt_in_its_place(seed):
    test = driven.faulty(np.random.default_rng(seed), "late channel")
    modes, response = test.run(), test.run.args[0]
    assert modes.onset == 0 and "channel 1 lags" in "".join(modes.notes[:1])
    assert ((modes.reconstruct() - response).std(axis=0) < 0.025 * response.std(axis=0)).all()


@pytest.mark.parametrize("sampled", [False, True])
def test_the_compiled_fractions_are_those_of_the_model(sampled):
    rng = np.random.default_rng(9)
    count, angle = rng.integers(1, 60), rng.uniform(0, np.pi, rng.integers(1, 3000))
    poles = 1j * rng.uniform(0, np.pi, count) - 10 ** rng.uniform(-6, 0, count)
    gaps = 1j * angle - np.stack([poles, poles.conj()])[..., None]
    direct, mirror = 1 / (-np.expm1(-gaps) if sampled else gaps)
    columns = terms.kernels(poles, angle, sampled)
    np.testing.assert_allclose(columns[0::2], (direct + mirror) / 2, rtol=1e-7)
    np.testing.assert_allclose(columns[1::2], 0.5j * (direct - mirror), rtol=1e-7)


def test_a_long_record_takes_little_memory():
    rng = np.random.default_rng(10)
    truth, force = structure(rng, 3, 1), driven.blow(rng, 50, 200_000)
    response = noisy(rng, truth.respond(force), 0.02)
    nn.forced(response[:2000], force[:2000])  # so that no compiling is counted
    tracemalloc.start()
    try:
        modes = nn.forced(response, force, fs=FS)
        assert tracemalloc.get_traced_memory()[1] < 150e6 and judge(truth, modes)[0]
    finally:
        tracemalloc.stop()


def test_a_band_and_the_caps_choose_what_is_reported():
    rng = np.random.default_rng(4)
    truth, response, force = record(rng, "one hit")
    hz, data = truth.poles.imag / (2 * np.pi), (noisy(rng, response, 0.02), force)
    band = (hz[:2].mean(), hz[2:].mean())
    assert nn.forced(*data, fs=FS, band=band).frequency == pytest.approx(hz[1:3], abs=0.1)
    capped, two = nn.forced(*data, fs=FS, max_modes=3), nn.forced(*data, fs=FS, n_modes=2)
    assert (len(capped), capped.status) == (3, nn.Status.MODE_LIMIT)
    assert (len(two), two.status) == (2, nn.Status.CONVERGED) and two.unexplained > 5 * two.residual


@pytest.mark.parametrize("kind", ["one hit", "shaker"])
def test_a_clipped_force_is_reported(kind):
    rng = np.random.default_rng(5)
    _, response, force = record(rng, kind)
    rail = 0.55 * force.max()
    modes = nn.forced(response[:1024], noisy(rng, force, 0.01).clip(-rail, rail)[:1024])
    assert modes.status is nn.Status.UNRELIABLE and "force is clipped" in modes.advice


def test_data_without_modes_get_a_status():
    rng = np.random.default_rng(6)
    truth, response, force = record(rng, "shaker")
    hz, noise = np.arange(1.0, 900.0), rng.normal(size=(2, 2000))
    for modes, status in (
        (nn.forced(*noise), "NO_SIGNAL"),
        (nn.forced(response, 0 * force), "NO_SIGNAL"),
        (nn.forced(response * np.nan, force), "NO_SIGNAL"),
        (nn.forced(response[:20], force[:20]), "TOO_FEW_SAMPLES"),
        (nn.from_frf(noise[0, :899] + 1j * noise[1, :899], hz), "NO_SIGNAL"),
        (nn.from_frf(truth.frf(hz), hz, band=(2000, 3000)), "TOO_FEW_SAMPLES"),
        (nn.from_frf(truth.frf(hz).conj(), hz), "MISFIT"),
    ):
        assert (modes.status.name, len(modes)) == (status, 0) and modes.advice in str(modes)
        assert json.dumps(modes.to_dict(), allow_nan=False) and np.isfinite(modes.frf(hz)).all()
    unrelated = nn.forced(response[:1024], noise[0, :1024])
    assert unrelated.status is not nn.Status.CONVERGED and not unrelated.reliable.any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: nn.forced(x, x[:-1]), "shape"),
        (lambda x: nn.forced(np.c_[x, x], np.c_[x, x]), "transpose"),
        (lambda x: nn.forced(x + 1j, x), "must be real"),
        (lambda x: nn.forced(x, x, window=8), "no option"),
        (lambda x: nn.from_frf(x, x), "no phase"),
        (lambda x: nn.from_frf(x + 1j, x // 2), "twice"),
        (lambda x: nn.from_frf(np.array([x, x]) + 1j, x), "shape"),
    ],
)
def test_a_mistake_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(np.arange(1.0, 100.0))


@measured
def test_a_beam_has_one_mode_from_its_force_and_from_its_frf():
    beam = loadmat(recordings.FOLDER / "raw" / "case1.mat", squeeze_me=True)
    for modes in (
        nn.forced(beam["Time_chan_2"], beam["Time_chan_1"], fs=1280.0),
        nn.from_frf(beam["Hf_chan_2"], beam["Freq_domain"]),
    ):
        near = modes.reliable & (abs(modes.frequency - 212) < 20)
        assert modes.frequency[near] == pytest.approx([212.09], abs=0.05)
        assert modes.damping_ratio[modes.reliable].max() < 0.05  # none stands for the blow


@measured
def test_five_hits_give_their_references():
    hits = np.load(recordings.FOLDER / "five_hits.npz")
    modes = nn.forced(hits["samples"], hits["force"], fs=hits["fs"], band=(780, 930))
    k = abs(modes.frequency - hits["ref_hz"][:3, None]).argmin(axis=1)
    assert (
        modes.frequency[k] == pytest.approx(hits["ref_hz"][:3], abs=1) and modes.reliable[k].all()
    )
    assert modes.decay_rate[k] == pytest.approx(hits["ref_decay"][:3], rel=0.2)
