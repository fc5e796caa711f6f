"""`hooks` lists all that the source takes from Numba, and nothing else."""

import ast
import importlib
import inspect
import logging
import sys
from pathlib import Path

import llvmlite.binding
import llvmlite.ir
import numpy as np

import nnmusic_rt
from nnmusic_rt.kernels.machine import jit
from nnmusic_rt.kernels.machine.jit import hooks

FOLDER = Path(jit.__file__).parent
MODULES = [importlib.import_module(f"{jit.__name__}.{x.stem}") for x in FOLDER.glob("[!_]*.py")]


def nodes(path, kind):
    return [x for x in ast.walk(ast.parse(Path(path).read_text())) if isinstance(x, kind)]


def pairs(listed):
    return {(path, name) for path, names in listed.items() for name in names.split()}


def is_numbas(value):
    name = value.__name__ if inspect.ismodule(value) else value.__module__
    return name.partition(".")[0] == "numba"


def classes(module):
    return [x for x in vars(module).values() if inspect.isclass(x)]


def test_only_the_compiler_imports_numba():
    for path in Path(nnmusic_rt.__file__).parent.rglob("*.py"):
        if path.parent != FOLDER and "numba" in path.read_text():
            names = [x.name for y in nodes(path, ast.Import) for x in y.names]
            names += [x.module or "" for x in nodes(path, ast.ImportFrom)]
            assert "numba" not in [name.partition(".")[0] for name in names], path


def test_every_override_is_listed():
    """Types, models and templates are made to be subclassed, and fail aloud."""
    found = set()
    for own in (x for module in MODULES for x in classes(module) if not is_numbas(x)):
        base = own.__base__
        where = base.__module__.removeprefix("numba.core.")
        if is_numbas(base) and not where.startswith(("types", "typing", "datamodel")):
            names = (x for x in vars(own) if hasattr(base, x) and callable(getattr(own, x)))
            found |= {(f"{where}:{base.__name__}", x) for x in names if x != "__init__"}
    assert found == pairs(hooks.OVERRIDDEN)


def test_every_import_is_listed():
    found = set()
    for module in MODULES:
        for node in nodes(module.__file__, ast.ImportFrom):
            if (node.module or "").startswith("numba.core."):
                found |= {(node.module, x.name) for x in node.names}
        for node in nodes(module.__file__, ast.Attribute):
            owner = vars(module).get(getattr(node.value, "id", None))
            if getattr(owner, "__package__", "") == "numba.core":
                found.add((owner.__name__, node.attr))
    listed = {(f"numba.core.{path}", name) for path, name in pairs(hooks.USED) if ":" not in path}
    assert found == listed, sorted(found ^ listed)


def test_every_attribute_is_listed():
    """Numba's are those that neither this package, nor llvmlite, nor Python accounts for."""
    used, own = set(), set()
    for module in MODULES:
        for node in nodes(module.__file__, ast.Attribute):
            if not inspect.ismodule(vars(module).get(getattr(node.value, "id", None))):
                used.add(node.attr)
    for path in [*FOLDER.glob("*.py"), *FOLDER.parent.glob("*.py")]:
        own |= {x.name for x in nodes(path, ast.FunctionDef)}
        own |= {getattr(x.target, "id", None) for x in nodes(path, ast.AnnAssign)}
        for node in nodes(path, ast.ClassDef):
            if not any(ast.unparse(x).startswith(("codegen.", "compiler.")) for x in node.bases):
                stored = (x for x in ast.walk(node) if isinstance(x, ast.Attribute))
                own |= {x.attr for x in stored if isinstance(x.ctx, ast.Store)}
    others = [*classes(llvmlite.ir), *classes(llvmlite.binding), *classes(ast)]
    others += [list, dict, set, str, np, np.dtype, type(pairs), type(pairs.__code__)]
    others += [logging.Logger, sys.implementation]
    own |= {name for x in classes(ast) for name in getattr(x, "_fields", ())}
    listed = {name for path, name in pairs(hooks.USED) | pairs(hooks.OVERRIDDEN) if ":" in path}
    foreign = {name for name in used - own if not any(hooks.has(x, name) for x in others)}
    assert not foreign - listed, " ".join(sorted(foreign - listed))
