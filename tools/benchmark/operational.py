"""The section on ambient records, beside pyOMA2's covariance-driven subspace identification."""

import contextlib
import io
import logging
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..long_records import Forced, Reals, forced
from .peers import Rows
from .timing import duration, in_turns

FS = 50.0
_BLOCK_ROWS, _HIGHEST_ORDER = 30, 50
Poles = tuple[Reals, Reals]  # frequencies in Hz, and decay rates


def ours(made: Forced) -> Poles:
    modes = nn.ambient(made.samples, fs=FS)
    return modes.frequency, modes.decay_rate


def pyoma(made: Forced, uncertainty: bool) -> Poles:
    """It solves for every order, and is told afterwards which is the true one."""
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    logging.getLogger("pyoma2").setLevel(logging.ERROR)
    setup: Any = SingleSetup(made.samples, FS)
    ssi = SSI(name="ssi", method="cov", br=_BLOCK_ROWS, ordmax=_HIGHEST_ORDER, calc_unc=uncertainty)
    setup.add_algorithms(ssi)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bars
        setup.run_by_name("ssi")
    result: Any = ssi.result
    poles = result.Lambds[:, 2 * len(made.frequency)]
    poles = poles[np.isfinite(poles)]
    return abs(poles.imag) / (2 * np.pi), -poles.real


def _errors(records: list[Forced], results: list[Poles]) -> list[str]:
    """The share of modes found, and their errors in units of sqrt(decay / duration)."""
    misses = []
    for made, (frequency, decay) in zip(records, results, strict=True):
        bound = np.sqrt(made.decay_rate * FS / len(made.samples))
        for hz, rate, unit in zip(made.frequency, made.decay_rate, bound, strict=True):
            if len(frequency) and abs(frequency - hz).min() < rate / np.pi:
                k = abs(frequency - hz).argmin()
                misses.append((2 * np.pi * (frequency[k] - hz) / unit, (decay[k] - rate) / unit))
    found = len(misses) / sum(len(made.frequency) for made in records)
    return [f"{found:.1%}", *(f"{x:.2f}" for x in np.sqrt(np.mean(np.square(misses), axis=0)))]


def ambient(count: int, rng: np.random.Generator) -> Rows:
    """Ambient records of 30000 x 6"""
    yield ["Method", "Median time", "Over ours", "Modes found", "Frequency error", "Decay error"]
    records = [forced(rng) for _ in range(max(count // 10, 2))]
    peer = partial(pyoma, uncertainty=False)
    ours(records[0])
    try:
        peer(records[0])
    except ImportError:
        yield ["pyOMA2 is not installed", *[""] * 5]
        return
    we, they = in_turns([ours, peer], records)
    yield ["`ambient`", duration(we.median), "1", *_errors(records, we.results)]
    ratio = f"{they.median / we.median:.1f}"
    yield ["SSI-cov", duration(they.median), ratio, *_errors(records, they.results)]
    few = records[: max(count // 300, 1)]
    we, they = in_turns([ours, partial(pyoma, uncertainty=True)], few)
    ratio = f"{they.median / we.median:.0f}"
    yield ["SSI-cov with uncertainty", duration(they.median), ratio, "", "", ""]
