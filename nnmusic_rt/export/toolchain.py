"""Zig's C compiler and linker, which serve every target from any host, and the output's folder."""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..kernels.machine import prebuilt
from . import ExportError

SOURCES = Path(__file__).parent / "c"
_CC = ("cc", "-std=c11", "-O2", "-g0", "-Wall", "-Wextra", "-fno-sanitize=all")


class Workshop:
    """A temporary folder in which the output is made, so that a failure leaves nothing behind."""

    def __init__(self, folder: Path, zig: Path) -> None:
        self.folder, self._zig = folder, zig

    def write(self, name: str, content: str | bytes) -> str:
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes()

    def zig(self, *arguments: str) -> None:
        env = os.environ | {"ZIG_LOCAL_CACHE_DIR": str(self.folder / "zig")}
        if not _has_cache():  # Zig keeps the C libraries that it builds there
            env.setdefault("ZIG_GLOBAL_CACHE_DIR", env["ZIG_LOCAL_CACHE_DIR"])
        command = [str(self._zig), *arguments]
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-2000:]
            raise ExportError(f"zig {arguments[0]} failed: {said or f'status {done.returncode}'}")

    def has_header(self, name: str) -> bool:
        """Whether C libraries have a header of this name, as Zig's copy of musl tells."""
        return (self._zig.parent / "lib/libc/include/generic-musl" / name).exists()

    def cc(self, *arguments: str) -> None:
        self.zig(*_CC, *arguments)

    def deliver(self, names: list[str], output: Path) -> list[Path]:
        """Copy all of these files into `output`, or none."""
        made = [folder for folder in (output, *output.parents) if not folder.exists()]
        drafts = [output / f".{name}.{os.getpid()}.part" for name in names]
        try:
            output.mkdir(parents=True, exist_ok=True)
            for name, draft in zip(names, drafts, strict=True):
                if (output / name).is_dir():
                    raise ExportError(f"{output / name} is a folder; move it, or give another -o")
                shutil.copy(self.folder / name, draft)
        except BaseException:
            for remove in [*(draft.unlink for draft in drafts), *(folder.rmdir for folder in made)]:
                with contextlib.suppress(OSError):
                    remove()
            raise
        return [draft.replace(output / name) for name, draft in zip(names, drafts, strict=True)]


def _writable(path: Path) -> bool:
    """Whether the folder can be written to, or else made."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _has_cache() -> bool:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", "")
    return os.name == "nt" or (bool(home) and _writable(Path(home)))


def _find_zig() -> Path:
    package = importlib.util.find_spec("ziglang")
    found = package and package.origin and shutil.which("zig", path=Path(package.origin).parent)
    if not found:
        raise ExportError("exporting needs a linker: pip install ziglang")
    return Path(found)


@contextlib.contextmanager
def workshop(output: Path) -> Iterator[Workshop]:
    """It refuses at once what would otherwise fail after minutes of compiling."""
    if prebuilt.FUNCTIONS:
        raise ExportError("this install is an exported wheel; export from an ordinary install")
    zig = _find_zig()
    if not _writable(output):
        raise ExportError(f"cannot write to {output}; give -o a folder that you may write to")
    with tempfile.TemporaryDirectory(prefix="nnmusic-export-") as folder:
        yield Workshop(Path(folder), zig)
