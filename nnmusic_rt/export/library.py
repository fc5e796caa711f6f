"""A C library for one plan, with its header and an example."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from . import ExportError
from .objects import Note, check_tuning, compile_for
from .plan import Plan, statuses
from .targets import Target
from .toolchain import SOURCES, Workshop, workshop

NAME = "nnmusic"
_BOARD_BYTES = 15 << 20  # of c/mps2.ld's 16 MB, which also hold the example's frame and result
_OWN_STACK = 512  # bytes for c/library.c's functions above an entry


class Library(NamedTuple):
    files: list[Path]
    code: int  # bytes of the kernels, at all levels
    tables: int  # and of the rest, which is mostly the workspace's constant tables
    stack: int  # without libm's


def loaded_size(elf: bytes) -> int:
    """The bytes that an object file adds to a program: its sections that have SHF_ALLOC."""
    head, section = ("<40xQ10xHH", "<8xQ16xQ") if elf[4] == 2 else ("<32xI10xHH", "<8xI8xI")
    start, step, count = struct.unpack_from(head, elf)
    sections = (struct.unpack_from(section, elf, start + i * step) for i in range(count))
    return sum(size for flags, size in sections if flags & 2)


def _named(text: str, name: str) -> str:
    """With the library's name in place of the default, in identifiers and file names."""
    text = re.sub(rf"{NAME}(?=_(?!rt)|\.[ah]\b)", name, text)
    return text.replace(f"{NAME.upper()}_", f"{name.upper()}_")


def _source(file: str) -> str:
    return (SOURCES / file).read_text()


def _header(plan: Plan, about: list[str]) -> str:
    lines = [
        *about,
        "",
        "It gives the results of",
        "",
        *(f"    {x}" for x in str(plan).split("\n")),
    ]
    parts = {
        "@ABOUT@": "\n".join(f" * {line}".rstrip() for line in lines),
        "@PLAN@": plan.constants(),
        "@STATUSES@": statuses(),
    }
    return re.sub("|".join(parts), lambda found: parts[found[0]], _source(f"{NAME}.h"))


def _check(target: Target, plan: Plan, name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ExportError(f"--name starts C identifiers, so give a-z, 0-9 and _, not {name!r}")
    most = (1 << 31) - 1 if target.platform else _BOARD_BYTES
    if plan.stream_bytes > most:
        raise ExportError(
            f"the plan needs {plan.stream_bytes:,} bytes, and {target.name} has room for {most:,}; "
            "use shorter frames, fewer modes or a --band"
        )


def _link_example(shop: Workshop, target: Target, archive: str) -> None:
    board = []
    if not target.platform:
        board = ["-nostartfiles", "-fno-builtin", str(SOURCES / "mps2.c")]
        board += ["-Wl,--entry=reset", f"-Wl,-T,{SOURCES / 'mps2.ld'}"]
    shop.cc(*target.flags("musl"), "-static", "-s", *board, "example.c", archive, "-o", "example")


def export_library(
    target: Target, plan: Plan, output: Path, name: str = NAME, note: Note = lambda _: None
) -> Library:
    _check(target, plan, name)
    with workshop(output) as shop:
        check_tuning(target)
        forms = {f"{name}_entry_{key}": form for key, form in plan.forms.items()}
        objects = compile_for(target, forms, note)
        note("Linking")
        levels = [each.level.name for each in objects]
        doors = {target.check(level): [f"{door}_{level}" for door in forms] for level in levels}
        stack = _OWN_STACK + max(each.stack for each in objects)
        about = [
            f"From nnmusic_rt {__version__}, for {target.name} ({', '.join(levels)}).",
            f"A call takes at most {stack} bytes of stack, and what libm's functions take.",
        ]
        header = shop.write(f"{name}.h", _named(_header(plan, about), name))
        shop.write("plan.h", plan.source(doors))
        for file in ("library.c", "example.c"):
            shop.write(file, _named(_source(file), name))
        flags = [*target.flags("musl"), f"-I{SOURCES}", "-ffunction-sections", "-fdata-sections"]
        placing = "-fPIC" if target.platform else "-fno-PIC"
        shop.cc(*flags, placing, "-fno-stack-protector", "-c", "library.c", "-o", f"{name}.o")
        kernels = [shop.write(f"{name}_{each.level.name}.o", each.code) for each in objects]
        archive = f"lib{name}.a"
        shop.zig("ar", "rcsD", "--format=gnu", archive, f"{name}.o", *kernels)
        _link_example(shop, target, archive)
        code = sum(loaded_size(each.code) for each in objects)
        tables = loaded_size(shop.read(f"{name}.o"))
        files = shop.deliver([header, archive, "example.c", "example"], output)
    return Library(files, code, tables, stack)
