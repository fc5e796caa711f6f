"""Imports among the kernels go one way, and every folder is shipped."""

import ast
import importlib.util
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
KERNELS = ROOT / "nnmusic_rt" / "kernels"
# Each may import those before it. `status` and `plan` hold only numbers.
LAYERS = [
    *("machine", "status", "plan", "algebra"),
    *("load", "subspace", "search", "fit", "select", "report"),
    *("least_squares", "music", "pipeline"),
]


def imported(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_stage_imports_none_after_it(layer):
    paths = [*(KERNELS / layer).rglob("*.py"), *KERNELS.glob(f"{layer}.py")]
    assert paths
    allowed = [["nnmusic_rt", "kernels", name] for name in LAYERS[: LAYERS.index(layer) + 1]]
    for path in paths:
        for name in imported(path):
            parts = name.split(".")
            assert parts[0] != "nnmusic_rt" or parts[:3] in allowed, f"{path.name} imports {name}"


def test_every_kernel_file_belongs_to_a_stage():
    names = {path.relative_to(KERNELS).parts[0] for path in KERNELS.rglob("*.py")}
    assert {name.removesuffix(".py") for name in names} == {*LAYERS, "__init__"}


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    for path in (ROOT / "nnmusic_rt").rglob("__init__.py"):
        assert ".".join(path.parent.relative_to(ROOT).parts) in listed
