import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import nnmusic_rt as nn
from tools import soak


def in_a_new_process(function, *arguments):
    """Memory that earlier tests freed stays resident, and a leak could fill it unseen."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def soak_with_a_leak():
    push, kept = nn.Stream.push, []

    def leaky(stream, chunk):
        kept.append(np.ones(4096))
        return push(stream, chunk)

    nn.Stream.push = leaky
    return soak.soak(1000)


def test_a_short_soak():
    report = in_a_new_process(soak.soak, 3000)
    assert report.frames.keys() == {*soak.GOOD, *soak.SPOILED, *soak.BAD, *soak.HOSTILE}
    assert report.frames.total() == 3000 and report.recoveries > 300
    assert not report.faults, report.examples
    assert report.passed, report.missed
    assert report.most_memory > 0 and report.memory_range <= soak.MEMORY_LIMIT


def test_the_soak_notices_a_leak():
    report = in_a_new_process(soak_with_a_leak)
    assert not report.passed and report.memory_range > soak.MEMORY_LIMIT


def test_the_soak_notices_work_beyond_the_cap(monkeypatch):
    plan = nn.Estimator
    monkeypatch.setattr(nn, "Estimator", lambda shape, dtype, **_: plan(shape, dtype))
    monkeypatch.setattr(soak, "SENSORS", [s for s in soak.SENSORS if s.max_work])
    report = soak.soak(100)
    assert not report.passed and any("over max_work" in fault for fault in report.faults)


def test_the_soak_notices_a_stale_answer(monkeypatch):
    push, kept = nn.Stream.push, []

    def stale(stream, chunk):
        results = push(stream, chunk)
        kept.extend(results)
        return kept[-2:-1] or results

    monkeypatch.setattr(nn.Stream, "push", stale)
    report = soak.soak(1000)
    assert not report.passed
    assert report.faults["stream, clean after a bad frame: wrong"] > 0
