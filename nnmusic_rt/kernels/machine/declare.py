"""Marking functions as kernels. Nothing is compiled, or even imported, until an `Entry` is."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Kernels that the compiler has yet to be told of, each with whether it is inlined.
UNREGISTERED: list[tuple[Callable[..., Any], bool]] = []


def kernel(function: F) -> F:
    """A function that kernels call, with positional arguments. Python needs an `Entry` to it."""
    UNREGISTERED.append((function, False))
    return function


def inline(function: F) -> F:
    """A kernel so short that a call would cost as much as its work."""
    UNREGISTERED.append((function, True))
    return function


def compiled_only(function: F) -> F:
    """A function whose code the compiler writes, and which has none in Python."""

    @functools.wraps(function)
    def refuse(*arguments: Any) -> Any:
        raise TypeError(f"only a compiled kernel can call {function.__name__}; use an Entry")

    return cast(F, refuse)
