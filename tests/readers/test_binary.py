"""WAV, NumPy, MATLAB, raw and SigMF files; chunks, pipes and memory."""

import contextlib
import io
import json
import os
import struct
import tarfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat, savemat, wavfile

from nnmusic_rt.readers import ReadError, open_source, read

from .support import X, damage, parse, saved


def wav(bits, extensible=False, length=None):
    size = bits // 8
    ints = (X * 2 ** (bits - 1) + 128 * (bits == 8)).astype("<i8")
    data = ints.view("u1").reshape(-1, 8)[:, :size].tobytes()
    fmt = struct.pack("<HHIIHH", 0xFFFE if extensible else 1, 2, 8000, 16000 * size, 2 * size, bits)
    fmt += struct.pack("<HHII12x", 22, bits, 3, 1) * extensible
    head = b"RIFF\0\0\0\0WAVEodd \1\0\0\0x\0fmt " + struct.pack("<I", len(fmt)) + fmt
    return head + b"data" + struct.pack("<I", len(data) if length is None else length) + data


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_pcm_wav(bits):
    for data in (wav(bits), wav(bits, True), wav(bits, length=2**32 - 1), wav(bits) + b"LIST"):
        recording = parse(data)
        assert recording.fs == 8000
        assert_array_equal(recording.samples, X)
    with pytest.raises(ReadError, match="cut short"):
        parse(wav(bits)[:-8])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_float_wav(dtype):
    recording = parse(saved(wavfile.write, 100, X.astype(dtype)), channels="1", start=3)
    assert recording.samples.dtype == dtype
    assert_array_equal(recording.samples, X[3:, 1:])


@pytest.mark.filterwarnings("ignore")
def test_guitar_file(recordings):
    path = recordings / "raw/a3_mf_rr1.wav"
    recording = read(path, start=22050)
    assert recording.fs == 44100
    assert_array_equal(recording.samples[:, 0], wavfile.read(path)[1][22050:] / 2**31)


def test_hammer_file(recordings):
    path = recordings / "raw/case1.mat"
    for name in ("Time_chan_2", "Hf_chan_2"):
        assert_array_equal(read(path, channels=name).samples, loadmat(path)[name])
    assert read(path, channels="Time_chan_2").fs == 1280
    with pytest.raises(ReadError, match=r"--channels.*Time_chan_2"):
        read(path)


def test_npz_recordings_need_no_options(recordings):
    for path in recordings.glob("*.npz"):
        recording = read(path)
        with np.load(path) as stored:
            assert recording.fs == pytest.approx(stored["fs"])
            samples = stored["samples"]  # A series of hits has a row for each.
            assert_array_equal(
                recording.samples.squeeze(), samples.T if "force" in stored else samples
            )


@pytest.mark.parametrize("array", [X, X.T, X.T.copy(), np.asfortranarray(X), X.astype(">f4")])
def test_npy_layouts(array):
    assert_array_equal(parse(saved(np.save, array)).samples, X)


def test_array_with_time():
    t = np.arange(50) / 200
    for data in (
        saved(np.save, np.c_[t, X]),
        saved(np.savez, np.c_[t, X]),
        saved(np.savez, t=t, x=X),
        saved(np.save, np.rec.fromarrays([t, *X.T], names="time,a,b")),
        saved(savemat, {"a": X[:, 0], "b": X[:, 1], "Tinterval": 0.005}, format="4"),
        saved(savemat, {"s": {"x": X, "Fs": 200, "note": "hi"}}, do_compression=True),
    ):
        recording = parse(data)
        assert recording.fs == 200
        assert_array_equal(recording.samples, X)
        assert_array_equal(parse(data, channels=[1]).samples, X[:, 1:])


def test_nearly_square_array_is_ambiguous():
    data = saved(np.save, X.reshape(5, 20))
    with pytest.raises(ReadError, match="--n-channels"):
        parse(data)
    assert parse(data, n_channels=5).samples.shape == (20, 5)


def test_objects_are_refused():
    for save in (np.save, np.savez):
        with pytest.raises(ReadError, match="unpickled"):
            parse(saved(save, np.array([{}, {}])))


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("cf32", X.astype("<f4")),
        ("cf64", X),
        ("ci16", (X * 32768).astype("<i2")),
        ("cu8", (X * 128 + 128).astype("u1")),
    ],
)
def test_raw(tmp_path, name, stored):
    stored.tofile(tmp_path / f"a.{name}")
    expected = (stored - 127.5) / 128 if name == "cu8" else X
    assert_array_equal(read(tmp_path / f"a.{name}").samples[:, 0], expected @ [1, 1j])
    if name != "cu8":
        assert_array_equal(parse(stored.tobytes(), sample_type=name[1:], n_channels=2).samples, X)
    with pytest.raises(ReadError, match="--sample-type"):
        parse(stored.tobytes()[:-1], sample_type=name)


def test_sigmf(tmp_path):
    captures = [{"core:sample_start": s, "core:global_index": g} for s, g in ((0, 7), (20, 30))]
    meta = {"global": {"core:datatype": "ci16_be", "core:sample_rate": 1e6}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    (X * 32768).astype(">i2").tofile(tmp_path / "a.sigmf-data")
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            archive.add(tmp_path / name, f"a/{name}")
    for name in ("a", "a.sigmf", "a.sigmf-meta", "a.sigmf-data"):
        recording = read(tmp_path / name)
        assert recording.fs == 1e6
        assert_array_equal(recording.samples[:, 0], np.insert(X @ [1, 1j], [20] * 3, np.nan))
    whole = (tmp_path / "a.sigmf").read_bytes()
    for name, data in (("a.sigmf-meta", json.dumps(meta).encode()), ("a.sigmf", whole[:5000])):
        for damaged in damage(data, 100):
            (tmp_path / name).write_bytes(damaged)
            with contextlib.suppress(ReadError):
                read(tmp_path / name)


FILES = {
    "wav": wav(24, True),
    "npy": saved(np.save, np.c_[np.arange(50) / 8, X]),
    "npz": saved(np.savez_compressed, x=X, fs=8.0),
    "mat": saved(savemat, {"x": X * 1j, "s": {"fs": 8.0}}),
    "mat7": saved(savemat, {"x": X}, do_compression=True),
    "mat4": saved(savemat, {"x": X, "fs": 8.0}, format="4"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes_give_only_read_error(name):
    for data in damage(FILES[name], 300):
        with contextlib.suppress(ReadError):
            parse(data)


@pytest.mark.parametrize(
    "options",
    [{"fs": 0}, {"start": -1}, {"start": 50}, {"encoding": "hex"}, {"sample_type": "x"}],
)
def test_bad_option(options):
    with pytest.raises(ReadError, match=f"{next(iter(options))}="):
        parse(wav(16), **options)


def test_absent_file(tmp_path):
    with pytest.raises(ReadError, match=r"absent\.csv"):
        read(tmp_path / "absent.csv")


def test_chunks_are_full_and_repeatable():
    with open_source(io.BytesIO(wav(16)), start=5) as source:
        assert source.n_samples == 45
        for _ in range(2):
            assert [len(chunk) for chunk in source.chunks(20)] == [20, 20, 5]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (X.tobytes(), {"sample_type": "f64", "n_channels": 2}),
        (wav(24, length=0), {}),
        (saved(np.save, X), {}),
        (saved(np.savetxt, np.c_[np.arange(50) / 8, X], header="t a b"), {}),
    ],
    ids=["raw", "wav", "npy", "text"],
)
def test_pipe_yields_what_has_arrived(data, options):
    out, into = os.pipe()
    # The writer closes first, which frees the thread if a read blocks.
    with open(out, "rb") as pipe, ThreadPoolExecutor(1) as pool, open(into, "wb", 0) as writer:
        writer.write(data[:-3])
        source = pool.submit(open_source, pipe, **options).result(5)
        chunks = source.chunks(1000)
        assert_array_equal(pool.submit(next, chunks).result(5), X[:-1])
        writer.write(data[-3:])
        assert_array_equal(pool.submit(next, chunks).result(5), X[-1:])


@pytest.mark.parametrize("suffix", ["wav", "npy", "f32", "csv"])
def test_long_file_in_bounded_memory(tmp_path, suffix):
    path, n = tmp_path / f"long.{suffix}", 4_000_000
    if suffix == "csv":
        n = 150_000
        path.write_bytes((b",".join([b"0.5"] * 16) + b"\n") * n)
    else:
        write = {"wav": lambda p, x: wavfile.write(p, 8000, x), "npy": np.save}
        write.get(suffix, lambda p, x: x.tofile(p))(path, np.ones(n, "f4"))
    tracemalloc.start()
    try:
        with open_source(path) as source:
            assert sum(map(len, source.chunks(4096))) == source.n_samples == n
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
