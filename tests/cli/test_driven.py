"""`--force`, `--frf` and `--format uff`, and the advice for files that need the first two."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from nnmusic_rt.cli import main
from tools import driven
from tools.driven import FS

from ..readers.support import read_uff, write_uff

RNG = np.random.default_rng(0)
TRUTH = driven.structure(RNG, 2, 2, damping=(0.01, 0.03), band=(0.05, 0.2))
MODES, HZ = TRUTH.poles.imag / (2 * np.pi), np.arange(20.0, 600.0)
FRF = TRUTH.frf(HZ) * (1 + 0.003 * RNG.normal(size=(len(HZ), 2, 2)) @ [1, 1j])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["estimate", *line.split()]), *capsys.readouterr())


def save(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def save_hits(blows, samples):
    rng = np.random.default_rng(1)
    force = sum(driven.blow(rng, at, samples) for at in blows)
    columns = driven.noisy(rng, np.c_[force, TRUTH.respond(force)], 0.01)
    save("hits.csv", "t (s),hammer,a,b", np.arange(samples) / FS, columns)


def check(text):
    result = json.loads(text)
    assert result["frequency"] == pytest.approx(MODES, abs=0.1)
    assert np.array(result["amplitude"]) @ [1, 1j] == pytest.approx(TRUTH.amplitude, abs=0.02)


@pytest.mark.parametrize(
    "flags", ["--force hammer", "--force 0 --channels a,b", "--force hammer --trigger --plot f.png"]
)
def test_a_force_is_fitted(run, flags, tmp_path):
    save_hits([100, 900, 930, 1800], 2600)
    code, out, err = run(f"hits.csv {flags} --format json")
    check(out)
    assert code == 0 and ("3 hits" in err) == (tmp_path / "f.png").exists() == ("trigger" in flags)


def test_a_hammer_is_not_taken_for_ringing(run):
    save_hits([100], 1000)
    code, out, err = run("hits.csv --format json")
    assert code == 0 and "--force hammer" in err
    assert not np.array(json.loads(out)["amplitude"])[:, 0].any()
    assert "--force" not in run("hits.csv --channels a,b")[2]
    assert "--force" in run("hits.csv --channels hammer")[2]


def save_uff(name):
    common = {"type": 58, "func_type": 4, "x": HZ, "abscissa_spacing": 1, "rsp_node": 1}
    common |= {"rsp_dir": 3, "abscissa_spec_data_type": 18, "ordinate_spec_data_type": 8}
    common |= {"orddenom_spec_data_type": 13, "binary": 0}
    places = ({"ref_node": 7, "ref_dir": -1}, {"ref_node": 4, "ref_dir": 2})
    sets = [common | place | {"data": frf} for place, frf in zip(places, FRF.T, strict=True)]
    write_uff(name, sets, "overwrite")


PARTS = np.ascontiguousarray(FRF).view(float)
POLAR = np.dstack([20 * np.log10(abs(FRF)), np.angle(FRF, deg=True)]).reshape(len(HZ), 4)
FILES = {
    "frf.uff": save_uff,
    "parts.csv": lambda name: save(name, "f (kHz),Re a,Im a,Re b,Im b", HZ / 1000, PARTS),
    "polar.csv": lambda name: save(
        name, "Frequency,mag a (dB),phase a,mag b (dB),phase b", HZ, POLAR
    ),
    "frf.npz": lambda name: np.savez(name, frf=FRF.T, freq=HZ),
    "frf.mat": lambda name: savemat(name, {"H": FRF, "omega": 2 * np.pi * HZ}),
}


@pytest.mark.parametrize("name", FILES)
def test_a_spectrum_needs_its_flag(run, name):
    FILES[name](name)
    code, out, err = run(name)
    assert (code, out) == (1, "") and "--frf" in err
    check(run(f"{name} --frf --format json")[1])


def test_modes_are_written_at_their_nodes(run, tmp_path):
    save_uff("frf.uff")
    (tmp_path / "modes.uff").write_text(run("frf.uff --frf --format uff")[1])
    sets = read_uff("modes.uff")
    assert [mode["eig"] for mode in sets] == pytest.approx(TRUTH.poles, abs=0.2)
    for mode, (first, second) in zip(sets, TRUTH.amplitude, strict=True):
        assert mode["type"] == 55 and mode["node_nums"].tolist() == [4, 7]
        vectors = np.array([mode["r1"], mode["r2"], mode["r3"]])
        assert vectors == pytest.approx(np.array([[0, -first], [second, 0], [0, 0]]), abs=0.02)


def test_frames_of_free_decay_are_load_cases(run, tmp_path):
    np.save("ring.npy", np.cos(0.5 * np.arange(512)) * 0.995 ** np.arange(512))
    (tmp_path / "modes.uff").write_text(run("ring.npy --frame 256 --format uff")[1])
    sets = read_uff("modes.uff")
    assert [mode["load_case"] for mode in sets] == [1, 2]
    assert sets[1]["eig"] == pytest.approx(np.log(0.995) + 0.5j, 1e-5)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--force none", "does not name"),
        ("--force hammer --channels hammer", "no response"),
        ("--force hammer --ambient", "does not apply"),
        ("--force hammer --max-work 1000000", "does not apply"),
        ("--force hammer --set window=8", "no option"),
        ("--force hammer --trigger 1e6", "no blows"),
        ("--frf", "frequency axis"),
        ("--plot f.png --plot-kind frf", "needs --force"),
    ],
)
def test_a_mistake_is_named(run, flags, words):
    save_hits([100], 400)
    code, _, err = run(f"hits.csv {flags}")
    assert code == 1 and words in err
