"""Ctrl-C during a long frame. No test reads a clock: the kernels' own count shows the progress."""

import contextlib
import math
import os
import signal
import threading
import time

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt._core import interrupt

from ..targets.support import SHAPE, frames, strikes

LENGTH = 100_000


def quick():
    t = np.arange(LENGTH)
    return nn.signals.add_noise(np.exp(-3e-5 * t) * np.cos(0.3 * t), 0.01, rng=0)


def slow():
    t = np.arange(LENGTH)
    return nn.signals.add_noise(np.sign(np.cos(0.01 * t + 2e-8 * t**2)), 0.01, rng=0)


@contextlib.contextmanager
def ctrl_c_at_work(meter, handler=signal.default_int_handler):
    """The signal comes once the kernels have charged some work."""

    def press():
        while not (over.is_set() or meter.read("spent") > 0.0):
            time.sleep(0.001)
        if not over.is_set():
            os.kill(os.getpid(), signal.SIGINT)

    over, finger = threading.Event(), threading.Thread(target=press)
    meter.write("spent", 0.0)
    before = signal.signal(signal.SIGINT, handler)
    finger.start()
    try:
        yield
    finally:
        over.set()
        finger.join()
        signal.signal(signal.SIGINT, before)


@pytest.fixture
def held(monkeypatch):
    """Makes a workspace's frames go on until one is halted, however fast the machine is."""

    def hold(workspace):
        def entry(address, *arguments, real=workspace.entry):
            limit = workspace.meter.limit_word(address - workspace.address)
            for _ in range(1000):
                real(address, *arguments)
                if limit.value < math.inf:
                    halted.append(limit.value)
                    return

        halted = []
        monkeypatch.setattr(workspace, "entry", entry)
        monkeypatch.setattr(workspace.run, "_entry", entry)
        return halted

    return hold


@pytest.mark.parametrize("call", ["process", "one worker", "two workers", "push"])
def test_ctrl_c_halts_the_kernels_and_the_next_frame_is_as_ever(call, held, monkeypatch):
    estimator = nn.Estimator(LENGTH, float, max_modes=4)
    stream, expected = nn.Stream(estimator), estimator.process(quick()).to_dict()
    workspace = stream._space if call == "push" else estimator._workspace
    monkeypatch.setattr(workspace.run, "_was_long", True)
    halted = held(workspace)
    with pytest.raises(KeyboardInterrupt), ctrl_c_at_work(workspace.meter):
        if call == "push":
            stream.push(slow())
        elif call == "process":
            estimator.process(slow())
        else:
            estimator.process_many([slow()] * 4, workers=1 if call == "one worker" else 2)
    assert set(halted) == {-1.0} and len(halted) <= 2
    monkeypatch.undo()
    assert estimator.process(quick()).to_dict() == expected
    if call == "push":
        (modes,) = stream.push(quick())
        assert modes.start == LENGTH and modes.frequency == pytest.approx(expected["frequency"])


def test_a_handler_that_raises_nothing_leaves_the_frame_alone():
    estimator, seen = nn.Estimator(LENGTH, float, max_modes=4), threading.Event()
    expected = estimator.process(quick()).to_dict()

    def entry(*arguments):
        estimator._workspace.meter.write("spent", 1.0)
        assert seen.wait(60)
        estimator._workspace.entry(*arguments)

    estimator._workspace.run._entry, estimator._workspace.run._was_long = entry, True
    with ctrl_c_at_work(estimator._workspace.meter, lambda *_: seen.set()):
        assert estimator.process(quick()).to_dict() == expected


MUSIC = {"method": "music", "window": 16, "max_svt_steps": 10}


@pytest.mark.parametrize("options", [{}, {"band": (0.05, 0.2)}, {"known": [(0.1, 0.0)]}, MUSIC])
def test_a_frame_that_is_halted_anywhere_and_begun_again_gives_the_same_bits(options, monkeypatch):
    record = np.concatenate([*frames(float).values(), strikes(float)])
    record = record[:768] if "method" in options else record

    def results():
        stream = nn.Stream(nn.Estimator(SHAPE, float, **options), hop=192)
        for chunk in np.split(record, range(192, len(record), 192)):
            if isinstance(stream._space.run, interrupt.Interruptible):
                stream._space.run._was_long = False
                work = expected[min(len(found), len(expected) - 1)].work
                monkeypatch.setattr(interrupt, "BRIEF", work * share)
            found.extend(stream.push(chunk))

    monkeypatch.setattr(interrupt, "BRIEF", math.inf)
    expected = found = []
    results()
    monkeypatch.setattr(interrupt, "BRIEF", 0.0)
    for share in (0.0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99):
        found = []
        results()
        assert [repr(x.to_dict()) for x in found] == [repr(x.to_dict()) for x in expected], share


def test_ctrl_c_halts_a_completion_and_the_next_is_as_ever():
    frame = nn.signals.paper_frame(50, 20, rng=0)[0]
    observed = nn.signals.random_mask(frame.shape, 0.2, rng=0)
    completer = nn.Completer(frame.shape)
    expected, solver = completer.process(frame, observed), completer._solver
    steps = 100_000  # of which a negative tolerance would take all
    solver.write("max_steps", steps)
    solver.write("tolerance", -1.0)
    completer._run._was_long = True
    with pytest.raises(KeyboardInterrupt), ctrl_c_at_work(solver.frame.meter):
        completer.process(frame, observed)
    assert solver.read("steps") < steps
    solver.write("max_steps", nn.Settings.max_svt_steps)
    solver.write("tolerance", nn.Settings.svt_tolerance)
    np.testing.assert_array_equal(completer.process(frame, observed).dual, expected.dual)


@pytest.mark.parametrize("missing", [0.0, 0.2])
def test_a_completion_that_is_halted_anywhere_and_begun_again_is_the_same(missing, monkeypatch):
    frame = nn.signals.paper_frame(50, 20, rng=0)[0]
    observed = nn.signals.random_mask(frame.shape, missing, rng=0)
    completer = nn.Completer(frame.shape)
    expected, work = completer.process(frame, observed), completer._solver.frame.meter.read("spent")
    for share in np.linspace(0.0, 1.0, 20):
        monkeypatch.setattr(interrupt, "BRIEF", share * work)
        completer._run._was_long = False
        np.testing.assert_equal(vars(completer.process(frame, observed)), vars(expected))


def test_a_halted_frame_does_no_more_work():
    estimator = nn.Estimator(SHAPE, float)
    whole, meter = estimator.process(frames(float)["clipped"]).work, estimator._workspace.meter
    meter.write("limit", 0.1 * whole)
    estimator.process(frames(float)["clipped"])
    assert 0.1 * whole < meter.read("spent") < 0.2 * whole


def test_short_and_quick_frames_start_no_thread(monkeypatch):
    monkeypatch.setattr(threading, "Thread", None)
    short = nn.Estimator(4096, float)
    assert short._workspace.run is short._workspace.entry
    assert len(short.process_many([quick()[:4096]] * 4, workers=1)) == 4
    assert len(nn.Estimator(8192, float).process(quick()[:8192])) == 1


def test_without_threads_a_long_frame_runs_on_the_callers(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert len(nn.Estimator(LENGTH, float, max_modes=4).process(quick())) == 1
