"""The sections on a deadline: the slowest frames, and what a cap on their work costs."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nnmusic_rt as nn
from calib.deadline import affordable, least_cap
from calib.hostile import KINDS, draw
from calib.timing import slowest
from nnmusic_rt import signals

from .. import spoiled
from ..soak import BAD
from .cases import Array, Case
from .timing import Rows, duration, in_turns

FIGURE = Path(__file__).resolve().parents[2] / "docs" / "img" / "cap.png"
SHAPES = [
    Case((256,), 3, automatic=True),
    Case((1024,), 3, dtype="float64", automatic=True),
    Case((256, 3), 3, dtype="float64", automatic=True),
]
_CAP = 10  # times the median work of a clean frame
_CAPS = (2, 3, 5, 7, _CAP, 15, 20, 30, 50, 100)
_TICKS = (2, 5, 10, 20, 50, 100)
_BUDGET, _MARGIN = 20, 0.2  # a profile's time in clean frames, and the calibrator's default margin
_BURST = (0.02, 0.25)  # the share of a frame that a burst loses
_DAMAGE = ("noise", "impulses", "clipping", "nearly all missing", "second strike", "subnormal")


class Answers(NamedTuple):
    """In percent of the frames."""

    converged: float  # with the right modes
    right: float  # whatever the status
    misled: float  # converged with other modes


class Bench:
    """One shape's clean frames, and its estimators."""

    def __init__(self, case: Case, count: int, rng: np.random.Generator) -> None:
        self.case, self.rng, self.each = case, rng, max(count // 40, 1)
        self.name = f"{' x '.join(map(str, case.shape))}, {'real' if case.real else 'complex'}"
        self.clean, _ = case.draw(max(count // 5, 4), rng)
        self.free = self.plan(None)
        self.work = int(np.median([self.free.process(frame).work for frame in self.clean]))
        self.capped = self.plan(_CAP * self.work)

    def plan(self, max_work: int | None) -> nn.Estimator:
        return nn.Estimator(self.case.shape, self.case.dtype, max_work=max_work)

    def hostile(self) -> dict[str, list[Array]]:
        """New frames, by kind."""
        case, rng, each = self.case, self.rng, self.each
        made = {k: [draw(k, case.shape, case.dtype, rng) for _ in range(each)] for k in KINDS}
        return made | {k: [BAD[k](frame, rng) for frame in self.clean[:each]] for k in _DAMAGE}

    def all_hostile(self) -> list[Array]:
        return [frame for frames in self.hostile().values() for frame in frames]

    def median(self, frames: Sequence[Array]) -> float:
        runs = [in_turns([self.free.process], frames, keep=False)[0].seconds for _ in range(3)]
        return float(np.median(np.min(runs, axis=0)))

    def with_bursts(self) -> list[Array]:
        length, frames = self.case.shape[0], []
        for frame in self.clean:
            lost = round(length * self.rng.uniform(*_BURST))
            start = int(self.rng.integers(length - lost + 1))
            frames.append(np.where(signals.burst_mask(frame.shape, start, lost), frame, np.nan))
        return frames

    def answers(self) -> tuple[Answers, dict[int, Answers]]:
        """On the same spoiled frames: by default, and by the cap in clean frames."""
        length, channels = (*self.case.shape, 1)[:2]
        frames = [
            make(self.rng, length=length, channels=channels, real=self.case.real)
            for make in spoiled.SOLVABLE.values()
            for _ in range(self.each)
        ]

        def under(estimator: nn.Estimator) -> Answers:
            counts = np.zeros(3)
            for frame in frames:
                modes = estimator.process(frame.samples.reshape(estimator.shape))
                right = spoiled.mode_errors(modes, frame) is not None
                converged = modes.status is nn.Status.CONVERGED
                counts += (right and converged, right, converged and not right)
            return Answers(*(100 * counts / len(frames)))

        least = least_cap(self.free.settings, self.clean[0])
        caps = [cap for cap in _CAPS if cap * self.work >= least]
        return under(self.free), {cap: under(self.plan(cap * self.work)) for cap in caps}


def _slowest(estimator: nn.Estimator, frames: Sequence[Array]) -> float:
    return slowest(estimator, frames, time.perf_counter)[1]


def _times(bench: Bench) -> dict[str, str]:
    frames, clean = bench.all_hostile(), bench.median(bench.clean)
    burst = bench.median(bench.with_bursts()) / clean
    budget, others = _BUDGET * clean, bench.all_hostile()[::2] + bench.clean[: bench.each]
    cap = affordable(bench.free.settings, others, budget / (1 + _MARGIN), time.perf_counter)
    overrun = _slowest(bench.plan(cap), frames) / budget
    return {
        "A median clean frame": duration(clean),
        "Its work": str(bench.work),
        "A burst of lost samples, median over a clean frame": f"{burst:.1f}",
        f"Slowest frame over a calibrated budget of {_BUDGET} clean ones": f"{overrun:.2f}",
    }


def _plot(curves: dict[str, dict[int, Answers]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    (panels,) = figure.subplots(1, len(curves), sharex=True, sharey=True, squeeze=False)
    for axes, (name, by_cap) in zip(panels, curves.items(), strict=True):
        caps, (converged, right, _) = list(by_cap), np.transpose(list(by_cap.values()))
        axes.semilogx(caps, right, "s--", label="right, with any status")
        axes.semilogx(caps, converged, "o-", label="right and CONVERGED")
        axes.set_xticks(_TICKS, map(str, _TICKS))
        axes.set(title=name, ylim=(0, 102))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("spoiled frames, %")
    panels[-1].legend(loc="lower right")
    figure.supxlabel("max_work over the work of a median clean frame", fontsize="medium")
    figure.savefig(path, dpi=100)


def deadline(count: int, rng: np.random.Generator, figure: Path = FIGURE) -> Rows:
    """Times and answers under a cap, with automatic order"""
    columns, curves = {}, {}
    for case in SHAPES:
        bench = Bench(case, count, rng)
        times = _times(bench)
        free, curves[bench.name] = bench.answers()
        capped = curves[bench.name][_CAP]
        columns[bench.name] = times | {
            "Spoiled frames right and `CONVERGED` by default, %": f"{free.converged:.1f}",
            f"Those right and `CONVERGED` at the cap of {_CAP}, %": f"{capped.converged:.1f}",
            "Those right at that cap, with any status, %": f"{capped.right:.1f}",
            "Those misled at that cap, %": f"{capped.misled:.1f}",
        }
    _plot(curves, figure)
    yield from _rows("", columns)


def hostile(count: int, rng: np.random.Generator) -> Rows:
    """The slowest frame of each kind over a median clean one, and in brackets under the cap"""
    columns = {}
    for case in SHAPES:
        bench = Bench(case, count, rng)
        clean, pair = bench.median(bench.clean), (bench.free, bench.capped)
        ratios = {
            kind: [_slowest(each, frames) / clean for each in pair]
            for kind, frames in bench.hostile().items()
        }
        ratios["**Any kind**"] = list(np.max(list(ratios.values()), axis=0))
        columns[bench.name] = {kind: "{:.1f} ({:.1f})".format(*x) for kind, x in ratios.items()}
    yield from _rows("Kind", columns)


def _rows(corner: str, columns: dict[str, dict[str, str]]) -> Rows:
    yield [corner, *columns]
    for name in next(iter(columns.values())):
        yield [name, *(column[name] for column in columns.values())]
