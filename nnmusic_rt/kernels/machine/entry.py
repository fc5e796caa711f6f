"""`Entry`: the door from Python into the kernels.

In a wheel from `nnmusic export` the machine code is built in. Elsewhere it comes from `jit/`,
unless NUMBA_DISABLE_JIT=1 asks for `plain` Python.
"""

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .kinds import SCALARS, ArrayKind, Kind, digest
from .prebuilt import FUNCTIONS
from .space import Space

if not FUNCTIONS:
    from . import cache  # noqa: F401  It hashes the sources now, while they are those imported.


class Form(NamedTuple):
    """An entry for arguments of certain kinds, which is one piece of machine code."""

    entry: "Entry"
    kinds: tuple[Kind, ...]

    @property
    def symbol(self) -> str:
        function = self.entry.function
        return f"{function.__name__}_{digest((function.__module__, *self.kinds))}"

    def compiled(self) -> Any:
        """Numba's result for it, from memory, from the disk or compiled now."""
        return compiler().compile_for(self.entry.dispatcher, self.kinds)


class Listing(list[Form]):
    """Forms in the order in which they were asked for, and the latest arguments of each."""

    def __init__(self) -> None:
        self.examples: dict[Form, tuple[Any, ...]] = {}


_wanted: contextvars.ContextVar[Listing | None] = contextvars.ContextVar("wanted", default=None)


def kind_of(value: Any) -> Kind:
    if isinstance(value, Space):
        return value._kind
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("an entry takes only C-ordered arrays")
        return ArrayKind(value.dtype.name, value.ndim)
    if type(value) in SCALARS:
        return SCALARS[type(value)]
    if isinstance(value, complex | np.number | np.bool_):
        return Kind(np.dtype(type(value)).name)
    raise TypeError(f"an entry takes spaces, arrays and numbers, not {type(value).__name__}")


def runs_plain() -> bool:
    """Whether what is constructed now gets no machine code. A wheel always has its own."""
    return not FUNCTIONS and os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def compiler() -> ModuleType:
    """The module that compiles, which brings in Numba."""
    try:
        from .jit import compiler
    except ModuleNotFoundError as error:
        if error.name not in ("numba", "llvmlite"):
            raise
        raise ImportError("this has to be compiled, which needs Numba: pip install numba") from None
    return compiler


class Entry:
    """A kernel that Python calls, with the GIL released and its machine code kept on disk."""

    def __init__(self, function: Callable[..., Any], cache: bool = True) -> None:
        self.function, self._cached = function, cache
        self._code: dict[tuple[Kind, ...], Callable[..., Any]] = {}

    @functools.cached_property
    def dispatcher(self) -> Any:
        """Numba's record of this entry's compiled forms."""
        return compiler().dispatcher(self.function, self._cached)

    def compile(self, *examples: Any) -> Callable[..., Any]:
        """Machine code for arguments like these. It takes each space by its address, and skips
        Numba's type dispatch."""
        form = Form(self, tuple(map(kind_of, examples)))
        if (wanted := _wanted.get()) is not None:
            wanted.append(form)
            wanted.examples[form] = examples
            return lambda *arguments: 0
        if runs_plain():
            from .plain import entry_point

            return entry_point(self.function, form.kinds)
        if form.kinds not in self._code:
            built_in = FUNCTIONS.get(form.symbol)
            self._code[form.kinds] = built_in or form.compiled().entry_point
        return self._code[form.kinds]

    def __call__(self, *arguments: Any) -> Any:
        plain = [x.address if isinstance(x, Space) else x for x in arguments]
        return self.compile(*arguments)(*plain)


@contextlib.contextmanager
def listing_forms() -> Iterator[Listing]:
    """Note what this thread asks to have compiled, and compile none of it.

    What is constructed meanwhile has its memory, and cannot run.
    """
    forms = Listing()
    token = _wanted.set(forms)
    try:
        yield forms
    finally:
        _wanted.reset(token)
