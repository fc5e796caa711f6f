"""Tables and logs after a person or a spreadsheet has been at them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nnmusic_rt.readers import ReadError, read

from .support import X, parse


def lines(pattern):
    return [pattern.format(t=i / 100, ms=5000 + 10 * i, a=a, b=b) for i, (a, b) in enumerate(X)]


def read_lines(*rows):
    return parse("\n".join(rows) + "\n")


@pytest.mark.parametrize("cell", ["about 0.5", "~0.5", "#DIV/0!", "#VALUE!"])
@pytest.mark.parametrize("header", [[], ["a,b"]])
def test_a_spoiled_first_row_is_not_taken_for_a_header(header, cell):
    with pytest.raises(ReadError, match=f"line {len(header) + 1}, column 0"):
        read_lines(*header, f"{cell},4500", *lines("{a},{b}"))


@pytest.mark.parametrize("rule", ["```", "-----", "====="])
def test_a_rule_may_close_a_table_but_not_split_it(rule):
    rows = lines("{a},{b}")
    assert_array_equal(read_lines(rule, "a,b", *rows, rule).samples, X)
    with pytest.raises(ReadError, match="line 22"):
        read_lines("a,b", *rows[:20], rule, *rows[20:])


@pytest.mark.parametrize("pattern", ["{a}\t{b}", "12:00:1{t:.3f} -> {a},{b}"])
def test_a_remark_names_no_channel(pattern):
    assert list(read_lines("# Source: lab", *lines(pattern)).channels) == ["ch0", "ch1"]


def test_a_quoted_log_keeps_its_clock():
    recording = read_lines(*lines('"12:00:1{t:.3f} -> {ms}","{a}","{b}"'))
    assert recording.fs == 100
    assert_array_equal(recording.samples, X)


def test_labelled_values_survive_quotes_capitals_and_empty_rows():
    rows = lines('"ax:{a}","ay:{b}"')
    recording = read_lines(rows[0].upper(), *rows[1:], ",", ",")
    assert list(recording.channels) == ["ax", "ay"]
    assert_array_equal(recording.samples, X)


def test_a_label_that_seldom_comes_is_a_channel_with_holes():
    rows = lines("ax:{a}")
    rows[::10] = lines("ax:{a},ay:{b}")[::10]
    expected = np.c_[X[:, 0], np.where(np.arange(len(X)) % 10, np.nan, X[:, 1])]
    assert_array_equal(read_lines(*rows).samples, expected)


@pytest.mark.parametrize("given", ["a.SIGMF-META", "a.SIGMF-DATA"])
def test_sigmf_suffixes_may_be_capitals(tmp_path, given):
    meta = '{"global": {"core:datatype": "rf64_le", "core:sample_rate": 50}}'
    (tmp_path / "a.SIGMF-META").write_text(meta)
    (tmp_path / "a.SIGMF-DATA").write_bytes(X[:, 0].astype("<f8").tobytes())
    recording = read(tmp_path / given)
    assert recording.fs == 50
    assert_array_equal(recording.samples, X[:, :1])
