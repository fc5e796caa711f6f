"""The benchmark's sections on exported code run. Nothing here depends on a time."""

from tools.benchmark import exported
from tools.benchmark.__main__ import main


def table(section, capsys):
    main([section, "--frames", "4"])
    lines = [line for line in capsys.readouterr().out.splitlines() if "|" in line]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def test_each_headline_case_is_counted_on_both_targets(capsys):
    rows = table("instructions", capsys)
    assert len(rows) == 6
    for case, *cells in rows:
        wide, narrow = (int(cell.split()[0].replace(",", "")) for cell in cells)
        assert 10 < wide < narrow < 4 * wide, case  # armv7 has no vectors of doubles


def test_the_hottest_loops_are_modelled(capsys):
    rows = table("loops", capsys)
    assert len(rows) == 8
    for name, _, instructions, _, cycles in rows:
        assert int(cycles) >= int(instructions) / 2, name  # the core issues two at a time


def test_the_wheel_is_measured(capsys):
    assert len(table("wheel", capsys)) == 8


def test_a_library_is_measured_and_counted(capsys, monkeypatch):
    """One that test_library.py exports too."""
    monkeypatch.setattr(exported, "BUILDS", [exported.Build("cortex-m33", *exported.LEAST)])
    assert len(table("library", capsys)) == 1
    ((_, _, thousands),) = table("bare", capsys)
    assert 20 < int(thousands) < 300  # with doubles in software it would be over 1000
