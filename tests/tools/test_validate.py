import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.validate import compare, saved, solve_sdp
from tools.validate.__main__ import main
from tools.validate.program import ValidationError

ROOT = Path(__file__).resolve().parents[2]
V1 = ROOT / "tests" / "data" / "reference_v1.npz"  # never made again: it pins format version 1


@pytest.fixture
def cvxpy():
    return pytest.importorskip("cvxpy")


@pytest.fixture
def frame_file(tmp_path):
    np.savetxt(tmp_path / "frame.csv", signals.paper_frame(20, 10, 3)[0], delimiter=",")
    return str(tmp_path / "frame.csv")


def report(capsys, *argv):
    status = main([*map(str, argv), "--json"])
    return status, json.loads(capsys.readouterr().out)


def without_extras(*argv):
    code = (
        "import runpy, sys; sys.modules.update(cvxpy=None, tqdm=None, matplotlib=None);"
        "runpy.run_module('tools.validate', run_name='__main__')"
    )
    return subprocess.run(
        [sys.executable, "-c", code, *argv], cwd=ROOT, capture_output=True, text=True
    )


def test_saved_answers_are_checked_without_the_extras():
    done = without_extras("--check", V1)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "7 of 7 cases agree" in done.stdout


def test_without_cvxpy_the_error_points_to_check():
    done = without_extras("--quick")
    assert done.returncode == 2 and "--check" in done.stderr


def test_saved_answers_are_the_true_signal():
    references = {reference.name: reference for reference in saved.load(V1)}
    assert all(len(reference.poles) for reference in references.values())
    tall, true = references["tall"], signals.poles(signals.PAPER_R, signals.PAPER_F)
    assert signals.pole_error(tall.poles, true).max() < 1e-6
    atoms = true ** np.arange(50)[:, None]
    assert np.abs(tall.matrix - atoms @ np.linalg.pinv(atoms) @ tall.matrix).max() < 1e-7


@pytest.mark.parametrize("case", ["tall", "one channel", "denoise small holed"])
@pytest.mark.parametrize(
    ("part", "spoil", "caught"),
    [
        ("matrix", lambda x: x * 1.01, {"matrix", "objective", "gap"}),
        ("matrix", lambda x: x * np.nan, {"matrix"}),
        ("dual", lambda q: q * 0.999, {"gap"}),
        ("dual", lambda q: q * 1.0001, {"dual_norm"}),
        ("dual", lambda q: q + 1e-4, {"dual_holes"}),
        ("poles", lambda z: z * 1.0001, {"poles"}),
        ("poles", lambda z: z[1:], {"poles"}),
        ("status", lambda _: nn.Status.ITERATION_LIMIT, {"iteration limit"}),
    ],
)
def test_a_spoiled_result_fails(monkeypatch, capsys, tmp_path, case, part, spoil, caught):
    (reference,) = [reference for reference in saved.load(V1) if reference.name == case]
    saved.save(tmp_path / "one.npz", [reference])
    answer = compare.run_package(reference)
    spoiled = answer._replace(**{part: spoil(getattr(answer, part))})
    monkeypatch.setattr(compare, "run_package", lambda _: spoiled)
    status, result = report(capsys, "--check", tmp_path / "one.npz")
    assert status == 1 and not result["passed"]
    assert caught <= set(result["cases"][0]["failed"])


def test_the_sdp_of_a_full_noisy_frame_is_soft_thresholding(cvxpy):
    frame = signals.add_noise(np.zeros((8, 5), complex), 1.0, 0)
    u, values, vh = np.linalg.svd(frame, full_matrices=False)
    expected = u * np.maximum(values - 2.5, 0) @ vh
    solution = solve_sdp(frame, lam=2.5)
    assert solution.converged
    assert np.abs(solution.matrix - expected).max() < 1e-6
    assert np.abs(solution.dual - (frame - expected) / 2.5).max() < 1e-6


def test_the_sdp_completes_to_the_accuracy_asked(cvxpy):
    frame = np.outer(np.arange(8.0, 16.0), np.arange(6.0, 12.0))
    observed = signals.random_mask(frame.shape, 0.1, 0)
    spoiled = np.where(observed, frame, 1e9)
    rough, fine = (
        np.abs(solve_sdp(spoiled, observed, eps=e).matrix - frame).max() for e in (1e-2, 1e-9)
    )
    assert fine < 1e-5 < rough


def test_own_frame_is_solved_saved_and_checked(cvxpy, capsys, tmp_path, frame_file):
    answers = tmp_path / "answers"
    status, first = report(capsys, frame_file, "--missing", 0.05, "--save", answers)
    (case,) = first["cases"]
    assert status == 0 and case["shape"] == [20, 10] and case["missing"] == 0.05
    assert max(case["errors"].values()) < 1e-5
    assert report(capsys, "--check", answers)[1]["cases"][0]["errors"] == case["errors"]


@pytest.mark.parametrize("options", [[], ["--lam", 0.3], ["--lam", 0.3, "--missing", 0.2]])
def test_poles_that_the_program_leaves_open_are_reported(cvxpy, capsys, tmp_path, options):
    np.savetxt(tmp_path / "noisy.txt", signals.add_noise(np.cos(np.arange(900.0)), 0.05, 0))
    status, result = report(capsys, tmp_path / "noisy.txt", "--samples", 20, *options)
    (case,) = result["cases"]
    assert status == 0 and case["errors"]["poles"] is None and "not compared" in case["note"]


def test_unusable_frames_exit_with_2(capsys, tmp_path):
    np.save(tmp_path / "long.npy", np.ones(900))
    for argv, message in [
        (["long.npy"], "--samples"),
        (["long.npy", "--start", "890", "--samples", "20"], "only 10 samples"),
        (["long.npy", "--samples", "20", "--window", "30"], "at most the 20"),
        (["absent.csv"], "No such file"),
    ]:
        assert main([str(tmp_path / argv[0]), *argv[1:]]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2.*update"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "no reference answers"),
        ({"count": 0}, "damaged"),
        ({"count": 8}, "lacks 7.frame"),
        ({"0.window": 999}, "impossible"),
        ({"0.matrix": np.ones((2, 2))}, "does not fit"),
        ({"0.poles": np.array([complex("nan")])}, "not finite"),
        ({"0.name": np.array({}, object)}, "damaged"),
    ],
)
def test_altered_files_are_refused(tmp_path, change, message):
    with np.load(V1) as archive:
        np.savez(tmp_path / "altered.npz", **{**archive, **change})
    with pytest.raises(ValidationError, match=message):
        saved.load(tmp_path / "altered.npz")


def test_cut_and_garbled_files_are_refused(tmp_path):
    whole = V1.read_bytes()
    half = len(whole) // 2
    for content in (b"", whole[:half], whole[:-9], whole[:half] + bytes(64) + whole[half + 64 :]):
        (tmp_path / "bad.npz").write_bytes(content)
        with pytest.raises(ValidationError, match="--save"):
            saved.load(tmp_path / "bad.npz")


def test_a_failed_save_keeps_the_old_file(monkeypatch, tmp_path):
    def full_disk(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    path = tmp_path / "answers.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(ValidationError, match="No space"):
        saved.save(path, saved.load(V1))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"
