"""Steps, gains and layouts that follow the conventions of one field."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nnmusic_rt.readers import ReadError, open_source, read

from .support import Pipe, X, parse, saved
from .test_round_trips import jcamp

RING = np.round(np.exp(-0.005 * np.arange(498)) * np.cos(0.3 * np.arange(498)), 6)
COUNTS = (X * 128).astype("i2")
SHARED = Path(__file__).parents[3] / "shared" / "files" / "more"


def hdf5(arrays, said):
    with pytest.importorskip("h5py").File(buffer := io.BytesIO(), "w") as file:
        for name, values in arrays.items():
            file[name] = values
        for name, attributes in said.items():
            file[name].attrs.update(attributes)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("said", "fs"),
    [
        ({"SpatialSamplingInterval": 2.0, "OutputDataRate": 500.0}, 500),
        ({"SpatialSamplingInterval": 2.0}, None),
        ({"spacing": 2.0, "spacing.uom": "m", "fs": 500}, 500),
        ({"SamplingInterval": 2.0, "SamplingInterval.uom": "ms"}, 500),
        ({"dx": 2.0, "xunit": "ms"}, 500),
        ({"dx": 2.0, "xunit": "Hz"}, None),
        ({"dx": 4.0, "xunit": "m", "dt": 0.002}, 500),
        ({"dx": 4.0, "dt": 2, "time_unit": "ms"}, 500),
    ],
    ids=str,
)
def test_only_a_step_in_time_gives_a_rate(said, fs):
    assert parse(hdf5({"a": X}, {"a": said})).fs == fs
    assert parse(saved(np.savez, a=X, **{k.replace(".", "_"): v for k, v in said.items()})).fs == fs


def test_a_header_tells_space_from_time():
    rows = "".join(f"{a}\n" for a in RING)
    assert parse(f"Spatial sampling interval: 0.25\nSample rate: 500\n{rows}").fs == 500


@pytest.mark.parametrize("key", ["SamplingInterval", "Sample period", "Time step", "Dwell time"])
def test_an_interval_that_may_be_in_milliseconds_gives_no_rate(key):
    rows = "".join(f"{a}\n" for a in RING)
    with pytest.raises(ReadError, match=r"has no unit.*--fs"):
        parse(f"{key}: 0.5\n{rows}")
    assert parse(f"{key}: 0.5\n{rows}", fs=2000).fs == 2000
    assert parse(f"{key}: 0.5 ms\n{rows}").fs == 2000
    assert parse(f"{key}: 0.5\nSample rate: 2000\n{rows}").fs == 2000
    timed = "".join(f"{i / 2},{a}\n" for i, a in enumerate(RING))
    assert parse(f"{key}: 0.5\nt (ms),a\n{timed}").fs == 2000


def test_a_step_that_is_taken_as_seconds_says_so():
    rows = "".join(f"{a}\n" for a in RING)
    for data, fs in (
        (f"dt = 0.5\n{rows}", 2),
        (f"Sample interval: 0.01\n{rows}", 100),
        (saved(np.savez, a=X, SamplingInterval=0.5), 2),
    ):
        assert parse(data).fs == fs
        assert "taken as seconds" in parse(data).describe()
    assert "taken as seconds" not in parse(saved(np.savez, a=X, dt_ms=0.5)).describe()


def test_a_scale_that_belongs_to_no_data_set_is_pointed_out():
    for data in (
        saved(np.savez, a=COUNTS, scale_factor=0.01),
        hdf5({"a": COUNTS}, {"/": {"scale_factor": 0.01}}),
    ):
        assert "not applied: 'scale_factor'" in parse(data).describe()
    assert "not applied" not in parse(hdf5({"a": COUNTS}, {"a": {"scale_factor": 2}})).describe()


def test_nwb_multiplies_by_both_gains():
    arrays = {"s/data": COUNTS, "s/channel_conversion": [1.0, 10.0]}
    data = hdf5(arrays, {"s/data": {"conversion": 0.01, "offset": 3.0}})
    assert_allclose(parse(data).samples, COUNTS * [0.01, 0.1] + 3)
    assert_allclose(parse(data, channels="s/data[1]").samples[:, 0], COUNTS[:, 1] * 0.1 + 3)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("copies", [1, 10])
def test_an_attribute_may_scale_each_channel(turn, copies):
    counts, gains = np.tile(COUNTS, copies), 1.0 + np.arange(2 * copies)
    said = {"a": {"scale_factor": gains, "add_offset": -gains}}
    assert_allclose(parse(hdf5({"a": turn(counts)}, said)).samples, counts * gains - gains)
    with pytest.raises(ReadError, match="gains"):
        parse(hdf5({"a": counts[:, 0]}, said))


def wrapped(header, width, values=RING):
    lines = (values[at : at + width] for at in range(0, len(values), width))
    return header + "".join("".join(f"{x:15.7E}" for x in line) + "\n" for line in lines)


@pytest.mark.parametrize("width", [3, 5, 8])
@pytest.mark.parametrize(
    "header",
    [
        "IN UNITS OF G, AS MEASURED HERE\nNPTS=  498, DT= .2000E-02 SEC\n",
        "# 498 samples, fs=500\n",
        "A record\n  498  0.002  NPTS, DT\n",
    ],
)
def test_a_wrapped_record_is_known_by_its_count(header, width):
    noise = np.random.default_rng(0).integers(-99, 99, 498) / 8
    recording = parse(wrapped(header, width, noise))
    assert_array_equal(recording.samples, noise[:, None])
    assert recording.fs == 500
    with open_source(io.BytesIO(wrapped(header, width).encode())) as source:
        assert_array_equal(np.concatenate(list(source.chunks(100))), RING[:, None])


@pytest.mark.parametrize("given", [lambda text: io.BytesIO(text.encode()), Pipe])
def test_a_wrapped_record_without_a_count_is_asked_about(given):
    text = wrapped("", 6)
    with pytest.raises(ReadError, match="--n-channels"):
        read(given(text))
    assert_array_equal(read(given(text), n_channels=1).samples, RING[:, None])
    assert_array_equal(read(given(text), n_channels=6).samples, RING.reshape(-1, 6))


def test_a_short_last_line_is_not_blamed():
    with pytest.raises(ReadError, match="--n-channels"):
        parse(wrapped("", 8))


@pytest.mark.parametrize("delay", [0, 1, 5])
def test_channels_that_are_alike_stay_channels(delay):
    values = np.transpose([np.roll(RING, -delay * i) for i in range(5)])
    assert_array_equal(parse(wrapped("NPTS= 498\n", 5, values.ravel())).samples, values)


def jmrui(decays):
    text = "jMRUI Data Textfile\n\nPointsInDataset: 50\nDatasetsInFile: 2\nSamplingInterval: 5E-1\n"
    text += "\nSignal and FFT\nsig(real)\tsig(imag)\tfft(real)\tfft(imag)\n"
    for i, decay in enumerate(decays, 1):
        text += f"Signal {i} out of 2 in file\n"
        text += "".join(f"{z.real:.8E}\t{z.imag:.8E}\t1E0\t2E0\n" for z in decay)
    return text


def test_jmrui_text():
    decays = np.array([X @ [1, 1j], X @ [2j, 1]])
    text = jmrui(decays)
    for data in (text, text.replace(".", ","), text.replace("\n", "\r\n").encode("utf-16")):
        recording = parse(data)
        assert recording.fs == 2000
        assert_array_equal(recording.samples, decays.T)
    for cut in (jmrui(decays[:1]), jmrui(decays[:, :40])):
        with pytest.raises(ReadError, match="cut short"):
            parse(cut)


@pytest.mark.parametrize(("origin", "gain"), [("Bruker BioSpin", 0.25), ("Bruker, by Mnova", 1)])
def test_brukers_own_jcamp_is_scaled_as_its_fid_is(origin, gain):
    pytest.importorskip("nmrglue")
    text = jcamp(COUNTS, 1, origin=origin).replace("##$GRPDLY= 2.9", "##$NC= -2")
    assert_allclose(parse(text, jcamp_sign=1).samples[:, 0], COUNTS @ [0.001, 0.002j])
    whole = text.replace("1, 0.001, 0.002", "1, 1, 1")
    assert_array_equal(parse(whole, jcamp_sign=1).samples[:, 0], gain * COUNTS @ [1, 1j])


@pytest.mark.parametrize(
    "index", [(20, 11, 1, 1, 0), (-1, 1, 1, 0x78, 11)], ids=["data", "property"]
)
def test_an_extended_float_in_tdms_is_named(index):
    pytest.importorskip("nptdms")
    layout = "<iIIQI" if index[0] > 0 else "<iIIBI"
    meta = struct.pack("<II", 1, 8) + b"/'g'/'y'" + struct.pack(layout, *index)
    lead = b"TDSm" + struct.pack("<IIQQ", 14, 4713, len(meta) + 16, len(meta))
    with pytest.raises(ReadError, match="type ExtendedFloat, which npTDMS does not read"):
        parse(lead + meta + bytes(16))


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared files are absent")
@pytest.mark.parametrize(
    ("name", "fs", "peaks"),
    [
        ("prodml.h5", 1000, [0.975, 0.975]),
        ("gwpy_dx.h5", 1000, [0.975]),
        ("gains.nwb", 1000, [0.00975, 0.0975]),
        ("peer.AT2", 1000, [0.975]),
        ("jmrui.txt", 2000, [0.998]),
        ("bruker_nc", 1000, [1e4]),
        ("bruker_nc.dx", 1000, [1e4]),
    ],
)
def test_the_shared_files(name, fs, peaks):
    recording = read(SHARED / name)
    assert recording.fs == fs
    assert_allclose(abs(recording.samples).max(axis=0), peaks, rtol=1e-3)
