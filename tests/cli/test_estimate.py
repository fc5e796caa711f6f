"""`nnmusic estimate` and `nnmusic demo`, called in this process."""

import csv
import inspect
import io
import json
import re
import sys
import tracemalloc

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt._core.advice import ADVICE
from nnmusic_rt.cli import main, wording
from nnmusic_rt.profile import Profile, save_profile

FS, HZ, DECAY = 1000.0, [50.0, 210.0], [2.0, 5.0]
AMPLITUDE = np.array([[1.0, 0.5j], [0.6, -0.8]])


def ring(samples=600):
    t = np.arange(samples)[:, None] / FS
    clean = (np.exp(t * (2j * np.pi * np.array(HZ) - DECAY)) @ AMPLITUDE).real
    return clean + 1e-3 * np.random.default_rng(0).standard_normal(clean.shape)


def strict(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


@pytest.fixture
def nnmusic(capsys):
    def run(*arguments, status=0):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "ring.csv"
    rows = np.column_stack([np.arange(600), ring()])
    np.savetxt(path, rows, delimiter=",", header="time (ms),left,right", comments="")
    return path


def test_json_is_what_the_library_gives(nnmusic, table):
    out, err = nnmusic("estimate", table, "--format", "json")
    (found,) = strict(out)
    assert found == nn.estimate(ring(), fs=FS).to_dict()
    assert found["frequency"] == pytest.approx(HZ, abs=0.01)
    assert all(part in err for part in ("'left', 'right'", "1000 Hz", "none missing"))


def test_table_is_the_default_and_quiet_is_quiet(nnmusic, table):
    out, err = nnmusic("estimate", table, "--quiet")
    assert [float(row.split()[0]) for row in out.splitlines()[2:]] == pytest.approx(HZ, abs=0.01)
    assert not err


def test_csv_has_a_row_for_each_mode(nnmusic, table):
    rows = list(csv.DictReader(io.StringIO(nnmusic("estimate", table, "--format", "csv").out)))
    column = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert column["decay_rate"].astype(float) == pytest.approx(DECAY, abs=0.02)
    for n, name in enumerate(("left", "right")):
        height, phase = (column[f"{part}[{name}]"].astype(float) for part in ("amplitude", "phase"))
        assert height * np.exp(1j * phase) == pytest.approx(AMPLITUDE[:, n], abs=0.01)


def test_a_status_comes_with_its_advice_in_flags(nnmusic, table):
    out, err = nnmusic("estimate", table, "--max-modes", 1)
    assert "mode limit" in out and "Status 'mode limit'" in err
    assert (out + err).count("raise --max-modes") == 1
    assert "raise --max-modes" in nnmusic("estimate", table, "--max-modes", 1, "--quiet").out
    out = nnmusic("estimate", table, "--max-modes", 1, "--format", "csv").out
    assert "raise --max-modes" in next(csv.DictReader(io.StringIO(out)))["advice"]


@pytest.mark.parametrize("advice", ADVICE.values())
def test_no_advice_is_left_in_python(advice):
    spelled = wording.with_flags(advice)
    assert not re.search(r"_|=|Stream|--set --", re.sub(r"--set \w+(=[a-z\d.]+)?", "", spelled))


def test_frames_hop_from_start(nnmusic, table):
    flags = "--start 10 --frame 200 --hop 150 --modes 2 --format json"
    out, err = nnmusic("estimate", table, *flags.split())
    frames = strict(out)
    assert [frame["start"] for frame in frames] == [10, 160, 310]
    for frame in frames:
        assert frame["frequency"] == pytest.approx(HZ, abs=0.05)
        assert frame["track"] == frames[0]["track"]
    assert "3 frames from 590 samples, none missing, the last 90 left over" in err
    assert strict(nnmusic("estimate", table, *flags.split(), "--count", 2).out) == frames[:2]


@pytest.mark.parametrize(
    ("flags", "columns", "options"),
    [
        ("--channels right --modes 1", [1], {"n_modes": 1}),
        ("--channels 1,0 --max-modes 1", [1, 0], {"max_modes": 1}),
        ("--band 150 3e2", [0, 1], {"band": (150, 300)}),
        ("--fs 48000", [0, 1], {"fs": 48000}),
        ("--method music --modes 2", [0, 1], {"method": "music", "n_modes": 2}),
        ("--set r_range=0.9,1 --set offset=false", [0, 1], {"r_range": (0.9, 1), "offset": False}),
    ],
)
def test_flags_reach_the_estimator(nnmusic, table, flags, columns, options):
    (found,) = strict(nnmusic("estimate", table, "--format", "json", *flags.split()).out)
    assert found == nn.estimate(ring()[:, columns], **{"fs": FS, **options}).to_dict()


def test_a_band_may_be_negative(nnmusic, tmp_path):
    t = np.arange(512) / 1e4
    tones = np.exp(-2j * np.pi * 1500 * t) + np.exp(2j * np.pi * 900 * t)
    nn.signals.add_noise(tones, 0.01, 0).astype("<c8").tofile(tmp_path / "iq.cf32")
    flags = "--fs 1e4 --band -2e3 -1e3 --format json"
    (found,) = strict(nnmusic("estimate", tmp_path / "iq.cf32", *flags.split()).out)
    assert found["frequency"] == pytest.approx([-1500], abs=0.1)


def test_every_reader_option_is_a_flag(nnmusic):
    text = nnmusic("estimate", "--help").out
    for name in list(inspect.signature(nn.read).parameters)[1:]:
        assert f"--{name.replace('_', '-')} " in text


def test_the_flag_that_an_error_names_settles_it(nnmusic, table):
    table.write_text(table.read_text().replace("time (ms)", "time"))
    assert "--time-unit" in nnmusic("estimate", table, status=1).err
    (found,) = strict(nnmusic("estimate", table, "--time-unit", "ms", "--format", "json").out)
    assert found["frequency"] == pytest.approx(HZ, abs=0.01)
    assert "3 real channels" in nnmusic("estimate", table, "--time-column=none", "--modes=2").err


def test_a_frame_without_samples_is_still_reported(nnmusic, tmp_path):
    samples = ring()
    samples[200:400] = np.nan
    np.save(tmp_path / "gap.npy", samples)
    arguments = ("estimate", tmp_path / "gap.npy", "--frame", 200, "--modes", 2, "--format")
    out, err = nnmusic(*arguments, "json")
    assert [len(frame["frequency"]) for frame in strict(out)] == [2, 0, 2]
    assert all(part in err for part in ("200 missing", "in 1 of 3 frames", "cycles per sample"))
    rows = list(csv.reader(io.StringIO(nnmusic(*arguments, "csv").out)))
    assert len({len(row) for row in rows}) == 1
    assert [row[2] for row in rows if row[0] == "200"] == ["too_few_samples"]


@pytest.mark.parametrize("name", ["=A1+1", "@x", "-x", "a;=A1", "a\t+A1", 'a;"=A1', "a,=A1"])
def test_channel_names_stay_text(nnmusic, tmp_path, name):
    np.save(tmp_path / "named.npy", np.array(ring()[:, 0], [(name, "f8")]))
    heading = nnmusic("estimate", tmp_path / "named.npy", "--format", "csv").out.splitlines()[0]
    assert name[-1] + "]" in heading
    assert not any(
        cell.strip('" ').startswith(tuple("=+-@")) for cell in re.split("[,;\t]", heading)
    )


def test_a_profile_gives_settings_that_flags_override(nnmusic, table, tmp_path):
    path = tmp_path / "profile.json"
    save_profile(path, Profile((200, 2), np.dtype(float), nn.Settings(n_modes=1, fs=50.0)))
    arguments = ("estimate", table, "--profile", path, "--format", "json")
    out, err = nnmusic(*arguments, "--frame", 200)
    assert [frame["frequency"] for frame in strict(out)] == [pytest.approx(HZ[:1], abs=0.5)] * 3
    assert "tuned" not in err
    out, err = nnmusic(*arguments, "--modes", 2)
    assert strict(out)[0]["frequency"] == pytest.approx(HZ, abs=0.01)
    assert "tuned for --frame 200" in err

    np.save(tmp_path / "bare.npy", ring())
    out, err = nnmusic("estimate", tmp_path / "bare.npy", *arguments[2:])
    assert strict(out)[0]["fs"] == 50.0
    assert "the profile's, 50 Hz" in err
    path.write_text("{")
    assert "damaged" in nnmusic(*arguments, status=1).err


@pytest.mark.parametrize(
    ("flags", "status", "advice"),
    [
        ("--hop 5", 1, "needs --frame"),
        ("--frame 601", 1, "only 600 samples"),
        ("--frame 1", 2, "--frame"),
        ("--modes 0", 2, "--modes"),
        ("--start 600", 1, "--start"),
        ("--start 599", 1, "at least 2"),
        ("--fs nan", 1, "--fs"),
        ("--band 100 900", 1, "fs/2"),
        ("--band 200 100", 1, "swap"),
        ("--channels middle", 1, "'left', 'right'"),
        ("--set windw=3", 1, "did you mean window"),
        ("--set window=wide", 1, "integer"),
        ("--set max_bytes=1000", 1, "--frame"),
        ("--plot figure.doc", 1, ".png"),
        ("--plot absent/figure.png", 1, "writable folder"),
        ("--plot-kind dual", 1, "needs --plot"),
        ("--profile absent.json", 1, "absent.json"),
    ],
)
def test_a_mistake_gets_advice_and_no_results(nnmusic, table, flags, status, advice):
    out, err = nnmusic("estimate", table, *flags.split(), status=status)
    assert not out
    assert advice in err.splitlines()[-1]


def test_a_long_record_needs_frames_and_then_little_memory(nnmusic, tmp_path):
    path = tmp_path / "long.f32"
    np.random.default_rng(0).standard_normal(1 << 23, np.float32).tofile(path)
    assert "--frame" in nnmusic("estimate", path, status=1).err.splitlines()[-1]
    arguments = ("estimate", path, "--frame", 64, "--hop", 1 << 19, "--format", "json")
    nnmusic(*arguments, "--count", 1)  # loads the machine code
    tracemalloc.start()
    try:
        assert len(strict(nnmusic(*arguments).out)) == 16
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("", "amplitude (dB)"),
        ("--frame 100", "track 1"),
        ("--frame 100 --hop 70 --plot-kind fit", "sample 0: 2 modes"),
        ("--frame 100 --plot-kind dual", "damping factor r"),
    ],
)
def test_plot_kinds(nnmusic, table, tmp_path, flags, label):
    pytest.importorskip("matplotlib")
    nnmusic("estimate", table, "--modes", 2, "--plot", tmp_path / "figure.svg", *flags.split())
    assert label in (tmp_path / "figure.svg").read_text()


def test_only_plots_need_matplotlib(nnmusic, table, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "3 modes" in nnmusic("demo", "--count", 1).out
    out, err = nnmusic("estimate", table, "--plot", tmp_path / "figure.png", status=1)
    assert not out
    assert "pip install matplotlib" in err


def test_demo_prints_modes_beside_the_truth(nnmusic):
    out = nnmusic("demo", "--count", 40).out
    rows = np.array(re.findall(r"^ +([\d.]+) +([\d.]+) \+/- ([\d.]+)", out, re.M), float)
    assert rows.shape == (12, 3)
    assert (abs(rows[:, 0] - rows[:, 1]) < 4 * rows[:, 2]).all()
    assert len(re.findall(r"10 of 10 .* ms$", out, re.M)) == 4


def test_demo_saves_the_plots(nnmusic, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    nnmusic("demo", "--count", 1, "--plots", tmp_path / "new")
    for name in ("fit", "dual", "tracks", "strikes", "spectrum"):
        assert image.imread(tmp_path / "new" / f"{name}.png").std() > 0.05


def test_guitar_partials(nnmusic, recordings):
    flags = "--start 22050 --frame 4096 --count 1 --format json"
    (first,) = strict(nnmusic("estimate", recordings / "raw/a3_mf_rr1.wav", *flags.split()).out)
    partials = np.load(recordings / "guitar_a3.npz")["ref_hz"]
    errors = abs(np.subtract.outer(partials, first["frequency"])).min(axis=1)
    assert errors == pytest.approx(np.zeros(5), abs=0.3)


def test_hammer_test(nnmusic, recordings):
    flags = "--channels Time_chan_2 --format json"
    (found,) = strict(nnmusic("estimate", recordings / "raw/case1.mat", *flags.split()).out)
    strongest = np.linalg.norm(found["amplitude"], axis=(1, 2)).argmax()
    # A tenth of a DFT bin, which is how finely the published 212.09 Hz can be known.
    assert found["frequency"][strongest] == pytest.approx(212.09, abs=0.1 * 1280 / 4096)


def test_gyroscope_with_its_rate_from_the_time_column(nnmusic, recordings):
    flags = ("--frame", 1500, "--modes", 1, "--channels", "Gyroscope x (rad/s)", "--format", "json")
    out, err = nnmusic("estimate", recordings / "raw/z_cir.csv", *flags)
    assert strict(out)[0]["frequency"] == pytest.approx([0.64], abs=0.02)
    assert "Hz from the time in column 'Time (s)'" in err


def test_oscilloscope_has_four_channels_at_2_ghz(nnmusic, recordings):
    out, err = nnmusic("estimate", recordings / "raw/DS1054Z-A.csv", "--format", "json")
    (found,) = strict(out)
    aside = np.bincount([channel for _, channel in found["rejected"]], minlength=4)
    assert (found["fs"], list(found["n_observed"] + aside)) == (2e9, [1200] * 4)
    assert "'CH1', 'CH2', 'CH3', 'CH4'" in err
