"""What `nnmusic export` does before it compiles. tests/targets runs what it writes."""

import errno
import importlib.util
import re
import shutil
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.cli import main
from nnmusic_rt.export import ExportError, forms, library, toolchain
from nnmusic_rt.export.folding import fold
from nnmusic_rt.export.plan import Plan
from nnmusic_rt.kernels import pipeline
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.machine.entry import listing_forms

C = ["c", "--shape", "64"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["wheel", "--target", "riscv"], "unknown target 'riscv'; choose from host, x86_64"),
        (["wheel", "--target", "cortex-m7"], "runs no Python"),
        (["wheel", "--target", "aarch64", "--cpu", "cortex-a530"], "try cortex-a53"),
        ([*C, "--target", "armv7", "--level", "avx2"], "choose from neon"),
        ([*C, "--target", "armv7", "--float-abi", "softfp"], "is for a Cortex-M"),
        (["c"], "give the frame's --shape"),
        (["c", "--shape", "0x4"], "shape"),
        ([*C, "--name", "my-plan"], "--name"),
        ([*C, "--set", "windw=8"], "did you mean window"),
        ([*C, "--max-work", "9"], "give at least"),
        ([*C, "--hop", "8", "--trigger"], "not both"),
        ([*C, "--trigger", "soon"], "trigger must be"),
        ([*C, "--profile", "absent.json"], "absent.json"),
        (["c", "--shape", "100000x4", "--target", "cortex-m7"], "has room for"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(words, message, tmp_path, capsys):
    assert main(["export", *words, "-o", str(tmp_path / "new" / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_without_the_linker_it_says_what_to_install(tmp_path, capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "ziglang" else find(x))
    for words in (["wheel"], C):
        assert main(["export", *words, "--target", "armv7", "-o", str(tmp_path / "out")]) == 1
        assert "pip install ziglang" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_file_in_the_outputs_place_is_refused_and_kept(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert main(["export", *C, "--target", "armv7", "-o", str(tmp_path / "out")]) == 1
    assert "cannot write" in capsys.readouterr().err
    assert (tmp_path / "out").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_export_whole(tmp_path, monkeypatch):
    def copy(source, to, real=shutil.copy):
        real(source, to)
        if source.name == "b":
            raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(shutil, "copy", copy)
    for output in (tmp_path, tmp_path / "new" / "deep"):
        with toolchain.workshop(output) as shop, pytest.raises(OSError):
            shop.deliver([shop.write("a", "new"), shop.write("b", "new")], output)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_the_wheel_holds_the_code_for_any_shape_and_options():
    with listing_forms() as asked:
        for shape, dtype in [(8, "i2"), ((50, 500), "c8"), ((4096, 3), "f8")]:
            nn.Completer(shape, dtype, lam=0.1)
            for method in ("fit", "music"):
                for options in ({}, {"band": (0.1, 0.12)}, {"holes": False, "n_modes": 1}):
                    nn.Stream(nn.Estimator(shape, dtype, method=method, **options), trigger=1.0)
    assert set(asked) <= set(forms.all_forms())


def test_the_wheels_sources_evaluate_no_annotation_that_its_oldest_numpy_refuses():
    """NumPy 1.21 cannot subscript these classes, so quote them, or write NDArray."""
    subscript = re.compile(r'(?<!")\bnp\.(dtype|ndarray|number|\w*floating|\w*integer)\[')
    root = Path(nn.__file__).parent
    for path in [*root.rglob("*.py"), *root.with_name("calib").rglob("*.py")]:
        lines = [x for x in path.read_text().splitlines() if not re.match(r" +self\.\w+: ", x)]
        assert not [x for x in lines if subscript.search(x)], path


def test_an_entry_that_the_wheel_would_lack_stops_the_export(monkeypatch):
    monkeypatch.setattr(pipeline, "NEW", Entry(pipeline.load_input), raising=False)
    with pytest.raises(ExportError, match="load_input"):
        forms.all_forms()


def test_the_stored_tables_unpack_to_the_workspace_and_are_a_small_part_of_it():
    plan = Plan((256, 4), complex, nn.Settings())
    source = plan.source({})

    def array(name):
        body = re.search(rf" {name}\[\] = (.*);", source)[1]
        return np.array([int(x, 0) for x in re.findall(r"\w+", body)], np.uint64)

    expected = nn.Estimator((256, 4))._workspace.pipeline.snapshot()
    pool, words = array("POOL"), np.zeros_like(expected.words)
    for at, start, count in array("ESTIMATOR_RUNS").reshape(-1, 3):
        words[at : at + count] = pool[start : start + count]
    state, constants = map(int, re.search(r" ESTIMATOR = .* (\d+), (\d+)};", source).groups())
    assert not words[state // 8 :].any()  # the constant tables stay where they are
    words[state // 8 :] = pool[constants:][: len(words) - state // 8]
    assert np.array_equal(words, expected.words)
    assert np.array_equal(array("ESTIMATOR_POINTERS"), expected.pointers)
    assert pool.nbytes < 0.1 * words.nbytes


def test_a_name_changes_identifiers_and_files_but_not_the_prose():
    text = "`nnmusic export` nnmusic_rt libnnmusic.a nnmusic.h nnmusic_init NNMUSIC_H"
    assert library._named(text, "x") == "`nnmusic export` nnmusic_rt libx.a x.h x_init X_H"


def test_no_name_can_make_one_of_the_examples_own_identifiers():
    header, example = (library._source(file).lower() for file in ("nnmusic.h", "example.c"))
    endings = tuple(
        re.findall(r"\bnnmusic(_\w+)", header + Plan(64, "f8", nn.Settings()).constants().lower())
    )
    own = {x for x in re.findall(r"\w+", header + example) if not x.startswith("nnmusic")}
    assert not {x for x in own if x.endswith(endings) and x not in endings}


def test_a_name_that_hides_a_system_header_is_warned_of(tmp_path):
    with toolchain.workshop(tmp_path) as shop:
        assert shop.has_header("signal.h") and not shop.has_header("machine.h")


KERNEL = """
define i64 @door(ptr %root) {
entry:
  %first = getelementptr inbounds i8, ptr %root, i64 0
  %left = load ptr, ptr %first, align 8, !field !0
  %second = getelementptr inbounds i8, ptr %root, i64 8
  %right = load ptr, ptr %second, align 8, !field !1
  %on = load i64, ptr %left, align 8, !field !2
  %is.on = icmp ne i64 %on, 0
  br i1 %is.on, label %change, label %done
change:
  store i64 7, ptr %right, align 8, !field !2
  br label %done
done:
  %seen = load i64, ptr %right, align 8, !field !2
  ret i64 %seen
}
!0 = !{!"Root.left"}
!1 = !{!"Root.right"}
!2 = !{!"Leaf.value"}
"""


@pytest.mark.parametrize(
    ("left", "right", "constant"),
    [(0, 5, True), (1, 7, True), (1, 5, False), (None, 5, False), (0, None, False)],
)
def test_a_field_is_folded_unless_a_store_that_can_run_changes_it(left, right, constant):
    fields = {"Root.left": [(8, [100])], "Root.right": [(16, [200])]}
    fields["Leaf.value"] = [(100, [left]), (200, [right])]
    llvm.initialize_native_target()
    folded = fold(KERNEL, fields, llvm.Target.from_default_triple().create_target_machine())
    assert (f"%seen = bitcast i64 {right} to" if constant else "%seen = load") in folded
    assert ("%on = load" in folded) == (left is None) and "store i64 7" in folded
