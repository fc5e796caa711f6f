"""Letting Ctrl-C through during a long frame.

Python handles a signal only on the main thread, and only between calls to machine code. So a long
frame runs on another thread while the main one waits. If a handler raises there, it lowers the
meter's limit, and the kernels halt at their next charge.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from ctypes import c_double
from typing import Any

from ..kernels.meter import Meter
from ..kernels.pipeline import Pipeline

BRIEF = 2e8  # work that Ctrl-C may have to wait for
_PASSES = 4.0  # plain ones, which a plan's first frame is expected to take
_GLANCE = 0.02  # seconds. A signal does not wake a waiting thread on every system


def may_be_long(pipeline: Pipeline[Any], frames: int = 1) -> bool:
    return frames * max(pipeline.zoom.wide.meter.whole, pipeline.holed_cap) > BRIEF


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Helper:
    """A thread for one job. It has bare locks, since an exception can corrupt `Thread.join`."""

    def __init__(self, job: Callable[[], object]) -> None:
        self._job = job
        self.busy, self.pending = threading.Lock(), threading.Lock()
        self.pending.acquire()
        self.wanted = True
        self.error: BaseException | None = None

    def start(self) -> None:
        try:
            threading.Thread(target=self.serve).start()
        except RuntimeError:  # the system has no more threads, or Python is shutting down
            self.serve()

    def serve(self) -> None:
        with self.busy:
            try:
                if self.wanted:
                    self._job()
            except BaseException as error:
                self.error = error
        self.pending.release()


def run_haltable(
    jobs: Sequence[Callable[[], object]],
    limits: Sequence[c_double],
    cancel: Callable[[], object] = lambda: None,
    own: Callable[[], object] = lambda: None,
) -> None:
    """Run each job on a thread of its own, and `own` on this one. An exception calls `cancel`, and
    halts the kernels that have these limits. No job outlives the call."""
    helpers = [_Helper(job) for job in jobs]
    try:
        for helper in helpers:
            helper.start()
        own()
        for helper in helpers:
            while not helper.pending.acquire(timeout=_GLANCE):
                pass
            if helper.error:
                raise helper.error
    except BaseException:
        while True:
            try:
                _halt(helpers, limits, cancel)
                break
            except (KeyboardInterrupt, SystemExit):  # the workspaces are still in use
                pass
        raise


def _halt(helpers: list[_Helper], limits: Sequence[c_double], cancel: Callable[[], object]) -> None:
    cancel()
    for helper in helpers:
        helper.wanted = False
    # A kernel lifts its limit as it commits to a frame, so once may not be enough.
    while any(helper.busy.locked() for helper in helpers):
        for limit in limits:
            limit.value = -1.0
        time.sleep(_GLANCE / 10)
    for limit in limits:
        limit.value = math.inf


class Interruptible:
    """An entry for single frames, whose cap on the work is no short wait.

    Most such frames are quick all the same, so one stays on the calling thread unless the last was
    long. If it turns out long itself, it is halted early and begun again, which changes no bit.
    """

    def __init__(self, entry: Callable[..., Any], meter: Meter, expected: float = 0.0) -> None:
        """`expected` is the first frame's work, if that is known better than from the meter."""
        self._entry, self._meter, self._limit = entry, meter, meter.limit_word()
        self._spent = meter.spent_word()
        self._was_long = (expected or _PASSES * meter.least) > BRIEF

    def __call__(self, *arguments: Any) -> Any:
        entry, limit = self._entry, self._limit
        if not self._was_long:
            try:
                limit.value = BRIEF
                result = entry(*arguments)
                if self._spent.value <= limit.value:
                    return result
            finally:
                limit.value = math.inf
        results = []
        if is_main_thread():
            run_haltable([lambda: results.append(entry(*arguments))], [limit])
        else:
            results.append(entry(*arguments))
        self._was_long = self._spent.value > BRIEF
        return results[0]
