"""The sections on FRFs. The peer is sdypy-EMA's least-squares complex frequency method, LSCF."""

import contextlib
import importlib.util
import io
import time
import warnings
from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from .. import driven
from ..driven import FS, SAMPLES, Array, Structure
from ..recordings import FOLDER
from .timing import Rows, Unavailable, duration, in_turns

_HZ = np.fft.rfftfreq(SAMPLES, 1 / FS)
_BAND = (10.0, 0.35 * FS)
_ORDERS = (100, 60, 20)  # its default, and two lower ones
Case = tuple[Structure, Array, Array, Array]  # the response, the force, and their ratio


def _case(rng: np.random.Generator) -> Case:
    truth, response, force = driven.record(rng, "one hit")
    response = driven.noisy(rng, response, 0.02)
    return truth, response, force, np.fft.rfft(response, axis=0) / np.fft.rfft(force)[:, None]


def _poles(modes: nn.Modes) -> Array:
    return (2j * np.pi * modes.frequency - modes.decay_rate)[modes.reliable]


def from_frf(case: Case) -> Array:
    return _poles(nn.from_frf(case[3], _HZ, band=_BAND))


def forced(case: Case) -> Array:
    return _poles(nn.forced(case[1], case[2], fs=FS, band=_BAND))


def _solved(frf: Array, hz: Array, band: tuple[float, float], order: int = _ORDERS[0]) -> Any:
    """LSCF's poles for every order. `frf` is (lines, channels)."""
    from sdypy import EMA

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = EMA.Model(frf.T, hz, lower=band[0], upper=band[1], pol_order_high=order)
        model.get_poles(method="lscf", show_progress=False)
    return model


def _picked(model: Any, hz: Array) -> Any:
    """Told near which frequencies to pick poles, it finds their amplitudes."""
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        model.select_closest_poles(hz)
        model.get_constants()
    return model


def lscf(case: Case, order: int) -> Array:
    model = _picked(_solved(case[3], _HZ, _BAND, order), abs(case[0].poles) / (2 * np.pi))
    ratio = np.asarray(model.nat_xi)
    return 2 * np.pi * abs(model.nat_freq) * (1j * np.sqrt(1 - ratio**2) - ratio)


def _errors(cases: list[Case], results: list[Array]) -> list[str]:
    """Each pole's distance from the truth over its decay rate: the median, and the 95th centile."""
    errors = [
        abs(poles[:, None] - truth.poles).min(axis=0, initial=np.inf) / -truth.poles.real
        for (truth, *_), poles in zip(cases, results, strict=True)
    ]
    return [f"{100 * x:.3g} %" for x in np.quantile(errors, [0.5, 0.95], method="lower")]


def frf(count: int, rng: np.random.Generator) -> Rows:
    """Hammer tests of 4096 x 3 with four modes, in CPU time"""
    yield ["Method", "Median time", "Over `from_frf`", "Median error", "95th centile"]
    cases = [_case(rng) for _ in range(max(count // 10, 2))]
    contenders = {"`from_frf`": from_frf, "`forced`": forced}
    from_frf(cases[0])
    try:
        lscf(cases[0], _ORDERS[-1])
        contenders |= {f"LSCF to order {n}": partial(lscf, order=n) for n in _ORDERS}
    except ImportError:
        yield ["sdypy-EMA is not installed", *[""] * 4]
    timed = in_turns(list(contenders.values()), cases, clock=time.process_time)
    for name, times in zip(contenders, timed, strict=True):
        ratio = f"{times.median / timed[0].median:.1f}"
        yield [name, duration(times.median), ratio, *_errors(cases, times.results)]


def modal(count: int, rng: np.random.Generator) -> Rows:
    """Measured hammer tests against LSCF to its default order, in CPU time"""
    if not FOLDER.exists() or not importlib.util.find_spec("sdypy"):
        raise Unavailable("it needs the recordings and sdypy-EMA")
    yield ["Test", "Band, Hz", "Found", "Ours", "LSCF's poles", "Ratio", "With amplitudes", "Ratio"]
    hits, ruler = (dict(np.load(FOLDER / f"{name}.npz")) for name in ("five_hits", "ruler_10ch"))
    by_hits = partial(nn.forced, hits["samples"], hits["force"], fs=float(hits["fs"]))
    lines = np.fft.rfftfreq(len(ruler["samples"]), 1 / ruler["fs"])
    by_frf = partial(nn.from_frf, np.fft.rfft(ruler["samples"].astype(float), axis=0), lines)
    for name, run, expected, band in (
        ("`five_hits`", by_hits, hits["ref_hz"], (1.0, 12800.0)),
        ("`five_hits`", by_hits, hits["ref_hz"], (500.0, 4600.0)),
        ("`ruler_10ch`", by_frf, ruler["ref_hz"], (20.0, 3000.0)),
    ):
        hz, frf, _ = run().measured
        solve, seconds = partial(_solved, frf, hz, band), []
        for _ in range(max(count // 200, 1)):
            start, modes = time.process_time(), run(band=band)
            ours, model, solved = time.process_time(), solve(), time.process_time()
            _picked(model, expected)
            seconds.append([ours - start, solved - ours, time.process_time() - ours])
        ours, *peers = np.median(seconds, axis=0)
        apart = abs(modes.frequency[modes.reliable, None] - expected).min(axis=0)
        found = f"{np.sum(apart < 0.005 * expected)} of {len(expected)}"
        against = [cell for x in peers for cell in (duration(x), f"{x / ours:.1f}")]
        yield [name, "{:g} to {:g}".format(*band), found, duration(ours), *against]
