"""Machine code on disk.

Numba's own cache misses edits to a callee in another file, ignores a read-only folder and raises
when it can write nowhere. This one names each file by a hash of all kernel sources and of the
toolchain, reads from any folder that has the file, and writes to the first that will take it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, config, serialize
from numba.core.caching import NullCache

_KERNELS = Path(__file__).resolve().parents[1]
_DIGEST = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Where the cache is looked for, in order."""
    if chosen := os.environ.get("NNMUSIC_CACHE_DIR"):
        return [Path(chosen)]
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / "nnmusic_rt"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_KERNELS / "__pycache__", Path(home) / "nnmusic_rt"]


def _source_hash() -> str:
    digest = hashlib.sha256()
    # An install without sources (frozen, or bytecode only) is known by what it does have.
    for path in sorted(_KERNELS.rglob("*.py")) or sorted(_KERNELS.rglob("*.pyc")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, so that it describes the code that this process runs.
_SOURCE = _source_hash()


class DiskCache(NullCache):
    def __init__(self, name: str) -> None:
        self._name = name

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        options = (bool(config.BOUNDSCHECK), int(config.OPT))
        key = repr((str(signature), codegen.magic_tuple(), versions, options))
        return f"{self._name}-{_SOURCE}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                # A file cut short by a power failure is compiled again, not run.
                if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[_DIGEST:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._file_name(signature, result.codegen)
        code = serialize.dumps(result._reduce())
        for folder in folders():
            partial = folder / f"{name}.{os.getpid()}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(folder / name)
            except OSError:
                with contextlib.suppress(OSError):
                    partial.unlink()
                continue
            if folder.parent == _KERNELS:  # a shared folder may serve other releases
                _remove_stale(folder)
            return


@functools.cache
def _remove_stale(folder: Path) -> None:
    for path in folder.glob("*.kernel"):
        if _SOURCE not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
