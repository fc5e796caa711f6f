"""Machine code on disk.

Numba's own cache misses edits to a callee in another file, ignores a read-only folder and raises
when it can write nowhere. This one names each file by a hash of all kernel sources and of the
toolchain, reads from any folder that has the file, and writes to the first that will take it.
"""

import contextlib
import functools
import hashlib
import os
from pathlib import Path

_KERNELS = Path(__file__).resolve().parents[1]
_DIGEST = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Where the cache is looked for, in order."""
    if chosen := os.environ.get("NNMUSIC_CACHE_DIR"):
        return [Path(chosen)]
    if numbas := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(numbas) / "nnmusic_rt"]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    # For a user who has no home, "~" stays as it is and would land in the working directory.
    return [_KERNELS / "__pycache__", *([home / "nnmusic_rt"] if home.is_absolute() else [])]


def hash_files(paths: list[Path]) -> str:
    """Of the files' names and contents, but not their place. Empty if they cannot be read."""
    try:
        contents = [(path.name, hashlib.sha256(path.read_bytes()).digest()) for path in paths]
    except OSError:
        return ""
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:16] if contents else ""


# Taken at import, so that it describes the code that this process runs. An install without
# sources is known by its bytecode. Names with a leading dot are editors' lock files.
SOURCE = hash_files(sorted(_KERNELS.rglob("[!.]*.py")) or sorted(_KERNELS.rglob("*.pyc")))


def file_name(title: str, key: object, suffix: str) -> str:
    """For code that depends on the kernels' sources and on `key`."""
    return f"{title}-{SOURCE}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.{suffix}"


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def fetch(name: str) -> bytes | None:
    for folder in folders():
        try:
            stored = (folder / name).read_bytes()
        except OSError:
            continue
        # A file cut short by a power failure is compiled again, not run.
        if _seal(name, stored[_DIGEST:]) == stored[:_DIGEST]:
            return stored[_DIGEST:]
    return None


def keep(name: str, code: bytes) -> bool:
    """Whether any folder took it."""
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
        return True
    return False


@functools.cache
def _remove_stale(folder: Path) -> None:
    for path in [*folder.glob("*.kernel*"), *folder.glob("*.object*")]:
        if SOURCE not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
