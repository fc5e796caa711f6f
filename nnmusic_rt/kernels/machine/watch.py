"""Telling a caller that a compile has begun, since it takes a while."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator

_watchers: contextvars.ContextVar[tuple[Callable[[], None], ...]] = contextvars.ContextVar(
    "watchers", default=()
)


class Watcher:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self.compiled = False

    def __call__(self) -> None:
        if not self.compiled:
            self.compiled = True
            self._action()


@contextlib.contextmanager
def on_compile(action: Callable[[], None]) -> Iterator[Watcher]:
    """Call `action` once, if the cache has no machine code and this thread starts to compile."""
    watcher = Watcher(action)
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield watcher
    finally:
        _watchers.reset(token)


def announce_compile() -> None:
    for watcher in _watchers.get():
        watcher()
