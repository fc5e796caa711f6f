"""The built-in cases, and a case made from the user's file."""

from pathlib import Path
from typing import Any

import numpy as np

from nnmusic_rt import signals
from nnmusic_rt.readers import open_source

from ..noisy import LAM, noisy_frame
from .program import Array, Program, ValidationError
from .reference import Case

MAX_SIDE = 200  # of the semidefinite block: each SCS step costs its cube


def _program(frame: Array, missing: float, lam: float = 0.0, window: int | None = None) -> Program:
    holed = np.where(signals.random_mask(frame.shape, missing, 1), frame, np.nan)
    square = (len(frame) + 1) // 2
    return Program(holed, lam, window or (len(frame) if frame.shape[1] > 1 else square))


def built_in(quick: bool) -> list[Case]:
    def clean(samples: int, channels: int) -> Array:
        return signals.paper_frame(samples, channels, 0)[0]

    pair = signals.poles((0.97, 0.99), (0.11, 0.32))
    real = signals.synthesize(pair, signals.random_amplitudes(2, 16, 0), 24, real=True)
    single = signals.synthesize(pair, np.ones((2, 1)), 32)
    small = noisy_frame(24, 16, 0)[0]
    cases = [
        Case("full", _program(clean(20, 10), 0.0)),
        Case("tall", _program(clean(50, 20), 0.2)),
        Case("wide", _program(clean(16, 36), 0.2)),
        Case("real", _program(real, 0.1)),
        Case("one channel", _program(single, 0.25)),
        Case("denoise small", _program(small, 0.0, 1.0), 3),
        Case("denoise small holed", _program(small, 0.2, 1.0), 3),
    ]
    if not quick:
        noisy = noisy_frame(50, 50, 0)[0]
        cases += [
            Case("square 20", _program(clean(50, 50), 0.2)),
            Case("square 40", _program(clean(50, 50), 0.4)),
            Case("tall 40", _program(clean(50, 20), 0.4)),
            Case("denoise", _program(noisy, 0.0, LAM), 3),
            Case("denoise 10", _program(noisy, 0.1, LAM), 3),
            Case("denoise 40", _program(noisy, 0.4, LAM), 3),
        ]
    return cases


def from_file(
    path: str,
    samples: int | None = None,
    missing: float = 0.0,
    lam: float = 0.0,
    window: int | None = None,
    n_modes: int | None = None,
    **reading: Any,
) -> Case:
    """The file's first `samples`, or all of it. `reading` holds the readers' options."""
    limit = samples or MAX_SIDE + 1  # enough to tell that a file is too long
    parts: list[Array] = []
    with open_source(path, **reading) as source:
        for chunk in source.chunks(limit):
            parts.append(chunk)
            if sum(map(len, parts)) >= limit:
                break
    frame = np.concatenate(parts)[:limit]
    frame = frame.astype(complex if frame.dtype.kind == "c" else float)
    if len(frame) < (samples or 3):
        raise ValidationError(f"{path} has only {len(frame)} samples; {samples or 3} are needed")
    if window is not None and window > len(frame):
        raise ValidationError(f"--window {window} must be at most the {len(frame)} samples")
    program = _program(np.where(np.isfinite(frame), frame, np.nan), missing, lam, window)
    if program.window + frame.shape[1] * (len(frame) - program.window + 1) > MAX_SIDE:
        raise ValidationError(
            f"{path} is too large for cvxpy: the matrix's rows and columns may add up to "
            f"{MAX_SIDE}. Choose a part with --start, --samples and --channels"
        )
    return Case(Path(path).name, program, n_modes)
