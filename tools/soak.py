"""Run good and damaged frames through `process` and a `Stream`; check answers and memory.

It fails on an exception, on a wrong answer to a good frame or to one in ten spoiled ones, on a
result that is not finite, on work beyond `max_work`, on a change in the bits that `process` gives
for one fixed frame, and on growth of resident memory.
"""

import argparse
import faulthandler
import mmap
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import nnmusic_rt as nn
from calib import hostile
from nnmusic_rt import signals

Samples = NDArray[Any]
Damage = Callable[[Samples, np.random.Generator], Samples]

MEMORY_LIMIT = 1_000_000  # bytes between the least and the most resident
_MODES = 3
_NOISE = 0.02
_EPISODE = 50  # frames before the modes jump elsewhere
_WARM_UP = 500  # frames in which pages are first touched and Python's free lists fill
_SHARES = (0.6, 0.15, 0.2, 0.05)  # of good, spoiled, bad and hostile frames
_MISSED_SHARE = 0.1  # of the spoiled ones
_CUT_SHARE = 0.01  # of a capped sensor's good frames
# In standard deviations of the Cramer-Rao bound for a full frame. Holes widen the error by up to
# half, which still leaves chance no room in a million frames.
_RIGHT = 10.0


def _spoil(value: float, share: float) -> Damage:
    return lambda y, rng: np.where(signals.random_mask(y.shape, share, rng), y, value)


def _lose_rows(y: Samples, rng: np.random.Generator) -> Samples:
    return np.where(signals.random_mask(y.shape, 0.1, rng, rows=True), y, np.nan)


def _clip(y: Samples, rng: np.random.Generator) -> Samples:
    level = rng.uniform(0.01, 1.0)
    return np.clip(y.view(np.float64), -level, level).view(y.dtype)


def _time(y: Samples) -> Samples:
    """In frames, for each sample."""
    return np.indices(y.shape)[0] / len(y)


def _delay(y: Samples, rng: np.random.Generator) -> Samples:
    lead = rng.integers(len(y) // 5 + 1)
    return np.concatenate([signals.add_noise(np.zeros_like(y[:lead]), _NOISE, rng), y])[: len(y)]


def _zero_a_run(y: Samples, rng: np.random.Generator) -> Samples:
    return np.where(abs(_time(y) - rng.uniform(0.2, 0.8)) < 0.04, 0.0, y)


def _wander(y: Samples, rng: np.random.Generator) -> Samples:
    return y + signals.add_noise(np.zeros_like(y), 0.5 * _NOISE, rng).cumsum(axis=0)


def _replace(kind: str) -> Damage:
    return lambda y, rng: hostile.draw(kind, y.shape, y.dtype, rng)


# After these the modes must still be found.
GOOD: dict[str, Damage] = {
    "clean": lambda y, rng: y,
    "holes": _spoil(np.nan, 0.15),
    "lost rows": _lose_rows,
    "some infinities": _spoil(np.inf, 0.03),
}
# After these they must be found as a rule.
SPOILED: dict[str, Damage] = {
    "late onset": _delay,
    "spikes": lambda y, rng: y + 20 * rng.normal(size=y.shape) * (rng.random(y.shape) < 0.02),
    "clipped peaks": lambda y, rng: np.clip(y.view(np.float64), -1.5, 1.5).view(y.dtype),
    "zeroed run": _zero_a_run,
    "slope": lambda y, rng: y + rng.normal() * _time(y),
    "wandering": _wander,
}
BAD: dict[str, Damage] = {
    "second strike": lambda y, rng: y + np.roll(y, len(y) // 2, axis=0) * (_time(y) >= 0.5),
    "chirp": lambda y, rng: y * np.cos(rng.uniform(0.1, 0.5) * len(y) * _time(y) ** 2),
    "silence": lambda y, rng: np.zeros_like(y),
    "stuck": lambda y, rng: np.ones_like(y),
    "clipping": _clip,
    "noise": lambda y, rng: signals.add_noise(np.zeros_like(y), 1.0, rng),
    "impulses": _spoil(1e6, 0.01),
    "largest double": _spoil(sys.float_info.max, 0.02),
    "subnormal": lambda y, rng: y * 1e-320,
    "nearly all missing": _spoil(np.nan, 0.95),
    "all infinite": _spoil(-np.inf, 1.0),
    "gap": _spoil(np.nan, 1.0),  # the stream is told of it with `gap`
}
HOSTILE: dict[str, Damage] = {f"hostile {kind}": _replace(kind) for kind in hostile.KINDS}


class Sensor(NamedTuple):
    shape: tuple[int, ...]
    real: bool
    n_modes: int | None
    r_range: tuple[float, float]
    hop: int
    max_work: int | None = None


SENSORS = (
    Sensor((50, 4), False, _MODES, (0.96, 0.995), hop=50),  # struck anew for each frame
    Sensor((128,), True, None, (1.0, 1.0), hop=64),  # steady tones, in frames that overlap
    Sensor((256,), False, None, (0.98, 0.999), hop=256, max_work=600_000),  # with a deadline
)


@dataclass
class Report:
    frames: Counter[str] = field(default_factory=Counter)  # by kind
    recoveries: int = 0  # good frames that came straight after a bad one
    missed: Counter[str] = field(default_factory=Counter)  # spoiled frames, by kind
    capped: int = 0  # good frames under a `max_work`
    cut: int = 0  # those of them that reached it
    faults: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)  # the first of each fault
    least_memory: float = np.inf
    most_memory: float = 0.0

    @property
    def memory_range(self) -> float:
        return max(self.most_memory - self.least_memory, 0.0)

    @property
    def passed(self) -> bool:
        spoiled = sum(self.frames[kind] for kind in SPOILED)
        screened = self.missed.total() <= _MISSED_SHARE * spoiled
        finished = self.cut <= _CUT_SHARE * self.capped
        return not self.faults and screened and finished and self.memory_range <= MEMORY_LIMIT

    def fault(self, what: str, modes: nn.Modes) -> None:
        self.faults[what] += 1
        self.examples.setdefault(what, f"frame {self.frames.total()}: {modes}")


def resident_bytes() -> int:
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * mmap.PAGESIZE
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # it shows growth just as well
    return peak if sys.platform == "darwin" else peak * 1024


class Rig:
    """One sensor's signal, estimator and stream."""

    def __init__(self, sensor: Sensor, rng: np.random.Generator, report: Report) -> None:
        self.sensor, self.rng, self.report = sensor, rng, report
        dtype = float if sensor.real else complex
        self.estimator = nn.Estimator(
            sensor.shape, dtype, n_modes=sensor.n_modes, max_work=sensor.max_work
        )
        self.stream = nn.Stream(self.estimator, sensor.hop)
        self.probe = next(self._signal())
        self.modes = self.estimator.process(self.probe)
        self.probe_answer = self.modes.to_dict()
        self.after_bad = False

    def _signal(self) -> Iterator[Samples]:
        """Frames of new modes, whose phases run on from each frame to the next."""
        (length, *channels), real, rng = self.sensor.shape, self.sensor.real, self.rng
        band = (0.03, 0.47) if real else (-0.5, 0.5)
        self.poles = signals.random_poles(
            _MODES, rng, r_range=self.sensor.r_range, f_range=band, separation=3 / length
        )
        amplitude = signals.random_amplitudes(_MODES, channels[0] if channels else None, rng)
        self.bound = signals.cramer_rao(self.poles, amplitude, length, _NOISE, real=real).pole_std
        while True:
            clean = signals.synthesize(self.poles, amplitude, length, real=real)
            yield signals.add_noise(clean, _NOISE, rng)
            amplitude = (amplitude.T * np.exp(1j * length * np.angle(self.poles))).T

    def _is_cut(self, modes: nn.Modes) -> bool:
        return bool(self.sensor.max_work) and modes.status is nn.Status.ITERATION_LIMIT

    def _is_right(self, modes: nn.Modes) -> bool:
        # Automatic order adds a mode at its false-alarm rate, and may warn that it is false.
        warned = modes.status is nn.Status.UNRELIABLE and len(modes) == _MODES + 1
        error = signals.pole_error(modes.pole, self.poles)
        found = bool(np.all(error < _RIGHT * self.bound))
        return found and (modes.status is nn.Status.CONVERGED or warned or self._is_cut(modes))

    def _feed(self, kind: str, frame: Samples) -> None:
        report, good, cap = self.report, kind in GOOD, self.sensor.max_work
        self.estimator.process(frame, out=self.modes)
        if kind == "gap":
            streamed = self.stream.gap(len(frame))
        else:
            cut = self.rng.integers(len(frame))
            streamed = self.stream.push(frame[:cut]) + self.stream.push(frame[cut:])
        for way, results in (("process", [self.modes]), ("stream", streamed)):
            for modes in results:
                if not (np.isfinite(modes.pole).all() and np.isfinite(modes.residual)):
                    report.fault(f"{way}, {kind}: not finite", modes)
                if cap and modes.work > cap:
                    report.fault(f"{way}, {kind}: over max_work", modes)
            # The last result is of this frame and no more.
            if good and not (self._is_right(results[-1]) or self._is_cut(results[-1])):
                when = " after a bad frame" if self.after_bad else ""
                report.fault(f"{way}, {kind}{when}: wrong", results[-1])
        if kind in SPOILED and not (self._is_right(self.modes) and self._is_right(streamed[-1])):
            report.missed[kind] += 1
        if good and cap:
            report.capped += 1
            report.cut += self._is_cut(self.modes) or self._is_cut(streamed[-1])
        report.recoveries += good and self.after_bad
        report.frames[kind] += 1
        self.after_bad = not good

    def episode(self, frames: int) -> None:
        for _, frame in zip(range(frames), self._signal(), strict=False):
            kinds = (GOOD, SPOILED, BAD, HOSTILE)[self.rng.choice(len(_SHARES), p=_SHARES)]
            kind = list(kinds)[self.rng.integers(len(kinds))]
            try:
                self._feed(kind, kinds[kind](frame, self.rng))
            except Exception as error:
                error.add_note(f"in frame {self.report.frames.total()} ({kind})")  # type: ignore[attr-defined]
                raise
        if self.estimator.process(self.probe, out=self.modes).to_dict() != self.probe_answer:
            self.report.fault("process: the same frame gave other bits", self.modes)


def soak(frames: int, seed: int = 0, progress: Callable[[Report], None] | None = None) -> Report:
    report, rng = Report(), np.random.default_rng(seed)
    rigs = [Rig(sensor, rng, report) for sensor in SENSORS]
    for episode, done in enumerate(range(0, frames, _EPISODE)):
        rigs[episode % len(rigs)].episode(min(_EPISODE, frames - done))
        if done >= _WARM_UP:
            resident = resident_bytes()
            report.least_memory = min(report.least_memory, resident)
            report.most_memory = max(report.most_memory, resident)
        if progress and report.frames.total() % 50_000 == 0:
            progress(report)
    return report


def _print_progress(report: Report) -> None:
    memory = f"{report.most_memory / 1e6:.1f} MB resident, range {report.memory_range / 1e6:.2f} MB"
    print(f"{report.frames.total():,} frames, {report.faults.total()} faults, {memory}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.soak", description=__doc__)
    parser.add_argument("--frames", type=int, default=1_000_000, help="default: a million")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.frames < 2 * _WARM_UP:
        parser.error(f"--frames must be at least {2 * _WARM_UP}, or memory is not watched")
    faulthandler.enable()
    start = time.perf_counter()
    report = soak(arguments.frames, arguments.seed, _print_progress)
    print(", ".join(f"{kind} {count:,}" for kind, count in report.frames.most_common()))
    print(f"{report.recoveries:,} good frames came straight after a bad one")
    print(f"max_work cut {report.cut:,} of {report.capped:,} good frames short")
    print("Spoiled and missed:", ", ".join(f"{kind} {report.missed[kind]:,}" for kind in SPOILED))
    for what, count in report.faults.most_common():
        print(f"\n{what}, {count} in all; first in {report.examples[what]}\n")
    print(
        f"{'Passed' if report.passed else 'FAILED'} in {time.perf_counter() - start:.0f} s: ",
        end="",
    )
    _print_progress(report)
    return int(not report.passed)


if __name__ == "__main__":
    sys.exit(main())
