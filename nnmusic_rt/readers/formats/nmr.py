"""Free induction decays as Bruker and Varian (Agilent) spectrometers save them, through nmrglue."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ReadError, foreign, library
from ..options import Options
from ..timing.rates import Rate
from ..variables import Contents, Variable

_FILES = ("fid", "ser", "acqus", "procpar")


def experiment(path: Path) -> Path | None:
    """The folder of the experiment that `path` is, or is a part of."""
    folder = path.parent if path.name in _FILES and path.is_file() else path
    return folder if any((folder / name).is_file() for name in ("acqus", "procpar")) else None


def _delay(nmrglue: Any, said: dict[str, Any]) -> float:
    """Of Bruker's digital filter, in samples. Older consoles leave it to a table."""
    if said.get("GRPDLY", 0) > 0:
        return float(said["GRPDLY"])
    table = nmrglue.bruker.bruker_dsp_table.get(said.get("DSPFVS"), {})
    return float(table.get(said.get("DECIM"), 0)) if said.get("DIGMOD", 1) else 0.0


def _bruker(nmrglue: Any, folder: Path, notes: list[str]) -> tuple[np.ndarray, Rate]:
    said = nmrglue.bruker.read_jcamp(str(folder / "acqus"))
    if said.get("AQ_mod", 3) not in (1, 3):
        raise ReadError("only decays recorded in quadrature are read (AQ_mod qsim or DQD)")
    floats, count = said.get("DTYPA") == 2, int(said["TD"]) // 2
    several = not (folder / "fid").is_file()
    data = nmrglue.bruker.read_binary(
        str(folder / ("ser" if several else "fid")), (-1,), True, said.get("BYTORDA") == 1, floats
    )[1]
    block = 64 if floats else 128  # Each decay of a series starts at a multiple of 1024 bytes.
    data = data.reshape(-1, -(-count // block) * block if several else len(data))
    if data.shape[1] < count:
        raise ReadError(f"cut short: {data.shape[1]} of {count} samples are there")
    if skip := math.ceil(_delay(nmrglue, said)):
        notes.append(f"the first {skip} samples, the digital filter's delay, are left out")
    return data[:, skip:count] * 2.0 ** said.get("NC", 0), Rate(float(said["SW_h"]), "SW_h")


def _varian(nmrglue: Any, folder: Path) -> tuple[np.ndarray, Rate]:
    said, data = nmrglue.varian.read(str(folder), as_2d=True)
    return data, Rate(float(said["procpar"]["sw"]["values"][0]), "sw")


def contents(folder: Path, options: Options) -> tuple[Contents, Options]:
    """A series of decays gives a channel each, which the options then say."""
    bruker = (folder / "acqus").is_file()
    found = Contents("Bruker FID" if bruker else "Varian FID")
    nmrglue = library("nmrglue", found.kind)
    if not any((folder / name).is_file() for name in ("fid", "ser")):
        raise ReadError(f"the {found.kind} has its parameters, but no file named fid or ser")
    with foreign(found.kind), warnings.catch_warnings(action="ignore"):
        data, rate = _bruker(nmrglue, folder, found.notes) if bruker else _varian(nmrglue, folder)
    found.add(Variable(("fid",), data.T, data.dtype, rate=rate))
    return found, replace(options, n_channels=len(data))
