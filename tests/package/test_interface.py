"""What a release offered stays: a program written against it keeps working.

`data/interface_v1.json` is what `interface.py` gave at commit 698f7d0, and `v2` at dbf431a.
Never edit them. A new release adds a file of its own.
"""

import json
from pathlib import Path

import pytest

from . import interface

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("interface_v*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def accepts_the_same_calls(old, new):
    places = [argument for argument in old if argument[1] in POSITIONAL]
    known = {argument[0] for argument in old}
    added = [argument for argument in new if argument[0] not in known]
    return (
        new[: len(places)] == places
        and all(argument in new for argument in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a: 0, False),
    ],
)
def test_a_break_is_noticed(new, accepted):
    old = interface._arguments(lambda a, b=1: 0)
    assert accepts_the_same_calls(old, interface._arguments(new)) == accepted


def test_names_and_arguments(released):
    today = interface.names()
    assert not released["names"].keys() - today.keys()
    for name, old in released["names"].items():
        if isinstance(old, list):
            assert accepts_the_same_calls(old, today[name]), name
        elif old is not None:
            assert today[name] == old, name


def test_flags(released):
    today = interface.flags()
    for flag, (count, choices) in released["flags"].items():
        assert today[flag][0] == count, flag
        assert set(choices) <= set(today[flag][1]), flag


def test_output_columns_keep_their_places(released, tmp_path):
    today = interface.columns(tmp_path)
    for form in ("csv", "table"):
        old = released["columns"][form]
        assert today[form][: len(old)] == old
    assert set(released["columns"]["json"]) <= set(today["json"])
