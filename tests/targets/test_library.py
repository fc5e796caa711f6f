"""The exported C library against Python: on the host, on ARM Linux and on a bare Cortex-M7."""

import functools
import json
import platform
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.cli import main

from .support import FS, SHAPE, assert_agree, frames, strikes

RUNNERS = {
    "x86_64": [] if platform.machine() == "x86_64" else ["qemu-x86_64"],
    "aarch64": ["qemu-aarch64", "-cpu", "cortex-a53"],
    "armv7": ["qemu-arm", "-cpu", "cortex-a8"],
    "cortex-m7": [
        *("qemu-system-arm", "-M", "mps2-an500", "-nodefaults", "-display", "none"),
        *("-semihosting", "-kernel"),
    ],
}
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]
targets = pytest.mark.parametrize("target", RUNNERS)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    @functools.cache
    def folder_of(target, dtype, *flags):
        folder = tmp_path_factory.mktemp("c")
        plan = ["--shape", "{}x{}".format(*SHAPE), "--dtype", dtype, "--fs", str(FS), *flags]
        assert main(["export", "c", "--target", target, *plan, "-o", str(folder), "--quiet"]) == 0
        return folder

    return folder_of


def run(command, samples, status=0):
    with tempfile.TemporaryFile() as file:
        file.write(np.asarray(samples).tobytes())
        file.seek(0)
        done = subprocess.run(command, stdin=file, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout.splitlines()


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def check_frames(command, dtype, only=None, **options):
    made = {name: frame for name, frame in frames(dtype).items() if name in (only or [name])}
    estimator = nn.Estimator(SHAPE, dtype, fs=FS, **options)
    lines = run(command, list(made.values()))
    for (name, frame), line in zip(made.items(), lines, strict=True):
        assert_agree(json.loads(line), estimator.process(frame).to_dict(), name)


def check_stream(command, **cutting):
    stream = nn.Stream(nn.Estimator(SHAPE, float, fs=FS), **cutting)
    expected = stream.push(strikes(float)) + stream.flush()
    assert len(expected) >= 3
    for modes, line in zip(expected, run(command, strikes(float)), strict=True):
        assert {"start", "track"} <= json.loads(line).keys()
        assert_agree(json.loads(line), modes.to_dict(), str(modes.start))


@targets
@pytest.mark.parametrize("dtype", ["complex128", "float64"])
def test_the_example_agrees_on_clean_holed_spoiled_and_silent_frames(export, target, dtype):
    check_frames([*RUNNERS[target], export(target, dtype) / "example"], dtype)


@targets
def test_a_stream_starts_its_frames_at_the_same_strikes(export, target):
    example = export(target, "float64", "--trigger") / "example"
    check_stream([*RUNNERS[target], example], trigger="auto")


@targets
def test_input_that_ends_inside_a_frame_is_an_error(export, target):
    example = export(target, "float64") / "example"
    assert "ends inside a frame" in run([*RUNNERS[target], example], np.zeros(5), status=1)


@targets
def test_it_needs_only_libm_and_has_no_variables(export, target):
    folder = export(target, "float64")
    names = {"nnmusic.h", "libnnmusic.a", "example.c", "example"}
    assert {path.name for path in folder.iterdir()} == names
    symbols = re.findall(r" (\w) (\S+)$", output("llvm-nm", folder / "libnnmusic.a"), re.M)
    assert all(name.startswith("nnmusic_") for kind, name in symbols if kind in "TDRBWV")
    libm = output("llvm-nm", "-D", output("cc", "-print-file-name=libm.so.6").strip())
    allowed = {*re.findall(r" (\w+)@", libm), "memcpy", "memset", "memmove"}
    helpers = ("nnmusic_", "__aeabi_", "_GLOBAL_OFFSET_TABLE_")  # ours, and the compiler's
    wanted = {name for kind, name in symbols if kind == "U" and not name.startswith(helpers)}
    assert "exp" in wanted and wanted <= allowed
    sections = output("llvm-size", "-A", folder / "libnnmusic.a")
    assert not re.findall(r"^\.t?(?:bss|data(?!\.rel\.ro))\S* +[1-9]", sections, re.M)


@pytest.mark.parametrize("cpu", ["qemu64", "Haswell"])
def test_an_older_x86_gets_code_that_it_can_run(export, cpu):
    example = export("x86_64", "float64") / "example"
    check_frames(["qemu-x86_64", "-cpu", cpu, example], float, only=("clean", "holed", "silent"))


def test_a_hop_a_band_and_a_profile_reach_the_library(export, tmp_path):
    from nnmusic_rt.profile import Profile, save_profile

    check_stream([export("host", "float64", "--hop", "128") / "example"], hop=128)
    save_profile(tmp_path / "p.json", Profile((9,), np.dtype("c8"), nn.Settings(max_modes=4)))
    flags = "--profile", str(tmp_path / "p.json"), "--band", "50", "150", "--set", "offset=false"
    example = export("host", "float64", *flags) / "example"
    check_frames([example], float, max_modes=4, band=(50, 150), offset=False)


def build(source, folders, program):
    """With the system's compiler, as a user would."""
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-g"]
    archives = [next(folder.glob("*.a")) for folder in folders]
    output("cc", *flags, source, *(f"-I{x}" for x in folders), *archives, "-lm", "-o", program)
    return program


def test_the_example_is_clean_under_valgrind(export, tmp_path):
    folder = export("host", "complex128")
    check_frames([*VALGRIND, folder / "example"], complex)
    check_frames([*VALGRIND, build(folder / "example.c", [folder], tmp_path / "own")], complex)


def numbers(modes):
    """As interface.c prints them."""
    start, tracks = (-1, [-1] * len(modes)) if modes.start is None else (modes.start, modes.track)
    amplitude = modes.amplitude_at(modes.onset).view(float)
    rows = np.column_stack([tracks, modes.damping_ratio, modes.snr_db, amplitude])
    channels = [modes.offset, modes.channel_noise_std, modes.n_observed, modes.rejected.T]
    head = [modes.status.value, start, modes.onset, modes.rejected.sum()]
    return np.concatenate([head, rows.ravel(), np.column_stack(channels).ravel()])


def test_every_call_and_field_agrees_in_any_memory_beside_another_plan(export, tmp_path):
    other = export("host", "float64", "--name", "other", "--level", "sse2", "--cpu", "znver2")
    folders = [export("host", "float64", "--trigger"), other]
    program = build(Path(__file__).with_name("interface.c"), folders, tmp_path / "interface")
    record = strikes(float)
    record[1200, 1] += 3.0
    estimator = nn.Estimator(SHAPE, float, fs=FS)
    stream = nn.Stream(estimator, trigger="auto")
    cut = stream.push(record[:700]) + stream.gap(300) + stream.push(record[1000:]) + stream.flush()
    expected = [estimator.process(record[480 : 480 + SHAPE[0]]), *cut, *cut]
    lines = run([*VALGRIND, program], record)
    for line, modes in zip(lines, expected, strict=True):
        np.testing.assert_allclose(np.array(line.split(), float), numbers(modes), 1e-3, 1e-4)
    assert lines[1 : 1 + len(cut)] == lines[1 + len(cut) :]
