"""The sections on measured signals, whole and in streams, and on the number of lines."""

import time
from functools import partial

import numpy as np

import nnmusic_rt as nn
from nnmusic_rt import signals

from .. import running
from ..measured import GROUPS, Recording, score
from ..recordings import FOLDER
from .recipes import hankel_esprit
from .timing import Rows, Unavailable, duration, in_turns, with_reads

_SPARE = 4  # modes that the peer is given beyond the reference lines
_REPEATS = 3  # calls on each frame, of which the fastest counts


def _times(recording: Recording, trials: int, rng: np.random.Generator) -> list[float]:
    """Ours, the peer's and their ratio, as medians over cut frames."""
    rank = (len(recording.hz) + _SPARE) * (1 if np.iscomplexobj(recording.samples) else 2)
    rows = []
    for _ in range(trials):
        frame = recording.cut(rng)
        ours = with_reads(nn.Estimator(frame.shape, frame.dtype, fs=recording.fs).process)
        timed = in_turns([ours, partial(hankel_esprit, rank=rank)], [frame] * _REPEATS, keep=False)
        own, peer = (each.seconds.min() for each in timed)
        rows.append((own, peer, peer / own))
    return list(np.median(rows, axis=0))


def measured(count: int, rng: np.random.Generator) -> Rows:
    """Whole recordings with the default options, against ESPRIT"""
    if not FOLDER.is_dir():
        raise Unavailable("the recordings are not in ../shared/recordings")
    yield ["Recording", "Samples", "Found", "Once", "Stable", "Ours", "ESPRIT", "Ratio"]
    trials = max(count // 100, 1)
    for group, names in GROUPS.items():
        scores, ratios = [], []
        for name in names:
            recording = Recording(name)
            scores.append(score(recording, trials, rng))
            ours, peer, ratio = _times(recording, trials, rng)
            ratios.append(ratio)
            shape = " x ".join(map(str, recording.samples.shape))
            shares = (f"{share:.0f}" for share in scores[-1])
            yield [f"`{name}`", shape, *shares, duration(ours), duration(peer), f"{ratio:.1f}"]
        shares = (f"{share:.0f}" for share in np.mean(scores, axis=0))
        yield [f"**{group}**", "", *shares, "", "", f"{np.exp(np.log(ratios).mean()):.1f}"]


def streams(count: int, rng: np.random.Generator) -> Rows:
    """Recordings through a `Stream`, against ESPRIT of rank 10 on each frame"""
    if not FOLDER.is_dir():
        raise Unavailable("the recordings are not in ../shared/recordings")
    yield ["Recording, frame", "Followed", "Steady", "Calm", "Ours", "ESPRIT", "Ratio"]
    ratios = []
    for case in running.STREAMS:
        scores, times = [], []
        for _ in range(max(count // 100, 1)):
            stream, y = running.prepare(case, rng)
            start = time.thread_time()
            results = stream.push(y)
            ours = (time.thread_time() - start) / len(results)
            frames = [y[k * case.length :][: case.length] for k in range(5)]
            (peer,) = in_turns([partial(hankel_esprit, rank=10)], frames, keep=False)
            scores.append(running.judge(case, results))
            times.append((ours, peer.median, peer.median / ours))
        ours, theirs, ratio = np.median(times, axis=0)
        ratios.append(ratio)
        shares = (f"{share:.0f}" for share in np.mean(scores, axis=0))
        yield [str(case), *shares, duration(ours), duration(theirs), f"{ratio:.1f}"]
    yield ["**Geometric mean**", *[""] * 5, f"{np.exp(np.log(ratios).mean()):.1f}"]


def lines(count: int, rng: np.random.Generator) -> Rows:
    """Time by the number of lines, in 32768 complex samples with `max_modes=128`"""
    yield ["Lines", "Found", "Time", "For each line"]
    length = 32768
    estimator = nn.Estimator(length, max_modes=128)
    radii = np.exp(-10 / length), np.exp(-1 / length)
    for number in (1, 10, 30, 100):
        frames = []
        for _ in range(max(count // 100, 1)):
            pole = signals.random_poles(number, rng, r_range=radii, separation=30 / length)
            clean = signals.synthesize(pole, signals.random_amplitudes(number, None, rng), length)
            frames.append(signals.add_noise(clean, 0.02, rng))
        (timed,) = in_turns([estimator.process], frames)
        found = np.mean([len(modes) for modes in timed.results])
        yield [str(number), f"{found:.1f}", duration(timed.median), duration(timed.median / number)]
