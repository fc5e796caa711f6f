"""A format that is known and not read is refused by its name, with a library that reads it."""

import gzip
import sqlite3
import struct
import zipfile
from contextlib import closing

import numpy as np
import pytest

from nnmusic_rt.readers import ReadError, read

from .support import Pipe, parse

NOISE = np.random.default_rng(0).bytes(4096)
SDDS = b"SDDS1\n&column name=x, type=double, &end\n&data mode=ascii, &end\n3\n1.5\n2.5\n0.5\n"
SEED = b"000001D ANMO 00BHZIU"
EDF = b"0".ljust(168) + b"01.02.2410.00.00512".ljust(88)
SIGNED = {
    "SDDS.*pysdds": SDDS,
    "miniSEED.*ObsPy": SEED + struct.pack(">H", 2024) + NOISE,
    "miniSEED is": SEED + struct.pack("<H", 2024) + NOISE,
    "SPAR.*spec2nii": b"!------\r\n! CAUTION\r\n\r\nexamination_name : a\r\nsamples : 2048\r\n",
    "DICOM.*pydicom": bytes(128) + b"DICM\2\0\0\0" + NOISE,
    "EDF.*pyEDFlib": EDF + NOISE,
    "MDF.*asammdf": b"MDF     4.10    " + NOISE,
    "NMRPipe.*nmrglue": struct.pack("<3f", 0, 4008636160, 2.345) + NOISE,
    "Parquet.*pyarrow": b"PAR1\x15\x04" + NOISE,
}


@pytest.mark.parametrize("said", SIGNED)
def test_a_signature_needs_no_name(said):
    for data in (SIGNED[said], gzip.compress(SIGNED[said])):
        with pytest.raises(ReadError, match=said):
            parse(data)
    with pytest.raises(ReadError, match=said):
        read(Pipe(SIGNED[said]))


@pytest.mark.parametrize(
    ("name", "said"),
    [("a.SDAT", "SDAT.*spec2nii"), ("a.sac", "ObsPy"), ("a.trc", "LeCroy")],
)
def test_a_suffix_counts_only_for_binary_data(tmp_path, name, said):
    (path := tmp_path / name).write_bytes(NOISE)
    with pytest.raises(ReadError, match=said):
        read(path)
    assert read(path, sample_type="i16").samples.shape == (2048, 1)
    path.write_text("t (s),a\n0,1.5\n0.5,2.5\n1,0.5\n")
    assert read(path).fs == 2


@pytest.mark.parametrize("name", ["PAR1", "root", "SDDS1 x", "MDF", "MS", "SIMPLE", "000001D "])
def test_a_column_may_be_named_like_a_signature(name):
    assert parse(f"{name},b\n1.5,2.5\n0.5,1.5\n2.5,0.5\n").samples.shape == (3, 2)


def test_a_database_and_an_open_document_are_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        database.execute("create table a (x)")
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<a/>")
    for name, said in (("a.db", "SQLite"), ("a.ods", "OpenDocument")):
        with pytest.raises(ReadError, match=said):
            read(tmp_path / name)
