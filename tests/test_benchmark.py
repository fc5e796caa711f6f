"""The benchmark's peers are right, and its sections run. Nothing here depends on a time."""

import numpy as np
import pytest

from nnmusic_rt import signals
from tools.benchmark import recipes
from tools.benchmark.__main__ import main
from tools.benchmark.cases import HOLED, SHORT, SQUARE


@pytest.mark.parametrize(
    ("recipe", "case"),
    [
        (recipes.gram_esprit, SQUARE),
        (recipes.projected_esprit, HOLED),
        (recipes.propack_esprit, SHORT),
        (recipes.propack_esprit, SHORT._replace(dtype="float64")),
    ],
)
def test_a_recipe_finds_the_poles(recipe, case):
    (frame,), (pole,) = case.draw(1, np.random.default_rng(0), noise=1e-4)
    assert signals.pole_error(recipe(frame, 6 if case.real else 3), pole).max() < 1e-3


def test_the_headline_holds_our_error_to_the_peers(capsys):
    main(["headline", "--frames", "60"])
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "|" in line]
    assert len(rows) == 2 + 7
    for case, *_, ours, theirs in rows[2:]:
        assert float(ours) <= max(1.1 * float(theirs), 1e-8), case


def test_the_other_sections_print_their_tables(capsys):
    main(["stages", "jitter", "hostile", "cores", "trigger", "--frames", "4"])
    assert capsys.readouterr().out.count("\n| ---") == 5
