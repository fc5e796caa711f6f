"""The benchmark's peers are right, and its sections run. Nothing here depends on a time."""

import contextlib

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt import signals
from tools.benchmark import commits, deadline, measured, recipes
from tools.benchmark.__main__ import main
from tools.benchmark.cases import HOLED, LONG, SHORT, SINGLE, SQUARE, mean_error
from tools.benchmark.interpolator import Interpolator


def _table(capsys):
    lines = [line for line in capsys.readouterr().out.splitlines() if "|" in line]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


@pytest.mark.parametrize(
    ("recipe", "case"),
    [
        (recipes.gram_esprit, SQUARE),
        (recipes.projected_esprit, HOLED),
        (recipes.propack_esprit, SHORT),
        (recipes.hankel_esprit, SHORT),
        (recipes.hankel_esprit, SHORT._replace(shape=(900, 2))),
        (recipes.hankel_esprit, SHORT._replace(shape=(900, 2), dtype="float64")),
        (recipes.propack_esprit, SHORT._replace(dtype="float64")),
    ],
)
def test_a_recipe_finds_the_poles(recipe, case):
    (frame,), (pole,) = case.draw(1, np.random.default_rng(0), noise=1e-4)
    assert signals.pole_error(recipe(frame, 6 if case.real else 3), pole).max() < 1e-3


@pytest.mark.parametrize("case", [SINGLE, SHORT, LONG], ids=str)
def test_the_interpolator_is_exact_without_noise(case):
    frames, true = case.draw(10, np.random.default_rng(0), noise=0.0)
    peer = Interpolator(case.shape[0], case.modes, sweeps=30)
    assert mean_error([peer(frame)[1] for frame in frames], true) < 1e-10


def test_the_interpolator_is_near_the_bound_in_noise():
    """For an undamped tone its variance is known to be 1.0147 times the bound."""
    rng, peer, pole = np.random.default_rng(0), Interpolator(256, 1, sweeps=2), np.exp(0.77j)
    clean = signals.synthesize(pole, 1.0, 256)
    found = np.array([peer(signals.add_noise(clean, 0.1, rng))[1] for _ in range(2000)])
    bound = signals.cramer_rao(pole, 1.0, 256, 0.1).pole_std
    assert np.sqrt(np.mean(abs(found - pole) ** 2)) / bound == pytest.approx(1.007, abs=0.04)


def test_the_headline_holds_our_error_to_the_peers(capsys):
    main(["headline", "--frames", "60"])
    rows = _table(capsys)
    assert len(rows) == 7
    for case, *_, ours, theirs in rows:
        assert float(ours) <= max(1.1 * float(theirs), 1e-8), case


def test_the_other_sections_print_their_tables(capsys):
    sections = ["stages", "jitter", "hostile", "cores", "memory", "trigger", "compiled", "lines"]
    sections += ["uneven"]
    main([*sections, "--frames", "4"])
    assert capsys.readouterr().out.count("\n| ---") == len(sections)


def test_the_recordings_have_a_row_each(capsys, monkeypatch, recordings):
    monkeypatch.setattr(measured, "GROUPS", {"Short": ("eseem", "qubit_ramsey")})
    main(["measured", "--frames", "4"])
    assert [row[2] for row in _table(capsys)] == ["100"] * 3


def test_the_deadline_has_every_row_and_its_plot(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(deadline, "SHAPES", deadline.SHAPES[:1])
    main(["deadline", "--frames", "4", "--figure", str(tmp_path / "cap.png")])
    figures = {name: float(cell) for name, cell in _table(capsys)[1:]}
    right = [share for name, share in figures.items() if "right" in name]
    assert len(figures) == 7 and min(right) > 50 and right[1] <= right[2]
    assert (tmp_path / "cap.png").read_bytes().startswith(b"\x89PNG")


def test_a_commit_runs_its_own_package(tmp_path):
    (tmp_path / "nnmusic_rt.py").write_text(
        "class Estimator:\n    def __init__(self, shape, *_, **__): self.nbytes = -shape[0]\n"
    )
    with contextlib.closing(commits.Remote(tmp_path)) as remote:
        assert remote.ask("nbytes", (7,), "float64") == -7


def test_a_tree_against_itself_has_the_same_errors_and_memory(capsys, monkeypatch):
    monkeypatch.setattr(commits, "unpack", lambda name: commits.ROOT)
    monkeypatch.setattr(commits, "_LENGTHS", (4096,))
    main(["commit", "--frames", "12", "--rows", "memory", "single", "complete"])
    single, complete, memory = _table(capsys)
    assert single[5] == single[6] and float(single[5]) < 2e-4
    assert complete[5] == complete[6] and float(complete[5]) < 1e-6
    assert memory[2] == memory[3] == f"{nn.Estimator(4096, float).nbytes / 4096 / 8:.1f}"


def test_an_unknown_commit_is_refused():
    with pytest.raises(SystemExit, match="commit: git"):
        main(["commit", "--against", "no-such-commit"])
