"""Seeded records, written with varying units, segments, gaps and missing codes, and read back."""

import struct
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from nnmusic_rt.readers import ReadError, read

from .support import X, parse, saved, write_uff

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
SEEDS = range(12)


@dataclass
class Record:
    rng: np.random.Generator
    fs: float
    ticks: np.ndarray
    counts: np.ndarray  # (rows, 2) whole numbers, in thousandths
    absent: np.ndarray
    unit: str

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    @property
    def times(self):
        return self.ticks / self.fs / UNITS[self.unit]

    @property
    def gapless(self):
        return self.ticks[-1] == len(self.ticks) - 1

    def coded(self, code):
        return np.where(self.absent, code, self.counts)

    @property
    def values(self):
        return self.coded(np.nan) / 1000

    def check(self, path, **options):
        recording = read(path, **options)
        expected = np.full((self.ticks[-1] + 1, 2), np.nan)
        expected[self.ticks] = self.values
        assert recording.fs == pytest.approx(self.fs, rel=1e-5)
        assert_allclose(recording.samples, expected, atol=1e-5)


@pytest.fixture(params=SEEDS)
def record(request):
    rng = np.random.default_rng(request.param)
    rows, steps = int(rng.integers(100, 300)), np.ones(300, int)
    steps[rng.integers(20, 80, request.param % 3)] += rng.integers(1, 30, request.param % 3)
    absent = np.zeros((rows, 2), bool)
    absent[5:-5] = rng.random((rows - 10, 2)) < rng.choice([0, 0.05])
    fs, unit = rng.choice([50, 1000, 2560, 4800]), rng.choice(list(UNITS))
    counts = rng.integers(-9000, 9000, (rows, 2))
    return Record(rng, float(fs), np.cumsum(steps[:rows]) - 1, counts, absent, str(unit))


def test_hdf5(record, tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        run, how = file.create_group("run"), record.pick("attribute", "fill", "range", "netCDF")
        if how == "netCDF":
            run["x"] = np.where(record.absent, 9.96921e36, record.values).astype("f4")
        else:
            stored = record.coded(-30000).astype("i2")
            x = run.create_dataset("x", data=stored, fillvalue=-30000 * (how == "fill"))
            x.attrs["scale_factor"] = 0.001
            said = {"attribute": {"missing_value": [1e4, -3e4]}, "range": {"valid_min": -9999}}
            x.attrs.update(said.get(how, {}))
        if not record.gapless:
            run["time"] = record.times
            run["time"].attrs["units"] = f"{record.unit} since 2020-01-01"
        elif record.pick(True, False):
            run["dt"] = record.times[1]
            run["dt"].attrs["units"] = record.unit
        else:
            file.attrs.update(sample_rate=record.fs / 1e3, sample_rate_units="kHz")
    record.check(tmp_path / "a.h5")


def test_matlab(record, tmp_path):
    a, b = np.where(record.absent, record.pick(np.nan, 9.91e37), record.values).T
    signals = record.pick(
        {"a": a, "b": b},
        {"cells": np.array([a, b, "remark"], object)},
        {"s": np.array([(a,), (b,)], [("values", object)])},
    )
    if record.gapless:
        signals |= record.pick({f"dt_{record.unit}": record.times[1]}, {"Fs": f"{record.fs} Hz"})
    else:
        signals[f"Data_time_{record.unit}"] = record.times
    savemat(tmp_path / "a.mat", signals, do_compression=record.pick(True, False))
    record.check(tmp_path / "a.mat")


def write_tdms(path, segments):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(str(path)) as writer:
        for values, said in segments:
            columns = zip("ab", values.T.copy(), strict=False)
            writer.write_segment([nptdms.ChannelObject("g", *pair, said) for pair in columns])


def began(seconds):
    return {
        "wf_start_time": np.datetime64("2024-01-01") + np.timedelta64(round(seconds * 1e6), "us")
    }


def test_tdms(record, tmp_path):
    jumps = np.flatnonzero(np.diff(record.ticks) > 1) + 1
    firsts, by_offset = np.unique([0, *jumps, 85, 95]), record.pick(True, False)
    segments = []
    for first, values in zip(firsts, np.split(record.values, firsts[1:]), strict=True):
        said = {"wf_increment": record.times[1], "wf_xunit_string": record.unit}
        if by_offset:
            said |= began(0) | {"wf_start_offset": record.times[first]}
        elif first in (0, *jumps) or record.pick(True, False):
            said |= began(record.ticks[first] / record.fs)
        segments.append((values, said))
    write_tdms(tmp_path / "a.tdms", segments)
    record.check(tmp_path / "a.tdms")


def test_tdms_starts_that_scatter_invent_no_gap(tmp_path):
    starts = np.arange(5) * 0.05 + [0, 0.002, -0.001, 0.003, 0]
    write_tdms(tmp_path / "a.tdms", [(X, {"wf_increment": 1e-3} | began(t)) for t in starts])
    assert_array_equal(read(tmp_path / "a.tdms").samples, np.tile(X, (5, 1)))


@pytest.mark.parametrize("slower", [2.5, 4])
def test_tdms_whose_rate_changes(tmp_path, slower):
    t = np.r_[np.arange(300), 300 + slower * np.arange(300)] / 1000
    x = np.cos(100 * t)[:, None]
    steps = [{"wf_increment": 1e-3}, {"wf_increment": slower * 1e-3}]
    write_tdms(tmp_path / "a.tdms", zip(np.split(x, 2), steps, strict=True))
    recording = read(tmp_path / "a.tdms")
    (there,) = np.nonzero(~np.isnan(recording.samples[:, 0]))
    assert recording.fs == 1000 and len(there) >= 600
    assert_allclose(recording.samples[there, 0], np.cos(there / 10), atol=1e-3)


def test_comtrade(record, tmp_path):
    pytest.importorskip("comtrade")
    kind, code, form = record.pick(
        ("ASCII", 99999, "{:7}"),
        ("ASCII", 99999, "{}"),
        ("BINARY", -(2**15), "<IIhhH"),
        ("BINARY32", -(2**31), "<IIiiH"),
        ("FLOAT32", float(np.finfo("f").min), "<IIffH"),
    )
    factor, count = record.pick(1, 0.5), len(record.ticks)
    numbers = record.pick(record.ticks, np.arange(count)) + 1
    lines = ["a, b,device,2013", "3,2A,1D", "1,a,,,V,0.001,0,,,,,,", "2,b,,,V,0.001,0,0,-9,9,1,1,P"]
    lines += [
        "1,trip,,,",
        "",
        *record.pick(["1", f"{record.fs},{numbers[-1]}"], ["0", f"0,{count}"]),
    ]
    text = "\r\n".join([*lines, *["31/31/2024,no time"] * 2, kind, str(factor), "", ""]).encode()
    stamps = np.rint(record.ticks / record.fs * 1e6 / factor).astype(int)
    rows = [(n, t, *x, 0) for n, t, x in zip(numbers, stamps, record.coded(code), strict=True)]
    if kind == "ASCII":
        data = "".join(",".join(map(form.format, row)) + "\r\n" for row in rows).encode()
        data = data.replace(b",99999", record.pick(b",99999", b","))
    else:
        data = b"".join(struct.pack(form, *row) for row in rows)
    (tmp_path / "a.cfg").write_bytes(text)
    (tmp_path / "a.dat").write_bytes(data)
    record.check(tmp_path / "a.cfg")
    head = f"--- file type: DAT {kind}: {len(data)} ---\r\n".encode()
    (tmp_path / "a.cff").write_bytes(b"--- file type: CFG ---\r\n" + text + head + data)
    record.check(tmp_path / "a.cff")


def test_universal_file(record, tmp_path):
    record.absent[:] = False
    label = record.pick(record.unit, f"Time ({record.unit})")
    common = {"type": 58, "func_type": 1, "rsp_dir": 3, "ref_dir": 3, "ref_node": 1}
    common |= {"x": record.times, "abscissa_spacing": int(record.gapless)}
    common |= {"abscissa_spec_data_type": 17, "abscissa_axis_units_lab": label}
    common |= {"binary": record.pick(0, 1), "ordinate_spec_data_type": 12}
    common |= {"orddenom_spec_data_type": 0, "id1": "Time"}
    sets = [common | {"rsp_node": i + 1, "data": x} for i, x in enumerate(record.values.T)]
    write_uff(tmp_path / "a.uff", sets)
    record.check(tmp_path / "a.uff")


def test_excel(record, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["gain", 2.5])
    sheet, spell = book.create_sheet("data"), record.pick(float, repr)
    sheet.append([f"Time ({record.unit}) - Plot 0", "T1", "T2"])
    for row in np.c_[record.times, record.values].tolist():
        sheet.append([spell(x) if x == x else None for x in row])
    for cell, value in record.pick({}, {"E1": "mass", "F1": 1.5}, {"ZZ3": 7}).items():
        sheet[cell] = value
    book.save(tmp_path / "a.xlsx")
    record.check(tmp_path / "a.xlsx")


def jcamp(counts, last, kind="NMR FID", origin="Bruker BioSpin"):
    def page(symbol, column):
        rows = [f"{i} " + " ".join(map(str, column[i : i + 5])) for i in range(0, len(column), 5)]
        return [f"##PAGE= {symbol}", f"##DATA TABLE= (X++({symbol}..{symbol})), XYDATA", *rows]

    n = len(counts)
    lines = ["##TITLE= made", "##JCAMP-DX= 5.01", f"##DATA TYPE= {kind}", "##DATA CLASS= NTUPLES"]
    lines += [f"##ORIGIN= {origin}", "##$GRPDLY= 2.9", f"##NTUPLES= {kind}", "##SYMBOL= X, R, I"]
    lines += [f"##VAR_DIM= {n}, {n}, {n}", "##UNITS= SECONDS, ARBITRARY UNITS, ARBITRARY UNITS"]
    lines += ["##FACTOR= 1, 0.001, 0.002", "##FIRST= 0, 0, 0", f"##LAST= {last:.10e}, 0, 0"]
    lines += [*page("R", counts[:, 0]), *page("I", counts[:, 1])]
    return "\n".join([*lines, f"##END NTUPLES= {kind}", "##END=", ""])


def test_jcamp(record):
    pytest.importorskip("nmrglue")
    text = jcamp(record.counts, (len(record.counts) - 1) / record.fs)
    recording = parse(text.replace("\n", record.pick("\n", "\r\n", "\r")))
    assert recording.fs == pytest.approx(record.fs, rel=1e-9)
    assert_allclose(recording.samples[:, 0], record.counts[3:] @ [0.001, 0.002j])


def test_jcamp_that_is_no_whole_fid():
    pytest.importorskip("nmrglue")
    counts = (X * 128).astype(int)
    text = jcamp(counts, 1)
    for bad, reason in (
        (jcamp(counts, 1, "NMR SPECTRUM"), "no single NMR FID"),
        (text[:-100], "cut short"),
        (text.replace("\n45 ", "\n$$ "), "does not hold its 50"),
        (text.replace("XYDATA\n", "XYDATA\n0As999999999\n"), "repeats"),
    ):
        with pytest.raises(ReadError, match=reason):
            parse(bad)


@pytest.mark.parametrize(
    ("origin", "mirrored", "confirmed"),
    [
        ("Bruker BioSpin\n##$REVERSE= no", False, True),
        ("Nanalysis Corp.", False, True),
        ("\n##SPECTROMETER/DATA SYSTEM= Q Magnetics 125", False, True),
        ("$$ ISAS NMR JCAMP-DX program\n##SPECTROMETER/DATA SYSTEM=JEOL GX 400", True, True),
        ("\n##$REVERSE= yes", True, False),
        ("Magritek", True, False),
        ("Magritek\n##$REVERSE= yes", True, False),
    ],
)
def test_the_sign_of_frequency_in_jcamp(origin, mirrored, confirmed):
    pytest.importorskip("nmrglue")
    counts = (X * 128).astype(int)
    recording = parse(jcamp(counts, 1, origin=origin))
    assert_allclose(recording.samples[:, 0], counts[3:] @ [0.001, -0.002j if mirrored else 0.002j])
    assert ("mirrored" in recording.describe()) == mirrored
    assert ("not confirmed" not in recording.describe()) == confirmed


@pytest.mark.parametrize("origin", ["JEOL", "Varian", "", "Bruker $$ exported by MestReNova"])
def test_an_unknown_sign_of_frequency_is_asked_for(origin):
    pytest.importorskip("nmrglue")
    counts = (X * 128).astype(int)
    text = jcamp(counts, 1, origin=origin)
    for wrong in (None, 0):
        with pytest.raises(ReadError, match="--jcamp-sign"):
            parse(text, jcamp_sign=wrong)
    for sign in (1, -1):
        samples = parse(text, jcamp_sign=sign).samples
        assert_allclose(samples[:, 0], counts[3:] @ [0.001, sign * 0.002j])


def test_varian_as_nmrglue_writes_it(tmp_path):
    varian = pytest.importorskip("nmrglue").varian
    line = np.exp(2j * np.pi * 0.2 * np.arange(64)).astype("F") * [[1], [2]]
    axis = {"size": 64, "complex": True}
    said = varian.create_dic({"ndim": 2, 0: axis | {"size": 2}, 1: axis})
    said["procpar"]["sw"] = varian.create_pdic_param("sw", ["500"])
    varian.write(str(tmp_path), said, line.conj(), torder="flat", overwrite=True)
    recording = read(tmp_path)
    assert recording.fs == 500
    assert_allclose(recording.samples, line.T, atol=1e-6)


@pytest.mark.parametrize("form", ["text", "arrays"])
def test_each_channel_has_the_clock_that_is_named_after_it(form):
    t = np.arange(50) / 1000
    columns = {"t1": t, "y1": X[:, 0], "t2": 2 * t, "y2": X[:, 1]}
    data = saved(np.savez, **columns)
    if form == "text":
        data = saved(np.savetxt, np.transpose([*columns.values()]), header=" ".join(columns))
    assert [parse(data, channels=name).fs for name in ("y1", "y2")] == [1000, 500]
    with pytest.raises(ReadError, match=r"different times.*--channels"):
        parse(data)


def test_a_rising_temperature_is_a_channel():
    recording = parse(saved(np.savez, T1=np.linspace(20, 25, 50), a=X[:, 0], fs=10))
    assert (recording.channels, recording.fs) == (("T1", "a"), 10)


def test_tdms_with_many_channels_a_code_and_a_spectrum(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    said = {"wf_increment": "0,001", "wf_start_offset": "", "novaluesign": -9999.0}
    coded = np.where(X[:, 1] > 0.5, -9999, X[:, 0])
    channels = [nptdms.ChannelObject(str(i), "a", coded, said) for i in range(130)]
    spectrum = {"wf_increment": 2.0, "wf_xname": "Frequency"}
    with nptdms.TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        writer.write_segment([*channels, nptdms.ChannelObject("0", "power", coded, spectrum)])
    recording = read(tmp_path / "a.tdms")
    assert recording.fs == 1000 and "'0/power'" in recording.describe()
    assert_array_equal(recording.samples.T, [np.where(coded < -1, np.nan, coded)] * 130)


def test_a_rate_in_an_unknown_unit_is_not_guessed():
    data = saved(np.savez, a=X, dt=2, dt_unit="ticks")
    with pytest.raises(ReadError, match=r"unknown unit.*--fs"):
        parse(data)
    assert parse(data, fs=5).fs == 5


def test_whatever_is_left_out_is_named():
    others = {"cube": np.ones((2, 3, 4)), "flags": X > 0, "words": ["a", "b"], "spare": X[:9]}
    said = parse(saved(np.savez, samples=X, **others)).describe()
    assert [name for name in others if f"'{name}'" not in said] == []


def test_matlab_73_cells_and_struct_arrays(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for i, name in enumerate(("c", "s/values")):
            member = file.create_dataset(f"#refs#/{i}", data=X[None, :, i])
            member.attrs["MATLAB_class"] = "double"
            file.create_dataset(name, data=[[member.ref]], dtype=h5py.ref_dtype)
        file["c"].attrs["MATLAB_class"] = "cell"
    recording = read(tmp_path / "a.mat")
    assert recording.channels == ("c{1}", "s(1).values")
    assert_array_equal(recording.samples, X)
