"""No test here reads a real clock: `machine` charges each frame what a cost model says."""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from nnmusic_calib import cli, hostile, knobs, recorded, search, timing, units
from nnmusic_calib.made import Description
from nnmusic_calib.scoring import Case, score
from nnmusic_calib.verdict import Budget, assess, build

import nnmusic_rt as nn
from nnmusic_rt.profile import load_profile

VERSION_1 = Path(__file__).parents[1] / "data" / "profile_v1.json"
MADE = "tune --shape 128 --modes 2 --frames 40"


class Machine:
    def __init__(self):
        self.now = 0.0
        self.cost = lambda settings: 1e-3 * settings.grid_density
        self.rate = lambda frame: 0.0  # seconds for each unit of work

    def __call__(self):
        return self.now


@pytest.fixture
def machine(monkeypatch):
    machine, process = Machine(), nn.Estimator.process

    def charged(self, frame):
        modes = process(self, frame)
        work = modes.work * np.any(frame)  # silence needs the least cap, and takes no time for it
        machine.now += machine.cost(self.settings) + machine.rate(frame) * work
        return modes

    monkeypatch.setattr(nn.Estimator, "process", charged)
    return machine


@pytest.fixture
def run(machine, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        command, *words = shlex.split(line)
        try:
            code = cli.main([command, *map(str, paths), *words], clock=machine)
        except SystemExit as exit:
            code = exit.code
        return code, "".join(capsys.readouterr())

    return run


def tuned():
    return load_profile("profile.json").settings


def uncapped():
    return tuned().replace(max_work=None)


def only(monkeypatch, **ladders):
    monkeypatch.setattr(search, "ladders", lambda *_: ladders)


def only_of(monkeypatch, *names):
    def ladders(*given):
        return {name: values for name, values in knobs.ladders(*given).items() if name in names}

    monkeypatch.setattr(search, "ladders", ladders)


def made(count, seed, settings=None, shape=(128,), dtype=complex, **signal):
    rng = np.random.default_rng(seed)
    settings = settings or nn.Settings(n_modes=2)
    return Description(2, **signal).cases(shape, np.dtype(dtype), settings, count, rng)


def save_tones(path, frames, seed=0, fs=1000.0):
    t = np.arange(128 * frames) / fs
    tones = np.cos(2 * np.pi * 110 * t) + 0.5 * np.cos(2 * np.pi * 290 * t)
    np.savez(path, samples=nn.signals.add_noise(tones, 0.05, seed), fs=fs)


def test_score_counts_by_hand():
    pole = nn.signals.poles(0.99, [0.1, 0.2, 0.3])
    case = Case(np.zeros(100), pole, np.full(3, 1e-4), exact=True)
    found = np.array([pole[0] + 1e-4, pole[1] + 2e-4j, -0.9, 0.5])

    class Result(SimpleNamespace):
        def __len__(self):
            return len(self.pole)

    result = Result(pole=found, status=nn.Status.ITERATION_LIMIT, noise_std=0.25)
    counted = score([result], [case])
    assert (counted.modes, counted.lost, counted.spurious) == (3, 1, 2)
    assert counted.error == pytest.approx(np.sqrt(2.5))
    assert counted.capped == {nn.Status.ITERATION_LIMIT: 1}
    assert score([result], [case._replace(exact=False)]).error == pytest.approx(np.sqrt(3.5))


@pytest.mark.parametrize(
    ("shape", "dtype", "missing"), [((128,), complex, 0.0), ((128, 3), np.float32, 0.25)]
)
def test_least_squares_has_error_one_and_finds_the_noise(shape, dtype, missing):
    cases = made(150, 0, shape=shape, dtype=dtype, noise=0.05, missing=missing)
    assert all(np.isnan(case.frame).mean() == missing for case in cases)
    counted = assess(build(nn.Settings(n_modes=2), cases), cases)
    assert counted.error == pytest.approx(1.0, abs=0.12)
    assert counted.noise_std == pytest.approx(0.05, rel=0.03)


def test_poles_outside_the_band_only_interfere():
    settings = nn.Settings(fs=100, band=(0, 20))
    (case,) = made(1, 0, settings, poles=((10, 2, 1), (30, 0, 5)))
    assert case.pole == pytest.approx([np.exp((-2 + 20j * np.pi) / 100)])
    assert np.abs(np.fft.fft(case.frame)).argmax() == round(0.3 * 128)


def test_taking_turns_cancels_a_slow_spell(machine):
    cases = made(64, 0)
    pair = [build(nn.Settings(n_modes=2, grid_density=d), cases) for d in (1.0, 0.5)]
    machine.cost = lambda s: s.grid_density * (3.0 if machine.now < 500 else 1.0)
    seconds = timing.race(pair, [case.frame for case in cases], 7, machine)
    assert seconds.max() == 3.0
    assert np.median(seconds, axis=1).tolist() == [[1.0] * 64, [0.5] * 64]


def test_tune_finds_the_gain_changes_nothing_else_and_check_agrees(run):
    code, text = run(f"{MADE} --time 0.7ms")
    assert code == 0 and uncapped() == nn.Settings(n_modes=2, grid_density=0.5)
    assert "Time against error" in text and "40 held-out frames" in text
    rows = [line.split()[:6] for line in text.splitlines()]
    assert ["defaults", "1", "ms", "1", "ms", "1.00"] in rows
    assert ["profile", "500", "us", "500", "us", "2.00"] in rows
    code, text = run("check profile.json --frames 40")
    assert code == 0 and "holds its budget (700 us" in text
    code, text = run("check profile.json --frames 40 --time 0.4ms")
    assert code == 1 and "time: 500 us is over 400 us" in text


def test_a_busy_machine_does_not_change_the_choice(run, machine, monkeypatch):
    only(monkeypatch, tolerance=[0.1, 0.2], grid_density=[0.5, 0.75, 2.0], max_searches=[8, 24])
    rng = np.random.default_rng(0)
    machine.cost = lambda s: 1e-3 * s.grid_density + 0.02 * (rng.random() < 0.03)
    assert run(f"{MADE} --time 0.7ms --search-time 60min")[0] == 0
    assert uncapped() == nn.Settings(n_modes=2, grid_density=0.5)


def test_a_missed_budget_shows_the_nearest_and_writes_nothing(run, monkeypatch):
    only(monkeypatch, grid_density=[0.5, 0.75])
    Path("profile.json").write_text("old")
    code, text = run(f"{MADE} --time 0.55ms")  # 0.5 ms fits only without the margin
    assert code == 1 and "No setting meets" in text and "600 us with the margin" in text
    assert "nearest" in text and "grid_density=0.5" in text
    assert Path("profile.json").read_text() == "old"


@pytest.mark.parametrize(("shape", "dtype"), [("96", "complex128"), ("64x2", "float32")])
def test_the_cap_follows_the_slowest_rate(run, machine, monkeypatch, shape, dtype):
    """Here frames with holes are the slow ones, and only hostile frames have any."""
    only(monkeypatch)
    machine.cost = lambda s: 1e-4
    machine.rate = lambda frame: 3e-9 if np.isnan(frame).any() else 1e-9
    code, text = run(f"tune --shape {shape} --dtype {dtype} --modes 2 --frames 12 --time 0.6ms")
    assert code == 0 and "of 30 hostile frames" in text
    assert tuned().max_work == pytest.approx((0.6e-3 / 1.2 - 1e-4) / 3e-9, rel=0.03)
    estimator, times = nn.Estimator.from_profile("profile.json"), []
    for _, frame in hostile.frames(estimator.shape, dtype, 2, np.random.default_rng(9)):
        began = machine()
        estimator.process(frame)
        times.append(machine() - began)
    assert 0.3e-3 < max(times) < 0.6e-3
    assert run("check profile.json --frames 12")[0] == 0

    document = json.loads(Path("profile.json").read_text())
    del document["settings"]["max_work"]  # as earlier releases wrote it
    Path("profile.json").write_text(json.dumps(document))
    code, text = run("check profile.json --frames 12")
    assert code == 1 and "hostile frames: " in text and "tune it again" in text
    assert "  time: " not in text


def test_too_short_a_time_is_told_one_that_will_do(run, machine, monkeypatch):
    only(monkeypatch)
    machine.cost, machine.rate = lambda s: 1e-5, lambda frame: 1e-9
    line = "tune --shape 128 --random-modes 4 --frames 12 --time"
    code, text = run(f"{line} 5us")
    assert code == 1 and "does not pay for one plain pass" in text
    needed = units.parse_time(re.search(r"--time of about (.*)\.", text)[1])
    assert run(f"{line} {0.7 * needed}s")[0] == 1 and not Path("profile.json").exists()
    assert run(f"{line} {1.02 * needed}s")[0] == 0


def test_a_given_cap_is_kept_and_tested(run, machine, monkeypatch):
    only(monkeypatch)
    machine.cost, machine.rate = lambda s: 0.0, lambda frame: 1e-9
    line = f"{MADE} --frames 8 --set max_work=200000 --time"
    assert run(f"{line} 1ms")[0] == 0 and tuned().max_work == 200_000
    code, text = run(f"{line} 0.1ms")
    assert code == 1 and "hostile frames: " in text


def test_memory_comes_before_speed(run, machine):
    machine.cost = lambda s: 1e-3 * 16 / s.max_modes
    most = nn.Estimator(256).nbytes * 3 // 4
    assert run(f"tune --shape 256 --random-modes 2 --frames 40 --memory {most}")[0] == 0
    assert nn.Estimator.from_profile("profile.json").nbytes <= most
    code, text = run(f"{MADE} --memory 1kB")
    assert code == 1 and "is over 1 kB" in text


@pytest.mark.parametrize(
    ("option", "bad", "flags"),
    [("false_alarm", 1e-100, "--noise 1"), ("max_iterations", 0, ""), ("max_modes", 1, "")],
)
def test_speed_does_not_buy_lost_modes_or_caps(run, machine, monkeypatch, option, bad, flags):
    only(monkeypatch, **{option: [bad]})
    machine.cost = lambda s: 1e-6 if getattr(s, option) == bad else 1e-3
    code, text = run(f"tune --shape 128 --random-modes 2 --frames 40 --error-ratio 99 {flags}")
    assert code == 0 and "of 2 settings" in text and tuned() == nn.Settings()


def test_held_out_frames_overrule_the_search(machine, monkeypatch):
    only(monkeypatch, false_alarm=[1e-100], grid_density=[0.5])
    machine.cost = lambda s: s.grid_density * (1e-4 if s.false_alarm else 1e-3)
    finder = search.Search(nn.Settings(), made(20, 0, noise=0.01), Budget(), machine)
    finder.run((), 1e9, print)
    assert finder.conclude(made(20, 1, noise=0.01), (), 0.0)[0].tuned.settings.false_alarm == 1e-100
    verdict, _, refused, _ = finder.conclude(made(20, 1, noise=0.7), (), 0.0)
    assert refused and verdict.tuned.settings == nn.Settings(grid_density=0.5)


def test_fixed_options_and_holes_are_kept(run, machine):
    machine.cost = lambda s: 1e-3 * s.grid_density * (1 + s.holes)
    flags = "--set grid_density=2 --set r_range=0.9,1 --missing 0.001 --allow no-holes"
    assert run(f"{MADE} {flags}")[0] == 0
    assert tuned() == nn.Settings(n_modes=2, grid_density=2, r_range=(0.9, 1))


def test_safeguards_go_only_if_allowed_and_the_loss_is_told(run, machine, monkeypatch):
    only_of(monkeypatch, "holes", "screen", "noise")
    machine.cost = lambda s: 1e-3 * (1 + s.holes + s.screen + (s.noise == "auto"))
    code, text = run(f"{MADE} --frames 8")
    assert code == 0 and tuned() == nn.Settings(n_modes=2) and "Note: screen" not in text
    manual = re.sub(r"\s", "", run("tune --help")[1])
    for word, (option, value, loss) in knobs.SACRIFICES.items():
        code, text = run(f"{MADE} --frames 8 --allow {word}")
        assert code == 0 and tuned() == nn.Settings(n_modes=2, **{option: value})
        assert loss in text and loss in run("check profile.json --frames 8")[1]
        assert loss.replace(" ", "") in manual


def test_the_tolerance_is_one_that_the_error_ratio_affords(run, machine, monkeypatch):
    only_of(monkeypatch, "tolerance")
    machine.cost = lambda s: 1e-5 / s.tolerance
    assert run(MADE)[0] == 0 and tuned().tolerance == 0.4
    assert run(f"{MADE} --error-ratio 3")[0] == 0 and tuned().tolerance == 2.0


def test_the_search_stops_at_its_time_limit(run):
    code, text = run(f"{MADE} --search-time 1ms")
    assert code == 0 and "ran out of time" in text and tuned() == nn.Settings(n_modes=2)


def test_music_with_holes_tunes_its_completion(run, machine):
    machine.cost = lambda s: -1e-4 * np.log10(s.svt_tolerance)
    line = "tune --shape 24x8 --modes 2 --method music --noise 0.01 --missing 0.1 --frames 6"
    assert run(f"{line} --set window=24")[0] == 0
    assert tuned().svt_tolerance > nn.Settings().svt_tolerance


def test_the_three_sets_share_no_sample_and_span_the_recording(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(10_005.0))
    cut = recorded.cut([str(tmp_path / "x.npy")], 10, 20, print, time_column="none")
    assert np.shape(cut.frames) == (3, 20, 10, 1)
    assert np.unique(cut.frames).size == 600
    assert all(pile[0][0, 0] < 30 and pile[-1][0, 0] > 9000 for pile in cut.frames)


def test_recordings_are_tuned_and_checked_on_unused_frames(run):
    save_tones("a.npz", 30)
    assert run("tune a.npz --frame 128 --modes 2")[0] == 0
    assert tuned() == nn.Settings(n_modes=2, fs=1000, grid_density=0.5)
    noise = load_profile("profile.json").calibration["noise_std"]
    assert noise == pytest.approx(0.05, rel=0.1)
    code, text = run("check profile.json a.npz")
    assert code == 0 and "On 10 fresh frames" in text
    save_tones("b.npz", 30, seed=1)
    assert "On 30 fresh frames" in run("check profile.json --frames 99 b.npz")[1]
    save_tones("c.npz", 30, fs=2000.0)
    assert "for 1000 Hz, not 2000 Hz" in run("check profile.json c.npz")[1]
    assert "calibrate them apart" in run("tune a.npz c.npz --frame 128")[1]
    assert "give some to check it on" in run("check profile.json")[1]


def test_a_guitar_profile_finds_the_partials(run, recordings):
    path = recordings / "raw" / "a3_mf_rr1.wav"
    assert run("tune --start 22050 --frame 4096 --modes 5 --band 100 1200 --frames 6", path)[0] == 0
    with np.load(recordings / "guitar_a3.npz") as data:
        frame, partials = data["samples"][int(data["start"]) :][:4096], data["ref_hz"]
    modes = nn.Estimator.from_profile("profile.json").process(frame.reshape(-1, 1))
    assert modes.frequency == pytest.approx(partials, abs=0.3)


def test_check_reads_version_1_and_catches_a_spoiled_profile(run):
    assert run("check --frames 50", VERSION_1)[0] == 0
    document = json.loads(VERSION_1.read_text())
    document["settings"]["max_iterations"] = 0
    document["calibration"]["tuned"].append("max_iterations")
    Path("p.json").write_text(json.dumps(document))
    code, text = run("check p.json --frames 50")
    assert code == 1 and "breaks its budget" in text
    del document["calibration"]["budget"]
    Path("p.json").write_text(json.dumps(document))
    assert "record is missing or damaged" in run("check p.json")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tune", "give recordings, or describe"),
        ("tune --shape 128", "say what the signal holds"),
        ("tune --shape 8 --modes 9", "do not fit"),
        ("tune --shape 64 --pole 50 1 1", "is --fs 1 right"),
        ("tune --shape 64 --pole 0.1 0 1 --band 0.2 0.3", "widen the band"),
        (f"{MADE} --time 5", "its unit"),
        (f"{MADE} --time 0ms", "above 0"),
        (f"{MADE} --noise 0", "--noise must be at least"),
        (f"{MADE} --noise 1000", "find none of the modes"),
        (f"{MADE} --missing 20", "share below 1"),
        (f"{MADE} --missing 0.99", "do not determine"),
        (f"{MADE} --error-ratio 0.1", "at least 1"),
        (f"{MADE} --set windw=8", "did you mean window"),
        (f"{MADE} --set window=999", "at most the 128"),
        (f"{MADE} --set max_work=9", "give at least"),
        (f"{MADE} --allow all", "no-screen"),
        (f"{MADE} --channels 0", "--channels is for recordings"),
        (f"{MADE} -o absent/p.json", "writable folder"),
        (f"{MADE} --tme 1ms", "unrecognized arguments: --tme"),
        ("tune a.npz", "give --frame"),
        ("tune a.npz --frame 512", "tuning needs 12"),
        ("tune a.npz --frame 99999", "no whole frame"),
        ("tune a.npz --frame 64 --noise 1", "--noise describes a made signal"),
        ("tune a.npz --frame 64 -o a.npz", "one of the recordings"),
        ("tune absent.csv --frame 64", "absent.csv"),
        ("check a.npz", "not a profile"),
    ],
)
def test_mistakes_are_named(run, line, message):
    save_tones("a.npz", 12)
    code, text = run(line)
    assert code == 2 and message in text
    assert not Path("profile.json").exists()


def test_units():
    assert [units.parse_time(t) for t in ("250\u00b5s", "1.5 ms", "2min")] == [250e-6, 1.5e-3, 120]
    assert [units.parse_bytes(b) for b in ("512", "2kB", "1MiB")] == [512, 2000, 1 << 20]
    assert (units.show_time(999.9e-6), units.show_bytes(12_345)) == ("1 ms", "12.3 kB")
