"""The sections that compare us with something else."""

from functools import partial
from typing import Any

import numpy as np

import nnmusic_rt as nn

from ..validate import solve_sdp
from ..validate.program import ValidationError
from . import recipes
from .cases import (
    HOLED,
    HUGE,
    LONG,
    PAIR,
    SHORT,
    SINGLE,
    SQUARE,
    Case,
    matrix_error,
    mean_error,
    to_fill,
)
from .drift import LENGTH, drifting, frames_of, tracking
from .interpolator import Interpolator
from .packages import PACKAGES, Peer
from .timing import Rows, Timed, duration, in_turns, with_reads

_HEADER = ["Case", "Peer", "Ours", "Peer's", "Ratio", "Our error", "Peer's error"]
_FAIR = 1.5  # a package's setting is fair if its error is within this factor of its best
_SWEEPS = (2, 3, 4, 6, 10, 30)  # of the interpolator; it gets the fewest that settle its error
_SETTLED = 1.05  # times the least error
_ACCURACY = 1e-6  # of a completed matrix


def _row(case: object, peer: str, ours: Timed, theirs: Timed, *errors: float) -> list[str]:
    ratio = theirs.median / ours.median
    places = (ratio < 10) + (ratio < 1)
    times = duration(ours.median), duration(theirs.median), f"{ratio:.{places}f}"
    return [str(case), peer, *times, *(f"{error:.1e}" for error in errors)]


def _pole_row(case: object, peer: str, ours: Timed, theirs: Timed, true: object) -> list[str]:
    found = [modes.pole for modes in ours.results]
    return _row(case, peer, ours, theirs, mean_error(found, true), mean_error(theirs.results, true))


def _recipe(case: Case) -> tuple[str, Peer]:
    rank = case.modes * (2 if case.real else 1)
    if case.missing:
        return "projections, ESPRIT", partial(recipes.projected_esprit, rank=rank)
    if len(case.shape) == 2:
        return "`eigh` ESPRIT", partial(recipes.gram_esprit, rank=rank)
    return "PROPACK ESPRIT", partial(recipes.propack_esprit, rank=rank)


def _against_recipe(case: Case, count: int, rng: np.random.Generator) -> list[str]:
    frames, true = case.draw(count, rng)
    name, peer = _recipe(case)
    estimator = nn.Estimator(case.shape, case.dtype, **case.options)
    ours, theirs = in_turns([with_reads(estimator.process), peer], frames)
    return _pole_row(case, name, ours, theirs, true)


def _completion(count: int, rng: np.random.Generator) -> list[str]:
    """SCS stops at the loosest tolerance that brings the matrix within 1e-6; we go further."""
    holed, clean = to_fill(count, rng)
    for eps in 10.0 ** -np.arange(4, 10):
        if matrix_error([solve_sdp(holed[0], eps=eps).matrix], clean[:1]) < _ACCURACY:
            break
    ours, theirs = in_turns(
        [nn.Completer(SQUARE.shape).process, partial(solve_sdp, eps=eps)], holed
    )
    errors = [matrix_error([x.matrix for x in each.results], clean) for each in (ours, theirs)]
    return _row(
        "`complete`, 50 x 50, 20 % missing", f"cvxpy, SCS to {eps:g}", ours, theirs, *errors
    )


def _stream(count: int, rng: np.random.Generator) -> Rows:
    signal, true = drifting(count, rng)
    estimator = nn.Estimator(LENGTH, n_modes=3)
    name, peer = _recipe(SHORT)
    push = tracking(estimator, signal)
    calls: list[Any] = [
        with_reads(lambda frame: push(frame)[0]),
        with_reads(estimator.process),
        peer,
    ]
    tracked, cold, theirs = in_turns(calls, frames_of(signal))
    case = "`Stream`, 256, 3 drifting modes"
    yield _pole_row(case, name, tracked, theirs, true)
    cold = cold._replace(results=[modes.pole for modes in cold.results])
    yield _pole_row(case, "our `process`", tracked, cold, true)


def headline(count: int, rng: np.random.Generator) -> Rows:
    """Against SciPy and cvxpy"""
    yield _HEADER
    for case in (SQUARE, SHORT, LONG, HOLED):
        yield _against_recipe(case, count, rng)
    try:
        yield _completion(max(count // 50, 2), rng)
    except ValidationError:
        yield ["`complete`", "cvxpy is not installed", *[""] * 5]
    yield from _stream(count, rng)


def variants(count: int, rng: np.random.Generator) -> Rows:
    """Other kinds of frame; the peer is told the order"""
    yield _HEADER
    for case in (SQUARE, SHORT, LONG, HOLED):
        yield _against_recipe(case._replace(automatic=True), count // 4, rng)
    for dtype in ("float64", "complex64"):
        yield _against_recipe(SHORT._replace(dtype=dtype), count // 4, rng)
    yield _against_recipe(SQUARE._replace(dtype="complex64"), count // 4, rng)
    yield _against_recipe(HUGE, max(count // 30, 3), rng)


def compiled(count: int, rng: np.random.Generator) -> Rows:
    """Against an iterative DFT interpolator in C, whose time holds no Python"""
    yield _HEADER
    for case, fewer in ((SINGLE, 1), (SHORT, 1), (LONG, 1), (HUGE, 25), (PAIR, 1)):
        frames, true = case.draw(max(count // fewer, 4), rng)
        peers = [Interpolator(case.shape[0], case.modes, sweeps) for sweeps in _SWEEPS]
        errors = [mean_error([peer(frame)[1] for frame in frames], true) for peer in peers]
        best = next(i for i, error in enumerate(errors) if error <= _SETTLED * min(errors))
        estimator = nn.Estimator(case.shape, **case.options)
        ours, theirs = in_turns([with_reads(estimator.process), peers[best]], frames)
        seconds, poles = zip(*theirs.results, strict=True)
        theirs = Timed(np.array(seconds), list(poles))
        yield _pole_row(case, f"{_SWEEPS[best]} sweeps", ours, theirs, true)


def packages(count: int, rng: np.random.Generator) -> Rows:
    """Against other packages, each at its fastest fair setting"""
    yield _HEADER
    for name, settings_for in PACKAGES.items():
        for case in (SQUARE, SHORT, LONG):
            try:
                settings = settings_for(case)
            except ImportError as error:
                yield ["", f"{name}: {error}", *[""] * 5]
                break
            if settings:
                frames, true = case.draw(max(count // 30, 3), rng)
                estimator = nn.Estimator(case.shape, **case.options)
                ours, *theirs = in_turns(
                    [with_reads(estimator.process), *settings.values()], frames
                )
                errors = [mean_error(timed.results, true) for timed in theirs]
                fair = [i for i, error in enumerate(errors) if error <= _FAIR * min(errors)]
                best = min(fair, key=lambda i: theirs[i].median)
                yield _pole_row(case, f"{name}, {list(settings)[best]}", ours, theirs[best], true)
