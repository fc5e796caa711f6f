"""The one-call functions keep their last plans, since planning takes longer than most frames."""

import threading
from collections.abc import Callable
from typing import Any

_LARGEST = 1 << 24  # bytes that a thread may hold on to
_MOST = 8  # plans: enough to go round a few bands or shapes


class _Kept(threading.local):
    def __init__(self) -> None:
        self.plans: list[tuple[tuple[Any, ...], Any]] = []  # key and value, the latest first


_kept = _Kept()


def reuse(key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
    """What `build` lately gave this thread for the same key, or else a new one."""
    plans = _kept.plans
    for i, (known, value) in enumerate(plans):
        if known == key:
            plans.insert(0, plans.pop(i))
            return value
    value = build()
    if value.nbytes <= _LARGEST:
        plans.insert(0, (key, value))
        while len(plans) > _MOST or sum(plan.nbytes for _, plan in plans) > _LARGEST:
            plans.pop()
    return value
