"""The little that is read from a little-endian ELF object file, or changed in it."""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_SYMBOLS, _LOADED = 2, 2  # SHT_SYMTAB and SHF_ALLOC


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    start: int
    size: int
    link: int
    info: int
    alignment: int
    step: int


def _layout(elf: bytes) -> struct.Struct:
    return struct.Struct("<IIQQQQIIQQ" if elf[4] == 2 else "<10I")


def _sections(elf: bytes) -> Iterator[tuple[int, _Section]]:
    """With the place of each one's header."""
    start, step, count = struct.unpack_from("<40xQ10xHH" if elf[4] == 2 else "<32xI10xHH", elf)
    for at in range(start, start + count * step, step):
        yield at, _Section(*_layout(elf).unpack_from(elf, at))


def loaded_size(elf: bytes) -> int:
    """The bytes that the file adds to a program."""
    return sum(section.size for _, section in _sections(elf) if section.flags & _LOADED)


def without(elf: bytes, prefixes: tuple[str, ...]) -> bytes:
    """With the sections whose names start so made null, which keeps the others' numbers."""
    sections, changed = list(_sections(elf)), bytearray(elf)
    _, names = sections[struct.unpack_from("<62xH" if elf[4] == 2 else "<50xH", elf)[0]]
    for header, section in sections:
        if elf.startswith(tuple(x.encode() for x in prefixes), names.start + section.name):
            changed[header : header + _layout(elf).size] = bytes(_layout(elf).size)
    return bytes(changed)


def renamed(elf: bytes, names: Mapping[str, str]) -> bytes:
    """With new names for some symbols. A longer table of names goes at the file's end."""
    sections, changed = list(_sections(elf)), bytearray(elf)
    (symbols,) = (section for _, section in sections if section.kind == _SYMBOLS)
    header, table = sections[symbols.link]
    strings = elf[table.start : table.start + table.size]
    for at in range(symbols.start, symbols.start + symbols.size, symbols.step):
        (first,) = struct.unpack_from("<I", elf, at)
        if new := names.get(strings[first : strings.index(0, first)].decode()):
            struct.pack_into("<I", changed, at, len(strings))
            strings += new.encode() + b"\0"
    _layout(elf).pack_into(changed, header, *table._replace(start=len(elf), size=len(strings)))
    return bytes(changed) + strings
