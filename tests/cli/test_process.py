"""What only a process shows: pipes, terminals, signals and the disk cache."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")

COMMAND = [sys.executable, "-m", "nnmusic_rt"]
ROOT = Path(__file__).resolve().parents[2]
LIVE = ["estimate", "-", "--sample-type=cf32", "--fs=1000", "--frame=64", "--format=json"]
PATIENCE = 600  # seconds: a guard against a hang, with room for a cold compile
_noise = np.random.default_rng(0).standard_normal(128).view(complex)
FRAME = (np.exp(2j * np.pi * 0.125 * np.arange(64)) + 0.01 * _noise).astype("<c8").tobytes()


@contextlib.contextmanager
def running(*arguments, cache=None, **streams):
    # Users' output is buffered, so ours must be, or a missing flush would not show.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    if cache:
        environment["NNMUSIC_CACHE_DIR"] = str(cache)
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=ROOT,
        env=environment,
        bufsize=0,
        # A test run in the background would hand down an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **(dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(*arguments, feed=b"", **options):
    with running(*arguments, **options) as process:
        out, err = process.communicate(feed, PATIENCE)
    return process.returncode, (out or b"").decode(), (err or b"").decode()


def next_line(pipe):
    assert select.select([pipe], [], [], PATIENCE)[0], "nothing was printed"
    return pipe.readline().decode()


def test_a_pipe_gives_each_frame_before_the_next_arrives():
    with running(*LIVE) as process:
        for start in (0, 64, 128):
            process.stdin.write(FRAME[:101])  # in the middle of a sample
            process.stdin.write(FRAME[101:])
            frame = json.loads(next_line(process.stdout))
            assert frame["start"] == start
            assert frame["frequency"] == pytest.approx([125], abs=0.1)
        out, err = process.communicate(FRAME[:80], PATIENCE)
    assert (process.returncode, out) == (0, b"")
    assert b"3 frames from 202 samples" in err
    assert b"\r" not in err  # no progress bar but on a terminal


def test_a_pipe_that_ends_inside_the_first_frame_is_an_error():
    status, out, err = finish(*LIVE, feed=FRAME[:80])
    assert (status, out) == (1, "")
    assert "only 10 samples" in err


def test_an_endless_input_is_sent_to_frames():
    status, out, err = finish("estimate", "/dev/zero", "--sample-type", "f32")
    assert (status, out) == (1, "")
    assert "too long for one frame" in err
    assert "--frame" in err.splitlines()[-1]


def test_ctrl_c_ends_quietly_and_saves_the_plot(tmp_path):
    pytest.importorskip("matplotlib")
    with running(*LIVE, "--quiet", "--plot", tmp_path / "live.png") as process:
        process.stdin.write(3 * FRAME)
        for _ in range(3):
            next_line(process.stdout)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert process.stderr.read() == b""
    assert (tmp_path / "live.png").read_bytes().startswith(b"\x89PNG")


def test_a_closed_pipe_ends_quietly():
    with running(*LIVE, "--quiet") as process:
        process.stdin.write(FRAME)
        next_line(process.stdout)
        process.stdout.close()
        process.stdin.write(FRAME)
        assert process.wait(PATIENCE) == 141
        assert process.stderr.read() == b""


def test_a_terminal_gets_a_progress_bar(tmp_path):
    (tmp_path / "tone.cf32").write_bytes(10 * FRAME)
    screen, terminal = os.openpty()
    try:
        status, out, _ = finish("estimate", tmp_path / "tone.cf32", *LIVE[2:], stderr=terminal)
        shown = b""
        while select.select([screen], [], [], 0.2)[0]:
            shown += os.read(screen, 1 << 16)
    finally:
        os.close(screen)
        os.close(terminal)
    assert (status, len(out.splitlines())) == (0, 10)
    assert b"10% [##" in shown
    assert b"64 of 640 samples" in shown


def test_a_cold_compile_is_announced_and_ctrl_c_ends_it(tmp_path):
    with running("demo", cache=tmp_path) as process:
        assert "Compiling" in next_line(process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == -signal.SIGINT
        assert process.stderr.read() == b""


def test_warmup_bakes_a_cache_that_the_next_process_uses(tmp_path):
    status, out, err = finish("warmup", "--method", "complete", cache=tmp_path / "cache")
    assert (status, err) == (0, "")
    (kernel,) = (tmp_path / "cache").iterdir()
    assert f"wrote {kernel}" in out
    status, out, _ = finish("warmup", "--method", "complete", cache=tmp_path / "cache")
    assert status == 0
    assert "already cached" in out
    assert f"{kernel.parent} holds 1 kernel" in out


def test_warmup_fails_if_it_cannot_write(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder inside a file
    status, out, err = finish("warmup", cache=tmp_path / "file" / "cache")
    assert (status, out) == (1, "")
    assert f"nothing could be written to {tmp_path}" in err
    assert "NNMUSIC_CACHE_DIR" in err


def test_importing_leaves_out_what_is_slow_or_optional():
    script = "import sys, nnmusic_rt.cli, nnmusic_rt.plots; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "nnmusic_rt.readers" in loaded
    assert not {"matplotlib", "PIL", "scipy.io", "scipy.signal", "scipy.ndimage"} & set(loaded)
