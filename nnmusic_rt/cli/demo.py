"""`nnmusic demo`: a frame loop on made signals, with the truth beside what was found."""

import argparse
import time
from pathlib import Path

import numpy as np

from .. import signals
from .._core.words import counted
from ..estimator import Estimator
from ..modes import Modes, Status
from . import gallery
from .arguments import whole
from .terminal import explain_compile, on_compile

_FS, _SHAPE, _NOISE = 1000.0, (256, 2), 0.05
# The first two lie within one bin of the frame's DFT, which is 3.9 Hz wide.
_FREQUENCY, _DECAY = np.array([120.0, 123.0, 310.0]), np.array([4.0, 9.0, 20.0])
_WANDER = 0.3  # Hz, from frame to frame
_AMPLITUDE = np.array([[1.0, 0.6], [0.7, -0.9], [0.5, 0.8]])
_FAULTS = (
    "clean",
    "30 % missing at random",
    "a burst of 60 samples missing",
    "clipped, with spikes",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=whole(1), default=400, metavar="N", help="frames to run (default: 400)")
    add("--seed", type=whole(0), default=0, metavar="N", help="for the signals (default: 0)")
    add("--plots", type=Path, metavar="FOLDER", help="also save an example of each plot there")


def _make(fault: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A frame spoiled in that way, and its poles."""
    frequency = _FREQUENCY + rng.uniform(-_WANDER, _WANDER, len(_FREQUENCY))
    pole = signals.poles(np.exp(-_DECAY / _FS), frequency / _FS)
    amplitude = _AMPLITUDE * signals.random_amplitudes(len(pole), rng=rng)[:, None]
    frame = signals.add_noise(
        signals.synthesize(pole, amplitude, _SHAPE[0], real=True), _NOISE, rng
    )
    if fault == 1:
        frame[~signals.random_mask(_SHAPE, 0.3, rng)] = np.nan
    elif fault == 2:
        frame[~signals.burst_mask(_SHAPE, int(rng.integers(20, 150)), 60)] = np.nan
    elif fault == 3:
        frame = frame.clip(-1.2, 1.2)
        frame[~signals.random_mask(_SHAPE, 0.01, rng)] = 10.0
    return frame, pole


def _hertz(pole: np.ndarray) -> np.ndarray:
    return np.angle(pole) * _FS / (2 * np.pi)


def _show(index: int, modes: Modes, pole: np.ndarray) -> None:
    print(f"\nFrame {index}, {_FAULTS[index]}: {counted(len(modes), 'mode')}, {modes.status}")
    if modes.advice:
        print(modes.advice)
    print(f"{'true Hz':>10}{'found Hz':>11}{'':10}{'true 1/s':>12}{'found 1/s':>11}")
    for k in range(len(modes)):
        true = np.argmin(abs(pole - modes.pole[k]))
        print(
            f"{_hertz(pole)[true]:10.3f}{modes.frequency[k]:11.3f} +/- {modes.frequency_std[k]:.3f}"
            f"{_DECAY[true]:12.2f}{modes.decay_rate[k]:11.2f} +/- {modes.decay_rate_std[k]:.2f}"
        )


def run(arguments: argparse.Namespace) -> None:
    figures = None if arguments.plots is None else gallery.prepare(arguments.plots)
    print(
        f"Three damped modes in noise: frames of {_SHAPE[0]} samples x {_SHAPE[1]} channels at "
        f"{_FS:g} Hz.\nTwo of the modes are closer than one FFT bin.",
        flush=True,
    )
    with on_compile(explain_compile):
        estimator = Estimator(_SHAPE, np.float64, n_modes=len(_FREQUENCY), fs=_FS)
        rng = np.random.default_rng(arguments.seed)
        seconds: list[list[float]] = [[] for _ in _FAULTS]
        errors: list[list[np.ndarray]] = [[] for _ in _FAULTS]
        for index in range(arguments.count):
            fault = index % len(_FAULTS)
            frame, pole = _make(fault, rng)
            began = time.perf_counter()
            modes = estimator.process(frame)
            seconds[fault].append(time.perf_counter() - began)
            if len(modes) == len(pole) and modes.status is Status.CONVERGED:
                errors[fault].append(modes.frequency - _hertz(pole))
            if index < len(_FAULTS):
                _show(index, modes, pole)

    print(f"\n{counted(arguments.count, 'frame')}, in {estimator.nbytes / 1e3:.0f} kB of memory:")
    print(f"{'':30}{'all 3 found':>13}{'rms error':>12}{'median time per frame':>24}")
    for name, times, found in zip(_FAULTS, seconds, errors, strict=True):
        if times:
            error = f"{np.sqrt(np.mean(np.square(found))):.3f} Hz" if found else "-"
            share = f"{len(found)} of {len(times)}"
            print(f"{name:30}{share:>13}{error:>12}{np.median(times) * 1e3:21.3f} ms")
    if figures is not None:
        print(flush=True)
        with on_compile(explain_compile):
            for path in gallery.draw(figures, arguments.seed):
                print(f"Saved {path}", flush=True)
    print("\nNext, try a recording of your own: nnmusic estimate FILE")
