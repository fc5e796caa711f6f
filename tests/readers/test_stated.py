"""What names and single values say of rates, units, clocks and missing samples."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nnmusic_rt.readers import ReadError, read

from .support import X, parse, saved
from .test_clock import table

A, B = X.T
T = np.arange(len(X)) / 2000


@pytest.mark.parametrize(
    "said",
    [
        {"t": T * 1e3, "t_unit": "ms"},
        {"t": T / 60, "TimeUnits": "min"},
        {"ts": T},
        {"fs": [2000, 2000]},
        {"fs": "2,0 kHz"},
        {"fs": 2000, "dt": 0},
        {"dt": np.timedelta64(500, "us")},
    ],
    ids=lambda said: " ".join(said),
)
def test_the_rate(said):
    recording = parse(saved(np.savez, x=X, **said))
    assert recording.fs == pytest.approx(2000)
    assert_array_equal(recording.samples, X)


def test_each_channel_has_the_rate_that_is_named_after_it():
    data = saved(np.savez, y1=A, fs1=1000, mic=B, mic_sample_rate=500)
    assert [parse(data, channels=name).fs for name in ("y1", "mic")] == [1000, 500]
    with pytest.raises(ReadError, match="rates differ"):
        parse(data)
    with pytest.raises(ReadError, match="no single rate"):  # fs_gyro may be a full scale.
        parse(saved(np.savez, gyro=A, fs=1000, fs_gyro=250))


def test_matlabs_day_numbers_are_not_taken_for_seconds():
    data = saved(np.savez, time=738000 + np.arange(len(X)) / 86400, x=X)
    with pytest.raises(ReadError, match="--time-unit"):
        parse(data)
    assert parse(data, time_unit="day").fs == pytest.approx(1)


@pytest.mark.parametrize("name", ["missing_value", "FillValue", "NoData"])
def test_a_stated_code_is_missing(name, tmp_path):
    coded, expected = (np.where(B > 0.5, code, A)[:, None] for code in (-999.9, np.nan))
    text = table(f"# {name}: -999.9\ntime (s),a", T, coded)
    for data in (text, saved(np.savez, t=T, a=coded.astype("f"), **{name: -999.9})):
        assert_array_equal(parse(data).samples, expected)
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=coded).attrs[name] = "-999.9"
    assert_array_equal(read(tmp_path / "a.h5").samples, expected)


def test_a_count_of_missing_samples_is_no_code():
    assert parse(saved(np.savez, a=np.arange(9) % 2, missing_data=0)).samples.sum() == 4


@pytest.mark.parametrize(("name", "values"), [("T", 20 + 90 * T), ("T1", 20 + T)])
def test_a_temperature_beside_a_clock_is_a_channel(name, values):
    arrays = saved(np.savez, time=T, a=A, **{name: values})
    for data in (arrays, table(f"time,a,{name}", T, A, values)):
        assert parse(data).channels == ("a", name)


def test_what_swings_beside_a_clock_is_a_channel():
    assert parse(table("time (s),tempo", T, A)).channels == ("tempo",)


def test_a_clock_with_a_hole_is_no_channel():
    with pytest.raises(ReadError, match="row 1 has no usable time"):
        parse(table("ms,a", np.r_[np.nan, 5000 + 10 * np.arange(1, len(X))], A))


def test_a_ramp_of_unknown_name_is_pointed_out():
    assert "'aeg' rises steadily" in parse(table("aeg,a", T, A)).describe()
    assert parse(saved(np.savez, T, A)).fs == 2000


@pytest.mark.parametrize("header", ["Time{ms}", "Time <ms>"])
def test_a_unit_in_any_brackets(header):
    assert parse(table(f"{header},a", T * 1e3, A)).fs == 2000


def test_durations_as_pandas_writes_them():
    stamps = [f"0 days 23:59:{second}" for second in range(35, 60)]
    stamps += [f"1 days 00:00:{second:02}" for second in range(25)]
    recording = parse(",a\n" + "".join(f"{t},{a}\n" for t, a in zip(stamps, A, strict=True)))
    assert (recording.fs, len(recording.samples)) == (1, len(X))


def test_a_point_that_may_group_thousands_is_pointed_out():
    text = "ms;a\n" + "".join(f"5.{10 * i:03};{i % 7}\n" for i in range(50))
    assert "--decimal" in parse(text).describe()
    assert parse(text, decimal=",").fs == 100


def test_cells_padded_with_nul():
    text = "a,state\n" + "".join(f"{a},ok\0\0\n" for a in A)
    assert_array_equal(parse(text).samples[:, 0], A)
