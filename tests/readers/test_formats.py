"""Formats read through a library, on files written by that library or from the specification."""

import datetime
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nnmusic_rt.readers import ReadError, read

from .support import Pipe, X, parse

Z = X @ [1, 1j]
COUNTS = (X * 128).astype(int)


def hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        run = file.create_group("run")
        run.attrs["sample_rate"] = 200
        run["a"] = X[:, 0]
        run.create_dataset("b", data=(COUNTS[:, 1] - 256).astype("i2"), compression="gzip")
        run["b"].attrs.update(scale_factor=1 / 128, add_offset=2.0)


def matlab(path):
    """MATLAB stores its arrays transposed, behind a header of 512 bytes."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in {"x": X.T, "s/Fs": [[200.0]], "note": [[104]] * 50}.items():
            file[name] = value
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def tdms(path):
    nptdms = pytest.importorskip("nptdms")
    scaled = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scaled |= {"NI_Scale[0]_Linear_Slope": 1 / 128, "NI_Scale[0]_Linear_Y_Intercept": 0.0}
    step = {"wf_increment": 0.005}
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in (slice(20), slice(20, None)):
            a = nptdms.ChannelObject("run", "a", X[part, 0], step)
            b = nptdms.ChannelObject("run", "b", COUNTS[part, 1].astype("i2"), step | scaled)
            writer.write_segment([a, b])


def data_set_58(name, values, axis=17, times=None):
    """The records of the specification, in its Fortran formats."""
    label = "{:10}    0    0    0 NONE                 {:20}".format
    numbers = values if times is None else np.c_[times, values].ravel()
    lines = ["    -1", "    58", name, *["NONE"] * 4]
    lines += [f"{1 if axis == 17 else 4:5}{1:10}{0:5}{0:10}" + f" {'NONE':10}{1:10}{3:4}" * 2]
    lines += [f"{2:10}{len(values):10}{times is None:10}{0:13.5E}{0.005:13.5E}{0:13.5E}"]
    lines += [label(axis, "s" if axis == 17 else "Hz"), *[label(0, "NONE")] * 3]
    lines += ["".join(f"{v:13.5E}" for v in numbers[i : i + 6]) for i in range(0, len(numbers), 6)]
    return "\n".join([*lines, "    -1", ""])


def uff(path):
    pytest.importorskip("pyuff")
    sets = [data_set_58("a", X[:, 0]), data_set_58("frf", X[:9, 0], 18), data_set_58("b", X[:, 1])]
    path.write_text("".join(sets))


def comtrade(path, rates=("1", "200,50"), binary=False, numbers=range(1, 51), stamp=5000):
    pytest.importorskip("comtrade")
    lines = ["station,device,1999", "3,2A,1D"]
    lines += [f"{i},{name},,,V,0.0078125,-1,0,-32767,32767,1,1,P" for i, name in enumerate("ab", 1)]
    lines += ["1,trip,,,0", "50", *rates, *["01/02/2024,10:00:00.000000"] * 2]
    path.write_text("\r\n".join([*lines, "BINARY" if binary else "ASCII", "1", ""]))
    rows = [(n, (n - 1) * stamp, a, b, 0) for n, (a, b) in zip(numbers, COUNTS + 128, strict=False)]
    packed = (
        struct.pack("<IIhhH", *row) if binary else ",".join(map(str, row)).encode() + b"\r\n"
        for row in rows
    )
    path.with_suffix(".dat").write_bytes(b"".join(packed))


def xlsx(path, time=lambda i: i * 5, title="time (ms)"):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["About this test"])
    sheet = book.create_sheet("data")
    for row in (["Bench 7"], [], [title, "a", "b"]):
        sheet.append(row)
    for i, row in enumerate(X.tolist()):
        sheet.append([time(i), *row])
    book.save(path)


def audio(path, **coding):
    pytest.importorskip("soundfile").write(path, X, 200, **coding)


WRITERS = {
    "a.h5": (hdf5, "h5py", ("run/a", "run/b")),
    "a.mat": (matlab, "h5py", ("x[0]", "x[1]")),
    "a.tdms": (tdms, "npTDMS", ("run/a", "run/b")),
    "a.uff": (uff, "pyuff", ("a", "b")),
    "a.cfg": (comtrade, "comtrade", ("a", "b")),
    "a.xlsx": (xlsx, "openpyxl", ("a", "b")),
    "a.flac": (audio, "soundfile", ("ch0", "ch1")),
    "a.aiff": (audio, "soundfile", ("ch0", "ch1")),
}


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    write, package, names = WRITERS[request.param]
    write(tmp_path / request.param)
    return tmp_path / request.param, package, names


def test_rate_names_and_scaling(written):
    path, _, names = written
    for source in [path] if path.suffix == ".cfg" else [path, Pipe(path.read_bytes())]:
        recording = read(source)
        assert (recording.fs, recording.channels) == (200, names)
        assert_allclose(recording.samples, X, atol=1e-6)
    assert_allclose(read(path, channels=names[1], start=7).samples, X[7:, 1:], atol=1e-6)


def test_without_the_library_the_error_says_what_to_install(written, monkeypatch):
    path, package, _ = written
    monkeypatch.setitem(sys.modules, package.lower(), None)
    with pytest.raises(ReadError, match=f"is read with {package}.*pip install {package}"):
        read(path)


def test_a_file_cut_short_does_not_pass_for_whole(written):
    path = written[0]
    data = path.with_suffix(".dat") if path.suffix == ".cfg" else path
    data.write_bytes(data.read_bytes()[:-40])
    try:
        said = read(path).describe()
    except ReadError:
        return
    assert "cut short" in said


def test_hdf5_groups_keep_their_own_rates_and_clocks(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file["slow/x"], file["slow/dt"] = X[:, 0], 0.1
        file["fast/y"], file["fast/time"] = X[:, 1], np.r_[0:20, 23:53] * 2.0
        file["fast/time"].attrs["units"] = "ms"
    assert read(tmp_path / "a.h5", channels="x").fs == 10
    fast = read(tmp_path / "a.h5", channels="y")
    assert fast.fs == 500
    assert_array_equal(fast.samples[:, 0], np.insert(X[:, 1], [20] * 3, np.nan))
    with pytest.raises(ReadError, match="--channels"):
        read(tmp_path / "a.h5")


def test_matlab_complex_numbers(tmp_path):
    matlab(tmp_path / "a.mat")
    with pytest.importorskip("h5py").File(tmp_path / "a.mat", "r+") as file:
        file["z"] = np.rec.fromarrays(X.T, names="real,imag")[None]
        file["z"].attrs["MATLAB_class"] = np.bytes_("double")
    assert_array_equal(read(tmp_path / "a.mat", channels="z").samples[:, 0], Z)


def test_tdms_channels_of_two_rates_are_not_mixed(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        for name, step in (("a", 0.01), ("b", 0.02)):
            writer.write_segment([nptdms.ChannelObject("g", name, X[:, 0], {"wf_increment": step})])
    with pytest.raises(ReadError, match=r"rates differ.*--channels"):
        read(tmp_path / "a.tdms")
    assert read(tmp_path / "a.tdms", channels="b").fs == 50


def test_universal_file_with_a_time_for_each_value():
    pytest.importorskip("pyuff")
    recording = parse(data_set_58("a", X[:, 0], times=np.r_[0:20, 23:53] / 100))
    assert recording.fs == 100
    assert_allclose(recording.samples[:, 0], np.insert(X[:, 0], [20] * 3, np.nan), atol=1e-6)


def test_universal_file_with_blanks_after_some_delimiters():
    pytest.importorskip("pyuff")
    text = data_set_58("a", X[:, 0]) + data_set_58("b", X[:, 1]).replace("\n", "  \n")
    assert_allclose(parse(text).samples, X, atol=1e-6)


def test_comtrade_binary_stamped_and_with_two_rates(tmp_path):
    path = tmp_path / "a.cfg"
    comtrade(path, binary=True)
    assert_array_equal(read(path.with_suffix(".dat")).samples, X)
    comtrade(path, rates=("0", "0,50"), stamp=250)
    assert read(path).fs == 4000
    comtrade(path, rates=("2", "400,30", "100,50"))
    recording = read(path)
    times = np.flatnonzero(~np.isnan(recording.samples[:, 0])) / recording.fs
    assert_allclose(np.diff(times)[np.r_[:29, 30:49]], [1 / 400] * 29 + [1 / 100] * 19)


def test_excel_dates_and_sheets(tmp_path):
    start = datetime.datetime(2024, 2, 29, 23, 59, 59)
    xlsx(tmp_path / "a.xlsx", lambda i: start + datetime.timedelta(seconds=i / 10), "when")
    assert read(tmp_path / "a.xlsx", sheet="data").fs == 10
    with pytest.raises(ReadError, match=r"--sheet.*'data'"):
        read(tmp_path / "a.xlsx", sheet="absent")


def test_lossy_audio_says_so(tmp_path):
    audio(tmp_path / "a.wav", subtype="ULAW")
    recording = read(tmp_path / "a.wav")
    assert_allclose(recording.samples, X, atol=0.04)
    assert "lossy" in recording.describe()


@pytest.mark.parametrize("name", ["fid", "ser"])
def test_bruker(tmp_path, name):
    pytest.importorskip("nmrglue")
    said = {"AQ_mod": 3, "BYTORDA": 1, "DTYPA": 0, "GRPDLY": 3.9, "NC": -7, "SW_h": 5e3, "TD": 100}
    lines = ["##TITLE= Parameter file", *(f"##${k}= {v}" for k, v in said.items()), "##END="]
    (tmp_path / "acqus").write_text("\n".join(lines))
    decays = [COUNTS] if name == "fid" else [COUNTS, -COUNTS]
    padded = (decay.astype(">i4").tobytes().ljust(1024, b"\0") for decay in decays)
    (tmp_path / name).write_bytes(b"".join(padded))
    for path in (tmp_path, tmp_path / name):
        recording = read(path)
        assert recording.fs == 5000
        assert_array_equal(recording.samples, np.c_[Z, -Z][4:, : len(decays)])


def test_varian(tmp_path):
    pytest.importorskip("nmrglue")
    parameter = "{} 1 1 1e9 0 0 2 1 11 1 64\n1 {}\n0\n".format
    (tmp_path / "procpar").write_text(parameter("sw", 5000) + parameter("np", 100))
    head = struct.pack(">6lhhl", 1, 1, 100, 4, 400, 428, 0, 0x9, 1)
    block = struct.pack(">4hl4f", 0, 0x9, 1, 0, 1, 0, 0, 0, 0)
    (tmp_path / "fid").write_bytes(head + block + X.astype(">f4").tobytes())
    recording = read(tmp_path)
    assert recording.fs == 5000
    assert_array_equal(recording.samples[:, 0], Z.conj())  # Varian stores the conjugate.
