"""`--format uff`: nodes, directions and modal A, against a structure whose shapes are known."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from nnmusic_rt.cli import main
from nnmusic_rt.readers import ReadError, read_frf

from ..readers.support import write_uff

HZ, MODES = np.arange(5.0, 200.0), np.array([40.0, 120.0])
POLES = 2 * np.pi * MODES * (-0.02 + 1j * np.sqrt(1 - 0.02**2))
NODES = [11, 12, 40]
SHAPES = np.random.default_rng(0).uniform(0.4, 1, (3, 6, 2)) * [[[1, 1]], [[1, -1]], [[-1, 1]]]
KINDS = {"m": (8, 0, 1), "mm/s": (11, 1, 1e-3), "m/s^2": (12, 2, 1), "g": (12, 2, 9.80665)}
LINE = [(11, 3), (12, -3), (40, 1)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def modes_and_notes(line):
        assert main(["estimate", *line.split(), "--format", "uff"]) == 0
        out, err = capsys.readouterr()
        return [mode for mode in map(parsed, out.split("    55\n")[1:]) if mode["reliable"]], err

    return modes_and_notes


def parsed(text):
    """By the columns that the format fixes."""

    def numbers(line):
        return np.array([float(line[at : at + 13]) for at in range(0, 78, 13)]).view(complex)

    lines = text.partition("    -1\n")[0].splitlines()
    mode = dict(zip(("pole", "a", "b"), numbers(lines[7]), strict=True))
    step, shape = 1 + int(lines[5][50:60]) // 3, {}
    for at in range(8, len(lines), step):
        values = np.concatenate([numbers(line) for line in lines[at + 1 : at + step]])
        shape |= {(int(lines[at]), axis): z for axis, z in enumerate(values, 1) if z}
    return mode | {"shape": shape, "reliable": lines[1] == "reliable", "case": int(lines[6][20:30])}


def true(node, way):
    """Of each mode, at unit modal mass."""
    return np.sign(way) * SHAPES[NODES.index(node), abs(way) - 1]


def save(pairs, units=("m",), force=("N", 1), hz=HZ, **given):
    rng, sets, x = np.random.default_rng(1), [], 2j * np.pi * hz[:, None]
    for i, (response, reference) in enumerate(pairs):
        kind, order, size = KINDS[unit := units[i % len(units)]]
        terms = true(*response) * true(*reference) / ((x - POLES) * (x - POLES.conj()))
        frf = (terms * x**order).sum(axis=1) * force[1] / size
        frf += 1e-4 * abs(frf).max() * rng.normal(size=(len(hz), 2)) @ [1, 1j]
        record = {"type": 58, "func_type": 4, "x": hz, "data": frf, "binary": 0}
        record |= dict(zip(("rsp_node", "rsp_dir"), response, strict=True))
        record |= dict(zip(("ref_node", "ref_dir"), reference, strict=True))
        record |= {"abscissa_spacing": 1, "abscissa_spec_data_type": 18}
        record |= {"ordinate_spec_data_type": kind, "ordinate_axis_units_lab": unit}
        record |= {"orddenom_spec_data_type": 13, "orddenom_axis_units_lab": force[0]}
        sets.append(record | given)
    write_uff("frf.uff", sets, "overwrite")


def check(modes, points, scaled=True):
    points = sorted({(node, abs(way)) for node, way in points})
    assert [mode["pole"] for mode in modes] == pytest.approx(POLES, abs=0.1)
    for mode, pole, expected in zip(
        modes, POLES, np.array([true(*p) for p in points]).T, strict=True
    ):
        assert list(mode["shape"]) == points
        shape = np.array(list(mode["shape"].values()))
        assert shape / shape[0] == pytest.approx(expected / expected[0], rel=0.02)
        assert mode["b"] == pytest.approx(-pole * mode["a"], rel=1e-3)
        if scaled:
            residues = np.outer(expected, expected) / (2j * pole.imag)
            assert np.outer(shape, shape) / mode["a"] == pytest.approx(residues, rel=0.02)
        else:
            assert mode["a"] == 0


LAYOUTS = {
    "one reference": list(product(LINE, [(12, 3)])),
    "two references": list(product(LINE, [(11, -3), (40, 1)])),
    "roving hammer": list(product([(11, 1), (11, -2), (11, 3)], LINE)),
    "rotations": list(product([(11, 3), (11, -5), (12, 4)], [(11, 3)])),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_node_and_direction_keeps_its_sign(run, layout):
    save(pairs := LAYOUTS[layout])
    modes, notes = run("frf.uff --frf")
    check(modes, [end for pair in pairs for end in pair])
    assert notes.count("\n") == 1


@pytest.mark.parametrize("units", [("g",), ("g", "m/s^2"), ("mm/s", "g", "m")], ids=" ".join)
def test_modal_a_is_the_receptances_in_si_units(run, units):
    save(LAYOUTS["one reference"], units, ("lbf", 4.448222))
    modes, notes = run("frf.uff --frf")
    check(modes, LINE)
    assert ("converted" in notes) == (len(units) > 1)


def test_without_a_driving_point_a_is_said_to_be_unknown(run):
    save(list(product(LINE, [(11, 1), (12, -2)])))
    modes, notes = run("frf.uff --frf")
    check(modes, LINE, scaled=False)
    assert "driving point" in notes


def test_frfs_that_share_no_point_are_load_cases(run):
    save([((11, 3), (11, 3)), ((12, 3), (12, 3))])
    modes, notes = run("frf.uff --frf")
    for case, node in ((1, 11), (2, 12)):
        check([mode for mode in modes if mode["case"] == case], [(node, 3)])
    assert "2 groups" in notes


def save_hit(header):
    t = np.arange(1000) / 2000
    shapes = np.array([true(*point) for point in LINE]) * true(*LINE[1])
    ringing = (np.exp(np.outer(t, POLES)).imag / POLES.imag) @ shapes.T
    force = np.zeros(len(t))
    force[50:57] = 100 * np.hanning(7)
    response = np.transpose([np.convolve(force, h)[: len(t)] / 2000 for h in ringing.T]) * 1e3
    response += 1e-4 * abs(response).max() * np.random.default_rng(2).normal(size=response.shape)
    np.savetxt("hit.csv", np.c_[t, force, response], delimiter=",", header=header, comments="")


def test_names_give_the_places_and_units_of_a_hit(run):
    save_hit("t (s),12-Z (N),11+Z (mm),12:-Z (mm),40X (mm)")
    check(run("hit.csv --force 0")[0], LINE)


def test_a_channel_without_a_place_moves_no_other(run):
    save_hit("t (s),hammer,11+Z,tip,40X")
    modes, notes = run("hit.csv --force hammer")
    assert list(modes[0]["shape"]) == [(11, 3), (40, 1), (41, 3)]
    assert "numbered from 41 along z: 'tip'" in notes and "written as 0" in notes


def test_a_response_names_its_frfs_to_all_references(run):
    save(LAYOUTS["two references"])
    assert read_frf("frf.uff", channels="12-z").channels == ("12-Z/11-Z", "12-Z/40+X")
    assert read_frf("frf.uff", channels="12-Z/40+X,0").channels == ("12-Z/40+X", "11+Z/11-Z")


def test_the_axis_may_be_uneven_or_in_rpm(run):
    hz = np.geomspace(10, 200, 50)
    save([(LINE[0], LINE[0])], hz=hz, x=60 * hz, abscissa_spacing=0, abscissa_spec_data_type=19)
    assert read_frf("frf.uff").frequency == pytest.approx(hz, rel=1e-5)
    save([(LINE[0], LINE[0])], abscissa_spec_data_type=20)
    with pytest.raises(ReadError, match="'order'"):
        read_frf("frf.uff")


SHARED = Path(__file__).parents[3] / "shared" / "files" / "more"


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared files are absent")
@pytest.mark.parametrize("name", ["control", "two_refs", "roving_triax"])
def test_the_shared_files(run, name):
    first = run(f"{SHARED / name}.uff --frf")[0][0]
    along = np.array([first["shape"][node, 3] for node in (11, 12, 13)])
    assert along / along[0] == pytest.approx([1, 0.6, 0.3], abs=1e-3)
    assert along[0] ** 2 / first["a"] == pytest.approx(1 / (2j * first["pole"].imag), rel=1e-3)
