"""Talking to the person at the terminal: notes, a progress bar, and Ctrl-C."""

import contextlib
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from ..kernels.machine.watch import on_compile as on_compile

_REDRAW = 0.1  # seconds
_BAR = 24  # characters


def say(text: str) -> None:
    """A line on standard error, which leaves standard output to the results."""
    print(text, file=sys.stderr, flush=True)


class Progress:
    """One line on standard error that is drawn over and over, if that is a terminal."""

    def __init__(self, wanted: bool) -> None:
        self._wanted, self.visible = wanted, wanted and sys.stderr.isatty()
        self._width = 0  # of what is on the screen
        self._began = self._due = 0.0

    def show(self, text: str) -> None:
        if self.visible:
            text = text[: shutil.get_terminal_size().columns - 1]  # "\r" cannot undo a wrap
            print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def advance(self, done: int, total: int | None) -> None:
        """`done` samples of `total` are behind us."""
        if not self.visible:
            return
        now = time.monotonic()
        self._began = self._began or now
        if self._width and now < self._due:
            return
        self._due = now + _REDRAW
        if not total:
            self.show(f"{done:,} samples")
            return
        share = min(done / total, 1.0)
        text = f"{share:4.0%} [{'#' * round(share * _BAR):<{_BAR}}] {done:,} of {total:,} samples"
        if share and now - self._began > 1.0:
            minutes, seconds = divmod(round((now - self._began) * (1 - share) / share), 60)
            text += f", {minutes}:{seconds:02} left"
        self.show(text)

    def clear(self) -> None:
        if self._width:
            self.show("")

    def note(self, text: str) -> None:
        """A line that stays, also off a terminal."""
        self.clear()
        if self._wanted:
            say(text)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()


def explain_compile() -> None:
    say(
        "Compiling for this processor, which can take a minute. "
        "The result is cached, so later runs start at once."
    )


@contextlib.contextmanager
def on_interrupt(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C so for a while, unless whoever started us chose to ignore or handle it."""
    before = signal.getsignal(signal.SIGINT)
    ours = before in (signal.SIG_DFL, signal.default_int_handler)
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
