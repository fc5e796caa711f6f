"""Results pickled in each layout, beside what their `to_dict` gave at the time."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "v1"])
def test_a_pickled_result_opens_whole(release):
    pairs = pickle.loads(
        (Path(__file__).parents[1] / "data" / f"modes_{release}.pickle").read_bytes()
    )
    assert len(pairs) >= 5
    for modes, then in pairs:
        now = pickle.loads(pickle.dumps(modes)).to_dict()
        for name in then.keys() - {"advice"}:
            if isinstance(then[name], str) or name == "notes":
                assert now[name] == then[name]
            else:
                found, expected = (np.array(x[name], float) for x in (now, then))
                np.testing.assert_allclose(found, expected, rtol=1e-12, err_msg=name)
        if "share" not in then:
            assert np.isnan(modes.share).all() and np.isnan(modes.unexplained)
            assert modes.reliable.tolist() == [modes.status is nn.Status.CONVERGED] * len(modes)
        assert f"{len(modes)} mode" in repr(modes)


def test_a_pickled_frf_still_gives_its_curve():
    pairs = pickle.loads((Path(__file__).parents[1] / "data" / "modes_0.3.0.pickle").read_bytes())
    driven = [modes for modes, _ in pairs if hasattr(modes, "frf")]
    assert len(driven) == 2
    for modes in driven:
        hz, measured, _ = modes.measured
        assert np.linalg.norm(modes.frf(hz) - measured[:, 0]) < 0.05 * np.linalg.norm(measured)


def test_a_later_version_is_refused():
    restore, (fields,) = nn.estimate(np.cos(np.arange(64.0))).__reduce__()
    with pytest.raises(ValueError, match="later release"):
        restore({**fields, "version": fields["version"] + 1})
