"""Text in the encodings that programs save, from a file and as it trickles down a pipe."""

import sys

import pytest
from numpy.testing import assert_array_equal

from nnmusic_rt.readers import ReadError, read
from nnmusic_rt.readers.stream import BLOCK

from .support import Pipe, X, parse

ROWS = "".join(f"{i},{x}\n" for i, x in enumerate(X[:, 0]))
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize("name", ["a", "Höhe", "aceleración €", "œil ±5 ‰", "Größe °C"])
def test_names_and_units_survive(encoding, name):
    data = f"t (µs),{name}\n{ROWS}".encode(encoding)
    for recording in (parse(data), read(Pipe(data, 7))):
        assert (recording.channels, recording.fs) == ((name,), 1e6)
        assert_array_equal(recording.samples, X[:, :1])
        assert ("--encoding" in recording.describe()) == (encoding == "cp1252")


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "сила"), ("shift_jis", "変位、加速度")])
def test_another_code_page_garbles_only_names(encoding, name):
    data = f"t (ms),{name}\n{ROWS}".encode(encoding)
    assert_array_equal(parse(data).samples, X[:, :1])
    assert "--encoding" in parse(data).describe()
    assert parse(data, encoding=encoding).channels == (name,)


def test_plain_text_may_go_on_as_utf_8():
    prose = "# Permission is granted to use these records.\n" * 50
    recording = parse(prose + "a\n" + "0.123456789\n" * (BLOCK // 10) + "\u22121.5\n")
    assert recording.samples[-1, 0] == -1.5
    assert "--encoding" not in recording.describe()


@pytest.mark.parametrize("shift", range(3))
def test_a_character_may_straddle_the_first_block(shift):
    recording = parse("#" * shift + f"# {'€' * (BLOCK // 3)}\nt (µs),a\n{ROWS}")
    assert recording.fs == 1e6


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"\x1b[32m{line}\x1b[0m\n" for line in ROWS.split()),
        ROWS.replace("\n", "\0\0\0\0\n"),
        ROWS + "\x1a" * 100,
    ],
    ids=["colours", "padding", "end marks"],
)
def test_what_a_terminal_or_a_logger_adds_is_not_binary(text):
    assert_array_equal(parse("t (ms),a\n" + text).samples, X[:, :1])


def test_a_damaged_byte_in_a_comment_costs_no_row():
    data = "".join(f"{a},{b}\n" for a, b in X).encode("utf-8-sig") + b"# \xff\n"
    assert_array_equal(parse(data).samples, X)


def test_a_given_encoding_needs_no_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    assert parse("t (ms),a\n" + ROWS, encoding="utf-8").fs == 1000
    with pytest.raises(ReadError, match=r"--encoding.*pip install chardet"):
        parse(ROWS)
