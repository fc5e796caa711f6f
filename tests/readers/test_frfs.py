"""`read_frf`: Touchstone files, and the axes, phases and units of other functions of frequency."""

import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nnmusic_rt.readers import ReadError, read_frf

from .support import Pipe, damage, parse, saved
from .test_clock import table

HZ = np.geomspace(30, 50, 200)
H = 1 / (40**2 - HZ**2 + 2j * 0.02 * 40 * HZ)
GHZ = np.array([1.0, 2.5, 4.0])
NETWORK = np.random.default_rng(0).normal(size=(3, 5, 5, 2)) @ [1, 1j]
FORMS = {
    "RI": lambda z: (z.real, z.imag),
    "MA": lambda z: (abs(z), np.angle(z, deg=True)),
    "DB": lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
}


def frfs(data, **options):
    return read_frf(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


def data_lines(axis, matrices, form="RI"):
    """Each row of a matrix begins a line, which holds four pairs at most."""
    lines = []
    for frequency, rows in zip(axis, matrices, strict=True):
        parts = [row[at : at + 4] for row in rows for at in range(0, len(row), 4)]
        texts = [" ".join(f"{x:.12g}" for z in part for x in FORMS[form](z)) for part in parts]
        lines += [f"{frequency:.12g} {texts[0]} ! a remark", *texts[1:]]
    return "\n".join(lines) + "\n"


def version_1(ports, options="GHz S RI R 50", axis=GHZ, form="RI"):
    matrices = NETWORK[:, :ports, :ports]
    matrices = matrices.transpose(0, 2, 1).reshape(3, 1, 4) if ports == 2 else matrices
    return f"! 25 °C\n# {options}\n{data_lines(axis, matrices, form)}"


def version_2(ports, keywords, matrices, kind="S"):
    head = f"[Version] 2.0\n# GHz {kind} RI R 50\n[Number of Ports] {ports}\n{keywords}\n"
    return f"{head}[Number of Frequencies] 3\n[Network Data]\n{data_lines(GHZ, matrices)}[End]\n"


def check(found, count, scale=1):
    assert len(set(found.channels)) == count
    assert_allclose(found.frequency, GHZ * 1e9)
    expected = [NETWORK[:, int(name[1]) - 1, int(name[2]) - 1] for name in found.channels]
    assert_allclose(found.frf, np.transpose(expected) * scale, rtol=1e-9)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("unit", "size", "form"),
    [("Hz", 1e9, "RI"), ("KHZ", 1e6, "MA"), ("mhz", 1e3, "DB"), ("GHz", 1, "DB")],
)
def test_touchstone_units_and_formats(ports, unit, size, form):
    check(frfs(version_1(ports, f"{unit} S {form} R 50", GHZ * size, form)), ports**2)


def test_touchstone_defaults_and_noise_parameters(tmp_path):
    noise = "1 0.7 0.64 69 0.38\n4 2.7 0.46 -33 0.4\n"
    (tmp_path / "a.S2P").write_text(version_1(2, "", form="MA") + noise, "cp1252")
    check(found := read_frf(tmp_path / "a.S2P"), 4)
    assert "noise" in found.describe()
    assert read_frf(tmp_path / "a.S2P", channels="s21").channels == ("S21",)


@pytest.mark.parametrize(("kind", "scale"), [("Z", 75), ("Y", 1 / 75)])
def test_only_version_1_is_normalised(kind, scale):
    check(frfs(version_1(1, f"GHz {kind} RI R 75")), 1, scale)
    check(frfs(version_2(1, "[Reference] 75", NETWORK[:, :1, :1], kind)), 1)


def test_touchstone_version_2_layouts():
    check(frfs(version_2(2, "[Two-Port Data Order] 12_21", NETWORK[:, :2, :2])), 4)
    turned = NETWORK[:, :2, :2].transpose(0, 2, 1)
    check(frfs(version_2(2, "[Two-Port Data Order] 21_12", turned)), 4)
    lower = [[row[: i + 1] for i, row in enumerate(matrix[:3])] for matrix in NETWORK]
    check(frfs(version_2(3, "[Reference] 50\n75 50\n[Matrix Format] Lower", lower)), 6)
    upper = [[row[i:3] for i, row in enumerate(matrix[:3])] for matrix in NETWORK]
    check(frfs(version_2(3, "[Matrix Format] Upper", upper)), 6)


def test_touchstone_as_it_is_saved():
    text = version_1(3)
    commas, long_head = text.replace(".", ","), "! a remark\n" * 200 + text
    for data in (commas, long_head, text.encode("utf-16"), gzip.compress(text.encode())):
        check(frfs(data), 9)
    check(read_frf(Pipe(long_head, 7)), 9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (version_1(2)[:-60], "line 5 does not have its 8 numbers"),
        (version_1(1, "THz S RI"), "'thz'"),
        (version_1(1).replace("#", "!"), "option line"),
        (version_1(1).replace("2.5 ", "about 2.5 "), "line 4"),
        (version_2(1, "", NETWORK[:, :1, :1]).replace("es] 3", "es] 4"), "3 of its 4"),
        ("# GHz S RI\n", "no data"),
    ],
    ids=range(6),
)
def test_a_faulty_touchstone_file_is_refused(text, words, tmp_path):
    (tmp_path / "a.s2p").write_text(text, "utf-8")
    with pytest.raises(ReadError, match=words):
        read_frf(tmp_path / "a.s2p")


def test_damage_to_touchstone_gives_no_other_error():
    for text in (version_1(2), version_2(3, "[Reference] 50 50 50", NETWORK[:, :3, :3])):
        for data in damage(text.encode(), 100):
            try:
                found = frfs(data)
            except ReadError:
                continue
            assert np.isfinite(found.frequency).all()


def test_touchstone_is_no_time_record():
    with pytest.raises(ReadError, match="--frf"):
        parse(version_1(1))
    assert parse("# s mA\n0 1\n0.5 2\n1 1\n1.5 3\n").samples.size


@pytest.mark.parametrize(
    ("title", "size"),
    [("f (MHz)", 1e-6), ("freq_GHz", 1e-9), ("Speed (rpm)", 60), ("Frequency [rad/s]", 2 * np.pi)],
)
def test_the_axis_is_brought_to_hertz(title, size):
    rows = "".join(f"{f * size:.17g},{z.real},{z.imag}\n" for f, z in zip(HZ, H, strict=True))
    assert_allclose(frfs(f"{title},Re,Im\n{rows}").frequency, HZ)


def test_an_axis_of_orders_is_refused():
    with pytest.raises(ReadError, match="give frequencies in Hz"):
        frfs(table("f (order),Re,Im", HZ, H.real, H.imag))


def test_lines_come_in_any_order():
    order = np.random.default_rng(0).permutation(len(HZ))
    found = frfs(saved(np.savez, H=H[order], frequency=HZ[order]))
    assert_allclose(found.frequency, HZ[order])
    assert_allclose(found.frf[:, 0], H[order])


def test_a_repeated_or_absent_frequency_is_left_out():
    rows = np.r_[:100, 99:200]
    found = frfs(saved(np.savez, f=np.where(rows, HZ[rows], np.nan), H=H[rows]))
    assert_allclose(found.frf[:, 0], H[1:])
    assert "repeating a frequency: 1" in found.describe() and "no frequency: 1" in found.describe()
    with pytest.raises(ReadError, match="200 of the 400 lines repeat"):
        frfs(saved(np.savez, freq=np.r_[HZ, HZ[::-1]], H=np.r_[H, H[::-1]]))


def test_a_phase_is_judged_in_order_of_frequency():
    rows = np.random.default_rng(0).permutation(len(HZ))
    polar = {"magnitude": abs(H[rows]), "phase": np.angle(H[rows], deg=True)}
    found = frfs(saved(np.savez, freq=np.where(rows == 50, np.nan, HZ[rows]), **polar))
    assert_allclose(found.frf[:, 0], H[rows[rows != 50]])


@pytest.mark.parametrize("delay", [0, 0.3])
@pytest.mark.parametrize("unit", [np.degrees, np.asarray])
@pytest.mark.parametrize("wrap", [np.unwrap, np.asarray, lambda phase: phase % (2 * np.pi)])
def test_a_phase_without_a_unit(wrap, unit, delay):
    frf = H * np.exp(-2j * np.pi * HZ * delay)
    found = frfs(saved(np.savez, f=HZ, magnitude=abs(frf), phase=unit(wrap(np.angle(frf)))))
    assert_allclose(found.frf[:, 0], frf)
    assert "'phase' is taken as" in found.describe()


@pytest.mark.parametrize(
    ("unit", "size", "words"),
    [
        ("g/N", 9.80665, "converted"),
        ("mm/s²/N", 1e-3, "converted"),
        ("in/s^2/lbf", 0.0254 / 4.448222, "converted"),
        ("m/N", 1, "do not compare"),
        ("Pa/N", 1, "do not compare"),
    ],
)
def test_unlike_units_are_converted_or_noted(unit, size, words):
    parts = np.c_[H, H / size].view(float)
    rows = "".join(",".join(map(str, row)) + "\n" for row in np.c_[HZ, parts])
    found = frfs(f"f (Hz),Re a (m/s^2/N),Im a (m/s^2/N),Re b ({unit}),Im b ({unit})\n{rows}")
    assert_allclose(found.frf, np.c_[H, H], rtol=1e-6)
    assert words in found.describe()
