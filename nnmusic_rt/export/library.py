"""A C library for one plan, with its header and an example."""

import re
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from . import ExportError
from .elf import loaded_size, renamed, without
from .objects import Note, check_tuning, compile_for
from .plan import Plan, statuses
from .targets import TARGETS, Target
from .toolchain import SOURCES, Workshop, workshop

NAME = "nnmusic"
_BOARD_BYTES = 15 << 20  # of c/mps2.ld's 16 MB, which also hold a frame, a result and the stack
_OWN_STACK = 640  # bytes for c/library.c's functions above an entry, and c/helpers.h's below

# Firmware has no use for these. The index only says of each function that it cannot be unwound,
# and the note makes GNU's linker warn of every other file that lacks it.
_HOSTED = ".ARM.exidx", ".rel.ARM.exidx", ".note.GNU-stack"


class Library(NamedTuple):
    files: list[Path]
    code: int  # bytes of the kernels, at all levels
    tables: int  # and of the rest, which is mostly the workspace's constant tables
    stack: int  # without libm's


def _named(text: str, name: str) -> str:
    """With the library's name in place of the default, in identifiers and file names."""
    text = re.sub(rf"{NAME}(?=_(?!rt)|\.[ah]\b)", name, text)
    return text.replace(f"{NAME.upper()}_", f"{name.upper()}_")


def _source(file: str) -> str:
    return (SOURCES / file).read_text()


def _needs(target: Target) -> str:
    """A linker refuses another architecture, but not another kind of 32-bit ARM."""
    lines = [
        "/* Such a program would link, and then fault. */",
        "#if defined(__ARM_ARCH) && !defined(__aarch64__)",
    ]
    for i, (test, need) in enumerate(target.needs):
        lines.append(f"#{'elif' if i else 'if'} !({test})")
        lines.append(f'#error "This library was exported for {target.name}, and needs {need}."')
    return "\n".join([*lines, "#endif", "#endif", "", ""]) if target.needs else ""


def _functions(text: str) -> list[str]:
    """Those of the library that a source declares, without their prefix."""
    return list(dict.fromkeys(re.findall(rf"^\w.*\b{NAME}(_\w+)\(", text, re.MULTILINE)))


def _symbols(target: Target, doors: list[str], name: str) -> dict[str, str]:
    """For the linker: the library's name on all that it defines, and c/helpers.h's routines for
    the compiler's. Those on memory have further forms, for aligned addresses."""
    helpers = _functions(_source("helpers.h")) if "eabi" in target.triple else []
    own = [*_functions(_source(f"{NAME}.h")), *helpers, *(x.removeprefix(NAME) for x in doors)]
    names = {NAME + x: name + x for x in own}
    for helper in helpers:
        names |= {f"_{helper}{aligned}": name + helper for aligned in ("", "4", "8")}
    return names


def _header(target: Target, plan: Plan, about: list[str]) -> str:
    lines = [
        *about,
        "",
        "In single precision, it follows" if plan.single else "It gives the results of",
        "",
        *(f"    {x}" for x in str(plan).split("\n")),
    ]
    parts = {
        "@ABOUT@": "\n".join(f" * {line}".rstrip() for line in lines),
        "@NEEDS@": _needs(target),
        "@PLAN@": plan.constants(),
        "@STATUSES@": statuses(),
    }
    return re.sub("|".join(parts), lambda found: parts[found[0]], _source(f"{NAME}.h"))


def _check(target: Target, plan: Plan, name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ExportError(f"--name starts C identifiers, so give a-z, 0-9 and _, not {name!r}")
    if target.single != plan.single:
        raise ExportError("the plan is laid out for another arithmetic than the target's")
    most = (1 << 31) - 1 if target.platform else _BOARD_BYTES
    if plan.stream_bytes > most:
        raise ExportError(
            f"the plan needs {plan.stream_bytes:,} bytes, and {target.name} has room for {most:,}; "
            "use shorter frames, fewer modes or a --band"
        )


def _link_example(shop: Workshop, target: Target, archive: str) -> None:
    shop.cc(*target.flags("musl"), "-fno-builtin", "-c", "example.c", "-o", "example.o")
    flags = target.flags("musl")
    if target.board:
        script = _source("mps2.ld").replace("@CODE@", hex(target.board.code))
        script = shop.write("mps2.ld", script.replace("@DATA@", hex(target.board.data)))
        # Zig takes a minute to build a C library for a core, and every board can run the M4's.
        m4 = target._replace(zig_cpu=TARGETS["cortex-m4"].zig_cpu)
        flags = [*m4.flags("musl"), "-nostartfiles", "-fno-builtin"]
        flags += [str(SOURCES / "mps2.c"), "-Wl,--entry=reset", f"-Wl,-T,{script}"]
    shop.cc(*flags, "-static", "-s", "example.o", archive, "-o", "example")


def _compile_wrapper(shop: Workshop, target: Target, header: str, source: str) -> bytes:
    """c/library.c, under the default name whatever the library's is."""
    shop.write(f"{NAME}.h", header)
    shop.write("plan.h", source)
    flags = [*target.flags("musl"), f"-I{SOURCES}", "-ffunction-sections", "-fdata-sections"]
    flags += ["-fPIC" if target.platform else "-fno-PIC", "-fno-stack-protector"]
    if "eabi" in target.triple:  # its tables would name the unwinder
        flags += ["-fno-unwind-tables", "-fno-asynchronous-unwind-tables"]
    shop.cc(*flags, "-c", shop.write("library.c", _source("library.c")), "-o", "library.o")
    return shop.read("library.o")


def export_library(
    target: Target, plan: Plan, output: Path, name: str = NAME, note: Note = lambda _: None
) -> Library:
    _check(target, plan, name)
    with workshop(output) as shop:
        check_tuning(target)
        if shop.has_header(f"{name}.h"):
            note(f"{name}.h would hide the system's <{name}.h>, so give its folder with -iquote")
        forms = {f"{NAME}_entry_{key}": form for key, form in plan.forms.items()}
        objects = compile_for(target, forms, note, fields=plan.fields())
        note("Linking")
        levels = [each.level.name for each in objects]
        doors = {target.check(level): [f"{door}_{level}" for door in forms] for level in levels}
        stack = _OWN_STACK + max(each.stack for each in objects)
        about = [
            f"From nnmusic_rt {__version__}, for {target.name} ({', '.join(levels)}).",
            f"A call takes at most {stack} bytes of stack, and what libm's functions take.",
        ]
        header = _header(target, plan, about)
        wrapper = _compile_wrapper(shop, target, header, plan.source(doors))
        members = {"library": wrapper} | {each.level.name: each.code for each in objects}
        members = {x: without(elf, _HOSTED if target.board else ()) for x, elf in members.items()}
        symbols = _symbols(target, [door for each in doors.values() for door in each], name)
        parts = [shop.write(f"{name}_{x}.o", renamed(elf, symbols)) for x, elf in members.items()]
        archive = f"lib{name}.a"
        shop.zig("ar", "rcsD", "--format=gnu", archive, *parts)
        texts = {f"{name}.h": header, "example.c": _source("example.c")}
        header, example = (shop.write(file, _named(text, name)) for file, text in texts.items())
        _link_example(shop, target, archive)
        tables, *code = map(loaded_size, members.values())
        files = shop.deliver([header, archive, example, "example"], output)
    return Library(files, sum(code), tables, stack)
