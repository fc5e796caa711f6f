"""The exported C library against Python: on the host, on ARM Linux and on bare Cortex-M cores.

Each plan is compiled on its own, in a quarter of a minute, so the tests share the few in `BUILDS`.
"""

import contextlib
import functools
import json
import platform
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.cli import main
from nnmusic_rt.export.targets import TARGETS
from nnmusic_rt.export.toolchain import workshop
from nnmusic_rt.profile import Profile, save_profile

from .support import FS, SHAPE, assert_agree, clean, frames, strikes

RUNNERS = {
    "x86_64": [] if platform.machine() == "x86_64" else ["qemu-x86_64"],
    "aarch64": ["qemu-aarch64", "-cpu", "cortex-a53"],
    "armv7": ["qemu-arm", "-cpu", "cortex-a8"],
}
BARE = ["qemu-system-arm", "-nodefaults", "-display", "none", "-semihosting"]
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]


class Build(NamedTuple):
    target: str
    shape: tuple
    dtype: str
    options: dict = {}  # noqa: RUF012
    flags: tuple = ("--trigger",)

    @property
    def single(self):
        return TARGETS[self.target].single and "double" not in self.flags

    def estimator(self):
        return nn.Estimator(self.shape, self.dtype, fs=FS, **self.options)


CAP = 60_000  # a few clean frames' work, which some spoiled ones would exceed
LEAST = (64,), "complex128", {"n_modes": 1, "screen": False}, ()
BUILDS = {
    "x86_64": Build("x86_64", SHAPE, "float64"),
    "aarch64": Build("aarch64", SHAPE, "complex128"),
    "armv7": Build("armv7", SHAPE, "float64"),
    "cortex-m7": Build("cortex-m7", SHAPE, "float64", {"n_modes": 3, "max_work": CAP}),
    "cortex-m4": Build("cortex-m4", SHAPE, "complex128"),
    "cortex-m33": Build("cortex-m33", *LEAST),
    "softfp": Build("cortex-m33", *LEAST[:3], ("--float-abi", "softfp", "--arithmetic", "double")),
    "least": Build("cortex-m7", *LEAST),
    "banded": Build(
        "x86_64",
        SHAPE[:1],
        "complex128",
        {"max_modes": 4, "band": (50, 150), "offset": False},
        ("--hop", "128", "--level", "sse2", "--cpu", "znver2"),
    ),
    "known": Build("x86_64", SHAPE, "float64", {"known": [(440.0, 0.0), ((20.0, 30.0), 5.0)]}),
}
targets = pytest.mark.parametrize("build", TARGETS)
whole = pytest.mark.parametrize("build", [x for x in TARGETS if BUILDS[x].shape == SHAPE])


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    @functools.cache
    def folder_of(build, name="nnmusic"):
        """The options go in a profile, and flags override the rest of it."""
        target, shape, dtype, options, flags = BUILDS[build]
        folder, profile = tmp_path_factory.mktemp("c"), tmp_path_factory.mktemp("p") / "p.json"
        save_profile(profile, Profile((9,), np.dtype("c8"), nn.Settings(fs=FS, **options)))
        words = ["--profile", str(profile), "--shape", "x".join(map(str, shape)), "--dtype", dtype]
        words += ["--target", target, "--name", name, *flags]
        assert main(["export", "c", *words, "-o", str(folder), "--quiet"]) == 0
        return folder

    return folder_of


@pytest.fixture(scope="module")
def example(export):
    def command(build, *words):
        target, program = TARGETS[BUILDS[build].target], export(build) / "example"
        if target.board:
            return [*BARE, "-M", target.board.name, "-kernel", program, "-append", " ".join(words)]
        return [*RUNNERS[target.name], program, *words]

    return command


def run(command, samples, status=0):
    with tempfile.TemporaryFile() as file:
        file.write(np.asarray(samples).tobytes())
        file.seek(0)
        done = subprocess.run(command, stdin=file, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout.splitlines()


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def frames_for(build, only=None):
    shape, dtype = BUILDS[build].shape, BUILDS[build].dtype
    made = {name: x for name, x in frames(dtype).items() if name in (only or [name])}
    if "huge" in made and BUILDS[build].single:  # as near the end of a float's range
        made["huge"] = made["huge"] * 1e-120
    if shape == LEAST[0]:  # one mode, and no fault but holes
        made = {name: made[name] for name in ("clean", "holed", "silent", "absent")}
        ring = nn.signals.add_noise(np.exp((0.7j - 0.02) * np.arange(64)), 0.02, 0)
        return {name: np.where(abs(x[:64, 0]) > 0, ring, x[:64, 0]) for name, x in made.items()}
    return made if len(shape) == 2 else {name: x[:, 0] for name, x in made.items()}


def check_frames(command, build, made=None):
    made, estimator = made or frames_for(build), BUILDS[build].estimator()
    lines = run(command, list(made.values()))
    for (name, frame), line in zip(made.items(), lines, strict=True):
        assert_agree(json.loads(line), estimator.process(frame).to_dict(), name)


def check_stream(command, build, record, **cutting):
    stream = nn.Stream(BUILDS[build].estimator(), **cutting)
    expected = stream.push(record) + stream.flush()
    assert len(expected) >= 3
    for modes, line in zip(expected, run(command, record), strict=True):
        assert {"start", "track"} <= json.loads(line).keys()
        assert_agree(json.loads(line), modes.to_dict(), str(modes.start))


@pytest.mark.parametrize("build", BUILDS)
def test_the_example_agrees_on_clean_holed_spoiled_and_silent_frames(example, build):
    check_frames(example(build, "frames"), build)


@whole
def test_a_stream_starts_its_frames_at_the_same_strikes(example, build):
    check_stream(example(build), build, strikes(BUILDS[build].dtype), trigger="auto")


def test_a_cap_on_the_work_cuts_the_same_frames_at_the_same_count(example):
    made, estimator = frames_for("cortex-m7"), BUILDS["cortex-m7"].estimator()
    found = [json.loads(x) for x in run(example("cortex-m7", "frames"), list(made.values()))]
    expected = [estimator.process(frame) for frame in made.values()]
    assert {"converged", "iteration_limit"} <= {each["status"] for each in found}
    assert [each["work"] for each in found] == pytest.approx([x.work for x in expected], rel=0.02)
    assert found[0]["work"] == expected[0].work and max(each["work"] for each in found) <= CAP


def test_a_stream_hops(example):
    check_stream(example("banded"), "banded", strikes(complex)[:, 0], hop=128)


@whole
@pytest.mark.parametrize(("word", "kind"), [("int16", np.int16), ("float", np.float32)])
def test_integers_and_floats_give_what_the_same_numbers_give_as_doubles(example, build, word, kind):
    dtype = BUILDS[build].dtype
    for how, samples in {"frames": clean(dtype), "stream": strikes(dtype)[:800]}.items():
        numbers = (5000 * samples.view(float)).astype(kind)
        lines = run(example(build, how, word), numbers)
        assert lines == run(example(build, how), numbers.astype(float))
        assert 3 in [len(json.loads(line)["frequency"]) for line in lines]


@targets
def test_input_that_ends_inside_a_frame_is_an_error(example, build):
    assert "ends inside a frame" in run(example(build, "frames"), np.zeros(5), status=1)


@pytest.mark.parametrize("build", [*TARGETS, "softfp"])
def test_it_needs_only_libm_and_has_no_variables(export, build):
    folder = export(build)
    names = {"nnmusic.h", "libnnmusic.a", "example.c", "example"}
    assert {path.name for path in folder.iterdir()} == names
    symbols = re.findall(r" (\w) (\S+)$", output("llvm-nm", folder / "libnnmusic.a"), re.M)
    defined = {name for kind, name in symbols if kind in "TDRBWV"}
    assert all(name.startswith("nnmusic_") for name in defined)
    libm = output("llvm-nm", "-D", output("cc", "-print-file-name=libm.so.6").strip())
    allowed = {*re.findall(r" (\w+)@", libm), "memcpy", "memset", "memmove"}
    wanted = {name for kind, name in symbols if kind == "U"} - defined - {"_GLOBAL_OFFSET_TABLE_"}
    if BUILDS[build].target in ("cortex-m4", "cortex-m33"):  # and doubles in software
        doubles = r"__aeabi_(d(add|sub|mul|div|cmp\w+|2f|2u?iz)|(f|u?i)2d)"
        wanted = {name for name in wanted if not re.fullmatch(doubles, name)}
    assert ("expf" if BUILDS[build].single else "exp") in wanted and wanted <= allowed
    sections = output("llvm-size", "-A", folder / "libnnmusic.a")
    assert not re.findall(r"^\.t?(?:bss|data(?!\.rel\.ro))\S* +[1-9]", sections, re.M)


@pytest.mark.parametrize(("build", "hard"), [("cortex-m33", True), ("softfp", False)])
def test_each_object_and_the_examples_libm_pass_numbers_as_asked(export, build, hard):
    """The example agrees with Python, so the kernels do call that libm as it expects."""
    for file, objects in {"libnnmusic.a": 2, "example": 1}.items():
        tags = output("llvm-readelf", "--arch-specific", export(build) / file)
        assert tags.count("TagName: FP_arch") == objects
        assert tags.count("Description: AAPCS VFP") == objects * hard


@pytest.mark.parametrize(("build", "most"), [("least", 150_000), ("cortex-m7", 300_000)])
def test_the_code_is_only_what_the_plan_can_reach(export, build, most):
    archive = export(build) / "libnnmusic.a"
    assert int(re.findall(r"^ *(\d+).*fpv5", output("llvm-size", archive), re.M)[0]) <= most
    assert ("6review12review_frame" in output("llvm-nm", archive)) == (build != "least")


@pytest.mark.parametrize(
    ("build", "core", "complaint"),
    [
        ("least", "eabihf cortex_m7+fp_armv8d16", None),
        ("least", "eabihf cortex_m4+vfp4d16sp", "double-precision"),
        ("least", "eabihf cortex_m33+fp_armv8d16sp", "double-precision"),
        ("least", "eabi cortex_m7+fp_armv8d16", "hard-float"),
        ("least", "eabihf cortex_a9", "a Cortex-M7"),
        ("cortex-m4", "eabihf cortex_m7+fp_armv8d16", None),
        ("cortex-m4", "eabi cortex_m3", "a Cortex-M4"),
        ("cortex-m4", "eabi cortex_m4-vfp4d16sp-vfp3d16sp-vfp2sp-fp16", "floating-point unit"),
        ("cortex-m33", "eabihf cortex_m4+vfp4d16sp", "a Cortex-M33"),
        ("cortex-m33", "eabi cortex_m33+fp_armv8d16sp", "--float-abi softfp"),
        ("softfp", "eabi cortex_m33+fp_armv8d16sp", None),
        ("softfp", "eabihf cortex_m33+fp_armv8d16sp", "--float-abi hard"),
        ("armv7", "eabihf cortex_m7+fp_armv8d16", "a Cortex-A"),
        ("armv7", "eabihf cortex_a9", None),
    ],
)
def test_the_header_refuses_a_core_that_would_fault(export, tmp_path, build, core, complaint):
    abi, cpu = core.split()
    flags = ["-target", f"thumb-freestanding-{abi}", f"-mcpu={cpu}", "-fshort-enums"]
    with workshop(tmp_path) as shop:
        source = shop.write(
            "main.c", '#include "nnmusic.h"\nchar four[sizeof(nnmusic_status) - 3];'
        )
        with pytest.raises(ValueError, match=complaint) if complaint else contextlib.nullcontext():
            shop.cc(*flags, "-Werror", f"-I{export(build)}", "-c", source)


@pytest.mark.parametrize("cpu", ["qemu64", "Haswell"])
def test_an_older_x86_gets_code_that_it_can_run(export, cpu):
    command = ["qemu-x86_64", "-cpu", cpu, export("x86_64") / "example", "frames"]
    check_frames(command, "x86_64", frames_for("x86_64", ("clean", "holed", "silent")))


def link(source, folders, program, *flags):
    """With the system's compiler, as a user would."""
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-g", *flags]
    archives = [next(folder.glob("*.a")) for folder in folders]
    output("cc", *flags, source, *(f"-I{x}" for x in folders), *archives, "-lm", "-o", program)
    return program


def test_the_example_is_clean_under_valgrind(export, tmp_path):
    check_frames([*VALGRIND, export("x86_64") / "example", "frames"], "x86_64")
    folder = export("banded")
    own = link(folder / "example.c", [folder], tmp_path / "own")
    check_frames([*VALGRIND, own, "frames"], "banded")


@pytest.mark.parametrize("name", ["machine", "plan", "read", "math"])
def test_a_name_collides_with_no_file_or_identifier_of_ours(export, name):
    check_frames([export("banded", name) / "example", "frames"], "banded")


def test_packing_is_refused(export, tmp_path):
    folder = export("banded")
    with pytest.raises(subprocess.CalledProcessError) as caught:
        link(folder / "example.c", [folder], tmp_path / "own", "-fpack-struct")
    assert "needs_the_standard_layout" in caught.value.stderr


def numbers(modes):
    """As interface.c prints them."""
    start, tracks = (-1, [-1] * len(modes)) if modes.start is None else (modes.start, modes.track)
    amplitude = modes.amplitude_at(modes.onset).view(float)
    rows = np.column_stack([tracks, modes.damping_ratio, modes.snr_db, amplitude])
    channels = [modes.offset, modes.channel_noise_std, modes.n_observed, modes.rejected.T]
    head = [modes.status.value, start, modes.onset, modes.rejected.sum()]
    return np.concatenate([head, rows.ravel(), np.column_stack(channels).ravel()])


def test_every_call_and_field_agrees_in_any_memory_beside_another_plan(export, tmp_path):
    folders = [export("x86_64"), export("banded", "machine")]
    source = Path(__file__).with_name("interface.c")
    program = link(source, folders, tmp_path / "interface", "-fshort-enums")
    record = strikes(float)
    record[1200, 1] += 3.0
    record = record.astype(np.float32).astype(float)  # it is also pushed as floats
    estimator = nn.Estimator(SHAPE, float, fs=FS)
    stream = nn.Stream(estimator, trigger="auto")
    early = stream.push(record[:700])
    cut = early + stream.gap(300) + stream.push(record[1000:]) + stream.flush()
    expected = [estimator.process(record[480 : 480 + SHAPE[0]]), *cut, *cut, *early]
    lines = run([*VALGRIND, program], record)
    for line, modes in zip(lines, expected, strict=True):
        np.testing.assert_allclose(np.array(line.split(), float), numbers(modes), 1e-3, 1e-4)
    assert lines[1 : 1 + len(cut)] == lines[1 + len(cut) : 1 + 2 * len(cut)]
    assert early and lines[-len(early) :] == lines[1 : 1 + len(early)]
