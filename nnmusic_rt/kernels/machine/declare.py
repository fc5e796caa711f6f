"""Marking functions as kernels. Nothing is compiled, or even imported, until an `Entry` is."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

ABANDONED = -2  # what an `attempt` then returns

# Kernels that the compiler has yet to be told of, each with the name of its decorator.
UNREGISTERED: list[tuple[Callable[..., Any], str]] = []


def kernel(function: F) -> F:
    """A function that kernels call, with positional arguments. Python needs an `Entry` to it."""
    UNREGISTERED.append((function, "kernel"))
    return function


def inline(function: F) -> F:
    """A kernel so short that a call would cost as much as its work."""
    UNREGISTERED.append((function, "inline"))
    return function


def attempt(function: F) -> F:
    """A kernel that returns an int, which is ABANDONED if any kernel below it calls `abandon`."""
    UNREGISTERED.append((function, "attempt"))
    return function


def compiled_only(function: F) -> F:
    """A function whose code the compiler writes, and which has none in Python."""

    @functools.wraps(function)
    def refuse(*arguments: Any) -> Any:
        raise TypeError(f"only a compiled kernel can call {function.__name__}; use an Entry")

    return cast(F, refuse)


@compiled_only
def abandon() -> None:
    """Return at once from this kernel and from all its callers, up to an `attempt`."""
