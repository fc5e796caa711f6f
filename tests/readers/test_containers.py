"""Compressed files and archives, and the times that SigMF and NumPy files carry."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nnmusic_rt.readers import ReadError, read

from .support import Pipe, X, parse, saved

Z = X @ [1, 1j]
TEXT = saved(np.savetxt, np.c_[np.arange(50) / 8, X], header="t a b")


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def sigmf(*captures):
    """The members of a recording at 1 kHz, whose captures begin at samples 0, 20 and 40."""
    captures = [
        {"core:sample_start": 20 * i, **{f"core:{key}": value for key, value in capture.items()}}
        for i, capture in enumerate(captures)
    ]
    meta = {"global": {"core:datatype": "cf64_le", "core:sample_rate": 1e3}, "captures": captures}
    return {"a/a.sigmf-meta": json.dumps(meta).encode(), "a/a.sigmf-data": X.tobytes()}


def at(seconds):
    return {"datetime": f"2024-01-01T00:00:{seconds:012.9f}Z"}


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.txt": data})]
)
def test_compressed_files_and_pipes(pack):
    for data in (TEXT, saved(np.save, X.T.copy())):
        assert_array_equal(parse(pack(data)).samples, X)
        assert_array_equal(read(Pipe(pack(data), 100)).samples, X)
        with pytest.raises(ReadError, match="damaged"):
            parse(pack(data)[:-30])


def test_compressed_sigmf_archives():
    file, members = io.BytesIO(), sigmf({})
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    for data in (file.getvalue(), zipped(members)):
        assert_array_equal(parse(data).samples[:, 0], Z)


@pytest.mark.parametrize(
    ("captures", "lost", "note"),
    [
        ([{}, {"global_index": 25}], [20] * 5, ""),
        ([{"global_index": 100}, {}, {"global_index": 142}], [40] * 2, ""),
        ([at(1), at(1.023), at(1.043)], [20] * 3, ""),
        ([at(1), {}, at(1.044)], [40] * 4, ""),
        ([at(1), at(1.0202)], [], ""),
        ([at(1), at(1.5) | {"global_index": 21}], [20], "disagrees"),
        ([at(1), at(1.017), at(1.041)], [], "early"),
        ([at(1), {"datetime": "noon"}], [], "no date"),
    ],
)
def test_time_between_captures(captures, lost, note):
    recording = parse(zipped(sigmf(*captures)))
    assert_array_equal(recording.samples[:, 0], np.insert(Z, lost, np.nan))
    assert note in recording.describe()


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("kind", ["datetime64[ns]", "datetime64[ms]", "timedelta64[us]"])
def test_numpy_dates_give_the_rate_and_the_gaps(kind):
    times = (np.r_[0:20, 23:53] * 4 + 1_700_000_000_000).astype(kind[:-4] + "[ms]").astype(kind)
    table = np.rec.fromarrays([times, X[:, 0]], names="when,Δx")
    for data in (saved(np.save, table), saved(np.savez, when=times, Δx=X[:, 0])):
        recording = parse(data)
        assert (recording.fs, recording.channels) == (250, ("Δx",))
        assert_array_equal(recording.samples[:, 0], np.insert(X[:, 0], [20] * 3, np.nan))
