"""Free induction decays of Bruker and Varian (Agilent), through nmrglue.

Both are given in Bruker's sense, in which a line above the carrier has a positive frequency.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ReadError, foreign, library, on_warning
from ..timing.rates import Rate
from ..variables import Contents, Variable

UNCONFIRMED = "the sign of frequency is not confirmed for this writer: check a known line"
_FILES = ("fid", "ser", "acqus", "procpar")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def experiment(path: Path) -> Path | None:
    """The folder of the experiment that `path` is, or is a part of."""
    folder = path.parent if path.name in _FILES and path.is_file() else path
    return folder if any((folder / name).is_file() for name in ("acqus", "procpar")) else None


def parameters(data: bytes, name: str) -> dict[str, float]:
    """Bruker's single numbers. nmrglue's parser never returns from a cut or a short array."""
    text = data.decode("latin-1").replace("\r", "\n")
    if not re.search(r"(?m)^ *##END *=", text):
        raise ReadError(f"{name} is cut short: it has no line ##END=")
    pairs = re.findall(rf"(?m)^ *##\$(\w+)= *({_NUMBER})[ \t]*(?:\$\$.*)?$", text)
    return {key: float(value) for key, value in reversed(pairs)}


def undelayed(nmrglue: Any, data: np.ndarray, said: dict, notes: list[str]) -> np.ndarray:
    """Without the delay of Bruker's digital filter, which older consoles leave to a table."""
    delay = said.get("GRPDLY", 0)
    if not delay > 0:
        table = nmrglue.bruker.bruker_dsp_table.get(said.get("DSPFVS"), {})
        delay = table.get(said.get("DECIM"), 0) if said.get("DIGMOD", 1) else 0
    if skip := math.ceil(delay):
        notes.append(f"the first {skip} samples, the digital filter's delay, are left out")
    return data[:, skip:]


def _bruker(nmrglue: Any, folder: Path, notes: list[str]) -> tuple[np.ndarray, Rate]:
    said = parameters((folder / "acqus").read_bytes(), "acqus")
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
    data = undelayed(nmrglue, data, said, notes) * 2.0 ** said.get("NC", 0)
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
    with foreign(found.kind), on_warning("ignore"):
        data, rate = _bruker(nmrglue, folder, found.notes) if bruker else _varian(nmrglue, folder)
    return decays(found, data, rate)
