"""Results that earlier releases pickled, each beside what its `to_dict` gave at the time."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_pickled_result_opens_whole(release):
    pairs = pickle.loads((Path(__file__).parent / "data" / f"modes_{release}.pickle").read_bytes())
    assert len(pairs) >= 5
    for modes, then in pairs:
        now = pickle.loads(pickle.dumps(modes)).to_dict()
        for name in then.keys() - {"advice"}:
            if isinstance(then[name], str):
                assert now[name] == then[name]
            else:
                found, expected = (np.array(x[name], float) for x in (now, then))
                np.testing.assert_allclose(found, expected, rtol=1e-12, err_msg=name)
        assert np.isnan(modes.share).all() and np.isnan(modes.unexplained)
        assert modes.reliable.tolist() == [modes.status is nn.Status.CONVERGED] * len(modes)
        assert f"{len(modes)} mode" in repr(modes)
