"""The sections on long records. The peer is pyOMA2's covariance-driven subspace identification."""

import contextlib
import io
import logging
import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..long_records import Forced, Reals, forced
from .timing import Rows, duration, in_turns

FS = 50.0
_SPAN, _HOP = 30000, 3000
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


def _aged(samples: Reals, hours: float) -> nn.AmbientStream:
    """A stream that has been fed these samples again and again, for so long."""
    stream = nn.AmbientStream(samples.shape[1], fs=FS, span=_SPAN, hop=_HOP)
    while stream.position < hours * 3600 * FS:
        stream.push(samples)
    return stream


def monitor(count: int, rng: np.random.Generator) -> Rows:
    """An `AmbientStream` of 6 channels, with a span of 30000 and a hop of 3000"""
    yield ["Hours run", "Median update", "`nbytes`", "Peak on top in an update"]
    ages, past = (1.0, 1.0 + 23 * min(count / 1000, 1.0)), forced(rng, 3600).samples
    streams = [_aged(past, hours) for hours in ages]
    chunks = np.split(past, len(past) // _HOP)
    timed = in_turns([stream.push for stream in streams], chunks[1:], keep=False)
    for stream, hours, times in zip(streams, ages, timed, strict=True):
        tracemalloc.start()
        stream.push(chunks[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = (f"{size / 1e6:.1f} MB" for size in (stream.nbytes, peak))
        yield [f"{hours:.0f}", duration(times.median), *sizes]


def trigger(count: int, rng: np.random.Generator) -> Rows:
    """A trigger that waits, with frames of 1024"""
    yield ["Channels", "For each sample of a channel"]
    for channels in (1, 6):
        stream = nn.Stream(nn.Estimator((1024, channels), float), trigger="auto")
        chunks = list(rng.normal(size=(count, 1024, channels)))
        (timed,) = in_turns([stream.push], chunks, keep=False)
        yield [str(channels), duration(timed.median / chunks[0].size)]
