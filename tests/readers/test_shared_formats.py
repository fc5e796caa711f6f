"""Files in the layouts of instruments that are easy to misread, each with its known reading."""

import numpy as np
import pytest

from nnmusic_rt.readers import ReadError, read

for _library in ("h5py", "nptdms", "pyuff", "comtrade", "nmrglue", "openpyxl", "soundfile"):
    pytest.importorskip(_library)

CODED, LOST = range(100, 110), range(200, 207)
# Each holds exp(-5 t) cos(2 pi 50 t) in 500 samples at 1000 Hz, in its first channel.
PLAIN = {
    "ct_stamp_jump.cfg": {"missing": LOST},
    "ct_1999_padded_missing.cfg": {"missing": CODED},
    "ct_2013_float32_missing.cfg": {"missing": CODED},
    "ct_2013_null_missing.cfg": {"missing": CODED, "count": 2},
    "ct_mixed_ps.cfg": {"count": 2, "note": "primary"},
    "ct_more_rows.cfg": {"note": "300 rows more"},
    "ct_gbk.cfg": {"count": 2, "note": "--encoding"},
    "ct_hdr_latin1.cfg": {},
    "ct_blank_lines.cfg": {},
    "ct_blank_ratio.cfg": {},
    "td_step1_rate.tdms": {},
    "td_step1.tdms": {"fs": None, "note": "step of 1"},
    "td_gap.tdms": {"missing": LOST},
    "td_T1.tdms": {"count": 2},
    "td_long_names.tdms": {"channels": 0},
    "mat_T1.mat": {"channels": "y1", "note": "'t2'"},
    "mat_dewesoft.mat": {},
    "mat_struct_array_dropped.mat": {"count": 3},
    "mat_simulink_two.mat": {"count": 2},
    "h5_dt_ms.h5": {},
    "h5_keysight.h5": {},
    "h5_spacing.h5": {},
    "pd_index.h5": {},
    "nc_default_fill.nc": {"missing": CODED},
    "csv_T1.csv": {"count": 2},
    "csv_labview_graph.csv": {},
    "csv_rows.csv": {"fs": None, "count": 2},
    "level1.csv.bz2": {},
    "x_text_numbers.xlsx": {"note": "Calibration"},
    "x_side.xlsx": {"note": "beside the table"},
    "uff_time_ms_label.uff": {},
    "uff_title_time_single.uff": {},
    "uff_uneven_double_bin.uff": {},
}
# The options, the rate, the shape, the strongest frequency, and what must be said.
OTHERS = {
    "varian_sign.fid": ({}, 1000, (500, 1), 200, ""),
    "br_ser_cut": ({}, 1000, (500, 2), 200, "2 of 4"),
    "mat_T1.mat": ({"channels": "y2"}, 500, (500, 1), 50, "'t1'"),
    "csv_3digit_stamps.csv": ({}, 40000, (2000, 1), 2000, ""),
    "even_rounded.csv.gz": ({}, 32768 / 3, (16384, 1), 1839, ""),
    "x_corner.xlsx": ({}, 1000, (2000, 1), 47.75, ""),
    "h5_600_groups.h5.xz": ({}, 1000, (64, 600), 50, ""),
}
REFUSED = {
    "mat_T1.mat": "different times.*--channels",
    "uff_rpm.uff": "no function of time",
    "td_long_names.tdms": "All Data/Dev1_ai0 - accelerometer'",
    "td_spectrum.tdms": "no functions of time",
    "td_cut_header.tdms": "cut short",
    "x_formula.xlsx": "formulas.*A3",
    "flac_cut_header.flac": "damaged FLAC file: '(?!Error opening)",
    "br_cut_acqus": "cut short",
    "expands_1GiB.csv.bz2": "binary data",
    "h5_800MB_empty.h5": "too large for memory",
    "h5_1e8_columns.h5": "channels are too many",
}


@pytest.fixture
def folder(recordings):
    if not (folder := recordings.parent / "files" / "formats").is_dir():
        pytest.skip("../shared/files/formats is absent")
    return folder


@pytest.mark.parametrize("name", PLAIN)
def test_the_known_decay(folder, name):
    known, t = PLAIN[name], np.arange(500) / 1000
    recording = read(folder / name, channels=known.get("channels"))
    expected = np.exp(-5 * t) * np.cos(2 * np.pi * 50 * t)
    expected[known.get("missing", [])] = np.nan
    assert recording.fs == known.get("fs", 1000)
    assert recording.samples.shape == (500, known.get("count", 1))
    np.testing.assert_allclose(recording.samples[:, 0], expected, atol=2e-4)
    assert known.get("note", "") in recording.describe()


@pytest.mark.parametrize("name", OTHERS)
def test_the_known_line(folder, name):
    options, fs, shape, frequency, note = OTHERS[name]
    recording = read(folder / name, **options)
    assert (recording.fs, recording.samples.shape) == (pytest.approx(fs, rel=1e-7), shape)
    size, x = 16 * shape[0], recording.samples[:, 0]
    peak = np.fft.fftfreq(size, 1 / fs)[np.abs(np.fft.fft(x, size)).argmax()]
    assert (peak if np.iscomplexobj(x) else abs(peak)) == pytest.approx(frequency, rel=0.01)
    assert note in recording.describe()


@pytest.mark.parametrize("name", REFUSED)
def test_refused_for_the_right_reason(folder, name):
    with pytest.raises(ReadError, match=REFUSED[name]):
        read(folder / name)


def test_half_an_mp3(folder):
    assert "cut short" in read(folder / "cut.mp3").describe()
