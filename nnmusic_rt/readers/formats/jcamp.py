"""A free induction decay in JCAMP-DX, through nmrglue.

It is given in Bruker's sense, in which a line above the carrier has a positive frequency.
"""

import re
import tempfile
from pathlib import Path
from typing import IO

from ..errors import ReadError, foreign, library, on_warning, option, show
from ..labels import seconds_per
from ..options import Options
from ..timing.rates import Rate
from ..variables import Contents
from .nmr import UNCONFIRMED, decays, parameters, undelayed

SIGNATURE = re.compile(rb"(?is)(\xef\xbb\xbf)?\s*##TITLE *=.*?[\r\n] *##JCAMP[-_ ]?DX *=")


def _axis(block: dict[str, list[str]]) -> tuple[int, Rate]:
    """The count of samples and their rate, from the first and the last time."""
    if "SYMBOL" in block:
        at = [symbol.strip() for symbol in block["SYMBOL"][0].split(",")].index("X")
        cells = [block[key][0].split(",")[at] for key in ("VARDIM", "UNITS", "FIRST", "LAST")]
    else:
        cells = [block[key][0] for key in ("NPOINTS", "XUNITS", "FIRSTX", "LASTX")]
    count, unit, first, last = (cell.strip() for cell in cells)
    if not (seconds := seconds_per(unit)):
        raise ReadError(f"the JCAMP-DX data is no function of time: its axis is in {show(unit)}")
    hertz = (int(count) - 1) / (float(last) - float(first)) / seconds
    return int(count), Rate.written(hertz, "the first and the last time", last)


def _check_repeats(block: dict[str, list[str]], count: int) -> None:
    """A few characters can ask for any number of repeats of a value."""
    for table in (*block.get("DATATABLE", ()), *block.get("XYDATA", ())):
        codes = re.findall(r"([S-Zs])(\d*)", table.partition("\n")[2])
        repeats = sum(int(f"{' STUVWXYZs'.index(first)}{rest[:18]}") for first, rest in codes)
        if repeats > min(2 * count, 1 << 22):
            raise ReadError(f"damaged JCAMP-DX: it repeats values {repeats} times")


def _maker(block: dict) -> str:
    return " ".join([*block.get("ORIGIN", ()), *block.get("SPECTROMETERDATASYSTEM", ())]).lower()


def _head(text: bytes) -> bytes:
    """What names the maker and the program."""
    return text.partition(b"##$")[0][:4096].lower()


def _rewritten(text: bytes) -> bool:
    """These programs copy the maker's name and parameters, and rewrite the samples."""
    return bool(re.search(rb"mestre|mnova|acd/", _head(text)))


def _sign(block: dict, text: bytes, notes: list[str]) -> int:
    """Which way a line above the carrier rotates. The format leaves that to each writer."""
    maker, marked = _maker(block), block.get("$REVERSE", [""])[0].lower() == "yes"
    if marked or re.search("magritek|spinsolve", maker):
        notes.append(UNCONFIRMED)
        return -1
    if not _rewritten(text):
        if re.search("bruker|nanalysis|q magnetics", maker):
            return 1
        if "jeol" in maker and b"isas nmr" in _head(text):
            return -1
    raise ReadError(
        f"JCAMP-DX does not state the sign of frequency, and that of this writer "
        f"({show(maker.strip())}) is unknown; give 1 as {option('jcamp_sign')}, or -1 if a known "
        "line then comes out mirrored about the carrier"
    )


def contents(file: IO[bytes], options: Options) -> Contents:
    found, text = Contents("JCAMP-DX FID"), file.read()
    nmrglue, said = library("nmrglue", "JCAMP-DX"), parameters(text, "the JCAMP-DX file")
    with (
        tempfile.TemporaryDirectory() as folder,
        foreign("JCAMP-DX"),
        on_warning("ignore"),
    ):
        (path := Path(folder, "copy.jdx")).write_bytes(text)  # nmrglue opens files by name only.
        # Its `read` would take a spectrum in the same file first.
        blocks = nmrglue.jcampdx._readrawdic(str(path))
        kinds = [key.removeprefix("_datatype_") for key in blocks]
        if "NMRFID" not in kinds:
            raise ReadError(f"the JCAMP-DX file holds no single NMR FID, but {show(kinds[0])}")
        block, *others = blocks["_datatype_NMRFID"]
        count, rate = _axis(block)
        _check_repeats(block, count)
        parts = nmrglue.jcampdx.getdataarray(block)
        parts = parts if isinstance(parts, list) else [parts]
        if any(part is None or len(part) != count for part in parts):
            raise ReadError(f"cut short or damaged: the FID does not hold its {count} samples")
        data = (parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])[None]
        # Bruker's software copies the whole numbers of the fid file, which NC scales.
        if "bruker" in _maker(block) and not _rewritten(text) and (data == data.round()).all():
            data = data * 2.0 ** said.get("NC", 0)
    if others or len(block.get("DATATABLE", ())) > 2 or {*kinds} - {"NMRFID", "LINK", "NA"}:
        found.notes.append("only the first FID is read, and the file's other data is left out")
    if "SW_h" in said and abs(said["SW_h"] / rate.hertz - 1) < 2 / count + rate.error:
        rate = Rate(said["SW_h"], "SW_h")  # Some writers end the axis a step late.
    if "SEQUENTIAL" in block.get(".ACQUISITIONMODE", [""])[0].upper() and len(parts) == 2:
        found.notes.append("its two parts may have been sampled in turn, which adds mirror images")
    if len(parts) == 2 and (options.jcamp_sign or _sign(block, text, found.notes)) < 0:
        found.notes.append("the file holds the spectrum mirrored, so its samples are conjugated")
        data = data.conj()
    return decays(found, undelayed(nmrglue, data, said, found.notes), rate)
