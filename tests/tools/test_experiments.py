import numpy as np
import pytest

from nnmusic_rt import signals
from tools.experiments import baselines, shapes
from tools.experiments.__main__ import EXPERIMENTS, main
from tools.experiments.runner import Runner
from tools.experiments.scoring import parameter_error, punch

pytest.importorskip("tqdm")
figure = pytest.importorskip("matplotlib.figure")


def quick(name):
    """The rows of each table of a quick run, once its picture is drawn."""
    result = EXPERIMENTS[name].run(Runner(name, quick=True))
    result.draw(figure.Figure())
    return [table.rows for table in result.tables]


def test_success_needs_every_pole_and_no_other():
    true = signals.poles([0.9, 1.0], [0.1, 0.5])
    assert parameter_error(signals.poles([1.0, 0.9], [-0.499, 0.1]), true) == pytest.approx(1e-3)
    assert parameter_error(true[:1], true) == parameter_error(np.append(true, 1), true) == np.inf


@pytest.mark.parametrize("method", [baselines.nnm_music, baselines.nnm_esprit, baselines.mn_music])
def test_baselines_are_exact_on_a_full_frame(method):
    frame, poles, _ = signals.paper_frame(50, 20, 0)
    assert parameter_error(method(frame, 3), poles) < 1e-7


def test_anm_is_exact_where_its_model_holds():
    pytest.importorskip("cvxpy")
    frame, poles, _ = signals.paper_frame(16, 4, 0, r=[1, 1], f=[0.1234, 0.4321])
    found = baselines.anm(punch(frame, 0.2, np.random.default_rng(0)))
    assert signals.pole_error(found, poles).max() < 1e-5


def test_anm_gives_no_peaks_from_a_flat_dual():
    pytest.importorskip("cvxpy")
    assert len(baselines.anm(signals.paper_frame(12, 10, 0)[0])) == 0


def test_full():
    (rows,) = quick("full")
    assert rows["clean, NN-MUSIC"][-1] < 1e-9
    assert rows["noisy, NN-MUSIC"][-1] < rows["noisy, paper"][-1]


def test_missing():
    (rows,) = quick("missing")
    assert rows["matrix error, median"][0] < 1e-7 and max(rows["pole error, median"]) < 1e-7


def test_inexact():
    (rows,) = quick("inexact")
    assert rows["example: matrix error"][0] > 1e-3
    assert rows["example: pole error, MD-MUSIC"][0] < 1e-5


def test_phase():
    for rows in quick("phase"):
        assert rows["K = 1"][-1] == 100 and rows["K = 8"][0] == 0


def test_coherence():
    separation, first_entry, damping = quick("coherence")
    for rows, flat in ((separation, 1), (first_entry, 0), (damping, 1)):
        assert rows["coherence"][flat] == pytest.approx(1) and rows["coherence"][1 - flat] > 1.5
    assert damping["matrix recovered, %"][0] < damping["matrix recovered, %"][1]


def test_complex_shapes_are_circular_and_as_strong_as_the_real_ones():
    frame, poles = shapes.complex_frame(np.random.default_rng(0))
    found = np.linalg.lstsq(poles ** np.arange(50)[:, None], frame, rcond=None)[0]
    real = signals.paper_frame(50, 20, 0)[2]
    assert np.linalg.norm(found, axis=1) == pytest.approx(np.linalg.norm(real, axis=1))
    assert all(abs((found**2).sum(axis=1)) < 0.7 * (abs(found) ** 2).sum(axis=1))


@pytest.mark.parametrize("name", ["table1", "shapes"])
def test_table1(name):
    (rows,) = quick(name)
    assert min(rows["default"][:5]) == rows['MD-MUSIC, `"music"`, `window=50`'][0] == 100
    assert rows["NNM+ESPRIT, ours"][3] < 100


def test_anm():
    pytest.importorskip("cvxpy")
    for rows in quick("anm"):
        assert rows["0 % missing, NN-MUSIC, %"][0] == 100 and rows["0 % missing, ANM, %"][0] == 0


def test_the_command_repeats_itself_and_saves_table_and_picture(tmp_path, capsys):
    def run(*argv):
        assert main(["mn_music", "--quick", "--out", str(tmp_path), *argv]) == 0
        return capsys.readouterr().out

    text = run()
    assert run("--seed", "1") != text == run()
    success = {
        cells[1].strip(): cells[2].strip()
        for line in text.splitlines()
        if (cells := line.split("|"))[1:]
    }
    assert (success["MD-MUSIC"], success["MN-MUSIC"]) == ("100", "0")
    assert (tmp_path / "mn_music.md").read_text().strip() == text.strip()
    assert (tmp_path / "mn_music.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_experiment_lists_the_choices(capsys):
    with pytest.raises(SystemExit):
        main(["table2"])
    assert "table1" in capsys.readouterr().err
