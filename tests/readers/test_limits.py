"""Small files that ask for much, read by a process whose memory and processor time are capped."""

import bz2
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from .test_containers import zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

CHILD = """
import json, resource, sys, time
import h5py, nmrglue, openpyxl
from nnmusic_rt.readers import ReadError, read

held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (600 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        outcome = str(read(path).samples.shape)
    except ReadError as error:
        outcome = str(error)
    print(json.dumps([outcome, time.process_time() - start]), flush=True)
"""
OUTCOMES = {
    "rows.csv.bz2": "expands over 2000 times",
    "samples.f32.gz.gz": "expands over 2000 times",
    "rows.zip.gz": "expands over 2000 times",
    "unwritten.h5": "never written",
    "wide.h5": "channels are too many",
    "groups.h5": "(64, 1000)",
    "corner.xlsx": "(100, 1)",
    "acqus": "cut short",
    "gap.npz": "split the file",
    "sparse.f32": "too large for memory",
}


def write(folder):
    h5py, openpyxl = pytest.importorskip("h5py"), pytest.importorskip("openpyxl")
    pytest.importorskip("nmrglue")
    (folder / "rows.csv.bz2").write_bytes(bz2.compress(b"1.5\n" * 200_000) * 2000)
    (folder / "samples.f32.gz.gz").write_bytes(gzip.compress(gzip.compress(bytes(1 << 20)) * 2000))
    (folder / "rows.zip.gz").write_bytes(gzip.compress(zipped({"a.csv": b"1\n" * 40_000_000})))
    for name, shape in (("unwritten", (10**9,)), ("wide", (10**9, 10**8))):
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.create_dataset("x", shape, "f8", chunks=True)
    with h5py.File(folder / "groups.h5", "w") as file:
        for i in range(1000):
            file[f"{i}/x"], file[f"{i}/t"] = np.cos(np.arange(64)), np.arange(64) / 100
            file[str(i)].attrs["fs"] = 100
    book = openpyxl.Workbook()
    for row in (["time (s)", "x"], *([i / 100, i % 7] for i in range(100))):
        book.active.append(row)
    book.active["XFD1"].number_format = book.active["A1048576"].number_format = "0.0"
    book.save(folder / "corner.xlsx")
    (folder / "acqus").write_text("##TITLE= x\n##$TD= 8\n##$SW_h= 1\n##$CNST= (0..63)\n1 1")
    (folder / "fid").write_bytes(bytes(1024))
    np.savez(folder / "gap.npz", time_s=np.r_[0:99, 1e12] / 100, x=np.cos(np.arange(100)))
    with open(folder / "sparse.f32", "wb") as file:
        file.truncate(1 << 30)


def test_each_is_read_or_refused_at_once(tmp_path):
    write(tmp_path)
    command = [sys.executable, "-c", CHILD, *(tmp_path / name for name in OUTCOMES)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for (name, expected), line in zip(OUTCOMES.items(), printed.splitlines(), strict=True):
        outcome, seconds = json.loads(line)
        assert expected in outcome, name
        assert seconds < 10, name
