import numpy as np
import pytest

import nnmusic_rt as nn
from tools import soak


def test_a_short_soak():
    report = soak.soak(3000)
    assert report.frames.keys() == soak.GOOD.keys() | soak.BAD.keys()
    assert report.frames.total() == 3000 and report.recoveries > 300
    assert not report.faults, report.examples
    assert report.most_memory > 0 and report.memory_range <= soak.MEMORY_LIMIT


@pytest.mark.parametrize("fault", ["leak", "stale answer"])
def test_the_soak_notices(monkeypatch, fault):
    push, kept = nn.Stream.push, []

    def faulty(stream, chunk):
        results = push(stream, chunk)
        if fault == "leak":
            kept.append(np.ones(4096))
            return results
        kept.extend(results)
        return kept[-2:-1] or results

    monkeypatch.setattr(nn.Stream, "push", faulty)
    report = soak.soak(1000)
    assert not report.passed
    if fault == "leak":
        assert report.memory_range > soak.MEMORY_LIMIT
    else:
        assert report.faults["stream, clean after a bad frame: wrong"] > 0
