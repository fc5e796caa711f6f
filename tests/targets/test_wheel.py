"""The exported wheels: the host's in an environment with NumPy alone, and ARM's under QEMU."""

import json
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from nnmusic_rt.cli import main
from nnmusic_rt.export.targets import choose
from tools import device

from . import program
from .support import FS, assert_agree, frames

ROOT = Path(__file__).parents[2]
ARM = ("aarch64", "armv7")
x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the host is no x86-64")


def export(target, folder):
    assert main(["export", "wheel", "--target", target, "-o", str(folder), "--quiet"]) == 0
    (wheel,) = folder.iterdir()
    assert wheel.stat().st_size < 3e6
    return wheel


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder with the tests and the tools, and without the package."""
    folder = tmp_path_factory.mktemp("desk")
    for name in ("tests", "tools"):
        (folder / name).symlink_to(ROOT / name)
    return folder


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    wheel = export("host", tmp_path_factory.mktemp("wheel"))
    return device.install(wheel, tmp_path_factory.mktemp("device"))


@pytest.fixture(scope="module")
def expected():
    return program.results()


def check_program(command, desk, expected, levels, **variables):
    """One of these instruction levels must run."""
    said = json.loads(device.run([*command, "-m", program.__name__], desk, **variables).stdout)
    assert said["results"].keys() == expected.keys()
    assert said["level"] in levels
    assert all(expected.values())
    for name, results in expected.items():
        for found, wanted in zip(said["results"][name], results, strict=True):
            assert_agree(found, wanted, name)


def test_a_program_runs_unchanged_with_numpy_alone(python, desk, expected):
    for absent in ("numba", "llvmlite", "scipy"):
        assert device.run([python, "-c", f"import {absent}"], check=False).returncode
    check_program([python], desk, expected, [x.name for x in choose("host").levels])


def test_the_first_result_takes_under_45_megabytes(python):
    assert device.resident_bytes(python, device.FIRST_RESULT) < 45e6


def test_the_estimator_and_stream_tests_pass_against_it(python, desk):
    """They need pytest and SciPy, so this Python runs them, with the compiler turned off."""
    (package,) = python.parents[1].glob("lib/*/site-packages/nnmusic_rt")
    names = [f"estimator/test_{name}" for name in ("estimator", "holes", "band", "mistakes")]
    names += ["stream/test_stream", "core/test_interrupt", "test_completion", "test_profile"]
    code = (
        "import sys, pytest; from nnmusic_rt.kernels.machine import prebuilt; "
        "assert prebuilt.LEVEL; sys.exit(pytest.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", code, "-q", *(f"tests/{name}.py" for name in names)]
    done = device.run(command, desk, PYTHONPATH=str(package.parent), NUMBA_DISABLE_JIT="1")
    assert " passed" in done.stdout


def test_the_command_line_works_and_says_what_to_install(python, tmp_path, capsys):
    nnmusic, path = python.with_name("nnmusic"), tmp_path / "frame.csv"
    np.savetxt(path, frames(float)["holed"], delimiter=",")
    words = ["estimate", str(path), "--fs", str(FS), "--format", "json", "--encoding", "utf-8"]
    assert main(words) == 0
    here = json.loads(capsys.readouterr().out)
    assert_agree(json.loads(device.run([nnmusic, *words]).stdout), here)
    assert "built in" in device.run([nnmusic, "warmup"]).stdout
    device.run([nnmusic, "demo"], tmp_path)
    device.run([python.with_name("nnmusic-calib"), "--help"])

    from scipy.io import savemat

    savemat(tmp_path / "old.mat", {"x": frames(float)["clean"]}, format="4")
    for remedy, command in {
        "pip install matplotlib": [*words, "--plot", "fit.png"],
        "pip install chardet": words[:-2],
        "pip install scipy": ["estimate", "old.mat"],
        "ordinary install": ["export", "wheel", "-o", "dist"],
    }.items():
        done = device.run([nnmusic, *command], tmp_path, check=False)
        assert done.returncode == 1 and remedy in done.stderr and "Traceback" not in done.stderr


@x86
@pytest.mark.parametrize(("cpu", "level"), [("Nehalem", "sse2"), ("Haswell", "avx2")])
def test_an_older_processor_gets_code_that_it_can_run(python, desk, expected, cpu, level):
    emulated = ["qemu-x86_64", "-cpu", cpu, python]
    refused = device.run([*emulated, "-c", "import nnmusic_rt"], "/", False, NNMUSIC_LEVEL="avx512")
    assert refused.returncode == 1 and f"it can be {level}" in refused.stderr
    check_program(emulated, desk, expected, [level])


@pytest.fixture(scope="module", params=ARM)
def board(request, tmp_path_factory):
    """Debian's Python for an ARM target, and the variable that gives it the wheel."""
    subprocess.run([ROOT / "tools/arm-setup.sh", request.param], check=True)
    site = tmp_path_factory.mktemp("site")
    with zipfile.ZipFile(export(request.param, tmp_path_factory.mktemp("wheel"))) as wheel:
        wheel.extractall(site)
    device.run([sys.executable, "-m", "compileall", "-q", site])
    return ROOT / ".cache/arm" / request.param / "bin/python", {"PYTHONPATH": str(site)}


def test_arm_runs_the_program(board, desk, expected):
    python, variables = board
    check_program([python], desk, expected, ["armv8", "neon"], **variables)


def test_arm_gives_the_saved_answers_of_cvxpy(board, desk):
    python, variables = board
    command = [python, "-m", "tools.validate", "--json", "--check", "tests/data/reference_v1.npz"]
    report = json.loads(device.run(command, desk, **variables).stdout)
    assert report["passed"] and report["machine"].startswith(("aarch64", "arm"))


def test_the_wheels_tag_is_the_boards(board):
    python, variables = board
    (wheel,) = Path(variables["PYTHONPATH"]).glob("*.dist-info/WHEEL")
    machine = device.run([python, "-c", "import os; print(os.uname().machine)"]).stdout.strip()
    assert f"Tag: cp310-abi3-manylinux_2_17_{machine}\n" in wheel.read_text()
