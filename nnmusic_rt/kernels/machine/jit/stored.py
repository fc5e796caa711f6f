"""Numba's compiled forms, in and out of `machine.cache`."""

import logging
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, serialize
from numba.core.caching import NullCache

from .. import cache

# Numba's settings that change the code it emits. The processor's are in `magic_tuple`.
_SWITCHES = ("BOUNDSCHECK", "OPT", "USING_SVML", "DEBUGINFO_DEFAULT")


def toolchain() -> tuple[Any, ...]:
    """All that the code depends on besides the sources and the processor."""
    versions = [module.__version__ for module in (numba, llvmlite, np)]
    switches = [repr(getattr(config, name, None) or 0) for name in _SWITCHES]
    return sys.implementation.cache_tag, versions, switches


def cache_for(function: Callable[..., Any]) -> NullCache:
    """A cache keyed by the kernels and the function's own file, or none if that cannot tell."""
    file = getattr(sys.modules.get(function.__module__), "__file__", None)
    own = cache.hash_files([Path(file)]) if file else ""
    if not (cache.SOURCE and own) or "<" in function.__qualname__:  # a closure or a lambda
        return NullCache()
    return DiskCache(function.__name__, f"{function.__module__}.{function.__qualname__} {own}")


class DiskCache(NullCache):
    def __init__(self, name: str, identity: str) -> None:
        self._name, self._identity = name, identity

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = self._identity, str(signature), toolchain(), codegen.magic_tuple()
        return cache.file_name(self._name, key, "kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = cache.fetch(self._file_name(signature, context.codegen()))
        if stored is None:
            return None
        state, portable = pickle.loads(stored)
        result = compiler.CompileResult._rebuild(context, *state)
        result.library.portable = portable
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = serialize.dumps((result._reduce(), result.library.portable))
        if not cache.keep(self._file_name(signature, result.codegen), code):
            logging.getLogger("nnmusic_rt").warning(
                "nnmusic_rt will compile again at every start: it found no matching cache in %s "
                "and cannot write there. Set NNMUSIC_CACHE_DIR to a writable folder, or to one "
                "that `nnmusic warmup` filled with this release and this NUMBA_CPU_NAME.",
                " or ".join(map(str, cache.folders())),
            )
