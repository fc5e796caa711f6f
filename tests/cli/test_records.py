"""`nnmusic estimate --trigger` and `--ambient`, and their plots."""

import csv
import io
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure

import nnmusic_rt as nn
from nnmusic_rt import plots
from nnmusic_rt.plots._strikes import Outline
from tools.long_records import forced, struck

from .test_estimate import nnmusic, strict  # noqa: F401

# ruff: noqa: F811


@pytest.fixture(scope="module")
def shaken():
    return forced(np.random.default_rng(0), 300, 3, near=(1.5, 6.0))


@pytest.fixture(scope="module")
def knocked():
    return struck(np.random.default_rng(0), 512, 2, strikes=8)


@pytest.fixture
def saved(tmp_path):
    def save(samples):
        np.save(tmp_path / "record.npy", samples)
        return tmp_path / "record.npy"

    return save


def pipe(monkeypatch, samples):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(Pipe(samples.astype("<f8").tobytes())))
    return "-", "--sample-type", "f64", "--n-channels", samples.shape[1]


@pytest.mark.parametrize("flags", [(), ("--frame", 512), ("0.1", "--frame", 512), ("0.1,50",)])
def test_each_strike_is_reported_where_the_file_has_it(nnmusic, saved, knocked, flags):
    file = saved(knocked.samples)
    out, err = nnmusic("estimate", file, "--start", 20, "--format", "json", "--trigger", *flags)
    onsets = [found["start"] + found["onset"] for found in strict(out)]
    np.testing.assert_allclose(onsets, knocked.onsets, atol=5)
    assert "8 strikes" in err


def test_the_last_strike_of_a_pipe_is_not_lost(nnmusic, knocked, monkeypatch):
    source = pipe(monkeypatch, knocked.samples[: knocked.onsets[-1] + 200])
    out = nnmusic("estimate", *source, "--trigger", "--frame", 512, "--format", "json").out
    assert len(strict(out)) == 8
    np.testing.assert_allclose(strict(out)[-1]["frequency"], knocked.frequency, atol=2e-3)


def test_no_strike_is_explained_and_drawn(nnmusic, saved, knocked, tmp_path):
    picture = tmp_path / "none.png"
    out, err = nnmusic("estimate", saved(knocked.samples), "--trigger", 1e3, "--plot", picture)
    assert not out and "0 strikes" in err and "lower level" in err and picture.exists()


def test_ambient_is_what_the_library_gives(nnmusic, saved, shaken, monkeypatch):
    samples = shaken.samples.copy()
    samples[700, 1], samples[2000:4000, 2] = 1e3, 0.5
    expected = nn.ambient(samples, fs=50.0).to_dict()
    assert expected["rejected_runs"] == [[1, 700, 701], [2, 2000, 4000]]
    for source in ([saved(samples)], pipe(monkeypatch, samples)):
        out, err = nnmusic("estimate", *source, "--ambient", "--fs", 50, "--format", "json")
        assert strict(out) == [expected] and "Set aside 2001 samples" in err.replace(",", "")


def test_ambient_by_spans_with_options(nnmusic, saved, shaken):
    flags = "--ambient --fs 50 --frame 9000 --hop 3000 --band 4 8 --set references=1 --format csv"
    rows = list(
        csv.DictReader(nnmusic("estimate", saved(shaken.samples), *flags.split()).out.splitlines())
    )
    assert [(row["start"], row["track"]) for row in rows] == [
        (n, "0") for n in ("0", "3000", "6000")
    ]
    assert [float(row["frequency"]) for row in rows] == pytest.approx(
        [shaken.frequency[1]] * 3, abs=0.05
    )


@pytest.mark.parametrize("flag", ["--ambient", "--trigger"])
def test_memory_does_not_grow_with_a_pipe(nnmusic, monkeypatch, flag):
    peaks, rng = [], np.random.default_rng(0)
    for repeats in (1, 30, 90):  # the first compiles
        samples = forced(rng, 300 * repeats, 3, near=(1.5, 6.0)).samples
        samples[::5000, 0] = 1e3
        source = pipe(monkeypatch, samples)
        tracemalloc.start()
        nnmusic("estimate", *source, flag, "--format", "json")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 1e6


@pytest.mark.parametrize(
    ("flags", "status", "advice"),
    [
        ("--trigger --ambient", 2, "not allowed"),
        ("--trigger -1", 2, "above 0"),
        ("--trigger 1,2", 1, "one level, or 3"),
        ("--trigger --hop 5", 1, "leave out --hop"),
        ("--ambient --method music", 1, "leave it out"),
        ("--ambient --max-work 900000", 1, "--max-work is for frames"),
        ("--max-work 9", 1, "give at least"),
        ("--ambient --set window=8", 1, "lags"),
        ("--ambient --set lags=many", 1, "lags"),
        ("--ambient --frame 100", 1, "at least 256"),
        ("--ambient --plot a.png --plot-kind fit", 1, "spectrum or tracks"),
        ("--plot a.png --plot-kind strikes", 1, "needs --trigger"),
    ],
)
def test_wrong_flags_are_refused(nnmusic, saved, shaken, flags, status, advice):
    assert advice in nnmusic("estimate", saved(shaken.samples), *flags.split(), status=status).err


def test_screening_and_whitening_can_be_turned_off(nnmusic, saved, knocked):
    frame = knocked.samples[knocked.onsets[0] - 30 :][:300]
    out = nnmusic(
        "estimate", saved(frame), "--no-screen", "--noise", "white", "--format", "json"
    ).out
    assert strict(out) == [nn.estimate(frame, screen=False, noise="white").to_dict()]


def test_a_frames_work_can_be_capped(nnmusic, saved):
    frame = np.sign(np.cos(0.17 * np.arange(256))) + np.random.default_rng(0).normal(0, 0.01, 256)
    cap = nn.estimate(frame).work // 4
    (capped,) = strict(nnmusic("estimate", saved(frame), "--max-work", cap, "--format", "json").out)
    assert capped == nn.estimate(frame[:, None], max_work=cap).to_dict() and capped["work"] <= cap


@pytest.mark.parametrize("flags", ["--ambient", "--ambient --frame 7000", "--trigger --count 3"])
def test_plots_are_saved(nnmusic, saved, shaken, knocked, tmp_path, flags):
    file = saved((shaken if "ambient" in flags else knocked).samples)
    nnmusic("estimate", file, "--plot", tmp_path / "a.svg", *flags.split())
    word = "3 strikes" if "trigger" in flags else "track 0" if "frame" in flags else "damping ratio"
    assert word in (tmp_path / "a.svg").read_text()


def test_what_is_no_response_is_left_out_or_unwrapped(nnmusic, saved, shaken):
    t, samples = np.arange(len(shaken.samples)), shaken.samples
    angle = 0.9 * t + 3 * samples[:, 0] / samples[:, 0].std()
    codes = np.column_stack([0 * t + 7, np.gcd(t, 64), 32768 * (t % 4001 < 3)])
    columns = np.column_stack([samples, (angle + 180) % 360 - 180, codes])
    (ours,) = strict(nnmusic("estimate", saved(columns), "--ambient", "--format", "json").out)
    n, (left_out, unwrapped) = samples.shape[1], ours["notes"]
    assert f"channels {n + 1}, {n + 2}, {n + 3} " in left_out
    assert f"channel {n} " in unwrapped
    np.testing.assert_allclose(ours["frequency"], shaken.frequency / 50, rtol=0.02)


def test_each_span_judges_the_columns_anew(nnmusic, saved, shaken):
    """An angle first wraps, and a converter first leaves its rest, after the first span."""
    t, (slow, _, _) = np.arange(len(shaken.samples)), shaken.samples.T
    angle = (0.025 * t + slow / slow.std() + 180) % 360 - 180
    late = np.round(20 * np.cos(2.0 * t) + np.random.default_rng(0).normal(size=len(t)))
    columns = np.column_stack([angle, np.gcd(t, 64), late * (t >= 5000)])
    flags = "--ambient --fs 50 --frame 5000 --format json"
    out, err = nnmusic("estimate", saved(columns), *flags.split())
    assert "Left out channels 1, 2 " in err and "Left out channel 1 " in err
    assert err.count("angle in channel 0 ") == 1
    for n, modes in enumerate(strict(out)):
        expected = [*shaken.frequency, 50 / np.pi][: 3 if n else 2]
        assert modes["frequency"] == pytest.approx(expected, rel=0.02) and not modes["events"]


def test_a_phasor_units_own_file(nnmusic, recordings):
    file = recordings / "raw/pmu_event.csv.gz"
    out = nnmusic("estimate", file, "--ambient").out
    assert "Left out channels 0, 1, 8, 9" in out and "angle in channels 3, 5" in out
    assert len(nn.read(file).channels) == 10


def test_slow_modes_have_room_and_their_labels_stay_apart():
    made = forced(np.random.default_rng(1), 1200, 12, near=(0.2, 0.21, 0.7, 15.0), jitter=0.0)
    figure = plots.spectrum(nn.ambient(made.samples, fs=50.0), figure=Figure())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert figure.axes[0].get_xscale() == "log" and len(boxes) == 4
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_the_spectrum_shows_each_modes_damping(shaken):
    modes = nn.ambient(shaken.samples, fs=50.0)
    top, bottom = plots.spectrum(modes, figure=Figure()).axes
    shown = np.isin(modes.spectrum.frequency, top.lines[1].get_xdata())
    np.testing.assert_array_equal(top.lines[1].get_ydata(), modes.singular_values[shown, 1])
    dots = bottom.containers[0].lines[0].get_xydata()
    np.testing.assert_allclose(dots.T, [modes.frequency, 100 * modes.damping_ratio])
    assert plots.spectrum(nn.ambient(np.zeros(10)), figure=Figure()).axes
    with pytest.raises(TypeError, match="use fit"):
        plots.spectrum(nn.estimate(shaken.samples[:64]))


def test_strikes_are_drawn_at_their_onsets(knocked):
    stream = nn.Stream(nn.Estimator((512, 2), float, fs=100.0), trigger="auto")
    figure = plots.strikes(knocked.samples, stream.push(knocked.samples), figure=Figure())
    lines = [segment[0, 0] for segment in figure.axes[0].collections[0].get_segments()]
    np.testing.assert_allclose(lines, knocked.onsets / 100, atol=0.05)


def test_an_outline_has_each_columns_extremes():
    rng = np.random.default_rng(0)
    samples, outline = rng.normal(size=(1 << 15, 2)), Outline(2)
    for chunk in np.split(samples, np.sort(rng.integers(1 << 15, size=50))):
        outline.add(chunk)
    np.testing.assert_array_equal(outline.high, samples.reshape(-1, 8, 2).max(axis=1))
    np.testing.assert_array_equal(outline.low, samples.reshape(-1, 8, 2).min(axis=1))
