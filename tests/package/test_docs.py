"""The manual's examples run, its links lead somewhere, and it leaves no option out."""

import dataclasses
import io
import os
import re
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import nnmusic_rt as nn

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(page, with_dask=False, **names):
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if ("import dask" in code) == with_dask:
            exec(compile(code, page.name, "exec"), names)
    return names


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """Some pages leave the data to the reader. The examples make their own assertions."""
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/data/profile_v1.json", "device.json")
    Path("scope.csv").write_text("t (s),CH1,CH2,CH3\n0,1,2,3\n0.1,4,5,6\n0.2,7,8,9\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(bytes(64)))))
    frame = nn.signals.paper_frame(24, 12, rng=0)[0]
    given = {"nn": nn, "frame": frame, "observed": nn.signals.random_mask(frame.shape, 0.1, 0)}
    names = run_examples(page, record=np.cos(0.3 * np.arange(1000)), **given)
    assert len(names) > len(given) + 2


def test_an_archive_runs_on_dask_in_another_process(tmp_path, monkeypatch):
    dask = pytest.importorskip("dask")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    Path("archive").mkdir()
    t, hertz = np.arange(1024) / 1000, [31.0, 77.0, 190.0]
    for n, hz in enumerate(hertz):
        ring = nn.signals.add_noise(np.exp(-5 * t) * np.cos(2 * np.pi * hz * t), 0.01, rng=n)
        np.savetxt(f"archive/{n}.csv", ring)
    with dask.config.set(scheduler="processes", num_workers=1):
        results = run_examples(ROOT / "docs/files.md", True, __name__="__main__")["results"]
    assert [modes.frequency.item() for modes in results] == pytest.approx(hertz, abs=0.05)


def test_the_readme_shows_the_true_answer_and_what_is_printed(capsys):
    def table(text):
        title, _, *rows = text.splitlines()
        return title.split(", "), np.loadtxt(rows)

    run_examples(PAGES[0])
    title, rows = table(capsys.readouterr().out)
    assert title[:2] == ["2 modes", "converged"] and "onset at sample 100" in title
    assert (abs(rows[:, [0, 2]] - [[31, 8], [190, 15]]) < 3 * rows[:, [1, 3]]).all()
    shown = table(re.search(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1])[1]
    assert (abs(shown - rows)[:, [0, 2]] < rows[:, [1, 3]]).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_api_page_names_every_option_status_and_field():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    names = [field.name for field in dataclasses.fields(nn.Settings)] + list(nn.Status.__members__)
    names += [name for name in dir(nn.Modes) if not name.startswith("_")]
    assert [name for name in names if f"`{name}" not in text] == []
