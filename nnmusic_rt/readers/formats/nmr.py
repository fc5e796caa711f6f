"""Free induction decays of Bruker and Varian (Agilent), and in JCAMP-DX, through nmrglue.

All are given in Bruker's sense, in which a line above the carrier has a positive frequency.
"""

import math
import re
import tempfile
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import ReadError, foreign, library, show
from ..labels import seconds_per
from ..timing.rates import Rate
from ..variables import Contents, Variable

JCAMP = re.compile(rb"(?is)(\xef\xbb\xbf)?\s*##TITLE *=.*?[\r\n] *##JCAMP[-_ ]?DX *=")
UNCONFIRMED = "the sign of frequency is not confirmed for this writer: check a known line"
_FILES = ("fid", "ser", "acqus", "procpar")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def experiment(path: Path) -> Path | None:
    """The folder of the experiment that `path` is, or is a part of."""
    folder = path.parent if path.name in _FILES and path.is_file() else path
    return folder if any((folder / name).is_file() for name in ("acqus", "procpar")) else None


def _parameters(data: bytes, name: str) -> dict[str, float]:
    """Bruker's single numbers. nmrglue's parser never returns from a cut or a short array."""
    text = data.decode("latin-1").replace("\r", "\n")
    if not re.search(r"(?m)^ *##END *=", text):
        raise ReadError(f"{name} is cut short: it has no line ##END=")
    pairs = re.findall(rf"(?m)^ *##\$(\w+)= *({_NUMBER})[ \t]*(?:\$\$.*)?$", text)
    return {key: float(value) for key, value in reversed(pairs)}


def _undelayed(nmrglue: Any, data: np.ndarray, said: dict, notes: list[str]) -> np.ndarray:
    """Without the delay of Bruker's digital filter, which older consoles leave to a table."""
    delay = said.get("GRPDLY", 0)
    if not delay > 0:
        table = nmrglue.bruker.bruker_dsp_table.get(said.get("DSPFVS"), {})
        delay = table.get(said.get("DECIM"), 0) if said.get("DIGMOD", 1) else 0
    if skip := math.ceil(delay):
        notes.append(f"the first {skip} samples, the digital filter's delay, are left out")
    return data[:, skip:]


def _bruker(nmrglue: Any, folder: Path, notes: list[str]) -> tuple[np.ndarray, Rate]:
    said = _parameters((folder / "acqus").read_bytes(), "acqus")
    if absent := {"TD", "SW_h"} - said.keys():
        raise ReadError(f"acqus does not state {min(absent)}")
    if said.get("AQ_mod", 3) not in (1, 3):
        raise ReadError("only decays recorded in quadrature are read (AQ_mod qsim or DQD)")
    floats, count = said.get("DTYPA") == 2, int(said["TD"]) // 2
    several = not (folder / "fid").is_file()
    data = nmrglue.bruker.read_binary(
        str(folder / ("ser" if several else "fid")), (-1,), True, said.get("BYTORDA") == 1, floats
    )[1]
    if len(data) < count:
        raise ReadError(f"cut short: {len(data)} of {count} samples are there")
    block = 64 if floats else 128  # Each decay of a series starts at a multiple of 1024 bytes.
    width, stated = -(-count // block) * block, 1
    for other in sorted(folder.glob("acqu[2-8]s")) if several else ():
        found = re.search(rb"##\$TD= *(\d+)", other.read_bytes())
        stated *= int(found[1]) if found else 1
    width = count if stated > 1 and len(data) == stated * count else width
    there = (len(data) - count) // width + 1 if several else 1
    if several and (there < stated or len(data) > there * width):
        notes.append(f"the series is cut short, with {there} of {max(stated, there + 1)} decays")
    data = np.lib.stride_tricks.sliding_window_view(data, count)[::width][:there]
    data = _undelayed(nmrglue, data, said, notes) * 2.0 ** said.get("NC", 0)
    return data, Rate(said["SW_h"], "SW_h")


def _varian(nmrglue: Any, folder: Path) -> tuple[np.ndarray, Rate]:
    width = re.search(rf"(?m)^sw .*\n1 +({_NUMBER})\s", (folder / "procpar").read_text("latin-1"))
    if not width:
        raise ReadError("procpar does not state sw: it may be cut short")
    with (folder / "fid").open("rb") as file:
        said = nmrglue.varian.fileheader2dic(nmrglue.varian.get_fileheader(file))
        size = file.seek(0, 2)
    blocks, traces, values, heads = (said[k] for k in ("nblocks", "ntraces", "np", "nbheaders"))
    each = traces * values * nmrglue.varian.find_dtype(said).itemsize + 28 * heads
    if min(blocks, traces, values, heads + 1) < 1 or size < 32 + blocks * each:
        raise ReadError(f"cut short or damaged: fid does not hold the {blocks} blocks it states")
    said, data = nmrglue.varian.read_fid(str(folder / "fid"), as_2d=True, read_blockhead=heads > 0)
    # A block whose sums would have overflowed was halved, so many times.
    halvings = [block.get("scale", 0) for block in said["blockheader"]] if heads else [0]
    gains = np.repeat(np.exp2(halvings, dtype=data.real.dtype), len(data) // len(halvings))
    return data.conj() * gains[:, None], Rate(float(width[1]), "sw")


def decays(found: Contents, data: np.ndarray, rate: Rate | None) -> Contents:
    """A series gives a channel for each decay. One that was stopped early ends in zeros."""
    recorded = int(np.flatnonzero(data.any(axis=1)).max(initial=0)) + 1
    if recorded < len(data):
        found.notes.append(f"the last {len(data) - recorded} decays are all zeros, and left out")
    variable = Variable(("fid",), data[:recorded].T, data.dtype, rate=rate, signal=True)
    variable.columns = [f"fid[{i}]" for i in range(recorded)]
    found.add(variable)
    return found


def contents(folder: Path) -> Contents:
    bruker = (folder / "acqus").is_file()
    found = Contents("Bruker FID" if bruker else "Varian FID")
    nmrglue = library("nmrglue", found.kind)
    if not any((folder / name).is_file() for name in ("fid", "ser")):
        raise ReadError(f"the {found.kind} has its parameters, but no file named fid or ser")
    with foreign(found.kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data, rate = _bruker(nmrglue, folder, found.notes) if bruker else _varian(nmrglue, folder)
    return decays(found, data, rate)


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


def _by_bruker(block: dict, text: bytes) -> bool:
    """Other programs copy Bruker's name and parameters, and rewrite the samples."""
    head = text.partition(b"##$")[0][:4096].lower()  # what names the maker and the program
    return "bruker" in _maker(block) and not re.search(rb"mestre|mnova|acd/", head)


def _in_brukers_sense(data: np.ndarray, block: dict, text: bytes, notes: list[str]) -> np.ndarray:
    """Writers differ in which way the two parts rotate, and only some of them say so."""
    marked = block.get("$REVERSE", [""])[0].lower() == "yes"
    if mirrored := marked or bool(re.search("magritek|spinsolve", _maker(block))):
        why = "the file says REVERSE= yes" if marked else "Spinsolve stores its mirror image"
        notes.append(f"the spectrum is mirrored about the carrier, since {why}")
    if mirrored or not _by_bruker(block, text):
        notes.append(UNCONFIRMED)
    return data.conj() if mirrored else data


def jcamp(file: IO[bytes]) -> Contents:
    found, text = Contents("JCAMP-DX FID"), file.read()
    nmrglue, said = library("nmrglue", "JCAMP-DX"), _parameters(text, "the JCAMP-DX file")
    with (
        tempfile.TemporaryDirectory() as folder,
        foreign("JCAMP-DX"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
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
        if _by_bruker(block, text) and (data == data.round()).all():
            data = data * 2.0 ** said.get("NC", 0)
    if others or len(block.get("DATATABLE", ())) > 2 or {*kinds} - {"NMRFID", "LINK", "NA"}:
        found.notes.append("only the first FID is read, and the file's other data is left out")
    if "SW_h" in said and abs(said["SW_h"] / rate.hertz - 1) < 2 / count + rate.error:
        rate = Rate(said["SW_h"], "SW_h")  # Some writers end the axis a step late.
    if "SEQUENTIAL" in block.get(".ACQUISITIONMODE", [""])[0].upper() and len(parts) == 2:
        found.notes.append("its two parts may have been sampled in turn, which adds mirror images")
    data = _in_brukers_sense(data, block, text, found.notes)
    return decays(found, _undelayed(nmrglue, data, said, found.notes), rate)
