"""Whole recordings with no option but `fs`. Nothing here depends on a time."""

import numpy as np
import pytest

import nnmusic_rt as nn
from tools.measured import GROUPS, Recording, score

FLOORS = {"Short": (93, 92, 85), "Long": (96, 94, 92)}  # found, once and steady, in percent


@pytest.mark.parametrize("group", GROUPS)
def test_lines_are_found_once_and_steadily(recordings, group):
    rng = np.random.default_rng(0)
    scores = {name: score(Recording(name, recordings), 4, rng) for name in GROUPS[group]}
    assert np.all(np.mean(list(scores.values()), axis=0) >= FLOORS[group]), scores


@pytest.mark.parametrize("name", [name for names in GROUPS.values() for name in names])
def test_the_tallest_line_is_reliable_and_the_report_adds_up(recordings, name):
    recording = Recording(name, recordings)
    frame = recording.samples
    modes = nn.estimate(frame, fs=recording.fs)
    assert recording.modes_on_lines(modes)[-1] > 0
    assert modes.status is not nn.Status.ITERATION_LIMIT
    kept = ~modes.rejected & np.isfinite(frame)
    left, whole = (np.linalg.norm((frame - x)[kept]) for x in (modes.reconstruct(), modes.offset))
    assert modes.unexplained == pytest.approx(left / whole, rel=0.02) and modes.unexplained < 1


def test_the_modes_asked_of_the_mains_hold_its_fundamental(recordings):
    with np.load(recordings / "mains.npz") as stored:
        samples, fs = stored["samples"], float(stored["fs"])
    for start in [95232, *np.random.default_rng(1).integers(len(samples) - 2048, size=30)]:
        modes = nn.estimate(samples[start : start + 2048], fs=fs, n_modes=3)
        assert modes.frequency[modes.share.argmax()] == pytest.approx(50, abs=0.1)
