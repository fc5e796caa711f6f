"""Marking functions as kernels. Nothing is compiled, or even imported, until an `Entry` is."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

ABANDONED = -2  # what an `attempt` then returns

ROLES: dict[Callable[..., Any], str] = {}  # every kernel, with the name of its decorator


class Abandoned(Exception):
    """How `abandon` unwinds in plain Python."""


def kernel(function: F) -> F:
    """A function that kernels call, with positional arguments. Python needs an `Entry` to it."""
    ROLES[function] = "kernel"
    return function


def inline(function: F) -> F:
    """A kernel so short that a call would cost as much as its work."""
    ROLES[function] = "inline"
    return function


def attempt(function: F) -> F:
    """A kernel that returns an int, which is ABANDONED if any kernel below it calls `abandon`."""
    ROLES[function] = "attempt"
    return function


def abandon() -> None:
    """Return at once from this kernel and from all its callers, up to an `attempt`."""
    raise Abandoned
