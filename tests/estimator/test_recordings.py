"""Measured data, with the calls and the references that come with it."""

import numpy as np
import pytest

import nnmusic_rt as nn
from tools.recordings import CALLS, errors, load


def run(recordings, name):
    results = [nn.estimate(frame, **options) for frame, options in load(recordings, name)]
    assert all(m.status in (nn.Status.CONVERGED, nn.Status.MODE_LIMIT) for m in results), results
    return results, recordings / f"{CALLS[name].file}.npz"


@pytest.mark.parametrize(
    ("name", "hz", "decay"),
    [
        ("beam, 3 modes", 0.05, 0.05),
        ("guitar", 0.3, 0.3),
        ("NMR", 0.3, 0.4),
        ("ruler", 1.0, 0.5),
    ],
)
def test_every_reference_line_is_found(recordings, name, hz, decay):
    in_hz, in_decay = errors(*run(recordings, name))
    assert in_hz.max() < hz
    assert np.nanmax(in_decay) < decay


def test_mrs_leaves_less_than_the_published_poles(recordings):
    (modes,), reference = run(recordings, "MRS")
    frame = np.load(reference)["samples"]
    assert np.linalg.norm(frame - modes.reconstruct()) / np.linalg.norm(frame) < 0.0495
    assert modes.residual < 0.0495


def test_the_beams_resonance_is_one_mode(recordings):
    (modes,), reference = run(recordings, "beam")
    assert np.sum(abs(modes.frequency - 212.09) < 2) == 1
    assert errors([modes], reference)[1].max() < 0.1


def test_hsqc_with_three_quarters_never_measured(recordings):
    assert np.sum(errors(*run(recordings, "HSQC"))[0] < 3) >= 8


@pytest.mark.parametrize("lead", [0, 200])
@pytest.mark.parametrize(
    ("name", "hz", "decay"), [("beam, 3 modes", 0.05, 0.05), ("NMR", 0.3, 0.4), ("ruler", 1.5, 0.5)]
)
def test_recordings_need_no_cutting(recordings, name, hz, decay, lead):
    calls = load(recordings, name, lead)
    results = [nn.estimate(frame, **options) for frame, options in calls]
    assert all(m.status in (nn.Status.CONVERGED, nn.Status.MODE_LIMIT) for m in results), results
    in_hz, in_decay = errors(results, recordings / f"{CALLS[name].file}.npz")
    assert in_hz.max() < hz
    assert np.nanmax(in_decay) < decay


@pytest.mark.parametrize("name", ["slab_phone", "steel_frame"])
def test_a_whole_record_of_strikes_or_traffic_is_a_misfit(recordings, name):
    assert nn.estimate(np.load(recordings / f"{name}.npz")["samples"]).status is nn.Status.MISFIT


@pytest.mark.parametrize("first", [0, 80, 90, 100])
def test_the_quintet_beside_the_water_line(recordings, first):
    stored = np.load(recordings / "nmr_1h_water.npz")
    modes = nn.estimate(stored["samples"][first:], fs=float(stored["fs"]), max_modes=40)
    assert abs(modes.frequency - stored["ref_hz"][:, None]).min(axis=1).max() < 1.5
    assert modes.snr_db.min() > 10


@pytest.mark.parametrize("cut", [slice(None), slice(3, -5), slice(0, -30)], ids=str)
@pytest.mark.parametrize("name", ["seismometer", "seismometer_pushed"])
def test_a_pendulum_that_is_released_or_pushed(recordings, name, cut):
    stored = np.load(recordings / f"{name}.npz")
    modes = nn.estimate(stored["samples"][cut], fs=float(stored["fs"]))
    k = modes.share.argmax()
    assert modes.status is nn.Status.CONVERGED and modes.reliable[k]
    assert modes.frequency[k] == pytest.approx(stored["ref_hz"].item(), rel=0.03)
    assert modes.decay_rate[k] == pytest.approx(stored["ref_decay"].item(), rel=0.2)
