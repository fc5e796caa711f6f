"""What `help()` and an editor show: each public name is described, and its options have types."""

import dataclasses
import doctest
import importlib
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.driven.result import DrivenModes
from nnmusic_rt.operational.result import AmbientModes
from nnmusic_rt.settings import CompletionOptions, Options

from .interface import MODULES

ROOT = Path(__file__).parents[2]
FIELDS = [field.name for field in dataclasses.fields(nn.Settings)]
MADE_BY_US = (nn.Modes, AmbientModes, DrivenModes, nn.Status, nn.readers.Source)  # no arguments


def public():
    for suffix in MODULES:
        module = importlib.import_module("nnmusic_rt" + suffix)
        yield from (x for name in module.__all__ if callable(x := getattr(module, name)))
    yield from (AmbientModes, DrivenModes)


each_name = pytest.mark.parametrize("value", dict.fromkeys(public()), ids=lambda x: x.__name__)


def left_out(names, value):
    prose = value.__doc__.partition("Example:")[0]
    return [name for name in names if not re.search(rf"\b{name}\b", prose)]


def arguments(value):
    if value in MADE_BY_US or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [name for name in inspect.signature(value).parameters if not re.match("_|self$", name)]


@each_name
def test_every_argument_and_member_is_described(value):
    assert left_out(arguments(value), value) == []
    for name in vars(value) if inspect.isclass(value) else ():
        member = getattr(value, name, None)
        if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
            assert member.__doc__, name
            assert not callable(member) or left_out(arguments(member), member) == [], name


def test_help_lists_every_option_and_status():
    assert left_out(FIELDS, nn.Estimator) == left_out(nn.Status.__members__, nn.Status) == []


@each_name
def test_the_example_gives_what_it_shows(value, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "nn": nn}
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, value.__name__, None, 0)
    failed, tried = doctest.DocTestRunner(False, False, doctest.ELLIPSIS).run(example)
    assert tried and not failed


def test_the_typed_options_are_the_settings():
    typed, fields = typing.get_type_hints(Options), typing.get_type_hints(nn.Settings)
    assert typed.keys() == fields.keys()
    sequences = {"r_range", "band", "weights", "known"}  # any is taken, and kept as a tuple
    assert {name for name in fields if typed[name] != fields[name]} == sequences
    taken = inspect.signature(nn.Completer).parameters.keys() - {"shape", "dtype", "lam"}
    assert typing.get_type_hints(CompletionOptions).keys() == taken


RIGHT = """\
nn.estimate(y, fs=50, n_modes=None, band=[1, 2.5], weights=y, method="music", settings=None)
nn.Estimator(8, float, settings=nn.Settings(noise="white").replace(r_range=(1, 1)), screen=False)
nn.Estimator.from_profile("device.json", max_iterations=20).process(y).frequency.max()
nn.complete(y, lam=0.1, window=4).frame.sum()
nn.Stream(nn.Estimator(8), trigger="auto")
"""
WRONG = """\
nn.estimate(y, nmodes=3)
nn.estimate(y, n_modes=2.5)
nn.estimate(y, method="esprit")
nn.estimate(y, weights="none")
nn.Estimator(8, fs="50")
nn.Estimator(8, sample_rate=50)
nn.Estimator.from_profile("device.json", band=50)
nn.Settings(precision="half")
nn.Settings().replace(noise="pink")
nn.complete(y, n_modes=3)
nn.ambient(y, screen=False)
"""


def test_mypy_refuses_each_wrong_option_and_no_right_one(tmp_path):
    lines = [
        "import numpy as np, nnmusic_rt as nn",
        "y = np.ones(8)",
        *(RIGHT + WRONG).splitlines(),
    ]
    (program := tmp_path / "program.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    refused = {lines[int(n) - 1] for n in re.findall(r"program.py:(\d+): error", said.stdout)}
    assert refused == set(WRONG.splitlines()), said.stdout + said.stderr
