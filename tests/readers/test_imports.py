"""Imports among the readers go one way, those for annotations too."""

from graphlib import TopologicalSorter

from ..package.test_layout import ROOT, imported


def test_there_is_no_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "nnmusic_rt" / "readers").rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported(path)}
        for module, path in paths.items()
    }
    assert "nnmusic_rt.readers.spectra" in graph["nnmusic_rt.readers.assemble"]
    TopologicalSorter(graph).prepare()
