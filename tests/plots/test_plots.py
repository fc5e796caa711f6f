"""The figures are checked by the numbers that they draw."""

import io
import sys

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import plots, signals
from nnmusic_rt.kernels.report import record

Figure = pytest.importorskip("matplotlib.figure").Figure
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "error::UserWarning",
    "ignore:.* deprecated.* use:UserWarning",  # a new pyparsing, of an old matplotlib
)

FS = 200.0
T = np.arange(300) / FS
CLEAN = 2 * np.exp(-1.5 * T) * np.cos(2 * np.pi * 23 * T)
NOISY = signals.add_noise(CLEAN, 0.01, 0)


def rendered(plot, *arguments, **options):
    figure = plot(*arguments, figure=Figure(), **options)
    figure.savefig(io.BytesIO(), format="raw", dpi=40)
    return figure


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label().startswith(label))
    return found.get_xydata().T


@pytest.mark.parametrize("how", ["nan", "observed", "masked"])
def test_fit_bridges_and_shades_the_gaps(how):
    seen = np.ones(300, bool)
    seen[50:80] = seen[290:] = False
    frame = {"nan": np.where(seen, NOISY, np.nan), "masked": np.ma.array(NOISY, mask=~seen)}
    frame, observed = frame.get(how, NOISY), seen if how == "observed" else None
    modes = nn.estimate(frame, observed, fs=FS)
    upper, lower, spectra = rendered(plots.fit, frame, modes, observed).axes
    data, model = (drawn.get_ydata() for drawn in upper.lines)
    assert upper.lines[0].get_xdata() == pytest.approx(T)
    np.testing.assert_array_equal(data, np.where(seen, NOISY, np.nan))
    assert model == pytest.approx(CLEAN, abs=0.02)
    assert np.nanstd(lower.lines[0].get_ydata()) == pytest.approx(0.01, rel=0.15)
    spans = [path.get_extents().intervalx * FS for path in upper.collections[0].get_paths()]
    np.testing.assert_allclose(spans, [[49.5, 79.5], [289.5, 299.5]])
    f, level = line(spectra, "data")
    assert f[level.argmax()] == pytest.approx(23, abs=0.1)
    assert np.nanmax(line(spectra, "residual")[1]) < level.max() - 40


def screened(modes, onset, rejected):
    """The result of one channel, as if its decay began at `onset` and these were set aside."""
    words = np.packbits(np.append(rejected, [False] * (-len(rejected) % 32)), bitorder="little")
    numbers = np.append(modes._record, words.view("<u4"))
    numbers[[record.ONSET, record.REJECTED]] = onset, rejected.sum()
    return nn.Modes(numbers, modes._layout, 0)


def test_fit_marks_what_was_set_aside_and_keeps_its_scale():
    frame, rejected = np.append(np.zeros(20), NOISY[:-20]), np.arange(300) < 20
    frame[150], rejected[150] = 1000.0, True
    modes = screened(nn.estimate(NOISY, fs=FS), 20, rejected)
    upper, lower, spectra = rendered(plots.fit, frame, modes).axes
    t, height = line(upper, "set aside")
    assert t == pytest.approx(T[rejected]) and height[-1] == upper.get_ylim()[1] < 3
    assert line(upper, "onset")[0] == pytest.approx(T[20]) and not upper.collections
    assert np.nanstd(lower.lines[0].get_ydata()) == pytest.approx(0.01, rel=0.15)
    assert np.nanmax(line(spectra, "residual")[1]) < np.nanmax(line(spectra, "data")[1]) - 40


def test_tracks_show_the_amplitude_at_the_onset():
    modes = screened(nn.estimate(NOISY, fs=FS), 100, np.arange(300) < 100)
    heights = [drawn.get_ydata() for drawn in rendered(plots.tracks, [modes]).axes[2].lines]
    assert np.nanmax(np.concatenate(heights)) == pytest.approx(2.0, rel=0.01)


@pytest.mark.parametrize("tone", [np.cos(2 * np.pi * 40 * T), np.exp(-2j * np.pi * 40 * T)])
def test_a_spectrum_shows_the_height_of_a_tone(tone):
    frame = signals.add_noise(10 * tone, 0.01, 0)
    f, level = line(rendered(plots.fit, frame, nn.estimate(frame, fs=FS)).axes[2], "fit")
    assert f[level.argmax()] == pytest.approx(40 if np.isrealobj(tone) else -40, abs=0.1)
    assert level.max() == pytest.approx(20, abs=0.1)


def test_fit_says_which_channels_it_draws():
    frame = signals.add_noise(np.outer(CLEAN, np.arange(1, 7)), 0.01, 0)
    modes = nn.estimate(frame, n_modes=1)
    assert "4 of 6 channels" in plots.fit(frame, modes, figure=Figure()).get_suptitle()
    names = [*"abcde", r"$\price$"]  # not to be read as mathematics
    upper = rendered(plots.fit, frame, modes, channels=[5], names=names).axes[0]
    assert upper.get_ylabel() == names[5]
    np.testing.assert_array_equal(upper.lines[0].get_ydata(), frame[:, 5])


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_frame_without_modes_can_be_drawn(value):
    frame = np.full(64, value)
    assert "0 modes" in rendered(plots.fit, frame, nn.estimate(frame)).get_suptitle()
    results = nn.Stream(nn.Estimator(32, float)).push(frame)
    assert not rendered(plots.tracks, results).axes[1].lines


@pytest.mark.parametrize("fs", [None, 500.0])
def test_the_dual_polynomial_peaks_at_the_poles(fs):
    frame = signals.paper_frame(rng=0)[0]
    done = nn.complete(frame, signals.random_mask(frame.shape, 0.2, 0))
    modes = None if fs is None else nn.estimate(frame, n_modes=3, fs=fs)
    upper, lower, _ = rendered(plots.dual, done, modes).axes
    f, r = line(lower, "peaks")
    assert np.sort(f) / (fs or 1) == pytest.approx([-0.2, 0.1, 0.4], abs=1e-3)
    assert r[f.argsort()] == pytest.approx([0.85, 0.92, 0.98], abs=4e-3)
    assert upper.lines[1].get_ydata().max() == pytest.approx(1, abs=1e-3)


def test_tracks_follow_a_glide_and_break_at_a_dropout():
    t = np.arange(1280) / FS
    record = signals.add_noise(3 * np.cos(2 * np.pi * (30 + 0.25 * t) * t), 0.05, 0)
    record[640:768] = np.nan
    results = nn.Stream(nn.Estimator(64, float, n_modes=1, fs=FS)).push(record)
    frequency, _, amplitude = rendered(plots.tracks, results).axes
    when, hertz = line(frequency, "track")
    assert when == pytest.approx(t[::64])
    lost = np.isnan(record[::64])
    np.testing.assert_array_equal(np.isnan(hertz), lost)
    assert hertz[~lost] == pytest.approx(30 + 0.5 * (when[~lost] + 31.5 / FS), abs=0.05)
    assert line(amplitude, "track")[1][~lost] == pytest.approx(3, abs=0.1)
    assert line(frequency, "not converged")[0] == pytest.approx(when[lost])


def test_every_mode_is_drawn_when_the_colours_run_out():
    hertz = np.arange(1, 10) * 10.0
    record = signals.add_noise(np.cos(2 * np.pi * np.outer(T, hertz)).sum(axis=1), 0.01, 0)
    results = nn.Stream(nn.Estimator(150, float, n_modes=9, fs=FS)).push(record)
    drawn = np.concatenate([x.get_ydata() for x in rendered(plots.tracks, results).axes[0].lines])
    assert np.sort(drawn) == pytest.approx(np.repeat(hertz, 2), abs=0.05)


def test_mistakes_name_the_remedy(monkeypatch):
    modes = nn.estimate(NOISY)
    for advice, call in {
        "modes came from": lambda: plots.fit(NOISY[:100], modes),
        "at most 0": lambda: plots.fit(NOISY, modes, channels=[1]),
        "one for each": lambda: plots.fit(NOISY, modes, names=["a", "b"]),
        "must be a Modes": lambda: plots.fit(NOISY, None),
        "Stream.push": lambda: plots.tracks([modes]),
        "is empty": lambda: plots.tracks([]),
        "a width": lambda: plots.dual(np.eye(4), r_range=(1, 1)),
    }.items():
        with pytest.raises((ValueError, TypeError), match=advice):
            call()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plots.fit(NOISY, modes)


def test_without_a_figure_pyplot_makes_one():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = plots.fit(NOISY, nn.estimate(NOISY))
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def ringdown(hertz, decays, heights, t):
    return np.exp(-np.outer(t, decays)) * np.cos(2 * np.pi * np.outer(t, hertz)) @ heights


def test_low_modes_fill_the_spectrum_and_their_labels_stay_apart():
    t = np.arange(4000) / FS
    frame = signals.add_noise(ringdown([1.0, 1.2, 1.5], [0.1] * 3, [3, 2, 1], t), 0.01, 0)
    spectra = rendered(plots.fit, frame, nn.estimate(frame, fs=FS)).axes[2]
    low, high = spectra.get_xlim()
    assert low < 0.9 and 1.6 < high < 3
    written = [[float(word) for word in text.get_text().split()] for text in spectra.texts]
    np.testing.assert_allclose(written, [[1, 3], [1.2, 2], [1.5, 1]], rtol=0.01)
    assert np.diff([text.get_position()[0] for text in spectra.texts]).min() > 0.16


def test_a_line_that_the_fit_lacks_stays_in_view():
    t = np.arange(4000) / FS
    frame = signals.add_noise(ringdown([1.0, 30.0], [0.1, 0.1], [3, 0.3], t), 0.01, 0)
    modes = nn.estimate(frame, fs=FS, n_modes=1)
    assert rendered(plots.fit, frame, modes).axes[2].get_xlim()[1] > 30


def test_fit_gives_the_advice_and_the_amplitude_at_the_onset():
    frame = np.append(np.zeros(100), NOISY[:-100])
    modes = screened(nn.estimate(NOISY, fs=FS), 100, np.arange(300) < 100)
    (label,) = rendered(plots.fit, frame, modes).axes[2].texts
    assert float(label.get_text().split()[1]) == pytest.approx(2, rel=0.01)
    empty = nn.estimate(np.zeros(64))
    title = rendered(plots.fit, np.zeros(64), empty).get_suptitle()
    assert empty.advice and empty.advice in title.replace("\n", " ")


def with_modes(modes, start, rows):
    """A result of one channel that holds these rows of track, hertz, decay rate and amplitude."""
    numbers = np.zeros(record.size(len(rows), 1))
    numbers[record.COUNT], numbers[record.VERDICT] = len(rows), nn.Status.CONVERGED.value
    track, hertz, decay, height = np.transpose(rows)
    table = numbers[record.size(0, 1) :].reshape(len(rows), -1)
    table[:, record.TRACK], table[:, record.MODE] = track, height
    table[:, record.ANGLE], table[:, record.LOG_R] = 2 * np.pi * hertz / FS, -decay / FS
    table[:, record.SNR] = height**2 / decay
    return nn.Modes(numbers, modes._layout, start)


def test_strong_tracks_get_the_colours_and_strays_do_not_set_the_scale():
    like, results = nn.estimate(NOISY, fs=FS), []
    for k in range(40):
        rows = [(n, 10 + 5 * n, 0.5 + 0.1 * n, 1e-3) for n in range(9)]
        rows += [(9, 70, 0.2, 1.0)] * (k < 20) + [(10, 80, 400, 2.0)] * (k == 0)
        results.append(with_modes(like, 300 * k, rows))
    frequency, decay, _ = rendered(plots.tracks, results).axes
    assert np.nanmax(line(frequency, "track 9, 70 Hz")[1]) == pytest.approx(70)
    low, high = decay.get_ylim()
    assert low < 0.2 and 0.5 < high < 3
    assert list(line(decay, "off the scale")[0][:1]) == [0]


def test_meaningless_poles_do_not_push_the_dual_peak_to_the_border():
    rows = [(0, 5, 400, 1.0), (1, 23, 1.5, 2.0), (2, 90, 600, 1.0)]
    modes = with_modes(nn.estimate(NOISY, fs=FS), None, rows)
    lower = rendered(plots.dual, nn.complete(CLEAN), modes).axes[1]
    peak = line(lower, "peaks").T
    np.testing.assert_allclose(peak, [[23, np.exp(-1.5 / FS)]], rtol=2e-3)
    place = lower.transAxes.inverted().transform(lower.transData.transform(peak))
    assert (abs(place - 0.5) < 0.3).all()
