import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.profile import Profile, ProfileError, load_profile, save_profile

VERSION_1 = Path(__file__).parent / "data" / "profile_v1.json"  # kept for good: never rewrite it


def edited(tmp_path, change):
    document = json.loads(VERSION_1.read_text())
    change(document)
    path = tmp_path / "edited.json"
    path.write_text(json.dumps(document))
    return path


def test_version_1_keeps_every_value():
    profile = load_profile(VERSION_1)
    assert (profile.shape, profile.dtype) == ((256, 4), np.float32)
    for name, value in json.loads(VERSION_1.read_text())["settings"].items():
        assert getattr(profile.settings, name) == (tuple(value) if name == "band" else value)


def test_version_1_still_finds_its_modes():
    t = np.arange(256)[:, None] / 1000
    frame = np.exp(-4 * t) * np.cos(2 * np.pi * 50 * t + np.arange(4))
    frame += 0.5 * np.exp(-8 * t) * np.cos(2 * np.pi * 120 * t - np.arange(4))
    frame = nn.signals.add_noise(frame, 0.01, 0).astype(np.float32)
    modes = nn.Estimator.from_profile(VERSION_1).process(frame)
    assert modes.frequency == pytest.approx([50, 120], abs=0.02)
    assert modes.decay_rate == pytest.approx([4, 8], abs=0.15)


def test_arguments_override_the_profile():
    estimator = nn.Estimator.from_profile(VERSION_1, (512, 2), np.float64, n_modes=1)
    assert (estimator.shape, estimator.dtype) == ((512, 2), np.float64)
    assert estimator.settings == load_profile(VERSION_1).settings.replace(n_modes=1)


def test_round_trip_spells_out_the_defaults(tmp_path):
    settings = nn.Settings(fs=1e6 / 3, band=(-10, 20), weights=(1, 0.1), offset=False, window=9)
    settings = settings.replace(max_work=10**15)
    profile = Profile((64, 2), np.dtype("complex64"), settings, {"note": {"\u00b5": [1, None]}})
    save_profile(tmp_path / "p.json", profile)
    assert load_profile(tmp_path / "p.json") == profile
    written = json.loads((tmp_path / "p.json").read_text())["settings"]
    assert list(written) == [field.name for field in dataclasses.fields(nn.Settings)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_as_windows_editors_save_it(tmp_path, encoding):
    path = tmp_path / "p.json"
    path.write_bytes(VERSION_1.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_profile(path) == load_profile(VERSION_1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=2, novelty=1), "version 2.*upgrade"),
        (lambda d: d.update(version=True), "version must be an integer"),
        (lambda d: d.pop("version"), "'version' is missing"),
        (lambda d: d.pop("format"), "not a profile"),
        (lambda d: d.update(shap=1), "unknown key 'shap'; did you mean 'shape'"),
        (lambda d: d.update(shape=[1, 2, 3]), "shape must be"),
        (lambda d: d.update(dtype=None), "'dtype' is missing"),
        (lambda d: d.update(dtype="object"), "dtype is object"),
        (lambda d: d.update(dtype="f4,("), "dtype must be a name"),
        (lambda d: d.update(settings=[]), "must be objects"),
        (lambda d: d["settings"].update(windw=8), "unknown setting 'windw'; did you mean 'window'"),
        (lambda d: d["settings"].update(window="8"), "window must be an integer"),
        (lambda d: d["settings"].update(fs=float("nan")), "fs must be finite"),
    ],
)
def test_wrong_content_is_named(tmp_path, change, message):
    with pytest.raises(ProfileError, match=f"edited.json: .*{message}"):
        load_profile(edited(tmp_path, change))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "damaged"),
        (b"[]", "not a profile"),
        (b'{"a": "\xe9"}', "not Unicode"),
        (b'{"a": 1,\n"b" 2}', "line 2"),
        (b'{"a": 1, "a": 2}', "'a' appears twice"),
        (b"[" * 200_000, "damaged"),
        (b" " * 3_000_000, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused(tmp_path, data, message):
    (tmp_path / "p").write_bytes(data)
    with pytest.raises(ProfileError, match=message):
        load_profile(tmp_path / "p")


def test_an_absent_file_is_a_value_error(tmp_path):
    with pytest.raises(ValueError, match="absent: cannot read"):
        load_profile(tmp_path / "absent")


def test_a_truncated_profile_never_loads(tmp_path):
    data = VERSION_1.read_bytes().rstrip()
    for size in range(0, len(data), 7):
        (tmp_path / "p").write_bytes(data[:size])
        with pytest.raises(ProfileError):
            load_profile(tmp_path / "p")


def test_damaged_bytes_give_only_our_error(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(500):
        data = bytearray(VERSION_1.read_bytes())
        data[rng.integers(len(data))] = rng.integers(256)
        (tmp_path / "p").write_bytes(data)
        try:
            load_profile(tmp_path / "p")
        except ProfileError:
            refused += 1
    assert refused > 250


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_leaves_the_old_profile(tmp_path, monkeypatch, step):
    path = tmp_path / "p.json"
    path.write_bytes(VERSION_1.read_bytes())

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(ProfileError, match="No space left"):
        save_profile(path, Profile((8,), np.dtype(float), nn.Settings()))
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_writing_follows_a_link_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    save_profile(link, load_profile(VERSION_1))
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert load_profile(target) == load_profile(VERSION_1)


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(ProfileError, match="folder"):
        save_profile(tmp_path, load_profile(VERSION_1))
