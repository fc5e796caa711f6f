"""A wheel of the installed package with the kernels built in, which needs NumPy alone."""

import base64
import hashlib
import importlib.metadata
import importlib.util
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import __version__
from ..kernels.machine import prebuilt
from ..kernels.machine.entry import Form
from ..kernels.machine.kinds import ArrayKind, Kind, SpaceKind
from . import ExportError
from .forms import all_forms
from .objects import Compiled, Note, check_tuning, compile_for
from .targets import Target
from .toolchain import SOURCES, Workshop, workshop

_NAME = "nnmusic_rt"
_PYTHON = 10  # the oldest release of Python 3, which is Ubuntu 22.04's
_ABI = f"cp3{_PYTHON}-abi3"  # c/extension.c keeps to the stable interface
_GLIBC = 17
_NUMPY = "numpy>=1.21.5"  # Ubuntu 22.04's: a board's NumPy often comes from its distribution
_EXTRAS = ("plot", "formats")  # those that a device may want. Each brings SciPy too.
_SOURCE_FILES = (".py", ".typed", ".c", ".h", ".ld")


def _argument(kind: Kind) -> str:
    """As a `struct argument` of c/extension.c."""
    if isinstance(kind, SpaceKind):
        return "{SPACE, 0, 0}"
    dtype = np.dtype(kind.dtype)
    if isinstance(kind, ArrayKind):
        return f"{{ARRAY, {kind.ndim}, {dtype.itemsize}}}"
    return f"{{{dict(b='BOOL', f='FLOAT').get(dtype.kind, 'INT')}, 0, 0}}"


def _table(forms: dict[str, Form], objects: list[Compiled]) -> str:
    """entries.h, which tells c/extension.c what is linked with it."""
    levels = [each.level.name for each in objects]
    lines = [f"door {name}_{level};" for name in forms for level in levels]
    lines.append(
        f"static const struct level LEVELS[] = {{{', '.join(f'LEVEL({x})' for x in levels)}}};"
    )
    lines.append("static struct entry ENTRIES[] = {")
    for name, form in forms.items():
        doors = ", ".join(f"{name}_{level}" for level in levels)
        arguments = ", ".join(map(_argument, form.kinds))
        returns = objects[0].returns[name].upper()
        lines.append(
            f"    ENTRY({name}, {returns}, {len(form.kinds)}, {{{doors}}}, {{{arguments}}}),"
        )
    most = max(len(form.kinds) for form in forms.values())
    words = max(sum(1 + getattr(kind, "ndim", 0) for kind in form.kinds) for form in forms.values())
    sizes = {"N_LEVELS": len(levels), "MOST_ARGUMENTS": most, "MOST_WORDS": 1 + words}
    defines = [f"#define {name} {value}" for name, value in sizes.items()]
    return "\n".join(["#ifndef N_LEVELS", *defines, "#else", *lines, "};", "#endif", ""])


def _extension(shop: Workshop, target: Target, note: Note) -> bytes:
    forms = {form.symbol: form for form in all_forms()}
    objects = compile_for(target, forms, note)
    note("Linking")
    shop.write("entries.h", _table(forms, objects))
    shop.write("exports.map", f"{{ global: PyInit_{prebuilt.MODULE}; local: *; }};")
    files = [shop.write(f"{each.level.name}.o", each.code) for each in objects]
    shop.cc(
        *target.flags("gnu", f".2.{_GLIBC}"),
        *("-shared", "-fPIC", "-s", "-I.", "-Wl,--version-script=exports.map"),
        *(str(SOURCES / "extension.c"), *files, "-lm", "-o", "native.so"),
    )
    return shop.read("native.so")


def _sources(package: str) -> Iterator[tuple[str, bytes]]:
    spec = importlib.util.find_spec(package)
    if (
        spec is None
        or spec.origin is None
        or not Path(spec.origin).with_name("__init__.py").exists()
    ):
        raise ExportError(f"the sources of {package} are not installed; pip install the project")
    root = Path(spec.origin).parent
    for path in sorted(root.rglob("[!.]*")):
        if path.suffix in _SOURCE_FILES and path.is_file():
            yield f"{package}/{path.relative_to(root).as_posix()}", path.read_bytes()


def _metadata(tags: list[str]) -> dict[str, str]:
    try:
        installed = importlib.metadata.distribution(_NAME)
    except importlib.metadata.PackageNotFoundError:
        raise ExportError(f"{_NAME} is not installed; pip install the project") from None
    lines = ["Metadata-Version: 2.1", f"Name: {_NAME}", f"Version: {__version__}"]
    lines += [f"Summary: {installed.metadata['Summary']}", f"Requires-Python: >=3.{_PYTHON}"]
    lines.append(f"Requires-Dist: {_NUMPY}")
    for extra in _EXTRAS:
        marker = f'extra == "{extra}"'
        needs = [x for x in installed.requires or () if marker in x]
        needs += [f"{x}; {marker}" for x in installed.requires or () if re.match(r"scipy[^;]*$", x)]
        lines += [f"Provides-Extra: {extra}", *(f"Requires-Dist: {x}" for x in needs)]
    wheel = ["Wheel-Version: 1.0", "Generator: nnmusic export", "Root-Is-Purelib: false"]
    scripts = installed.entry_points.select(group="console_scripts")
    files = {
        "METADATA": lines,
        "WHEEL": wheel + [f"Tag: {_ABI}-{tag}" for tag in tags],
        "entry_points.txt": ["[console_scripts]", *(f"{x.name} = {x.value}" for x in scripts)],
    }
    return {name: "\n".join([*content, ""]) for name, content in files.items()}


def _pack(path: Path, files: dict[str, bytes], record: str) -> None:
    """With no dates in it, so that the same sources give the same bytes."""
    rows = []
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        rows.append(f"{name},sha256={digest},{len(content)}\n")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {**files, record: "".join([*rows, f"{record},,\n"]).encode()}.items():
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = 3, 0o100644 << 16  # a file on Unix
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 9)


def export_wheel(target: Target, output: Path, note: Note = lambda _: None) -> Path:
    if not target.platform:
        raise ExportError(f"{target.name} runs no Python; use `nnmusic export c`")
    tags = [f"manylinux_2_{_GLIBC}_{target.platform}", f"manylinux2014_{target.platform}"]
    stem = f"{_NAME}-{__version__}"
    with workshop(output) as shop:
        check_tuning(target)
        metadata = _metadata(tags)
        files = dict([*_sources(_NAME), *_sources("nnmusic_calib")])
        machine = prebuilt.__name__.rpartition(".")[0].replace(".", "/")
        files[f"{machine}/{prebuilt.MODULE}.abi3.so"] = _extension(shop, target, note)
        files |= {f"{stem}.dist-info/{name}": text.encode() for name, text in metadata.items()}
        name = f"{stem}-{_ABI}-{'.'.join(tags)}.whl"
        _pack(shop.folder / name, files, f"{stem}.dist-info/RECORD")
        return shop.deliver([name], output)[0]
