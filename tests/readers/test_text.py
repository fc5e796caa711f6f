"""Text tables: instruments' dialects, time axes, ambiguity, and seeded properties."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nnmusic_rt.readers import ReadError, read

from .support import parse

nan = np.nan
VALUES = [0.5, -1.25, 2.0, 0.75, -0.5, 1.5, -2.25, 0.25, 1.0, -0.75]


def rows(pattern, step=1e-3, first=0.0):
    return "".join(pattern.format(i=i, t=first + i * step, v=v) for i, v in enumerate(VALUES))


TEK_SIDE = ["Record Length,1.0e+01,", "Sample Interval,1.0e-03,", "Source,CH1,", *[",,"] * 7]
DIALECTS = {
    "rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-3e-7,1e-3\n" + rows("{i},{v},\n"), "CH1"),
    "rigol old": ("X,CH1,\nSecond,Volt,\n" + rows("{t:e},{v},\n"), "CH1"),
    "rigol tinc": ("CH1V,t0 = -5.0e-3s, tInc = 1.0e-03,\n" + rows("{v},,\n"), "CH1V"),
    "tektronix": (
        "Model,MSO54\n\nHorizontal Units,s\nSample Interval,0.001\nRecord Length,10\nLabel,\n"
        "TIME,CH1\n" + rows("{t:e},{v}\n", first=-0.005),
        "CH1",
    ),
    "tektronix side": (
        "".join(f"{s},{i / 1e3:.6f},  {VALUES[i]},\n" for i, s in enumerate(TEK_SIDE)),
        "CH1",
    ),
    "keysight": ("x-axis,1\nsecond,Volt\n" + rows("{t:+E},{v:+E}\n"), "ch1"),
    "siglent": (
        "Record Length,Analog:10\nSample Interval,CH1:1.0E-03\nVertical Scale,CH1:1.00\n"
        "Source,CH1\nSecond,Volt\n" + rows("{t:.9f},{v}\n"),
        "CH1",
    ),
    "lecroy": (
        "LECROYWR64Xi,1234,Waveform\nSegments,1,SegmentSize,10\n"
        "Segment,TrigTime,TimeSinceSegment1\n#1,03-Mar-2020 10:00:00,0\nTime,Ampl\n"
        + rows("{t:g},{v}\n"),
        "Ampl",
    ),
    "picoscope": (
        "Time;Channel A\n(ms);(V)\n\n" + rows("{t:.4f};{v}\n", 1).replace(".", ","),
        "Channel A",
    ),
    "labview": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nTime\t10:11:12.5\n***End_of_Header***\t\n\t\n"
        "Channels\t1\t\nSamples\t10\t\nX0\t0.0E+0\t\nDelta_X\t0.001000\t\n***End_of_Header***\t\t\n"
        "X_Value\tVoltage\tComment\n" + rows("{t:f}\t{v}\n"),
        "Voltage",
    ),
    "labview no x": ("Delta_X\t0.001\t\nX_Value\tVoltage\tComment\n" + rows("\t{v}\n"), "Voltage"),
    "iso": ("when,a\n" + rows("2024-02-29T23:59:59.{i:03}+01:00,{v}\n"), "a"),
    "date and clock": ("Date;Time;a\n" + rows("01.02.2024;10:00:00,{i:03};{v}\n"), "a"),
    "epoch": ("timestamp,a\n" + rows("{t:.3f},{v}\n", first=1.7e9), "a"),
    "savetxt": ("# time (s) a (V)\n" + rows("{t:.18e} {v:.18e}\n"), "a (V)"),
    "bare": (rows("{t:g} {v}\n"), "ch0"),
    "rate comment": ("# Sample rate: 1 kHz\n" + rows("{v}\n"), "ch0"),
    "sox": ("; Sample Rate 1000\n; Channels 1\n" + rows("  {t:g}   {v} \n"), "ch0"),
    "excel": ("sep=|\nt/ms|a\n" + rows("{i}|{v}\n") + "|\n|\n", "a"),
    "pandas": (",time_us,a\n" + rows("{i},{t:g},{v}\n", 1000), "a"),
    "broken title": ('"Time\n(ms)",a\n' + rows("{i},{v}\n"), "a"),
    "month name": ("Time,a\n" + rows("5 Mar 2024 10:00:00.{i:03},{v}\n"), "a"),
    "labels": ("t (s),a,state\n" + rows("{t:g},{v},all ok\n") + "End of data\n", "a"),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialect(name):
    text, channel = DIALECTS[name]
    recording = parse(text)
    assert (recording.channels, recording.fs) == ((channel,), 1000)
    assert_array_equal(recording.samples[:, 0], VALUES)


def test_rigol_file(recordings):
    recording = read(recordings / "raw/DS1054Z-A.csv")
    assert (recording.channels, recording.fs) == (("CH1", "CH2", "CH3", "CH4"), 2e9)
    assert recording.samples.shape == (1200, 4)
    assert_array_equal(recording.samples[0], [3.28, 0.96, -0.16, 0])


def test_phyphox_file(recordings):
    recording = read(recordings / "raw/z_cir.csv", channels="Gyroscope x (rad/s)")
    assert recording.samples.shape == (2239, 1)
    assert recording.fs == pytest.approx(2238 / 22.46694663, rel=1e-5)
    assert "Time (s)" in recording.describe()


def timed(times, spec="r"):
    spell = repr if spec == "r" else lambda t: format(t, spec)
    return "t (s),a\n" + "".join(f"{spell(float(t))},{i % 7}.5\n" for i, t in enumerate(times))


def test_jump_becomes_missing_samples():
    kept = np.r_[0:40, 45:100]
    jitter = np.random.default_rng(0).uniform(-0.05, 0.05, len(kept))
    recording = parse(timed((kept + jitter) / 250), start=10)
    assert recording.fs == pytest.approx(250, rel=1e-3)
    assert_array_equal(np.flatnonzero(np.isnan(recording.samples)), np.arange(30, 35))
    assert "5 missing" in recording.describe()


def test_mostly_dropped_rows():
    kept = np.r_[0, np.sort(np.random.default_rng(1).choice(np.arange(1, 400), 100, False))]
    recording = parse(timed(kept / 100))
    assert recording.fs == 100
    assert_array_equal(np.flatnonzero(~np.isnan(recording.samples)), kept)


def test_rounded_times_are_not_gaps():
    assert parse(timed(np.arange(2000) / 300, ".3f")).fs == 300
    text = timed(np.arange(200) / 800, ".3f")
    for recording in (parse(text), parse(text, fs=800)):
        assert (recording.fs, recording.samples.shape) == (800, (200, 1))


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("1,5\n2,25\n7,5\n", "decimal", ","),
        ("1,5\n2,25\n7,5\n", "delimiter", ","),
        ("a\tb\n1,234\t5,678\n9,876\t1,111\n", "decimal", "."),
        ("time,a\n" + rows("{t:g},{v}\n", 10), "time_unit", "ms"),
        ("time (ticks),a\n" + rows("{t:g},{v}\n"), "time_unit", "us"),
        ("time,a\n" + rows("{t},{v}\n", 1e-5, 45000), "time_unit", "day"),
        (timed([0, 1, 2, 1, 4]), "fs", 10),
        ("# fs = 10\n# fs = 20\n1.5\n2.5\n", "fs", 10),
        ("a,b\n1.5 V,2.5\n0.5 V,1.5\n", "channels", "b"),
        (bytes(range(16)), "sample_type", "cu8"),
    ],
)
def test_error_names_the_option_that_settles_it(text, option, value):
    with pytest.raises(ReadError) as caught:
        parse(text)
    assert f"{option}= (--{option.replace('_', '-')})" in str(caught.value)
    parse(text, **{option: value})


@pytest.mark.parametrize("row", ["1.x5,2.5", "1.5,oops", "1.5", "1.5,2.5,3.5", "1_0,2.5"])
@pytest.mark.parametrize("at", [0, 1, 9, 10])
def test_damaged_row_is_reported(row, at):
    lines = rows("{v},{v}\n").splitlines()
    lines.insert(at, row)
    with pytest.raises(ReadError, match=f"line {at + 2}"):
        parse("\n".join(["a,b", *lines]))


def test_channels_and_iq():
    text = 't (s),I,Q,"x, y (V)"\n0,1,2,3\n0.5,4,5,6\n'
    assert_array_equal(parse(text).samples, [[1 + 2j, 3], [4 + 5j, 6]])
    assert parse(text, channels="x, y (V),0").channels == ("x, y (V)", "I+jQ")
    assert parse(text, channels="I,Q").channels == ("I+jQ",)
    assert parse(text, channels=["q"]).samples.tolist() == [[2], [5]]
    for wrong in ("z", [2], [-1], []):
        with pytest.raises(ReadError, match="--channels"):
            parse(text, channels=wrong)


def test_missing_cells():
    assert_array_equal(parse("a;\n1.5;\n;\n2.5;\n").samples[:, 0], [1.5, nan, 2.5])
    assert_array_equal(parse("a\n1.5\n\n2.5\n#N/A\n3\n\n").samples[:, 0], [1.5, nan, 2.5, nan, 3])
    assert_array_equal(parse("a,b\n1.5,\n,\n∞,2\n").samples, [[1.5, nan], [nan, nan], [nan, 2]])


def test_temperature_is_not_time():
    assert parse("T (K),a\n" + rows("{v},{v}\n")).channels == ("T (K)", "a")


def spelled_table(seed):
    """A random table in a random spelling: its bytes, samples, names and rate."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, count = rng.integers(5, 40), rng.integers(1, 5)
    delimiter = pick(",", ";", "\t", " ", "|")
    decimal = "." if delimiter == "," else pick(".", ",")
    samples = rng.normal(size=(n, count)) * 10.0 ** rng.integers(-6, 7)
    imaginary = pick("", "", "i", "j")
    if imaginary:
        samples = samples + 1j * rng.normal(size=(n, count))
    samples[1:-1][rng.random((n - 2, count)) < pick(0, 0.15)] = nan
    spec, quote = pick(".17g", ".17e", "+.17E"), pick("", "", '"')
    hole = "NaN" if delimiter == " " else pick("", "NaN", "nan")

    def cell(x):
        tail = f"{x.imag:+.17g}{imaginary}" if imaginary else ""
        return hole if np.isnan(x) else (format(x.real, spec) + tail).replace(".", decimal)

    names, units = ["Höhe", "b", "ch_3", "Weg"][:count], ["(V)"] * count
    table, top = [[cell(x) for x in row] for row in samples], list(names)
    fs, axis = pick(8.0, 1000.0, 44100.0, 2e9), pick("", "time", "index")
    if axis:
        top.insert(0, "Time" if axis == "time" else "Index")
        units.insert(0, "(ms)" if axis == "time" else "(-)")
        for i, row in enumerate(table):
            row.insert(0, repr(i * 1e3 / fs).replace(".", decimal) if axis == "time" else str(i))
    table = [top, units, *table] if axis == "time" or pick(0, 1) else [top, *table]
    trailing = pick("", delimiter)
    lines = [delimiter.join(quote + c + quote for c in row) + trailing for row in table]
    if pick(0, 1):
        lines.insert(rng.integers(2, len(lines)), "# a remark, with 2 commas, too")
    head = pick([], ["Bench test 7"], ["Bench test 7", ""], ["# made 2024-01-02"])
    head = head if axis == "time" else [*head, f"# Sample rate: {fs:.0f} Hz"]
    end = pick("\n", "\r\n", "\r")
    text = end.join(head + lines) + pick("", end, end * 2)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    return text.encode(encoding), samples, tuple(names), fs


def test_any_spelling_reads_back_equal():
    for seed in range(350):
        data, samples, names, fs = spelled_table(seed)
        recording = parse(data)
        assert (recording.channels, recording.fs) == (names, fs), seed
        assert_array_equal(recording.samples, samples, f"seed {seed}")


@pytest.mark.filterwarnings("error")
def test_damaged_text_gives_only_read_error():
    rng = np.random.default_rng(2)
    files = [text.encode() for text, _ in DIALECTS.values()]
    files += [spelled_table(seed)[0] for seed in range(20)]
    for _ in range(800):
        data = bytearray(files[rng.integers(len(files))])
        for _ in range(rng.integers(1, 5)):
            at, alphabet = rng.integers(len(data) + 1), list(b'0123456789e,;.-"\n\t #:')
            new = rng.choice(alphabet if rng.random() < 0.8 else 256, rng.integers(3))
            data[at : at + rng.choice([0, 1, 2, 400])] = bytes(new.tolist())
        try:
            recording = parse(bytes(data))
        except ReadError:
            continue
        assert recording.samples.shape[1] == len(recording.channels)


@pytest.mark.parametrize(
    "header",
    [
        "Sample rate,1,kHz",
        "Sample rate;1;kHz",
        "Sample rate,1,\uff4b\uff28\uff5a",  # in full-width letters
        "Sample rate\t1\tkHz",
        'Sample rate,"1","kHz"',
        "Sample rate: 1 (kHz)",
        "Sample interval,1000,us",
        "Sample interval,1,[ms]",
        "Sample interval,1\nHorizontal Units,ms",
        "Sample rate,1000,Channels,1",
    ],
)
def test_a_header_may_give_the_unit_apart_from_the_number(header):
    text = f"{header}\nvolts\n0.5\n0.25\n0.75\n"
    assert read(io.BytesIO(text.encode())).fs == 1000.0


def test_current_and_reactive_power_are_not_one_complex_channel():
    recording = read(io.BytesIO(b"V,I,P,Q\n1.5,2,3,4\n5,6.5,7,8\n"))
    assert list(recording.channels) == ["V", "I", "P", "Q"]


def test_a_few_long_rows_are_channels_with_their_holes():
    rows = np.random.default_rng(0).integers(-99, 99, (2, 40)) / 8
    rows[:, 7] = nan
    text = "\n".join(",".join(map(str, row)) for row in rows).replace("nan", "")
    assert_array_equal(parse(text).samples, rows.T)
    assert parse(text, n_channels=39).samples.shape == (2, 39)
