"""Imports go one way, and every folder is shipped."""

import ast
import importlib.util
import shutil
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
KERNELS = ROOT / "nnmusic_rt" / "kernels"
# Each may import those before it. `status`, `plan` and `tuning` hold only numbers.
LAYERS = [
    *("machine", "meter", "status", "plan", "tuning", "algebra"),
    *("load", "subspace", "search", "noise", "fit", "screen", "score", "select", "report"),
    *("decide", "music", "pipeline", "stream", "ambient", "forced"),
]


def imported(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_there_is_no_import_circle():
    """Imports inside functions count, and so do those for annotations."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "nnmusic_rt").rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported(path)}
        for module, path in paths.items()
    }
    TopologicalSorter(graph).prepare()
    graph["nnmusic_rt.profile"].add("nnmusic_rt.estimator")  # which imports it inside a method
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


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


def test_every_source_file_is_installed(tmp_path):
    source, built = tmp_path / "source", tmp_path / "built"
    for folder in ("nnmusic_rt", "calib"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignore)
    expected = {path.relative_to(source) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-c", "import setuptools; setuptools.setup()", "build_py", "-d", built]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    (built / "nnmusic_calib").rename(built / "calib")
    assert {path.relative_to(built) for path in built.rglob("*") if path.is_file()} == expected
