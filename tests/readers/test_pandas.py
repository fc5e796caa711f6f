"""pandas objects as frames, whatever the types of their columns."""

import numpy as np
import pytest

import nnmusic_rt as nn

pd = pytest.importorskip("pandas")


def test_nullable_columns_are_a_frame_with_missing_samples():
    t = np.arange(200)
    plain = np.c_[np.exp(-0.01 * t) * np.cos(0.5 * t), np.rint(900 * np.sin(0.5 * t))]
    plain[20:25, 0] = plain[60, 1] = np.nan
    frame = pd.DataFrame(plain).astype({0: "Float64", 1: "Int16"})
    expected = nn.estimate(plain).to_dict()
    assert nn.estimate(frame).to_dict() == expected
    assert nn.estimate(frame.fillna(0), frame.notna().astype("boolean")).to_dict() == expected
    assert nn.estimate(frame[1]).to_dict() == nn.estimate(plain[:, 1]).to_dict()


def test_a_column_of_text_is_still_refused():
    with pytest.raises(TypeError, match="dtype"):
        nn.estimate(pd.DataFrame({"a": pd.array([1, 2, 3], "Int64"), "b": list("123")}))
