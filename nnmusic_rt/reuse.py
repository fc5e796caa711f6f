"""The one-call functions keep their last plan, since planning takes longer than a small frame."""

import threading
from collections.abc import Callable
from typing import Any

_LARGEST = 1 << 24  # bytes that a thread may hold on to
_kept = threading.local()


def reuse(key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
    """What `build` gave this thread last time, if the key is the same, or else a new one."""
    if getattr(_kept, "key", None) == key:
        return _kept.value
    value = build()
    if value.nbytes <= _LARGEST:
        _kept.key, _kept.value = key, value
    return value
