"""Files in the layouts of instruments and apps, through the command line. Each holds one mode."""

import json

import pytest

from nnmusic_rt.cli import main
from nnmusic_rt.readers import ReadError, read

# The rate, the channels, the samples missing, and the mode's frequency and decay rate.
# An ellipsis stands for what the file's maker did not state.
READINGS = {
    "late_stamp.csv": (100, ..., 0, 7, 0.5),
    "physics_toolbox.csv": (..., ..., ..., 3, 0.5),
    "lvm_default_dx.lvm": (..., ..., ..., 0.5, 0.2),
    "lvm_rounded_dx.lvm": (2560, ..., 0, 400, 8),
    "lvm_two_segments.lvm": (1000, ..., 0, 120, 8),
    "sensorlogger.csv": (100, "z y x", 0, 7, 1),
    "klipper.csv": (3197.3, ..., 0, 55, 12),
    "ms_header.csv": (100, "ax", 0, 7, 1),
    "steps_header.csv": (None, ..., 0, 0.12, ...),
    "arduino_ide.txt": (100, "ch0", 0, 7, 1),
    "arduino_labels.txt": (None, "ax ay", 0, 0.07, ...),
    "siglent_us.csv": (500e3, ..., 0, 20e3, 4000),
    "npy_datetime.npy": (1000, ..., 21, 120, 8),
    "npy_v3_names.npy": (..., "Δx", 0, ..., ...),
    "sigmf_gap.sigmf-meta": (1000, ..., 50, 123, 3),
    "sigmf_datetime.sigmf-meta": (1000, ..., 50, 123, 3),
    "packed.sigmf.gz": (1000, ..., 50, 123, 3),
    "packed.sigmf.zip": (1000, ..., 50, 123, 3),
    "rtl.cu8": (240e3, ..., 0, 20e3, 50),
    "pcm64.wav": (1000, ..., 0, 120, 8),
    "uff58.uff": (1000, ..., 0, 120, 8),
    "comtrade.cfg": (1000, "VA IA", 0, 120, 8),
}


@pytest.fixture
def files(recordings):
    if not (folder := recordings.parent / "files").is_dir():
        pytest.skip("../shared/files is absent")
    return folder


@pytest.mark.parametrize("name", READINGS)
def test_right_reading_and_one_mode(files, name, capsys):
    if library := {"uff58.uff": "pyuff", "comtrade.cfg": "comtrade"}.get(name):
        pytest.importorskip(library)
    fs, names, missing, frequency, decay = READINGS[name]
    given = fs if name == "rtl.cu8" else None
    recording = read(files / name, fs=given)
    assert fs is ... or recording.fs == (fs and pytest.approx(fs, rel=1e-6))
    assert names is ... or list(recording.channels) == names.split()
    assert missing is ... or (recording.samples != recording.samples).sum() == missing
    assert "disagrees" not in recording.describe()
    main(["estimate", str(files / name), "--format", "json", *["--fs", str(fs)] * bool(given)])
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], len(found["frequency"])) == ("converged", 1)
    assert frequency is ... or found["frequency"][0] == pytest.approx(frequency, rel=1e-4)
    assert decay is ... or found["decay_rate"][0] == pytest.approx(decay, rel=0.03)


def test_a_bad_first_row_is_not_taken_for_the_header(files):
    with pytest.raises(ReadError, match="line 2"):
        read(files / "bad_first_time.csv")
