"""Formats that are known and not read, each with the way to get at its samples."""

import re
from typing import NamedTuple

from .errors import ReadError


class _Format(NamedTuple):
    name: str
    library: str
    signature: bytes = b""
    suffixes: str = ""  # They count only for binary data, since a table may bear any of them.


_FORMATS = (
    _Format("Philips SDAT", "spec2nii", suffixes=".sdat"),
    _Format("Philips SPAR", "spec2nii", rb"(?s)!.*\nexamination_name *:"),
    _Format("Siemens RDA", "spec2nii", rb">>> Begin of header <<<"),
    _Format("DICOM", "pydicom", rb"(?s).{128}DICM[\x00-\x08]", ".dcm .ima"),
    _Format("NIfTI", "nibabel", rb"(?s).{344}n\+1\0|.{4}n\+2\0", ".nii"),
    _Format("JEOL Delta", "nmrglue", rb"JEOL\.NMR", ".jdf"),
    _Format("NMRPipe", "nmrglue", rb"(?s)\0{4}.{4}(\x7b\x14\x16\x40|\x40\x16\x14\x7b)"),
    _Format("SDDS", "pysdds", rb"SDDS[1-9]\s*\n", ".sdds"),
    _Format("miniSEED", "ObsPy", rb"(?s)\d{6}[DRQM][ \0][ -~]{12}.?\x07|MS\x03", ".mseed"),
    _Format("SAC", "ObsPy", suffixes=".sac"),
    _Format("SEG-Y", "segyio", suffixes=".segy .sgy"),
    _Format("EDF or BDF", "pyEDFlib", rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\.\d\d\.\d\d){2}"),
    _Format("ASAM MDF", "asammdf", rb"(MDF {5}|UnFinMF )\d\.\d", ".mf4 .mdf"),
    _Format("Dewesoft", "dwdatareader", suffixes=".dxd .d7d"),
    _Format("LeCroy's binary trace", "lecroyparser", rb"(#9\d{9})?WAVEDESC\0", ".trc"),
    _Format("Tektronix WFM", "tm_data_types", rb"(\x0f\x0f|\xf0\xf0):WFM#"),
    _Format("Igor's binary wave", "igor2", suffixes=".ibw"),
    _Format("Axon ABF", "pyABF", suffixes=".abf"),
    _Format("FITS", "Astropy", rb"SIMPLE  = {20}T"),
    _Format("A gravitational-wave frame", "GWpy", rb"IGWD\0"),
    _Format("ROOT", "uproot", rb"root\0"),
    _Format("Parquet", "pyarrow", rb"PAR1\x15", ".parquet"),
    _Format("Arrow or Feather", "pyarrow", rb"ARROW1\0", ".feather"),
    _Format("SQLite", "sqlite3", rb"SQLite format 3\0"),
)
_ADVICE = {
    rb"\xd0\xcf\x11\xe0": "an Excel 97 workbook, or a protected one; save it as .xlsx or CSV",
    rb"CDF[\x01\x02\x05]": "classic netCDF is not read; convert it with nccopy -k nc4",
    rb"TDSh": "this is the index of a TDMS file; name the .tdms file beside it",
}


def _refusal(known: _Format) -> ReadError:
    return ReadError(
        f"{known.name} is not read; load it with {known.library}, and pass the samples on as an "
        "array or a .npz file"
    )


def refuse_by_signature(head: bytes) -> None:
    for signature, advice in _ADVICE.items():
        if re.match(signature, head):
            raise ReadError(advice)
    for known in _FORMATS:
        if known.signature and re.match(known.signature, head[:4096]):
            raise _refusal(known)


def refuse_by_suffix(suffix: str) -> None:
    """For binary data that no reader knows."""
    for known in _FORMATS:
        if suffix in known.suffixes.split():
            raise _refusal(known)
