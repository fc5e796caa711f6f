"""Machine code on disk.

Numba's own cache misses edits to a callee in another file, ignores a read-only folder and raises
when it can write nowhere. This one names each file by a hash of all kernel sources and of the
toolchain, reads from any folder that has the file, and writes to the first that will take it.
"""

import contextlib
import functools
import hashlib
import logging
import os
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

_KERNELS = Path(__file__).resolve().parents[1]
_DIGEST = hashlib.sha256().digest_size
# Numba's settings that change the code it emits. The processor's are in `magic_tuple`.
_SWITCHES = (
    "BOUNDSCHECK",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
    "DEBUGINFO_DEFAULT",
)


def folders() -> list[Path]:
    """Where the cache is looked for, in order."""
    if chosen := os.environ.get("NNMUSIC_CACHE_DIR"):
        return [Path(chosen)]
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / "nnmusic_rt"]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    # For a user who has no home, "~" stays as it is and would land in the working directory.
    return [_KERNELS / "__pycache__", *([home / "nnmusic_rt"] if home.is_absolute() else [])]


def _hash(paths: list[Path]) -> str:
    """Of the files' names and contents, but not their place. Empty if they cannot be read."""
    try:
        contents = [(path.name, hashlib.sha256(path.read_bytes()).digest()) for path in paths]
    except OSError:
        return ""
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:16] if contents else ""


# Taken at import, so that it describes the code that this process runs. An install without
# sources is known by its bytecode. Names with a leading dot are editors' lock files.
_SOURCE = _hash(sorted(_KERNELS.rglob("[!.]*.py")) or sorted(_KERNELS.rglob("*.pyc")))


def cache_for(function: Callable[..., Any]) -> NullCache:
    """A cache keyed by the kernels and the function's own file, or none if that cannot tell."""
    file = getattr(sys.modules.get(function.__module__), "__file__", None)
    own = _hash([Path(file)]) if file else ""
    if not (_SOURCE and own) or "<" in function.__qualname__:  # a closure or a lambda
        return NullCache()
    return DiskCache(function.__name__, f"{function.__module__}.{function.__qualname__} {own}")


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


class DiskCache(NullCache):
    def __init__(self, name: str, identity: str) -> None:
        self._name, self._identity = name, identity

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = [module.__version__ for module in (numba, llvmlite, np)]
        switches = [repr(getattr(config, name, None) or 0) for name in _SWITCHES]
        toolchain = (sys.implementation.cache_tag, versions, switches, codegen.magic_tuple())
        key = repr((self._identity, str(signature), toolchain))
        return f"{self._name}-{_SOURCE}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in folders():
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            # A file cut short by a power failure is compiled again, not run.
            if _seal(name, stored[_DIGEST:]) == stored[:_DIGEST]:
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name = self._file_name(signature, result.codegen)
        code = serialize.dumps(result._reduce())
        for folder in folders():
            # Not the process id: containers that share a folder have the same ones.
            partial = folder / f"{name}.{os.urandom(8).hex()}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_seal(name, code) + code)
                partial.replace(folder / name)
            except OSError:
                with contextlib.suppress(OSError):
                    partial.unlink()
                continue
            if folder.parent == _KERNELS:  # a shared folder may serve other releases
                _remove_stale(folder)
            return
        logging.getLogger("nnmusic_rt").warning(
            "nnmusic_rt will compile again at every start: it found no matching cache in %s and "
            "cannot write there. Set NNMUSIC_CACHE_DIR to a writable folder, or to one that "
            "`nnmusic warmup` filled with this release and this NUMBA_CPU_NAME.",
            " or ".join(map(str, folders())),
        )


@functools.cache
def _remove_stale(folder: Path) -> None:
    for path in folder.glob("*.kernel*"):
        if _SOURCE not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
