"""`save`, `restore` and pickling: a stream goes on as if it had never stopped."""

import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.operational import plan
from tools.long_records import forced, stepped, struck

from . import saved_streams as v1

ROOT = Path(__file__).parents[2]


def plain(results):
    return [modes.to_dict() for modes in results]


def assert_survives(make, samples, rng, path, stops=5):
    """Against one stream that runs through, a new one takes over at random places and gaps."""
    through, stream, count = make(), make(), 0
    for n, chunk in enumerate(np.split(samples, np.sort(rng.integers(len(samples), size=stops)))):
        if n % 2:
            stream = pickle.loads(pickle.dumps(stream))
        else:
            stream.save(path)
            stream = make()
            stream.push(samples[::-1][:700])  # what it held before must not count
            stream.restore(path)
        assert stream.position == through.position
        lost = int(rng.integers(300)) * (n == 3)
        expected = through.push(chunk) + through.gap(lost)
        assert plain(stream.push(chunk) + stream.gap(lost)) == plain(expected)
        count += sum(map(len, expected))
    assert count > 5


@pytest.mark.parametrize(
    ("channels", "dtype", "options", "cutting"),
    [
        (1, float, {}, {"hop": 37}),
        (2, complex, {"n_modes": 2}, {"hop": 300, "patience": 1}),
        (1, np.float32, {"band": (0.15, 0.24)}, {"hop": 64}),
        (2, float, {}, {"trigger": "auto"}),
        (2, complex, {}, {"trigger": [0.3, 0.5]}),
    ],
)
def test_a_stream_survives(tmp_path, channels, dtype, options, cutting):
    rng = np.random.default_rng(0)
    samples = struck(rng, 256, channels, strikes=6).samples
    if "hop" in cutting:  # tones that drift, so that the warm start matters
        t = np.arange(len(samples))[:, None]
        samples = 0.02 * samples + np.cos(1.2 * t + 1e-5 * t**2) + np.cos(2.5 * t)
    samples = samples.astype(dtype) + (1j * samples[:, ::-1] if dtype is complex else 0)
    samples[rng.random(samples.shape) < 0.002] = np.nan
    estimator = nn.Estimator((256, channels), dtype, **options)
    assert_survives(lambda: nn.Stream(estimator, **cutting), samples, rng, tmp_path / "s", 12)


@pytest.mark.parametrize("in_memory", [True, False])
@pytest.mark.parametrize("band", [None, (0.1, 2.0), (0.6, 1.1)])
def test_an_ambient_stream_survives(tmp_path, monkeypatch, in_memory, band):
    rng = np.random.default_rng(1)
    if not in_memory:
        monkeypatch.setattr(plan, "_MOST_VALUES", 0)
        monkeypatch.setattr(plan, "_FEWEST_KEPT", 300 if band == (0.6, 1.1) else 2048)
    size = 0.0 if band == (0.6, 1.1) and not in_memory else 100.0  # steps, where they are seen
    samples = np.concatenate([stepped(rng, size)[0].samples for _ in range(2)])
    samples[rng.random(samples.shape) < 0.001] = 1e4

    def make():
        return nn.AmbientStream(2, fs=30.0, span=16000, hop=3000, band=band)

    assert_survives(make, samples, rng, tmp_path / "s")


def test_complex_ambient_channels_beyond_the_references_survive(tmp_path, monkeypatch):
    rng = np.random.default_rng(2)
    monkeypatch.setattr(plan, "_MOST_VALUES", 0)
    samples = forced(rng, 320, 10, near=(3.0,)).samples * np.exp(0.3j * np.arange(16000))[:, None]

    def make():
        return nn.AmbientStream(10, span=12000, hop=1500, dtype=complex, lags=128)

    assert_survives(make, samples, rng, tmp_path / "s", 3)


KILLED = """
import os, signal, sys
from tests.stream import saved_streams as v1
stream = v1.fed("hop")
stream.save(sys.argv[1])
stream.push(v1.record(False)[v1.STOP :])
def die(descriptor):
    os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)  # half has reached the disk
    os.kill(os.getpid(), signal.SIGKILL)
os.fsync = die
stream.save(sys.argv[1])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_in_mid_save_leaves_the_last_file(tmp_path):

    done = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "s"], cwd=ROOT)
    assert done.returncode == -signal.SIGKILL
    stream, rest = v1.STREAMS["hop"](), v1.record(False)[v1.STOP :]
    stream.restore(tmp_path / "s")
    assert plain(stream.push(rest)) == plain(v1.fed("hop").push(rest))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", v1.STREAMS)
def test_files_of_every_version_open(name, version):
    stream, rest = v1.STREAMS[name](), v1.record(name == "trigger")[v1.STOP :]
    stream.restore(ROOT / f"tests/data/stream_v{version}_{name}.npz")
    if name == "sums":  # all that this result knows is from the file's sums
        (modes,) = stream.gap(v1.STOP)
        assert modes.frequency == pytest.approx(v1.HERTZ, abs=0.3)
        return
    assert stream.position == v1.STOP
    results = stream.push(rest)
    assert results[0].start < v1.STOP
    for modes in results:
        assert modes.frequency == pytest.approx(v1.HERTZ, abs=0.05)
    assert results[-1].track[0] > results[-1].track[1]
    assert all(modes.track.tolist() == results[0].track.tolist() for modes in results)


def rewritten(path, **changes):
    with np.load(path) as stored:
        arrays = {name: changes.get(name, stored[name]) for name in stored}
    with open(path, "wb") as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


@pytest.mark.parametrize("name", ["hop", "trigger", "ambient"])
def test_a_damaged_file_changes_nothing(tmp_path, name):
    rng, path = np.random.default_rng(3), tmp_path / "s"
    v1.fed(name).save(path)
    data, stream = path.read_bytes(), v1.STREAMS[name]()
    stream.push(v1.record(True)[:777])
    before, refused, other = stream.__getstate__(), 0, v1.STREAMS[name]()
    for at in rng.integers(len(data), size=15):
        path.write_bytes(data[:at])
        with pytest.raises(ValueError, match="damaged"):
            stream.restore(path)
        path.write_bytes(data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :])
        try:
            other.restore(path)
            assert other.__getstate__() == data  # the bit was one that means nothing
        except ValueError:
            refused += 1
    for change in ({"tracks/id": None}, {"samples": np.zeros(3)}, {"frame_end": np.array(-7)}):
        path.write_bytes(data)
        rewritten(path, **change)
        with pytest.raises(ValueError, match=next(iter(change))):
            stream.restore(path)
    assert refused > 8 and stream.__getstate__() == before


@pytest.mark.parametrize(
    ("saved", "other", "cause"),
    [
        ("hop", lambda: v1.frames(hop=51), "hop is 50"),
        ("hop", lambda: nn.Stream(nn.Estimator((128, 2), float, max_modes=4), 50), "fs is 100"),
        ("trigger", lambda: v1.frames(trigger=1.0), "trigger is auto"),
        ("hop", v1.STREAMS["ambient"], "kind is Stream"),
        ("ambient", v1.STREAMS["sums"], "span is 800"),
    ],
)
def test_another_plans_file_is_refused(saved, other, cause):
    stream = other()
    with pytest.raises(ValueError, match=f"another plan: its {cause}"):
        stream.restore(ROOT / f"tests/data/stream_v1_{saved}.npz")
    assert stream.position == 0


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_pickles_later_versions_and_wrong_paths_are_refused(tmp_path):
    stream, path = v1.fed("hop"), tmp_path / "s"
    stream.save(path)
    header = {"format": "nnmusic-stream", "version": 3, "plan": {}}
    rewritten(path, header=np.array(json.dumps(header).encode()))
    with pytest.raises(ValueError, match="version 3"):
        stream.restore(path)
    stream.save(path)
    rewritten(path, samples=np.array([Trap(tmp_path / "ran")]))
    with pytest.raises(ValueError, match="damaged"):
        stream.restore(path)
    assert os.listdir(tmp_path) == ["s"]
    with pytest.raises(FileNotFoundError):
        stream.restore(tmp_path / "absent")
    with pytest.raises(ValueError, match="folder"):
        stream.save(tmp_path)
